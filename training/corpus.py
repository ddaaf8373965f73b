"""Turn simulated and real series into rows of features and errors, by the product's own engine.

Each batch is shown under options and with past origins that are drawn at random, so that one
network serves every option, from the first day to the tenth year.
"""

import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial

import numpy as np

import aci_forecast as af
import demand
import forecasters
import real
import textbook
from aci_forecast._arrays._panel import Panel, ahead
from aci_forecast._auto._network import FEATURES, INPUTS
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._state import Engine
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._inputs._options import Options
from aci_forecast._kernels import _jit
from simulate import FREQUENCIES, KINDS, Dice, simulate

ROWS = 600  # Are kept of each batch,
FORECASTS = 40_000  # which has about so many forecasts, made or not.
#: The chances of no backtest, of a few origins, of some tens, and of a long run.
AGES = {1: 0.25, 6: 0.18, 50: 0.19, 10**6: 0.38}
REAL = {1: 0.52, 6: 0.65, 50: 0.45, 10**6: 0.28}  # The share of real series at each.
TEXTBOOK = 5  # One batch in so many is of the plainest series.
KIND_WEIGHTS = dict.fromkeys(KINDS, 1.0) | {"noise": 2.5, "seasons": 2.5, "shifts": 2}
KIND_WEIGHTS |= dict.fromkeys(("known spread", "counts", "drivers"), 2)
LEVELS = [
    (0.9,),
    (0.8,),
    (0.95,),
    (0.8, 0.95),
    (0.5, 0.8, 0.95),
    (0.5, 0.8, 0.9),
    (0.5, 0.7, 0.9, 0.98),
]
OWN_SCORE = af.Score(lambda y, f: (f - y, y - f), lambda low, high, f: (f - low, f + high))

ROW = np.dtype(
    [
        ("x", "i2", sum(INPUTS.values())),
        *((name, "f2", FEATURES[name].shape) for name in ("sizes", "centres", "band_gaps")),
        *((name, "f4") for name in ("error", "floor", "change_of_unit")),
        ("source", "u2"),
    ]
)


def pick(rng, chances):
    weights = np.array(list(chances.values()), float)
    return list(chances)[rng.choice(len(weights), p=weights / weights.sum())]


def between(rng, low, high):
    return int(np.exp(rng.uniform(np.log(low), np.log(high + 1))))


