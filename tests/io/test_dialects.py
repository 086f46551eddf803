"""Link tables as modellers have them. Lengths are miles at 60 mph, and so minutes."""

import re
import sys
import warnings
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import pigou

LINKS = "link_id,from_node_id,to_node_id,length,free_speed,capacity"
TRIPS = "o_zone_id,d_zone_id,volume / 1,2,100"
TWO = f"{LINKS} / a,1,2,4,60,1e7 / b,2,1,9,60,1e7"
SHORTCUT = f"{LINKS} / a,1,3,1,60,1e7 / b,3,2,1,60,1e7 / c,1,4,5,60,1e7 / d,4,2,5,60,1e7"
CENTROIDS = "node_id,zone_id / 1,1 / 2,2 / 3,3 / 4,"
TURNING = f"{LINKS} / in,1,3,1,60,1e7 / left,3,2,1,60,1e7 / on,3,4,2,60,1e7 / back,4,2,2,60,1e7"
MOVES = "node_id,ib_link_id,ob_link_id,type,penalty / 3,in,on,thru,0"
VDF = "from_node_id,to_node_id,vdf_fftt,lanes,capacity,vdf_alpha,vdf_beta"
TOD = "link_id,time_day,timeday_id,lanes / left,01111100_0700_0900,,0 / left,,night,0"
SETS = "timeday_id,monday,wednesday,start_time,end_time / night,1,1,22:00,05:00 / am,1,1,7:30,8:30"
PERIODS = "origin,destination,period,trips / 1,2,AM,700 / 2,1,PM,300"


def pair(column, first, second):
    return f"{LINKS},{column} / near,1,2,2,60,1e7,{first} / far,1,2,8,60,1e7,{second}"


