"""Scale-free online gradient descent."""

import math
from dataclasses import dataclass

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import (
    Constructed,
    Constructor,
    given,
    issue_theta,
    start_theta,
    unit,
)
from aci_forecast.methods._learner import excess_miss
from aci_forecast.methods._rule import Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class ScaleFree(Constructed):
    """A method built on SF-OGD steps."""

    constructor: Constructor = "linear"
    max_radius: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("max_radius", "gamma"):
            if getattr(self, name) is not None:
                _checks.positive(name, getattr(self, name))

    @property
    def _settings(self) -> dict[str, float]:
        return {"max_radius": given(self.max_radius), "gamma": given(self.gamma)}


@dataclass(frozen=True, kw_only=True, repr=False)
class SFOGD(ScaleFree):
    """Gradient descent on the pinball loss, with steps that shrink as evidence builds up.

    Its regret is small at every moment, but the shrinking steps make it slow after a late shift.

    Parameters
    ----------
    max_radius : float, optional
        ``D``, the largest score expected. By default the largest warm-up score, or 1 with the
        quantile constructor.
    gamma : float, optional
        Learning rate. By default ``D / sqrt(3)``.
    constructor : {"linear", "quantile"} or callable, default "linear"
        As in `ACI`.
    start, window
        As in `ACI`.

    References
    ----------
    Orabona and Pál (2018), Scale-Free Online Learning.
    Bhatnagar, Wang, Xiong and Bai (2023), Improved Online Conformal Prediction via Strongly
    Adaptive Online Learning.

    Examples
    --------
    >>> import aci_forecast as af
    >>> af.conformalize([2, 2], [0, 0], method=af.SFOGD(gamma=1), coverage=0.5, warmup=0).upper
    array([0., 1.])
    """

    def _kernels(self) -> Rule:
        state = (("theta", "f8"), ("squares", "f8"))
        return self._constructed(
            start_theta, issue_theta, _learn, settings=self._settings, state=state
        )


@kernel
def max_radius(settings: Record, state: Record) -> float:
    """Return D."""
    return unit(settings, state) if math.isnan(settings.max_radius) else settings.max_radius


@kernel
def sfogd_step(
    settings: Record, state: Record, theta: float, squares: float, missed: bool
) -> tuple[float, float]:
    """Return ``theta`` and the sum of squared gradients after one hit or miss."""
    gamma = settings.gamma
    if math.isnan(gamma):
        gamma = max_radius(settings, state) / math.sqrt(3)
    gradient = -excess_miss(state, missed)
    squares += gradient * gradient
    floor = state.floor if settings.linear else 0.0
    return max(floor, theta - gamma * gradient / math.sqrt(squares)), squares


@kernel
def _learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    missed = pending.score > pending.upper
    state.theta, state.squares = sfogd_step(settings, state, state.theta, state.squares, missed)
    return pending.score
