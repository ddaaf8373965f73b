"""Find a series' seasonal periods, as peaks of its autocorrelation."""

import numpy as np

from aci_forecast._auto._running import clip, ratio
from aci_forecast._types import Floats, Ints

USUAL = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 365, 672)
MOST_GIVEN = 3

_LONGEST_SHORT = 144
# The standard errors by which a peak must stand out: at a period that is tried, at any other, and
# in addition for the series' values, their changes, and the changes' sizes.
_TRIED, _SEARCHED, _BY_VIEW = 0.7, 3.5, np.array([0, 0, 1.5], np.float32)[:, None, None]
_PRICE = 0.015  # Of the logarithm of a period, so that a multiple must be the better one to win.


def tried(given: tuple[int, ...]) -> list[int]:
    """Return the periods that need little evidence. A lone one may be a day, so its week comes."""
    is_day = len(given) == 1 and given[0] > 13 and given[0] not in USUAL
    return [*USUAL, *given, *[7 * period for period in given if is_day]]


def find(values: Floats, length: Ints, given: tuple[int, ...]) -> tuple[Floats, Floats]:
    """Return a short and a long period of ``(series, time)`` values, and the height of each peak.

    Only the last ``length`` values count. A period need not be whole, and is 1 where none is found.
    """
    periods = tried(given)
    lags = np.arange(2, min(2 * values.shape[1] // 3, max(periods)) + 1)
    if len(lags) < 3:
        return np.ones((2, len(values))), np.zeros((2, len(values)))
    is_tried = np.isin(lags, periods)
    heights, correlation = _peaks(_views(values, length), length, lags, is_tried)
    every, view, heights = np.arange(len(values)), heights.argmax(axis=0), heights.max(axis=0)

    def highest(allowed: Floats) -> tuple[Floats, Floats]:
        candidates = np.where(allowed, heights, 0)
        at = candidates.argmax(axis=1)
        height = candidates[every, at].clip(0)
        period = _refined(correlation[view[every, at], every], lags[at], length)
        return np.where(height > 0, period, 1), height

    short, short_height = highest(lags <= _LONGEST_SHORT)
    long, long_height = highest(lags > 1.5 * short[:, None])
    return np.array([short, long], float), np.array([short_height, long_height], float)


def _refined(correlation: Floats, whole: Ints, length: Ints) -> Floats:
    """Return periods that need not be whole, by following their peaks to ever later cycles."""
    every, farthest = np.arange(len(whole)), np.minimum(length // 2, correlation.shape[1] - 3)
    period, most = whole.astype(float), np.maximum(farthest // (whole + 1), 1)
    for cycles in np.minimum([[1], [4], [16], [64]], most):
        lag = clip(np.rint(cycles * period).astype(np.int64), 1, correlation.shape[1] - 2)
        below, own, above = correlation[every, lag + np.array([[-1], [0], [1]])]
        shift = (above - below) / (2 * np.maximum(2 * own - below - above, 1e-6))
        period = (lag + clip(shift, -1, 1)) / cycles
    # The whole period stands unless it has plainly drifted out of phase by then.
    drifted = 1 - correlation[every, cycles * whole] > 3 * (1 - np.minimum(own, 1)) + 8 / length
    return np.where(drifted & (own > 0.5), period, whole)


def _views(values: Floats, length: Ints) -> Floats:
    """Return the values, their changes and the changes' sizes, without outliers or trend."""
    size = values.shape[1]
    inside = np.arange(size) > size - length[:, None]
    changes = np.diff(values, prepend=values[:, :1]) * inside
    ranked, moved = np.sort(np.abs(changes)), np.count_nonzero(changes, axis=1)
    large = ranked[np.arange(len(values)), size - 1 - (moved + 15) // 30][:, None]
    changes = clip(ratio(changes, large), -2, 2).astype(np.float32)

    views = np.array([changes.cumsum(axis=1), changes, np.abs(changes)])
    count = np.maximum(length - 1, 1).astype(np.float32)[:, None]
    time = (np.arange(size, dtype=np.float32) - size + (count + 1) / 2) * inside
    slope = (views * time).sum(axis=2, keepdims=True) / ((count**3 - count) / 12 + 1e-9)
    return (views - views.sum(axis=2, keepdims=True) / count - slope * time) * inside


def _peaks(views: Floats, length: Ints, lags: Ints, is_tried: Floats) -> tuple[Floats, Floats]:
    """Return how surely each lag is a peak, and the autocorrelation."""
    first, last = (lags + 1) // 2, np.minimum(3 * lags // 2, views.shape[2] - 1)
    size = 2 * views.shape[2]
    spectrum = np.fft.rfft(views, size)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[..., : last[-1] + 2]
    count = (length[:, None] - 1).astype(np.float32)
    pairs = (count - np.arange(products.shape[2], dtype=np.float32)).clip(0)
    products *= count / (products[..., :1] + 1e-6)
    correlation = products / np.maximum(pairs, 1)

    def around(values: Floats) -> Floats:
        sums = values.cumsum(axis=-1)
        return sums[..., last] - sums[..., first - 1]

    below, own, above = (correlation[..., lags[0] + i : lags[-1] + 1 + i] for i in (-1, 0, 1))
    contrast = own - around(products) / np.maximum(around(pairs), 1)
    # Bartlett's standard error, which is smaller for a high correlation.
    rest, pairs = 1 - clip(own, 0, 1), np.maximum(pairs[:, lags], 1)
    memory = 2 * np.square(clip(correlation, -1, 1)).cumsum(axis=2)[..., first - 1] - 1
    error = np.sqrt(memory.clip(1) / pairs) * (0.2 + 0.8 * rest)
    needed = np.where(is_tried, _TRIED, _SEARCHED).astype(np.float32) + _BY_VIEW
    height = contrast - needed * error - (_PRICE * np.log(lags)).astype(np.float32)

    slack = is_tried * (3 * rest / np.sqrt(pairs) + 0.5 / pairs)
    is_peak = (own + slack >= np.maximum(below, above)) & (1.5 * lags <= length[:, None])
    return np.where(is_peak, height, -1), correlation
