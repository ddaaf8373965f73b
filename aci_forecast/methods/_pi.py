"""Conformal proportional-integral control."""

import math
from dataclasses import dataclass

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import given
from aci_forecast.methods._published import Published
from aci_forecast.methods._rule import Rule

_RECENT = 100
_STEEPEST = 1.55  # Short of a right angle, so that bounds stay finite.


@dataclass(frozen=True, kw_only=True, repr=False)
class ConformalPI(Published):
    """Track the scores' quantile, and add a term that grows with the running coverage error.

    This is conformal PID control without its score forecaster. The threshold is
    ``p + gain * tan(E ln(n) / (n saturation))``, where ``E`` is the number of misses beyond those
    expected in ``n`` steps. The tangent is capped, so the authors' guarantee, which lets intervals
    become infinite, holds only while the cap is not reached.

    Parameters
    ----------
    rate : float, default 0.1
        Step of ``p``, as a share of the range of the last 100 scores.
    gain : float, optional
        Size of the integral term. By default the largest warm-up score.
    saturation : float, default 0.5
        Smaller values make the integral term react sooner.
    window : int or None, default 2000
        How much history a `Calibrator` keeps for its saved file.

    References
    ----------
    Angelopoulos, Candès and Tibshirani (2023), Conformal PID Control for Time Series Prediction.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(size=2000) * np.linspace(1, 10, 2000)
    >>> result = af.conformalize(y, np.zeros(2000), method=af.ConformalPI())
    >>> float(result.summary()["coverage"].round(1).item())
    0.9
    """

    rate: float = 0.1
    gain: float | None = None
    saturation: float = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.positive("rate", self.rate)
        _checks.positive("saturation", self.saturation)
        if self.gain is not None:
            _checks.positive("gain", self.gain)

    def _own_rule(self) -> Rule:
        settings = {name: given(getattr(self, name)) for name in ("rate", "gain", "saturation")}
        learner = (("moved", "f8"), ("excess", "f8"), ("steps", "i8"), ("recent", "f8", (_RECENT,)))
        return Rule(
            _start, _issue, _learn, settings, learner, eager=True, ranks=False, seconds=3e-5
        )


@kernel
def _start(settings: Record, learner: Record, past: Floats) -> None:
    # Scores that were too wild to set D must not set the range either.
    for i in range(_RECENT):
        if abs(learner.recent[i]) > 2 * learner.max_score:
            learner.recent[i] = learner.warm_quantile


@kernel
def _issue(settings: Record, learner: Record, interval: Record, past: Floats) -> float:
    n = max(learner.steps, 1)
    angle = learner.excess * math.log(n) / (n * settings.saturation)
    gain = learner.max_score if math.isnan(settings.gain) else settings.gain
    integral = gain * math.tan(min(max(angle, -_STEEPEST), _STEEPEST))
    theta = learner.warm_quantile + learner.moved + integral
    interval.lower = interval.upper = max(theta, learner.floor)
    return theta


@kernel
def _learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
    learner.recent[learner.count % _RECENT] = interval.score
    # Hits at a time when every score is 0 say nothing about how wide to be once errors begin.
    if interval.issued and learner.max_score > 0:
        low = high = interval.score
        for score in learner.recent[: learner.count + 1]:
            low, high = min(low, score), max(high, score)
        error = (interval.score > interval.upper) - (1 - learner.coverage)
        learner.moved += settings.rate * (high - low) * error
        learner.excess += error
        learner.steps += 1
