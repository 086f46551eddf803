"""Flags from tables of options, and their values from text."""

import argparse
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args, get_origin

from pydantic.fields import FieldInfo

from pigou.base.options import Spec, nested_spec
from pigou.errors import InputError, suggest

Action = Callable[[argparse.Namespace], bool]  # runs a command, and says whether all went well
_TRUTHS = {"true": True, "false": False}
_FLAG_AND_NEGATIVE_NUMBER = r"--[^=]+ -\.?\d.*"
_PLACEHOLDERS = {
    bool: "true|false",
    int: "N",
    float: "X",
    str: "TEXT",
    Path: "PATH",
    Any: "PATH",
    list: "LIST",
}


class Parser(argparse.ArgumentParser):
    """A parser that accepts several spellings of a flag, and raises `InputError`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.switches: set[str] = set()  # the flags that have a form with `--no-`

    def error(self, message: str) -> NoReturn:
        hint = f"See `{self.prog} --help`."
        unknown_flag = re.match(r"unrecognized arguments: (--[^\s=]+)", message)
        if unknown_flag:
            suggestion = suggest(unknown_flag[1], self._option_string_actions)
            if suggestion.startswith("Did"):
                hint = suggestion
        raise InputError(f"{message}. {hint}")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:  # type: ignore[override]
        """Take `--max_seconds` for `--max-seconds`, and `--skims false` for `--no-skims`."""
        words: list[str] = []
        for word in args:
            if word.startswith("--"):
                self._append_flag(words, word)
            else:
                self._append_value(words, word)
        return super().parse_known_args(words, namespace)

    def _append_flag(self, words: list[str], word: str) -> None:
        flag, equals, value = word.partition("=")
        flag = flag.replace("_", "-")
        if equals and flag in self.switches:
            words.append(flag)
            self._append_value(words, value)
        else:
            words.append(flag + equals + value)

    def _append_value(self, words: list[str], value: str) -> None:
        """Append a word, or merge it into the flag before it where argparse would misread it."""
        previous = words[-1] if words else ""
        if previous in self.switches and value.lower() in _TRUTHS:
            if value.lower() == "false":
                words[-1] = f"--no-{previous.removeprefix('--')}"
        elif re.fullmatch(_FLAG_AND_NEGATIVE_NUMBER, f"{previous} {value}"):
            # On its own, a point such as -111.9,33.4 would pass for a flag.
            words[-1] = f"{previous}={value}"
        else:
            words.append(value)


def parse_value(text: str) -> Any:
    """Read text as a TOML value, or else as a list with commas, or else leave it as it is."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
        is_date_or_time = hasattr(value, "isoformat")
        return text if is_date_or_time else value
    except (ValueError, RecursionError):
        pass
    if text.lstrip().startswith(("{", "[")):
        raise InputError(
            f"'{text}' is not TOML. Write a table as {{ kind = \"linear\" }}, a list as [1, 2]."
        )
    if "," in text and not Path(text).exists():
        return [parse_value(part.strip()) for part in text.split(",") if part.strip()]
    return _TRUTHS.get(text.lower(), text)


def split_setting(text: str) -> tuple[str, str]:
    """Split KEY=VALUE into its two parts."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{text}' has no key and value. Write KEY=VALUE, as in assign.gap=1e-8.")
    return key.strip(), value.strip()


def _allowed_types(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows. A literal, list or dict counts as one type."""
    if get_origin(annotation) in (Literal, list, dict) or not get_args(annotation):
        yield annotation
    else:
        for argument in annotation.__args__:
            yield from _allowed_types(argument)


def placeholder(annotation: Any) -> str:
    """What the help shows for the value of an option, such as `N` or `user|system`."""
    names = []
    for allowed in _allowed_types(annotation):
        origin = get_origin(allowed)
        if origin is Literal:
            names += [str(word) for word in get_args(allowed)]
        elif nested_spec(allowed) or origin is dict:
            names.append("TOML")
        elif allowed is not type(None):
            names.append(_PLACEHOLDERS.get(origin or allowed, "VALUE"))
    return "|".join(dict.fromkeys(names))


def add_flags(
    parser: Parser, *, title: str, table: str, spec: type[Spec], skip: Collection[str] = ()
) -> Any:
    """Add a flag for each option, and return their group.

    The flags that a user gives land in the namespace as `table.option`. The others are absent.
    """
    group = parser.add_argument_group(title)
    for name, field in spec.model_fields.items():
        if name in skip:
            continue
        flag = f"--{name.replace('_', '-')}"
        settings: dict[str, Any] = {
            "dest": f"{table}.{name}",
            "default": argparse.SUPPRESS,
            "help": _help_text(field),
        }
        type_names = {str(allowed) for allowed in _allowed_types(field.annotation)}
        type_names.discard(str(type(None)))
        if type_names == {str(bool)}:
            parser.switches.add(flag)
            group.add_argument(flag, action=argparse.BooleanOptionalAction, **settings)
        else:
            is_text = type_names <= {str(str), str(Path), str(Any)}
            read = _read_text if is_text else _read_value
            group.add_argument(flag, type=read, metavar=placeholder(field.annotation), **settings)
    return group


def _help_text(field: FieldInfo) -> str:
    text = field.description or ""
    if not field.is_required() and isinstance(field.default, str | int | float):
        text += f" Default: {str(field.default).lower()}."
    return text.replace("%", "%%")  # argparse reads a single % as the start of a format


def _read_text(text: str) -> Any:
    """Read a flag that takes text or a path. Only a table or a list is parsed."""
    if text.startswith(("{", "[")) and not Path(text).exists():
        return _read_value(text)
    return text


def _read_value(text: str) -> Any:
    """Read any other flag, and raise the error that argparse reports with the flag's name."""
    try:
        return parse_value(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def given_options(options: argparse.Namespace, table: str) -> dict[str, Any]:
    """The options of one table that the user gave as flags."""
    prefix = f"{table}."
    return {
        key.removeprefix(prefix): value
        for key, value in vars(options).items()
        if key.startswith(prefix)
    }
