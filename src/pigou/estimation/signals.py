"""The mean delay of arrivals on red and on green (Boyles 2009, section 2.3.1).

With red R, green G, a saturation rate s and an arrival rate r, up to `r (R + G) = s G`:

    on red      R (1 + r / s) / 2
    on green    (R r)^2 / (2 s G (s - r))

Above that, the period starts on red with no queue. Vehicle v arrives at `v / r` and leaves at
`v / s + R (floor(v / (s G)) + 1)`, and the difference is averaged over each phase's arrivals.
"""

from typing import NamedTuple

import numpy as np

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Integers
from pigou.network.network import NetworkData
from pigou.network.parts import LINK
from pigou.tables.reader import as_table

COLUMNS = (*LINK, "red", "green", "saturation", "flow", "period")


class Signals(NamedTuple):
    link: Integers
    probability: Floats  # by signal, for green and red
    delay: Floats  # in the network's unit of time


def delays(red: float, green: float, saturation: float, rate: float, period: float) -> Floats:
    """For green and red. Times are in seconds, and rates in vehicles a second."""
    cycle = red + green
    if rate * cycle <= saturation * green:
        on_green = (red * rate) ** 2 / (2 * saturation * green * (saturation - rate))
        return np.array([on_green, red / 2 * (1 + rate / saturation)])
    served = saturation * green  # in one cycle

    def summed(until: Floats) -> Floats:
        """The delay of all who have arrived by some times."""
        vehicles = rate * np.minimum(until, period)
        cycles = np.floor(vehicles / served)
        reds = vehicles + cycles * vehicles - served * cycles * (cycles + 1) / 2
        return np.asarray(vehicles**2 / 2 * (1 / saturation - 1 / rate) + red * reds)

    starts = np.arange(0, period, cycle)
    phases = ((starts + red, starts + cycle), (starts, starts + red))
    lengths = [(np.minimum(end, period) - np.minimum(start, period)).sum() for start, end in phases]
    return np.array([(summed(end) - summed(start)).sum() for start, end in phases]) / rate / lengths


def read(signals: TableLike, network: NetworkData) -> Signals:
    table = as_table(signals, "the table of signals", COLUMNS)
    table.allow(COLUMNS)
    table.ids(LINK, unique=True)
    red, green, flow = (table.numbers(name) for name in ("red", "green", "flow"))
    saturation, period = table.numbers("saturation", 1800.0), table.numbers("period", 900.0)
    table.refuse((red < 1) | (green < 1), "red and green are in seconds, and at least 1.")
    table.refuse(saturation < 1, "saturation is in vehicles an hour of green, and at least 1.")
    table.refuse(
        (period < red + green) | (period > 86_400), "period is in seconds, from a cycle to a day."
    )
    rows = zip(red, green, saturation / 3600, flow / 3600, period, strict=True)
    seconds = np.array([delays(*row) for row in rows]).reshape(-1, 2)
    chance = np.column_stack([green, red]) / (red + green)[:, None]
    return Signals(
        table.positions(LINK, network.links.id, "link"), chance, seconds * network.minute / 60
    )
