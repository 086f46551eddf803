"""From readings with labelled states to the distributions and the states of each link."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pigou.base.arrays import Mask, Variables
from pigou.errors import within
from pigou.estimation.demand import UncertainDemand, time_variance
from pigou.estimation.distributions import DistributionFitter, histograms, moments
from pigou.estimation.factors import fit_factors, free_speeds
from pigou.estimation.families import family_names
from pigou.estimation.readings import Readings
from pigou.estimation.regression import Regressions
from pigou.estimation.samples import Samples
from pigou.estimation.state_table import StateTable
from pigou.network.network import NetworkData
from pigou.network.parts import Links


@dataclass(frozen=True, eq=False)
class FitOptions:
    """The options of `fit_states` that apply to readings with labelled states."""

    upper: float | None
    free_speed: float | None
    families: list[str] | None
    attributes: list[str] | None
    log_link: bool
    predict: Any  # link ids, or columns to match
    demand: UncertainDemand | None


def fit_detectors(
    network: NetworkData, readings: Readings, options: FitOptions
) -> tuple[StateTable, Variables]:
    """The table of states, and the variables that describe the fits behind it."""
    links = network.links
    wanted = _wanted_links(links, readings, options.predict)
    regressions = Regressions(network, options.attributes or [], wanted, log_link=options.log_link)
    free_speed = free_speeds(network, options.free_speed)
    samples = Samples.of(readings, len(links))
    fitter = DistributionFitter(
        samples=samples,
        regressions=regressions,
        family_names=family_names(options.families),
        upper=options.upper or 1.05 * readings.value.max(),
        free_reading=free_speed if readings.is_speed else links.free_time,
    )
    distributions = fitter.fit()
    table = fit_factors(links, samples, regressions, free_speed)
    fitted_moments = moments(distributions, table.probability)

    variables: Variables = {"detector": links.id[samples.links]}
    variables |= distributions.variables
    variables |= histograms(samples, readings.value, distributions)
    variables |= fitted_moments.variables()
    variables |= regressions.variables(len(readings.states))
    if options.demand is not None:
        from_demand = time_variance(network, options.demand)
        if readings.is_speed:
            # The speed is s = L / t, so to first order Var[s] = Var[t] E[s^4] / L^2.
            with np.errstate(all="ignore"):
                length = free_speed * links.free_time
                from_demand *= fitted_moments.mixed_fourth / length**2
        variables["total_variance"] = ("link", fitted_moments.mixed_variance + from_demand)
    for reason, number in readings.left_out.items():
        variables[f"readings_{reason}"] = number
    return table, variables


def _wanted_links(links: Links, readings: Readings, predict: Any) -> Mask:
    """The links to give states: those with readings, and by default all that take time."""
    if predict is None:
        wanted = links.free_time > 0
    else:
        with within("predict"):
            wanted = links.select_choice(predict)
    wanted[readings.link] = True
    return wanted
