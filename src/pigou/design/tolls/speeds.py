"""The least tolls that hold speeds.

Each speed allows its stretch of road a certain flow, and its toll must clear the excess. Tolls push
traffic onto one another's stretches, so they are found together: Newton's method gives a direction,
and a bracket with Brent's method tells how far to go. Where each stretch is one link, that climbs
the concave dual of an equilibrium with limits on flows.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from pigou.base.arrays import Floats, Indices, Mask
from pigou.recourse.problem import slot_measures
from pigou.recourse.response import TollResponse
from pigou.runtime.stopping import Run

_MOST_ROUNDS = 100
_MOST_COIN_ROUNDS = 2000  # in each, a toll rises by one coin at most
_CLOSE = 1e-6  # of a speed
_NUDGE = 1e-3  # minutes: the change of a toll that measures the response to it
_CEILING = 1e6  # minutes: the highest toll that is tried where there is no limit
_HALVINGS = 45  # of the range in which an excess flow lies


class Speedometer(NamedTuple):
    """Measures the speeds of some stretches of road, as their length over their time."""

    weight: sparse.csr_array  # by stretch and slot. The weights of each of its links sum to 1.
    length: Floats  # by slot, as is the next
    probability: Floats
    hour: float  # in units of time

    def speeds(self, delays: Floats, flow: Floats) -> Floats:
        """By stretch, at a flow by class and slot."""
        time, _, _ = slot_measures(delays, flow.sum(axis=0))
        stretch_time = self.weight @ time[: len(self.length)]
        return np.asarray(self.hour * (self.weight @ self.length) / (stretch_time + 1e-300))

    def excess(self, delays: Floats, flow: Floats, *, speed: Floats, most: float) -> Floats:
        """By stretch: the flow that must leave each of its links for it to run at a speed.

        It is negative where there is room for more, and at most `most` either way.
        """
        cells = self.weight.tocoo()
        stretch, slot = cells.coords
        slot_flow = flow[:, slot].sum(axis=0)
        slot_delays = delays[slot]
        allowed_time = self.hour * (self.weight @ self.length) / speed
        low = np.full(len(speed), -most)
        high = np.full(len(speed), most)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            remaining = (slot_flow - middle[stretch] * self.probability[slot]).clip(0)
            time, _, _ = slot_measures(slot_delays, remaining)
            is_slow = np.bincount(stretch, cells.data * time) > allowed_time
            low = np.where(is_slow, middle, low)
            high = np.where(is_slow, high, middle)
        return high


class HeldTolls(NamedTuple):
    toll: Floats
    cannot_hold: Mask  # by toll: whether no allowed value holds its speed
    is_tied: Mask  # by toll: whether it had to equal those of the facility's other states
    is_settled: bool  # if not, the search stopped short


@dataclass(frozen=True, eq=False, kw_only=True)
class SpeedKeeper:
    """Arrays are by toll, and each toll has its stretch. A *group* of tolls has one value."""

    response: TollResponse
    speedometer: Speedometer
    charge: sparse.csr_array  # by slot and toll
    facility: Indices
    min_speed: Floats  # NaN for a toll that stays as it is given
    low: Floats
    high: Floats
    coin: float | None

    def hold(self, toll: Floats) -> HeldTolls:
        """Set each toll that has a speed to the least that holds it.

        One that cannot becomes the highest that is allowed, or the lowest if there is no limit.
        """
        spare_if_empty = self.spare_speed(np.zeros((1, self.response.problem.slots)))
        is_out_of_reach = spare_if_empty < 0
        toll = np.where(is_out_of_reach & np.isfinite(self.high), self.high, toll)
        within_reach = np.flatnonzero(spare_if_empty >= 0)
        is_tied = np.zeros(len(toll), bool)
        groups = self._groups(within_reach, is_tied)
        best = latest = self._hold_groups(toll, groups)

        # Drivers who meet one state on a link go on to meet others on the next. So it may take
        # the tolls of all states to hold the speed of one. They are then tied to one value.
        while not _is_out_of_time():
            has_failed = latest.cannot_hold | (not latest.is_settled)
            is_tied |= np.isin(self.facility, self.facility[has_failed])
            fewer_groups = self._groups(within_reach, is_tied)
            if len(fewer_groups) == len(groups):
                break
            groups = fewer_groups
            latest = self._hold_groups(toll, groups)
            best = min(best, latest, key=lambda held: (not held.is_settled, held.cannot_hold.sum()))
        return best._replace(cannot_hold=best.cannot_hold | is_out_of_reach)

    @cached_property
    def aim(self) -> Floats:
        """Just below the speed to hold, so that rounding cannot put a free speed out of reach."""
        return self.min_speed * (1 - _CLOSE / 100)

    @property
    def minute(self) -> float:
        return self.speedometer.hour / 60

    def spare_speed(self, flow: Floats) -> Floats:
        """Each speed's lead over the one to hold, as a share of that. Negative if too slow."""
        return self.speedometer.speeds(self.response.problem.delays, flow) / self.aim - 1

    def flow_under(self, toll: Floats) -> Floats:
        return self.response.equilibrium_under(self.charge @ toll).flow

    def _groups(self, tolls: Indices, is_tied: Mask) -> list[Indices]:
        """A group for the tied ones among some tolls of each facility, and one for each other."""
        tied = tolls[is_tied[tolls]]
        together = [
            tied[self.facility[tied] == number] for number in np.unique(self.facility[tied])
        ]
        return [*tolls[~is_tied[tolls], None], *together]

    def _hold_groups(self, toll: Floats, groups: list[Indices]) -> HeldTolls:
        gave_up = np.zeros(len(toll), bool)
        is_tied = np.zeros(len(toll), bool)
        for group in groups:
            is_tied[group] = len(group) > 1
        while groups:
            market = _Market(self, toll, groups)
            value, is_settled = market.clear()
            hopeless = market.hopeless_group(value)
            if hopeless is None:
                value, is_whole = market.in_coins(value)
                is_settled = is_settled and is_whole and not _is_out_of_time()
                held_toll = market.tolls(value)
                is_slow = self.spare_speed(self.flow_under(held_toll)) < -2 * _CLOSE
                is_at_limit = held_toll >= self.high * (1 - 1e-9)
                return HeldTolls(
                    toll=held_toll,
                    cannot_hold=gave_up | (is_slow & is_at_limit & is_settled),
                    is_tied=is_tied,
                    is_settled=is_settled,
                )
            # Its toll stays as it was given, or the others would chase it for ever.
            gave_up[groups[hopeless]] = True
            groups = groups[:hopeless] + groups[hopeless + 1 :]
        return HeldTolls(toll=toll, cannot_hold=gave_up, is_tied=is_tied, is_settled=True)


