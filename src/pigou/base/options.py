"""Typed options, checked by pydantic, with errors in pigou's own words."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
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


def _refuse_bool(value: Any) -> Any:
    """pydantic would read True as 1."""
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _python_scalar(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def as_list(value: Any) -> Any:
    """Accept arrays, ranges and single ids where a list is expected."""
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple | set | frozenset | range):
        return [_python_scalar(item) for item in value]
    return [value]


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_refuse_bool)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_refuse_bool)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_refuse_bool)]
Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False), BeforeValidator(_refuse_bool)]
Count = Annotated[int, Field(ge=0), BeforeValidator(_refuse_bool)]
Amounts = Annotated[list[Amount], BeforeValidator(as_list)]
Id = Annotated[int | str, BeforeValidator(_python_scalar), Takes("Id")]
Ids = Annotated[list[Id], BeforeValidator(as_list), Takes("Ids")]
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
    # A parent does the reading and keeps the cache. Its child records what one scenario needs.
    parent: "Files | None" = None
    # The trips of a class are read as those of the network are.
    period: str | None = None
    columns: tuple[tuple[str, str], ...] = ()  # pigou's names, each with the name in the files

    def for_trips(self, period: str | None, columns: tuple[tuple[str, str], ...]) -> "Files":
        """The same files and cache, for a network with this period and these names of columns."""
        return replace(self, period=period, columns=columns)

    def path(self, name: str | os.PathLike[str]) -> Path:
        """Where the file of a name lies."""
        text = os.fspath(name)
        if text not in self.paths:
            path = Path(name).expanduser()
            if "\\" in text and not (self.folder / path).exists():
                # The name was probably written on Windows.
                path = Path(text.replace("\\", "/"))
            self.paths[text] = self.folder / path
        return self.paths[text]

    def read(self, value: Any, reader: Callable[..., Any], *arguments: Any) -> Any:
        """What `reader` makes of a path. Any other value is already data."""
        if not isinstance(value, str | os.PathLike):
            return value
        path = self.path(value)
        key = (path, reader, arguments)
        if key in self.contents:
            # Moving the entry to the end keeps `contents` in the order of last use.
            content = self.contents.pop(key)
            self.contents[key] = content
            return content
        if self.parent:
            content = self.parent.read(value, reader, *arguments)
        else:
            content = reader(path, *arguments)
        self.contents[key] = content
        if len(self.contents) > _MOST_FILES and not self.parent:
            least_recent = next(iter(self.contents))
            del self.contents[least_recent]
        return content


def file_of(reader: Callable[..., Any], *arguments: Any) -> BeforeValidator:
    """Marks an option that takes a path.

    The check replaces the path by the file's contents, so a worker does not need the file.
    """

    def read(value: Any, info: ValidationInfo) -> Any:
        files = info.context or Files()
        return files.read(value, reader, *arguments)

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
        """Check the values, and raise an `InputError` that explains the main fault."""
        try:
            return cls.model_validate(values, context=files)
        except ValidationError as error:
            raise InputError(_explain(error, cls)) from None


def _explain(failure: ValidationError, spec: type[Spec]) -> str:
    """One message for all that pydantic found wrong."""
    error = max(failure.errors(), key=_relevance)
    if error["type"] == "extra_forbidden":
        return _explain_unknown_key(error["loc"], spec)
    key, _ = _follow(error["loc"], spec)
    if error["type"] == "missing":
        return f"'{key}' is missing. Add it."
    if error["type"] == "model_type":
        message = "should be a table of keys and values"
    else:
        message = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if not key:
        return message
    is_whole_sentence = error["type"] == "value_error" and not message.startswith("should")
    if is_whole_sentence:
        return f"{key}: {message}"
    value = repr(error["input"])[:60]
    return f"{key} is {value}, but {message}."


def _relevance(error: Mapping[str, Any]) -> tuple[bool, int]:
    """An unknown key ranks highest, as a misspelt key also makes a required one missing.

    Then comes depth: of the errors of a union's members, the deepest is nearest to what was meant.
    """
    return error["type"] == "extra_forbidden", len(error["loc"])


def _explain_unknown_key(location: Sequence[Any], spec: type[Spec]) -> str:
    name = location[-1]
    table_key, table_spec = _follow(location[:-1], spec)
    if name in table_spec.refused:
        return f"this model takes no '{name}', as {table_spec.refused[name]}. Remove it."
    return f"unknown key '{_dotted(table_key, name)}'. {suggest(name, table_spec.model_fields)}"


def _follow(location: Sequence[int | str], spec: type[Spec]) -> tuple[str, type[Spec]]:
    """The key at an error's location, such as `delay[0].alpha`, and the innermost spec on the way.

    A location also names the members of unions. Those are no keys, so they are skipped.
    """
    key = ""
    for part in location:
        if isinstance(part, int):
            key += f"[{part}]"
        elif part in spec.model_fields:
            key = _dotted(key, part)
            spec = nested_spec(spec.model_fields[part].annotation) or spec
    return key, spec


def _dotted(table_key: str, name: str) -> str:
    return f"{table_key}.{name}" if table_key else name


def nested_spec(annotation: Any) -> type[Spec] | None:
    """The table of options inside an annotation, such as `list[Delay] | None`."""
    if isinstance(annotation, type) and issubclass(annotation, Spec):
        return annotation
    for argument in getattr(annotation, "__args__", ()):
        spec = nested_spec(argument)
        if spec is not None:
            return spec
    return None
