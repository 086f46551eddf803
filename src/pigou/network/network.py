"""The data of a network. `pigou.Network`, in `inputs`, adds the rules for states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pigou.base.aliases import Ids, Keys, Numbers, TableLike
from pigou.base.fingerprint import IF_SET, UNHASHED
from pigou.errors import InputError, count
from pigou.network import units
from pigou.network.demand import DESTINATION, ORIGIN, TRIPS, Demand, Trips
from pigou.network.joint import Joint, JointRule
from pigou.network.notebook import as_html
from pigou.network.parts import HEAD, LINK, NODE, TAIL, Links, Nodes, X, Y
from pigou.network.rules import LinkRule, Weights
from pigou.network.states import States
from pigou.network.turns import ALL_CLASSES, COLUMNS, Expansion, Turns, expanded
from pigou.tables.labels import Labels, labels
from pigou.tables.reader import as_table


@dataclass(frozen=True, eq=False, repr=False)
class NetworkData:
    """Nodes, links, states and trips, with the edits that need no solver."""

    nodes: Nodes
    links: Links
    states: States
    demand: Demand
    joints: tuple[Joint, ...] = ()
    distance_factor: float = 0.0
    toll_factor: float = 0.0
    name: str = field(default="network", metadata=UNHASHED)
    time_unit: str = "minutes"
    length_unit: str = "network length unit"
    turns: Turns | None = field(default=None, metadata=IF_SET)
    period: str | None = field(default=None, metadata=IF_SET)  # picks the rows of later tables
    speed_unit: str | None = field(default=None, metadata=UNHASHED)  # of its speed columns
    crs: str | None = field(default=None, metadata=UNHASHED)  # of the coordinates
    account: tuple[tuple[str, str], ...] = field(default=(), metadata=UNHASHED)  # of its files
    # The trips of a class are read with the same names of columns, and scaled by the same factor.
    columns: tuple[tuple[str, str], ...] = field(default=(), metadata=UNHASHED)
    demand_scale: float = field(default=1.0, metadata=UNHASHED)
    left_out: Labels | None = field(default=None, metadata=UNHASHED)  # ids of links not for cars
    expansion: Expansion | None = field(default=None, metadata=UNHASHED)

    @classmethod
    def from_tables(
        cls,
        links: TableLike,
        demand: TableLike | Numbers | Sequence[Numbers] | None = None,
        nodes: TableLike | None = None,
        *,
        zones: Ids | None = None,
        distance_factor: float = 0.0,
        toll_factor: float = 0.0,
        name: str = "network",
        length_unit: str | None = None,
    ) -> Self:
        """Make a network from DataFrames, mappings of arrays, or files.

        Parameters
        ----------
        links : TableLike
            The columns `tail`, `head`, `free_time` and `capacity`; perhaps `link`, `length`,
            `toll`, `function`, `alpha`, `beta`, `background`, and columns of your own.
        demand : TableLike | Numbers, optional
            As for `with_demand`.
        nodes : TableLike, optional
            The column `node`; perhaps `x`, `y` and `through`.
        zones : Ids, optional
            As for `with_demand`.
        distance_factor, toll_factor : float, default 0.0
            The time that a unit of length costs, and a unit of the column `toll`.
        name : str, default 'network'
            The name in summaries and reports.
        length_unit : str, optional
            mile, kilometre, metre or foot.

        Returns
        -------
        Network
            The network, with one state on every link.

        Examples
        --------
        >>> import pigou
        >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
        >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
        >>> roads = pigou.Network.from_tables(links, trips)
        >>> roads
        <Network network: 2 nodes, 2 links (0 uncertain), 2 zones, 1,500 trips>

        References
        ----------
        The manual's page on inputs.
        """
        table = as_table(links, "the table of links", (*LINK, *TAIL, *HEAD))
        if nodes is None:
            junctions = Nodes.at_ends_of(table)
        else:
            junctions = Nodes.of(as_table(nodes, "the table of nodes", (*NODE, *X, *Y)))
        roads = Links.of(table, junctions)
        weights = Weights.of({"distance_factor": distance_factor, "toll_factor": toll_factor})
        network = cls(
            nodes=junctions,
            links=roads,
            states=States.certain(len(roads)),
            demand=Demand.none(),
            distance_factor=weights.distance_factor,
            toll_factor=weights.toll_factor,
            name=name,
        )
        if length_unit:
            network = replace(
                network, length_unit=units.usual_spelling(length_unit, units.KILOMETRES)
            )
        return network if demand is None else network.with_demand(demand, zones=zones)

    def with_demand(
        self,
        demand: TableLike | Numbers | Sequence[Numbers] | None = None,
        *,
        zones: Ids | None = None,
        scale: float = 1.0,
    ) -> Self:
        """Replace the trips, or scale them.

        Parameters
        ----------
        demand : TableLike | Numbers, optional
            A table with `origin`, `destination` and `trips`; a square DataFrame labelled by zone;
            or a square array. By default the network's own trips.
        zones : Ids, optional
            The zone of each row of a square array.
        scale : float, default 1.0
            A factor on all trips. Without `demand`, it also scales the trips of classes.

        Returns
        -------
        Network
            A new network. This one stays as it is.

        Examples
        --------
        >>> import pigou
        >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
        >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
        >>> roads = pigou.Network.from_tables(links, trips)
        >>> roads.with_demand([[0, 10], [0, 0]], zones=[1, 2], scale=2)
        <Network network: 2 nodes, 2 links (0 uncertain), 2 zones, 20 trips>

        References
        ----------
        The manual's page on inputs.
        """
        scale = Weights.of({"scale": scale}).scale
        if demand is None:
            scaled = self.demand.scaled(scale)
            return replace(self, demand=scaled, demand_scale=self.demand_scale * scale)
        trips = _as_trips(demand, zones).of_period(self.period)
        return replace(self, demand=Demand.of(trips, self.nodes).scaled(scale), demand_scale=1.0)

    def with_joint(
        self,
        links: Ids | None = None,
        states: Sequence[Sequence[int]] | None = None,
        *,
        probability: Numbers | None = None,
        message: Ids | None = None,
        file: TableLike | None = None,
    ) -> Self:
        """Make the states of links at one node dependent, or show only part of them.

        This replaces any earlier table of that node.

        Parameters
        ----------
        links : Ids, optional
            Links that leave the same node.
        states : Sequence[Sequence[int]], optional
            A row for each joint state, with a state (from 0) for each link.
        probability : Numbers, optional
            The chance of each row; by default, the links are independent.
        message : Ids, optional
            What drivers see in each row. They cannot tell apart rows with the same message.
        file : TableLike, optional
            In place of the rest: a table with a column for each link id.

        Returns
        -------
        Network
            A new network. This one stays as it is.

        Examples
        --------
        >>> import pigou
        >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
        >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
        >>> roads = pigou.Network.from_tables(links, trips)
        >>> roads = roads.with_states([0.5, 0.5], time=[1, 3])
        >>> roads = roads.with_joint([1, 2], [[0, 0], [1, 1]], probability=[0.5, 0.5])
        >>> float(pigou.route(roads, origin=1, destination=2)["mean"])
        20.0

        References
        ----------
        Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
        effects, and mitigation strategies. Section 1.4.
        """
        rule = JointRule.of(
            {
                "links": links,
                "states": states,
                "probability": probability,
                "message": message,
                "file": file,
            }
        )
        joint = Joint.of(rule, self.links, self.states)
        others = (other for other in self.joints if other.node != joint.node)
        return replace(self, joints=(*others, joint))

    def with_links(
        self,
        links: Ids | None = None,
        *,
        where: Keys | None = None,
        function: str | None = None,
        free_time: float | None = None,
        capacity: float | None = None,
        alpha: float | None = None,
        beta: float | None = None,
        toll: float | None = None,
        background: float | None = None,
        file: TableLike | None = None,
    ) -> Self:
        """Set the delay function, capacity, toll or background flow of links.

        Parameters
        ----------
        links : Ids, optional
            The links to change; all by default.
        where : Keys, optional
            Columns of the link table to match, each with a value, a list or a range.
        function : {'bpr', 'conical', 'akcelik', 'power'}, optional
            The delay function. A new one starts from its default parameters.
        free_time, capacity, alpha, beta : float, optional
            Its time on an empty link, its capacity an hour, and its two parameters.
        toll : float, optional
            A standing toll, in money.
        background : float, optional
            Fixed flow that delays the assigned trips.
        file : TableLike, optional
            In place of the rest: `link` and any of these columns. An empty cell changes nothing.

        Returns
        -------
        Network
            A new network. This one stays as it is.

        Examples
        --------
        >>> import pigou
        >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
        >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
        >>> roads = pigou.Network.from_tables(links, trips)
        >>> quicker = roads.with_links([2], free_time=8)
        >>> float(pigou.route(quicker, origin=1, destination=2)["mean"])
        8.0

        References
        ----------
        Spiess (1990), for the conical function, and Akcelik (1991).
        """
        rule = LinkRule.of(
            {
                "links": links,
                "where": where,
                "function": function,
                "free_time": free_time,
                "capacity": capacity,
                "alpha": alpha,
                "beta": beta,
                "toll": toll,
                "background": background,
                "file": file,
            }
        )
        return replace(self, links=rule.apply(self.links, self.period))

    def with_turns(self, table: TableLike) -> Self:
        """Give turns a penalty, or ban them. Other turns stay as they were.

        Parameters
        ----------
        table : TableLike
            The columns `from_link`, `to_link` and `penalty`, a time. Empty or `inf` is a ban.
            A column `classes` keeps a row to the classes that it names.

        Returns
        -------
        Network
            A new network. This one stays as it is.

        Examples
        --------
        >>> import pigou
        >>> links = {"tail": [1, 2], "head": [2, 3], "free_time": [10, 15], "capacity": 1000}
        >>> roads = pigou.Network.from_tables(links)
        >>> roads = roads.with_turns({"from_link": [1], "to_link": [2], "penalty": [0.5]})
        >>> float(pigou.route(roads, origin=1, destination=3)["mean"])
        25.5

        References
        ----------
        Caldwell (1961). On finding minimum routes in a network with turn penalties.
        """
        rows = as_table(table, "the table of turns", COLUMNS).of_period(self.period)
        turns = Turns.of(rows, self.links, self.left_out)
        return replace(self, turns=turns.overriding(self.turns))

    @property
    def minute(self) -> float:
        """One minute in the network's unit of time."""
        return 1 / 60 if self.time_unit == "hours" else 1.0

    def _repr_html_(self) -> str:
        facts = repr(self).removeprefix("<").removesuffix(">")
        return as_html(facts, self.nodes, self.links, self.states.uncertain)

    def __repr__(self) -> str:
        uncertain = int(self.states.uncertain.sum())
        return (
            f"<Network {self.name}: {count(len(self.nodes), 'node')}, "
            f"{count(len(self.links), 'link')} ({uncertain:,} uncertain), "
            f"{count(len(self.demand.zones), 'zone')}, {count(self.demand.trips.sum(), 'trip')}>"
        )


