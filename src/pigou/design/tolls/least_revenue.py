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

from pigou.base.arrays import Floats
from pigou.design.tolls.deviations import Deviations, Rows
from pigou.design.tolls.program import Infeasible, solved
from pigou.errors import warn
from pigou.recourse.problem import Solution
from pigou.recourse.response import TollResponse
from pigou.search.history import Search

# What the tolls may leave, over the cost without them: in the program, and beyond that by TD-OSP.
_SLACK, _TOLERANCE = 1e-7, 2e-7
_ROWS, _REGRETS = 4000, 300  # the most that a round adds
_IDLE_ROUNDS = 3  # after which a row that does not bind is dropped, while the revenue rises
_MANY_TOLLS = 5000  # Anaheim with two states has 1,828
_TRACES = (1e-3, 1e-4, 1e-6, 1e-8)  # of the mean cost of a link
_SETTLED = 1e-4  # the part of the revenue that more regrets may still save


class _Program:
    def __init__(
        self,
        vehicles: Floats,
        known: Floats,
        cap: Floats,
        visits: Floats,
        slack: float,
        unit: float,
    ) -> None:
        self.vehicles, self.known, self.cap = vehicles, known, cap
        self.visits, self.slack, self.unit = visits, slack, unit
        self.most = -np.inf  # revenue, so far
        self.toll, self.regret = 0 * known, 0 * visits
        self.rows = Rows(
            cost=np.zeros(0),
            tolls=sparse.csr_array((0, len(cap))),
            regrets=sparse.csr_array((0, len(visits))),
            gain=np.zeros(0),
        )
        self.idle, self.free = np.zeros(0, int), np.zeros(0, int)
        self.wanted = self.free  # the regrets to set free next
        self.salt = np.random.default_rng(0).random(len(cap) + len(visits))

    def add(self, found: list[Rows]) -> bool:
        """Whether anything is new."""
        revenue = float(self.vehicles @ self.toll)
        rises = revenue > self.most + 10 * _SETTLED * abs(revenue)  # if not, dropping could cycle
        self.most = max(self.most, revenue)
        kept = np.flatnonzero(self.idle < (_IDLE_ROUNDS if rises else np.inf))
        old, rows = len(kept), Rows.joined([self.rows.take(kept), *found])
        keys = sparse.hstack([rows.tolls, rows.regrets]) @ self.salt
        new = np.unique(keys.round(9), return_index=True)[1]
        new = new[new >= old]
        new = new[np.argsort(-rows.gain[new])[:_ROWS]]
        self.rows = rows.take(np.append(np.arange(old), new))
        self.idle = np.append(self.idle[kept], np.zeros(len(new), int))
        self.free = np.union1d(self.free, self.wanted)
        return bool(len(new) or len(self.wanted))

    def solve(self, deadline: float) -> None:
        try:
            self._solve(deadline)
        except Infeasible:
            self.free = np.unique(self.rows.regrets.indices)
            self._solve(deadline)

    def _solve(self, deadline: float) -> None:
        rows, free, roads = self.rows, self.free, len(self.cap)
        matrix = sparse.block_array(
            [[-rows.tolls, -rows.regrets[:, free]], [None, self.visits[free][None]]]
        )
        # The flows are not exact, so the known tolls may themselves break a row by a little.
        bounds = np.append(np.maximum(rows.cost, -(rows.tolls @ self.known)), self.slack)
        floor = np.minimum(self.known, 0) * (self.cap > 0)  # a standing toll may be too high
        low, high = np.append(floor, 0 * free), np.append(self.cap, np.full(len(free), np.inf))
        unit = self.unit  # the mean cost of a link, as the solver's tolerances are absolute
        answer = solved(self.vehicles, matrix, bounds / unit, low / unit, high / unit, deadline)
        if not answer:
            return
        values = np.clip(unit * answer.values, low, high)
        self.toll, self.regret[free] = values[:roads], values[roads:]
        self.idle = np.where(answer.prices[:-1] > 1e-6 * self.vehicles.mean(), 0, self.idle + 1)
        # What all the slack would save at each node, beyond what it saves now.
        worth = rows.regrets.T @ answer.prices[:-1] / np.where(self.visits > 0, self.visits, np.inf)
        worth = (worth - answer.prices[-1]) * self.slack
        worth[free] = 0
        wanted = np.flatnonzero(worth > _SETTLED * abs(self.vehicles @ self.toll))
        self.wanted = wanted[np.argsort(-worth[wanted])[:_REGRETS]]


