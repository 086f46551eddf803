"""The public surface, a name a line."""

import inspect

import pigou
from pigou.base.options import nested_spec
from pigou.cli.main import COMMANDS, parser_of
from pigou.formats.networks.source import Source
from pigou.models import catalog
from pigou.study.scenario import RULE_SPECS, TABLES, Output

SPECS = {"network": Source, "output": Output, **RULE_SPECS} | {
    name: catalog.load(name).spec for name in catalog.MODELS
}


def _keys(prefix, spec):
    for name, field in spec.model_fields.items():
        yield f"key {prefix}.{name}" + ("" if field.is_required() else f" = {field.default!r}")
        if inner := nested_spec(field.annotation):
            yield from _keys(f"{prefix}.{name}", inner)


def _arguments(name, function):
    yield f"python {name}"
    for place, one in enumerate(inspect.signature(function).parameters.values()):
        position = f" at {place}" if one.kind is one.POSITIONAL_OR_KEYWORD else ""
        yield f"python {name}({one.name}){position}"


def surface():
    for name in pigou.__all__:
        thing = getattr(pigou, name)
        yield from _arguments(name, thing) if inspect.isfunction(thing) else [f"python {name}"]
    for name, method in inspect.getmembers(pigou.Network, inspect.isroutine):
        if not name.startswith("_"):
            yield from _arguments(f"Network.{name}", method)
    for name in (*COMMANDS, *catalog.MODELS):
        flags = sorted(
            flag for flag in parser_of(name)._option_string_actions if flag.startswith("--")
        )
        yield from (f"command {name} {flag}" for flag in flags)
    yield from (f"table {name}" for name in TABLES)
    for name, spec in SPECS.items():
        yield from _keys(name, spec)
