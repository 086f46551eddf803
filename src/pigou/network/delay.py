"""Delay functions as users name them, and the ranges of their parameters."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from pigou.base.arrays import Floats, Indices, Mask
from pigou.base.options import Amount, Spec, doc
from pigou.errors import suggest
from pigou.tables.table import Table

FUNCTIONS = ("bpr", "conical", "akcelik", "power")
BPR, CONICAL, AKCELIK, POWER = range(4)
INHERITED = -1  # in place of a function's code: the link keeps its own

# By function. Akcelik's alpha is the delay parameter J, and its beta the period in hours.
DEFAULT_ALPHA = np.array([0.15, 4.0, 0.1, 0.0])
DEFAULT_BETA = np.array([4.0, 0.0, 1.0, 1.0])


class Delay(Spec):
    """One delay function. `power` is `free_time + alpha * flow ** beta`, with no capacity."""

    function: Annotated[
        Literal["bpr", "conical", "akcelik", "power"] | None, doc("By default the link's own.")
    ] = None
    free_time: Annotated[Amount | None, doc("The time on an empty link.")] = None
    alpha: Annotated[Amount | None, doc("The function's first parameter.")] = None
    beta: Annotated[Amount | None, doc("The function's second parameter.")] = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"function": value} if isinstance(value, str) else value

    @property
    def code(self) -> int:
        return INHERITED if self.function is None else FUNCTIONS.index(self.function)


def read_functions(table: Table, default: int) -> NDArray[np.int8]:
    """The codes of a table's `function` column."""
    names = table.text("function")
    codes = np.full(len(table), default, np.int8)
    for name in set(names) - {""}:
        if name not in FUNCTIONS:
            table.refuse(names == name, f"function '{name}' is unknown. {suggest(name, FUNCTIONS)}")
        codes[names == name] = FUNCTIONS.index(name)
    return codes


def check_parameters(
    function: Indices,
    alpha: Floats,
    beta: Floats,
    refuse: Callable[[Mask, str], None],
) -> None:
    """Call `refuse` for each rule, with the entries that break it and a message."""
    refuse((function == CONICAL) & (alpha <= 1), "a conical function needs an alpha above 1.")
    refuse(
        (function == AKCELIK) & ((alpha <= 0) | (beta <= 0)),
        "Akcelik's function needs an alpha (J) and a beta (the period in hours) above 0.",
    )
    refuse(beta > 100, "the power (beta) is above 100. Check the order of the columns.")


def congests(function: Indices, alpha: Floats, time: Floats) -> Mask:
    """Whether time depends on capacity."""
    has_delay_term = alpha * np.sign(time) > 0
    return np.asarray((function == AKCELIK) | ((function != POWER) & has_delay_term))
