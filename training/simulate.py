"""Simulated series of many kinds, each with the forecasts and quantiles of an oracle.

A series is a trend, seasons, autoregressions, a driver and noise, passed through a link. A *kind*
only says how likely each part is. Arrays are ``(series, time)``; forecasts add an axis of steps.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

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


class Simulated(NamedTuple):
    y: np.ndarray
    period: float
    oracle: np.ndarray  # The forecasts of a model that knows the process.
    quantile: object  # Takes a level, and returns that model's quantiles.
    driver: np.ndarray  # What moves y and is known ahead; it runs past the end of y.


class Dice:
    """Draws a parameter for each series, or one for all if they are to be alike."""

    def __init__(self, rng, count, alike):
        self.rng, self.shape = rng, (1 if alike else count, 1)
        self.zero = np.zeros((count, 1))

    def between(self, low, high):
        return self.rng.uniform(low, high, self.shape) + self.zero

    def scale(self, low, high):
        return np.exp(self.between(np.log(low), np.log(high)))

    def chance(self, p):
        return self.between(0, 1) < p

    def sign(self, p=0.5):
        return 2.0 * self.chance(p) - 1


def filtered(shocks, *coefficients):
    """Return autoregressions with coefficients for each series."""
    each = np.hstack(coefficients)
    return np.array([signal.lfilter([1], [1, *-a], e) for a, e in zip(each, shocks, strict=True)])


def _profile(dice, period, time):
    """Return a seasonal pattern of size 1: smooth, rough, or a block such as a weekend."""
    rng, phase = dice.rng, (time / period + dice.between(0, 1)) % 1
    decay = dice.scale(0.02, 0.9)
    smooth = sum(
        decay**k * np.sin(2 * np.pi * ((k + 1) * phase + dice.between(0, 1))) for k in range(5)
    )
    bins = int(min(np.ceil(period), 52))
    rough = np.take_along_axis(rng.normal(size=(len(phase), bins)), (phase * bins).astype(int), 1)
    block = 1.0 * (phase < dice.between(0.1, 0.5)) * dice.sign(0.7)
    pick = dice.between(0, 1)
    found = np.where(
        pick < 0.2, block, np.where(pick < (0.6 if period < 13 else 0.3), rough, smooth)
    )
    return (found - found.mean(1, keepdims=True)) / (found.std(1, keepdims=True) + 0.05)


def _shocks(dice, has, size):
    """Return independent noise of size 1."""
    rng = dice.rng
    laws = [
        lambda: rng.standard_t(dice.scale(2.5, 10), size),
        lambda: rng.laplace(size=size),
        lambda: rng.uniform(-1, 1, size),
        lambda: (
            rng.choice([-1.0, 1.0], size)
            + rng.normal(size=size) * dice.scale(0.01, 0.5) * dice.chance(0.4)
        ),
        lambda: rng.lognormal(0, dice.between(0.3, 1.2), size) * dice.sign(0.8),
        lambda: rng.gamma(dice.scale(0.5, 6), size=size) * dice.sign(0.8),
        lambda: (
            (np.abs(rng.normal(size=size)) + dice.between(0, 0.4) * rng.normal(size=size))
            * dice.sign()
        ),
    ]
    law, odd = rng.choice(len(laws), p=[0.14, 0.07, 0.16, 0.2, 0.2, 0.11, 0.12]), has("odd noise")
    found = np.where(odd, laws[law](), rng.normal(size=size))
    # Taking the sample's mean off noise that has none would make its later values foreseeable.
    skewed = odd & (law > 3)
    found = (found - skewed * found.mean(1, keepdims=True)) / found.std(1, keepdims=True)
    spikes = (rng.random(size) < dice.scale(0.003, 0.08)) * dice.scale(4, 40) * has("spikes")
    either = np.where(dice.chance(0.25), rng.choice([-1, 1], size), dice.sign(0.85))
    found += spikes * either * rng.lognormal(0, dice.between(0, 0.7), size)
    found -= (skewed | spikes.any(1, keepdims=True)) * np.where(
        dice.chance(0.6), found.mean(1, keepdims=True), np.median(found, 1, keepdims=True)
    )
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


def simulate(rng, kind, count, length, horizon, frequency, alike):
    """Return series of one kind."""
    dice, chances, shape = Dice(rng, count, alike), USUAL | KINDS[kind], (count, length + horizon)
    time, steps, (period, longer) = np.arange(shape[1]), np.arange(1, horizon + 1), frequency

    def has(part):
        return dice.chance(chances[part])

    def ahead(values):
        return sliding_window_view(values, horizon, axis=1)[:, :length]

    def before(values, lag=1):
        return np.pad(values, [(0, 0), (lag, 0)])[:, :length, None]

    # What the oracle knows beforehand.
    season = _profile(dice, period, time) * (period > 1)
    seasons = season * (1 + dice.between(-0.5, 1) * dice.chance(0.2) * time / shape[1])
    if longer:
        slow = _profile(dice, longer, time) * dice.scale(0.1, 1.5) * dice.chance(0.7)
        seasons = seasons * (1 + 0.3 * slow * dice.chance(0.3)) + slow
    driver, bend = _driver(dice, shape), dice.between(-0.7, 1) * dice.chance(0.3) / shape[1]
    trend = dice.sign(0.75) * dice.scale(0.02, 12) * min(1, 100 / length) * time * (1 + bend * time)
    known = has("trend") * trend + has("season") * dice.scale(0.5, 40) * seasons
    known += has("driver") * dice.scale(1, 40) * dice.sign(0.7) * driver

    # What it can only carry forward, and the variance that is left.
    size, law = (
        _sizes(dice, has, shape, season, driver),
        _shocks(dice, has, (count, max(shape[1], 600))),
    )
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
    for name, (first, second, scale) in processes.items():
        if (scale := scale * parts[name]).any():
            own = filtered(
                scale * size * _shocks(dice, has, (count, max(shape[1], 200)))[:, : shape[1]],
                first,
                second,
            )
            impulse = filtered(np.eye(1, horizon + 1) + dice.zero, first, second)[:, None]
            oracle += impulse[..., 1:] * before(own) + second[..., None] * impulse[
                ..., :-1
            ] * before(own, 2)
            latent, variance = (
                latent + own,
                variance + scale[..., None] ** 2 * (impulse[..., :-1] ** 2).cumsum(-1),
            )
    jumps = has("jumps") * _steps(dice, shape, dice.scale(2, 30) * rng.normal(size=shape))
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
        z = np.where(is_plain, np.where(ahead(flips) > 0, high, -low), stats.norm.ppf(level))
        return oracle + spread * z

    y, mean, quantile = _linked(dice, has, latent, oracle, latent_quantile, season, ahead)
    # For a while nothing moves: a sensor sticks, or a product is not on sale.
    start = dice.between(-0.3, 0.7) * length
    still = has("outage") & (time >= start) & (time < start + dice.between(0.1, 0.6) * length)
    rest = np.where(y.min(1, keepdims=True) >= 0, 0, mean[:, :1, 0])
    y, mean = np.where(still, rest, y), np.where(ahead(still), rest[..., None], mean)
    return Simulated(y[:, :length], period, mean, quantile, driver)


def _linked(dice, has, latent, oracle, latent_quantile, season, ahead):
    """Pass the latent series through a link. Return it, the oracle's forecasts and quantiles."""
    rng, middle, extent = dice.rng, latent.mean(1, keepdims=True), latent.std(1, keepdims=True)
    is_count = has("counts")
    is_relative = has("relative") | is_count
    unit = np.minimum(dice.scale(0.005, 0.4), dice.between(0.2, 1.3) / extent)
    rate = dice.scale(0.03, 200) * np.exp(rng.normal(0, 0.5, unit.shape))
    level = np.where(
        dice.chance(0.8),
        dice.between(2, 4) * dice.scale(1, 30) * extent,
        dice.between(-1, 1) * extent,
    )
    level = np.where(dice.chance(0.1), middle, level * np.exp(rng.normal(0, 0.2, unit.shape)))
    late = latent[:, [int(rng.uniform(0.7, 1) * (oracle.shape[1] - 1))]]
    level = np.where(dice.chance(0.15), middle - late, level)  # It passes 0 near its end.
    shut = np.quantile(season, rng.uniform(0.1, 0.6), axis=1, keepdims=True)
    opening = np.where(dice.chance(0.5), (season - shut).clip(0), season > shut)
    opening = np.where(has("closed") & opening.any(1, keepdims=True), opening, 1.0)
    # Most counts owe all their noise to counting.
    counted = is_count & dice.chance(0.7)
    latent[:, : oracle.shape[1]] = np.where(counted, oracle[..., 0], latent[:, : oracle.shape[1]])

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
        z, root = stats.norm.ppf(level), np.sqrt(np.abs(mean))
        return np.where(
            is_count[..., None],
            (mean + z * root + (z * z - 1) / 6 * (root > 0)).round().clip(0),
            found,
        )

    return y, mean, quantile
