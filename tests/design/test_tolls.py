import numpy as np
import pytest
from pytest import approx
from scipy import optimize
from support.small import parallel_links, random_small

import pigou


def test_responsive_tolls_reach_the_optimum(incidents):
    result = pigou.price(incidents, gap=1e-10)
    assert result.total_time == approx(8_351_017.921, abs=0.1)
    assert result.total_time_untolled == approx(8_625_393.01, abs=0.1)
    assert result.revenue == approx(18_808_917.5, rel=1e-6)


def test_least_revenue_says_that_it_stopped_short(incidents):
    with pytest.warns(pigou.InputWarning, match="may not raise the least revenue"):
        result = pigou.price(incidents, scheme="least_revenue", max_evaluations=1)
    assert not result.proven
    assert result.total_time == approx(result.total_time_optimum.item(), 1e-5)


def test_a_program_that_ran_out_of_time_is_not_called_solved(incidents, monkeypatch):
    now, linprog = [0.0], optimize.linprog

    def slow(*program, options, **more):
        now[0] += 100
        return linprog(*program, options=options | {"maxiter": 1}, **more)

    monkeypatch.setattr(optimize, "linprog", slow)
    for module in ("search.history", "design.tolls.program"):
        monkeypatch.setattr(f"pigou.{module}.clock", lambda: now[0])
    with pytest.warns(pigou.InputWarning, match="may not raise the least revenue"):
        result = pigou.price(incidents, scheme="least_revenue", max_seconds=10)
    assert result.stop_reason == "max_seconds was reached"
    assert result.total_time == approx(result.total_time_optimum.item(), 1e-5)


@pytest.mark.parametrize("gap", [1e-6, 1e-9, 1e-12])
def test_least_revenue(incidents, gap):
    result = pigou.price(incidents, scheme="least_revenue", gap=gap)
    assert result.revenue == approx(6.013e6, rel=0.005)
    assert result.total_time == approx(8_351_018, abs=100)
    assert ((result.toll == 0) | (result.toll > 1e-3)).all()


@pytest.mark.parametrize(("chance", "total"), [(0.1, 8_664_365.0), (0.3, 13_319_887)])
def test_tolls_at_expected_capacity(sioux_falls, chance, total):
    network = sioux_falls.with_states([1 - chance, chance], [1, 0.5])
    result = pigou.price(network, scheme="expected_capacity", memory=1, gap=1e-11)
    assert result.total_time == approx(total, abs=1)


def test_flat_tolls(incidents):
    result = pigou.price(incidents, scheme="flat", max_evaluations=120)
    assert 8_351_018 < result.total_time < 8_432_302
    assert (result.toll[:, 0] == result.toll[:, 1]).all()
    assert pigou.assign(incidents, tolls=result).total_time == approx(
        float(result.total_time), rel=1e-4
    )
    assert result.stop_reason == "max_evaluations was reached"


@pytest.mark.parametrize("method", ["gradient", "h1", "h2", "anneal"])
@pytest.mark.parametrize("seed", range(3))
def test_rules_hold_and_tolls_do_no_harm(seed, method):
    network = random_small(seed, closures=False).network()
    rules = {"tollable": [1, 2, 3, 8, 9], "max_toll": 0.8, "coin": 0.25, "value_of_time": 0.5}
    result = pigou.price(
        network, scheme="flat", method=method, max_evaluations=25, gap=1e-9, **rules
    )
    assert set(np.unique(result.toll)) <= {0, 0.25, 0.5, 0.75}
    assert not result.toll.drop_sel(link=rules["tollable"]).any()
    assert (
        result.total_time_optimum - 1e-6 <= result.total_time <= result.total_time_untolled + 1e-6
    )
    again = pigou.assign(network, tolls=result, value_of_time=0.5, gap=1e-10)
    assert again.total_time == approx(float(result.total_time), rel=1e-6)


def test_a_second_best_toll_equals_a_direct_search():
    network = parallel_links(100, (10, 0.1), (12, 0.2), (14, 0.05))
    result = pigou.price(network, tollable=[1], gap=1e-10)
    best = optimize.minimize_scalar(
        lambda toll: float(pigou.assign(network, tolls={1: toll}, gap=1e-12).total_time),
        bounds=(0, 5),
    )
    assert result.total_time == approx(best.fun, rel=1e-7)
    assert result.toll[0, 0] == approx(best.x, abs=1e-2)


@pytest.mark.parametrize("seed", range(8))
def test_least_revenue_enforces_the_optimum_for_less(seed):
    network = random_small(seed).network()
    least, marginal = (
        pigou.price(network, scheme=name, gap=1e-10) for name in ("least_revenue", "responsive")
    )
    assert least.total_time == approx(float(marginal.total_time), rel=1e-4)
    assert least.revenue <= marginal.revenue + 1e-6


def test_an_infeasible_program_is_reported():
    with pytest.raises(pigou.InputError, match="LP is infeasible"):
        pigou.price(parallel_links(100, (10, 0.1), (15, 0.1)), scheme="least_revenue", tollable=[2])


def test_a_time_limit_returns_the_best_so_far(incidents):
    result = pigou.price(incidents, scheme="flat", max_seconds=0)
    assert (result.converged, result.stop_reason) == (True, "max_seconds was reached")
    assert result.total_time <= result.total_time_untolled
