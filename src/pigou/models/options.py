"""Options that several models take. One idea has one name, one unit and one default."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pigou.design import budget
from pigou.io.store import open_store
from pigou.options import (
    Amount,
    Count,
    Ids,
    OptionalResult,
    Positive,
    Takes,
    doc,
    file_of,
)
from pigou.recourse.tolls import TOLL_COLUMNS
from pigou.reliability.disutility import Disutility
from pigou.search.history import Search
from pigou.tables.reader import read_table


def _read_tolls(path: Path) -> Any:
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
SearchSeconds = Annotated[
    Amount | None, doc("End the search after about this long, with its best.")
]
MaxEvaluations = Annotated[
    Annotated[Count, Field(ge=1)] | None,
    doc("End the search after this many candidates. With no limit at all, the model sets one."),
]


def search(
    max_seconds: float | None, max_evaluations: int | None, usual: int | None = 300
) -> Search:
    return Search(max_seconds, max_evaluations or (usual if max_seconds is None else None))
