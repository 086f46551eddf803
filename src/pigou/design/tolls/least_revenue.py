"""The tolls that enforce the optimum for the least money: a linear program that grows by rounds.

With x the flows of the optimum, it minimizes `sum x toll`, for tolls from 0 to their caps, with

    no deviation from the optimal policies saves more than the regrets allow
    sum over nodes of visits * regret <= slack

Each round adds the deviations that save most under the last tolls, and the regrets that would lower
the revenue most; the other regrets are 0. The slack is an amount: were it relative, a vast toll
that all pay would make any flows pass.
"""

import numpy as np
from scipy import sparse

from pigou.base.arrays import Floats, Indices
from pigou.design.tolls.deviations import Deviations, Rows
from pigou.design.tolls.program import Answer, Unsolved, minimize_revenue
from pigou.errors import warn
from pigou.recourse.problem import Solution
from pigou.recourse.response import TollResponse
from pigou.search.history import Search

SOLVED = "the linear program is solved"

_SLACK = 1e-7  # the gap that the program lets the tolls leave, over the cost without them
_TOLERANCE = 2e-7  # how far beyond that the gap may be, when the best policies measure it
_MOST_NEW_ROWS = 4000  # in one round
_MOST_NEW_REGRETS = 300
_IDLE_ROUNDS = 3  # after which a row that does not bind is dropped, while the revenue rises
_MANY_TOLLS = 5000  # Anaheim with two states has 1,828
_TRACES = (1e-3, 1e-4, 1e-6, 1e-8)  # of the mean cost of a link
_SETTLED = 1e-4  # the part of the revenue that more regrets may still save
_SHARES_OF_KNOWN = (0.0, 0.03, 0.1, 0.3, 0.6, 0.8, 0.9, 1.0)  # in the blends that are tried


class _Target:
    """The flows to enforce, and how far some tolls are from enforcing them."""

    def __init__(self, response: TollResponse, solution: Solution) -> None:
        problem = response.problem
        ledger = response.ledger
        start = solution.start()
        assert start
        live = problem.live(solution.flow.sum(axis=0))
        by_class = zip(problem.classes, start.policies, ledger.toll_weight[:, 0], strict=True)
        self.classes = [
            Deviations(
                traffic, share=policies.share, live=live, delays=problem.delays, weight=weight
            )
            for traffic, policies, weight in by_class
            if len(traffic.demand.trips)
        ]
        self.visits = np.concatenate([deviations.visits.ravel() for deviations in self.classes])
        self.untolled_cost = problem.total_cost(solution.flow)
        # By road slot: the vehicles, and what a unit of toll there adds to the cost of all trips.
        self.vehicles = (solution.flow / ledger.pce)[:, : ledger.roads].sum(axis=0)
        self.cost_of_toll = (ledger.toll_weight * solution.flow[:, : ledger.roads]).sum(axis=0)

    def gap_under(self, toll: Floats) -> float:
        """What the best policies would save under some tolls, over the cost without tolls."""
        cost = self.untolled_cost + self.cost_of_toll @ toll
        least_cost = sum(deviations.least_cost(toll) for deviations in self.classes)
        return float(cost - least_cost) / self.untolled_cost

    def cheaper_deviations(self, *, toll: Floats, regret: Floats) -> list[Rows]:
        """The deviations that save most, under the tolls that `gap_under` was last given."""
        commodities = sum(deviations.commodities for deviations in self.classes)
        most = int(np.clip(3 * _MOST_NEW_ROWS / commodities, 10, 300))
        all_rows = []
        offset = 0  # of a class, among the regrets of all
        for deviations in self.classes:
            for commodity in range(deviations.commodities):
                rows = deviations.cheaper(
                    commodity, toll=toll, regret=regret, offset=offset, most=most
                )
                if rows is not None:
                    all_rows.append(rows)
            offset += deviations.visits.size
        return all_rows


