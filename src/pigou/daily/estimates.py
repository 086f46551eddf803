"""The variables of `price_daily`."""

import numpy as np
from scipy import special

from pigou.arrays import Floats, Variables
from pigou.daily.days import Days

BY_DAY = ("day", "link")


def deviation(days: Days, values: Floats) -> float:
    """The standard deviation over days. That of a sample is corrected for its size."""
    variance = days.weight @ (values - days.weight @ values) ** 2
    return float(np.sqrt(variance * (days.draws / (days.draws - 1) if days.draws else 1)))


def margin(days: Days, values: Floats) -> float:
    """Half the width of the mean's 95% confidence interval; 0 if no day is left out."""
    if not days.draws:
        return 0.0
    return float(
        special.stdtrit(days.draws - 1, 0.975) * deviation(days, values) / np.sqrt(days.draws)
    )


def day_variables(days: Days, tolled: Floats, untolled: Floats) -> Variables:
    """From the total times by day."""
    return {
        "day": np.arange(len(days.weight)),
        "day_state": (BY_DAY, days.states),
        "day_probability": ("day", days.weight),
        "day_total_time": ("day", tolled),
        "day_total_time_untolled": ("day", untolled),
        "sampled_days": days.draws,
    }


def estimates(days: Days, tolled: Floats, untolled: Floats, revenue: Floats) -> Variables:
    """Means over the days, with their margins. The saving is judged on paired days."""
    series = {
        "total_time": tolled,
        "total_time_untolled": untolled,
        "saving": untolled - tolled,
        "revenue": revenue,
    }
    variables: Variables = {
        "total_time_sd": deviation(days, tolled),
        "total_time_untolled_sd": deviation(days, untolled),
    }
    for name, values in series.items():
        variables |= {name: days.weight @ values, f"{name}_margin": margin(days, values)}
    return variables