def _size(rng, length, horizon, age):
    """Return how many series make a batch."""
    return int(np.clip(FORECASTS // (length * (horizon if age > 50 else 1 + horizon / 4)), 4, 60))


def _simulated(rng, kind, age, pooled):
    period, longer, longest = FREQUENCIES[rng.integers(len(FREQUENCIES))]
    period = period or np.round(np.exp(rng.uniform(1, 5)), rng.choice([0, 0, 2]))
    shortest = rng.choice([6, 3 * period + 20, 3 * period + 20]) if age < 1000 else longest / 4 + 60
    length = between(rng, min(shortest, longest), max(longest, shortest))
    horizon = int(
        min(
            rng.choice(
                [
                    1,
                    between(rng, 2, 14),
                    between(rng, 2, 24),
                    np.clip(period * rng.choice([1, 2]), 6, 96),
                ]
            ),
            length // 2,
        )
    )
    if age > 1000:
        horizon = min(horizon, between(rng, 1, 100))
    count = 40 if pooled else _size(rng, length, horizon, age)
    length = min(length, 6000 // horizon + 10) if pooled else length
    length += horizon
    made = simulate(rng, kind, count, length, horizon, (period, longer), pooled)
    dice, y, quantile = Dice(rng, count, pooled), made.y, None
    covariates = None
    if rng.random() < (0.65 if kind == "drivers" else 0.02):
        columns = [made.driver, *rng.normal(size=(rng.integers(4), *made.driver.shape))]
        covariates = np.stack([ahead(c, horizon, np.nan)[:, :length] for c in columns], axis=-1)
    chances = {"drivers": 0.9 if covariates is None else 0.2, "known spread": 0.95, "noise": 0.7}
    if rng.random() < chances.get(kind, 0.55):
        forecast, quantile = made.oracle, made.quantile
    else:
        forecast = pick(rng, forecasters.PLAIN)(rng, y, period, horizon)
    if rng.random() < (0.25 if quantile and kind != "known spread" else 0.05):
        forecast, quantile = forecasters.spoiled(dice, y, forecast), None
    return y, forecast, quantile, covariates, period


def _real(rng, source, age, pooled):
    """Cut a batch out of a source."""
    whole, period = source.y.shape[1], rng.choice(source.periods)
    horizon = source.horizon if rng.random() < 0.6 else between(rng, 1, source.horizon)
    length = whole
    if whole > 500:
        length = min(
            between(rng, 3 * period + 2 * horizon + 10 if age < 1000 else 500, 4000), whole
        )
    count = 40 if pooled and len(source.y) > 40 else _size(rng, length, horizon, age)
    count = min(count, 1 + len(source.y) * whole // length)
    series, starts = (
        rng.integers(len(source.y), size=(count, 1)),
        rng.integers(whole - length + 1, size=(count, 1)),
    )
    at = series, starts + np.arange(length)
    y, quantile, covariates = source.y[at], None, None
    if source.forecast is None:
        if rng.random() < 0.1 and whole < 500:  # Most of these series grow, and many others shrink.
            y = np.array([np.roll(row[::-1], np.isnan(row).sum()) for row in y])
        forecast = pick(rng, forecasters.PLAIN)(rng, y, period, horizon)
        if rng.random() < 0.05:
            forecast = forecasters.spoiled(Dice(rng, count, pooled), y, forecast)
    else:
        forecast = source.forecast[at][..., :horizon]
        quantile = source.bands and {q: band[at][..., :horizon] for q, band in source.bands.items()}
    if source.covariates is not None and rng.random() < 0.6:
        covariates = np.stack(
            [ahead(c[at[1]], horizon, np.nan) for c in source.covariates.T], axis=-1
        )
    return y, forecast, quantile, covariates, period


def _options(rng, y, forecast, quantile, period, banded, counts):
    """Draw the options, and the inputs that their score needs."""
    dice, lowest = Dice(rng, len(y), rng.random() < 0.3), min(np.nanmin(y), np.nanmin(forecast))
    scores = {
        "absolute": 0.78,
        "quantile": 8 if banded else 0.25 if quantile else 0.05,
        "scaled": 0.02,
        OWN_SCORE: 0.02,
    }
    scores |= {"log": 0.07 * (lowest > 0), "log1p": 0.03 * (lowest >= 0)}
    if counts:  # Their model serves the scores in the unit of y.
        scores = {"absolute": 0.7, "quantile": 1 if quantile else 0.05}
    score, levels, inputs = pick(rng, scores), LEVELS[rng.integers(len(LEVELS))], {}
    if isinstance(quantile, dict):
        levels, quantile = (
            [round(2 * q - 1, 6) for q in quantile if q > 0.5],
            partial(_given, quantile),
        )
    elif score in ("quantile", "scaled"):
        exact = quantile or forecasters.normal_band(dice, y, forecast)
        factor = np.where(
            dice.chance(0.65), 1, dice.scale(0.3, 2.5) * np.where(dice.chance(0.4), 0.2, 1)
        )[..., None]

        def quantile(level):
            return forecast + factor * (exact(level) - forecast)

    if score in ("quantile", "scaled"):
        lower, upper = (
            np.stack([quantile((1 + sign * c) / 2) for c in levels], -1) for sign in (-1, 1)
        )
        spread = np.abs(upper - lower)[..., :1]
        inputs = (
            {"lower": lower, "upper": upper}
            if score == "quantile"
            else {"spread": np.where(spread > 0, spread, np.nan)}
        )
    target = (
        "total" if forecast.shape[2] > 1 and rng.random() < (0.45 if counts else 0.15) else "step"
    )
    method = af.Auto(period=round(period) if rng.random() < 0.5 else None)
    options = Options.of(
        method, levels, 20 * (rng.random() < 0.04), True, score, None, target, counts=counts
    )
    if counts and target == "total" and rng.random() < 0.15:
        options = replace(options, total_every=between(rng, 2, 7))
    return options, inputs


def _given(bands, level):
    return bands[round(level, 6)]


def _backtests(rng, made, horizon, age):
    """Cut time into runs of origins. Return each origin's run, or -1, and its place in that."""
    count, length = made.shape
    start = np.argmax(made, axis=1)[:, None]
    if age > 1000:
        start = start + ((length - start) * rng.uniform(0, 0.5) * (rng.random() < 0.5)).astype(int)
        place = np.arange(length) - start
        return np.where(place >= 0, 0, -1), place
    size, last = between(rng, age // 8 + 1 + (age > 1), age), length - horizon + 1
    gap = 1 if rng.random() < 0.75 else between(rng, 2, horizon + 2)
    group, place = np.full(made.shape, -1), np.zeros(made.shape, int)
    for run in range(int(np.clip(length // (3 * size * gap), 1, 6))):
        end = start + (
            (last - start) * rng.random((count, 1) if rng.random() < 0.5 else None) ** 0.45
        ).astype(int)
        back = end - np.arange(length)
        within = (back >= 0) & (back < size * gap) & (back % gap == 0) & (group < 0)
        group, place = (
            np.where(within, run, group),
            np.where(within, within.cumsum(axis=1) - 1, place),
        )
    return group, place


def _damaged(rng, y, forecast, pooled):
    """Return a batch that may have gaps, outliers and, in a pool, series that join late."""
    if rng.random() < 0.06:
        y = np.where(rng.random(y.shape) < rng.uniform(0.01, 0.3), np.nan, y)
    if rng.random() < 0.03:
        y = np.where(rng.random(y.shape) < 1 / y.shape[1], y * 10.0 ** rng.integers(1, 9), y)
    if pooled and rng.random() < 0.7:
        time = np.arange(y.shape[1])
        late = rng.integers(y.shape[1], size=(len(y), 1)) * (rng.random((len(y), 1)) < 0.7)
        y = np.where(time < late - rng.geometric(rng.uniform(0.05, 0.7), late.shape) + 1, np.nan, y)
        forecast = np.where((time < late)[..., None], np.nan, forecast)
    return y, forecast


def _run(options, panel):
    """Return each forecast's features, its error in the score's unit, and its count of scores."""
    pooled, features = panel.pool is not None, np.zeros(panel.forecast.size, FEATURES)
    program = Program(options, pooled, panel.covariates.values.shape[-1] if panel.covariates else 0)
    block, _ = panel.block(np.arange(len(panel.y)), pooled)
    engine = Engine(program, block.lanes, options.warmup + 1, panel.group.max() + 1)
    issued, is_total = engine.run(block, Detail.THETA, features=features), options.target == "total"
    truth, point = issued.totals.T if is_total else (block.y[:, 0], panel.forecast.ravel())
    error = program.scoring.in_history_unit(truth) - program.scoring.in_history_unit(point)
    if (spread := panel.inputs.get("spread")) is not None:
        error /= (spread.cumsum(2) if is_total else spread).ravel()
    error[np.isnan(issued.lower[:, 0]) | ~(features["unit"] > 0)] = np.nan
    return features, error, issued.counts[:, 0]


def _packed(features, error, follows, pooled):
    """Return rows, given for each second one whether it follows the one before."""
    rows, unit, sign = np.zeros(len(features), ROW), features["unit"], features["sign"]
    used = {"shared": features["has_shared"], "band": features["has_band"], "pool": [pooled]}
    rows["x"] = np.hstack([features[n] * np.reshape(used.get(n, True), (-1, 1)) for n in INPUTS])
    for name in ("sizes", "centres", "band_gaps"):
        rows[name] = features[name]
    rows["error"] = ((error - features["centre"]) * sign / unit).clip(-1e4, 1e4)
    floor = -(features["room"][:, 0] + features["centre"]) / unit
    rows["floor"] = np.where(sign > 0, floor, -np.inf).clip(-1e3, 1e3)
    rows["change_of_unit"][1::2] = follows * (unit[1::2] / unit[::2]).clip(0.01, 100)
    return rows


def _rows(rng, y, forecast, quantile, covariates, period, age, pooled, banded, counts=False):
    y, forecast = _damaged(rng, y, forecast, pooled)
    options, inputs = _options(rng, y, forecast, quantile, period, banded, counts)
    horizon = forecast.shape[2]
    # Each run of origins is a group, which starts with no errors but shares the series' history.
    group, place = _backtests(rng, np.isfinite(forecast[..., 0]), horizon, age)
    forecast = np.where(group[..., None] >= 0, forecast, np.nan)
    panel = Panel(y, forecast, inputs, np.repeat(group.clip(0)[..., None], horizon, 2))
    panel.pool = np.zeros(len(y), int) if pooled else None
    panel.covariates = None if covariates is None else Covariates(covariates, [])
    features, error, scores = _run(options, panel)
    if counts:  # The quantiles of a count that is spread over its unit round to the count's own.
        error += rng.uniform(-0.5, 0.5, len(error))

    # Near steps are drawn more often, as are the later origins of a short backtest, newcomers to a
    # pool, and rows that are unusual for their batch. None of that looks at an outcome.
    usable = np.flatnonzero(np.isfinite(error))
    place, sizes = place.ravel()[usable // horizon], features["step"][usable, :16].astype(float)
    weights = (usable % horizon + 1.0) ** -0.3 * (np.minimum(place + 1, 6) if age > 1 else 1)
    novelty = np.square(sizes - np.median(sizes[:: len(sizes) // 1000 + 1], axis=0)).mean(axis=1)
    weights *= 1 + (novelty / (novelty.mean() + 1)).clip(max=8) * (age > 1)
    weights *= 1 + 20 * pooled / (1 + scores[usable]) ** 2
    at = np.argsort(rng.exponential(size=len(usable)) / weights)[: min(ROWS, len(usable) // 2 * 2)]
    # Once there are some errors, a row is followed by that of the same step at the next origin.
    after = usable.searchsorted(usable[at[::2]] + horizon).clip(max=len(usable) - 1)
    follows = (usable[after] == usable[at[::2]] + horizon) & (place[at[::2]] > 10)
    follows &= not inputs and covariates is None  # These move the width for a reason.
    at[1::2] = np.where(follows, after, at[1::2])
    return _packed(features[usable[at]], error[usable[at]], follows, pooled)


@cache
def _sources(folder):
    return list(real.sources(folder))


def names(folder):
    """Return the kinds of simulated series and then the real sources, as rows number them."""
    return [*KINDS, "textbook", *dict.fromkeys(source.name for source in _sources(folder))]


def _batch(folder, seed, number):
    rng, sources = np.random.default_rng([seed, number]), _sources(folder)
    age, pooled = pick(rng, AGES), rng.random() < 0.11
    with warnings.catch_warnings(action="ignore"):
        banded = False
        if number % TEXTBOOK == 0:
            name, plain = "textbook", pick(rng, textbook.KINDS)(rng)
            age, pooled, banded = plain.age, plain.pooled, plain.quantile is not None
            batch = plain.y, plain.forecast, plain.quantile, plain.covariates, 1
        elif rng.random() < REAL[age]:
            source = sources[pick(rng, dict(enumerate(s.weight for s in sources)))]
            pooled &= len(source.y) > 40
            name, batch = source.name, _real(rng, source, age, pooled)
        else:
            name = pick(rng, KIND_WEIGHTS)
            batch = _simulated(rng, name, age, pooled)
        if np.isnan(batch[1]).all():
            return np.zeros(0, ROW)
        rows = _rows(rng, *batch, age, pooled, banded or name == "known spread")
    rows["source"] = names(folder).index(name)
    return rows


def _batch_of_counts(folder, seed, number):
    """Return rows of simulated demand, or of counts that follow the other batches' series."""
    rng = np.random.default_rng([seed, number, 2])
    sources = [source for source in _sources(folder) if source.name != "car parts"]
    parts = [source.y for source in _sources(folder) if source.name == "car parts"][1:]
    age, pooled, way = pick(rng, AGES), rng.random() < 0.3, rng.random()
    with warnings.catch_warnings(action="ignore"):
        if way < 0.62:
            period, horizon = (
                rng.choice([1, 7, 12, 52]),
                rng.choice([1, between(rng, 2, 28)], p=[0.25, 0.75]),
            )
            length = between(rng, 6, 200) if age < 1000 else between(rng, 30, 700)
            length = max(min(length, 1500 // horizon if pooled else length), 2 * horizon)
            count = between(rng, 15, 150) if pooled else _size(rng, length, horizon, age)
            batch = *demand.demand(rng, count, length, horizon, period, pooled), None, period
        elif way < 0.72 and parts:
            # Every other part is left out, so that those can judge this model.
            y = rng.permutation(parts[0][::2])[: between(rng, 30, 150)]
            y = np.nan_to_num(y[:, between(rng, 1, 20) - 1 :])
            batch = y, demand.planners(rng, y, 12, between(rng, 1, 12)), None, None, 12
        elif way < 0.8:
            y, *rest = _simulated(rng, "counts", age, pooled)
            batch = y.round().clip(0), *rest
        else:
            if way < 0.9:
                y, forecast, *_, period = _simulated(rng, pick(rng, KIND_WEIGHTS), age, pooled)
            else:
                source = sources[pick(rng, dict(enumerate(s.weight for s in sources)))]
                y, forecast, *_, period = _real(
                    rng, source, age, pooled := pooled and len(source.y) > 40
                )
            y = demand.thinned(rng, y, pooled)
            forecast = pick(rng, forecasters.PLAIN)(rng, y, period, forecast.shape[2])
            batch = y, forecast, None, None, period
        if np.isnan(batch[1]).all():
            return np.zeros(0, ROW)
        return _rows(rng, *batch, age, pooled, False, counts=True)


def others_forecasts(folder, batches, seed=0):
    """Return rows of real series as others forecast them, half with their bands and half pooled."""
    sources, found = [source for source in _sources(folder) if source.bands], []
    for number in range(batches):
        rng, pooled = np.random.default_rng([seed, number, 1]), number % 2 == 1
        source, age = sources[rng.integers(len(sources))], pick(rng, {6: 0.2, 50: 0.4, 10**6: 0.4})
        with warnings.catch_warnings(action="ignore"):
            y, forecast, bands, _, period = _real(rng, source, age, pooled)
            found.append(_rows(rng, y, forecast, bands, None, period, age, pooled, not pooled))
    return np.concatenate(found)


def build(folder, batches, seed=0, counts=False):
    """Return the rows of so many batches. They do not depend on the number of processes."""
    _jit.forced = True
    numbers = sorted(range(batches), key=lambda number: number % TEXTBOOK == 0)
    batch = _batch_of_counts if counts else _batch
    first = batch(folder, seed, numbers[0])  # The processes inherit what this reads and compiles.
    with ProcessPoolExecutor() as pool:
        others = pool.map(partial(batch, folder, seed), numbers[1:], chunksize=50)
        return np.concatenate([first, *others])
