"""Means over the trips of chosen pairs, along the routes that an equilibrium gives them."""

import numpy as np

from pigou.base.arrays import Floats, Integers
from pigou.kernels.layout import Policies
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Traffic


def batch_of(traffic: Traffic, pair: Integers) -> tuple[Batch, Integers]:
    """The destinations of some pairs, and where those pairs stand among all of theirs."""
    batch = Batch(traffic, np.unique(np.searchsorted(traffic.demand.first, pair, "right") - 1))
    return batch, np.searchsorted(batch.pairs, pair)


def trip_means(traffic: Traffic, policies: Policies, pair: Integers, measures: Floats) -> Floats:
    """By measure and pair, from measures by road slot. NaN where all trips stay at home."""
    batch, place = batch_of(traffic, pair)
    batch.policies = Policies(*(rows[batch.chosen] for rows in policies))
    roads, padded = measures.shape[1], np.zeros((len(measures) + 1, len(traffic.fixed)))
    padded[:-1, :roads], padded[-1, roads:-1] = measures, 1
    *sums, at_home = batch.accumulate(padded)[:, place]
    return np.asarray(sums / np.where(at_home < 1 - 1e-9, 1 - at_home, np.nan))
