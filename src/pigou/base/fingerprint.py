"""A hash of what inputs hold, whatever their files are called.

A user's function counts with its code and all that it names: globals, closures, defaults, and the
attributes of the user's own modules. Code of installed libraries counts by its name.
"""

import dataclasses
import functools
import hashlib
import pickle
import sys
import sysconfig
import types
import uuid
from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
from pydantic import BaseModel

# For the metadata of a field: one that changes no answer, and one that stored hashes may lack.
UNHASHED, IF_SET = {"hashed": "never"}, {"hashed": "if set"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, slice, np.generic, PurePath)
_LIBRARIES = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))


def fingerprint(*values: Any) -> str:
    digest = _Digest()
    digest.feed(values)
    return digest.hash.hexdigest()[:32]


class _Digest:
    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self._entered: list[Any] = []  # code and objects, which may refer to each other

    def feed(self, value: Any) -> None:
        update = self.hash.update
        if isinstance(value, _PLAIN):
            update(f"{value!r},".encode())
        elif isinstance(value, np.ndarray):
            update(f"{value.dtype.kind}{value.shape}".encode())
            if value.dtype.kind in "OUT":
                update(repr(value.tolist()).encode())
            else:
                update(np.ascontiguousarray(value).ravel().view(np.uint8).data)
        elif isinstance(value, Mapping) and not hasattr(value, "data_vars"):
            self.feed(sorted(value.items(), key=lambda item: str(item[0])))
        elif isinstance(value, list | tuple):
            update(b"[")
            for item in value:
                self.feed(item)
            update(b"]")
        elif isinstance(value, type | types.ModuleType):
            self._feed_object(value)
        elif dataclasses.is_dataclass(value) and type(value).__module__.startswith("pigou."):
            update(_of_dataclass(value).encode())
        elif isinstance(value, BaseModel) and type(value).__module__.startswith("pigou."):
            # Defaults are left out, so that a new option in a later release changes no hash.
            fields = type(value).model_fields
            self.feed({key: item for key, item in value if not _same(item, fields[key].default)})
        elif hasattr(value, "data_vars"):
            self.feed({k: v.values for k, v in value.variables.items() if "seconds" not in k})
        elif hasattr(value, "dims") and hasattr(value, "to_dataset"):
            self.feed(value.to_dataset(name="value"))
        elif hasattr(value, "to_numpy") and hasattr(value, "axes"):
            self.feed([value.to_numpy(), *(axis.to_numpy() for axis in value.axes)])
        else:
            self._feed_object(value)

    def _feed_object(self, value: Any) -> None:
        for number, entered in enumerate(self._entered):
            if entered is value:
                self.feed(f"again {number}")
                return
        self._entered.append(value)
        self.feed(_parts(value))


def _parts(value: Any) -> Any:
    """What an object's behaviour depends on."""
    if isinstance(value, set | frozenset):
        return sorted(map(fingerprint, value))
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, staticmethod | classmethod | property):
        return getattr(value, "__func__", None) or value.fget  # type: ignore[union-attr]
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.FunctionType):
        return _of_function(value)
    if isinstance(value, type):
        if _is_library(value.__module__):
            return value.__module__, value.__qualname__
        own = {k: v for k, v in vars(value).items() if k[0] != "_" or callable(v) or k[1] != "_"}
        return value.__bases__, {k: v for k, v in own.items() if k != "_abc_impl"}
    if wrapped := getattr(value, "py_func", None) or getattr(value, "__wrapped__", None):
        return type(value), wrapped
    try:
        reduced = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        named = isinstance(value, np.ufunc | types.MemberDescriptorType | types.EllipsisType)
        return repr(value) if named else uuid.uuid4().hex  # unknown, so never taken as the same
    if isinstance(reduced, str):
        return reduced
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _of_function(function: types.FunctionType) -> Any:
    cells = [_contents(cell) for cell in function.__closure__ or ()]
    if _is_library(function.__globals__.get("__name__")):
        return function.__module__, function.__qualname__, cells
    names = sorted(_names(function.__code__))
    used = {name: function.__globals__[name] for name in names if name in function.__globals__}
    imported = [sys.modules[name] for name in names if name in sys.modules]
    modules = [value for value in (*used.values(), *cells, *imported) if _is_own_module(value)]
    attributes = {}
    for module in modules:
        for name in set(names) & set(vars(module)):
            attributes[f"{module.__name__}.{name}"] = value = vars(module)[name]
            if _is_own_module(value) and value not in modules:
                modules.append(value)
    defaults = function.__defaults__, function.__kwdefaults__
    return function.__code__, defaults, cells, used, attributes, vars(function)


def _contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # not yet set
        return None


def _names(code: types.CodeType) -> set[str]:
    inner = (_names(item) for item in code.co_consts if isinstance(item, types.CodeType))
    return set(code.co_names).union(*inner)


def _is_own_module(value: Any) -> bool:
    return isinstance(value, types.ModuleType) and not _is_library(value.__name__)


def _is_library(name: str | None) -> bool:
    package = (name or "").partition(".")[0]
    if package == "pigou" or package in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return package != "__main__" and (file.startswith(_LIBRARIES) or "-packages" in file)


def _same(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str | int | float) and value == default)


def _of_dataclass(value: Any) -> str:
    """Inputs are immutable, so each is hashed once however many scenarios share it."""
    if "_fingerprint" not in vars(value):
        names = [
            part.name
            for part in dataclasses.fields(value)
            if part.metadata != UNHASHED
            and (part.metadata != IF_SET or getattr(value, part.name) is not None)
        ]
        vars(value)["_fingerprint"] = fingerprint({name: getattr(value, name) for name in names})
    return str(vars(value)["_fingerprint"])
