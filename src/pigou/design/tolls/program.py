"""The linear program for tolls that enforce given flows."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from pigou.base.arrays import Floats
from pigou.errors import InputError
from pigou.kernels.jit import clock

# Routes that tie leave the program almost no inside, and a method may then fail. The number is the
# room that each row gets. SciPy hands `run_crossover` to HiGHS, with a warning.
_INTERIOR = {"presolve": False, "run_crossover": "off"}
_Attempts = tuple[tuple[str, dict[str, Any], float], ...]
_QUICK: _Attempts = (
    ("highs-ipm", _INTERIOR, 1e-7),
    ("highs-ipm", _INTERIOR, 1e-6),
    ("highs-ds", {}, 0.0),
    ("highs-ds", {}, 1e-5),
)
_TO_A_VERTEX: _Attempts = (("highs-ipm", {}, 0.0), ("highs-ds", {}, 0.0))


class Infeasible(InputError):
    pass


class Answer(NamedTuple):
    values: Floats
    prices: Floats  # by row: the revenue that one more unit of its bound would save


def least_tolls(flow: Floats, rows: sparse.sparray, bounds: Floats, labels: int) -> Floats:
    """For tolls of 0 or more, and so many labels of any sign."""
    low = np.append(np.zeros(len(flow)), np.full(labels, -np.inf))
    answer = solved(flow, rows, bounds, low, np.full(len(low), np.inf), attempts=_TO_A_VERTEX)
    assert answer
    return answer.values[: len(flow)]


def solved(
    flow: Floats,
    rows: sparse.sparray,
    bounds: Floats,
    low: Floats,
    high: Floats,
    deadline: float = np.inf,
    attempts: _Attempts = _QUICK,
) -> Answer | None:
    """Minimize revenue with `rows @ [tolls, other variables] <= bounds`. None if time runs out."""
    # A little weight on unused links keeps their tolls no higher than they need be.
    scale, cap = max(flow.mean(), 1e-300), high[: len(flow)]
    revenue = np.append(flow / scale + 1e-6, np.zeros(len(low) - len(flow)))
    # Not `catch_warnings`, which would undo the filters of other threads.
    warnings.filterwarnings("ignore", "Unrecognized options.*run_crossover")
    statuses = set()
    for method, settings, room in attempts:
        limit = {"time_limit": max(deadline - clock(), 1e-3)} if np.isfinite(deadline) else {}
        solution = optimize.linprog(
            revenue,
            rows,
            bounds + room,
            bounds=np.column_stack([low, high]),
            method=method,
            options=settings | limit,
        )
        if solution.success:
            return Answer(np.clip(solution.x, low, high), -scale * solution.ineqlin.marginals)
        if clock() > deadline:
            return None
        statuses.add(solution.status)
    if 2 not in statuses and not np.isfinite(cap).any():
        raise InputError(f"the toll LP could not be solved: {solution.message} Try another scheme.")
    cure = (
        "Allow more links or higher tolls" if np.isfinite(cap).any() else "Weaken the correlation"
    )
    raise Infeasible(
        f"the toll LP is infeasible: no tolls that are allowed enforce the optimal flows. {cure}, "
        "or search for the best allowed tolls with another scheme."
    )
