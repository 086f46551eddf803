"""Equilibrium with recourse when drivers mind risk: NL-UER (Boyles 2009, section 3.3)."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.arrays import Variables
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import Network
from pigou.options import doc
from pigou.recourse.classes import Members, single_class, travellers
from pigou.recourse.problem import Solution
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
from pigou.reliability.disutility import Disutility
from pigou.reliability.equilibrium import GridSolution, by_time_alone, solve_reliable
from pigou.runtime.stopping import Run

_MOST_ITERATIONS = 20_000


class ReliableClass(Members):
    """A class of travellers with an attitude to risk."""

    disutility: Annotated[Disutility | None, doc("What it minds about a trip's time.")] = None


@model
def assign_reliable(
    network: Network,
    *,
    disutility: options.DisutilityOption = None,
    classes: Annotated[list[ReliableClass] | None, doc("Classes of travellers.")] = None,
    informed: options.Informed = "all",
    step: options.Step = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-4,
    method: Annotated[
        Literal["average", "smith"],
        doc("Averaging, or for small networks the sets of policies of Boyles (2009)."),
    ] = "average",
    max_seconds: options.MaxSeconds = None,
    max_iterations: options.MaxIterations = None,
) -> xr.Dataset:
    """Find where traffic goes when each class takes only policies of least expected disutility.

    Returns
    -------
    xarray.Dataset
        The variables of `assign`; and by class `expected_disutility`, `mean`, `variance` and
        the distribution `arrival`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.assign_reliable(roads, disutility="power", gap=1e-3)
    >>> round(result["mean"].item())
    15

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 3.3.
    """
    run = Run(gap, max_seconds, max_iterations or _MOST_ITERATIONS)
    asked = by_time_alone(
        Setup(network, tuple(travellers(network, single_class(network, informed), classes)))
    )
    setup = without_stranded_trips(asked, stranded)
    disutilities = [
        user_class.disutility or disutility or Disutility()
        for user_class in classes or [ReliableClass()]
    ]
    solved = solve_reliable(setup, disutilities, step, run, method)
    solution = Solution(
        solved.solution.flow, solved.solution.gap, run.history, u_turns=solved.solution.u_turns
    )
    variables = label.flow_variables(setup, setup.problem(), solution, np.zeros(len(setup.states)))
    variables |= label.convergence(run.history, solution.gap, gap)
    variables |= label.dropped_variables(asked, setup) | label.class_variables(setup, solution)
    variables |= label.u_turn_variables(setup, solution)
    return label.dataset(network, variables | _by_class(setup, disutilities, solved))


def _by_class(setup: Setup, disutilities: list[Disutility], solved: GridSolution) -> Variables:
    audits = solved.solution.audits
    arrival = np.array([audit.arrival for audit in audits])
    trips = np.array(
        [user_class.pce * user_class.pairs.trips.sum() or np.nan for user_class in setup.classes]
    )
    arrival, time = arrival / trips[:, None], solved.step * np.arange(arrival.shape[1])
    mean, shown = arrival @ time, np.flatnonzero(np.nansum(arrival, axis=0) > 1e-12)[-1] + 1
    expected = [
        row @ disutility.table(solved.step, len(time))
        for row, disutility in zip(arrival, disutilities, strict=True)
    ]
    excess = np.maximum([audit.disutility - audit.least for audit in audits], 0)
    return {
        "step": solved.step,
        "overdue": solved.overdue,
        "reloading_error": solved.solution.reloading_error,
        "expected_disutility": ("user_class", expected),
        "absolute_gap": ("user_class", excess / trips),
        "mean": ("user_class", mean),
        "variance": ("user_class", arrival @ time**2 - mean**2),
        "arrival_time": time[:shown].round(12),
        "arrival": (("user_class", "arrival_time"), arrival[:, :shown]),
    }
