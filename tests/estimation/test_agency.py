"""The HCM preset, the federal measures and counts, against values worked by hand."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.places import NETWORKS

import pigou
from pigou.estimation import probes


def freeway(lanes=4, unit="mile", length=2):
    links = {"tail": [1], "head": 2, "free_time": 2, "capacity": 9000, "lanes": lanes, "aadt": 6000}
    trips = {"o": [1], "d": [2], "trips": [6000]}
    return pigou.Network.from_tables(links | {"length": length}, trips, length_unit=unit)


@pytest.mark.parametrize("flow", [None, 6000, "aadt"])
def test_the_preset_on_two_miles_of_four_lanes(flow):
    states = freeway(unit="km", length=3.218688).with_states(preset="hcm", flow=flow).states
    assert states.probability[0] == approx(
        [0.944282, 0.040065, 0.01088, 0.002684, 0.002089], abs=1e-6
    )
    assert states.capacity[0] == approx([1, 0.85, 0.5775, 0.25, 0.13])


def test_one_lane_stays_open_and_weather_multiplies():
    states = (
        freeway(2).with_states(preset="hcm", crash_rate=330.8, weather={"heavy_snow": 0.1}).states
    )
    possible = states.probability[0] > 0
    assert states.capacity[0, possible] == approx(np.outer([1, 0.76], [1, 0.81, 0.35]).ravel())
    assert states.time[0, possible] == approx(np.repeat([1, 1 / 0.85], 3))
    assert states.probability[0, 0] == approx(0.9 * 0.944282**2, 1e-5)


def test_a_preset_needs_a_flow_and_takes_no_states():
    with pytest.raises(pigou.InputError, match="incidents depend on flow"):
        freeway().with_demand(scale=0).with_states(preset="hcm")
    with pytest.raises(pigou.InputError, match="with a preset takes no 'probability'"):
        freeway().with_states([1], preset="hcm")


def readings(slow, name="110+04512"):
    """Two weeks at 60.4 s, but at `slow` in the first of the four hours of each weekday morning."""
    stamps = pd.date_range("2024-03-04", periods=14 * 96, freq="15min")
    seconds = np.where((stamps.hour == 6) & (stamps.day_of_week < 5), slow, 60.4)
    return pd.DataFrame(
        {"tmc_code": name, "measurement_tstamp": stamps, "travel_time_seconds": seconds}
    )


SEGMENTS = (
    "tmc,miles,f_system,faciltype,aadt,nhs,nhs_pct\n110+04512,1,1,2,40000,1,100\nB,3,1,1,40000,1,50"
)


@pytest.mark.parametrize("form", ["file", "large", "zip"])
def test_an_npmrds_export(form, tmp_path, monkeypatch):
    """90 / 60 is 1.50, which is unreliable, and 89 / 60 is 1.48. B has thrice the person-miles."""
    monkeypatch.setattr(probes, "_LARGE_BYTES", 0 if form == "large" else 10**9)
    monkeypatch.setattr(probes, "_PIECE_ROWS", 1000)
    cars = pd.concat([readings(89.6), readings(89.4, "B"), readings(500)[:3]], ignore_index=True)
    cars.loc[[50, 51], "travel_time_seconds"] = [0, np.nan]
    cars.to_csv(path := tmp_path / "Readings.csv", index=False)
    (tmp_path / "TMC_Identification.csv").write_text(SEGMENTS)
    if form == "zip":
        with zipfile.ZipFile(path := tmp_path / "export.zip", "w") as archive:
            for name in ("Readings.csv", "TMC_Identification.csv"):
                archive.write(tmp_path / name, name)
    trucks = readings(180, "B").query("travel_time_seconds > 100")
    options = {"segment_links": {"tmc": ["110+04512", "B"], "link": 1}, "trucks": trucks}
    with pytest.warns(pigou.InputWarning, match="2 missing, 3 repeated"):
        result = pigou.fit_states(freeway(), observations=path, **options)
    assert result.lottr.values[:, :4].tolist() == [[1.5, 1, 1, 1], [1.48, 1, 1, 1]]
    assert result.tttr.sel(period="am_peak").values.tolist() == [1.5, 3]
    assert (result.interstate_reliable_share, result.tttr_index) == (0.75, 2.4)
    states = freeway().with_states(file=result).states
    assert states.probability[0] == approx([1 - 40 / 1344, 40 / 1344], 2e-3)
    assert states.time[0] == approx([1, 89.5 / 60.4], 1e-4)


def test_a_segment_without_miles_is_named():
    segments = {"tmc": ["1"], "miles": [None], "f_system": 1, "aadt": 9}
    with pytest.warns(pigou.InputWarning, match="segment 1 has no miles"):
        pigou.fit_states(freeway(), observations=readings(90, "1"), segments=segments)


def totals_beside(other_row):
    """Of a reliable mainline, and of an unreliable segment with the attributes of `other_row`."""
    mainline = {"miles": 1, "f_system": 1, "faciltype": 2, "aadt": 9, "nhs": 1, "isprimary": 1}
    result = pigou.fit_states(
        freeway(),
        observations=pd.concat([readings(60, "A"), readings(120, "B")]),
        segments=pd.DataFrame([mainline | {"tmc": "A"}, mainline | {"tmc": "B"} | other_row]),
        segment_links={"tmc": ["A", "B"], "link": 1},
    )
    return result.interstate_reliable_share.item(), result.tttr_index.item()


@pytest.mark.parametrize(
    "row", [{"faciltype": 4}, {"faciltype": 5}, {"nhs": 0}, {"nhs": -1}, {"isprimary": 0}], ids=str
)
def test_only_primary_mainlines_count_in_the_federal_totals(row):
    with pytest.warns(pigou.InputWarning, match="segment B counts in no total"):
        assert totals_beside(row) == (1, 1)


@pytest.mark.parametrize("row", [{"faciltype": 6}, {"faciltype": None}, {"nhs": 7}], ids=str)
def test_other_mainlines_count(row):
    assert totals_beside(row) == (0.5, 1.5)


def test_a_segment_with_rows_that_differ_is_named():
    segments = {"tmc": ["1", "1"], "miles": [1, 2]}
    with pytest.warns(pigou.InputWarning, match="segment 1 has rows that differ"):
        pigou.fit_states(freeway(), observations=readings(90, "1"), segments=segments)


@pytest.mark.parametrize("of_trucks", [False, True])
def test_readings_of_two_years_are_named(of_trucks):
    recent = readings(90, "1")
    old = recent.assign(measurement_tstamp=recent.measurement_tstamp - pd.Timedelta(weeks=52))
    if of_trucks:
        options = {"observations": recent, "trucks": old}
    else:
        options = {"observations": pd.concat([old, recent])}
    with pytest.warns(pigou.InputWarning, match="from 2023 to 2024.*one calendar year"):
        pigou.fit_states(freeway(), **options)


def test_five_minute_readings_are_averaged_first():
    stamps = pd.date_range("2024-03-04 06:00", periods=48, freq="5min")
    table = {"link": 1, "timestamp": stamps, "travel_time_minutes": [1, 1, 4] * 16}
    assert pigou.fit_states(freeway(), observations=table).lottr[0, 0] == 1


def test_the_minnesota_series():
    if not (folder := NETWORKS.with_name("samples") / "MinnesotaDetectors").is_dir():
        pytest.skip("the samples of other tools are not in ../shared/samples")
    links = {"segment": ["speed_t4013"], "link": [1]}
    with pytest.warns(pigou.InputWarning) as said:
        times = pigou.fit_states(freeway(), observations=folder)
        speeds = pigou.fit_states(
            freeway(), observations=folder / "speed_t4013.csv", segment_links=links
        )
    assert "5 files of other kinds" in str(said[0].message)
    assert speeds.readings_repeated == 1 and speeds.probability.sum() == approx(1)
    series = pd.read_csv(folder / "TravelTime_387.csv", index_col=0, parse_dates=True)["value"]
    means = np.floor(series.resample("15min").mean().dropna() + 0.5)
    midday = means[
        (means.index.day_of_week < 5) & (means.index.hour >= 10) & (means.index.hour < 16)
    ]
    median, high = np.quantile(midday, [0.5, 0.8], method="inverted_cdf")
    assert times.lottr.sel(segment="TravelTime_387", period="midday") == round(high / median, 2)


CHAIN = pigou.Network.from_tables(
    {"tail": [1, 2, 3, 4], "head": [2, 3, 4, 5], "free_time": 1, "alpha": 0},
    {"o": [1, 2, 3], "d": 5, "trips": [100, 200, 900]},
)


def test_counts():
    counts = {"link": [1, 2, 3], "count": [100, 400, 1000], "screenline": ["", "river", "River"]}
    result = pigou.assign(CHAIN, counts=counts)
    geh = [0, (2 * 100**2 / 700) ** 0.5, (2 * 200**2 / 2200) ** 0.5, np.nan]
    assert result.geh.values == approx(geh, nan_ok=True)
    assert result.percent_rmse == approx(100 * (50_000 / 3) ** 0.5 / 500)
    assert result.r_squared == approx(530_000**2 / (420_000 * 2_060_000 / 3))
    assert result.volume_group_percent_rmse.to_series().to_dict() == approx(
        {0: 0, 250: 25, 1000: 20}
    )
    river = result.sel(screenline="river")
    assert (river.screenline_count_sum, river.screenline_flow_sum) == (1400, 1500)


@pytest.mark.parametrize(
    ("counts", "words"),
    [
        ({"link": [9], "count": [1]}, "row 0: the network has no link 9"),
        ({"link": [1, 1], "count": [1, 2]}, "row 1: this link has another count"),
        ({"link": [1], "cnt": [1]}, "no column 'count'"),
    ],
)
def test_bad_counts(counts, words):
    with pytest.raises(pigou.InputError, match=words):
        pigou.assign(CHAIN, counts=counts)


def test_a_folder_holds_more_than_the_cars(tmp_path):
    """Neither the trucks nor the table of links is a reading, and MN is no state of a road."""
    readings(89.4).assign(state="MN").to_csv(tmp_path / "cars.csv", index=False)
    readings(500).to_csv(tmp_path / "trucks.csv", index=False)
    (links := tmp_path / "segment_links.csv").write_text("tmc,link\n110+04512,1")
    options = {"segment_links": links, "trucks": tmp_path / "trucks.csv"}
    with pytest.warns(pigou.InputWarning, match="left out: trucks.csv"):
        result = pigou.fit_states(freeway(), observations=tmp_path, **options)
    alone = pigou.fit_states(freeway(), observations=tmp_path / "cars.csv", **options)
    assert result.lottr[0, 0] == alone.lottr[0, 0] == 1.48
