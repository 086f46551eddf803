"""The public names, as callers use them. `python docs/make/reference.py` writes this."""

from collections.abc import Callable, Sequence
from typing import Any, Literal

from xarray import Dataset

from pigou.base.aliases import *
from pigou.errors import ConvergenceWarning
from pigou.errors import InputError
from pigou.errors import InputWarning
from pigou.inputs.network import Network
from pigou.report.plot import plot
from pigou.study.run import run_study

__all__ = [
    "ConvergenceWarning",
    "InputError",
    "InputWarning",
    "Network",
    "add_capacity",
    "assign",
    "assign_daily",
    "assign_dynamic",
    "assign_reliable",
    "fit_states",
    "place_signs",
    "plot",
    "price",
    "price_by_value",
    "price_daily",
    "price_dynamic",
    "rank_links",
    "read_network",
    "route",
    "run_study"
]

def add_capacity(
    network: Network,
    *,
    budget: float,
    increment: float = 500.0,
    costs: TableLike | float | None = None,
    candidates: Links | None = None,
    informed: Literal['all', 'none'] | Ids = 'all',
    informed_share: float | None = None,
    classes: Sequence[Keys] | None = None,
    memory: int = 0,
    tolls: Tolls | None = None,
    value_of_time: float | None = None,
    elastic: Keys | None = None,
    disutility: Keys | str | Callable[..., Any] | None = None,
    step: float | None = None,
    method: Literal['gradient', 'greedy', 'anneal'] = 'gradient',
    stranded: Literal['error', 'drop'] = 'error',
    gap: float | None = None,
    seed: int = 0,
    max_seconds: float | None = None,
    max_evaluations: int | None = None,
    start: Result | None = None,
) -> Dataset:
    r"""Spend a budget on capacity, so that total time in equilibrium is least.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    budget : float
        The most to spend.
    increment : float, default 500.0
        Capacity is added in multiples of this.
    costs : TableLike | float, optional
        A table with link and the cost of a unit of capacity; 1 if not in it.
    candidates : Links, optional
        The only links to widen: ids, or columns to match.
    informed : Literal['all', 'none'] | Ids, default 'all'
        The nodes that show the states of their links: 'all', 'none' or node ids.
    informed_share : float, optional
        The part of all drivers who see what the informed nodes show.
    classes : Sequence[Keys], optional
        Classes of travellers.
    memory : int, default 0
        Forbid loops of at most this many links plus one; 0 allows all.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    value_of_time : float, optional
        Money for each unit of time. If given, tolls are in money.
    elastic : Keys, optional
        A demand curve, if trips depend on cost.
    disutility : Keys | str | Callable[..., Any], optional
        What a traveller minds about a trip's time; by default, linear.
    step : float, optional
        The step of the grid of time; by default, to suit the trips.
    method : Literal['gradient', 'greedy', 'anneal'], default 'gradient'
        On the true gradient; or as Boyles (2009) does, greedy at fixed flows and annealing.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, optional
        By default 1e-6, or 1e-4 for a nonlinear disutility.
    seed : int, default 0
        The seed of all random draws.
    max_seconds : float, optional
        End after about this long, with the best so far.
    max_evaluations : int, optional
        End the search after this many candidates. With no limit at all, the model sets one.
    start : Result, optional
        A store, or a result with policies, to start from.

    Returns
    -------
    xarray.Dataset
        `added` by link; the equilibrium after building; `total_time_before` and a
        `lower_bound`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> pigou.add_capacity(roads, budget=1000).added.values
    array([1000.,    0.])

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 5.4.
    """

