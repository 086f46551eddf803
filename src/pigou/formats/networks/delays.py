"""Capacities, delay functions and tolls, under the names that other tools give them."""

import numpy as np

from pigou.base.arrays import Floats, Mask
from pigou.errors import count, some, warn
from pigou.formats.networks.defaults import Defaults
from pigou.formats.networks.layers import Layers
from pigou.tables.account import Account
from pigou.tables.table import Table

LANES = (
    "lanes",
    "number_of_lanes",
    "num_lanes",
    "numlanes",
    "nlanes",
    "lane_count",
    "through_lanes",
)
_TOTAL = ("vdf_cap1", "vdf_cap", "link_capacity", "total_capacity")
_A_LANE = (
    "capacity_per_lane",
    "lane_capacity",
    "cap_per_lane",
    "lane_cap",
    "capacity_in_vhc_per_hour_per_lane",
)
_EITHER = ("capacity", "cap", "capacity_vph", "hourly_capacity")
_ALPHA = ("vdf_alpha1", "vdf_alpha", "alpha", "bpr_alpha")
_BETA = ("vdf_beta1", "vdf_beta", "beta", "bpr_beta")


def _stated(table: Table, layers: Layers) -> tuple[Floats, Floats]:
    """The capacity of the link, and that of a lane. NaN where a row gives none."""
    total = table.numbers(_TOTAL, np.nan)
    either = table.numbers(_EITHER, np.nan, infinite=True)
    by_lane = table.numbers(_A_LANE, np.nan)
    if layers.by_lane:
        return total, np.where(np.isnan(either), by_lane, either)
    return np.where(np.isnan(total), either, total), by_lane


def have_capacity(table: Table, layers: Layers) -> Mask:
    total, by_lane = _stated(table, layers)
    laneless = (table.numbers(LANES, 1.0) == 0) | (by_lane == 0)
    return np.where(np.isnan(total), ~laneless, total > 0)


def with_delays(table: Table, layers: Layers, defaults: Defaults, account: Account) -> Table:
    """With `capacity` for the whole link and period, `function`, `alpha`, `beta` and `toll`."""
    total, by_lane = _stated(table, layers)
    lanes, needs_lanes = table.numbers(LANES, np.nan), np.isnan(total)
    absent = needs_lanes & np.isnan(by_lane)
    if not table.empty(_EITHER).all():
        whose = "a lane, and is multiplied by the lanes" if layers.by_lane else "the whole link"
        account.note("Units", f"capacity is for {whose}")
    by_lane = defaults.fill("capacity", by_lane, absent & (table.text("function") != "power"))
    # Without any lanes in the table, a given capacity can only be that of the link.
    unsaid = (
        needs_lanes & np.isnan(lanes) & np.isfinite(by_lane) & (absent | ~np.isnan(lanes).all())
    )
    lanes = defaults.fill("lanes", lanes, unsaid)
    with np.errstate(invalid="ignore"):
        capacity = np.where(needs_lanes, by_lane * np.nan_to_num(lanes, nan=1.0), total)
    capacity = np.where(np.isnan(capacity), np.inf, capacity)
    defaults.warn_of_filled(np.isinf(capacity))
    factor = table.numbers("vdf_plf", 1.0)
    table.refuse(factor == 0, "vdf_plf is 0. Give a factor above 0, or leave it empty.")
    if layers.hours != 1:
        account.note("Units", f"capacity is for the {count(layers.hours, 'hour')} of settings.csv")
    changed = {"capacity": capacity * factor * layers.hours} | _functions(table, account)
    if unsaid.any() or (table.find(LANES) or "lanes") != "lanes":
        changed["lanes"] = lanes
        table.used.add("lanes")
    if not table.empty(("vdf_toll", "vdf_toll1")).all():
        toll = table.numbers("toll", 0.0, signed=True)
        others = table.numbers(("vdf_toll", "vdf_toll1"), 0.0, signed=True)
        changed["toll"] = np.where(toll == 0, others, toll)
    return table.having(**changed)


def _functions(table: Table, account: Account) -> dict[str, np.ndarray]:
    alpha, beta = (table.numbers(names, np.nan) for names in (_ALPHA, _BETA))
    if {"b", "power"} <= set(table.columns):  # as in TNTP
        b, power = table.numbers("b", np.nan), table.numbers("power", np.nan)
        if (np.abs(b - alpha) > 0).any() or (np.abs(power - beta) > 0).any():
            warn(f"{table.source}: b and power differ from alpha and beta, which win.")
        alpha, beta = np.where(np.isnan(alpha), b, alpha), np.where(np.isnan(beta), power, beta)
    kind = table.numbers("vdf_type", 0.0)
    if (other := kind > 1).any():
        warn(
            f"{table.source}: {table.unit} {some(list(table.lines[other]))}: pigou has no "
            f"function for vdf_type {kind[other][0]:g}, so BPR stands in. Give those links "
            "another with [[links]]."
        )
    if not (conical := kind == 1).any():
        return {"alpha": alpha, "beta": beta}
    a, b = table.numbers("conic_a", np.nan), table.numbers("conic_b", np.nan)
    alpha = np.where(conical & (a > 0), a, alpha)
    with np.errstate(all="ignore"):
        odd = conical & (
            np.abs(np.where(b > 0, b, beta) - (2 * alpha - 1) / (2 * alpha - 2)) > 0.01
        )
    if odd.any():
        warn(
            f"{table.source}: on {count(odd.sum(), 'conical link')}, beta is not (2 alpha - 1) / "
            "(2 alpha - 2). pigou uses that value, which keeps the time of an empty link."
        )
    function = np.where(conical, "conical", table.text("function"))
    return {"alpha": alpha, "beta": beta, "function": function}
