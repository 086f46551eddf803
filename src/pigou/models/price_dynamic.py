"""Tolls that vary in time, for one demand and for a box of demands (Friesz and Yao 2010)."""

from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from pigou.base.arrays import Variables
from pigou.base.options import Count, OptionalTable, Takes, doc, file_of
from pigou.dynamic import options as dynamic
from pigou.dynamic.demands import NOMINAL, Cases, Demands, demands_of
from pigou.dynamic.designs import DESIGN_NAMES, ROBUST, Designs, find_designs
from pigou.dynamic.options import Range, TimedToll
from pigou.dynamic.peaks import PeakSearch
from pigou.dynamic.problem import DepartureProblem, Schedule
from pigou.dynamic.results import departure_variables
from pigou.errors import count, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.tables.labels import positions
from pigou.tables.reader import read_table


@model
def price_dynamic(
    network: NetworkData,
    *,
    window: dynamic.Window,
    target: dynamic.Target,
    tolls: Annotated[
        list[TimedToll], Field(min_length=1), doc("The tolls to set; a peak is a first guess.")
    ],
    peak_bounds: Annotated[
        Range | None, doc("The lowest and highest peak; by default 0 and 20 minutes.")
    ] = None,
    demand_box: Annotated[
        OptionalTable,
        file_of(read_table, ("origin", "destination", "low", "high")),
        Takes("Numbers | TableLike | None"),
        doc("Two factors on each pair's trips, or a table with origin, destination, low and high."),
    ] = None,
    samples: Annotated[Count, Field(le=100_000), doc("Demands to draw from the box.")] = 20,
    penalty: dynamic.Penalties = None,
    step: options.Step = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-5,
    method: Annotated[
        Literal["scan", "anneal"],
        doc("Scans with Brent's method, or the paper's adaptive annealing."),
    ] = "scan",
    seed: options.Seed = 0,
    max_seconds: options.SearchSeconds = None,
    max_evaluations: options.MaxEvaluations = None,
) -> xr.Dataset:
    """Find the peaks of least total cost at the nominal demand, and at the worst one in a box.

    The result is the equilibrium of the nominal demand under the robust peaks.

    Returns
    -------
    xarray.Dataset
        `peak` by toll; `nominal_cost` and `worst_cost`; and the variables of `assign_dynamic`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> toll = {"link": 1, "times": [15, 30, 45]}
    >>> morning = {"window": [0, 60], "target": 45, "gap": 1e-3}
    >>> result = pigou.price_dynamic(roads.with_demand(scale=0.1), tolls=[toll], **morning)
    >>> result.design.values.tolist()
    ['none', 'nominal', 'robust']

    References
    ----------
    Friesz and Yao (2010). Dynamic, stochastic models for congestion pricing and congestion
    securities.
    """
    search = options.new_search(max_seconds, max_evaluations, 1000)
    schedule = Schedule(target=target, penalty=penalty, tolls=tolls)
    problem = DepartureProblem.of(network, schedule, window=window, step=step, stranded=stranded)
    low, high = peak_bounds or (0.0, 20 * network.minute)
    with within("demand_box"):
        demands = demands_of(problem, demand_box, samples=samples, seed=seed)
    has_draws = demands.has_box and samples > 0
    options.warn_ignored(
        "there is no `demand_box`", samples=not demands.has_box and samples not in (0, 20)
    )
    options.warn_ignored("nothing is drawn", seed=seed != 0 and method == "scan" and not has_draws)

    cases = Cases(problem=problem, plan=problem.first_plan(), demands=demands, gap=gap)
    finder = PeakSearch(search=search, cases=cases, low=low, high=high, method=method, seed=seed)
    designs = find_designs(finder, guess=[toll.peak or 0.0 for toll in tolls])

    variables = departure_variables(problem, designs.network, designs.solution)
    variables |= label.convergence(designs.history, designs.solution.gap, gap)
    variables |= label.input_variables(problem.full_setup, problem.setup)
    variables |= label.search_variables(search)
    variables |= _toll_variables(network, tolls)
    variables |= _design_variables(designs, demands)
    if has_draws:
        variables |= _draw_variables(designs, demands)
    return label.dataset(network, variables)


def _toll_variables(network: NetworkData, tolls: list[TimedToll]) -> Variables:
    link = positions(network.links.id, [toll.link for toll in tolls], "link")
    return {
        "timed_toll": np.arange(len(tolls)),
        "toll_link": ("timed_toll", network.links.id[link]),
    }


def _design_variables(designs: Designs, demands: Demands) -> Variables:
    rows_in_box = demands.rows_in_box
    costs_in_box = designs.costs[:, rows_in_box]
    worst_row = rows_in_box[costs_in_box[ROBUST].argmax()]
    worst_search = demands.description
    if demands.has_box:
        worst_search += f"; {count(designs.cutting_planes, 'cutting plane')}"
    return {
        "peak": ("timed_toll", designs.peaks[ROBUST].copy()),
        "design": np.array(DESIGN_NAMES, object),
        "design_peak": (("design", "timed_toll"), designs.peaks),
        "design_nominal_cost": ("design", designs.costs[:, NOMINAL]),
        "design_worst_cost": ("design", costs_in_box.max(axis=1)),
        "total_cost_untolled": designs.untolled_cost,
        "nominal_cost": designs.costs[ROBUST, NOMINAL],
        "worst_cost": costs_in_box[ROBUST].max(),
        "worst_trips": ("pair", demands.trips[worst_row]),
        "worst_search": np.array(worst_search, object),
        "proven": False,
        "largest_gap": designs.largest_gap,
        "equilibria": designs.equilibria,
    }


def _draw_variables(designs: Designs, demands: Demands) -> Variables:
    first_draw = 1 + demands.fixed_points
    costs = designs.costs[:, first_draw:]
    has_several_draws = costs.shape[1] > 1
    return {
        "sample_cost": (("design", "sample"), costs),
        "design_mean_cost": ("design", costs.mean(axis=1)),
        "design_cost_sd": ("design", costs.std(axis=1, ddof=1 if has_several_draws else 0)),
    }
