"""What all toll models promise alike: their baseline, their limits, proofs and feeding back."""

from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import optimize
from support.small import parallel_links

import pigou

# The times are 10 + x / 10 and 15 + x / 10. The optimum needs the first to cost 2.5 more.
ROADS = parallel_links(100, (10, 0.1), (15, 0.1))
TRUCKS = [{"name": "car", "share": 0.7}, {"name": "truck", "share": 0.3, "pce": 2.5}]


def two_roads(trips, **columns):
    links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000} | columns
    return pigou.Network.from_tables(links, {"o": [1], "d": [2], "trips": [trips]})


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("price", {}),
        ("price", {"scheme": "flat"}),
        ("price", {"facilities": [{"links": [1]}]}),
        ("price_daily", {}),
        ("price_daily", {"informed": False}),
        ("price_daily", {"informed_share": 0.5, "tollable": [1, 2]}),
        ("price_by_value", {}),
    ],
    ids=str,
)
def test_untolled_keeps_only_the_networks_own_tolls(model, options):
    """With its own toll of 1, the first road takes 70 trips of 17 minutes, and the other 18."""
    roads = ROADS.with_links([1], toll=1)
    result = getattr(pigou, model)(roads, tolls={1: 9}, value_of_time=1, **options)
    assert result.flow_untolled.values.ravel() == approx([70, 30], 1e-4)
    assert result.total_time_untolled == approx(70 * 17 + 30 * 18, 1e-5)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("price", {"tollable": [1]}),
        ("price", {"tollable": [1], "scheme": "flat"}),
        ("price", {"facilities": [{"links": [1]}]}),
        ("price_daily", {"tollable": [1]}),
        ("price_daily", {"tollable": [1], "responsive": False}),
        ("price_daily", {"tollable": [1], "informed": False}),
    ],
    ids=str,
)
def test_max_toll_limits_the_added_toll(model, options):
    roads = ROADS.with_links([1], toll=0.6)
    result = getattr(pigou, model)(roads, tolls={1: 0.7}, max_toll=0.5, value_of_time=1, **options)
    assert result.toll_added.values.ravel() == approx([0.5, 0])
    assert result.toll.values.ravel() == approx([1.2, 0])


@pytest.mark.parametrize(
    "options",
    [{}, {"responsive": False}, {"informed": False}, {"informed": False, "coin": 1}],
    ids=str,
)
def test_daily_tolls_for_trucks_feed_back_and_do_no_harm(options):
    roads = two_roads(1500).with_states([0.8, 0.2], capacity=[1, 0.5], links=[1])
    with pytest.warns(pigou.InputWarning, match="differ only in `pce`"):
        found = pigou.price_daily(roads, classes=TRUCKS, max_evaluations=20, **options)
    same = {key: value for key, value in options.items() if key != "coin"}
    with pytest.warns(pigou.InputWarning, match="differ only in `pce`"):
        again = pigou.price_daily(roads, classes=TRUCKS, tolls=found, **same)
    assert again.total_time == approx(found.total_time.item(), 1e-6)
    assert again.saving == approx(found.saving.item(), abs=0.1)
    assert found.saving >= 0


@pytest.mark.parametrize("scheme", ["responsive", "flat"])
def test_tolls_for_trucks_feed_back_and_do_no_harm(scheme):
    roads = two_roads(1500).with_states([0.8, 0.2], capacity=[1, 0.5], links=[1])
    with pytest.warns(pigou.InputWarning, match="differ only in `pce`"):
        found = pigou.price(roads, classes=TRUCKS, scheme=scheme, max_evaluations=20)
        again = pigou.assign(roads, classes=TRUCKS, tolls=found)
    assert again.total_time == approx(found.total_time.item(), 1e-6)
    assert found.total_time <= found.total_time_untolled


def test_tolls_with_several_equilibria_are_named():
    """A toll of 5 ties two roads that never congest, and the optimum has all on the faster."""
    roads = parallel_links(100, (15, 0), (10, 0))
    with pytest.warns(pigou.InputWarning, match="more than one equilibrium.* 1,000.* 1,500"):
        pigou.price(roads, facilities=[{"links": [2], "min_toll": 5}])


def test_rounding_does_not_make_the_conventional_toll_do_harm():
    """The tolls are 6.25 and 3.75, so the nearest coins of 8 would drive too many to the second."""
    result = pigou.price(ROADS, scheme="expected_capacity", coin=8)
    assert result.total_time <= result.total_time_untolled


def test_one_candidate_for_values_of_time_is_no_worse_than_no_toll():
    result = pigou.price_by_value(ROADS, value_of_time=1, tollable=[2], max_evaluations=1)
    assert result.objective <= result.objective_untolled * (1 + 1e-6)


@pytest.mark.parametrize(
    ("capacity", "time", "proven"), [([0.5, 1], [1, 2], False), ([1, 0.5], [1, 2], True)]
)
def test_tolls_are_proven_only_where_variance_is_convex(capacity, time, proven):
    """If one state is slower when empty and the other when full, the variance falls with flow."""
    roads = two_roads(1000, free_time=[10, 25], alpha=[0.15, 0])
    roads = roads.with_states([0.5, 0.5], capacity=capacity, time=time, links=[1])
    flow = np.linspace(0, 1000, 10_001)
    load = flow / (1000 * np.array(capacity)[:, None])
    times = 10 * np.array(time)[:, None] * (1 + 0.15 * load**4)
    cost = flow * (times.mean(axis=0) / 6 + 0.074 * times.var(axis=0)) + (1000 - flow) * 25 / 6
    result = pigou.price_daily(
        roads, informed=False, value_of_time=1 / 6, value_of_reliability=0.074
    )
    assert result.proven == proven
    if proven:
        assert result.objective == approx(cost.min(), 1e-5)


def test_tolls_that_wary_drivers_may_answer_in_two_ways_are_named():
    roads = two_roads(1000, free_time=[10, 25], alpha=[0.15, 0])
    roads = roads.with_states([0.5, 0.5], capacity=[0.5, 1], time=[1, 2], links=[1])
    options = {"informed": False, "value_of_time": 1 / 6, "value_of_reliability": 0.05}
    with pytest.warns(pigou.InputWarning, match="more than one equilibrium.* give 25,000"):
        result = pigou.price_daily(roads, **options)
    assert pigou.price_daily(roads, tolls=result, **options).total_time == approx(25_000)


@pytest.mark.parametrize(
    ("model", "options"),
    [("price", {}), ("price_daily", {"days": 2}), ("price_by_value", {"value_of_time": 1})],
)
def test_a_run_that_stops_short_proves_nothing(model, options, incidents, monkeypatch):
    monkeypatch.setattr("pigou.runtime.stopping._MOST_ITERATIONS", 2)
    with pytest.warns(pigou.ConvergenceWarning):
        assert not getattr(pigou, model)(incidents, **options).proven


def test_a_loose_gap_does_not_prove_searched_tolls():
    roads = parallel_links(100, (10, 0.1), (12, 0.2), (14, 0.05))
    assert not pigou.price(roads, tollable=[1], gap=1e-2).proven


def test_a_program_that_fails_is_not_called_infeasible(monkeypatch):
    failure = SimpleNamespace(success=False, status=4, message="Numerical trouble.")
    monkeypatch.setattr(optimize, "linprog", lambda *_, **__: failure)
    with pytest.raises(pigou.InputError, match="could not be solved"):
        pigou.price(ROADS, scheme="least_revenue", max_toll=50)
