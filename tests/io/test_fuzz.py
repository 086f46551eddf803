"""Damaged files and odd options give a result or a clear error. PIGOU_FUZZ sets the rounds."""

import faulthandler
import os
import random
import re
import shutil
import warnings

import pytest
from support import samples
from support.places import DATA
from support.surface import SPECS

import pigou
from pigou.base.options import nested_spec
from pigou.report.summary import summarize

ROUNDS = int(os.environ.get("PIGOU_FUZZ", 40))
TOKENS = [
    "",
    "0",
    "-1",
    "1e308",
    "1e-320",
    "nan",
    "inf",
    "x",
    "é",
    "1,5",
    "9" * 25,
    '"',
    ";",
    "\t",
    "\0",
    "<",
    "[",
    "=",
    "3",
    "0.5",
]
VALUES = [
    0,
    -1,
    1,
    2,
    0.5,
    1e-12,
    1e12,
    float("nan"),
    True,
    "",
    "x",
    "all",
    [],
    [0],
    [1, 1],
    [[1]],
    [{}],
    {},
    {"x": 1},
]
FILES = {
    "a_net.tntp": "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 3\n<END OF METADATA>\n~ a b\n"
    + "".join(
        f"\t{a}\t{b}\t9\t1\t2\t0.15\t4\t0\t0\t1\t;\n" for a, b in ((1, 3), (3, 4), (3, 2), (4, 2))
    ),
    "a_trips.tntp": "<TOTAL OD FLOW> 6\n<END OF METADATA>\nOrigin 1\n2 : 6.0;\n",
    "a_node.tntp": "Node X Y ;\n1 0 0 ;\n2 3 0 ;\n3 1 1 ;\n4 2 1 ;\n",
    "states.csv": "link,state,probability,capacity,time\n2,0,0.8,1,1\n2,1,0.2,0.5,2\n",
    "tolls.csv": "link,state,toll\n2,1,0.5\n3,,1\n",
    "points.geojson": '{"features": [{"properties": {"id": 1},'
    ' "geometry": {"type": "Point", "coordinates": [1, 2]}}]}',
    "readings.csv": "link,state,time,timestamp\n"
    + "".join(f"2,{'ab'[i % 2]},{2 + i / 9:.2f},2026-01-02 07:{i:02}\n" for i in range(24)),
    "signals.csv": "link,red,green,flow\n3,30,40,500\n",
    "study.toml": '[network]\npath = "."\n[[states]]\nfile = "states.csv"\n'
    '[assign]\ntolls = "tolls.csv"\n'
    'max_iterations = 50\n[sweep]\n"assign.memory" = [0, 1]\n',
}
PROBES = "tmc_code,measurement_tstamp,travel_time_seconds\n" + "".join(
    f"A,2026-01-05 {6 + i // 4:02}:{i % 4 * 15:02}:00,{60 + i * i % 50}\n" for i in range(24)
)
OSM = (
    '<osm version="0.6">'
    + "".join(f'<node id="{n}" lon="{n % 2 / 99}" lat="{n // 2 / 99}"/>' for n in range(1, 5))
    + "".join(
        f'<way id="{a}"><nd ref="{a}"/><nd ref="{a + 1}"/><tag k="highway" v="primary"/>'
        '<tag k="maxspeed" v="30 mph"/><tag k="lanes" v="2"/><tag k="oneway" v="no"/></way>'
        for a in range(1, 4)
    )
    + '<relation id="1"><member type="way" ref="2" role="from"/><member type="way" ref="1" '
    'role="to"/><member type="node" ref="2" role="via"/><tag k="type" v="restriction"/>'
    '<tag k="restriction" v="no_left_turn"/></relation></osm>'
)
BESIDE_GMNS = {
    "gmns/config.csv": "long_length,speed\nkm,kph\n",
    "gmns/movement.csv": "node_id,ib_link_id,ob_link_id,penalty\n2,1-2,2-3,30\n2,1-2,2-5,0\n",
    "gmns/link_tod.csv": "link_id,time_day,timeday_id,capacity\n"
    "1-2,01111100_0700_0900,,200\n1-4,,am,250\n",
    "gmns/time_set_definitions.csv": "timeday_id,wednesday,start_time,end_time\nam,1,7:30,8:30\n",
    "turns.csv": "from_link,to_link,penalty\n1-4,4-5,1.5\n4-7,7-8,\n",
    "counts.csv": "link,count,screenline\n1-2,480,west\n1-4,530,west\n8-9,500,\n",
    "export/Readings.csv": PROBES,
    "export/TMC_Identification.csv": "tmc,miles,f_system,faciltype,aadt,nhs,nhs_pct\n"
    "A,1.2,1,2,40000,1,100\n",
    "segment_links.csv": "tmc,link\nA,1-2\nA,2-3\n",
    "town.osm": OSM,
}


