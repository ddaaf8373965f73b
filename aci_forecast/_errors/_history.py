"""What one series' own past says: how far it moves, where it is heading, and in what season.

For each candidate period it follows two simple forecasters, the seasonal naive one and a smoothed
seasonal profile, and keeps running means of their errors. Period 1 stands for no season.
"""

import math
from typing import Any

from aci_forecast._engine._arithmetic import clip, follow
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._errors import _seasons, _totals
from aci_forecast._errors._periods import ROOM, phase_of
from aci_forecast._types import Record

_FAST, _MEDIUM, _SLOW = 0.25, 0.08, 0.02  # Rates of the running means.
_SMOOTHING = 0.3  # Rate of the profile, and of the offset that moves it to the present level.
_PHASE_RATE = 0.1  # Of the size of the changes in each phase.
_TYPO = 50.0  # A value counts as at most so many usual changes from the last one...
_SETTLED = 4  # ...once so many changes have been seen.
_NO_SEASON = 0.72  # Unrelated changes a period apart differ by this share of their summed size.
_HANDICAP = 0.45  # Over the root of a period's count, this is added to its share.
_SMOOTH_HANDICAP = 0.1  # The same for period 1, whose share is low in a smooth series.
_LARGEST_RATIO = 8.0  # No change counts as more than so many usual ones toward its phase's size.
_CHANCE = 7.0  # Sizes follow a season only if that explains so many variances more than none.
_LOYALTY = 1.5  # Another must explain so many times as much to take over.
_SMALLEST_FACTOR = 0.1  # No phase is taken to be calmer than this.

GUESS = record_type(
    (
        *numbers("centre", "size"),  # The size is 0 if there is nothing to guess from.
        *numbers("skew", "tail"),  # How far the interval leans, and its tail's extra weight.
        *numbers("phase_factor"),  # The part of the size that is due to the season.
        *numbers("reliability"),  # From 0, for values that never changed, toward 1.
    )
)


_BY_PERIOD = (
    "changes",  # How many changes over one period have been seen.
    *("change", "recent_change", "last_change"),  # Their mean size, and the last one.
    *("drift", "slow_drift", "wobble"),  # Their mean, and the mean distance from it.
    "jitter",  # The mean distance from one to the next.
    *("offset", "profile_error", "smooth_error"),  # Errors without and with the offset.
    *("mismatch", "movement"),  # Their ratio is low if one-step changes repeat.
    # Sums that regress each change's excess over the usual size on that of its phase.
    *("seen_by_phase", "phase_by_phase", "seen_mean", "seen_square"),
)
HISTORY = record_type(
    (
        ("count", "i8"),
        ("time", "i8"),  # Of the last observation.
        ("season", "i8"),  # Which of the periods y follows.
        ("size_season", "i8"),  # And which the size of its changes follows.
        ("summarised", "i8"),  # The count at which the prior last worked out the next four.
        *numbers("size", "growth", "seasonal_growth", "steadiness"),
        ("guess", GUESS),  # Room for the prior to work in, for a step and for a total.
        ("is_past", "i8"),  # The outcome of the present forecast's first step is in the data.
        ("sums", _totals.SUMS),
        *numbers("last", "mean", "lowest", "highest", "zeros"),
        *numbers("phase_weight"),
        *((name, "f8", (ROOM,)) for name in _BY_PERIOD),
        ("seasons", _seasons.STATE),
    )
)


@kernel
def size_factor(settings: Record, history: Record, phases: Any, time: int) -> float:
    """Return how much larger than usual the changes are in the phase of a time."""
    if history.size_season == 0:
        return 1.0
    excess = phase_of(settings, phases, history.size_season, time).excess
    return max(1 + excess, _SMALLEST_FACTOR) ** history.phase_weight


@kernel
def _learn_phase_size(
    settings: Record, history: Record, p: int, phase: Record, size: float
) -> None:
    excess, seen = phase.excess, min(size / history.change[p], _LARGEST_RATIO) - 1
    kept, rate = 1 - _SLOW / settings.periods[p], min(_SLOW, 1 / settings.periods[p])
    history.seen_mean[p] = follow(history.seen_mean[p], seen, rate, history.changes[p])
    seen -= history.seen_mean[p]  # Changes that grow in every phase are no season.
    history.seen_square[p] = follow(history.seen_square[p], seen * seen, rate, history.changes[p])
    history.seen_by_phase[p] = kept * history.seen_by_phase[p] + excess * seen
    history.phase_by_phase[p] = kept * history.phase_by_phase[p] + excess * excess
    phase.excess = follow(excess, seen, _PHASE_RATE, phase.visits)


