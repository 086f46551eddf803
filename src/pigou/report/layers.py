"""What a map can show of a result: a width and some colours, for each state, class or time."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from pigou.base.arrays import Floats
from pigou.report.links import link_table, ratio
from pigou.report.words import number, units

_MOST_STATES, _MOST_TIMES = 12, 16
_ANSWERS = {  # what some models are run for
    "misfit": "flow above the count",
    "harm": "harm of its loss",
    "planning_time_index": "95th percentile over free flow",
    "lottr": "80th percentile over the median",
}

# Both run evenly in lightness, and neither sets red against green.
RISING = ("#b4c5d3", "#7fb3c9", "#4f94bf", "#4a6fb3", "#5e479c", "#6b1f72", "#450a3a")
DIVERGING = ("#15508f", "#4a8ec4", "#9cc3df", "#c9ccd1", "#f0b97a", "#d97c22", "#94430a")


class Layer(NamedTuple):
    values: Floats  # by link
    units: str
    signed: bool = False


@dataclass
class Sheet:
    """The first layer of each view is its width."""

    views: dict[str, dict[str, Layer]]
    colour: str  # the layer to show first
    signs: dict[str, Any] = field(default_factory=dict)  # by kind: a mask of nodes
    marked: tuple[str, Any] | None = None  # what some links are, and their mask


def scale_top(values: list[Floats]) -> float:
    """Where a scale of colours ends. A few outliers lie beyond it."""
    sizes = np.abs(np.concatenate(values))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return (
        float(f"{np.quantile(sizes, 0.99 if len(sizes) > 200 else 1):.2g}") if len(sizes) else 1.0
    )


def has_map(result: xr.Dataset) -> bool:
    """False if `[output] keep` left nothing to show by link."""
    return "keep" not in result.attrs or ("link" in result.dims and bool(_kept(result)))


def _kept(result: xr.Dataset) -> dict[str, Layer]:
    table = link_table(result)
    names = sorted(set(result.attrs["keep"]) & set(table), key=lambda name: (name != "flow", name))
    return {
        name: Layer(table[name].to_numpy(), units(result[name]), (table[name] < 0).any())
        for name in names
        if table[name].dtype.kind == "f"
    }


def sheet_of(result: xr.Dataset, brief: bool = False) -> Sheet:
    """With `brief`, only the view of the whole."""
    if "keep" in result.attrs:
        layers = _kept(result)
        return Sheet({"all traffic": layers}, list(layers)[-1])
    if "flow" not in result:
        return _of_states(result)
    whole = _whole(result)
    views = {"all traffic": whole}
    if not brief:
        views |= _by_state(result, whole) | _by_class(result, whole) | _by_time(result)
    first: str = next(
        name for name in ("change in flow", "congestion", "time", "flow") if name in whole
    )
    first = next((name for name in (*_ANSWERS.values(), "toll") if name in whole), first)
    sheet = Sheet(views, first)
    if "cut_off_trips" in result:
        sheet.marked = "cuts off trips", result["cut_off_trips"].values > 0
    if "sign" in result:
        sheet.signs = {
            "new sign": result["sign"].values,
            "standing sign": result["standing"].values,
        }
    if "added" in result:
        sheet.marked = "added capacity", result["added"].values > 0
    if "fixed_route" in result:
        sheet.marked = (
            "best fixed route",
            np.isin(result["link"].values, result["fixed_route"].values),
        )
        sheet.colour = "flow"
        ends = result["direction_node"].values[:1]
        sheet.signs = {"origin": np.isin(result["node"].values, ends)}
    return sheet


def _whole(result: xr.Dataset) -> dict[str, Layer]:
    table, flow = link_table(result), units(result["flow"]) or "uses a trip"
    layers = {"flow": Layer(table["flow"].to_numpy(), flow)}
    if (
        "load" in table
        and not {"fixed_route", "volume"} & set(result)
        and (table["load"] > 0).any()
    ):
        layers["congestion"] = Layer(table["load"].to_numpy(), "flow / capacity")
    if "time" in table:
        layers["time"] = Layer(table["time"].to_numpy(), units(result["time"]))
    if "toll" in table and table["toll"].any():
        layers["toll"] = Layer(
            table["toll"].to_numpy(), units(result["toll"]), (table["toll"] < 0).any()
        )
    if "geh" in table:
        table["misfit"] = table["geh"] * np.sign(table["flow"] - table["counted_flow"])
        layers["count"] = Layer(table["counted_flow"].to_numpy(), flow)
    for name, words in _ANSWERS.items():
        if name in table:
            values, unit = (
                table[name].to_numpy(),
                "GEH" if name == "misfit" else units(result[name]),
            )
            is_ratio = not unit  # which starts at 1, and a scale of colours at 0
            layers[words] = Layer(
                100 * (values - 1) if is_ratio else values, unit or "percent", not is_ratio
            )
    if "added" in table:
        layers["added capacity"] = Layer(table["added"].to_numpy(), units(result["added"]))
    if (before := _before(result)) is not None:
        before = before.sum("state") if "state" in before.dims else before
        layers["change in flow"] = Layer(layers["flow"].values - before.values, flow, True)
    return layers


def _before(result: xr.Dataset) -> xr.DataArray | None:
    return result.get("flow_untolled", result.get("flow_before"))


def _by_state(result: xr.Dataset, whole: dict[str, Layer]) -> dict[str, dict[str, Layer]]:
    """A state's flow is its rate while the state lasts."""
    if "state" not in result["flow"].dims or result.sizes["state"] < 2:
        return {}
    views, before = {}, _before(result)
    for state in range(min(result.sizes["state"], _MOST_STATES)):
        of_state = result.isel(state=state)
        chance = np.nan_to_num(of_state["probability"].values)
        values = {"flow": ratio(of_state["flow"].values, chance)}
        values["congestion"] = ratio(
            of_state.get("pce_flow", of_state["flow"]).values, chance * of_state["capacity"].values
        )
        values |= {
            name: np.where(chance > 0, of_state[name].values, np.nan)
            for name in ("time", "toll")
            if name in of_state
        }
        if before is not None and "state" in before.dims:
            values["change in flow"] = values["flow"] - ratio(before.values[:, state], chance)
        if chance.any():
            views[f"while in state {state}"] = {
                name: layer._replace(values=values.get(name, layer.values))
                for name, layer in whole.items()
            }
    return views


