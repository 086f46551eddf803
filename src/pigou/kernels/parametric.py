"""T2-MPA (Dial 1995): every path that is cheapest, in `value * time + toll`, for some value.

Start from the tree of the highest value. As the value falls, links that save toll enter one
by one, and each changes only the subtree below it. A link enters at the value `saving / slower`:
the toll that it saves on the way to its head, over the time that it adds.

The arguments `time` and `toll` are by link.
"""

import math
from typing import NamedTuple

import numpy as np

from pigou.base.arrays import Floats, Indices
from pigou.kernels.jit import helper, inline, kernel
from pigou.kernels.markov import DONE, FULL, TRAPPED


class Roads(NamedTuple):
    """A plain directed graph."""

    tail: Indices  # by link
    head: Indices
    first_out: Indices  # node -> its first place in `out`
    out: Indices  # links, sorted by tail
    first_in: Indices
    into: Indices  # links, sorted by head


class Pairs(NamedTuple):
    """Pairs, sorted by origin."""

    origin: Indices  # the distinct origins
    first: Indices  # origin -> its first pair
    destination: Indices  # pair -> node


class Pool(NamedTuple):
    """Paths, each with the values above `lowest` and up to `highest` that take it."""

    filled: Indices  # how many paths, and how many entries
    pair: Indices  # by path, as are the next three
    lowest: Floats
    highest: Floats
    length: Indices
    link: Indices  # by entry, from the destination back


class Tree(NamedTuple):
    """The cheapest paths from one origin, at the present value."""

    time: Floats  # by node, from the origin
    toll: Floats
    last: Indices  # node -> the link by which it is reached, or -1
    rival: Indices  # node -> the link that would enter first
    keys: Floats  # a tournament over the nodes, of the values at which their rivals enter
    since: Floats  # node -> the value at which its path last changed
    pair: Indices  # node -> the pair that ends there, or -1
    queue: Indices
    queued: Indices


def new_tree(nodes: int) -> Tree:
    time, toll, since = np.zeros((3, nodes))
    last, rival, pair, queue, queued = np.full((5, nodes), -1)
    return Tree(time, toll, last, rival, np.zeros(2 * nodes), since, pair, queue, queued)


def new_pool(paths: int, entries: int) -> Pool:
    pair, length = np.empty((2, paths), np.int64)
    return Pool(
        np.zeros(2, np.int64),
        pair,
        np.empty(paths),
        np.empty(paths),
        length,
        np.empty(entries, np.int32),
    )


@helper
def _cheapest_tree(
    roads: Roads, time: Floats, toll: Floats, origin: int, value: float, tree: Tree
) -> int:
    """The cheapest tree for one value, by label correcting, as tolls may be negative."""
    nodes = len(tree.last)
    for node in range(nodes):
        tree.time[node], tree.toll[node], tree.last[node], tree.queued[node] = math.inf, 0.0, -1, 0
    tree.time[origin], tree.queue[0], taken, added = 0.0, origin, 0, 1
    while taken < added:
        node = tree.queue[taken % nodes]
        taken, tree.queued[node] = taken + 1, 0
        for link in roads.out[roads.first_out[node] : roads.first_out[node + 1]]:
            head, later, paid = (
                roads.head[link],
                tree.time[node] + time[link],
                tree.toll[node] + toll[link],
            )
            cost = value * later + paid
            if cost + 1e-14 * abs(cost) < value * tree.time[head] + tree.toll[head]:
                if head == origin or taken > nodes * nodes:
                    return TRAPPED
                tree.time[head], tree.toll[head], tree.last[head] = later, paid, link
                if not tree.queued[head]:
                    tree.queue[added % nodes], tree.queued[head] = head, 1
                    added += 1
    return DONE


