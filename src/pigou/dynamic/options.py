"""The options that the two dynamic models share."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from pigou.base.options import Amount, Id, Number, Spec, Takes, doc, file_of
from pigou.tables.reader import read_table


def _rising(ends: list[float]) -> list[float]:
    if ends != sorted(ends):
        raise ValueError("should have its low end first")
    return ends


Range = Annotated[list[Amount], Field(min_length=2, max_length=2), AfterValidator(_rising)]


class Penalty(Spec):
    """What it costs to miss the target by `s`: `early * -s` or `late * s`, and `quadratic * s²`."""

    short_forms = ("str",)

    early: Annotated[Amount, doc("For each unit of time early.")] = 0.0
    late: Annotated[Amount, doc("For each unit of time late.")] = 0.0
    quadratic: Annotated[Amount, doc("On the square of the miss.")] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        presets = {"linear": {"early": 0.5, "late": 2.0}, "quadratic": {"quadratic": 0.5}}
        return presets.get(value, value) if isinstance(value, str) else value


class TimedToll(Spec):
    """A toll that rises from 0 to its peak and falls back. It is paid on entering the link."""

    link: Annotated[Id, doc("The link's id.")]
    times: Annotated[
        list[Number], Field(min_length=3, max_length=3), doc("Its start, top and end.")
    ]
    peak: Annotated[Amount | None, doc("Its height, in units of time.")] = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        start, _, end = self.times
        if self.times != sorted(self.times) or start == end:
            raise ValueError(f"the times {self.times} are out of order. Give start, top and end.")
        return self


Window = Annotated[
    list[Number], Field(min_length=2, max_length=2), doc("The first and the last time to leave.")
]
Target = Annotated[
    Number | Any,
    Field(union_mode="left_to_right"),
    file_of(read_table, ("origin", "destination", "target")),
    Takes("float | TableLike"),
    doc("The time to arrive: one for all, or a table with origin, destination and target."),
]
Penalties = Annotated[
    Penalty | None, doc("The cost of missing it; by default early 0.5 and late 2.")
]
