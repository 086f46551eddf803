"""Links that share one toll, which holds a speed or gives the least cost."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from scipy import sparse

from pigou.base.arrays import Floats, Integers, Mask, Variables
from pigou.base.options import Amount, Id, LinkChoice, Positive, Spec, doc
from pigou.design.tolls.search import TollSearch
from pigou.design.tolls.speeds import HeldTolls, SpeedKeeper, Speedometer
from pigou.errors import InputError, warn, within
from pigou.recourse.problem import Solution
from pigou.recourse.response import TollResponse
from pigou.recourse.setup import Setup

_NEARLY = 1e-4  # a speed counts as held if it falls short by no more than this share
_SHIFTS = (0.5, 0.25, 0.75, 0.0, 1 - 1e-9)  # for rounding: the greater, the more tolls go up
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
    min_toll: Annotated[Amount, doc("The lowest toll to add.")] = 0.0
    max_toll: Annotated[
        Amount | None, doc("The highest toll to add to standing ones; by default the model's.")
    ] = None


class _Toll(NamedTuple):
    """One toll of a facility, as `FacilityTolls` describes its fields."""

    facility: int
    state: int
    weight: sparse.csr_array  # of each slot in its speed, in one row
    charge: sparse.csr_array  # by slot, in one column
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class FacilityTolls:
    """A toll for each facility, or for each facility and state. They are in units of time."""

    setup: Setup
    facilities: list[Facility]
    facility: Integers  # by toll, as is the next
    state: Integers  # or `_ALL_STATES`
    speedometer: Speedometer  # with a stretch for each toll
    mean_speedometer: Speedometer  # with a stretch for each facility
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
        mean_weights = []
        for number, facility in enumerate(facilities):
            with within(f"facilities[{number}]"):
                is_member, payments = _slots_and_payments(setup, facility)
                low, high = _toll_range(facility, max_toll=max_toll, coin=coin)
            mean_weights.append(_speed_weights(setup, is_member, _ALL_STATES))
            for state, slots in _slots_by_state(setup, is_member, responsive=responsive).items():
                cells = (slots, np.zeros_like(slots))
                toll = _Toll(
                    facility=number,
                    state=state,
                    weight=_speed_weights(setup, is_member, state),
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
            speedometer=_speedometer(setup, [toll.weight for toll in tolls]),
            mean_speedometer=_speedometer(setup, mean_weights),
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

    def best_tolls(self, response: TollResponse, finder: TollSearch, marginal: Floats) -> HeldTolls:
        """Tolls with a speed hold it. The others are free, and are set to give the least cost.

        The search for those starts from the `marginal` tolls, which are by slot.
        """
        is_free = np.isnan(self.min_speed)
        response = replace(response, gap=min(response.gap, 1e-8 if is_free.all() else 1e-10))
        keeper = SpeedKeeper(
            response=response,
            speedometer=self.speedometer,
            charge=self.charge,
            facility=self.facility,
            min_speed=self.min_speed,
            low=self.low,
            high=self.high,
            coin=self.coin,
        )
        lowest = keeper.hold(self.low)
        if not is_free.any():
            return lowest

        def cost_of(held: HeldTolls) -> float:
            return response.cost(response.equilibrium_under(self.charge @ held.toll))

        # The search sees what a free toll adds to its lowest value.
        def all_tolls(added: Floats) -> Floats:
            return np.where(is_free, self.low + added, lowest.toll)

        def values(candidates: list[Floats]) -> Iterator[float]:
            return (cost_of(keeper.hold(all_tolls(added))) for added in candidates)

        def gradients(candidates: list[Floats]) -> Iterator[Floats]:
            for added in candidates:
                toll_by_slot = self.charge @ all_tolls(added)
                solution = response.equilibrium_under(toll_by_slot)
                gradient = self.charge.T @ response.gradient(solution, toll_by_slot)
                yield np.append(response.cost(solution), gradient)

        mean_marginal = (self.charge.T @ marginal) / self.charge.sum(axis=0).clip(1e-300)
        best_added = finder.best_tolls(
            values,
            # The gradient does not know that the tolls which hold a speed follow the others.
            gradients if is_free.all() else None,
            cap=np.where(is_free, self.high - self.low, 0.0),
            guess=mean_marginal - self.low,
        )
        finalists = [keeper.hold(all_tolls(added)) for added in self._roundings(best_added)]
        return min([lowest, *finalists], key=lambda held: (not held.is_settled, cost_of(held)))

    def _roundings(self, toll: Floats) -> list[Floats]:
        if not self.coin:
            return [toll]
        coins = [np.floor(toll / self.coin + shift) for shift in _SHIFTS]
        return list(self.coin * np.unique(coins, axis=0))

    def variables(self, delays: Floats, held: HeldTolls, solution: Solution) -> Variables:
        """The tolls and speeds by facility, for a result. It warns of speeds that are not held."""
        setup = self.setup
        speeds = self.speedometer.speeds(delays, solution.flow)
        is_too_slow = speeds < self.min_speed * (1 - _NEARLY - 10 * min(solution.gap, 1e-8) ** 0.5)
        for index in np.flatnonzero(is_too_slow).tolist():
            self._warn_of_speed(index, speeds[index], cannot_hold=held.cannot_hold[index])
        for number in np.unique(self.facility[held.is_tied]):
            warn(
                f"facilities: {self.facilities[number].name} charges one toll in all states, as no "
                "tolls by state were found that hold its speed in each."
            )
        if not held.is_settled:
            warn(
                "facilities: the search for the tolls that hold the speeds stopped short, so they "
                "may not be the least that do. Limit them by max_toll, or allow more time."
            )

        # A toll weighs as much as a driver of the whole facility can expect to pay it.
        weight = self.charge.T @ self.speedometer.probability
        weight /= np.bincount(self.facility, weight)[self.facility]
        toll = setup.worth * held.toll
        return {
            "facility": np.array([facility.name for facility in self.facilities], object),
            "facility_toll": ("facility", np.bincount(self.facility, weight * toll)),
            "facility_state_toll": (("facility", "state"), self._by_state(toll)),
            "facility_speed": ("facility", self.mean_speedometer.speeds(delays, solution.flow)),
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

    def _warn_of_speed(self, index: int, speed: float, *, cannot_hold: bool) -> None:
        facility = self.facilities[self.facility[index]]
        state = self.state[index]
        has_several_states = state != _ALL_STATES and self.state.max() > 0
        in_state = f" in state {state}" if has_several_states else ""
        aim = f"{facility.name} at its min_speed of {facility.min_speed:g}{in_state}"
        if cannot_hold:
            warn(
                f"facilities: no toll can hold {aim}; it runs at {speed:.4g}. Allow a higher toll, "
                "lower min_speed, or give its drivers another road."
            )
        else:
            warn(f"facilities: the tolls found do not hold {aim}; it runs at {speed:.4g}.")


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


def _speed_weights(setup: Setup, is_member: Mask, state: int) -> sparse.csr_array:
    """In one row by slot: what it weighs in the speed of a whole facility in one of its states.

    A link that is never open in that state counts with its mean time while it is open.
    """
    states = setup.states
    slots = np.flatnonzero(is_member)
    _, link = np.unique(states.link[slots], return_inverse=True)
    probability = states.gather(setup.network.states.probability)[slots]
    is_in_state = states.state[slots] == state
    has_state = np.bincount(link, is_in_state) > 0
    weight = np.where(
        has_state[link], is_in_state, probability / np.bincount(link, probability)[link]
    )
    return sparse.csr_array((weight, (np.zeros_like(slots), slots)), (1, len(states)))


def _speedometer(setup: Setup, weights: list[sparse.csr_array]) -> Speedometer:
    network = setup.network
    return Speedometer(
        weight=sparse.vstack(weights, "csr"),
        length=network.links.length[setup.states.link],
        probability=setup.states.gather(network.states.probability),
        hour=60 * network.minute,
    )


def _toll_range(
    facility: Facility, *, max_toll: float | None, coin: float | None
) -> tuple[float, float]:
    """The lowest and the highest toll, in whole coins. The facility's own limit comes first."""
    low = facility.min_toll
    high = max_toll if facility.max_toll is None else facility.max_toll
    if high is None:
        high = np.inf
    if coin:
        low = coin * np.ceil(max(low / coin - 1e-9, 0))
        high = coin * np.floor(high / coin + 1e-9)
    if low > high:
        raise InputError("no toll lies between min_toll and max_toll. Widen them.")
    return low, high
