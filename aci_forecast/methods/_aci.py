"""Adaptive conformal inference."""

import math
from dataclasses import dataclass
from typing import Any

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import exceeds, put, vector
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import (
    Constructed,
    answer,
    first_theta,
    issue_theta,
    start_theta,
    threshold,
    unit,
)
from aci_forecast.methods._learner import excess_miss
from aci_forecast.methods._rule import Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class ACI(Constructed):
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

    gamma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.gamma is not None:
            _checks.positive("gamma", self.gamma)

    @property
    def _settings(self) -> dict[str, Any]:
        return {"gamma": float(self.gamma or 0.01), "default_rate": self.gamma is None}

    def _kernels(self) -> Rule:
        return self._constructed(
            start_theta, issue_theta, _learn, settings=self._settings, state=(("theta", "f8"),)
        )

    def _covariate_rule(self) -> Rule:
        if not self._is_unchanged:
            return super()._covariate_rule()
        columns = (_checks.MAX_COVARIATES,)
        return self._constructed(
            _start_thetas,
            _issue_for_covariates,
            _learn_from_covariates,
            settings=self._settings,
            state=(("offset", "f8"), ("thetas", "f8", columns)),
            pending=(("covariates", "f8", columns),),
            covariates=True,
        )


@kernel
def _step(settings: Record, state: Record, gamma: Any, missed: Any) -> Any:
    """Return how far one hit or miss moves ``theta``."""
    rate = gamma * unit(settings, state) if settings.default_rate else gamma
    return rate * excess_miss(state, missed)


@kernel
def note_thresholds(settings: Record, state: Record, pending: Record, past: Floats) -> None:
    """Keep the threshold of each expert's ``theta``."""
    for k in range(len(state.thetas)):
        pending.thresholds[k] = threshold(past, settings, state, state.thetas[k])


@kernel
def learn_at_rates(settings: Record, state: Record, pending: Record) -> None:
    """Move the ``thetas`` of experts at several rates, each by its own hit or miss."""
    missed = exceeds(pending.score, vector(pending.thresholds))
    steps = _step(settings, state, vector(settings.gammas), missed)
    put(state.thetas, vector(state.thetas) + steps)


@kernel
def _learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    state.theta += _step(settings, state, settings.gamma, pending.score > pending.upper)
    return pending.score


@kernel
def _start_thetas(settings: Record, state: Record, past: Floats) -> None:
    # The default start suits every row, in however many groups it lies, so it is not shared out.
    is_default = math.isnan(settings.start)
    state.offset = first_theta(settings, state) if is_default else 0.0
    for i in range(len(state.thetas)):
        state.thetas[i] = 0.0 if is_default else settings.start


@kernel
def _issue_for_covariates(settings: Record, state: Record, pending: Record, past: Floats) -> None:
    theta = 0.0
    for i in range(len(state.thetas)):
        theta += pending.covariates[i] * state.thetas[i]
    answer(settings, state, pending, past, state.offset + theta)


@kernel
def _learn_from_covariates(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    step = _step(settings, state, settings.gamma, pending.score > pending.upper)
    for i in range(len(state.thetas)):
        state.thetas[i] += step * pending.covariates[i]
    return pending.score
