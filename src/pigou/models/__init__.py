"""The models: each is one function from a `Network` and options to an `xarray.Dataset`."""

import importlib
from typing import Any

# The module of each has its name. Listing them here keeps `pigou --help` quick.
MODELS = {
    "assign": "Find where traffic goes: the equilibrium or the optimum with recourse.",
    "price": "Set tolls for drivers who adapt on the way.",
    "price_daily": "Set tolls for drivers who know the day, or only its odds.",
    "price_by_value": "Set tolls for drivers who differ in their value of time.",
}


def load(name: str) -> Any:
    return getattr(importlib.import_module(f"pigou.models.{name}"), name)
