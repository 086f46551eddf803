"""What callers may pass. These names stand in the public signatures."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

PathLike: TypeAlias = str | os.PathLike[str]
Keys: TypeAlias = Mapping[str, Any]  # a table of options, as in a study file
Id: TypeAlias = int | str | np.integer[Any]
Ids: TypeAlias = Id | Iterable[Id]
Links: TypeAlias = Ids | Keys  # their ids, or columns to match
Numbers: TypeAlias = Sequence[float] | NDArray[Any]
TableLike: TypeAlias = "pd.DataFrame | Mapping[Any, Any] | PathLike"  # columns by name, or a file
Result: TypeAlias = "xr.Dataset | PathLike"  # of a model, or its store
Tolls: TypeAlias = "TableLike | Result | xr.DataArray"
