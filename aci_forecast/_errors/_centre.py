"""Auto's centre: a running ridge regression that predicts the next error.

All its inputs are differences in the unit of the score, and each row is divided by the scale, so
nothing here depends on the data's unit.
"""

import math

from aci_forecast._engine._jit import kernel
from aci_forecast._types import Fields, Floats, Record

_PLAIN = 6  # Predictors that need no season. Each period adds two more.
_FORGETTING = 0.9985
_RIDGE = 7.0
_LARGEST_PREDICTOR = 20.0  # In scales.
_FULL_WEIGHT = 2.0  # Rows with a residual beyond so many scales count for less, as in Huber's loss.


def layout(periods: int, slots: int) -> tuple[Fields, Fields]:
    """Return the fields that the centre adds to the state and to the memo."""
    size = _PLAIN + 2 * periods
    scalars = ("error", "error_fast", "error_slow", "y", "y_mean", "agreement", "boldness")
    state = (
        *((name, "f8") for name in scalars),
        ("error_by_slot", "f8", (slots,)),
        ("y_by_slot", "f8", (slots,)),
        ("gram", "f8", (size, size)),
        ("gradient", "f8", (size,)),
        ("beta", "f8", (size,)),
    )
    return state, (("x", "f8", (size,)), ("guess", "f8"), ("centre", "f8"))


@kernel
def clip(value: float, low: float, high: float) -> float:
    """Keep a value within a range."""
    return min(max(value, low), high)


@kernel
def clear(values: Floats) -> None:
    """Set all values to 0."""
    for i in range(len(values)):
        values[i] = 0.0


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    state.error = state.error_fast = state.error_slow = state.agreement = state.boldness = 0.0
    clear(state.error_by_slot)
    clear(state.y_by_slot)
    for i in range(len(state.beta)):
        state.gradient[i] = state.beta[i] = 0.0
        clear(state.gram[i])


@kernel
def predict(state: Record, memo: Record) -> None:
    """Set ``memo.centre``. The scale must be set already."""
    x, forecast = memo.x, memo.level
    x[0], x[1], x[2] = state.error, state.error_fast, state.error_slow
    # Other forecasts of y, as corrections to the model's: the last value, the mean, the middle
    # of the model's own band, and the seasonal means.
    x[3], x[4] = state.y - forecast, state.y_mean - forecast
    x[5] = (memo.own_below - memo.own_above) / 2
    for p, slot in enumerate(memo.slots):
        x[_PLAIN + 2 * p] = state.error_by_slot[slot]
        x[_PLAIN + 2 * p + 1] = state.y_by_slot[slot] + x[4] if state.visits[slot] else 0.0
    limit, guess = _LARGEST_PREDICTOR * memo.blend, 0.0
    for i in range(len(x)):
        x[i] = clip(x[i], -limit, limit)
        guess += state.beta[i] * x[i]
    # Trust the regression only as far as its earlier guesses came true.
    memo.guess = guess
    memo.centre = guess * clip(state.agreement / (state.boldness + 0.4 * state.delay), 0.0, 1.0)


@kernel
def regress(state: Record, memo: Record, error: float) -> None:
    """Add one row, then improve the coefficients by one sweep of coordinate descent."""
    x, gram, gradient, beta = memo.x, state.gram, state.gradient, state.beta
    per_scale = 1 / memo.scale
    residual = abs(error - memo.centre) * per_scale
    weight = 1 / max(residual / _FULL_WEIGHT, 1.0)
    error, guess = error * per_scale, memo.guess * per_scale
    state.agreement = _FORGETTING * state.agreement + weight * guess * error
    state.boldness = _FORGETTING * state.boldness + weight * guess * guess

    for i in range(len(x)):
        x[i] *= per_scale
        error -= beta[i] * x[i]
    for i in range(len(x)):
        weighted = weight * x[i]
        gradient[i] = _FORGETTING * gradient[i] + weighted * error
        for j in range(len(x)):
            gram[i, j] = _FORGETTING * gram[i, j] + weighted * x[j]

    # Errors further ahead overlap, and so say less.
    ridge = _RIDGE * state.overlap * math.sqrt(state.overlap)
    for i in range(len(x)):
        # The reciprocal does not wait for the previous coordinate, as a division would.
        change = (gradient[i] - ridge * beta[i]) * (1 / (gram[i, i] + ridge))
        beta[i] += change
        for j in range(len(x)):
            gradient[j] -= change * gram[i, j]


@kernel
def observe(state: Record, memo: Record, error: float, limit: float) -> None:
    """Move the predictors on. An error beyond ``limit`` is taken for a typo."""
    y = memo.level + error
    if abs(error) > limit:
        error = clip(error, -limit, limit)
        if abs(y - state.y_mean) > abs(memo.level - state.y_mean):  # The typo is in y itself.
            y = memo.level + error
    for slot in memo.slots:
        visits = state.visits[slot]
        state.error_by_slot[slot] += max(0.05, 1 / (visits + 1)) * (
            error - state.error_by_slot[slot]
        )
        swing = y - state.y_mean if state.age > 1 else 0.0
        state.y_by_slot[slot] += max(0.05, 1 / visits) * (swing - state.y_by_slot[slot])
    state.error, state.y = error, y
    state.error_fast += 0.2 * (error - state.error_fast)
    state.error_slow += max(0.02, 1 / (state.age + 5)) * (error - state.error_slow)
    state.y_mean = (
        y if state.age == 1 else state.y_mean + max(0.02, 1 / state.age) * (y - state.y_mean)
    )
