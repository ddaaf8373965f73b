"""Auto's rule: a radius around the error model's centre, held to the level by ACI."""

import math

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import BOTH, LOWER, UPPER, numbers
from aci_forecast._types import Record
from aci_forecast.methods._constructors import excess_miss

# A mildly heavy-tailed error of mean size 1 exceeds RADIUS * u**TAIL with probability exp(-u).
RADIUS, TAIL = 1.12, 0.72
CEILING = 6.0  # This far above its start, u covers twice the largest error ever seen.
_GAMMA = 0.025  # ACI's rate in the long run, at one step ahead and _USUAL_MISS_RATE.
_USUAL_MISS_RATE = 0.1
_EARLY_GAMMA = 9  # Over the count of scores, this is added to the rate...
_EARLY_SCORES = 30  # ...as if so many had come before the first.
_PRIOR_SCORES = 40  # The prior starts near the level, so the rate starts as after so many scores.
_NEAR_FLOOR = 0.5  # A bound that has gone this share of the way to y's floor is near it.
_SKEW_STEP = 0.03  # A miss moves the interval's middle so many radii toward its side.
_SKEW_MEMORY = 0.996  # The share of that move which is left after each score.
_LARGEST_SKEW = 0.8  # In radii.

STATE = numbers("surprisal", "ceiling", "skew", "peak", "overlap", "rate_factor")


@kernel
def start(settings: Record, state: Record, outlook: Record) -> None:
    """Start at the level."""
    miss_rate = 1 - state.coverage
    # ACI steers the surprisal of a miss, u = -ln(1 - theta), which has no upper end to run into.
    state.surprisal = -math.log(miss_rate if state.side == BOTH else 2 * miss_rate)
    state.ceiling = state.surprisal + CEILING
    state.overlap = math.sqrt(state.delay)
    state.rate_factor = math.sqrt(_USUAL_MISS_RATE / miss_rate) / state.overlap


@kernel
def answer(state: Record, pending: Record, outlook: Record, u: float) -> None:
    """Issue the interval for a surprisal. The learner's own overrules it at either extreme."""
    radius = outlook.scale * RADIUS * max(u, 0.0) ** (TAIL + outlook.tail) * outlook.inflation
    middle = outlook.centre + (state.skew + outlook.skew) * radius
    fade = clip(1 + state.surprisal, 0.0, 1.0)  # At the very bottom only the forecast is left.
    miss_rate, down = math.exp(-u), clip(radius - middle, 0.0, outlook.room)
    if down > _NEAR_FLOOR * outlook.room and outlook.at_floor > miss_rate / 2:
        down = (
            outlook.room
        )  # A bound just above a floor that y often lies on would miss for little.
    pending.lower = pending.point_below + fade * down
    pending.upper = pending.point_above + fade * max(radius + middle, 0.0)
    if state.surprisal >= state.ceiling:
        pending.lower = max(pending.lower, 2 * state.peak)
        pending.upper = max(pending.upper, 2 * state.peak)
    pending.theta = 1 - miss_rate


@kernel
def judge(state: Record, pending: Record, outlook: Record) -> tuple[bool, bool, bool]:
    """Tell whether an interval missed below or above as issued, and whether that should count."""
    lower, upper = state.side != UPPER, state.side != LOWER
    below = lower and pending.below > pending.lower
    above = upper and pending.above > pending.upper
    has_width = (lower and pending.lower > pending.point_below) or (
        upper and pending.upper > pending.point_above
    )
    # Neither a hit at the narrowest width nor a long run of exact forecasts is a reason to narrow.
    dormant = outlook.dormant > 0 and pending.above == pending.point_above
    return below, above, below or above or (has_width and not dormant)


@kernel
def steer(state: Record, steps: int, excess: float, more_above: float) -> None:
    """Take an ACI step, and skew the interval toward the side that misses more."""
    gamma = (_GAMMA + _EARLY_GAMMA / (_EARLY_SCORES + steps)) * state.rate_factor
    state.surprisal += gamma * excess
    if state.side == BOTH:
        nudge = _SKEW_STEP / state.overlap * more_above
        state.skew = clip(_SKEW_MEMORY * state.skew + nudge, -_LARGEST_SKEW, _LARGEST_SKEW)


@kernel
def issue(settings: Record, state: Record, pending: Record, outlook: Record) -> None:
    """Issue the interval of one series' learner."""
    answer(state, pending, outlook, state.surprisal)


@kernel
def learn(settings: Record, state: Record, pending: Record, outlook: Record) -> float:
    """Learn from one series' score."""
    if pending.issued:
        below, above, counts = judge(state, pending, outlook)
        excess = excess_miss(state, below or above) if counts else 0.0
        steps = max(state.count, _PRIOR_SCORES) if settings.has_prior else state.count
        steer(state, steps, excess, int(above) - int(below))
    state.peak = max(state.peak, pending.below, pending.above)
    return math.nan
