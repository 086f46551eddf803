"""Each model's answer in plain words, with its main figures."""

from collections.abc import Callable

import xarray as xr

from pigou.report.answers import agency, design, dynamic, pricing, states, traffic, trips
from pigou.report.words import Summary, amount


def answer(result: xr.Dataset) -> Summary:
    """A model without an answer of its own, or a part of a result, lists its single numbers."""
    if result.attrs["model"] in _ANSWERS and "keep" not in result.attrs:
        return _ANSWERS[result.attrs["model"]](result)
    numbers = (name for name, values in result.items() if not values.ndim and values.dtype == float)
    return Summary("", [(str(name), amount(result, str(name))) for name in numbers])


_ANSWERS: dict[str, Callable[[xr.Dataset], Summary]] = {
    "assign": traffic.assign,
    "assign_daily": agency.assign_daily,
    "rank_links": agency.rank_links,
    "price": pricing.price,
    "price_daily": pricing.price_daily,
    "price_by_value": pricing.price_by_value,
    "route": trips.route,
    "assign_reliable": traffic.assign_reliable,
    "fit_states": states.fit_states,
    "place_signs": design.place_signs,
    "add_capacity": design.add_capacity,
    "assign_dynamic": dynamic.assign_dynamic,
    "price_dynamic": dynamic.price_dynamic,
}
