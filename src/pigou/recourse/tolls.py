"""Given tolls, from a table or an earlier result, by link and state."""

from collections.abc import Sequence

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
_CLASS = ("user_class", "class", "vehicle_class", "mode")
_MINUTES = {"minutes": 1.0, "hours": 60.0}


def given_tolls(
    network: NetworkData, tolls: "Tolls | None", classes: Sequence[str] = ()
) -> tuple[Floats, bool | None]:
    """By class or in one row, link and state; and whether they are money, if they say.

    Tolls that state a unit of time get the network's.
    """
    if tolls is None or (isinstance(tolls, dict) and not tolls):
        return np.zeros((1, *network.states.probability.shape)), None
    if isinstance(tolls, xr.Dataset):
        tolls = _variable(tolls, classes)
    if isinstance(tolls, xr.DataArray):
        by_class = classes and set(classes) == set(np.ravel(tolls.coords.get("user_class", ())))
        rows = [tolls.sel(user_class=name) for name in classes] if by_class else [tolls]
        unit = tolls.attrs.get("units")
        scale = _MINUTES.get(str(unit), 1 / network.minute) * network.minute
        toll = scale * np.array([_of_result(network, row) for row in rows])
        return toll, None if unit is None else unit == MONEY
    if isinstance(tolls, dict) and not {"link", "toll"} & set(tolls):
        tolls = {"link": list(tolls), "toll": list(tolls.values())}
    table = as_table(tolls, "the table of tolls", TOLL_COLUMNS).of_period(network.period)
    if table.empty(_CLASS).all():
        return _of_table(network, table)[None], None
    whose, names = as_text(labels(table.text(_CLASS))), [name.lower() for name in classes]
    if (strange := ~np.isin(whose, ["", *names])).any():
        table.refuse(strange, f"user_class {whose[strange][0]} is no class. Add it to `classes`.")
    return np.array(
        [_of_table(network, table.take(whose == ""), table.take(whose == name)) for name in names]
    ), None


def _variable(result: xr.Dataset, classes: Sequence[str]) -> xr.DataArray:
    if "toll" not in result:
        raise InputError("tolls: this result holds no `toll`. Give one that does, or a table.")
    if "class_toll" in result and result["class_toll"].notnull().any():
        if set(classes) == set(result["user_class"].values):
            return result["class_toll"]
        warn("tolls: they are for other classes, so all pay `toll`. Give the same `classes`.")
    return result["toll"]


def flat(network: NetworkData, toll: Floats | None) -> Floats:
    """By link, for a model in which a link has one toll."""
    if toll is None:
        return np.zeros(len(network.links))
    if ((toll != toll[:1, :, :1]) & (network.states.probability > 0)).any():
        raise InputError(
            "tolls: they differ by state or class, but here a link has one. Give flat tolls."
        )
    return np.asarray(toll[0, :, 0])


def _of_result(network: NetworkData, toll: xr.DataArray) -> Floats:
    if extra := sorted(map(str, set(toll.dims) - {"link", "state"})):
        raise InputError(f"tolls: they vary by {extra[0]}. Select one, or export a table of tolls.")
    if "link" not in toll.coords:
        raise InputError("tolls: they need a `link` coordinate. Give a result, or a table.")
    out: Floats = np.zeros(network.states.probability.shape)
    values = np.nan_to_num(
        toll.transpose("link", ...).values.reshape(toll.sizes["link"], -1), posinf=np.inf
    )
    if values.shape[1] not in (1, out.shape[1]):
        raise InputError(
            f"tolls: they are for {values.shape[1]} states, and the network has {out.shape[1]}. "
            "Give the network the same states."
        )
    if not np.isfinite(values).all():
        raise InputError("tolls: some are infinite. Close such a link with a capacity of 0.")
    out[positions(network.links.id, toll["link"].values, "link")] = values
    return out


def _of_table(network: NetworkData, *tables: Table) -> Floats:
    """A later table's rows replace an earlier one's."""
    out: Floats = np.zeros(network.states.probability.shape)
    for table in tables:
        _fill(out, network, table)
    return out


def _fill(out: Floats, network: NetworkData, table: Table) -> None:
    table.allow((*TOLL_COLUMNS, *LINK, table.find(_CLASS) or "toll"))
    link = table.positions(LINK, network.links.id, "link")
    toll = table.numbers("toll", signed=True)
    state = table.numbers("state", -1.0)
    last = out.shape[1] - 1 - np.argmax(network.states.probability[:, ::-1] > 0, axis=1)
    table.refuse(
        (state % 1 != 0)
        | (state >= out.shape[1])
        | ((state > last[link]) & (toll != 0) & (last.max() > last[link])),
        "the link has no such state. States count from 0; leave the cell empty for all states.",
    )
    twice = pd.DataFrame({"link": link, "state": state}).duplicated().to_numpy()
    table.refuse(twice, "this link has a toll already. Keep one row for each link and state.")
    flat = state < 0
    out[link[flat]] = toll[flat, None]
    out[link[~flat], state[~flat].astype(int)] = toll[~flat]
