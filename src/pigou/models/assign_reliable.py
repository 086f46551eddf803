"""Equilibrium with recourse when drivers mind risk: NL-UER (Boyles 2009, section 3.3)."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr

from pigou.base.arrays import Variables
from pigou.base.options import doc
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, by_time_alone, setup_of
from pigou.recourse.solving import without_stranded_trips
from pigou.reliability.class_means import ClassMeans, class_means, step_is_sound
from pigou.reliability.equilibrium import GridSolution, solve_reliable
from pigou.runtime.stopping import Run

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
    run = Run(gap=gap, max_seconds=max_seconds, max_iterations=max_iterations or _MOST_ITERATIONS)
    travellers = TravellerOptions(
        classes=classes,
        informed=informed,
        informed_share=informed_share,
        memory=memory,
        tolls=tolls,
        value_of_time=value_of_time,
        stranded=stranded,
    )
    requested = by_time_alone(setup_of(network, travellers))
    setup = without_stranded_trips(requested, stranded)
    disutilities = options.disutilities(len(setup.classes), classes, disutility)
    solved = solve_reliable(setup, disutilities, step, run, method)

    variables = label.flow_variables(setup, setup.problem(), solved.static)
    variables |= label.equilibrium_variables(
        requested, setup=setup, solution=solved.static, gap=gap, by_class=True
    )
    means = class_means(setup, disutilities, solved)
    variables |= _grid_variables(solved, means)
    mean_time = variables["total_time"] / variables["total_trips"]
    if not step_is_sound(means, step=solved.step, mean_time=mean_time):
        variables["converged"] = False
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _grid_variables(solved: GridSolution, means: ClassMeans) -> Variables:
    arrival_time = solved.step * np.arange(means.arrival.shape[1])
    return {
        "step": solved.step,
        "overdue": solved.overdue,
        "reloading_error": solved.solution.reloading_error,
        "expected_disutility": ("user_class", means.expected_disutility),
        "absolute_gap": ("user_class", means.absolute_gap),
        "mean": ("user_class", means.time),
        "variance": ("user_class", means.variance),
        "step_error": ("user_class", means.step_error),
        "arrival_time": arrival_time.round(12),
        "arrival": (("user_class", "arrival_time"), means.arrival),
    }
