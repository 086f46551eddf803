"""The models by name. Each lives in the module of that name, which loads only when it is used."""

import importlib
from typing import Any

MODELS = {
    "assign": "Find where traffic goes: the equilibrium or the optimum with recourse.",
    "assign_daily": "Find how reliable links and trips are over a year of days.",
    "rank_links": "Rank links by the harm of closing or narrowing each.",
    "price": "Set tolls for drivers who adapt on the way.",
    "price_daily": "Set tolls for drivers who know the day, or only its odds.",
    "price_by_value": "Set tolls for drivers who differ in their value of time.",
    "route": "Find how one traveller should drive, and how reliable the trip is.",
    "assign_reliable": "Find where traffic goes when drivers mind risk.",
    "fit_states": "Make link states from detector readings and signal timings.",
    "place_signs": "Choose the nodes that show drivers the states of their links.",
    "add_capacity": "Spend a budget on capacity.",
    "assign_dynamic": "Find the equilibrium in route and departure time.",
    "price_dynamic": "Set tolls that vary in time, and hold under uncertain demand.",
}


def load(name: str) -> Any:
    return getattr(importlib.import_module(f"pigou.models.{name}"), name)
