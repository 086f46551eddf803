"""Whether tolls lead to one equilibrium, as they must for a result to be fed back."""

from pigou.errors import warn

_LEAST_DIFFERENCE = 5e-4  # of total time, that counts as another equilibrium
_GAPS = 100  # total time can be off by many times the gap


def warn_of_other_equilibrium(*, time: float, other_time: float, gap: float) -> None:
    """Compare the total times of two solves under the same tolls, of which `gap` is the larger."""
    if abs(other_time - time) > max(_LEAST_DIFFERENCE, _GAPS * gap) * time:
        warn(
            "these tolls have more than one equilibrium. This one has a total time of "
            f"{time:,.7g}, but fed back as `tolls` they give {other_time:,.7g}. Judge them by the "
            "worse."
        )
