"""Results in Zarr. A store is finished under another name, and then renamed into place.

A store that gives way is set aside beside the new one, unless all its results are also elsewhere.
"""

import itertools
import math
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import xarray as xr

from pigou.base.aliases import PathLike
from pigou.base.arrays import Mask
from pigou.base.files import flush
from pigou.errors import InputError
from pigou.store.chunks import layout_checksum, read_metadata, write_whole
from pigou.store.stored import ARRAYS_KEY, VERSION_KEY, Stored, is_store, read_attributes
from pigou.tables.text import existing_path
from pigou.version import __version__

FORMAT_VERSION = 2

_SYSTEM_FILES = (".DS_Store", "Thumbs.db", "desktop.ini")  # that file managers leave in folders

Purpose = Literal[
    "lock",  # the file that its one writer holds
    "new",  # a store that is being built to take its place
    "old",  # the store that gives way, until the new one is in place
    "gone",  # a store that is being deleted, so that half of one is never taken for a store
    "checkpoints",  # of long solves
]


def scratch_path(path: Path, purpose: Purpose) -> Path:
    """A hidden working path next to a store."""
    return path.with_name(f".{path.name}.{purpose}")


def stamp() -> dict[str, Any]:
    """The attributes that mark a result as pigou's."""
    return {VERSION_KEY: FORMAT_VERSION, "pigou_version": __version__}


def _has_known_format(attrs: dict[str, Any]) -> bool:
    return attrs[VERSION_KEY] in range(1, FORMAT_VERSION + 1)


def _check_format(path: Path, attrs: dict[str, Any]) -> None:
    if not _has_known_format(attrs):
        raise InputError(
            f"{path}: its format {attrs[VERSION_KEY]} is from a later pigou "
            f"({attrs.get('pigou_version')}). Upgrade pigou to use it."
        )


def _damage_hint(path: Path) -> str:
    """A clause for a folder that cannot be read as a store, if it looks like one all the same."""
    return ", or its zarr.json is damaged" if (path / "converged").is_dir() else ""


def open_store(path: PathLike) -> xr.Dataset:
    """A stored result, once it is known to be undamaged. Variables are read when they are used."""
    path = existing_path(path)
    attrs = read_attributes(path)
    if attrs is None:
        raise InputError(
            f"{path}: this is not a pigou store{_damage_hint(path)}. "
            "Give a folder that --out wrote."
        )
    _check_format(path, attrs)
    stored = Stored(path)
    if stored.damage:
        raise InputError(
            f"{stored.damage_in_words()} Copy it again, or run its study, which solves only that."
        )
    return stored.dataset()


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())


def foreign_files(path: Path) -> list[str]:
    """What someone else has put in a store's folder. Zarr arrays and empty folders do not count."""
    attrs = read_attributes(path) or {}
    own_names = ["zarr.json", *_SYSTEM_FILES, *attrs.get(ARRAYS_KEY, ())]
    return sorted(
        entry.name
        for entry in path.iterdir()
        if entry.name not in own_names
        and not entry.name.endswith(".partial")
        and not (entry / "zarr.json").exists()
        and not _is_empty_folder(entry)
    )


@contextmanager
def claim(path: PathLike) -> Iterator[Path]:
    """Become the only writer of a path that is free, empty or a store. Yields the full path."""
    import filelock

    given_path = path  # messages name it as the user did
    path = Path(path).expanduser().resolve()
    # The root has no name to put a lock beside. It is refused before the lock is taken.
    lock_path = scratch_path(path, "lock") if path.name else path
    lock = filelock.FileLock(lock_path, timeout=0)
    try:
        _check_replaceable(path, given_path)
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{given_path}: another run is writing here. Wait for it, or choose another path."
        ) from None
    except OSError as error:
        raise InputError(
            f"{given_path}: cannot be written ({error.strerror}). Choose another path."
        ) from None
    try:
        _recover(path)
        yield path
    except OSError as error:
        if error.errno and not isinstance(error, ConnectionError):  # the disk's, not a cluster's
            raise OSError(f"{given_path}: cannot be written ({error.strerror})") from error
        raise
    finally:
        shutil.rmtree(scratch_path(path, "new"), ignore_errors=True)
        if os.name == "posix":  # on Windows, the lock removes its own file
            lock_path.unlink(missing_ok=True)
        lock.release()


def _check_replaceable(path: Path, given_path: PathLike) -> None:
    """Raise unless a path is free, an empty folder, or a store of a known format."""
    if not path.exists() or _is_empty_folder(path):
        return
    attrs = read_attributes(path)
    if attrs is None:
        raise InputError(
            f"{given_path}: this exists and is not a pigou store{_damage_hint(path)}, "
            "so it is left alone. Choose another path."
        )
    _check_format(path, attrs)


def _recover(path: Path) -> None:
    """Tidy up after an `install` that was killed."""
    old = scratch_path(path, "old")
    if old.exists() and not path.exists():  # the new store never got into place
        old.rename(path)
    elif old.exists():
        _move_foreign_files(old, path)
        if is_store(old):  # 0.1.0 set a store aside only after this step
            _set_aside(old, path)
    for purpose in ("new", "old", "gone"):
        shutil.rmtree(scratch_path(path, purpose), ignore_errors=True)


