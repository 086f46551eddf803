"""What a map can show of a result: a width and some colours, for each state, class or time."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from pigou.base.arrays import Floats, Mask
from pigou.report.links import link_table, ratio
from pigou.report.words import number, units

_MOST_STATES = 12
_MOST_TIMES = 16

# The measures that some models are run for, by their column, with the names of their layers.
_MEASURES = {
    "misfit": "flow above the count",
    "harm": "harm of its loss",
    "planning_time_index": "95th percentile over free flow",
    "lottr": "80th percentile over the median",
}
# A map opens with the first of these layers that it has.
_PREFERRED_COLOURS = (*_MEASURES.values(), "toll", "change in flow", "congestion", "time", "flow")

# Both run evenly in lightness, and neither sets red against green.
RISING = ("#b4c5d3", "#7fb3c9", "#4f94bf", "#4a6fb3", "#5e479c", "#6b1f72", "#450a3a")
DIVERGING = ("#15508f", "#4a8ec4", "#9cc3df", "#c9ccd1", "#f0b97a", "#d97c22", "#94430a")


class Layer(NamedTuple):
    values: Floats  # by link
    units: str
    signed: bool = False  # whether its scale of colours runs to both sides of zero


View = dict[str, Layer]  # the layers by name; the first sets the widths of the links


class MarkedLinks(NamedTuple):
    label: str
    mask: Mask  # by link


@dataclass
class Sheet:
    """All that one map can show."""

    views: dict[str, View]
    colour: str  # the layer to show first
    signs: dict[str, Mask] = field(default_factory=dict)  # by kind: a mask of nodes
    marked: MarkedLinks | None = None


def scale_top(values: list[Floats]) -> float:
    """Where a scale of colours ends. Among many values, the largest 1% lie beyond it."""
    sizes = np.abs(np.concatenate(values))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not len(sizes):
        return 1.0
    top = np.quantile(sizes, 0.99 if len(sizes) > 200 else 1)
    return float(f"{top:.2g}")


def has_map(result: xr.Dataset) -> bool:
    """False if `[output] keep` left nothing to show by link."""
    if "keep" not in result.attrs:
        return True
    return "link" in result.dims and bool(_view_of_kept_variables(result))


def sheet_of(result: xr.Dataset, *, brief: bool = False) -> Sheet:
    """The map of one scenario. With `brief`, it has no views by state, class or time."""
    if "keep" in result.attrs:
        view = _view_of_kept_variables(result)
        return Sheet({"all traffic": view}, colour=list(view)[-1])
    if "flow" not in result:
        return _sheet_of_fitted_states(result)
    all_traffic = _view_of_all_traffic(result)
    views = {"all traffic": all_traffic}
    if not brief:
        views |= _views_by_state(result, all_traffic)
        views |= _views_by_class(result, all_traffic)
        views |= _views_by_time(result)
    colour = next(name for name in _PREFERRED_COLOURS if name in all_traffic)
    sheet = Sheet(views, colour)
    _add_marks(sheet, result)
    return sheet


def _add_marks(sheet: Sheet, result: xr.Dataset) -> None:
    """Mark the links and nodes that the model's answer is about."""
    if "cut_off_trips" in result:
        sheet.marked = MarkedLinks("cuts off trips", result["cut_off_trips"].values > 0)
    if "sign" in result:
        sheet.signs = {
            "new sign": result["sign"].values,
            "standing sign": result["standing"].values,
        }
    if "added" in result:
        sheet.marked = MarkedLinks("added capacity", result["added"].values > 0)
    if "fixed_route" in result:
        on_route = np.isin(result["link"].values, result["fixed_route"].values)
        sheet.marked = MarkedLinks("best fixed route", on_route)
        sheet.colour = "flow"
        origin = result["direction_node"].values[:1]
        sheet.signs = {"origin": np.isin(result["node"].values, origin)}


def _view_of_kept_variables(result: xr.Dataset) -> View:
    """A layer for each number by link that `[output] keep` names, with the flow first."""
    table = link_table(result)
    names = sorted(set(result.attrs["keep"]) & set(table))
    if "flow" in names:
        names.remove("flow")
        names.insert(0, "flow")
    return {
        name: Layer(table[name].to_numpy(), units(result[name]), signed=(table[name] < 0).any())
        for name in names
        if table[name].dtype.kind == "f"
    }


def _view_of_all_traffic(result: xr.Dataset) -> View:
    table = link_table(result)
    flow_unit = units(result["flow"]) or "uses a trip"
    view = {"flow": Layer(table["flow"].to_numpy(), flow_unit)}
    is_single_trip = "fixed_route" in result
    is_dynamic = "volume" in result
    if "load" in table and not is_single_trip and not is_dynamic and (table["load"] > 0).any():
        view["congestion"] = Layer(table["load"].to_numpy(), "flow / capacity")
    if "time" in table:
        view["time"] = Layer(table["time"].to_numpy(), units(result["time"]))
    if "toll" in table and table["toll"].any():
        has_subsidy = (table["toll"] < 0).any()
        view["toll"] = Layer(table["toll"].to_numpy(), units(result["toll"]), signed=has_subsidy)
    if "geh" in table:
        table["misfit"] = table["geh"] * np.sign(table["flow"] - table["counted_flow"])
        view["count"] = Layer(table["counted_flow"].to_numpy(), flow_unit)
    for column, name in _MEASURES.items():
        if column in table:
            view[name] = _measure_layer(result, table, column)
    if "added" in table:
        view["added capacity"] = Layer(table["added"].to_numpy(), units(result["added"]))
    flow_before = _flow_before(result)
    if flow_before is not None:
        if "state" in flow_before.dims:
            flow_before = flow_before.sum("state")
        change = view["flow"].values - flow_before.values
        view["change in flow"] = Layer(change, flow_unit, signed=True)
    return view