def least_revenue(
    response: TollResponse, target: Solution, known: Floats, cap: Floats, search: Search
) -> Floats:
    """`known` tolls enforce the `target`, but may break the limits."""
    problem, ledger, start = response.problem, response.ledger, target.start()
    assert start
    live, roads = problem.live(target.flow.sum(axis=0)), ledger.roads
    if np.count_nonzero(cap) > _MANY_TOLLS and search.max_seconds == np.inf:
        warn(
            f"least_revenue is a linear program in {np.count_nonzero(cap):,} tolls, which may take "
            "hours. Set max_seconds, or use the scheme responsive, which gives the same flows."
        )
    classes = [
        Deviations(traffic, policies.share, live, problem.delays, weight)
        for traffic, policies, weight in zip(
            problem.classes, start.policies, ledger.toll_weight[:, 0], strict=True
        )
        if len(traffic.demand.trips)
    ]
    paid, felt = problem.paid(target.flow), (ledger.toll_weight * target.flow[:, :roads]).sum(0)
    vehicles = (target.flow / ledger.pce)[:, :roads].sum(axis=0)

    def gap_under(toll: Floats) -> float:
        return float(paid + felt @ toll - sum(one.least(toll) for one in classes)) / paid

    slack = _SLACK + max(gap_under(known), 0.0)
    visits = np.concatenate([one.visits.ravel() for one in classes])
    program = _Program(vehicles, known, cap, visits, slack * paid, unit=paid / visits.sum())
    with search.until_spent():
        while (gap := gap_under(program.toll)) > slack + _TOLERANCE or len(program.wanted):
            search.record(program.toll, gap)
            search.stop_if_spent()
            if not program.add(_cheaper(classes, program)):
                search.reason = "the linear program can be solved no more exactly"
                break
            program.solve(search.started + search.max_seconds)
        else:
            search.reason = "the linear program is solved"
            # An interior point leaves a trace of toll where there should be none.
            toll = program.toll
            ways = (toll * (np.abs(toll) > trace * program.unit) for trace in _TRACES)
            return next((way for way in ways if gap_under(way) <= slack + 2 * _TOLERANCE), toll)
    # Go from the last tolls towards the known ones until they enforce the flows.
    toll, safe = program.toll, np.where(cap > 0, np.minimum(known, cap), 0.0)
    for share in (0.0, 0.03, 0.1, 0.3, 0.6, 0.8, 0.9, 1.0):
        if gap_under(way := toll + share * (safe - toll)) <= slack + 100 * _TOLERANCE:
            warn(
                "these tolls enforce the optimum, but may not raise the least revenue, as "
                f"{search.reason}."
            )
            return way
    warn(f"no allowed tolls that enforce the optimum were found, as {search.reason}. Allow more.")
    return safe


def _cheaper(classes: list[Deviations], program: _Program) -> list[Rows]:
    most = int(np.clip(3 * _ROWS / sum(len(one.share) for one in classes), 10, 300))
    offsets = np.cumsum([0, *(one.visits.size for one in classes)])
    found = (
        one.cheaper(commodity, program.toll, program.regret, offset, most)
        for one, offset in zip(classes, offsets, strict=False)
        for commodity in range(len(one.share))
    )
    return [rows for rows in found if rows]
