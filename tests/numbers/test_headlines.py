"""Each model's summary and page state a figure that is worked by hand, in the right unit.

The short road takes 10 + x / 50 minutes at a flow of x, and the long road 30 at any flow.
"""

import html
import re
from pathlib import Path
from typing import NamedTuple

import pytest
from matplotlib.figure import Figure

import pigou
from pigou.models.catalog import MODELS

HEADER = "link,tail,head,length,free_time,capacity,alpha,beta"
SHORT = "short,1,2,5,10,500,1,1"
LONG = "long,1,2,20,30,500,0,1"


class Case(NamedTuple):
    links: list
    trips: float
    options: dict
    summary: list  # phrases of `pigou show`
    page: list  # phrases of `pigou report`
    states: tuple = ()


def slowed(chance, factor):
    return ({"links": ["short"], "probability": [1 - chance, chance], "time": [1, factor]},)


def probe_times():
    """Five quarters of an hour on a Monday morning. The fourth of five is the 80th percentile."""
    stamps = [f"2024-03-04 {time}" for time in ("07:00", "07:15", "07:30", "07:45", "08:00")]
    return {
        "tmc": ["short"] * 5 + ["long"] * 5,
        "timestamp": stamps * 2,
        "travel_time_seconds": [100, 100, 100, 120, 130, 100, 100, 100, 170, 250],
    }


SEGMENTS = {"tmc": ["short", "long"], "miles": [1, 3], "f_system": 1, "aadt": 1000}
ONE_STEP = {"window": [0, 5], "step": 5, "target": 15}

CASES = {
    # 1,000 of 1,200 trips take the short road, so all take 30 minutes. 20 of those are delay.
    # They drive 1,000 * 5 + 200 * 20 miles.
    "assign": Case(
        [SHORT, LONG],
        1200,
        {},
        summary=[
            "a trip takes 30 minutes on average. Delay is 55.6% of all travel time",
            "Total time 36,000 vehicle minutes",
            "Total distance 9,000 vehicle miles",
        ],
        page=["a trip takes 30 minutes", "Total time 600 vehicle hours", "9,000 vehicle miles"],
    ),
    # 1,000 trips take 30 minutes, and 60 on one day in ten: 33 on average, and 60 / 33 is 1.818.
    "assign_daily": Case(
        [SHORT],
        1000,
        {},
        states=slowed(0.1, 2),
        summary=[
            "total travel time is 81.8% or more above its mean",
            "link short takes 6 times its free-flow time",
            "Total time on a mean day 33,000 vehicle minutes",
            "On a bad day (95%) 60,000 vehicle minutes",
        ],
        page=["mean day 550 vehicle hours", "On a bad day (95%) 1,000 vehicle hours"],
    ),
    # Without the long road, 1,200 trips take 34 minutes in place of 30.
    "rank_links": Case(
        [SHORT, LONG],
        1200,
        {},
        summary=[
            "Closing link long costs the most time: 4,800 vehicle minutes, 13.3% of all travel time"
        ],
        page=["Closing link long costs the most time: 80 vehicle hours, 13.3% of all travel time"],
    ),
    # At the optimum 10 + 2 x / 50 is 30, so 500 trips take 20 minutes in place of 30, and pay 10.
    "price": Case(
        [SHORT, LONG],
        1200,
        {"value_of_time": 0.3},
        summary=[
            "The tolls save 5,000 vehicle minutes, 13.9% of all travel time",
            "Revenue 1,500 money units",
        ],
        page=["The tolls save 83.3 vehicle hours, 13.9%", "Revenue 1,500 money units"],
    ),
    # A good day saves 5,000, as above. On a slow one, 20 + 4 x / 50 is 30, so 125 trips save
    # 5 minutes each. The mean is 0.75 * 5,000 + 0.25 * 625 = 3,906.25, of 36,000.
    "price_daily": Case(
        [SHORT, LONG],
        1200,
        {},
        states=slowed(0.25, 2),
        summary=["On a mean day, the tolls save 3,906 vehicle minutes, 10.9% of all travel time"],
        page=["On a mean day, the tolls save 65.1 vehicle hours, 10.9% of all travel time"],
    ),
    # As in `price`, 36,000 minutes fall to 31,000. Each is worth 0.5.
    "price_by_value": Case(
        [SHORT, LONG],
        1200,
        {"value_of_time": 0.5},
        summary=["The tolls save 2,500 money units, 13.9%", "Total time 31,000 vehicle minutes"],
        page=["The tolls save 2,500 money units, 13.9%", "Total time 517 vehicle hours"],
    ),
    # The empty short road takes 10. One time in four it shows 50, and the long road takes 30.
    "route": Case(
        [SHORT, LONG],
        1,
        {"origin": 1, "destination": 2, "deadline": 20},
        states=slowed(0.25, 5),
        summary=["takes 15 minutes on average, and 75% of trips end within 20 minutes"],
        page=["takes 15 minutes on average, and 75% of trips end within 20 minutes"],
    ),
    # 1,000 trips take 30 minutes, or one in ten 60 and is late. The variance is 0.9 * 0.1 * 30².
    "assign_reliable": Case(
        [SHORT],
        1000,
        {"disutility": {"kind": "late", "target": 45}, "step": 1, "classes": [{"name": "all"}]},
        states=slowed(0.1, 2),
        summary=["a trip takes 33 minutes", "Total time 33,000 vehicle minutes", "all 0.1 33 81"],
        page=["a trip takes 33 minutes", "Total time 550 vehicle hours", "all 0.1 33 81"],
    ),
    # LOTTR is 1.2 on one mile and 1.7 on three. TTTR is (1 * 1.3 + 3 * 2.5) / 4.
    "fit_states": Case(
        [SHORT, LONG],
        1,
        {"observations": probe_times(), "segments": SEGMENTS},
        summary=["Reliable person-miles, Interstates 25%", "TTTR index 2.20"],
        page=["Reliable person-miles, Interstates 25%", "TTTR index 2.20"],
    ),
    # As in `route`, a sign gives 15 minutes. Without it, the short road takes 20 on average.
    "place_signs": Case(
        [SHORT, LONG],
        1200,
        {"count": 1},
        states=slowed(0.25, 5),
        summary=["Signs at 1 save 6,000 vehicle minutes, 25% of all travel time"],
        page=["Signs at 1 save 100 vehicle hours, 25% of all travel time"],
    ),
    # At twice the capacity, 1,000 trips take 10 + 1,000 / 100 minutes in place of 30.
    "add_capacity": Case(
        [SHORT],
        1000,
        {"budget": 500},
        summary=["More capacity on 1 link saves 10,000 vehicle minutes, 33.3% of all travel time"],
        page=["More capacity on 1 link saves 167 vehicle hours, 33.3% of all travel time"],
    ),
    # All 100 leave in the one step, and pay the cost at its end: 10 + 100 * 60 / 500 = 22 minutes.
    # They arrive at 27, and 12 minutes late cost 24.
    "assign_dynamic": Case(
        [SHORT],
        100,
        ONE_STEP,
        summary=["A trip costs 46 minutes on average", "Total cost 4,600 vehicle minutes"],
        page=["A trip costs 46 minutes on average", "Total cost 76.7 vehicle hours"],
    ),
    # In one step the roads take 10 + x / 10 and 30, so 300 trips cost 9,000. At the optimum
    # 10 + 2 x / 10 is 30, so 100 trips take 20 minutes, and pay 10.
    "price_dynamic": Case(
        ["short,1,2,5,10,600,1,1", "long,1,2,20,30,inf,0,1"],
        300,
        ONE_STEP | {"penalty": {"late": 0}, "tolls": [{"link": "short", "times": [0, 5, 10]}]},
        summary=["Peaks of 10 minutes. The tolls save 1,000 vehicle minutes, 11.1% of all cost"],
        page=["Peaks of 10 minutes. The tolls save 16.7 vehicle hours, 11.1% of all cost"],
    ),
}


