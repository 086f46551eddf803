"""Periods of the day, which tables name in a column or in the names of their columns."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Mask
from pigou.errors import InputError, some
from pigou.tables.labels import as_text, labels

PERIOD = ("period", "demand_period", "time_period", "period_id", "time_of_day", "tod", "timeday_id")


def rows_in_period(period: str | None, cells: NDArray[np.object_], source: str) -> Mask:
    """The rows of one period, and those that name none. `cells` are in lower case.

    `period` may be None if the rows name one period at most.
    """
    cells = as_text(labels(cells))
    periods = [cell for cell in pd.unique(cells) if cell]
    if period is None and len(periods) > 1:
        raise InputError(
            f"{source}: it holds the periods {some(periods)}, which do not share the road. "
            "Set `period` (--period) to one of them, or sweep it."
        )
    if not period:
        period = periods[0] if len(periods) == 1 else ""
    return np.asarray((cells == "") | (cells == period.lower()))


def without_period(name: str, period: str) -> str | None:
    """A name such as `cap_am` or `am_cap` without the period, or None if it lacks that period."""
    # With an underscore at each end, the period matches only whole words of the name.
    period_words = "_".join(period.lower().split())
    padded_period = f"_{period_words}_"
    padded_name = f"_{name.lower()}_"
    if padded_period not in padded_name:
        return None
    return padded_name.replace(padded_period, "_", 1).strip("_")
