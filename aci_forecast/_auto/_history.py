"""What a series' own past says: its range, its seasons, and how well cheap forecasters do on it."""

import math
from typing import NamedTuple

from aci_forecast._auto import _periods, _scale, _seasons, _smoothers
from aci_forecast._auto._periods import ROUNDING
from aci_forecast._auto._scale import FIRST_WEIGHTS, LARGEST_RATIO, MEDIUM, OUTLIER, RATES, SLOW
from aci_forecast._auto._seasons import Place
from aci_forecast._auto._smoothers import RELATIVE, STEPS
from aci_forecast._kernels._arithmetic import TINY, clip, follow
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type
from aci_forecast._kernels._vectors import Vector, joined, move, put
from aci_forecast._types import Floats, Record

CYCLES = 4  # The past is kept for up to so many of the longest period.

HISTORY = record_type(
    (
        *numbers("count", "first", "time", kind="i8"),  # The first time, and the last since then.
        *numbers("kept", "next_search", kind="i8"),  # Of the past, and as a count.
        *numbers("last", "lowest", "highest", "zeros", "size", "change", "last_change"),
        *numbers("mean", "mean_square"),  # Of counts.
        ("certain", "i8"),  # The last value was 0, as it always is in its phase.
        ("is_past", "i8"),  # The outcome of the present forecast's first step is in the data.
        ("short", _seasons.SEASON),
        ("long", _seasons.SEASON),
        ("smoothers", _smoothers.SMOOTHERS),
        ("scale", _scale.SCALE),  # Of the smoothers' blended error one step ahead.
    )
)


class Series(NamedTuple):
    """All that is known of one series' observations."""

    history: Record
    phases: Floats  # (phase of the short and then the long season, field)
    past: Floats


@kernel
def _factors(series: Series, short: Place, long: Place) -> tuple[float, ...]:
    of_short = _seasons.factors(series.history.short, series.phases, short)
    return of_short + _seasons.factors(series.history.long, series.phases, long)


@kernel
def forecasts(series: Series, time: int, steps: int) -> tuple[Vector, tuple[float, ...]]:
    """Return the smoothers' forecasts of a time, and the seasons' factors on the errors' size."""
    history, phases = series.history, series.phases
    short, long = _seasons.place(history.short, time), _seasons.place(history.long, time)
    level = abs(history.short.level + history.smoothers.trend[RELATIVE] * min(steps, history.count))
    repeated = _seasons.read(phases, long, _seasons.VALUE)
    season = _smoothers.seasonal(phases, short, long, repeated, level + history.change)
    return _smoothers.forecast(history.smoothers, season, steps), _factors(series, short, long)


@kernel
def _learn(series: Series, time: int, y: float, steps: int) -> None:
    """Teach the seasons and the smoothers a value, and have those forecast again."""
    history, phases, smoothers = series.history, series.phases, series.history.smoothers
    short, long = _seasons.place(history.short, time), _seasons.place(history.long, time)
    factors, repeated = _factors(series, short, long), _seasons.read(phases, long, _seasons.VALUE)
    history.certain = y == 0 == repeated and factors[2] < RATES[MEDIUM] and history.long.size > 1
    error = _smoothers.score(smoothers, time, y, ROUNDING * history.change) if time else math.nan
    if not (math.isnan(error) or history.certain):
        drivers = joined((1.0, abs(y - error)) + factors + (1.0, 1.0))
        _scale.observe(history.scale, drivers, error, 1.0, joined(FIRST_WEIGHTS) / CYCLES)
    error = 0.0 if math.isnan(error) else error
    _seasons.observe(history.short, phases, short, y, error, history.change)
    _seasons.observe(history.long, phases, long, y, error, history.change)
    level = abs(history.short.level) + history.change
    season = _smoothers.seasonal(phases, short, long, repeated, level)
    _smoothers.observe(smoothers, y - season, steps)
    # Errors made before a season's first cycle is over would say nothing of later ones.
    for rung in range(len(STEPS) * (history.long.count >= history.long.size)):
        slot, ahead = _smoothers.slot(rung, time), STEPS[rung]
        put(smoothers.pending[slot], forecasts(series, time + ahead, ahead)[0])
        smoothers.due[slot] = time + ahead


@kernel
def _keep(history: Record, past: Floats, y: float, steps: int) -> None:
    """Count a value that comes so many steps after the last, and add it to the past."""
    history.lowest, history.highest = min(history.lowest, y), max(history.highest, y)
    change = abs(y - history.last)
    if history.count > LARGEST_RATIO and history.change > TINY:
        reach = max(OUTLIER * history.change, history.last_change)
        y = clip(y, history.last - reach, history.last + reach)
    believed = abs(y - history.last)
    history.change = follow(history.change, believed, RATES[SLOW], max(history.count, 1))
    history.count, history.last, history.last_change = history.count + 1, y, change
    history.zeros = follow(history.zeros, y == 0, RATES[SLOW], history.count)
    history.size = follow(history.size, abs(y), RATES[MEDIUM] / 2, history.count)
    for _ in range(min(steps, len(past))):
        if history.kept == len(past):
            history.kept -= len(past) // CYCLES
            move(past, 0, len(past) // CYCLES, history.kept)
        past[history.kept], history.kept = math.nan, history.kept + 1
    past[history.kept - 1] = y


@kernel
def _has_new_seasons(settings: Record, series: Series, past: Floats, bins: Floats) -> bool:
    """Search for the periods, ever more seldom. If they are others, forget what was learnt."""
    history, short, long = series.history, 1.0, 1.0
    if history.count < history.next_search:
        return False
    wait = clip(history.count // CYCLES - 3, 1, settings.longest)
    history.next_search = history.count + int(wait)
    if history.change > TINY:
        short, long = _periods.search(settings, past, history.change, bins)
    if short == history.short.period and long == history.long.period:
        return False
    _seasons.start(history.short, series.phases, past, history.time + 1 - len(past), short)
    _seasons.start(history.long, series.phases, past, history.time + 1 - len(past), long)
    _smoothers.reset(history.smoothers)
    _scale.reset(history.scale)
    return True


@kernel
def observe(settings: Record, series: Series, bins: Floats, time: int, y: float) -> None:
    """Learn from an observation, unless it is missing or its time has been seen."""
    history = series.history
    if math.isnan(y) or (history.count and time - history.first <= history.time):
        return
    if history.count == 0:
        history.first, history.time, history.long.first = time, -1, settings.longest_short
        history.lowest = history.highest = history.last = y
    steps, history.time = time - history.first - history.time, time - history.first
    _keep(history, series.past, y, steps)
    if settings.counts:
        y = min(y, OUTLIER * (history.mean_square / (history.mean + TINY) or y))
        history.mean = follow(history.mean, y, RATES[SLOW], history.count)
        history.mean_square = follow(history.mean_square, y * y, RATES[SLOW], history.count)
    past, first = series.past[: history.kept], history.kept - 1
    if _has_new_seasons(settings, series, past, bins):  # They are learnt from all that is kept.
        first, steps = 0, 1
    for i in range(first, len(past)):
        if not math.isnan(past[i]):
            _learn(series, history.time + i + 1 - len(past), past[i], steps)
            steps = 0
        steps += 1
