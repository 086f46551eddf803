"""Small networks as plain data, which pigou and the oracles read separately."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

import pigou


@dataclass
class Link:
    tail: int
    head: int
    free_time: float
    capacity: float = 1.0
    states: list = field(default_factory=lambda: [(1.0, 1.0, 1.0)])  # chance, capacity, time
    alpha: float = 0.15
    beta: float = 4.0
    length: float = 0.0

    @property
    def free(self):
        """Whether it is always open, and never takes time."""
        return all(capacity > 0 and not self.free_time * time for _, capacity, time in self.states)


@dataclass
class Small:
    links: list
    trips: dict  # by (origin, destination)
    closed: frozenset = frozenset()  # nodes that trips do not pass through

    @property
    def nodes(self):
        return sorted({end for link in self.links for end in (link.tail, link.head)})

    def network(self):
        table = pd.DataFrame([vars(link) for link in self.links]).drop(columns="states")
        states = [(i + 1, *state) for i, link in enumerate(self.links) for state in link.states]
        states = pd.DataFrame(states, columns=["link", "probability", "capacity", "time"])
        nodes = {"node": self.nodes, "through": [node not in self.closed for node in self.nodes]}
        network = pigou.Network.from_tables(table, trips_table(self.trips), nodes)
        return network.with_states(file=states)


def trips_table(trips):
    rows = [(*pair, amount) for pair, amount in trips.items()]
    return pd.DataFrame(rows, columns=["origin", "destination", "trips"])


def random_small(seed, nodes=6, extra=9, closures=True, congested=True, zero_times=True):
    """A ring that never closes, and chords: some parallel, some of zero time, some that close."""
    rng = np.random.default_rng(seed)
    ends = [(node, node % nodes + 1) for node in range(1, nodes + 1)]
    ends += [tuple(map(int, rng.choice(nodes, 2, replace=False) + 1)) for _ in range(extra)]
    ends.append(ends[-1])
    links = []
    for number, (tail, head) in enumerate(ends):
        chances = rng.dirichlet(np.full(rng.integers(1, 4), 3.0))
        states = [(p, rng.uniform(0.4, 1), rng.uniform(1, 4)) for p in chances]
        if closures and number >= nodes and len(states) > 1 and rng.random() < 0.4:
            states[-1] = (chances[-1], 0.0, 1.0)
        alpha, beta = rng.uniform(0.1, 1) * congested, float(rng.choice([1, 2, 4]))
        time, length = rng.uniform(1, 5), rng.uniform(0, 2)
        links.append(Link(tail, head, time, rng.uniform(1, 3), states, alpha, beta, length))
    if zero_times and rng.random() < 0.5:
        one, other = map(int, rng.choice(nodes, 2, replace=False) + 1)
        links += [Link(one, other, 0.0), Link(other, one, 0.0)]
    pairs = {tuple(map(int, rng.choice(nodes, 2, replace=False) + 1)) for _ in range(5)}
    return Small(links, {pair: rng.uniform(0.3, 1.5) for pair in sorted(pairs)})


def parallel_links(trips, *links, **columns):
    """Links from 1 to 2 with the time `a + b * flow`, given as `(a, b)`."""
    table = {"tail": 1, "head": 2, "function": "power", "beta": 1.0, **columns}
    table |= {"free_time": [a for a, _ in links], "alpha": [b for _, b in links]}
    return pigou.Network.from_tables(pd.DataFrame(table), trips_table({(1, 2): trips}))
