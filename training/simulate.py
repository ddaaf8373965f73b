"""Simulated series of many kinds, each with the forecasts and quantiles of an oracle.

A series is a trend, seasons, autoregressions, a driver and noise, passed through a link. A *kind*
only says how likely each part is. Arrays are ``(series, time)``; forecasts add an axis of steps.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

import damage
import forecasters
from batches import LONG, NONE, Batch, Layout, between, lay_out, lay_out_far, pick
from dice import Dice, filtered, profile

#: Periods, each with the longer one that may come with it, and the longest history.
FREQUENCIES = [
    *[(1, 0, 60), (4, 0, 90), (12, 0, 200), (12, 0, 400), (52, 0, 500), (365.25 / 7, 0, 700)],
    *[(7, 0, 400), (7, 365.25, 2000), (5, 0, 1200), (24, 168, 1500), (24, 0, 3000)],
    *[(48, 336, 3000), (96, 672, 3000), (144, 1008, 3000), (288, 0, 3000), (0, 0, 1000)],
]
USUAL = {
    **{"trend": 0.3, "season": 0.35, "walk": 0.25, "memory": 0.35, "slope": 0.05, "white": 0.65},
    **{"cycle": 0.04, "driver": 0.06, "jumps": 0.05, "spikes": 0.05, "odd noise": 0.3},
    **{"clusters": 0.15, "regimes": 0.1, "seasonal size": 0.15, "known size": 0.03},
    **{"relative": 0.25, "counts": 0.0, "closed": 0.0, "driven size": 0.0, "outage": 0.015},
}
#: The chances that differ from the usual ones.
KINDS = {
    "noise": dict.fromkeys(USUAL, 0.015)
    | {"white": 1, "memory": 0.08, "odd noise": 0.6, "relative": 0.1},
    "walks": {"walk": 1, "white": 0.25, "memory": 0.1, "season": 0.1},
    "trends": {"trend": 1, "slope": 0.25, "season": 0.2, "walk": 0.45, "white": 0.45},
    "seasons": {"season": 1, "walk": 0.12, "white": 0.55},
    "seasonal growth": {"season": 1, "trend": 0.9, "relative": 0.7, "white": 0.5},
    "counts": {"counts": 1, "trend": 0.1, "walk": 0.1, "memory": 0.12, "closed": 0.05},
    "spikes": {"spikes": 1, "white": 1, "walk": 0.1, "memory": 0.2},
    "shifts": {
        "regimes": 0.8,
        "jumps": 0.3,
        "white": 0.9,
        "walk": 0.1,
        "season": 0.15,
        "trend": 0.1,
        "memory": 0.15,
        "outage": 0.15,
    },
    "closures": {
        "season": 1,
        "closed": 1,
        "relative": 1,
        "counts": 0.3,
        "trend": 0.1,
        "walk": 0.05,
    },
    "waves": {"cycle": 1, "relative": 0.7, "clusters": 0.4, "counts": 0.15},
    "drivers": {
        "driver": 0.75,
        "driven size": 0.35,
        "white": 0.9,
        "walk": 0.12,
        "trend": 0.15,
        "season": 0.2,
    },
    "known spread": {
        "known size": 0.9,
        "white": 1,
        "odd noise": 0.6,
        "trend": 0.1,
        "season": 0.15,
        "walk": 0.07,
        "memory": 0.1,
        "jumps": 0.01,
        "counts": 0.08,
    },
}


def _odd_noise(dice: Dice, size: tuple[int, int]) -> np.ndarray:
    """Return noise of mean 0 and variance 1 that is not normal.

    The moments are those of the law. A sample's own would make its later values foreseeable.
    """
    rng, sign = dice.rng, dice.sign(0.8)
    chances = {"t": 14, "Laplace": 7, "uniform": 16, "two-point": 20, "lognormal": 20}
    match pick(rng, chances | {"gamma": 11, "half-normal": 12}):
        case "t":
            freedom = dice.scale(2.5, 10)
            return rng.standard_t(freedom, size) * np.sqrt(1 - 2 / freedom)
        case "Laplace":
            return rng.laplace(size=size) / np.sqrt(2)
        case "uniform":
            return rng.uniform(-1, 1, size) * np.sqrt(3)
        case "two-point":
            blur = dice.scale(0.01, 0.5) * dice.chance(0.4)
            return (rng.choice([-1, 1], size) + blur * rng.normal(size=size)) / np.hypot(1, blur)
        case "lognormal":
            bend = dice.between(0.3, 1.2)
            return (
                sign * (rng.lognormal(-(bend**2) / 2, bend, size) - 1) / np.sqrt(np.expm1(bend**2))
            )
        case "gamma":
            shape = dice.scale(0.5, 6)
            return sign * (rng.gamma(shape, size=size) - shape) / np.sqrt(shape)
    blur, half = dice.between(0, 0.4), np.abs(rng.normal(size=size)) - np.sqrt(2 / np.pi)
    return dice.sign() * (half + blur * rng.normal(size=size)) / np.sqrt(1 - 2 / np.pi + blur**2)


def _shocks(dice, has, size, spare=0):
    """Return independent noise of size 1, and `spare` more values to take its median from."""
    rng, size = dice.rng, (size[0], size[1] + spare)
    found, odd, spiky = rng.normal(size=size), has("odd noise"), has("spikes")
    if odd.any():
        found = np.where(odd, _odd_noise(dice, size), found)
    if spiky.any():
        rate, height, bend = dice.scale(0.003, 0.08), dice.scale(4, 40), dice.between(0, 0.7)
        sign = dice.sign(0.85) * ~dice.chance(0.25)  # It is 0 for spikes to either side.
        row, time = np.nonzero(spiky & (rng.random(size) < rate))
        sides = np.where(sign[row, 0], sign[row, 0], rng.choice([-1, 1], len(row)))
        found[row, time] += sides * height[row, 0] * rng.lognormal(0, bend[row, 0])
        found -= spiky * sign * rate * height * np.exp(bend**2 / 2)
    if spare:
        median = np.median(found[:, -spare:], axis=1, keepdims=True)
        is_skewed = spiky | (odd & (np.abs(median) > 0.12) & (np.abs(median) < 0.5))
        found -= dice.chance(0.4) * is_skewed * median
    return found


def _steps(dice, shape, sizes):
    """Return a level that jumps a few times."""
    jumps = dice.rng.random(shape) < np.maximum(
        dice.scale(0.7, 3) / shape[1], dice.scale(0.001, 0.012)
    )
    return (jumps * sizes).cumsum(axis=1)


def _sizes(dice, has, shape, season, driver):
    """Return the noise's size at each time."""
    rng, memory = dice.rng, 1 - dice.scale(0.01, 0.3)
    clusters = filtered(rng.normal(size=shape), memory) * np.sqrt(1 - memory**2)
    changes = np.log(dice.scale(2, 10) * np.where(dice.chance(0.08), 15, 1))
    regimes = changes * (_steps(dice, shape, 1) % 2) * dice.sign(0.6) + _steps(
        dice, shape, rng.normal(0, 0.3, shape)
    )
    return np.exp(
        has("clusters") * dice.between(0.15, 0.8) * clusters
        + has("regimes") * (regimes - regimes.mean(1, keepdims=True)).clip(-4, 4)
        + has("seasonal size") * dice.between(0.1, 1) * season
        + has("known size") * dice.between(0.3, 0.9) * rng.normal(size=shape)
        + has("driven size") * dice.between(0.2, 0.9) * dice.sign(0.8) * driver
    )


