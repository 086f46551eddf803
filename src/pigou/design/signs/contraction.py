"""The least mean times between signs, origins and destinations, and a bound on what signs save.

A *place* is a node, or the place to leave a node that is closed to through trips.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pigou.base import limits
from pigou.base.arrays import Floats, Indices, Mask, ranges
from pigou.design.signs.contracted import Contracted
from pigou.design.signs.evaluator import SignEvaluator
from pigou.design.signs.subsets import Bound
from pigou.kernels.contraction import FAR, Distances, prices
from pigou.kernels.layout import Graph
from pigou.recourse.graph.choices import Choices
from pigou.recourse.graph.junctions import free_links, free_loops, joined_by
from pigou.runtime import fan, progress

_WEIGHTS = np.array([1.0, 0.75, 0.5])  # of the variants of the bound
_FEW_DESTINATIONS = 8
_NODES_PER_TASK = 2_000_000  # in all the trees of least times that a task finds


class _Options(NamedTuple):
    """What the signs offer a driver, sorted by site. Each array is by option."""

    site: Indices
    link: Indices
    probability: Floats
    time: Floats


class Contraction:
    """The network at its mean times. A link that may be closed is of use only where it is shown."""

    def __init__(self, evaluator: SignEvaluator) -> None:
        setup = evaluator.setup
        network = setup.network
        states = setup.states
        probability = network.states.probability
        self.evaluator = evaluator
        self.network = network
        self.leaving = network.nodes.departure_places  # by node: the place to leave it from
        self.place_count = max(int(self.leaving.max()) + 1, len(self.leaving))
        self.standing = np.flatnonzero(setup.classes[0].informed)  # nodes

        free = free_links(network, states)
        self.junction = joined_by(network, free)  # by node
        self.inside = free_loops(network, free)  # by link: whether it lies within a junction
        can_loop_in_no_time = free_loops(network, states.link[states.instant])
        self.has_lucky_loop = (can_loop_in_no_time & ~free).any()

        self.never_closes = ((states.slot >= 0) | (probability == 0)).all(axis=1)  # by link
        self.mean_time = (probability * evaluator.time[states.slot]).sum(axis=1)  # by link
        self.roads = self._road_matrix()

        pairs = setup.classes[0].pairs
        self.origins, origin = np.unique(self.leaving[pairs.origin], return_inverse=True)
        destinations, destination = np.unique(pairs.destination, return_inverse=True)
        self.trips = np.zeros((len(destinations), len(self.origins)))
        self.trips[destination, origin] = pairs.trips

        # By destination and place: the least expected time with no sign, and with signs everywhere.
        places = np.arange(self.place_count)
        self.blind_time = _least_times(self.roads.T.tocsr(), roots=destinations, places=places)
        all_nodes = np.ones(len(network.nodes), bool)
        self.informed_time = np.minimum(evaluator.least_times(all_nodes, places), FAR)

    @property
    def applies(self) -> bool:
        """Whether every trip could do without signs, and none can circle in no time by luck."""
        trip_times = self.blind_time[:, self.origins][self.trips > 0]
        return bool((trip_times < FAR).all() and not self.has_lucky_loop)

    def sites_within_reach(self, most_signs: int) -> Indices:
        """The sites that a trip could want to pass, if there are at most so many new signs.

        With many destinations, or with links that may close, no site is ruled out.
        """
        sites = self.evaluator.sites
        if len(self.trips) > _FEW_DESTINATIONS or not self.never_closes.all():
            return sites
        links = self.network.links
        signs_on_a_trip = min(most_signs + len(self.standing), len(sites))
        is_wanted = np.zeros(len(self.leaving), bool)  # by node
        for destination, trips in enumerate(self.trips):
            # Each leg of a trip ends at a sign. The next one starts behind any link shown there.
            starts = self.origins[trips > 0]
            for _ in range(signs_on_a_trip):
                is_worth_a_detour = self._worth_a_detour(destination, starts)
                is_wanted |= is_worth_a_detour[self.leaving]
                is_shown = is_worth_a_detour[self.leaving[links.tail]]
                starts = np.union1d(starts, links.head[is_shown])
                starts = starts[self.blind_time[destination, starts] < FAR]
        return sites[is_wanted[sites]] if is_wanted[sites].any() else sites

    def contract(self, sites: Indices) -> tuple[Contracted, Indices]:
        """The network contracted to some nodes, and the places that it keeps, origins first."""
        nodes = np.append(sites, self.standing)
        options = self._options_at(nodes)
        heads = self.network.links.head[options.link]
        site_places = self.leaving[nodes]
        other_places = np.setdiff1d(np.append(heads, site_places), self.origins)
        places = np.append(self.origins, other_places)
        limits.check(
            len(nodes) * len(places),
            limits.MATRIX_CELLS,
            "times between sites",
            "Name fewer candidates.",
        )
        position = np.zeros(self.place_count, np.int64)  # by place: where it is in `places`
        position[places] = np.arange(len(places))

        distances = Distances(
            to_site=_least_times(self.roads.T.tocsr(), roots=site_places, places=places),
            to_end=np.ascontiguousarray(self.blind_time[:, places]),
            site=position[site_places],
            trips=self.trips,
        )
        trip_times = distances.to_end[:, : len(self.origins)]
        junction = self.junction[nodes]
        some_share_a_junction = len(np.unique(junction)) < len(nodes)
        contracted = Contracted(
            graph=self._graph(options, position[heads], len(places)),
            time=options.time,
            distances=distances,
            standing=np.arange(len(sites), len(nodes)),
            time_without_signs=float((self.trips * trip_times).sum()),
            inside=self.inside[options.link],
            junction=junction,
            fallback=replace(self.evaluator, sites=sites) if some_share_a_junction else None,
        )
        return contracted, places

    def bound(self, contracted: Contracted, places: Indices) -> Bound:
        """A sign saves at most its price at each visit.

        If each sign shows its best link in its fastest state, no node repeats. So a sign has at
        most as many visits as one over the chance of that.
        """
        graph = contracted.graph
        distances = contracted.distances
        # With its free links, the prices of a junction's signs cover what they save together.
        scratch = contracted.scratch(contracted.time)
        price = np.zeros((len(_WEIGHTS), len(distances.site)))
        from_origin = _least_times(self.roads, roots=self.origins, places=places)
        for destination, informed_time in enumerate(self.informed_time):
            progress.check_stop()
            informed = informed_time[places]
            prices(destination, graph, distances, from_origin, informed, _WEIGHTS, scratch, price)

        factor = _visit_factors(contracted)
        new_sites = len(factor) - len(self.standing)
        log_standing_factor = min(np.log(factor[new_sites:]).sum(), 200)  # or it could overflow
        return Bound(
            value_without_signs=contracted.time_without_signs,
            price=price[:, :new_sites],
            factor=factor[:new_sites],
            standing_price=price[:, new_sites:].sum(axis=1),
            standing_factor=float(np.exp(log_standing_factor)),
        )

    def _road_matrix(self) -> sparse.csr_array:
        """From place to place: the mean time of the fastest link that never closes."""
        links = np.flatnonzero(self.never_closes)
        links = links[np.argsort(self.mean_time[links], kind="stable")]
        tail = self.leaving[self.network.links.tail[links]]
        head = self.network.links.head[links]
        _, fastest = np.unique(tail * self.place_count + head, return_index=True)
        time = self.mean_time[links[fastest]] + 1e-300  # so that no entry is taken for no link
        ends = (tail[fastest].astype(np.int32), head[fastest].astype(np.int32))
        return sparse.csr_array((time, ends), (self.place_count, self.place_count))

    def _worth_a_detour(self, destination: int, starts: Indices) -> Mask:
        """By place: whether a way through it could match the way without signs from some start.

        The way goes to the place at mean times, and has signs everywhere from there on.
        """
        # One search serves all starts. It begins at one more place, whose link to each start
        # takes so long that all ways without signs come to the same `ceiling`.
        blind_time = self.blind_time[destination]
        ceiling = blind_time[blind_time < FAR].max() + 1
        source = self.place_count
        ends = (np.zeros(len(starts), np.int32), starts.astype(np.int32))
        source_links = sparse.csr_array((ceiling - blind_time[starts], ends), (1, self.place_count))
        roads = sparse.vstack([self.roads, source_links], "csr")
        roads.resize(self.place_count + 1, self.place_count + 1)
        time_to_place = csgraph.dijkstra(roads, indices=source)[:source]
        return time_to_place + self.informed_time[destination] < ceiling * (1 + 1e-12)

    def _options_at(self, nodes: Indices) -> _Options:
        """A sign offers each link of its node in each state in which it is open.

        A sign in a junction also offers the ways out of its other nodes, at their mean times.
        """
        states = self.evaluator.setup.states
        site_of_node = np.full(len(self.leaving), -1)
        site_of_node[nodes] = np.arange(len(nodes))
        site_of_slot = site_of_node[self.network.links.tail[states.link]]
        slots = np.flatnonzero(site_of_slot >= 0)
        probability = states.gather(self.network.states.probability)
        exit_site, exit_link = self._junction_exits(nodes)

        site = np.append(site_of_slot[slots], exit_site)
        order = np.argsort(site, kind="stable")
        return _Options(
            site=site[order],
            link=np.append(states.link[slots], exit_link)[order],
            probability=np.append(probability[slots], np.ones(len(exit_link)))[order],
            time=np.append(self.evaluator.time[slots], self.mean_time[exit_link])[order],
        )

    def _junction_exits(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Pairs of a site, and a link that never closes and leaves its junction at another node."""
        tail = self.network.links.tail
        exits = np.flatnonzero(self.never_closes & ~self.inside)
        exits = exits[np.argsort(self.junction[tail[exits]], kind="stable")]
        first_exit = np.searchsorted(self.junction[tail[exits]], np.arange(self.junction.max() + 2))
        site, index = ranges(first_exit, self.junction[nodes])
        link = exits[index]
        is_elsewhere = tail[link] != nodes[site]
        return site[is_elsewhere], link[is_elsewhere]

    def _graph(self, options: _Options, head: Indices, size: int) -> Graph:
        """The options in the kernels' form. The states of one link at one site are a group."""
        is_new_link = np.diff(options.link, prepend=-1) != 0
        is_new_site = np.diff(options.site, prepend=-1) != 0
        unused = np.zeros(0, np.int64)
        choices = Choices(
            size=size,
            tail=options.site,
            head=head,
            opens=is_new_link | is_new_site,
            certain=self.never_closes[options.link],
            probability=options.probability,
            slot=np.arange(len(options.time)),
            link=options.link,
            decides=np.zeros(0, bool),
            message=unused,
            moves=np.zeros((0, 2), np.int64),
            start=unused,
            target=unused,
        )
        return choices.graph(options.time)