def for_routing(network: NetworkData, has_classes: bool) -> NetworkData:
    """The network as models take it, with turns as links.

    Only a class can be admitted to a reserved link, so without classes those links are closed.
    """
    links = network.links
    if links.reserved is not None and not has_classes:
        network = replace(network, links=links.with_closed(links.reserved))
    turns = network.turns
    if turns is None:
        return network
    if not has_classes:
        turns = turns.for_class(ALL_CLASSES)
    nodes, links, expansion = expanded(network.nodes, network.links, turns)
    states = network.states.with_certain(links.turn_links)
    return replace(network, nodes=nodes, links=links, states=states, expansion=expansion)


def _as_trips(demand: Any, zones: Ids | None) -> Trips:
    """The trips in any form that `with_demand` takes."""
    source = "the demand"
    if isinstance(demand, Trips):
        return demand
    if isinstance(demand, np.ndarray | list):
        if zones is None:
            raise InputError(f"{source}: an array needs `zones`, the node id of each row.")
        ids = labels(zones)
        return Trips.of_matrix(source, np.asarray(demand, float), rows=ids, columns=ids)
    if isinstance(demand, pd.DataFrame) and demand.shape[0] == demand.shape[1]:
        rows = labels(demand.index)
        columns = labels(demand.columns)
        if set(rows) == set(columns):
            return Trips.of_matrix(source, demand.to_numpy(float), rows=rows, columns=columns)
    return Trips.of(as_table(demand, source, (*ORIGIN, *DESTINATION, *TRIPS)))
