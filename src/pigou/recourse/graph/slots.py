"""Link-states as slots: which ones are open, and the delay function of each.

A state of probability p lasts for that share of the period (Rambha et al. 2018). With x the flow
that meets it, its ratio of flow to capacity is `(x / p + background) / capacity`. The function
`power` has no capacity, and takes `x + p * background`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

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
        """The same link-states for travellers who meet fixed times by slot, which may be 0."""
        return replace(self, instant=time[: len(self)] == 0)

    def gather(self, values: Floats | Mask) -> Floats:
        """From values by link and state, along the last axes, to values by slot."""
        return np.asarray(values[..., self.link, self.state], np.float64)

    def spread(self, values: Floats | Mask, other: Floats | float = 0.0) -> Floats:
        """From values by slot, along the last axis, to values by link and state.

        A link-state without a slot gets `other`.
        """
        out = np.empty((*values.shape[:-1], *self.slot.shape))
        out[...] = other
        out[..., self.link, self.state] = values[..., : len(self)]
        return out


class _Parameters(NamedTuple):
    """Those of delay functions, all by link and state or all by slot."""

    function: Integers
    alpha: Floats
    beta: Floats
    free_time: Floats  # without the state's factor on time


_Refuse = Callable[[Mask, str], None]  # raises an error if any slot is marked


def link_states(network: NetworkData) -> LinkStates:
    """Give a slot to each link-state that can occur and is open."""
    links, states = network.links, network.states
    parameters = _parameters(network)
    congests = delay.congests(parameters.function, parameters.alpha, parameters.free_time)
    is_open = (states.probability > 0) & (states.capacity > 0) & np.isfinite(parameters.free_time)
    # Without capacity, a link whose time depends on flow carries nothing.
    is_open &= ~congests | (links.capacity[:, None] > 0)
    if links.closed is not None:
        is_open[links.closed] = False

    link, state = np.nonzero(is_open)
    slot = np.full(is_open.shape, -1)
    slot[link, state] = np.arange(len(link))
    parameters = _Parameters._make(values[link, state] for values in parameters)
    link_capacity = np.where(congests[link, state], links.capacity[link], 1.0)
    capacity = np.minimum(link_capacity * states.capacity[link, state], 1e100)

    def refuse(wrong: Mask, message: str) -> None:
        if wrong.any():
            first = np.argmax(wrong)
            raise InputError(f"link {links.id[link[first]]}, state {state[first]}: {message}")

    function = parameters.function
    delay.check_parameters(function, parameters.alpha, parameters.beta, refuse)
    delays = _delay_rows(network, parameters, refuse, link=link, state=state, capacity=capacity)
    # A conical function is a multiple of its base. The others add a multiple of A to theirs.
    adds_nothing = (function == delay.CONICAL) | (delays[:, kernel.A] == 0)
    return LinkStates(
        slot=slot,
        link=link,
        state=state,
        delays=delays,
        has_capacity=function != delay.POWER,
        instant=(delays[:, kernel.BASE] == 0) & adds_nothing,
    )


def _parameters(network: NetworkData) -> _Parameters:
    """By link and state. What a state leaves out comes from its link.

    A state with another function than its link's takes that function's default alpha and beta.
    """
    links, states = network.links, network.states
    link_function = links.function[:, None]
    function = np.where(states.function == delay.INHERITED, link_function, states.function)
    same_function = function == link_function

    def parameter(of_state: Floats, of_link: Floats, default: Floats) -> Floats:
        fallback = np.where(same_function, of_link[:, None], default[function])
        return np.where(np.isnan(of_state), fallback, of_state)

    return _Parameters(
        function=function,
        alpha=parameter(states.alpha, of_link=links.alpha, default=delay.DEFAULT_ALPHA),
        beta=parameter(states.beta, of_link=links.beta, default=delay.DEFAULT_BETA),
        free_time=np.where(np.isnan(states.free_time), links.free_time[:, None], states.free_time),
    )


def _delay_rows(
    network: NetworkData,
    parameters: _Parameters,
    refuse: _Refuse,
    *,
    link: Integers,
    state: Integers,
    capacity: Floats,
) -> Floats:
    """Each slot's delay function, in the columns that `kernels.delay` describes."""
    function, alpha, beta, free_time = parameters
    time = free_time * network.states.time[link, state]
    added_time = network.states.added_time[link, state]
    probability = network.states.probability[link, state]
    power = function == delay.POWER
    conical = function == delay.CONICAL
    akcelik = function == delay.AKCELIK
    refuse((added_time > 0) & conical, "a conical function takes no added_time.")

    # BPR and `power` are both of the kernel's kind POWER, which is 0.
    delays = np.zeros((len(link), kernel.COLUMNS))
    delays[:, kernel.BASE] = time + added_time
    delays[:, kernel.SCALE] = np.where(power, 1.0, 1 / (probability * capacity))
    delays[:, kernel.BACKGROUND] = probability * network.links.background[link]
    delays[:, kernel.A] = np.where(power, alpha, time * alpha)
    delays[:, kernel.B] = beta

    delays[conical, kernel.KIND] = kernel.CONICAL
    delays[conical, kernel.A] = alpha[conical]
    delays[conical, kernel.B] = (2 * alpha[conical] - 1) / (2 * alpha[conical] - 2)

    hour = 60 * network.minute
    delays[akcelik, kernel.KIND] = kernel.AKCELIK
    delays[akcelik, kernel.A] = 0.25 * hour * beta[akcelik]
    delays[akcelik, kernel.B] = 8 * alpha[akcelik] / (capacity[akcelik] * beta[akcelik])
    refuse(
        akcelik & (delays[:, kernel.B] > 4),
        "Akcelik's function is not convex here. Keep alpha below half of capacity times beta.",
    )
    return delays
