"""Results in Zarr. A store is finished under another name, and then renamed into place.

A store that gives way is set aside beside the new one, unless all its results are also elsewhere.
"""

import itertools
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pigou.base.aliases import PathLike
from pigou.base.arrays import Mask
from pigou.base.files import flush
from pigou.errors import InputError
from pigou.store.chunks import layout_checksum, metadata, write_whole
from pigou.store.stored import ARRAYS_KEY, VERSION_KEY, Stored, attributes
from pigou.tables.text import existing
from pigou.version import __version__

FORMAT_VERSION = 2


def stamp() -> dict[str, Any]:
    """The attributes that mark a result as pigou's."""
    return {VERSION_KEY: FORMAT_VERSION, "pigou_version": __version__}


def _is_known(attrs: dict[str, Any]) -> bool:
    return attrs[VERSION_KEY] in range(1, FORMAT_VERSION + 1)


def _check_version(path: Path, attrs: dict[str, Any]) -> None:
    if not _is_known(attrs):
        raise InputError(
            f"{path}: its format {attrs[VERSION_KEY]} is from a later pigou "
            f"({attrs.get('pigou_version')}). Upgrade pigou to use it."
        )


def open_store(path: PathLike) -> xr.Dataset:
    """A stored result, once it is known to be undamaged. Variables are read when they are used."""
    path = existing(path)
    attrs = attributes(path)
    if attrs is None:
        damaged = ", or its zarr.json is damaged" * (path / "converged").is_dir()
        raise InputError(
            f"{path}: this is not a pigou store{damaged}. Give a folder that --out wrote."
        )
    _check_version(path, attrs)
    stored = Stored(path)
    if stored.damage:
        raise InputError(
            f"{stored.damage_in_words()} Copy it again, or run its study, which solves only that."
        )
    return stored.dataset()


def scratch_path(path: Path, purpose: str) -> Path:
    """A hidden working path next to a store."""
    return path.with_name(f".{path.name}.{purpose}")


def foreign_files(path: Path) -> list[str]:
    """What someone else has put in a store's folder."""
    ours = ["zarr.json", ".DS_Store", "Thumbs.db", "desktop.ini"]
    ours += (attributes(path) or {}).get(ARRAYS_KEY, ())
    return sorted(
        entry.name
        for entry in path.iterdir()
        if entry.name not in ours
        and not entry.name.endswith(".partial")
        and not (entry / "zarr.json").exists()
        and not (entry.is_dir() and not any(entry.iterdir()))
    )


@contextmanager
def claim(path: PathLike) -> Iterator[Path]:
    """Become the only writer of a path that is free, empty or a store."""
    named, path = path, Path(path).expanduser().resolve()
    import filelock

    lock = filelock.FileLock(scratch_path(path, "lock") if path.name else path, timeout=0)
    try:
        if path.exists() and not (path.is_dir() and not any(path.iterdir())):
            attrs = attributes(path)
            if attrs is None:
                damaged = ", or its zarr.json is damaged" * (path / "converged").is_dir()
                raise InputError(
                    f"{named}: this exists and is not a pigou store{damaged}, so it is left alone. "
                    "Choose another path."
                )
            _check_version(path, attrs)
        path.parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(
            f"{named}: another run is writing here. Wait for it, or choose another path."
        ) from None
    except OSError as error:
        raise InputError(
            f"{named}: cannot be written ({error.strerror}). Choose another path."
        ) from None
    try:
        _recover(path)
        yield path
    except OSError as error:
        if error.errno and not isinstance(error, ConnectionError):
            raise OSError(f"{named}: cannot be written ({error.strerror})") from error
        raise
    finally:
        shutil.rmtree(scratch_path(path, "new"), ignore_errors=True)
        if os.name == "posix":  # on Windows, the lock removes its own file
            scratch_path(path, "lock").unlink(missing_ok=True)
        lock.release()


def _recover(path: Path) -> None:
    """End an `install` that was killed."""
    old = scratch_path(path, "old")
    if old.exists() and not path.exists():
        old.rename(path)
    elif old.exists():
        _move_foreign_files(old, path)
        if attributes(old) is not None:  # 0.1.0 set a store aside only after this step
            set_aside(old, path)
    for purpose in ("new", "old", "gone"):
        shutil.rmtree(scratch_path(path, purpose), ignore_errors=True)


