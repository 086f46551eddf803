"""Writes docs/reference.md and the type stub from the declarations of options and variables."""

import inspect
import json
import textwrap
from collections.abc import Iterator
from pathlib import Path

import pigou
from pigou.base.options import Spec, nested_spec
from pigou.cli.flags import placeholder
from pigou.formats.networks.source import Source
from pigou.models import catalog
from pigou.models.variables import VARIABLES
from pigou.study.scenario import RULE_SPECS, Output

PAGE = Path(__file__).parents[1] / "reference.md"
STUB = Path(__file__).parents[2] / "src" / "pigou" / "typed.pyi"
START = """\
# Reference

`python docs/make/reference.py` writes this page. An option has one name in Python and in a study;
its flag has hyphens. N is a whole number, X any number, and TOML a table of keys.
"""


def table(title: str, spec: type[Spec], inner: dict[str, type[Spec]]) -> Iterator[str]:
    yield f"\n{title}\n\n| Option | Takes | Default | Meaning |\n| --- | --- | --- | --- |"
    for name, field in spec.model_fields.items():
        takes = placeholder(field.annotation).replace("|", ", ")
        if nested := nested_spec(field.annotation):
            inner[nested.__name__] = nested
            takes += f" ([{nested.__name__}](#{nested.__name__.lower()}))"
        default = (
            "required" if field.is_required() else json.dumps(field.default).replace("null", "")
        )
        yield f"| `{name}` | {takes} | {default} | {field.description or ''} |"


def travellers() -> Iterator[str]:
    yield "\n## Travellers\n\nA number gives the reason why a model lacks the option.\n"
    yield "| Model | " + " | ".join(f"`{option}`" for option in catalog.TRAVELLER_OPTIONS) + " |"
    yield "| --- " * (len(catalog.TRAVELLER_OPTIONS) + 1) + "|"
    reasons: dict[str, int] = {}
    for name in catalog.MODELS:
        cells = [
            "yes"
            if option in catalog.load(name).spec.model_fields
            else str(reasons.setdefault(catalog.MODELS[name].refused[option], len(reasons) + 1))
            for option in catalog.TRAVELLER_OPTIONS
        ]
        yield f"| `{name}` | {' | '.join(cells)} |"
    yield ""
    yield from (f"{number}. {text[0].upper()}{text[1:]}." for text, number in reasons.items())


def page() -> str:
    lines, inner = [START.rstrip()], dict[str, type[Spec]]()
    specs = {"[network]": Source} | {f"[[{name}]]": spec for name, spec in RULE_SPECS.items()}
    specs["[output]"] = Output
    for name, spec in (specs | {name: catalog.load(name).spec for name in catalog.MODELS}).items():
        lines += table(f"## `{name}`", spec, inner)
    lines += travellers()
    lines.append("\n## Tables within options")
    for name, spec in list(inner.items()):
        lines += table(f"### {name}", spec, inner)
    lines.append(
        "\n## Variables\n\n"
        "Time and length are in the network's units. A toll is money if there is a "
        "value of time, and else time.\n\n| Variable | Unit | Meaning |\n| --- | --- | --- |"
    )
    words = {"time": "time", "length": "length", "toll": "toll", "revenue": "vehicle toll"}
    lines += [
        f"| `{name}` | {unit.format(**words)} | {meaning} |"
        for name, (unit, meaning) in sorted(VARIABLES.items())
    ]
    return "\n".join(lines) + "\n"


def stub() -> str:
    """What editors and type checkers see. Inside a model, its options have other types."""
    lines = [
        '"""The public names, as callers use them. `python docs/make/reference.py` writes this."""',
        "\nfrom collections.abc import Callable, Sequence\nfrom typing import Any, Literal",
        "\nfrom xarray import Dataset\n",
        "from pigou.base.aliases import *",
    ]
    things = {name: getattr(pigou, name) for name in pigou.__all__}
    declared = {name: thing for name, thing in things.items() if "__signature__" in vars(thing)}
    lines += [
        f"from {things[name].__module__} import {name}" for name in things if name not in declared
    ]
    lines.append(f"\n__all__ = {json.dumps(pigou.__all__, indent=4)}")
    for name, function in declared.items():
        parameters = inspect.signature(function).parameters.values()
        plain, keywords = ([str(p) for p in parameters if p.kind == kind] for kind in (1, 3))
        listed = "".join(f"    {text},\n" for text in (*plain, "*", *keywords))
        lines.append(
            f"\ndef {name}(\n{listed}) -> {inspect.signature(function).return_annotation}:"
        )
        lines.append(textwrap.indent(f'r"""{function.__doc__}\n"""', "    "))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    STUB.write_text(stub(), encoding="utf-8")
    PAGE.write_text(page(), encoding="utf-8")
