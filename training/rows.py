"""Turn cases into rows of features and errors, by the product's own code."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import aci_forecast as af
import cases
import real
from aci_forecast._arrays._panel import Panel
from aci_forecast._auto import _features, _findings, _limits, _state
from aci_forecast._auto._network import KNOTS
from aci_forecast._engine._chunks import Cutter
from aci_forecast._engine._program import Program
from aci_forecast._engine._state import Engine
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._inputs._options import Options

SOURCES = ("chronos", "ets", "lightgbm", "teams", "real", "simulated", "textbook", "demand")
CASES = 26_000
#: Rows of a case, and of a long run. Neighbours are nearly the same row, so more teach little.
KEPT, KEPT_OF_LONG = 260, 380

_UNUSUAL = ("size: fast", "size: medium", "size: long", "size: slow, by level", "surge")
_OWN_SCORE = af.Score(lambda y, f: (f - y, y - f), lambda low, high, f: (f - low, f + high))


def _options(case: cases.Case) -> Options:
    given = dict(case.options)
    method, score = af.Auto(period=given.pop("period")), given.pop("score")
    del given["pool"]
    return Options.of(method, score=_OWN_SCORE if score == "own" else score, **given)


def _described(case: cases.Case, options: Options) -> Any:
    """Yield each chunk's places in the flattened forecasts, the forecasts, limits and features."""
    count, origins, _ = case.forecast.shape
    panel = Panel(case.y[:, :origins], case.forecast, case.inputs, history=case.history)
    panel.pool = np.zeros(count, int) if case.options["pool"] else None
    panel.covariates = None if case.covariates is None else Covariates(case.covariates, [])
    columns = 0 if case.covariates is None else case.covariates.shape[-1]
    program = Program(options, panel.pool is not None, columns)
    block, _ = panel.block(np.arange(count), program.pooled, by_time=True)
    engine = Engine(program, block.lanes)
    _, rows = engine.read(block)
    settings = program.driver.settings
    state = _state.ModelState(*(getattr(engine.state, name) for name in _state.ModelState._fields))
    cutter = Cutter(settings, block.lanes, block.schedule, rows, 0, columns)
    for chunk, places in map(cutter.cut, cutter.edges()):
        state, findings, _ = _findings.gather(settings, block.lanes, state, chunk)
        if findings is not None:
            limits = _limits.find(settings, chunk.forecasts, findings)
            features = _features.describe(settings, chunk.forecasts, findings, limits)
            yield places, chunk.forecasts, limits, features


@cache
def layout() -> _features.Features:
    """Return the features of one forecast with every option, which has all the names."""
    options = {"period": None, "score": "quantile", "pool": True, "counts": True}
    one = np.ones((1, 1, 1, 1))
    case = cases.Case(
        "", "", one[0, 0], one[0, 0], one[0], options, {"lower": one, "upper": one}, one
    )
    with np.errstate(all="ignore"):
        return next(_described(case, _options(case)))[-1]


@cache
def row_type() -> np.dtype:
    """Return a row's type. All is in units and times the sign, and from the features' centre."""
    features = layout()
    return np.dtype(
        [
            *(
                (name, "f2", len(getattr(features, name)))
                for name in ("inputs", "sizes", "centres")
            ),
            ("band", "f2", 2 * KNOTS),
            *((name, "f4") for name in ("error", "floor", "atom", "share", "forecast")),
            ("unit", "f4"),  # Over the mean size of its series' errors.
            ("follows", "f4"),  # 1 if the row before is that of the origin before.
            ("source", "f4"),
            ("case", "f4"),
            ("held_out", "f4"),  # 1 if settings are chosen on it.
        ]
    )


def _errors(rng: np.random.Generator, case: cases.Case, options: Options) -> np.ndarray:
    """Return each forecast's error in the history's unit."""
    truth = sliding_window_view(case.y, case.forecast.shape[2], axis=1)
    values, terms = np.array([truth, case.forecast]), np.ones(case.forecast.shape)
    if options.target == "total":
        values, terms = options.totals(values, 3), options.totals(terms, 2)
    if logarithm := getattr(options.score, "logarithm", None):
        return logarithm(values[0]) - logarithm(values[1])
    if options.models_counts:  # Spread over its unit, a count has quantiles that round to its own.
        values[0] += rng.uniform(-0.5, 0.5, terms.shape)
    return (values[0] - values[1]) / terms


