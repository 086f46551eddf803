"""Traffic assignment, reliability and pricing on roads that break down at random."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pigou.errors import ConvergenceWarning, InputError, InputWarning
    from pigou.io.sources import read_network
    from pigou.models.add_capacity import add_capacity
    from pigou.models.assign import assign
    from pigou.models.assign_dynamic import assign_dynamic
    from pigou.models.assign_reliable import assign_reliable
    from pigou.models.fit_states import fit_states
    from pigou.models.place_signs import place_signs
    from pigou.models.price import price
    from pigou.models.price_by_value import price_by_value
    from pigou.models.price_daily import price_daily
    from pigou.models.price_dynamic import price_dynamic
    from pigou.models.route import route
    from pigou.network.network import Network
    from pigou.report.plot import plot
    from pigou.study.run import run_study

__version__ = "0.1.0"

__all__ = [
    "ConvergenceWarning",
    "InputError",
    "InputWarning",
    "Network",
    "add_capacity",
    "assign",
    "assign_dynamic",
    "assign_reliable",
    "fit_states",
    "place_signs",
    "plot",
    "price",
    "price_by_value",
    "price_daily",
    "price_dynamic",
    "read_network",
    "route",
    "run_study",
]

# Names load on first use, so that `pigou --help` need not wait for numba and xarray.
_HOMES = {
    "ConvergenceWarning": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "Network": "network.network",
    "plot": "report.plot",
    "read_network": "io.sources",
    "run_study": "study.run",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'pigou' has no attribute '{name}'")
    return getattr(importlib.import_module(f"pigou.{_HOMES.get(name, 'models.' + name)}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
