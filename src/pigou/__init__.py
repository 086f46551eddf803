"""Traffic assignment, reliability and pricing on roads that break down at random.

Make a `Network` with `read_network`, give it to a model such as `assign`, and `plot` the result.
"""

import importlib
from typing import TYPE_CHECKING

from pigou.models.catalog import MODELS
from pigou.version import __version__ as __version__

if TYPE_CHECKING:
    from pigou.typed import *  # noqa: F403
else:
    # Names load on first use, so that `pigou --help` need not wait for numba and xarray.
    _HOMES = {name: f"models.{name}" for name in MODELS} | {
        "ConvergenceWarning": "errors",
        "InputError": "errors",
        "InputWarning": "errors",
        "Network": "inputs.network",
        "plot": "report.plot",
        "read_network": "inputs.reading",
        "run_study": "study.run",
    }
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'pigou' has no attribute '{name}'")
        return getattr(importlib.import_module(f"pigou.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
