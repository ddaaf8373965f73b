"""What y's history says of a running total, from what it says of the steps that add up to it.

The steps of one forecast must come in order, from the first.
"""

import math

from aci_forecast._engine._arithmetic import clear, clip
from aci_forecast._engine._jit import kernel
from aci_forecast._types import Record

_CORRELATION = 0.6  # Between the errors of two steps, if y wanders.
_STEADY_CORRELATION = 0.05  # The same, if y is noise about a fixed profile.
_FULL_STEADINESS = 0.7  # Which it is taken to be from this steadiness on.
_SINGLE = 3.0  # So many steps halve what a sum has left of the steps' skew.


@kernel
def steps_in(settings: Record, prediction: Record) -> float:
    """Return by what factor an error that all steps share carries over to the target."""
    return (
        prediction.step
        if settings.total and settings.has_unit and not settings.logarithmic
        else 1.0
    )


@kernel
def _weight(settings: Record, anchor: float) -> float:
    """An error in logarithms counts toward the total's by its step's share of the total."""
    return math.exp(anchor) if settings.logarithmic else 1.0


@kernel
def add_forecasts(settings: Record, history: Record, prediction: Record) -> None:
    """Turn the other forecasts of a step, in ``prediction.x``, into those of the total."""
    sums, weight = history.others, _weight(settings, prediction.anchor)
    if prediction.step == 1:
        clear(sums)
        history.weight = 0.0
    history.weight = history.weight + weight if settings.logarithmic else 1.0
    for i in range(len(sums)):
        sums[i] += weight * prediction.x[i]
        prediction.x[i] = sums[i] / history.weight


@kernel
def add_step(settings: Record, history: Record, step: int, anchor: float, guess: Record) -> float:
    """Turn a step's guess into that for the total up to it. Return the total's anchor."""
    sums = history.sums
    if step == 1:
        sums.anchor = sums.centre = sums.size = sums.square = sums.skew = sums.phase_factor = 0.0
    weight = _weight(settings, anchor)
    size = weight * guess.size
    sums.anchor += weight if settings.logarithmic else anchor
    sums.centre += weight * guess.centre
    sums.size += size
    sums.square = math.hypot(sums.square, size)
    sums.skew += size * guess.skew
    sums.phase_factor += guess.phase_factor

    steadiness = clip(history.steadiness / _FULL_STEADINESS, 0.0, 1.0)
    shared = _CORRELATION + steadiness * (_STEADY_CORRELATION - _CORRELATION)
    size = math.hypot(math.sqrt(shared) * sums.size, math.sqrt(1 - shared) * sums.square)
    whole = sums.anchor if settings.logarithmic else 1.0
    guess.centre, guess.size = sums.centre / whole, size / whole
    guess.skew = sums.skew / sums.size * _SINGLE / (_SINGLE + step - 1) if size else 0.0
    guess.phase_factor = sums.phase_factor / step
    return math.log(sums.anchor) if settings.logarithmic else sums.anchor
