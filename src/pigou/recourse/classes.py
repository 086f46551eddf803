"""Classes of travellers: as options give them, and as the graph needs them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from pigou.base.aliases import Tolls
from pigou.base.arrays import Mask
from pigou.base.options import (
    Amount,
    Files,
    Ids,
    LinkChoice,
    OptionalTable,
    Positive,
    Share,
    Spec,
    doc,
)
from pigou.errors import InputError, count, warn, within
from pigou.formats.networks.source import Lookup, Matrix
from pigou.formats.trips import read_trips
from pigou.network.delay import INHERITED, POWER
from pigou.network.network import NetworkData
from pigou.network.parts import USES, Links, uses_in
from pigou.recourse.elastic import Elastic
from pigou.recourse.setup import Setup, Travellers
from pigou.recourse.tolls import given_tolls
from pigou.tables.labels import positions


class Members(Spec):
    """A class of travellers. What it leaves out is as the model's own options have it."""

    name: Annotated[str | None, doc("The label in the result; its number if omitted.")] = None
    share: Annotated[
        Share | None, doc("Its part of the network's trips, or of its own demand.")
    ] = None
    demand: Annotated[OptionalTable, doc("Trips of its own, as TNTP, CSV or OMX.")] = None
    matrix: Matrix = None
    lookup: Lookup = None
    pce: Annotated[Positive, doc("Car equivalents of one vehicle.")] = 1.0
    allowed: Annotated[
        LinkChoice | None,
        doc("The only links that it may use: ids, or columns to match."),
    ] = None
    banned: Annotated[
        LinkChoice | None, doc("Links that it may not use: ids, or columns to match.")
    ] = None
    informed: Annotated[
        Literal["all", "none"] | Ids | None,
        Field(union_mode="left_to_right"),
        doc("The nodes that show it their links."),
    ] = None

    @model_validator(mode="before")
    @classmethod
    def _read_demand(cls, values: Any, info: ValidationInfo) -> Any:
        if isinstance(values, dict) and "demand" in values:
            files = info.context or Files()
            which = (values.get(key) and str(values[key]) for key in ("matrix", "lookup"))
            return values | {"demand": files.read(values["demand"], read_trips, *which)}
        return values


class UserClass(Members):
    """A class of travellers who weigh time, distance and tolls."""

    value_of_time: Annotated[Positive | None, doc("Money for each unit of time.")] = None
    distance_factor: Annotated[Amount | None, doc("Time that a unit of length costs.")] = None


@dataclass(frozen=True, eq=False, kw_only=True)
class TravellerOptions:
    """Who travels, what they see and what they pay, as a model's caller gave it."""

    classes: Sequence[UserClass] | None = None
    informed: str | list[int | str] = "all"
    informed_share: float | None = None
    memory: int = 0
    tolls: "Tolls | None" = None
    value_of_time: float | None = None
    elastic: Elastic | None = None
    stranded: str = "error"


def informed_nodes(network: NetworkData, informed: str | list[int | str]) -> Mask:
    """A mask of the nodes that show their links."""
    mask = np.full(len(network.nodes), informed == "all")
    if not isinstance(informed, str):
        with within("informed"):
            mask[positions(network.nodes.id, informed, "node")] = True
    return mask


def single_class(
    network: NetworkData,
    informed: str | list[int | str] = "all",
    value_of_time: float | None = None,
) -> Travellers:
    """All of the network's trips, as one class."""
    return Travellers(
        name="all",
        demand=network.demand,
        informed=informed_nodes(network, informed),
        allowed=network.links.for_all,
        distance_factor=network.distance_factor,
        toll_factor=1 / value_of_time if value_of_time else network.toll_factor,
        value_of_time=value_of_time,
    )


def setup_of(
    network: NetworkData,
    options: TravellerOptions,
    unit: Literal["of tolls", "of values", "time"] = "of tolls",
) -> Setup:
    """The one description of travellers.

    Tolls are in money if there is a value of time. By the default `unit`, those of a result that
    states time stay in time.
    """
    base = single_class(network, options.informed, options.value_of_time)
    made = travellers(network, base, options.classes, options.informed_share)
    _warn_of_idle_states(network)
    toll, in_money = given_tolls(network, options.tolls, [user_class.name for user_class in made])
    values = [user_class.value_of_time or 0.0 for user_class in made]
    if in_money is False and unit == "of values" and any(values):
        if len(set(values)) > 1:
            raise InputError(
                "tolls: they are in time, which the classes value differently. Give them in money."
            )
        toll, in_money = toll * values[0], True
    in_money = any(values) and unit != "time" if in_money is None else in_money
    if in_money and not all(values):
        raise InputError("tolls are in money here, so every class needs a value_of_time. Give one.")
    if in_money:
        made = [replace(one, worth=value) for one, value in zip(made, values, strict=True)]
    return Setup(
        network,
        classes=tuple(made),
        memory=options.memory,
        elastic=options.elastic,
        toll=toll if toll.any() else None,
        in_money=in_money,
    )


