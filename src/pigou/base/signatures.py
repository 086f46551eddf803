"""A table of options as people read it: the types that callers may pass, and NumPy docstrings."""

import inspect
import textwrap
import types
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from pigou.base.options import Spec, Takes

F = TypeVar("F", bound=Callable[..., Any])

_CALLER_NAMES = {dict: "Keys", Path: "PathLike", type(None): "None"}


class _Verbatim(str):
    """An annotation that a signature shows without quotes."""

    __repr__ = str.__str__


def caller_type(annotation: Any) -> str:
    """What may be passed for an option, in the names of `pigou.base.aliases`."""
    origin = get_origin(annotation)
    arguments = get_args(annotation)
    if origin is Annotated:
        inner_type, *marks = arguments
        declared = [mark.text for mark in marks if isinstance(mark, Takes)]
        return declared[-1] if declared else caller_type(inner_type)
    if origin in (Union, types.UnionType):
        distinct = dict.fromkeys(caller_type(member) for member in arguments)
        return " | ".join(distinct)
    if origin is Literal:
        choices = ", ".join(repr(choice) for choice in arguments)
        return f"Literal[{choices}]"
    if origin is list:
        return f"Sequence[{caller_type(arguments[0])}]".replace("Sequence[float]", "Numbers")
    if isinstance(annotation, type) and issubclass(annotation, Spec):
        return " | ".join(["Keys", *annotation.short_forms])
    return _CALLER_NAMES.get(origin or annotation) or str(annotation.__name__)


def documented(spec: type[Spec]) -> Callable[[F], F]:
    """Give a function the options of a spec, in its signature and under its Parameters."""

    def decorate(function: F) -> F:
        options = []
        lines = []
        for name, field in spec.model_fields.items():
            option = _as_parameter(name, field)
            options.append(option)
            lines += _docstring_entry(option, field.description or "")
        vars(function)["__signature__"] = _extend_signature(inspect.signature(function), options)
        function.__doc__ = _extend_docstring(inspect.getdoc(function) or "", lines)
        return function

    return decorate


def _as_parameter(name: str, field: FieldInfo) -> inspect.Parameter:
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=inspect.Parameter.empty if field.is_required() else field.default,
        annotation=_Verbatim(caller_type(field.rebuild_annotation())),
    )


def _docstring_entry(option: inspect.Parameter, description: str) -> list[str]:
    """The lines for one option under Parameters."""
    heading = f"{option.name} : {option.annotation.removesuffix(' | None')}"
    if option.default is None:
        heading += ", optional"
    elif option.default is not inspect.Parameter.empty:
        heading += f", default {option.default!r}"
    body = textwrap.wrap(description, 92, initial_indent="    ", subsequent_indent="    ")
    return [heading, *body]


def _extend_signature(
    signature: inspect.Signature, options: list[inspect.Parameter]
) -> inspect.Signature:
    """The signature with the options. One that the function names itself keeps its position."""
    parameters = {
        name: parameter.replace(annotation=_short_name(parameter.annotation))
        for name, parameter in signature.parameters.items()
    }
    for option in options:
        if option.name in parameters:
            option = option.replace(kind=parameters[option.name].kind)
        parameters[option.name] = option
    # Sorting by kind puts `**options` after the keywords, where Python requires it.
    ordered = sorted(parameters.values(), key=lambda parameter: parameter.kind)
    return inspect.Signature(ordered, return_annotation=_short_name(signature.return_annotation))


def _extend_docstring(docstring: str, lines: list[str]) -> str:
    """The docstring with more lines under Parameters, which stands just before Returns."""
    heading = "\n" if "\nParameters\n" in docstring else "\n\nParameters\n----------\n"
    returns = "\n\nReturns\n"
    return docstring.replace(returns, heading + "\n".join(lines) + returns, 1)


def _short_name(annotation: Any) -> _Verbatim:
    return _Verbatim(getattr(annotation, "__name__", annotation))
