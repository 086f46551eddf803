"""Link-states as slots: which ones are open, and the delay function of each.

A state of probability p lasts for that share of the period (Rambha et al. 2018). With x the flow
that meets it, its ratio of flow to capacity is `(x / p + background) / capacity`. The function
`power` has no capacity, and takes `x + p * background`.
"""

from dataclasses import dataclass, replace

import numpy as np

from pigou.base.arrays import Floats, Integers, Mask
from pigou.errors import InputError
from pigou.kernels import delay as kernel
from pigou.network import delay
from pigou.network.network import NetworkData


@dataclass(frozen=True, eq=False)
class LinkStates:
    """The link-states that can occur and are open, in the order of their slots."""

    slot: Integers  # by link and state; -1 for the others
    link: Integers  # by slot
    state: Integers
    delays: Floats  # by slot, as `kernels.delay` describes
    has_capacity: Mask  # by slot: whether its flow counts against one
    instant: Mask  # by slot: whether it takes no time, whatever its flow

    def __len__(self) -> int:
        return len(self.link)

    def at_times(self, time: Floats) -> "LinkStates":
        """For travellers who meet fixed times by slot."""
        return replace(self, instant=time[: len(self)] == 0)

    def gather(self, values: Floats | Mask) -> Floats:
        """From values by link and state, along the last axes, to values by slot."""
        return np.asarray(values[..., self.link, self.state], np.float64)

    def spread(self, values: Floats | Mask, other: Floats | float = 0.0) -> Floats:
        """From values by slot, along the last axis, to values by link and state."""
        out = np.empty((*values.shape[:-1], *self.slot.shape))
        out[...] = other
        out[..., self.link, self.state] = values[..., : len(self)]
        return out


def link_states(network: NetworkData) -> LinkStates:
    links, states = network.links, network.states

    overridden = states.function != delay.INHERITED
    function = np.where(overridden, states.function, links.function[:, None])
    inherits = function == links.function[:, None]

    def parameter(of_state: Floats, of_link: Floats, default: Floats) -> Floats:
        fallback = np.where(inherits, of_link[:, None], default[function])
        return np.where(np.isnan(of_state), fallback, of_state)

    alpha = parameter(states.alpha, links.alpha, delay.DEFAULT_ALPHA)
    beta = parameter(states.beta, links.beta, delay.DEFAULT_BETA)
    time = np.where(np.isnan(states.free_time), links.free_time[:, None], states.free_time)
    # Without capacity, a link whose time depends on flow carries nothing.
    congests = delay.congests(function, alpha, time)
    is_open = (states.probability > 0) & (states.capacity > 0) & np.isfinite(time)
    is_open &= ~congests | (links.capacity[:, None] > 0)
    if links.closed is not None:
        is_open[links.closed] = False

    link, state = np.nonzero(is_open)
    slot = np.full(is_open.shape, -1)
    slot[link, state] = np.arange(len(link))
    function, alpha, beta = (values[link, state] for values in (function, alpha, beta))
    time = time[link, state] * states.time[link, state]
    probability = states.probability[link, state]
    capacity = (
        np.where(congests[link, state], links.capacity[link], 1.0) * states.capacity[link, state]
    )
    capacity = np.minimum(capacity, 1e100)

    def refuse(wrong: Mask, message: str) -> None:
        if wrong.any():
            first = np.argmax(wrong)
            raise InputError(f"link {links.id[link[first]]}, state {state[first]}: {message}")

    delay.check_parameters(function, alpha, beta, refuse)

    delays = np.zeros((len(link), kernel.COLUMNS))
    added = states.added_time[link, state]
    refuse((added > 0) & (function == delay.CONICAL), "a conical function takes no added_time.")
    delays[:, kernel.BASE] = time + added
    delays[:, kernel.SCALE] = np.where(function == delay.POWER, 1.0, 1 / (probability * capacity))
    delays[:, kernel.BACKGROUND] = probability * links.background[link]
    delays[:, kernel.A] = np.where(function == delay.POWER, alpha, time * alpha)
    delays[:, kernel.B] = beta

    conical = function == delay.CONICAL
    delays[conical, kernel.KIND] = kernel.CONICAL
    delays[conical, kernel.A] = alpha[conical]
    delays[conical, kernel.B] = (2 * alpha[conical] - 1) / (2 * alpha[conical] - 2)

    akcelik = function == delay.AKCELIK
    hour = 60 * network.minute
    delays[akcelik, kernel.KIND] = kernel.AKCELIK
    delays[akcelik, kernel.A] = 0.25 * hour * beta[akcelik]
    delays[akcelik, kernel.B] = 8 * alpha[akcelik] / (capacity[akcelik] * beta[akcelik])
    refuse(
        akcelik & (delays[:, kernel.B] > 4),
        "Akcelik's function is not convex here. Keep alpha below half of capacity times beta.",
    )
    instant = (delays[:, kernel.BASE] == 0) & (conical | (delays[:, kernel.A] == 0))
    return LinkStates(slot, link, state, delays, function != delay.POWER, instant)
