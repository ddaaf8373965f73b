"""The plainest series, around the best forecast there is. Each function returns a `Plain` batch.

The broad simulator seldom leaves out everything else, yet these are the first that a user tries.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import norm

from batches import LONG
from dice import Dice, filtered


class Plain(NamedTuple):
    y: np.ndarray
    forecast: np.ndarray
    age: int  # How long its backtests are, as in ``batches``.
    pooled: bool = False
    quantile: object = None
    covariates: object = None


def _exact(mean, errors, horizon):
    """Return y and the forecasts that know its mean."""
    mean = np.broadcast_to(mean, errors.shape)
    forecast = sliding_window_view(mean, horizon, axis=1)
    return (mean + errors)[:, : forecast.shape[1]], forecast.copy()


def _by_drift(y, horizon):
    """Return y and the forecasts that carry on its mean change."""
    drift = (y - y[:, :1]) / np.arange(y.shape[1]).clip(1)
    return y[:, 1:], (y[..., None] + drift[..., None] * np.arange(1, horizon + 1))[:, :-1]


def _level(dice):
    return dice.chance(0.5) * np.where(dice.chance(0.12), dice.scale(300, 1e8), dice.scale(3, 300))


def steady_errors(rng):
    dice, shape = Dice(rng, 30, False), (30, rng.integers(80, 600))
    laws = [
        *[rng.normal(size=shape), rng.choice([-1, 1], shape)] * 2,
        *(rng.normal(size=shape), rng.uniform(-1, 1, shape)),
        rng.lognormal(0, dice.between(0.4, 1.1), shape) - dice.between(0, 2),
    ]
    return Plain(*_exact(_level(dice), laws[rng.integers(len(laws))], rng.choice([1, 1, 3])), LONG)


def moving_averages(rng):
    dice, shocks = Dice(rng, 20, False), rng.normal(size=(20, rng.integers(80, 300)))
    errors = shocks[:, 1:] + dice.between(-0.95, 0.5) * shocks[:, :-1]
    return Plain(*_exact(_level(dice), errors, rng.integers(2, 10)), LONG)


def sudden_changes(rng):
    """Noise that has grown or shrunk for good, a while before the end."""
    dice, time = Dice(rng, 60, False), np.arange(rng.integers(90, rng.choice([300, 300, 1500])))
    factor, age = dice.scale(2.5, 30) ** dice.sign(0.55), rng.choice([1, 6, 50, LONG, LONG])
    size = np.where(time > len(time) - dice.scale(20, max(len(time) / 2, 150)), factor, 1)
    y, forecast = _exact(_level(dice), size * rng.normal(size=size.shape), rng.integers(1, 8))
    forecast[:, : 0 if age == LONG else -age - 25] = np.nan
    return Plain(y, forecast, age)


def pauses(rng):
    dice, time = Dice(rng, 12, False), np.arange(rng.integers(700, 1500))
    paused = (time > dice.between(-0.2, 0.3) * len(time)) & (time < len(time) - 400)
    size = np.where(paused, dice.chance(0.5) * dice.scale(0.003, 300), 1)
    return Plain(
        *_exact(_level(dice), size * rng.normal(size=size.shape), rng.choice([1, 6])), LONG
    )


def lines(rng):
    """Noise about a line that may pass 0, forecast exactly or by the last value and the drift."""
    dice, time = Dice(rng, 60, False), np.arange(rng.integers(20, 110))
    slope, zero = dice.sign() * dice.scale(0.3, 15), dice.between(0.6, 1.2) * len(time)
    growing = abs(slope) * (time + dice.between(0, 60))
    mean = np.where(dice.chance(0.5), slope * (time - zero), growing)
    y, forecast = _exact(mean, rng.normal(size=mean.shape), rng.integers(1, 10))
    if rng.random() < 0.3:
        y, forecast = _by_drift(y, forecast.shape[2])
    return Plain(y, forecast, rng.choice([1, 1, 6, 50]))


def random_walks(rng):
    y = _level(Dice(rng, 12, False)) + rng.normal(size=(12, rng.integers(150, 500))).cumsum(axis=1)
    return Plain(y[:, 1:], np.repeat(y[:, :-1, None], rng.integers(5, 32), axis=2), LONG)


def sparse_counts(rng):
    rate = Dice(rng, 60, False).scale(0.1, 1.5) + np.zeros(rng.integers(20, 100))
    return Plain(*_exact(rate, rng.poisson(rate) - rate, rng.integers(1, 5)), rng.choice([1, 50]))


def new_times_of_day(rng):
    """Noise whose size has a season, forecast at one phase for long and then at another."""
    dice, period = Dice(rng, 12, False), rng.choice([7, 12, 24])
    time = np.arange(period * rng.integers(25, 80))
    size = np.where(time % period < period * dice.between(0.3, 0.7), dice.scale(2, 14), 1)
    y, forecast = _exact(
        _level(dice), size * rng.normal(size=size.shape), rng.integers(1, period // 2 + 1)
    )
    late = time > len(time) - 3 * period
    phase = rng.integers(period, size=(12, 1)) + late * (period // 2)
    forecast[(time % period != phase % period)[:, : y.shape[1]]] = np.nan
    return Plain(y, forecast, LONG)


def explained_pools(rng):
    """Series of many sizes, each with errors of the same share of its level."""
    shape, size = (80, rng.integers(20, 120)), rng.lognormal(0, 1, (80, 1))
    mean = rng.uniform(15, 150) + rng.uniform(0, 10) * rng.normal(size=shape)
    return Plain(
        *_exact(size * mean, size * rng.normal(size=shape), rng.integers(1, 3)), LONG, True
    )


def overconfident_bands(rng):
    dice = Dice(rng, 60, False)
    errors, size = rng.normal(size=(60, rng.integers(20, 120))), dice.scale(0.08, 1.2)[..., None]
    y, forecast = _exact(_level(dice), errors, rng.integers(1, 5))
    return Plain(y, forecast, rng.choice([1, 1, 6]), False, lambda q: forecast + size * norm.ppf(q))


def right_bands(rng):
    """Skewed errors whose size and side the model knows, and gives the quantiles of."""
    shape, dice = (8, rng.integers(300, 3000)), Dice(rng, 8, False)
    size = rng.lognormal(0, dice.between(0.3, 0.9), shape)
    size *= np.where(dice.chance(0.7), rng.choice([-1, 1], shape), 1)
    bend = dice.between(0.05, 1.2)
    y, forecast = _exact(_level(dice), size * np.expm1(bend * rng.normal(size=shape)), 1)

    def quantile(level):
        return forecast + (size * np.expm1(bend * np.sign(size) * norm.ppf(level)))[..., None]

    return Plain(y, forecast, LONG, False, quantile)


def epidemics(rng):
    """Waves in logarithms, with experts who see them turn and give nearly the right quantiles."""
    dice, shape, horizon = Dice(rng, 30, False), (30, rng.integers(30, 200)), rng.integers(1, 7)
    damping, turn = dice.between(0.8, 0.97), 2 * np.pi / dice.scale(20, 70)
    first, second = 2 * damping * np.cos(turn), -(damping**2)
    impulse = filtered(np.eye(1, 200) + dice.zero, first, second)
    shock = dice.between(0.4, 1.1) / np.sqrt((impulse**2).sum(axis=1, keepdims=True))
    wave = filtered(shock * rng.normal(size=(30, shape[1] + 60)), first, second)
    ahead = impulse[:, None, 1 : horizon + 1] * wave[:, 59:-1, None]
    ahead += (second * impulse[:, :horizon])[:, None] * wave[:, 58:-2, None]

    level, noise = dice.scale(10, 3000), dice.scale(0.02, 0.25)
    y = level * np.exp(wave[:, 60:] + noise * rng.normal(size=shape))
    spread = np.sqrt(noise**2 + shock**2 * (impulse[:, :horizon] ** 2).cumsum(axis=1))
    spread = (spread * dice.scale(0.75, 1.15))[:, None]
    forecast = level[..., None] * np.exp(ahead)
    pooled = rng.random() < 0.1
    return Plain(y, forecast, LONG, pooled, lambda q: forecast * np.exp(spread * norm.ppf(q)))


def far_horizons(rng):
    """Random walks or noise, forecast on the first day for up to twice as long as was seen."""
    seen, horizon = np.exp(rng.uniform(np.log([20, 20]), np.log([300, 120]))).astype(int)
    horizon = min(horizon, 2 * seen)
    level, shocks = _level(Dice(rng, 12, False)), rng.normal(size=(12, seen + 2 * horizon))
    if rng.random() < 0.3:
        y, forecast = _exact(level, shocks, horizon)
    else:
        y = level + shocks.cumsum(axis=1)
        y, forecast = y[:, 1:-horizon], np.repeat(y[:, : -horizon - 1, None], horizon, axis=2)
    forecast[:, : seen - 1] = np.nan
    return Plain(y, forecast, 1)


def exponential_growth(rng):
    """Noise about a curve that is known, or a random walk in logarithms taken for a line."""
    dice, time = Dice(rng, 60, False), np.arange(rng.integers(30, 160))
    mean = dice.scale(20, 500) * np.exp(dice.between(0.7, 4) * time / len(time))
    shocks, horizon = rng.normal(size=mean.shape), rng.integers(1, 13)
    if rng.random() < 0.5:
        y = mean * np.exp(dice.scale(0.01, 0.08) * shocks.cumsum(axis=1))
        return Plain(*_by_drift(y, horizon), rng.choice([1, 1, 6]))
    size = np.where(dice.chance(0.6), mean * dice.scale(0.005, 0.05), 1)
    return Plain(*_exact(mean, size * shocks, horizon), rng.choice([1, 1, 6]))


def strong_drivers(rng):
    """A covariate that the forecaster ignores moves the errors, or their size, many times over."""
    dice, shape = Dice(rng, 16, False), (16, rng.integers(100, 1500))
    is_flag, cycle = dice.chance(0.5), np.sin(np.arange(shape[1]) / dice.scale(3, 60))
    number = rng.normal(size=shape) + 3 * dice.chance(0.3) * cycle
    driver = np.where(
        is_flag, rng.random(shape) < dice.scale(0.04, 0.4), number / number.std(1, keepdims=True)
    )
    sizes = dice.chance(0.5)
    slope = np.where(is_flag, dice.between(0.7, 5), dice.between(0.3, 1.2)) * dice.sign(0.75)
    errors = np.exp(sizes * slope * driver) * rng.normal(size=shape)
    errors += ~sizes * dice.scale(1, 3000) * dice.sign() * driver
    return Plain(*_exact(_level(dice), errors, 1), LONG, covariates=driver[..., None, None])


#: How often each is drawn.
KINDS = {steady_errors: 5.5, lines: 4, sudden_changes: 6, right_bands: 2.5, explained_pools: 3}
KINDS |= {epidemics: 2.5}
KINDS |= {
    moving_averages: 1,
    new_times_of_day: 2,
    pauses: 1,
    random_walks: 1.5,
    sparse_counts: 3.5,
    overconfident_bands: 1,
    far_horizons: 1.5,
    exponential_growth: 2,
    strong_drivers: 3,
}
