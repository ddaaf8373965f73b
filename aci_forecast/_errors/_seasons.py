"""The seasons that a series follows, and the other forecasts of it that they give.

For each period there is a level and a swing for each phase, as in Holt and Winters' method. What
they leave of an observation is its *anomaly*. The period that makes anomalies and their changes
smallest, of the shorter ones, is the short season. Any other that does as well is the long one.
"""

import math
from typing import Any

from aci_forecast._engine._arithmetic import clip, follow
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import ENDLESS, record_type
from aci_forecast._errors._periods import ROOM, phase_of
from aci_forecast._types import Record

FORECASTS = 7  # How many `other_forecasts` there are.

_PLAIN_RATE = 0.05  # Of the level without a season.
_LEVEL_SPAN = 0.46  # That of a level with one is this over the period,
_LEVEL_RATE = 0.004  # but at least this.
_SWING_RATE = 0.1  # Of the swings.
_SIZE_RATE = 0.03  # Of the usual size of the anomalies.
_LARGEST_RATIO = 8.0  # No anomaly counts as more than so many usual ones.
_TRIAL_SHARE = 0.8  # A season is tried at this strength, since the centre would shrink it too.
_GAIN_RATE = 0.001  # Of what each period gains over no season.
_CHANCE = 0.66  # Over the root of its count, this is taken off a gain.
_LOYALTY = 0.02  # What another period must gain beyond the present one.
_LONG_SHARE = 0.9  # Of the short season's gain, which a long one must reach.
_ZERO_RATE = 0.005  # Of the share of zeros.
_UNLIKELY = 4.0  # A run of zeros is no accident if it would have held so many other values.

STATE = record_type(
    (
        ("short", "i8"),  # Positions among the periods; 0 for none.
        ("long", "i8"),
        ("idle", "i8"),  # The last value was 0, as is the rule in its phase.
        ("active", "f8"),  # The share of values that are not 0.
        *((name, "f8", (ROOM,)) for name in ("level", "anomaly", "mean", "size")),
        *((name, "f8", (ROOM,)) for name in ("gain", "trials")),
    )
)


@kernel
def _contrast(plain: float, seasonal: float) -> float:
    """Return, from -1 to 1, how much smaller a season makes a residual."""
    seasonal = plain + _TRIAL_SHARE * (seasonal - plain)
    both = abs(plain) + abs(seasonal)
    return (abs(plain) - abs(seasonal)) / both if both > 0 else 0.0


@kernel
def is_rule(zeros: float, state: Record) -> bool:
    """Tell whether so many zeros in a row, on like occasions, are too many for chance."""
    return zeros * state.active >= _UNLIKELY


@kernel
def observe(settings: Record, history: Record, phases: Any, time: int, y: float) -> None:
    """Learn from an observation that the history has not counted yet."""
    state, count = history.seasons, history.count + 1
    if count == 1:
        for p in range(settings.period_count):
            state.level[p] = state.mean[p] = y
    plain_change = y - history.last
    state.level[0] = follow(state.level[0], y, _PLAIN_RATE, count)
    state.active = follow(state.active, y != 0, _ZERO_RATE, count)
    for p in range(1, settings.period_count):
        phase = phase_of(settings, phases, p, time)
        anomaly = y - state.level[p] - phase.swing
        phase.zeros = phase.zeros + 1 if y == 0 else 0
        rate, plain = max(_LEVEL_RATE, _LEVEL_SPAN / settings.periods[p]), y - state.mean[p]
        state.mean[p] += rate * plain
        if not phase.visits:
            phase.swing = anomaly
            continue
        change, trials = anomaly - state.anomaly[p], state.trials[p] + 1
        gain = _contrast(plain, anomaly) + _contrast(plain_change, change)
        state.gain[p], state.trials[p] = follow(state.gain[p], gain, _GAIN_RATE, trials), trials
        state.anomaly[p] = anomaly
        if state.size[p] > 0:
            anomaly = clip(anomaly, -_LARGEST_RATIO * state.size[p], _LARGEST_RATIO * state.size[p])
        state.size[p] = follow(state.size[p], abs(anomaly), _SIZE_RATE, trials)
        state.level[p] += rate * anomaly
        phase.swing += max(_SWING_RATE, 1 / (phase.visits + 1)) * anomaly
    _choose(settings, state)
    zeros = phase_of(settings, phases, state.short, time).zeros
    state.idle = is_rule(zeros, state)


@kernel
def _best(
    settings: Record, state: Record, longest: int, taken: int, least: float
) -> tuple[int, float]:
    """Return the period that gains most, if that is more than the least, and its merit."""
    best = 0
    for p in range(1, settings.period_count):
        if state.gain[p] > 0 and settings.periods[p] <= longest and p != taken:
            merit = state.gain[p] - _CHANCE / math.sqrt(state.trials[p])
            merit += _LOYALTY * (p == state.short or p == state.long)
            if merit > least:
                best, least = p, merit
    return best, least


@kernel
def _choose(settings: Record, state: Record) -> None:
    short, merit = _best(settings, state, settings.longest_short, 0, 0.0)
    long, _ = _best(settings, state, ENDLESS, short, _LONG_SHARE * merit)
    state.short, state.long = short, long


@kernel
def _seasonal_forecasts(
    settings: Record, history: Record, phases: Any, p: int, time: int, anchor: float
) -> tuple[bool, float, float, float]:
    """Tell whether a period knows the time's phase, and return how far its forecasts lie above."""
    state, phase = history.seasons, phase_of(settings, phases, p, time)
    if not phase.visits:
        return False, 0.0, 0.0, 0.0
    usual = state.level[p] + phase.swing - anchor
    return True, usual, usual + state.anomaly[p], phase.value + history.last_change[p] - anchor


@kernel
def other_forecasts(
    settings: Record, history: Record, phases: Any, time: int, anchor: float
) -> tuple[float, ...]:
    """Return by how much simple forecasts of a time lie above ``anchor``."""
    state = history.seasons
    short = long = (False, 0.0, 0.0, 0.0)
    if state.short:
        short = _seasonal_forecasts(settings, history, phases, state.short, time, anchor)
    if state.long:
        long = _seasonal_forecasts(settings, history, phases, state.long, time, anchor)
    last, level, repeated = history.last, state.level[0], long[3] if long[0] else short[3]
    return last - anchor, level - anchor, short[1], short[2], long[1], long[2], repeated
