"""The flags that name a network and its states, and `pigou check`."""

from argparse import Namespace
from typing import Any

import numpy as np

from pigou.base.arrays import Floats
from pigou.cli import flags
from pigou.errors import InputError, count, recorded
from pigou.formats.networks.source import Source
from pigou.models.doubts import doubts_of_options
from pigou.network.checks import findings
from pigou.network.network import NetworkData, for_routing
from pigou.recourse.classes import single_class
from pigou.recourse.reach import overload_findings, stranded_findings
from pigou.recourse.setup import Setup
from pigou.report.words import Summary, as_text, number
from pigou.study.study import Study
from pigou.tables.account import WARNING


def add_network(parser: flags.Parser, *, model_has_links: bool = False) -> None:
    """Add the network's flags. A model that has an option `links` keeps `--links` for that."""
    parser.add_argument("path", metavar="NETWORK", help=Source.model_fields["path"].description)
    group = flags.add_flags(parser, title="network", table="network", spec=Source, skip=["path"])
    group.add_argument(
        "--incidents",
        metavar="hcm|P:C[:T]",
        help="By the Highway Capacity Manual; or on every link, with probability P, capacity is "
        "times C and free-flow time times T.",
    )
    group.add_argument("--states", metavar="PATH", help="A table of states by link.")
    names = ["--link-values"] if model_has_links else ["--links", "--link-values"]
    group.add_argument(
        *names, dest="links", metavar="PATH", help="A table of new values for links."
    )


def network_tables(options: Namespace) -> dict[str, Any]:
    """The tables of a study that the flags stand for."""
    network = {"path": options.path, **flags.given_options(options, "network")}
    tables: dict[str, Any] = {"network": network}
    state_rules = []
    if options.incidents is not None:
        state_rules.append(_incident_rule(options.incidents))
    if options.states:
        state_rules.append({"file": options.states})
    if state_rules:
        tables["states"] = state_rules
    if options.links:
        tables["links"] = [{"file": options.links}]
    return tables


def _incident_rule(text: str) -> dict[str, Any]:
    """The rule of states that the value of `--incidents` stands for."""
    if text.lower() == "hcm":
        return {"preset": "hcm"}
    try:
        numbers = [float(part) for part in text.split(":")]
        if len(numbers) == 2:
            numbers.append(1.0)  # the factor on time is optional
        probability, capacity, time = numbers
        if not (0 <= probability <= 1 and 0 <= capacity < np.inf and 0 <= time < np.inf):
            raise ValueError
    except ValueError:
        raise InputError(
            f"--incidents is '{text}'. Give a probability from 0 to 1 and a factor of 0 or more "
            "on capacity, as in 0.1:0.5, and perhaps one on time, as in 0.1:1:3; or hcm."
        ) from None
    return {
        "probability": [1 - probability, probability],
        "capacity": [1.0, capacity],
        "time": [1.0, time],
    }


def check(parser: flags.Parser) -> flags.Action:
    add_network(parser)
    parser.epilog = "NETWORK may also be a study file."

    def action(options: Namespace) -> bool:
        if options.path.lower().endswith(".toml"):
            study = Study.read(options.path)
        else:
            # A study must name a model, though nothing is solved here.
            study = Study.read(network_tables(options) | {"assign": {}})
        network, messages = _read_and_check(study)
        print(as_text(Summary(network.name, _description(network))), end="\n\n")
        print(as_text(Summary("What was read", _account(network))), end="\n\n")
        print(as_text(Summary(_verdict(messages))))
        return True

    return action


def _read_and_check(study: Study) -> tuple[NetworkData, list[str]]:
    """The network of a study's first scenario, and what looks wrong with it."""
    point = study.point(0)
    with recorded(silent=True) as messages, study.naming_errors(point):
        scenario = study.scenario(point)
        network = scenario.network
        routing_network = for_routing(network, has_classes=False)
    setup = Setup(routing_network, (single_class(routing_network),))
    messages += stranded_findings(setup) + findings(network)
    messages += doubts_of_options(network, dict(scenario.options)) + overload_findings(setup)
    return network, messages


def _verdict(messages: list[str]) -> str:
    if not messages:
        return "Nothing looks wrong."
    bullets = "".join(f"\n- {message}" for message in messages)
    return f"{count(len(messages), 'thing')} to look at:{bullets}"


def _account(network: NetworkData) -> list[tuple[str, str]]:
    """What was read, without the warnings. Lines of one topic in a row name it only once."""
    lines = []
    previous_topic = ""
    for topic, text in network.account:
        if topic == WARNING:
            continue
        label = "" if topic == previous_topic else topic
        lines.append((label, text))
        previous_topic = topic
    return lines


def _description(network: NetworkData) -> list[tuple[str, str]]:
    links = network.links
    demand = network.demand
    trips = number(float(demand.trips.sum()), 6)
    intrazonal_trips = number(float(demand.trips[demand.intrazonal].sum()), 6)
    return [
        ("Nodes", _describe_nodes(network)),
        ("Links", _describe_links(network)),
        ("Free time", _describe_range(links.free_time, network.time_unit)),
        ("Length", _describe_range(links.length, network.length_unit)),
        ("Capacity", _describe_range(links.capacity, "vehicles")),
        ("Zones", f"{len(demand.zones):,}, with {count(len(demand.trips), 'pair')}"),
        ("Trips", f"{trips} ({intrazonal_trips} within zones)"),
        ("Cost", f"time + {network.distance_factor:g} x length + {network.toll_factor:g} x toll"),
    ]


def _describe_nodes(network: NetworkData) -> str:
    nodes = network.nodes
    located = np.isfinite(nodes.x).sum()
    not_through = (~nodes.through).sum()
    return f"{len(nodes):,} ({located:,} with coordinates, {not_through:,} not for through trips)"


def _describe_links(network: NetworkData) -> str:
    links = network.links
    uncertain = int(network.states.uncertain.sum())
    node_pairs = np.unique(links.tail * len(network.nodes) + links.head)
    parallel = len(links) - len(node_pairs)
    zero_time = (links.free_time == 0).sum()
    kinds = f"{uncertain:,} uncertain, {parallel:,} parallel, {zero_time:,} of zero time"
    return f"{len(links):,} ({kinds})"


def _describe_range(values: Floats, unit: str) -> str:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return "unlimited"
    low, median, high = np.percentile(finite, [0, 50, 100]).tolist()
    return f"{number(low)} to {number(high)}, median {number(median)} ({unit})"
