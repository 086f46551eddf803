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
from pigou.store.batches import Batch, drop_unwanted, names_to_keep
from pigou.store.chunks import ArrayLayout, Chunked, fill_value, write_whole
from pigou.store.schema import Column, Schema
from pigou.store.stored import ARRAYS_KEY, Stored

FLUSH_SECONDS = 1.0
_MOST_WAITING_BYTES = 64_000_000
_NOT_INHERITED = ("title", "keep", "coordinates", ARRAYS_KEY)  # attributes of other stores


def _status_column(dtype: type, meaning: str) -> Column:
    return Column(dims=(), dtype=np.dtype(dtype), attributes={"units": "1", "long_name": meaning})


_STATUS_COLUMNS = {  # written after all other variables, and in this order
    "error": _status_column(object, "why it failed, if it did"),
    "converged": _status_column(bool, "whether the gap was met"),
    "finished": _status_column(bool, "whether it is saved whole"),
}


class Move(NamedTuple):
    """Scenarios that a new store takes from another store."""

    source: Stored
    places: Integers  # in the new store
    source_places: Integers


class _BatchToWrite(NamedTuple):
    places: Integers  # of the batch's rows
    batch: Batch


def find_moves(
    hashes: NDArray[Any],
    stores: list[Stored],
    keep: list[str] | None,
    is_outdated: Callable[[int, int], bool],
) -> list[Move]:
    """Find whole results with these hashes, but for those that `is_outdated(place, revision)`.

    Results that met their gap go first, and then those of the first store.
    """
    stores = [stored for stored in stores if stored.has_variables(keep)]
    moves = []
    missing = np.ones(len(hashes), bool)
    for converged in (True, False):
        for stored in stores:
            # Hashes are compared first, since `intact` reads the whole store.
            if not missing.any() or not pd.Index(stored.hashes).isin(hashes[missing]).any():
                continue
            usable = stored.intact & (stored.converged == converged)
            places, source_places = _match_hashes(hashes, missing, stored.hashes, usable)
            revisions = stored.revision[source_places]
            pairs = zip(places.tolist(), revisions.tolist(), strict=True)
            valid = np.array([not is_outdated(place, revision) for place, revision in pairs], bool)
            if valid.any():
                moves.append(Move(stored, places=places[valid], source_places=source_places[valid]))
                missing[places[valid]] = False
    return moves


def _match_hashes(
    hashes: NDArray[Any], missing: Mask, source_hashes: NDArray[Any], usable: Mask
) -> tuple[Integers, Integers]:
    """The missing places whose hash a usable place of the source has, and the first such place."""
    usable_places = np.flatnonzero(usable)
    place_by_hash = pd.Series(usable_places, index=pd.Index(source_hashes[usable_places], object))
    place_by_hash = place_by_hash[~place_by_hash.index.duplicated()]
    match = place_by_hash.index.get_indexer(hashes)  # -1 where there is none
    places = np.flatnonzero((match >= 0) & missing)
    return places, place_by_hash.to_numpy()[match[places]]


