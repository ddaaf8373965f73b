"""Cheap forecasters of a series' own history.

They read the past afresh and keep no state, so they serve any origin with any periods: a user's
forecast, and the backtest that says how far they can be trusted.
"""

from typing import NamedTuple

import numpy as np

from aci_forecast._auto._past import HELD, Rings
from aci_forecast._auto._running import clip, ratio
from aci_forecast._types import Ints, Reals

_PLAIN = ("last", "mean of 4", "mean of 16", "mean", "drift", "line", "recent drift", "growth")
_SEASONAL = (
    *("mean", "from last", "from 4", "from cycle", "in proportion", "in proportion to last"),
    *("naive", "naive, moved"),
)
NAMES = (*_PLAIN, *(f"{season} {name}" for season in ("short", "long") for name in _SEASONAL))

_CYCLES = np.arange(8)[:, None]  # A seasonal forecaster looks so many cycles back.
_MEMORY = 512  # And a plain one so many steps.


class Vantages(NamedTuple):
    """Where forecasts are made."""

    series: Ints
    position: Ints  # Of the last value that is known.
    length: Ints  # How many values may be read; at least 1.
    periods: Reals  # (2, origin)


class Guesses(NamedTuple):
    """What the forecasters say."""

    values: Reals  # (forecaster, forecast)
    ranges: Reals  # (2, forecast): how much the target's phase has varied from cycle to cycle.


def forecast(
    past: Rings, origins: Vantages, origin: Ints, step: Ints, terms: Ints | None
) -> Guesses:
    """Forecast so many steps after each ``origin``, or the mean of some terms that end there."""
    values, ranges = np.empty((len(NAMES), len(step))), np.empty((2, len(step)))
    lead = step.astype(float) if terms is None else step - (terms - 1) / 2
    _plain(past, origins, origin, lead, values[: len(_PLAIN)])
    for i, out in enumerate(values[len(_PLAIN) :].reshape(2, len(_SEASONAL), -1)):
        ranges[i] = _seasonal(past, origins, origins.periods[i], origin, step, terms, out)
    return Guesses(values, ranges)


