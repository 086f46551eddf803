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
    doc,
    file_of,
    listed,
)
from pigou.errors import InputError, suggest, within
from pigou.estimation import demand, federal, readings
from pigou.estimation import segments as segment_tables
from pigou.estimation import signals as timings
from pigou.estimation.detectors import Detectors
from pigou.estimation.factors import free_speeds
from pigou.estimation.families import FAMILIES
from pigou.estimation.probes import SEGMENT, Probes, are_probes, read_observations
from pigou.estimation.regression import terms_of
from pigou.estimation.state_table import with_own, with_signals
from pigou.models import labels as label
from pigou.models.declare import model
from pigou.models.options import idle, read_result
from pigou.network.network import NetworkData
from pigou.tables.reader import as_table, read_table
from pigou.tables.table import Table

Words = Annotated[list[str], BeforeValidator(listed), Takes("str | Sequence[str]")]
Hours = Annotated[list[Annotated[Amount, Field(le=24)]], Field(min_length=2, max_length=2)]

_TABLE = ("probability", "capacity_factor", "time_factor", "added_time")
_POWERS = {
    "bin_centre": 1,
    "state_mean": 1,
    "mixed_mean": 1,
    "state_variance": 2,
    "mixed_variance": 2,
    "total_variance": 2,
}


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
        file_of(read_table, timings.COLUMNS),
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
        observations = _read(observations, "the table of observations")
    probes = observations if isinstance(observations, Probes) else None
    if not probes:
        idle(
            "there are no probe times, which have stamps and no `state`",
            segments=segments is not None,
            segment_links=observations is None and segment_links is not None,
            trucks=trucks is not None,
        )
    if observations is None or probes:
        idle(
            "probe times have no labelled states" if probes else "there are no `observations`",
            normal=normal is not None,
            hours=not probes and hours,
            assignment=assignment is not None,
            upper=upper,
            free_speed=free_speed,
            families=families,
            attributes=attributes,
            log_link=log_link,
            predict=predict,
        )
    if assignment is None:
        idle(
            "there is no `assignment`",
            demand_variation=demand_variation != 0.1,
            demand_correlation=demand_correlation,
        )
    links = network.links
    variables: Variables = {}
    table, names = np.full((4, len(links), 1), np.nan), np.array(["normal"], object)
    if probes:
        lorries = None if trucks is None else _read(trucks, "the table of trucks")
        if isinstance(lorries, Table):
            raise InputError(f"{lorries.source}: trucks' times need stamps, and no `state`.")
        variables, by_segment = federal.measures(probes, lorries, segments, hours)
        ends = segment_tables.segment_links(segment_links, probes.ids, network)
        table, names = (
            federal.link_states(by_segment, *ends, len(links)),
            np.array(federal.STATES, object),
        )
    elif observations is not None:
        observations = segment_tables.by_link(observations, segment_links, network)
        read = readings.read(observations, network, normal, upper, hours)
        with within("predict"):
            wanted = links.chosen(predict) & (predict is not None or links.free_time > 0)
        wanted[read.link] = True
        terms = terms_of(network, attributes := list(dict.fromkeys(attributes or [])), wanted)
        top = upper or 1.05 * read.value.max()
        speed = free_speeds(network, free_speed)
        free = speed if read.is_speed else links.free_time
        detectors = Detectors(network, read, _known(families), top, terms, wanted, log_link, free)
        variables = detectors.distributions() | detectors.histograms()
        fitted = detectors.states(speed)
        table, names = np.array([*fitted, 0 * fitted[0]]), read.states
        moments, fourth = detectors.moments(fitted[0])
        variables |= moments | detectors.regressions(attributes)
        if assignment is not None:
            added = demand.time_variance(network, assignment, demand_variation, demand_correlation)
            with np.errstate(all="ignore"):
                added *= fourth / (speed * links.free_time) ** 2 if read.is_speed else 1.0
            variables["total_variance"] = ("link", moments["mixed_variance"][1] + added)
        variables |= {f"readings_{reason}": size for reason, size in read.left_out.items()}
        unit = "speed unit" if read.is_speed else network.time_unit
        for name in _POWERS.keys() & variables.keys():
            variables[name] += ({"units": unit + "^2" * (_POWERS[name] - 1)},)
    result = label.dataset(network, variables | {"state": np.arange(len(names))})
    if signals is not None:
        timed = timings.read(signals, network)
        table, names = with_signals(*with_own(table, names, network, timed.link), timed)
        result = result.reindex(
            state=np.arange(len(names)),
            fill_value=dict.fromkeys(("best_family", "parameter_name"), "") | {"readings": 0},
        )
    states = {name: (BY_STATE, values) for name, values in zip(_TABLE, table, strict=True)}
    return result.assign(states | {"state_name": ("state", names), "converged": True})


def _read(observations: Any, what: str) -> Table | Probes:
    if isinstance(observations, Probes):
        return observations
    table = as_table(observations, what, readings.COLUMNS)
    return Probes.of([table], table.source) if are_probes(table) else table


def _known(families: list[str] | None) -> list[str]:
    names = [name.lower().replace("-", "_").replace(" ", "_") for name in families or FAMILIES]
    for name in names:
        if name not in FAMILIES:
            raise InputError(f"families: '{name}' is unknown. {suggest(name, FAMILIES)}")
    return list(dict.fromkeys(names))
