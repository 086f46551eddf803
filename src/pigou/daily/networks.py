"""A network whose links keep their states all day: on one day, and for those who know only odds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.errors import InputError, some
from pigou.kernels import delay
from pigou.network.network import NetworkData
from pigou.network.states import States
from pigou.recourse import reach
from pigou.recourse.problem import Problem, Stranded
from pigou.recourse.setup import Setup, Travellers

_MOST_CACHED = 16  # ordinary networks, beyond which all are forgotten


class OrdinaryNetwork(NamedTuple):
    """A network in which each open link has one state, and so one slot."""

    setup: Setup
    problem: Problem

    def with_delays(self, delays: Floats) -> "OrdinaryNetwork":
        return OrdinaryNetwork(self.setup, self.problem._replace(delays=delays))


@dataclass(frozen=True, eq=False)
class DailyNetworks:
    """Makes ordinary networks out of a setup whose links have several states."""

    setup: Setup
    _cache: dict[bytes, OrdinaryNetwork] = field(default_factory=dict)  # by the open links

    @cached_property
    def chance(self) -> Floats:
        """By slot."""
        return self.setup.states.gather(self.setup.network.states.probability)

    @cached_property
    def delays(self) -> Floats:
        """By slot: the delay function when all of a link's flow meets that state."""
        states = self.setup.states
        rows = states.delays.copy()
        rows[:, delay.SCALE] *= np.where(states.has_capacity, self.chance, 1.0)
        rows[:, delay.BACKGROUND] = self.setup.network.links.background[states.link]
        rows[:, delay.WEIGHT] = self.chance
        return rows

    @cached_property
    def always_open(self) -> Mask:
        """By link."""
        closes = (self.setup.states.slot < 0) & (self.setup.network.states.probability > 0)
        return np.asarray(~closes.any(axis=1))

    @property
    def ever_open(self) -> Mask:
        """By link."""
        return np.asarray((self.setup.states.slot >= 0).any(axis=1))

    def slots_on(self, states: Indices) -> Indices:
        """From states by link, and perhaps by day, to their slots; negative for a closed link."""
        slot = self.setup.states.slot
        return slot[np.arange(len(slot)), states]

    def of_open_links(self, is_open: Mask) -> OrdinaryNetwork:
        """An ordinary network of the open links, whose delay functions are still to be set."""
        key = is_open.tobytes()
        ordinary = self._cache.get(key)
        if ordinary is None:
            ordinary = self._build(is_open)
            if len(self._cache) > _MOST_CACHED:
                self._cache.clear()
            self._cache[key] = ordinary
        return ordinary

    def _build(self, is_open: Mask) -> OrdinaryNetwork:
        network = self.setup.network
        size = len(is_open)
        links = replace(
            network.links,
            free_time=np.where(is_open, 1.0, np.inf),
            capacity=np.ones(size),
            function=np.zeros(size, np.int8),
        )
        network = replace(network, links=links, states=States.certain(size), joints=())
        setup = replace(self.setup, network=network, memory=0)
        return OrdinaryNetwork(setup, setup.problem())

    def on_day(self, states: Indices, demand: float = 1.0) -> OrdinaryNetwork:
        """The network of one day. Its flows are the usual trips, each standing for `demand`."""
        slot = self.slots_on(states)
        is_open = slot >= 0
        ordinary = self.of_open_links(is_open)
        roads = scale_by_demand(self.delays[slot[is_open]], demand)
        other_slots = ordinary.problem.delays[len(roads) :]
        return ordinary.with_delays(np.vstack([roads, other_slots]))

    def on_unknown_day(self, aversion: float = 0.0) -> OrdinaryNetwork:
        """A link costs its mean time plus `aversion` times its variance, unless it may close."""
        ordinary = self.of_open_links(self.always_open)
        link_of_slot = self.setup.states.link
        links = ordinary.setup.states.link
        first_slot = np.searchsorted(link_of_slot, links)
        state_count = np.searchsorted(link_of_slot, links, "right") - first_slot
        is_uncertain = state_count > 1

        # An uncertain link is a mixture of its states, whose rows follow those of all slots.
        mixtures = np.zeros((int(is_uncertain.sum()), delay.COLUMNS))
        mixtures[:, delay.KIND] = delay.MIXTURE
        mixtures[:, delay.BASE] = aversion
        mixtures[:, delay.SCALE] = 1.0
        mixtures[:, delay.A] = ordinary.problem.slots + first_slot[is_uncertain]
        mixtures[:, delay.B] = state_count[is_uncertain]
        roads = self.delays[first_slot]
        roads[is_uncertain] = mixtures
        other_slots = ordinary.problem.delays[len(roads) :]
        return ordinary.with_delays(np.vstack([roads, other_slots, self.delays]))

    def with_certain_states(self, states: Indices) -> "DailyNetworks":
        """For one day: each link has only its state of that day."""
        network = self.setup.network
        network = replace(network, states=_only_state(network.states, states), joints=())
        return DailyNetworks(replace(self.setup, network=network))

    def with_classes(self, classes: tuple[Travellers, ...]) -> "DailyNetworks":
        return DailyNetworks(replace(self.setup, classes=classes))

    def select_classes(self, is_chosen: Mask) -> "DailyNetworks":
        return self.with_classes(tuple(compress(self.setup.classes, is_chosen)))

    def with_own_cache(self) -> "DailyNetworks":
        return DailyNetworks(self.setup)


def scale_by_demand(delays: Floats, demand: Floats | float) -> Floats:
    """The delay functions when each unit of flow stands for `demand` vehicles."""
    delays = delays.copy()
    delays[..., delay.SCALE] *= demand
    delays[..., delay.BACKGROUND] /= demand
    return delays


@contextmanager
def explain_closures(day: Setup) -> Iterator[None]:
    """Explain trips that a day's closures strand."""
    try:
        yield
    except Stranded as stranded:
        closed = some(list(np.delete(day.network.links.id, day.states.link)))
        lost = reach.describe_stranded(day, stranded.reached)
        raise InputError(
            f"on a day that closes link {closed}, {lost} Leave a way open, or give the closure a "
            "long time instead. `stranded` drops only trips that have no way on any day."
        ) from None


def expected_capacities(network: NetworkData) -> NetworkData:
    """One state for each link: its likeliest open one, with the mean factors of all."""
    states = network.states
    chance = np.where(states.capacity > 0, states.probability, 0.0)
    chance_of_open = chance.sum(axis=1, keepdims=True).clip(1e-300)
    mean_states = replace(
        _only_state(states, chance.argmax(axis=1)),
        capacity=(chance * states.capacity).sum(axis=1, keepdims=True),
        time=(chance * states.time).sum(axis=1, keepdims=True) / chance_of_open,
    )
    return replace(network, states=mean_states, joints=())


def _only_state(states: States, chosen: Indices) -> States:
    """Each link with only its chosen state, which is then certain."""
    columns = {
        part.name: np.take_along_axis(getattr(states, part.name), chosen[:, None], axis=1)
        for part in fields(states)
    }
    columns["probability"] = np.ones((len(chosen), 1))
    return States(**columns)
