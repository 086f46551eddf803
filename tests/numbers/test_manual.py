"""The tables and defaults that the manual states, read from its pages, against what pigou does."""

import math
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support.places import ROOT

import pigou
from pigou.base import limits
from pigou.formats.networks import dialects
from pigou.network.units import PLURALS

NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?(?: million| billion| GB)?"
SIZES = {"": 1, "million": 10**6, "billion": 10**9, "GB": 10**9}
ONE_TRIP = {"origin": [1], "destination": [2], "trips": [1]}
KILOMETRES_A_MILE = 1.609344


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def numbers_in(text):
    parts = (number.replace(",", "").partition(" ") for number in re.findall(NUMBER, text))
    return [float(digits) * SIZES[size] for digits, _, size in parts]


def stated(name, sentence):
    """The numbers that stand in a page where the sentence has `#`."""
    pattern = re.escape(sentence).replace(r"\#", f"({NUMBER})")
    match = re.search(pattern, " ".join(page(name).split()))
    assert match, f"{name} no longer says: {sentence}"
    return numbers_in(" ".join(match.groups()))


def table(name, heading):
    """The rows of the first table under a heading, by their first cell."""
    section = page(name).split(f"\n## {heading}\n")[1]
    lines = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0].splitlines()
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines[2:]]
    return {first.replace("`", ""): rest for first, *rest in rows}


def one_road(trips=1, **columns):
    links = {"tail": [1], "head": 2, "free_time": 10, "capacity": 1000} | columns
    return pigou.Network.from_tables(links, ONE_TRIP | {"trips": [trips]}, length_unit="mile")


def read(folder, links, **options):
    """The result of one trip on parallel links, as read from a file."""
    rows = pd.DataFrame({"from_node_id": 1, "to_node_id": 2, **links})
    rows.to_csv(folder / "link.csv", index=False)
    return pigou.assign(pigou.read_network(folder, **options).with_demand(ONE_TRIP))


# networks.md

STATED_DIALECTS = table("networks.md", "Dialects")


def test_the_table_of_dialects_lists_all_in_their_order():
    assert list(STATED_DIALECTS) == [dialect.name for dialect in dialects.DIALECTS]


@pytest.mark.parametrize("dialect", dialects.DIALECTS, ids=lambda dialect: dialect.name)
def test_a_dialect_is_as_the_manual_states(dialect):
    known_by, lengths, speeds, capacity, lanes = STATED_DIALECTS[dialect.name]
    marks = tuple(tuple(group.split()) for group in re.findall("`(.*?)`", known_by))
    assert marks == dialect.marks
    assert all(dialects.recognize(group, is_gis=False).dialect is dialect for group in marks)
    assert lengths == PLURALS.get(dialect.length_unit, "as stated")
    assert speeds == (dialect.speed_unit or "as stated")
    assert capacity == ("a lane" if dialect.capacity_is_per_lane else "the link")
    assert lanes == ("both directions" if dialect.lanes_count_both_ways else "one direction")


ROAD_CLASSES = table("networks.md", "Defaults")


def names_of(road_class):
    holds = ROAD_CLASSES[road_class][0]
    words = ["unheard of"] if holds == "anything else" else holds.split(", ")
    return [f"motorway{word}" if word.startswith("_") else word for word in words]


def test_the_table_of_road_defaults_is_whole():
    assert len(ROAD_CLASSES) == 10


@pytest.mark.parametrize("road_class", ROAD_CLASSES)
def test_a_link_gets_the_defaults_of_its_class(tmp_path, road_class):
    """Each name comes twice: without lanes, and with one."""
    _, speed, lanes, a_lane = ROAD_CLASSES[road_class]
    a_lane = math.inf if a_lane == "unlimited" else numbers_in(a_lane)[0]
    names = names_of(road_class)
    links = {"road_class": np.repeat(names, 2), "lanes": [None, 1] * len(names), "length_km": 3}
    with pytest.warns(pigou.InputWarning, match="the defaults of their road class"):
        result = read(tmp_path, links)
    assert result.free_time.values == approx(60 * 3 / float(speed))
    assert result.capacity.values[:, 0] == approx([int(lanes) * a_lane, a_lane] * len(names))


