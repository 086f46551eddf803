"""The random states of links, and the rules that set them."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import model_validator

from pigou.base import limits
from pigou.base.arrays import Floats, Integers, Mask
from pigou.base.options import Amount, Amounts, Ids, Spec, doc, file_of
from pigou.errors import InputError
from pigou.network import delay
from pigou.network.delay import Delay
from pigou.network.frozen import Frozen
from pigou.network.parts import LINK, Links
from pigou.tables.reader import as_table, read_table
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
_OWN = ("probability", "capacity", "time", "delay")
_OF_PRESETS = ("flow", "crash_rate", "incidents_a_crash", "weather")
_SPELLINGS = {name: (name, f"{name}_factor") for name in ("capacity", "time")}
COLUMNS = ("link", "state", *_BLANK, "capacity_factor", "time_factor")


def _read(path: Path) -> Table:
    if not path.is_dir():
        return read_table(path, COLUMNS)
    if not (path / "time_factor").is_dir():
        raise InputError(f"{path}: this is no store of fit_states. Give one, or a table of states.")
    import xarray as xr

    return _fitted(xr.open_zarr(path, consolidated=False, chunks=None), str(path))


def _fitted(result: Any, source: str) -> Table:
    """The table of states in a result of `fit_states`."""
    if "time_factor" not in result or result["time_factor"].dims != ("link", "state"):
        raise InputError(f"{source}: give one result of fit_states. Of a sweep, export a scenario.")
    names = ["probability", "capacity_factor", "time_factor", "added_time"]
    frame = result[names].reset_coords(drop=True).to_dataframe().reset_index()
    return Table.of(frame[frame["probability"] > 0], source)


class StateRule(Spec):
    """The states of some links."""

    links: Annotated[Ids | None, doc("Link ids; all links if omitted.")] = None
    where: Annotated[
        dict[str, Any] | None,
        doc("Columns of the link table, each with a value, a list or a range."),
    ] = None
    probability: Annotated[Amounts | None, doc("The chance of each state.")] = None
    capacity: Annotated[Amounts | None, doc("Factors on capacity; 0 closes the link.")] = None
    time: Annotated[Amounts | None, doc("Factors on free-flow time.")] = None
    delay: Annotated[list[Delay] | None, doc("A delay function for each state.")] = None
    preset: Annotated[
        Literal["hcm"] | None, doc("Incident states from lanes, length and flow, in their place.")
    ] = None
    flow: Annotated[
        Amount | str | None,
        doc("For a preset: vehicles an hour, or a column of them; by default the equilibrium."),
    ] = None
    crash_rate: Annotated[
        Amount | None, doc("For a preset: crashes in 100 million vehicle-miles; 165.4 by default.")
    ] = None
    incidents_a_crash: Annotated[Amount | None, doc("For a preset; 4.9 by default.")] = None
    weather: Annotated[
        dict[str, Amount] | None,
        doc("For a preset: the shares of medium_rain, heavy_rain, light_snow and heavy_snow."),
    ] = None
    file: Annotated[
        Any,
        file_of(_read),
        doc("A table with a row for each link and state, or a store of fit_states."),
    ] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = [name for name, value in self if value is not None]
        if self.file is not None:
            if len(keys) > 1:
                raise ValueError(f"a rule with a file takes no '{keys[0]}'. Use two rules.")
            return self
        others = _OWN if self.preset else _OF_PRESETS
        if wrong := [key for key in keys if key in others]:
            raise ValueError(
                f"a rule with{'out' * (not self.preset)} a preset takes no '{wrong[0]}'."
            )
        if self.preset:
            return self
        if self.probability is None:
            raise ValueError("'probability' is missing. Give the chance of each state, or a file.")
        if abs(sum(self.probability) - 1) > PROBABILITY_TOLERANCE:
            raise ValueError(
                f"the probabilities sum to {sum(self.probability):.6g}. Make them sum to 1."
            )
        for name in ("capacity", "time", "delay"):
            values = getattr(self, name)
            if values is not None and len(values) != len(self.probability):
                raise ValueError(
                    f"'{name}' lists {len(values)} states and 'probability' "
                    f"{len(self.probability)}. Give one value for each state."
                )
        return self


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

    def under(self, rule: StateRule, links: Links, period: str | None = None) -> "States":
        """These states, replaced on the links that a rule selects."""
        if hasattr(rule.file, "data_vars"):
            return self._with_table(_fitted(rule.file, "the result"), links)
        if rule.file is not None:
            table = as_table(rule.file, "the table of states", COLUMNS)
            return self._with_table(table.of_period(period), links)
        assert rule.probability is not None
        chosen = links.select(rule.links, rule.where)
        width = len(rule.probability)
        arrays = self._cleared(chosen, width)
        by_state: dict[str, Any] = {
            name: getattr(rule, name) for name in ("probability", "capacity", "time")
        }
        if rule.delay is not None:
            by_state["function"] = [function.code for function in rule.delay]
            for name in ("free_time", "alpha", "beta"):
                by_state[name] = np.array(
                    [getattr(function, name) for function in rule.delay], float
                )
        for name, values in by_state.items():
            if values is not None:
                arrays[name][chosen, :width] = values
        return _finished(arrays)

    def _with_table(self, table: Table, links: Links) -> "States":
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
