"""Means of weighted draws: their spread, and their 95% margins by Student's t.

The weights sum to 1, and one value may stand for several equal draws. `draws` is how many were
drawn, or 0 if the values are all that can occur.
"""

import numpy as np
from scipy import special

from pigou.base.arrays import Floats

TAIL = 0.025  # the chance that the truth lies beyond a margin, on each side


def deviation(values: Floats, weight: Floats, draws: int) -> float:
    """The standard deviation. That of a sample is corrected for its size."""
    mean = weight @ values
    variance = weight @ (values - mean) ** 2
    if draws > 1:
        variance *= draws / (draws - 1)
    return float(np.sqrt(variance))


def margin_of_mean(values: Floats, weight: Floats, draws: int, *, skewed: bool = False) -> float:
    """The 95% margin of the mean. It is 0 if nothing is left out, and infinite for one draw.

    Student's margin is too narrow where a few draws are far larger than the others. `skewed` widens
    it by the first term of Johnson (1978). Neither sees what was never drawn, so take out what is
    known of rare draws first.
    """
    if draws == 0:
        return 0.0
    if draws == 1:
        return np.inf
    spread = deviation(values, weight, draws)
    factor = special.stdtrit(draws - 1, 1 - TAIL)
    if skewed and spread > 0:
        skewness = weight @ ((values - weight @ values) / spread) ** 3
        factor += abs(skewness) * (2 * factor**2 + 1) / (6 * np.sqrt(draws))
    return float(factor * spread / np.sqrt(draws))
