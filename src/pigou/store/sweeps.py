"""The store of a sweep: one Dataset that fills as scenarios end, and is whole at all times.

Results wait for at most `FLUSH_SECONDS`. Their flags in `finished` are written once the disk has
the rest. A store that has to change its shape is built anew beside the old one, and then renamed.
"""

import json
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from pigou.base.arrays import Integers, Mask
from pigou.store import store
from pigou.store.batches import Batch, kept_names, only
from pigou.store.chunks import Chunked, fill_value, write_whole
from pigou.store.schema import Column, Schema
from pigou.store.stored import Stored

FLUSH_SECONDS = 1.0
_MOST_WAITING_BYTES = 64_000_000
_FLAGS = {  # in the order of their writing
    "error": Column((), np.dtype(object), {"units": "1", "long_name": "why it failed, if it did"}),
    "converged": Column((), np.dtype(bool), {"units": "1", "long_name": "whether the gap was met"}),
    "finished": Column(
        (), np.dtype(bool), {"units": "1", "long_name": "whether it is saved whole"}
    ),
}
_NOT_INHERITED = ("title", "keep", "coordinates", "pigou_arrays")


class Move(NamedTuple):
    """Scenarios of another store, by their places in this one and in that."""

    source: Stored
    here: Integers
    there: Integers


def find(
    hashes: NDArray[Any],
    stores: list[Stored],
    keep: list[str] | None,
    outdated: Callable[[int, int], bool],
) -> list[Move]:
    """Where whole results with these hashes are, unless their revision is `outdated`.

    Results that met their gap go first, and then those of the first store.
    """
    moves, found = [], np.zeros(len(hashes), bool)
    stores = [stored for stored in stores if stored.has(keep)]
    for converged in (True, False):
        for stored in stores:
            if found.all() or not pd.Index(stored.hashes).isin(hashes[~found]).any():
                continue
            whole = np.flatnonzero(stored.intact & (stored.converged == converged))
            known = pd.Series(whole, pd.Index(stored.hashes[whole], object))
            known = known[~known.index.duplicated()]
            row = known.index.get_indexer(hashes)
            here = np.flatnonzero((row >= 0) & ~found)
            there = known.to_numpy()[row[here]]
            pairs = zip(here.tolist(), stored.revision[there].tolist(), strict=True)
            right = np.array([not outdated(*pair) for pair in pairs], bool)
            if right.any():
                moves.append(Move(stored, here[right], there[right]))
                found[here[right]] = True
    return moves


