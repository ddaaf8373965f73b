"""The centre: a running ridge regression that predicts the next error.

All its inputs are differences in the unit of the score, and each row is divided by the scale, so
nothing here depends on the data's unit.
"""

import math
from typing import Any

from aci_forecast._engine._arithmetic import clear, clip, follow
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._engine._vectors import WIDTH, joined, least, most, put, vector
from aci_forecast._errors import _regression
from aci_forecast._errors._seasons import FORECASTS
from aci_forecast._types import Fields, Record

_OWN = 5  # Predictors from the step's own errors. The other forecasts of y come before them.
_SIZE = FORECASTS + _OWN  # A multiple of the vectors' width.
_IS_OTHER = (1.0,) * FORECASTS + (0.0,) * _OWN
_FORGETTING = 0.997  # The share of its weight that a row keeps at each step.
_RIDGE = 16.0  # The penalty at one step ahead, in rows.
_LARGEST_PREDICTOR = 50.0  # In scales.
_FULL_WEIGHT = 3.1  # Rows with a residual beyond so many scales count for less, as in Huber's loss.
_SHRINKAGE = 0.25  # Per step ahead: how much the guesses must have ventured to be half trusted.
_CHANCE = 0.4  # So many standard errors of what came true of them are put down to chance.
_FAST_RATE = 0.31  # Of the fast mean of the errors,
_SLOW_RATE = 0.012  # of the slow one,
_SEASON_RATE = 0.032  # and of those per phase.
_UNBIASED_ERRORS = 5.0  # The slow mean starts as if so many errors had been 0.

STATE = record_type(
    (
        *numbers("error", "error_fast", "error_slow"),
        *numbers("guess_by_error", "guess_by_guess"),  # Their ratio regresses errors on guesses.
        ("gram", "f8", (_SIZE, _SIZE)),
        ("gradient", "f8", (_SIZE,)),
        ("beta", "f8", (_SIZE,)),
    )
)
PREDICTION: Fields = (("x", "f8", (_SIZE,)), *numbers("guess", "step_centre"))


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    state.error = state.error_fast = state.error_slow = 0.0
    state.guess_by_error = state.guess_by_guess = 0.0
    for i in range(_SIZE):
        state.gradient[i] = state.beta[i] = 0.0
        clear(state.gram[i])


@kernel
def predict(
    model: Record, phase: Record, prediction: Record, others: Any, unit: float, share: float
) -> None:
    """Set a step's centre, given its share of the prediction's scale.

    ``others`` are the other forecasts of y, which times ``unit`` are in that of the score.
    """
    state, limit = model.centre, _LARGEST_PREDICTOR * share * prediction.blend
    middle = share * (prediction.point_below - prediction.point_above) / 2  # Of a model's band.
    own = (state.error, state.error_fast, state.error_slow, phase.error, middle)
    x = joined(others + own) * (unit * joined(_IS_OTHER) + (1 - joined(_IS_OTHER)))
    put(prediction.x, least(most(x, -limit), limit))
    prediction.guess = _regression.predict(state.beta, prediction.x)
    # Trust the regression only as far as its earlier guesses came true.
    by_chance = _CHANCE * math.sqrt(state.guess_by_guess)
    trust = (state.guess_by_error - by_chance) / (state.guess_by_guess + _SHRINKAGE * model.delay)
    prediction.step_centre = prediction.guess * clip(trust, 0.0, 1.0)


@kernel
def regress(model: Record, prediction: Record, error: float, share: float) -> None:
    """Add one row, and improve the coefficients."""
    state, x, per_scale = model.centre, prediction.x, 1 / (share * prediction.scale)
    residual = abs(error - prediction.step_centre) * per_scale
    weight = 1 / max(residual / _FULL_WEIGHT, 1.0)
    error, guess = error * per_scale, prediction.guess * per_scale
    state.guess_by_error = _FORGETTING * state.guess_by_error + weight * guess * error
    state.guess_by_guess = _FORGETTING * state.guess_by_guess + weight * guess * guess
    put(x, vector(x) * per_scale)
    residual = error - _regression.predict(state.beta, x)
    _regression.add_row(state.gram, state.gradient, x, residual, weight, _FORGETTING)
    ridge = _RIDGE * model.overlap
    _regression.improve(
        state.gram, state.gradient, state.beta, ridge, model.age, WIDTH, _SIZE // WIDTH
    )


@kernel
def observe(model: Record, phase: Record, error: float) -> None:
    """Move the predictors on by a step's error."""
    state = model.centre
    phase.error = follow(phase.error, error, _SEASON_RATE, phase.visits + 1)
    state.error = error
    state.error_fast += _FAST_RATE * (error - state.error_fast)
    state.error_slow = follow(state.error_slow, error, _SLOW_RATE, model.age + _UNBIASED_ERRORS)