@inline
def _rekey(roads: Roads, time: Floats, toll: Floats, node: int, tree: Tree) -> None:
    top = -math.inf
    for link in roads.into[roads.first_in[node] : roads.first_in[node + 1]]:
        tail = roads.tail[link]
        slower = tree.time[tail] + time[link] - tree.time[node]
        saving = tree.toll[node] - tree.toll[tail] - toll[link]
        if saving > 1e-12 * (abs(tree.toll[node]) + abs(toll[link])) and tree.time[tail] < math.inf:
            key = saving / slower if slower > 0.0 else 1e300
            if key > top and link != tree.last[node]:
                top, tree.rival[node] = key, link
    place = len(tree.last) + node
    changed, tree.keys[place] = tree.keys[place] != top, top
    while changed and place > 1:
        place >>= 1
        top = max(tree.keys[2 * place], tree.keys[2 * place + 1])
        changed, tree.keys[place] = tree.keys[place] != top, top


@inline
def _record(roads: Roads, node: int, lowest: float, tree: Tree, pool: Pool) -> int:
    """Write the path to a destination, which is about to change."""
    if tree.pair[node] < 0 or tree.since[node] <= lowest:
        return DONE
    path, entry = pool.filled[0], pool.filled[1]
    if path == len(pool.pair) or entry + len(tree.last) > len(pool.link):
        return FULL
    pool.pair[path], pool.lowest[path], pool.highest[path] = (
        tree.pair[node],
        lowest,
        tree.since[node],
    )
    tree.since[node] = lowest
    while tree.last[node] >= 0:
        pool.link[entry] = tree.last[node]
        node, entry = roads.tail[tree.last[node]], entry + 1
    pool.length[path] = entry - pool.filled[1]
    pool.filled[0], pool.filled[1] = path + 1, entry
    return DONE


@helper
def _pivot(
    roads: Roads, time: Floats, toll: Floats, root: int, value: float, tree: Tree, pool: Pool
) -> int:
    entering, tree.queue[0], size, done = tree.rival[root], root, 1, 0
    while done < size:
        node, done = tree.queue[done], done + 1
        if node == roads.tail[entering]:
            return TRAPPED
        if _record(roads, node, value, tree, pool) == FULL:
            return FULL
        for link in roads.out[roads.first_out[node] : roads.first_out[node + 1]]:
            if tree.last[roads.head[link]] == link:
                tree.queue[size], size = roads.head[link], size + 1
    tree.last[root] = entering
    for node in tree.queue[:size]:
        link = tree.last[node]
        tree.time[node] = tree.time[roads.tail[link]] + time[link]
        tree.toll[node] = tree.toll[roads.tail[link]] + toll[link]
    for node in tree.queue[:size]:
        _rekey(roads, time, toll, node, tree)
        for link in roads.out[roads.first_out[node] : roads.first_out[node + 1]]:
            if tree.last[roads.head[link]] != link:
                _rekey(roads, time, toll, roads.head[link], tree)
    return DONE


@kernel
def cheapest_paths(
    start: int,
    stop: int,
    roads: Roads,
    pairs: Pairs,
    time: Floats,
    toll: Floats,
    low: float,
    high: float,
    tree: Tree,
    pool: Pool,
) -> int:
    """Add some origins' paths for values from `low` to `high`. TRAPPED by a loop that pays."""
    nodes = len(tree.last)
    for index in range(start, stop):
        if _cheapest_tree(roads, time, toll, pairs.origin[index], high, tree) == TRAPPED:
            return TRAPPED
        for node in range(nodes):
            tree.since[node], tree.pair[node] = math.inf, -1
            tree.keys[node] = tree.keys[nodes + node] = -math.inf
        for pair in range(pairs.first[index], pairs.first[index + 1]):
            tree.pair[pairs.destination[pair]] = pair
        for node in range(nodes if low < high else 0):
            _rekey(roads, time, toll, node, tree)
        value = high
        while tree.keys[1] > low:
            value, place = min(value, tree.keys[1]), 1
            while place < nodes:
                place = 2 * place + (tree.keys[2 * place + 1] > tree.keys[2 * place])
            status = _pivot(roads, time, toll, place - nodes, value, tree, pool)
            if status != DONE:
                return status
        for pair in range(pairs.first[index], pairs.first[index + 1]):
            if _record(roads, pairs.destination[pair], -math.inf, tree, pool) == FULL:
                return FULL
    return DONE
