"""What sites or links cost, and whether a budget buys any."""

import numpy as np

from pigou.base.aliases import TableLike
from pigou.base.arrays import Floats, Mask
from pigou.errors import InputError
from pigou.tables.labels import Labels
from pigou.tables.reader import as_table

COLUMNS = ("node", "node_id", "link", "link_id", "cost")
SLACK = 1e-9  # of a budget, for sums of costs that round


def costs_of(costs: "TableLike | float | None", noun: str, ids: Labels) -> Floats:
    """From a table of `noun` and cost, a mapping from ids, or one number. The rest cost 1."""
    if isinstance(costs, int | float):
        costs = {noun: ids, "cost": np.full(len(ids), float(costs))}
    out = np.ones(len(ids))
    if costs is None or (isinstance(costs, dict) and not costs):
        return out
    if isinstance(costs, dict) and "cost" not in costs:
        costs = {noun: list(costs), "cost": list(costs.values())}
    table, names = as_table(costs, "the table of costs", COLUMNS), (noun, f"{noun}_id", "id")
    table.ids(names, unique=True)
    cost = table.numbers("cost")
    table.refuse(cost <= 0, "cost is 0. Give a cost above 0.")
    out[table.positions(names, ids, noun)] = cost
    return out


def within_budget(cost: Floats, budget: float, what: str) -> Mask:
    """Marks what the budget can buy."""
    if cost.min() > budget * (1 + SLACK):
        raise InputError(
            f"a budget of {budget:g} buys nothing: the cheapest {what} costs "
            f"{cost.min():g}. Raise it."
        )
    return cost <= budget * (1 + SLACK)
