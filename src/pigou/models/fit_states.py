"""Where link states come from: detector readings and signal timings (Boyles 2009, chapter 2)."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from pigou.base.arrays import BY_STATE, Variables
from pigou.base.options import (
    Amount,
    Id,
    LinkChoice,
    OptionalResult,
    OptionalTable,
    Positive,
    Share,
    Takes,
    as_list,
    doc,
    file_of,
)
from pigou.errors import InputError
from pigou.estimation.demand import UncertainDemand
from pigou.estimation.detectors import FitOptions, fit_detectors
from pigou.estimation.federal import ProbeOptions, fit_probes
from pigou.estimation.probes import SEGMENT, Probes, as_observations, read_observations
from pigou.estimation.readings import read_readings
from pigou.estimation.segments import readings_by_link
from pigou.estimation.signals import COLUMNS as SIGNAL_COLUMNS
from pigou.estimation.signals import read_signals
from pigou.estimation.state_table import StateTable
from pigou.models import labels as label
from pigou.models.declare import model
from pigou.models.options import read_result, warn_ignored
from pigou.network.network import NetworkData
from pigou.tables.reader import read_table
from pigou.tables.table import Table

Words = Annotated[list[str], BeforeValidator(as_list), Takes("str | Sequence[str]")]
Hours = Annotated[list[Annotated[Amount, Field(le=24)]], Field(min_length=2, max_length=2)]

# The variables that have the unit of the readings, and those that have its square.
_IN_READING_UNIT = ("bin_centre", "state_mean", "mixed_mean")
_IN_SQUARED_UNIT = ("state_variance", "mixed_variance", "total_variance")


@model
def fit_states(
    network: NetworkData,
    *,
    observations: Annotated[
        OptionalTable,
        file_of(read_observations),
        doc("A table with link, state, and speed or time; or an NPMRDS export, zipped or not."),
    ] = None,
    segments: Annotated[
        OptionalTable,
        file_of(read_table, SEGMENT),
        doc("The export's table of segments; by default TMC_Identification.csv beside it."),
    ] = None,
    segment_links: Annotated[
        OptionalTable,
        file_of(read_table, (*SEGMENT, "link")),
        doc("A table with tmc and link; by default a segment is the link of its id."),
    ] = None,
    trucks: Annotated[
        OptionalTable, file_of(read_observations), doc("The export for trucks, which TTTR needs.")
    ] = None,
    normal: Annotated[
        Id | None, doc("By default 'normal', or else the most frequent state.")
    ] = None,
    hours: Annotated[Hours | None, doc("Use only readings from this hour to that.")] = None,
    upper: Annotated[
        Positive | None, doc("The highest possible reading, where the beta family ends.")
    ] = None,
    free_speed: Annotated[
        Positive | None, doc("In the unit of the readings; by default each link's own.")
    ] = None,
    families: Annotated[Words | None, doc("The families to try; by default all 15.")] = None,
    attributes: Annotated[Words | None, doc("Columns of the link table to regress on.")] = None,
    log_link: Annotated[bool, doc("Regress the logarithm of what must be above 0.")] = False,
    predict: Annotated[
        LinkChoice | None,
        doc("Links without a detector to give states: ids, or columns to match; by default all."),
    ] = None,
    signals: Annotated[
        OptionalTable,
        file_of(read_table, SIGNAL_COLUMNS),
        doc("A table with link, red, green and flow, and perhaps saturation and period."),
    ] = None,
    assignment: Annotated[
        OptionalResult,
        file_of(read_result),
        doc("A result with select_links, for uncertain demand."),
    ] = None,
    demand_variation: Annotated[Amount, doc("Each pair's standard deviation over its mean.")] = 0.1,
    demand_correlation: Annotated[Share, doc("The correlation between any two pairs.")] = 0.0,
) -> xr.Dataset:
    """Fit distributions to readings, carry them to other links, and make a table of states.

    `Network.with_states(file=result)` and `[[states]]` read the result or its store.

    Returns
    -------
    xarray.Dataset
        `probability`, `capacity_factor`, `time_factor` and `added_time` by link and state, and
        the fits behind them.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> signals = {"link": [1], "red": [40], "green": [60], "flow": [500]}
    >>> pigou.fit_states(roads, signals=signals).probability.sel(link=1).values
    array([0.6, 0.4])

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Chapter 2.
    """
    if observations is None and (signals is None or assignment is not None):
        raise InputError("'observations' is missing. Give a table of readings, or of `signals`.")
    if observations is not None:
        observations = as_observations(observations, "the table of observations")
    has_probes = isinstance(observations, Probes)
    if not has_probes:
        warn_ignored(
            "there are no probe times, which have stamps and no `state`",
            segments=segments is not None,
            segment_links=observations is None and segment_links is not None,
            trucks=trucks is not None,
        )
    if observations is None or has_probes:
        warn_ignored(
            "probe times have no labelled states" if has_probes else "there are no `observations`",
            normal=normal is not None,
            hours=hours is not None and not has_probes,
            assignment=assignment is not None,
            upper=upper,
            free_speed=free_speed,
            families=families,
            attributes=attributes,
            log_link=log_link,
            predict=predict,
        )
    if assignment is None:
        demand = None
        warn_ignored(
            "there is no `assignment`",
            demand_variation=demand_variation != 0.1,
            demand_correlation=demand_correlation,
        )
    else:
        demand = UncertainDemand(
            assignment=assignment, variation=demand_variation, correlation=demand_correlation
        )

    variables: Variables = {}
    if observations is None:
        table = StateTable.empty(len(network.links))
    elif has_probes:
        probe_options = ProbeOptions(
            trucks=_truck_probes(trucks),
            segments=segments,
            segment_links=segment_links,
            hours=hours,
        )
        table, variables = fit_probes(network, observations, probe_options)
    else:
        if segment_links is not None:
            observations = readings_by_link(observations, segment_links, network)
        readings = read_readings(observations, network, normal=normal, upper=upper, hours=hours)
        fit_options = FitOptions(
            upper=upper,
            free_speed=free_speed,
            families=families,
            attributes=attributes,
            log_link=log_link,
            predict=predict,
            demand=demand,
        )
        table, variables = fit_detectors(network, readings, fit_options)
        variables = _with_units(variables, "speed unit" if readings.is_speed else network.time_unit)

    result = label.dataset(network, variables | {"state": np.arange(len(table.names))})
    if signals is not None:
        table = table.with_signals(read_signals(signals, network), network)
        # Signals add states, for which nothing was fitted.
        result = result.reindex(
            state=np.arange(len(table.names)),
            fill_value={"best_family": "", "parameter_name": "", "readings": 0},
        )
    columns = {name: (BY_STATE, values) for name, values in table.columns.items()}
    return result.assign(columns | {"state_name": ("state", table.names), "converged": True})


def _truck_probes(trucks: Any) -> Probes | None:
    if trucks is None:
        return None
    observations = as_observations(trucks, "the table of trucks")
    if isinstance(observations, Table):
        raise InputError(f"{observations.source}: trucks' times need stamps, and no `state`.")
    return observations


def _with_units(variables: Variables, reading_unit: str) -> Variables:
    """The variables, with a unit on those for which it depends on the kind of readings."""
    units = dict.fromkeys(_IN_READING_UNIT, reading_unit)
    units |= dict.fromkeys(_IN_SQUARED_UNIT, f"{reading_unit}^2")
    labelled = dict(variables)
    for name, unit in units.items():
        if name in variables:
            dims, values = variables[name]
            labelled[name] = (dims, values, {"units": unit})
    return labelled
