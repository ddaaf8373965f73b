"""Draw the cases that Auto is fitted on: series and forecasts, with options to calibrate them by.

The options and the past origins are drawn at random, so that one network serves every option, from
the first day to the tenth year.
"""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import awkward
import damage
import demand
import forecasters
import real
import strong
import textbook
import windows
from batches import FEW, LONG, NONE, TENS, Batch, between, cut, lay_out, pick
from dice import Dice
from simulate import KINDS, simulated

SHARES = {"strong": 0.18, "real": 0.31, "simulated": 0.14, "textbook": 0.2, "counts": 0.17}
AGES = {NONE: 0.2, FEW: 0.22, TENS: 0.2, LONG: 0.38}  # Strong models seldom have a backtest.
MODELS = {"chronos": 0.66, "ets": 0.19, "lightgbm": 0.15}
KIND_WEIGHTS = dict.fromkeys(KINDS, 1.0) | {"noise": 2.5, "seasons": 2.5, "shifts": 2}
KIND_WEIGHTS |= dict.fromkeys(("known spread", "counts", "drivers", "waves"), 2)
COVERAGES = {(0.9,): 3, (0.8, 0.95): 3, (0.8,): 1, (0.95,): 1, (0.5, 0.8, 0.95): 1}
COVERAGES |= {(0.5, 0.8, 0.9): 1, (0.5, 0.9, 0.98): 0.5, (0.5, 0.7, 0.9, 0.98): 0.5}


class Case(NamedTuple):
    """One call of a user's, with the outcomes of its forecasts."""

    source: str  # A strong model, "teams", "real", "simulated", "textbook" or "demand".
    name: str  # The panel or the kind.
    history: np.ndarray  # (series, time) before the first origin, padded on the left.
    y: np.ndarray  # (series, origins + steps - 1), from the first origin to the last target.
    forecast: np.ndarray  # (series, origin, step). Row t predicts y[t:].
    options: dict[str, Any]  # coverage, score, target, total_every, counts, pool and period.
    inputs: dict[str, np.ndarray]  # lower and upper, or spread: (series, origin, step, level).
    covariates: np.ndarray | None  # (series, origin, step, column)


class Corpus(NamedTuple):
    """The real data that cases are drawn from."""

    sources: list[real.Source]
    counts: list[real.Source]  # Those that hold whole numbers, mostly small, and no forecasts.
    forecasts: dict[str, list[windows.Forecasts]]  # By model.


Drawn = tuple[str, str, Batch]  # With its source and name.


def _holds_counts(source: real.Source) -> bool:
    values = source.y[np.isfinite(source.y)]
    is_whole = (values >= 0).all() and (values % 1 == 0).all()
    return source.forecast is None and is_whole and np.median(values) < 1000


def load(data_folder: Path | str, cache_folder: Path | str) -> Corpus:
    """Read the real series, and the strong models' forecasts of them."""
    sources = list(real.sources(Path(data_folder)))
    panels = {source.name: source for source in sources[::-1]}  # The first of each name.
    forecasts = {}
    for model in MODELS:
        found = [
            windows.Forecasts(source, *strong.read(Path(cache_folder), model, name))
            for name, source in panels.items()
        ]
        if found := [each for each in found if len(each.windows)]:
            forecasts[model] = found
    if not forecasts:
        raise FileNotFoundError(f"No forecasts in {cache_folder}. Run strong.py first.")
    return Corpus(sources, list(filter(_holds_counts, sources)), forecasts)


def _source(rng: Generator, sources: list[real.Source]) -> real.Source:
    return sources[pick(rng, dict(enumerate(source.weight for source in sources)))]


def _strong(rng: Generator, corpus: Corpus, counts: bool = False) -> Drawn | None:
    model = pick(rng, {name: MODELS[name] for name in corpus.forecasts})
    names = {source.name for source in (corpus.counts if counts else corpus.sources)}
    if not (panels := [each for each in corpus.forecasts[model] if each.source.name in names]):
        return None
    panel = panels[pick(rng, dict(enumerate(each.source.weight for each in panels)))]
    batch = (rng.random() < 0.36 and windows.runs(rng, panel)) or windows.singles(rng, panel)
    return batch and (model, panel.source.name, batch)


