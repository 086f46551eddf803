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


def mean_delays(red: float, green: float, saturation: float, rate: float, period: float) -> Floats:
    """Of arrivals on green, and on red. Times are in seconds, and rates in vehicles a second."""
    cycle = red + green
    served_a_cycle = saturation * green
    if rate * cycle <= served_a_cycle:
        on_green = (red * rate) ** 2 / (2 * saturation * green * (saturation - rate))
        on_red = red / 2 * (1 + rate / saturation)
        return np.array([on_green, on_red])

    def total_delay(until: Floats) -> Floats:
        """The delay of all vehicles that have arrived by some times."""
        vehicles = rate * until
        cycles = np.floor(vehicles / served_a_cycle)
        # This is the integral of floor(v / (s G)) + 1 over the vehicles.
        reds_waited = vehicles + cycles * vehicles - served_a_cycle * cycles * (cycles + 1) / 2
        return np.asarray(vehicles**2 / 2 * (1 / saturation - 1 / rate) + red * reds_waited)

    def phase_mean(start: Floats, end: Floats) -> float:
        """The mean delay of the arrivals in some intervals, as far as they lie in the period."""
        start = np.minimum(start, period)
        end = np.minimum(end, period)
        return (total_delay(end) - total_delay(start)).sum() / rate / (end - start).sum()

    red_starts = np.arange(0, period, cycle)
    on_green = phase_mean(start=red_starts + red, end=red_starts + cycle)
    on_red = phase_mean(start=red_starts, end=red_starts + red)
    return np.array([on_green, on_red])


def read_signals(signals: TableLike, network: NetworkData) -> Signals:
    table = as_table(signals, "the table of signals", COLUMNS)
    table.check_other_columns(COLUMNS)
    table.ids(LINK, unique=True)  # This refuses a link that is listed twice.
    red = table.numbers("red")
    green = table.numbers("green")
    flow = table.numbers("flow")
    saturation = table.numbers("saturation", 1800.0)
    period = table.numbers("period", 900.0)
    cycle = red + green
    table.refuse((red < 1) | (green < 1), "red and green are in seconds, and at least 1.")
    table.refuse(saturation < 1, "saturation is in vehicles an hour of green, and at least 1.")
    table.refuse(
        (period < cycle) | (period > 86_400), "period is in seconds, from a cycle to a day."
    )
    seconds = np.empty((len(table), 2))
    for row in range(len(table)):
        seconds[row] = mean_delays(
            red=red[row],
            green=green[row],
            saturation=saturation[row] / 3600,
            rate=flow[row] / 3600,
            period=period[row],
        )
    return Signals(
        link=table.positions(LINK, network.links.id, "link"),
        probability=np.column_stack([green, red]) / cycle[:, None],
        delay=seconds * network.minute / 60,
    )
