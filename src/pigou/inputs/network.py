"""The public `Network`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Literal, Self

from pigou.base.aliases import Ids, Keys, Numbers, Result, TableLike
from pigou.inputs.presets import hcm_states
from pigou.inputs.state_rules import StateRule
from pigou.network.network import NetworkData


class Network(NetworkData):
    """A road network, the random states of its links, and its trips.

    It never changes: each `with_` method returns a new one. Make one with `pigou.read_network`
    or `Network.from_tables`.
    """

    def with_states(
        self,
        probability: Numbers | None = None,
        capacity: Numbers | None = None,
        time: Numbers | None = None,
        *,
        delay: Sequence[Keys | str] | None = None,
        links: Ids | None = None,
        where: Keys | None = None,
        file: TableLike | Result | None = None,
        preset: Literal["hcm"] | None = None,
        flow: float | str | None = None,
        crash_rate: float | None = None,
        incidents_a_crash: float | None = None,
        weather: Keys | None = None,
    ) -> Self:
        """Give links random states, in place of those that they had.

        Parameters
        ----------
        probability : Numbers, optional
            The chance of each state.
        capacity, time : Numbers, optional
            Factors on capacity and on free-flow time, by state. A capacity of 0 closes the link.
        delay : Sequence[Keys | str], optional
            A delay function for each state.
        links : Ids, optional
            The links to change; all by default.
        where : Keys, optional
            Columns of the link table to match, each with a value, a list or a range.
        file : TableLike | Result, optional
            In place of the rest: a row for each link and state, or a result of `fit_states`.
        preset : {'hcm'}, optional
            In place of the states: incidents from each link's lanes, length and flow.
        flow : float | str, optional
            For a preset: vehicles an hour, or a column of them. By default, the equilibrium.
        crash_rate, incidents_a_crash : float, optional
            For a preset: crashes in 100 million vehicle-miles (165.4), and incidents to each (4.9).
        weather : Keys, optional
            For a preset: the shares of medium_rain, heavy_rain, light_snow and heavy_snow.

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
        >>> roads.with_states([0.9, 0.1], capacity=[1, 0.5], links=[1])
        <Network network: 2 nodes, 2 links (1 uncertain), 2 zones, 1,500 trips>

        References
        ----------
        Rambha, Boyles, Unnikrishnan and Stone (2018). Marginal cost pricing for system optimal
        traffic assignment with recourse under supply-side uncertainty.
        """
        rule = StateRule.of(
            {
                "probability": probability,
                "capacity": capacity,
                "time": time,
                "delay": delay,
                "links": links,
                "where": where,
                "file": file,
                "preset": preset,
                "flow": flow,
                "crash_rate": crash_rate,
                "incidents_a_crash": incidents_a_crash,
                "weather": weather,
            }
        )
        if rule.preset:
            table, basis = hcm_states(self, rule)
            account = (*self.account, ("States", basis))
            return replace(self.with_states(file=table), account=account)
        return replace(self, states=rule.apply(self))


def as_network(data: NetworkData) -> Network:
    """What a reader returns, with the methods that users call."""
    return Network(**{field.name: getattr(data, field.name) for field in fields(data)})