@kernel
def _learn_change(
    settings: Record, history: Record, p: int, phase: Record, y: float, per_factor: float
) -> None:
    """Learn from the change over one period. Sizes are kept with their season taken out."""
    change, error = y - phase.value, y - phase.profile
    if history.change[p] > 0:
        _learn_phase_size(settings, history, p, phase, abs(change))
    n = history.changes[p] = history.changes[p] + 1
    rate, size = max(_MEDIUM, 1 / n), abs(change) * per_factor
    if n > 1:
        jitter, step = abs(change - history.last_change[p]), y - history.last
        history.jitter[p] = follow(history.jitter[p], jitter * per_factor, _MEDIUM, n - 1)
        step_before = step - (change - history.last_change[p])  # One period earlier.
        movement = abs(step - history.slow_drift[0]) + abs(step_before - history.slow_drift[0])
        history.mismatch[p] = follow(history.mismatch[p], jitter, _SLOW, n - 1)
        history.movement[p] = follow(history.movement[p], movement, _SLOW, n - 1)
    else:
        history.jitter[p] = size
    history.change[p] += rate * (size - history.change[p])
    history.recent_change[p] = follow(history.recent_change[p], size, _FAST, n)
    history.wobble[p] += rate * (abs(change - history.drift[p]) * per_factor - history.wobble[p])
    history.drift[p] += rate * (change - history.drift[p])
    history.slow_drift[p] = follow(history.slow_drift[p], change, _SLOW, n)
    history.profile_error[p] += rate * (abs(error) * per_factor - history.profile_error[p])
    error -= history.offset[p]
    history.smooth_error[p] += rate * (abs(error) * per_factor - history.smooth_error[p])
    history.offset[p] += _SMOOTHING * error
    history.last_change[p] = change


@kernel
def _choose_seasons(settings: Record, history: Record) -> None:
    before = history.size_season
    history.season = history.size_season = 0
    history.phase_weight = 0.0
    best_share, best_gain = _NO_SEASON, _CHANCE
    for p in range(settings.period_count):
        if history.changes[p] > 2 and history.movement[p] > 0:
            handicap = _HANDICAP / math.sqrt(history.changes[p] - 1) if p else _SMOOTH_HANDICAP
            share = history.mismatch[p] / history.movement[p] + handicap
            if share < best_share:
                best_share, history.season = share, p
        if p and history.seen_by_phase[p] > 0 and settings.periods[p] <= settings.longest_short:
            slope = history.seen_by_phase[p] / history.phase_by_phase[p]
            gain = slope * history.seen_by_phase[p] / history.seen_square[p]
            merit = gain * (_LOYALTY if p == before else 1.0)
            if gain > _CHANCE and merit > best_gain:
                best_gain, history.size_season = merit, p
                history.phase_weight = min(slope, 1.0) * (1 - _CHANCE / gain)


@kernel
def observe(settings: Record, history: Record, phases: Any, time: int, y: float) -> None:
    """Learn from an observation, unless it is missing or its time has been seen."""
    if math.isnan(y) or (history.count and time <= history.time):
        return
    if history.count == 0:
        history.lowest = history.highest = y
    history.lowest, history.highest = min(history.lowest, y), max(history.highest, y)
    if history.count > _SETTLED and history.change[0] > 0:
        reach = _TYPO * history.change[0]
        y = clip(y, history.last - reach, history.last + reach)
    _seasons.observe(settings, history, phases, time, y)
    per_factor = 1 / size_factor(settings, history, phases, time)
    for p in range(settings.period_count - 1, -1, -1):  # The others read period 1 as it was.
        phase = phase_of(settings, phases, p, time)
        if phase.visits:
            _learn_change(settings, history, p, phase, y, per_factor)
        phase.visits += 1
        phase.profile = follow(phase.profile, y, _SMOOTHING, phase.visits)
        phase.value = y
    history.count += 1
    history.time, history.last = time, y
    history.zeros = follow(history.zeros, y == 0, _MEDIUM, history.count)
    history.mean = follow(history.mean, y, _MEDIUM, history.count)
    _choose_seasons(settings, history)
