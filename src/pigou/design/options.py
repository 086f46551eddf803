"""The options that the subjects of this package share."""

from dataclasses import dataclass

import xarray as xr

from pigou.recourse.warm import WarmStart
from pigou.search.history import Search


@dataclass(frozen=True)
class SearchOptions:
    search: Search  # holds the limits, and receives the history
    method: str | None  # None leaves the choice to the subject
    seed: int


@dataclass(frozen=True, eq=False)
class SolveOptions:
    gap: float
    start: xr.Dataset | WarmStart | None  # for the first equilibrium
