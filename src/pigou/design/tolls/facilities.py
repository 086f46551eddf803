"""Links that share one toll, and the least toll that holds a speed."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from scipy import optimize, sparse

from pigou.base.arrays import Floats, Integers, Mask, Variables
from pigou.base.options import Amount, Id, LinkChoice, Positive, Spec, doc
from pigou.design.tolls.search import TollSearch
from pigou.errors import InputError, warn, within
from pigou.recourse.problem import Solution, slot_measures
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup

_ROUNDS = 30  # over facilities that draw traffic from one another
_CLOSE = 1e-6  # of a speed
_ALL_STATES = -1  # the state of a toll that holds in all of them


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


class _Toll(NamedTuple):
    """One toll of a facility, as `FacilityTolls` describes its fields."""

    facility: int
    state: int
    slots: Integers
    charge: sparse.csr_array  # by slot, in one column
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class FacilityTolls:
    """A toll for each facility, or for each facility and state. They are in units of time."""

    setup: Setup
    facilities: list[Facility]
    facility: Integers  # by toll, as are the next two
    state: Integers  # or `_ALL_STATES`
    slots: list[Integers]
    charge: sparse.csr_array  # by slot and toll: how many times a vehicle there pays it
    low: Floats  # by toll
    high: Floats
    coin: float | None

    @classmethod
    def of(
        cls,
        setup: Setup,
        facilities: list[Facility],
        *,
        responsive: bool,
        max_toll: float | None,
        coin: float | None,
    ) -> "FacilityTolls":
        """From the user's options. If `responsive`, a facility has a toll for each state."""
        facilities = _with_names(facilities)
        tolls = []
        for number, facility in enumerate(facilities):
            with within(f"facilities[{number}]"):
                is_member, payments = _slots_and_payments(setup, facility)
                low, high = _toll_range(facility, max_toll=max_toll, coin=coin)
            for state, slots in _slots_by_state(setup, is_member, responsive=responsive).items():
                cells = (slots, np.zeros_like(slots))
                toll = _Toll(
                    facility=number,
                    state=state,
                    slots=slots,
                    charge=sparse.csr_array((payments[slots], cells), (len(setup.states), 1)),
                    low=low / setup.worth,
                    high=high / setup.worth,
                )
                tolls.append(toll)
        return cls(
            setup=setup,
            facilities=facilities,
            facility=np.array([toll.facility for toll in tolls]),
            state=np.array([toll.state for toll in tolls]),
            slots=[toll.slots for toll in tolls],
            charge=sparse.hstack([toll.charge for toll in tolls], "csr"),
            low=np.array([toll.low for toll in tolls]),
            high=np.array([toll.high for toll in tolls]),
            coin=coin / setup.worth if coin else None,
        )

    @property
    def min_speed(self) -> Floats:
        """By toll: the speed to hold, or NaN."""
        by_facility = [facility.min_speed or np.nan for facility in self.facilities]
        return np.array(by_facility)[self.facility]

    def speeds(self, delays: Floats, flow: Floats) -> Floats:
        """By toll: its links' length over their time, which is a mean where states share a toll."""
        network = self.setup.network
        states = self.setup.states
        time = slot_measures(delays, flow.sum(axis=0))[0][: len(states)]
        probability = states.gather(network.states.probability)
        length = network.links.length[states.link]
        hour = 60 * network.minute
        speeds = []
        for slots, state in zip(self.slots, self.state, strict=True):
            weight = probability[slots] if state == _ALL_STATES else np.ones(len(slots))
            speeds.append(hour * (weight @ length[slots]) / (weight @ time[slots] + 1e-300))
        return np.array(speeds)

    def best_tolls(self, response: TollResponse, finder: TollSearch, marginal: Floats) -> Floats:
        """Tolls with a speed hold it. The others are free, and are set to give the least cost.

        The search for those starts from the `marginal` tolls, which are by slot.
        """
        is_free = np.isnan(self.min_speed)
        response = replace(response, gap=min(response.gap, 1e-8 if is_free.all() else 1e-10))
        first_toll = self._hold_speeds(response, self.low)
        if not is_free.any():
            return first_toll

        # The search sees what a free toll adds to its lowest value.
        def all_tolls(added: Floats) -> Floats:
            return np.where(is_free, self.low + added, first_toll)

        def values(candidates: list[Floats]) -> Iterator[float]:
            for added in candidates:
                toll = self._hold_speeds(response, all_tolls(added))
                yield response.cost(response.equilibrium_under(self.charge @ toll))

        def gradients(candidates: list[Floats]) -> Iterator[Floats]:
            for added in candidates:
                toll_by_slot = self.charge @ all_tolls(added)
                solution = response.equilibrium_under(toll_by_slot)
                gradient = self.charge.T @ response.gradient(solution, toll_by_slot)
                yield np.append(response.cost(solution), gradient)

        mean_marginal = (self.charge.T @ marginal) / self.charge.sum(axis=0)
        best_added = finder.best_tolls(
            values,
            # The gradient does not know that the tolls which hold a speed follow the others.
            gradients if is_free.all() else None,
            cap=np.where(is_free, self.high - self.low, 0.0),
            guess=mean_marginal - self.low,
        )
        toll = all_tolls(best_added)
        if self.coin:
            toll = np.where(is_free, self.coin * np.round(toll / self.coin), toll)
        return self._hold_speeds(response, toll)

    def _hold_speeds(self, response: TollResponse, toll: Floats) -> Floats:
        """Set each toll that has a speed to the least that holds it, in turn until they settle."""
        toll = toll.copy()
        with_speed = np.flatnonzero(~np.isnan(self.min_speed)).tolist()
        for _ in range(_ROUNDS if len(with_speed) > 1 else 1):
            toll_before = toll.copy()
            for index in with_speed:
                toll[index] = self._least_toll(response, toll, index)
            if np.allclose(toll, toll_before, rtol=10 * _CLOSE, atol=1e-9):
                break
        return toll

    def _least_toll(self, response: TollResponse, toll: Floats, index: int) -> float:
        """The least value of one toll that holds its speed, while the others stay as they are.

        If none does, it is the highest that is allowed, or the lowest if there is no limit.
        """
        toll = toll.copy()
        delays = response.problem.delays
        min_speed = self.min_speed[index]
        low = self.low[index]
        high = self.high[index]

        def spare_speed(value: float) -> float:
            """As a share of the speed to hold; negative if the facility is too slow."""
            toll[index] = value
            flow = response.equilibrium_under(self.charge @ toll).flow
            return float(self.speeds(delays, flow)[index] / min_speed - 1 + _CLOSE / 100)

        if spare_speed(low) >= 0:
            return float(low)

        # Raise the toll in growing steps, until two values enclose the least that will do.
        empty_speed = self.speeds(delays, np.zeros((1, response.problem.slots)))[index]
        is_out_of_reach = empty_speed < min_speed * (1 - _CLOSE / 100)
        step = self.setup.network.minute / self.charge[:, [index]].sum()
        below = low
        above = min(low + step, high)
        while is_out_of_reach or spare_speed(above) < 0:
            if empty_speed < min_speed or above >= high or above > low + 1e5 * step:
                return float(high if np.isfinite(high) else low)
            below = above
            above = min(low + 3 * (above - low), high)

        least = optimize.brentq(spare_speed, below, above, xtol=1e-9 * step, rtol=1e-8)
        if self.coin:
            least = self.coin * np.ceil(least / self.coin - 1e-6)
        return float(least)

    def variables(self, delays: Floats, toll: Floats, solution: Solution) -> Variables:
        """The tolls and speeds by facility, for a result. It warns of speeds that are not held."""
        setup = self.setup
        speeds = self.speeds(delays, solution.flow)
        is_too_slow = speeds < self.min_speed * (1 - 100 * _CLOSE - 10 * solution.gap**0.5)
        for index in np.flatnonzero(is_too_slow).tolist():
            self._warn_of_speed(index, speeds[index])

        # The tolls of one facility are weighed by the probability of their states.
        probability = setup.states.gather(setup.network.states.probability)
        weight = np.array([probability[slots].sum() for slots in self.slots])
        weight /= np.bincount(self.facility, weight)[self.facility]
        mean_toll = np.bincount(self.facility, weight * toll)
        mean_pace = np.bincount(self.facility, weight / speeds.clip(1e-300))
        return {
            "facility": np.array([facility.name for facility in self.facilities], object),
            "facility_toll": ("facility", setup.worth * mean_toll),
            "facility_state_toll": (("facility", "state"), self._by_state(setup.worth * toll)),
            "facility_speed": ("facility", 1 / mean_pace),
            "facility_holds": ("facility", np.bincount(self.facility, is_too_slow) == 0),
        }

    def _by_state(self, toll: Floats) -> Floats:
        """By facility and state; NaN for a state in which the facility has no toll."""
        by_state = np.full((len(self.facilities), self.setup.states.slot.shape[1]), np.nan)
        for facility, state, value in zip(self.facility, self.state, toll, strict=True):
            if state == _ALL_STATES:
                by_state[facility, :] = value
            else:
                by_state[facility, state] = value
        return by_state

    def _warn_of_speed(self, index: int, speed: float) -> None:
        facility = self.facilities[self.facility[index]]
        state = self.state[index]
        has_several_states = state != _ALL_STATES and self.state.max() > 0
        in_state = f" in state {state}" if has_several_states else ""
        warn(
            f"facilities: no toll can hold {facility.name} at its min_speed of "
            f"{facility.min_speed:g}{in_state}; it runs at {speed:.4g}. Allow a higher toll, "
            "lower min_speed, or give its drivers another road."
        )


