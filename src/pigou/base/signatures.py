"""A table of options as people read it: the types that callers may pass, and NumPy docstrings."""

import inspect
import re
import textwrap
import types
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pigou.base.options import Spec, Takes

F = TypeVar("F", bound=Callable[..., Any])


class _Verbatim(str):
    """An annotation that a signature shows without quotes."""

    __repr__ = str.__str__


def caller_type(annotation: Any) -> str:
    """What may be passed for an option, in the names of `pigou.base.aliases`."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        stated = [mark.text for mark in arguments[1:] if isinstance(mark, Takes)]
        return stated[-1] if stated else caller_type(arguments[0])
    if origin in (Union, types.UnionType):
        return " | ".join(dict.fromkeys(map(caller_type, arguments)))
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, arguments))}]"
    if origin is list:
        return f"Sequence[{caller_type(arguments[0])}]".replace("Sequence[float]", "Numbers")
    if isinstance(annotation, type) and issubclass(annotation, Spec):
        return " | ".join(["Keys", *annotation.short_forms])
    names = {dict: "Keys", Path: "PathLike", type(None): "None"}
    return names.get(origin or annotation) or str(annotation.__name__)


def documented(spec: type[Spec]) -> Callable[[F], F]:
    """Give a function the options of a spec, in its signature and under its Parameters."""

    def decorate(function: F) -> F:
        signature, lines = inspect.signature(function), []
        parameters = {
            name: parameter.replace(annotation=_Verbatim(_name(parameter.annotation)))
            for name, parameter in signature.parameters.items()
        }
        for name, field in spec.model_fields.items():
            kind = _Verbatim(caller_type(field.rebuild_annotation()))
            default = inspect.Parameter.empty if field.is_required() else field.default
            place = parameters[name].kind if name in parameters else inspect.Parameter.KEYWORD_ONLY
            parameters[name] = inspect.Parameter(name, place, default=default, annotation=kind)
            note = {None: ", optional", inspect.Parameter.empty: ""}.get(
                default, f", default {default!r}"
            )
            lines.append(f"{name} : {kind.removesuffix(' | None')}{note}")
            lines += textwrap.wrap(
                field.description or "", 92, initial_indent="    ", subsequent_indent="    "
            )
        vars(function)["__signature__"] = inspect.Signature(
            sorted(parameters.values(), key=lambda parameter: parameter.kind),
            return_annotation=_Verbatim(_name(signature.return_annotation)),
        )
        text, options = inspect.getdoc(function) or "", "\n".join(lines)
        heading = "\n" if "\nParameters\n" in text else "\n\nParameters\n----------\n"
        function.__doc__ = re.sub(r"(?=\n\nReturns\n)", lambda _: heading + options, text, count=1)
        return function

    return decorate


def _name(annotation: Any) -> str:
    return str(getattr(annotation, "__name__", annotation))
