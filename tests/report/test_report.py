import contextlib
import json
import re
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import samples
from support.places import DATA
from support.small import parallel_links
from support.variables import CASES

import pigou
from pigou.models import catalog
from pigou.report.compare import compare
from pigou.report.layout import Layout

PICTURES = {
    "assign": ["convergence"],
    "price": ["schemes"],
    "price_daily": ["days"],
    "price_by_value": ["gains"],
    "route": ["arrival", "on_time"],
    "assign_reliable": ["arrival"],
    "fit_states": ["fits", "ranks"],
    "place_signs": ["benefit", "search"],
    "add_capacity": ["benefit"],
    "assign_dynamic": ["departures", "tolls", "volumes"],
    "price_dynamic": ["designs"],
    "assign_daily": ["days", "planning"],
    "rank_links": ["harms"],
    "sweep": ["total_time"],
}


def data_of(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page, re.DOTALL)[1])


def test_every_model_has_a_sample():
    assert set(samples.STUDIES) == set(PICTURES) <= {*catalog.MODELS, "sweep"}


@pytest.mark.parametrize("name", PICTURES)
def test_each_result_is_reported_drawn_and_exported(name, command, tmp_path):
    store = samples.store(name, tmp_path)
    assert [command(word, store).code for word in ("show", "report", "export")] == [0, 0, 0]
    page = (tmp_path / f"{name}.html").read_text(encoding="utf-8")
    assert page.count("<figure>") >= len(PICTURES[name])
    assert data_of(page)["maps"]
    assert isinstance(pigou.plot(store), Figure)
    for picture in PICTURES[name]:
        (axes,) = pigou.plot(store, picture).axes
        assert axes.get_xlabel().endswith(")")


@pytest.mark.filterwarnings("ignore::pigou.InputWarning")
@pytest.mark.parametrize(
    "case", [case for case in CASES if CASES[case] != samples.STUDIES.get(case)]
)
def test_each_other_kind_of_result_is_shown_reported_and_exported(case, command, tmp_path):
    store = tmp_path / "case.zarr"
    with contextlib.chdir(DATA):
        pigou.run_study(CASES[case], store, threads=1)
    assert [command(word, store).code for word in ("show", "report", "export")] == [0, 0, 0]


def test_a_plot_holds_the_results_numbers():
    result = pigou.price(parallel_links(1, (1, 0), (0, 1)), gap=1e-10)
    (dots,) = pigou.plot(result, "schemes").axes[0].collections
    assert np.asarray(dots.get_offsets())[:, 0] == pytest.approx([1, 0.75, 0.75])
    with pytest.raises(pigou.InputError, match="Did you mean 'schemes'"):
        pigou.plot(result, "scheme")


def test_a_schematic_layout_keeps_neighbours_near(networks):
    layout = Layout.of(pigou.assign(pigou.read_network(networks / "Barcelona"), gap=1e-2))
    lengths = np.linalg.norm(layout.points[layout.tail] - layout.points[layout.head], axis=1)
    assert layout.schematic
    assert 0 < np.median(lengths) < 0.06


def test_unfinished_work_is_marked(command, tmp_path):
    assert (
        command("assign", DATA / "city", "--max-iterations", 1, "--gap", 0, "--out", "a.zarr").code
        == 3
    )
    with pytest.warns(pigou.ConvergenceWarning):
        samples.store("sweep", tmp_path, **{"sweep.network.demand_scale": [0, 1]})
    for name, mark in (("a", "NOT CONVERGED"), ("sweep", "PARTIAL: 2 failed")):
        assert command("report", f"{name}.zarr").code == 0
        assert f'role="alert">{mark}' in (tmp_path / f"{name}.html").read_text(encoding="utf-8")
    assert (
        command(
            "report",
            "sweep.zarr",
            "--select",
            "network.demand_scale=0",
            "--select",
            "assign.objective=user",
        ).code
        == 0
    )


