"""How well the cheap forecasters would have done on a series, at every horizon that it allows."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _forecasters
from aci_forecast._auto._chunk import ModelSettings
from aci_forecast._auto._forecasters import Vantages
from aci_forecast._auto._past import SEEN, Rings
from aci_forecast._auto._running import clip, ratio
from aci_forecast._types import Ints, Reals

#: The steps at which errors are measured. Others lie between these rungs.
RUNGS = 3 ** np.arange(9)

_ORIGINS = 96  # Of a backtest: the latest ones, and older ones ever further apart.
_OUTLIER = 5  # An error counts for at most so many times the one that a fifth of them exceed.


class Manner(NamedTuple):
    """The errors of the forecasters' blend, over the size that its parts lead one to expect."""

    size: Reals  # Without outliers, as are all but the next.
    plain: Reals
    root: Reals  # The square of the mean root.
    deviation: Reals
    recent: Reals
    lately: Reals  # This and the next two are of the first rung, and over its size.
    latest: Reals
    earlier: Reals
    bias: Reals
    skew: Reals
    outliers: Reals  # Their share, as is the next of errors that are 0.
    exact: Reals
    by_level: Reals  # How closely their size follows the level.


def blend(sizes: Reals) -> Reals:
    """Return weights on the first axis that strongly favour the smallest sizes."""
    weights = (sizes.min(axis=0) + 1e-30) / (sizes + 1e-30)
    for _ in range(3):
        weights *= weights
    return weights / weights.sum(axis=0)


def terms_at(settings: ModelSettings, step: Ints) -> Ints:
    """Return the number of terms that the backtest adds up at some steps."""
    return clip(step - settings.gap, 1, settings.every)


@cache
def _lags(size: int) -> Ints:
    """Return how far back the origins lie in a window of this size."""
    count = min(size - 1, _ORIGINS)
    lags = np.arange(1, count + 1)
    older = (size - 1 - count) * ((lags - count / 3).clip(0) / (2 * count / 3)) ** 3
    return lags + older.astype(np.int64)


def run(
    settings: ModelSettings, past: Rings, now: Vantages, size: int, unit: Reals
) -> tuple[Reals, Reals]:
    """Backtest series that have at most ``size`` values.

    Return a ``(figure, rung, series)`` table of the forecasters' sizes in the ``unit`` and then
    their blend's `Manner`, and the mean level at which those were found.
    """
    rungs, lags = RUNGS[: RUNGS.searchsorted(0.75 * size, "right")], _lags(size)
    errors, weights, values = _errors(settings, past, now, rungs, lags, unit)
    independent = np.minimum((now.length - rungs[:, None]) / rungs[:, None], weights.sum(axis=2))
    weights /= weights.sum(axis=2, keepdims=True) + 1e-30

    distances = np.abs(errors)
    limits = _limit(distances)
    measured = (np.minimum(distances, limits) * weights).sum(axis=3)
    trust = (independent.clip(0) / (independent.clip(0) + 2)).astype(np.float32)
    sizes = _extended(measured, trust, lowest=0.6 if settings.every > 1 else 1.0)

    shares = blend(sizes[:, : len(rungs)])
    blended, expected = (shares[..., None] * errors).sum(axis=0), (shares * measured).sum(axis=0)
    levels = np.abs(values - blended[0] * unit[:, None])  # Of the blend's forecasts.
    level = (levels * weights[0]).sum(axis=1)
    manner = np.empty((len(Manner._fields), *sizes.shape[1:]), np.float32)
    found = _manner(
        blended / (expected[..., None] + 1e-30),
        (shares[..., None] * limits).sum(axis=0) / (expected[..., None] + 1e-30),
        weights,
        ratio(levels, level[:, None]),
        lags - rungs[:, None],
    )
    manner[:, 0] = found[:, 0]
    for rung in range(1, len(RUNGS)):
        manner[:, rung] = manner[:, rung - 1]
        if rung < len(rungs):
            manner[:, rung] += trust[rung] * (found[:, rung] - manner[:, rung])
    return np.concatenate([sizes, manner]), level


