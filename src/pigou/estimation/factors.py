"""From mean readings to each state's probability, and its factors on capacity and on time."""

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats
from pigou.errors import InputError, some, warn
from pigou.estimation.regression import Regressions
from pigou.estimation.samples import Samples
from pigou.estimation.state_table import StateTable
from pigou.network import delay, units
from pigou.network.network import NetworkData
from pigou.network.parts import Links

# With this much normal delay, as a share of free time, a state changes capacity alone.
_CLEAR_DELAY = 0.05
# The normal time over the free one is expected between these.
_LEAST_SLOWNESS = 0.7
_MOST_SLOWNESS = 20


def free_speeds(network: NetworkData, free_speed: float | None) -> Floats:
    """By link: the user's `free_speed`, or that of a column of speeds, or length over time."""
    links = network.links
    with np.errstate(all="ignore"):
        speed = links.length / links.free_time * 60 * network.minute
    if network.speed_unit:
        speed *= (
            units.KILOMETRES[network.length_unit] / units.KILOMETRES_AN_HOUR[network.speed_unit]
        )
    for name in ("speed", "free_speed"):
        if name in links.attributes:
            column = np.asarray(pd.to_numeric(links.attributes[name], errors="coerce"), float)
            speed = np.where(column > 0, column, speed)
    return np.full(len(links), free_speed) if free_speed else speed


def fit_factors(
    links: Links, samples: Samples, regressions: Regressions, free_speed: Floats
) -> StateTable:
    """The states of the wanted links: measured where there is a detector, and else predicted."""
    slowness = _slowness(links, samples, free_speed)
    # Only the BPR function is inverted for capacity. A power of 0 leaves all to the time factor.
    power = np.where((links.function == delay.BPR) & (links.alpha > 0), links.beta, 0.0)
    measured_capacity, measured_time = _capacity_and_time(slowness, power)
    log = regressions.log_link
    probability = _carry(regressions, "probability", samples.shares(), high=1.0, log=False)
    capacity = _carry(regressions, "capacity_factor", measured_capacity, high=1.0, log=log)
    time = _carry(regressions, "time_factor", measured_time, high=np.inf, log=log)
    _warn_of_idle_losses(links, capacity)
    # The normal state takes what the others leave. If they sum to over 1, they are scaled down.
    abnormal = probability[:, 1:].sum(axis=1)
    probability[:, 1:] /= np.maximum(abnormal, 1)[:, None]
    probability[:, 0] = np.maximum(1 - abnormal, 0)
    return StateTable.of_factors(
        samples.state_names, probability=probability, capacity=capacity, time=time
    )


def _slowness(links: Links, samples: Samples, free_speed: Floats) -> Floats:
    """By link and state: the mean time over the free one, or NaN without readings."""
    mean = samples.means()
    with np.errstate(all="ignore"):
        if samples.is_speed:
            slowness = free_speed[:, None] / mean
        else:
            slowness = mean / links.free_time[:, None]
    plausible = (slowness[:, 0] > _LEAST_SLOWNESS) & (slowness[:, 0] < _MOST_SLOWNESS)
    odd = np.isfinite(mean[:, 0]) & ~plausible
    if not odd.any():
        return slowness
    if samples.is_speed and odd.sum() > len(samples.links) / 2:
        first = np.argmax(odd)
        raise InputError(
            f"link {links.id[first]} has a free speed of {free_speed[first]:.4g}, but "
            f"its readings have the mean {mean[first, 0]:.4g}. Give `free_speed` in their unit."
        )
    warn(
        f"the readings of link {some(list(links.id[odd]))} are far from free flow. Check the units."
    )
    # On those links, the normal state is taken to be free flow.
    over_normal = mean[odd] / mean[odd, :1]
    slowness[odd] = 1 / over_normal if samples.is_speed else over_normal
    return slowness


def _capacity_and_time(slowness: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Factors on capacity and time that give each state its mean time over the free one.

    A state that is faster than normal has no delay to scale, and a link near free flow has too
    little to tell a capacity from. So time takes the place of capacity, smoothly as delay vanishes.
    """
    normal = slowness[:, :1]
    power = power[:, None]
    with np.errstate(all="ignore"):
        congested = (normal > 1) & (slowness >= normal) & (power > 0)
        # This share of a state's extra time is put down to a loss of capacity.
        capacity_share = np.where(congested, np.minimum((normal - 1) / _CLEAR_DELAY, 1) ** 2, 0.0)
        slowness_by_capacity = normal + capacity_share * (slowness - normal)
        # At a fixed flow, the delay of the BPR function is proportional to capacity ** -power.
        delay_ratio = (normal - 1) / (slowness_by_capacity - 1)
        capacity = np.where(congested, delay_ratio ** (1 / power), 1.0)
        time = np.where(capacity_share == 1, 1.0, slowness / slowness_by_capacity)
    return np.where(np.isnan(time), np.nan, capacity), time


def _carry(
    regressions: Regressions, response: str, measured: Floats, *, high: float, log: bool
) -> Floats:
    """By link and state: a response on the wanted links, and NaN on the others.

    It is 1 in the normal state, and in any state for which no detector has a value.
    """
    values = np.ones(measured.shape)
    for state in range(1, measured.shape[1]):
        carried = regressions.carry(
            state, response, measured[:, state], low=0.0, high=high, log=log
        )
        values[:, state] = np.nan_to_num(carried, nan=1.0)
    values[~regressions.wanted] = np.nan
    return values


def _warn_of_idle_losses(links: Links, capacity_factor: Floats) -> None:
    never_congests = (links.alpha == 0) & (links.free_time > 0)
    unaffected = never_congests & (capacity_factor < 1).any(axis=1)
    if unaffected.any():
        warn(
            f"link {some(list(links.id[unaffected]))} never congests, so the loss of capacity "
            "that is carried to it has no effect. Leave it out of `predict`."
        )
