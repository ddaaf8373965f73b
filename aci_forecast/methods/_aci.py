"""Adaptive conformal inference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import (
    Constructor,
    check_constructor,
    constructed,
    first_theta,
    issue_theta,
    start_theta,
    threshold,
    unit,
)
from aci_forecast.methods._published import Published
from aci_forecast.methods._rule import Rule

#: The default learning rates of the methods that run ACI at several.
RATES = tuple(0.001 * 2**k for k in range(8))


@dataclass(frozen=True, kw_only=True, repr=False)
class ACI(Published):
    """Adaptive conformal inference: widen after a miss, narrow a little after a hit.

    With the linear constructor and scores of at most ``D``, coverage over ``T`` steps is within
    ``(D + gamma) / (gamma T)`` of the level, whatever the data. The quantile constructor never
    exceeds the largest past score, so there the bound holds only while ``theta`` stays in 0..1.

    With ``covariates`` there is one ``theta`` for each, and the constructor gets their weighted
    sum. Columns of 0 and 1 then hold the level in each group, also where groups overlap.

    Parameters
    ----------
    gamma : float, optional
        Learning rate. By default 0.01, times the largest warm-up score if the constructor is
        linear. A rate that you give is used as it is.
    constructor : {"quantile", "linear"} or callable, default "quantile"
        Whether ``theta`` is a quantile level of the past scores or the threshold itself. Or your
        own ``constructor(theta, past)``, which is given the sorted past scores and returns a
        threshold that never falls as ``theta`` grows. It has the quantile constructor's defaults.
    start : float, optional
        First ``theta``. By default the level, or that quantile of the warm-up scores if linear.
    window : int or None, default 2000
        How many past scores to keep. None keeps all.

    References
    ----------
    Gibbs and Candès (2021), Adaptive Conformal Inference Under Distribution Shift.

    Examples
    --------
    >>> import aci_forecast as af
    >>> method = af.ACI(gamma=1.0, constructor="linear")
    >>> af.conformalize([2, 2, 0], [0, 0, 0], method=method, coverage=0.5, warmup=0).upper
    array([0. , 0.5, 1. ])
    """

    constructor: Constructor = "quantile"
    start: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_constructor(self.constructor, self.start)
        if self.gamma is not None:
            _checks.positive("gamma", self.gamma)

    @property
    def _settings(self) -> dict[str, Any]:
        return {"gamma": float(self.gamma or 0.01), "default_rate": self.gamma is None}

    def _own_rule(self) -> Rule:
        rule = Rule(start_theta, issue_theta, _learn, self._settings, learner=(("theta", "f8"),))
        return constructed(rule, self.constructor, self.start)

    def _covariate_rule(self) -> Rule:
        if not self._is_unchanged:
            return super()._covariate_rule()
        columns = (_checks.MAX_COVARIATES,)
        rule = Rule(
            _start_with_covariates,
            _issue_with_covariates,
            _learn_with_covariates,
            self._settings,
            learner=(("offset", "f8"), ("thetas", "f8", columns)),
            interval=(("covariates", "f8", columns),),
            covariates=True,
        )
        return constructed(rule, self.constructor, self.start)


def checked_rates(gammas: Sequence[float] | None) -> tuple[float, ...] | None:
    """Return the learning rates of several ACI experts, in rising order."""
    if gammas is None:
        return None
    if not hasattr(gammas, "__len__") or len(gammas) < 2:
        raise ValueError(f"gammas must hold at least two learning rates, got {gammas!r}.")
    return tuple(sorted(_checks.positive("gammas", gamma) for gamma in gammas))


@kernel
def aci_step(settings: Record, learner: Record, gamma: float, missed: bool) -> float:
    """Return how far one hit or miss moves ``theta``."""
    if settings.default_rate:
        gamma *= unit(settings, learner)
    return gamma * (missed - (1 - learner.coverage))


@kernel
def _learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
    learner.theta += aci_step(settings, learner, settings.gamma, interval.score > interval.upper)


@kernel
def _start_with_covariates(settings: Record, learner: Record, past: Floats) -> None:
    # The default start suits every row, in however many groups it lies, so it is not shared out.
    is_default = math.isnan(settings.start)
    learner.offset = first_theta(settings, learner) if is_default else 0.0
    for i in range(len(learner.thetas)):
        learner.thetas[i] = 0.0 if is_default else settings.start


@kernel
def _issue_with_covariates(
    settings: Record, learner: Record, interval: Record, past: Floats
) -> float:
    theta = 0.0
    for i in range(len(learner.thetas)):
        theta += interval.covariates[i] * learner.thetas[i]
    theta += learner.offset
    interval.lower = interval.upper = threshold(past, settings, learner, theta)
    return theta


@kernel
def _learn_with_covariates(
    settings: Record, learner: Record, interval: Record, past: Floats
) -> None:
    step = aci_step(settings, learner, settings.gamma, interval.score > interval.upper)
    for i in range(len(learner.thetas)):
        learner.thetas[i] += step * interval.covariates[i]
