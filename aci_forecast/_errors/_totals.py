"""The centre and the prior of a running total, from those of the steps that add up to it.

The steps of one forecast must come in order, from the first.
"""

import math

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._types import Record

_CORRELATION = 0.6  # Between the errors of two steps, if y wanders.
_STEADY_CORRELATION = 0.05  # The same, if y is noise about a fixed profile.
_FULL_STEADINESS = 0.7  # Which it is taken to be from this steadiness on.
_SINGLE = 3.0  # So many steps halve what a sum has left of the steps' skew.

#: Over the steps so far: of the steps' own models, and then of the prior's guesses.
SUMS = record_type(
    numbers("weight", "own_centre", "anchor", "centre", "size", "square", "skew", "phase_factor")
)


@kernel
def is_by_step(settings: Record) -> bool:
    """Tell whether the target is a total whose steps' errors can be told apart."""
    return settings.total and settings.has_unit


@kernel
def step_share(settings: Record, prediction: Record) -> float:
    """Return the share of the target's scale that falls to its last step."""
    return 1 / prediction.step if is_by_step(settings) and not settings.logarithmic else 1.0


@kernel
def _weight(settings: Record, anchor: float) -> float:
    """An error in logarithms counts toward the total's by its step's share of the total."""
    return math.exp(anchor) if settings.logarithmic else 1.0


@kernel
def add_centre(settings: Record, history: Record, prediction: Record) -> float:
    """Return the centre of the total up to a step, given that step's."""
    sums, weight = history.sums, _weight(settings, prediction.anchor)
    if prediction.step == 1:
        sums.own_centre = sums.weight = 0.0
    sums.own_centre += weight * prediction.step_centre * prediction.spread
    sums.weight += weight
    return sums.own_centre / prediction.spread / (sums.weight if settings.logarithmic else 1.0)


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