def _with_names(facilities: list[Facility]) -> list[Facility]:
    """Each with a name of its own, as text. One without a name gets its number."""
    named = []
    for number, facility in enumerate(facilities):
        name = number if facility.name is None else facility.name
        named.append(facility.model_copy(update={"name": str(name)}))
    if len({facility.name for facility in named}) < len(named):
        raise InputError("facilities: two have the same name. Give each its own.")
    return named


def _slots_and_payments(setup: Setup, facility: Facility) -> tuple[Mask, Floats]:
    """By slot: whether it is the facility's, and how many tolls a vehicle pays there."""
    links = setup.network.links
    link = setup.states.link
    chosen = links.select_choice(facility.links)
    if not chosen[link].any():
        raise InputError("it has no open link. Name some in `links`.")
    if (facility.per == "length" or facility.min_speed) and not links.length[chosen].any():
        raise InputError("its links have no length. Give them one, or charge by entry alone.")
    payments = links.length[link] if facility.per == "length" else np.ones(len(link))
    return chosen[link], payments


def _slots_by_state(setup: Setup, is_member: Mask, *, responsive: bool) -> dict[int, Integers]:
    """The slots of each toll of one facility, by the state that the toll is for."""
    if not responsive:
        return {_ALL_STATES: np.flatnonzero(is_member)}
    slot_state = setup.states.state
    return {
        state: np.flatnonzero(is_member & (slot_state == state))
        for state in np.unique(slot_state[is_member]).tolist()
    }


def _toll_range(
    facility: Facility, *, max_toll: float | None, coin: float | None
) -> tuple[float, float]:
    """The lowest and the highest toll, in whole coins. The facility's own limit comes first."""
    low = facility.min_toll
    high = max_toll if facility.max_toll is None else facility.max_toll
    if high is None:
        high = np.inf
    if coin:
        low = coin * np.ceil(low / coin - 1e-9)
        high = coin * np.floor(high / coin + 1e-9)
    if low > high:
        raise InputError("no toll lies between min_toll and max_toll. Widen them.")
    return low, high
