"""The worth of a set of signs at fixed times, and a bound on it (Boyles 2009, section 5.2.2).

Between signs a traveller keeps to a path of least mean time, so only the signs' labels need
iterating. With D the least mean times, d the destination and V the labels:

    V(j) = min(D(j, d), min over signs r of (D(j, r) + V(r)))     at any place j
    V(r) = E[min over the options shown of (time + V(head))]      at a sign r

Sites are the first nodes of a choice graph whose heads are *places*. `work.cost` holds the
options' times.
"""

from typing import NamedTuple

from pigou.base.arrays import Floats, Indices
from pigou.kernels.choice import choose
from pigou.kernels.jit import inline, kernel
from pigou.kernels.layout import Graph, Scratch

FAR = 1e30  # stands for infinity, so that waiting at a closed link can bring a label down
_MOST_SWEEPS = 1_000_000


class Distances(NamedTuple):
    """Least mean times. Origins are the first places."""

    to_site: Floats  # [site, place]
    to_end: Floats  # [destination, place]
    site: Indices  # site -> place
    trips: Floats  # [destination, origin]


@inline
def _shown(graph: Graph, site: int, work: Scratch) -> float:
    return min(choose(graph, site, work)[0], FAR)


@kernel
def savings(graph: Graph, distances: Distances, sets: Indices, work: Scratch, out: Floats) -> None:
    """Write the time that each row of sites saves all trips. A short row ends in -1."""
    to_site, label, reach = distances.to_site, work.amount, work.visits
    for row in range(len(sets)):
        signs, size = sets[row], 0
        while size < len(signs) and signs[size] >= 0:
            size += 1
        out[row] = 0.0
        for end in range(len(distances.to_end)):
            plain, trips = distances.to_end[end], distances.trips[end]
            for sign in range(size):
                label[sign] = plain[distances.site[signs[sign]]]
            settled = sweeps = sign = 0
            while settled < size and sweeps < _MOST_SWEEPS:
                for option in range(graph.first[signs[sign]], graph.first[signs[sign] + 1]):
                    head = graph.head[option]
                    onward = plain[head]
                    for other in range(size):
                        onward = min(onward, to_site[signs[other], head] + label[other])
                    work.label[head] = onward
                value = _shown(graph, signs[sign], work)
                settled = 0 if value < label[sign] * (1.0 - 1e-14) else settled + 1
                label[sign] = value if settled == 0 else label[sign]
                sign, sweeps = (sign + 1) % size, sweeps + 1
            gains = False
            for sign in range(size):
                if label[sign] < plain[distances.site[signs[sign]]]:
                    away = to_site[signs[sign]]
                    for origin in range(len(trips)):
                        before = reach[origin] if gains else plain[origin]
                        reach[origin] = min(before, away[origin] + label[sign])
                    gains = True
            for origin in range(len(trips) if gains else 0):
                out[row] += trips[origin] * (plain[origin] - reach[origin])


@kernel
def prices(
    end: int,
    graph: Graph,
    distances: Distances,
    from_origin: Floats,
    informed: Floats,
    weights: Floats,
    work: Scratch,
    out: Floats,
) -> None:
    """Add to `out[weight, site]` the most that one visit to a sign saves the trips to one end.

    With D the least mean times and F the labels with signs everywhere, the potential
    `max(F(i), (1 - w) D(i, d) + w (D(o, d) - D(o, i)))` falls by no more than its mean time along
    any link. So only a sign lets a trip beat it.

    `from_origin[origin, place]` holds D, `informed[place]` F, and `weights` the values of w.
    """
    plain, trips = distances.to_end[end], distances.trips[end]
    for origin in range(len(trips)):
        away = from_origin[origin]
        for site in range(len(distances.site) if trips[origin] > 0.0 else 0):
            here = distances.site[site]
            for row in range(len(weights)):
                ahead, spent = 1.0 - weights[row], weights[row]
                potential = ahead * plain[here] + spent * (plain[origin] - away[here])
                if potential <= informed[here]:
                    continue
                for option in range(graph.first[site], graph.first[site + 1]):
                    head = graph.head[option]
                    there = ahead * plain[head] + spent * (plain[origin] - away[head])
                    work.label[head] = max(informed[head], there)
                out[row, site] += trips[origin] * max(potential - _shown(graph, site, work), 0.0)
