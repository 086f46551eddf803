"""Classes of travellers: as options give them, and as the graph needs them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from pigou.base.aliases import Tolls
from pigou.base.arrays import Floats, Mask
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
from pigou.formats.class_trips import read_class_trips
from pigou.formats.networks.source import Lookup, Matrix
from pigou.network.delay import INHERITED, POWER
from pigou.network.network import NetworkData
from pigou.network.parts import USES, Links, uses_in
from pigou.recourse.elastic import Elastic
from pigou.recourse.setup import Setup, Travellers
from pigou.recourse.tolls import given_tolls
from pigou.tables.labels import positions

_TollUnit = Literal["of tolls", "of values", "time"]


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
            matrix = _name_as_text(values.get("matrix"))
            lookup = _name_as_text(values.get("lookup"))
            trips = files.read(
                values["demand"], read_class_trips, matrix, lookup, files.period, files.columns
            )
            return values | {"demand": trips}
        return values


def _name_as_text(name: Any) -> Any:
    """The name of a matrix or lookup may be given as a number. An empty one stays as it is."""
    return str(name) if name else name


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
    if isinstance(informed, str):
        return np.full(len(network.nodes), informed == "all")
    mask = np.zeros(len(network.nodes), bool)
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
        allowed=network.links.open_to_all,
        distance_factor=network.distance_factor,
        toll_factor=1 / value_of_time if value_of_time else network.toll_factor,
        value_of_time=value_of_time,
    )


def setup_of(
    network: NetworkData, options: TravellerOptions, unit: _TollUnit = "of tolls"
) -> Setup:
    """Turn a model's options into the description of travellers that all models share.

    Tolls that come from a result may state their unit. `unit` says what the setup's tolls are in:

        "of tolls"    the unit that they state; else money if some class has a value of time
        "of values"   the same, but tolls in time become money if there is a value of time
        "time"        the unit that they state; else time
    """
    base = single_class(network, options.informed, options.value_of_time)
    classes = _classes_of(network, base, options.classes, options.informed_share)
    _warn_of_idle_states(network)
    toll, in_money = _tolls_in_unit(network, options.tolls, classes, unit)
    if in_money:
        classes = [_paying_in_money(user_class) for user_class in classes]
    return Setup(
        network,
        classes=tuple(classes),
        memory=options.memory,
        elastic=options.elastic,
        toll=toll if toll.any() else None,
        in_money=in_money,
    )


def _tolls_in_unit(
    network: NetworkData, tolls: "Tolls | None", classes: list[Travellers], unit: _TollUnit
) -> tuple[Floats, bool]:
    """The given tolls in the unit that `setup_of` describes, and whether that is money."""
    toll, in_money = given_tolls(network, tolls, [user_class.name for user_class in classes])
    values = [user_class.value_of_time for user_class in classes if user_class.value_of_time]
    if in_money is None:
        return toll, len(values) > 0 and unit != "time"
    if not in_money and unit == "of values" and values:
        if len(values) < len(classes) or len(set(values)) > 1:
            raise InputError(
                "tolls: they are in time, which the classes value differently. Give them in money."
            )
        return toll * values[0], True
    return toll, in_money


def _paying_in_money(user_class: Travellers) -> Travellers:
    if not user_class.value_of_time:
        raise InputError("tolls are in money here, so every class needs a value_of_time. Give one.")
    return replace(user_class, worth=user_class.value_of_time)


def _warn_of_idle_states(network: NetworkData) -> None:
    """Warn if all that the states change is capacity, and no time depends on that."""
    links, states = network.links, network.states
    uncertain = states.uncertain
    ignores_capacity = (links.alpha == 0) | (links.function == POWER) | np.isinf(links.capacity)
    if not uncertain.any() or not ignores_capacity[uncertain].all():
        return
    possible = uncertain[:, None] & (states.probability > 0)
    inherits_parameters = np.isnan([states.free_time, states.alpha, states.beta]).all(axis=0)
    changes_time = (states.time != 1) | (states.added_time > 0) | (states.capacity == 0)
    changes_time |= (states.function != INHERITED) | ~inherits_parameters
    if (states.capacity[possible] != 1).any() and not changes_time[possible].any():
        warn(
            "the states change only capacity, on links whose time does not depend on it, so they "
            "have no effect. Give the links a capacity, or the states a factor on time."
        )


def by_time_alone(setup: Setup) -> Setup:
    """The setup with drivers who mind only time, unless it has tolls or a value of time."""
    if setup.toll is not None or any(user_class.value_of_time for user_class in setup.classes):
        return setup
    if setup.own_costs.any():
        warn("drivers mind only time here, so distance_factor and toll_factor are ignored.")
    classes = tuple(
        replace(user_class, distance_factor=0.0, toll_factor=0.0) for user_class in setup.classes
    )
    return replace(setup, classes=classes)


def _classes_of(
    network: NetworkData,
    base: Travellers,
    specs: Sequence[Members] | None,
    informed_share: float | None,
) -> list[Travellers]:
    """The classes that the options describe, each a variation of `base`."""
    if informed_share is not None:
        if specs:
            raise InputError(
                "informed_share and classes exclude each other. Give a class `informed`."
            )
        specs = [
            UserClass(name="informed", share=informed_share),
            UserClass(name="uninformed", share=1 - informed_share, informed="none"),
        ]
    if not specs:
        return [base]
    shares = [_share(members) for members in specs if members.demand is None]
    total_share = sum(shares)
    if shares and abs(total_share - 1) > 1e-5:
        raise InputError(
            f"classes: the shares of the network's trips sum to {total_share:.6g}. "
            "Make them sum to 1, or give a class its own demand."
        )
    classes = []
    for number, (members, name) in enumerate(zip(specs, class_names(specs), strict=True)):
        with within(f"classes[{number}]"):
            classes.append(_variation(network, base, members, name, total_share))
    if len({user_class.name for user_class in classes}) < len(classes):
        raise InputError("classes: two have the same name. Give each its own.")
    return classes


def class_names(specs: Sequence[Members]) -> list[str]:
    return [members.name or str(number) for number, members in enumerate(specs)]


def _share(members: Members) -> float:
    return 1.0 if members.share is None else members.share


def _variation(
    network: NetworkData, base: Travellers, members: Members, name: str, total_share: float
) -> Travellers:
    """`base`, with what the options of one class change."""
    if members.demand is None:
        demand = base.demand.scaled(_share(members) / total_share)
    else:
        scale = _share(members) * network.demand_scale
        demand = network.with_demand(members.demand, scale=scale).demand
    # A file of trips may bring factors on distance and tolls, which the options override.
    changes: dict[str, Any] = dict(getattr(members.demand, "factors", {}))
    if isinstance(members, UserClass) and members.distance_factor is not None:
        changes["distance_factor"] = members.distance_factor
    value_of_time = getattr(members, "value_of_time", None) or base.value_of_time
    if value_of_time:
        changes["value_of_time"] = value_of_time
        changes["toll_factor"] = 1 / value_of_time
    if members.informed is not None:
        changes["informed"] = informed_nodes(network, members.informed)
    allowed = _allowed_links(network.links, members, name)
    if network.expansion:
        allowed &= network.expansion.links_open_to(name, network.links)
    return replace(base, name=name, demand=demand, pce=members.pce, allowed=allowed, **changes)


def _allowed_links(links: Links, members: Members, name: str) -> Mask:
    """By link: whether a class may use it.

    A reserved link admits a class that names it, or that is named as one of its uses.
    """
    if members.allowed is not None:
        allowed = links.select_choice(members.allowed)
    elif _is_named_as_use(links, name):
        lists_class = links.select(where={USES: name}) | ~links.is_road
        unlisted = links.open_to_all & ~lists_class
        if unlisted.any() and members.banned is None:
            warn(
                f"the class {name} may use {count(unlisted.sum(), 'link')} whose {USES} do not "
                f"list it. To keep it off them, give it allowed = {{ {USES} = '{name}' }}."
            )
        allowed = links.open_to_all | lists_class
    else:
        allowed = links.open_to_all
    banned = links.select_choice(members.banned or [])
    return np.asarray((allowed & ~banned) | ~links.is_road)


def _is_named_as_use(links: Links, name: str) -> bool:
    lists_of_uses = set(map(str, links.attributes.get(USES, ())))
    return any(name.lower() in uses_in(uses.lower()) for uses in lists_of_uses)


def check_open_split(setup: Setup) -> bool:
    """Whether classes that differ in `pce` weigh all routes alike. If so, it also warns."""
    pces_by_outlook: dict[bytes, set[float]] = {}
    for user_class, costs in zip(setup.classes, setup.own_costs, strict=True):
        arrays = (user_class.informed, user_class.allowed, costs, np.array(user_class.worth))
        outlook = b"".join(array.tobytes() for array in arrays)  # all that its routes depend on
        pces_by_outlook.setdefault(outlook, set()).add(user_class.pce)
    is_open = any(len(pces) > 1 for pces in pces_by_outlook.values())
    if is_open:
        warn(
            "classes that differ only in `pce` can swap routes at no cost to themselves, so total "
            "time is not unique. Give each its own value_of_time."
        )
    return is_open
