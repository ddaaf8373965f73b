"""Auto's conformal correction: ACI on the surprisal at which the predictive distribution is read.

A learner that serves a pool takes one step per time, on the share of that time's intervals that
missed, which gives the pool the guarantee of a single series.
"""

import math

from aci_forecast._auto._distribution import ABOVE, BELOW, distance
from aci_forecast._kernels._arithmetic import clip
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers
from aci_forecast._types import Record
from aci_forecast.methods._learner import excess_miss
from aci_forecast.methods._rule import BOTH, LOWER, UPPER

_CEILING = 6.0  # This far above its start, u covers twice the largest error, or all the room.
_GAMMA = 0.045  # ACI's rate in the long run, at one step ahead and 90%. At first it is twice that,
_EARLY = 100.0  # and half of that excess is gone after so many scores.
_HASTE = 13.0  # For paths the rate is up to this over sqrt(step) times higher.
_SIDE_HASTE = 12.0  # For one side alone, so many times the rate over the step are added at first.
_ASSUMED = 70.0  # A pool's correction takes so many more misses to have been as wanted.
_EXACT = 2.0**20  # Shares of a miss that are multiples of one over this add up alike in any order.
_PATH_GROWTH = 0.7  # A path of n steps misses about as often as n to this power separate ones.

STATE = numbers("surprisal", "correction", "ceiling", "peak", "gamma")
PENDING = numbers("can_narrow", "missed_below", "missed_above", "counts", kind="?")
#: A pool's counts are over the time ``due``.
POOL_STATE = (
    *STATE,
    *numbers("times", "due", kind="i8"),
    *numbers("scores", "counted", "misses"),
)


@kernel
def start(settings: Record, state: Record, distribution: Record) -> None:
    """Start at the level."""
    miss_rate, overlap = 1 - state.coverage, math.sqrt(state.delay)
    # ACI steers the surprisal of a miss, u = -ln(1 - theta), which has no upper end to run into.
    state.surprisal = -math.log(miss_rate if state.side == BOTH else 2 * miss_rate)
    state.ceiling = state.surprisal + _CEILING
    # Paths and totals miss in runs, which a slow rate would leave uncorrected for long.
    haste = clip(_HASTE / overlap, 1.0, state.delay)
    haste **= 1.0 if settings.path else 0.7 if settings.total else 0.0
    state.gamma = _GAMMA * haste * math.sqrt(0.1 / miss_rate) / overlap


@kernel
def issue(settings: Record, state: Record, pending: Record, distribution: Record) -> None:
    """Issue the interval at the learner's surprisal. At either extreme it overrules the model."""
    # The engine turns theta into a level, if that is asked for. Only a pool has a correction.
    pending.theta = u = state.surprisal + state.correction
    if pending.steps > 1:
        u += _PATH_GROWTH * math.log(pending.steps)
    u, room = max(u, 0.0) if state.side == BOTH else u, distribution.room
    down = up = 0.0
    if state.side != UPPER:
        down = clip(
            distance(distribution, BELOW, u) - distribution.centre, -room[ABOVE], room[BELOW]
        )
    if state.side != LOWER:
        up = clip(distance(distribution, ABOVE, u) + distribution.centre, -room[BELOW], room[ABOVE])
    fade = clip(1 + state.surprisal, 0.0, 1.0)  # At the very bottom only a point is left.
    if settings.holds_forecast:
        down, up = fade * max(down, 0.0), fade * max(up, 0.0)
        pending.can_narrow = down + up > 0
    elif state.side == BOTH:
        inward = (1 - fade) * (down + up) / 2
        pending.can_narrow = fade * (down + up) > 0
        down, up = down - inward, up - inward
    else:
        bottom = state.surprisal <= -_CEILING
        pending.can_narrow = not bottom and up > -room[BELOW]
        if bottom:
            down = max(min(down, -2 * state.peak - pending.point_below), -room[ABOVE])
            up = max(min(up, -2 * state.peak - pending.point_above), -room[BELOW])
    if state.surprisal >= state.ceiling:
        down = max(down, min(2 * state.peak - pending.point_below, room[BELOW]))
        up = max(up, min(2 * state.peak - pending.point_above, room[ABOVE]))
    pending.lower, pending.upper = pending.point_below + down, pending.point_above + up


@kernel
def judge(state: Record, pending: Record, distribution: Record) -> None:
    """Note whether an interval missed below or above as issued, and whether it should count."""
    pending.missed_below = state.side != UPPER and pending.below > pending.lower
    pending.missed_above = state.side != LOWER and pending.above > pending.upper
    # Neither a hit at the narrowest width nor a certain outcome is a reason to narrow.
    telling = pending.can_narrow and not distribution.certain
    pending.counts = pending.missed_below or pending.missed_above or telling


@kernel
def _verdict(
    settings: Record, state: Record, pending: Record, distribution: Record
) -> tuple[float, bool]:
    """Return how much of a miss an interval was, and whether it should count.

    A count fills the unit around it, and is missed by the share of that which lies outside. So a
    tie with the rounded bound is neither wholly a hit nor wholly a miss.
    """
    if not settings.counts or settings.path:
        return 1.0 * (pending.missed_below or pending.missed_above), pending.counts
    below = clip(pending.below - pending.lower + 0.5, 0.0, 1.0) * (state.side != UPPER)
    above = clip(pending.above - pending.upper + 0.5, 0.0, 1.0) * (state.side != LOWER)
    if distribution.certain and max(below, above) < 1:
        return 0.0, False
    return min(below + above, 1.0), pending.counts or below + above > 0


@kernel
def _steer(state: Record, steps: float, excess: float) -> None:
    # One side alone starts faster, as the model's skew is the last thing that errors confirm.
    early = 1 + (state.side != BOTH) * _SIDE_HASTE / state.delay
    state.surprisal += state.gamma * (1 + early * _EARLY / (_EARLY + steps)) * excess


@kernel
def learn(settings: Record, state: Record, pending: Record, distribution: Record) -> float:
    """Learn from one series' score."""
    missed, counts = _verdict(settings, state, pending, distribution)
    if pending.issued and counts:
        _steer(state, state.count, excess_miss(state, missed))
    state.peak = max(state.peak, abs(pending.below), abs(pending.above))
    return math.nan


@kernel
def learn_in_pool(settings: Record, state: Record, pending: Record, distribution: Record) -> float:
    """Count one series' score."""
    if pending.issued:
        missed, counts = _verdict(settings, state, pending, distribution)
        state.scores, state.counted = state.scores + 1, state.counted + counts
        state.misses += math.floor(missed * _EXACT) / _EXACT
    state.peak = max(state.peak, abs(pending.below), abs(pending.above))
    return math.nan


@kernel
def conclude(settings: Record, state: Record) -> None:
    """Learn from the scores that were counted at the present time, if that is still to do."""
    if state.scores > 0:
        expected = (1 - state.coverage) * state.counted
        _steer(state, state.times, (state.misses - expected) / state.scores)
        state.times += 1
        # Many scores say more than that step takes from them. A bounded Newton step adds the rest.
        step = (state.misses - expected) / (max(expected, state.misses) + _ASSUMED)
        step /= math.sqrt(state.times * state.delay)
        state.correction = clip(state.correction + step, -0.3, 1.5)  # Ties would draw it down.
        state.scores = state.counted = state.misses = 0.0
