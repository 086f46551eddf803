"""Typed options, checked by pydantic, with errors in pigou's own words."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, ValidationInfo

from pigou.errors import InputError, suggest

_MOST_FILES = 32  # held at once, so that a sweep over many files needs no more memory


@dataclass(frozen=True)
class Takes:
    """Marks what a caller may pass for an option, in the names of `pigou.base.aliases`."""

    text: str


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def listed(value: Any) -> Any:
    """Accept arrays, ranges and single ids where a list is expected."""
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | set | frozenset | range):
        return [item.item() if isinstance(item, np.generic) else item for item in value]
    return [value]


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_no_flag)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_no_flag)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_no_flag)]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), BeforeValidator(_no_flag)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_no_flag)]
Amounts = Annotated[list[Amount], BeforeValidator(listed)]
Id = Annotated[
    int | str, BeforeValidator(lambda v: v.item() if isinstance(v, np.generic) else v), Takes("Id")
]
Ids = Annotated[list[Id], BeforeValidator(listed), Takes("Ids")]
LinkChoice = Annotated[dict[str, Any] | Ids, Takes("Links")]
OptionalTable = Annotated[Any, Takes("TableLike | None")]
OptionalResult = Annotated[Any, Takes("Result | None")]


def doc(text: str) -> Any:
    """An option's description, for the help and the reference."""
    return Field(description=text)


@dataclass
class Files:
    """Reads the files that options name: relative to one folder, and each only once.

    With its `paths` and `contents`, it serves the same names on a machine that lacks the files.
    """

    folder: Path = field(default_factory=Path)
    paths: dict[str, Path] = field(default_factory=dict)
    contents: dict[Any, Any] = field(default_factory=dict)
    parent: "Files | None" = None  # reads for this one, which so learns what one scenario needs

    def path(self, name: str | os.PathLike[str]) -> Path:
        if (text := os.fspath(name)) not in self.paths:
            path = Path(name).expanduser()
            if "\\" in text and not (self.folder / path).exists():  # written on Windows
                path = Path(text.replace("\\", "/"))
            self.paths[text] = self.folder / path
        return self.paths[text]

    def read(self, value: Any, reader: Callable[..., Any], *arguments: Any) -> Any:
        """What `reader` makes of a path. Any other value is already data."""
        if not isinstance(value, str | os.PathLike):
            return value
        key = (self.path(value), reader, arguments)
        if known := key in self.contents:
            content = self.contents.pop(key)
        elif self.parent:
            content = self.parent.read(value, reader, *arguments)
        else:
            content = reader(key[0], *arguments)
        self.contents[key] = content
        if not known and len(self.contents) > _MOST_FILES and not self.parent:
            del self.contents[next(iter(self.contents))]
        return content


def file_of(reader: Callable[..., Any], *arguments: Any) -> BeforeValidator:
    """Marks an option that takes a path. Once checked, it holds the contents and can travel."""

    def read(value: Any, info: ValidationInfo) -> Any:
        return (info.context or Files()).read(value, reader, *arguments)

    return BeforeValidator(read)


class Spec(BaseModel):
    """A table of options. Unknown keys are errors."""

    short_forms: ClassVar[tuple[str, ...]] = ()  # types that may stand for the whole table
    refused: ClassVar[Mapping[str, str]] = {}  # keys that others take, with the reason
    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True
    )

    @classmethod
    def of(cls, values: Any, files: Files | None = None) -> Self:
        try:
            return cls.model_validate(values, context=files)
        except ValidationError as error:
            raise InputError(_explain(error, cls)) from None


def _explain(failure: ValidationError, spec: type[Spec]) -> str:
    errors = failure.errors()
    # A misspelt key also makes a required one missing. Within a union, the deepest error is apt.
    error = max(errors, key=lambda e: (e["type"] == "extra_forbidden", len(e["loc"])))
    key, holder = "", spec
    for step, part in enumerate(error["loc"]):
        last = step == len(error["loc"]) - 1
        if isinstance(part, int):
            key += f"[{part}]"
        elif last and error["type"] == "extra_forbidden" and part in holder.refused:
            return f"this model takes no '{part}', as {holder.refused[part]}. Remove it."
        elif last and error["type"] == "extra_forbidden":
            return (
                f"unknown key '{key}{'.' * bool(key)}{part}'. {suggest(part, holder.model_fields)}"
            )
        elif part in holder.model_fields:
            key += "." * bool(key) + part
            holder = holder if last else nested_spec(holder.model_fields[part].annotation) or holder
    if error["type"] == "missing":
        return f"'{key}' is missing. Add it."
    message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "model_type":
        message = "should be a table of keys and values"
    if not key or (error["type"] == "value_error" and not message.startswith("should")):
        return f"{key}: {message}" if key else message
    return f"{key} is {repr(error['input'])[:60]}, but {message}."


def nested_spec(annotation: Any) -> type[Spec] | None:
    """The table of options inside an annotation, such as `list[Delay] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Spec):
        return annotation
    inner = (nested_spec(argument) for argument in getattr(annotation, "__args__", ()))
    return next(filter(None, inner), None)
