"""Dependent states of the links at a node, and the messages that tell drivers of them."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import model_validator

from pigou.base import limits
from pigou.base.arrays import Floats, Integers
from pigou.base.options import Amounts, Count, Ids, OptionalTable, Spec, doc, file_of
from pigou.errors import InputError
from pigou.network.frozen import Frozen
from pigou.network.parts import Links
from pigou.network.states import PROBABILITY_TOLERANCE, States
from pigou.tables.labels import as_text, positions
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table

COLUMNS = ("probability", "message")


class JointRule(Spec):
    """A joint table for links that leave one node."""

    links: Annotated[Ids | None, doc("Links that leave the same node.")] = None
    states: Annotated[
        list[list[Count]] | None,
        doc("A row for each joint state, with a state (from 0) for each link."),
    ] = None
    probability: Annotated[
        Amounts | None, doc("The chance of each row; independent links if omitted.")
    ] = None
    message: Annotated[
        Ids | None, doc("What drivers see in each row; the row itself if omitted.")
    ] = None
    file: Annotated[
        OptionalTable,
        file_of(read_table, COLUMNS),
        doc("A table with a column for each link id, in place of the rest."),
    ] = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.file is not None:
            if any(value is not None for name, value in self if name != "file"):
                raise ValueError("a joint table from a file takes no other keys. Remove them.")
            return self
        if not self.links or not self.states:
            raise ValueError("a joint table needs 'links' and 'states', or a file.")
        if any(len(row) != len(self.links) for row in self.states):
            raise ValueError(
                f"each row of 'states' needs {len(self.links)} states, one for each link."
            )
        for name in COLUMNS:
            values = getattr(self, name)
            if values is not None and len(values) != len(self.states):
                raise ValueError(f"'{name}' needs {len(self.states)} values, one for each row.")
        return self

    def table(self) -> tuple[Table, list[Any]]:
        """The rule as a table, and the link ids of its columns of states."""
        if self.file is not None:
            table = as_table(self.file, "the joint table", COLUMNS)
            # The header has the link ids as they were written, and not in lower case.
            headings = zip(table.columns, table.header, strict=True)
            return table, [heading for name, heading in headings if name not in COLUMNS]
        assert self.links and self.states
        columns: dict[str, Any] = {}
        for position in range(len(self.links)):
            # No link has a state as high as the cap, so a huge number is refused like any other.
            columns[f"state {position}"] = [
                min(row[position], limits.STATES) for row in self.states
            ]
        for name in COLUMNS:
            if getattr(self, name):
                columns[name] = getattr(self, name)
        return Table.of(columns, "the joint table"), list(self.links)


@dataclass(frozen=True, eq=False)
class Joint(Frozen):
    """The joint states of links that leave one node, with a row for each."""

    node: int
    links: Integers
    states: Integers  # by row and link
    given: Floats | None  # the chance of each row; None for independent links
    message: Integers  # by row, from 0
    words: NDArray[np.object_]  # by message: what the table calls it

    @classmethod
    def of(cls, rule: JointRule, links: Links, states: States) -> "Joint":
        table, ids = rule.table()
        limits.check(len(table), limits.JOINT_ROWS, f"rows of {table.source}", "Merge rows.")
        chosen = positions(links.id, ids, "link")
        if len(set(links.tail[chosen])) != 1 or len(set(chosen)) != len(chosen):
            raise InputError(
                f"{table.source}: its links must differ and leave the same node. "
                "Give one table for each node."
            )
        state_columns = [name for name in table.columns if name not in COLUMNS]
        rows = np.column_stack([table.numbers(name) for name in state_columns])
        no_such_state = (rows % 1 != 0) | (rows >= states.probability.shape[1])
        table.refuse(
            no_such_state.any(axis=1),
            "a link has no such state. States count from 0; give the links their states first.",
        )
        probability = table.numbers("probability") if table.find("probability") else None
        message = table.ids("message") if table.find("message") else np.arange(len(table))
        codes, words = pd.factorize(as_text(message))
        joint = cls(
            node=int(links.tail[chosen[0]]),
            links=chosen,
            states=rows.astype(np.int64),
            given=probability,
            message=codes,
            words=np.asarray(words, object),
        )
        joint.probability(links, states)  # This raises if the table and the states disagree.
        return joint

    def probability(self, links: Links, states: States) -> Floats:
        """The chance of each row, checked against the links' own probabilities."""
        marginal = self._marginal_probabilities(states)
        chance = self.given
        if chance is None:
            chance = marginal[np.arange(len(self.links)), self.states].prod(axis=1)
        ids = ", ".join(str(link_id) for link_id in links.id[self.links])
        name = f"the joint table of links {ids}"
        if abs(chance.sum() - 1) > PROBABILITY_TOLERANCE:
            raise InputError(
                f"the probabilities in {name} sum to {chance.sum():.6g}. "
                "List every joint state once, so that they sum to 1."
            )
        for position, link in enumerate(self.links):
            expected = marginal[position]
            implied = np.bincount(self.states[:, position], weights=chance, minlength=len(expected))
            if not _probabilities_agree(implied, expected):
                raise InputError(
                    f"{name} gives link {links.id[link]} the probabilities "
                    f"{np.round(implied, 6).tolist()}, but its states have "
                    f"{np.round(expected, 6).tolist()}. Make the two agree."
                )
        return np.asarray(chance / chance.sum())

    def _marginal_probabilities(self, states: States) -> Floats:
        """By link of this table and state: the link's own probability.

        The links may have lost states since the table was made. Those get the probability 0.
        """
        marginal = states.probability[self.links]
        lost_states = max(self.states.max(initial=0) + 1 - marginal.shape[1], 0)
        return np.pad(marginal, [(0, 0), (0, lost_states)])


def _probabilities_agree(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """Whether they differ only by rounding, and the same states are possible in both."""
    if np.abs(first - second).max() > PROBABILITY_TOLERANCE:
        return False
    return np.array_equal(first > 0, second > 0)
