"""Days: one draw of the states of all links, which may depend on one another."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from pigou.base import limits
from pigou.base.arrays import Floats, Indices, Integers
from pigou.base.options import Count, Ids, doc
from pigou.errors import InputError, within
from pigou.network.network import NetworkData
from pigou.sampling.causes import Cause, causes_of, links_of
from pigou.sampling.copula import Copula, correlated_causes, correlation_matrix

USUAL_DAYS = 256
_DEMAND_LEVELS = 25  # for each day, where all days are listed
_DEMAND_STREAM = 2  # of random numbers, beside the streams 0 and 1 of the states
_MOST_ENUMERATED_BY_COPULA = 256  # each day is an integral

DayCount = Annotated[
    Literal["all"] | Annotated[Count, Field(ge=2)] | None,
    doc(f"Days to sample, or 'all'; by default all, or {USUAL_DAYS} if there are more."),
]
Together = Annotated[list[Ids] | None, doc("Groups of links that fail together.")]
Correlation = Annotated[Copula | None, doc("A Gaussian copula between links.")]


class Days(NamedTuple):
    """Distinct days, in an order in which neighbours differ in few links."""

    states: Indices  # by day and link
    weight: Floats  # by day
    draws: int  # how many were sampled; 0 if these are all days
    demand: Floats | None = None  # by day: a factor on all trips
    demand_sigma: float = 0.0  # the standard deviation of its logarithm, if it is drawn

    @property
    def is_sample(self) -> bool:
        return self.draws > 0

    @property
    def demand_factor(self) -> Floats:
        return np.ones(len(self.weight)) if self.demand is None else self.demand


class Outcome(NamedTuple):
    """The states that one cause can give its links."""

    links: Integers
    states: Integers
    chance: float
    cause: int
    numbers: list[int]  # of the cause's own outcomes that give these states


@dataclass(frozen=True, eq=False, kw_only=True)
class DayDistribution:
    network: NetworkData
    causes: list[Cause]
    correlated: Integers  # the causes under the copula, in the order of its matrix
    correlation: Floats

    @classmethod
    def of(
        cls, network: NetworkData, together: list[Ids] | None = None, copula: Copula | None = None
    ) -> "DayDistribution":
        causes = causes_of(network, together)
        if copula is None:
            correlated = np.zeros(0, np.int64)
            correlation = np.zeros((0, 0))
        else:
            with within("correlation"):
                correlated = correlated_causes(network, causes, copula)
                correlation = correlation_matrix(copula, len(correlated))
        return cls(network=network, causes=causes, correlated=correlated, correlation=correlation)

    @property
    def count(self) -> int:
        """The number of combinations of the causes' outcomes."""
        return math.prod(len(cause.chance) for cause in self.causes)

    @property
    def has_copula(self) -> bool:
        return len(self.correlated) > 0

    def days(self, days: int | str | None, seed: int, variation: float = 0.0) -> Days:
        """As the option `days` asks. Demand is lognormal, with the mean 1 and this `variation`."""
        draws = days if isinstance(days, int) else USUAL_DAYS
        if variation > 0:
            sigma = np.sqrt(np.log1p(variation**2))
            if days == "all":
                return _with_demand_levels(self.all_days(), sigma)
            return _with_drawn_demand(self.sample(draws, seed), sigma, seed)
        if days == "all" or (days is None and self.count <= USUAL_DAYS):
            return self.all_days()
        return self.sample(draws, seed)

    def all_days(self) -> Days:
        """Every day that can occur. Neighbours differ in one cause, unless one between cannot."""
        self._check_enumerable()
        outcomes = np.zeros((1, 0), np.int64)  # by day and cause
        weight = np.ones(1)
        for index, cause in enumerate(self.causes):
            # A reflected Gray code: the days so far run through the outcomes up and down by turns.
            size = len(cause.chance)
            runs = np.tile(np.arange(size), (len(weight), 1))
            runs[1::2] = runs[1::2, ::-1]
            outcome = runs.ravel()
            outcomes = np.column_stack([np.repeat(outcomes, size, axis=0), outcome])
            weight = np.repeat(weight, size)
            if index not in self.correlated:
                weight = weight * cause.chance[outcome]
        if self.has_copula:
            weight = weight * self._copula_chances(outcomes[:, self.correlated])
        can_occur = weight > 0
        return self._days_of(outcomes[can_occur], weight[can_occur], draws=0)

    def _check_enumerable(self) -> None:
        limit = _MOST_ENUMERATED_BY_COPULA if self.has_copula else limits.DAYS
        count = self.count
        if count > limit:
            many = f"{count:,}" if count < 10**15 else f"about 1e{math.log10(count):.0f}"
            raise InputError(
                f"days: all {many} days are past the limit of {limit:,}. "
                "Give a number of days to sample, such as 200."
            )

    def sample(self, draws: int, seed: int, stream: int = 0) -> Days:
        """Each day has its own seed, so more draws keep the first ones."""
        causes = len(self.causes)
        limits.check(draws, limits.DAYS, "days", "Sample fewer.")
        limits.check(draws * causes, limits.DAY_CELLS, "days times links", "Use fewer days.")
        rngs = (np.random.default_rng([seed, stream, day]) for day in range(draws))
        normal = np.array([rng.standard_normal(causes) for rng in rngs])
        if self.has_copula:
            # Multiply by the square root of the matrix, which exists even if that is singular.
            eigenvalues, vectors = np.linalg.eigh(self.correlation)
            scaled_vectors = vectors * np.sqrt(eigenvalues.clip(0))
            normal[:, self.correlated] = normal[:, self.correlated] @ scaled_vectors @ vectors.T
        outcomes = np.zeros(normal.shape, np.int64)
        for index, cause in enumerate(self.causes):
            outcomes[:, index] = np.searchsorted(cause.thresholds()[1:-1], normal[:, index])
        outcomes, repeats = np.unique(outcomes, axis=0, return_counts=True)
        return self._days_of(outcomes, repeats.astype(float), draws=draws)

    def _days_of(self, outcomes: Integers, weight: Floats, *, draws: int) -> Days:
        """The days of some outcomes by day and cause."""
        usual = self.network.states.probability.argmax(axis=1)
        cells = len(weight) * len(usual)
        limits.check(cells, limits.DAY_CELLS, "days times links", "Use fewer days.")
        states = np.tile(usual.astype(np.int16), (len(weight), 1))
        for cause, outcome in zip(self.causes, outcomes.T, strict=True):
            states[:, cause.links] = cause.states[outcome]
        return Days(states=states, weight=weight / weight.sum(), draws=draws)

    def unusual_outcomes(self) -> tuple[Integers, list[Outcome]]:
        """The states of the likeliest day, and each outcome that differs from it."""
        likeliest = np.array([[cause.chance.argmax() for cause in self.causes]], np.int64)
        usual = self._days_of(likeliest, np.ones(1), draws=0).states[0]
        unusual = []
        for index, cause in enumerate(self.causes):
            # Outcomes that give the same states count as one.
            numbers_of_states: dict[tuple[int, ...], list[int]] = defaultdict(list)
            for number, row in enumerate(cause.states.tolist()):
                numbers_of_states[tuple(row)].append(number)
            for states, numbers in sorted(numbers_of_states.items()):
                chance = float(cause.chance[numbers].sum())
                if chance > 0 and list(states) != usual[cause.links].tolist():
                    outcome = Outcome(
                        links=cause.links,
                        states=np.array(states),
                        chance=chance,
                        cause=index,
                        numbers=numbers,
                    )
                    unusual.append(outcome)
        return usual, unusual

    def chance_of_all(self, outcomes: list[Outcome]) -> float:
        """The chance that a day has all of some outcomes, which are of different causes."""
        tied = [outcome for outcome in outcomes if outcome.cause in self.correlated]
        if len(tied) < 2:
            return math.prod(outcome.chance for outcome in outcomes)
        rows = [self.correlated.tolist().index(outcome.cause) for outcome in tied]
        all_numbers = product(*(outcome.numbers for outcome in tied))
        tied_chance = sum(self._joint_chance(rows, numbers) for numbers in all_numbers)
        others = [outcome for outcome in outcomes if outcome.cause not in self.correlated]
        return tied_chance * math.prod(outcome.chance for outcome in others)

    def _copula_chances(self, outcomes: Integers) -> Floats:
        """By day: the chance of its outcomes of all correlated causes."""
        distinct, row_of_day = np.unique(outcomes, axis=0, return_inverse=True)
        all_rows = list(range(len(self.correlated)))
        chances = np.array([self._joint_chance(all_rows, outcome) for outcome in distinct])
        return chances[row_of_day.ravel()]

    def _joint_chance(self, rows: list[int], outcomes: Integers | Sequence[int]) -> float:
        """The chance of an outcome for each of some causes, given by their rows in the copula."""
        from scipy.stats import multivariate_normal

        ranges = [
            self.causes[index].thresholds()[outcome : outcome + 2]
            for index, outcome in zip(self.correlated[rows], outcomes, strict=True)
        ]
        low, high = np.array(ranges).clip(-9, 9).T
        correlation = self.correlation[np.ix_(rows, rows)]
        normal = multivariate_normal(cov=correlation, allow_singular=True, seed=0)
        return max(float(normal.cdf(high, lower_limit=low)), 0.0)

    def covariance(self) -> tuple[Integers, Floats]:
        """The links that depend on others, and the covariances of being in each of their states.

        The matrix is by link, state, link and state. A link's own block is 0.
        """
        copula_row = {int(index): row for row, index in enumerate(self.correlated)}
        tied = [
            index
            for index, cause in enumerate(self.causes)
            if len(cause.links) > 1 or index in copula_row
        ]
        links = links_of([self.causes[index] for index in tied])
        limits.check(len(links), limits.CORRELATED_LINKS, "correlated links", "Correlate fewer.")
        bounds = np.cumsum([0, *(len(self.causes[index].links) for index in tied)])
        spans = [slice(first, stop) for first, stop in pairwise(bounds)]
        span_of = dict(zip(tied, spans, strict=True))

        width = self.network.states.probability.shape[1]
        matrix = np.zeros((len(links), width, len(links), width))
        for index in tied:
            for other in tied:
                if other == index:
                    joint = np.diag(self.causes[index].chance)
                elif other < index and index in copula_row and other in copula_row:
                    joint = self._joint_table(copula_row[index], copula_row[other])
                else:
                    continue
                block = _state_covariance(self.causes[index], self.causes[other], joint, width)
                matrix[span_of[index], :, span_of[other]] = block
                matrix[span_of[other], :, span_of[index]] = block.transpose(2, 3, 0, 1)
        each_link = np.arange(len(links))
        matrix[each_link, :, each_link] = 0.0
        return links, matrix

    def _joint_table(self, first_row: int, second_row: int) -> Floats:
        """The chances of all pairs of outcomes of two causes, given by their rows in the copula."""
        rows = [first_row, second_row]
        shape = tuple(len(self.causes[index].chance) for index in self.correlated[rows])
        chances = [self._joint_chance(rows, outcomes) for outcomes in np.ndindex(shape)]
        return np.reshape(chances, shape)


