"""A network whose links keep their states all day: on one day, and for those who know only odds."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.errors import InputError, some
from pigou.kernels import delay
from pigou.network.network import NetworkData
from pigou.network.states import States
from pigou.recourse import reach
from pigou.recourse.problem import Problem, Stranded
from pigou.recourse.setup import Setup


@dataclass(frozen=True, eq=False)
class DailyNetworks:
    setup: Setup
    _plain: dict[bytes, tuple[Setup, Problem]] = field(default_factory=dict)

    @cached_property
    def chance(self) -> Floats:
        """By slot."""
        return self.setup.states.gather(self.setup.network.states.probability)

    @cached_property
    def delays(self) -> Floats:
        """By slot: the delay function when all of a link's flow meets that state."""
        network, states = self.setup.network, self.setup.states
        rows = states.delays.copy()
        rows[:, delay.SCALE] *= np.where(states.has_capacity, self.chance, 1.0)
        rows[:, delay.BACKGROUND] = network.links.background[states.link]
        rows[:, delay.WEIGHT] = self.chance
        return rows

    @cached_property
    def always_open(self) -> Mask:
        closed = (self.setup.states.slot < 0) & (self.setup.network.states.probability > 0)
        return np.asarray(~closed.any(axis=1))

    def plain(self, is_open: Any) -> tuple[Setup, Problem]:
        """An ordinary network of the open links, whose delay functions are still to be set."""
        if is_open.tobytes() not in self._plain:
            network, ones = self.setup.network, np.ones(len(is_open))
            links = replace(
                network.links,
                free_time=np.where(is_open, 1.0, np.inf),
                capacity=ones,
                function=np.zeros(len(ones), np.int8),
            )
            network = replace(network, links=links, states=States.certain(len(ones)), joints=())
            setup = replace(self.setup, network=network, memory=0)
            if len(self._plain) > 16:
                self._plain.clear()
            made = self._plain[is_open.tobytes()] = setup, setup.problem()
            return made
        return self._plain.get(is_open.tobytes()) or self.plain(is_open)

    def day(self, states: Indices, demand: float = 1.0) -> tuple[Setup, Problem]:
        """Its flows are those of the usual trips, each of which stands for `demand` trips."""
        slot = self.setup.states.slot[np.arange(len(states)), states]
        setup, problem = self.plain(slot >= 0)
        roads = crowded(self.delays[slot[slot >= 0]], demand)
        return setup, problem._replace(delays=np.vstack([roads, problem.delays[len(roads) :]]))

    def certain(self, states: Indices) -> "DailyNetworks":
        """For one day: each link has only its state of that day."""
        network, old = self.setup.network, self.setup.network.states
        columns = {
            part.name: np.take_along_axis(getattr(old, part.name), states[:, None], 1)
            for part in fields(old)
        }
        new = replace(States(**columns), probability=np.ones((len(states), 1)))
        return DailyNetworks(replace(self.setup, network=replace(network, states=new, joints=())))

    def of_classes(self, chosen: Mask) -> "DailyNetworks":
        return DailyNetworks(
            replace(self.setup, classes=tuple(compress(self.setup.classes, chosen)))
        )

    def unknown_day(self, aversion: float = 0.0) -> tuple[Setup, Problem]:
        """A link costs its mean time plus `aversion` times its variance, unless it may close."""
        setup, problem = self.plain(self.always_open)
        link = self.setup.states.link
        first = np.searchsorted(link, setup.states.link)
        count = np.searchsorted(link, setup.states.link, "right") - first
        roads = self.delays[first]
        mixed = np.zeros((int((count > 1).sum()), delay.COLUMNS))
        mixed[:, delay.KIND], mixed[:, delay.BASE], mixed[:, delay.SCALE] = (
            delay.MIXTURE,
            aversion,
            1.0,
        )
        mixed[:, delay.A], mixed[:, delay.B] = problem.slots + first[count > 1], count[count > 1]
        roads[count > 1] = mixed
        return setup, problem._replace(
            delays=np.vstack([roads, problem.delays[len(roads) :], self.delays])
        )


def crowded(delays: Floats, demand: Floats | float) -> Floats:
    """The delay functions when each unit of flow stands for `demand` vehicles."""
    delays = delays.copy()
    delays[..., delay.SCALE] *= demand
    delays[..., delay.BACKGROUND] /= demand
    return delays


@contextmanager
def closing(day: Setup) -> Iterator[None]:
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
    chance = states.probability * (states.capacity > 0)
    likeliest = chance.argmax(axis=1)[:, None]
    columns = {
        part.name: np.take_along_axis(getattr(states, part.name), likeliest, 1)
        for part in fields(states)
    }
    columns["probability"] = np.ones(likeliest.shape)
    columns["capacity"] = (chance * states.capacity).sum(axis=1, keepdims=True)
    columns["time"] = ((chance * states.time).sum(axis=1) / chance.sum(axis=1).clip(1e-300))[
        :, None
    ]
    return replace(network, states=States(**columns), joints=())
