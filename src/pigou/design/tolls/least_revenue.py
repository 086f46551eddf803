"""The tolls that enforce the optimum for the least money: a linear program with generated rows.

Its variables are the tolls, and a label V for each class, destination and node. With x and c the
flows and costs of the optimum, it minimizes `sum x toll`, for tolls from 0 to their caps, with

    V(node) <= sum over its options of share * (c + toll + V(head))    for each choice of shares
    sum x (c + toll) <= slack + sum over pairs of trips * V(origin)

with V = 0 at the destination. Each round adds the choices that are best under the last tolls. The
slack is an amount: were it relative, a vast toll that all pay would make any flows pass.
"""

import numpy as np
from scipy import sparse

from pigou.arrays import Floats
from pigou.design.tolls.program import least_tolls
from pigou.errors import warn
from pigou.kernels.layout import COST
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Solution, Traffic
from pigou.recourse.response import TollResponse
from pigou.search.history import Search

# What the tolls may leave, over the cost without them: in the program, and beyond that by TD-OSP.
_SLACK, _TOLERANCE = 1e-7, 2e-7
_MANY_LABELS = 100_000  # Anaheim has 16,000


class _Class:
    """One class's labels and rows."""

    def __init__(self, traffic: Traffic, live: Floats, delays: Floats, weight: float) -> None:
        self.traffic, self.live, self.weight = traffic, live, weight
        self.batch = Batch(traffic, np.arange(len(traffic.demand.target)))
        self.batch.begin(live, delays, 0.0)
        nodes, demand = len(traffic.graph.first) - 1, traffic.demand
        commodity = np.repeat(np.arange(len(self.batch)), np.diff(demand.first))
        self.trips = np.bincount(
            commodity * nodes + demand.origin, demand.trips, len(self.batch) * nodes
        )
        self.ends = np.zeros((len(self.batch), nodes), bool)
        for row, (first, last) in zip(self.ends, demand.target, strict=True):
            row[first:last] = row[-1] = True
        self.seen: set[float] = set()
        self.rows: list[sparse.csr_array] = []
        self.bounds: list[Floats] = []

    def least(self, toll: Floats) -> float:
        tolled = self.live.copy()
        tolled[: len(toll), COST] += self.weight * toll
        return self.batch.optimize(tolled)


def least_revenue(
    response: TollResponse, target: Solution, known: Floats, cap: Floats, search: Search
) -> Floats:
    """`known` tolls enforce the `target`, but may break the limits."""
    problem, ledger = response.problem, response.ledger
    live, roads = problem.live(target.flow.sum(axis=0)), ledger.roads
    classes = [
        _Class(traffic, live, problem.delays, weight)
        for traffic, weight in zip(problem.classes, ledger.toll_weight[:, 0], strict=True)
        if len(traffic.demand.trips)
    ]
    paid, felt = problem.paid(target.flow), (ledger.toll_weight * target.flow[:, :roads]).sum(0)
    vehicles = (target.flow / ledger.pce)[:, :roads].sum(axis=0)

    def gap_under(toll: Floats) -> float:
        return float(paid + felt @ toll - sum(one.least(toll) for one in classes)) / paid

    def add_best() -> int:
        return sum(_add_choices(one, one.batch.policies.share, roads) for one in classes)

    slack = _SLACK + max(gap_under(known), 0.0)
    scale = 1 / np.mean([one.traffic.demand.trips.mean() for one in classes])
    whole = sparse.csr_array(scale * np.concatenate([felt, *(-c.trips for c in classes)])[None])
    ends = np.concatenate([one.ends.ravel() for one in classes])
    if len(ends) > _MANY_LABELS and search.max_seconds == np.inf:
        warn(
            f"least_revenue is a linear program in {len(ends):,} labels, which may take hours. "
            "Set max_seconds, or use the scheme responsive, which gives the same flows."
        )
    add_best()
    for one in classes:
        for share in _single_groups(one.traffic, one.batch):
            _add_choices(one, share, roads)
    toll, floor = 0 * known, np.minimum(known, 0) * (cap > 0)  # a standing toll may be too high
    with search.until_spent():
        while (gap := gap_under(toll)) > slack + _TOLERANCE:
            if not add_best() and search.history:
                break
            search.note(toll, gap)
            search.check()
            parts = [sparse.vstack(one.rows).tocsc() for one in classes]
            tolls = sparse.vstack([part[:, :roads] for part in parts])
            labels = sparse.block_diag([part[:, roads:] for part in parts])
            rows = sparse.vstack([whole, sparse.hstack([tolls, labels])])
            bounds = np.concatenate([bound for one in classes for bound in one.bounds])
            bounds = np.append(scale * (slack - 1) * paid, bounds)
            left = search.max_seconds * (1 - search.spent)
            solved = least_tolls(vehicles, rows, bounds, cap, ends, left, floor)
            toll = toll if solved is None else solved
        search.reason = "the linear program is solved"
        return toll
    # Out of time: go from the last tolls towards the known ones until they enforce the flows.
    safe = np.where(cap > 0, np.minimum(known, cap), 0.0)
    for share in (0.01, 0.03, 0.1, 0.3, 0.6, 1.0):
        if gap_under(way := toll + share * (safe - toll)) <= slack + 100 * _TOLERANCE:
            warn(
                f"these tolls enforce the optimum, but may not raise the least revenue, as "
                f"{search.reason}. Allow more."
            )
            return way
    warn(f"no allowed tolls that enforce the optimum were found, as {search.reason}. Allow more.")
    return safe


def _single_groups(traffic: Traffic, batch: Batch) -> list[Floats]:
    """Policies that always take the first link of each node, the second, and so on."""
    graph = traffic.graph
    opens = graph.group == np.arange(len(graph.group))
    rank = np.cumsum(opens) - np.append(0, np.cumsum(opens))[graph.first[graph.tail]]
    certain = np.bincount(graph.group, graph.probability)[graph.group] > 1 - 1e-12
    moving = np.zeros((len(batch), len(graph.first)), bool)
    for row, order, size in zip(moving, batch.policies.order, batch.policies.size, strict=True):
        row[order[:size]] = True
    usable = certain & moving[:, graph.tail]
    return [graph.probability * (usable & (rank == number)) for number in np.unique(rank)]


def _add_choices(one: _Class, share: Floats, roads: int) -> int:
    """Add a row for each destination and node whose choice in `share` is new. Returns how many."""
    graph, nodes = one.traffic.graph, len(one.traffic.graph.first) - 1
    cost, seen = one.live[:, COST] + one.traffic.fixed, one.seen
    commodity, option = np.nonzero(share)
    weight, slot = share[commodity, option], graph.slot[commodity % len(graph.slot), option]
    label, row = np.unique(commodity * nodes + graph.tail[option], return_inverse=True)
    salt = np.random.default_rng(0).random(len(graph.head))
    keys = (label + np.round(np.bincount(row, weight * salt[option]), 8)).tolist()
    new = np.array([key not in seen for key in keys], bool)
    seen.update(keys)
    on_road, size = slot < roads, roads + len(share) * nodes
    matrix = sparse.coo_array(
        (
            np.concatenate([np.ones(len(label)), -weight, -one.weight * weight[on_road]]),
            (
                np.concatenate([np.arange(len(label)), row, row[on_road]]),
                np.concatenate(
                    [roads + label, roads + commodity * nodes + graph.head[option], slot[on_road]]
                ),
            ),
        ),
        shape=(len(label), size),
    )
    one.rows.append(matrix.tocsr()[new])
    one.bounds.append(np.bincount(row, weight * cost[slot], len(label))[new])
    return int(new.sum())
