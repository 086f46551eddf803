"""A hash of what inputs hold, whatever their files are called.

A user's function counts with its code and all that it names: globals, closures, defaults, and the
attributes of the user's own modules. Code of installed libraries counts by its name.

Stores hold these hashes. A change to the bytes that are fed, or to their order, makes finished
scenarios look new.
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
from numpy.typing import NDArray
from pydantic import BaseModel

# Marks for the metadata of a dataclass's field.
UNHASHED = {"hashed": "never"}  # The field changes no answer.
IF_SET = {"hashed": "if set"}  # The field is left out while it is None, so older hashes hold.

_HASHED_BY_REPR = (
    type(None),
    bool,
    int,
    float,
    complex,
    str,
    bytes,
    range,
    slice,
    np.generic,
    PurePath,
)
_LIBRARY_FOLDERS = (sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"))


def fingerprint(*values: Any) -> str:
    """A hash of the values' contents, as 32 hexadecimal digits."""
    digest = _Digest()
    digest.feed(values)
    return digest.hash.hexdigest()[:32]


class _Digest:
    """A hash under way, which takes values of any type."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self._visited: list[Any] = []

    def feed(self, value: Any) -> None:
        """Add a value. The types of xarray and pandas are recognized by their attributes."""
        if isinstance(value, _HASHED_BY_REPR):
            self.hash.update(f"{value!r},".encode())
        elif isinstance(value, np.ndarray):
            self._feed_array(value)
        elif isinstance(value, Mapping) and not _is_dataset(value):
            self.feed(sorted(value.items(), key=lambda item: str(item[0])))
        elif isinstance(value, list | tuple):
            self.hash.update(b"[")
            for item in value:
                self.feed(item)
            self.hash.update(b"]")
        elif isinstance(value, type | types.ModuleType):
            # This comes early because a class could pass the tests below for its instances.
            self._feed_object(value)
        elif dataclasses.is_dataclass(value) and _has_pigou_type(value):
            self.hash.update(_dataclass_fingerprint(value).encode())
        elif isinstance(value, BaseModel) and _has_pigou_type(value):
            self.feed(_changed_options(value))
        elif _is_dataset(value):
            self.feed(_variables_without_timings(value))
        elif _is_data_array(value):
            self.feed(value.to_dataset(name="value"))
        elif _is_frame_or_series(value):
            axes = [axis.to_numpy() for axis in value.axes]
            self.feed([value.to_numpy(), *axes])
        else:
            self._feed_object(value)

    def _feed_array(self, array: NDArray[Any]) -> None:
        self.hash.update(f"{array.dtype.kind}{array.shape}".encode())
        holds_objects_or_text = array.dtype.kind in "OUT"
        if holds_objects_or_text:
            self.hash.update(repr(array.tolist()).encode())
        else:
            flat = np.ascontiguousarray(array).ravel()
            self.hash.update(flat.view(np.uint8).data)

    def _feed_object(self, value: Any) -> None:
        """Code and objects may refer to each other, so a second visit feeds only a number."""
        for number, visited in enumerate(self._visited):
            if visited is value:
                self.feed(f"again {number}")
                return
        self._visited.append(value)
        self.feed(_object_parts(value))


def _has_pigou_type(value: Any) -> bool:
    return type(value).__module__.startswith("pigou.")


def _is_dataset(value: Any) -> bool:
    return hasattr(value, "data_vars")


def _is_data_array(value: Any) -> bool:
    return hasattr(value, "dims") and hasattr(value, "to_dataset")


def _is_frame_or_series(value: Any) -> bool:
    return hasattr(value, "to_numpy") and hasattr(value, "axes")


def _variables_without_timings(dataset: Any) -> dict[str, Any]:
    """Timings are left out, as they differ between two runs that give the same answer."""
    return {
        name: variable.values
        for name, variable in dataset.variables.items()
        if "seconds" not in name
    }


def _changed_options(options: BaseModel) -> dict[str, Any]:
    """Defaults are left out, so that a new option in a later release changes no hash."""
    fields = type(options).model_fields
    return {name: value for name, value in options if not _is_default(value, fields[name].default)}


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (isinstance(value, str | int | float) and value == default)


def _dataclass_fingerprint(instance: Any) -> str:
    """Inputs are immutable, so each is hashed once however many scenarios share it."""
    attributes = vars(instance)  # A frozen dataclass can only be written to through this.
    if "_fingerprint" not in attributes:
        attributes["_fingerprint"] = fingerprint(_hashed_fields(instance))
    return str(attributes["_fingerprint"])


def _hashed_fields(instance: Any) -> dict[str, Any]:
    values = {}
    for field in dataclasses.fields(instance):
        if field.metadata == UNHASHED:
            continue
        value = getattr(instance, field.name)
        if field.metadata == IF_SET and value is None:
            continue
        values[field.name] = value
    return values


def _object_parts(value: Any) -> Any:
    """What an object's behaviour depends on."""
    if isinstance(value, set | frozenset):
        return sorted(fingerprint(item) for item in value)
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names, value.co_varnames
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, functools.partial):
        return value.func, value.args, value.keywords
    if isinstance(value, staticmethod | classmethod):
        return value.__func__
    if isinstance(value, property):
        return value.fget
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, type):
        return _class_parts(value)
    # numba keeps the function that it compiles in `py_func`, and functools in `__wrapped__`.
    wrapped = getattr(value, "py_func", None) or getattr(value, "__wrapped__", None)
    if wrapped:
        return type(value), wrapped
    return _pickle_parts(value)


