"""Find a series' seasonal periods, as peaks of its autocorrelation."""

from typing import Any

import numpy as np

from aci_forecast._auto._running import clip, ratio
from aci_forecast._types import Ints, Reals

USUAL = (4, 5, 7, 12, 24, 48, 52, 96, 144, 168, 288, 336, 364, 365, 672)
MOST_GIVEN = 3

_LONGEST_SHORT = 144
# The standard errors by which a peak must stand out: at a period that is tried, at any other, and
# in addition for the series' values, their changes, and the changes' sizes.
_TRIED, _SEARCHED, _BY_VIEW = 0.7, 3.5, np.array([0, 0, 1.5], np.float32)[:, None, None]
_PRICE = 0.015  # Of the logarithm of a period, in the height of its peak.
_PLAIN = 0.15  # The height from which a season is beyond doubt.


def tried(given: tuple[int, ...]) -> list[int]:
    """Return the periods that need little evidence. A lone one may be a day, so its week comes."""
    is_day = len(given) == 1 and given[0] > 13 and given[0] not in USUAL
    return [*USUAL, *given, *[7 * period for period in given if is_day]]


def find(values: Reals, length: Ints, given: tuple[int, ...]) -> tuple[Reals, Reals]:
    """Return a short and a long period of ``(series, time)`` values, and the height of each peak.

    Only the last ``length`` values count. A period need not be whole, and is 1 if none is found.
    For want of a long one, twice the short one looks further back.
    """
    periods = tried(given)
    lags = np.arange(2, min(2 * values.shape[1] // 3, max(periods)) + 1)
    if len(lags) < 3:
        return np.ones((2, len(values))), np.zeros((2, len(values)))
    is_tried = np.isin(lags, periods)
    heights, doubts, correlation = _peaks(_views(values, length), length, lags, is_tried)
    heights[2] /= 2  # The changes' sizes also peak at half of a smooth season.
    every = np.arange(len(values))

    def highest(heights: Reals) -> tuple[Reals, Reals, Ints]:
        view, at = np.divmod(heights.swapaxes(0, 1).reshape(len(every), -1).argmax(1), len(lags))
        height = heights[view, every, at].clip(0)
        period = _refined(correlation[view, every], lags[at], length)
        return np.where(height > 0, period, 1), height, view

    # Every multiple of a period is a peak too, so a longer one must be plainly higher.
    price = (_PRICE * np.log(lags)).astype(np.float32)
    short, short_height, view = highest(np.where(lags <= _LONGEST_SHORT, heights - price, 0))

    # Beside a plain season, a multiple counts as far as it stands out among the other multiples.
    # Any other period must be a usual one and far longer, or it is an echo of the short.
    cycle = np.rint(short).astype(np.int64)[:, None]
    beside = ((lags + sign * cycle).clip(0, correlation.shape[2] - 1) for sign in (-1, 1))
    below, above = (correlation[:, every[:, None], own] for own in beside)
    excess = np.minimum(heights, correlation[..., lags] - (below + above) / 2 - doubts)
    is_multiple = np.abs((lags + 1) % short[:, None] - 1) < 1
    among = (
        np.where(is_multiple, excess, heights / 2 * (is_tried & (lags > 10 * cycle))) * lags**-0.15
    )
    among[2] = 0
    is_plain = ((short_height > _PLAIN) & (view < 2))[:, None]
    long, long_height, _ = highest(
        np.where(is_plain, among, heights - price) * (lags > 1.5 * cycle)
    )
    long = np.where((long == 1) & is_plain[:, 0], 2 * short, long)
    return np.array([short, long], float), np.array([short_height, long_height], float)


def _refined(correlation: Reals, whole: Ints, length: Ints) -> Reals:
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


def _views(values: Reals, length: Ints) -> Reals:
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


def _peaks(views: Reals, length: Ints, lags: Ints, is_tried: Any) -> tuple[Reals, ...]:
    """Return each lag's height as a peak, what chance took off it, and the autocorrelation."""
    first, last = (lags + 1) // 2, np.minimum(3 * lags // 2, views.shape[2] - 1)
    size = 2 * views.shape[2]
    spectrum = np.fft.rfft(views, size)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[..., : last[-1] + 2]
    count = (length[:, None] - 1).astype(np.float32)
    pairs = (count - np.arange(products.shape[2], dtype=np.float32)).clip(0)
    products *= count / (products[..., :1] + 1e-6)
    correlation = products / np.maximum(pairs, 1)

    def around(values: Reals) -> Reals:
        sums = values.cumsum(axis=-1)
        return sums[..., last] - sums[..., first - 1]

    below, own, above = (correlation[..., lags[0] + i : lags[-1] + 1 + i] for i in (-1, 0, 1))
    contrast = own - around(products) / np.maximum(around(pairs), 1)
    # Bartlett's standard error, which is smaller for a high correlation.
    rest, pairs = 1 - clip(own, 0, 1), np.maximum(pairs[:, lags], 1)
    memory = 2 * np.square(clip(correlation, -1, 1)).cumsum(axis=2)[..., first - 1] - 1
    error = np.sqrt(memory.clip(1) / pairs) * (0.2 + 0.8 * rest)
    needed = np.where(is_tried, _TRIED, _SEARCHED).astype(np.float32) + _BY_VIEW
    doubts = needed * error

    slack = is_tried * (3 * rest / np.sqrt(pairs) + 0.5 / pairs)
    is_peak = (own + slack >= np.maximum(below, above)) & (1.5 * lags <= length[:, None])
    return np.where(is_peak, contrast - doubts, -1), doubts, correlation
