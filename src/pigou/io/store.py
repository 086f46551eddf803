"""Results in Zarr. A store is finished under another name, and then renamed into place."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import xarray as xr

from pigou.aliases import PathLike
from pigou.errors import InputError
from pigou.tables.text import existing
from pigou.version import __version__

FORMAT_VERSION = 1
_VERSION_KEY = "pigou_format"


def stamp() -> dict[str, Any]:
    """The attributes that mark a result as pigou's."""
    return {_VERSION_KEY: FORMAT_VERSION, "pigou_version": __version__}


def attributes(path: Path) -> dict[str, Any] | None:
    """The attributes of a pigou store, or None if the path holds anything else."""
    try:
        attrs = json.loads((path / "zarr.json").read_text(encoding="utf-8"))["attributes"]
        return dict(attrs) if _VERSION_KEY in attrs else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _check_version(path: Path, attrs: dict[str, Any]) -> None:
    if attrs[_VERSION_KEY] != FORMAT_VERSION:
        raise InputError(
            f"{path}: its format {attrs[_VERSION_KEY]} is from a later pigou "
            f"({attrs.get('pigou_version')}). Upgrade pigou to use it."
        )


def open_store(path: PathLike) -> xr.Dataset:
    """A stored result. Its variables are read when they are used."""
    path = existing(path)
    attrs = attributes(path)
    if attrs is None:
        raise InputError(f"{path}: this is not a pigou store. Give a folder that --out wrote.")
    _check_version(path, attrs)
    result: xr.Dataset = xr.open_zarr(path, consolidated=False, chunks=None)
    for name, variable in result.variables.items():
        variable.encoding.clear()
        if variable.dtype.kind == "T" and name not in result.dims:
            result[name] = variable.astype(object)
    result.encoding["source"] = str(path)
    return result


def beside(path: Path, purpose: str) -> Path:
    """A hidden working path next to a store."""
    return path.with_name(f".{path.name}.{purpose}")


def foreign_files(path: Path) -> list[str]:
    """What someone else has put in a store's folder."""
    ours = ("zarr.json", ".DS_Store", "Thumbs.db", "desktop.ini")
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
    lock = filelock.FileLock(beside(path, "lock") if path.name else path, timeout=0)
    try:
        if path.exists() and not (path.is_dir() and not any(path.iterdir())):
            attrs = attributes(path)
            if attrs is None:
                raise InputError(
                    f"{named}: this exists and is not a pigou store, so it is left alone. "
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
        old = beside(path, "old")
        if old.exists() and not path.exists():  # a run was killed between its two renames
            old.rename(path)
        for purpose in ("new", "old"):
            shutil.rmtree(beside(path, purpose), ignore_errors=True)
        yield path
    finally:
        shutil.rmtree(beside(path, "new"), ignore_errors=True)
        if os.name == "posix":  # on Windows, the lock removes its own file
            beside(path, "lock").unlink(missing_ok=True)
        lock.release()


def install(path: Path, keep_old: bool) -> Path | None:
    """Put the finished store `beside(path, "new")` in place. Returns where the old one is kept."""
    new, old, kept = beside(path, "new"), beside(path, "old"), None
    if path.exists():
        keep_old = keep_old and attributes(path) is not None
        extras = foreign_files(path)
        path.rename(old)
        new.rename(path)
        for name in extras:
            (old / name).rename(path / name)
        if keep_old:
            kept = path.with_name(f"{path.stem}.previous{path.suffix}")
            while kept.exists() and (attributes(kept) is None or foreign_files(kept)):
                kept = kept.with_name(f"{kept.stem}_{kept.suffix}")
            shutil.rmtree(kept, ignore_errors=True)
            old.rename(kept)
        shutil.rmtree(old, ignore_errors=True)
    else:
        new.rename(path)
    return kept


def write(result: xr.Dataset, path: Path, keep_old: bool = True) -> Path | None:
    """Write one result to a claimed path. Returns where the store that was there is kept."""
    text = {name: v.astype(object) for name, v in result.variables.items() if v.dtype.kind in "UT"}
    result = result.assign(text).drop_encoding()
    result.to_zarr(str(beside(path, "new")), mode="w", consolidated=False, zarr_format=3)
    return install(path, keep_old)
