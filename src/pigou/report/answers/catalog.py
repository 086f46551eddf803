"""Each model's answer in plain words, with its main figures."""

from collections.abc import Callable

import xarray as xr

from pigou.report.answers import agency, design, dynamic, pricing, ranking, states, traffic, trips
from pigou.report.words import Summary, amount


def answer(result: xr.Dataset) -> Summary:
    """Summarize one scenario in its model's words.

    If the model has no answer of its own, or `[output] keep` left only a part of the result, the
    summary lists the result's single numbers.
    """
    model = result.attrs["model"]
    if model in _ANSWERS and "keep" not in result.attrs:
        return _ANSWERS[model](result)
    figures = [
        (str(name), amount(result, str(name)))
        for name, variable in result.items()
        if variable.ndim == 0 and variable.dtype == float
    ]
    return Summary("", figures)


_ANSWERS: dict[str, Callable[[xr.Dataset], Summary]] = {
    "assign": traffic.assign,
    "assign_daily": agency.assign_daily,
    "rank_links": ranking.rank_links,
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