def assign(
    network: Network,
    *,
    objective: Literal['user', 'system'] = 'user',
    memory: int = 0,
    informed: Literal['all', 'none'] | Ids = 'all',
    informed_share: float | None = None,
    classes: Sequence[Keys] | None = None,
    tolls: Tolls | None = None,
    value_of_time: float | None = None,
    elastic: Keys | None = None,
    skims: bool = False,
    select_links: Ids | None = None,
    counts: TableLike | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-06,
    method: Literal['exchange', 'bfw', 'cfw', 'fw', 'msa'] = 'exchange',
    max_seconds: float | None = None,
    max_iterations: int | None = None,
    start: Result | None = None,
    keep_policy: bool = False,
) -> Dataset:
    r"""Find where traffic goes when drivers react to the states of the links that they see.

    With one state on every link, this is ordinary traffic assignment.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    objective : Literal['user', 'system'], default 'user'
        Drivers' own equilibrium, or the least total cost.
    memory : int, default 0
        Forbid loops of at most this many links plus one; 0 allows all.
    informed : Literal['all', 'none'] | Ids, default 'all'
        The nodes that show the states of their links: 'all', 'none' or node ids.
    informed_share : float, optional
        The part of all drivers who see what the informed nodes show.
    classes : Sequence[Keys], optional
        Classes of travellers.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    value_of_time : float, optional
        Money for each unit of time. If given, tolls are in money.
    elastic : Keys, optional
        A demand curve, if trips depend on cost.
    skims : bool, default False
        Add time, distance, toll and cost between all zones.
    select_links : Ids, optional
        Add the flow of each pair on these links.
    counts : TableLike, optional
        Compare flows with a table of link and count, and perhaps screenline.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-06
        Stop at this relative gap.
    method : Literal['exchange', 'bfw', 'cfw', 'fw', 'msa'], default 'exchange'
        The exchange method; biconjugate, conjugate or plain Frank-Wolfe; successive averages.
    max_seconds : float, optional
        Stop after about this long, with the best so far.
    max_iterations : int, optional
        Stop after this many iterations.
    start : Result, optional
        A store, or a result with policies, to start from.
    keep_policy : bool, default False
        Keep the policies in the result, so that it can be a `start`.

    Returns
    -------
    xarray.Dataset
        `flow` and `time` by link and state; `total_time`, `u_turns`, `gap` and `converged`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.assign(roads)
    >>> result.flow.sel(link=1).values.round()
    array([1085.,    0.])

    References
    ----------
    Rambha, Boyles, Unnikrishnan and Stone (2018). Marginal cost pricing for system optimal
    traffic assignment with recourse under supply-side uncertainty.
    """

def assign_daily(
    network: Network,
    *,
    informed_share: float = 1.0,
    days: Literal['all'] | int | None = None,
    demand_variation: float = 0.0,
    together: Sequence[Ids] | None = None,
    correlation: Keys | None = None,
    pairs: Ids | Sequence[Ids] | None = None,
    classes: Sequence[Keys] | None = None,
    tolls: Tolls | None = None,
    value_of_time: float | None = None,
    elastic: Keys | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-06,
    seed: int = 0,
    max_seconds: float | None = None,
) -> Dataset:
    r"""Find how the times of links and trips vary over days whose states last all day.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    informed_share : float, default 1.0
        The part of all drivers who know the day; the rest keep their habit.
    days : Literal['all'] | int, optional
        Days to sample, or 'all'; by default all, or 256 if there are more.
    demand_variation : float, default 0.0
        The standard deviation of a day's trips, over the mean.
    together : Sequence[Ids], optional
        Groups of links that fail together.
    correlation : Keys, optional
        A Gaussian copula between links.
    pairs : Ids | Sequence[Ids], optional
        Origins and destinations whose trips to measure.
    classes : Sequence[Keys], optional
        Classes of travellers.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    value_of_time : float, optional
        Money for each unit of time. If given, tolls are in money.
    elastic : Keys, optional
        A demand curve, if trips depend on cost.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-06
        Stop at this relative gap.
    seed : int, default 0
        The seed of all random draws.
    max_seconds : float, optional
        Stop after about this long, with the best so far.

    Returns
    -------
    xarray.Dataset
        Mean `flow`, `link_percentile_time`, `lottr` and `planning_time_index` by link;
        `reliable_share`; `total_time` with its margin, and `day_total_time`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10], "alpha": 0}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips).with_states([0.7, 0.3], time=[1, 2])
    >>> pigou.assign_daily(roads).lottr.values
    array([2.])

    References
    ----------
    Boyles, Kockelman and Waller (2010). Congestion pricing under operational, supply-side
    uncertainty.

    Federal Highway Administration (2017). National performance management measures, 23 CFR 490.
    """

