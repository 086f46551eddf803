"""Means, variances and covariances of link times, for drivers who know only the odds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.daily.networks import DailyNetworks
from pigou.recourse.problem import measure
from pigou.sampling.days import DayDistribution


class Moments(NamedTuple):
    """By link, at some flow."""

    time: Floats  # also by state
    slope: Floats  # also by state
    mean: Floats
    variance: Floats
    mean_slope: Floats
    variance_slope: Floats


@dataclass(frozen=True, eq=False)
class TimeMoments:
    """Of the links that never close."""

    networks: DailyNetworks
    distribution: DayDistribution

    @cached_property
    def link(self) -> Integers:
        return np.flatnonzero(self.networks.always_open)

    @cached_property
    def _slots(self) -> tuple[Floats, Floats]:
        """The delay functions by link and state in one table, and their chances."""
        slot = self.networks.setup.states.slot[self.link]
        return self.networks.delays[slot.clip(0).ravel()], np.where(
            slot < 0, 0.0, self.networks.chance[slot]
        )

    @cached_property
    def tied(self) -> tuple[Integers, Floats]:
        """As `DayDistribution.covariance`, among these links."""
        links, matrix = self.distribution.covariance()
        is_open = self.networks.always_open[links]
        return np.searchsorted(self.link, links[is_open]), matrix[is_open][:, :, is_open]

    @cached_property
    def adds_up(self) -> bool:
        """Whether no path holds two tied links: they share an end, or are two ways of a road."""
        links = self.networks.setup.network.links
        if links.turn_links and len(self.tied[0]):  # a route may then pass a node twice
            return False
        tail, head = (ends[self.link[self.tied[0]]] for ends in (links.tail, links.head))
        apart = (tail[:, None] == tail) | (head[:, None] == head)
        apart |= (tail[:, None] == head) & (head[:, None] == tail)
        return bool((apart | (np.abs(self.tied[1]).max(axis=(1, 3), initial=0) < 1e-12)).all())

    def at(self, flow: Floats) -> Moments:
        delays, chance = self._slots
        each = np.repeat(flow.clip(1e-12), chance.shape[1])
        time, external, _ = measure(delays, each)
        time, slope = time.reshape(chance.shape), (external / each).reshape(chance.shape)
        mean = (chance * time).sum(axis=1)
        off = chance * (time - mean[:, None])
        variance = (off * (time - mean[:, None])).sum(axis=1)
        return Moments(
            time, slope, mean, variance, (chance * slope).sum(axis=1), 2 * (off * slope).sum(axis=1)
        )

    def covariance(self, first: Floats, other: Floats) -> Floats:
        """Between the tied links, of two quantities by link and state."""
        links, matrix = self.tied
        return np.asarray(np.einsum("as,asbt,bt->ab", first[links], matrix, other[links]))

    def total_variance(self, flow: Floats, load: Floats) -> tuple[float, Floats]:
        """The variance of total time over days, and its gradient. `load` is in car equivalents."""
        now, links = self.at(load), self.tied[0]
        total = flow[:, None] * now.time
        gradient = 2 * flow * now.variance + flow**2 * now.variance_slope
        gradient[links] += 2 * self.covariance(now.time + flow[:, None] * now.slope, total).sum(
            axis=1
        )
        return float(flow**2 @ now.variance + self.covariance(total, total).sum()), gradient
