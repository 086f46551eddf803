"""The pictures of one result. Each belongs to the results that have a certain variable."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from pigou.report import agency_charts
from pigou.report.answers.parts import options_of
from pigou.report.figures import COLOURS, dots, legend, literal, style, titled
from pigou.report.words import units

_BINS = 36
_MOST_SERIES = 6


class Chart(NamedTuple):
    title: str
    needs: str  # a variable, which must not be all zero
    draw: Callable[[Axes, xr.Dataset], None]


def _totals(axes: Axes, result: xr.Dataset, names: dict[str, str], chosen: int) -> None:
    names = {
        label: key for label, key in names.items() if key in result and np.isfinite(result[key])
    }
    values = [float(result[key]) for key in names.values()]
    dots(axes, list(names), values, titled("total time", units(result["total_time"])), chosen)


def _schemes(axes: Axes, result: xr.Dataset) -> None:
    scheme = options_of(result)["scheme"].replace("_", " ")
    names = {
        "no toll": "total_time_untolled",
        scheme: "total_time",
        "optimum": "total_time_optimum",
    }
    _totals(axes, result, names, 1)


def _benefit(axes: Axes, result: xr.Dataset) -> None:
    names = {
        "before": "total_time_before",
        "with the budget": "total_time",
        "lower bound": "lower_bound",
    }
    _totals(axes, result, names | {"signs everywhere": "total_time_informed"}, 1)


def _spread(
    axes: Axes, series: dict[str, tuple[np.ndarray, np.ndarray]], step: float = 0.0
) -> float:
    """Histograms of values with weights, as percentages. Returns the width of their bins."""
    values, weights = (np.concatenate(part) for part in zip(*series.values(), strict=True))
    order = np.argsort(values)
    low, high = values[order][
        np.searchsorted(weights[order].cumsum() / weights.sum(), [1e-4, 0.998])
    ]
    width = (high - low) / _BINS or abs(high) / 100 or 1.0
    width = step * np.ceil(width / step) if step else float(f"{width:.2g}")
    edges = np.arange(low - width - step / 2, high + 2 * width, width)
    for place, (name, (points, weight)) in enumerate(series.items()):
        shares = 100 * np.histogram(points, edges, weights=weight)[0]
        axes.stairs(shares, edges, fill=True, alpha=0.18, color=style(place)["color"])
        axes.stairs(shares, edges, label=literal(name), linewidth=1.5, **style(place))
    legend(axes)
    return float(width)


def _days(axes: Axes, result: xr.Dataset) -> None:
    days = result["day_probability"].values > 0
    names = {"with tolls": "day_total_time", "without": "day_total_time_untolled"}
    names = names if "day_total_time_untolled" in result else {"days": "day_total_time"}
    _spread(
        axes,
        {
            name: (result[key].values[days], result["day_probability"].values[days])
            for name, key in names.items()
        },
    )
    axes.set(xlabel=titled("total time", units(result["total_time"])), ylabel="share of days (%)")
    axes.locator_params("x", nbins=4)


def _gains(axes: Axes, result: xr.Dataset) -> None:
    value = result["value_of_time"]
    series = {
        "net gain": result["gain"],
        "time saved": value * result["time_saved"],
        "toll": -result["toll_paid"],
    }
    for place, (name, values) in enumerate(series.items()):
        axes.plot(value, values, label=name, marker=".", **style(place))
    axes.axhline(0, color="#9aa4ad", linewidth=1)
    axes.set(xlabel=titled("value of time", units(value)), ylabel="worth to a trip (money)")
    legend(axes)


def _arrivals(result: xr.Dataset) -> dict[str, np.ndarray]:
    if "user_class" in result["arrival"].dims:
        named = dict(
            zip(map(str, result["user_class"].values), result["arrival"].values, strict=True)
        )
    else:
        named = {
            "best policy": result["arrival"].values,
            "best fixed route": result["fixed_arrival"].values,
        }
    return {
        name: np.nan_to_num(values)
        for name, values in list(named.items())[:_MOST_SERIES]
        if (values > 0).any()
    }


def _arrival(axes: Axes, result: xr.Dataset) -> None:
    time, unit = result["arrival_time"], units(result["arrival_time"])
    width = _spread(
        axes,
        {name: (time.values, curve) for name, curve in _arrivals(result).items()},
        float(result["step"]),
    )
    axes.set(xlabel=titled("time of the trip", unit), ylabel=f"trips (% in {width:g} {unit})")


def _on_time(axes: Axes, result: xr.Dataset) -> None:
    time, ends = result["arrival_time"].values, []
    for place, (name, curve) in enumerate(_arrivals(result).items()):
        axes.step(time, 100 * curve.cumsum(), where="post", label=name, **style(place))
        ends += [*time[np.minimum(np.searchsorted(curve.cumsum(), [1e-4, 0.998]), len(time) - 1)]]
    axes.axvline(
        deadline := float(result["deadline"]), color="#555555", linewidth=1, label="deadline"
    )
    low, high = min(*ends, deadline), max(*ends, deadline)
    margin = 0.06 * (high - low) or 0.1 * high or 1.0
    axes.set(
        xlabel=titled("time of the trip", units(result["deadline"])),
        ylabel="trips that have ended (%)",
        xlim=(low - margin, high + margin),
    )
    legend(axes)


def _busy(axes: Axes, result: xr.Dataset) -> None:
    """Limit the clock to when something happens."""
    volume, step = result["volume"].sum("link").values, float(result["step"])
    busy = result["clock"].values[
        (volume > 1e-3 * volume.max()) | (result["entry_toll"] > 0).any("link").values
    ]
    axes.set_xlabel(titled("time of day", units(result["clock"])))
    if len(busy):
        axes.set_xlim(busy[0] - 3 * step, busy[-1] + 3 * step)


def _departures(axes: Axes, result: xr.Dataset) -> None:
    rates = result["departures"].values / float(result["step"])
    names = [
        f"{a} to {b}"
        for a, b in zip(
            result["pair_origin"].values, result["pair_destination"].values, strict=True
        )
    ]
    series = (
        dict(zip(names, rates, strict=True))
        if len(names) <= 4
        else {"all pairs": np.nansum(rates, axis=0)}
    )
    for place, (name, rate) in enumerate(series.items()):
        axes.step(result["departure_time"], rate, where="pre", label=literal(name), **style(place))
    axes.set_ylabel(f"departures (trips / {units(result['step']).rstrip('s')})")
    _busy(axes, result)
    legend(axes)


def _over_time(name: str, label: str) -> Callable[[Axes, xr.Dataset], None]:
    def draw(axes: Axes, result: xr.Dataset) -> None:
        values = np.nan_to_num(result[name].values)
        for place, link in enumerate(np.argsort(-values.max(axis=1), kind="stable")[:4]):
            if values[link].any():
                axes.plot(
                    result["clock"],
                    values[link],
                    label=literal(f"link {result['link'].values[link]}"),
                    **style(place),
                )
        axes.set_ylabel(titled(label, units(result[name])))
        _busy(axes, result)
        legend(axes)

    return draw


def _designs(axes: Axes, result: xr.Dataset) -> None:
    rows = np.arange(3)[::-1]
    if "sample_cost" in result:
        drawn = result["sample_cost"].values
        axes.scatter(
            drawn,
            np.repeat(rows, drawn.shape[1]),
            s=90,
            marker="|",
            color="#9aa4ad",
            label="sampled",
        )
    axes.scatter(
        result["design_nominal_cost"], rows, s=50, color=COLOURS[0], label="nominal", zorder=3
    )
    axes.scatter(
        result["design_worst_cost"],
        rows,
        s=50,
        marker="D",
        color=COLOURS[1],
        label="worst",
        zorder=3,
    )
    axes.set_yticks(rows, ["no toll", "nominal toll", "robust toll"])
    axes.set(xlabel=titled("total cost", units(result["total_cost"])), ylim=(-0.5, 2.5))
    axes.locator_params("x", nbins=4)
    legend(axes, "demand")


def _fits(axes: Axes, result: xr.Dataset) -> None:
    detector = result.isel(detector=int(np.argmax(result["readings"].sum("state").values)))
    centre = detector["bin_centre"].values
    for state in np.flatnonzero(detector["readings"].values > 0)[:_MOST_SERIES]:
        of_state = detector.isel(state=state)
        axes.bar(
            centre,
            100 * of_state["histogram"],
            centre[1] - centre[0],
            color=style(state)["color"],
            alpha=0.25,
        )
        name = (
            f"{of_state['state_name'].item()}: "
            f"{str(of_state['best_family'].item()).replace('_', ' ') or 'no fit'}"
        )
        axes.plot(
            centre, 100 * of_state["histogram_fitted"], label=literal(name, 30), **style(state)
        )
    axes.set(
        xlabel=titled(
            f"reading on link {detector['detector'].item()}", units(detector["bin_centre"])
        ),
        ylabel="readings of the state (%)",
    )
    legend(axes)


def _ranks(axes: Axes, result: xr.Dataset) -> None:
    ranks = result["rank"].mean(("detector", "state")).values
    order = np.argsort(ranks)[:10]
    names = [str(name).replace("_", " ") for name in result["family"].values[order]]
    dots(axes, names, ranks[order], "mean rank (1 is best)", 0)


def _search(axes: Axes, result: xr.Dataset) -> None:
    axes.step(
        result["search_evaluations"],
        result["search_best"],
        where="post",
        marker=".",
        markevery=[0],
        **style(0),
    )
    axes.set(
        xlabel="candidates evaluated (count)",
        ylabel=titled("best so far", units(result["search_best"])),
    )


def _convergence(axes: Axes, result: xr.Dataset) -> None:
    seconds, gap = result["history_seconds"].values, np.maximum(result["history_gap"].values, 1e-16)
    exact = result["history_exact"].values.astype(bool)
    axes.plot(seconds, gap, linewidth=1.2, **style(0))
    axes.plot(seconds[exact], gap[exact], "o", markersize=4, color=COLOURS[0], label="measured")
    if wanted := options_of(result).get("gap"):
        axes.axhline(wanted, label="asked for", linewidth=1, **style(1))
    axes.set(yscale="log", xlabel="time (seconds)", ylabel="relative gap (ratio)", xlim=(0, None))
    axes.yaxis.set(major_locator=LogLocator(numticks=6), minor_locator=NullLocator())
    axes.yaxis.set_major_formatter("{x:.0e}")
    legend(axes)


CHARTS = {
    "counts": Chart("Flows against counts", "counted_flow", agency_charts.counts),
    "harms": Chart("The links whose loss costs most", "harm", agency_charts.harms),
    "planning": Chart("How reliable travel is", "planning_time_index", agency_charts.planning),
    "segments": Chart("How reliable the segments are", "segment_intervals", agency_charts.segments),
    "facilities": Chart("Tolls by facility", "facility_toll", agency_charts.facilities),
    "schemes": Chart("Total time by toll scheme", "total_time_optimum", _schemes),
    "days": Chart("The spread over days", "day_total_time", _days),
    "gains": Chart("Who gains, before any refund", "value_of_time", _gains),
    "arrival": Chart("When trips end", "arrival", _arrival),
    "on_time": Chart("The chance of being on time", "deadline", _on_time),
    "benefit": Chart("What the budget buys", "total_time_before", _benefit),
    "designs": Chart("Cost as demand varies", "design_worst_cost", _designs),
    "departures": Chart("When trips leave", "departures", _departures),
    "tolls": Chart("Tolls over time", "entry_toll", _over_time("entry_toll", "toll")),
    "volumes": Chart("The fullest links over time", "volume", _over_time("volume", "on the link")),
    "fits": Chart("Fitted distributions over their readings", "histogram", _fits),
    "ranks": Chart("The families that fit best", "rank_sum", _ranks),
    "search": Chart("How the search went", "search_best", _search),
    "convergence": Chart("Gap against time", "history_seconds", _convergence),
}


def charts_of(result: xr.Dataset) -> dict[str, Chart]:
    """One point makes no history worth drawing, unless there is nothing else to draw."""
    if "keep" in result.attrs:  # a chart draws on many variables
        return {}
    charts = {
        name: chart
        for name, chart in CHARTS.items()
        if chart.needs in result and (result[chart.needs] > 0).any()
    }
    for name in ("search", "convergence"):
        if name in charts and len(charts) > 1 and (result[charts[name].needs] > 0).sum() < 2:
            del charts[name]
    return charts
