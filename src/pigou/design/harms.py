"""The harms of links, their ranks, and how many of those ranks are certain."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Integers

FINEST_GAP = 1e-12
_TIE_GAP = 1e-10  # harms that still overlap at this gap are a tie


class Harm(NamedTuple):
    """What the failure of one link does."""

    harm: float  # the rise in the total time of the trips that can still arrive
    error: float
    gap: float  # that was reached
    cut_off: float = 0.0  # the trips that cannot arrive
    only_access: bool = False  # whether those are all the trips from, or to, one zone


class Harms(NamedTuple):
    """The fields of `Harm` by link; NaN for a link that is not solved."""

    harm: Floats
    error: Floats
    gap: Floats
    cut_off: Floats
    only_access: Floats  # 1 or 0
    target_gap: Floats  # that the last solve aimed for

    def record(self, links: Integers, harm: Harm, target_gap: float) -> None:
        """Keep a new harm of some links, unless an earlier solve reached a smaller gap."""
        self.target_gap[links] = target_gap
        links = links[~(self.gap[links] < harm.gap)]
        for name, value in harm._asdict().items():
            getattr(self, name)[links] = value

    def order(self) -> Integers:
        """The solved links, the worst first: by the trips cut off, and then by harm."""
        solved = np.flatnonzero(~np.isnan(self.harm))
        return solved[np.lexsort((-self.harm[solved], -self.cut_off[solved].round(9)))]

    def detours(self, road: Integers) -> Integers:
        """The worst link of each road that cuts off no trip, the worst first."""
        order = self.order()
        return _first_of_each(road, order[self.cut_off[order] == 0])

    def cut_offs(self, road: Integers) -> Integers:
        """The same for roads that cut trips off, and are more than one zone's only access."""
        order = self.order()
        return _first_of_each(
            road, order[(self.cut_off[order] > 0) & (self.only_access[order] == 0)]
        )

    def unsure_links(self, order: Integers, top: int) -> Integers:
        """The links of an `order` that errors could move within its `top` ranks, or into them."""
        in_top, anywhere = self._possible_swaps(order, top)
        return order[np.union1d(in_top, anywhere)]

    def sure_ranks(self, order: Integers, top: int) -> int:
        """How many of the `top` ranks of an order are certain, counted from the first."""
        in_top, _ = self._possible_swaps(order, top)
        return int(in_top[0]) if len(in_top) else min(top, len(order))

    def _possible_swaps(self, order: Integers, top: int) -> tuple[Integers, Integers]:
        """Pairs of ranks from 0 that a smaller gap could swap. The first is in the `top`."""
        harm = self.harm[order]
        error = self.error[order]
        cut_off = self.cut_off[order]
        is_exact = self.gap[order] <= _TIE_GAP
        could_swap = np.abs(harm[:top, None] - harm) < error[:top, None] + error
        could_swap &= np.abs(cut_off[:top, None] - cut_off) < 1e-9
        could_swap &= ~(is_exact[:top, None] & is_exact)
        np.fill_diagonal(could_swap, False)
        return np.flatnonzero(could_swap.any(axis=1)), np.flatnonzero(could_swap.any(axis=0))


def _first_of_each(road: Integers, links: Integers) -> Integers:
    _, first = np.unique(road[links], return_index=True)
    return links[np.sort(first)]


def ranks(order: Integers, group: Integers) -> Floats:
    """By link, from 1: the place in `order` of the link that stands for its group, or NaN."""
    by_group = np.full(len(group), np.nan)
    by_group[group[order]] = 1 + np.arange(len(order))
    return np.asarray(by_group[group])