@pytest.fixture(autouse=True)
def without_pictures(monkeypatch):
    """Drawing takes most of a report's time, and these tests read only its words."""
    monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)


def in_one_line(text):
    return " ".join(text.split())


def words_of_the_page(command):
    assert command("report", "out.zarr", "--out", "out.html").code == 0
    page = Path("out.html").read_text(encoding="utf-8")
    shown = page[page.index("<body>") : page.index("<footer>")]
    return in_one_line(html.unescape(re.sub(r"<[^>]*>", " ", shown)))


def missing(phrases, text):
    """Those that the text lacks. `30 minutes` is not found in `130 minutes`, nor `25` in `25.5`."""
    return [
        phrase
        for phrase in phrases
        if not re.search(rf"(?<![\d.,]){re.escape(phrase)}(?![.,]?\d)", text)
    ]


def write_trips(trips):
    Path("demand.csv").write_text(f"origin,destination,trips\n1,2,{trips}")


def test_every_model_has_a_case():
    assert set(CASES) == set(MODELS)


@pytest.mark.parametrize("model", CASES)
def test_the_summary_and_the_page_state_the_figure(command, model):
    case = CASES[model]
    Path("link.csv").write_text("\n".join([HEADER, *case.links]))
    write_trips(case.trips)
    study = {"network": {"path": "link.csv"}, "states": list(case.states), model: case.options}
    pigou.run_study(study, "out.zarr", threads=1)
    summary = in_one_line(command("show", "out.zarr").out)
    page = words_of_the_page(command)
    assert missing(case.summary, summary) == [], summary
    assert missing(case.page, page) == [], page


@pytest.mark.parametrize(
    ("units", "length", "time", "trips", "phrases"),
    [
        (("minutes", "foot"), 2640, 0.59, 100, ["59 vehicle minutes", "50 vehicle miles"]),
        (("minutes", "metre"), 500, 0.6, 100, ["1 vehicle hours", "50 vehicle kilometres"]),
        (("hours", "mile"), 30, 0.5, 50_000, ["25,000 vehicle hours", "1.5 million vehicle miles"]),
    ],
)
def test_a_page_gives_totals_in_larger_units(command, units, length, time, trips, phrases):
    """A mile has 5,280 feet, a kilometre 1,000 metres, and an hour 60 minutes."""
    Path("one_net.tntp").write_text(f"<END OF METADATA>\n1 2 1 {length} {time} 0 1 0 0 1 ;")
    write_trips(trips)
    network = {"path": "one_net.tntp", "demand": "demand.csv"}
    network["time_unit"], network["length_unit"] = units
    pigou.run_study({"network": network, "assign": {}}, "out.zarr", threads=1)
    page = words_of_the_page(command)
    assert missing(phrases, page) == [], page
