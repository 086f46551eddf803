"""The rules that give links their states."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from pigou.base.options import Amount, Amounts, Ids, Spec, doc, file_of
from pigou.errors import InputError
from pigou.network import units
from pigou.network.delay import Delay
from pigou.network.network import NetworkData
from pigou.network.states import COLUMNS, PROBABILITY_TOLERANCE, States
from pigou.store.store import open_store
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table

_STATE_KEYS = ("probability", "capacity", "time", "delay")
_PRESET_KEYS = ("flow", "crash_rate", "incidents_a_crash", "weather")


def _read_states(path: Path) -> Any:
    """A table of states from a file, or the result in a store of `fit_states`."""
    if not path.is_dir():
        return read_table(path, COLUMNS)
    return open_store(path).load()


def _table_of_result(result: Any, time_unit: str) -> Table:
    """The table of states in a result of `fit_states`."""
    source = result.encoding.get("source", "the result")
    if "time_factor" not in result or result["time_factor"].dims != ("link", "state"):
        raise InputError(f"{source}: give one result of fit_states. Of a sweep, export a scenario.")
    names = ["probability", "capacity_factor", "time_factor", "added_time"]
    frame = result[names].reset_coords(drop=True).to_dataframe().reset_index()
    frame["added_time"] *= units.time_factor(result["added_time"].attrs, time_unit)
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
        file_of(_read_states),
        doc("A table with a row for each link and state, or a store of fit_states."),
    ] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        keys = [name for name, value in self if value is not None]
        if self.file is not None:
            if len(keys) > 1:
                raise ValueError(f"a rule with a file takes no '{keys[0]}'. Use two rules.")
            return self
        if self.preset:
            kind = "with a preset"
            refused_keys = _STATE_KEYS
        else:
            kind = "without a preset"
            refused_keys = _PRESET_KEYS
        for key in keys:
            if key in refused_keys:
                raise ValueError(f"a rule {kind} takes no '{key}'.")
        if not self.preset:
            self._check_listed_states()
        return self

    def _check_listed_states(self) -> None:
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

    def apply(self, network: NetworkData) -> States:
        """The network's states, replaced on the links that this rule selects."""
        states, links = network.states, network.links
        is_result = hasattr(self.file, "data_vars")
        if is_result:
            return states.with_table(_table_of_result(self.file, network.time_unit), links)
        if self.file is not None:
            table = as_table(self.file, "the table of states", COLUMNS)
            return states.with_table(table.of_period(network.period), links)
        by_state: dict[str, Any] = {
            "probability": self.probability,
            "capacity": self.capacity,
            "time": self.time,
        }
        if self.delay is not None:
            by_state["function"] = [function.code for function in self.delay]
            for name in ("free_time", "alpha", "beta"):
                values = [getattr(function, name) for function in self.delay]
                by_state[name] = np.array(values, float)  # None becomes NaN, the link's own.
        return states.with_values(links.select(self.links, self.where), by_state)
