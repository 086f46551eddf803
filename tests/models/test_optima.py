"""Tolls and designs on two or three links, against closed forms and grids."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize
from support.small import Link, Small, parallel_links

import pigou

UNIFORM = {"distribution": "uniform", "low": 0, "high": 1}
SHARE = np.linspace(0, 1, 20_001)  # of the trips, with the highest values
TWINS = parallel_links(100, (10, 0.1), (10, 0.1))


@pytest.mark.parametrize("standing", [1, 4])
@pytest.mark.parametrize("model", ["price", "price_daily", "price_by_value"])
def test_a_standing_toll_is_a_transfer(model, standing):
    """The marginal toll is 5 minutes, or 2.5 in money, of which the standing one is a part."""
    result = getattr(pigou, model)(TWINS.with_links([1], toll=standing), value_of_time=0.5)
    assert result.toll.values.ravel() == approx([2.5 - standing, 2.5], abs=1e-3)
    assert [result.total_time, result.standing_revenue] == approx([1500, 50 * standing], 1e-4)
    assert result.flow_untolled.values.ravel()[0] == approx(50 - 10 * standing, 1e-4)


def test_each_driver_weighs_a_standing_toll_by_their_own_value():
    values = {"distribution": "discrete", "values": [0.2, 0.7], "shares": [0.3, 0.7]}
    roads = parallel_links(100, (10, 0), (20, 0), toll=[3, 0])
    for informed in (True, False):
        result = pigou.price_daily(roads, informed=informed, value_of_time=values, tolls={})
        assert result.flow.values == approx([70, 30])


def test_tolls_keep_their_unit():
    roads = parallel_links(100, (10, 0.1), (15, 0.1))
    in_time, in_money = pigou.price(roads), pigou.price(roads, value_of_time=0.2)
    for model in (pigou.price_daily, pigou.price_by_value, pigou.assign):
        assert model(roads, tolls=in_time, value_of_time=0.2).total_time == approx(1812.5 - 93.75)
    with pytest.raises(pigou.InputError, match="needs a value_of_time"):
        pigou.price_daily(roads, tolls=in_money)


@pytest.mark.parametrize("order", [1, -1])
def test_the_optimum_counts_vehicles_and_not_car_equivalents(order):
    cars, trucks = np.meshgrid(np.linspace(0, 60, 601), np.linspace(0, 40, 401))
    load = cars + 2.5 * trucks
    total = (cars + trucks) * (5 + 0.2 * load) + (100 - cars - trucks) * (12 + 0.05 * (160 - load))
    classes = [{"share": 0.6}, {"share": 0.4, "pce": 2.5}][::order]
    roads = parallel_links(100, (5, 0.2), (12, 0.05))
    result = pigou.assign(roads, objective="system", classes=classes)
    assert result.total_time == approx(total.min(), 1e-5)
    assert not result.proven


@pytest.mark.parametrize("informed", [True, False])
def test_daily_tolls_leave_the_saddle_point(informed):
    """V2 of the note on Dial (1995)."""
    result = pigou.price_daily(TWINS, informed=informed, value_of_time=UNIFORM)
    assert result.objective == approx(735.923526, 1e-4)
    assert not result.proven


@pytest.mark.parametrize("model", ["price_by_value", "price_daily"])
def test_an_express_lane_gets_the_second_best_toll(model):
    rest = (1 - SHARE) ** 2 / 2
    cost = 100 * ((0.5 - rest) * (10 + 30 * SHARE) + rest * (10 + 10 * (1 - SHARE)))
    roads = parallel_links(100, (10, 0.3), (10, 0.1))
    result = getattr(pigou, model)(roads, value_of_time=UNIFORM, tollable=[1])
    assert result.objective == approx(cost[SHARE <= 0.25].min(), 1e-5)


def test_what_each_twentieth_pays_adds_up():
    values = {"distribution": "discrete", "values": [0.2, 0.7], "shares": [0.33, 0.67]}
    result = pigou.price_by_value(parallel_links(100, (10, 0.1), (15, 0.1)), value_of_time=values)
    assert 100 * result.toll_paid.mean() == approx(float(result.revenue))
    saved = float(result.objective_untolled - result.objective - result.revenue)
    assert 100 * result.gain.mean() == approx(saved)


def test_no_toll_on_a_bridge_that_all_cross_can_enforce_the_optimum():
    roads = Small([Link(1, 2, 1, 50), Link(2, 3, 6, 30), Link(2, 3, 9, 60)], {(1, 3): 80}).network()
    with pytest.raises(pigou.InputError, match="infeasible"):
        pigou.price(roads, scheme="least_revenue", tollable=[1])


def test_one_toll_leads_two_values_of_time_to_the_optimum():
    classes = [{"share": 0.5, "value_of_time": value} for value in (0.1, 1)]
    result = pigou.price(parallel_links(100, (10, 0.1), (15, 0.1)), classes=classes)
    assert result.total_time == approx(1718.75)
    assert result.proven


RISKY = Small(
    [
        Link(1, 2, 10, 100, [(0.8, 1, 1), (0.2, 0.25, 1)], 1, 1),
        Link(1, 2, 15, 150, alpha=1, beta=1),
    ],
    {(1, 2): 100},
).network()


@pytest.mark.parametrize("share", [0.1, 0.3, 0.6])
def test_some_know_the_day_and_the_rest_keep_their_habit(share):
    def least(factor):
        """A factor of 1/2 gives the integrals of time, and 1 total time."""

        def value(flows):
            x = flows[0] + flows[1:]
            days = x * (10 + factor * np.array([0.1, 0.4]) * x)
            return [0.8, 0.2] @ (days + (100 - x) * (15 + factor * 0.1 * (100 - x)))

        bounds = [(0, 100 * (1 - share)), *[(0, 100 * share)] * 2]
        flows = optimize.minimize(value, np.zeros(3), bounds=bounds, tol=1e-14).x
        return flows[0] + flows[1:]

    result = pigou.price_daily(RISKY, informed_share=share, gap=1e-9)
    assert result.day_flow.values[:, 0] == approx(least(1), 1e-4)
    assert result.flow_untolled[0] == approx([0.8, 0.2] @ least(0.5), 1e-4)


def test_correlation_elastic_demand_and_two_values_are_priced_together():
    risk = [(0.8, 1, 1), (0.2, 0.25, 1)]
    links = [Link(1, 3, 5, 100, risk, 1, 1), Link(3, 2, 5, 100, risk, 1, 1)]
    roads = Small([*links, Link(1, 2, 15, 150, alpha=1, beta=1)], {(1, 2): 200}).network()
    values = np.array([0.1, 0.3])

    def cost(flows):
        first, second = flows.reshape(2, 2)
        x, y, home = first.sum(), second.sum(), 100 - first - second
        times = first * (10 + 0.16 * x) + second * (15 + 0.1 * y) + 60 * home**2 / 200
        return values @ times + 0.01 * x * 0.0144 * x**2

    starts = np.random.default_rng(0).uniform(0, 50, (20, 4))
    best = min(optimize.minimize(cost, start, bounds=[(0, 100)] * 4).fun for start in starts)
    result = pigou.price_daily(
        roads,
        informed=False,
        together=[[1, 2]],
        elastic={"choke_cost": 60},
        value_of_time={"distribution": "discrete", "values": values, "shares": [0.5, 0.5]},
        value_of_reliability=0.01,
        starts=6,
    )
    assert result.objective == approx(best, 1e-5)
    assert result.total_trips == approx(float(result.flow[1:].sum()))


def test_margins_cover_the_mean_when_bad_days_are_rare():
    links = [Link(1, 2, 5, 80, [(0.99, 1, 1), (0.01, 0.2, 1)]) for _ in range(2)]
    links += [Link(2, 3, 5, 150, [(0.997, 1, 1), (0.003, 0.3, 1)])]
    roads = Small(links, {(1, 3): 150}).network()
    truth = pigou.price_daily(roads, days="all").total_time
    runs = [pigou.price_daily(roads, days=30, seed=seed) for seed in range(20)]
    # Both of the first links fail once in 10,000 days, which no probe sees.
    both = 1e-4 * 150 * 5 * 0.15 * (75 / 16) ** 4
    assert all(abs(run.total_time - truth) <= run.total_time_margin + 1.1 * both for run in runs)
    assert np.median([run.total_time_margin for run in runs]) < 0.1 * truth


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("price", {"starts": 2}),
        ("price", {"seed": 1}),
        ("price_daily", {"value_of_reliability": 1}),
        ("price_daily", {"value_of_system_reliability": 0}),
        ("price_daily", {"method": "h2"}),
        ("price_daily", {"tolls": {1: 1}, "coin": 1}),
        ("price_by_value", {"value_of_time": 1, "tolls": {1: 1}, "starts": 5}),
        ("add_capacity", {"budget": 500, "step": 1}),
        ("place_signs", {"count": 1, "scope": "congested", "seed": 1}),
        ("fit_states", {"signals": {"link": [1], "red": 9, "green": 9, "flow": 9}, "upper": 9}),
    ],
    ids=lambda value: value if isinstance(value, str) else list(value)[-1],
)
def test_an_option_that_can_change_nothing_is_named(model, options):
    with pytest.warns(pigou.InputWarning, match=f"`{list(options)[-1]}` is ignored"):
        getattr(pigou, model)(RISKY, **options)


def test_states_that_cost_nothing_on_an_empty_road_are_named():
    with pytest.warns(pigou.InputWarning, match="link 1, a state changes only capacity"):
        pigou.route(RISKY, origin=1, destination=2)
    with pytest.warns(pigou.InputWarning, match="link 1, a state changes only capacity"):
        pigou.place_signs(RISKY, count=1)


def test_max_seconds_ends_every_equilibrium_of_a_call(incidents, monkeypatch):
    ticks = iter(range(10**9))
    monkeypatch.setattr("pigou.runtime.stopping.clock", lambda: float(next(ticks)))
    with pytest.warns(pigou.ConvergenceWarning):
        assert pigou.price(incidents, max_seconds=0.1).iterations == 1


def test_a_planned_link_is_built_and_the_bound_allows_for_it():
    roads = Small([Link(1, 2, 20, 50), Link(1, 2, 10, 0)], {(1, 2): 100}).network()
    for increment in (50, 1):
        result = pigou.add_capacity(roads, budget=100, increment=increment)
        assert result.total_time == approx(1150)
        assert 1140 < result.lower_bound <= 1150


def test_capacity_goes_where_wary_drivers_drive():
    links = [Link(1, 2, 10, 200, [(0.9, 1, 1), (0.1, 1, 8)]), Link(1, 2, 22, 50)]
    wary = {"informed": "none", "disutility": {"kind": "power", "exponent": 4}, "gap": 1e-3}
    for increment in (50, 10):
        roads = Small(links, {(1, 2): 100}).network()
        result = pigou.add_capacity(roads, budget=100, increment=increment, **wary)
        assert result.added.values == approx([0, 100])


def test_a_new_road_of_two_planned_links_is_built_whole():
    """Each of three pairs can get a bypass, and the budget buys those of the two that gain most."""
    links, trips = [], {}
    for first, slow in ((1, 21), (4, 40), (7, 30)):
        links += [Link(first, first + 2, slow, alpha=0)]
        links += [Link(first, first + 1, 5, 0), Link(first + 1, first + 2, 5, 0)]
        trips[first, first + 2] = 100
    result = pigou.add_capacity(Small(links, trips).network(), budget=800, increment=100)
    assert result.total_time < 100 * (21 + 2 * 10 * (1 + 0.15 * 0.5**4)) + 1e-3


def test_states_on_links_that_never_congest_are_named():
    with pytest.warns(pigou.InputWarning, match="so they have no effect"):
        pigou.assign(TWINS.with_states([0.5, 0.5], capacity=[1, 0.5]))
