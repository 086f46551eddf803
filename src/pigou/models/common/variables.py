"""Every variable of every result, with its unit and meaning. One idea has one name."""

from typing import Any

import xarray as xr

from pigou.network.network import Network

# `{time}` and `{length}` are the network's units. `{toll}` is money if the result has a value
# of time, and time otherwise.
VARIABLES = {
    "link": ("1", "link id"),
    "state": ("1", "state of the link, from 0"),
    "node": ("1", "node id"),
    "origin": ("1", "zone where trips start"),
    "destination": ("1", "zone where trips end"),
    "user_class": ("1", "class of travellers"),
    "selected_link": ("1", "link whose users are traced"),
    "iteration": ("1", "iteration, from 1"),
    "from_node": ("1", "node that the link leaves"),
    "to_node": ("1", "node that the link enters"),
    "x": ("network coordinates", "east coordinate of the node"),
    "y": ("network coordinates", "north coordinate of the node"),
    "length": ("{length}", "length of the link"),
    "free_time": ("{time}", "time on the empty link"),
    "capacity": ("vehicles", "capacity while the state lasts"),
    "probability": ("1", "chance of the state"),
    "flow": ("vehicles", "expected flow that meets the link in this state"),
    "class_flow": ("vehicles", "flow of one class"),
    "pce_flow": ("car equivalents", "flow in car equivalents"),
    "time": ("{time}", "travel time; infinite where the link is closed"),
    "toll": ("{toll}", "toll charged, beside the network's own"),
    "marginal_toll": ("{time}", "delay that one more car causes the others"),
    "total_time": ("vehicle {time}", "expected travel time of all trips"),
    "total_distance": ("vehicle {length}", "expected distance of all trips"),
    "revenue": ("{revenue}", "expected sum of `toll` over all trips"),
    "objective": ("vehicle {time}", "value of the function that is minimized"),
    "total_trips": ("trips", "trips that are assigned"),
    "intrazonal_trips": ("trips", "trips within one zone, which use no link"),
    "dropped_trips": ("trips", "stranded trips that were dropped"),
    "dropped": ("trips", "stranded trips that were dropped, by pair"),
    "trips": ("trips", "trips that are made under elastic demand"),
    "selected_flow": ("vehicles", "flow of each pair on the selected link"),
    "skim_time": ("{time}", "expected time of a trip by the best policy"),
    "skim_distance": ("{length}", "expected distance of a trip by the best policy"),
    "skim_toll": ("{toll}", "expected tolls of a trip by the best policy"),
    "skim_cost": ("{time}", "least expected generalized cost of a trip"),
    "flow_untolled": ("vehicles", "flow without tolls"),
    "total_time_untolled": ("vehicle {time}", "expected travel time of all trips without tolls"),
    "total_time_optimum": ("vehicle {time}", "the same at the system optimum"),
    "total_cost": ("vehicle {time}", "all that travel costs society, which excludes the tolls"),
    "total_cost_untolled": ("vehicle {time}", "that cost without tolls"),
    "total_cost_optimum": ("vehicle {time}", "that cost at the system optimum"),
    "objective_untolled": ("vehicle {time}", "the objective without tolls"),
    "saving": ("vehicle {time}", "expected travel time that the tolls save"),
    "surplus": ("{revenue}", "worth of the trips made, less their time and risk"),
    "surplus_untolled": ("{revenue}", "that surplus without tolls"),
    "total_time_sd": ("vehicle {time}", "standard deviation of total time over days"),
    "total_time_untolled_sd": ("vehicle {time}", "that deviation without tolls"),
    "total_time_margin": ("vehicle {time}", "95% margin of error of total_time"),
    "total_time_untolled_margin": ("vehicle {time}", "95% margin of error of total_time_untolled"),
    "saving_margin": ("vehicle {time}", "95% margin of error of saving"),
    "revenue_margin": ("{revenue}", "95% margin of error of revenue"),
    "day": ("1", "distinct day, from 0"),
    "sampled_days": ("1", "days drawn; 0 if all were enumerated"),
    "day_state": ("1", "state of the link on the day"),
    "day_probability": ("1", "weight of the day"),
    "day_total_time": ("vehicle {time}", "travel time of all trips on the day"),
    "day_total_time_untolled": ("vehicle {time}", "that time without tolls"),
    "day_toll": ("{toll}", "toll on the day"),
    "day_flow": ("vehicles", "flow on the day"),
    "worth": ("money / {time}", "sum of the values of time of the link's users"),
    "quantile": ("1", "share of travellers with a lower value of time"),
    "value_of_time": ("money / {time}", "value of time"),
    "value_of_reliability": ("money / {time}^2", "value of a unit of variance"),
    "time_saved": ("{time}", "mean time that the tolls save a trip"),
    "toll_paid": ("money", "mean toll of a trip"),
    "gain": ("money", "mean gain of a trip from the tolls, before any refund"),
    "start_objective": ("money", "objective reached from each start"),
    "start_gap": ("1", "gap reached from each start"),
    "evaluation": ("1", "candidate of the search, from 1"),
    "evaluations": ("1", "candidates evaluated"),
    "search_best": ("vehicle {time}", "best value of the search so far"),
    "search_seconds": ("seconds", "time since the search began"),
    "stop_reason": ("1", "why the search ended"),
    "policy": ("1", "the routing policies, packed for a warm start"),
    "gap": ("1", "true relative gap of the returned flows"),
    "converged": ("1", "whether the gap that was asked for was met"),
    "iterations": ("1", "iterations done"),
    "history_gap": ("1", "relative gap by iteration"),
    "history_exact": ("1", "whether that gap was measured, not estimated"),
    "history_seconds": ("seconds", "time since the solve began"),
    "solve_seconds": ("seconds", "time spent solving, without reading, compiling and writing"),
}

MONEY = "money"


def describe(result: xr.Dataset, network: Network) -> xr.Dataset:
    """Give each variable its `units` and `long_name`, unless the model did."""
    toll = result.attrs.setdefault("toll_unit", network.time_unit)
    words = {
        "time": network.time_unit,
        "length": network.length_unit,
        "toll": toll,
        "revenue": toll if toll == MONEY else f"vehicle {toll}",
    }
    for name, variable in result.variables.items():
        units, meaning = VARIABLES[str(name)]
        variable.attrs = {"units": units.format(**words), "long_name": meaning} | variable.attrs
    return result


def described(name: str, dims: Any, values: Any) -> xr.Variable:
    """A variable whose unit does not depend on the network."""
    return xr.Variable(
        dims, values, dict(zip(("units", "long_name"), VARIABLES[name], strict=True))
    )
