"""Scale-free online gradient descent."""

import math
from dataclasses import dataclass

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import (
    Constructor,
    check_constructor,
    constructed,
    given,
    issue_theta,
    start_theta,
    unit,
)
from aci_forecast.methods._published import Published
from aci_forecast.methods._rule import Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class SFOGD(Published):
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

    constructor: Constructor = "linear"
    start: float | None = None
    max_radius: float | None = None
    gamma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_constructor(self.constructor, self.start)
        step_settings(self.max_radius, self.gamma)

    def _own_rule(self) -> Rule:
        settings = step_settings(self.max_radius, self.gamma)
        learner = (("theta", "f8"), ("squares", "f8"))
        rule = Rule(start_theta, issue_theta, _learn, settings, learner)
        return constructed(rule, self.constructor, self.start)


def step_settings(max_radius: float | None, gamma: float | None) -> dict[str, float]:
    """Check the settings of `sfogd_step`, and return them as it reads them."""
    settings = {"max_radius": max_radius, "gamma": gamma}
    return {
        name: given(v if v is None else _checks.positive(name, v)) for name, v in settings.items()
    }


@kernel
def max_radius(settings: Record, learner: Record) -> float:
    """Return D."""
    return unit(settings, learner) if math.isnan(settings.max_radius) else settings.max_radius


@kernel
def sfogd_step(
    settings: Record, learner: Record, theta: float, squares: float, missed: bool
) -> tuple[float, float]:
    """Return ``theta`` and the sum of squared gradients after one hit or miss."""
    gamma = settings.gamma
    if math.isnan(gamma):
        gamma = max_radius(settings, learner) / math.sqrt(3)
    gradient = (1 - learner.coverage) - missed
    squares += gradient * gradient
    floor = learner.floor if settings.linear else 0.0
    return max(floor, theta - gamma * gradient / math.sqrt(squares)), squares


@kernel
def _learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
    learner.theta, learner.squares = sfogd_step(
        settings, learner, learner.theta, learner.squares, interval.score > interval.upper
    )