class _Move(NamedTuple):
    step: Floats  # by toll
    weight: Floats  # of each toll's excess, in the sum that tells how many steps to take


class _Market:
    """The tolls of some groups, beside others that stay. Arrays are by group."""

    def __init__(self, keeper: SpeedKeeper, toll: Floats, groups: list[Indices]) -> None:
        self.keeper = keeper
        self.given_toll = toll
        self.groups = groups
        first = [group[0] for group in groups]
        payments = keeper.charge.T @ keeper.speedometer.probability
        # How many times a driver of the whole stretch can expect to pay the toll.
        self.payments = np.array([payments[group].sum() for group in groups]).clip(1e-12)
        # The toll that adds about a minute to the cost of the stretch.
        self.minute = keeper.minute / keeper.charge.sum(axis=0)[first].clip(1e-12)
        self.start = toll[first]
        self.low = keeper.low[first]
        self.has_limit = np.isfinite(keeper.high[first])
        self.high = np.where(self.has_limit, keeper.high[first], self.low + _CEILING * self.minute)
        classes = keeper.response.problem.classes
        self.trips = sum(float(traffic.demand.trips.sum()) for traffic in classes)

    def tolls(self, value: Floats) -> Floats:
        toll = self.given_toll.copy()
        for group, group_value in zip(self.groups, value, strict=True):
            toll[group] = group_value
        return toll

    def spare_speed(self, value: Floats) -> Floats:
        spare = self.keeper.spare_speed(self.keeper.flow_under(self.tolls(value)))
        return np.array([spare[group].min() for group in self.groups])

    def excess(self, value: Floats) -> Floats:
        """The payments of each toll beyond those that its speed allows."""
        keeper = self.keeper
        flow = keeper.flow_under(self.tolls(value))
        delays = keeper.response.problem.delays
        excess = keeper.speedometer.excess(delays, flow, speed=keeper.aim, most=self.trips)
        return self.payments * np.array([excess[group].max() for group in self.groups])

    def clear(self) -> tuple[Floats, bool]:
        """The tolls, and whether they settled. It ends early if one turns out to be hopeless."""
        value = self.start
        for _ in range(_MOST_ROUNDS):
            spare = self.spare_speed(value)
            is_at_limit = self.has_limit & (value >= self.high)
            must_rise = (spare < -_CLOSE) & ~is_at_limit
            must_fall = (spare > _CLOSE) & (value > self.low)
            if not (must_rise | must_fall).any():
                return value, True
            if _is_out_of_time() or self.hopeless_group(value) is not None:
                break
            next_value = self._advance(value, self._next_move(value))
            if np.array_equal(next_value, value):
                break
            value = next_value
        return value, False

    def hopeless_group(self, value: Floats) -> int | None:
        """A group whose speed is too low although its toll, which has no limit, is vast."""
        is_vast = ~self.has_limit & (value >= self.high)
        if not is_vast.any() or _is_out_of_time():
            return None
        # If drivers flee to a road whose time is vast too, a yet higher toll would move more.
        keeper = self.keeper
        flow = keeper.flow_under(self.tolls(value)).sum(axis=0)
        time, _, _ = slot_measures(keeper.response.problem.delays, flow)
        if time[: keeper.response.ledger.roads].max() > _CEILING / 100 * keeper.minute:
            return None
        is_hopeless = is_vast & (self.spare_speed(value) < -_CLOSE)
        return int(is_hopeless.argmax()) if is_hopeless.any() else None

    def _is_blocked(self, value: Floats, direction: Floats) -> Mask:
        return np.where(direction > 0, value >= self.high, value <= self.low)

    def _next_move(self, value: Floats) -> _Move:
        """Newton's step for the tolls that no limit holds back."""
        excess = self.excess(value)
        is_moving = ~self._is_blocked(value, excess)
        # These two are for tolls that are measured in minutes.
        gradient = self.minute * excess
        fall = np.zeros((len(value), len(value)))  # of each gradient, by each toll
        for group in np.flatnonzero(is_moving):
            nudged = value.copy()
            nudged[group] += _NUDGE * self.minute[group]
            fall[:, group] = (gradient - self.minute * self.excess(nudged)) / _NUDGE
        # A toll that all or none pay moves nobody at first, which leaves the matrix singular.
        fall += np.eye(len(value)) * (1e-7 * np.abs(fall).max() + 1e-6 * np.abs(gradient).max())
        while is_moving.any():
            step = np.zeros(len(value))
            weight = np.zeros(len(value))
            matrix = fall[np.ix_(is_moving, is_moving)]
            step[is_moving], weight[is_moving] = _newton_move(matrix, gradient[is_moving])
            is_blocked = is_moving & self._is_blocked(value, step)
            if not is_blocked.any():
                return _Move(step=self.minute * step, weight=self.minute * weight)
            is_moving &= ~is_blocked
        step = np.where(self._is_blocked(value, excess), 0.0, self.minute * np.sign(excess))
        return _Move(step=step, weight=step)

    def _advance(self, value: Floats, move: _Move) -> Floats:
        """Go in a direction until the excess no longer asks for it, or a toll meets its limit."""
        direction = move.step
        is_moving = direction != 0
        if not is_moving.any():
            return value
        limit = np.where(direction > 0, self.high, self.low)
        steps_to_limit = np.full(len(value), np.inf)
        steps_to_limit[is_moving] = (limit - value)[is_moving] / direction[is_moving]

        def value_after(steps: float) -> Floats:
            return np.where(steps >= steps_to_limit, limit, value + steps * direction)

        def overshoot(steps: float) -> float:
            return -float(move.weight @ self.excess(value_after(steps)))

        minutes_a_step = float(np.abs(direction / self.minute).max())
        first_steps = min(1.0, 10 / minutes_a_step)
        return value_after(_first_root(overshoot, first=first_steps, most=steps_to_limit.min()))

    def in_coins(self, value: Floats) -> tuple[Floats, bool]:
        """Round up. That pushes traffic onto other stretches, whose tolls then rise by coins.

        Also returns whether that came to an end.
        """
        coin = self.keeper.coin
        if not coin:
            return value, True
        coins = np.ceil(np.maximum(value / coin - 1e-6, 0))
        for _ in range(_MOST_COIN_ROUNDS):
            is_slow = self.spare_speed(coin * coins) < -2 * _CLOSE
            must_rise = is_slow & (coins + 0.5 < self.high / coin)
            if not must_rise.any() or _is_out_of_time():
                return coin * coins, not must_rise.any()
            coins += must_rise
        return coin * coins, False