@pytest.fixture(autouse=True)
def capped():
    faulthandler.dump_traceback_later(120 + 2 * ROUNDS, exit=True)
    with warnings.catch_warnings(action="ignore"):
        yield
    faulthandler.cancel_dump_traceback_later()


def damaged(text, rng, separators=r"\s,;:"):
    pieces = re.split(f"([{separators}]+)", text)
    for _ in range(rng.choice([1, 1, 2, 4])):
        place = rng.randrange(len(pieces))
        pieces[place : place + rng.choice([0, 1, 1, 1, 5])] = [rng.choice(TOKENS + pieces[:9])]
    return "".join(pieces)[: rng.choice([None] * 9 + [rng.randrange(len(text))])]


def outcome(work, case):
    try:
        result = work()
        if not result.attrs.get("sweep"):
            assert summarize(result).answer
        return "solved"
    except pigou.InputError as error:
        assert len(str(error)) > 20, case
        return "refused"
    except Exception as error:
        error.add_note(repr(case))
        raise


@pytest.mark.parametrize("name", [*FILES, "link.csv", "node.csv", "demand.csv"])
def test_damaged_files(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "turnpike", "gmns")
    for file, text in FILES.items():
        (tmp_path / file).write_text(text, encoding="utf-8")
    path, rng = tmp_path / (name if name in FILES else f"gmns/{name}"), random.Random(name)
    text = path.read_text(encoding="utf-8")

    def work():
        if name == "study.toml":
            return pigou.run_study(name)
        if name not in FILES:
            return pigou.assign(pigou.read_network("gmns"), max_iterations=50)
        nodes = name if name.endswith("json") else None
        network = pigou.read_network(path.parent, nodes=nodes).with_states(file="states.csv")
        if name in ("readings.csv", "signals.csv"):
            return pigou.fit_states(
                network,
                observations="readings.csv",
                signals="signals.csv",
                families=["gamma", "beta"],
            )
        return pigou.assign(network, tolls="tolls.csv", max_iterations=50)

    assert outcome(work, text) == "solved"
    outcomes = set()
    for _ in range(ROUNDS):
        path.write_text(case := damaged(text, rng), encoding="utf-8")
        outcomes.add(outcome(work, case))
    assert "refused" in outcomes or name == "a_node.tntp"


@pytest.mark.parametrize("name", BESIDE_GMNS)
def test_damaged_files_of_agencies(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(DATA / "turnpike", "gmns")
    (tmp_path / "export").mkdir()
    for file, text in BESIDE_GMNS.items():
        (tmp_path / file).write_text(text, encoding="utf-8")

    def work():
        if name == "town.osm":
            return pigou.route(pigou.read_network(name), origin=1, destination=4)
        turns = "turns.csv" if name == "turns.csv" else None
        network = pigou.read_network("gmns", turns=turns, period="08:00")
        if name.startswith(("export", "segment")):
            return pigou.fit_states(
                network, observations="export", segment_links="segment_links.csv"
            )
        return pigou.assign(network, counts="counts.csv", max_iterations=50)

    assert outcome(work, name) == "solved"
    outcomes, rng = set(), random.Random(name)
    for _ in range(ROUNDS):
        text = BESIDE_GMNS[name]
        case = damaged(text, rng, '"' if name == "town.osm" else r"\s,;:")
        (tmp_path / name).write_text(case, encoding="utf-8")
        outcomes.add(outcome(work, case))
    assert "refused" in outcomes


@pytest.mark.parametrize("model", [name for name in samples.STUDIES if name != "sweep"])
def test_odd_options(model, monkeypatch):
    monkeypatch.chdir(DATA)
    rng, fields = random.Random(model), SPECS[model].model_fields
    study = (
        samples.STUDIES[model]
        | samples.TURNPIKE
        | {"states": [{"probability": [0.9, 0.1], "capacity": [1, 0.5], "links": [1, 3]}]}
    )
    limits = {
        "max_seconds": 0.2,
        "max_evaluations": 3,
        "samples": 1,
        "destination": 9,
        "gap": 1e-2,
        "families": "normal",
        "predict": [1],
    }
    study |= {model: study[model] | {key: value for key, value in limits.items() if key in fields}}
    study[model] |= (
        {"observations": {"link": 1, "state": "a", "time": range(20, 40)}}
        if model == "fit_states"
        else {}
    )
    keys = [key for key in fields if not key.startswith("max_")]
    keys += [
        f"{key}.{inner}"
        for key in keys
        if (spec := nested_spec(fields[key].annotation))
        for inner in spec.model_fields
    ]
    changes = [{f"{model}.{rng.choice(keys)}": rng.choice(VALUES)} for _ in range(ROUNDS)]
    assert "refused" in {
        outcome(lambda one=one: pigou.run_study(study, set=one, threads=1), one) for one in changes
    }
