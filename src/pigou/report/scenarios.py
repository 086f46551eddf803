"""One scenario of a sweep, without the padding that others have forced on it."""

import xarray as xr

from pigou.errors import InputError
from pigou.report.summary import sweep_dims

_NEVER_NAN = {
    "iteration": "history_gap",
    "evaluation": "search_best",
    "day": "day_probability",
    "leg": "fixed_leg_time",
    "direction": "direction_chance",
    "runner_up": "runner_up_total_time",
    "pair": "pair_cost",
    "path": "path_departures",
    "clock": "volume",
    "departure_time": "departures",
}


def one_scenario(
    result: xr.Dataset, place: object = "this result", flag: str = "--select"
) -> xr.Dataset:
    if dims := sweep_dims(result):
        first = f"{dims[0]}={result[dims[0]].values[0]}"
        raise InputError(f"{place} is a sweep. Pick one scenario, as in {flag} {first}.")
    if not result.get("finished", True):
        raise InputError(f"{place} lacks this scenario, which is not solved. Run the study again.")
    return without_padding(result.drop_vars("policy", errors="ignore").load())


def without_padding(result: xr.Dataset) -> xr.Dataset:
    if "finished" not in result:
        return result
    kept = {}
    if "from_node" in result.variables:
        tail, head = result["from_node"].values, result["to_node"].values
        kept["link"] = (tail != head) | (tail != ("" if tail.dtype == object else 0))
    for dim, name in _NEVER_NAN.items():
        if name in result:
            kept[dim] = result[name].notnull().any(set(result[name].dims) - {dim}).values
    return result.isel({dim: mask for dim, mask in kept.items() if not mask.all()})
