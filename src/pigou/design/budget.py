"""What sites or links cost, and whether a budget buys any."""

from dataclasses import dataclass

import numpy as np

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Indices
from pigou.errors import InputError
from pigou.tables.labels import Labels
from pigou.tables.reader import as_table

COLUMNS = ("node", "node_id", "link", "link_id", "cost")
SLACK = 1e-9  # the part by which a budget may be passed, so that rounding in a sum does no harm


@dataclass(frozen=True, eq=False)
class Budget:
    """An amount to spend, and the nodes or links that it can be spent on."""

    amount: float
    candidates: Indices
    cost: Floats  # by node or link of the network

    @property
    def candidate_cost(self) -> Floats:
        return self.cost[self.candidates]

    @classmethod
    def of(cls, amount: float, *, candidates: Indices, cost: Floats, item: str) -> "Budget":
        """Keep the candidates that the amount can pay for. `item` names one in the error."""
        cheapest = cost[candidates].min()
        if cheapest > amount * (1 + SLACK):
            raise InputError(
                f"a budget of {amount:g} buys nothing: the cheapest {item} costs "
                f"{cheapest:g}. Raise it."
            )
        is_affordable = cost[candidates] <= amount * (1 + SLACK)
        return cls(amount=amount, candidates=candidates[is_affordable], cost=cost)


def costs_of(costs: "TableLike | float | None", noun: str, ids: Labels) -> Floats:
    """The cost of each of the `ids`, which is 1 unless `costs` gives another.

    `costs` is one number for all, a mapping from ids, or a table of `noun` and cost.
    """
    if isinstance(costs, int | float):
        costs = {noun: ids, "cost": np.full(len(ids), float(costs))}
    cost = np.ones(len(ids))
    if costs is None or (isinstance(costs, dict) and not costs):
        return cost
    if isinstance(costs, dict) and "cost" not in costs:
        costs = {noun: list(costs), "cost": list(costs.values())}
    table = as_table(costs, "the table of costs", COLUMNS)
    id_columns = (noun, f"{noun}_id", "id")
    table.ids(id_columns, unique=True)  # refuses an id that comes twice
    listed_cost = table.numbers("cost")
    table.refuse(listed_cost <= 0, "cost is 0. Give a cost above 0.")
    cost[table.positions(id_columns, ids, noun)] = listed_cost
    return cost
