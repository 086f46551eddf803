"""Elastic demand: a trip that is not made takes a slot of its own, straight home."""

from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from pigou.base.arrays import Floats
from pigou.base.options import Positive, Spec, doc
from pigou.kernels import delay


class Elastic(Spec):
    """A demand curve. The trip table holds the trips that would be made at no cost."""

    choke_cost: Annotated[
        Positive | None, doc("Trips fall linearly with cost, to none at this cost.")
    ] = None
    sensitivity: Annotated[
        Positive | None, doc("Trips fall by the factor exp(-sensitivity * cost).")
    ] = None

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if (self.choke_cost is None) == (self.sensitivity is None):
            raise ValueError("give either `choke_cost` or `sensitivity`.")
        return self

    def delays(self, potential: Floats) -> Floats:
        """The delay functions of staying at home, for pairs with these potential trips.

        The cost of such a slot is what the last trip to stay at home would have paid to go.
        """
        rows = np.zeros((len(potential), delay.COLUMNS))
        rows[:, delay.SCALE] = 1 / potential
        rows[:, delay.B] = 1.0
        if self.sensitivity is None:
            rows[:, delay.KIND] = delay.POWER
            rows[:, delay.A] = self.choke_cost
        else:
            rows[:, delay.KIND] = delay.LOG
            rows[:, delay.A] = 1 / self.sensitivity
        return rows

    @property
    def mean_worth(self) -> float:
        """What the average potential trip is worth to its maker."""
        if self.sensitivity is not None:
            return 1 / self.sensitivity
        assert self.choke_cost is not None
        return 0.5 * self.choke_cost
