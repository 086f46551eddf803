"""Two tolled classes, and skims, against AequilibraE: agreement.py PYTHON_THAT_HAS_IT."""

import sys

import numpy as np
from common import header, read, row
from others import aequilibrae

import pigou

CLASSES = ((0.6, 0.15), (0.4, 0.6))  # share, and value of time

header(
    "Network",
    "Flows, largest difference over largest flow",
    "Time skims, largest relative difference",
)
for name in ("SiouxFalls", "Anaheim"):
    network = read(name)
    toll = np.where(np.arange(len(network.links)) % 3 == 0, 0.4, 0.0)
    classes = [{"share": share, "value_of_time": value} for share, value in CLASSES]
    ours = pigou.assign(
        network, classes=classes, tolls={"link": network.links.id, "toll": toll}, gap=1e-10
    )
    peer = aequilibrae(sys.argv[1], network, 1e-6, CLASSES, toll)
    flows = np.abs(ours.flow.values[:, 0] - peer["flow"]).max() / peer["flow"].max()

    skim = pigou.assign(network, skims=True, gap=1e-10).skim_time.values
    other, apart = aequilibrae(sys.argv[1], network, 1e-6)["skim_time"], skim > 0
    skims = np.abs(other[apart] / skim[apart] - 1).max()
    row(name, float(flows), float(skims))
    assert flows < 1e-2
    assert skims < 1e-3