def test_a_sweep_over_networks_has_a_map_of_each(command, tmp_path):
    paths = [str(DATA / name) for name in ("figure1", "drawbridge", "turnpike")]
    pigou.run_study(
        {"network": {"path": paths[0]}, "assign": {}, "sweep": {"network.path": paths}}, "a.zarr"
    )
    assert command("report", "a.zarr").code == 0
    layouts = data_of((tmp_path / "a.html").read_text(encoding="utf-8"))["layouts"].values()
    assert sorted(len(layout["links"]) for layout in layouts) == [3, 5, 24]


def test_compare(command, tmp_path):
    for name, scale in (("a", 1), ("b", 1.5)):
        command("assign", DATA / "merge", "--demand-scale", scale, "--out", f"{name}.zarr")
    ran = command("compare", "a.zarr", "b.zarr")
    assert "50% more trips are made" in ran.out
    assert "Total time is 50% higher. Link flows differ by 50% in all." in ran.out
    assert (
        data_of((tmp_path / "a-vs-b.html").read_text(encoding="utf-8"))["scales"]["change in flow"][
            "most"
        ]
        == 100
    )
    assert "--select-b" in command("compare", "a.zarr", samples.store("sweep", tmp_path)).err


def test_a_comparison_is_b_less_a():
    network = parallel_links(1, (1, 0), (0, 1))
    a, b = (pigou.assign(network, objective=name, gap=1e-10) for name in ("user", "system"))
    summary, _, _ = compare(a, b, ("a", "b"))
    totals, links = summary.listings
    assert totals.rows[0][4] == pytest.approx(-0.25)
    assert {row[0]: row[-1] for row in links.rows} == pytest.approx({"1": 0.5, "2": -0.5})


def test_a_network_shows_itself():
    city = pigou.read_network(DATA / "city").with_states(**samples.BRIDGES)
    assert "(6 uncertain)" in city._repr_html_()
    assert city._repr_html_().count("M") > 500


def test_a_report_speaks_in_hours_and_joins_several_answers(command, tmp_path):
    stores = [samples.store(name, tmp_path) for name in ("assign_daily", "rank_links")]
    assert command("report", *stores, "--out", "both.html").code == 0
    page = (tmp_path / "both.html").read_text(encoding="utf-8")
    opening = page[page.index("<header>") : page.index("</header>")]
    assert "on reliable roads" in opening and "costs the most time" in opening
    assert "vehicle hours" in opening and "vehicle minutes" not in opening
    assert len(data_of(page)["maps"]) == 2 and "length in kilometres, by config" in page


def test_a_comparison_says_when_a_difference_is_noise(command, networks):
    for name, gap in (("a", 1e-3), ("b", 1e-9)):
        command("assign", networks / "SiouxFalls", "--gap", gap, "--out", f"{name}.zarr")
    command("assign", networks / "SiouxFalls", "--demand-scale", 1.01, "--out", "c.zarr")
    assert "within what the gaps allow" in command("compare", "a.zarr", "b.zarr").out
    assert "within what the gaps allow" not in command("compare", "b.zarr", "c.zarr").out


def test_trips_that_are_priced_off_are_not_sold_as_time_saved(command):
    """A toll of 10 on a road of 10.

    Surplus is trips (1 / 0.05 + toll), and trips 3000 exp(-cost / 20).
    """
    Path("link.csv").write_text(
        "link_id,from_node_id,to_node_id,free_time,capacity\n1,1,2,10,1e9\n"
    )
    Path("demand.csv").write_text("origin,destination,trips\n1,2,3000\n")
    study = {"network": {"path": "."}, "assign": {"elastic": {"sensitivity": 0.05}}}
    pigou.run_study(study, "a.zarr")
    pigou.run_study(study, "b.zarr", set={"assign.tolls": {"link": [1], "toll": [10]}})
    opening = " ".join(command("compare", "a.zarr", "b.zarr").out.split("Totals")[0].split())
    loss = 3000 * (20 * np.exp(-0.5) - 30 * np.exp(-1))
    assert "39.3% fewer trips" in opening
    assert f"{loss:,.0f} vehicle minutes lower" in opening
