"""Awkward networks, and checks of what the gap cannot see.

`python tests/support/awkward.py FIRST STOP` checks a range of seeds, with PYTHONPATH=tests.
"""

import sys
import warnings
from dataclasses import replace

import numpy as np
from pytest import approx
from scipy.sparse import csgraph, csr_array
from support import conic
from support.small import Link, Small

import pigou

GAPS = {"exchange": 1e-11, "bfw": 1e-4, "cfw": 1e-3, "fw": 1e-2, "msa": 1e-2}
ZONES = 100  # ids from here on hang on connectors


def awkward(seed):
    """Zero and constant times, ties, parallel links, self-loops, dead ends and closed states."""
    rng = np.random.default_rng(seed)
    size, uncertain = int(rng.integers(3, 8)), rng.choice([0, 0.3, 0.8])
    zero, luck = rng.choice([0, 0.2, 0.5]), rng.random() < 0.15

    def link(tail, head, sure=False, time=None):
        time = float(rng.integers(1, 4) * (rng.random() >= zero)) if time is None else time
        states = [(1.0, 1.0, 1.0)]
        if rng.random() < uncertain:
            chance = rng.choice([0.1, 0.5])
            worse = [(0.5, 1), (1, 3), (1, 1)] + [(0, 1)] * (not sure and (time > 0 or luck))
            worse += [(1, 0)] * luck
            states = [(1 - chance, 1.0, 1.0), (chance, *map(float, rng.choice(worse)))]
        alpha, beta = rng.choice([0, 0.15, 1]), float(rng.choice([1, 2, 4]))
        return Link(int(tail), int(head), time, float(rng.integers(1, 4)), states, alpha, beta, 1.0)

    links = [link(node, node % size + 1, sure=True) for node in range(1, size + 1)]
    for _ in range(rng.integers(1, 2 * size)):
        links.append(chord := link(*rng.integers(1, size + 1, 2)))
        links += [replace(chord)] * (rng.random() < 0.15)
        links += [replace(chord, tail=chord.head, head=chord.tail)] * (rng.random() < 0.5)
    if rng.random() < 0.3:
        links.append(link(*rng.permutation([rng.integers(1, size + 1), 50])))
    zones = [ZONES + number for number in range(rng.integers(0, 4))]
    for zone in zones:
        for node in rng.choice(size, rng.choice([1, 1, 2]), replace=False) + 1:
            links += [link(zone, node, True, 0.0), link(node, zone, True, 0.0)]
    closed = frozenset(zone for zone in zones if rng.random() < 0.3)
    ends = zones + rng.choice(np.arange(1, size + 1), 2, replace=False).tolist()
    targets = ends[:1] if rng.random() < 0.5 else ends
    pairs = [(o, d) for o in ends for d in targets if o != d]
    return Small(links, {pair: float(rng.integers(1, 4)) for pair in pairs}, closed)


def options_of(seed):
    rng = np.random.default_rng([seed, 1])
    method = str(rng.choice(list(GAPS), p=[0.8, 0.05, 0.05, 0.05, 0.05]))
    return {
        "objective": str(rng.choice(["user", "system"])),
        "memory": int(rng.choice([0, 0, 1, 2])),
        "informed": ["all", "all", "none", [1, 2]][rng.integers(4)],
        "method": method,
        "gap": GAPS[method],
    }