class _Program:
    """The linear program so far, and its last solution."""

    def __init__(self, target: _Target, *, known: Floats, cap: Floats, allowed_gap: float) -> None:
        self.vehicles = target.vehicles
        self.visits = target.visits
        self.known = known
        self.cap = cap
        self.slack = allowed_gap * target.untolled_cost
        self.mean_link_cost = target.untolled_cost / target.visits.sum()

        self.toll = np.zeros(len(known))
        self.regret = np.zeros(len(self.visits))
        self.highest_revenue = -np.inf
        self.rows = Rows(
            cost=np.zeros(0),
            tolls=sparse.csr_array((0, len(cap))),
            regrets=sparse.csr_array((0, len(self.visits))),
            gain=np.zeros(0),
        )
        self.idle_rounds = np.zeros(0, int)  # by row: for how long it has not bound
        self.free_regrets = np.zeros(0, int)  # those that may be above 0
        self.wanted_regrets = np.zeros(0, int)  # those to set free next
        # A row's product with these random numbers is a key that tells it from other rows.
        self.key_weights = np.random.default_rng(0).random(len(cap) + len(self.visits))

    def grow(self, deviations: list[Rows]) -> bool:
        """Add the best new rows, and set the wanted regrets free. Returns whether any is new."""
        self._drop_idle_rows()
        old_count = len(self.idle_rounds)
        rows = Rows.joined([self.rows, *deviations])
        keys = sparse.hstack([rows.tolls, rows.regrets]) @ self.key_weights
        _, distinct = np.unique(keys.round(9), return_index=True)
        new = distinct[distinct >= old_count]
        new = new[np.argsort(-rows.gain[new])[:_MOST_NEW_ROWS]]
        self.rows = rows.take(np.append(np.arange(old_count), new))
        self.idle_rounds = np.append(self.idle_rounds, np.zeros(len(new), int))
        self.free_regrets = np.union1d(self.free_regrets, self.wanted_regrets)
        return len(new) > 0 or len(self.wanted_regrets) > 0

    def _drop_idle_rows(self) -> None:
        """Rows go only while the revenue rises, as the rounds could otherwise cycle."""
        revenue = float(self.vehicles @ self.toll)
        is_rising = revenue > self.highest_revenue + 10 * _SETTLED * abs(revenue)
        self.highest_revenue = max(self.highest_revenue, revenue)
        if is_rising:
            active = np.flatnonzero(self.idle_rounds < _IDLE_ROUNDS)
            self.rows = self.rows.take(active)
            self.idle_rounds = self.idle_rounds[active]

    def solve(self, deadline: float) -> None:
        """Update the tolls and regrets. They stay as they are if time runs out."""
        try:
            self._solve_with_free_regrets(deadline)
        except Unsolved:  # perhaps only for want of regrets, so set free all that any row has
            self.free_regrets = np.unique(self.rows.regrets.indices)
            self._solve_with_free_regrets(deadline)

    def _solve_with_free_regrets(self, deadline: float) -> None:
        """The variables are the tolls and the free regrets. The last row is that of the slack."""
        rows = self.rows
        free = self.free_regrets
        matrix = sparse.block_array(
            [[-rows.tolls, -rows.regrets[:, free]], [None, self.visits[free][None]]]
        )
        # The flows are not exact, so the known tolls may themselves break a row by a little.
        bounds = np.append(np.maximum(rows.cost, -(rows.tolls @ self.known)), self.slack)
        # A toll may be negative where the known one is, since a standing toll is too high there.
        lowest_toll = np.where(self.cap > 0, np.minimum(self.known, 0), 0.0)
        low = np.append(lowest_toll, np.zeros(len(free)))
        high = np.append(self.cap, np.full(len(free), np.inf))

        unit = self.mean_link_cost  # as the solver's tolerances are absolute
        answer = minimize_revenue(
            self.vehicles,
            matrix,
            bounds=bounds / unit,
            low=low / unit,
            high=high / unit,
            deadline=deadline,
        )
        if answer is None:
            return
        values = np.clip(unit * answer.values, low, high)
        self.toll = values[: len(self.cap)]
        self.regret[free] = values[len(self.cap) :]
        binds = answer.prices[:-1] > 1e-6 * self.vehicles.mean()
        self.idle_rounds = np.where(binds, 0, self.idle_rounds + 1)
        self.wanted_regrets = self._regrets_worth_freeing(answer)

    def _regrets_worth_freeing(self, answer: Answer) -> Indices:
        """The nodes where all the slack would save more revenue than it does where it is used."""
        row_prices = answer.prices[:-1]
        slack_price = answer.prices[-1]
        visits = np.where(self.visits > 0, self.visits, np.inf)
        saving_per_slack = self.rows.regrets.T @ row_prices / visits
        saving = (saving_per_slack - slack_price) * self.slack
        saving[self.free_regrets] = 0
        worthwhile = np.flatnonzero(saving > _SETTLED * abs(self.vehicles @ self.toll))
        return worthwhile[np.argsort(-saving[worthwhile])[:_MOST_NEW_REGRETS]]


