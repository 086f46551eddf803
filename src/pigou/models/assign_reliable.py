"""Equilibrium with recourse when drivers mind risk: NL-UER (Boyles 2009, section 3.3)."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import Variables
from pigou.base.options import doc
from pigou.errors import warn
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, by_time_alone, setup_of
from pigou.recourse.setup import Setup
from pigou.recourse.solving import without_stranded_trips
from pigou.reliability.disutility import Disutility
from pigou.reliability.equilibrium import GridSolution, solve_reliable
from pigou.reliability.policies import TimedPolicies
from pigou.runtime.stopping import Run

_FEWEST_STEPS = 3  # of a mean trip
_MOST_ITERATIONS = 20_000


@model
def assign_reliable(
    network: NetworkData,
    *,
    disutility: options.DisutilityOption = None,
    classes: options.RiskClasses = None,
    informed: options.Informed = "all",
    informed_share: options.InformedShare = None,
    memory: options.Memory = 0,
    tolls: options.Tolls = None,
    value_of_time: options.ValueOfTime = None,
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
    travellers = TravellerOptions(
        classes=classes,
        informed=informed,
        informed_share=informed_share,
        memory=memory,
        tolls=tolls,
        value_of_time=value_of_time,
        stranded=stranded,
    )
    asked = by_time_alone(setup_of(network, travellers))
    setup = without_stranded_trips(asked, stranded)
    disutilities = options.disutilities(len(setup.classes), classes, disutility)
    solved = solve_reliable(setup, disutilities, step, run, method)
    variables = label.flow_variables(setup, setup.problem(), solved.static)
    variables |= label.equilibrium_variables(asked, setup, solved.static, gap, by_class=True)
    variables |= _by_class(setup, disutilities, solved)
    variables["converged"] &= _step_is_sound(variables)
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _step_is_sound(variables: Variables) -> bool:
    """A step near the length of a trip does no harm only where it divides the links' times."""
    step, mean = variables["step"], variables["total_time"] / variables["total_trips"]
    error, size = (np.abs(variables[name][1]) for name in ("step_error", "expected_disutility"))
    if step <= mean / _FEWEST_STEPS or not (error > 0.5 * size).any():
        return True
    warn(
        f"steps of {step:g} are too long for trips of {mean:.3g} on average, so the result is not "
        f"converged. Give a `step` below {mean / _FEWEST_STEPS:.2g}. If that is too much work, a "
        "few trips are very long: run pigou check for links far past their capacity."
    )
    return False


def _by_class(setup: Setup, disutilities: list[Disutility], solved: GridSolution) -> Variables:
    audits, by_class = solved.solution.audits, solved.solution.by_class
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
        "variance": ("user_class", solved.step**2 * by_class(TimedPolicies.variance) / trips),
        "step_error": ("user_class", by_class(TimedPolicies.step_error) / trips),
        "arrival_time": time[:shown].round(12),
        "arrival": (("user_class", "arrival_time"), arrival[:, :shown]),
    }
