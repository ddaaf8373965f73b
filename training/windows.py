"""Cut batches out of real series, with the forecasts of cheap methods or those that are stored."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import damage
import forecasters
from batches import (
    CELLS,
    LONG,
    WIDE_CELLS,
    Batch,
    Layout,
    between,
    cut,
    lay_out,
    lay_out_far,
    pick,
    take,
)
from dice import Dice
from real import Source
from strong import LEVELS


def _horizon(rng: Generator, source: Source, chance: float = 0.6) -> int:
    return int(source.horizon) if rng.random() < chance else between(rng, 1, source.horizon)


def _placed(rng: Generator, source: Source, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Return a window for each series of a layout, and its times. A pool's are the same times."""
    series = rng.choice(len(source.y), layout.series, replace=layout.series > len(source.y))
    whole = source.y.shape[1]
    last = whole - layout.origins - layout.horizon + 1  # The latest first origin.
    first = np.isfinite(source.y[series]).argmax(axis=1)[:, None]
    first = np.median(first, keepdims=True) if layout.pooled else first
    earliest = np.minimum(first + np.minimum(layout.seen, 3 + (last - first).clip(0) // 5), last)
    origin = earliest + (last + 1 - earliest) * rng.random(first.shape) ** 0.6
    times = origin.astype(int) - layout.seen + np.arange(layout.shape[1])
    times = np.broadcast_to(times, layout.shape)
    return take(source.y, series, times), times


def of_series(
    rng: Generator, source: Source, age: int, pooled: bool
) -> tuple[Layout, np.ndarray, int, np.ndarray]:
    """Return a layout, windows of a source that fill it, their period and their times."""
    period, horizon = int(rng.choice(source.periods)), _horizon(rng, source)
    if age == LONG:
        horizon = min(horizon, between(rng, 2, 200))
    length = source.y.shape[1] - horizon
    if length > 500:
        shortest = 500 if age == LONG else min(3 * period + 2 * horizon + 10, 500)
        length = between(rng, shortest, min(length, 4000 if age == LONG else 2500))
    apart = length if age == LONG else age + 3 * horizon
    most = len(source.y) * (1 if pooled else max(source.y.shape[1] // apart, 1))
    layout = lay_out(rng, age, length, horizon, pooled, most)
    y, times = _placed(rng, source, layout)
    return layout, y, period, times


def plain(rng: Generator, source: Source, age: int, pooled: bool) -> Batch:
    """Return windows with a cheap forecaster. Both may be tampered with."""
    if source.y.shape[1] < 500 and rng.random() < 0.07:
        # Most of these series grow, and many others shrink.
        source = source._replace(y=source.y[:, ::-1], covariates=None)
    layout, y, period, times = of_series(rng, source, age, pooled)
    if source.y.shape[1] > 150:
        y[damage.missing(rng, layout)] = np.nan
    batch = Batch(layout, y, pick(rng, forecasters.PLAIN)(rng, y, period, layout), period)
    if rng.random() < 0.05:
        batch = forecasters.spoiled(Dice(rng, len(y), pooled), batch)
    if source.covariates is not None and rng.random() < 0.7:
        columns = [layout.ahead(column[times.clip(0)]) for column in source.covariates.T]
        batch = batch._replace(covariates=np.stack(columns, axis=-1))
    return batch


def far(rng: Generator, source: Source) -> Batch:
    """Return windows that are forecast hundreds or thousands of steps ahead."""
    layout, period = lay_out_far(rng, source.y.shape[1]), int(rng.choice(source.periods))
    y, _ = _placed(rng, source, layout)
    method = pick(
        rng, {forecasters.fitted: 1, forecasters.seasonal_naive: 1, forecasters.seasonal_mean: 2}
    )
    return Batch(layout, y, method(rng, y, period, layout), period)


def stored(rng: Generator, source: Source, age: int, pooled: bool) -> Batch:
    """Return windows with the forecasts that came with a source, and perhaps their bands."""
    batch, at_origins = cut(rng, source.y, source.forecast, age, pooled, _horizon(rng, source))
    batch = batch._replace(period=source.periods[0])
    if not source.bands:
        return batch
    return batch._replace(
        quantile=lambda level: at_origins(source.bands[level]),
        coverages=tuple(round(2 * level - 1, 6) for level in source.bands if level > 0.5),
        banded=0.6,
    )


class Forecasts(NamedTuple):
    """What one strong model said about one panel."""

    source: Source
    windows: np.ndarray  # Rows of ``strong.Window``.
    quantiles: np.ndarray  # (window, step, level)


def _of_model(rng: Generator, panel: Forecasts, layout: Layout, rows: np.ndarray) -> Batch:
    """Return a batch, given the window at each series and origin, or -1."""
    series, start, origin, _ = panel.windows[rows[:, 0]].T
    layout = layout._replace(seen=int((origin - start).max()))
    times = origin[:, None] - layout.seen + np.arange(layout.shape[1])
    y = take(panel.source.y, series, np.where(times < start[:, None], -1, times))
    if rng.random() < 0.08:  # The model saw more than the user passes on.
        y[damage.late_starts(rng, layout)] = np.nan

    def quantile(level: float) -> np.ndarray:
        found = panel.quantiles[rows, : layout.horizon, LEVELS.index(level)].astype(float)
        return np.where(rows[..., None] < 0, np.nan, found)

    coverages = tuple(round(2 * level - 1, 6) for level in LEVELS if level > 0.5)
    return Batch(layout, y, quantile(0.5), panel.source.periods[0], quantile, coverages, 0.5)


def singles(rng: Generator, panel: Forecasts) -> Batch | None:
    """Return some of a model's windows that have no backtest."""
    rows = rng.permutation(np.flatnonzero(panel.windows[:, 3] < 0))[: rng.integers(30, 61)]
    if not len(rows):
        return None
    layout = Layout(len(rows), 0, 1, _horizon(rng, panel.source, 0.85))
    return _of_model(rng, panel, layout, rows[:, None])


def runs(rng: Generator, panel: Forecasts) -> Batch | None:
    """Return some of a model's backtests whose origins are equally far apart."""
    origin, run = panel.windows[:, 2:].T
    if not (names := rng.permutation(np.unique(run[run >= 0]))[:60]).size:
        return None
    found = [np.flatnonzero(run == name) for name in names]
    found = [rows[origin[rows].argsort()] for rows in found]
    gaps = [int(np.diff(origin[rows[:2]]).sum()) or 1 for rows in found]
    gap, horizon = gaps[0], _horizon(rng, panel.source, 0.85)
    cells = CELLS if gap == 1 else WIDE_CELLS
    size = min(len(found[0]), (cells // horizon - 1) // gap + 1)
    origins = (size - 1) * gap + 1
    found = [rows[:size] for rows, own in zip(found, gaps, strict=True) if own == gap]
    found = found[: cells // (origins * horizon)]
    table = np.full((len(found), origins), -1)
    for row, rows in zip(table, found, strict=True):
        row[origin[rows] - origin[rows[0]]] = rows
    return _of_model(rng, panel, Layout(len(found), 0, origins, horizon, gap), table)
