"""Simulated demand, from a unit a year to hundreds a day, and the forecasts that planners make."""

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import ndtri

import damage
import forecasters
from batches import Batch, Layout, pick
from dice import Dice, filtered


def sample(rng: Generator, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Return negative binomial counts, whose variance is `dispersion` times their mean."""
    return rng.poisson(rng.gamma(mean / (dispersion - 1), dispersion - 1)).astype(float)


def quantiles(mean: np.ndarray, dispersion: np.ndarray, level: float) -> np.ndarray:
    """Return their quantiles: exact up to 40, and from a gamma law beyond. SciPy's are slow."""
    size, failure = mean / (dispersion - 1), 1 - 1 / dispersion
    chance = dispersion**-size
    below, found = chance.copy(), np.zeros(mean.shape)
    for count in range(40):
        if not (short := below < level).any():
            return found
        found += short
        chance *= failure * (count + size) / (count + 1)
        below += chance
    ninth = dispersion / (9 * mean)
    large = (mean * (1 - ninth + ndtri(level) * np.sqrt(ninth)) ** 3).round()
    return np.where(found < 40, found, large.clip(40))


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


def demand(rng: Generator, layout: Layout) -> Batch:
    """Return counts with a planner's forecasts, or with those of a model that has quantiles."""
    dice, total = Dice(rng, layout.series, layout.pooled), layout.shape[1]
    period, is_oracle = int(rng.choice([1, 7, 12, 52])), rng.random() < 0.45
    known, unknown = _rates(dice, total, max(period, 2), is_oracle)
    mean = known * (1 if is_oracle and rng.random() < 0.7 else unknown)
    # The variance is Poisson's, or more from orders of several units and from a varying rate.
    own = np.exp(rng.normal(0, rng.uniform(0, 0.8), dice.zero.shape))
    lumps, varying = dice.chance(0.5) * dice.scale(0.1, 10), dice.chance(0.3) * dice.scale(0.01, 1)

    def dispersion(mean):
        return 1.0001 + own * (lumps + varying * mean)

    y = np.where(damage.late_starts(rng, layout), np.nan, sample(rng, mean, dispersion(mean)))
    if not is_oracle:
        if rng.random() < 0.08:  # Sold in packs, or never more than a few.
            y = y * rng.choice([2, 6, 10]) if rng.random() < 0.5 else y.clip(max=rng.choice([1, 2]))
        return Batch(layout, y, planners(rng, y, period, layout), period)

    def quantile(level):
        later = known[:, layout.seen :]
        return layout._replace(seen=0).ahead(quantiles(later, dispersion(later), level))

    forecast = layout.ahead(known) if rng.random() < 0.55 else quantile(0.5)
    if rng.random() < 0.1:  # A neural network's median is only nearly whole.
        forecast = forecast + rng.normal(0, 0.002, forecast.shape)
    return Batch(layout, y, forecast, period, quantile, banded=0.5)


def planners(rng: Generator, y: np.ndarray, period: int, layout: Layout) -> np.ndarray:
    """Return a moving mean or median, or the forecasts of any cheap method."""
    if (way := rng.random()) < 0.35:
        return pick(rng, forecasters.PLAIN)(rng, y, period, layout)
    past = pd.DataFrame(y.T)
    window = int(np.exp(rng.uniform(1, 3.5)))
    if way < 0.88:
        level = past.ewm(span=window).mean() if way < 0.75 else past.rolling(window, 1).mean()
    else:
        level = past.rolling(window, 1).median()
        level += rng.choice([0, 0.002]) * rng.normal(size=level.shape)
    level = level.round() if rng.random() < 0.06 else level
    return layout.before(level.to_numpy().T, fill=np.nan) + np.zeros(layout.horizon)


def thinned(rng, y, pooled):
    """Return counts that follow other series, at any level."""
    y = np.abs(y)
    level = Dice(rng, len(y), pooled).scale(0.1, 5000)
    rate = y / (np.nanmean(y, axis=1, keepdims=True) + 1e-12) * level
    counts = rng.poisson(np.nan_to_num(rate)) if rng.random() < 0.6 else rate.round()
    return np.where(np.isnan(y), np.nan, counts)
