"""Adaptive conformal inference."""

from dataclasses import dataclass

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import Rule
from aci_forecast._inputs import _checks
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import (
    Constructed,
    excess_miss,
    issue_theta,
    start_theta,
    unit,
)


@dataclass(frozen=True, kw_only=True, repr=False)
class ACI(Constructed):
    """Adaptive conformal inference: widen after a miss, narrow a little after a hit.

    With the linear constructor and scores of at most ``D``, coverage over ``T`` steps is within
    ``(D + gamma) / (gamma T)`` of the level, whatever the data. The quantile constructor never
    exceeds the largest past score, so there the bound holds only while ``theta`` stays in 0..1.

    Parameters
    ----------
    gamma : float, optional
        Learning rate. By default 0.01, times the largest warm-up score if the constructor is
        linear. A rate that you give is used as it is.
    constructor : {"quantile", "linear"}, default "quantile"
        Whether ``theta`` is a quantile level of the past scores or the threshold itself.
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

    def _kernels(self) -> Rule:
        settings = {"gamma": float(self.gamma or 0.01), "default_rate": self.gamma is None}
        return self._constructed(
            start_theta, issue_theta, _learn, settings=settings, state=(("theta", "f8"),)
        )


@kernel
def aci_step(settings: Record, state: Record, gamma: float, missed: bool) -> float:
    """Return how far one hit or miss moves ``theta``."""
    rate = gamma * unit(settings, state) if settings.default_rate else gamma
    return rate * excess_miss(state, missed)


@kernel
def _learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    state.theta += aci_step(settings, state, settings.gamma, pending.score > pending.upper)
    return pending.score
