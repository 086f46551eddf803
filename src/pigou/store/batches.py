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
FLAGS = ("finished", "converged", "error", *RECORDS)  # stored whatever `keep` says

# These attributes can differ between scenarios, so they do not become attributes of the sweep.
_SCENARIO_ATTRIBUTES = (*RECORDS, "inputs_hash", "distance_factor", "toll_factor")
_LINK_COORDINATES = ("from_node", "to_node", "link_name", "link_shape")
_NODE_COORDINATES = ("x", "y")


def names_to_keep(dims_by_name: dict[str, tuple[Any, ...]], keep: Collection[str]) -> list[str]:
    """Which variables to store: those in `keep`, the flags, and what a map of them needs."""
    used_dims = {dim for name in keep for dim in dims_by_name.get(name, ())}
    wanted = {*keep, *FLAGS}
    if "link" in used_dims:
        wanted.update(_LINK_COORDINATES)
    if "link" in used_dims or "node" in used_dims:
        wanted.update(_NODE_COORDINATES)
    return [name for name in dims_by_name if name in wanted]


def drop_unwanted(result: xr.Dataset, keep: Collection[str] | None) -> xr.Dataset:
    """The result with only the `names_to_keep` and their labels. `None` keeps everything."""
    if keep is None:
        return result
    dims_by_name = {str(name): variable.dims for name, variable in result.variables.items()}
    names = names_to_keep(dims_by_name, keep)
    used_dims = {str(dim) for name in names for dim in dims_by_name[name]}
    unwanted = [name for name in dims_by_name if name not in names and name not in used_dims]
    return result.drop_vars(unwanted)


@dataclass(frozen=True)
class Batch:
    schema: Schema
    values: dict[str, NDArray[Any]]  # by name, a row for each scenario; one row if it is `shared`
    shared: list[str]  # the coordinates that all scenarios have alike
    attributes: dict[str, Any]

    @property
    def nbytes(self) -> int:
        return sum(values.nbytes for values in self.values.values())

    @classmethod
    def of(cls, results: Sequence[xr.Dataset], *, one_network: bool) -> "Batch":
        """Stack results. With `one_network`, their coordinates are taken from the first alone."""
        first = results[0]
        result_schemas = [Schema.of(result) for result in results]
        schema = Schema()
        for result_schema in result_schemas:
            schema = schema.widened_for(result_schema)

        shared = []
        if one_network:
            shared = [str(name) for name in first.coords if name not in first.dims]
        values = {}
        for name in schema.columns:
            sources = results[:1] if name in shared else results
            values[name] = _stack_variable(name, schema, sources, result_schemas)

        for name, meaning in RECORDS.items():
            values[name] = _stack_attribute(name, results)
            schema.columns[name] = Column(
                dims=(), dtype=values[name].dtype, attributes={"units": "1", "long_name": meaning}
            )
        attributes = {
            key: value for key, value in first.attrs.items() if key not in _SCENARIO_ATTRIBUTES
        }
        return cls(schema=schema, values=values, shared=shared, attributes=attributes)


def _stack_variable(
    name: str, schema: Schema, results: Sequence[xr.Dataset], result_schemas: Sequence[Schema]
) -> NDArray[Any]:
    """A row for each result, laid out for `schema`. One without the variable gets fill values."""
    dtype = schema.columns[name].dtype
    stacked = np.empty((len(results), *schema.shape(name)), dtype)
    for row, result in enumerate(results):
        if name in result_schemas[row].columns:
            one_row = result.variables[name].values[np.newaxis]
            stacked[row : row + 1] = schema.reindex(name, one_row, result_schemas[row])
        else:
            stacked[row] = fill_value(dtype)
    return stacked


def _stack_attribute(name: str, results: Sequence[xr.Dataset]) -> NDArray[Any]:
    if name == "revision":
        return np.array([result.attrs.get(name, 0) for result in results], np.int64)
    return np.array([result.attrs.get(name, "") for result in results], object)
