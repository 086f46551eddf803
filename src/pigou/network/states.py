"""The random states of links."""

from collections.abc import Mapping
from dataclasses import dataclass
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

# What each field holds for a state that never occurs and changes nothing.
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
_SPELLINGS = {"capacity": ("capacity", "capacity_factor"), "time": ("time", "time_factor")}
COLUMNS = ("link", "state", *_BLANK, "capacity_factor", "time_factor")


@dataclass(frozen=True, eq=False)
class States(Frozen):
    """Arrays by link and state. A link with fewer states than others has probability 0 there."""

    probability: Floats
    capacity: Floats  # a factor on the link's capacity
    time: Floats  # a factor on its free-flow time
    added_time: Floats
    # Where one of these four is INHERITED or NaN, the link's own value holds.
    function: NDArray[np.int8]
    free_time: Floats
    alpha: Floats
    beta: Floats

    @classmethod
    def certain(cls, links: int) -> "States":
        """One state on each of so many links."""
        arrays = _blank(links, 1)
        arrays["probability"][:] = 1.0
        return cls(**arrays)

    @property
    def uncertain(self) -> Mask:
        """By link: whether it has more than one state."""
        return np.asarray((self.probability > 0).sum(axis=1) > 1)

    def without_chance(self) -> "States":
        """One state on every link.

        An uncertain link gets the values of the link table. Any other keeps the state that it has.
        """
        arrays = _blank(len(self.probability), 1)
        certain = np.flatnonzero(~self.uncertain)
        only_state = self.probability[certain].argmax(axis=1)
        for name, values in arrays.items():
            values[certain, 0] = getattr(self, name)[certain, only_state]
        arrays["probability"][:] = 1.0
        return States(**arrays)

    def with_certain(self, more: int) -> "States":
        """With more links, which have one state."""
        added = _blank(more, self.probability.shape[1])
        added["probability"][:, 0] = 1.0
        arrays = {name: np.vstack([getattr(self, name), rows]) for name, rows in added.items()}
        return States(**arrays)

    def with_values(self, chosen: Mask, by_state: Mapping[str, Any]) -> "States":
        """With the same states on all chosen links. Each field that is given lists its values."""
        width = len(by_state["probability"])
        arrays = self._cleared(chosen, width)
        for name, values in by_state.items():
            if values is not None:
                arrays[name][chosen, :width] = values
        return _normalized(arrays)

    def with_table(self, table: Table, links: Links) -> "States":
        """With the states of a table, on the links that it names."""
        if not table.find("time_factor"):  # a table of fit_states has columns of its own
            table.check_other_columns((*COLUMNS, *LINK))
        if not len(table):
            raise InputError(f"{table.source}: there are no rows. Add one for each link and state.")
        link = table.positions(LINK, links.id, "link")
        state = _state_numbers(table, link)
        chosen = np.bincount(link, minlength=len(links)) > 0
        arrays = self._cleared(chosen, int(state.max()) + 1)
        arrays["probability"][link, state] = _read_probabilities(table, link, links)
        arrays["function"][link, state] = delay.read_functions(table, delay.INHERITED)
        for name in ("capacity", "time", "added_time", "free_time", "alpha", "beta"):
            arrays[name][link, state] = _read_field(table, name)
        return _normalized(arrays)

    def _cleared(self, chosen: Mask, width: int) -> dict[str, NDArray[Any]]:
        """Copies of the arrays, at least `width` wide, with the chosen links blank."""
        limits.check(width, limits.STATES, "states of one link", "Merge similar states.")
        old_width = 0 if chosen.all() else self.probability.shape[1]
        width = max(width, old_width)
        limits.check(len(chosen) * width, limits.LINK_STATES, "link-states", "Use fewer states.")
        arrays = _blank(len(chosen), width)
        for name, values in arrays.items():
            values[~chosen, :old_width] = getattr(self, name)[~chosen, :old_width]
        return arrays


def _blank(links: int, width: int) -> dict[str, NDArray[Any]]:
    """The arrays of `States`, filled with the values of `_BLANK`."""
    arrays = {}
    for name, value in _BLANK.items():
        dtype = np.int8 if name == "function" else np.float64
        arrays[name] = np.full((links, width), value, dtype)
    return arrays


def _normalized(arrays: dict[str, NDArray[Any]]) -> States:
    """The states, with each link's probabilities rescaled to sum to 1."""
    arrays["probability"] /= arrays["probability"].sum(axis=1, keepdims=True)
    return States(**arrays)


def _read_probabilities(table: Table, link: Integers, links: Links) -> Floats:
    """By row: its probability. Those of each link must sum to 1."""
    probability = table.numbers("probability")
    total = np.bincount(link, weights=probability)[link]
    wrong = np.abs(total - 1) > PROBABILITY_TOLERANCE
    if wrong.any():
        row = int(np.argmax(wrong))
        raise table.error(
            row,
            f"the probabilities of link {links.id[link[row]]} sum to {total[row]:.6g}. "
            "List all of its states, the normal one too, so that they sum to 1.",
        )
    return probability


def _read_field(table: Table, name: str) -> Floats:
    """By row: its value for a field of `States`. An empty cell changes nothing."""
    column = table.find(_SPELLINGS.get(name, name)) or name
    values = table.numbers(column, np.nan)
    if column in table.columns and table.columns[column].dtype == object:
        wrong = np.isnan(values) & (table.columns[column] != "")
        table.refuse(wrong, f"{column} is not a number. Give one, or leave the cell empty.")
    return np.where(np.isnan(values), _BLANK[name], values)


def _state_numbers(table: Table, link: Integers) -> Integers:
    """By row: the number of its state, from 0.

    If the states have names, or there is no such column, each link's rows count in their order.
    """
    order_in_link = np.asarray(pd.Series(link).groupby(link).cumcount())
    if not table.find("state"):
        return order_in_link
    state = table.ids("state")
    repeated = pd.DataFrame({"link": link, "state": state}).duplicated().to_numpy()
    table.refuse(repeated, "this link and state occur twice. Keep one row for each.")
    if state.dtype == object:
        return order_in_link
    table.refuse(state < 0, "state is negative. Number each link's states from 0.")
    return state
