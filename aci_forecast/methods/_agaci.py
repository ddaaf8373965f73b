"""Aggregated adaptive conformal inference."""

import math
from dataclasses import dataclass

from aci_forecast._kernels._arithmetic import exp
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import (
    exceeds,
    largest,
    least,
    like,
    most,
    put,
    root,
    total,
    vector,
)
from aci_forecast._types import Floats, Record
from aci_forecast.methods._aci import learn_at_rates, note_thresholds
from aci_forecast.methods._constructors import OverRates, first_theta
from aci_forecast.methods._rule import BOTH, LOWER, UPPER, Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class AgACI(OverRates):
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

    def _kernels(self) -> Rule:
        experts = (len(self._rates),)
        aggregation = [(name, "f8", (2, *experts)) for name in ("p", "b", "v", "regret", "eta")]
        return self._constructed(
            _start,
            _issue,
            _learn,
            settings={"gammas": self._rates, "default_rate": self.gammas is None},
            state=(("thetas", "f8", experts), *aggregation),
            pending=(("thresholds", "f8", experts),),
            experts=self._rates,
        )


@kernel
def _start(settings: Record, state: Record, past: Floats) -> None:
    for k in range(len(state.thetas)):
        state.thetas[k] = first_theta(settings, state)
        for bound in range(2):
            state.p[bound, k] = 1 / len(state.thetas)
            state.b[bound, k] = 2.0**-20


@kernel
def _issue(settings: Record, state: Record, pending: Record, past: Floats) -> None:
    note_thresholds(settings, state, pending, past)
    thetas, first = vector(state.thetas), pending.thresholds[0]
    # Mixing differences keeps the result exact when the experts agree, so ties stay ties.
    gaps = vector(pending.thresholds) - first
    pending.lower = first + total(like(gaps, state.p[0]) * gaps)
    pending.upper = first + total(like(gaps, state.p[1]) * gaps)
    below, above = state.p[int(state.side > 0)], state.p[int(state.side >= 0)]
    weights = (like(gaps, below) + like(gaps, above)) / 2
    put(pending.weights, weights)
    pending.theta = total(weights * thetas)


@kernel
def _aggregate(state: Record, bound: int, thresholds: Floats, q: float, gradient: float) -> None:
    p, b, v, regret = state.p[bound], state.b[bound], state.v[bound], state.regret[bound]
    r = least(most(gradient * (q - vector(thresholds)), -1e150), 1e150)  # Its square is finite.
    sizes = most(r, 0.0 - r)
    while largest(sizes - like(r, b)) > 0:  # The power of two just above the largest |r| so far.
        put(b, like(r, b) * (1 + exceeds(sizes, like(r, b))))
    ranges, squares = like(r, b), like(r, v) + r * r
    eta = 1 / most(ranges, root(squares * (1 / math.log(len(thresholds)))))
    regrets = like(r, regret) + (r - eta * r * r + ranges * exceeds(eta * r, 0.5)) / 2
    put(v, squares)
    put(regret, regrets)
    weights = eta * exp(eta * regrets - largest(eta * regrets))
    put(state.eta[bound], eta)
    put(p, weights * (1 / total(weights)))


@kernel
def _learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    tail = (1 - state.coverage) / (2 if state.side == BOTH else 1)
    if state.side != UPPER:
        _aggregate(
            state, 0, pending.thresholds, pending.lower, tail - (pending.below > pending.lower)
        )
    if state.side != LOWER:
        _aggregate(
            state, 1, pending.thresholds, pending.upper, tail - (pending.above >= pending.upper)
        )
    learn_at_rates(settings, state, pending)
    return pending.score
