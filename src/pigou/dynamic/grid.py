"""The steps in which trips leave, and the finer ticks at which vehicles are counted."""

from typing import NamedTuple

import numpy as np

from pigou.base import limits
from pigou.base.arrays import Floats
from pigou.paths.sets import Paths
from pigou.reliability.disutility import grid_step

_MOST_TICKS = 32  # in a step
_USUAL_COUNTS = 50_000_000  # of a loading, beyond which a step has fewer ticks


class TimeGrid(NamedTuple):
    """The window of departure, cut into equal steps."""

    start: float  # of the window, on the user's clock
    step: float
    steps: int
    ticks_a_step: int

    @classmethod
    def of(
        cls,
        window: list[float],
        step: float | None,
        *,
        minute: float,
        free_time: Floats,
        paths: Paths,
    ) -> "TimeGrid":
        """The step is shortened so that the window holds a whole number of them.

        A tick is no longer than the shortest link, unless a loading of the `paths` would then
        need too many counts.
        """
        start, end = window
        span = end - start
        if step is None:
            step = min(minute, grid_step(span / 20))
        limits.check(span / step, limits.STEPS, "steps in the window", "Use a longer step.")
        steps = max(int(np.ceil(span / step - 1e-9)), 1)
        step = span / steps

        shortest_link = float(free_time[free_time > 0].min(initial=np.inf))
        wanted_ticks = np.ceil(step / shortest_link - 1e-9)
        loaded_steps = steps + 2 * paths.total(free_time).max() / step
        counts_a_tick = len(paths.link) + 2 * len(free_time)
        affordable_ticks = _USUAL_COUNTS // (loaded_steps * counts_a_tick)
        ticks = min(wanted_ticks, _MOST_TICKS, affordable_ticks)
        return cls(start=start, step=step, steps=steps, ticks_a_step=max(int(ticks), 1))

    @property
    def tick(self) -> float:
        return self.step / self.ticks_a_step

    @property
    def departure_times(self) -> Floats:
        """The end of each step, on the user's clock."""
        return self.start + self.step * np.arange(1, self.steps + 1)
