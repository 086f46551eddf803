"""Causes: links whose states all follow from one draw."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pigou.base.arrays import Floats, Integers
from pigou.base.options import Ids
from pigou.errors import InputError, within
from pigou.network.network import NetworkData
from pigou.tables.labels import positions


class Cause(NamedTuple):
    links: Integers
    states: Integers  # by outcome and link
    chance: Floats  # by outcome

    def thresholds(self) -> Floats:
        """A standard normal draw between the thresholds k and k + 1 gives the outcome k."""
        cumulative = np.append(0, np.cumsum(self.chance)).clip(0, 1)
        return np.asarray(special.ndtri(cumulative))


def causes_of(network: NetworkData, together: list[Ids] | None) -> list[Cause]:
    """A cause for each joint table, each group that fails `together` and each other random link."""
    links = network.links
    probability = network.states.probability
    causes = []
    for joint in network.joints:
        chance = joint.probability(links, network.states)
        causes.append(Cause(links=joint.links, states=joint.states, chance=chance))
    with within("together"):
        groups = [positions(links.id, group, "link") for group in together or () if group]
        causes += [_in_step(probability, group) for group in groups]
        grouped = links_of(causes)
        if len(set(grouped)) < len(grouped):
            repeated = links.id[np.bincount(grouped).argmax()]
            raise InputError(f"link {repeated} is in two groups or joint tables. Keep it in one.")
    uncertain = np.flatnonzero((probability > 0).sum(axis=1) > 1)
    alone = np.setdiff1d(uncertain, grouped)
    return causes + [_in_step(probability, group) for group in alone.reshape(-1, 1)]


def links_of(causes: list[Cause]) -> Integers:
    """The links of some causes, one cause after another."""
    if not causes:
        return np.zeros(0, np.int64)
    return np.concatenate([cause.links for cause in causes], dtype=np.int64)


def _in_step(probability: Floats, links: Integers) -> Cause:
    """Links that go through their states in step, as one uniform draw rises from 0 to 1."""
    cumulative = np.cumsum(probability[links], axis=1)
    # An outcome is a range of the draw within which no link changes its state.
    cuts = np.unique(np.append(cumulative.round(12).clip(0, 1), [0.0, 1.0]))
    middles = 0.5 * (cuts[1:] + cuts[:-1])
    states = (middles[:, None, None] > cumulative).sum(axis=2)
    return Cause(links=links, states=states, chance=np.diff(cuts))
