"""Auto's rule: a point on each of the error model's curves, held to the level by ACI."""

import math

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import BOTH, LOWER, UPPER, numbers
from aci_forecast._errors._shape import ABOVE, BELOW, distance
from aci_forecast._types import Record
from aci_forecast.methods._constructors import excess_miss

CEILING = 6.0  # This far above its start, u covers twice the largest error ever seen.
_GAMMA = 0.045  # ACI's rate in the long run, at one step ahead and _USUAL_MISS_RATE.
_USUAL_MISS_RATE = 0.1
_EARLY_GAMMA = 9.0  # Over the count of scores, this is added to the rate...
_EARLY_SCORES = 100.0  # ...as if so many had come before the first.
_SIDE_GAMMA = 60.0  # For one side alone, whose start skew throws off, this over the step is added.
_PATH_HASTE = 12.0  # Paths miss in runs, so their rate is up to this over sqrt(step) times higher,
_TOTAL_HASTE = 0.6  # and that of totals by this power of that factor.
_NEAR_FLOOR = 0.5  # A bound that has gone this share of the way to y's floor is near it.
_PATH_GROWTH = 0.7  # A path of n steps misses about as often as n to this power separate ones.
_BEYOND = 0.3  # In logarithms, an upper bound lies at most this times u beyond all that was seen.

STATE = numbers("surprisal", "ceiling", "peak", "overlap", "rate_factor", "early_gamma")
PENDING = (
    ("can_narrow", "?"),
    *((name, "?") for name in ("missed_below", "missed_above", "counts")),
)


@kernel
def start(settings: Record, state: Record, outlook: Record) -> None:
    """Start at the level."""
    miss_rate = 1 - state.coverage
    # ACI steers the surprisal of a miss, u = -ln(1 - theta), which has no upper end to run into.
    state.surprisal = -math.log(miss_rate if state.side == BOTH else 2 * miss_rate)
    state.ceiling = state.surprisal + CEILING
    state.overlap = math.sqrt(state.delay)
    haste = clip(_PATH_HASTE / state.overlap, 1.0, state.delay)
    haste **= 1.0 if settings.path else _TOTAL_HASTE if settings.total else 0.0
    state.rate_factor = haste * math.sqrt(_USUAL_MISS_RATE / miss_rate) / state.overlap
    state.early_gamma = _EARLY_GAMMA + (state.side != BOTH) * _SIDE_GAMMA / state.delay


@kernel
def _down_to_floor(outlook: Record, down: float, u: float) -> float:
    """Stop at y's floor. A bound just above one that y often lies on would miss for little."""
    near = down > _NEAR_FLOOR * outlook.room and outlook.at_floor > math.exp(-u) / 2
    return outlook.room if near else min(down, outlook.room)


@kernel
def _reach(state: Record, outlook: Record, u: float, skew: float) -> tuple[float, float]:
    """Return how far below and above the forecast the bounds lie that a learner answers for."""
    if state.side == LOWER:
        return _down_to_floor(outlook, distance(outlook, BELOW, u) - outlook.centre, u), 0.0
    if state.side == UPPER:
        return 0.0, distance(outlook, ABOVE, u) + outlook.centre
    down, up = distance(outlook, BELOW, max(u, 0.0)), distance(outlook, ABOVE, max(u, 0.0))
    middle = outlook.centre + skew * (down + up) / 2
    return _down_to_floor(outlook, down - middle, u), up + middle


@kernel
def answer(
    settings: Record, state: Record, pending: Record, outlook: Record, u: float, skew: float
) -> None:
    """Issue the interval for a surprisal. The learner's own overrules it at either extreme."""
    pending.theta = u  # The engine turns it into a level, if that is asked for.
    if pending.steps > 1:
        u += _PATH_GROWTH * math.log(pending.steps)
    down, up = _reach(state, outlook, u, skew)
    fade = clip(1 + state.surprisal, 0.0, 1.0)  # At the very bottom only a point is left.
    if settings.holds_forecast:
        down, up = fade * max(down, 0.0), fade * max(up, 0.0)
        pending.can_narrow = down + up > 0
    elif state.side == BOTH:
        inward = (1 - fade) * (down + up) / 2
        pending.can_narrow = fade * (down + up) > 0
        down, up = down - inward, up - inward
    else:
        bottom = state.surprisal <= -CEILING
        pending.can_narrow = not bottom and up > -outlook.room - outlook.scale
        if bottom:
            down = min(down, -2 * state.peak - pending.point_below)
            up = min(up, -2 * state.peak - pending.point_above)
    if settings.logarithmic:
        # Turned back from logarithms, a heavy tail would reach many times the largest value.
        up = min(up, max(state.peak, outlook.headroom) + _BEYOND * max(u, 0.0) * state.overlap)
    pending.lower = pending.point_below + down
    pending.upper = pending.point_above + max(up, -outlook.room)
    if state.surprisal >= state.ceiling:
        pending.lower = max(pending.lower, 2 * state.peak)
        pending.upper = max(pending.upper, 2 * state.peak)


@kernel
def judge(state: Record, pending: Record, outlook: Record) -> None:
    """Note whether an interval missed below or above as issued, and whether it should count."""
    pending.missed_below = state.side != UPPER and pending.below > pending.lower
    pending.missed_above = state.side != LOWER and pending.above > pending.upper
    # Neither a hit at the narrowest width nor a long run of exact forecasts is a reason to narrow.
    telling = pending.can_narrow and not outlook.dormant
    pending.counts = pending.missed_below or pending.missed_above or telling


@kernel
def note_peak(state: Record, pending: Record) -> None:
    """Keep the size of the largest score."""
    state.peak = max(state.peak, abs(pending.below), abs(pending.above))


@kernel
def steer(state: Record, steps: float, excess: float) -> None:
    """Take an ACI step."""
    gamma = (_GAMMA + state.early_gamma / (_EARLY_SCORES + steps)) * state.rate_factor
    state.surprisal += gamma * excess


@kernel
def issue(settings: Record, state: Record, pending: Record, outlook: Record) -> None:
    """Issue the interval of one series' learner."""
    answer(settings, state, pending, outlook, state.surprisal, 0.0)


@kernel
def learn(settings: Record, state: Record, pending: Record, outlook: Record) -> float:
    """Learn from one series' score."""
    if pending.issued:
        missed = pending.missed_below or pending.missed_above
        excess = excess_miss(state, missed) if pending.counts else 0.0
        steer(state, state.count, excess)
    note_peak(state, pending)
    return math.nan
