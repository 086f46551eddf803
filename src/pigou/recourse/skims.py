"""Skims: the time, distance, toll and cost of a trip between any two zones."""

import numpy as np

from pigou.base.arrays import Floats
from pigou.kernels.layout import COST, Policies
from pigou.recourse.problem import Problem, Solution, Traffic, slot_measures
from pigou.recourse.reach import batches
from pigou.recourse.setup import Setup, Travellers
from pigou.recourse.solving import no_negative_loop
from pigou.recourse.trip_means import trip_means

MEASURES = ("time", "distance", "toll", "cost")


def class_skims(
    setup: Setup, problem: Problem, solution: Solution, added_tolls: Floats
) -> list[Floats]:
    """For each class, an array by measure (as in `MEASURES`), origin and destination.

    Pairs that cannot be sure to arrive get infinity.
    """
    links = setup.network.links
    link = setup.states.link
    flow = solution.flow.sum(axis=0)
    time, _, _ = slot_measures(problem.delays, flow)
    distance = setup.pad_to_slots(links.length[link])
    new_tolls = setup.given_toll + added_tolls

    # Routes of equal cost differ in time only where something else has a cost. Then one best
    # policy does not speak for all trips of a pair, and the solution's own policies are needed.
    has_other_costs = any(traffic.fixed.any() for traffic in problem.classes) or added_tolls.any()
    start = solution.start() if has_other_costs else None

    skims = []
    for number, user_class in enumerate(setup.classes):
        traffic = problem.classes[number]
        toll_factor = 1.0 if setup.in_money else user_class.toll_factor
        toll = setup.pad_to_slots(new_tolls[number] + links.toll[link] * toll_factor)
        measures = np.array([time, distance, toll])
        with no_negative_loop(setup, problem):
            skim = _by_best_policy(
                setup, user_class, problem, fixed=traffic.fixed, flow=flow, measures=measures
            )
        if start is not None and len(user_class.pairs.trips) > 0:
            _write_trip_means(skim, setup, user_class, traffic, start.policies[number], measures)
        skims.append(skim)
    return skims


def _by_best_policy(
    setup: Setup,
    user_class: Travellers,
    problem: Problem,
    *,
    fixed: Floats,
    flow: Floats,
    measures: Floats,
) -> Floats:
    """By measure, origin and destination: the sums of measures by slot over the best policy.

    The least cost, at `flow` and with the class's `fixed` costs, follows as one more measure.
    """
    zones = setup.zones
    graph = setup.choices(user_class, origins=zones)
    # Every pair of zones, as places among them, sorted by the node of its destination.
    by_node = np.argsort(zones)
    origin = np.tile(by_node, len(zones))
    destination = np.repeat(by_node, len(zones))
    demand = graph.commodities(
        origin=zones[origin], destination=zones[destination], trips=np.zeros(len(origin))
    )
    live = problem.live(flow)
    measures = np.vstack([measures, live[:, COST] + fixed])
    skim = np.empty((len(measures), len(zones), len(zones)))
    for batch in batches(Traffic(graph.graph(fixed), demand, fixed)):
        batch.begin(live, problem.delays, weight=0.0)
        batch.optimize(live)
        skim[:, origin[batch.pairs], destination[batch.pairs]] = batch.accumulate(measures)
    skim[:, by_node, by_node] = 0.0  # a trip within a zone uses no link
    return skim


def _write_trip_means(
    skim: Floats,
    setup: Setup,
    user_class: Travellers,
    traffic: Traffic,
    policies: Policies,
    measures: Floats,
) -> None:
    """For the pairs whose trips are made, overwrite all but the cost with the means over them."""
    pairs = user_class.pairs
    on_roads = measures[:, : len(setup.states)]
    means = trip_means(traffic, policies, pair=np.arange(len(pairs.trips)), measures=on_roads)
    travels = ~np.isnan(means[0])
    zone_row = setup.zone_rows()
    origin = zone_row[pairs.origin[travels]]
    destination = zone_row[pairs.destination[travels]]
    skim[:-1, origin, destination] = means[:, travels]
