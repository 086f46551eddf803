"""The pictures of one result. Each belongs to the results that have a certain variable."""

from collections.abc import Callable
from typing import NamedTuple

import xarray as xr
from matplotlib.axes import Axes

from pigou.report.charts import agency, design, dynamic, solver, spread, states


class Chart(NamedTuple):
    title: str
    needs: str  # a variable, which must not be all zero
    draw: Callable[[Axes, xr.Dataset], None]


CHARTS = {
    "counts": Chart("Flows against counts", "counted_flow", agency.draw_counts),
    "harms": Chart("The links whose loss costs most", "harm", agency.draw_harms),
    "planning": Chart("How reliable travel is", "planning_time_index", agency.draw_planning),
    "segments": Chart("How reliable the segments are", "segment_intervals", agency.draw_segments),
    "facilities": Chart("Tolls by facility", "facility_toll", agency.draw_facilities),
    "schemes": Chart("Total time by toll scheme", "total_time_optimum", design.draw_schemes),
    "days": Chart("The spread over days", "day_total_time", spread.draw_days),
    "gains": Chart("Who gains, before any refund", "value_of_time", design.draw_gains),
    "arrival": Chart("When trips end", "arrival", spread.draw_arrival),
    "on_time": Chart("The chance of being on time", "deadline", spread.draw_on_time),
    "benefit": Chart("What the budget buys", "total_time_before", design.draw_benefit),
    "designs": Chart("Cost as demand varies", "design_worst_cost", dynamic.draw_designs),
    "departures": Chart("When trips leave", "departures", dynamic.draw_departures),
    "tolls": Chart("Tolls over time", "entry_toll", dynamic.over_time("entry_toll", "toll")),
    "volumes": Chart(
        "The fullest links over time", "volume", dynamic.over_time("volume", "on the link")
    ),
    "fits": Chart("Fitted distributions over their readings", "histogram", states.draw_fits),
    "ranks": Chart("The families that fit best", "rank_sum", states.draw_ranks),
    "search": Chart("How the search went", "search_best", solver.draw_search),
    "convergence": Chart("Gap against time", "history_seconds", solver.draw_convergence),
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
