"""Auto's rule for a learner that serves one step of all the series in a pool.

It takes one ACI step per time, on the share of that time's intervals that missed, which gives the
pool the guarantee of a single series. Many scores at once say more than that step takes from them,
so the surprisal also gets a bounded correction from the misses so far, and the interval is skewed
toward the side that misses more.
"""

import math

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import BOTH, numbers
from aci_forecast._types import Record
from aci_forecast.methods import _auto_rule

_LARGEST_CORRECTION = 1.5
_SKEW_STEP = 0.03  # A miss moves the interval's middle so many radii toward its side.
_SKEW_MEMORY = 0.996  # The share of that move which is left after each score.
_LARGEST_SKEW = 0.8  # In radii.

STATE = (
    *_auto_rule.STATE,
    ("times", "i8"),
    ("due", "i8"),
    *numbers("weight", "miss_share", "mean_surprisal", "correction", "skew"),
    # Counts over the present time, and the surprisal that its intervals were issued with.
    *numbers("scores", "counted", "below", "above", "issued_with"),
)


@kernel
def issue(settings: Record, state: Record, pending: Record, outlook: Record) -> None:
    """Issue the interval of one series of the pool."""
    _auto_rule.answer(
        settings, state, pending, outlook, state.surprisal + state.correction, state.skew
    )


@kernel
def learn(settings: Record, state: Record, pending: Record, outlook: Record) -> float:
    """Count one series' score."""
    if pending.issued:
        state.scores += 1
        state.counted += pending.counts
        state.below += pending.missed_below
        state.above += pending.missed_above and not pending.missed_below
        state.issued_with = max(state.issued_with, pending.theta)
    _auto_rule.note_peak(state, pending)
    return math.nan


@kernel
def _correct(c: Record, state: Record, misses: float, miss_rate: float) -> None:
    """Aim at the surprisal that would have given the wanted share of misses."""
    weight = state.counted / (1 + state.counted / c.most_misses)
    state.weight = min(state.weight + weight, c.miss_memory)
    rate, first = weight / state.weight, state.ceiling - _auto_rule.CEILING
    state.miss_share += rate * (misses / state.counted - state.miss_share)
    issued_with = min(state.issued_with, state.ceiling)
    state.mean_surprisal += rate * (issued_with - first - state.mean_surprisal)
    assumed, expected = c.assumed_misses * state.overlap, state.weight * miss_rate
    found = state.weight * state.miss_share
    aim = state.mean_surprisal * expected / (expected + assumed)
    aim += math.log((found + assumed) / (expected + assumed))
    state.correction = clip(
        first + aim - state.surprisal, -_LARGEST_CORRECTION, _LARGEST_CORRECTION
    )


@kernel
def conclude(settings: Record, state: Record) -> None:
    """Learn from the scores that were counted at the present time, if that is still to do."""
    if state.scores == 0:
        return
    misses, miss_rate = state.below + state.above, 1 - state.coverage
    excess = (misses - miss_rate * state.counted) / state.scores
    _auto_rule.steer(state, state.times, excess)
    if state.side == BOTH:
        nudge = _SKEW_STEP / state.overlap * (state.above - state.below) / state.scores
        state.skew = clip(_SKEW_MEMORY * state.skew + nudge, -_LARGEST_SKEW, _LARGEST_SKEW)
    if state.counted:
        _correct(settings.pooling, state, misses, miss_rate)
    state.times += 1
    state.scores = state.counted = state.below = state.above = state.issued_with = 0.0
