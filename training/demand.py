"""Simulated demand, from a unit a year to hundreds a day, and the forecasts that planners make."""

import numpy as np
import pandas as pd
from scipy import stats

import forecasters
from aci_forecast._arrays._panel import ahead
from simulate import Dice, filtered


def _rates(dice, length, period, is_oracle):
    """Return the expected demand as far as an oracle knows it, and a factor that it does not."""
    rng, time, shape = dice.rng, np.arange(length), (len(dice.zero), length)
    spread = rng.uniform(0, 1.3) * (rng.random() < 0.85)
    level = np.log(dice.scale(0.02, rng.choice([2, 10, 300]))) + spread * rng.normal(
        size=dice.zero.shape
    )
    phase = rng.uniform(0, 2 * np.pi, dice.zero.shape)
    known = level + dice.chance(0.3) * dice.between(0.1, 1) * np.sin(
        2 * np.pi * time / period + phase
    )
    known += dice.chance(0.4 if is_oracle else 0.15) * dice.between(0.2, 1) * rng.normal(size=shape)
    known += dice.chance(0.12) * dice.between(0.5, 2) * (rng.random(shape) < dice.scale(0.02, 0.2))
    slope = dice.chance(0.35) * dice.scale(0.2, 3) * rng.normal(-0.3, 1, phase.shape)
    memory = 1 - dice.scale(0.01, 0.5)
    drift = filtered(rng.normal(size=shape), memory) * np.sqrt(1 - memory**2)
    unknown = dice.chance(0.45) * dice.between(0.1, 0.9) * drift + slope * (time / length - 0.5)
    change = rng.integers(length, size=phase.shape)
    unknown += (rng.random(phase.shape) < 0.15) * rng.normal(0, 1.2, phase.shape) * (time > change)
    # Some products are launched late, and others are withdrawn.
    fate = rng.random(phase.shape) / (dice.chance(0.5) + 1e-9)
    unknown -= 6 * np.where(fate < 0.1, time < change, (fate < 0.2) & (time > change))
    return np.exp(known), np.exp(unknown)


def demand(rng, count, length, horizon, period, pooled):
    """Return counts, their forecasts, and perhaps a function that gives a model's quantiles."""
    dice, total = Dice(rng, count, pooled), length + horizon
    is_oracle = rng.random() < 0.45
    known, unknown = _rates(dice, total, max(period, 2), is_oracle)
    mean = known * (1 if is_oracle and rng.random() < 0.7 else unknown)
    # The variance is Poisson's, or more from orders of several units and from a varying rate.
    own = np.exp(rng.normal(0, rng.uniform(0, 0.8), dice.zero.shape))
    lumps, varying = dice.chance(0.5) * dice.scale(0.1, 10), dice.chance(0.3) * dice.scale(0.01, 1)

    def law(mean, spread):
        dispersion = 1.0001 + spread(own * lumps) + spread(own * varying) * mean
        return stats.nbinom(mean / (dispersion - 1), 1 / dispersion)

    y = law(mean, np.asarray).rvs(random_state=rng)[:, :length].astype(float)
    if not is_oracle:
        if rng.random() < 0.08:  # Sold in packs, or never more than a few.
            y = y * rng.choice([2, 6, 10]) if rng.random() < 0.5 else y.clip(max=rng.choice([1, 2]))
        forecast = planners(rng, y, period, horizon)
        return y, forecast, None
    model = law(ahead(known, horizon, np.nan)[:, :length], lambda values: values[..., None])
    forecast = model.mean() if rng.random() < 0.55 else model.median()
    if rng.random() < 0.1:  # A neural network's median is only nearly whole.
        forecast = forecast + rng.normal(0, 0.002, forecast.shape)
    return y, forecast, model.ppf


def planners(rng, y, period, horizon):
    past, way = pd.DataFrame(y.T).shift(), rng.random()
    if way < 0.35:
        plain = list(forecasters.PLAIN)
        return plain[rng.choice(len(plain), p=list(forecasters.PLAIN.values()))](
            rng, y, period, horizon
        )
    window = int(np.exp(rng.uniform(1, 3.5)))
    if way < 0.88:
        level = past.ewm(span=window).mean() if way < 0.75 else past.rolling(window, 1).mean()
    else:
        level = past.rolling(window, 1).median()
        level += rng.choice([0, 0.002]) * rng.normal(size=level.shape)
    level = level.round() if rng.random() < 0.06 else level
    return np.repeat(level.to_numpy().T[..., None], horizon, axis=2)


def thinned(rng, y, pooled):
    """Return counts that follow other series, at any level."""
    y = y - np.minimum(np.nanmin(y, axis=1, keepdims=True), 0)
    level = Dice(rng, len(y), pooled).scale(0.1, 5000)
    rate = y / (np.nanmean(y, axis=1, keepdims=True) + 1e-12) * level
    counts = rng.poisson(np.nan_to_num(rate)) if rng.random() < 0.6 else rate.round()
    return np.where(np.isnan(y), np.nan, counts)