def _newton_move(fall: Floats, excess: Floats) -> _Move:
    """The step that clears the `excess`, if each `fall`s by so much for a unit of each toll.

    If the matrix is symmetric, the weights are the step itself. Where one state's toll also falls
    on the drivers of others it is not, and they are turned as its polar decomposition says.
    """
    excess_axes, sizes, toll_axes = np.linalg.svd(fall)
    # The sign of a very small response is lost in noise, but no toll draws traffic.
    draws_traffic = np.diag(toll_axes @ excess_axes) < 0
    excess_axes[:, draws_traffic & (sizes < 1e-2 * sizes[0])] *= -1
    along_axes = excess @ excess_axes / sizes.clip(1e-300)
    return _Move(step=along_axes @ toll_axes, weight=excess_axes @ along_axes)


def _is_out_of_time() -> bool:
    """Past the model's deadline, equilibria are too rough to judge a speed by."""
    return Run(gap=0.0).must_stop()


def _first_root(function: Callable[[float], float], *, first: float, most: float) -> float:
    """Where a rising function reaches 0, from 0 to `most`. The bracket grows from `first`."""
    # Equilibria are not exact, so a second look at an end of the bracket could change its sign.
    function = cache(function)
    if function(0.0) >= 0:
        return 0.0
    below = 0.0
    above = min(first, most)
    while function(above) < 0:
        if above >= most:
            return most
        below = above
        above = min(3 * above, most)
    return float(optimize.brentq(function, below, above, xtol=1e-6 * first, disp=False))
