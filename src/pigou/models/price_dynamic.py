"""Tolls that vary in time, for one demand and for a box of demands (Friesz and Yao 2010)."""

import itertools
from typing import Annotated, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from pigou.base.arrays import Floats
from pigou.base.options import Count, OptionalTable, Takes, doc, file_of
from pigou.dynamic import departures, peaks
from pigou.dynamic import options as dynamic
from pigou.dynamic.demands import Cases, demands_of
from pigou.dynamic.options import Range, TimedToll
from pigou.dynamic.problem import DepartureProblem
from pigou.errors import count, warn, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network.network import NetworkData
from pigou.runtime.current import current
from pigou.runtime.stopping import Run
from pigou.search.scans import by_scans
from pigou.tables.labels import positions
from pigou.tables.reader import read_table

_DESIGNS = ("none", "nominal", "robust")
_DISTINCT = 0.01  # relative difference of two costs that a user should hear of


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
    search = options.search(max_seconds, max_evaluations, 1000)
    problem = DepartureProblem.of(network, window, step, target, penalty, tolls, stranded)
    low, high = peak_bounds or (0.0, 20 * network.minute)
    with within("demand_box"):
        trips, corners, how = demands_of(problem, demand_box, samples, seed)
    options.idle("there is no `demand_box`", samples=not corners and samples not in (0, 20))
    options.idle(
        "nothing is drawn", seed=seed != 0 and method == "scan" and not (corners and samples)
    )
    none = np.zeros(len(tolls))
    untolled = departures.solve(problem.under(none, trips[0]), Run(gap), problem.first_plan())
    cases = Cases(problem, problem.first_plan(), trips, gap)

    def best(start: Floats, cuts: list[int], until: float) -> Floats:
        def evaluate(candidates: list[Floats]) -> Floats:
            return cases.costs(candidates, cuts).max(axis=1)

        search.restart(until)
        search.reason = "no better candidate was found"
        with search.until_spent():
            if method == "scan":
                by_scans(search, evaluate, start, low, high, str(cuts), gap)
            else:
                peaks.by_annealing(
                    search, evaluate, start, low, high, str(cuts), seed, current().size
                )
        return search.best

    guess = np.clip([toll.peak or 0.0 for toll in tolls], low, high)

    def modest(tried: list[Floats], among: list[int]) -> Floats:
        """Of the peaks that are best to within the noise of their equilibria, the lowest."""
        worst = cases.costs(tried, among).max(axis=1)
        near = worst <= worst.min() * (1 + min(10 * gap, 1e-3))
        return min(itertools.compress(tried, near), key=np.sum)

    nominal = modest([best(guess, [0], 0.5 if corners else 1.0), none + low], [0])
    tried, cuts, every = [nominal, none + low], [1], list(range(len(trips)))
    # The nominal demand can be the worst only if it lies in the box.
    inside = not corners or ((trips[1:].min(axis=0) <= trips[0]) & (trips[0] <= trips[1])).all()
    box = every[not inside :]
    while corners:  # cutting planes: the best peaks for the worst demands so far
        tried.append(best(tried[-1] if len(cuts) > 1 else nominal, cuts, 1.0))
        costs = cases.costs(tried[-1:], box)[0]
        if costs.max() <= cases.costs(tried[-1:], cuts).max() * (1 + 3 * gap) or search.spent >= 1:
            break
        cuts = [*cuts, box[costs.argmax()]]
    robust = modest(tried, box)
    designs = np.array([none, nominal, robust])
    costs = cases.costs(list(designs), every)

    run, day = Run(gap), problem.under(robust, trips[0])
    outcome = departures.solve(day, run, cases.plan)
    other = departures.solve(day, Run(gap, quiet=True), untolled.plan) if robust.any() else outcome
    if other.gap <= gap and abs(other.total_cost / outcome.total_cost - 1) > _DISTINCT:
        warn(
            f"these tolls have several equilibria, which cost {outcome.total_cost:.6g} and "
            f"{other.total_cost:.6g}. The result is the one that assign_dynamic finds."
        )
    if corners and costs[2, box].max() > costs[2, 1] * (1 + _DISTINCT):
        warn("the highest demand is not the worst, so one that was not tried may be worse still.")
    costs[2, 0] = outcome.total_cost
    worst_gap = max(cases.known[design.tobytes(), case][1] for design in designs for case in every)
    variables = problem.variables(day, outcome) | label.convergence(run.history, outcome.gap, gap)
    variables |= label.input_variables(problem.asked, problem.setup)
    variables |= label.search_variables(search) | {
        "timed_toll": np.arange(len(tolls)),
        "toll_link": (
            "timed_toll",
            network.links.id[positions(network.links.id, [toll.link for toll in tolls], "link")],
        ),
        "peak": ("timed_toll", robust),
        "design": np.array(_DESIGNS, object),
        "design_peak": (("design", "timed_toll"), designs),
        "design_nominal_cost": ("design", costs[:, 0]),
        "design_worst_cost": ("design", costs[:, box].max(axis=1)),
        "total_cost_untolled": untolled.total_cost,
        "nominal_cost": costs[2, 0],
        "worst_cost": costs[2, box].max(),
        "worst_trips": ("pair", trips[box[costs[2, box].argmax()]]),
        "worst_search": np.array(
            how + f"; {count(len(cuts), 'cutting plane')}" * bool(corners), object
        ),
        "proven": False,
        "largest_gap": worst_gap,
        "equilibria": len(cases.known),
    }
    if corners and samples:
        drawn = costs[:, 1 + corners :]
        variables |= {
            "sample_cost": (("design", "sample"), drawn),
            "design_mean_cost": ("design", drawn.mean(axis=1)),
            "design_cost_sd": ("design", drawn.std(axis=1, ddof=min(samples - 1, 1))),
        }
    return label.dataset(network, variables)
