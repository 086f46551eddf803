"""A hash of what inputs hold, whatever their files are called."""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import BaseModel

# Fields that say where data came from, and no more.
_PROVENANCE = {"source", "lines", "unit", "name"}


def fingerprint(*values: Any) -> str:
    digest = hashlib.sha256()
    _feed(digest, values)
    return digest.hexdigest()[:32]


def _feed(digest: Any, value: Any) -> None:
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype.kind}{value.shape}".encode())
        text = value.dtype.kind in "OUT"
        digest.update(
            repr(value.tolist()).encode()
            if text
            else np.ascontiguousarray(value).ravel().view(np.uint8)
        )
    elif dataclasses.is_dataclass(value):
        digest.update(_of_dataclass(value).encode())
    elif isinstance(value, BaseModel):
        # Defaults are left out, so that a new option in a later release changes no hash.
        defaults = type(value).model_fields
        _feed(digest, {key: item for key, item in value if not _same(item, defaults[key].default)})
    elif hasattr(value, "data_vars"):
        _feed(digest, {k: v.values for k, v in value.variables.items() if "seconds" not in k})
    elif hasattr(value, "dims"):
        _feed(digest, value.to_dataset(name="value"))
    elif hasattr(value, "to_numpy"):
        _feed(digest, [value.to_numpy(), *(axis.to_numpy() for axis in value.axes)])
    elif isinstance(value, Mapping):
        _feed(digest, sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple):
        digest.update(b"[")
        for item in value:
            _feed(digest, item)
        digest.update(b"]")
    elif hasattr(value, "__code__"):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        _feed(digest, [value.__code__.co_code, repr(value.__code__.co_consts), repr(cells)])
    else:
        digest.update(f"{value!r},".encode())


def _same(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str | int | float) and value == default)


def _of_dataclass(value: Any) -> str:
    """Inputs are immutable, so each is hashed once however many scenarios share it."""
    if "_fingerprint" not in vars(value):
        names = [part.name for part in dataclasses.fields(value) if part.name not in _PROVENANCE]
        vars(value)["_fingerprint"] = fingerprint({name: getattr(value, name) for name in names})
    return str(vars(value)["_fingerprint"])
