"""Means over the trips of chosen pairs, along the routes that an equilibrium gives them."""

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.kernels.layout import Policies
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Traffic, policy_rows


def batch_of(traffic: Traffic, pair: Integers) -> tuple[Batch, Integers]:
    """A batch with the destinations of some pairs, and the place of each pair in that batch."""
    commodity = np.searchsorted(traffic.demand.first, pair, side="right") - 1
    batch = Batch(traffic, np.unique(commodity))
    return batch, np.searchsorted(batch.pairs, pair)


def trip_means(traffic: Traffic, policies: Policies, pair: Integers, measures: Floats) -> Floats:
    """By measure and pair: the mean sum of a measure by road slot, over the trips that are made.

    It is NaN where all trips stay at home.
    """
    batch, place = batch_of(traffic, pair)
    batch.policies = policy_rows(policies, batch.chosen)
    roads = measures.shape[1]
    # One more measure counts the trips that stay at home.
    by_slot = np.zeros((len(measures) + 1, len(traffic.fixed)))
    by_slot[:-1, :roads] = measures
    by_slot[-1, roads:-1] = 1
    *sums, share_at_home = batch.accumulate(by_slot)[:, place]
    share_made = np.where(share_at_home < 1 - 1e-9, 1 - share_at_home, np.nan)
    return np.asarray(sums / share_made)
