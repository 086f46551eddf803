"""What a run warns of, whatever its model: inputs that look wrong and could change the answer."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pigou.network import checks
from pigou.network.network import NetworkData

_MOST_A_MINUTE = 3.0  # a value of time above this looks like one for an hour
_MOST_IN_AN_EXAMPLE = 5.0  # textbooks like small whole numbers

Options = Mapping[str, Any]  # a model's checked options, by their names


def doubts_of_options(network: NetworkData, options: Options) -> list[str]:
    """A sentence for each thing that looks wrong only in the light of a model's options."""
    return [*_check_tolls_are_heeded(network, options), *_check_values_of_time(network, options)]


def doubts_of_result(network: NetworkData, options: Options, result: xr.Dataset) -> list[str]:
    """A sentence on the links that a result's flows put far past their capacity."""
    flow = result.variables.get("flow")
    if flow is None or flow.dims not in (("link",), ("link", "state")):
        return []
    has_new_capacity = "added" in result.variables
    has_fixed_times = options.get("scope", "congested") != "congested"  # in `place_signs`
    if has_new_capacity or has_fixed_times or not result.variables["converged"].data:
        return []
    by_state = flow.data.reshape(len(network.links), -1)
    return checks.overloads(network, by_state.sum(axis=1))


def _check_tolls_are_heeded(network: NetworkData, options: Options) -> Iterator[str]:
    has_drivers = "stranded" in options  # `route` is about time alone, and `fit_states` has none
    if not has_drivers or network.toll_factor or options.get("value_of_time") is not None:
        return
    if not network.links.toll.any():
        return
    if "value_of_time" not in options:
        yield (
            "Links have tolls, but this model heeds only those of its option `tolls`. Give them "
            "there, and set toll to 0 in [[links]]."
        )
        return
    classes = options.get("classes") or ()
    heedless = [
        user_class.name or str(number)
        for number, user_class in enumerate(classes)
        if not _heeds_tolls(user_class)
    ]
    if classes and not heedless:
        return
    who = f"the class {', '.join(heedless)} ignores them" if classes else "no driver heeds them"
    yield (
        f"Links have tolls, but toll_factor is 0, so {who}. Give a value_of_time or a "
        "toll_factor, or set toll to 0 in [[links]]."
    )


def _heeds_tolls(user_class: Any) -> bool:
    """A class's file of trips may bring its own factor on tolls."""
    factors = getattr(user_class.demand, "factors", {})
    return bool(getattr(user_class, "value_of_time", None) or factors.get("toll_factor"))


def _check_values_of_time(network: NetworkData, options: Options) -> Iterator[str]:
    values = {"value_of_time": options.get("value_of_time")}
    for option in ("classes", "pairs"):
        for number, holder in enumerate(options.get(option) or ()):
            values[f"{option}[{number}].value_of_time"] = getattr(holder, "value_of_time", None)
    most = _MOST_IN_AN_EXAMPLE if checks.is_example(network) else _MOST_A_MINUTE
    for name, value in values.items():
        if value is None:
            continue
        is_number = isinstance(value, int | float)
        a_minute = (value if is_number else value.quantiles().mean) * network.minute
        if a_minute > most:
            subject = name if is_number else f"The mean of {name}"
            yield (
                f"{subject} is {a_minute:,.4g} a minute, which is {60 * a_minute:,.0f} an hour. If "
                "it was meant for an hour, divide it by 60."
            )
