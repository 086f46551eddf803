"""Tables as people save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pigou
from pigou.tables import numbers

LINKS = "link,tail,head,free_time,capacity\n1,1,2,1.5,1200\n2,2,3,2.25,800\n3,2,3,4,50.5\n"
TRIPS = "origin,destination,trips\n1,3,10.5\n2,3,4\n"

FORMS = {
    "clean": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "capitals": lambda text: text.upper().replace("_", " ").encode(),
    "spaces": lambda text: text.replace(",", " , ").encode(),
    "title": lambda text: ("Survey, May\n\n" + text).encode(),
    "empty rows": lambda text: text.replace("\n", "\r\n,,\r\n").encode(),
    "float ids": lambda text: text.replace("\n1,", "\n1.0,").replace(",3,", ",3.0,").encode(),
    "quoted": lambda text: (
        '"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"'
    ).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_network(tmp_path, form):
    for name, text in (("links.csv", LINKS), ("trips.csv", TRIPS)):
        (tmp_path / name).write_bytes(FORMS[form](text))
    network = pigou.Network.from_tables(tmp_path / "links.csv", tmp_path / "trips.csv")
    assert network.links.id.tolist() == network.nodes.id.tolist() == [1, 2, 3]
    assert network.links.free_time.tolist() == [1.5, 2.25, 4]
    assert network.links.capacity.tolist() == [1200, 800, 50.5]
    assert network.demand.trips.tolist() == [10.5, 4]


def test_a_windows_code_page(tmp_path):
    (tmp_path / "links.csv").write_bytes(LINKS.replace("\n1,", "\nBrücke,").encode("cp1252"))
    with pytest.warns(pigou.InputWarning, match="cp1252"):
        assert pigou.Network.from_tables(tmp_path / "links.csv").links.id[0] == "Brücke"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tail;head;free_time;capacity\n1;2;3;1,200\n", "line 2: .*decimal comma or a thousands"),
        (LINKS.replace("\n2,", "\n1,"), "line 3: link 1 occurs twice"),
        (LINKS.replace("2.25", "2 min"), "line 3: free_time '2 min' is not a number"),
        (LINKS.replace("capacity", "cpacity"), "no column 'capacity'"),
        (LINKS.replace("2.25", "2,25"), "line 3: 6 cells"),
        ("", "the file is empty"),
    ],
)
def test_errors_name_the_cause(tmp_path, text, message):
    (tmp_path / "links.csv").write_text(text)
    with pytest.raises(pigou.InputError, match=f"links.csv.*{message}"):
        pigou.Network.from_tables(tmp_path / "links.csv")


@given(st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=5))
def test_numbers_survive_either_convention(values):
    english = [f"{value:,.2f}" for value in values]
    german = [text.translate(str.maketrans(",.", ".,")) for text in english]
    for texts in (english, german):
        assert numbers.parse(np.array(texts, object)).tolist() == [round(v, 2) for v in values]


def test_typeset_numbers():
    cells = np.array(["\u22122.5", "1\u202f200.5", "1'200", "\u221250 %"], object)
    assert numbers.parse(cells).tolist() == [-2.5, 1200.5, 1200, -0.5]


def test_demand_in_every_shape(tmp_path):
    (tmp_path / "links.csv").write_text(LINKS)
    (tmp_path / "square.csv").write_text(",3,2,1\n1,10.5,0,\n2,4,0,0\n3,0,0,0\n")
    network = pigou.Network.from_tables(tmp_path / "links.csv")
    matrix = np.array([[0, 0, 0], [10.5, 0, 0], [4, 0, 0]])
    for demand in (
        network.with_demand(tmp_path / "square.csv").demand,
        network.with_demand(matrix, zones=[3, 1, 2]).demand,
        network.with_demand(pd.DataFrame(matrix, [3, 1, 2], [3, 1, 2])).demand,
    ):
        assert (demand.origin.tolist(), demand.trips.tolist()) == ([0, 1], [10.5, 4])
    with pytest.raises(pigou.InputError, match="5 trips cannot be placed.* no zone 9"):
        network.with_demand({"origin": [1], "destination": [9], "trips": [5]})


def test_states_and_tolls_from_files(tmp_path):
    files = {
        "links": LINKS,
        "trips": TRIPS,
        "states": "Link;Probability;Capacity\n2;0,75;1\n2;25%;0\n",
        "tolls": "link,state,toll\n2,0,0.5\n3,,2\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    network = pigou.Network.from_tables(tmp_path / "links", tmp_path / "trips")
    result = pigou.assign(network.with_states(file=tmp_path / "states"), tolls=tmp_path / "tolls")
    assert result.revenue == pytest.approx(14.5 * (0.75 * 0.5 + 0.25 * 2))


def test_limits_are_checked_before_memory_is_taken():
    network = pigou.Network.from_tables(
        {"tail": [1], "head": [2], "free_time": [1], "capacity": [1]}
    )
    with pytest.raises(pigou.InputError, match="states of one link are past the limit"):
        network.with_states(file={"link": [1], "state": [10**12], "probability": [1]})
