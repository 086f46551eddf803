"""From mean readings to factors on capacity and on free-flow time."""

import numpy as np
import pandas as pd

from pigou.base.arrays import Floats
from pigou.network import units
from pigou.network.network import NetworkData

_CLEAR_DELAY = 0.05  # of free time; from here on, a state changes capacity alone


def free_speeds(network: NetworkData, given: float | None) -> Floats:
    """By link, in the unit of the readings."""
    links = network.links
    with np.errstate(all="ignore"):
        speed = links.length / links.free_time * 60 * network.minute
    if network.speed_unit:
        speed *= (
            units.KILOMETRES[network.length_unit] / units.KILOMETRES_AN_HOUR[network.speed_unit]
        )
    for name in ("speed", "free_speed"):
        if name in links.attributes:
            stated = np.asarray(pd.to_numeric(links.attributes[name], errors="coerce"), float)
            speed = np.where(stated > 0, stated, speed)
    return np.full(len(links), given) if given else speed


def factors(slowness: Floats, power: Floats) -> tuple[Floats, Floats]:
    """Factors on capacity and time that give each state its mean time over the free one.

    A state that is faster than normal has no delay to scale, and a link near free flow has too
    little to tell a capacity from. So time takes the place of capacity, smoothly as delay vanishes.
    """
    normal = slowness[:, :1]
    with np.errstate(all="ignore"):
        congested = (normal > 1) & (slowness >= normal) & (power[:, None] > 0)
        part = np.where(congested, np.minimum((normal - 1) / _CLEAR_DELAY, 1) ** 2, 0.0)
        queued = normal + part * (slowness - normal)
        capacity = np.where(congested, ((normal - 1) / (queued - 1)) ** (1 / power[:, None]), 1.0)
        time = np.where(part == 1, 1.0, slowness / queued)
    return np.where(np.isnan(time), np.nan, capacity), time
