"""Interval constructors, which turn a learnt ``theta`` into a threshold."""

import math
from collections.abc import Callable
from functools import singledispatch
from typing import Any, Literal

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._window import count_up_to, smallest
from aci_forecast._types import Floats, Record
from aci_forecast.methods._custom import Custom
from aci_forecast.methods._rule import Rule

Constructor = Literal["quantile", "linear"] | Callable[[float, Floats], float]


def check_constructor(constructor: Constructor, start: float | None) -> None:
    """Refuse a constructor, or a first ``theta``, that is of no use."""
    if not callable(constructor) and constructor not in ("quantile", "linear"):
        raise ValueError(
            'constructor must be "quantile", "linear" or a function of theta and the past '
            f"scores, got {constructor!r}."
        )
    if start is not None:
        _checks.finite("start", start)


def constructed(rule: Rule, constructor: Constructor, start: float | None) -> Rule:
    """Complete a rule that learns a ``theta`` with its constructor's settings."""
    linear = constructor == "linear"
    settings = {"linear": linear, "start": given(start)} | rule.settings
    rule = rule._replace(settings=settings, ranks=not linear)
    if not callable(constructor):
        return rule

    def with_own(step: Callable[..., Any]) -> Callable[..., Any]:
        return lambda *records: step(*records[:-1], Custom(constructor, records[-1]))

    return rule._replace(issue=with_own(rule.issue), learn=with_own(rule.learn), compiles=False)


def given(value: float | None) -> float:
    """Encode an optional setting for a kernel, where NaN stands for the default."""
    return math.nan if value is None else float(value)


@kernel
def first_theta(settings: Record, learner: Record) -> float:
    """Return the ``theta`` to start from."""
    if not math.isnan(settings.start):
        return settings.start
    return learner.warm_quantile if settings.linear else learner.coverage


@kernel
def unit(settings: Record, learner: Record) -> float:
    """Return D, the largest radius expected, which gives default learning rates their unit."""
    return learner.max_score if settings.linear else 1.0


@kernel
@singledispatch
def threshold(past: Floats, settings: Record, learner: Record, theta: float) -> float:
    """Return the largest score that the interval for ``theta`` holds."""
    return max(theta, learner.floor) if settings.linear else smallest(past, len(past) * theta)


@kernel
@singledispatch
def radius(past: Floats, settings: Record, score: float) -> float:
    """Return a score on the scale of ``theta``."""
    return score if settings.linear else count_up_to(past, score) / max(len(past), 1)


# Kernels that run as plain Python may be given a user's constructor in the place of ``past``.
threshold.register(Custom, lambda custom, settings, learner, theta: custom.threshold(theta))
radius.register(Custom, lambda custom, settings, score: custom.radius(score))


@kernel
def pinball(coverage: float, theta: float, radius: float) -> float:
    """Return the loss whose expectation is least at the radii's ``coverage`` quantile."""
    return max(coverage * (radius - theta), (1 - coverage) * (theta - radius))


@kernel
def start_theta(settings: Record, learner: Record, past: Floats) -> None:
    """Start a method that learns a single ``theta``."""
    learner.theta = first_theta(settings, learner)


@kernel
def issue_theta(settings: Record, learner: Record, interval: Record, past: Floats) -> float:
    """Issue the constructor's threshold for that ``theta`` on both sides."""
    interval.lower = interval.upper = threshold(past, settings, learner, learner.theta)
    return learner.theta
