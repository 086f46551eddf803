import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support.places import DATA, WORKFLOWS
from support.small import trips_table

import pigou
from pigou.tables import timestamps

TRUTH = {
    "normal": (stats.norm(50, 6), [50, 6]),
    "lognormal": (stats.lognorm(0.4, 0, 30), [0.4, 30]),
    "beta": (stats.beta(4, 2, 0, 240), [4, 2]),
    "chi_squared": (stats.chi2(9), [9]),
    "erlang": (stats.gamma(3, 0, 8), [3, 8]),
    "exponential": (stats.expon(0, 15), [15]),
    "fatigue_life": (stats.fatiguelife(0.5, 0, 30), [0.5, 30]),
    "frechet": (stats.invweibull(6, 0, 30), [6, 30]),
    "gamma": (stats.gamma(4.5, 0, 7), [4.5, 7]),
    "generalized_extreme_value": (stats.genextreme(0.4, 50, 6), [0.4, 50, 6]),
    "gumbel": (stats.gumbel_r(40, 6), [40, 6]),
    "logistic": (stats.logistic(50, 3), [50, 3]),
    "log_logistic": (stats.fisk(7, 0, 30), [7, 30]),
    "rayleigh": (stats.rayleigh(0, 25), [25]),
    "weibull": (stats.weibull_min(5, 0, 45), [5, 45]),
}


def road(links=1, **columns):
    """Ten miles at 60 mph, at capacity."""
    table = {"tail": range(links), "head": range(1, links + 1), "length": 10, "free_time": 10}
    return pigou.Network.from_tables(
        table | {"capacity": 4000} | columns, trips_table({(0, 1): 4000})
    )


def around(mean, count, link=1, state="normal"):
    """Readings with exactly this mean, and next to no spread."""
    speed = mean + 1e-4 * np.linspace(-1, 1, count)
    return pd.DataFrame({"link": link, "state": state, "speed": speed})


@pytest.mark.parametrize("family", TRUTH)
def test_a_family_is_recovered(family):
    truth, parameters = TRUTH[family]
    readings = {"link": 1, "state": "normal", "speed": truth.ppf((np.arange(1500) + 0.5) / 1500)}
    result = pigou.fit_states(
        road(), observations=readings, upper=240, free_speed=1.1 * truth.mean()
    )
    found = result.sel(family=family).isel(detector=0, state=0)
    assert found.family_parameters.values[: len(parameters)] == approx(parameters, 0.02)
    assert found["rank"] <= 5
    assert found.chi_squared < 1
    assert result.mixed_mean.item() == approx(truth.mean(), 0.01)


@pytest.mark.parametrize(("normal", "incident", "factor"), [(55, 44, 0.7071), (50, 40, 0.7953)])
def test_capacity_factor(normal, incident, factor):
    readings = pd.concat([around(normal, 90), around(incident, 10, state="Incident")])
    result = pigou.fit_states(road(), observations=readings, families="normal")
    assert result.probability.values[0] == approx([0.9, 0.1])
    assert result.capacity_factor.values[0] == approx([1, factor], abs=1e-4)


def test_the_states_give_back_the_speeds():
    readings = pd.concat([around(600 / 11.5, 90), around(40, 10, state="incident")])
    states = pigou.fit_states(road(), observations=readings, families="normal")
    assert pigou.assign(road().with_states(file=states)).time.values[0] == approx([11.5, 15])


def test_uncertain_demand():
    options = {"families": "normal", "demand_variation": 0.05}
    options["assignment"] = pigou.assign(road(), select_links=[1])
    alone = pigou.fit_states(road(), observations=around(52.1739, 90), **options)
    assert alone.total_variance.item() == approx(1.8525, abs=1e-4)
    readings = pd.concat([around(52.1739, 90), around(40, 10, state="incident")])
    both = pigou.fit_states(road(), observations=readings, **options).isel(link=0)
    figures = both.mixed_mean, both.mixed_variance, both.total_variance
    assert figures == approx((50.9565, 13.3384, 15.0696), abs=1e-4)


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_the_demands_of_two_pairs_are_correlated(correlation):
    network = road(2).with_demand(trips_table({(0, 1): 1000, (0, 2): 3000}))
    result = pigou.fit_states(
        network,
        observations=around(600 / 11.5, 90),
        families="normal",
        assignment=pigou.assign(network, select_links=[1]),
        demand_variation=0.05,
        demand_correlation=correlation,
    )
    of_flow = 50**2 + 150**2 + 2 * correlation * 50 * 150
    slope = 600 / 11.5**2 * 4 * 1.5 / 4000  # of speed in flow
    assert result.total_variance.sel(link=1) == approx(slope**2 * of_flow, 1e-5)


