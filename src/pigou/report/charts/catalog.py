"""The pictures of one result. Each belongs to the results that have a certain variable."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes

from pigou.report.charts import agency, design, dynamic, solver, spread, states


class Chart(NamedTuple):
    title: str
    needs: str  # a variable, which must be above zero somewhere
    draw: Callable[[Axes, xr.Dataset], None]


CHARTS = {
    "counts": Chart("Flows against counts", needs="counted_flow", draw=agency.draw_counts),
    "harms": Chart("The links whose loss costs most", needs="harm", draw=agency.draw_harms),
    "planning": Chart(
        "How reliable travel is", needs="planning_time_index", draw=agency.draw_planning
    ),
    "segments": Chart(
        "How reliable the segments are", needs="segment_intervals", draw=agency.draw_segments
    ),
    "facilities": Chart("Tolls by facility", needs="facility_toll", draw=agency.draw_facilities),
    "schemes": Chart(
        "Total time by toll scheme", needs="total_time_optimum", draw=design.draw_schemes
    ),
    "days": Chart("The spread over days", needs="day_total_time", draw=spread.draw_days),
    "gains": Chart("Who gains, before any refund", needs="quantile", draw=design.draw_gains),
    "arrival": Chart("When trips end", needs="arrival", draw=spread.draw_arrival),
    "on_time": Chart("The chance of being on time", needs="deadline", draw=spread.draw_on_time),
    "benefit": Chart("What the budget buys", needs="total_time_before", draw=design.draw_benefit),
    "designs": Chart("Cost as demand varies", needs="design_worst_cost", draw=dynamic.draw_designs),
    "departures": Chart("When trips leave", needs="departures", draw=dynamic.draw_departures),
    "tolls": Chart("Tolls over time", needs="entry_toll", draw=dynamic.draw_tolls),
    "volumes": Chart("The fullest links over time", needs="volume", draw=dynamic.draw_volumes),
    "fits": Chart(
        "Fitted distributions over their readings", needs="histogram", draw=states.draw_fits
    ),
    "ranks": Chart("The families that fit best", needs="rank_sum", draw=states.draw_ranks),
    "search": Chart("How the search went", needs="search_best", draw=solver.draw_search),
    "convergence": Chart("Gap against time", needs="history_seconds", draw=solver.draw_convergence),
}


def charts_of(result: xr.Dataset) -> dict[str, Chart]:
    """The charts that can be drawn of one scenario, by name."""
    if "keep" in result.attrs:  # a chart needs many variables, and some may be missing
        return {}
    charts = {
        name: chart
        for name, chart in CHARTS.items()
        if chart.needs in result and (result[chart.needs] > 0).any()
    }
    # A history of one point is drawn only if there is nothing else to draw.
    for name in ("search", "convergence"):
        if name in charts and len(charts) > 1:
            points = (result[charts[name].needs] > 0).sum()
            if points < 2:
                del charts[name]
    return charts
