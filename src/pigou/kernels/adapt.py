"""Carry policies over to a graph whose options have other probabilities."""

import math

from pigou.base.arrays import Floats
from pigou.kernels.choice import DUST, adopt, choose, room, transfer
from pigou.kernels.jit import inline, kernel
from pigou.kernels.layout import Commodities, Factors, Graph, Policies, Scratch
from pigou.kernels.markov import DONE, factor
from pigou.kernels.policy import price_options, restart


@inline
def _adapt_node(graph: Graph, node: int, share: Floats, before: Floats, work: Scratch) -> None:
    """Take each option about as often, when it is shown, as before. Every step stays feasible."""
    start, stop = graph.first[node], graph.first[node + 1]
    wanted, total = work.change, 0.0
    for option in range(start, stop):
        taken = share[option] / before[option]
        work.cost[option] = -taken
        wanted[option] = taken * graph.probability[option]
        total += wanted[option]
    count = choose(graph, node, work)[1]
    adopt(graph, node, share, work)
    for sink in range(start, stop):
        for source in work.ranked[:count]:
            amount = min(wanted[sink] / total - share[sink], share[source] - wanted[source] / total)
            if amount > DUST:
                transfer(share, sink, source, min(amount, room(graph, share, sink, source, work)))


@kernel
def adapt(
    start: int,
    stop: int,
    graph: Graph,
    demand: Commodities,
    policies: Policies,
    factors: Factors,
    work: Scratch,
    live: Floats,
    before: Floats,
) -> tuple[int, int]:
    """Rewrite policies that were feasible for the probabilities `before[option]`."""
    for commodity in range(start, stop):
        share, order = policies.share[commodity], policies.order[commodity]
        for node in range(len(work.label)):
            work.label[node] = math.inf
        for node in order[: policies.size[commodity]]:
            work.label[node] = 0.0
        for node in range(demand.target[commodity, 0], demand.target[commodity, 1]):
            work.label[node] = 0.0
        work.label[len(factors.scale) - 1] = 0.0
        for node in order[: policies.size[commodity]]:
            _adapt_node(graph, node, share, before, work)
        if factor(graph, share, order[: policies.size[commodity]], factors, work) != DONE:
            price_options(graph, commodity, live, work)
            restart(graph, demand.target[commodity], share, order, work)
    return stop, DONE
