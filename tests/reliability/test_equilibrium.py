import dask
import numpy as np
import pytest
from pytest import approx
from support.places import WORKFLOWS
from support.small import parallel_links, random_small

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
