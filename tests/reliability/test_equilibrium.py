import dask
import numpy as np
import pytest
from pytest import approx
from support.places import WORKFLOWS
from support.small import Link, Small, parallel_links, random_small

import pigou
from pigou.reliability import averaging, smith


@pytest.mark.parametrize("method", ["average", "smith"])
def test_drawbridge(method):
    result = pigou.run_study(WORKFLOWS / "drawbridge.toml", set={"assign_reliable.method": method})
    assert result.gap <= 1e-3
    assert result.expected_disutility.values == approx([14, 0], abs=0.02)
    assert result.reloading_error < 1e-3


def test_smiths_steps_on_the_drawbridge():
    """The policies are 1-2-4, and 1-3 with the bridge if it is down, for each class."""

    def cost_at(flow):
        x = flow[1] + flow[3]
        times = np.array([2 + x + 4 + x + 2, 2 + x + 8])
        return np.array([14, times.mean(), 0, np.clip(times - 14.5, 0, 1).mean()])

    pair, flow, gaps = np.array([0, 0, 1, 1]), np.array([0.0, 5, 0, 5]), []
    for _ in range(4):
        gaps.append(smith.smith_gap(pair, flow, cost_at(flow))[0])
        flow = smith.shift(pair, flow, cost_at)
    assert gaps == approx([2525, 12.913, 0.427, 0.143], abs=1e-3)


def test_risk_averse_drivers_shun_a_gamble():
    """A sure link takes 4 + x. The other takes 2 or 10, so its mean square is 52."""
    network = parallel_links(6, (4, 1), (2, 0)).with_states([0.5, 0.5], time=[1, 5], links=[2])
    result = pigou.assign_reliable(network, disutility="power", informed="none", step=0.05)
    assert result.flow[0].sum() == approx(52**0.5 - 4, abs=0.01)
    assert result.expected_disutility.item() == approx(52, 1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_linear_classes_approach_assign(seed):
    network = random_small(seed).network()
    exact = pigou.assign(network, gap=1e-10).total_time.item()
    classes = [{"share": 0.3}, {"share": 0.7, "disutility": lambda t: 2 * t + 1}]
    result = pigou.assign_reliable(network, classes=classes, step=0.01)
    assert result.total_time == approx(exact, 2e-3)
    assert result.class_flow.sum("user_class").values == approx(result.flow.values)


@pytest.mark.parametrize(
    ("kinds", "total"),
    [(["linear"], 8_618_600), (["power"], 8_621_200), (["linear", "power"], 8_617_900)],
)
def test_sioux_falls(sioux_falls, kinds, total):
    network = sioux_falls.with_states([0.9, 0.1], time=[1, 3])
    classes = [{"share": 1 / len(kinds), "disutility": kind} for kind in kinds]
    result = pigou.assign_reliable(network, classes=classes, step=1, gap=2e-4)
    assert result.total_time == approx(total, 7e-4)
    assert result.reloading_error < 1e-3


def test_workers_agree(monkeypatch):
    network, flows = random_small(1).network(), []
    monkeypatch.setattr(averaging, "_CELLS_PER_TASK", 1)
    for workers in (1, 2):
        with dask.config.set(num_workers=workers):
            flows.append(pigou.assign_reliable(network, disutility="power", gap=1e-3).flow.values)
    assert flows[0] == approx(flows[1])


def test_stopping_short_is_said(sioux_falls):
    with pytest.warns(pigou.ConvergenceWarning):
        result = pigou.assign_reliable(sioux_falls, disutility="power", gap=0, max_iterations=3)
    assert result.history_exact[-1]
    with pytest.raises(pigou.InputError, match="needs 'target'"):
        pigou.assign_reliable(sioux_falls, disutility="deviance")


def test_a_rare_long_delay_counts_in_full():
    network = parallel_links(1, (10, 0), (16, 0)).with_states([0.98, 0.02], time=[1, 10], links=[1])
    result = pigou.assign_reliable(network, informed="none", disutility="power")
    assert result.expected_disutility.item() == approx(256, 1e-3)


def test_links_shorter_than_the_default_step_keep_their_time(networks):
    anaheim = pigou.read_network(networks / "Anaheim").with_states([0.9, 0.1], [1, 0.5])
    result, exact = pigou.assign_reliable(anaheim), pigou.assign(anaheim).total_time.item()
    assert (result.total_time, result["mean"].item() * result.total_trips) == approx(
        (exact, exact), 1e-3
    )


def test_a_gamble_with_a_long_mean_can_be_the_only_way_to_be_on_time():
    ferry = Link(2, 3, 8, states=[(0.6, 1, 1), (0.4, 1, 50)], alpha=0)
    roads = Small([Link(1, 3, 25, alpha=0), Link(1, 2, 4, alpha=0), ferry], {(1, 3): 10}).network()
    late = {"kind": "late", "target": 15}
    assert pigou.route(roads, origin=1, destination=3, disutility=late).on_time == approx(0.6)
    assert pigou.assign_reliable(roads, disutility=late).expected_disutility == approx(0.4, 1e-3)


def test_the_default_step_keeps_a_route_that_is_just_on_time():
    chain = [Link(node, node + 1, 17.3, alpha=0) for node in (1, 2, 3)]
    direct = Link(1, 4, 40, states=[(0.9, 1, 1), (0.1, 1, 2)], alpha=0)
    roads = Small([*chain, direct], {(1, 4): 10}).network()
    options = {"informed": "none", "disutility": {"kind": "late", "target": 52.4}}
    result = pigou.assign_reliable(roads, **options)
    assert [result.flow[0, 0], result.step_error.item()] == approx([10, 0], abs=0.01)
    assert pigou.assign_reliable(roads, step=3, **options).step_error > 0.05
    options["disutility"]["target"] = 51.93
    assert pigou.route(roads, origin=1, destination=4, **options).on_time == approx(1)


def test_variance_is_that_of_one_traveller():
    links = [Link(1, 2, 10, states=[(0.5, 1, 1), (0.5, 1, 2)], alpha=0), Link(3, 4, 70, alpha=0)]
    roads = Small(links, {(1, 2): 1, (3, 4): 3}).network()
    assert pigou.assign_reliable(roads, step=1)["variance"].item() == approx(25 / 4)


def test_a_toll_adds_to_the_disutility():
    """The square of 10 + x, and a toll worth 100, equal the square of 20."""
    roads = parallel_links(10, (10, 1), (20, 0))
    options = {"disutility": "power", "tolls": {1: 50}, "value_of_time": 0.5, "step": 0.05}
    assert pigou.assign_reliable(roads, **options).flow[0, 0] == approx(300**0.5 - 10, 0.01)


def test_the_default_step_shrinks_for_a_long_chain_and_a_tight_horizon():
    chain = [Link(node, node + 1, 2.93, alpha=0) for node in range(1, 21)]
    direct = Link(1, 21, 50, states=[(0.97, 1, 1), (0.03, 1, 2)], alpha=0)
    roads = Small([*chain, direct], {(1, 21): 10}).network()
    late = {"kind": "late", "target": 58.8}
    result = pigou.assign_reliable(roads, informed="none", disutility=late)
    assert result.flow[0, 0] == approx(10, abs=0.02)
    sure = Small([Link(1, 2, 10.013), Link(2, 3, 20.026)], {(1, 3): 1}).network()
    for options in ({"horizon": 30.06}, {"horizon": 1e4}, {"disutility": "power"}):
        assert pigou.route(
            sure, origin=1, destination=3, deadline=30.05, **options
        ).on_time == approx(1)