def assign_dynamic(
    network: Network,
    *,
    window: Numbers,
    target: float | TableLike,
    penalty: Keys | str | None = None,
    tolls: Sequence[Keys] | None = None,
    step: float | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-05,
    method: Literal['extragradient', 'projection'] = 'extragradient',
    projection_step: float = 0.05,
    max_seconds: float | None = None,
    max_iterations: int | None = None,
) -> Dataset:
    r"""Find when trips leave and which way they go, when no trip gains by changing either.

    A link takes its free-flow time, and `60 / capacity` minutes more for each vehicle on it.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    window : Numbers
        The first and the last time to leave.
    target : float | TableLike
        The time to arrive: one for all, or a table with origin, destination and target.
    penalty : Keys | str, optional
        The cost of missing it; by default early 0.5 and late 2.
    tolls : Sequence[Keys], optional
        Tolls that vary in time.
    step : float, optional
        The step of the grid of time; by default, to suit the trips.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-05
        Stop at this relative gap.
    method : Literal['extragradient', 'projection'], default 'extragradient'
        A step that adapts, or the plain projection of Friesz and Yao (2010).
    projection_step : float, default 0.05
        The fixed step of the method 'projection'.
    max_seconds : float, optional
        Stop after about this long, with the best so far.
    max_iterations : int, optional
        Stop after this many iterations.

    Returns
    -------
    xarray.Dataset
        `departures` by pair and time; `volume` and `entry_time` by link and time; `total_cost`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> result = pigou.assign_dynamic(roads.with_demand(scale=0.1), window=[0, 60], target=45)
    >>> round(float(result.departures.sum()))
    150

    References
    ----------
    Friesz and Yao (2010). Dynamic, stochastic models for congestion pricing and congestion
    securities.
    """

def assign_reliable(
    network: Network,
    *,
    disutility: Keys | str | Callable[..., Any] | None = None,
    classes: Sequence[Keys] | None = None,
    informed: Literal['all', 'none'] | Ids = 'all',
    informed_share: float | None = None,
    memory: int = 0,
    tolls: Tolls | None = None,
    value_of_time: float | None = None,
    step: float | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 0.0001,
    method: Literal['average', 'smith'] = 'average',
    max_seconds: float | None = None,
    max_iterations: int | None = None,
) -> Dataset:
    r"""Find where traffic goes when each class takes only policies of least expected disutility.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    disutility : Keys | str | Callable[..., Any], optional
        What a traveller minds about a trip's time; by default, linear.
    classes : Sequence[Keys], optional
        Classes of travellers.
    informed : Literal['all', 'none'] | Ids, default 'all'
        The nodes that show the states of their links: 'all', 'none' or node ids.
    informed_share : float, optional
        The part of all drivers who see what the informed nodes show.
    memory : int, default 0
        Forbid loops of at most this many links plus one; 0 allows all.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    value_of_time : float, optional
        Money for each unit of time. If given, tolls are in money.
    step : float, optional
        The step of the grid of time; by default, to suit the trips.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 0.0001
        Stop at this relative gap.
    method : Literal['average', 'smith'], default 'average'
        Averaging, or for small networks the sets of policies of Boyles (2009).
    max_seconds : float, optional
        Stop after about this long, with the best so far.
    max_iterations : int, optional
        Stop after this many iterations.

    Returns
    -------
    xarray.Dataset
        The variables of `assign`; and by class `expected_disutility`, `mean`, `variance` and
        the distribution `arrival`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.assign_reliable(roads, disutility="power", gap=1e-3)
    >>> round(result["mean"].item())
    15

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 3.3.
    """

