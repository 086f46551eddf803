"""The `Network`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pigou.errors import InputError, count
from pigou.network.demand import DESTINATION, ORIGIN, TRIPS, Demand, Trips
from pigou.network.joint import Joint, JointRule
from pigou.network.notebook import as_html
from pigou.network.parts import HEAD, LINK, NODE, TAIL, Links, Nodes, X, Y
from pigou.network.rules import LinkRule, Weights
from pigou.network.states import StateRule, States
from pigou.tables.labels import labels
from pigou.tables.reader import TableLike, as_table


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A road network, the random states of its links, and its trips.

    It never changes: each `with_` method returns a new one. Make one with `pigou.read_network`
    or `Network.from_tables`.
    """

    nodes: Nodes
    links: Links
    states: States
    demand: Demand
    joints: tuple[Joint, ...] = ()
    distance_factor: float = 0.0
    toll_factor: float = 0.0
    name: str = "network"
    time_unit: str = "minutes"
    length_unit: str = "network length unit"

    @classmethod
    def from_tables(
        cls,
        links: TableLike,
        demand: Any = None,
        nodes: TableLike | None = None,
        *,
        zones: Sequence[int | str] | None = None,
        distance_factor: float = 0.0,
        toll_factor: float = 0.0,
        name: str = "network",
    ) -> "Network":
        """Make a network from DataFrames, mappings of arrays, or CSV files.

        `links` has the columns `tail`, `head`, `free_time` and `capacity`, and may have `link`,
        `length`, `toll`, `function`, `alpha`, `beta`, `background` and columns of your own.
        `nodes` has `node`, and may have `x`, `y` and `through`. For `demand` and `zones`, see
        `with_demand`.
        """
        table = as_table(links, "the table of links", (*LINK, *TAIL, *HEAD))
        if nodes is None:
            places = Nodes.at_ends_of(table)
        else:
            places = Nodes.of(as_table(nodes, "the table of nodes", (*NODE, *X, *Y)))
        roads = Links.of(table, places)
        weights = Weights.of({"distance_factor": distance_factor, "toll_factor": toll_factor})
        network = cls(places, roads, States.certain(len(roads)), Demand.none(), name=name)
        network = replace(
            network, distance_factor=weights.distance_factor, toll_factor=weights.toll_factor
        )
        return network if demand is None else network.with_demand(demand, zones=zones)

    def with_demand(
        self, demand: Any = None, *, zones: Sequence[int | str] | None = None, scale: float = 1.0
    ) -> "Network":
        """Replace the trips, or scale them.

        `demand` is a table with the columns `origin`, `destination` and `trips`; a square
        DataFrame labelled by zone; or a square array, whose rows are the nodes `zones`.
        """
        placed = self.demand if demand is None else Demand.of(_trips(demand, zones), self.nodes)
        return replace(self, demand=placed.scaled(Weights.of({"scale": scale}).scale))

    def with_states(
        self,
        probability: Sequence[float] | None = None,
        capacity: Sequence[float] | None = None,
        time: Sequence[float] | None = None,
        *,
        delay: Sequence[Mapping[str, Any] | str] | None = None,
        links: Sequence[int | str] | None = None,
        where: Mapping[str, Any] | None = None,
        file: TableLike | None = None,
    ) -> "Network":
        """Give links random states, in place of those that they had.

        `capacity` and `time` are factors, one for each state; a capacity of 0 closes the link.
        `delay` gives each state a function of its own. `links` and `where` select the links,
        all by default. `file` is a table with a row for each link and state.
        """
        rule = StateRule.of({key: value for key, value in locals().items() if key != "self"})
        return replace(self, states=self.states.under(rule, self.links))

    def with_joint(
        self,
        links: Sequence[int | str] | None = None,
        states: Sequence[Sequence[int]] | None = None,
        *,
        probability: Sequence[float] | None = None,
        message: Sequence[int | str] | None = None,
        file: TableLike | None = None,
    ) -> "Network":
        """Make the states of links at one node dependent, or show only part of them.

        Each row of `states` is one joint state of `links`. Drivers cannot tell apart rows with
        the same `message`. This replaces any earlier table of that node.
        """
        rule = JointRule.of({key: value for key, value in locals().items() if key != "self"})
        joint = Joint.of(rule, self.links, self.states)
        others = (other for other in self.joints if other.node != joint.node)
        return replace(self, joints=(*others, joint))

    def with_links(
        self,
        links: Sequence[int | str] | None = None,
        *,
        where: Mapping[str, Any] | None = None,
        function: str | None = None,
        free_time: float | None = None,
        capacity: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        toll: float | None = None,
        background: float | None = None,
        file: TableLike | None = None,
    ) -> "Network":
        """Set the delay function, capacity, toll or background flow of links.

        `links` and `where` select the links, all by default. `file` is a table with `link` and
        any of the other names as columns; an empty cell leaves a value as it was.
        """
        rule = LinkRule.of({key: value for key, value in locals().items() if key != "self"})
        return replace(self, links=rule.apply(self.links))

    @property
    def minute(self) -> float:
        """One minute in the network's unit of time."""
        return 1 / 60 if self.time_unit == "hours" else 1.0

    def _repr_html_(self) -> str:
        return as_html(repr(self)[1:-1], self.nodes, self.links, self.states.uncertain)

    def __repr__(self) -> str:
        uncertain = int(self.states.uncertain.sum())
        return (
            f"<Network {self.name}: {count(len(self.nodes), 'node')}, "
            f"{count(len(self.links), 'link')} ({uncertain:,} uncertain), "
            f"{count(len(self.demand.zones), 'zone')}, {count(self.demand.trips.sum(), 'trip')}>"
        )


def _trips(demand: Any, zones: Sequence[int | str] | None) -> Trips:
    source = "the demand"
    if isinstance(demand, Trips):
        return demand
    if isinstance(demand, np.ndarray | list):
        if zones is None:
            raise InputError(f"{source}: an array needs `zones`, the node id of each row.")
        ids = labels(zones)
        return Trips.of_matrix(source, np.asarray(demand, float), ids, ids)
    if isinstance(demand, pd.DataFrame) and demand.shape[0] == demand.shape[1]:
        rows, columns = labels(demand.index), labels(demand.columns)
        if set(rows) == set(columns):
            return Trips.of_matrix(source, demand.to_numpy(float), rows, columns)
    return Trips.of(as_table(demand, source, (*ORIGIN, *DESTINATION, *TRIPS)))
