"""`assign` against Rambha et al. (2018), recomputed, and against the best known solutions."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import sparse
from support.places import WORKFLOWS

import pigou


def test_figure_1():
    result = pigou.run_study(WORKFLOWS / "figure1.toml")
    user, system = (result.sel(assign_objective=name) for name in ("user", "system"))
    assert user.total_time == approx(0.536, abs=1e-9)
    assert system.total_time == approx(3**-1.5 + 0.125 + 0.75 - 3**-0.5, abs=1e-9)
    assert system.flow.sel(link=3).values == approx([3**-0.5, 0.25], abs=1e-6)
    assert system.toll.sel(link=3).values == approx([2 / 3, 0.5], abs=1e-6)


def test_figure_2_circles():
    result = pigou.run_study(WORKFLOWS / "figure2.toml")
    assert result.total_time == approx(30, rel=1e-12)
    assert result.flow.values == approx(np.array([[10, 0], [10, 0], [9, 0], [1, 0]]), abs=1e-11)


def test_figure_4():
    result = pigou.run_study(WORKFLOWS / "figure4.toml")
    totals = [[113_364.531, 128_146.199], [113_136.957, 128_077.049]]
    assert result.total_time.values == approx(np.array(totals), abs=2e-3)
    back = result.flow.sel(assign_objective="system", link=4).sum("state")
    assert back.values == approx([59.791, 0], abs=1e-3)


@pytest.mark.parametrize(
    ("memory", "user_total", "user_objective", "system_total"),
    [
        (0, 8_625_393.01, 4_528_331.51441, 8_351_017.921),
        (1, 8_720_198.1, 4_546_351.46736, 8_448_500.144),
        (2, 8_720_198.1, 4_546_351.46736, 8_448_500.459),
        (3, 8_720_198.2, 4_546_351.47192, 8_448_500.459),
    ],
)
def test_sioux_falls(incidents, memory, user_total, user_objective, system_total):
    user = pigou.assign(incidents, memory=memory, gap=1e-10)
    system = pigou.assign(incidents, objective="system", memory=memory, gap=1e-10)
    assert max(user.gap, system.gap) <= 1e-10
    assert user.total_time == approx(user_total, abs=0.2)
    assert user.objective == approx(user_objective, abs=1e-3)
    assert system.total_time == approx(system_total, abs=2e-3)


def test_sioux_falls_tolls(incidents):
    free, one = (pigou.assign(incidents, objective="system", memory=m, gap=1e-11) for m in (0, 1))
    assert free.revenue == approx(18_808_917.5, abs=1)
    assert free.flow.sel(link=29).values == approx([10_092.038, 576.363], abs=2e-3)
    assert free.toll.sel(link=29).values == approx([68.3013, 76.2761], abs=2e-4)
    assert np.sqrt(((free.toll - one.toll) ** 2).mean()) == approx(9.069, abs=1e-3)


def test_sioux_falls_with_frequent_incidents(sioux_falls):
    network = sioux_falls.with_states([0.7, 0.3], [1, 0.5])
    for objective, total in (("user", 12_716_530), ("system", 12_494_982)):
        result = pigou.assign(network, objective=objective, memory=1, gap=1e-10)
        assert result.total_time == approx(total, abs=1)


@pytest.mark.parametrize(
    ("informed", "total"),
    [([], 12_747_196.85), ([10, 15], 11_444_804.1), ([10, 11, 15], 11_118_297.8)],
)
def test_sioux_falls_with_hidden_states(incidents, informed, total):
    assert pigou.assign(incidents, informed=informed, gap=1e-11).total_time.item() == approx(
        total, abs=0.2
    )


@pytest.mark.parametrize(
    ("name", "factors", "best"),
    [
        ("SiouxFalls", {}, 4_231_335.28710744),
        ("Anaheim", {}, 1_286_032.17109602),
        ("Barcelona", {}, 1_265_654.92203176),
        ("ChicagoSketch", {"distance_factor": 0.04, "toll_factor": 0.02}, 17_313_018.7387477),
    ],
)
def test_best_known_objective(networks, name, factors, best):
    result = pigou.assign(pigou.read_network(networks / name, **factors), gap=1e-10)
    assert result.objective == approx(best, rel=1e-10)
    if name == "SiouxFalls":
        known = pd.read_csv(networks / name / f"{name}_flow.tntp", sep=r"\s+")["Volume"]
        assert result.flow.sum("state").values == approx(known.to_numpy(), abs=0.01)


@pytest.mark.parametrize(
    ("name", "gap", "objective"),
    [("Anaheim", 1e-10, 1_330_148.54745), ("Barcelona", 1e-6, 1_287_232.57)],
)
def test_recourse_on_larger_networks(networks, name, gap, objective):
    network = pigou.read_network(networks / name).with_states([0.9, 0.1], [1, 0.5])
    assert pigou.assign(network, gap=gap).objective == approx(objective, rel=gap)


def test_berlin_solves_unedited(networks):
    result = pigou.assign(pigou.read_network(networks / "BerlinCenter"), gap=1e-4)
    assert result.converged
    assert result.total_trips + result.intrazonal_trips == approx(168_222.3, abs=0.1)


@pytest.mark.parametrize("gap", [1e-4, 1e-6, 1e-8])
def test_the_gap_is_that_of_dijkstra(networks, gap):
    network = pigou.read_network(networks / "Anaheim", demand_scale=1.05)
    result = pigou.assign(network, gap=gap)
    links, demand, least = network.links, network.demand, 0.0
    for origin in np.unique(demand.origin):
        use = network.nodes.through[links.tail] | (links.tail == origin)
        graph = sparse.csr_array(
            (result.time.values[use, 0], (links.tail[use], links.head[use])), (416, 416)
        )
        own = demand.origin == origin
        least += (
            demand.trips[own]
            @ sparse.csgraph.dijkstra(graph, indices=origin)[demand.destination[own]]
        )
    assert result.gap == approx(float(result.total_time) / least - 1, abs=1e-13)
