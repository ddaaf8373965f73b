"""Good, poor and biased forecasters. Each returns ``(series, time, step)`` forecasts.

Row ``t`` predicts ``y[t:]`` from ``y[:t]``.
"""

import numba
import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm

from simulate import filtered


@numba.njit(cache=True)
def _holt_winters(y, period, rates, out):
    """Run damped Holt-Winters at several sets of rates, and follow the best so far."""
    count = len(rates)
    level, trend, loss, season = (
        np.zeros(count),
        np.zeros(count),
        np.zeros(count),
        np.zeros((count, period)),
    )
    seen = 0
    for t in range(len(y)):
        best, reach = np.argmin(loss), 0.0
        for k in range(out.shape[1] if seen else 0):
            reach += rates[best, 3] ** (k + 1)
            out[t, k] = (
                level[best]
                + reach * trend[best]
                + season[best, (t + k) % period] * (seen >= period)
            )
        if np.isnan(y[t]):
            continue
        seen += 1
        for i in range(count):
            alpha, beta, gamma, damping = rates[i]
            if seen <= period:
                level[i] += (y[t] - level[i]) / seen
                season[i, t % period] = y[t] * (gamma > 0)
                if seen == period and gamma > 0:
                    season[i] -= level[i]
                continue
            error = y[t] - level[i] - damping * trend[i] - season[i, t % period]
            loss[i] = 0.995 * loss[i] + error * error
            move = max(alpha, (alpha > 0) / seen) * error
            level[i] += damping * trend[i] + move
            trend[i] = damping * trend[i] + (beta > 0) * max(beta, 1 / (seen - period + 1)) * move
            season[i, t % period] += (gamma > 0) * max(gamma, period / seen) * (error - move)


def _smoothed(y, period, horizon, rates, relative=False):
    out, period = np.full((*y.shape, horizon), np.nan), max(round(period), 1)
    for values, rows in zip(y, out, strict=True):
        in_logs = relative and np.nanmin(values) > 0
        own = np.array(rates() if callable(rates) else rates, float)
        _holt_winters(np.log(values) if in_logs else values, period, own, rows)
        if in_logs:
            np.exp(rows.clip(max=np.log(np.nanmax(values)) + 2), out=rows)
    return out


def fitted(rng, y, period, horizon):
    """Exponential smoothing that chooses its rates, trend and season as it goes."""
    trends = [(0, 1), (0.01, 1), (0.15, rng.choice([0.9, 1]))]
    seasons = (0, 0.05, 0.3) if period > 1 else (0,)
    rates = [(a, b, g, d) for a in (0.02, 0.15, 0.4, 0.7, 0.99) for b, d in trends for g in seasons]
    return _smoothed(y, period, horizon, rates, rng.random() < 0.4)


def smoothing(rng, y, period, horizon):
    """Exponential smoothing at rates that nobody fitted."""

    def rates():
        alpha, beta, gamma = np.exp(rng.uniform(np.log([0.02, 0.01, 0.03]), np.log([1, 0.3, 0.6])))
        return [(alpha, beta * (rng.random() < 0.3), gamma, rng.choice([0.9, 1]))]

    return _smoothed(y, period if rng.random() < 0.7 else 1, horizon, rates, rng.random() < 0.2)


def naive(rng, y, period, horizon):
    """The last value, with or without drift, or the mean."""
    rates = [(1, 0, 0, 1), (1, 0, 0, 1), (1, 0.001, 0, 1), (0.001, 0, 0, 1)][rng.integers(4)]
    return _smoothed(y, 1, horizon, [rates])


def seasonal_naive(rng, y, period, horizon):
    period = max(round(period), 1)
    past = np.pad(
        pd.DataFrame(y.T).ffill().to_numpy().T, [(0, 0), (period, 0)], constant_values=np.nan
    )
    return past[:, np.arange(y.shape[1])[:, None] + np.arange(horizon) % period]


def autoregression(rng, y, period, horizon):
    """A regression per step, fitted on the start of each series and then frozen."""
    split = int(rng.uniform(0.15, 0.4) * y.shape[1])
    lags = int(min(rng.choice([3, period + 2, 2 * period + 1]), split // 5, 100))
    if lags < 1 or split < 3 * lags + horizon + 10:
        return fitted(rng, y, period, horizon)
    out = np.full((*y.shape, horizon), np.nan)
    for values, rows in zip(pd.DataFrame(y.T).ffill().fillna(0).to_numpy().T, out, strict=True):
        x = np.pad(sliding_window_view(values[:-1], lags), [(0, 0), (0, 1)], constant_values=1)
        targets = sliding_window_view(values[lags:split], horizon)
        rows[split:] = x[split - lags :] @ np.linalg.lstsq(x[: len(targets)], targets, 1e-8)[0]
    return out


def spoiled(dice, y, forecast):
    """Return forecasts with a bias, lasting errors, noise of their own, or too little contrast."""
    rng, (count, length, horizon) = dice.rng, forecast.shape
    size = np.nan_to_num(np.nanmean(np.abs(y - forecast[..., 0]), axis=1, keepdims=True))
    memory = 1 - dice.scale(0.005, 0.5)
    lasting = filtered(rng.normal(size=(count, length + horizon)), memory) * np.sqrt(1 - memory**2)
    offset = (
        dice.chance(0.45) * dice.sign() * dice.scale(0.3, 30) * np.where(dice.chance(0.1), 10, 1)
    )
    offset = offset + dice.chance(0.3) * dice.scale(0.3, 10) * lasting
    noise = (dice.chance(0.3) * dice.scale(0.2, 4))[..., None] * rng.normal(size=forecast.shape)
    mean, damped = (
        np.nanmean(y, axis=1)[:, None, None],
        (dice.chance(0.2) * dice.between(-0.3, 1.3).clip(max=1))[..., None],
    )
    found = (
        forecast
        + damped * (mean - forecast)
        + size[..., None] * (sliding_window_view(offset, horizon, axis=1)[:, :length] + noise)
    )
    found *= np.exp(dice.chance(0.15) * dice.between(-0.3, 0.3))[..., None]
    return np.where(
        (np.nanmin(y, axis=1) >= 0)[:, None, None], np.maximum(found, 0.05 * forecast), found
    )


def normal_band(dice, y, forecast):
    """Return the quantiles of a model that takes its past errors for normal ones."""
    errors = pd.DataFrame((y - forecast[..., 0]).T).shift()
    size = np.sqrt((errors**2).ewm(alpha=dice.rng.choice([0.001, 0.03])).mean().to_numpy().T)
    growth = np.arange(1, forecast.shape[2] + 1) ** dice.between(0, 0.6)
    return lambda level: forecast + norm.ppf(level) * size[..., None] * growth[:, None]


#: Those that need nothing but the series, and how often each is drawn.
PLAIN = {fitted: 0.42, smoothing: 0.14, naive: 0.14, seasonal_naive: 0.14, autoregression: 0.16}
