"""Fully adaptive conformal inference, later renamed DtACI."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._aci import RATES, aci_step, checked_rates
from aci_forecast.methods._constructors import (
    Constructor,
    check_constructor,
    constructed,
    first_theta,
    given,
    pinball,
    radius,
    threshold,
)
from aci_forecast.methods._published import Published
from aci_forecast.methods._rule import Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class FACI(Published):
    """ACI at several learning rates, weighted by their recent pinball loss. Also called DtACI.

    Its regret is small over every stretch of about ``span`` steps. Its coverage is proven only for
    a randomised variant with shrinking parameters, though it is close to the level in practice.

    Parameters
    ----------
    gammas : sequence of float, optional
        The experts' learning rates, as in `AgACI`.
    span : int, default 100
        Length of the stretches over which to compete with the best expert.
    eta : float, optional
        Learning rate of the experts' weights. By default the one that suits ``span``; with the
        linear constructor that follows the recent losses.
    sigma : float, optional
        Share of the weight, from 0 to 1, that is spread evenly again at each step. By default
        ``1 / (2 span)``.
    constructor, start, window
        As in `ACI`.

    References
    ----------
    Gibbs and Candès (2022), Conformal Inference for Online Prediction with Arbitrary
    Distribution Shifts.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(size=300)
    >>> method = af.FACI(gammas=[0.005, 0.05])
    >>> af.conformalize(y, np.zeros(300), method=method, weights=True).weights[20]
    array([0.5, 0.5])
    """

    constructor: Constructor = "quantile"
    start: float | None = None
    gammas: Sequence[float] | None = None
    span: int = 100
    eta: float | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_constructor(self.constructor, self.start)
        object.__setattr__(self, "gammas", checked_rates(self.gammas))
        _checks.whole("span", self.span, 1, 100_000)
        for name, highest in (("eta", math.inf), ("sigma", 1)):
            value = getattr(self, name)
            if value is not None and not 0 <= _checks.finite(name, value) <= highest:
                raise ValueError(f"{name} must be from 0 to {highest}, got {value!r}.")

    def _own_rule(self) -> Rule:
        rates = tuple(self.gammas or RATES)
        each, squares = (len(rates),), self.span if self.constructor == "linear" else 1
        settings = {
            "gammas": rates,
            "default_rate": self.gammas is None,
            "span": int(self.span),
            "eta": given(self.eta),
            "sigma": 1 / (2 * self.span) if self.sigma is None else float(self.sigma),
            "complexity": math.log(len(rates) * self.span) + 2,
        }
        rule = Rule(
            _start,
            _issue,
            _learn,
            settings,
            learner=(
                *((name, "f8", each) for name in ("thetas", "weights", "losses")),
                ("steps", "i8"),
                ("squares", "f8", (squares,)),
            ),
            interval=(("thetas", "f8", each), ("thresholds", "f8", each)),
            weigh=_weigh,
            experts=rates,
            seconds=5e-6 * len(rates) + 3e-8 * squares,
        )
        return constructed(rule, self.constructor, self.start)


@kernel
def _start(settings: Record, learner: Record, past: Floats) -> None:
    for k in range(len(learner.thetas)):
        learner.thetas[k] = first_theta(settings, learner)
        learner.weights[k] = 1 / len(learner.thetas)


@kernel
def _issue(settings: Record, learner: Record, interval: Record, past: Floats) -> float:
    theta = 0.0
    for k in range(len(learner.thetas)):
        interval.thetas[k] = learner.thetas[k]
        interval.thresholds[k] = threshold(past, settings, learner, learner.thetas[k])
        theta += learner.weights[k] * learner.thetas[k]
    interval.lower = interval.upper = threshold(past, settings, learner, theta)
    return theta


@kernel
def _learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
    w, losses, r = learner.weights, learner.losses, radius(past, settings, interval.score)
    square, least = 0.0, math.inf
    for k in range(len(w)):
        losses[k] = pinball(learner.coverage, interval.thetas[k], r)
        square += w[k] * losses[k] * losses[k]
        if w[k] > 0:  # Losses count from the least, so that some weight is always left.
            least = min(least, losses[k])

    eta, total = _eta(settings, learner, square), 0.0
    for k in range(len(w)):
        w[k] *= math.exp(-eta * max(losses[k] - least, 0.0))
        total += w[k]
    for k in range(len(w)):
        w[k] = (1 - settings.sigma) * w[k] / total + settings.sigma / len(w)
        missed = interval.score > interval.thresholds[k]
        learner.thetas[k] += aci_step(settings, learner, settings.gammas[k], missed)


@kernel
def _eta(settings: Record, learner: Record, square: float) -> float:
    """Return the weights' learning rate, given this step's weighted squared loss."""
    c = learner.coverage
    if not math.isnan(settings.eta):
        return settings.eta
    if not settings.linear:
        expected = c * c * (1 - c) * (1 - c)  # The paper's two terms, added up.
        return math.sqrt(3 / settings.span * settings.complexity / expected)
    learner.squares[learner.steps % settings.span] = square
    learner.steps += 1
    whole = 0.0
    for recent in learner.squares:
        whole += recent
    whole = whole * settings.span / min(learner.steps, settings.span)
    return math.sqrt(settings.complexity / whole) if whole > 0 else 0.0


@kernel
def _weigh(settings: Record, learner: Record, weights: Floats) -> None:
    for k in range(len(weights)):
        weights[k] = learner.weights[k]
