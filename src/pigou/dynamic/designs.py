"""Three designs side by side: no tolls, the nominal peaks, and the robust ones."""

from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats
from pigou.dynamic import departures
from pigou.dynamic.demands import HIGHEST, NOMINAL, Demands
from pigou.dynamic.departures import Departures, DepartureSolution
from pigou.dynamic.loading import DynamicNetwork
from pigou.dynamic.peaks import PeakSearch
from pigou.errors import warn
from pigou.runtime.stopping import Run, Step

DESIGN_NAMES = ("none", "nominal", "robust")
ROBUST = DESIGN_NAMES.index("robust")

_DISTINCT = 0.01  # relative difference of two costs that a user should hear of


class Designs(NamedTuple):
    peaks: Floats  # by design and toll
    costs: Floats  # by design and demand
    untolled_cost: float  # at the nominal demand
    cutting_planes: int
    largest_gap: float  # of the equilibria behind `costs`
    equilibria: int  # how many pairs of peaks and demand were solved
    network: DynamicNetwork  # with the robust peaks and the nominal demand
    solution: DepartureSolution  # on that network
    history: list[Step]  # of that solution


def find_designs(finder: PeakSearch, guess: list[float]) -> Designs:
    """Find the nominal and the robust peaks, and what each design costs at every demand."""
    cases = finder.cases
    problem = cases.problem
    nominal_trips = cases.demands.trips[NOMINAL]
    no_peaks = np.zeros(len(guess))
    untolled_network = problem.network_under(peaks=no_peaks, trips=nominal_trips)
    untolled = departures.solve(untolled_network, Run(cases.gap), cases.plan)

    nominal_peaks = finder.nominal_peaks(guess)
    robust_peaks, cutting_planes = finder.robust_peaks(nominal_peaks)
    peaks = np.array([no_peaks, nominal_peaks, robust_peaks])
    costs = cases.costs(list(peaks), cases.demands.rows)

    run = Run(cases.gap)
    network = problem.network_under(peaks=robust_peaks, trips=nominal_trips)
    solution = departures.solve(network, run, cases.plan)
    if robust_peaks.any():
        _warn_of_several_equilibria(network, solution, untolled.plan, cases.gap)
    if cases.demands.has_box:
        _warn_if_highest_is_not_worst(costs[ROBUST], cases.demands)
    # The cases stop after fewer iterations, so the result's own cost takes the place of theirs.
    costs[ROBUST, NOMINAL] = solution.total_cost
    return Designs(
        peaks=peaks,
        costs=costs,
        untolled_cost=untolled.total_cost,
        cutting_planes=cutting_planes,
        largest_gap=cases.largest_gap(list(peaks)),
        equilibria=len(cases.results),
        network=network,
        solution=solution,
        history=run.history,
    )


def _warn_of_several_equilibria(
    network: DynamicNetwork, solution: DepartureSolution, other_start: Departures, gap: float
) -> None:
    """Solve again from another start, and warn if that ends at a different cost."""
    other = departures.solve(network, Run(gap, quiet=True), other_start)
    if other.gap <= gap and abs(other.total_cost / solution.total_cost - 1) > _DISTINCT:
        warn(
            f"these tolls have several equilibria, which cost {solution.total_cost:.6g} and "
            f"{other.total_cost:.6g}. The result is the one that assign_dynamic finds."
        )


def _warn_if_highest_is_not_worst(cost_by_demand: Floats, demands: Demands) -> None:
    if cost_by_demand[demands.rows_in_box].max() > cost_by_demand[HIGHEST] * (1 + _DISTINCT):
        warn("the highest demand is not the worst, so one that was not tried may be worse still.")
