"""The tolls that enforce the optimum for the least money: a linear program with generated rows.

Its variables are the tolls, and a label V for each destination and node. With x and c the flows
and costs of the optimum, it minimizes `sum x toll`, for tolls from 0 to their caps, subject to

    V(node) <= sum over its options of share * (c + toll + V(head))    for each choice of shares
    sum x (c + toll) <= (1 + slack) * sum over pairs of trips * V(origin)

with V = 0 at the destination. Each round adds the choices that are best under the last tolls.
"""

import numpy as np
from scipy import sparse

from pigou.arrays import Floats
from pigou.design.tolls.program import least_tolls
from pigou.kernels.layout import COST
from pigou.recourse.batch import Batch
from pigou.recourse.problem import Solution, Traffic
from pigou.recourse.response import TollResponse
from pigou.search.history import Search

# The relative gap that the tolls may leave: in the program, and beyond that by TD-OSP.
_SLACK, _TOLERANCE = 5e-8, 1e-7


def least_revenue(response: TollResponse, optimum: Solution, cap: Floats, search: Search) -> Floats:
    traffic, flow = response.problem.classes[0], optimum.flow[0]
    live, roads = response.problem.live(flow), response.roads
    cost = live[:, COST] + traffic.fixed
    batch = Batch(traffic, np.arange(len(traffic.demand.target)))
    batch.begin(live, response.problem.delays, 0.0)
    nodes, demand = len(traffic.graph.first) - 1, traffic.demand

    def gap_under(toll: Floats) -> float:
        tolled = live.copy()
        tolled[:roads, COST] += toll
        return float(flow @ cost + flow[:roads] @ toll) / batch.optimize(tolled) - 1

    marginal = response.marginal(optimum)
    slack = _SLACK + max(gap_under(marginal), 0.0)
    commodity = np.repeat(np.arange(len(batch)), np.diff(demand.first))
    trips = np.bincount(commodity * nodes + demand.origin, demand.trips, len(batch) * nodes)
    scale = 1 / demand.trips.mean()
    rows = [sparse.csr_array(scale * np.append(flow[:roads], -(1 + slack) * trips)[None])]
    bounds = [np.array([-scale * (flow @ cost)])]
    ends = np.zeros((len(batch), nodes), bool)
    for row, (first, last) in zip(ends, demand.target, strict=True):
        row[first:last] = row[-1] = True

    seen: set[float] = set()
    for share in [batch.policies.share, *_single_groups(traffic, batch)]:
        _add_choices(traffic, share, cost, roads, seen, rows, bounds)
    toll = 0 * marginal
    with search.until_spent():
        while (gap := gap_under(toll)) > slack + _TOLERANCE:
            before = len(seen)
            _add_choices(traffic, batch.policies.share, cost, roads, seen, rows, bounds)
            if len(seen) == before and search.history:
                break
            search.note(toll, gap)
            search.check()
            left = search.max_seconds * (1 - search.spent)
            solved = least_tolls(
                flow[:roads], sparse.vstack(rows), np.concatenate(bounds), cap, ends.ravel(), left
            )
            toll = toll if solved is None else solved
        search.reason = "the linear program is solved"
        return toll
    # Out of time: go from the last tolls towards the marginal ones until they enforce the flows.
    safe = np.minimum(marginal, cap)
    ways = (toll + share * (safe - toll) for share in (0.01, 0.03, 0.1, 0.3, 0.6))
    return next((way for way in ways if gap_under(way) <= slack + 100 * _TOLERANCE), safe)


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


def _add_choices(
    traffic: Traffic,
    share: Floats,
    cost: Floats,
    roads: int,
    seen: set[float],
    rows: list[sparse.csr_array],
    bounds: list[Floats],
) -> None:
    """Add a row for each destination and node whose choice in `share` is new."""
    graph, nodes = traffic.graph, len(traffic.graph.first) - 1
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
            np.concatenate([np.ones(len(label)), -weight, -weight[on_road]]),
            (
                np.concatenate([np.arange(len(label)), row, row[on_road]]),
                np.concatenate(
                    [roads + label, roads + commodity * nodes + graph.head[option], slot[on_road]]
                ),
            ),
        ),
        shape=(len(label), size),
    )
    rows.append(matrix.tocsr()[new])
    bounds.append(np.bincount(row, weight * cost[slot], len(label))[new])