def _visit_factors(contracted: Contracted) -> Floats:
    """By site: one over the least chance that a link of it is in its fastest state."""
    graph = contracted.graph
    first_option, group = np.unique(graph.group, return_inverse=True)
    is_fastest = contracted.time == np.minimum.reduceat(contracted.time, first_option)[group]
    chance_of_fastest = np.bincount(group, np.where(is_fastest, graph.probability, 0.0))
    factor = np.ones(len(contracted.distances.site))
    np.maximum.at(factor, graph.tail[first_option], 1 / chance_of_fastest)
    return factor


def _least_times(roads: sparse.csr_array, *, roots: Indices, places: Indices) -> Floats:
    """By root and place: the least time from the root, or `FAR` if there is no way."""
    batch = max(_NODES_PER_TASK // roads.shape[0], 1)
    if len(roots) <= batch:
        return _dijkstra(roads, places, roots)
    times = np.empty((len(roots), len(places)))
    firsts = range(0, len(roots), batch)
    tasks = (roots[first : first + batch] for first in firsts)
    for first, part in zip(firsts, fan.each(_dijkstra, tasks, roads, places), strict=True):
        times[first : first + batch] = part
    return times


def _dijkstra(roads: sparse.csr_array, places: Indices, roots: Indices) -> Floats:
    times = csgraph.dijkstra(roads, indices=roots)[:, places]
    return np.ascontiguousarray(np.minimum(times, FAR))