def _measure_layer(result: xr.Dataset, table: pd.DataFrame, column: str) -> Layer:
    values = table[column].to_numpy()
    unit = "GEH" if column == "misfit" else units(result[column])
    if unit:
        return Layer(values, unit, signed=True)
    # A ratio of times starts at 1 and a scale of colours at 0, so the layer shows the excess.
    return Layer(100 * (values - 1), "percent")


def _flow_before(result: xr.Dataset) -> xr.DataArray | None:
    """The flow without the model's tolls or design, if the result has it."""
    return result.get("flow_untolled", result.get("flow_before"))


def _views_by_state(result: xr.Dataset, all_traffic: View) -> dict[str, View]:
    """A view for each state. A layer that does not depend on the state is that of all traffic."""
    if "state" not in result["flow"].dims or result.sizes["state"] < 2:
        return {}
    views = {}
    flow_before = _flow_before(result)
    for state in range(min(result.sizes["state"], _MOST_STATES)):
        of_state = result.isel(state=state)
        probability = np.nan_to_num(of_state["probability"].values)
        if not probability.any():
            continue
        # Flow over the state's probability is the rate of flow while the state lasts.
        rate = ratio(of_state["flow"].values, probability)
        cars = of_state.get("pce_flow", of_state["flow"]).values
        values = {
            "flow": rate,
            "congestion": ratio(cars, probability * of_state["capacity"].values),
        }
        for name in ("time", "toll"):
            if name in of_state:
                values[name] = np.where(probability > 0, of_state[name].values, np.nan)
        if flow_before is not None and "state" in flow_before.dims:
            values["change in flow"] = rate - ratio(flow_before.values[:, state], probability)
        views[f"while in state {state}"] = {
            name: layer._replace(values=values.get(name, layer.values))
            for name, layer in all_traffic.items()
        }
    return views


def _views_by_class(result: xr.Dataset, all_traffic: View) -> dict[str, View]:
    if result.sizes.get("user_class", 0) < 2:
        return {}
    views = {}
    total_flow = all_traffic["flow"]
    for index, name in enumerate(result["user_class"].values):
        flow_by_state = result["class_flow"].values[index].reshape(result.sizes["link"], -1)
        flow = np.nansum(flow_by_state, axis=1)
        views[f"class {name}"] = all_traffic | {
            "flow": total_flow._replace(values=flow),
            "share of flow": Layer(100 * ratio(flow, total_flow.values), "percent"),
        }
    return views


def _views_by_time(result: xr.Dataset) -> dict[str, View]:
    """Views of a dynamic model, at evenly spaced steps among those with traffic."""
    if "volume" not in result:
        return {}
    variables = {"on the link": "volume", "time": "entry_time"}
    if (result["toll"] > 0).any():
        variables["toll"] = "entry_toll"
    total_volume = np.nansum(result["volume"].values, axis=0)
    busy_steps = np.flatnonzero(total_volume > 0.02 * total_volume.max())
    stride = len(busy_steps) // _MOST_TIMES + 1
    views = {}
    for step in busy_steps[::stride]:
        views[f"at time {number(float(result['clock'][step]))}"] = {
            name: Layer(result[variable].values[:, step], units(result[variable]))
            for name, variable in variables.items()
        }
    return views


def _sheet_of_fitted_states(result: xr.Dataset) -> Sheet:
    """The map of `fit_states`, which has no flows."""
    variables = {
        "capacity": "capacity_factor",
        "free time": "time_factor",
        "mean reading": "state_mean",
    }
    if (result["added_time"] > 0).any():
        variables["signal delay"] = "added_time"
    # State 0 comes last, so that the map opens on a state in which something is amiss.
    states = [*range(1, result.sizes["state"]), 0]
    views = {}
    for state in states[:_MOST_STATES]:
        of_state = result.isel(state=state)
        view = {"probability": Layer(100 * of_state["probability"].values, "percent")}
        for name, variable in variables.items():
            if variable in of_state:
                view[name] = Layer(of_state[variable].values, units(of_state[variable]) or "factor")
        views[f"state {state}: {of_state['state_name'].item()}"] = view

    has_detector = np.isin(result["link"].values, result.get("detector", []))
    if has_detector.any():
        colour = "capacity"
    elif "lottr" in result:
        colour = "free time"
    else:
        colour = "signal delay"
    return Sheet(views, colour, marked=MarkedLinks("detector", has_detector))
