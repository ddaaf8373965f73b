"""The centre: a running ridge regression that predicts the next error.

All its inputs are differences in the unit of the score, and each row is divided by the scale, so
nothing here depends on the data's unit.
"""

import math

from aci_forecast._engine._arithmetic import clear, clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers
from aci_forecast._types import Fields, Record

_PLAIN = 6  # Predictors that need no season. Each period adds two more.
_FORGETTING = 0.9985  # The share of its weight that a row keeps at each step.
_RIDGE = 7.0  # The penalty at one step ahead, in rows.
_LARGEST_PREDICTOR = 20.0  # In scales.
_FULL_WEIGHT = 2.0  # Rows with a residual beyond so many scales count for less, as in Huber's loss.
_SHRINKAGE = 0.4  # Per step ahead: how much the guesses must have ventured to be half trusted.
_FAST_RATE = 0.2  # Of the fast mean of the errors.
_SLOW_RATE = 0.02  # Of the slow means of the errors and of y.
_SEASON_RATE = 0.05  # Of the means per phase.
_UNBIASED_ERRORS = 5  # The slow mean starts as if so many errors had been 0.


def layout(periods: int, phases: int) -> tuple[Fields, Fields]:
    """Return the fields of the centre's state, and those that it adds to a prediction."""
    size = _PLAIN + 2 * periods
    state = (
        *numbers("error", "error_fast", "error_slow", "y", "y_mean"),
        *numbers("guess_by_error", "guess_by_guess"),  # Their ratio regresses errors on guesses.
        ("error_by_phase", "f8", (phases,)),
        ("y_by_phase", "f8", (phases,)),
        ("gram", "f8", (size, size)),
        ("gradient", "f8", (size,)),
        ("beta", "f8", (size,)),
    )
    return state, (("x", "f8", (size,)), *numbers("guess", "centre"))


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    state.error = state.error_fast = state.error_slow = 0.0
    state.guess_by_error = state.guess_by_guess = 0.0
    clear(state.error_by_phase)
    clear(state.y_by_phase)
    for i in range(len(state.beta)):
        state.gradient[i] = state.beta[i] = 0.0
        clear(state.gram[i])


@kernel
def predict(model: Record, prediction: Record) -> None:
    """Set ``prediction.centre``. The scale must be set already."""
    state, x, point = model.centre, prediction.x, prediction.point
    x[0], x[1], x[2] = state.error, state.error_fast, state.error_slow
    # Other forecasts of y, as corrections to the model's: the last value, the mean, the middle
    # of the model's own band, and the seasonal means.
    x[3], x[4] = state.y - point, state.y_mean - point
    x[5] = (prediction.point_below - prediction.point_above) / 2
    for p, phase in enumerate(prediction.phases):
        x[_PLAIN + 2 * p] = state.error_by_phase[phase]
        x[_PLAIN + 2 * p + 1] = state.y_by_phase[phase] + x[4] if model.visits[phase] else 0.0
    limit, guess = _LARGEST_PREDICTOR * prediction.blend, 0.0
    for i in range(len(x)):
        x[i] = clip(x[i], -limit, limit)
        guess += state.beta[i] * x[i]
    # Trust the regression only as far as its earlier guesses came true.
    trust = state.guess_by_error / (state.guess_by_guess + _SHRINKAGE * model.delay)
    prediction.guess, prediction.centre = guess, guess * clip(trust, 0.0, 1.0)


@kernel
def regress(model: Record, prediction: Record, error: float) -> None:
    """Add one row, then improve the coefficients by one sweep of coordinate descent."""
    state, x = model.centre, prediction.x
    gram, gradient, beta = state.gram, state.gradient, state.beta
    per_scale = 1 / prediction.scale
    residual = abs(error - prediction.centre) * per_scale
    weight = 1 / max(residual / _FULL_WEIGHT, 1.0)
    error, guess = error * per_scale, prediction.guess * per_scale
    state.guess_by_error = _FORGETTING * state.guess_by_error + weight * guess * error
    state.guess_by_guess = _FORGETTING * state.guess_by_guess + weight * guess * guess

    for i in range(len(x)):
        x[i] *= per_scale
        error -= beta[i] * x[i]
    for i in range(len(x)):
        weighted = weight * x[i]
        gradient[i] = _FORGETTING * gradient[i] + weighted * error
        for j in range(len(x)):
            gram[i, j] = _FORGETTING * gram[i, j] + weighted * x[j]

    ridge = _RIDGE * model.overlap * math.sqrt(model.overlap)
    for i in range(len(x)):
        # The reciprocal does not wait for the previous coordinate, as a division would.
        change = (gradient[i] - ridge * beta[i]) * (1 / (gram[i, i] + ridge))
        beta[i] += change
        for j in range(len(x)):
            gradient[j] -= change * gram[i, j]


@kernel
def observe(model: Record, prediction: Record, error: float, limit: float) -> None:
    """Move the predictors on. An error beyond ``limit`` is taken for a typo."""
    state, point, age = model.centre, prediction.point, model.age
    y = point + error
    if abs(error) > limit:
        error = clip(error, -limit, limit)
        if abs(y - state.y_mean) > abs(point - state.y_mean):  # The typo is in y itself.
            y = point + error
    swing = y - state.y_mean if age > 1 else 0.0
    errors, swings = state.error_by_phase, state.y_by_phase
    for phase in prediction.phases:
        visits = model.visits[phase]
        errors[phase] += max(_SEASON_RATE, 1 / (visits + 1)) * (error - errors[phase])
        swings[phase] += max(_SEASON_RATE, 1 / visits) * (swing - swings[phase])
    state.error, state.y = error, y
    state.error_fast += _FAST_RATE * (error - state.error_fast)
    state.error_slow += max(_SLOW_RATE, 1 / (age + _UNBIASED_ERRORS)) * (error - state.error_slow)
    state.y_mean = y if age == 1 else state.y_mean + max(_SLOW_RATE, 1 / age) * swing