def least_revenue(
    response: TollResponse, solution: Solution, *, known: Floats, cap: Floats, search: Search
) -> Floats:
    """By slot: the tolls within `cap` that enforce a solution for the least money.

    The `known` tolls enforce it too, but may break the limits. The values in the history of
    `search` are the gaps that the tolls of each round leave.
    """
    toll_count = np.count_nonzero(cap)
    if toll_count > _MANY_TOLLS and search.max_seconds == np.inf:
        warn(
            f"least_revenue is a linear program in {toll_count:,} tolls, which may take "
            "hours. Set max_seconds, or use the scheme responsive, which gives the same flows."
        )
    target = _Target(response, solution)
    allowed_gap = _SLACK + max(target.gap_under(known), 0.0)
    program = _Program(target, known=known, cap=cap, allowed_gap=allowed_gap)
    with search.until_spent():
        if _solve_by_rounds(program, target, search, allowed_gap):
            search.reason = SOLVED
            return _without_traces(program, target, allowed_gap)
        search.reason = "the linear program can be solved no more exactly"
    return _blend_with_known(program, target, allowed_gap, search.reason)


def _solve_by_rounds(
    program: _Program, target: _Target, search: Search, allowed_gap: float
) -> bool:
    """Returns whether the tolls came to enforce the target before the program stopped growing."""
    gap = target.gap_under(program.toll)
    while gap > allowed_gap + _TOLERANCE or len(program.wanted_regrets):
        search.record(program.toll, gap)
        search.stop_if_spent()
        deviations = target.cheaper_deviations(toll=program.toll, regret=program.regret)
        if not program.grow(deviations):
            return False
        program.solve(deadline=search.started + search.max_seconds)
        gap = target.gap_under(program.toll)
    return True


def _without_traces(program: _Program, target: _Target, allowed_gap: float) -> Floats:
    """An interior point leaves a trace of toll where there should be none. Drop all that can go."""
    for trace in _TRACES:
        is_trace = np.abs(program.toll) <= trace * program.mean_link_cost
        toll = np.where(is_trace, 0.0, program.toll)
        if target.gap_under(toll) <= allowed_gap + 2 * _TOLERANCE:
            return toll
    return program.toll


def _blend_with_known(
    program: _Program, target: _Target, allowed_gap: float, reason: str
) -> Floats:
    """Go from the tolls of an unsolved program towards the known ones, until they enforce."""
    known_within_limits = np.where(program.cap > 0, np.minimum(program.known, program.cap), 0.0)
    for share in _SHARES_OF_KNOWN:
        toll = program.toll + share * (known_within_limits - program.toll)
        if target.gap_under(toll) <= allowed_gap + 100 * _TOLERANCE:
            warn(
                "these tolls enforce the optimum, but may not raise the least revenue, as "
                f"{reason}."
            )
            return toll
    warn(f"no allowed tolls that enforce the optimum were found, as {reason}. Allow more.")
    return known_within_limits
