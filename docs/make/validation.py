"""Writes docs/validation.md: what the papers print, beside what pigou computes now."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pigou

ROOT = Path(__file__).resolve().parents[2]
NETWORKS = Path(os.environ.get("PIGOU_NETWORKS", ROOT.parent / "shared" / "networks"))
START = """\
# Validation

`python docs/make/validation.py` writes this page, and computes its column of pigou's values. The
tests check much more against closed forms, enumeration and a conic solver.
"""

Rows = Iterator[tuple[str, str, str, str]]  # the case, the printed value, ours, and why they differ


def shown(*values: Any, digits: int = 2) -> str:
    return "; ".join(f"{float(value):,.{digits}f}" for value in values)


def workflow(name: str) -> Any:
    return pigou.run_study(ROOT / "workflows" / f"{name}.toml")


def public(name: str, **options: Any) -> pigou.Network:
    return pigou.read_network(NETWORKS / name, **options)


def tripled(name: str) -> pigou.Network:
    return public(name).with_states([0.9, 0.1], time=[1, 3])


def best_known() -> Rows:
    factors = {"ChicagoSketch": {"distance_factor": 0.04, "toll_factor": 0.02}}
    known = {
        "SiouxFalls": 4231335.287,
        "Anaheim": 1286032.171,
        "Barcelona": 1265654.922,
        "ChicagoSketch": 17313018.739,
    }
    for name, value in known.items():
        result = pigou.assign(public(name, **factors.get(name, {})), gap=1e-11)
        yield f"{name}, objective", shown(value, digits=3), shown(result.objective, digits=3), ""


def recourse() -> Rows:
    yield (
        "Figure 1: equilibrium; optimum",
        "0.536; 0.4901",
        shown(*workflow("figure1").total_time, digits=4),
        "",
    )
    yield "Figure 2", "30", shown(workflow("figure2").total_time, digits=0), ""
    totals = workflow("figure4").total_time.sel(assign_memory=0)
    yield (
        "Figure 4: equilibrium; optimum",
        "113,365; 113,183",
        shown(*totals, digits=0),
        "A conic solver confirms our optimum.",
    )
    network = public("SiouxFalls").with_states([0.9, 0.1], [1, 0.5])
    printed = (
        "8,625,600; 8,352,600",
        "8,720,600; 8,450,200",
        "8,721,100; 8,450,200",
        "8,721,300; 8,450,200",
    )
    for memory, paper in enumerate(printed):
        totals = [
            pigou.assign(network, objective=one, memory=memory, gap=1e-10).total_time
            for one in ("user", "system")
        ]
        yield (
            f"Sioux Falls, memory {memory}: equilibrium; optimum",
            paper,
            shown(*totals, digits=0),
            "The paper stops at a gap of 1e-4.",
        )
    result = pigou.price(
        network.with_states([0.7, 0.3], [1, 0.5]), scheme="expected_capacity", memory=1, gap=1e-9
    )
    totals = shown(result.total_time_untolled / 1e6, result.total_time / 1e6)
    yield "Probability 0.3, in millions: no toll; conventional tolls", "12.7; 13.3", totals, ""


def dissertation() -> Rows:
    signal = {"link": [1], "red": 30, "green": 30, "flow": 720}
    delay = pigou.fit_states(pigou.read_network(ROOT / "data" / "merge"), signals=signal).added_time
    yield (
        "Delay on green by (2.7); by (2.8), in seconds",
        "4; 0.133",
        shown(60 * delay[0, 0]),
        "(2.8) drops a factor R.",
    )
    seattle = workflow("seattle")
    yield (
        "Seattle: arrival at 70; 75; 80",
        "0.78; 0.21; 0.01",
        shown(*seattle.arrival.sel(arrival_time=[70, 75, 80])),
        "",
    )
    yield (
        "Seattle: expected deviance",
        "2.65",
        shown(seattle.expected_disutility),
        "Its own arrivals imply at least 6.",
    )
    yield (
        "Drawbridge: flows",
        "6; 4; 7; 1; 3",
        shown(*workflow("drawbridge").flow.sum("state"), digits=1),
        "",
    )
    trips = [
        ("SiouxFalls", 1, 15, 1, "linear", "24.58; 9.55; 0.82", ""),
        ("SiouxFalls", 1, 15, 1, "deviance", "25.88; 7.54; 0.83", ""),
        (
            "SiouxFalls",
            7,
            4,
            1,
            "linear",
            "12.92; 9.06; 0.66",
            "The printed row forbids a return to the origin.",
        ),
        ("Anaheim", 16, 1, 0.25, "deviance", "17.48; 3.01; 0.62", ""),
        ("ChicagoRegional", 238, 466, 0.5, "deviance", "16.9; 1.37; 0.71", ""),
    ]
    for name, origin, end, step, kind, paper, why in trips:
        trip = pigou.route(
            tripled(name), origin=origin, destination=end, step=step, disutility=kind
        )
        yield (
            f"{name}, {origin} to {end}, {kind}: mean; variance; on time",
            paper,
            shown(trip["mean"], trip["variance"], trip.on_time),
            why,
        )
    signs = [
        ("SiouxFalls", "trip", (1, 15), "3, 11, 12: 72.2%", ""),
        ("Anaheim", "trip", (21, 13), "305, 404, 405: 56.0%", ""),
        ("Barcelona", "trip", (98, 2), "249, 306, 1009: 57.8%", ""),
        (
            "SiouxFalls",
            "uncongested",
            (None, None),
            "10, 15, 16: 38.3%",
            "The same set; the cause is unknown.",
        ),
        (
            "Anaheim",
            "uncongested",
            (None, None),
            "91, 232, 236: 25.6%",
            "Nodes 91 and 236 have one exit, so a sign there is useless.",
        ),
        (
            "Barcelona",
            "uncongested",
            (None, None),
            "555, 673, 766: 20.6%",
            "Ours is proven best; the cause is unknown.",
        ),
        (
            "SiouxFalls",
            "congested",
            (None, None),
            "10, 11, 15: 45.1%",
            "The same set; the cause is unknown.",
        ),
    ]
    for name, scope, (origin, end), paper, why in signs:
        result = pigou.place_signs(
            tripled(name), count=3, scope=scope, origin=origin, destination=end
        )
        nodes = ", ".join(map(str, result.node[result.sign].values))
        yield f"Three signs, {name}, {scope}", paper, f"{nodes}: {float(result.benefit):.1%}", why
    result = pigou.add_capacity(tripled("SiouxFalls"), budget=25_000, disutility="power", step=1)
    totals = shown(result.total_time_before / 1e6, result.total_time / 1e6)
    yield (
        "Design with t², in millions: before; after",
        "48; 30",
        totals,
        "The printed flows are not conserved at nodes.",
    )


def day_to_day() -> Rows:
    network = public("SiouxFalls").with_states(
        [0.9, 0.1], [1, 1 / 3], where={"capacity": {"min": 20_000}}
    )
    values = {"value_of_time": 1 / 6, "value_of_reliability": 0.074, "days": "all"}
    for informed, paper in ((False, "141,851; 141,558"), (True, "129,286; 121,093")):
        result = pigou.price_daily(network, informed=informed, **values)
        case = f"{'Informed' if informed else 'Uninformed'}, vehicle hours: no toll; tolls"
        totals = shown(result.total_time_untolled / 60, result.total_time / 60, digits=0)
        yield case, paper, totals, "Its uncertain links are unknown; ours are the 12 widest."


def value_of_time() -> Rows:
    roads, tolls = pigou.read_network(ROOT / "data" / "turnpike"), {"4-5": 2, "5-6": 2}
    towns = [{"distribution": "uniform", "low": 0, "high": high} for high in (1, 0.3)]
    revenues = [
        pigou.price_by_value(roads, value_of_time=town, tolls=tolls).revenue for town in towns
    ]
    yield (
        "Revenue of a $2 toll: rich town; poor town",
        "1,280; 248",
        shown(*revenues, digits=0),
        "Ours is a substitute network.",
    )
    links = {"tail": 1, "head": 2, "free_time": [10, 10], "function": "power", "alpha": 0.1}
    twins = pigou.Network.from_tables(links, {"origin": [1], "destination": [2], "trips": [100]})
    best = shown(pigou.price_by_value(twins, value_of_time=towns[0]).objective)
    yield (
        "Two equal links",
        "750, by its Theorem 1",
        best,
        "The objective is not convex, and 750 is a saddle.",
    )


def dynamic() -> Rows:
    why = "With its stated data, no equilibrium can cost over 3,352."
    yield (
        "Cost at the peak 8.71",
        "5,154.3",
        shown(workflow("departure_times").total_cost[1], digits=1),
        why,
    )
    yield (
        "Nominal peak; robust peak",
        "8.71; 9.78",
        shown(*workflow("merge").design_peak[1:, 0]),
        "On the merge, no toll lowers the cost.",
    )


PARTS = {
    "Best known solutions with one state": best_known,
    "Rambha et al. (2018)": recourse,
    "Boyles (2009)": dissertation,
    "Boyles, Kockelman and Waller (2010)": day_to_day,
    "Dial (1995)": value_of_time,
    "Friesz and Yao (2010)": dynamic,
}

if __name__ == "__main__":
    text = START
    for title, rows in PARTS.items():
        text += f"\n## {title}\n\n| Case | Printed | pigou | Why they differ |\n{'| --- ' * 4}|\n"
        text += "".join(f"| {' | '.join(row)} |\n" for row in rows())
    (ROOT / "docs" / "validation.md").write_text(text, encoding="utf-8")
