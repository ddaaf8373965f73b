"""Fully adaptive conformal inference, later renamed DtACI."""

import math
from dataclasses import dataclass

from aci_forecast import _checks
from aci_forecast._kernels._arithmetic import exp
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import most, put, total, vector
from aci_forecast._types import Floats, Record
from aci_forecast.methods._aci import learn_at_rates, note_thresholds
from aci_forecast.methods._constructors import (
    OverRates,
    answer,
    first_theta,
    given,
    pinball,
    radius,
)
from aci_forecast.methods._rule import Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class FACI(OverRates):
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

    span: int = 100
    eta: float | None = None
    sigma: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.whole("span", self.span, 1, 100_000)
        for name, highest in (("eta", math.inf), ("sigma", 1)):
            value = getattr(self, name)
            if value is not None and not 0 <= _checks.finite(name, value) <= highest:
                raise ValueError(f"{name} must be from 0 to {highest}, got {value!r}.")

    def _kernels(self) -> Rule:
        experts = (len(self._rates),)
        return self._constructed(
            _start,
            _issue,
            _learn,
            settings={
                "gammas": self._rates,
                "default_rate": self.gammas is None,
                "span": int(self.span),
                "eta": given(self.eta),
                "sigma": 1 / (2 * self.span) if self.sigma is None else float(self.sigma),
                "complexity": math.log(len(self._rates) * self.span) + 2,
            },
            state=(
                ("thetas", "f8", experts),
                ("weights", "f8", experts),
                ("losses", "f8", experts),
                ("steps", "i8"),
                ("squares", "f8", (self.span if self.constructor == "linear" else 1,)),
            ),
            pending=(("thetas", "f8", experts), ("thresholds", "f8", experts)),
            experts=self._rates,
        )


@kernel
def _start(settings: Record, state: Record, past: Floats) -> None:
    for k in range(len(state.thetas)):
        state.thetas[k] = first_theta(settings, state)
        state.weights[k] = 1 / len(state.thetas)


@kernel
def _issue(settings: Record, state: Record, pending: Record, past: Floats) -> None:
    thetas, weights = vector(state.thetas), vector(state.weights)
    put(pending.thetas, thetas)
    put(pending.weights, weights)
    note_thresholds(settings, state, pending, past)
    answer(settings, state, pending, past, total(weights * thetas))


@kernel
def _eta(settings: Record, state: Record, square: float) -> float:
    """Return the weights' learning rate, given this step's weighted squared loss."""
    c = state.coverage
    if not math.isnan(settings.eta):
        return settings.eta
    if not settings.linear:
        expected = c * c * (1 - c) * (1 - c)  # The paper's two terms, added up.
        return math.sqrt(3 / settings.span * settings.complexity / expected)
    state.squares[state.steps % settings.span] = square
    state.steps += 1
    whole = 0.0
    for recent in state.squares:  # NumPy's sum would add in another order than machine code.
        whole += recent
    whole = whole * settings.span / min(state.steps, settings.span)
    return math.sqrt(settings.complexity / whole) if whole > 0 else 0.0


@kernel
def _learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    experts = len(state.thetas)
    r = radius(past, settings, pending.score)
    square, least = 0.0, math.inf
    for k in range(experts):
        loss = state.losses[k] = pinball(state.coverage, pending.thetas[k], r)
        square += state.weights[k] * loss * loss
        least = min(least, loss) if state.weights[k] > 0 else least
    eta, sigma = _eta(settings, state, square), settings.sigma
    weights = vector(state.weights) * exp(-eta * most(vector(state.losses) - least, 0.0))
    put(state.weights, (1 - sigma) * weights / total(weights) + sigma / experts)
    learn_at_rates(settings, state, pending)
    return pending.score
