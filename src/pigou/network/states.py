"""The random states of links."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pigou.base import limits
from pigou.base.arrays import Floats, Integers, Mask
from pigou.errors import InputError
from pigou.network import delay
from pigou.network.frozen import Frozen
from pigou.network.parts import LINK, Links
from pigou.tables.table import Table

PROBABILITY_TOLERANCE = 1e-5  # a sum this near to 1 is rounding, and is rescaled

_BLANK = {
    "probability": 0.0,
    "capacity": 1.0,
    "time": 1.0,
    "added_time": 0.0,
    "function": delay.INHERITED,
    "free_time": np.nan,
    "alpha": np.nan,
    "beta": np.nan,
}
_SPELLINGS = {name: (name, f"{name}_factor") for name in ("capacity", "time")}
COLUMNS = ("link", "state", *_BLANK, "capacity_factor", "time_factor")


@dataclass(frozen=True, eq=False)
class States(Frozen):
    """Arrays by link and state. A link with fewer states than others has probability 0 there."""

    probability: Floats
    capacity: Floats  # factors
    time: Floats
    added_time: Floats
    function: NDArray[np.int8]  # these four are the link's own where INHERITED or NaN
    free_time: Floats
    alpha: Floats
    beta: Floats

    @classmethod
    def certain(cls, links: int) -> "States":
        arrays = _blank(links, 1)
        arrays["probability"][:] = 1.0
        return cls(**arrays)

    @property
    def uncertain(self) -> Mask:
        """By link: whether it has more than one state."""
        return np.asarray((self.probability > 0).sum(axis=1) > 1)

    def without_chance(self) -> "States":
        """The uncertain links as their own columns have them, and the others in their one state."""
        arrays, state = _blank(len(self.probability), 1), self.probability.argmax(axis=1)[:, None]
        for name, values in arrays.items():
            values[~self.uncertain] = np.take_along_axis(getattr(self, name), state, 1)[
                ~self.uncertain
            ]
        return States(**arrays | {"probability": np.ones(state.shape)})

    def with_certain(self, more: int) -> "States":
        """With more links, which have one state."""
        added = _blank(more, self.probability.shape[1])
        added["probability"][:, 0] = 1.0
        return States(**{name: np.vstack([getattr(self, name), added[name]]) for name in added})

    def with_values(self, chosen: Mask, by_state: Mapping[str, Any]) -> "States":
        """With the same states on all chosen links. Each field that is given lists its values."""
        width = len(by_state["probability"])
        arrays = self._cleared(chosen, width)
        for name, values in by_state.items():
            if values is not None:
                arrays[name][chosen, :width] = values
        return _finished(arrays)

    def with_table(self, table: Table, links: Links) -> "States":
        """With the states of a table, on the links that it names."""
        if not table.find("time_factor"):  # a table of fit_states has columns of its own
            table.allow((*COLUMNS, *LINK))
        if not len(table):
            raise InputError(f"{table.source}: there are no rows. Add one for each link and state.")
        link = table.positions(LINK, links.id, "link")
        state = _state_numbers(table, link)
        chosen = np.bincount(link, minlength=len(links)) > 0
        arrays = self._cleared(chosen, int(state.max()) + 1)
        probability = table.numbers("probability")
        total = np.bincount(link, probability)[link]
        if (wrong := np.abs(total - 1) > PROBABILITY_TOLERANCE).any():
            row = int(np.argmax(wrong))
            raise table.error(
                row,
                f"the probabilities of link {links.id[link[row]]} sum to {total[row]:.6g}. "
                "List all of its states, the normal one too, so that they sum to 1.",
            )
        arrays["probability"][link, state] = probability
        arrays["function"][link, state] = delay.read_functions(table, delay.INHERITED)
        for name in ("capacity", "time", "added_time", "free_time", "alpha", "beta"):
            column = table.find(_SPELLINGS.get(name, name)) or name
            values = table.numbers(column, np.nan)
            if column in table.columns and table.columns[column].dtype == object:
                wrong = np.isnan(values) & (table.columns[column] != "")
                table.refuse(wrong, f"{column} is not a number. Give one, or leave the cell empty.")
            arrays[name][link, state] = np.where(np.isnan(values), _BLANK[name], values)
        return _finished(arrays)

    def _cleared(self, chosen: Mask, width: int) -> dict[str, NDArray[Any]]:
        """Copies of the arrays, at least `width` wide, with the chosen links blank."""
        limits.check(width, limits.STATES, "states of one link", "Merge similar states.")
        old = 0 if chosen.all() else self.probability.shape[1]
        width = max(width, old)
        limits.check(len(chosen) * width, limits.LINK_STATES, "link-states", "Use fewer states.")
        arrays = _blank(len(chosen), width)
        for part in fields(self):
            arrays[part.name][~chosen, :old] = getattr(self, part.name)[~chosen, :old]
        return arrays


def _blank(links: int, width: int) -> dict[str, NDArray[Any]]:
    return {
        name: np.full((links, width), value, np.int8 if name == "function" else np.float64)
        for name, value in _BLANK.items()
    }


def _finished(arrays: dict[str, NDArray[Any]]) -> States:
    arrays["probability"] /= arrays["probability"].sum(axis=1, keepdims=True)
    return States(**arrays)


def _state_numbers(table: Table, link: Integers) -> Integers:
    """A table's states from 0. Names, or no column, number a link's rows in their order."""
    rows = pd.Series(link).groupby(link).cumcount().to_numpy()
    if not table.find("state"):
        return np.asarray(rows)
    state = table.ids("state")
    twice = pd.DataFrame({"link": link, "state": state}).duplicated().to_numpy()
    table.refuse(twice, "this link and state occur twice. Keep one row for each.")
    if state.dtype == object:
        return np.asarray(rows)
    table.refuse(state < 0, "state is negative. Number each link's states from 0.")
    return state
