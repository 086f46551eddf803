"""Links that share one toll, and the least toll that holds a speed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from scipy import optimize, sparse

from pigou.base.arrays import Floats, Integers
from pigou.base.options import Amount, Id, LinkChoice, Positive, Spec, doc
from pigou.design.tolls.search import TollSearch
from pigou.errors import InputError, warn, within
from pigou.recourse.problem import measure
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup

_ROUNDS = 30  # over facilities that draw traffic from one another
_CLOSE = 1e-6  # of a speed


class Facility(Spec):
    """Links that share one toll, such as an express lane or a cordon."""

    name: Annotated[Id | None, doc("The label in the result; its number if omitted.")] = None
    links: Annotated[LinkChoice, doc("Ids, or columns to match.")]
    per: Annotated[
        Literal["entry", "length"], doc("Pay on entering each link, or for each unit of length.")
    ] = "entry"
    min_speed: Annotated[
        Positive | None,
        doc("Charge the least toll that holds this speed, in length units an hour."),
    ] = None
    min_toll: Annotated[Amount, doc("The lowest toll.")] = 0.0
    max_toll: Annotated[Amount | None, doc("The highest toll; by default the model's.")] = None


@dataclass(frozen=True, eq=False)
class FacilityTolls:
    """A toll for each facility, or for each facility and state. They are in units of time."""

    setup: Setup
    facilities: list[Facility]
    facility: Integers  # by toll
    state: Integers  # -1 for all
    slots: list[Integers]
    charge: sparse.csr_array  # by slot and toll
    low: Floats
    high: Floats
    coin: float | None

    @classmethod
    def of(
        cls,
        setup: Setup,
        facilities: list[Facility],
        responsive: bool,
        max_toll: float | None,
        coin: float | None,
    ) -> "FacilityTolls":
        states, rows, columns = setup.states, [], []
        facilities = [
            one.model_copy(update={"name": str(number if one.name is None else one.name)})
            for number, one in enumerate(facilities)
        ]
        if len({one.name for one in facilities}) < len(facilities):
            raise InputError("facilities: two have the same name. Give each its own.")
        for number, one in enumerate(facilities):
            with within(f"facilities[{number}]"):
                on, units = _links(setup, one)
                low, high = _limits(one, max_toll, coin)
            for state in np.unique(states.state[on]) if responsive else [-1]:
                slots = np.flatnonzero(on & ((states.state == state) | (state < 0)))
                rows.append((number, state, slots, low / setup.worth, high / setup.worth))
                columns.append(
                    sparse.csr_array((units[slots], (slots, 0 * slots)), (len(states), 1))
                )
        facility, of_state, of_slots, lows, highs = zip(*rows, strict=True)
        return cls(
            *(setup, facilities, np.array(facility), np.array(of_state), list(of_slots)),
            *(sparse.hstack(columns, "csr"), np.array(lows), np.array(highs)),
            coin and coin / setup.worth,
        )

    @property
    def wanted(self) -> Floats:
        """By toll: the speed to hold, or NaN."""
        return np.array([one.min_speed or np.nan for one in self.facilities])[self.facility]

    def speeds(self, response: TollResponse, flow: Floats) -> Floats:
        """By toll: its links' length over their time, which is a mean where states share a toll."""
        network, states = self.setup.network, self.setup.states
        time = measure(response.problem.delays, flow.sum(axis=0))[0][: len(states)]
        chance, length = (
            states.gather(network.states.probability),
            network.links.length[states.link],
        )
        weights = (
            chance[slots] if state < 0 else np.ones(len(slots))
            for slots, state in zip(self.slots, self.state, strict=True)
        )
        return np.array(
            [
                60 * network.minute * (weight @ length[slots]) / (weight @ time[slots] + 1e-300)
                for slots, weight in zip(self.slots, weights, strict=True)
            ]
        )

    def best(self, response: TollResponse, finder: TollSearch, marginal: Floats) -> Floats:
        """Tolls with a speed hold it. The others then give the least cost, from `marginal` ones."""
        toll, free = self.low.copy(), np.isnan(self.wanted)
        response = replace(response, gap=min(response.gap, 1e-10 if not free.all() else 1e-8))
        toll = self._holding(response, toll)
        if not free.any():
            return toll

        def whole(added: Floats) -> Floats:
            return np.where(free, self.low + added, toll)

        def values(candidates: list[Floats]) -> Iterator[float]:
            for added in candidates:
                held = self._holding(response, whole(added))
                yield response.cost(response.under(self.charge @ held))

        def gradients(candidates: list[Floats]) -> Iterator[Floats]:
            for added in candidates:
                solution = response.under(by_slot := self.charge @ whole(added))
                gradient = self.charge.T @ response.gradient(solution, by_slot)
                yield np.append(response.cost(solution), gradient)

        guess = (self.charge.T @ marginal) / self.charge.sum(axis=0) - self.low
        room = np.where(free, self.high - self.low, 0.0)
        toll = whole(finder.best(values, gradients if free.all() else None, room, guess))
        if self.coin:
            toll = np.where(free, self.coin * np.round(toll / self.coin), toll)
        return self._holding(response, toll)

    def _holding(self, response: TollResponse, toll: Floats) -> Floats:
        toll, held = toll.copy(), np.flatnonzero(~np.isnan(self.wanted))
        for _ in range(_ROUNDS if len(held) > 1 else 1):
            before = toll.copy()
            for which in held.tolist():
                toll[which] = self._least(response, toll, which)
            if np.allclose(toll, before, 10 * _CLOSE, 1e-9):
                break
        return toll

    def _least(self, response: TollResponse, toll: Floats, which: int) -> float:
        """If none holds the speed: the highest toll, or the lowest if there is no limit."""
        toll, wanted, low, high = toll.copy(), self.wanted[which], self.low[which], self.high[which]

        def surplus(value: float) -> float:
            toll[which] = value
            flow = response.under(self.charge @ toll).flow
            return float(self.speeds(response, flow)[which] / wanted - 1 + _CLOSE / 100)

        if surplus(low) >= 0:
            return float(low)
        empty = self.speeds(response, np.zeros((1, response.problem.slots)))[which]
        step = self.setup.network.minute / self.charge[:, [which]].sum()
        below, above = low, min(low + step, high)
        while empty < wanted * (1 - _CLOSE / 100) or surplus(above) < 0:
            if empty < wanted or above >= high or above > low + 1e5 * step:
                return float(high if np.isfinite(high) else low)
            below, above = above, min(low + 3 * (above - low), high)
        least = optimize.brentq(surplus, below, above, xtol=1e-9 * step, rtol=1e-8)
        return float(self.coin * np.ceil(least / self.coin - 1e-6) if self.coin else least)

    def variables(self, response: TollResponse, toll: Floats, flow: Floats) -> dict[str, Any]:
        speeds, states = self.speeds(response, flow), self.setup.states
        short = speeds < self.wanted * (1 - 100 * _CLOSE - 10 * response.gap**0.5)
        for which in np.flatnonzero(short):
            one, state = self.facilities[self.facility[which]], self.state[which]
            where = f" in state {state}" * bool(state >= 0 and self.state.max() > 0)
            warn(
                f"facilities: no toll can hold {one.name} at its min_speed of {one.min_speed:g}"
                f"{where}; it runs at {speeds[which]:.4g}. Allow a higher toll, lower min_speed, "
                "or give its drivers another road."
            )
        chance = states.gather(self.setup.network.states.probability)
        weight = np.array([chance[slots].sum() for slots in self.slots])
        weight /= np.bincount(self.facility, weight)[self.facility]
        by_state = np.full((len(self.facilities), states.slot.shape[1]), np.nan)
        for facility, state, value in zip(self.facility, self.state, toll, strict=True):
            by_state[facility, slice(None) if state < 0 else state] = self.setup.worth * value
        return {
            "facility": np.array([one.name for one in self.facilities], object),
            "facility_toll": (
                "facility",
                self.setup.worth * np.bincount(self.facility, weight * toll),
            ),
            "facility_state_toll": (("facility", "state"), by_state),
            "facility_speed": (
                "facility",
                1 / np.bincount(self.facility, weight / speeds.clip(1e-300)),
            ),
            "facility_holds": ("facility", np.bincount(self.facility, short) == 0),
        }


def _links(setup: Setup, facility: Facility) -> tuple[np.ndarray, Floats]:
    """By slot: whether it is the facility's, and how many tolls a vehicle pays there."""
    links, link = setup.network.links, setup.states.link
    chosen = links.chosen(facility.links)
    if not chosen[link].any():
        raise InputError("it has no open link. Name some in `links`.")
    if (facility.per == "length" or facility.min_speed) and not links.length[chosen].any():
        raise InputError("its links have no length. Give them one, or charge by entry alone.")
    return chosen[link], links.length[link] if facility.per == "length" else np.ones(len(link))


def _limits(facility: Facility, max_toll: float | None, coin: float | None) -> tuple[float, float]:
    low = facility.min_toll
    high = next((most for most in (facility.max_toll, max_toll) if most is not None), np.inf)
    if coin:
        low, high = coin * np.ceil(low / coin - 1e-9), coin * np.floor(high / coin + 1e-9)
    if low > high:
        raise InputError("no toll lies between min_toll and max_toll. Widen them.")
    return low, high
