"""Capacities, delay functions and tolls, under the names that other tools give them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pigou.base.arrays import Floats, Mask
from pigou.errors import count, some, warn
from pigou.formats.networks.defaults import Defaults
from pigou.formats.networks.layers import Layers
from pigou.tables.account import HOURS, Account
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
_LINK_CAPACITY = ("vdf_cap1", "vdf_cap", "link_capacity", "total_capacity")
_LANE_CAPACITY = (
    "capacity_per_lane",
    "lane_capacity",
    "cap_per_lane",
    "lane_cap",
    "capacity_in_vhc_per_hour_per_lane",
)
# The format decides whether these are for a lane or for the link.
_PLAIN_CAPACITY = ("capacity", "cap", "capacity_vph", "hourly_capacity")
_ALPHA = ("vdf_alpha1", "vdf_alpha", "alpha", "bpr_alpha")
_BETA = ("vdf_beta1", "vdf_beta", "beta", "bpr_beta")
_VDF_TOLL = ("vdf_toll", "vdf_toll1")


def _read_capacities(table: Table, layers: Layers) -> tuple[Floats, Floats]:
    """The capacity of the link, and that of a lane. NaN where a row gives none."""
    link_capacity = table.numbers(_LINK_CAPACITY, np.nan)
    plain_capacity = table.numbers(_PLAIN_CAPACITY, np.nan, infinite=True)
    lane_capacity = table.numbers(_LANE_CAPACITY, np.nan)
    if layers.dialect.capacity_is_per_lane:
        lane_capacity = _fill_nan(plain_capacity, fallback=lane_capacity)
    else:
        link_capacity = _fill_nan(link_capacity, fallback=plain_capacity)
    return link_capacity, lane_capacity


def _fill_nan(values: Floats, fallback: Floats | float) -> Floats:
    return np.where(np.isnan(values), fallback, values)


def size_columns(table: Table) -> list[str]:
    """The columns of lanes and of capacities that count."""
    kinds = (LANES, _LINK_CAPACITY, _PLAIN_CAPACITY, _LANE_CAPACITY)
    return [name for name in map(table.find, kinds) if name]


def have_capacity(table: Table, layers: Layers) -> Mask:
    """The rows that no 0 closes. A capacity for the whole link wins over the lanes and theirs."""
    link_capacity, lane_capacity = _read_capacities(table, layers)
    lanes_are_closed = (table.numbers(LANES, 1.0) == 0) | (lane_capacity == 0)
    return np.where(np.isnan(link_capacity), ~lanes_are_closed, link_capacity > 0)


def with_delays(table: Table, layers: Layers, defaults: Defaults, account: Account) -> Table:
    """With `capacity` for the whole link and period, `function`, `alpha`, `beta` and `toll`."""
    hourly_capacity, lanes = _capacity_and_lanes(table, layers, defaults, account)
    defaults.warn_of_filled(is_unlimited=np.isinf(hourly_capacity))
    load_factor = table.numbers("vdf_plf", 1.0)
    table.refuse(load_factor == 0, "vdf_plf is 0. Give a factor above 0, or leave it empty.")
    if layers.period_hours != 1:
        hours = count(layers.period_hours, "hour")
        account.note(HOURS, f"capacity is for the {hours} of settings.csv")

    changes = {"capacity": hourly_capacity * load_factor * layers.period_hours}
    changes |= _function_columns(table)
    lanes_have_other_name = table.find(LANES) not in (None, "lanes")
    if "lanes" in defaults.filled_rows or lanes_have_other_name:
        changes["lanes"] = lanes
        table.used.add("lanes")
    if not table.empty(_VDF_TOLL).all():
        toll = table.numbers("toll", 0.0, signed=True)
        vdf_toll = table.numbers(_VDF_TOLL, 0.0, signed=True)
        changes["toll"] = np.where(toll == 0, vdf_toll, toll)
    return table.with_columns(**changes)


def _capacity_and_lanes(
    table: Table, layers: Layers, defaults: Defaults, account: Account
) -> tuple[Floats, Floats]:
    """The capacity of each link in an hour, and its lanes, with the defaults that they need."""
    link_capacity, lane_capacity = _read_capacities(table, layers)
    lanes = table.numbers(LANES, np.nan)
    goes_by_lanes = np.isnan(link_capacity)
    lacks_capacity = goes_by_lanes & np.isnan(lane_capacity)
    if not table.empty(_PLAIN_CAPACITY).all():
        if layers.dialect.capacity_is_per_lane:
            account.note("Units", "capacity is for a lane, and is multiplied by the lanes")
        else:
            account.note("Units", "capacity is for the whole link")
    needs_capacity = table.text("function") != "power"
    lane_capacity = defaults.fill("capacity", lane_capacity, lacks_capacity & needs_capacity)

    lacks_lanes = goes_by_lanes & np.isnan(lanes) & np.isfinite(lane_capacity)
    if np.isnan(lanes).all():
        # Without any lanes in the table, a given capacity can only be that of the link.
        lacks_lanes &= lacks_capacity
    lanes = defaults.fill("lanes", lanes, lacks_lanes)
    with np.errstate(invalid="ignore"):
        capacity_of_lanes = lane_capacity * np.nan_to_num(lanes, nan=1.0)
    capacity = np.where(goes_by_lanes, capacity_of_lanes, link_capacity)
    return _fill_nan(capacity, fallback=np.inf), lanes


def _function_columns(table: Table) -> dict[str, NDArray[Any]]:
    """The columns `alpha` and `beta`, and also `function` if `vdf_type` makes a link conical."""
    alpha, beta = _read_alpha_and_beta(table)
    vdf_type = table.numbers("vdf_type", 0.0)  # 0 is BPR, and 1 is conical
    is_unknown = vdf_type > 1
    if is_unknown.any():
        warn(
            f"{table.source}: {table.unit} {some(list(table.lines[is_unknown]))}: pigou has no "
            f"function for vdf_type {vdf_type[is_unknown][0]:g}, so BPR stands in. Give those "
            "links another with [[links]]."
        )
    is_conical = vdf_type == 1
    if not is_conical.any():
        return {"alpha": alpha, "beta": beta}

    conic_a = table.numbers("conic_a", np.nan)
    conic_b = table.numbers("conic_b", np.nan)
    alpha = np.where(is_conical & (conic_a > 0), conic_a, alpha)
    given_beta = np.where(conic_b > 0, conic_b, beta)
    with np.errstate(all="ignore"):
        implied_beta = (2 * alpha - 1) / (2 * alpha - 2)
        has_other_beta = is_conical & (np.abs(given_beta - implied_beta) > 0.01)
    if has_other_beta.any():
        warn(
            f"{table.source}: on {count(has_other_beta.sum(), 'conical link')}, beta is not "
            "(2 alpha - 1) / (2 alpha - 2). pigou uses that value, which keeps the time of an "
            "empty link."
        )
    function = np.where(is_conical, "conical", table.text("function"))
    return {"alpha": alpha, "beta": beta, "function": function}


def _read_alpha_and_beta(table: Table) -> tuple[Floats, Floats]:
    """NaN where a row gives none. TNTP's names for them, `b` and `power`, fill the gaps."""
    alpha = table.numbers(_ALPHA, np.nan)
    beta = table.numbers(_BETA, np.nan)
    if "b" not in table.columns or "power" not in table.columns:
        return alpha, beta
    b = table.numbers("b", np.nan)
    power = table.numbers("power", np.nan)
    # Unlike `!=`, this test is false where either value is NaN.
    if (np.abs(b - alpha) > 0).any() or (np.abs(power - beta) > 0).any():
        warn(f"{table.source}: b and power differ from alpha and beta, which win.")
    return _fill_nan(alpha, fallback=b), _fill_nan(beta, fallback=power)
