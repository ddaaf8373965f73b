"""The search for a series' seasonal periods.

The YIN method (de Cheveigné and Kawahara 2002) proposes a period, which need not be whole. It and
the usual ones are then judged by an analysis of variance over their phases.
"""

import math

from aci_forecast._kernels._arithmetic import clear, clip, log, natural, ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import (
    WIDTH,
    absolute,
    added,
    every,
    exceeds,
    joined,
    least,
    most,
    part,
    put,
    root,
    summed,
)
from aci_forecast._types import Floats, Record

#: Years of quarters, months, weeks and days; days of hours, half and quarter hours; their weeks.
USUAL = (4, 7, 12, 24, 48, 52, 365.25 / 7, 96, 168, 336, 365.25, 672)
MOST_GIVEN = 3
_CHANCE = 3.8  # So many standard errors of what a period explains are put down to chance.
_PAIRS = 192  # So many differences judge each lag that YIN tries.
#: A smaller share of the usual change is taken for rounding, which depends on the unit.
ROUNDING = 1e-6


@kernel
def mean_change(past: Floats, lag: int, count: int) -> float:
    """Return the mean change over a lag from the first values, or 0 if none is known."""
    whole, pairs = 0.0, 0
    for t in range(min(count, len(past) - lag)):
        if not math.isnan(past[t + lag] - past[t]):
            whole, pairs = whole + (past[t + lag] - past[t]), pairs + 1
    return ratio(whole, pairs)


@kernel
def _mismatch(past: Floats, lag: int, pairs: int, unit: float) -> float:
    """Return the variance of the last differences over a lag."""
    count = sums = squares = joined((0, 0, 0, 0))
    for t in every(len(past) - WIDTH, max(lag, len(past) - pairs) - 1, -WIDTH):
        change = (part(past, natural(t)) - part(past, natural(t - lag))) * (1 / unit)
        count = added(count, exceeds(absolute(change), -1.0))
        change = most(0.0, change) + least(0.0, change)  # A missing one becomes 0.
        sums, squares = added(sums, change), added(squares, change * change)
    mean = ratio(summed(sums), summed(count))
    return ratio(summed(squares), summed(count)) - mean * mean


@kernel
def _propose(past: Floats, longest: int, unit: float) -> float:
    """Return the first lag at which a series comes clearly close to itself again, or 0."""
    period, best, so_far = 0.0, 1.0, 0.0
    for lag in range(1, min(longest, len(past) // 2) + 1):
        mismatch = _mismatch(past, lag, _PAIRS, unit)
        so_far += mismatch
        share = mismatch * lag / so_far if so_far > ROUNDING else 1.0
        if share < (best - ROUNDING if lag < 1.5 * period else 0.7 * best - 0.02):
            period, best = lag, share
    # The lag of many periods pins one down. Each round fits a parabola to the dip.
    cycles, reach = 1, max(int(period) // 8, 1)
    while reach < period and cycles * period < 0.7 * len(past) - reach:
        lag = int(cycles * period + 0.5)
        before = _mismatch(past, lag - reach, len(past), unit)
        after = _mismatch(past, lag + reach, len(past), unit)
        bend = before + after - 2 * _mismatch(past, lag, len(past), unit)
        period = (
            lag + reach * clip(ratio(before - after, 2 * bend - ROUNDING), -1.0, 1.0)
        ) / cycles
        cycles *= 2
    return min(round(period * 4096) / 4096, longest)


@kernel
def _merit(
    past: Floats, period: float, doubt: float, slope: float, unit: float, bins: Floats
) -> float:
    """Return how much a period explains, beyond chance, of the values, changes and their sizes."""
    size = int(period + 0.5)
    if size < 2 or len(past) < 1.5 * size + 2:
        return 0.0
    for i in range(size):
        clear(bins[i])
    level, last, place, squares = math.nan, math.nan, 0.5, joined((0, 0, 0, 0))
    for y in past:
        if not math.isnan(y - last):
            # Roots keep outliers from deciding.
            x = joined((y - level, y - last, abs(y - last), unit)) * (1 / unit)
            x, at = (exceeds(x, 0.0) - exceeds(0.0, x)) * root(absolute(x)), WIDTH * int(place)
            put(bins, part(bins, natural(at)) + x, natural(at))
            squares = squares + x * x
        if not math.isnan(y):
            level, last = y if math.isnan(level) else level + (y - level) * (1 / period), y
        level, place = level + slope, place + size / period
        place -= size * (place >= size)
    sums = explained = 0 * squares
    phases = 0
    for i in range(size):
        if bins[i, 3] > 0:
            own = part(bins, WIDTH * i)
            sums, explained, phases = sums + own, explained + own * own / bins[i, 3], phases + 1
    put(bins, sums)
    count = round(bins[0, 3])
    if count < phases + 3:
        return 0.0
    overall = squares - sums * sums / count + ROUNDING * count
    put(bins, overall / (squares - explained + ROUNDING * count) * ((count - phases) / (count - 1)))
    chance = doubt * math.sqrt(2 * phases / ((count - phases) * count))
    of_sizes = log(bins[0, 2]) - chance
    return max(log(bins[0, 0] * bins[0, 1]) - chance, 0.0) + max(of_sizes, 0.0)


@kernel
def search(settings: Record, past: Floats, unit: float, bins: Floats) -> tuple[float, float]:
    """Return the best short period and the best of all; 1 for none. ``bins`` is room to work in."""
    proposed, count = _propose(past, settings.longest, unit), len(settings.periods)
    half = len(past) // 2
    slope = mean_change(past, half, half) / max(half, 1)
    short, short_merit, long, long_merit = 1.0, 0.0, 1.0, 0.0
    for i in range(count + 2):
        period = settings.periods[i] if i < count else proposed if i > count else round(proposed)
        # A period that was sought out must prove more.
        doubt = _CHANCE * (1 + max(i + 1 - count, 0) / 2)
        merit = _merit(past, period, doubt, slope, unit, bins)
        if merit > short_merit + ROUNDING and period <= settings.longest_short:
            short, short_merit = period, merit
        if merit > long_merit + ROUNDING:
            long, long_merit = period, merit
    return short, long