def fit_states(
    network: Network,
    *,
    observations: TableLike | None = None,
    segments: TableLike | None = None,
    segment_links: TableLike | None = None,
    trucks: TableLike | None = None,
    normal: Id | None = None,
    hours: Numbers | None = None,
    upper: float | None = None,
    free_speed: float | None = None,
    families: str | Sequence[str] | None = None,
    attributes: str | Sequence[str] | None = None,
    log_link: bool = False,
    predict: Links | None = None,
    signals: TableLike | None = None,
    assignment: Result | None = None,
    demand_variation: float = 0.1,
    demand_correlation: float = 0.0,
) -> Dataset:
    r"""Fit distributions to readings, carry them to other links, and make a table of states.

    `Network.with_states(file=result)` and `[[states]]` read the result or its store.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    observations : TableLike, optional
        A table with link, state, and speed or time; or an NPMRDS export, zipped or not.
    segments : TableLike, optional
        The export's table of segments; by default TMC_Identification.csv beside it.
    segment_links : TableLike, optional
        A table with tmc and link; by default a segment is the link of its id.
    trucks : TableLike, optional
        The export for trucks, which TTTR needs.
    normal : Id, optional
        By default 'normal', or else the most frequent state.
    hours : Numbers, optional
        Use only readings from this hour to that.
    upper : float, optional
        The highest possible reading, where the beta family ends.
    free_speed : float, optional
        In the unit of the readings; by default each link's own.
    families : str | Sequence[str], optional
        The families to try; by default all 15.
    attributes : str | Sequence[str], optional
        Columns of the link table to regress on.
    log_link : bool, default False
        Regress the logarithm of what must be above 0.
    predict : Links, optional
        Links without a detector to give states: ids, or columns to match; by default all.
    signals : TableLike, optional
        A table with link, red, green and flow, and perhaps saturation and period.
    assignment : Result, optional
        A result with select_links, for uncertain demand.
    demand_variation : float, default 0.1
        Each pair's standard deviation over its mean.
    demand_correlation : float, default 0.0
        The correlation between any two pairs.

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

def place_signs(
    network: Network,
    *,
    count: int | None = None,
    budget: float | None = None,
    costs: TableLike | float | None = None,
    candidates: Ids | None = None,
    standing: Ids | None = None,
    scope: Literal['uncongested', 'trip', 'congested'] = 'uncongested',
    origin: Id | None = None,
    destination: Id | None = None,
    times: Result | None = None,
    method: Literal['exact', 'enumerate', 'greedy', 'local', 'anneal'] | None = None,
    classes: Sequence[Keys] | None = None,
    informed_share: float | None = None,
    memory: int = 0,
    tolls: Tolls | None = None,
    value_of_time: float | None = None,
    elastic: Keys | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-06,
    seed: int = 0,
    max_seconds: float | None = None,
    max_evaluations: int | None = None,
) -> Dataset:
    r"""Choose the nodes that show the states of their links, so that total time is least.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    count : int, optional
        The most signs to place.
    budget : float, optional
        The most to spend, in place of a count.
    costs : TableLike | float, optional
        A table with node and cost; 1 for a site not in it.
    candidates : Ids, optional
        The only nodes that may get a sign.
    standing : Ids, optional
        Nodes that have a sign already.
    scope : Literal['uncongested', 'trip', 'congested'], default 'uncongested'
        All trips at fixed times; one trip; or all trips in equilibrium.
    origin : Id, optional
        Where the one trip starts.
    destination : Id, optional
        Where the one trip ends.
    times : Result, optional
        A result whose link times to use, in place of free flow.
    method : Literal['exact', 'enumerate', 'greedy', 'local', 'anneal'], optional
        By default exact; with congestion, greedy and then swaps, or all of a few sets.
    classes : Sequence[Keys], optional
        Classes of travellers.
    informed_share : float, optional
        The part of all drivers who see every node, as with an app.
    memory : int, default 0
        Forbid loops of at most this many links plus one; 0 allows all.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    value_of_time : float, optional
        Money for each unit of time. If given, tolls are in money.
    elastic : Keys, optional
        A demand curve, if trips depend on cost.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-06
        Stop at this relative gap.
    seed : int, default 0
        The seed of all random draws.
    max_seconds : float, optional
        End after about this long, with the best so far.
    max_evaluations : int, optional
        End the search after this many candidates. With no limit at all, the model sets one.

    Returns
    -------
    xarray.Dataset
        `sign` by node; `total_time` beside `total_time_before`; and whether the set is `proven`
        best.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.place_signs(roads, count=1)
    >>> result.node[result.sign].values, float(result.total_time_before - result.total_time)
    (array([1]), 4500.0)

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 5.2.
    """

def price(
    network: Network,
    *,
    scheme: Literal['responsive', 'flat', 'expected_capacity', 'least_revenue'] = 'responsive',
    tollable: Links | None = None,
    max_toll: float | None = None,
    coin: float | None = None,
    facilities: Sequence[Keys] | None = None,
    value_of_time: float | None = None,
    memory: int = 0,
    informed: Literal['all', 'none'] | Ids = 'all',
    informed_share: float | None = None,
    classes: Sequence[Keys] | None = None,
    tolls: Tolls | None = None,
    elastic: Keys | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-06,
    method: Literal['gradient', 'h1', 'h2', 'anneal'] = 'gradient',
    starts: int | None = None,
    seed: int = 0,
    max_seconds: float | None = None,
    max_evaluations: int | None = None,
    start: Result | None = None,
) -> Dataset:
    r"""Find what to charge drivers who react to what they see, and what that gains.

    New tolls add to the network's own and to `tolls`. The result is the equilibrium under all of
    them, and the untolled one keeps only the network's own.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    scheme : Literal['responsive', 'flat', 'expected_capacity', 'least_revenue'], default 'responsive'
        Tolls by state; one a link; the conventional ones; or the optimum for least money.
    tollable : Links, optional
        The only links to toll: ids, or columns to match.
    max_toll : float, optional
        The highest toll to add to a link. The network's own and `tolls` come on top.
    coin : float, optional
        Round the added tolls to multiples of this.
    facilities : Sequence[Keys], optional
        Links that share one toll. Other links then get none.
    value_of_time : float, optional
        Money for each unit of time. If given, tolls are in money.
    memory : int, default 0
        Forbid loops of at most this many links plus one; 0 allows all.
    informed : Literal['all', 'none'] | Ids, default 'all'
        The nodes that show the states of their links: 'all', 'none' or node ids.
    informed_share : float, optional
        The part of all drivers who see what the informed nodes show.
    classes : Sequence[Keys], optional
        Classes of travellers.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    elastic : Keys, optional
        A demand curve, if trips depend on cost.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-06
        Stop at this relative gap.
    method : Literal['gradient', 'h1', 'h2', 'anneal'], default 'gradient'
        How to search for one toll a link: by the gradient, or as Boyles (2009) does.
    starts : int, optional
        The most starts to try; by default a few.
    seed : int, default 0
        The seed of all random draws.
    max_seconds : float, optional
        End after about this long, with the best so far.
    max_evaluations : int, optional
        End the search after this many candidates. With no limit at all, the model sets one.
    start : Result, optional
        A store, or a result with policies, to start from.

    Returns
    -------
    xarray.Dataset
        `toll` and `flow` by link and state; `revenue`; `total_time` beside
        `total_time_untolled` and `total_time_optimum`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> result = pigou.price(roads)
    >>> result.toll.values.ravel().round(1)
    array([4.8, 0.8])

    References
    ----------
    Rambha, Boyles, Unnikrishnan and Stone (2018). Marginal cost pricing for system optimal
    traffic assignment with recourse under supply-side uncertainty.

    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 5.3.
    """

def price_by_value(
    network: Network,
    *,
    value_of_time: Keys | float,
    pairs: Sequence[Keys] | None = None,
    tolls: Tolls | None = None,
    tollable: Links | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-06,
    method: Literal['thresholds', 'fw'] = 'thresholds',
    starts: int | None = None,
    seed: int = 0,
    max_seconds: float | None = None,
    max_iterations: int | None = None,
    max_evaluations: int | None = None,
) -> Dataset:
    r"""Find the tolls that minimize the value of all travel time, and who gains by them.

    With `tolls`, those are held fixed, and only the `tollable` links, if any, get new ones on top.
    Uncertain links cost their mean time.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    value_of_time : Keys | float
        Money for each unit of time: a number or a distribution.
    pairs : Sequence[Keys], optional
        Pairs with distributions of their own.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    tollable : Links, optional
        The only links to toll: ids, or columns to match.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-06
        Stop at this relative gap.
    method : Literal['thresholds', 'fw'], default 'thresholds'
        Moving thresholds between paths, or Dial's T2-ETA.
    starts : int, optional
        The most starts to try; by default a few.
    seed : int, default 0
        The seed of all random draws.
    max_seconds : float, optional
        Stop after about this long, with the best so far.
    max_iterations : int, optional
        Stop after this many iterations.
    max_evaluations : int, optional
        End the search after this many candidates. With no limit at all, the model sets one.

    Returns
    -------
    xarray.Dataset
        `toll` and `flow` by link; `objective`, the value of all time; and `gain` by quantile of
        the value of time.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> values = {"distribution": "uniform", "low": 0.1, "high": 0.5}
    >>> result = pigou.price_by_value(roads, value_of_time=values)
    >>> bool(result.objective < result.objective_untolled)
    True

    References
    ----------
    Dial (1995). Network optimized congestion pricing: a parable, model and algorithm.
    """

def price_daily(
    network: Network,
    *,
    informed: bool = True,
    informed_share: float | None = None,
    classes: Sequence[Keys] | None = None,
    responsive: bool = True,
    days: Literal['all'] | int | None = None,
    value_of_time: Keys | float | None = None,
    value_of_reliability: Keys | float | None = None,
    value_of_system_reliability: float | None = None,
    together: Sequence[Ids] | None = None,
    correlation: Keys | None = None,
    elastic: Keys | None = None,
    tolls: Tolls | None = None,
    tollable: Links | None = None,
    max_toll: float | None = None,
    coin: float | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-06,
    method: Literal['gradient', 'h1', 'h2', 'anneal'] = 'gradient',
    starts: int | None = None,
    seed: int = 0,
    max_seconds: float | None = None,
    max_evaluations: int | None = None,
) -> Dataset:
    r"""Find what to charge when drivers know the day, or only its odds.

    Tolls and flows are means over days. With `tolls`, those are charged and judged, and only the
    `tollable` links, if any, get new ones on top.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    informed : bool, default True
        Whether drivers know the day's states before they leave.
    informed_share : float, optional
        The part of all drivers who know them; the rest keep their habit.
    classes : Sequence[Keys], optional
        Classes of travellers.
    responsive : bool, default True
        Whether tolls can differ from day to day.
    days : Literal['all'] | int, optional
        Days to sample, or 'all'; by default all, or 256 if there are more.
    value_of_time : Keys | float, optional
        Money for each unit of time. If given, tolls are in money.
    value_of_reliability : Keys | float, optional
        What an uninformed driver pays to shed a unit of variance.
    value_of_system_reliability : float, optional
        What the agency pays to shed a unit of variance in total time.
    together : Sequence[Ids], optional
        Groups of links that fail together.
    correlation : Keys, optional
        A Gaussian copula between links.
    elastic : Keys, optional
        A demand curve, if trips depend on cost.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    tollable : Links, optional
        The only links to toll: ids, or columns to match.
    max_toll : float, optional
        The highest toll to add to a link. The network's own and `tolls` come on top.
    coin : float, optional
        Round the added tolls to multiples of this.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-06
        Stop at this relative gap.
    method : Literal['gradient', 'h1', 'h2', 'anneal'], default 'gradient'
        How to search for one toll a link: by the gradient, or as Boyles (2009) does.
    starts : int, optional
        The most starts to try; by default a few.
    seed : int, default 0
        The seed of all random draws.
    max_seconds : float, optional
        End after about this long, with the best so far.
    max_evaluations : int, optional
        End the search after this many candidates. With no limit at all, the model sets one.

    Returns
    -------
    xarray.Dataset
        `toll` and `flow` by link; `total_time`, `saving` and `revenue` with their margins; and
        the same by day.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> result = pigou.price_daily(roads)
    >>> result.day_probability.values
    array([0.8, 0.2])

    References
    ----------
    Boyles, Kockelman and Waller (2010). Congestion pricing under operational, supply-side
    uncertainty.
    """

def price_dynamic(
    network: Network,
    *,
    window: Numbers,
    target: float | TableLike,
    tolls: Sequence[Keys],
    peak_bounds: Numbers | None = None,
    demand_box: Numbers | TableLike | None = None,
    samples: int = 20,
    penalty: Keys | str | None = None,
    step: float | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-05,
    method: Literal['scan', 'anneal'] = 'scan',
    seed: int = 0,
    max_seconds: float | None = None,
    max_evaluations: int | None = None,
) -> Dataset:
    r"""Find the peaks of least total cost at the nominal demand, and at the worst one in a box.

    The result is the equilibrium of the nominal demand under the robust peaks.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    window : Numbers
        The first and the last time to leave.
    target : float | TableLike
        The time to arrive: one for all, or a table with origin, destination and target.
    tolls : Sequence[Keys]
        The tolls to set; a peak is a first guess.
    peak_bounds : Numbers, optional
        The lowest and highest peak; by default 0 and 20 minutes.
    demand_box : Numbers | TableLike, optional
        Two factors on each pair's trips, or a table with origin, destination, low and high.
    samples : int, default 20
        Demands to draw from the box.
    penalty : Keys | str, optional
        The cost of missing it; by default early 0.5 and late 2.
    step : float, optional
        The step of the grid of time; by default, to suit the trips.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-05
        Stop at this relative gap.
    method : Literal['scan', 'anneal'], default 'scan'
        Scans with Brent's method, or the paper's adaptive annealing.
    seed : int, default 0
        The seed of all random draws.
    max_seconds : float, optional
        End after about this long, with the best so far.
    max_evaluations : int, optional
        End the search after this many candidates. With no limit at all, the model sets one.

    Returns
    -------
    xarray.Dataset
        `peak` by toll; `nominal_cost` and `worst_cost`; and the variables of `assign_dynamic`.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> toll = {"link": 1, "times": [15, 30, 45]}
    >>> morning = {"window": [0, 60], "target": 45, "gap": 1e-3}
    >>> result = pigou.price_dynamic(roads.with_demand(scale=0.1), tolls=[toll], **morning)
    >>> result.design.values.tolist()
    ['none', 'nominal', 'robust']

    References
    ----------
    Friesz and Yao (2010). Dynamic, stochastic models for congestion pricing and congestion
    securities.
    """

def rank_links(
    network: Network,
    *,
    links: Links | None = None,
    capacity: float = 0.0,
    top: int = 10,
    memory: int = 0,
    informed: Literal['all', 'none'] | Ids = 'all',
    informed_share: float | None = None,
    classes: Sequence[Keys] | None = None,
    tolls: Tolls | None = None,
    value_of_time: float | None = None,
    elastic: Keys | None = None,
    stranded: Literal['error', 'drop'] = 'error',
    gap: float = 1e-06,
    max_seconds: float | None = None,
) -> Dataset:
    r"""Rank links by what their loss costs, once drivers have found their new equilibrium.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    links : Links, optional
        Ids, or columns to match; by default all links that take time.
    capacity : float, default 0.0
        The factor on a link's capacity; 0 closes it.
    top : int, default 10
        How many ranks to make sure of, by smaller gaps.
    memory : int, default 0
        Forbid loops of at most this many links plus one; 0 allows all.
    informed : Literal['all', 'none'] | Ids, default 'all'
        The nodes that show the states of their links: 'all', 'none' or node ids.
    informed_share : float, optional
        The part of all drivers who see what the informed nodes show.
    classes : Sequence[Keys], optional
        Classes of travellers.
    tolls : Tolls, optional
        Tolls to charge: a table with link, toll and optionally state, or a result.
    value_of_time : float, optional
        Money for each unit of time. If given, tolls are in money.
    elastic : Keys, optional
        A demand curve, if trips depend on cost.
    stranded : Literal['error', 'drop'], default 'error'
        What to do with trips that cannot be sure to arrive.
    gap : float, default 1e-06
        Stop at this relative gap.
    max_seconds : float, optional
        Stop after about this long, with the best so far.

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

