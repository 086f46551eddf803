"""Where link states come from: detector readings and signal timings (Boyles 2009, chapter 2)."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from pigou.arrays import BY_STATE, Variables
from pigou.errors import InputError, suggest, within
from pigou.estimation import demand, readings
from pigou.estimation import signals as timings
from pigou.estimation.detectors import Detectors, free_speeds
from pigou.estimation.families import FAMILIES
from pigou.estimation.regression import terms_of
from pigou.models import labels as label
from pigou.models.declare import model
from pigou.models.options import read_result
from pigou.network.network import Network
from pigou.options import (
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
from pigou.tables.reader import read_table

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
    network: Network,
    *,
    observations: Annotated[
        OptionalTable,
        file_of(read_table, readings.COLUMNS),
        doc("A table with link, state, and speed or time; perhaps a timestamp too."),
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
    links = network.links
    variables: Variables = {}
    table, names = np.full((4, len(links), 1), np.nan), np.array(["normal"], object)
    if observations is not None:
        read = readings.read(observations, network, normal, upper, hours)
        with within("predict"):
            wanted = links.chosen(predict) & (predict is not None or links.free_time > 0)
        wanted[read.link] = True
        terms = terms_of(network, attributes := list(dict.fromkeys(attributes or [])), wanted)
        top = upper or 1.05 * read.value.max()
        detectors = Detectors(network, read, _known(families), top, terms, wanted, log_link)
        variables = detectors.distributions() | detectors.histograms()
        speed = free_speeds(network, free_speed)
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
        table, names = _with_signals(table, names, timings.read(signals, network))
        result = result.reindex(
            state=np.arange(len(names)),
            fill_value=dict.fromkeys(("best_family", "parameter_name"), "") | {"readings": 0},
        )
    states = {name: (BY_STATE, values) for name, values in zip(_TABLE, table, strict=True)}
    return result.assign(states | {"state_name": ("state", names), "converged": True})


def _known(families: list[str] | None) -> list[str]:
    names = [name.lower().replace("-", "_").replace(" ", "_") for name in families or FAMILIES]
    for name in names:
        if name not in FAMILIES:
            raise InputError(f"families: '{name}' is unknown. {suggest(name, FAMILIES)}")
    return list(dict.fromkeys(names))


def _with_signals(table: Any, names: Any, signals: timings.Signals) -> tuple[Any, Any]:
    """At a signal, each state splits into one on green and one on red."""
    signalled = table[:, signals.link]
    usual = np.array([np.eye(1, len(names))[0], *np.ones((2, len(names))), np.zeros(len(names))])
    signalled = np.tile(np.where(np.isnan(signalled), usual[:, None], signalled), 2)
    signalled[0] *= np.repeat(signals.probability, len(names), axis=1)
    signalled[3] += np.repeat(signals.delay, len(names), axis=1)
    table = np.concatenate([table, table * np.array([0, 1, 1, 1])[:, None, None]], axis=2)
    table[:, signals.link] = signalled
    return table, np.append(names, names + ", on red")
