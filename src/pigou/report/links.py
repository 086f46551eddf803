"""A result by link, with the states of each summed or averaged."""

import numpy as np
import pandas as pd
import xarray as xr

from pigou.base.arrays import BY_STATE


def link_table(result: xr.Dataset) -> pd.DataFrame:
    """A table with a row for each link. Times and tolls are means over the link's users.

    The column `load` is flow over capacity.
    """
    table = pd.DataFrame({name: result[name].values for name in ("link", "from_node", "to_node")})
    if "link_name" in result.coords:
        table["link_name"] = result["link_name"].values.astype(object)
    for name, variable in result.data_vars.items():
        if variable.dims == ("link",):
            table[name] = variable.values
    if _is_by_state(result, "flow"):
        _add_means_over_states(table, result)
    elif "flow" in table and "capacity" in table:
        table["load"] = ratio(table["flow"].to_numpy(), table["capacity"].to_numpy())
    return table


def _is_by_state(result: xr.Dataset, name: str) -> bool:
    return name in result and result[name].dims == BY_STATE


def _add_means_over_states(table: pd.DataFrame, result: xr.Dataset) -> None:
    """Add each link's total flow, its mean time and tolls, and its load."""
    flow = np.nan_to_num(result["flow"].values)
    table["flow"] = flow.sum(axis=1)
    has_probability = "probability" in result  # [output] keep may have left it out
    if has_probability:
        probability = np.nan_to_num(result["probability"].values)
    else:
        probability = np.zeros_like(flow)

    # A link that nobody uses takes the mean over the states in which it is open.
    is_open = np.isfinite(result["time"].values) if "time" in result else probability > 0
    is_used = flow.sum(axis=1, keepdims=True) > 0
    weight = np.where(is_used, flow, np.where(is_open, probability, 0.0))
    for name in ("time", "toll", "marginal_toll"):
        if _is_by_state(result, name):
            # A state without weight may hold NaN or infinity, which would spoil the sum.
            values = np.where(weight > 0, result[name].values, 0.0)
            table[name] = ratio((weight * values).sum(axis=1), weight.sum(axis=1))

    if has_probability and _is_by_state(result, "capacity"):
        capacity = np.where(probability > 0, result["capacity"].values, 0.0)
        mean_capacity = (probability * capacity).sum(axis=1)
        cars = table["flow"].to_numpy()
        if "pce_flow" in result:
            car_equivalents = np.nansum(result["pce_flow"].values, axis=1)
            cars = np.where(car_equivalents > 0, car_equivalents, cars)
        table["load"] = ratio(cars, mean_capacity)


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, or NaN where the denominator is not above zero."""
    quotient = np.full(len(numerator), np.nan)
    return np.divide(numerator, denominator, out=quotient, where=denominator > 0)
