"""Readings grouped by detector and state. A detector is a link that has readings."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Integers
from pigou.estimation.readings import Readings


@dataclass(frozen=True, eq=False)
class Samples:
    is_speed: bool
    state_names: NDArray[np.object_]
    link_count: int  # of the whole network
    links: Integers  # by detector
    sizes: Integers  # by detector and state
    values: list[Floats]  # a sorted sample for each entry of `sizes`, row by row

    @classmethod
    def of(cls, readings: Readings, link_count: int) -> "Samples":
        links, detector = np.unique(readings.link, return_inverse=True)
        state_count = len(readings.states)
        sample = detector * state_count + readings.state
        sizes = np.bincount(sample, minlength=len(links) * state_count)
        ordered = readings.value[np.lexsort((readings.value, sample))]
        return cls(
            is_speed=readings.is_speed,
            state_names=readings.states,
            link_count=link_count,
            links=links,
            sizes=sizes.reshape(len(links), state_count),
            values=np.split(ordered, sizes.cumsum()[:-1]),
        )

    def by_link(self, by_detector: Floats) -> Floats:
        """Values by detector as values by link, with NaN where there is no detector."""
        values = np.full((self.link_count, *by_detector.shape[1:]), np.nan)
        values[self.links] = by_detector
        return values

    def means(self) -> Floats:
        """By link and state: the mean reading, or NaN."""
        means = [sample.mean() if len(sample) else np.nan for sample in self.values]
        return self.by_link(np.reshape(means, self.sizes.shape))

    def shares(self) -> Floats:
        """By link and state: its share of the link's readings, or NaN."""
        return self.by_link(self.sizes / self.sizes.sum(axis=1, keepdims=True))
