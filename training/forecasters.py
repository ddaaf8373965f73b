"""Good, poor and biased forecasters. Each returns forecasts for the origins of a layout.

The forecast at time ``t`` predicts ``y[t:]`` from ``y[:t]``.
"""

from collections.abc import Callable

import numba
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.special import ndtri

from batches import Batch, Layout, filled
from dice import Dice, filtered


@numba.njit(cache=True)
def _holt_winters(y, period, rates, out):
    """Run damped Holt-Winters at several sets of rates, and follow the best so far.

    `out` gets the forecasts made before each of the last values.
    """
    count = len(rates)
    level, trend, loss, season = (
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros((count, period)),
    )
    seen, first = 0, len(y) - len(out)
    for t in range(len(y)):
        best, reach, phase = np.argmin(loss) if t >= first else 0, 0.0, t % period
        for k in range(out.shape[1] if seen and t >= first else 0):
            reach += rates[best, 3] ** (k + 1)
            out[t - first, k] = (
                level[best]
                + reach * trend[best]
                + season[best, (t + k) % period] * (seen >= period)
            )
        if np.isnan(y[t]):
            continue
        seen += 1
        for i in range(count):
            alpha, beta, gamma, damping = rates[i, 0], rates[i, 1], rates[i, 2], rates[i, 3]
            if seen <= period:
                level[i] += (y[t] - level[i]) / seen
                season[i, phase] = y[t] * (gamma > 0)
                if seen == period and gamma > 0:
                    season[i] -= level[i]
                continue
            error = y[t] - level[i] - damping * trend[i] - season[i, phase]
            loss[i] = 0.995 * loss[i] + error * error
            move = max(alpha, (alpha > 0) / seen) * error
            level[i] += damping * trend[i] + move
            trend[i] = damping * trend[i] + (beta > 0) * max(beta, 1 / (seen - period + 1)) * move
            season[i, phase] += (gamma > 0) * max(gamma, period / seen) * (error - move)


def _smoothed(y, period, layout, rates, relative=False):
    out, period = np.full((len(y), layout.origins, layout.horizon), np.nan), max(round(period), 1)
    for values, rows in zip(y[:, : layout.seen + layout.origins], out, strict=True):
        own = np.array(rates() if callable(rates) else rates, float)
        # It works in logarithms only up to the first value that has none.
        logged = np.append(values[:-1] <= 0, True).argmax() + 1 - layout.seen if relative else 0
        if logged < len(rows):
            _holt_winters(values, period, own, rows)
        if logged > 0:
            logs, rows = np.log(values[: layout.seen + logged - 1]), rows[:logged]
            logs = np.append(logs, np.nan)
            _holt_winters(logs, period, own, rows)
            highest = np.fmax.accumulate(np.roll(logs, 1))[layout.seen :, None]
            np.exp(np.minimum(rows, highest + 2), out=rows)
    return out


def fitted(rng, y, period, layout):
    """Exponential smoothing that chooses its rates, trend and season as it goes."""
    trends = [(0, 1), (0.01, 1), (0.15, rng.choice([0.9, 1]))]
    seasons = (0, 0.05, 0.3) if period > 1 else (0,)
    rates = [(a, b, g, d) for a in (0.02, 0.15, 0.4, 0.7, 0.99) for b, d in trends for g in seasons]
    return _smoothed(y, period, layout, rates, rng.random() < 0.4)


def smoothing(rng, y, period, layout):
    """Exponential smoothing at rates that nobody fitted."""

    def rates():
        alpha, beta, gamma = np.exp(rng.uniform(np.log([0.02, 0.01, 0.03]), np.log([1, 0.3, 0.6])))
        return [(alpha, beta * (rng.random() < 0.3), gamma, rng.choice([0.9, 1]))]

    return _smoothed(y, period if rng.random() < 0.7 else 1, layout, rates, rng.random() < 0.2)


def naive(rng, y, period, layout):
    """The last value, with or without drift, or the mean."""
    rates = [(1, 0, 0, 1), (1, 0, 0, 1), (1, 0.001, 0, 1), (0.001, 0, 0, 1)][rng.integers(4)]
    return _smoothed(y, 1, layout, [rates])


def seasonal_naive(rng, y, period, layout):
    period = max(round(period), 1)
    past = np.pad(filled(y), [(0, 0), (period, 0)], constant_values=np.nan)
    origins = layout.seen + np.arange(layout.origins)
    return past[:, origins[:, None] + np.arange(layout.horizon) % period]


