"""Sixteen cheap forecasters of a series, and the size of their in-sample errors at any step.

Each is Holt's linear method with fixed rates, on the series with one kind of season taken out.
"""

import math
from typing import Any

from aci_forecast._auto import _seasons
from aci_forecast._auto._scale import LARGEST_RATIO, OUTLIER
from aci_forecast._auto._seasons import COMPONENT, SHARE, Place
from aci_forecast._kernels._arithmetic import TINY, clear, natural
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type, vectors
from aci_forecast._kernels._vectors import (
    Vector,
    absolute,
    exceeds,
    joined,
    least,
    like,
    most,
    put,
    summed,
    vector,
)
from aci_forecast._types import Floats, Record

#: The smoothing rates of each forecaster's level and trend. `seasonal` gives each its season.
_LEVEL = (1.0, 0.02, 0.02, 1.0, 0.02, 1.0, 1.0, 0.0, 0.1, 1.0, 0.7, 0.25, 0.3, 0.08, 0.6, 0.15)
_TREND = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.02, 0.3, 0.0, 0.0, 0.02, 0.02, 0.02)
NAIVE, MEAN, SEASONAL_MEAN, SEASONAL_WALK, DRIFT, RELATIVE = 0, 1, 2, 3, 9, 14
#: In-sample errors are measured so many steps ahead, and interpolated between.
STEPS = (1, 3, 9, 27)

SMOOTHERS = record_type(
    (
        *numbers("count"),
        *vectors(level=16, trend=16, errors=(4, 16), scored=4, pending=(sum(STEPS), 16)),
        *vectors("i8", due=sum(STEPS)),
    )
)


@kernel
def seasonal(phases: Floats, short: Place, long: Place, last: float, level: float) -> Vector:
    """Return each forecaster's season: none, short, long, the last cycle, or in proportion."""
    s, w = _seasons.read(phases, short, COMPONENT), _seasons.read(phases, long, COMPONENT)
    p = _seasons.read(phases, short, SHARE) * level
    return joined((0, 0, s, s, w, w, last, last, last, 0, 0, 0, s, s, p, p))


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    state.count = 0
    for values in (state.level, state.trend):
        clear(values)
    clear(state.due)
    clear(state.scored)


@kernel
def observe(state: Record, adjusted: Vector, steps: int) -> None:
    """Learn from a value less each forecaster's season, so many steps after the last one."""
    count = state.count = state.count + 1
    trends, level = exceeds(joined(_TREND), 0.0), vector(state.level) + vector(state.trend) * steps
    # At first the rates are those of a mean, or nearly those of a least-squares line.
    rate = most(joined(_LEVEL), least((1 + 3 * trends) / (count + 2 * trends), 1.0))
    move = exceeds(joined(_LEVEL), 0.0) * rate * (adjusted - level)
    trend_rate = trends * most(joined(_TREND), 1.5 / (count - 0.5)) * (count > 1)
    put(state.level, level + move)
    put(state.trend, vector(state.trend) + trend_rate / steps * move)


@kernel
def forecast(state: Record, season: Vector, steps: int) -> Vector:
    """Return the forecasts. No trend is carried much further than it has been seen."""
    return vector(state.level) + vector(state.trend) * min(steps, 2 * state.count) + season


@kernel
def slot(rung: int, time: int) -> int:
    """Return where the forecasts of a time are pending, for one of the steps."""
    return natural((STEPS[rung] - 1) // 2 + time % STEPS[rung])


@kernel
def blend(values: Vector, sizes: Vector) -> float:
    """Return a mean of values that strongly favours those whose sizes are the smallest."""
    least_size = max(1e-9 * summed(sizes), TINY)
    share = least_size / (sizes + least_size)
    share = share * share
    share = share * share
    return summed(share * share * values) / summed(share * share)


@kernel
def score(state: Record, time: int, y: float, rounding: float) -> float:
    """Score the forecasts of a time. Return the error of their blend one step ahead, or NaN."""
    blended = math.nan
    for rung in range(len(STEPS)):
        if state.due[slot(rung, time)] == time:
            errors = y - like(vector(state.level), state.pending[slot(rung, time)])
            errors = errors * exceeds(absolute(errors), rounding)
            sizes = like(errors, state.errors[rung]) * (state.scored[rung] > 0)
            blended = blended if rung else blend(errors, sizes)
            count = state.scored[rung] = state.scored[rung] + 1
            errors = absolute(errors)
            if count > LARGEST_RATIO and summed(sizes) > 0:
                errors = least(errors, OUTLIER * (sizes + summed(sizes) / 16))
            put(
                state.errors[rung],
                sizes + max(1.5 / (count + 0.5), 0.5 / OUTLIER) * (errors - sizes),
            )
    return blended * (abs(blended) > rounding)


@kernel
def settle(state: Record, out: Any) -> None:
    """Write the errors' sizes at each of the steps. While few, they grow as a random walk's."""
    sizes = like(vector(state.level), state.errors[0]) * (state.scored[0] > 0)
    put(out[0], sizes)
    for rung in range(1, len(STEPS)):
        guessed, own = math.sqrt(3) * sizes, like(sizes, state.errors[rung])
        sizes = guessed + state.scored[rung] / (state.scored[rung] + rung) * (own - guessed)
        put(out[rung], sizes)


@kernel
def error_sizes(state: Record, settled: Any, steps: int) -> tuple[Vector, float]:
    """Return the errors' sizes so many steps ahead, and on how many errors they rest."""
    rung = int(steps > STEPS[1]) + int(steps > STEPS[2])
    near, far = (
        like(vector(state.level), settled[rung]),
        like(vector(state.level), settled[rung + 1]),
    )
    share = (math.sqrt(steps / STEPS[rung]) - 1) * (1 / (math.sqrt(3) - 1))
    sizes = near + min(share, 1.0) * (far - near) + max(share - 1, 0.0) * most(far - near, 0.0)
    return sizes, state.scored[rung + (share > 0.5)]