def _all_rows(rng: np.random.Generator, case: cases.Case) -> np.ndarray:
    """Return a row for each cell of a case's forecasts. Its unit is 0 unless it can be used."""
    options, names = _options(case), layout()
    errors = _errors(rng, case, options)
    typical = np.nanmean(np.abs(errors), axis=(1, 2))
    rows = np.zeros(errors.size, row_type())
    for places, forecasts, limits, features in _described(case, options):
        own, error = np.zeros(len(places), row_type()), errors.ravel()[places]
        own["inputs"][:, [*map(names.names.index, features.names)]] = features.inputs.T
        own["sizes"], own["band"] = -1, -1  # For what these options lack.
        own["sizes"][:, [*map(names.size_names.index, features.size_names)]] = features.sizes.T
        if features.band is not None:
            own["band"] = features.band.reshape(2 * KNOTS, -1).T
        own["centres"], own["share"] = features.centres.T, limits.share

        has_floor = (features.sign > 0) & (limits.has_floor | options.models_counts)
        floor = np.where(has_floor, limits.low, -np.inf * features.sign) * forecasts.scale
        values = {
            "error": error,
            "forecast": 0,
            "floor": floor,
            "atom": limits.atom * forecasts.scale,
        }
        for name, value in values.items():
            own[name] = ((value - features.centre) * features.sign / features.unit).clip(-1e4, 1e4)
        unit = features.unit / typical[forecasts.series]
        own["unit"] = np.where(
            (unit > 1e-30) & (unit < 1e30) & np.isfinite(error + features.centre), unit, 0
        )
        rows[places] = own
    return rows


def _weights(case: cases.Case, rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return how much some rows are wanted. That depends on no outcome."""
    _, origins, steps = case.forecast.shape
    made = np.isfinite(case.forecast).any(axis=2).cumsum(axis=1).ravel()[places // steps]
    # Near steps are drawn more often, as are the later origins of a short backtest.
    weights = (places % steps + 1.0) ** -0.3 * np.minimum(made, 6)
    if case.options["pool"]:  # And newcomers, once the pool has something to tell them.
        weights = np.where((made < 4) & (places // steps % origins > 8), 40, weights)
    # And rows that are unusual for their case, as just after a shift or a bulk order.
    unusual = [layout().names.index(name) for name in _UNUSUAL]
    inputs = rows["inputs"][:, unusual][places].astype(np.float32)
    distances = np.square(inputs - np.median(inputs, axis=0)).mean(axis=1)
    novelty = (distances / (distances.mean() + 0.01)).clip(max=10)
    return weights * (1 + novelty * (made > 8))


def of_case(rng: np.random.Generator, case: cases.Case) -> np.ndarray:
    """Return some of a case's rows, in pairs."""
    rows, (_, origins, steps) = _all_rows(rng, case), case.forecast.shape
    usable = np.append(rows["unit"] > 0, np.zeros(steps, bool))
    if len(places := np.flatnonzero(usable)) < 2:
        return rows[:0]
    order = np.argsort(rng.exponential(size=len(places)) / _weights(case, rows, places))
    chosen = places[order[: min(KEPT if origins < 100 else KEPT_OF_LONG, len(places)) // 2 * 2]]

    # Many rows are paired with that of the next origin. A band, a spread or covariates move the
    # width for a reason, so their pairs say nothing of jitter.
    after, origin = chosen[::2] + steps, chosen[::2] // steps % origins
    follows = (
        usable[after] & (origin > 10) & (origin < origins - 1) & (rng.random(len(after)) < 0.7)
    )
    follows &= not case.inputs and case.covariates is None
    chosen[1::2] = np.where(follows, after, chosen[1::2])
    rows = rows[chosen]
    rows["follows"][1::2], rows["source"] = follows, SOURCES.index(case.source)
    return rows


_corpus = cache(cases.load)


def _numbered(data: Path, folder: Path, seed: int, number: int) -> np.ndarray:
    rng, corpus = np.random.default_rng([seed, number]), _corpus(data, folder)
    if (case := cases.draw(rng, corpus)) is None:
        return np.zeros(0, row_type())
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        rows = of_case(rng, case)
    group = {source.name: source.group for source in corpus.sources}.get(case.name)
    rows["case"], rows["held_out"] = number, group in real.HELD_OUT if group else number % 10 == 0
    return rows


def build(data: Path, folder: Path, seed: int) -> np.ndarray:
    """Return the rows of all cases. They do not depend on the number of processes."""
    rows, filled = np.empty(CASES * KEPT_OF_LONG, row_type()), 0
    with ProcessPoolExecutor() as pool:
        for own in pool.map(partial(_numbered, data, folder, seed), range(CASES), chunksize=50):
            rows[filled : filled + len(own)] = own
            filled += len(own)
    return rows[:filled]
