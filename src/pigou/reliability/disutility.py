"""What a traveller minds about the time of arrival (Boyles 2009, section 3.2.2)."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pigou.base.arrays import Floats
from pigou.base.options import Amount, Number, Positive, Spec, doc
from pigou.errors import InputError, warn

_KEYS = {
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
FINE, _COARSE = 1e-3, 0.1  # errors in the chance of being late
_PROSPECT = 0.88, 2.25  # the exponent and loss aversion of Tversky and Kahneman (1992)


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
        needed = {"box_cox": "exponent", "quadratic": "aversion", "function": "function"}
        if self.kind in needed and getattr(self, needed[self.kind]) is None:
            raise ValueError(f"the kind '{self.kind}' needs '{needed[self.kind]}'. Add it.")
        if self.kind in ("power", "prospect") and self.exponent is not None and self.exponent <= 0:
            raise ValueError("the exponent must be above 0.")
        if self.kind == "quadratic" and abs(self.aversion or 0) > 2:
            raise ValueError("the aversion must be from -2 to 2, or the function would fall.")
        if self.kind == "prospect" and self.aversion is not None and self.aversion <= 0:
            raise ValueError("the aversion must be above 0.")
        return self

    @property
    def lacks(self) -> str | None:
        """The key that has to come from the trip's own times, if one does."""
        keys = (key for key in ("target", "latest") if key in _KEYS[self.kind])
        return next((key for key in keys if getattr(self, key) is None), None)

    @property
    def is_smooth(self) -> bool:
        return "target" not in _KEYS[self.kind] and self.kind != "function"

    def for_trip(self, mean: float, horizon: float | None) -> "Disutility":
        """With the defaults of a trip whose least expected time is `mean`."""
        default = {"target": mean, "latest": horizon or 3 * mean}
        return self.model_copy(update={self.lacks: default[self.lacks]}) if self.lacks else self

    def table(self, step: float, steps: int) -> Floats:
        """Its values on a grid from 0, or from just after: a logarithm has no value at 0."""
        return self.checked(step * np.maximum(np.arange(steps, dtype=np.float64), 1e-9))

    def checked(self, time: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = self.at(time)
        if np.isnan(values).any():
            raise InputError(
                f"disutility: it is not a number at the time {time[np.isnan(values)][0]:g}. "
                "Give a function with a value at every time above 0."
            )
        return np.clip(values, -1e200, 1e200)

    def at(self, time: Floats) -> Floats:
        late = time - (self.target or 0.0)
        match self.kind:
            case "deviance":
                return late**2
            case "late_deviance":
                return np.maximum(late, 0) ** 2
            case "late":
                return np.clip(late / self.ramp, 0, 1) if self.ramp else (late > 1e-9).astype(float)
            case "power":
                return time ** (self.exponent or 2.0)
            case "box_cox":
                return (time**self.exponent - 1) / self.exponent if self.exponent else np.log(time)
            case "quadratic":
                return self._quadratic(time)
            case "prospect":
                weight = np.where(late > 0, self.aversion or _PROSPECT[1], -1.0)
                return np.asarray(weight * np.abs(late) ** (self.exponent or _PROSPECT[0]))
            case "function":
                return self._own(time)
        return time

    def _quadratic(self, time: Floats) -> Floats:
        low, high, k = self.earliest or 0.0, self.latest or 0.0, self.aversion or 0.0
        if high <= low:
            raise InputError(f"disutility: latest is {high:g}. Set it above earliest, {low:g}.")
        u = (time - low) / (high - low)
        inside = np.clip(u, 0, 1)  # outside, the tangent goes on, so that it never falls
        return np.asarray(k / 2 * inside**2 + (1 - k / 2) * u + k * inside * (u - inside))

    def _own(self, time: Floats) -> Floats:
        assert self.function
        try:
            return np.array(self.function(time.copy()), float).reshape(time.shape)
        except (TypeError, ValueError):  # it takes one time at a time
            values = np.full(len(time), np.inf)
            for place, moment in enumerate(time.tolist()):
                with suppress(OverflowError):
                    values[place] = self.function(moment)
            return values


def grid_step(wanted: float, time: Floats | None = None) -> float:
    """A round step near `wanted`. If all times are multiples of a larger one, that is exact."""
    ladder = np.outer(10.0 ** np.arange(-9, 9), [1, 2, 2.5, 5]).ravel()
    first = max(int(np.searchsorted(ladder, wanted, "right")) - 1, 0)
    if time is not None:
        for step in ladder[first : first + 9][::-1]:
            if time.any() and (np.abs(time / step - np.round(time / step)) < 1e-9).all():
                return float(f"{step:.2g}")
    return float(f"{ladder[first]:.2g}")


def warn_of_blur(step: float, error: float) -> None:
    if error > _COARSE:
        warn(
            f"steps of {step:g} blur the chance of being on time by up to {error:.2g}, as a "
            "likely arrival is near the deadline. Give a shorter `step`."
        )
