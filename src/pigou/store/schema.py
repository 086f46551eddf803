"""The variables and labels that the scenarios of a sweep have between them."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pigou.base.arrays import Integers
from pigou.store.chunks import fill_value, plain_dtype
from pigou.tables.labels import as_text

Labels = dict[str, NDArray[Any]]  # by dimension

# These count from their first label, and grow by doubling so that they seldom have to.
_COUNTERS = ("iteration", "evaluation", "policy_byte")


class Column(NamedTuple):
    dims: tuple[str, ...]  # within one scenario
    dtype: np.dtype[Any]
    attributes: dict[str, Any]


def labels_of(result: xr.Dataset) -> Labels:
    by_dim = {}
    for dim, size in result.sizes.items():
        values = result.variables[dim].values if dim in result.variables else np.arange(size)
        by_dim[str(dim)] = values.astype(plain_dtype(values.dtype), copy=False)
    return by_dim


def _alike(first: NDArray[Any], other: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    mixed = (first.dtype == object) != (other.dtype == object)
    return (as_text(first), as_text(other)) if mixed else (first, other)


def _places(among: NDArray[Any], labels: NDArray[Any]) -> Integers:
    if np.array_equal(among[: len(labels)], labels):
        return np.arange(len(labels))
    among, labels = _alike(among, labels)
    return np.asarray(pd.Index(among).get_indexer(labels))


def _union(dim: str, known: NDArray[Any] | None, labels: NDArray[Any]) -> NDArray[Any]:
    if known is not None and (_places(known, labels) >= 0).all():
        return known
    if dim in _COUNTERS and len(labels):
        return np.asarray(labels[0] + np.arange(max(64, 2 ** int(len(labels) - 1).bit_length())))
    if known is None:
        return labels
    both = np.asarray(pd.unique(np.concatenate(_alike(known, labels))))
    return both if both.dtype == object else np.sort(both)


@dataclass(frozen=True, eq=False)
class Schema:
    columns: dict[str, Column] = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)
    label_attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, result: xr.Dataset) -> "Schema":
        columns = {
            str(name): Column(
                tuple(map(str, variable.dims)),
                plain_dtype(variable.dtype),
                variable.attrs,
            )
            for name, variable in result.variables.items()
            if name not in result.dims
        }
        labels = labels_of(result)
        known = result.variables
        return cls(columns, labels, {dim: known[dim].attrs for dim in labels if dim in known})

    def widened_for(self, other: "Schema") -> "Schema":
        """This schema, or a wider one if it has no room for the other."""
        labels = {dim: _union(dim, self.labels.get(dim), new) for dim, new in other.labels.items()}
        columns = {
            name: _wider(self.columns.get(name, new), new) for name, new in other.columns.items()
        }
        if all(self.labels.get(dim) is new for dim, new in labels.items()) and all(
            self.columns.get(name) == new for name, new in columns.items()
        ):
            return self
        attributes = self.label_attributes | other.label_attributes
        return Schema(self.columns | columns, self.labels | labels, attributes)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.labels[dim]) for dim in self.columns[name].dims)

    def fits(self, name: str, other: "Schema") -> bool:
        """Whether a variable is laid out alike in both."""
        dims, dtype, _ = self.columns[name]
        same = other.columns[name][:2] == (dims, dtype)
        pairs = ((self.labels[dim], other.labels[dim]) for dim in dims)
        return same and all(a is b or np.array_equal(a, b) for a, b in pairs)

    def reindex(self, name: str, values: NDArray[Any], other: "Schema") -> NDArray[Any]:
        """Values by scenario that are laid out for the other schema, laid out for this one."""
        if self.fits(name, other):
            return values
        dims, dtype, _ = self.columns[name]
        other_dims = other.columns[name].dims
        order = [1 + other_dims.index(dim) for dim in dims if dim in other_dims]
        lacking = [1 + axis for axis, dim in enumerate(dims) if dim not in other_dims]
        values = np.expand_dims(values.transpose([0, *order]), lacking)
        places = [
            _places(self.labels[dim], other.labels[dim] if dim in other_dims else self.labels[dim])
            for dim in dims
        ]
        out = np.full((len(values), *self.shape(name)), fill_value(dtype), dtype)
        out[np.ix_(np.arange(len(values)), *places)] = values
        return out

    def only(self, names: Collection[str]) -> "Schema":
        columns = {name: column for name, column in self.columns.items() if name in names}
        dims = {dim for column in columns.values() for dim in column.dims}
        labels = {dim: labels for dim, labels in self.labels.items() if dim in dims}
        described = {dim: text for dim, text in self.label_attributes.items() if dim in dims}
        return Schema(columns, labels, described)


def _wider(first: Column, other: Column) -> Column:
    dims = (*(dim for dim in other.dims if dim not in first.dims), *first.dims)
    attributes = first.attributes
    if attributes.get("units") != other.attributes.get("units"):
        attributes = attributes | {"units": "varies by scenario"}
    return Column(dims, np.result_type(first.dtype, other.dtype), attributes)