def _class_parts(cls: type) -> Any:
    if _is_library(cls.__module__):
        return cls.__module__, cls.__qualname__
    members = {
        name: member for name, member in vars(cls).items() if not _is_bookkeeping(name, member)
    }
    return cls.__bases__, members


def _is_bookkeeping(name: str, member: Any) -> bool:
    """Whether a member of a class is one of Python's own records, such as `__doc__`."""
    if name == "_abc_impl":
        return True
    return not callable(member) and name.startswith("__")


def _pickle_parts(value: Any) -> Any:
    """What pickle would rebuild the object from."""
    try:
        recipe = value.__reduce_ex__(pickle.DEFAULT_PROTOCOL)
    except Exception:
        if isinstance(value, np.ufunc | types.MemberDescriptorType | types.EllipsisType):
            return repr(value)
        # Nothing is known of the object, so it must never be taken for one that was seen before.
        return uuid.uuid4().hex
    if isinstance(recipe, str):
        return recipe
    return [list(part) if isinstance(part, Iterator) else part for part in recipe]


def _function_parts(function: types.FunctionType) -> Any:
    closure = [_cell_contents(cell) for cell in function.__closure__ or ()]
    namespace = function.__globals__
    if _is_library(namespace.get("__name__")):
        return function.__module__, function.__qualname__, closure
    names = sorted(_names_in(function.__code__))
    used_globals = {name: namespace[name] for name in names if name in namespace}
    # A module that the function imports in its own body is not among its globals.
    imported = [sys.modules[name] for name in names if name in sys.modules]
    attributes = _user_module_attributes([*used_globals.values(), *closure, *imported], set(names))
    defaults = (function.__defaults__, function.__kwdefaults__)
    return function.__code__, defaults, closure, used_globals, attributes, vars(function)


def _user_module_attributes(values: list[Any], names: set[str]) -> dict[str, Any]:
    """The attributes with one of these names, of the user's own modules among the values."""
    modules = [value for value in values if _is_user_module(value)]
    attributes = {}
    for module in modules:  # The list grows in the loop, to follow `package.module.name`.
        for name in names & set(vars(module)):
            attribute = vars(module)[name]
            attributes[f"{module.__name__}.{name}"] = attribute
            if _is_user_module(attribute) and attribute not in modules:
                modules.append(attribute)
    return attributes


def _cell_contents(cell: types.CellType) -> Any:
    try:
        return cell.cell_contents
    except ValueError:  # The variable has no value yet.
        return None


def _names_in(code: types.CodeType) -> set[str]:
    """The globals, attributes and imports that code names, with those of its inner functions."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            names |= _names_in(constant)
    return names


def _is_user_module(value: Any) -> bool:
    return isinstance(value, types.ModuleType) and not _is_library(value.__name__)


def _is_library(module_name: str | None) -> bool:
    """Whether a module belongs to pigou, to Python or to an installed package."""
    package = (module_name or "").partition(".")[0]
    if package == "pigou" or package in sys.builtin_module_names:
        return True
    if package == "__main__":
        return False
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return file.startswith(_LIBRARY_FOLDERS) or "-packages" in file
