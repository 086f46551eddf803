"""One scenario of a sweep.

A store pads each dimension to its greatest length among the scenarios. This takes that padding off.
"""

import xarray as xr

from pigou.errors import InputError
from pigou.report.summary import sweep_dims

# For each dimension that may be padded, a variable whose NaNs mark the padding.
_PADDING_MARKERS = {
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
    result: xr.Dataset, subject: object = "this result", *, flag: str = "--select"
) -> xr.Dataset:
    """Load a result that must be a single solved scenario, without its policy and its padding.

    An error's message starts with `subject`, and names `flag` as the way to pick a scenario.
    """
    dims = sweep_dims(result)
    if dims:
        example = f"{dims[0]}={result[dims[0]].values[0]}"
        raise InputError(f"{subject} is a sweep. Pick one scenario, as in {flag} {example}.")
    if not result.get("finished", True):
        raise InputError(
            f"{subject} lacks this scenario, which is not solved. Run the study again."
        )
    return without_padding(result.drop_vars("policy", errors="ignore").load())


def without_padding(result: xr.Dataset) -> xr.Dataset:
    if "finished" not in result:  # it does not come from a sweep
        return result
    is_real = {}  # a mask for each dimension
    if "from_node" in result.variables:
        tail = result["from_node"].values
        head = result["to_node"].values
        padding = "" if tail.dtype == object else 0
        is_real["link"] = (tail != padding) | (head != tail)
    for dim, name in _PADDING_MARKERS.items():
        if name in result:
            other_dims = set(result[name].dims) - {dim}
            is_real[dim] = result[name].notnull().any(other_dims).values
    return result.isel({dim: mask for dim, mask in is_real.items() if not mask.all()})
