"""A result by link, with the states of each summed or averaged."""

import numpy as np
import pandas as pd
import xarray as xr


def link_table(result: xr.Dataset) -> pd.DataFrame:
    """One row a link. Times and tolls are means over the link's users."""
    table = pd.DataFrame({name: result[name].values for name in ("link", "from_node", "to_node")})
    if "link_name" in result.coords:
        table["link_name"] = result["link_name"].values.astype(object)
    for name, variable in result.data_vars.items():
        if variable.dims == ("link",):
            table[name] = variable.values
    if "flow" not in result or result["flow"].dims != ("link", "state"):
        if {"flow", "capacity"} <= set(table):
            table["load"] = ratio(table["flow"].to_numpy(), table["capacity"].to_numpy())
        return table
    flow = np.nan_to_num(result["flow"].values)
    known = "probability" in result  # [output] keep may have left it out
    chance = np.nan_to_num(result["probability"].values) if known else np.zeros_like(flow)
    table["flow"] = flow.sum(axis=1)
    is_open = np.isfinite(result["time"].values) if "time" in result else chance > 0
    weight = np.where(flow.sum(axis=1, keepdims=True) > 0, flow, chance * is_open)
    for name in ("time", "toll", "marginal_toll"):
        if name in result and result[name].dims == ("link", "state"):
            values = np.where(weight > 0, result[name].values, 0.0)
            table[name] = ratio((weight * values).sum(axis=1), weight.sum(axis=1))
    if known and "capacity" in result and result["capacity"].dims == ("link", "state"):
        capacity = (chance * np.where(chance > 0, result["capacity"].values, 0.0)).sum(axis=1)
        cars = np.nansum(result["pce_flow"].values, axis=1) if "pce_flow" in result else 0.0
        table["load"] = ratio(np.where(cars > 0, cars, table["flow"]), capacity)
    return table


def ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(len(top), np.nan), where=bottom > 0)