def mean_time(folder, tables, options=(), **model):
    """The mean time of a trip, or None if it is refused, and all that was said."""
    for name, text in ({"demand": TRIPS} | tables).items():
        (folder / f"{name}.csv").write_text(text.replace(" / ", "\n"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = pigou.assign(pigou.read_network(folder, **dict(options)), **model)
        except pigou.InputError as error:
            return None, str(error)
    return float(result.total_time / result.total_trips), " ".join(str(w.message) for w in caught)


# The tables, the options, the mean time, and what has to be said.
CASES = {
    "zone ids": ({"link": TWO, "node": "node_id,zone_id / 1,2 / 2,1"}, {}, 9, ""),
    "an unknown zone": (
        {
            "link": f"{TWO} / c,2,7,2,60,1e7",
            "node": "node_id,zone_id / 1,2 / 2,1 / 7,",
            "demand": f"{TRIPS} / 1,7,100",
        },
        {},
        5.5,
        "zone_id 7",
    ),
    "a zone without trips": (
        {"link": SHORTCUT, "node": CENTROIDS},
        {"through_zones": False},
        10,
        "",
    ),
    "unmarked centroids": ({"link": SHORTCUT, "node": CENTROIDS}, {}, 2, "cut through 1 zone"),
    "TAPLite's centroids": (
        {
            "link": SHORTCUT,
            "node": CENTROIDS,
            "settings": "number_of_iterations,first_through_node_id / 9,-1",
        },
        {},
        10,
        "",
    ),
    "hours and load factor": (
        {
            "link": f"{VDF},vdf_plf / 1,2,10,2,20,1,1,0.5",
            "settings": "number_of_iterations,demand_period_starting_hours,"
            "demand_period_ending_hours / 9,6,10",
        },
        {},
        22.5,
        "",
    ),
    "conical": ({"link": f"{VDF},vdf_type / 1,2,10,1,100,2,1.5,1"}, {}, 20, ""),
    "another function": ({"link": f"{VDF},vdf_type / 1,2,10,1,100,1,1,2"}, {}, 20, "vdf_type 2"),
    "footpath": ({"link": pair("allowed_us", "walk;bike", "auto")}, {}, 8, ""),
    "carpool lane": ({"link": pair("allowed_uses", "hov2", "")}, {}, 8, "near is closed to cars"),
    "letters": (
        {
            "link": pair("allowed_uses", "bw", "cb"),
            "use_definition": "use,mode_id / car,c / bike,b / walk,w",
        },
        {},
        8,
        "",
    ),
    "an unused column": ({"link": pair("toll_truck", 5, 0)}, {}, 2, "toll_truck have no effect"),
    "an unused file": ({"link": TWO, "turns": "from_link,to_link,penalty"}, {}, 4, "turns.csv had"),
    "units in names": (
        {"link": "a,b,Length (km),speed_in_mph,cap / 1,2,3.218688,30,1e7"},
        {},
        4,
        "",
    ),
    "seconds": ({"link": "tail,head,free_time_s,capacity / 1,2,90,1e7"}, {}, 1.5, ""),
    "two ways": (
        {"link": "a_node,b_node,dir,length,speed_ab,speed_ba,AB_Cap,BA_Cap / 2,1,0,6,60,30,1,1e7"},
        {},
        12,
        "",
    ),
    "against the line": ({"link": "a,b,direction,length,speed,cap / 2,1,-1,6,60,1e7"}, {}, 6, ""),
    "an id for both ways": ({"link": TWO.replace("b,2", "a,2")}, {}, 4, ""),
    "other names": (
        {"link": "von,nach,km,v0,Q_AB,Q_BA / 2,1,5,30,1,1e7", "demand": "i,j,n,m / 1,2,5,"},
        {
            "columns": {
                "tail": "von",
                "head": "nach",
                "length_km": "km",
                "speed": "v0",
                "capacity": "Q",
                "trips": "n",
            }
        },
        10,
        "",
    ),
    "a slip in a name": ({"link": TWO}, {"columns": {"lanes": "capacty"}}, None, "mean 'capacity'"),
    "defaults": (
        {"link": "tail,head,length_km,highway / 1,2,3,residential"},
        {"defaults": {"residential": {"capacity": 50, "lanes": 2}}},
        6 * 1.15,
        "no speed on 1 link",
    ),
    "length from the shape": (
        {"link": 'tail,head,speed_kph,cap,geometry / 1,2,60,1e7,"LINESTRING (8.1 0, 8.11 0)"'},
        {},
        1.11319,
        "",
    ),
    "a movement's penalty": (
        {"link": TURNING, "movement": f"{MOVES} / 3,in,left,left,90"},
        {},
        3.5,
        "",
    ),
    "an absent movement": ({"link": TURNING, "movement": MOVES}, {}, 5, ""),
    "no period": ({"link": TWO, "demand": PERIODS}, {}, None, "periods am, pm"),
    "rows of a period": ({"link": TWO, "demand": PERIODS}, {"period": "PM"}, 9, ""),
    "an unknown period": ({"link": TWO, "demand": PERIODS}, {"period": "MD"}, None, "period MD"),
    "columns of a period": (
        {
            "link": f"{VDF},capacity_am,pm_capacity / 1,2,10,1,1,1,1,100,50",
            "demand": "o,d,am,pm / 1,2,9,100",
        },
        {"period": "pm"},
        30,
        "",
    ),
    "a file of a period": (
        {"link": TWO, "demand_pm": "o,d,trips / 2,1,5"},
        {"period": "pm"},
        9,
        "",
    ),
    "a numbered period": (
        {"link": "tail,head,VDF_fftt1,VDF_fftt2,VDF_cap1,VDF_cap2 / 1,2,3,7,1,1e7"},
        {"period": 2},
        7,
        "",
    ),
    "link_tod unused": ({"link": TURNING, "link_tod": TOD}, {}, 2, "link_tod"),
    **{
        f"link_tod at {period}": (
            {"link": TURNING, "link_tod": TOD, "time_set_definitions": SETS},
            {"period": period},
            time,
            "",
        )
        for period, time in {"08:00": 5, "sun 08:00": 2, "12:00": 2, "thu 0100": 5, "am": 5}.items()
    },
    "link_tod at no known time": (
        {"link": TURNING, "link_tod": TOD},
        {"period": "08:00"},
        5,
        "line 3 has no known time",
    ),
    "link_tod with a comma": (
        {"link": TURNING, "link_tod": "link_id;timeday_id;free_speed / left;am;37,5"},
        {"period": "am"},
        1 + 60 / 37.5,
        "",
    ),
    "link_tod with a word": (
        {"link": TURNING, "link_tod": "link_id,timeday_id,capacity / left,am,few"},
        {"period": "am"},
        None,
        "link_tod.csv, line 2: capacity",
    ),
    "classes in rows": (
        {"link": TWO, "demand": "o,d,mode,trips / 1,2,car,5 / 1,2,van,1"},
        {},
        4,
        "differ in mode are added",
    ),
    "a skim": ({"link": TWO, "demand": "o,d,travel_time / 1,2,4"}, {}, 4, "like a skim"),
    "a thousands point": (
        {
            "link": "tail;head;free_time;capacity;part / 1;2;1,5;2.500;4.1",
            "demand": "o;d;trips / 1;2;2.500",
        },
        {},
        1.5 * 1.15,
        "",
    ),
    "an unclear point": ({"link": TWO, "demand": "o;d;trips / 1;2;2.500"}, {}, 4, "thousands"),
    "a stray quote": (
        {"link": pair("name", '"Mill', 'Quay"')},
        {},
        None,
        "quote that opens on line 2 closes only on line 3",
    ),
    "equal twins": ({"link": pair("capacity", "1e7", "1e7")}, {}, 2, ""),
    "unequal twins": ({"link": pair("capacity", 5, 5)}, {}, None, "two columns"),
}


@pytest.mark.parametrize("case", CASES)
def test_a_table_is_read_rightly_or_its_doubt_is_named(case, tmp_path):
    tables, options, right, words = CASES[case]
    time, said = mean_time(tmp_path, tables, options)
    assert time == (right and approx(right, 1e-4)), said
    assert words in said if words else not said, said


@pytest.mark.parametrize("choice", [{"name": "truck"}, {"allowed": {"allowed_uses": "truck"}}])
def test_a_class_uses_the_links_of_its_use(choice, tmp_path):
    groups = 'use_group,uses / freight,"truck, van"'
    tables = {"link": pair("allowed_uses", "freight", "all"), "use_group": groups}
    assert mean_time(tmp_path, tables, classes=[{"share": 0.5}, {"share": 0.5, **choice}])[
        0
    ] == approx(5)
    assert pigou.route(_quietly(tmp_path), origin=1, destination=2)["mean"] == approx(8)


def _quietly(path, **options):
    with warnings.catch_warnings(action="ignore"):
        return pigou.read_network(path, **options)


def test_tolls_by_class_and_period(tmp_path):
    tolls = {"link": "near", "user_class": ["truck", ""], "period": ["pm", "am"], "toll": 20}
    classes = [{"name": "car", "share": 0.5}, {"name": "truck", "share": 0.5}]
    tables = {"link": pair("name", "", ""), "demand": "o,d,period,trips / 1,2,pm,1 / 1,2,am,1"}
    for period, time in (("pm", 5), ("am", 8)):
        found = mean_time(tmp_path, tables, {"period": period}, classes=classes, tolls=tolls)
        assert found == (approx(time), "")


def test_periods_can_be_swept(tmp_path):
    mean_time(tmp_path, {"link": TWO, "demand": PERIODS})
    study = {"network": {"path": tmp_path}, "assign": {}, "sweep": {"network.period": ["AM", "PM"]}}
    assert pigou.run_study(study, tmp_path / "out.zarr").total_time.values == approx([2800, 2700])


def test_the_trips_of_a_class_name_zones_and_a_zone_without_trips_is_skimmed(tmp_path):
    mean_time(
        tmp_path, {"link": TWO + " / c,1,3,1,60,9", "node": "node_id,zone_id / 1,2 / 2,1 / 3,8"}
    )
    (tmp_path / "demand.csv").rename(vans := tmp_path / "vans.csv")
    result = pigou.assign(pigou.read_network(tmp_path), classes=[{"demand": vans}], skims=True)
    assert result.total_time == approx(900)
    assert result.origin.values.tolist() == [1, 2, 8]


def test_a_rule_closes_and_opens_a_link_that_never_congests():
    links = {"tail": 1, "head": 2, "free_time": [5, 10], "alpha": 0}
    closed = pigou.Network.from_tables(links).with_links([1], capacity=0)
    for network, time in ((closed, 10), (closed.with_links([1], capacity=9), 5)):
        assert pigou.route(network, origin=1, destination=2)["mean"] == time


def test_omx_as_r_writes_it(tmp_path):
    with h5py.File(tmp_path / "cars.omx", "w") as file:
        file["data/cars"] = np.array([[100, 99999.9], [0, 0]], "f4")
        file["data/cars"].attrs["NA"] = 99999.9
        for name, ids in (("row", [2, 1]), ("col", [1, 2])):
            file[f"lookup/{name}"] = ids
            file[f"lookup/{name}"].attrs["DIM"] = np.array([name.encode()])
    assert mean_time(tmp_path, {"link": TWO}, {"demand": tmp_path / "cars.omx"}) == (approx(9), "")


FRAMES = {
    "links": pd.DataFrame(
        {"id": [7, 8], "from": [1, 2], "to": [2, 1], "fftt": [4.5, 9], "cap": 1e7}
    ),
    "demand": pd.DataFrame({"origin": [1], "destination": [2], "trips": [10]}),
}


@pytest.mark.parametrize("kind", ["parquet", "xlsx", "workbook", "zip"])
def test_other_containers(kind, tmp_path):
    path = tmp_path / {"workbook": "town.xlsx", "zip": "town.zip"}.get(kind, "")
    if kind == "workbook":
        with pd.ExcelWriter(path) as book:
            for name, frame in FRAMES.items():
                frame.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
    for name, frame in FRAMES.items():
        if kind == "zip":
            with zipfile.ZipFile(path, "a") as archive:
                archive.writestr(f"town/{name}.csv", frame.to_csv(index=False))
        elif kind != "workbook":
            write = frame.to_excel if kind == "xlsx" else frame.to_parquet
            write(tmp_path / f"{name}.{kind}", index=False)
    result = pigou.assign(pigou.read_network(path))
    assert result.flow.sel(link=7) == 10 and result.total_time == approx(45)


@pytest.mark.parametrize(
    "name", ["a.zip", "a.xlsx", "a.parquet", "a.gpkg", "a.osm", "a.pbf", "a.geojson"]
)
def test_a_damaged_file_is_named(name, tmp_path):
    (tmp_path / name).write_bytes(b"PK\x03\x04 and no more")
    with pytest.raises(pigou.InputError, match=re.escape(f"{name}: cannot be read as")):
        pigou.read_network(tmp_path / name)


def test_limits_hold_before_anything_is_unpacked(tmp_path, monkeypatch):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(pigou.InputError, match="cells in a sheet"):
        pigou.read_network(tmp_path / "far.xlsx")
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("link.csv", " " * 10**6)
    monkeypatch.setattr(pigou.base.limits, "FILE_BYTES", 10**5)
    with pytest.raises(pigou.InputError, match="unpacked bytes"):
        pigou.read_network(tmp_path / "big.zip")


def test_a_missing_extra_says_how_to_install_it(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    (tmp_path / "town.osm").write_text("<osm/>")
    with pytest.raises(pigou.InputError, match=r'pip install "pigou\[osm\]"'):
        pigou.read_network(tmp_path)


def test_check_notices_hours_and_overloads(command, tmp_path):
    rows = "1 3 2000 9 .15 .15 4 60 ;\n3 4 20 10 .2 .15 4 50 ;\n4 2 2000 5 .1 .15 4 50 ;"
    (tmp_path / "town_net.tntp").write_text(f"<END OF METADATA>\n{rows}")
    (tmp_path / "demand.csv").write_text("o,d,trips\n1,2,1860")
    said = " ".join(command("check", ".").out.split())
    assert "look like hours" in said and "link 2 (93 times)" in said