def test_a_link_without_any_class_is_unlimited(tmp_path):
    _, speed, _, a_lane = ROAD_CLASSES["other"]
    assert a_lane.endswith("unlimited without any class")
    with pytest.warns(pigou.InputWarning, match="never congests"):
        result = read(tmp_path, {"length_km": [3]})
    assert result.free_time.item() == approx(60 * 3 / float(speed))
    assert result.capacity.item() == math.inf


@pytest.mark.parametrize(
    ("columns", "options", "minutes"),
    [
        ({"length": [3], "free_speed": 30}, {}, 6),
        ({"length_km": [3], "speed_mph": 30}, {}, 6 / KILOMETRES_A_MILE),
        ({"length": [3], "free_speed": 30}, {"speed_unit": "km/h"}, 6 * KILOMETRES_A_MILE),
        ({"length_ft": [5280], "speed_mph": 30}, {}, 2),
        ({"length_m": [600], "free_speed": 5}, {"speed_unit": "m/s"}, 2),
        ({"length_ft": [600], "free_speed": 5}, {"speed_unit": "ft/s"}, 2),
        ({"length": [3000], "free_speed": 30, "osm_way_id": 7}, {}, 6),
        ({"length": [3], "free_time_seconds": 90}, {}, 1.5),
        ({"length": [3], "free_time": 0.25}, {"time_unit": "hours"}, 15),
    ],
)
def test_times_come_out_in_minutes(tmp_path, columns, options, minutes):
    result = read(tmp_path, columns | {"capacity": 1000}, **options)
    assert result.free_time.item() == approx(minutes)
    assert result.free_time.units == "minutes"


def time_with_a_movement(folder, penalty, **columns):
    """Two links of a minute with a movement between them, or else a link of an hour."""
    ends = {"link_id": [1, 2, 3], "from_node_id": [1, 2, 1], "to_node_id": [2, 3, 3]}
    links = ends | {"vdf_fftt": [1, 1, 60], "length": 1, "capacity": 1000} | columns
    pd.DataFrame(links).to_csv(folder / "link.csv", index=False)
    (folder / "movement.csv").write_text(f"ib_link_id,ob_link_id,type,penalty\n1,2,thru,{penalty}")
    return pigou.route(pigou.read_network(folder), origin=1, destination=3)["mean"].item()


def test_the_penalty_of_a_gmns_movement_is_in_seconds(tmp_path):
    assert "`movement` table penalties are seconds" in page("networks.md")
    assert time_with_a_movement(tmp_path, 30) == approx(2.5)


def test_a_high_penalty_is_a_ban_in_taplite(tmp_path):
    (ban,) = stated("networks.md", "a penalty of # or more is a ban")
    assert time_with_a_movement(tmp_path, ban, vdf_plf=1) == approx(60)
    with pytest.warns(pigou.InputWarning, match="have no effect"):
        assert time_with_a_movement(tmp_path, ban - 0.1, vdf_plf=1) == approx(2)


# agencies.md. The manual points to the Highway Capacity Manual (2016), Exhibits 11-20 to 11-23.

SHARES = np.array([0.754, 0.196, 0.031, 0.019])  # the shoulder is closed, or one to three lanes
MINUTES = np.array([34.0, 34.6, 53.6, 67.9])
AN_OPEN_LANE = {  # by lanes
    2: [0.81, 0.70],
    3: [0.83, 0.74, 0.51],
    4: [0.85, 0.77, 0.50, 0.52],
    5: [0.87, 0.81, 0.67, 0.50],
    6: [0.89, 0.85, 0.75, 0.52],
    7: [0.91, 0.88, 0.80, 0.63],
    8: [0.93, 0.89, 0.84, 0.66],
}
WEATHER = {  # factors on capacity and on speed
    "medium_rain": (0.92, 0.94),
    "heavy_rain": (0.86, 0.93),
    "light_snow": (0.96, 0.89),
    "heavy_snow": (0.76, 0.85),
}


def states_of(road, **rule):
    """The states that the preset gives a road."""
    result = pigou.assign(road.with_states(preset="hcm", **rule)).squeeze("link")
    return result.isel(state=result.probability > 0)