def read_network(
    path: PathLike,
    demand: PathLike | None = None,
    *,
    demand_scale: float = 1.0,
    distance_factor: float | None = None,
    toll_factor: float | None = None,
    nodes: PathLike | None = None,
    matrix: str | None = None,
    lookup: str | None = None,
    length_unit: str | None = None,
    speed_unit: str | None = None,
    time_unit: Literal['minutes', 'hours'] | None = None,
    zones: Literal['node_id', 'zone_id'] | None = None,
    through_zones: bool | None = None,
    turns: TableLike | None = None,
    period: Id | None = None,
    columns: Keys | None = None,
    defaults: Keys | None = None,
    crs: str | None = None,
    layer: str | None = None,
) -> Network:
    r"""Read a network with its trips.

    The options are the keys of a study's `[network]` table.

    Parameters
    ----------
    path : PathLike
        A folder, a zip or a file of TNTP, GMNS, GIS, OpenStreetMap or another tool.
    demand : PathLike, optional
        Trips as TNTP, OMX or a table; optional if the folder holds one.
    demand_scale : float, default 1.0
        A factor on all trips.
    distance_factor : float, optional
        Time that a unit of length costs; by default the file's, or 0.
    toll_factor : float, optional
        Time that a unit of the network's tolls costs; by default the file's, or 0.
    nodes : PathLike, optional
        Coordinates as a TNTP node file, CSV or GeoJSON.
    matrix : str, optional
        Which matrix of an OMX file, or column of a table, has the trips.
    lookup : str, optional
        The lookup of an OMX file that names its zones, or 'position'.
    length_unit : str, optional
        mile, kilometre, metre or foot; overrides the files.
    speed_unit : str, optional
        mph, km/h, m/s or ft/s; overrides the files.
    time_unit : Literal['minutes', 'hours'], optional
        What the file's times are; minutes by default.
    zones : Literal['node_id', 'zone_id'], optional
        What GMNS trips name; by default whichever fits.
    through_zones : bool, optional
        Whether trips may pass through zones; by default as the files say.
    turns : TableLike, optional
        A table with from_link, to_link and penalty; empty or inf is a ban.
    period : Id, optional
        Which period of the links, tolls and trips to take.
    columns : Keys, optional
        pigou's names of columns, each with the name in the files.
    defaults : Keys, optional
        By class of road: the speed, lanes and capacity of links that lack them.
    crs : str, optional
        The system of the coordinates, such as EPSG:32619; by default the files'.
    layer : str, optional
        The layer of links, in a GIS file with several.

    Returns
    -------
    Network
        The network, with one state on every link.

    Examples
    --------
    >>> import pathlib, tempfile, pigou
    >>> folder = tempfile.TemporaryDirectory()
    >>> file = pathlib.Path(folder.name, "one_net.tntp")
    >>> _ = file.write_text("<END OF METADATA>\n1 2 1000 5 10 0.15 4 0 0 1 ;")
    >>> pigou.read_network(folder.name)
    <Network one: 2 nodes, 1 link (0 uncertain), 0 zones, 0 trips>
    >>> folder.cleanup()

    References
    ----------
    Transportation Networks for Research Core Team, for the TNTP format.

    Zephyr Foundation. General Modeling Network Specification (GMNS).
    """