def solve(small, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*(U-turns|have no effect)")
        return pigou.assign(small.network(), **options)


def check_flows(small, result, options):
    flow, total = result.flow.sum("state").values, sum(small.trips.values())
    tail, head = (np.array([getattr(a, end) for a in small.links]) for end in ("tail", "head"))
    assert (result.flow >= 0).all()
    for node in small.nodes:
        starts, ends = (sum(d for p, d in small.trips.items() if p[end] == node) for end in (0, 1))
        leaving, entering = flow[tail == node].sum(), flow[head == node].sum()
        assert leaving - entering == approx(starts - ends, abs=1e-8), "flow is not conserved"
        stub = len(set(head[tail == node]) | set(tail[head == node])) == 1
        free = all(a.free for a in small.links if node in (a.tail, a.head))
        if node in small.closed or (node >= ZONES and stub and free):
            assert leaving == approx(starts, abs=1e-8), "a connector carries more than its trips"
    # Each time that a trip takes a link, it has started or taken time since the last.
    instant = (result.time == 0).values
    timed = result.flow.values[~instant].sum()
    assert (result.flow.values * instant).sum(axis=1).max() <= total + timed + 1e-8
    if options["informed"] == "none" or all(len(a.states) == 1 for a in small.links):
        assert flow.max() <= total * (1 + 1e-9) and result.u_turns == approx(0, abs=1e-9)
        if len({end for _, end in small.trips}) == 1 and options["method"] == "exchange":
            used = flow > 1e-8 * total
            roads = csr_array((flow[used], (tail[used], head[used])), shape=(2 * ZONES,) * 2)
            parts = csgraph.connected_components(roads, connection="strong")[0]
            assert parts == 2 * ZONES and not roads.diagonal().any(), "flow forms a cycle"


def relatives(small, options, rng):
    """Problems that must have the same objective, each with the factor on it."""
    names = dict(zip(small.nodes, rng.permutation(len(small.nodes)).tolist(), strict=True))
    links = [replace(a, tail=names[a.tail], head=names[a.head]) for a in small.links]
    trips = {(names[o], names[d]): amount for (o, d), amount in small.trips.items()}
    informed = options["informed"]
    informed = informed if isinstance(informed, str) else [names[node] for node in informed]
    links = [links[place] for place in rng.permutation(len(links))]
    other = Small(links, trips, frozenset(map(names.get, small.closed)))
    yield "renumbering", other, {"informed": informed}, 1

    link = small.links[place := rng.integers(len(small.links))]
    rest = small.links[:place] + small.links[place + 1 :]
    if len(link.states) == 1 and not options["memory"]:
        half = replace(link, free_time=link.free_time / 2)
        halves = [replace(half, head=60), replace(half, tail=60)]
        yield "splitting a link", replace(small, links=rest + halves), {}, 1
    (chance, *factors), *others = link.states
    twins = replace(link, states=[(0.3 * chance, *factors), (0.7 * chance, *factors), *others])
    yield "splitting a state", replace(small, links=[*rest, twins]), {}, 1
    node = small.links[0].tail
    stub = [Link(node, 70, 0.0), Link(70, node, 0.0), Link(node, 71, 1.0)]
    yield "adding dead ends", replace(small, links=small.links + stub), {}, 1
    links = [replace(a, free_time=60 * a.free_time, capacity=1e3 * a.capacity) for a in small.links]
    trips = {pair: 1e3 * amount for pair, amount in small.trips.items()}
    yield "scaling units", Small(links, trips, small.closed), {}, 6e4
    yield "splitting a class", small, {"classes": [{"share": 0.25}, {"share": 0.75}]}, 1


def check(seed):
    small, options = awkward(seed), options_of(seed)
    result = solve(small, **options, keep_policy=options["method"] == "exchange")
    check_flows(small, result, options)
    # The gap is a share of the cost at the margin, which is at most five times the objective.
    within = {"rel": 6 * options["gap"] + 1e-9, "abs": 1e-9}
    for name, other, changes, factor in relatives(small, options, np.random.default_rng(seed)):
        again = solve(other, **options | changes)
        assert again.objective / factor == approx(float(result.objective), **within), name
    if "policy" in result:
        heavier = replace(small, trips={pair: 2 * trips for pair, trips in small.trips.items()})
        check_flows(heavier, solve(heavier, **options, start=result), options)

    by_luck = any(
        0 in (a.free_time, time) and not a.free for a in small.links for *_, time in a.states
    )
    junctions = [conic.junction_of(small, node, conic.Group({})) for node in small.nodes]
    shown = max(sum(len(a.states) > 1 for a in small.links if a.tail in one) for one in junctions)
    if not by_luck and shown <= 5 and max(map(len, junctions)) <= 5:
        informed = {"all": None, "none": set()}.get(str(options["informed"]), options["informed"])
        cost = result.time + result.marginal_toll * (options["objective"] == "system")
        least = conic.least_cost(
            small, conic.Group(small.trips, informed), cost.values, options["memory"]
        )
        paid = float((result.flow * cost.where(result.flow > 0, 0)).sum())
        assert paid == approx(least * (1 + float(result.gap)), rel=1e-7, abs=1e-9), "enumeration"


if __name__ == "__main__":
    for number in range(*map(int, sys.argv[1:3])):
        try:
            check(number)
        except Exception as error:
            print(number, type(error).__name__, str(error)[:200], flush=True)