@pytest.mark.parametrize(("trips", "background"), [(6000, 0), (2000, 4000)])
def test_incidents_start_at_the_stated_rate_of_all_flow(trips, background):
    """Those under way are a Poisson number, and the worst one sets the state."""
    crashes, vehicle_miles = stated("agencies.md", "| # crashes in # vehicle-miles")
    (incidents_a_crash,) = stated("agencies.md", "`incidents_a_crash` | # |")
    an_hour = crashes / vehicle_miles * incidents_a_crash * 2 * 6000
    under_way = an_hour * SHARES * MINUTES / 60
    none_worse = [math.exp(-under_way[kind:].sum()) for kind in range(5)]
    states = states_of(one_road(trips, length=2, lanes=4, capacity=9000, background=background))
    assert states.probability.values == approx(np.diff([0, *none_worse]))


@pytest.mark.parametrize("lanes", AN_OPEN_LANE)
def test_an_incident_leaves_the_open_lanes_a_part_of_their_capacity(lanes):
    left = [factor * (lanes - closed) for closed, factor in enumerate(AN_OPEN_LANE[lanes])]
    states = states_of(one_road(length=2, lanes=lanes, capacity=2000 * lanes), flow=1000)
    assert states.capacity.values / 2000 == approx([lanes, *left])


@pytest.mark.parametrize(("capacity_in_lanes", "lanes"), [(2.49, 2), (2.51, 3)])
def test_lanes_are_guessed_from_capacity(capacity_in_lanes, lanes):
    (a_lane,) = stated("agencies.md", "each # of capacity is a lane")
    capacity = capacity_in_lanes * a_lane
    with pytest.warns(pigou.InputWarning, match="without `lanes`"):
        states = states_of(one_road(length=2, capacity=capacity), flow=1000)
    assert states.capacity.values[1] / capacity == approx(AN_OPEN_LANE[lanes][0])


def test_the_manual_names_these_kinds_of_weather():
    (meaning,) = table("agencies.md", "States without data")["weather"]
    assert set(re.findall(r"[a-z]+_[a-z]+", meaning)) == set(WEATHER)


@pytest.mark.parametrize("kind", WEATHER)
def test_weather_takes_capacity_and_speed(kind):
    on_capacity, on_speed = WEATHER[kind]
    road = one_road(length=2, lanes=2)
    states = states_of(road, crash_rate=0, weather={kind: 0.03})
    assert states.probability.values == approx([0.97, 0.03])
    assert states.capacity.values == approx([1000, 1000 * on_capacity])
    assert states.time.values == approx([10, 10 / on_speed])


# inputs.md

DELAY_FUNCTIONS = table("inputs.md", "Delay functions")


def evaluate(formula, names):
    """A formula as the manual prints it, where a space between two terms multiplies them."""
    python = formula.replace("²", "**2").replace("^", "**")
    python = re.sub(r"(?<=[\w)]) (?=[\w(])", " * ", python)
    return eval(python, {"sqrt": math.sqrt}, names)


@pytest.mark.parametrize("function", ["bpr", "conical", "akcelik", "power"])
@pytest.mark.parametrize("given", [{}, {"alpha": 1.5}, {"alpha": 1.5, "beta": 0.5}], ids=str)
def test_a_delay_function_has_its_formula_and_defaults(function, given):
    cell, defaults = DELAY_FUNCTIONS[function]
    names = {"t0": 10, "flow": 1200, "capacity": 1000, "u": 1.2}
    names |= dict(zip(["alpha", "beta"], numbers_in(defaults), strict=False)) | given
    for name, formula in re.findall(r"`(\w+) = (.*?)`", cell):
        names[name] = evaluate(formula, names)
    time = evaluate(re.match(r"`(.*?)`", cell)[1], names)
    assert pigou.assign(one_road(1200, function=function, **given)).time.item() == approx(time)


def uncertain_roads(count):
    return one_road(tail=[1] * count).with_states([0.5, 0.5], time=[1, 2])


def with_zones(count, folder):
    zones = np.arange(count)
    one_road().with_demand({"origin": zones, "destination": 0, "trips": 1})


def with_states(count, folder):
    one_road().with_states(np.full(count, 1 / count))


def with_joint_rows(count, folder):
    uncertain_roads(1).with_joint(file={"1": np.zeros(count, int)})


def sample_days(count, folder):
    pigou.assign_daily(uncertain_roads(1), days=count)


def correlate_links(count, folder):
    pigou.assign_daily(uncertain_roads(count), correlation={"matrix": 0.5}, days=2)