def _plain(past: Rings, origins: Vantages, origin: Ints, lead: Reals, out: Reals) -> None:
    series, position = origins.series, origins.position
    length = np.minimum(origins.length, _MEMORY)
    last, oldest = past.read(HELD, series, np.array([position, position - length + 1]))
    means = past.mean(series, position, np.minimum([[4], [16], [_MEMORY]], length))

    # Slopes come from two stretches in a row: the halves of the memory, and the last few values.
    sizes = np.maximum(np.minimum([[_MEMORY], [6]], length // 2), 1)
    later = past.mean(series, position, sizes)
    earlier = past.mean(series, position - sizes * (length > 1), sizes)
    slopes = (later - earlier) / sizes
    growth = np.log(_proportion(later[1], earlier[1])) / sizes[1]
    drift = (last - oldest) / np.maximum(length - 1, 1)

    line = later[0] + slopes[0] * (sizes[0] - 1) / 2
    np.array([last, *means, last, line, last, last]).take(origin, axis=1, out=out, mode="clip")
    drift, slope, recent, growth, length = np.array([drift, *slopes, growth, length]).take(
        origin, 1
    )
    lead = np.minimum(lead, 2 * length)
    out[4] += drift * lead
    out[5] += slope * lead
    out[6] += recent * lead / (1 + lead / 20)
    out[7] *= np.exp(clip(growth * lead, -3, 3))


def _seasonal(
    past: Rings,
    origins: Vantages,
    period: Reals,
    origin: Ints,
    step: Ints,
    terms: Ints | None,
    out: Reals,
) -> Reals:
    """Forecast by what followed the same phase in earlier cycles, moved by the change of level."""
    series, position, length, _ = origins
    period = np.where(period + 1 <= length, period, 1)
    # With fewer cycles than are wanted, the latest count more often.
    cycles = clip((length / period - 0.5).astype(np.int64), 1, len(_CYCLES))
    lags = np.minimum(np.rint((_CYCLES % cycles + 1) * period).astype(np.int64), length - 1)
    then = position - lags

    whole = np.rint(period * np.ceil(6 / period)).astype(np.int64)
    room = length - lags.max(axis=0)
    sizes = np.array([np.minimum(size, room) for size in (1, 4, whole)])
    levels, earlier = past.mean(series, position, sizes), past.mean(series, then[:, None], sizes)
    usual = _trimmed(earlier)[0]
    rise = levels - usual
    moved = (levels[:2] - earlier[0, :2]).sum(axis=0) / 2
    drift = rise[2] / np.maximum(lags.mean(axis=0), 1)
    before = np.array([(usual[1] + usual[2]) / 2, usual[0]])
    by_origin = np.array([*rise, *before, moved, drift, period, length]).take(origin, axis=1)
    rises, before, (moved, drift, period, length) = by_origin[:3], by_origin[3:5], by_origin[5:]

    series, then = series[origin], then.take(origin, axis=1)
    rounds, rest = _in_cycles(step, period, length)
    analogues: Reals
    if terms is not None:
        whole = _in_cycles(period, period, length)[1]
        rounds_before, rest_before = _in_cycles(step - terms, period, length)
        sums = past.sum(series, then + whole, whole) * (rounds - rounds_before)
        sums += past.sum(series, then + rest, rest - rest_before)
        analogues = sums / terms + past.first[series]
        # The mean number of whole cycles that lie before a term.
        later = (rounds - rounds_before) * (rounds + rounds_before - 1) / 2 * whole
        rounds = (later + rounds * rest - rounds_before * rest_before) / terms
    else:
        analogues = past.read(HELD, series, then + rest)
        if len(own := np.flatnonzero(period != np.rint(period))):  # Those fall between two values.
            at = origin[own]
            back = (_CYCLES % cycles[at] + 1 + rounds[own]) * period[own] - step[own]
            analogues[:, own] = _between(past, series[own], position[at], back, length[own])
    mean, spread = _trimmed(analogues)

    trend = drift * np.minimum(rounds * period, 2 * length)  # An analogue has that of one cycle.
    out[0], out[6] = mean, analogues[0]
    out[1:4] = rises + (mean + trend)
    # A rise grows in proportion to the level at the target's phase, but noise near 0 must not.
    gains = clip(ratio(mean * np.sign(before), np.abs(before)), 0, 3)
    out[4:6] = gains * [(rises[1] + rises[2]) / 2, rises[0]] + (mean + trend)
    out[7] = analogues[0] + moved + trend
    return np.where((period > 1) & (length > 3.5 * period), spread, np.nan)


def _between(past: Rings, series: Ints, position: Ints, back: Reals, length: Reals) -> Reals:
    """Return values some steps before a position, on the cubic through the four nearest."""
    first = clip(np.floor(back) - 1, 0, np.maximum(length - 4, 0))
    x, nodes = clip(back - first, 0, 3), position - first.astype(np.int64)
    a, b, c, d = (past.read(HELD, series, np.maximum(nodes - i, 1)) for i in range(4))
    return a + x * (b - a + (x - 1) / 2 * (c - 2 * b + a + (x - 2) / 3 * (d - 3 * c + 3 * b - a)))


def _in_cycles(step: Ints, period: Reals, length: Reals) -> tuple[Reals, Ints]:
    """Split steps into whole cycles, and a rest of up to one cycle."""
    rounds = np.maximum(np.ceil(step / period) - 1, 0)
    return rounds, np.minimum(np.rint(step - rounds * period), length - 1).astype(np.int64)


def _proportion(now: Reals, before: Reals) -> Reals:
    """Return the ratio of two levels, or 1 unless they have the same sign."""
    return np.where(np.sign(now) * np.sign(before) > 0, now / before, 1)


def _trimmed(values: Reals) -> tuple[Reals, Reals]:
    """Return the mean of the first axis without its two extremes, and the range."""
    low, high = values.min(axis=0), values.max(axis=0)
    return (values.sum(axis=0) - low - high) / (len(values) - 2), high - low
