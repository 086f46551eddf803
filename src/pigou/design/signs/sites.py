"""The nodes that may get a sign, and what drivers see once they have one."""

from dataclasses import replace

import numpy as np

from pigou.base.arrays import Indices, Mask
from pigou.network.network import NetworkData
from pigou.recourse.setup import Setup


def useful_sites(network: NetworkData, allowed: Mask) -> Indices:
    """The allowed nodes with a choice of roads and something to show; all of them if none has."""
    links = network.links
    has_choice = np.bincount(links.tail, links.is_road, len(network.nodes)) > 1
    has_news = np.bincount(links.tail, network.states.uncertain, len(network.nodes)) > 0
    useful = allowed & has_choice & has_news
    return np.flatnonzero(useful if useful.any() else allowed)


def with_signs(setup: Setup, signs: Mask) -> Setup:
    """The setup in which every class also sees the states at the nodes with `signs`."""
    classes = tuple(
        replace(user_class, informed=user_class.informed | signs) for user_class in setup.classes
    )
    return replace(setup, classes=classes)
