"""Periods of the day, which tables name in a column or in the names of their columns."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base.arrays import Mask
from pigou.errors import InputError, some
from pigou.tables.labels import as_text, labels

PERIOD = ("period", "demand_period", "time_period", "period_id", "time_of_day", "tod", "timeday_id")


def rows_of(period: str | None, cells: NDArray[np.object_], source: str) -> Mask:
    """The rows of one period, and those that name none. `cells` are in lower case."""
    cells = as_text(labels(cells))
    named = [cell for cell in pd.unique(cells) if cell]
    if period is None and len(named) > 1:
        raise InputError(
            f"{source}: it holds the periods {some(named)}, which do not share the road. "
            "Set `period` (--period) to one of them, or sweep it."
        )
    return np.asarray((cells == "") | (cells == (period or "".join(named)).lower()))


def without_period(name: str, period: str) -> str | None:
    """A name such as `cap_am` or `am_cap` without its period, if it has that one."""
    wanted = f"_{'_'.join(period.lower().split())}_"
    padded = f"_{name.lower()}_"
    return padded.replace(wanted, "_", 1).strip("_") if wanted in padded else None
