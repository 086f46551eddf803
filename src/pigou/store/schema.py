"""The variables and labels that the scenarios of a sweep have between them.

Scenarios can differ in their variables, and in labels such as their links. A sweep stores the union
of them, with the fill value where a scenario has nothing.
"""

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

# These dimensions count up from their first label. A store is built anew whenever one grows, so
# they grow by doubling.
_COUNTERS = ("iteration", "evaluation", "policy_byte")
_SHORTEST_COUNTER = 64


class Column(NamedTuple):
    """One variable of a scenario."""

    dims: tuple[str, ...]  # within one scenario
    dtype: np.dtype[Any]
    attributes: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Schema:
    columns: dict[str, Column] = field(default_factory=dict)
    labels: Labels = field(default_factory=dict)
    # By dimension. One that is missing here has no coordinate, and its labels count from 0.
    label_attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, result: xr.Dataset) -> "Schema":
        variables = result.variables
        columns = {
            str(name): Column(
                dims=tuple(map(str, variable.dims)),
                dtype=plain_dtype(variable.dtype),
                attributes=variable.attrs,
            )
            for name, variable in variables.items()
            if name not in result.dims
        }
        labels = _labels_of(result)
        label_attributes = {dim: variables[dim].attrs for dim in labels if dim in variables}
        return cls(columns=columns, labels=labels, label_attributes=label_attributes)

    def widened_for(self, other: "Schema") -> "Schema":
        """A schema with room for both. It is this very object if that has the room already."""
        labels = {
            dim: _united_labels(dim, self.labels.get(dim), other_labels)
            for dim, other_labels in other.labels.items()
        }
        columns = {
            name: _united_column(self.columns.get(name, other_column), other_column)
            for name, other_column in other.columns.items()
        }
        same_labels = all(self.labels.get(dim) is united for dim, united in labels.items())
        if same_labels and all(self.columns.get(name) == columns[name] for name in columns):
            return self
        return Schema(
            columns=self.columns | columns,
            labels=self.labels | labels,
            label_attributes=self.label_attributes | other.label_attributes,
        )

    def shape(self, name: str) -> tuple[int, ...]:
        """The shape of a variable in one scenario."""
        return tuple(len(self.labels[dim]) for dim in self.columns[name].dims)

    def has_same_layout(self, name: str, other: "Schema") -> bool:
        """Whether a variable has the same dimensions, dtype and labels in both schemas."""
        column = self.columns[name]
        other_column = other.columns[name]
        if column.dims != other_column.dims or column.dtype != other_column.dtype:
            return False
        return all(_are_equal(self.labels[dim], other.labels[dim]) for dim in column.dims)

    def reindex(self, name: str, values: NDArray[Any], source: "Schema") -> NDArray[Any]:
        """Lay out for this schema a variable's values by scenario, which follow the `source`.

        Labels that the source lacks get the fill value. Along a dimension that the variable lacks
        there, its values are repeated.
        """
        if self.has_same_layout(name, source):
            return values
        dims, dtype, _ = self.columns[name]
        source_dims = source.columns[name].dims

        # Axis 0 is the scenario, so the axes of the dimensions count from 1.
        axis_order = [1 + source_dims.index(dim) for dim in dims if dim in source_dims]
        new_axes = [1 + axis for axis, dim in enumerate(dims) if dim not in source_dims]
        values = np.expand_dims(values.transpose([0, *axis_order]), new_axes)

        positions = [np.arange(len(values))]
        for dim in dims:
            source_labels = source.labels[dim] if dim in source_dims else self.labels[dim]
            positions.append(_positions(source_labels, among=self.labels[dim]))
        reindexed = np.full((len(values), *self.shape(name)), fill_value(dtype), dtype)
        reindexed[np.ix_(*positions)] = values
        return reindexed

    def restricted_to(self, names: Collection[str]) -> "Schema":
        """The schema of some of the variables, with only the dimensions that they use."""
        columns = {name: column for name, column in self.columns.items() if name in names}
        dims = {dim for column in columns.values() for dim in column.dims}
        labels = {dim: labels for dim, labels in self.labels.items() if dim in dims}
        label_attributes = {
            dim: attributes for dim, attributes in self.label_attributes.items() if dim in dims
        }
        return Schema(columns=columns, labels=labels, label_attributes=label_attributes)


def _labels_of(result: xr.Dataset) -> Labels:
    labels = {}
    for dim, size in result.sizes.items():
        values = result.variables[dim].values if dim in result.variables else np.arange(size)
        labels[str(dim)] = values.astype(plain_dtype(values.dtype), copy=False)
    return labels


def _are_equal(first: NDArray[Any], second: NDArray[Any]) -> bool:
    return first is second or np.array_equal(first, second)


def _made_comparable(
    first: NDArray[Any], second: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Two lists of labels. If only one of them is text, both become text."""
    first_is_text = first.dtype == object
    second_is_text = second.dtype == object
    if first_is_text != second_is_text:
        return as_text(first), as_text(second)
    return first, second


def _positions(labels: NDArray[Any], *, among: NDArray[Any]) -> Integers:
    """Where each label is in another list of labels, or -1 if it is not there."""
    if np.array_equal(among[: len(labels)], labels):
        return np.arange(len(labels))
    among, labels = _made_comparable(among, labels)
    return np.asarray(pd.Index(among).get_indexer(labels))


def _united_labels(dim: str, known: NDArray[Any] | None, new: NDArray[Any]) -> NDArray[Any]:
    """Labels that include the known and the new ones. This is `known` itself if that does."""
    if known is not None and (_positions(new, among=known) >= 0).all():
        return known
    if dim in _COUNTERS and len(new) > 0:
        next_power_of_two = 2 ** (len(new) - 1).bit_length()
        return np.asarray(new[0] + np.arange(max(_SHORTEST_COUNTER, next_power_of_two)))
    if known is None:
        return new
    united = np.asarray(pd.unique(np.concatenate(_made_comparable(known, new))))
    return united if united.dtype == object else np.sort(united)


def _united_column(known: Column, new: Column) -> Column:
    """A column that can hold the values of both. Dimensions that are new go first."""
    new_dims = [dim for dim in new.dims if dim not in known.dims]
    attributes = known.attributes
    if attributes.get("units") != new.attributes.get("units"):
        attributes = attributes | {"units": "varies by scenario"}
    return Column(
        dims=(*new_dims, *known.dims),
        dtype=np.result_type(known.dtype, new.dtype),
        attributes=attributes,
    )
