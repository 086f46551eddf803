"""Options that several models take. One idea has one name, one unit and one default."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pigou.base.options import (
    Amount,
    Count,
    Ids,
    OptionalResult,
    Positive,
    Share,
    Takes,
    doc,
    file_of,
)
from pigou.design import budget
from pigou.errors import warn
from pigou.recourse.classes import UserClass
from pigou.recourse.elastic import Elastic
from pigou.recourse.tolls import TOLL_COLUMNS
from pigou.reliability.disutility import Disutility
from pigou.search.history import Search
from pigou.store.store import open_store
from pigou.tables.reader import read_table


class ReliableClass(UserClass):
    """A class of travellers with an attitude to risk."""

    disutility: Annotated[Disutility | None, doc("What it minds about a trip's time.")] = None


def _read_tolls(path: Path) -> Any:
    """A folder is the store of a result, and a file is a table."""
    return read_result(path) if path.is_dir() else read_table(path, TOLL_COLUMNS)


def read_result(path: Path) -> Any:
    return open_store(path).load()


Gap = Annotated[Amount, doc("Stop at this relative gap.")]
Memory = Annotated[Count, doc("Forbid loops of at most this many links plus one; 0 allows all.")]
Informed = Annotated[
    Literal["all", "none"] | Ids,
    Field(union_mode="left_to_right"),
    doc("The nodes that show the states of their links: 'all', 'none' or node ids."),
]
InformedShare = Annotated[
    Share | None, doc("The part of all drivers who see what the informed nodes show.")
]
Classes = Annotated[list[UserClass] | None, doc("Classes of travellers.")]
RiskClasses = Annotated[list[ReliableClass] | None, doc("Classes of travellers.")]
ElasticDemand = Annotated[Elastic | None, doc("A demand curve, if trips depend on cost.")]
Tolls = Annotated[
    Any,
    file_of(_read_tolls),
    Takes("Tolls | None"),
    doc("Tolls to charge: a table with link, toll and optionally state, or a result."),
]
ValueOfTime = Annotated[
    Positive | None, doc("Money for each unit of time. If given, tolls are in money.")
]
MaxSeconds = Annotated[Amount | None, doc("Stop after about this long, with the best so far.")]
MaxIterations = Annotated[
    Annotated[Count, Field(ge=1)] | None, doc("Stop after this many iterations.")
]
StrandedTrips = Annotated[
    Literal["error", "drop"], doc("What to do with trips that cannot be sure to arrive.")
]
Seed = Annotated[Count, doc("The seed of all random draws.")]
KeepPolicy = Annotated[bool, doc("Keep the policies in the result, so that it can be a `start`.")]
StartFrom = Annotated[
    OptionalResult, file_of(read_result), doc("A store, or a result with policies, to start from.")
]
DisutilityOption = Annotated[
    Disutility | None, doc("What a traveller minds about a trip's time; by default, linear.")
]
Step = Annotated[
    Positive | None, doc("The step of the grid of time; by default, to suit the trips.")
]
Times = Annotated[
    OptionalResult,
    file_of(read_result),
    doc("A result whose link times to use, in place of free flow."),
]
Costs = Annotated[Any, file_of(read_table, budget.COLUMNS), Takes("TableLike | float | None")]
Starts = Annotated[
    Annotated[Count, Field(ge=1, le=10_000)] | None,
    doc("The most starts to try; by default a few."),
]
SearchSeconds = Annotated[Amount | None, doc("End after about this long, with the best so far.")]
MaxEvaluations = Annotated[
    Annotated[Count, Field(ge=1)] | None,
    doc("End the search after this many candidates. With no limit at all, the model sets one."),
]


def new_search(
    max_seconds: float | None, max_evaluations: int | None, usual: int | None = 300
) -> Search:
    """The limits of a search. If the user gave none, it ends after the `usual` evaluations."""
    if max_seconds is None and max_evaluations is None:
        max_evaluations = usual
    return Search(max_seconds, max_evaluations)


def warn_ignored(reason: str, **given: Any) -> None:
    """Warn that options can change nothing. One that is None or False was not given."""
    names = [f"`{name}`" for name, value in given.items() if value not in (None, False)]
    if len(names) == 1:
        warn(f"{names[0]} is ignored, as {reason}. Remove it.")
    elif names:
        warn(f"{', '.join(names)} are ignored, as {reason}. Remove them.")


def disutilities(
    setup_classes: int, classes: list[ReliableClass] | None, usual: Disutility | None
) -> list[Disutility]:
    """The disutility of each of the setup's classes: its own, else the `usual` one, else linear."""
    default = Disutility() if usual is None else usual
    if not classes:
        return [default] * setup_classes
    if all(user_class.disutility is not None for user_class in classes):
        warn_ignored("every class has its own", disutility=usual is not None)
    return [user_class.disutility or default for user_class in classes]
