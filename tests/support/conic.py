"""Equilibrium with recourse as a conic program, with every message and history written out."""

import itertools
import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse


@dataclass
class Group:
    """A class of travellers."""

    trips: dict
    informed: set | None = None  # None for all nodes
    banned: tuple = ()  # positions of links
    pce: float = 1.0
    fixed: np.ndarray | None = None  # cost by link and state


def messages(small, node, group, joints):
    """For each message: its chance, and by link the chance of each state given the message."""
    out = [i for i, link in enumerate(small.links) if link.tail == node]
    chances = {i: [state[0] for state in small.links[i].states] for i in out}
    if group.informed is not None and node not in group.informed:
        return [(1.0, {i: dict(enumerate(chances[i])) for i in out})]
    linked, rows = joints.get(node, ([], [((), 1.0, 0)]))  # rows of states, chance and message
    free = [i for i in out if i not in linked]
    found = []
    for said in {row[2] for row in rows}:
        total = sum(row[1] for row in rows if row[2] == said)
        given = {i: {} for i in linked}
        for states, chance, _ in (row for row in rows if row[2] == said):
            for i, state in zip(linked, states, strict=True):
                given[i][state] = given[i].get(state, 0) + chance / total
        for states in itertools.product(*(range(len(chances[i])) for i in free)):
            shown = dict(zip(free, states, strict=True))
            chance = total * math.prod(chances[i][s] for i, s in shown.items())
            found.append((chance, given | {i: {s: 1.0} for i, s in shown.items()}))
    return found


def _matrix(entries, shape):
    rows, columns, values = zip(*entries, strict=True)
    return sparse.coo_array((values, (rows, columns)), shape=shape).tocsr()


def free_paths(small, node, group, path=()):
    """Every path of free links without a loop, as its last node and its links."""
    yield node, path
    passed = {node, *(small.links[i].tail for i in path)}
    for i, link in enumerate(small.links if not path or node not in small.closed else ()):
        if link.tail == node and link.free and link.head not in passed and i not in group.banned:
            yield from free_paths(small, link.head, group, (*path, i))


def junction_of(small, node, group):
    """The nodes that free links join with this one both ways."""
    others = {other for other, _ in free_paths(small, node, group)} - small.closed
    both = (o for o in others if node in dict(free_paths(small, o, group)))
    return {node} if node in small.closed else {node, *both}


def ways_on(small, place, group, destination, memory, joints):
    """For each message of a junction: its chance, and each way on as odds by link, and a place."""
    *history, node = place
    junction = junction_of(small, node, group)
    inside = [
        i
        for i, a in enumerate(small.links)
        if a.free and {a.tail, a.head} <= junction - small.closed
    ]
    paths = [
        (end, {i: {s: state[0] for s, state in enumerate(small.links[i].states)} for i in path})
        for end, path in free_paths(small, node, group)
        if end in junction and not {small.links[i].head for i in path} & set(history)
    ]
    for parts in itertools.product(*(messages(small, one, group, joints) for one in junction)):
        given = {i: odds for _, shown in parts for i, odds in shown.items()}
        ways = [(path, (end,)) for end, path in paths if end == destination]
        for (end, path), (i, odds) in itertools.product(paths, given.items()):
            link = small.links[i]
            barred = i in inside or i in group.banned or link.head in small.closed - {destination}
            barred |= any(link.states[state][1] == 0 for state in odds)
            if link.tail == end and not barred and not (memory and link.head in (*history, end)):
                ways.append((path | {i: odds}, (*history, end, link.head)[-memory - 1 :]))
        yield math.prod(chance for chance, _ in parts), ways


def policies(small, group, destination, memory=0, joints=None):
    """Flows `y >= 0` with `balance @ y = starts @ trips`; `use @ y` is the flow by link-state."""
    width = max(len(link.states) for link in small.links)
    places = [(node,) for node in small.nodes if node != destination]
    balance, use, rows, size = [], [(0, 0, 0.0)], {place: i for i, place in enumerate(places)}, 0
    for place in places:  # grows as histories are found
        visits, size = size, size + 1
        balance.append((rows[place], visits, 1.0))
        shown = ways_on(small, place, group, destination, memory, joints or {})
        for number, (chance, ways) in enumerate(shown):
            row = rows.setdefault(("message", place, number), len(rows))
            balance.append((row, visits, -chance))
            for links, onward in ways:
                balance.append((row, size, 1.0))
                use += [(i * width + s, size, odd) for i in links for s, odd in links[i].items()]
                if onward[-1] != destination:
                    if onward not in rows:
                        rows[onward] = len(rows)
                        places.append(onward)
                    balance.append((rows[onward], size, -1.0))
                size += 1
    starts = {
        pair: np.eye(len(rows))[rows[pair[:1]]] for pair in group.trips if pair[1] == destination
    }
    return (
        _matrix(balance, (len(rows), size)),
        starts,
        _matrix(use, (len(small.links) * width, size)),
    )


def least_cost(small, group, cost, memory=0, joints=None):
    """What all trips cost by the best policies, at fixed costs by link and state."""
    total = 0.0
    for destination in {pair[1] for pair in group.trips}:
        balance, starts, use = policies(small, group, destination, memory, joints)
        demand = sum(start * group.trips[pair] for pair, start in starts.items())
        prices = np.nan_to_num(cost, posinf=0).ravel() @ use
        found = optimize.linprog(prices, A_eq=balance, b_eq=demand)
        total += found.fun if found.success else np.inf
    return total


def objective(small, groups=None, system=False, memory=0, joints=None, choke_cost=None):
    """The least Beckmann objective, or the least total cost."""
    width = max(len(link.states) for link in small.links)
    flow, cost, constraints = 0, 0, []
    for group in groups or [Group(small.trips)]:
        for destination in {pair[1] for pair in group.trips}:
            balance, starts, use = policies(small, group, destination, memory, joints)
            y, demand = cp.Variable(balance.shape[1], nonneg=True), 0
            for pair, start in starts.items():
                made = potential = group.pce * group.trips[pair]
                if choke_cost:
                    made = cp.Variable(nonneg=True)
                    cost -= choke_cost * (made - cp.square(made) / (2 * potential))
                demand += start * made
            constraints.append(balance @ y == demand)
            flow += use @ y
            if group.fixed is not None:
                cost += group.fixed.ravel() @ (use @ y)
    for i, link in enumerate(small.links):
        for state, (chance, capacity, time) in enumerate(link.states):
            if capacity > 0 and link.free_time > 0:
                x, room = flow[i * width + state], chance * capacity * link.capacity
                rise = link.alpha * room * cp.power(x / room, link.beta + 1)
                cost += link.free_time * time * (x + rise / (1 if system else link.beta + 1))
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve(solver=cp.CLARABEL)
    assert problem.status in ("optimal", "optimal_inaccurate")
    return problem.value
