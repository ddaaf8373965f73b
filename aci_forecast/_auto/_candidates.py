"""What the history suggests for one forecast's error: candidate sizes and centres, and limits."""

import math

import numpy as np

from aci_forecast._auto import _history, _scale, _smoothers
from aci_forecast._auto._distribution import ABOVE, BELOW
from aci_forecast._auto._history import Series
from aci_forecast._auto._network import FEATURES, LAYERS
from aci_forecast._auto._scale import LARGEST_RATIO, SLOW
from aci_forecast._auto._smoothers import blend
from aci_forecast._kernels._arithmetic import TINY, clear, ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type, vectors
from aci_forecast._kernels._vectors import absolute, joined, put, vector
from aci_forecast._types import Floats, Record

_ROOM = 3.0  # No bound lies further outside the range of the data than so many times that range.
RECENT, BEST, NOISE = 0, 3, 6  # Places among the sizes,
_DISPERSED, _LUMP, _POISSON, _ROUNDED = 2, 4, 5, 7  # and those that others take for counts.
ROUNDING = 0.25  # The mean distance from a count of the values that round to it.

#: Room to work in. The sums run over the steps of one origin, which come in order from the first.
WORK = record_type(
    (
        *LAYERS,
        *vectors(settled=(4, 16), gaps=16, factors=4, band=(2, 8)),
        *vectors(sizes=8, centres=8, size_sums=8, centre_sums=8),
        *numbers("noise", "gap", "scored", "sign", "weights", "anchors", "squares"),
        ("features", FEATURES),
    )
)


@kernel
def terms(settings: Record, prediction: Record) -> int:
    """Return how many steps add up to what is forecast."""
    return (prediction.step - settings.gap - 1) % settings.every + 1 if settings.total else 1


@kernel
def from_history(
    settings: Record, series: Series, prediction: Record, time: int, work: Record
) -> None:
    """Work out how far the smoothers' forecasts lie above this one, and their errors' sizes."""
    history, scale, anchor = series.history, series.history.scale, prediction.anchor
    if not (settings.has_unit and history.count):
        clear(work.gaps)
        clear(work.sizes)
        put(work.factors, joined((1, 1, 1, 1)))
        work.gap = work.scored = 0.0
        return
    steps = max(time - history.first - history.time, 1)
    forecasts, factors = _history.forecasts(series, history.time + steps, steps)
    sizes, scored = _smoothers.error_sizes(history.smoothers, work.settled, steps)
    gaps, per_spread = forecasts - anchor, 1 / prediction.spread
    gap, best = blend(gaps, sizes), blend(sizes, sizes)
    drivers = joined((1.0, abs(anchor + gap)) + factors + (1.0, 1.0))
    _, noise, medium, fast = _scale.at_all_speeds(scale, drivers)
    factor, growth = ratio(noise, scale.sizes[SLOW]), ratio(best, work.noise)
    # The smoothers that come nearest to the forecast have backtested it for free.
    nearest = factor * blend(sizes, absolute(gaps) + sizes / LARGEST_RATIO)
    level = 1.0 if settings.logarithmic else min(ratio(abs(anchor), history.size), LARGEST_RATIO)
    others = (best, nearest, blend(absolute(gaps - gap), sizes), noise, best * level)
    put(
        work.sizes,
        joined((growth * noise, growth * medium, growth * fast) + others)
        * (settings.has_prior * per_spread),
    )
    put(work.gaps, gaps * per_spread)
    put(work.factors, joined(factors))
    work.gap, work.scored = gap * per_spread, scored * settings.has_prior


@kernel
def add_up(settings: Record, prediction: Record, work: Record) -> float:
    """Turn a step's candidates into those of the total up to it. Return the total's anchor."""
    if terms(settings, prediction) == 1:
        work.weights = work.anchors = work.squares = 0.0
        clear(work.size_sums)
        clear(work.centre_sums)
    # An error in logarithms counts toward the total's by its step's share of the total.
    weight = math.exp(prediction.anchor) if settings.logarithmic else 1.0
    work.weights, work.anchors = work.weights + weight, work.anchors + prediction.anchor
    whole = prediction.spread * (work.weights if settings.logarithmic else 1.0)
    work.squares = np.hypot(work.squares, weight * prediction.spread * work.sizes[RECENT])
    for own, sums in ((work.sizes, work.size_sums), (work.centres, work.centre_sums)):
        put(sums, vector(sums) + weight * prediction.spread * vector(own))
        put(own, vector(sums) / whole)
    work.sizes[NOISE] = work.squares / whole  # As if the steps' errors were independent.
    return math.log(work.weights) if settings.logarithmic else work.anchors


@kernel
def for_counts(history: Record, level: float, work: Record) -> None:
    """Put in the sizes that counts have at a level, by Poisson's law and by their dispersion."""
    lump = history.mean_square / (history.mean + TINY)  # What the average unit was sold with.
    work.sizes[_DISPERSED] = math.sqrt(level * max(lump - history.mean, 1.0))
    work.sizes[_LUMP] = max(lump - history.mean, 1.0) / 2
    work.sizes[_POISSON], work.sizes[_ROUNDED] = math.sqrt(level), ROUNDING


@kernel
def find_room(
    settings: Record, history: Record, prediction: Record, anchor: float, room: Floats
) -> None:
    """Keep bounds near the data's range, and at or above 0 if that is the lowest value."""
    room[BELOW] = room[ABOVE] = math.inf
    if not (settings.has_unit and history.count):
        return
    low, high = min(history.lowest, prediction.anchor), max(history.highest, prediction.anchor)
    steps = terms(settings, prediction)
    if settings.logarithmic:
        low, high = math.exp(low), math.exp(high)
    high = max(high, low + 1.0) if settings.counts else high  # One more is always possible.
    # A few values say little of the range.
    margin = _ROOM * (high - low) + max(abs(low), abs(high)) / (history.count * history.count)
    if history.lowest == history.highest and not (settings.logarithmic or settings.counts):
        # If the forecast is right on average, a change that has never been seen must be so large.
        margin = max(margin, _ROOM * (high - low) * history.count)
    low, high = steps * (low - margin), steps * (high + margin)
    if settings.logarithmic:
        low, high = math.log(low) if low > 0 else -math.inf, math.log(high)
    if settings.counts:
        low = min(max(low, -0.5), anchor)
    elif history.lowest == 0 and settings.has_zero and anchor >= 0:
        # The way back through a band rounds, and must not leave a bound just above 0.
        low = -1e-12 * (abs(prediction.point_below) + anchor) * (prediction.point_below != 0)
    room[BELOW], room[ABOVE] = (
        (anchor - low) / prediction.spread,
        (high - anchor) / prediction.spread,
    )