def _real(rng: Generator, corpus: Corpus) -> Drawn:
    age, pooled = pick(rng, AGES), rng.random() < 0.13
    far = age == NONE and not pooled and rng.random() < 0.17
    sources = [s for s in corpus.sources if len(s.y) >= (18 if pooled else 1)]
    if far:
        source = _source(rng, [s for s in sources if s.y.shape[1] > 1000 and s.forecast is None])
        return "real", source.name, windows.far(rng, source)
    if age == LONG and rng.random() < 0.6:
        sources = [source for source in sources if source.y.shape[1] > 300]
    source = _source(rng, sources)
    if source.forecast is not None:
        maker = "ets" if 0.1 in (source.bands or ()) else "teams"
        return maker, source.name, windows.stored(rng, source, age, pooled)
    return "real", source.name, windows.plain(rng, source, age, pooled)


def _simulated(rng: Generator, corpus: Corpus) -> Drawn:
    kind = pick(rng, KIND_WEIGHTS)
    return "simulated", kind, simulated(rng, kind, pick(rng, AGES), rng.random() < 0.13)


def _textbook(rng: Generator, corpus: Corpus) -> Drawn:
    if rng.random() < 0.52:
        kind = pick(rng, awkward.KINDS)
        return "textbook", kind.__name__, kind(rng)
    kind = pick(rng, textbook.KINDS)
    plain = kind(rng)
    horizon = plain.forecast.shape[2]
    batch, at_origins = cut(rng, plain.y, plain.forecast, plain.age, plain.pooled, horizon)
    if plain.quantile:
        batch = batch._replace(quantile=lambda q: at_origins(plain.quantile(q)), banded=0.9)
    if plain.covariates is not None:
        batch = batch._replace(covariates=at_origins(plain.covariates))
    return "textbook", kind.__name__, batch


def _counts(rng: Generator, corpus: Corpus) -> Drawn | None:
    age, pooled = pick(rng, AGES | {NONE: 0.33}), rng.random() < 0.3
    ways = {"panel": 0.36, "strong": 0.07, "demand": 0.36, "steady_demand": 0.1}
    ways |= {"bulk_orders": 0.05, "counts": 0.05, "thinned": 0.07}
    way = pick(rng, ways)
    if way == "strong":
        return _strong(rng, corpus, counts=True)
    if way in ("bulk_orders", "steady_demand"):
        return "demand", way, getattr(awkward, way)(rng)
    if way == "counts":
        return "demand", way, simulated(rng, way, age, pooled)
    if way == "demand":
        longest = 60 if age == NONE else 28
        horizon = 1 if rng.random() < 0.2 else between(rng, 4 if age == NONE else 2, longest)
        length = between(rng, 30, 700) if age == LONG else between(rng, 6, 400)
        return "demand", way, demand.demand(rng, lay_out(rng, age, length, horizon, pooled))
    sources = corpus.counts if way == "panel" else [s for s in corpus.sources if s.forecast is None]
    source = _source(rng, [s for s in sources if len(s.y) >= (18 if pooled else 1)])
    if source.y.shape[1] > 200 and rng.random() < 0.3:  # A long lead time.
        source = source._replace(horizon=max(source.horizon, 42))
    layout, y, period, _ = windows.of_series(rng, source, age, pooled)
    y = y if way == "panel" else demand.thinned(rng, y, pooled)
    batch = Batch(layout, y, demand.planners(rng, y, period, layout), period)
    return "real" if way == "panel" else "demand", source.name, batch


def _damaged(rng: Generator, batch: Batch) -> Batch:
    if rng.random() < 0.05:
        batch = damage.old_faults(rng, batch)
    if rng.random() < 0.02:
        batch = damage.outliers(rng, batch)
    return batch


def _score(rng: Generator, batch: Batch, counts: bool) -> str:
    if rng.random() < batch.banded:
        return "quantile"
    if counts:  # They are calibrated in the unit of y.
        return "absolute"
    lowest = min(np.nanmin(batch.y), np.nanmin(batch.forecast))
    chances = {"absolute": 0.82, "scaled": 0.025, "own": 0.02}
    return pick(rng, chances | {"log": 0.07 * (lowest > 0), "log1p": 0.03 * (lowest >= 0)})