def route(
    network: Network,
    *,
    origin: Id | Numbers,
    destination: Id | Numbers,
    disutility: Keys | str | Callable[..., Any] | None = None,
    informed: Literal['all', 'none'] | Ids = 'all',
    memory: int = 0,
    times: Result | None = None,
    step: float | None = None,
    horizon: float | None = None,
    deadline: float | None = None,
) -> Dataset:
    r"""Find the adaptive policy of least expected disutility, and the best fixed route beside it.

    With linear disutility, and neither `step` nor `horizon`, it is exact.

    Parameters
    ----------
    network : Network
        The roads, the states of their links, and the trips.
    origin : Id | Numbers
        The node where the trip starts, or a point near it.
    destination : Id | Numbers
        The node where the trip ends, or a point near it.
    disutility : Keys | str | Callable[..., Any], optional
        What a traveller minds about a trip's time; by default, linear.
    informed : Literal['all', 'none'] | Ids, default 'all'
        The nodes that show the states of their links: 'all', 'none' or node ids.
    memory : int, default 0
        Forbid loops of at most this many links plus one; 0 allows all.
    times : Result, optional
        A result whose link times to use, in place of free flow.
    step : float, optional
        The step of the grid of time; by default, to suit the trips.
    horizon : float, optional
        The trip must be sure to end before this time; by default, no limit.
    deadline : float, optional
        The last time that is on time; by default the target, or the mean.

    Returns
    -------
    xarray.Dataset
        `mean`, `variance`, `on_time` and `percentile_time`, each with a twin for the fixed
        route; and the policy as `direction_` variables.

    Examples
    --------
    >>> import pigou
    >>> links = {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000}
    >>> trips = {"origin": [1], "destination": [2], "trips": [1500]}
    >>> roads = pigou.Network.from_tables(links, trips)
    >>> roads = roads.with_states([0.8, 0.2], time=[1, 3], links=[1])
    >>> trip = pigou.route(roads, origin=1, destination=2)
    >>> float(trip["mean"]), float(trip.fixed_mean)
    (11.0, 14.0)

    References
    ----------
    Boyles (2009). Operational, supply-side uncertainty in transportation networks: causes,
    effects, and mitigation strategies. Section 3.2.
    """
