"""The table of states that `fit_states` returns."""

from typing import Any

import numpy as np

from pigou.base.arrays import Integers
from pigou.errors import some, warn
from pigou.estimation import signals as timings
from pigou.network.delay import INHERITED
from pigou.network.network import NetworkData


def with_own(table: Any, names: Any, network: NetworkData, link: Integers) -> tuple[Any, Any]:
    """Those of some links that have no fitted states keep the ones that the network gives them."""
    states, link = network.states, link[np.isnan(table[0, link, 0])]
    own = np.array([states.probability, states.capacity, states.time, states.added_time])[:, link]
    changed = [states.free_time[link], states.alpha[link], states.beta[link]]
    if (other := (states.function[link] != INHERITED) | ~np.isnan(changed).all(axis=0)).any():
        warn(
            f"the states of link {some(list(network.links.id[link[other.any(axis=1)]]))} have "
            "delay functions of their own, which this table lacks. Give them as factors."
        )
    used = np.flatnonzero(own[0].any(axis=0)).max(initial=0) + 1
    width, blank = max(used, len(names)), np.array([0.0, 1.0, 1.0, 0.0])[:, None, None]
    wide = np.tile(np.where(np.isnan(table[:1, :, :1]), np.nan, blank), width)
    wide[..., : len(names)] = table
    wide[:, link] = blank
    wide[:, link, :used] = own[..., :used]
    return wide, np.append(names, [f"state {state}" for state in range(len(names), width)]).astype(
        object
    )


def with_signals(table: Any, names: Any, signals: timings.Signals) -> tuple[Any, Any]:
    """At a signal, each state splits into one on green and one on red."""
    signalled = np.tile(table[:, signals.link], 2)
    signalled[0] *= np.repeat(signals.probability, len(names), axis=1)
    signalled[3] += np.repeat(signals.delay, len(names), axis=1)
    table = np.concatenate([table, table * np.array([0, 1, 1, 1])[:, None, None]], axis=2)
    table[:, signals.link] = signalled
    return table, np.append(names, names + ", on red")