class SweepStore:
    """Writes a sweep. Call `resume` or `build` first, and then `save` within `filling`."""

    def __init__(
        self, path: Path, hashes: xr.DataArray, attributes: dict[str, Any], *, one_network: bool
    ) -> None:
        """`path` has to be claimed. `hashes` are the scenarios', with the sweep's axes and labels.

        With `one_network`, the coordinates of links and nodes are stored once.
        """
        self.path = path
        self.hashes = hashes
        self.one_network = one_network
        self.attributes = attributes | {"sweep": list(hashes.dims)}
        self.keep: list[str] | None = attributes.get("keep")
        self.schema = Schema(columns=dict(_STATUS_COLUMNS))
        self.shared: dict[str, NDArray[Any]] = {}  # the coordinates that are stored once
        self.finished: Mask = np.zeros(hashes.size, bool)
        self.solved: Mask = np.zeros(hashes.size, bool)  # finished, and met their gap
        self._arrays: dict[str, Chunked] = {}  # those that are by scenario
        self._waiting_batches: list[_BatchToWrite] = []
        self._waiting_failures: dict[int, str] = {}  # by place
        self._waiting_lock = threading.Lock()  # guards those two
        self._writing_lock = threading.Lock()
        self._write_error: BaseException | None = None

    def resume(self, stored: Stored) -> None:
        """Go on in an undamaged store of the same study."""
        self._inherit([stored])
        self._arrays = {
            name: stored.array(name) for name in self.schema.columns if name not in self.shared
        }
        self.finished = stored.finished
        self.solved = stored.finished & stored.converged

    def build(self, moves: list[Move], *, keep_old: bool) -> Path | None:
        """Start from stored scenarios. Returns where the store that was here is kept."""
        sweep_moves = [move for move in moves if move.source.is_sweep]
        self._inherit([move.source for move in sweep_moves])
        batches = [self._batch_of_single(move) for move in moves if not move.source.is_sweep]
        self._create(self._take_note_of(batches), sweep_moves)
        for source, places, source_places in sweep_moves:
            self.finished[places] = True
            self.solved[places] = source.converged[source_places]
        self._write_batches(batches)
        return self._install(keep_old=keep_old)

    def _batch_of_single(self, move: Move) -> _BatchToWrite:
        """A single stored result, as if the scenarios with its hash had just been solved."""
        result = move.source.dataset().load()
        # A single result is stored with its policies unasked, but a scenario is not.
        options = json.loads(result.attrs["options"])
        if not options.get("keep_policy"):
            result = result.drop_vars("policy", errors="ignore")
        result = drop_unwanted(result, self.keep)
        batch = Batch.of([result] * len(move.places), one_network=self.one_network)
        return _BatchToWrite(move.places, batch)

    def _inherit(self, sources: list[Stored]) -> None:
        """Take the variables, coordinates and attributes of stored sweeps."""
        for source in sources:
            schema = source.schema
            if self.keep is not None:
                dims_by_name = {name: column.dims for name, column in schema.columns.items()}
                schema = schema.restricted_to(names_to_keep(dims_by_name, self.keep))
            self.schema = self.schema.widened_for(schema)
            self._add_attributes(source.attrs)
        if sources and self.one_network:
            self._inherit_shared(sources)

    def _inherit_shared(self, sources: list[Stored]) -> None:
        """Take from the first source the coordinates that every source stores only once."""
        first = sources[0]
        for name in self.schema.columns:
            if all(name in old.array_metadata and not old.is_by_scenario(name) for old in sources):
                one_row = first.read_rows(name, np.array([0]))
                self.shared[name] = self.schema.reindex(name, one_row, first.schema)[0]

    def _add_attributes(self, attributes: dict[str, Any]) -> None:
        """Take the attributes that the store lacks. Its own keep their values."""
        inherited = {key: value for key, value in attributes.items() if key not in _NOT_INHERITED}
        self.attributes = inherited | self.attributes

    def _take_note_of(self, batches: list[_BatchToWrite]) -> Schema:
        """Take the batches' attributes and shared coordinates. Returns a schema to hold them."""
        schema = self.schema
        for _, batch in batches:
            is_first_result = len(schema.columns) == len(_STATUS_COLUMNS)
            if is_first_result:
                self.shared = {name: batch.values[name][0] for name in batch.shared}
            schema = schema.widened_for(batch.schema)
            self._add_attributes(batch.attributes)
        return schema

    def _create(self, schema: Schema, moves: list[Move]) -> None:
        """Write a new store beside the path, with the scenarios that `moves` name."""
        folder = store.scratch_path(self.path, "new")
        sweep_dims = tuple(map(str, self.hashes.dims))
        self._write_labels(folder, sweep_dims, schema)
        arrays = {}
        for name, column in schema.columns.items():
            if name in self.shared:
                write_whole(folder / name, column.dims, self.shared[name], column.attributes)
                continue
            layout = ArrayLayout.choose(
                column.dtype,
                (*sweep_dims, *column.dims),
                sweep_shape=self.hashes.shape,
                inner_shape=schema.shape(name),
            )
            arrays[name] = Chunked.create(folder / name, layout, column.attributes)
            self._fill_new_array(name, arrays[name], schema, moves)
        store.seal(folder, self.attributes | {"coordinates": " ".join(self.shared)})
        self.schema = schema
        self._arrays = arrays

    def _write_labels(self, folder: Path, sweep_dims: tuple[str, ...], schema: Schema) -> None:
        """Write the scenarios' hashes, and the labels of all dimensions that have some."""
        write_whole(folder / "inputs_hash", sweep_dims, self.hashes.values, self.hashes.attrs)
        for dim in sweep_dims:
            write_whole(folder / dim, (dim,), self.hashes[dim].values, self.hashes[dim].attrs)
        for dim, attributes in schema.label_attributes.items():
            write_whole(folder / dim, (dim,), schema.labels[dim], attributes)

    def _fill_new_array(self, name: str, array: Chunked, schema: Schema, moves: list[Move]) -> None:
        """Give an array of a new store, which has `schema`, the scenarios that `moves` name."""
        if name in self._arrays and schema.has_same_layout(name, self.schema):
            array.take_chunks_from(self._arrays[name])  # the store is only being widened
            return
        if name == "finished":  # whole from the start, so that a missing chunk is damage
            array.write(np.arange(self.hashes.size), None)
        for source, places, source_places in moves:
            for _, positions, _ in array.split_by_chunk(places):  # so that little is in memory
                values = None
                if name in source.schema.columns:
                    source_values = source.read_rows(name, source_places[positions])
                    values = schema.reindex(name, source_values, source.schema)
                array.write(places[positions], values)

    def _install(self, *, keep_old: bool) -> Path | None:
        """Put the new store in place, and open its arrays there."""
        previous = store.install(self.path, keep_old=keep_old)
        stored = Stored(self.path)
        self._arrays = {name: stored.array(name) for name in self._arrays}
        return previous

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
        self._raise_write_error()

    def save(self, places: Integers, batch: Batch) -> None:
        """Queue results for writing. If too much is waiting, the caller writes it at once."""
        with self._waiting_lock:
            self._waiting_batches.append(_BatchToWrite(places, batch))
            waiting_bytes = sum(waiting.batch.nbytes for waiting in self._waiting_batches)
        if waiting_bytes > _MOST_WAITING_BYTES:
            self._flush()
        self._raise_write_error()

    def save_failure(self, place: int, message: str) -> None:
        """Queue the reason why a scenario failed."""
        with self._waiting_lock:
            self._waiting_failures[place] = message

    def _raise_write_error(self) -> None:
        if self._write_error is not None:
            raise self._write_error

    def _flush(self) -> None:
        """Write all that is waiting. An error is kept for the caller's thread to raise."""
        with self._writing_lock:
            with self._waiting_lock:
                batches = self._waiting_batches
                failures = self._waiting_failures
                self._waiting_batches = []
                self._waiting_failures = {}
            if self._write_error is not None:
                return
            try:
                schema = self._take_note_of(batches)
                if schema is not self.schema:
                    self._widen(schema)
                self._write_failures(failures)
                self._write_batches(batches)
            except BaseException as error:
                self._write_error = error

    def _widen(self, schema: Schema) -> None:
        """Build the store anew with a wider schema, and with all that it holds."""
        places = np.flatnonzero(self.finished)
        self._create(schema, [Move(Stored(self.path), places=places, source_places=places)])
        self._install(keep_old=False)

    def _write_failures(self, failures: dict[int, str]) -> None:
        """A scenario that has an earlier result keeps it, and gets no error."""
        places = [place for place in failures if not self.finished[place]]
        if places:
            messages = [failures[place] for place in places]
            self._arrays["error"].write(np.array(places), np.array(messages, object))

    def _write_batches(self, batches: list[_BatchToWrite]) -> None:
        if not batches:
            return
        places = np.concatenate([pending.places for pending in batches])

        # A result that is replaced is first marked unfinished, or a kill could leave a mix of two.
        replaced = places[self.finished[places]]
        if len(replaced) > 0:
            self._arrays["finished"].write(replaced, None)

        variables = [name for name in self._arrays if name not in _STATUS_COLUMNS]
        for name in [*variables, *_STATUS_COLUMNS]:
            values = np.concatenate([self._values_to_write(name, pending) for pending in batches])
            self._arrays[name].write(places, values)
            if name == "converged":
                self.solved[places] = values
        self.finished[places] = True

    def _values_to_write(self, name: str, pending: _BatchToWrite) -> NDArray[Any]:
        """A variable's values for each place of a batch, laid out for the store."""
        places, batch = pending
        dtype = self.schema.columns[name].dtype
        if name in batch.values:
            values = self.schema.reindex(name, batch.values[name], batch.schema)
        elif name == "finished":
            values = np.array(True, dtype)
        else:
            values = np.array(fill_value(dtype), dtype)
        return np.broadcast_to(values, (len(places), *self.schema.shape(name)))
