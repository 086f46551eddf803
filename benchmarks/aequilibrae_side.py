"""Solves a case with AequilibraE, in an interpreter of its own: aequilibrae_side.py IN OUT."""

import sys
import time

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, NetworkSkimming, TrafficAssignment, TrafficClass

case = dict(np.load(sys.argv[1]))
zones = case["zones"]
columns = {
    name: case[name]
    for name in ("a_node", "b_node", "time", "capacity", "alpha", "beta", "fixed", "length")
}
links = pd.DataFrame(columns).assign(link_id=np.arange(len(case["time"])) + 1, direction=1)


def graph_of(table: pd.DataFrame, skims: list[str]) -> Graph:
    graph = Graph()
    graph.network = table.copy()
    graph.prepare_graph(zones)
    graph.set_graph("time")
    if skims:
        graph.set_skimming(skims)
    graph.set_blocked_centroid_flows(bool(case["blocked"]))
    return graph


classes = []
for number, (trips, value_of_time) in enumerate(zip(case["trips"], case["values"], strict=True)):
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=len(zones), matrix_names=[f"c{number}"], memory_only=True)
    matrix.index[:] = zones
    matrix.matrices[:, :, 0] = trips
    matrix.computational_view()
    classes.append(TrafficClass(f"c{number}", graph_of(links, []), matrix))
    classes[-1].set_fixed_cost("fixed")
    classes[-1].set_vot(float(value_of_time))

assignment = TrafficAssignment()
assignment.set_classes(classes)
assignment.set_vdf("BPR")
assignment.set_vdf_parameters({"alpha": "alpha", "beta": "beta"})
assignment.set_capacity_field("capacity")
assignment.set_time_field("time")
assignment.set_algorithm("bfw")
assignment.set_cores(1)
assignment.max_iter, assignment.rgap_target = int(case["iterations"]), float(case["gap"])
started = time.perf_counter()
assignment.execute()
seconds = time.perf_counter() - started

table = assignment.results().reindex(links["link_id"])
skimming = NetworkSkimming(
    graph_of(
        links.assign(time=table["Congested_Time_AB"].fillna(1e9).to_numpy()), ["time", "length"]
    )
)
skimming.execute()
np.savez(
    sys.argv[2],
    flow=table["PCE_AB"].fillna(0).to_numpy(),
    gaps=np.array(assignment.report()["rgap"], float),
    seconds=seconds,
    skim_time=skimming.results.skims.matrix["time"],
)
