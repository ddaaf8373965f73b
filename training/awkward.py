"""Series that are as simple as a textbook's but for one thing. Each function returns a batch."""

import numpy as np
from numpy.random import Generator

import damage
import demand
import forecasters
from batches import (
    FEW,
    LONG,
    NONE,
    TENS,
    Batch,
    Layout,
    between,
    filled,
    lay_out,
    lay_out_far,
    pick,
)
from dice import Dice, filtered, profile

EARLY = {NONE: 5, FEW: 2, TENS: 1.5, LONG: 1.5}
LATE = {NONE: 2, FEW: 1.5, TENS: 1.5, LONG: 5}


def _layout(
    rng: Generator, ages: dict[int, float], shortest: int = 30, longest: int = 1000
) -> Layout:
    age = pick(rng, ages)
    length = between(rng, 200, 3000) if age == LONG else between(rng, shortest, longest)
    return lay_out(rng, age, length, 1 if rng.random() < 0.15 else between(rng, 3, 40))


def _dice(rng: Generator, layout: Layout) -> Dice:
    return Dice(rng, layout.series, False)


def _last_seen(layout: Layout, y: np.ndarray) -> np.ndarray:
    return layout.before(filled(y), fill=np.nan) + np.zeros(layout.horizon)


def _plain(
    rng: Generator, layout: Layout, missing: np.ndarray | bool = False, walks: float = 0.4
) -> Batch:
    """Noise, an autoregression or a walk, perhaps about a season, with the best forecast."""
    dice, time = _dice(rng, layout), np.arange(layout.shape[1])
    period = pick(rng, {1: 12, 7: 2, 12: 1, 24: 2, 48: 1, 96: 0.5, 168: 0.5})
    mean = dice.chance(0.75) * dice.scale(5, 1000) + 0.0 * time
    if period > 1:
        mean += dice.scale(1, 30) * profile(dice, period, time)
    memory = pick(rng, {1.0: walks, 0.0: 0.75 * (1 - walks), 0.5: 0.25 * (1 - walks)})
    memory = 1 - dice.scale(0.02, 0.7) if memory == 0.5 else memory + dice.zero
    own = np.where(missing, np.nan, filtered(rng.normal(size=layout.shape), memory))
    # What was seen last fades over the steps since then.
    latest = _last_seen(layout, np.where(np.isnan(own), np.nan, time))
    lead = layout.ahead(time + dice.zero) - latest
    carried = np.nan_to_num(_last_seen(layout, own) * memory[..., None] ** lead)
    unit = dice.scale(0.05, 50)
    return Batch(
        layout, unit * (mean + own), unit[..., None] * (layout.ahead(mean) + carried), period
    )


def far_ahead(rng: Generator) -> Batch:
    """Horizons of hundreds or thousands of steps."""
    return _plain(rng, lay_out_far(rng))


def old_faults(rng: Generator) -> Batch:
    """A shift, an outage, sentinels or outliers in the history, and nothing of the kind later."""
    layout = _layout(rng, EARLY, 60)
    layout = layout._replace(seen=max(layout.seen, between(rng, 40, 400)))
    return damage.old_faults(rng, _plain(rng, layout, walks=0.25))


def sparse_histories(rng: Generator) -> Batch:
    """A series that is seen only every few steps."""
    layout = _layout(rng, EARLY)
    return _plain(rng, layout, damage.alternate(rng, layout), 0.55)


def stale_feeds(rng: Generator) -> Batch:
    """Nothing has come in for a while, so the forecast is older than it looks."""
    layout = _layout(rng, LATE | {NONE: 4})
    return _plain(rng, layout, damage.stale(rng, layout), 0.65)


def staircases(rng: Generator) -> Batch:
    """Rates and list prices, which mostly stay as they are, forecast by their last value."""
    layout = _layout(rng, LATE)
    dice, shape = _dice(rng, layout), layout.shape
    moves = rng.random(shape) < dice.scale(0.004, 0.35)
    turns = moves & (rng.random(shape) < np.where(dice.chance(0.5), 0.5, dice.scale(0.1, 0.5)))
    sign = np.where(dice.chance(0.2), 1, dice.sign() * (1 - 2 * (turns.cumsum(axis=1) % 2)))
    ticks = rng.geometric(np.where(dice.chance(0.5), 1, dice.between(0.3, 1)), shape)
    size = np.where(dice.chance(0.6), ticks, rng.exponential(size=shape))
    y = (moves * sign * size).cumsum(axis=1)
    rate = rng.choice([0.05, 0.1, 0.25, 1]) * (y + dice.scale(4, 200).round())
    price = (dice.scale(2, 500) * np.exp((dice.scale(0.005, 0.05) * y).clip(-4, 4))).round(2)
    y = np.where(dice.chance(0.65), rate, price)
    return Batch(layout, y, _last_seen(layout, y))