def _by_class(result: xr.Dataset, whole: dict[str, Layer]) -> dict[str, dict[str, Layer]]:
    views = {}
    for place in range(result.sizes["user_class"] if result.sizes.get("user_class", 0) > 1 else 0):
        flow = np.nansum(result["class_flow"].values[place].reshape(result.sizes["link"], -1), 1)
        views[f"class {result['user_class'].values[place]}"] = whole | {
            "flow": whole["flow"]._replace(values=flow),
            "share of flow": Layer(100 * ratio(flow, whole["flow"].values), "percent"),
        }
    return views


def _by_time(result: xr.Dataset) -> dict[str, dict[str, Layer]]:
    if "volume" not in result:
        return {}
    volume, views = result["volume"].values, {}
    busy = np.flatnonzero(np.nansum(volume, axis=0) > 0.02 * np.nansum(volume, axis=0).max())
    for place in busy[:: len(busy) // _MOST_TIMES + 1]:
        names = {"on the link": "volume", "time": "entry_time"}
        names |= {"toll": "entry_toll"} if (result["toll"] > 0).any() else {}
        views[f"at time {number(float(result['clock'][place]))}"] = {
            name: Layer(result[key].values[:, place], units(result[key]))
            for name, key in names.items()
        }
    return views


def _of_states(result: xr.Dataset) -> Sheet:
    """For `fit_states`, which has no flows."""
    views, size = {}, result.sizes["state"]
    names = {
        "capacity": "capacity_factor",
        "free time": "time_factor",
        "mean reading": "state_mean",
    }
    names |= {"signal delay": "added_time"} if (result["added_time"] > 0).any() else {}
    for state in np.roll(np.arange(size), -1)[:_MOST_STATES]:
        of_state = result.isel(state=state)
        layers = {"probability": Layer(100 * of_state["probability"].values, "percent")}
        layers |= {
            name: Layer(of_state[key].values, units(of_state[key]) or "factor")
            for name, key in names.items()
            if key in of_state
        }
        views[f"state {state}: {of_state['state_name'].item()}"] = layers
    detectors = np.isin(
        result["link"].values, result["detector"].values if "detector" in result else []
    )
    first = "capacity" if detectors.any() else "free time" if "lottr" in result else "signal delay"
    return Sheet(views, first, marked=("detector", detectors))