def _warn_of_idle_states(network: NetworkData) -> None:
    links, states = network.links, network.states
    flat = (links.alpha == 0) | (links.function == POWER) | np.isinf(links.capacity)
    if not flat[uncertain := states.uncertain].all() or not uncertain.any():
        return
    possible = uncertain[:, None] & (states.probability > 0)
    changed = (states.time != 1) | (states.added_time > 0) | (states.capacity == 0)
    changed |= (states.function != INHERITED) | ~np.isnan(
        [states.free_time, states.alpha, states.beta]
    ).all(axis=0)
    if (states.capacity[possible] != 1).any() and not changed[possible].any():
        warn(
            "the states change only capacity, on links whose time does not depend on it, so they "
            "have no effect. Give the links a capacity, or the states a factor on time."
        )


def by_time_alone(setup: Setup) -> Setup:
    """For models that weigh distance and tolls only if `tolls` or a value of time ask for that."""
    if setup.toll is not None or any(user_class.value_of_time for user_class in setup.classes):
        return setup
    if setup.own_costs.any():
        warn("drivers mind only time here, so distance_factor and toll_factor are ignored.")
    classes = (replace(one, distance_factor=0.0, toll_factor=0.0) for one in setup.classes)
    return replace(setup, classes=tuple(classes))


def travellers(
    network: NetworkData,
    base: Travellers,
    classes: Sequence[Members] | None,
    informed_share: float | None = None,
) -> list[Travellers]:
    """The classes that the options describe, each a variation of `base`."""
    if informed_share is not None:
        if classes:
            raise InputError(
                "informed_share and classes exclude each other. Give a class `informed`."
            )
        classes = [
            UserClass(name="informed", share=informed_share),
            UserClass(name="uninformed", share=1 - informed_share, informed="none"),
        ]
    if not classes:
        return [base]
    shares = [
        1.0 if user_class.share is None else user_class.share
        for user_class in classes
        if user_class.demand is None
    ]
    if shares and abs(sum(shares) - 1) > 1e-5:
        raise InputError(
            f"classes: the shares of the network's trips sum to {sum(shares):.6g}. "
            "Make them sum to 1, or give a class its own demand."
        )
    made = []
    for number, user_class in enumerate(classes):
        with within(f"classes[{number}]"):
            made.append(
                _variation(network, base, user_class, user_class.name or str(number), sum(shares))
            )
    if len({user_class.name for user_class in made}) < len(made):
        raise InputError("classes: two have the same name. Give each its own.")
    return made


def _variation(
    network: NetworkData, base: Travellers, members: Members, name: str, shares: float
) -> Travellers:
    share = 1.0 if members.share is None else members.share
    demand = (
        base.demand.scaled(share / shares)
        if members.demand is None
        else network.with_demand(members.demand, scale=share).demand
    )
    changes: dict[str, Any] = dict(getattr(members.demand, "factors", {}))
    if isinstance(members, UserClass) and members.distance_factor is not None:
        changes["distance_factor"] = members.distance_factor
    if value := getattr(members, "value_of_time", None) or base.value_of_time:
        changes |= {"value_of_time": value, "toll_factor": 1 / value}
    if members.informed is not None:
        changes["informed"] = informed_nodes(network, members.informed)
    allowed = _allowed(network.links, members, name)
    return replace(base, name=name, demand=demand, pce=members.pce, allowed=allowed, **changes)


def _allowed(links: Links, members: Members, name: str) -> Mask:
    """A reserved link admits a class that names it, or that is named as one of its uses."""
    allowed = links.for_all if members.allowed is None else links.chosen(members.allowed)
    lists = set(map(str, links.attributes.get(USES, ())))
    if members.allowed is None and any(name.lower() in uses_in(uses.lower()) for uses in lists):
        listing = links.select(where={USES: name}) | ~links.is_road
        if (others := allowed & ~listing).any() and members.banned is None:
            warn(
                f"the class {name} may use {count(others.sum(), 'link')} whose {USES} do not "
                f"list it. To keep it off them, give it allowed = {{ {USES} = '{name}' }}."
            )
        allowed = allowed | listing
    return np.asarray((allowed & ~links.chosen(members.banned or [])) | ~links.is_road)


def split_is_open(setup: Setup) -> bool:
    """Warn if classes of different sizes weigh all routes alike."""
    sizes: dict[bytes, set[float]] = {}
    for one, costs in zip(setup.classes, setup.own_costs, strict=True):
        parts = (one.informed, one.allowed, costs, np.array(one.worth))
        sizes.setdefault(b"".join(part.tobytes() for part in parts), set()).add(one.pce)
    if is_open := any(len(alike) > 1 for alike in sizes.values()):
        warn(
            "classes that differ only in `pce` can swap routes at no cost to themselves, so total "
            "time is not unique. Give each its own value_of_time."
        )
    return is_open