def _state_covariance(first: Cause, second: Cause, joint: Floats, width: int) -> Floats:
    """By link and state of one cause, and of another. `joint` is by their outcomes."""
    of_outcomes = joint - np.outer(first.chance, second.chance)
    # By outcome, link and state: 1 where the outcome gives the link that state.
    first_in_state = np.eye(width)[first.states]
    second_in_state = np.eye(width)[second.states]
    return np.einsum("ras,rq,qbt->asbt", first_in_state, of_outcomes, second_in_state)


def demand_at(normal: Floats, sigma: float) -> Floats:
    """The lognormal factor of mean 1 that a standard normal draw gives."""
    return np.exp(sigma * normal - sigma**2 / 2)


def _with_demand_levels(days: Days, sigma: float) -> Days:
    """Repeat each day for some equally likely ranges of demand, each at its mean."""
    cuts = special.ndtri(np.linspace(0, 1, _DEMAND_LEVELS + 1))
    levels = _DEMAND_LEVELS * np.diff(special.ndtr(cuts - sigma))
    rows = np.repeat(np.arange(len(days.weight)), _DEMAND_LEVELS)
    return Days(
        states=days.states[rows],
        weight=days.weight[rows] / _DEMAND_LEVELS,
        draws=0,
        demand=np.tile(levels, len(days.weight)),
    )


def _with_drawn_demand(days: Days, sigma: float, seed: int) -> Days:
    """Give each draw of a sample its own demand. Draws with equal states are then separate days."""
    repeats = np.round(days.weight * days.draws).astype(int)
    rows = np.repeat(np.arange(len(days.weight)), repeats)
    normal = np.random.default_rng([seed, _DEMAND_STREAM]).standard_normal(days.draws)
    demand = demand_at(normal, sigma)
    order = np.argsort(demand)  # so that a day starts from one like it
    return Days(
        states=days.states[rows[order]],
        weight=np.full(days.draws, 1 / days.draws),
        draws=days.draws,
        demand=demand[order],
        demand_sigma=sigma,
    )
