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
from pigou.options import nested_spec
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


@pytest.fixture(autouse=True)
def capped():
    faulthandler.dump_traceback_later(120 + 2 * ROUNDS, exit=True)
    with warnings.catch_warnings(action="ignore"):
        yield
    faulthandler.cancel_dump_traceback_later()


def damaged(text, rng):
    pieces = re.split(r"([\s,;:]+)", text)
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
