"""The flags that name a network and its states, and `pigou check`."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from pigou.cli import flags
from pigou.errors import InputError, InputWarning, count
from pigou.formats.networks.source import Source
from pigou.network.checks import findings
from pigou.network.network import NetworkData, for_routing
from pigou.recourse.classes import single_class
from pigou.recourse.reach import overload_findings, stranded_findings
from pigou.recourse.setup import Setup
from pigou.report.words import Summary, as_text, number
from pigou.study.study import Study
from pigou.tables.account import WARNING


def add_network(parser: flags.Parser, model_has_links: bool = False) -> None:
    parser.add_argument("path", metavar="NETWORK", help=Source.model_fields["path"].description)
    group = flags.add_flags(parser, "network", "network", Source, skip=["path"])
    group.add_argument(
        "--incidents",
        metavar="hcm|P:C[:T]",
        help="By the Highway Capacity Manual; or on every link, with probability P, capacity is "
        "times C and free-flow time times T.",
    )
    group.add_argument("--states", metavar="PATH", help="A table of states by link.")
    names = ["--links"] * (not model_has_links) + ["--link-values"]
    group.add_argument(
        *names, dest="links", metavar="PATH", help="A table of new values for links."
    )


def network_tables(options: Namespace) -> dict[str, Any]:
    """The tables of a study that the flags stand for."""
    tables: dict[str, Any] = {
        "network": {"path": options.path, **flags.given_options(options, "network")}
    }
    states = [_incidents(options.incidents)] if options.incidents is not None else []
    states += [{"file": options.states}] if options.states else []
    links = [{"file": options.links}] if options.links else []
    return tables | {name: rules for name, rules in (("states", states), ("links", links)) if rules}


def _incidents(text: str) -> dict[str, Any]:
    if text.lower() == "hcm":
        return {"preset": "hcm"}
    try:
        chance, capacity, time = (*map(float, text.split(":")), *[1.0] * (text.count(":") == 1))
        if not (0 <= chance <= 1 and 0 <= capacity < np.inf and 0 <= time < np.inf):
            raise ValueError
    except ValueError:
        raise InputError(
            f"--incidents is '{text}'. Give a probability from 0 to 1 and a factor of 0 or more "
            "on capacity, as in 0.1:0.5, and perhaps one on time, as in 0.1:1:3; or hcm."
        ) from None
    return {"probability": [1 - chance, chance], "capacity": [1.0, capacity], "time": [1.0, time]}


def check(parser: flags.Parser) -> flags.Action:
    add_network(parser)
    parser.epilog = "NETWORK may also be a study file."

    def action(options: Namespace) -> bool:
        is_study = options.path.lower().endswith(".toml")
        study = Study.read(options.path if is_study else network_tables(options) | {"assign": {}})
        point = study.point(0)
        with warnings.catch_warnings(record=True) as caught, study.at(point):
            network = study.scenario(point).network
            routed = for_routing(network, has_classes=False)
        messages = [str(warning.message) for warning in caught if warning.category is InputWarning]
        setup = Setup(routed, (single_class(routed),))
        messages += stranded_findings(setup) + findings(network) + overload_findings(setup)
        verdict = (
            f"{count(len(messages), 'thing')} to look at:" if messages else "Nothing looks wrong."
        )
        listed = "".join(f"\n- {text}" for text in messages)
        print(as_text(Summary(network.name, _description(network))), end="\n\n")
        print(as_text(Summary("What was read", _account(network))), end="\n\n")
        print(as_text(Summary(verdict + listed)))
        return True

    return action


def _account(network: NetworkData) -> list[tuple[str, str]]:
    lines = [line for line in network.account if line[0] != WARNING]
    before = ["", *(topic for topic, _ in lines)]
    return [
        (topic * (topic != last), text) for (topic, text), last in zip(lines, before, strict=False)
    ]


def _description(network: NetworkData) -> list[tuple[str, str]]:
    nodes, links, demand = network.nodes, network.links, network.demand
    uncertain = int(network.states.uncertain.sum())
    parallel = len(links) - len(np.unique(links.tail * len(nodes) + links.head))

    def spread(values: Any, unit: str) -> str:
        finite = values[np.isfinite(values)]
        if not len(finite):
            return "unlimited"
        low, middle, high = map(number, np.percentile(finite, [0, 50, 100]).tolist())
        return f"{low} to {high}, median {middle} ({unit})"

    within = float(demand.trips[demand.intrazonal].sum())
    placed, closed = np.isfinite(nodes.x).sum(), (~nodes.through).sum()
    instant = (links.free_time == 0).sum()
    kinds = f"{uncertain:,} uncertain, {parallel:,} parallel, {instant:,} of zero time"
    return [
        (
            "Nodes",
            f"{len(nodes):,} ({placed:,} with coordinates, {closed:,} not for through trips)",
        ),
        ("Links", f"{len(links):,} ({kinds})"),
        ("Free time", spread(links.free_time, network.time_unit)),
        ("Length", spread(links.length, network.length_unit)),
        ("Capacity", spread(links.capacity, "vehicles")),
        ("Zones", f"{len(demand.zones):,}, with {count(len(demand.trips), 'pair')}"),
        ("Trips", f"{number(float(demand.trips.sum()), 6)} ({number(within, 6)} within zones)"),
        ("Cost", f"time + {network.distance_factor:g} x length + {network.toll_factor:g} x toll"),
    ]