def _move_foreign_files(old: Path, path: Path) -> None:
    """Move a user's files from an old store into the one that has taken its place."""
    if is_store(old):
        for name in foreign_files(old):
            (old / name).rename(path / name)


def earlier_stores(path: Path) -> list[Stored]:
    """The stores that were set aside beside a path, the latest first."""
    if not path.parent.is_dir():
        return []
    pattern = re.compile(rf"{re.escape(path.stem)}\.previous(?:-(\d+)|_*){re.escape(path.suffix)}")
    numbered_paths = []
    for other in path.parent.iterdir():
        if match := pattern.fullmatch(other.name):
            number = int(match[1]) if match[1] else math.inf  # the latest has no number
            numbered_paths.append((number, other))
    stores = [Stored(other) for _, other in sorted(numbered_paths, reverse=True)]
    return [stored for stored in stores if stored.attrs and _has_known_format(stored.attrs)]


def _set_aside(store: Path, path: Path) -> Path:
    """Keep a store as `NAME.previous.zarr`, and return that. One of that name gets a number."""
    latest = path.with_name(f"{path.stem}.previous{path.suffix}")
    numbered = _free_numbered_path(path)
    if is_store(latest):
        latest.rename(numbered)
    if latest.exists():  # it is no store, so it is left alone
        return store.rename(numbered)
    return store.rename(latest)


def _free_numbered_path(path: Path) -> Path:
    """The first path of the form `NAME.previous-1.zarr` that nothing has."""
    names = (f"{path.stem}.previous-{number}{path.suffix}" for number in itertools.count(1))
    return next(other for other in map(path.with_name, names) if not other.exists())


def has_unique_results(old: Stored, carried: Mask, earlier: list[Stored]) -> bool:
    """Whether a store has anything that is neither `carried` to the new one nor set aside."""
    if old.damage or len(old.hashes) == 0:
        return True  # what it holds cannot be told
    if old.array_metadata and old.foreign_arrays:
        return True  # someone has put arrays among pigou's own

    not_carried = old.finished & ~carried
    unique_results = _result_keys(old, not_carried)
    hashes = set(old.hashes[not_carried])
    for other in earlier:
        can_stand_in = other.has_variables(old.keep) and other.is_sweep == old.is_sweep
        # Hashes are compared first, since `intact` reads the whole store.
        if unique_results and can_stand_in and not hashes.isdisjoint(other.hashes):
            unique_results -= _result_keys(other, other.intact)
    return len(unique_results) > 0


def _result_keys(stored: Stored, chosen: Mask) -> set[tuple[str, int, bool]]:
    """What tells some results apart: their hash, their revision, and whether they converged."""
    hashes = stored.hashes[chosen].tolist()
    revisions = stored.revision[chosen].tolist()
    converged = stored.converged[chosen].tolist()
    return set(zip(hashes, revisions, converged, strict=True))


def seal(folder: Path, attrs: dict[str, Any]) -> None:
    """Make a folder of arrays a store, which lists them."""
    import zarr

    checksums = {
        array.name: layout_checksum(read_metadata(array)) for array in sorted(folder.iterdir())
    }
    attrs = attrs | stamp() | {ARRAYS_KEY: checksums}
    zarr.create_group(str(folder), zarr_format=3, attributes=attrs)
    flush(folder / "zarr.json")
    flush(folder)


def install(path: Path, *, keep_old: bool) -> Path | None:
    """Put the finished store `scratch_path(path, "new")` in place.

    Returns where the store that was there is set aside, if it is.
    """
    old = scratch_path(path, "old")
    previous = None
    if keep_old and is_store(path):
        previous = _set_aside(path, path)
    elif path.exists():
        path.rename(old)
    scratch_path(path, "new").rename(path)
    flush(path.parent)
    _move_foreign_files(old if previous is None else previous, path)
    if old.exists():
        gone = old.rename(scratch_path(path, "gone"))
        shutil.rmtree(gone, ignore_errors=True)
    return previous


def write(result: xr.Dataset, path: Path, *, keep_old: bool = True) -> Path | None:
    """Write one result to a claimed path. Returns where the store that was there is kept."""
    new = scratch_path(path, "new")
    for name, variable in result.variables.items():
        dims = tuple(map(str, variable.dims))
        write_whole(new / str(name), dims, variable.values, variable.attrs)
    coordinates = " ".join(str(name) for name in result.coords if name not in result.dims)
    seal(new, result.attrs | {"coordinates": coordinates})
    return install(path, keep_old=keep_old)


def prune(path: PathLike) -> list[Path]:
    """Delete a path's checkpoints and the stores set aside beside it. Returns the deleted stores.

    A store that holds a user's files stays.
    """
    with claim(path) as claimed:
        to_delete = [old.path for old in earlier_stores(claimed) if not foreign_files(old.path)]
        for old_path in to_delete:
            gone = old_path.rename(scratch_path(claimed, "gone"))
            shutil.rmtree(gone)
        shutil.rmtree(scratch_path(claimed, "checkpoints"), ignore_errors=True)
    return to_delete