def _move_foreign_files(old: Path, path: Path) -> None:
    for name in foreign_files(old) if attributes(old) is not None else ():
        (old / name).rename(path / name)


def earlier_stores(path: Path) -> list[Stored]:
    """The stores that were set aside beside a path, the latest first."""
    named = re.compile(rf"{re.escape(path.stem)}\.previous(?:-(\d+)|_*){re.escape(path.suffix)}")
    numbered = [
        (int(match[1]) if match[1] else np.inf, other)
        for other in (path.parent.iterdir() if path.parent.is_dir() else ())
        if (match := named.fullmatch(other.name))
    ]
    stores = (Stored(other) for _, other in sorted(numbered, reverse=True))
    return [stored for stored in stores if stored.attrs and _is_known(stored.attrs)]


def set_aside(store: Path, path: Path) -> Path:
    """Keep a store as `NAME.previous.zarr`. One that had that name gets a number."""
    latest = path.with_name(f"{path.stem}.previous{path.suffix}")
    names = (f"{path.stem}.previous-{number}{path.suffix}" for number in itertools.count(1))
    free = next(other for other in map(path.with_name, names) if not other.exists())
    if attributes(latest) is not None:
        latest.rename(free)
    return store.rename(free if latest.exists() else latest)


def holds_more(old: Stored, carried: Mask, earlier: list[Stored]) -> bool:
    """Whether a store has anything that is neither `carried` to the new one nor set aside."""
    if old.damage or (old.array_metadata and old.foreign_arrays) or not len(old.hashes):
        return True

    def results(stored: Stored, chosen: Mask) -> set[tuple[str, int, bool]]:
        columns = (stored.hashes, stored.revision, stored.converged)
        return set(zip(*(column[chosen].tolist() for column in columns), strict=True))

    rest = old.finished & ~carried
    left, hashes = results(old, rest), set(old.hashes[rest])
    for other in earlier:
        alike = other.has(old.keep) and bool(other.dims) == bool(old.dims)
        if left and alike and not hashes.isdisjoint(other.hashes):
            left -= results(other, other.intact)
    return bool(left)


def seal(folder: Path, attrs: dict[str, Any]) -> None:
    """Make a folder of arrays a store, which lists them."""
    arrays = {path.name: layout_checksum(metadata(path)) for path in sorted(folder.iterdir())}
    import zarr

    zarr.create_group(str(folder), zarr_format=3, attributes=attrs | stamp() | {ARRAYS_KEY: arrays})
    flush(folder / "zarr.json")
    flush(folder)


def install(path: Path, keep_old: bool) -> Path | None:
    """Put the finished store `scratch_path(path, "new")` in place. Returns where the old one is kept."""
    old, kept = scratch_path(path, "old"), None
    if keep_old and attributes(path) is not None:
        kept = set_aside(path, path)
    elif path.exists():
        path.rename(old)
    scratch_path(path, "new").rename(path)
    flush(path.parent)
    _move_foreign_files(kept or old, path)
    if old.exists():
        shutil.rmtree(old.rename(scratch_path(path, "gone")), ignore_errors=True)
    return kept


def write(result: xr.Dataset, path: Path, keep_old: bool = True) -> Path | None:
    """Write one result to a claimed path. Returns where the store that was there is kept."""
    new = scratch_path(path, "new")
    for name, variable in result.variables.items():
        write_whole(
            new / str(name), tuple(map(str, variable.dims)), variable.values, variable.attrs
        )
    coordinates = " ".join(str(name) for name in result.coords if name not in result.dims)
    seal(new, result.attrs | {"coordinates": coordinates})
    return install(path, keep_old)


def prune(path: PathLike) -> list[Path]:
    """Delete the stores that were set aside beside a path, but for those with users' files."""
    with claim(path) as claimed:
        doomed = [old.path for old in earlier_stores(claimed) if not foreign_files(old.path)]
        for old in doomed:
            shutil.rmtree(old.rename(scratch_path(claimed, "gone")))
        shutil.rmtree(scratch_path(claimed, "checkpoints"), ignore_errors=True)
    return doomed
