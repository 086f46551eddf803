"""The results of several scenarios as plain arrays, which a worker hands to a sweep's store."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pigou.store.chunks import fill_value
from pigou.store.schema import Column, Schema

RECORDS = {  # attributes of a result that become variables of a sweep
    "options": "the options of the model, as JSON",
    "warnings": "what the model warned of, a line each",
    "revision": "how many of pigou's corrections the result has had",
}
_BY_SCENARIO = (*RECORDS, "inputs_hash", "distance_factor", "toll_factor")
FLAGS = ("finished", "converged", "error", *RECORDS)
_ENDS, _PLACES = ("from_node", "to_node", "link_name", "link_shape"), ("x", "y")


def kept_names(dims: dict[str, tuple[Any, ...]], keep: Collection[str]) -> list[str]:
    """Of variables with their dimensions: those to keep, the flags, and what a map needs."""
    used = {dim for name in keep for dim in dims.get(name, ())}
    wanted = {*keep, *FLAGS, *_ENDS * ("link" in used), *_PLACES * bool(used & {"link", "node"})}
    return [name for name in dims if name in wanted]


def only(result: xr.Dataset, keep: Collection[str] | None) -> xr.Dataset:
    if keep is None:
        return result
    dims = {str(name): variable.dims for name, variable in result.variables.items()}
    names = kept_names(dims, keep)
    names += [str(dim) for name in names for dim in dims[name]]
    return result.drop_vars([name for name in dims if name not in names])


@dataclass(frozen=True)
class Batch:
    schema: Schema
    values: dict[str, NDArray[Any]]  # by scenario; a single row if it is `shared`
    shared: list[str]  # the coordinates that all scenarios have alike
    attributes: dict[str, Any]

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for values in self.values.values())

    @classmethod
    def of(cls, results: Sequence[xr.Dataset], one_network: bool) -> "Batch":
        first, schemas, schema = results[0], list(map(Schema.of, results)), Schema()
        for own in schemas:
            schema = schema.widened_for(own)
        shared = [str(name) for name in first.coords if name not in first.dims and one_network]
        values = {}
        for name, column in schema.columns.items():
            rows = 1 if name in shared else len(results)
            values[name] = np.empty((rows, *schema.shape(name)), column.dtype)
            for row, (result, own) in enumerate(zip(results[:rows], schemas, strict=False)):
                values[name][row : row + 1] = (
                    schema.reindex(name, result.variables[name].values[None], own)
                    if name in own.columns
                    else fill_value(column.dtype)
                )
        for name, meaning in RECORDS.items():
            blank, dtype = (0, np.int64) if name == "revision" else ("", object)
            values[name] = np.array([result.attrs.get(name, blank) for result in results], dtype)
            described = {"units": "1", "long_name": meaning}
            schema.columns[name] = Column((), values[name].dtype, described)
        attributes = {key: value for key, value in first.attrs.items() if key not in _BY_SCENARIO}
        return cls(schema, values, shared, attributes)
