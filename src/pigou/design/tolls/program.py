"""The linear program for tolls that enforce given flows."""

import numpy as np
from scipy import optimize, sparse

from pigou.arrays import Floats, Mask
from pigou.errors import InputError


def least_tolls(
    flow: Floats,
    rows: sparse.sparray,
    bounds: Floats,
    cap: Floats,
    zero: Mask,
    seconds: float = np.inf,
    floor: Floats | float = 0.0,
) -> Floats | None:
    """Minimize revenue with `rows @ [tolls, labels] <= bounds`. None if time runs out.

    `zero` marks the labels that are 0; the others are free.
    """
    low = np.append(floor + np.zeros(len(cap)), np.where(zero, 0.0, -np.inf))
    high = np.append(cap, np.where(zero, 0.0, np.inf))
    # A little weight on unused links keeps their tolls no higher than they need be.
    revenue = np.append(flow / max(flow.mean(), 1e-300) + 1e-6, np.zeros(len(zero)))
    options = {"time_limit": max(seconds, 1e-3)} if np.isfinite(seconds) else {}
    for method in ("highs-ipm", "highs-ds"):
        solution = optimize.linprog(
            revenue,
            rows,
            bounds,
            bounds=np.column_stack([low, high]),
            method=method,
            options=options,
        )
        if solution.status in (0, 1):
            return np.clip(solution.x[: len(cap)], floor, cap) if solution.success else None
    if solution.status != 2 and not np.isfinite(cap).any():
        raise InputError(f"the toll LP could not be solved: {solution.message} Try another scheme.")
    cure = (
        "Allow more links or higher tolls" if np.isfinite(cap).any() else "Weaken the correlation"
    )
    raise InputError(
        f"the toll LP is infeasible: no tolls that are allowed enforce the optimal flows. {cure}, "
        "or search for the best allowed tolls with another scheme."
    )
