"""Means, variances and covariances of link times, for drivers who know only the odds."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.daily.networks import DailyNetworks
from pigou.recourse.problem import slot_measures
from pigou.sampling.days import DayDistribution


class Moments(NamedTuple):
    """By link, at some flow. Slopes are derivatives by that flow."""

    time: Floats  # also by state
    slope: Floats  # also by state
    mean: Floats
    variance: Floats
    mean_slope: Floats
    variance_slope: Floats


class TiedLinks(NamedTuple):
    """The links whose states depend on those of others."""

    links: Integers  # positions among the links that never close
    covariance: Floats  # as `DayDistribution.covariance` gives it


class TotalVariance(NamedTuple):
    """The variance of total time over days."""

    value: float
    gradient: Floats  # by link


@dataclass(frozen=True, eq=False)
class TimeMoments:
    """The moments of the times of the links that never close."""

    networks: DailyNetworks
    distribution: DayDistribution

    @cached_property
    def link(self) -> Integers:
        return np.flatnonzero(self.networks.always_open)

    @cached_property
    def _delays(self) -> Floats:
        """A row for each link and state. A state that cannot occur borrows the first slot's."""
        slot = self.networks.setup.states.slot[self.link]
        return self.networks.delays[slot.clip(0).ravel()]

    @cached_property
    def _chance(self) -> Floats:
        """By link and state."""
        slot = self.networks.setup.states.slot[self.link]
        return np.where(slot < 0, 0.0, self.networks.chance[slot])

    @cached_property
    def tied(self) -> TiedLinks:
        links, covariance = self.distribution.covariance()
        is_open = self.networks.always_open[links]
        return TiedLinks(
            links=np.searchsorted(self.link, links[is_open]),
            covariance=covariance[is_open][:, :, is_open],
        )

    @cached_property
    def variances_add_up(self) -> bool:
        """Whether no path can hold two links that have a covariance.

        A path never holds two links with the same tail or head, or both ways of a road.
        """
        links = self.networks.setup.network.links
        tied = self.link[self.tied.links]
        if links.turn_links and len(tied) > 0:  # a route may then pass a node twice
            return False
        tail = links.tail[tied]
        head = links.head[tied]
        share_an_end = (tail[:, None] == tail) | (head[:, None] == head)
        are_opposite = (tail[:, None] == head) & (head[:, None] == tail)
        are_independent = np.abs(self.tied.covariance).max(axis=(1, 3), initial=0) < 1e-12
        return bool((share_an_end | are_opposite | are_independent).all())

    def at(self, flow: Floats) -> Moments:
        chance = self._chance
        flow_by_row = np.repeat(flow.clip(1e-12), chance.shape[1])
        time, external, _ = slot_measures(self._delays, flow_by_row)
        time = time.reshape(chance.shape)
        slope = (external / flow_by_row).reshape(chance.shape)
        mean = (chance * time).sum(axis=1)
        deviation = time - mean[:, None]
        weighted_deviation = chance * deviation
        return Moments(
            time=time,
            slope=slope,
            mean=mean,
            variance=(weighted_deviation * deviation).sum(axis=1),
            mean_slope=(chance * slope).sum(axis=1),
            variance_slope=2 * (weighted_deviation * slope).sum(axis=1),
        )

    def covariance(self, first: Floats, second: Floats) -> Floats:
        """Between the tied links, of two quantities by link and state."""
        links, matrix = self.tied
        return np.asarray(np.einsum("as,asbt,bt->ab", first[links], matrix, second[links]))

    def total_variance(self, *, flow: Floats, load: Floats) -> TotalVariance:
        """`flow` is in vehicles, and `load` in car equivalents."""
        moments = self.at(load)
        total_time = flow[:, None] * moments.time  # by link and state
        total_time_slope = moments.time + flow[:, None] * moments.slope
        variance = flow**2 @ moments.variance + self.covariance(total_time, total_time).sum()
        gradient = 2 * flow * moments.variance + flow**2 * moments.variance_slope
        gradient[self.tied.links] += 2 * self.covariance(total_time_slope, total_time).sum(axis=1)
        return TotalVariance(float(variance), gradient)
