"""What a traveller minds about the time of arrival (Boyles 2009, section 3.2.2)."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pigou.base.arrays import Floats
from pigou.base.options import Amount, Number, Positive, Spec, doc
from pigou.errors import InputError, warn

_KEYS = {  # that each kind takes
    "linear": (),
    "deviance": ("target",),
    "late_deviance": ("target",),
    "late": ("target", "ramp"),
    "power": ("exponent",),
    "box_cox": ("exponent",),
    "quadratic": ("aversion", "earliest", "latest"),
    "prospect": ("target", "exponent", "aversion"),
    "function": ("function",),
}
_REQUIRED_KEY = {"box_cox": "exponent", "quadratic": "aversion", "function": "function"}

# Errors in the chance of being late: one that needs no finer grid, and one that needs a warning.
FINE = 1e-3
_COARSE = 0.1

# The estimates of Tversky and Kahneman (1992).
_PROSPECT_EXPONENT = 0.88
_LOSS_AVERSION = 2.25


class Disutility(Spec):
    """A function of the time `t` that a trip takes. Its expectation is minimized."""

    short_forms = ("str", "Callable[..., Any]")

    kind: Annotated[
        Literal[
            "linear",
            "deviance",
            "late_deviance",
            "late",
            "power",
            "box_cox",
            "quadratic",
            "prospect",
            "function",
        ],
        doc("The form of the function."),
    ] = "linear"
    target: Annotated[Amount | None, doc("The time to arrive at, or by.")] = None
    ramp: Annotated[Amount | None, doc("For late: the time over which it rises from 0 to 1.")] = (
        None
    )
    exponent: Annotated[Number | None, doc("For power, box_cox and prospect.")] = None
    aversion: Annotated[
        Number | None, doc("For quadratic, k from -2 to 2; for prospect, the weight of a loss.")
    ] = None
    earliest: Annotated[Amount | None, doc("For quadratic: where it is 0.")] = None
    latest: Annotated[Positive | None, doc("For quadratic: where it is 1.")] = None
    function: Annotated[Callable[..., Any] | None, Field(description="In Python: your own.")] = None

    @model_validator(mode="before")
    @classmethod
    def _from_short_form(cls, value: Any) -> Any:
        if callable(value):
            return {"kind": "function", "function": value}
        return {"kind": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, value in self:
            if value is not None and name not in ("kind", *_KEYS[self.kind]):
                raise ValueError(f"the kind '{self.kind}' takes no '{name}'. Remove it.")
        required = _REQUIRED_KEY.get(self.kind)
        if required is not None and getattr(self, required) is None:
            raise ValueError(f"the kind '{self.kind}' needs '{required}'. Add it.")
        if self.kind in ("power", "prospect") and self.exponent is not None and self.exponent <= 0:
            raise ValueError("the exponent must be above 0.")
        if self.kind == "quadratic" and self.aversion is not None and abs(self.aversion) > 2:
            raise ValueError("the aversion must be from -2 to 2, or the function would fall.")
        if self.kind == "prospect" and self.aversion is not None and self.aversion <= 0:
            raise ValueError("the aversion must be above 0.")
        return self

    @property
    def missing_key(self) -> str | None:
        """The key that has to come from the trip's own times, if one does."""
        for key in ("target", "latest"):
            if key in _KEYS[self.kind] and getattr(self, key) is None:
                return key
        return None

    @property
    def is_smooth(self) -> bool:
        """Whether it has no target, at which it may bend sharply, and is not the user's own."""
        return "target" not in _KEYS[self.kind] and self.kind != "function"

    def for_trip(self, mean: float, horizon: float | None) -> "Disutility":
        """With the defaults of a trip whose least expected time is `mean`."""
        key = self.missing_key
        if key is None:
            return self
        defaults = {"target": mean, "latest": 3 * mean if horizon is None else horizon}
        return self.model_copy(update={key: defaults[key]})

    def table(self, step: float, steps: int) -> Floats:
        """Its values on a grid of time that starts just after 0, where a logarithm has a value."""
        return self.checked_at(step * np.maximum(np.arange(steps, dtype=np.float64), 1e-9))

    def checked_at(self, time: Floats) -> Floats:
        """Its values, kept finite. One that is not a number is an error."""
        with np.errstate(all="ignore"):
            values = self.at(time)
        if np.isnan(values).any():
            raise InputError(
                f"disutility: it is not a number at the time {time[np.isnan(values)][0]:g}. "
                "Give a function with a value at every time above 0."
            )
        return np.clip(values, -1e200, 1e200)

    def at(self, time: Floats) -> Floats:
        lateness = time - (self.target or 0.0)
        match self.kind:
            case "deviance":
                return lateness**2
            case "late_deviance":
                return np.maximum(lateness, 0) ** 2
            case "late":
                if self.ramp:
                    return np.clip(lateness / self.ramp, 0, 1)
                return (lateness > 1e-9).astype(float)
            case "power":
                return time ** (self.exponent or 2.0)
            case "box_cox":
                if self.exponent:
                    return (time**self.exponent - 1) / self.exponent
                return np.log(time)  # the limit as the exponent goes to 0
            case "quadratic":
                return self._quadratic(time)
            case "prospect":
                weight = np.where(lateness > 0, self.aversion or _LOSS_AVERSION, -1.0)
                exponent = self.exponent or _PROSPECT_EXPONENT
                return np.asarray(weight * np.abs(lateness) ** exponent)
            case "function":
                return self._user_function(time)
        return time

    def _quadratic(self, time: Floats) -> Floats:
        earliest = self.earliest or 0.0
        latest = self.latest or 0.0
        if latest <= earliest:
            raise InputError(
                f"disutility: latest is {latest:g}. Set it above earliest, {earliest:g}."
            )
        k = self.aversion or 0.0
        u = (time - earliest) / (latest - earliest)
        inside = np.clip(u, 0, 1)  # outside, the tangent goes on, so that it never falls
        return np.asarray(k / 2 * inside**2 + (1 - k / 2) * u + k * inside * (u - inside))

    def _user_function(self, time: Floats) -> Floats:
        assert self.function
        try:
            return np.array(self.function(time.copy()), float).reshape(time.shape)
        except (TypeError, ValueError):  # the function takes single numbers, and no array
            values = np.full(len(time), np.inf)
            for index, moment in enumerate(time.tolist()):
                with suppress(OverflowError):
                    values[index] = self.function(moment)
            return values


def grid_step(wanted: float, time: Floats | None = None) -> float:
    """The largest round step up to `wanted`, or a longer one of which every `time` is a multiple.

    Such a step needs no rounding. It may be up to a hundred times as long as the first.
    """
    round_steps = np.outer(10.0 ** np.arange(-9, 9), [1, 2, 2.5, 5]).ravel()
    first = max(int(np.searchsorted(round_steps, wanted, side="right")) - 1, 0)
    if time is not None and time.any():
        for step in reversed(round_steps[first : first + 9]):
            multiples = time / step
            if (np.abs(multiples - np.round(multiples)) < 1e-9).all():
                return _two_digits(step)
    return _two_digits(round_steps[first])


def _two_digits(step: float) -> float:
    """A round step without the rounding error of the product that made it."""
    return float(f"{step:.2g}")


def warn_of_blur(step: float, error: float) -> None:
    """Warn if the grid leaves a large `error` in the chance of being on time."""
    if error > _COARSE:
        warn(
            f"steps of {step:g} blur the chance of being on time by up to {error:.2g}, as a "
            "likely arrival is near the deadline. Give a shorter `step`."
        )