def test_a_regression_that_explains_a_part():
    readings = pd.concat([around(mean, 90, link) for link, mean in ((1, 46), (2, 50), (3, 48))])
    result = pigou.fit_states(
        road(3, lanes=[2, 3, 4]), observations=readings, attributes="lanes", families="normal"
    ).sel(state=0, response="parameter_1")
    assert result.coefficient.values == approx([45, 1])
    assert result.r_squared == approx(1 - (1 + 4 + 1) / (4 + 4 + 0))


def test_regression_predicts_and_reports_the_impossible():
    parts = [
        around(mean, count, link, state)
        for link in (1, 2, 3)
        for mean, count, state in (
            (44 + 2 * link, 100 - 10 * link, "normal"),
            (30, 10 * link, "crash"),
        )
    ]
    network = road(5, lanes=[2, 3, 4, 5, 0])
    with pytest.warns(pigou.InputWarning, match="on link 5, a regression predicts"):
        result = pigou.fit_states(
            network, observations=pd.concat(parts), attributes="lanes", families="normal"
        )
    assert result.coefficient.sel(state=0, response="parameter_1").values == approx([42, 2])
    assert result.parameters.sel(link=4, state=0, parameter=1) == approx(52)
    assert result.probability.values[3:, 1] == approx([0.4, 0.1])


def test_a_predicted_probability_is_never_below_zero():
    """The line through both detectors passes through 0, up to rounding, at link 3's lanes."""
    parts = [around(50, 100, 1, "normal"), around(50, 100, 2, "normal")]
    parts.append(around(30, 26, 2, "crash"))
    result = pigou.fit_states(
        road(3, lanes=[2, 3, 2]),
        observations=pd.concat(parts),
        attributes="lanes",
        families="normal",
    )
    assert result.probability.min() >= 0
    assert result.probability.sel(link=3).values == approx([1, 0])


@pytest.mark.parametrize(
    ("red", "green", "vehicles", "period", "delays"),
    [
        (30, 30, 90, 900, (18, 0.75)),
        (30, 30, 180, 900, (21, 4)),
        (30, 30, 225, 900, (22.5, 7.5)),
        (30, 30, 225.0001, 900, (22.5, 7.5)),
        (30, 30, 270, 900, (102, 108)),
        (30, 30, 360, 900, (276, 294)),
        (40, 20, 120, 900, (25.333, 3.879)),
        (40, 20, 180, 900, (108, 114)),
        (40, 20, 180, 930, (94.24, 96.60)),
    ],
)
def test_signal_delays(red, green, vehicles, period, delays):
    signal = {
        "link": [1],
        "red": red,
        "green": green,
        "flow": vehicles * 3600 / period,
        "period": period,
    }
    states = pigou.fit_states(road(2), signals=signal)
    result = pigou.assign(road(2).with_states(file=states))
    assert 60 * (result.time.values[0, ::-1] - 11.5) == approx(delays, abs=0.01)
    assert result.probability.values == approx(
        np.array([[green, red], [red + green, 0]]) / (red + green)
    )


