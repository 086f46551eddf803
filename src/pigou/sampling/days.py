"""Days: one draw of the states of all links, which may depend on one another."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from scipy import special

from pigou.base import limits
from pigou.base.arrays import Floats, Integers
from pigou.base.options import Count, Ids, Number, Spec, doc
from pigou.errors import InputError, within
from pigou.network.network import NetworkData
from pigou.tables.labels import positions

USUAL_DAYS, _DEMANDS = 256, 25
_MOST_ENUMERATED_BY_COPULA = 256  # each day is an integral


class Copula(Spec):
    """A Gaussian copula. A high draw gives a link one of its later states."""

    links: Annotated[Ids | None, doc("Link ids; all uncertain links if omitted.")] = None
    matrix: Annotated[Number | list[list[Number]], doc("Correlations, or one for all pairs.")]


DayCount = Annotated[
    Literal["all"] | Annotated[Count, Field(ge=2)] | None,
    doc(f"Days to sample, or 'all'; by default all, or {USUAL_DAYS} if there are more."),
]
Together = Annotated[list[Ids] | None, doc("Groups of links that fail together.")]
Correlation = Annotated[Copula | None, doc("A Gaussian copula between links.")]


class Days(NamedTuple):
    """Distinct days, in an order in which neighbours differ in few links."""

    states: Integers  # by day and link
    weight: Floats
    draws: int  # how many were sampled; 0 if these are all days
    demand: Floats | None = None  # by day: a factor on all trips

    @property
    def scale(self) -> Floats:
        return np.ones(len(self.weight)) if self.demand is None else self.demand


class Outcome(NamedTuple):
    links: Integers
    states: Integers
    chance: float


class _Cause(NamedTuple):
    """Links whose states follow from one draw."""

    links: Integers
    rows: Integers  # by outcome and link
    chance: Floats


@dataclass(frozen=True, eq=False)
class DayDistribution:
    network: NetworkData
    causes: list[_Cause]
    linked: Integers  # the causes under the copula
    correlation: Floats

    @classmethod
    def of(
        cls, network: NetworkData, together: list[Ids] | None = None, copula: Copula | None = None
    ) -> "DayDistribution":
        links, states = network.links, network.states
        causes = [
            _Cause(joint.links, joint.states, joint.probability(links, states))
            for joint in network.joints
        ]
        with within("together"):
            groups = [positions(links.id, group, "link") for group in together or () if group]
            causes += [_as_one(states.probability, group) for group in groups]
            taken = np.concatenate([np.zeros(0, np.int64), *(cause.links for cause in causes)])
            if len(set(taken)) < len(taken):
                twice = links.id[np.bincount(taken).argmax()]
                raise InputError(f"link {twice} is in two groups or joint tables. Keep it in one.")
        alone = np.setdiff1d(np.flatnonzero((states.probability > 0).sum(axis=1) > 1), taken)
        causes += [_as_one(states.probability, link) for link in alone[:, None]]
        if copula is None:
            return cls(network, causes, np.zeros(0, np.int64), np.zeros((0, 0)))
        with within("correlation"):
            linked = _linked(network, causes, copula)
            return cls(network, causes, linked, _valid(copula.matrix, len(linked)))

    @property
    def count(self) -> int:
        return math.prod(len(cause.chance) for cause in self.causes)

    @property
    def enumerable(self) -> int:
        """The most days that can be enumerated."""
        return _MOST_ENUMERATED_BY_COPULA if len(self.linked) else limits.DAYS

    def _days(self, outcomes: Integers, weight: Floats, draws: int) -> Days:
        usual = self.network.states.probability.argmax(axis=1)
        limits.check(
            len(weight) * len(usual), limits.DAY_CELLS, "days times links", "Use fewer days."
        )
        states = np.tile(usual.astype(np.int16), (len(weight), 1))
        for cause, outcome in zip(self.causes, outcomes.T, strict=True):
            states[:, cause.links] = cause.rows[outcome]
        return Days(states, weight / weight.sum(), draws)  # type: ignore[arg-type]

    def days(self, days: int | str | None, seed: int, variation: float = 0.0) -> Days:
        """As the option `days` asks. Demand is lognormal, with the mean 1 and this `variation`."""
        if variation:
            return self._with_demand(days, seed, np.sqrt(np.log1p(variation**2)))
        if days == "all" or (days is None and self.count <= USUAL_DAYS):
            return self.all()
        return self.sample(days if isinstance(days, int) else USUAL_DAYS, seed)

    def _with_demand(self, days: int | str | None, seed: int, sigma: float) -> Days:
        if days == "all":  # the mean demand within each of some equally likely ranges
            base, cuts = self.all(), special.ndtri(np.linspace(0, 1, _DEMANDS + 1))
            rows = np.repeat(np.arange(len(base.weight)), _DEMANDS)
            demand = np.tile(_DEMANDS * np.diff(special.ndtr(cuts - sigma)), len(base.weight))
            return Days(base.states[rows], base.weight[rows] / _DEMANDS, 0, demand)
        base = self.sample(days if isinstance(days, int) else USUAL_DAYS, seed)
        rows = np.repeat(
            np.arange(len(base.weight)), np.round(base.weight * base.draws).astype(int)
        )
        normal = np.random.default_rng([seed, 2]).standard_normal(base.draws)
        demand = np.exp(sigma * normal - sigma**2 / 2)
        order = np.argsort(demand)  # so that a day starts from one like it
        return Days(
            base.states[rows[order]], np.full(base.draws, 1 / base.draws), base.draws, demand[order]
        )

    def all(self) -> Days:
        if self.count > self.enumerable:
            many = (
                f"{self.count:,}"
                if self.count < 10**15
                else f"about 1e{math.log10(self.count):.0f}"
            )
            raise InputError(
                f"days: all {many} days are past the limit of {self.enumerable:,}. "
                "Give a number of days to sample, such as 200."
            )
        outcomes, weight = np.zeros((1, 0), np.int64), np.ones(1)
        for index, cause in enumerate(self.causes):  # a reflected Gray code
            size = len(cause.chance)
            turn = np.tile(np.arange(size), (len(weight), 1))
            turn[1::2] = turn[1::2, ::-1]
            outcomes = np.column_stack([np.repeat(outcomes, size, axis=0), turn.ravel()])
            weight = np.repeat(weight, size) * (
                1 if index in self.linked else cause.chance[turn.ravel()]
            )
        if len(self.linked):
            cells, cell = np.unique(outcomes[:, self.linked], axis=0, return_inverse=True)
            every = np.arange(len(self.linked))
            weight = (
                weight * np.array([self._joint_chance(every, cell) for cell in cells])[cell.ravel()]
            )
        return self._days(outcomes[weight > 0], weight[weight > 0], 0)

    def sample(self, draws: int, seed: int, stream: int = 0) -> Days:
        """Each day has its own seed, so more draws keep the first ones."""
        limits.check(draws, limits.DAYS, "days", "Sample fewer.")
        limits.check(
            draws * len(self.causes), limits.DAY_CELLS, "days times links", "Use fewer days."
        )
        rngs = (np.random.default_rng([seed, stream, day]) for day in range(draws))
        normal = np.array([rng.standard_normal(len(self.causes)) for rng in rngs])
        if len(self.linked):
            values, vectors = np.linalg.eigh(self.correlation)
            normal[:, self.linked] = (
                normal[:, self.linked] @ (vectors * np.sqrt(values.clip(0))) @ vectors.T
            )
        outcomes = np.zeros(normal.shape, np.int64)
        for index, cause in enumerate(self.causes):
            outcomes[:, index] = np.searchsorted(_thresholds(cause)[1:-1], normal[:, index])
        outcomes, times = np.unique(outcomes, axis=0, return_counts=True)
        return self._days(outcomes, times.astype(float), draws)

    def rarer_than(self, most: float) -> tuple[Integers, list[Outcome]]:
        """The likeliest day, and each rare outcome that differs from it."""
        likeliest = np.array([[cause.chance.argmax() for cause in self.causes]], np.int64)
        usual, rare = self._days(likeliest, np.ones(1), 0).states[0], []
        for links, rows, chance in self.causes:
            totals: dict[tuple[int, ...], float] = defaultdict(float)
            for states, part in zip(rows.tolist(), chance.tolist(), strict=True):
                totals[tuple(states)] += part
            rare += [
                Outcome(links, np.array(states), total)
                for states, total in sorted(totals.items())
                if 0 < total < most and list(states) != usual[links].tolist()
            ]
        return usual, rare

    def _joint_chance(self, which: Any, outcomes: Integers | Sequence[int]) -> float:
        """The chance of an outcome for each of some causes under the copula."""
        from scipy.stats import multivariate_normal

        pairs = zip(self.linked[which], outcomes, strict=True)
        low, high = (
            np.array([_thresholds(self.causes[i])[k : k + 2] for i, k in pairs]).clip(-9, 9).T
        )
        normal = multivariate_normal(
            cov=self.correlation[np.ix_(which, which)], allow_singular=True, seed=0
        )
        return max(float(normal.cdf(high, lower_limit=low)), 0.0)

    def covariance(self) -> tuple[Integers, Floats]:
        """The links that depend on others, and the covariances of being in each of their states.

        The matrix is by link, state, link and state. A link's own block is 0.
        """
        tied = [
            i for i, cause in enumerate(self.causes) if len(cause.links) > 1 or i in self.linked
        ]
        links = np.concatenate([np.zeros(0, np.int64), *(self.causes[i].links for i in tied)])
        width = self.network.states.probability.shape[1]
        limits.check(len(links), limits.CORRELATED_LINKS, "correlated links", "Correlate fewer.")
        out = np.zeros((len(links), width, len(links), width))
        ends = np.cumsum([len(self.causes[i].links) for i in tied])
        spans = {
            i: slice(end - len(self.causes[i].links), end)
            for i, end in zip(tied, ends, strict=True)
        }
        place = {int(cause): index for index, cause in enumerate(self.linked)}
        for i in tied:
            for j in [j for j in tied if j == i or (j < i and i in place and j in place)]:
                one, other = self.causes[i], self.causes[j]
                joint = np.diag(one.chance)
                if i != j:
                    cells = np.ndindex(len(one.chance), len(other.chance))
                    joint = np.array(
                        [self._joint_chance([place[i], place[j]], cell) for cell in cells]
                    )
                centred = joint.reshape(len(one.chance), -1) - np.outer(one.chance, other.chance)
                block = np.einsum(
                    "ras,rq,qbt->asbt", np.eye(width)[one.rows], centred, np.eye(width)[other.rows]
                )
                out[spans[i], :, spans[j]], out[spans[j], :, spans[i]] = (
                    block,
                    block.transpose(2, 3, 0, 1),
                )
        out[np.arange(len(links)), :, np.arange(len(links))] = 0.0
        return links, out


def _thresholds(cause: _Cause) -> Floats:
    return np.asarray(special.ndtri(np.append(0, np.cumsum(cause.chance)).clip(0, 1)))


def _as_one(probability: Floats, links: Integers) -> _Cause:
    """Links that go through their states in step."""
    ends = np.cumsum(probability[links], axis=1)
    cuts = np.unique(np.append(ends.round(12).clip(0, 1), [0.0, 1.0]))
    middles = 0.5 * (cuts[1:] + cuts[:-1])
    return _Cause(links, (middles[:, None, None] > ends).sum(axis=2), np.diff(cuts))


def _linked(network: NetworkData, causes: list[_Cause], copula: Copula) -> Integers:
    if copula.links is None:
        return np.argsort([cause.links.min() for cause in causes])
    cause = {int(link): index for index, cause in enumerate(causes) for link in cause.links}
    linked = [cause.get(link, -1) for link in positions(network.links.id, copula.links, "link")]
    if -1 in linked or len(set(linked)) < len(linked):
        raise InputError("its links must be uncertain, and no two may fail together. Remove those.")
    return np.array(linked, np.int64)


def _valid(stated: float | list[list[float]], size: int) -> Floats:
    limits.check(size, limits.CORRELATED_LINKS, "correlated links", "Correlate fewer.")
    if isinstance(stated, list) and [len(row) for row in stated] != [size] * size:
        raise InputError(f"the matrix needs {size} rows of {size} numbers, one for each link.")
    matrix = np.array(stated) if isinstance(stated, list) else np.where(np.eye(size), 1.0, stated)
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise InputError("the matrix is not valid. Make it symmetric, with 1 on its diagonal.")
    if size and (least := np.linalg.eigvalsh(matrix)[0]) < -1e-10:
        raise InputError(
            f"the matrix is not valid, as it has the negative eigenvalue {least:.3g}. "
            "Move the correlations towards 0."
        )
    return matrix