class SweepStore:
    def __init__(
        self, path: Path, hashes: xr.DataArray, attributes: dict[str, Any], one_network: bool
    ) -> None:
        """For a claimed path and the scenarios whose inputs have `hashes`. Resume or build it next.

        With `one_network`, the coordinates of links and nodes are stored once.
        """
        self.path, self.hashes, self.one_network = path, hashes, one_network
        self.attributes = attributes | {"sweep": list(hashes.dims)}
        self.keep: list[str] | None = attributes.get("keep")
        self.schema, self.shared = Schema(dict(_FLAGS)), dict[str, NDArray[Any]]()
        self.finished: Mask = np.zeros(hashes.size, bool)
        self.solved: Mask = self.finished.copy()  # finished, and met their gap
        self._arrays: dict[str, Chunked] = {}
        self._waiting: list[tuple[Integers, Batch]] = []
        self._failed: dict[int, str] = {}
        self._writing, self._adding = threading.Lock(), threading.Lock()
        self._error: BaseException | None = None

    def resume(self, stored: Stored) -> None:
        """Go on in an undamaged store of the same study."""
        self._inherit([stored])
        self._arrays = {n: stored.array(n) for n in self.schema.columns if n not in self.shared}
        self.finished, self.solved = stored.finished, stored.finished & stored.converged

    def build(self, moves: list[Move], keep_old: bool) -> Path | None:
        """Start from stored scenarios. Returns where the store that was here is kept."""
        sweeps = [move for move in moves if move.source.dims]
        self._inherit([move.source for move in sweeps])
        singles = [
            (here, Batch.of([self._as_scenario(source)] * len(here), self.one_network))
            for source, here, _ in moves
            if not source.dims
        ]
        schema = self._holding(singles)
        self._create(schema, sweeps)
        for source, here, there in sweeps:
            self.finished[here], self.solved[here] = True, source.converged[there]
        self._write(singles, {})
        return self._install(keep_old)

    def _as_scenario(self, single: Stored) -> xr.Dataset:
        result = single.dataset().load()
        if not json.loads(result.attrs["options"]).get("keep_policy"):
            result = result.drop_vars("policy", errors="ignore")
        return only(result, self.keep)

    def _inherit(self, sources: list[Stored]) -> None:
        """Take the variables, coordinates and attributes of stored sweeps."""
        for source in sources:
            schema = source.schema
            if self.keep is not None:
                dims = {name: column.dims for name, column in schema.columns.items()}
                schema = schema.only(kept_names(dims, self.keep))
            self.schema = self.schema.widened_for(schema)
            self._describe(source.attrs)
        for name in self.schema.columns if sources and self.one_network else ():
            if all(name in old.array_metadata and not old.by_scenario(name) for old in sources):
                values = sources[0].rows(name, np.zeros(1, int))
                self.shared[name] = self.schema.reindex(name, values, sources[0].schema)[0]

    def _describe(self, attributes: dict[str, Any]) -> None:
        common = {key: value for key, value in attributes.items() if key not in _NOT_INHERITED}
        self.attributes = common | self.attributes

    def _holding(self, batches: list[tuple[Integers, Batch]]) -> Schema:
        schema = self.schema
        for _, batch in batches:
            if len(schema.columns) == len(_FLAGS):
                self.shared = {name: batch.values[name][0] for name in batch.shared}
            schema = schema.widened_for(batch.schema)
            self._describe(batch.attributes)
        return schema

    def _create(self, schema: Schema, moves: list[Move]) -> None:
        """Write a new store beside the path, with the scenarios that `moves` name."""
        new, sweep = store.scratch_path(self.path, "new"), self.hashes
        dims = tuple(map(str, sweep.dims))
        write_whole(new / "inputs_hash", dims, sweep.values, sweep.attrs)
        for dim in dims:
            write_whole(new / dim, (dim,), sweep[dim].values, sweep[dim].attrs)
        for dim, described in schema.label_attributes.items():
            write_whole(new / dim, (dim,), schema.labels[dim], described)
        arrays = {}
        for name, (inner, dtype, described) in schema.columns.items():
            if name in self.shared:
                write_whole(new / name, inner, self.shared[name], described)
                continue
            array = arrays[name] = Chunked.create(
                new / name, dtype, (*dims, *inner), sweep.shape, schema.shape(name), described
            )
            if name in self._arrays and schema.fits(name, self.schema):
                array.take(self._arrays[name])
                continue
            if name == "finished":  # whole from the start, so that a missing chunk is damage
                array.write(np.arange(sweep.size), None)
            for source, here, there in moves:
                for _, which, _ in array.chunks(here):
                    values = None
                    if name in source.schema.columns:
                        values = schema.reindex(
                            name, source.rows(name, there[which]), source.schema
                        )
                    array.write(here[which], values)
        store.seal(new, self.attributes | {"coordinates": " ".join(self.shared)})
        self.schema, self._arrays = schema, arrays

    def _install(self, keep_old: bool) -> Path | None:
        kept, stored = store.install(self.path, keep_old), Stored(self.path)
        self._arrays = {name: stored.array(name) for name in self._arrays}
        return kept

    @contextmanager
    def filling(self) -> Iterator[None]:
        """Write what is saved in the background, and what is left when the block ends."""
        ended = threading.Event()

        def keep_flushing() -> None:
            while not ended.wait(FLUSH_SECONDS):
                self._flush()
            self._flush()

        writer = threading.Thread(target=keep_flushing, name="pigou-store")
        writer.start()
        try:
            yield
        finally:
            ended.set()
            writer.join()
        self._check()

    def save(self, places: Integers, batch: Batch) -> None:
        with self._adding:
            self._waiting.append((places, batch))
            full = sum(batch.nbytes for _, batch in self._waiting) > _MOST_WAITING_BYTES
        if full:
            self._flush()
        self._check()

    def fail(self, place: int, message: str) -> None:
        with self._adding:
            self._failed[place] = message

    def _check(self) -> None:
        if self._error:
            raise self._error

    def _flush(self) -> None:
        with self._writing:
            with self._adding:
                batches, failed = self._waiting, self._failed
                self._waiting, self._failed = [], {}
            if self._error:
                return
            try:
                if (schema := self._holding(batches)) is not self.schema:
                    places = np.flatnonzero(self.finished)
                    self._create(schema, [Move(Stored(self.path), places, places)])
                    self._install(keep_old=False)
                self._write(batches, failed)
            except BaseException as error:
                self._error = error

    def _write(self, batches: list[tuple[Integers, Batch]], failed: dict[int, str]) -> None:
        if failed := {place: text for place, text in failed.items() if not self.finished[place]}:
            self._arrays["error"].write(np.array([*failed]), np.array([*failed.values()], object))
        if not batches:
            return
        places = np.concatenate([places for places, _ in batches])
        if len(again := places[self.finished[places]]):
            self._arrays["finished"].write(again, None)
        for name in [*(name for name in self._arrays if name not in _FLAGS), *_FLAGS]:
            values = np.concatenate([self._column(name, len(at), batch) for at, batch in batches])
            self._arrays[name].write(places, values)
            if name == "converged":
                self.solved[places] = values
        self.finished[places] = True

    def _column(self, name: str, rows: int, batch: Batch) -> NDArray[Any]:
        dtype = self.schema.columns[name].dtype
        if name in batch.values:
            values = self.schema.reindex(name, batch.values[name], batch.schema)
        else:
            values = np.array(name == "finished" or fill_value(dtype), dtype)
        return np.broadcast_to(values, (rows, *self.schema.shape(name)))
