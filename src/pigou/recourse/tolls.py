"""Given tolls, from a table or an earlier result, by link and state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pigou.base.aliases import Tolls
from pigou.base.arrays import Floats
from pigou.errors import InputError, warn
from pigou.network.network import NetworkData
from pigou.network.parts import LINK
from pigou.recourse.setup import MONEY
from pigou.tables.labels import as_text, labels, positions
from pigou.tables.reader import as_table
from pigou.tables.table import Table

TOLL_COLUMNS = ("link", "link_id", "toll", "state")
_CLASS_COLUMNS = ("user_class", "class", "vehicle_class", "mode")
_MINUTES = {"minutes": 1.0, "hours": 60.0}
_ALL_STATES = -1.0  # stands for an empty cell in the column of states


class GivenTolls(NamedTuple):
    toll: Floats  # by class (or one row for all), link and state
    in_money: bool | None  # None if the tolls state no unit


def given_tolls(
    network: NetworkData, tolls: "Tolls | None", classes: Sequence[str] = ()
) -> GivenTolls:
    """Read the option `tolls` for the classes of these names.

    Tolls that state a unit of time are converted to the network's.
    """
    if tolls is None or (isinstance(tolls, dict) and not tolls):
        return GivenTolls(np.zeros((1, *network.states.probability.shape)), in_money=None)
    if isinstance(tolls, xr.Dataset):
        tolls = _toll_variable(tolls, classes)
    if isinstance(tolls, xr.DataArray):
        return _from_variable(network, tolls, classes)
    if isinstance(tolls, dict) and "link" not in tolls and "toll" not in tolls:  # by link id
        tolls = {"link": list(tolls), "toll": list(tolls.values())}
    table = as_table(tolls, "the table of tolls", TOLL_COLUMNS).of_period(network.period)
    return GivenTolls(_from_table(network, table, classes), in_money=None)


def flat_tolls(network: NetworkData, toll: Floats | None) -> Floats:
    """The toll of each link, for a model in which it cannot differ by state or class."""
    if toll is None:
        return np.zeros(len(network.links))
    differs = toll != toll[:1, :, :1]
    if (differs & (network.states.probability > 0)).any():
        raise InputError(
            "tolls: they differ by state or class, but here a link has one. Give flat tolls."
        )
    return np.asarray(toll[0, :, 0])


def _toll_variable(result: xr.Dataset, classes: Sequence[str]) -> xr.DataArray:
    """A result's tolls by class, if it has them for these classes, and else its tolls for all."""
    if "toll" not in result:
        raise InputError("tolls: this result holds no `toll`. Give one that does, or a table.")
    if "class_toll" in result and result["class_toll"].notnull().any():
        if set(classes) == set(result["user_class"].values):
            return result["class_toll"]
        warn("tolls: they are for other classes, so all pay `toll`. Give the same `classes`.")
    return result["toll"]


def _from_variable(network: NetworkData, tolls: xr.DataArray, classes: Sequence[str]) -> GivenTolls:
    if classes and set(classes) == set(np.ravel(tolls.coords.get("user_class", ()))):
        rows = [tolls.sel(user_class=name) for name in classes]
    else:
        rows = [tolls]
    unit = tolls.attrs.get("units")
    scale = _MINUTES[str(unit)] * network.minute if str(unit) in _MINUTES else 1.0
    toll = scale * np.array([_by_link_and_state(network, row) for row in rows])
    return GivenTolls(toll, in_money=None if unit is None else unit == MONEY)


def _by_link_and_state(network: NetworkData, toll: xr.DataArray) -> Floats:
    """The tolls of one class, in the network's order of links."""
    other_dims = sorted(map(str, set(toll.dims) - {"link", "state"}))
    if other_dims:
        raise InputError(
            f"tolls: they vary by {other_dims[0]}. Select one, or export a table of tolls."
        )
    if "link" not in toll.coords:
        raise InputError("tolls: they need a `link` coordinate. Give a result, or a table.")
    values = toll.transpose("link", ...).values.reshape(toll.sizes["link"], -1)
    values = np.nan_to_num(values, posinf=np.inf)
    states = network.states.probability.shape[1]
    if values.shape[1] not in (1, states):
        raise InputError(
            f"tolls: they are for {values.shape[1]} states, and the network has {states}. "
            "Give the network the same states."
        )
    if not np.isfinite(values).all():
        raise InputError("tolls: some are infinite. Close such a link with a capacity of 0.")
    out: Floats = np.zeros(network.states.probability.shape)
    out[positions(network.links.id, toll["link"].values, "link")] = values
    return out


def _from_table(network: NetworkData, table: Table, classes: Sequence[str]) -> Floats:
    """By class (or one row for all), link and state. A class's own rows replace those for all."""
    shape = network.states.probability.shape
    if table.empty(_CLASS_COLUMNS).all():
        toll = np.zeros((1, *shape))
        _write_rows(toll[0], network, table)
        return toll
    row_class = as_text(labels(table.text(_CLASS_COLUMNS)))
    names = [name.lower() for name in classes]
    unknown = ~np.isin(row_class, ["", *names])
    if unknown.any():
        table.refuse(
            unknown, f"user_class {row_class[unknown][0]} is no class. Add it to `classes`."
        )
    toll = np.zeros((len(names), *shape))
    for class_toll, name in zip(toll, names, strict=True):
        _write_rows(class_toll, network, table.take(row_class == ""))
        _write_rows(class_toll, network, table.take(row_class == name))
    return toll


def _write_rows(out: Floats, network: NetworkData, table: Table) -> None:
    """Check the rows of a table, and write them into tolls by link and state."""
    table.check_other_columns((*TOLL_COLUMNS, *LINK, table.find(_CLASS_COLUMNS) or "toll"))
    link = table.positions(LINK, network.links.id, "link")
    toll = table.numbers("toll", signed=True)
    state = table.numbers("state", default=_ALL_STATES)

    states = out.shape[1]
    last_state = states - 1 - np.argmax(network.states.probability[:, ::-1] > 0, axis=1)
    has_fewer_states = last_state[link] < last_state.max()  # than some other link
    tolls_missing_state = has_fewer_states & (state > last_state[link]) & (toll != 0)
    table.refuse(
        (state % 1 != 0) | (state >= states) | tolls_missing_state,
        "the link has no such state. States count from 0; leave the cell empty for all states.",
    )
    repeated = pd.DataFrame({"link": link, "state": state}).duplicated().to_numpy()
    table.refuse(repeated, "this link has a toll already. Keep one row for each link and state.")

    for_all = state < 0
    out[link[for_all]] = toll[for_all, None]
    out[link[~for_all], state[~for_all].astype(int)] = toll[~for_all]
