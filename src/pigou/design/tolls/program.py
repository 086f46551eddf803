"""The linear program for tolls that enforce given flows."""

from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from pigou.base.arrays import Floats
from pigou.errors import InputError
from pigou.kernels.jit import clock


class _Attempt(NamedTuple):
    """One way to solve the program."""

    method: str
    settings: dict[str, Any]
    room: float  # that is added to the bound of each row


# Routes that tie leave the program almost no inside, and a method may then fail. So several are
# tried in turn.
_INTERIOR = {"presolve": False}
_QUICK = (
    _Attempt("highs-ipm", _INTERIOR, room=1e-7),
    _Attempt("highs-ipm", _INTERIOR, room=1e-6),
    _Attempt("highs-ds", {}, room=0.0),
    _Attempt("highs-ds", {}, room=1e-5),
)
_TO_A_VERTEX = (_Attempt("highs-ipm", {}, room=0.0), _Attempt("highs-ds", {}, room=0.0))
_INFEASIBLE = 2  # a status of `linprog`


class Unsolved(InputError):
    """The program is infeasible, or every method failed on it."""


class Answer(NamedTuple):
    values: Floats
    prices: Floats  # by row: the revenue that one more unit of its bound would save


def least_tolls(flow: Floats, rows: sparse.sparray, bounds: Floats, labels: int) -> Floats:
    """The tolls of least revenue, each 0 or more. The other variables are `labels` of any sign."""
    low = np.append(np.zeros(len(flow)), np.full(labels, -np.inf))
    high = np.full(len(low), np.inf)
    answer = minimize_revenue(flow, rows, bounds=bounds, low=low, high=high, attempts=_TO_A_VERTEX)
    assert answer
    return answer.values[: len(flow)]


def minimize_revenue(
    flow: Floats,
    rows: sparse.sparray,
    *,
    bounds: Floats,
    low: Floats,
    high: Floats,
    deadline: float = np.inf,
    attempts: tuple[_Attempt, ...] = _QUICK,
) -> Answer | None:
    """Minimize revenue with `rows @ [tolls, other variables] <= bounds`. None if time runs out."""
    mean_flow = max(flow.mean(), 1e-300)
    # A little weight on unused links keeps their tolls no higher than they need be.
    objective = np.append(flow / mean_flow + 1e-6, np.zeros(len(low) - len(flow)))
    statuses = set()
    for attempt in attempts:
        settings = dict(attempt.settings)
        if np.isfinite(deadline):
            settings["time_limit"] = max(deadline - clock(), 1e-3)
        solution = optimize.linprog(
            objective,
            A_ub=rows,
            b_ub=bounds + attempt.room,
            bounds=np.column_stack([low, high]),
            method=attempt.method,
            options=settings,
        )
        if solution.success:
            prices = -mean_flow * solution.ineqlin.marginals
            return Answer(values=np.clip(solution.x, low, high), prices=prices)
        if clock() > deadline:
            return None
        statuses.add(solution.status)

    if _INFEASIBLE not in statuses:
        raise Unsolved(f"the toll LP could not be solved: {solution.message} Try another scheme.")
    has_caps = np.isfinite(high[: len(flow)]).any()
    cure = "Allow more links or higher tolls" if has_caps else "Weaken the correlation"
    raise Unsolved(
        f"the toll LP is infeasible: no tolls that are allowed enforce the optimal flows. {cure}, "
        "or search for the best allowed tolls with another scheme."
    )
