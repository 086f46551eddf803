"""Writes docs/reference.md from the declarations of options and variables."""

import json
from collections.abc import Iterator
from pathlib import Path

from pigou.cli.flags import placeholder
from pigou.io.sources import Source
from pigou.models import catalog
from pigou.models.variables import VARIABLES
from pigou.options import Spec, nested_spec
from pigou.study.scenario import RULE_SPECS

PAGE = Path(__file__).parents[1] / "reference.md"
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


def page() -> str:
    lines, inner = [START.rstrip()], dict[str, type[Spec]]()
    specs = {"[network]": Source} | {f"[[{name}]]": spec for name, spec in RULE_SPECS.items()}
    for name, spec in (specs | {name: catalog.load(name).spec for name in catalog.MODELS}).items():
        lines += table(f"## `{name}`", spec, inner)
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


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