def test_bad_readings_are_counted(tmp_path):
    rows = [
        f"1;normal;{50 + day / 10:.1f};{day}.03.2026 07:30".replace(".", ",", 1)
        for day in range(1, 21)
    ]
    rows += [
        "1;normal;error;21.03.2026 07:30",
        "1;;50;22.03.2026 07:30",
        "1;normal;-1;23.03.2026 07:30",
    ]
    rows += ["1;normal;255;24.03.2026 07:30", rows[0], "1;normal;20;1.03.2026 23:00"]
    path = tmp_path / "readings.csv"
    path.write_text("\n".join(["Link;State;Speed;Timestamp", *rows]), encoding="utf-16")
    with pytest.warns(pigou.InputWarning, match=r"2 missing \(line 22, 23\); 2 impossible"):
        result = pigou.fit_states(road(), observations=path, hours=[7, 9], families="normal")
    assert (result.readings.item(), result.readings_repeated, result.readings_outside_hours) == (
        20,
        1,
        1,
    )
    assert result.mixed_mean.item() == approx(51.05)


@pytest.mark.parametrize(
    "stamp",
    [
        *(
            "2026-03-14T19:30:00Z",
            "2026-03-14 19:30:00-05:00",
            "3/14/2026 7:30 PM",
            "14.03.2026 19:30",
        ),
        *(
            "14-Mar-2026 19:30:00 EST",
            "46095.8125",
            "46095,8125",
            "1773516600",
            "1773516600000",
            "20260314193000",
            "202603141930",
            "1773516600000000000",
        ),
    ],
)
def test_timestamps(stamp):
    seconds, _ = timestamps.parse(np.array([stamp, "", "never"], object))
    assert seconds[0] == 1773516600
    assert np.isnan(seconds[1:]).all()


def test_from_readings_to_flows(command, tmp_path):
    shutil.copytree(DATA, tmp_path / "data")
    studies = shutil.copytree(WORKFLOWS, tmp_path / "workflows")
    store = studies / "readings_to_states.zarr"
    assert command("run", studies / "readings_to_states.toml", "--out", store).code == 0
    assert command("export", store, "--out", "states.csv").code == 0
    direct = pigou.run_study(studies / "states_to_flows.toml")
    exported = pigou.assign(pigou.read_network(DATA / "city").with_states(file="states.csv"))
    assert direct.total_time == approx(exported.total_time.item(), 1e-5)
    assert direct.sizes["state"] == 3


def even_readings(column, *samples):
    """From a link, a state, a mean and a count each."""
    rows = [(*key, mean * f) for *key, mean, size in samples for f in np.linspace(0.97, 1.03, size)]
    return pd.DataFrame(rows, columns=["link", "state", column])


def roads_of(*free_times):
    size = len(free_times)
    links = {"tail": range(1, size + 1), "head": range(2, size + 2), "capacity": 2000}
    trips = {"origin": [1], "destination": [size + 1], "trips": [1300]}
    return pigou.Network.from_tables(
        links | dict.fromkeys(["free_time", "length"], free_times), trips
    )


def test_an_incident_varies_smoothly_with_the_normal_speed():
    roads, times = roads_of(10), []
    for normal in np.linspace(56, 61, 26):
        speeds = even_readings("speed", (1, "normal", normal, 30), (1, "incident", 30, 10))
        fit = pigou.fit_states(roads, observations=speeds, families="normal")
        times.append(pigou.assign(roads.with_states(file=fit)).time[0, 1].item())
    assert 13 < min(times) < max(times) < 22
    assert np.abs(np.diff(times)).max() < 1


@pytest.mark.parametrize("family", ["normal", "lognormal", "beta"])
def test_times_carry_to_a_longer_link_as_factors(family):
    times = even_readings("time", (1, "normal", 3.3, 40), (1, "incident", 6, 10))
    fit = pigou.fit_states(roads_of(3, 15), observations=times, families=family)
    assert fit.state_mean.values[1] == approx([16.5, 30], 0.01)


def test_a_signal_adds_to_the_states_that_a_link_has():
    roads = roads_of(10).with_states([0.8, 0.2], time=[1, 4])
    fit = pigou.fit_states(roads, signals={"link": [1], "red": 30, "green": 30, "flow": 720})
    trip = pigou.route(roads.with_states(file=fit), origin=1, destination=2)
    assert trip["mean"] == approx(16 + 12.5 / 60)