def _driver(dice, shape):
    rng, memory = dice.rng, dice.between(0, 0.98) * dice.chance(0.5)
    number = filtered(rng.normal(size=shape), memory) * np.sqrt(1 - memory**2)
    return np.where(dice.chance(0.4), 2.0 * (rng.random(shape) < dice.scale(0.02, 0.3)), number)


def _process(rng: Generator, kind: str, layout: Layout, period: float, longer: float) -> Batch:
    """Return series of one kind with their oracle, and what drives them as a covariate."""
    dice, chances = Dice(rng, layout.series, layout.pooled), USUAL | KINDS[kind]
    shape, horizon, length = layout.shape, layout.horizon, layout.seen + layout.origins
    time, steps, ahead, before = (
        np.arange(shape[1]),
        np.arange(1, horizon + 1),
        layout.ahead,
        layout.before,
    )

    def has(part):
        return dice.chance(chances[part])

    # What the oracle knows beforehand.
    season = profile(dice, period, time) * (period > 1)
    seasons = season * (1 + dice.between(-0.5, 1) * dice.chance(0.2) * time / shape[1])
    if longer:
        slow = profile(dice, longer, time) * dice.scale(0.1, 1.5) * dice.chance(0.7)
        seasons = seasons * (1 + 0.3 * slow * dice.chance(0.3)) + slow
    driver, bend = _driver(dice, shape), dice.between(-0.7, 1) * dice.chance(0.3) / shape[1]
    trend = dice.sign(0.75) * dice.scale(0.02, 12) * min(1, 100 / length) * time * (1 + bend * time)
    known = has("trend") * trend + has("season") * dice.scale(0.5, 40) * seasons
    known += has("driver") * dice.scale(1, 40) * dice.sign(0.7) * driver

    # What it can only carry forward, and the variance that is left.
    size, law = _sizes(dice, has, shape, season, driver), _shocks(dice, has, shape, 300)
    white = law[:, : shape[1]]
    parts = {name: 1.0 * has(name) for name in ("walk", "memory", "slope", "cycle", "white")}
    parts["white"] += sum(parts.values()) == 0
    memory = np.where(dice.chance(0.85), 1 - dice.scale(0.02, 0.8), dice.between(-0.7, 0))
    damping, turn = 1 - dice.scale(0.01, 0.3), 2 * np.pi / dice.scale(6, 80)
    processes = {
        "walk": (1 + dice.zero, dice.zero, np.where(parts["white"], dice.scale(0.05, 1.5), 1)),
        "memory": (memory, dice.zero, np.where(parts["white"], dice.scale(0.3, 2), 1)),
        "slope": (1 + damping, -damping, dice.scale(0.02, 0.6)),
        "cycle": (2 * damping * np.cos(turn), -(damping**2), dice.scale(0.2, 2)),
    }
    latent, oracle = known + parts["white"] * size * white, ahead(known).copy()
    variance = parts["white"][..., None] + 0.0 * steps
    # How far a series is expected to range. Its actual range would give away its future.
    extent = known.var(1, keepdims=True) + parts["white"]
    for name, (first, second, scale) in processes.items():
        if (scale := scale * parts[name]).any():
            own = filtered(
                scale * size * _shocks(dice, has, shape),
                first,
                second,
            )
            if name in ("walk", "slope"):
                extent += (scale / (1 + second)) ** 2 * length / 3
            else:
                extent += scale**2 * (1 - second) / (1 + second) / ((1 - second) ** 2 - first**2)
            impulse = filtered(np.eye(1, horizon + 1) + dice.zero, first, second)[:, None]
            oracle += impulse[..., 1:] * before(own) + second[..., None] * impulse[
                ..., :-1
            ] * before(own, 2)
            latent, variance = (
                latent + own,
                variance + scale[..., None] ** 2 * (impulse[..., :-1] ** 2).cumsum(-1),
            )
    height = has("jumps") * dice.scale(2, 30)
    jumps = _steps(dice, shape, height * rng.normal(size=shape))
    extent = np.sqrt(extent + height**2)
    latent, oracle = latent + jumps, oracle + before(jumps)
    flips = np.where(
        has("known size") & dice.chance(0.35), rng.choice([-1, 1], shape), 1
    )  # A skew that it foresees.
    latent += (flips - 1) * parts["white"] * size * white
    spread, is_plain = (
        ahead(size) * np.sqrt(variance),
        (variance[..., -1:] == 1) & (parts["white"][..., None] > 0),
    )

    def latent_quantile(level):
        low, high = np.quantile(law, [1 - level, level], axis=1)[..., None, None]
        z = np.where(is_plain, np.where(ahead(flips) > 0, high, -low), ndtri(level))
        return oracle + spread * z

    # Most counts owe all their noise to counting.
    is_count = has("counts")
    counted = is_count & dice.chance(0.7)
    latent = np.where(counted, latent - flips * parts["white"] * size * white, latent)
    y, mean, quantile = _linked(
        dice, has, layout, is_count, latent, known, extent, oracle, latent_quantile, season
    )
    # For a while nothing moves: a sensor sticks, or a product is not on sale.
    start = dice.between(-0.3, 0.7) * length
    still = has("outage") & (time >= start) & (time < start + dice.between(0.1, 0.6) * length)
    rest = np.where(y[:, :1] >= 0, 0, y[:, :1])
    y, mean = np.where(still, rest, y), np.where(ahead(still), rest[..., None], mean)
    return Batch(layout, y, mean, period, quantile, covariates=ahead(driver)[..., None])


