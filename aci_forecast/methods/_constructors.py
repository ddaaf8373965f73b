"""Interval constructors, which turn a learnt ``theta`` into a threshold, and their settings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import singledispatch
from typing import Any, Literal

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._window import count_up_to, smallest
from aci_forecast._types import Floats, Record
from aci_forecast.methods._builtin import Builtin
from aci_forecast.methods._custom import Custom, with_constructor
from aci_forecast.methods._rule import Rule

Constructor = Literal["quantile", "linear"] | Callable[[float, Floats], float]
_RATES = tuple(0.001 * 2**k for k in range(8))


@dataclass(frozen=True, kw_only=True, repr=False)
class Constructed(Builtin):
    """A method that learns a ``theta`` for an interval constructor."""

    constructor: Constructor = "quantile"
    start: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.constructor) and self.constructor not in ("quantile", "linear"):
            raise ValueError(
                'constructor must be "quantile", "linear" or a function of theta and the past '
                f"scores, got {self.constructor!r}."
            )
        if self.start is not None:
            _checks.finite("start", self.start)

    def _constructed(self, *kernels: Any, settings: dict[str, Any], **layout: Any) -> Rule:
        """Return a rule whose settings are completed with those of the constructor."""
        linear = self.constructor == "linear"
        common = {"linear": linear, "start": given(self.start)}
        if callable(self.constructor):
            kernels = tuple(with_constructor(one, self.constructor) for one in kernels)
            layout |= {"compiled": False, "builtin": False}
        start, issue, learn = kernels
        return Rule(start, issue, learn, common | settings, ranks=not linear, **layout)


@dataclass(frozen=True, kw_only=True, repr=False)
class OverRates(Constructed):
    """A method that combines ACI experts with different learning rates."""

    gammas: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gammas is None:
            return
        if not hasattr(self.gammas, "__len__") or len(self.gammas) < 2:
            raise ValueError(f"gammas must hold at least two learning rates, got {self.gammas!r}.")
        rates = sorted(_checks.positive("gammas", gamma) for gamma in self.gammas)
        object.__setattr__(self, "gammas", tuple(rates))

    @property
    def _rates(self) -> tuple[float, ...]:
        return tuple(self.gammas or _RATES)


def given(value: float | None) -> float:
    """Encode an optional setting for a kernel, where NaN stands for the default."""
    return math.nan if value is None else float(value)


@kernel
def first_theta(settings: Record, state: Record) -> float:
    """Return the ``theta`` to start from."""
    if not math.isnan(settings.start):
        return settings.start
    return state.warm_quantile if settings.linear else state.coverage


@kernel
def unit(settings: Record, state: Record) -> float:
    """Return D, the largest radius expected, which gives default learning rates their unit."""
    return state.max_score if settings.linear else 1.0


@kernel
@singledispatch
def threshold(past: Floats, settings: Record, state: Record, theta: float) -> float:
    """Return the largest score that the interval for ``theta`` holds."""
    return max(theta, state.floor) if settings.linear else smallest(past, len(past) * theta)


@kernel
@singledispatch
def radius(past: Floats, settings: Record, score: float) -> float:
    """Return a score on the scale of ``theta``."""
    return score if settings.linear else count_up_to(past, score) / max(len(past), 1)


# Kernels that run as plain Python may be given a user's constructor in the place of ``past``.
threshold.register(Custom, lambda custom, settings, state, theta: custom.threshold(theta))
radius.register(Custom, lambda custom, settings, score: custom.radius(score))


@kernel
def pinball(coverage: float, theta: float, radius: float) -> float:
    """Return the loss whose expectation is least at the radii's ``coverage`` quantile."""
    return max(coverage * (radius - theta), (1 - coverage) * (theta - radius))


@kernel
def answer(settings: Record, state: Record, pending: Record, past: Floats, theta: float) -> None:
    """Issue the constructor's threshold for ``theta`` on both sides."""
    pending.theta = theta
    pending.lower = pending.upper = threshold(past, settings, state, theta)


@kernel
def start_theta(settings: Record, state: Record, past: Floats) -> None:
    """Start a method that learns a single ``theta``."""
    state.theta = first_theta(settings, state)


@kernel
def issue_theta(settings: Record, state: Record, pending: Record, past: Floats) -> None:
    """Issue the interval of a method that holds its ``theta`` ready."""
    answer(settings, state, pending, past, state.theta)
