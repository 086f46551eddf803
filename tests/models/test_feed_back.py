"""Tolls, signs, capacities and directions give their totals again, under pairs of options."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from support.small import random_small

import pigou
from pigou.models import catalog

pytestmark = pytest.mark.filterwarnings("ignore::pigou.InputWarning")

TRAVELLERS = {
    "trucks": {
        "classes": [
            {"name": "cars", "share": 0.7, "value_of_time": 0.3},
            {"name": "trucks", "share": 0.3, "value_of_time": 1.1, "pce": 2.5, "banned": [8]},
        ]
    },
    "app": {"informed_share": 0.4},
    "memory": {"memory": 1},
    "tolls": {"tolls": {1: 0.7, 3: 0.2}},
    "money": {"value_of_time": 0.4},
    "elastic": {"elastic": {"sensitivity": 0.03}},
    "standing": {},
}
PAIRS = [pair for pair in itertools.combinations(TRAVELLERS, 2) if pair != ("trucks", "app")]


def cases(every, start, *lacks):
    chosen = [(seed, pair) for seed, pair in enumerate(PAIRS) if not set(pair) & set(lacks)]
    return pytest.mark.parametrize(("seed", "pair"), chosen[start::every], ids=str)


def case(seed, pair, **kind):
    small = random_small(seed, nodes=5, extra=4, zero_times=False, **kind)
    network = small.network()
    if "standing" in pair:
        network = replace(network.with_links([2, 4], toll=0.8), toll_factor=1.5)
    return network, TRAVELLERS[pair[0]] | TRAVELLERS[pair[1]]


def assert_same(result, again, rel=2e-4):
    for name in ("total_time", "revenue", "standing_revenue", "total_trips"):
        assert float(again[name]) == approx(float(result[name]), rel, 1e-4), name


def test_each_model_has_each_option_or_a_reason():
    for name, option in itertools.product(catalog.MODELS, catalog.TRAVELLER_OPTIONS):
        assert (option in catalog.load(name).spec.model_fields) != (
            option in catalog.MODELS[name].refused
        )
    with pytest.raises(pigou.InputError, match="takes no 'memory', as a state lasts all day"):
        pigou.price_daily(random_small(0).network(), memory=1)


@cases(1, 0, "tolls")
def test_the_system_optimum(seed, pair):
    network, options = case(seed, pair)
    result = pigou.assign(network, objective="system", gap=1e-9, **options)
    assert_same(result, pigou.assign(network, tolls=result, gap=1e-10, **options))


@pytest.mark.parametrize("scheme", ["responsive", "flat", "least_revenue", "expected_capacity"])
@cases(3, 0)
def test_price(seed, pair, scheme):
    network, options = case(seed + len(scheme), pair)
    few = {"max_evaluations": 15} if scheme == "flat" or "trucks" in pair else {}
    result = pigou.price(network, scheme=scheme, gap=1e-9, **options, **few)
    assert_same(result, pigou.assign(network, gap=1e-10, **options | {"tolls": result}))
    assert result.total_cost >= result.total_cost_optimum * (1 - 1e-6)
    if scheme != "expected_capacity":
        before = result.total_cost_untolled
        if "tolls" in pair:  # the given tolls may do harm, which new ones cannot always undo
            before = pigou.price(network, scheme="flat", max_toll=0, gap=1e-9, **options).total_cost
        assert result.total_cost <= before * (1 + 1e-6)


@pytest.mark.parametrize(
    "kind",
    [{}, {"responsive": False}, {"informed": False, "value_of_reliability": 0.002}],
    ids=["responsive", "flat", "uninformed"],
)
@cases(2, 0, "memory")
def test_price_daily(seed, pair, kind):
    network, options = case(seed, pair, closures=False)
    options |= kind | {"days": 3, "gap": 1e-8}
    if "informed" in kind:
        options.pop("informed_share", None)
    limits = {"tollable": list(network.links.id)} if "tolls" in pair else {}
    result = pigou.price_daily(network, max_evaluations=6, **options, **limits)
    again = pigou.price_daily(network, **options | {"tolls": result})
    assert_same(result, again, 2e-3)
    assert again.objective == approx(float(result.objective), 1e-4)


@pytest.mark.parametrize("scope", ["congested", "uncongested"])
@cases(2, 1)
def test_signs(seed, pair, scope):
    network, options = case(seed, pair, closures=False, congested=scope == "congested")
    if scope == "uncongested" and "standing" in pair:
        options.setdefault("value_of_time", 0.5)
    result = pigou.place_signs(network, count=1, scope=scope, **options)

    def under(signs):
        classes = options.get("classes") or [{}]
        if share := options.get("informed_share"):
            classes = [{"share": share, "informed": "all"}, {"share": 1 - share}]
        rest = options | {"classes": classes, "informed_share": None}
        return pigou.assign(network, informed=signs, gap=1e-10, **rest)

    assert_same(result, under(result.node.values[result.sign.values]))
    if "elastic" not in pair:
        least = min(float(under(signs).total_time) for signs in [[], *([n] for n in range(1, 6))])
        assert result.total_time == approx(least, 1e-5)


@cases(2, 0)
def test_capacity(seed, pair):
    network, options = case(seed, pair)
    result = pigou.add_capacity(network, budget=2, increment=1, candidates=[1, 2, 3], **options)
    table = {"link": network.links.id, "capacity": network.links.capacity + result.added.values}
    assert_same(result, pigou.assign(network.with_links(file=table), gap=1e-10, **options))
    assert result.proven
    assert not result.lower_bound > result.total_time


@cases(3, 1, "elastic")
def test_linear_drivers_who_count_time_are_those_of_assign(seed, pair):
    network, options = case(seed, pair)
    options.setdefault("value_of_time", 0.5)
    result = pigou.assign_reliable(network, step=0.05, gap=1e-3, **options)
    assert_same(result, pigou.assign(network, **options), 0.03)


@pytest.mark.parametrize("memory", [0, 1])
@pytest.mark.parametrize("seed", range(6))
def test_directions(seed, memory):
    """Followed by chance, on a network in which node 1 shows only a message."""
    small, rng = random_small(seed, 4, 5, False, False, False), np.random.default_rng(seed)
    leaving = [i + 1 for i, link in enumerate(small.links) if link.tail == 1][:2]
    rows = list(itertools.product(*(range(len(small.links[i - 1].states)) for i in leaving)))
    words = rng.choice(["go", "slow"], len(rows)).tolist()
    network = small.network().with_joint(leaving, rows, message=words)
    trip = pigou.route(network, origin=1, destination=3, memory=memory)
    names = ["node", "message", "link", "state", *["from"] * memory]
    table = list(zip(*(trip[f"direction_{name}"].values for name in names), strict=True))

    def to_go(node, before, chance):
        if node == 3 or chance < 1e-7:
            return 0.0
        links = {i + 1: link for i, link in enumerate(small.links) if link.tail == node}
        ways = {}
        for drawn in itertools.product(*(range(len(link.states)) for link in links.values())):
            state = dict(zip(links, drawn, strict=True))
            word = words[rows.index(tuple(state[i] for i in leaving))] if node == 1 else ""
            link = next(
                link
                for at, message, link, shown, *came in table
                if at == node and message in ("", word) and shown in (-1, state[link])
                if came in ([], [before])
            )
            p = np.prod([links[i].states[s][0] for i, s in state.items()])
            time = links[link].free_time * links[link].states[state[link]][2]
            ways[links[link].head] = ways.get(links[link].head, 0) + np.array([p, p * time])
        return sum(
            time + p * to_go(head, str(node), chance * p) for head, (p, time) in ways.items()
        )

    assert to_go(1, "", 1.0) == approx(float(trip["mean"]), 1e-4)