def _errors(
    settings: ModelSettings, past: Rings, now: Vantages, rungs: Ints, lags: Ints, unit: Reals
) -> tuple[Reals, Reals, Reals]:
    """Return ``(forecaster, rung, series, lag)`` errors, their weights, and the first rung's y."""
    length = now.length[:, None] - lags
    position = now.position[:, None] - np.minimum(lags, now.length[:, None] - 1)
    series, shape = now.series[:, None], (len(rungs), *length.shape)
    then = Vantages(
        now.series.repeat(len(lags)),
        position.ravel(),
        length.clip(1).ravel(),
        now.periods.repeat(len(lags), axis=1),
    )
    origin, step = np.tile(np.arange(length.size), len(rungs)), rungs.repeat(length.size)
    target = position + rungs[:, None, None]
    truth, terms = past.read(SEEN, series, target), None
    if settings.every > 1:
        terms = terms_at(settings, step)
        truth = past.mean(series, target, terms.reshape(shape)) + 0 * truth
    usable = (length > 0) & (lags >= rungs[:, None, None]) & ~np.isnan(truth)

    guesses = _forecasters.forecast(past, then, origin, step, terms).values.reshape(-1, *shape)
    errors = np.empty(guesses.shape, np.float32)
    np.multiply(truth - guesses, ratio(1, unit)[:, None], out=errors, casting="unsafe")
    errors = np.where(usable, clip(errors, -1e15, 1e15), 0)
    # Early origins, and those before a whole cycle, make the forecasters look worse than they are.
    weights = np.minimum(3 * length / now.length[:, None], 1) ** 2
    weights *= np.where(length > now.periods[0, :, None], 1, 0.02)
    return errors, (usable * weights).astype(np.float32), np.where(usable[0], truth[0], 0)


def _limit(distances: Reals) -> Reals:
    """Return the size beyond which an error is an outlier. Errors of 0 do not count."""
    ranked = np.sort(distances)
    beyond = (ranked > 0).sum(axis=-1, keepdims=True, dtype=np.int16) // 5
    return _OUTLIER * np.take_along_axis(ranked, ranked.shape[-1] - 1 - beyond, axis=-1)


def _extended(measured: Reals, trust: Reals, lowest: float) -> Reals:
    """Return sizes at all rungs. Where few errors are independent, they grow as they did before."""
    sizes = np.empty((len(measured), len(RUNGS), measured.shape[2]), np.float32)
    # With few errors, a forecaster that seems better than the naive one may have been lucky.
    sizes[:, 0] = measured[:, 0] + (1 - trust[0]) ** 2 * (measured[0, 0] - measured[:, 0])
    growth = np.full(sizes[:, 0].shape, 1.3 * lowest**0.5, np.float32)
    for rung in range(1, len(RUNGS)):
        sizes[:, rung] = growth * sizes[:, rung - 1]
        if rung < len(trust):
            sizes[:, rung] += trust[rung] * (measured[:, rung] - sizes[:, rung])
            growth = clip(sizes[:, rung] / (sizes[:, rung - 1] + 1e-30), lowest, 2.2)
    return sizes


def _manner(errors: Reals, limit: Reals, weights: Reals, levels: Reals, age: Ints) -> Reals:
    """Return the `Manner` of ``(rung, series, lag)`` errors, given how long ago each was known."""
    plain = np.abs(errors)
    distance = np.minimum(plain, limit)
    signed = np.copysign(distance, errors)

    def mean(values: Any, memory: float = np.inf) -> Reals:
        own = weights / (1 + (age.clip(0)[:, None] / memory) ** 3)
        return (values * own).sum(axis=2) / (own.sum(axis=2) + 1e-30)

    size, bias = mean(distance), mean(signed)
    centred, excess = signed - bias[..., None], np.minimum(levels, 5) - 1
    manner = Manner(
        size=size,
        plain=np.minimum(mean(plain), 1e3),
        root=mean(np.sqrt(distance)) ** 2,
        deviation=np.sqrt(mean(distance * distance)),
        recent=mean(distance, 16),
        lately=ratio(mean(distance, 24), size)[:1] + 0 * size,
        latest=ratio(mean(distance, 5), size)[:1] + 0 * size,
        earlier=ratio(mean(distance, 60), size)[:1] + 0 * size,
        bias=bias,
        skew=ratio(mean(centred * np.abs(centred)), mean(centred * centred)),
        outliers=mean(plain > distance),
        exact=mean(plain < 1e-3),
        by_level=mean(excess * (ratio(distance, size[..., None]) - 1)) / (mean(excess**2) + 0.03),
    )
    return np.array(manner)
