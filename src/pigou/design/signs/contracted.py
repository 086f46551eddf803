"""Sets of signs without congestion, evaluated by contraction.

The method is that of Boyles (2009, section 5.2.2). `kernels.contraction` has its equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base import limits
from pigou.base.arrays import Floats, Indices, Mask, ranges
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.subsets import Bound
from pigou.kernels.contraction import FAR, Distances, prices, savings
from pigou.kernels.layout import Graph, Scratch, new_scratch
from pigou.recourse.graph.choices import Choices
from pigou.recourse.graph.junctions import free_links, free_loops, joined_by
from pigou.runtime import fan, progress

_WEIGHTS = np.array([1.0, 0.75, 0.5])  # of the variants of the bound
_FEW_DESTINATIONS = 8
_TREES_PER_TASK = 2_000_000  # nodes


@dataclass(frozen=True, eq=False)
class Contracted:
    """Its sites are those of the evaluator, and then the signs that stand."""

    graph: Graph
    time: Floats  # by option
    distances: Distances
    standing: Indices
    untold: float  # the total time with no sign at all
    inside: Mask  # by option: whether it is a free link in a junction, which shows nothing new
    junction: Indices  # by site: a label that the sites of one junction share
    evaluator: (
        SignEvaluator | None
    )  # judges sets with two signs in one junction, if there can be any

    def work(self) -> Scratch:
        places = self.distances.to_end.shape[1]
        work = new_scratch(self.graph._replace(first=np.zeros(places + 1)), 1)
        work.cost[: len(self.time)] = self.time + FAR * self.inside
        return work

    def __call__(self, rows: Indices) -> Floats:
        progress.check_stop()
        sets = np.hstack([np.tile(self.standing, (len(rows), 1)), rows])
        saved = np.empty(len(rows))
        savings(self.graph, self.distances, sets, self.work(), saved)
        totals = self.untold - saved
        if self.evaluator:
            junction = np.sort(np.where(sets < 0, -1, self.junction[sets]), axis=1)
            shared = ((np.diff(junction) == 0) & (junction[:, 1:] >= 0)).any(axis=1)
            totals[shared] = self.evaluator(rows[shared])
        return totals

    @property
    def batch(self) -> int:
        """How many sets make a task."""
        ends, origins = self.distances.trips.shape
        return max(50_000_000 // (ends * (origins + 200)), 16)


class Contraction:
    """The network at its mean times. A link that may be closed is of use only where it is shown."""

    def __init__(self, evaluator: SignEvaluator) -> None:
        self.evaluator, network = evaluator, evaluator.setup.network
        slot, chance = evaluator.setup.states.slot, network.states.probability
        self.leaving = network.nodes.leaving
        size = max(int(self.leaving.max()) + 1, len(self.leaving))
        self.sure = ((slot >= 0) | (chance == 0)).all(axis=1)
        states = evaluator.setup.states
        free = free_links(network, states)
        self.junction, self.inside = joined_by(network, free), free_loops(network, free)
        self.redraws = (free_loops(network, states.link[states.instant]) & ~free).any()
        self.mean = mean = (chance * evaluator.time[slot]).sum(axis=1)
        links = np.flatnonzero(self.sure)[np.argsort(mean[self.sure], kind="stable")]
        tail, head = self.leaving[network.links.tail[links]], network.links.head[links]
        first = np.unique(tail * size + head, return_index=True)[1]  # the best of parallel links
        entries = (
            mean[links[first]] + 1e-300,
            (tail[first].astype(np.int32), head[first].astype(np.int32)),
        )
        self.roads = sparse.csr_array(entries, (size, size))

        pairs = evaluator.setup.classes[0].pairs
        self.origins, origin = np.unique(self.leaving[pairs.origin], return_inverse=True)
        self.ends, end = np.unique(pairs.destination, return_inverse=True)
        self.trips = np.zeros((len(self.ends), len(self.origins)))
        self.trips[end, origin] = pairs.trips
        self.to_end = _trees(self.roads.T.tocsr(), self.ends, np.arange(size))
        self.informed = np.minimum(
            evaluator.labels(np.ones(len(self.leaving), bool), np.arange(size)), FAR
        )
        self.standing = np.flatnonzero(evaluator.setup.classes[0].informed)

    @property
    def applies(self) -> bool:
        """Whether every trip could do without signs, and none can circle in no time by luck."""
        return bool((self.to_end[:, self.origins][self.trips > 0] < FAR).all() and not self.redraws)

    def within_reach(self, signs: int) -> Indices:
        """The sites that a trip could want to pass, if it passes at most so many signs."""
        sites, links = self.evaluator.sites, self.evaluator.setup.network.links
        if len(self.ends) > _FEW_DESTINATIONS or not self.sure.all():
            return sites
        wanted = np.zeros(len(self.leaving), bool)
        for plain, informed, trips in zip(self.to_end, self.informed, self.trips, strict=True):
            starts, top = self.origins[trips > 0], plain[plain < FAR].max() + 1
            for _ in range(min(signs + len(self.standing), len(sites))):
                # From one more node, whose links make up for the starts' own least times.
                source = (
                    top - plain[starts],
                    (np.zeros(len(starts), np.int32), starts.astype(np.int32)),
                )
                roads = sparse.vstack(
                    [self.roads, sparse.csr_array(source, (1, len(plain)))], "csr"
                )
                roads.resize(len(plain) + 1, len(plain) + 1)
                pays = csgraph.dijkstra(roads, indices=len(plain))[:-1] + informed < top * (
                    1 + 1e-12
                )
                wanted |= pays[self.leaving]
                starts = np.union1d(starts, links.head[pays[self.leaving[links.tail]]])
                starts = starts[plain[starts] < FAR]
        return sites[wanted[sites]] if wanted[sites].any() else sites

    def of(self, sites: Indices) -> tuple[Contracted, Indices]:
        """The contraction for some nodes, and the places that it knows."""
        network, states = self.evaluator.setup.network, self.evaluator.setup.states
        nodes = np.append(sites, self.standing)
        number = np.full(len(self.leaving), -1)
        number[nodes] = np.arange(len(nodes))
        tail = number[network.links.tail[states.link]]
        slot = np.flatnonzero(tail >= 0)[np.argsort(tail[tail >= 0], kind="stable")]
        # A sign in a junction also offers the ways out of its other nodes, at their mean times.
        ways = np.flatnonzero(self.sure & ~self.inside)
        ways = ways[np.argsort(self.junction[network.links.tail[ways]], kind="stable")]
        first = np.searchsorted(
            self.junction[network.links.tail[ways]], np.arange(self.junction.max() + 2)
        )
        site, way = ranges(first, self.junction[nodes])
        site, way = (a[network.links.tail[ways[way]] != nodes[site]] for a in (site, ways[way]))
        order = np.argsort(tail := np.append(tail[slot], site), kind="stable")
        tail, link = tail[order], np.append(states.link[slot], way)[order]
        chance = np.append(states.gather(network.states.probability)[slot], np.ones(len(way)))
        time = np.append(self.evaluator.time[slot], self.mean[way])[order]
        others = np.setdiff1d(
            np.append(network.links.head[link], self.leaving[nodes]), self.origins
        )
        places = np.append(self.origins, others)
        limits.check(
            len(nodes) * len(places),
            limits.MATRIX_CELLS,
            "times between sites",
            "Name fewer candidates.",
        )
        place = np.zeros(self.roads.shape[0], np.int64)
        place[places] = np.arange(len(places))
        none = np.zeros(0, np.int64)
        shown = Choices(
            size=len(places),
            tail=tail,
            head=place[network.links.head[link]],
            opens=(np.diff(link, prepend=-1) != 0) | (np.diff(tail, prepend=-1) != 0),
            certain=self.sure[link],
            probability=chance[order],
            slot=np.arange(len(time)),
            link=link,
            decides=np.zeros(0, bool),
            message=none,
            moves=np.zeros((0, 2), np.int64),
            start=none,
            target=none,
        )
        to_site = _trees(self.roads.T.tocsr(), self.leaving[nodes], places)
        to_end = np.ascontiguousarray(self.to_end[:, places])
        distances = Distances(to_site, to_end, place[self.leaving[nodes]], self.trips)
        untold = float((self.trips * to_end[:, : len(self.origins)]).sum())
        standing = np.arange(len(sites), len(nodes))
        junction = self.junction[nodes]
        evaluator = self.evaluator if len(np.unique(junction)) < len(nodes) else None
        return Contracted(
            shown.graph(time),
            time,
            distances,
            standing,
            untold,
            self.inside[link],
            junction,
            evaluator,
        ), places

    def bound(self, contracted: Contracted, places: Indices) -> Bound:
        """A sign saves at most its price at each visit.

        If each sign shows its best link in its fastest state, no node repeats. So a sign has at
        most as many visits as one over the chance of that.
        """
        graph, distances, work = contracted.graph, contracted.distances, contracted.work()
        # With its free links, the prices of a junction's signs cover what they save together.
        work.cost[: len(contracted.time)] = contracted.time
        price = np.zeros((len(_WEIGHTS), len(distances.site)))
        from_origin = _trees(self.roads, self.origins, places)
        for end, informed in enumerate(self.informed):
            progress.check_stop()
            prices(end, graph, distances, from_origin, informed[places], _WEIGHTS, work, price)
        groups, group = np.unique(graph.group, return_inverse=True)
        fastest = contracted.time == np.minimum.reduceat(contracted.time, groups)[group]
        factor = np.ones(len(distances.site))
        np.maximum.at(
            factor, graph.tail[groups], 1 / np.bincount(group, graph.probability * fastest)
        )
        new_sites = len(factor) - len(self.standing)
        base = float(np.exp(min(np.log(factor[new_sites:]).sum(), 200)))
        return Bound(
            contracted.untold,
            price[:, :new_sites],
            factor[:new_sites],
            price[:, new_sites:].sum(axis=1),
            base,
        )


def _trees(roads: sparse.csr_array, roots: Indices, places: Indices) -> Floats:
    """By root and place: least times."""
    size = max(_TREES_PER_TASK // roads.shape[0], 1)
    if len(roots) <= size:
        return _some_trees(roads, places, roots)
    out, starts = np.empty((len(roots), len(places))), range(0, len(roots), size)
    parts = fan.each(_some_trees, (roots[start : start + size] for start in starts), roads, places)
    for start, part in zip(starts, parts, strict=True):
        out[start : start + size] = part
    return out


def _some_trees(roads: sparse.csr_array, places: Indices, roots: Indices) -> Floats:
    return np.ascontiguousarray(np.minimum(csgraph.dijkstra(roads, indices=roots)[:, places], FAR))
