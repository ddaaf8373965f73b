"""Aggregated adaptive conformal inference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._aci import RATES, aci_step, checked_rates
from aci_forecast.methods._constructors import (
    Constructor,
    check_constructor,
    constructed,
    first_theta,
    threshold,
)
from aci_forecast.methods._published import Published
from aci_forecast.methods._rule import BOTH, LOWER, UPPER, Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class AgACI(Published):
    """ACI at several learning rates, each bound mixed by Bernstein online aggregation.

    It needs no tuning and has no coverage guarantee of its own. The aggregation's constants make
    it depend slightly on the unit of the data. Reported weights are the mean of the two bounds'.

    Parameters
    ----------
    gammas : sequence of float, optional
        The experts' learning rates. By default 0.001, 0.002, ..., 0.128, times the largest
        warm-up score if the constructor is linear.
    constructor, start, window
        As in `ACI`.

    References
    ----------
    Zaffran, Féron, Goude, Josse and Dieuleveut (2022), Adaptive Conformal Predictions for
    Time Series.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(size=300)
    >>> af.conformalize(y, np.zeros(300), method=af.AgACI(), weights=True).weights.shape
    (300, 8)
    """

    constructor: Constructor = "quantile"
    start: float | None = None
    gammas: Sequence[float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_constructor(self.constructor, self.start)
        object.__setattr__(self, "gammas", checked_rates(self.gammas))

    def _own_rule(self) -> Rule:
        rates = tuple(self.gammas or RATES)
        each = (len(rates),)
        # The aggregation has a row for the lower bound, and one for the upper.
        aggregation = [(name, "f8", (2, *each)) for name in ("p", "b", "v", "regret", "eta")]
        rule = Rule(
            _start,
            _issue,
            _learn,
            {"gammas": rates, "default_rate": self.gammas is None},
            learner=(("thetas", "f8", each), *aggregation),
            interval=(("thresholds", "f8", each),),
            weigh=_weigh,
            experts=rates,
            seconds=6e-6 * len(rates),
        )
        return constructed(rule, self.constructor, self.start)


@kernel
def _start(settings: Record, learner: Record, past: Floats) -> None:
    for k in range(len(learner.thetas)):
        learner.thetas[k] = first_theta(settings, learner)
        for bound in range(2):
            learner.p[bound][k], learner.b[bound][k] = 1 / len(learner.thetas), 2.0**-20


@kernel
def _issue(settings: Record, learner: Record, interval: Record, past: Floats) -> float:
    q, lower, upper, theta = interval.thresholds, 0.0, 0.0, 0.0
    for k in range(len(q)):
        q[k] = threshold(past, settings, learner, learner.thetas[k])
        # Mixing differences keeps the result exact when the experts agree, so ties stay ties.
        lower += learner.p[0][k] * (q[k] - q[0])
        upper += learner.p[1][k] * (q[k] - q[0])
        theta += _weight(learner, k) * learner.thetas[k]
    interval.lower, interval.upper = q[0] + lower, q[0] + upper
    return theta


@kernel
def _learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
    q, tail = interval.thresholds, (1 - learner.coverage) / (2 if learner.side == BOTH else 1)
    if learner.side != UPPER:
        _aggregate(learner, 0, q, interval.lower, tail - (interval.below > interval.lower))
    if learner.side != LOWER:
        _aggregate(learner, 1, q, interval.upper, tail - (interval.above >= interval.upper))
    for k in range(len(q)):
        learner.thetas[k] += aci_step(settings, learner, settings.gammas[k], interval.score > q[k])


@kernel
def _aggregate(learner: Record, bound: int, q: Floats, issued: float, gradient: float) -> None:
    """Take a step of Bernstein online aggregation (Wintenberger 2017) for one bound."""
    p, b, v = learner.p[bound], learner.b[bound], learner.v[bound]
    regret, eta, highest = learner.regret[bound], learner.eta[bound], -math.inf
    per_log = 1 / math.log(len(q))
    for k in range(len(q)):
        r = min(max(gradient * (issued - q[k]), -1e150), 1e150)  # Its square is finite.
        while b[k] < abs(r):  # The power of two just above the largest so far.
            b[k] *= 2
        v[k] += r * r
        eta[k] = 1 / max(b[k], math.sqrt(v[k] * per_log))
        regret[k] += (r - eta[k] * r * r + b[k] * (eta[k] * r > 0.5)) / 2
        highest = max(highest, eta[k] * regret[k])
    total = 0.0
    for k in range(len(q)):
        p[k] = eta[k] * math.exp(eta[k] * regret[k] - highest)
        total += p[k]
    for k in range(len(q)):
        p[k] *= 1 / total


@kernel
def _weight(learner: Record, k: int) -> float:
    """Return an expert's mean weight in the bounds that a learner answers for."""
    return (learner.p[int(learner.side == UPPER)][k] + learner.p[int(learner.side != LOWER)][k]) / 2


@kernel
def _weigh(settings: Record, learner: Record, weights: Floats) -> None:
    for k in range(len(weights)):
        weights[k] = _weight(learner, k)