def flat_lines(rng: Generator) -> Batch:
    """A value that has hardly ever changed, with a forecast that says otherwise."""
    layout = _layout(rng, EARLY, 4, 300)
    dice, shape = _dice(rng, layout), layout.shape
    level = dice.scale(1, 1000).round()
    offset = level * dice.sign(0.6) * dice.scale(0.01, 0.5)
    # Now and then the forecaster knows of a change that is to come.
    change = dice.chance(0.25) * (np.arange(shape[1]) >= layout.seen + dice.between(0, 9))
    y = level + offset * change * np.where(dice.chance(0.5), 1, dice.between(0, 2))
    return Batch(layout, y, layout.ahead(level + offset + np.zeros(shape)))


def _level_forecast(rng: Generator, layout: Layout, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """Return the true mean, nothing at all, or a planner's forecast."""
    if (way := rng.random()) < 0.4:
        return layout.ahead(mean + np.zeros(layout.shape)) * (way < 0.3)
    return demand.planners(rng, y, 1, layout)


def rain(rng: Generator) -> Batch:
    """Exactly nothing on most days, and any amount on the others, often in spells."""
    layout = _layout(rng, LATE | {NONE: 3})
    dice, shape = _dice(rng, layout), layout.shape
    memory, share = dice.between(0, 0.9) * dice.chance(0.6), dice.scale(0.03, 0.7)
    weather = filtered(rng.normal(size=shape), memory) * np.sqrt(1 - memory**2)
    wet = 1 / (1 + np.exp(-1.7 * weather)) < share  # The logistic is close to the normal law.
    skew, size = dice.scale(0.5, 4), dice.scale(0.3, 100)
    y = (wet * size * rng.gamma(skew, 1 / skew, shape)).round(rng.choice([1, 2, 8]))
    return Batch(layout, y, _level_forecast(rng, layout, y, share * size))


def bulk_orders(rng: Generator) -> Batch:
    """Rare orders, of which a few are many times the others."""
    layout = _layout(rng, {NONE: 3, FEW: 2, TENS: 3, LONG: 2}, 20, 300)
    dice, shape = _dice(rng, layout), layout.shape
    share, size, spread = dice.scale(0.015, 0.25), dice.scale(1, 20), dice.between(0.3, 1.7)
    pack = np.where(dice.chance(0.4), rng.choice([2, 6, 12]), 1)
    y = (rng.random(shape) < share) * pack * np.ceil(size * rng.lognormal(0, spread, shape))
    mean = share * pack * (size * np.exp(spread**2 / 2) + 0.5)
    return Batch(layout, y, _level_forecast(rng, layout, y, mean))


def fast_growth(rng: Generator) -> Batch:
    """Growth of up to 10% a step that is forecast exactly, with noise that may grow with it."""
    layout = lay_out(
        rng,
        pick(rng, EARLY) if rng.random() < 0.5 else NONE,
        between(rng, 20, 130),
        between(rng, 3, 24),
    )
    dice, time = _dice(rng, layout), np.arange(layout.shape[1])
    growth = (1 + dice.between(0.01, 0.1)) ** time
    power = np.where(dice.chance(0.55), 0, np.where(dice.chance(0.7), 1, 0.5))
    mean = dice.scale(10, 1000) * growth
    y = mean + growth**power * rng.normal(size=layout.shape)
    return Batch(layout, y, layout.ahead(mean))


def clean_seasons(rng: Generator) -> Batch:
    """One or two seasons that are up to thousands of times the noise."""
    period, longer = pick(
        rng, {(4, 0): 1, (7, 0): 2, (12, 0): 2, (24, 0): 2, (24, 168): 2, (48, 336): 1, (52, 0): 1}
    )
    length = between(rng, 3 * period, min(max(40 * period, 200), 2016))
    layout = lay_out(rng, pick(rng, EARLY), length, between(rng, 2, min(2 * period, 48)))
    dice, time = _dice(rng, layout), np.arange(layout.shape[1])
    season = profile(dice, period, time)
    if longer:
        season += dice.scale(0.1, 1) * profile(dice, longer, time)
    trend = dice.chance(0.3) * dice.sign(0.7) * dice.scale(0.1, 3) * time / len(time)
    mean = dice.scale(10, 3000) * (season + trend + dice.chance(0.7) * dice.scale(3, 30))
    y = mean + rng.normal(size=layout.shape)
    if rng.random() < 0.25:
        return Batch(layout, y, forecasters.seasonal_naive(rng, y, period, layout), period)
    return Batch(layout, y, layout.ahead(mean), period)


def missed_seasons(rng: Generator) -> Batch:
    """A long run of forecasts that miss a clean season, or know only the shorter of two."""
    period, cycles = pick(
        rng, {(7, 1): 1, (12, 1): 1, (24, 1): 1, (12, 7): 1, (24, 7): 2, (48, 7): 1}
    )
    length = between(rng, 6 * period * cycles, 3000)
    layout = lay_out(rng, LONG, length, between(rng, 1, period), most=12)
    dice, time = _dice(rng, layout), np.arange(layout.shape[1])
    season, level = profile(dice, period, time), dice.chance(0.7) * dice.scale(3, 30)
    if cycles > 1:
        season *= 1 + dice.scale(0.2, 2) * profile(dice, cycles, time // period)
    size = dice.scale(2, 2000)
    y = size * (season + level) + rng.normal(size=layout.shape)
    if rng.random() < 0.3:
        return Batch(layout, y, layout.ahead(size * level + 0.0 * time), period)
    lag = period if cycles > 1 and rng.random() < 0.6 else 1
    return Batch(layout, y, forecasters.seasonal_naive(rng, y, lag, layout), period)


def slow_movers(rng: Generator) -> Batch:
    """Small counts with their true quantiles, of which the lower are mostly 0."""
    length, horizon = between(rng, 10, 300), between(rng, 1, 28)
    layout = lay_out(rng, pick(rng, EARLY | {FEW: 4}), length, horizon)
    dice = _dice(rng, layout)
    mean = dice.scale(0.05, 3) * np.exp(dice.chance(0.3) * 0.4 * rng.normal(size=layout.shape))
    dispersion = 1.0001 + dice.chance(0.4) * dice.scale(0.1, 3)

    def quantile(level: float) -> np.ndarray:
        return layout.ahead(demand.quantiles(mean, dispersion, level))

    forecast = layout.ahead(mean) if rng.random() < 0.7 else quantile(0.5)
    y = demand.sample(rng, mean, dispersion)
    return Batch(layout, y, forecast, 1, quantile, (0.5, 0.8, 0.9, 0.95), 0.9)


def steady_demand(rng: Generator) -> Batch:
    """Poisson counts at a known rate, which may rise in a season, over a long lead time."""
    age = pick(rng, EARLY)
    layout = lay_out(rng, age, between(rng, 40, 500), between(rng, 5, 60))
    dice, period = _dice(rng, layout), pick(rng, {1: 3, 7: 1, 12: 0.5, 52: 1.5})
    rate = dice.scale(0.1, 50) + np.zeros(layout.shape)
    if period > 1:
        rate *= np.exp(dice.between(0.2, 1.5) * profile(dice, period, np.arange(layout.shape[1])))
    return Batch(layout, rng.poisson(rate).astype(float), layout.ahead(rate).copy(), period)


def from_nothing(rng: Generator) -> Batch:
    """A series whose first value comes after its first forecast."""
    layout = lay_out(rng, TENS, 300, between(rng, 1, 14))
    return _plain(rng, layout._replace(seen=0))


#: How often each is drawn.
KINDS = {far_ahead: 3.5, old_faults: 2.5, sparse_histories: 1, stale_feeds: 2, staircases: 2}
KINDS |= {rain: 2, bulk_orders: 0.7, fast_growth: 1, clean_seasons: 1.5, slow_movers: 1}
KINDS |= {from_nothing: 0.7, steady_demand: 1.2, flat_lines: 0.6, missed_seasons: 2}
