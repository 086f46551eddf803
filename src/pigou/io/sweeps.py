"""The store of a sweep: one Dataset that fills a scenario at a time, and is whole at all times.

A scenario's flag in `finished` is written last. A store that has to change its shape is built
anew beside the old one, from links to the old chunks, and then renamed into place.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray

from pigou.io import store
from pigou.io.chunks import Chunked, Point, plain_dtype
from pigou.io.schema import Column, Schema

_OWN = {
    "finished": Column(
        (), np.dtype(bool), {"units": "1", "long_name": "whether it is saved whole"}
    ),
    "converged": Column((), np.dtype(bool), {"units": "1", "long_name": "whether the gap was met"}),
    "error": Column((), np.dtype(object), {"units": "1", "long_name": "why it failed, if it did"}),
}
_KEPT = {  # attributes of a result that become variables of a sweep
    "options": "the options of the model, as JSON",
    "warnings": "what the model warned of, a line each",
    "revision": "how many of pigou's corrections the result has had",
}
_BY_SCENARIO = (*_KEPT, "inputs_hash", "distance_factor", "toll_factor")


class SweepStore:
    def __init__(
        self,
        path: Path,
        hashes: xr.DataArray,
        attributes: dict[str, Any],
        one_network: bool,
        outdated: Callable[[Point, int], bool],
    ) -> None:
        """Open a claimed path for the scenarios whose inputs have `hashes`.

        Stored scenarios with the same inputs are kept, wherever they stood, unless their revision
        is `outdated`. If any others are there, the old store is kept as `previous`. With
        `one_network`, coordinates are shared.
        """
        self.path, self.hashes, self.one_network = path, hashes, one_network
        self.attributes = attributes | {"sweep": list(hashes.dims)} | store.stamp()
        self.schema, self.shared = Schema(dict(_OWN)), dict[str, Any]()
        self.solved = np.zeros(hashes.shape, bool)  # finished, and met their gap
        self.finished = self.solved.copy()
        moves: dict[Point, Point] = {}
        obsolete = store.attributes(path) is not None
        if "sweep" in (store.attributes(path) or {}):
            moves, obsolete = self._adopt(store.open_store(path), outdated)
        self.previous = self._rebuild(self.schema, moves, keep_old=obsolete)

    def _adopt(
        self, old: xr.Dataset, outdated: Callable[[Point, int], bool]
    ) -> tuple[dict[Point, Point], bool]:
        """Where each scenario stands in the old store, and whether that holds any others."""
        finished, converged, hashes = (
            old[key].values for key in ("finished", "converged", "inputs_hash")
        )
        there = {hashes[point]: point for point in np.ndindex(finished.shape) if finished[point]}
        wanted = self.hashes.values
        moves = {
            here: there[wanted[here]] for here in np.ndindex(wanted.shape) if wanted[here] in there
        }
        revision = old["revision"].values if "revision" in old else np.zeros(finished.shape, int)
        moves = {here: at for here, at in moves.items() if not outdated(here, int(revision[at]))}
        shared = {str(name) for name in old.coords if name not in old.dims}
        if moves:
            self.attributes = {k: v for k, v in old.attrs.items() if k != "title"} | self.attributes
            self.shared = {name: old[name].values for name in shared}
            self.schema = Schema.of(old.drop_vars("inputs_hash"), old.attrs["sweep"])
        for here, point in moves.items():
            self.finished[here], self.solved[here] = True, converged[point]
        return moves, len(set(moves.values())) < len(there)

    def _array(self, name: str, schema: Schema, folder: Path | None = None) -> Chunked:
        return Chunked((folder or self.path) / name, schema.columns[name].dtype, schema.shape(name))

    def _rebuild(
        self, schema: Schema, moves: dict[Point, Point], keep_old: bool = False
    ) -> Path | None:
        new, old, sweep = store.beside(self.path, "new"), self.schema, self.hashes
        dims = tuple(map(str, sweep.dims))
        shared = self.shared if self.one_network else {}
        attributes = self.attributes | {"coordinates": " ".join(shared)}
        zarr.create_group(str(new), zarr_format=3, attributes=attributes, overwrite=True)

        def whole(name: str, dims: tuple[str, ...], values: NDArray[Any], attributes: Any) -> None:
            array = Chunked(new / name, plain_dtype(values.dtype), values.shape)
            array.create(dims, (), attributes)
            array.write((), values)

        whole("inputs_hash", dims, sweep.values, sweep.attrs)
        for dim in dims:
            whole(dim, (dim,), sweep[dim].values, sweep[dim].attrs)
        for dim, described in schema.label_attributes.items():
            whole(dim, (dim,), schema.labels[dim], described)
        for name, column in schema.columns.items():
            if name in shared:
                whole(name, column.dims, shared[name], column.attributes)
                continue
            array = self._array(name, schema, new)
            array.create((*dims, *column.dims), sweep.shape, column.attributes)
            if name not in old.columns:
                continue
            source, fits = self._array(name, old), schema.fits(name, old)
            for here, there in moves.items():
                if name in self.shared:
                    array.write(here, schema.placed(name, self.shared[name], old))
                elif source.file(there).exists() and fits:
                    array.take(here, source, there)
                elif source.file(there).exists():
                    array.write(here, schema.placed(name, source.read(there), old))
        kept = store.install(self.path, keep_old)
        self.schema, self.shared = schema, shared
        self._arrays = {
            name: self._array(name, schema) for name in schema.columns if name not in shared
        }
        self._failed: set[Point] = {point for point in moves if not self.finished[point]}
        return kept

    def save(self, point: Point, result: xr.Dataset) -> None:
        variables, needed = dict(result.variables), Schema.of(result)
        for name, meaning in _KEPT.items():
            value = np.array(result.attrs[name], int if name == "revision" else object)
            variables[name] = xr.Variable((), value)
            needed.columns[name] = Column((), value.dtype, {"units": "1", "long_name": meaning})
        schema = self.schema.holding(needed)
        if schema is not self.schema:
            if self.one_network and len(self.schema.columns) == len(_OWN):
                others = (str(name) for name in result.coords if name not in result.dims)
                self.shared = {name: result[name].values for name in others}
            common = {key: value for key, value in result.attrs.items() if key not in _BY_SCENARIO}
            self.attributes = common | self.attributes
            points = {*map(tuple, np.argwhere(self.finished).tolist()), *self._failed}
            self._rebuild(schema, {point: point for point in points})
        self._clear(point)
        try:
            # A reader who goes by a total, and not by the flag, is also safe for longest.
            names = sorted(
                needed.columns, key=lambda name: (name == "converged", -len(needed.shape(name)))
            )
            for name in names:
                if name in self._arrays:
                    values = schema.placed(name, variables[name].values, needed)
                    self._arrays[name].write(point, values)
            self._arrays["finished"].write(point, np.array(True))
        except BaseException:
            self.finished[point] = True
            with suppress(OSError):
                self._clear(point)
            raise
        self.finished[point], self.solved[point] = True, bool(result.variables["converged"].values)

    def fail(self, point: Point, message: str) -> None:
        if not self.finished[point]:
            self._arrays["error"].write(point, np.array(message, object))
            self._failed.add(point)

    def _clear(self, point: Point) -> None:
        if self.finished[point]:
            self.finished[point] = False
            for name in sorted(self._arrays, key=lambda name: name not in _OWN):
                self._arrays[name].file(point).unlink(missing_ok=True)
