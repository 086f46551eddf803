"""Which links matter most: the harm of closing or narrowing each."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from pigou.base.arrays import Mask
from pigou.base.options import Amount, Count, LinkChoice, doc
from pigou.design.harms import ranks
from pigou.design.ranking import rank_failures
from pigou.errors import InputError, count, warn, within
from pigou.models import labels as label
from pigou.models import options
from pigou.models.declare import model
from pigou.network import delay
from pigou.network.network import NetworkData
from pigou.recourse.classes import TravellerOptions, check_open_split, setup_of
from pigou.recourse.solving import without_stranded_trips
from pigou.runtime.stopping import Run


@model
def rank_links(
    network: NetworkData,
    *,
    links: Annotated[
        LinkChoice | None, doc("Ids, or columns to match; by default all links that take time.")
    ] = None,
    capacity: Annotated[Amount, doc("The factor on a link's capacity; 0 closes it.")] = 0.0,
    top: Annotated[
        Annotated[Count, Field(le=1000)], doc("How many ranks to make sure of, by smaller gaps.")
    ] = 10,
    memory: options.Memory = 0,
    informed: options.Informed = "all",
    informed_share: options.InformedShare = None,
    classes: options.Classes = None,
    tolls: options.Tolls = None,
    value_of_time: options.ValueOfTime = None,
    elastic: options.ElasticDemand = None,
    stranded: options.StrandedTrips = "error",
    gap: options.Gap = 1e-6,
    max_seconds: options.MaxSeconds = None,
) -> xr.Dataset:
    """Rank links by what their loss costs, once drivers have found their new equilibrium.

    Returns
    -------
    xarray.Dataset
        `harm`, `harm_error`, `cut_off_trips`, `detour_rank`, `cut_off_rank` and `link_rank` by
        link, beside the equilibrium of the whole network.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": [1, 1, 2], "head": [2, 2, 3], "free_time": [10, 15, 1], "alpha": 0}
    >>> trips = {"origin": [1], "destination": [3], "trips": [100]}
    >>> ranked = pigou.rank_links(pigou.Network.from_tables(links, trips))
    >>> ranked.link_rank.values, ranked.harm.values, ranked.cut_off_trips.values
    (array([2., 3., 1.]), array([500.,   0.,   0.]), array([  0.,   0., 100.]))

    References
    ----------
    Scott, Novak, Aultman-Hall and Guo (2006). Network robustness index: a new method for
    identifying critical links and evaluating the performance of transportation networks.
    """
    run = Run(gap, max_seconds=max_seconds)
    chosen = _chosen_links(network, links)
    _warn_of_idle_factor(network, chosen, capacity)
    travellers = TravellerOptions(
        classes=classes,
        informed=informed,
        informed_share=informed_share,
        memory=memory,
        tolls=tolls,
        value_of_time=value_of_time,
        elastic=elastic,
        stranded=stranded,
    )
    full_setup = setup_of(network, travellers).without_idle_memory()
    setup = without_stranded_trips(full_setup, stranded)
    if setup.ledger.standing.any():
        check_open_split(setup)  # for its warning

    problem, base, harms, road = rank_failures(
        setup, np.flatnonzero(chosen), run, factor=capacity, top=top
    )

    solved = harms.order()
    detours = harms.detours(road)
    cut_offs = harms.cut_offs(road)
    unsolved = chosen.sum() - len(solved)
    if unsolved:
        warn(f"max_seconds was reached with {count(unsolved, 'link')} left, which have no rank.")
    largest_gap = max(base.gap, harms.gap[solved].max())
    variables = label.flow_variables(setup, problem, base)
    variables |= label.equilibrium_variables(full_setup, setup, base, gap, by_class=bool(classes))
    variables |= {
        "harm": ("link", harms.harm),
        "harm_error": ("link", harms.error),
        "cut_off_trips": ("link", harms.cut_off),
        "only_access": ("link", harms.only_access == 1),
        "road": ("link", network.links.id[road]),
        "link_rank": ("link", ranks(solved, np.arange(len(road)))),
        "detour_rank": ("link", np.where(harms.cut_off == 0, ranks(detours, road), np.nan)),
        "cut_off_rank": ("link", np.where(harms.cut_off > 0, ranks(cut_offs, road), np.nan)),
        "sure_ranks": harms.sure_ranks(solved, top),
        "sure_detour_ranks": harms.sure_ranks(detours, top),
        "largest_gap": largest_gap,
        "converged": largest_gap <= gap and not unsolved,
    }
    return label.dataset(network, variables, toll_unit=setup.toll_unit)


def _chosen_links(network: NetworkData, choice: LinkChoice | None) -> Mask:
    """By link: whether to rank it. Without a choice, links that take no time are left out."""
    links = network.links
    with within("links"):
        chosen = links.select_choice(choice) & links.is_road
    if choice is None:
        chosen &= links.free_time > 0
    if not chosen.any():
        raise InputError("links: none is chosen. Name some, or leave the option out.")
    return chosen


def _warn_of_idle_factor(network: NetworkData, chosen: Mask, factor: float) -> None:
    links = network.links
    congests = delay.congests(links.function, links.alpha, links.free_time)
    feels_capacity = congests & ~np.isinf(links.capacity)
    if factor == 1 or (factor > 0 and not feels_capacity[chosen].any()):
        warn("capacity: this factor changes the time of no chosen link. Give 0 to close them.")