def seasonal_mean(rng: Generator, y: np.ndarray, period: int, layout: Layout) -> np.ndarray:
    """The mean of the last cycles before the first origin, which may be weeks of hours."""
    if period in (24, 48, 96, 288) and layout.seen >= 14 * period and rng.random() < 0.6:
        period *= 7
    period = period if period <= layout.seen else 1
    cycles = min(layout.seen // period, rng.choice([4, 12, 1000]))
    past = y[:, layout.seen - cycles * period : layout.seen].reshape(len(y), cycles, period)
    phase = (np.arange(layout.shape[1]) - layout.seen) % period
    return layout.ahead(np.nanmean(past, axis=1)[:, phase])


def autoregression(rng, y, period, layout):
    """A regression per step, fitted on the history or the start of a long run and then frozen."""
    horizon, end = layout.horizon, layout.seen + layout.origins
    split = max(layout.seen, int(rng.uniform(0.15, 0.4) * end))
    wanted = int(min(rng.choice([3, period + 2, 2 * period + 1]), 50))
    out, unfit = np.full((len(y), layout.origins, horizon), np.nan), []
    for series, values in enumerate(filled(y[:, :end])):
        start = max(np.isfinite(values).argmax(), split - 600)
        lags = min(wanted, (split - start) // 5)
        if lags < 1 or split - start < 3 * lags + horizon + 10 or np.isnan(values[start]):
            unfit.append(series)
            continue
        centre = values[start:split].mean()
        x = sliding_window_view(values[start:-1] - centre, lags)
        targets = sliding_window_view(values[start + lags : split] - centre, horizon)
        known = x[: len(targets)]
        gram = known.T @ known
        gram += (1e-6 * gram.trace() / lags + 1e-300) * np.eye(lags)
        weights = np.linalg.solve(gram, known.T @ targets)
        out[series, split - layout.seen :] = centre + x[split - start - lags :] @ weights
    out[unfit] = fitted(rng, y[unfit], period, layout)
    return out


def spoiled(dice: Dice, batch: Batch) -> Batch:
    """Give forecasts a bias, lasting errors, noise of their own, or too little contrast."""
    rng, layout, forecast = dice.rng, batch.layout, batch.forecast
    # The faults are sized by the history, or else by the first origins, which lose their forecasts.
    known = max(layout.seen, min(10, layout.seen + layout.origins - 1))
    if known < 2:
        return batch
    past, lag = batch.y[:, :known], min(max(round(batch.period), 1), known - 1)
    moves = [np.nanmean(np.abs(past[:, k:] - past[:, :-k]), axis=1) for k in (1, lag)]
    size = 0.8 * np.nan_to_num(np.fmin(*moves))[:, None, None]
    memory = 1 - dice.scale(0.005, 0.5)
    lasting = filtered(rng.normal(size=layout.shape), memory) * np.sqrt(1 - memory**2)
    offset = (
        dice.chance(0.45) * dice.sign() * dice.scale(0.3, 30) * np.where(dice.chance(0.1), 10, 1)
    )
    offset = offset + dice.chance(0.3) * dice.scale(0.3, 10) * lasting
    noise = (dice.chance(0.3) * dice.scale(0.2, 4))[..., None] * rng.normal(size=forecast.shape)
    mean = np.nanmean(past, axis=1)[:, None, None]
    damped = (dice.chance(0.2) * dice.between(-0.3, 1.3).clip(max=1))[..., None]
    found = forecast + damped * (mean - forecast) + size * (layout.ahead(offset) + noise)
    found *= np.exp(dice.chance(0.15) * dice.between(-0.3, 0.3))[..., None]
    is_positive = (np.nanmin(past, axis=1) >= 0)[:, None, None]
    found = np.where(is_positive, np.maximum(found, 0.05 * forecast), found)
    found[:, : known - layout.seen] = np.nan
    return batch._replace(forecast=found, quantile=None, banded=0.05)


def normal_band(dice: Dice, batch: Batch) -> Callable[[float], np.ndarray]:
    """Return the quantiles of a model that takes its past errors for normal ones.

    Before the first origin, the errors of exponential smoothing stand in for its own.
    """
    layout, y = batch.layout, batch.y
    earlier = fitted(dice.rng, y, batch.period, Layout(len(y), 0, layout.seen + 1, 1))[:, :-1]
    errors = y[:, : layout.seen + layout.origins] - np.hstack(
        [earlier[..., 0], batch.forecast[..., 0]]
    )
    squares = pd.DataFrame(errors.T**2).ewm(alpha=dice.rng.choice([0.001, 0.03])).mean()
    size = layout.before(np.sqrt(squares.to_numpy().T), fill=np.nan)
    growth = np.arange(1, layout.horizon + 1) ** dice.between(0, 0.6)
    return lambda level: batch.forecast + ndtri(level) * size * growth[:, None]


#: Those that need nothing but the series, and how often each is drawn.
PLAIN = {fitted: 0.42, smoothing: 0.14, naive: 0.14, seasonal_naive: 0.14, autoregression: 0.16}