def _linked(dice, has, layout, is_count, latent, known, extent, oracle, latent_quantile, season):
    """Pass the latent series through a link. Return it, the oracle's forecasts and quantiles."""
    rng, ahead, middle = dice.rng, layout.ahead, known.mean(1, keepdims=True)
    is_relative = has("relative") | is_count
    unit = np.minimum(dice.scale(0.005, 0.4), dice.between(0.2, 1.3) / extent)
    rate = dice.scale(0.03, 200) * np.exp(rng.normal(0, 0.5, unit.shape))
    level = np.where(
        dice.chance(0.8),
        dice.between(2, 4) * dice.scale(1, 30) * extent,
        dice.between(-1, 1) * extent,
    )
    level = np.where(dice.chance(0.1), middle, level * np.exp(rng.normal(0, 0.2, unit.shape)))
    late = known[:, [int(rng.uniform(0.7, 1) * (layout.seen + layout.origins - 1))]]
    late = late + layout.before(latent - known, 1 + layout.seen // 8)[:, 0]
    level = np.where(dice.chance(0.15), middle - late, level)  # It passes 0 near its end.
    shut = np.quantile(season, rng.uniform(0.1, 0.6), axis=1, keepdims=True)
    opening = np.where(dice.chance(0.5), (season - shut).clip(0), season > shut)
    opening = np.where(has("closed") & opening.any(1, keepdims=True), opening, 1.0)

    def link(x, opening):
        relative, own, at, size, base = (
            a.reshape(-1, *[1] * (x.ndim - 1)) for a in (is_relative, unit, middle, rate, level)
        )
        return np.where(
            relative, size * opening * np.exp((own * (x - at)).clip(-8, 8)), base + x - at
        )

    y, mean = link(latent, opening), link(oracle, ahead(opening))
    if is_count.any():
        shape, share = (
            np.where(dice.chance(0.55), 1e6, dice.scale(0.5, 20)),
            np.where(dice.chance(0.25), dice.between(0.05, 0.7), 1),
        )
        demand = (
            np.abs(y) / share * rng.gamma(shape, 1 / shape, y.shape) * (rng.random(y.shape) < share)
        )
        y = np.where(is_count, rng.poisson(demand), y)

    def quantile(level):
        found = link(latent_quantile(level), ahead(opening))
        z, root = ndtri(level), np.sqrt(np.abs(mean))
        return np.where(
            is_count[..., None],
            (mean + z * root + (z * z - 1) / 6 * (root > 0)).round().clip(0),
            found,
        )

    return y, mean, quantile


def _layout(rng: Generator, age: int, pooled: bool, period: float, longest: int) -> Layout:
    if age == NONE and not pooled and longest >= 1000 and rng.random() < 0.25:
        return lay_out_far(rng)
    shortest = longest / 4 + 60 if age == LONG else rng.choice([6, *[3 * period + 20] * 2])
    length = between(rng, min(shortest, longest), max(longest, shortest))
    seasonal = np.clip(period * rng.choice([1, 2]), 6, 96)
    horizon = min(rng.choice([1, between(rng, 2, 14), between(rng, 2, 24), seasonal]), length // 2)
    if age == LONG:
        horizon = min(horizon, between(rng, 1, 100))
    return lay_out(rng, age, length, int(horizon), pooled, max(20_000 // length, 15))


def simulated(rng: Generator, kind: str, age: int, pooled: bool) -> Batch:
    """Return series of one kind at any frequency, forecast by their oracle or a cheap method."""
    period, longer, longest = FREQUENCIES[rng.integers(len(FREQUENCIES))]
    period = period or np.round(np.exp(rng.uniform(1, 5)), rng.choice([0, 0, 2]))
    layout = _layout(rng, age, pooled, period, longest)
    batch, covariates = _process(rng, kind, layout, period, longer), None
    if rng.random() < (0.65 if kind == "drivers" else 0.02):
        idle = [
            layout.ahead(c)[..., None] for c in rng.normal(size=(rng.integers(4), *layout.shape))
        ]
        covariates = np.concatenate([batch.covariates, *idle], axis=-1)
    chances = {"drivers": 0.9 if covariates is None else 0.2, "known spread": 0.95, "noise": 0.7}
    if is_oracle := rng.random() < chances.get(kind, 0.55):
        y = np.where(damage.late_starts(rng, layout), np.nan, batch.y)
        batch = batch._replace(y=y, banded={"known spread": 0.9, "waves": 0.7}.get(kind, 0.25))
    else:
        y = np.where(damage.missing(rng, layout, 0.15), np.nan, batch.y)
        batch = Batch(layout, y, pick(rng, forecasters.PLAIN)(rng, y, period, layout), period)
    if rng.random() < (0.25 if is_oracle and kind != "known spread" else 0.05):
        batch = forecasters.spoiled(Dice(rng, layout.series, pooled), batch)
    return batch._replace(covariates=covariates)
