"""The best set of signs within a budget, with its equilibrium and what is proven about it.

A search screens many sets. The best few are then judged at the final gap, and the winner is
compared with no new sign and with signs everywhere.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices, Mask
from pigou.design.budget import Budget
from pigou.design.options import SearchOptions
from pigou.design.signs.accuracy import TIGHTENING, Accuracy
from pigou.design.signs.evaluator import SignedEquilibrium, SignEvaluator
from pigou.design.signs.methods import Screening, screen_sets
from pigou.design.signs.subsets import LEADERS, as_rows
from pigou.recourse.ledger import Totals
from pigou.recourse.setup import Setup
from pigou.runtime import fan


@dataclass(frozen=True, eq=False)
class Placement:
    """A cost is total time, plus the worth of any trips that are not made."""

    signs: Mask  # by node: the new signs of the best set
    equilibrium: SignedEquilibrium
    proven: bool  # whether no other set is better
    lower_bound: float  # on the total time of any set; NaN if none is known
    before: Totals  # without new signs
    flow_before: Floats  # by class and slot
    delays: Floats  # by slot
    informed: Totals  # with a sign at every node
    benefit: float  # the cost saved, as a share of what signs at every node would save
    saving_alone: Floats  # by node: the cost that its sign saves by itself; NaN if not tried
    runner_up_signs: Mask  # by rank and node
    runner_up_cost: Floats


class _Finalists(NamedTuple):
    sets: list[Indices]  # best first
    cost: Floats
    may_miss_best: bool  # whether the errors of screening could have hidden a better set


def choose_signs(
    setup: Setup, budget: Budget, options: SearchOptions, accuracy: Accuracy
) -> Placement:
    """Find the set of least cost. Roads congest unless the `setup` has fixed times."""
    evaluator = SignEvaluator.of(
        setup, budget.candidates, gap=accuracy.screening, reference_gap=accuracy.reference
    )
    before = evaluator.totals_before()
    screening = screen_sets(evaluator, budget, options)

    evaluator = replace(evaluator, sites=screening.sites, gap=TIGHTENING * accuracy.final)
    finalists = _rank_finalists(evaluator, screening)
    equilibrium = evaluator.solve(evaluator.informed_nodes(finalists.sets[0]))
    after = evaluator.totals(equilibrium.solution.flow)
    informed = evaluator.totals_under(np.ones(len(setup.network.nodes), bool))

    if evaluator.is_monotone:
        lower_bound = min(after.cost, _least_possible_cost(evaluator, screening))
        proven = lower_bound >= after.cost * (1 - 1e-10)
    else:
        lower_bound = np.nan
        proven = screening.is_complete and not finalists.may_miss_best
    if setup.elastic:  # total time is then not what the search minimizes
        lower_bound = np.nan
    elif proven:
        lower_bound = after.time

    signs = np.array([evaluator.new_signs(chosen) for chosen in finalists.sets])
    saving_alone = np.full(len(setup.network.nodes), np.nan)
    saving_alone[screening.sites] = screening.saving_alone
    return Placement(
        signs=signs[0],
        equilibrium=equilibrium,
        proven=bool(proven),
        lower_bound=lower_bound,
        before=before,
        flow_before=evaluator.flow_before,
        delays=evaluator.delays,
        informed=informed,
        benefit=_benefit(before=before.cost, after=after.cost, informed=informed.cost),
        saving_alone=saving_alone,
        runner_up_signs=signs[1:],
        runner_up_cost=finalists.cost[1:],
    )


def _rank_finalists(evaluator: SignEvaluator, screening: Screening) -> _Finalists:
    """Order the leading sets and the empty one by their cost. Of two that tie, the smaller wins."""
    no_signs = ()
    distinct = list(dict.fromkeys([*screening.leaders, screening.best, no_signs]))
    sets = [np.array(chosen, np.int64) for chosen in distinct]
    screened_cost = np.array([screening.leaders.get(chosen, np.nan) for chosen in distinct])

    # At fixed times, screening is exact, and only the sets without a cost need a solve.
    is_congested = evaluator.setup.time is None
    to_solve = np.arange(len(sets)) if is_congested else np.flatnonzero(np.isnan(screened_cost))
    tasks = (as_rows([sets[index]]) for index in to_solve)
    answers = list(fan.each(SignEvaluator.__call__, tasks, evaluator))
    cost = screened_cost.copy()
    cost[to_solve] = [answer[0] for answer in answers]

    may_miss_best = False
    if is_congested and len(sets) >= LEADERS:
        # Any set that was dropped screened no better than the worst of these.
        screening_error = np.nanmax(np.abs(cost - screened_cost))
        may_miss_best = cost.min() > np.nanmax(screened_cost) - screening_error

    sizes = [len(chosen) for chosen in sets]
    relative_cost = (cost / (cost.max() or 1)).round(12)
    order = np.lexsort((sizes, relative_cost))
    return _Finalists(
        sets=[sets[index] for index in order], cost=cost[order], may_miss_best=may_miss_best
    )


def _least_possible_cost(evaluator: SignEvaluator, screening: Screening) -> float:
    """A bound on the sets that were not tried, where no sign can do harm."""
    all_sites = np.arange(len(evaluator.sites))
    cost_with_all_sites = evaluator(all_sites[None])[0]
    return max(screening.untried_bound, cost_with_all_sites)


def _benefit(*, before: float, after: float, informed: float) -> float:
    """NaN if signs at every node would change nothing."""
    full_saving = before - informed
    if abs(full_saving) > 1e-12 * before:
        return (before - after) / full_saving
    return np.nan