def _band(rng: Generator, batch: Batch, coverage: tuple[float, ...]) -> dict[str, np.ndarray]:
    """Return the forecaster's bounds. Those that are made up are often too narrow or too wide."""
    dice = Dice(rng, len(batch.y), rng.random() < 0.3)
    quantile = batch.quantile or forecasters.normal_band(dice, batch)
    lower, upper = (
        np.stack([quantile(round((1 + sign * c) / 2, 6)) for c in coverage], axis=-1)
        for sign in (-1, 1)
    )
    if not batch.coverages:
        factor, point = damage.of_bands(dice, batch.forecast.shape), batch.forecast[..., None]
        lower, upper = (point + factor[..., None] * (b - point) for b in (lower, upper))
    return {"lower": np.minimum(lower, upper), "upper": np.maximum(lower, upper)}


def _case(rng: Generator, source: str, name: str, batch: Batch, counts: bool) -> Case | None:
    """Draw the options for a batch, and the inputs that they need."""
    layout = batch.layout
    if counts:
        batch = batch._replace(y=batch.y.round().clip(0), forecast=batch.forecast.clip(0))
    score, inputs = _score(rng, batch, counts), {}
    offered = set(batch.coverages) if score in ("quantile", "scaled") else set()
    coverage = pick(rng, {c: w for c, w in COVERAGES.items() if not offered or offered >= set(c)})
    if score == "quantile":
        inputs = _band(rng, batch, coverage)
    elif score == "scaled":
        band = _band(rng, batch, coverage[:1])
        spread = band["upper"] - band["lower"]
        inputs = {"spread": np.where(spread > 0, spread, np.nan)}

    made = np.isfinite(batch.forecast) & (np.arange(layout.origins) % layout.gap == 0)[:, None]
    for values in inputs.values():
        made &= np.isfinite(values).all(axis=-1)
    if not (kept := (made & np.isfinite(layout.ahead(batch.y))).any(axis=(1, 2))).any():
        return None
    inputs = {key: np.where(made[..., None], v, np.nan)[kept] for key, v in inputs.items()}

    totals = 0.45 if counts or source == "demand" else 0.35 if layout.horizon >= 100 else 0.14
    is_total = layout.horizon > 1 and rng.random() < totals
    every = between(rng, 2, 7) if is_total and rng.random() < (0.15 if counts else 0.05) else None
    options = {
        "coverage": coverage,
        "score": score,
        "target": "total" if is_total else "step",
        "total_every": every,
        "counts": counts,
        "pool": layout.pooled,
        "period": round(batch.period) if rng.random() < 0.5 else None,
    }
    history, y = np.hsplit(batch.y[kept], [layout.seen])
    start = np.append(np.isfinite(history).any(axis=0), True).argmax()
    if rng.random() < (0.12 if layout.origins > 1 else 0.01):  # The user gives no history.
        start = layout.seen
    forecast = np.where(made, batch.forecast, np.nan)[kept]
    covariates = None if batch.covariates is None else batch.covariates[kept]
    return Case(source, name, history[:, start:], y, forecast, options, inputs, covariates)


FAMILIES = {"strong": _strong, "real": _real, "simulated": _simulated}
FAMILIES |= {"textbook": _textbook, "counts": _counts}


def draw(rng: Generator, corpus: Corpus) -> Case | None:
    """Return a case, or None if the draw left no forecast with an outcome."""
    family = pick(rng, SHARES)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # Of empty series.
        if (drawn := FAMILIES[family](rng, corpus)) is None:
            return None
        source, name, batch = drawn
        if family != "textbook":
            batch = _damaged(rng, batch)
        if batch.layout.pooled and rng.random() < (0.6 if batch.layout.origins > 1 else 0.2):
            batch = damage.newcomers(rng, batch)
        # Not every user with counts says so.
        return _case(rng, source, name, batch, family == "counts" and rng.random() < 0.8)
