"""Flags from tables of options, and their values from text."""

import argparse
import re
import tomllib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, Literal, NoReturn, get_args, get_origin

from pigou.base.options import Spec, nested_spec
from pigou.errors import InputError, suggest

Action = Callable[[argparse.Namespace], bool]  # runs a command, and says whether all went well
_TRUTHS = {"true": True, "false": False}


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.switches: set[str] = set()

    def error(self, message: str) -> NoReturn:
        hint = f"See `{self.prog} --help`."
        if unknown := re.match(r"unrecognized arguments: (--[^\s=]+)", message):
            near = suggest(unknown[1], self._option_string_actions)
            hint = near if near.startswith("Did") else hint
        raise InputError(f"{message}. {hint}")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:  # type: ignore[override]
        """Take `--max_seconds` for `--max-seconds`, and `--skims false` for `--no-skims`."""
        words: list[str] = []
        for word in args:
            if word.startswith("--"):
                flag, equals, rest = word.partition("=")
                words.append(flag.replace("_", "-"))
                if words[-1] not in self.switches:
                    words[-1] += equals + rest
                if not (equals and words[-1] in self.switches):
                    continue
                word = rest
            if words and words[-1] in self.switches and word.lower() in _TRUTHS:
                words[-1] = words[-1] if _TRUTHS[word.lower()] else f"--no-{words[-1][2:]}"
            elif words and re.fullmatch(r"--[^=]+ -\.?\d.*", f"{words[-1]} {word}"):
                words[-1] += f"={word}"  # or a point such as -111.9,33.4 would pass for a flag
            else:
                words.append(word)
        return super().parse_known_args(words, namespace)


def parse_value(text: str) -> Any:
    """A TOML value; else a list with commas between its items; else the text itself."""
    try:
        parsed = tomllib.loads(f"value = {text}")["value"]
        return text if hasattr(parsed, "isoformat") else parsed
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
    key, equals, rest = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{text}' has no key and value. Write KEY=VALUE, as in assign.gap=1e-8.")
    return key.strip(), rest.strip()


def _leaves(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, and its literals."""
    if get_origin(annotation) in (Literal, list, dict) or not get_args(annotation):
        yield annotation
    else:
        for argument in annotation.__args__:
            yield from _leaves(argument)


def placeholder(annotation: Any) -> str:
    names = []
    for leaf in _leaves(annotation):
        if get_origin(leaf) is Literal:
            names += [str(word) for word in get_args(leaf)]
        elif nested_spec(leaf) or get_origin(leaf) is dict:
            names.append("TOML")
        elif leaf is not type(None):
            kinds = {
                bool: "true|false",
                int: "N",
                float: "X",
                str: "TEXT",
                Path: "PATH",
                Any: "PATH",
                list: "LIST",
            }
            names.append(kinds.get(get_origin(leaf) or leaf, "VALUE"))
    return "|".join(dict.fromkeys(names))


def add_flags(
    parser: Parser, title: str, table: str, spec: type[Spec], skip: Collection[str] = ()
) -> Any:
    """A flag for each option. Those that are given land in the namespace as `table.option`."""
    group = parser.add_argument_group(title)
    for name, field in spec.model_fields.items():
        if name in skip:
            continue
        flag, leaves = f"--{name.replace('_', '-')}", set(map(str, _leaves(field.annotation)))
        shown = not field.is_required() and isinstance(field.default, str | int | float)
        text = (field.description or "") + f" Default: {str(field.default).lower()}." * shown
        common: dict[str, Any] = {"dest": f"{table}.{name}", "default": argparse.SUPPRESS}
        common["help"] = text.replace("%", "%%")
        leaves.discard(str(type(None)))
        if leaves == {str(bool)}:
            parser.switches.add(flag)
            group.add_argument(flag, action=argparse.BooleanOptionalAction, **common)
        else:
            is_text = leaves <= {str(str), str(Path), str(Any)}
            read = _text if is_text else _value
            group.add_argument(flag, type=read, metavar=placeholder(field.annotation), **common)
    return group


def _text(text: str) -> Any:
    return _value(text) if text.startswith(("{", "[")) and not Path(text).exists() else text


def _value(text: str) -> Any:
    try:
        return parse_value(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).rstrip(".")) from None


def given_options(options: argparse.Namespace, table: str) -> dict[str, Any]:
    prefix = f"{table}."
    return {k.removeprefix(prefix): v for k, v in vars(options).items() if k.startswith(prefix)}
