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
from aci_forecast._arrays._panel import Panel
from aci_forecast._auto import _evidence, _features, _limits, _state
from aci_forecast._auto._network import KNOTS
from aci_forecast._engine._chunks import Cutter
from aci_forecast._engine._program import Program
from aci_forecast._engine._state import Engine
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._inputs._options import Options

SOURCES = ("chronos", "ets", "lightgbm", "teams", "real", "simulated", "textbook", "demand")
CASES = 30_000
KEPT = 260  # Rows of a case. Neighbours are nearly the same row, so more would teach little.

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
    _, rows, _ = engine.read(block)
    settings = program.model.settings
    state = _state.ModelState(*(getattr(engine.state, name) for name in _state.ModelState._fields))
    cutter = Cutter(settings, block.lanes, block.schedule, rows, 0, columns)
    for chunk, places in map(cutter.cut, cutter.edges()):
        state, evidence, _ = _evidence.gather(settings, block.lanes, state, chunk)
        if evidence is not None:
            limits = _limits.find(settings, chunk.forecasts, evidence)
            features = _features.describe(settings, chunk.forecasts, evidence, limits)
            yield places, chunk.forecasts, limits, features


@cache
def layout() -> _features.Features:
    """Return the features of one forecast with every option, which has all the names."""
    options = {"period": None, "score": "quantile", "pool": True, "counts": True}
    one = np.ones((1, 1, 1, 1))
    case = cases.Case(
        "", "", one[0, 0], one[0, 0], one[0], options, {"lower": one, "upper": one}, None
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


def _chosen(rng: np.random.Generator, case: cases.Case, usable: np.ndarray) -> np.ndarray:
    """Return the places of the rows to keep, in pairs. The choice looks at no outcome."""
    steps, places = usable.shape[2], np.flatnonzero(usable)
    made = usable.any(axis=2).cumsum(axis=1).ravel()[places // steps]
    # Near steps are drawn more often, as are the later origins of a short backtest.
    weights = (places % steps + 1.0) ** -0.3 * np.minimum(made, 6)
    if case.options["pool"]:  # And newcomers, once the pool has something to tell them.
        weights = np.where((made < 4) & (places // steps % usable.shape[1] > 8), 40, weights)
    chosen = places[np.argsort(rng.exponential(size=len(places)) / weights)]
    chosen = chosen[: min(KEPT, len(chosen)) // 2 * 2]
    after = np.minimum(chosen[::2] + steps, usable.size - 1)
    is_paired = usable.ravel()[after] & (chosen[::2] // steps % usable.shape[1] > 10)
    chosen[1::2] = np.where(is_paired & (rng.random(len(after)) < 0.7), after, chosen[1::2])
    return chosen


def of_case(rng: np.random.Generator, case: cases.Case) -> np.ndarray:
    """Return some of a case's rows."""
    options, names = _options(case), layout()
    errors = _errors(rng, case, options)
    chosen = _chosen(rng, case, np.isfinite(errors))
    rows, unit = np.zeros(len(chosen), row_type()), np.zeros(len(chosen))
    rows["sizes"] = -1  # Stands for a candidate that these options lack.
    for places, forecasts, limits, features in _described(case, options):
        position = np.full(errors.size, -1)
        position[places] = np.arange(len(places))
        own = np.flatnonzero(position[chosen] >= 0)
        at = position[chosen[own]]
        inputs = [names.names.index(name) for name in features.names]
        sizes = [names.size_names.index(name) for name in features.size_names]
        rows["inputs"][own[:, None], inputs] = features.inputs[:, at].T
        rows["sizes"][own[:, None], sizes] = features.sizes[:, at].T
        rows["centres"][own] = features.centres[:, at].T
        rows["band"][own] = (
            -1 if features.band is None else features.band[..., at].reshape(2 * KNOTS, -1).T
        )
        floor = np.where(
            (features.sign > 0) & (limits.has_floor | options.models_counts),
            limits.low,
            -np.inf * features.sign,
        )
        values = {"error": errors.ravel()[places], "forecast": 0}
        values |= {"floor": floor * forecasts.scale, "atom": limits.atom * forecasts.scale}
        for name, value in values.items():
            rows[name][own] = ((value - features.centre) * features.sign / features.unit)[at].clip(
                -1e4, 1e4
            )
        rows["share"][own], unit[own] = limits.share[at], features.unit[at]

    steps = errors.shape[2]
    rows["unit"] = unit / np.nanmean(np.abs(errors), axis=(1, 2))[chosen // errors[0].size]
    # A band, a spread or covariates move the width for a reason.
    is_plain = not case.inputs and case.covariates is None
    rows["follows"][1::2] = is_plain & (chosen[1::2] == chosen[::2] + steps)
    rows["source"] = SOURCES.index(case.source)
    usable = (unit > 0) & (rows["unit"] > 1e-30) & (rows["unit"] < 1e30)
    if not np.isfinite(rows["inputs"][usable]).all():
        bad = ~np.isfinite(rows["inputs"][usable]).all(axis=0)
        print(
            case.name,
            case.options,
            rng.bit_generator.seed_seq.entropy,
            np.array(names.names)[bad][:12],
            flush=True,
        )  # DEBUG
        return rows[:0]
    return rows[usable.reshape(-1, 2).all(axis=1).repeat(2)]


@cache
def _corpus(data: Path, folder: Path, part: str) -> cases.Corpus:
    return cases.load(data, folder, part)


def _numbered(data: Path, folder: Path, part: str, seed: int, number: int) -> np.ndarray:
    rng = np.random.default_rng([seed, number])
    case = cases.draw(rng, _corpus(data, folder, part))
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        rows = np.zeros(0, row_type()) if case is None else of_case(rng, case)
    rows["case"] = number
    return rows


def build(data: Path, folder: Path, part: str, count: int, seed: int) -> np.ndarray:
    """Return the rows of so many cases. They do not depend on the number of processes."""
    rows, filled = np.empty(count * KEPT, row_type()), 0
    with ProcessPoolExecutor() as pool:
        for own in pool.map(
            partial(_numbered, data, folder, part, seed), range(count), chunksize=50
        ):
            rows[filled : filled + len(own)] = own
            filled += len(own)
    return rows[:filled]
