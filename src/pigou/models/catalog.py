"""The models by name. Each lives in the module of that name, which loads only when it is used."""

import importlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class ModelInfo:
    """What is known of a model without loading it."""

    summary: str
    refused: Mapping[str, str] = field(default_factory=dict)  # options it lacks, with the reason
    starts_from_base: bool = False  # whether a sweep over links starts from the unchanged network


TRAVELLER_OPTIONS = (
    "classes",
    "informed",
    "informed_share",
    "memory",
    "tolls",
    "value_of_time",
    "elastic",
    "stranded",
)

_STATE_OPTIONS = ("informed", "informed_share", "memory")

_REFUSED_IF_DYNAMIC = {
    **dict.fromkeys(_STATE_OPTIONS, "its links have no states"),
    "classes": "the link delay model has one kind of vehicle",
    "value_of_time": "its tolls are in units of time",
    "elastic": "its trips choose when to leave, and not whether",
}
_REFUSED_IF_DAILY = {"memory": "a state lasts all day, so nobody circles to wait"}

MODELS = {
    "assign": ModelInfo(
        "Find where traffic goes: the equilibrium or the optimum with recourse.",
        starts_from_base=True,
    ),
    "assign_daily": ModelInfo(
        "Find how reliable links and trips are over a year of days.",
        refused=_REFUSED_IF_DAILY | {"informed": "`informed_share` says who knows the day"},
    ),
    "rank_links": ModelInfo("Rank links by the harm of closing or narrowing each."),
    "price": ModelInfo("Set tolls for drivers who adapt on the way."),
    "price_daily": ModelInfo(
        "Set tolls for drivers who know the day, or only its odds.", refused=_REFUSED_IF_DAILY
    ),
    "price_by_value": ModelInfo(
        "Set tolls for drivers who differ in their value of time.",
        refused={
            **dict.fromkeys(_STATE_OPTIONS, "its links cost their mean time"),
            "classes": "`price_daily` has that with a distribution of values",
            "elastic": "`price_daily` has that with a distribution of values",
        },
    ),
    "route": ModelInfo(
        "Find how one traveller should drive, and how reliable the trip is.",
        refused={
            **dict.fromkeys(
                ("classes", "informed_share", "elastic", "stranded"), "it has one trip"
            ),
            **dict.fromkeys(("tolls", "value_of_time"), "it is about the time of arrival alone"),
        },
    ),
    "assign_reliable": ModelInfo(
        "Find where traffic goes when drivers mind risk.",
        refused={"elastic": "a demand curve is in units of time, and a disutility is not"},
    ),
    "fit_states": ModelInfo(
        "Make link states from detector readings and signal timings.",
        refused=dict.fromkeys(TRAVELLER_OPTIONS, "it has no travellers"),
    ),
    "place_signs": ModelInfo(
        "Choose the nodes that show drivers the states of their links.",
        refused={"informed": "`standing` names the nodes that show their links already"},
    ),
    "add_capacity": ModelInfo("Spend a budget on capacity."),
    "assign_dynamic": ModelInfo(
        "Find the equilibrium in route and departure time.", refused=_REFUSED_IF_DYNAMIC
    ),
    "price_dynamic": ModelInfo(
        "Set tolls that vary in time, and hold under uncertain demand.", refused=_REFUSED_IF_DYNAMIC
    ),
}


def load(name: str) -> Any:
    """Import a model, and return its public function."""
    module = importlib.import_module(f"pigou.models.{name}")
    return getattr(module, name)