def depart_in_steps(count, folder):
    pigou.assign_dynamic(one_road(), window=[0, count], target=30, step=1)


def sweep_scenarios(count, folder):
    sweep = {"network.demand_scale": {"from": 1, "to": count}}
    pigou.run_study({"network": {"path": str(folder)}, "assign": {}, "sweep": sweep})


def read_bytes(count, folder):
    """The file is a hole, which takes no room on the disk."""
    with (folder / "link.csv").open("wb") as file:
        file.truncate(count)
    try:
        pigou.Network.from_tables(folder / "link.csv")
    finally:
        (folder / "link.csv").unlink()


def unzip_files(count, folder):
    with zipfile.ZipFile(folder / "roads.zip", "w") as archive:
        for number in range(count):
            archive.writestr(f"{number}.csv", "")
    pigou.read_network(folder / "roads.zip")


# By row of the manual, and by limit in it: a way to go past it, or else the constant that holds it.
LIMITS = {
    "Links; zones": [limits.LINKS, with_zones],
    "States of one link; rows of one joint table": [with_states, with_joint_rows],
    "Options in the graph of one class, after memory": [limits.OPTIONS],
    "Options times destinations, at 8 bytes each": [limits.POLICY_CELLS, limits.TIMED_CELLS],
    "Cells of matrices in one result": [limits.MATRIX_CELLS],
    "Days; correlated links": [sample_days, correlate_links],
    "Sets of signs to enumerate": [limits.SETS, limits.CONGESTED_SETS],
    "Steps of departure": [depart_in_steps],
    "Scenarios of one study": [sweep_scenarios],
    "One file once unpacked, or all that a zip holds": [read_bytes, unzip_files],
    "Cells of a sheet, a Parquet table or a GIS layer": [limits.CELLS],
}
STATED_LIMITS = {what: numbers_in(most) for what, (most,) in table("inputs.md", "Limits").items()}


def test_every_stated_limit_is_tested():
    assert list(STATED_LIMITS) == list(LIMITS)


@pytest.mark.parametrize("what", LIMITS)
def test_a_limit_is_as_stated(tmp_path, what):
    for most, guard in zip(map(int, STATED_LIMITS[what]), LIMITS[what], strict=True):
        if callable(guard):
            with pytest.raises(pigou.InputError, match=f"past the limit of {most:,}\\."):
                guard(most + 1, tmp_path)
        else:
            assert guard == most


def test_an_input_at_its_limit_is_taken():
    most = int(STATED_LIMITS["States of one link; rows of one joint table"][0])
    road = one_road().with_states(np.full(most, 1 / most))
    assert pigou.assign(road).sizes["state"] == most


# The pages of the models, for defaults that no signature shows


def test_the_default_penalty_of_missing_the_target():
    """One trip leaves at 5 and arrives at 15: three minutes late, or one early."""
    early, late = stated("models/assign_dynamic.md", "`{ early = #, late = # }` by default")
    road = one_road(capacity=math.inf)
    on_arriving_late = pigou.assign_dynamic(road, window=[0, 5], step=5, target=12)
    assert on_arriving_late.total_cost.item() == approx(10 + 3 * late)
    on_arriving_early = pigou.assign_dynamic(road, window=[0, 10], step=5, target=16)
    assert on_arriving_early.total_cost.item() == approx(10 + early)


def test_the_default_exponent_and_aversion_of_prospect():
    """The trip takes 10 minutes."""
    exponent, aversion = stated("models/route.md", "if late; # and # by default")

    def disutility(target):
        prospect = {"kind": "prospect", "target": target}
        trip = pigou.route(one_road(), origin=1, destination=2, disutility=prospect, step=1)
        return trip.expected_disutility.item()

    assert disutility(target=14) == approx(-(4**exponent))
    assert disutility(target=7) == approx(aversion * 3**exponent)


def test_the_default_saturation_and_period_of_a_signal():
    saturation, period = stated(
        "models/fit_states.md", "`saturation` (# an hour of green) and `period` (# s)"
    )
    jammed = {"link": [1], "red": 40, "green": 60, "flow": 1500}
    by_default = pigou.fit_states(one_road(), signals=jammed)
    given = jammed | {"saturation": saturation, "period": period}
    as_stated = pigou.fit_states(one_road(), signals=given)
    assert by_default.added_time.values == approx(as_stated.added_time.values)
