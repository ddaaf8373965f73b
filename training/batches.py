"""Batches of series with forecasts, and how their origins are laid out in time."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator

#: The ages of a backtest, each as its most origins: none, a few, some tens, and a long run.
NONE, FEW, TENS, LONG = 1, 6, 50, 3000
CELLS = 12_000  # The most forecasts in a batch, made or not,
WIDE_CELLS = 30_000  # unless it is a pool or skips origins.
VALUES = 40_000  # About the most values of y.

Choice = TypeVar("Choice")


def pick(rng: Generator, chances: dict[Choice, float]) -> Choice:
    """Return a key, with a chance in proportion to its value."""
    edges = np.cumsum(list(chances.values()))
    return list(chances)[edges.searchsorted(rng.random() * edges[-1], "right")]


def between(rng: Generator, low: float, high: float) -> int:
    """Return a whole number that is uniform in its logarithm, and never above `high`."""
    return int(np.exp(rng.uniform(np.log(min(low, high)), np.log(int(high) + 1))))


def take(values: np.ndarray, series: np.ndarray, times: np.ndarray) -> np.ndarray:
    """Return some series, each at its row of times, with NaN for times that do not exist."""
    found = values[series[:, None], times.clip(0, values.shape[1] - 1)].astype(float, copy=False)
    found[(times < 0) | (times >= values.shape[1])] = np.nan
    return found


def filled(y: np.ndarray) -> np.ndarray:
    """Return rows whose gaps hold the value before them."""
    latest = np.maximum.accumulate(np.where(np.isnan(y), 0, np.arange(y.shape[1])), axis=1)
    return np.take_along_axis(y, latest, axis=1)


class Layout(NamedTuple):
    """The size of a batch. Time runs through the history, the origins and the last horizon."""

    series: int
    seen: int  # Values before the first origin.
    origins: int
    horizon: int
    gap: int = 1  # One origin in so many has forecasts.
    pooled: bool = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.series, self.seen + self.origins + self.horizon - 1

    def ahead(self, values: np.ndarray) -> np.ndarray:
        """View ``(series, time)`` values as ``(series, origin, step)``."""
        return sliding_window_view(values[:, self.seen :], self.horizon, axis=1)

    def before(self, values: np.ndarray, lag: int = 1, fill: float = 0.0) -> np.ndarray:
        """Return the value so many steps before each origin, as ``(series, origin, 1)``."""
        padded = np.hstack([np.full((len(values), lag), fill), values])
        return padded[:, self.seen : self.seen + self.origins, None]


def lay_out(
    rng: Generator, age: int, length: int, horizon: int, pooled: bool = False, most: int = 150
) -> Layout:
    """Draw a layout with at most `length` values before its last origin, and `most` series."""
    gap = 1
    if age > NONE and horizon < 100 and rng.random() < (0.12 if age == LONG else 0.25):
        gap = max(horizon, 2) if rng.random() < 0.5 else between(rng, 2, horizon + 2)
    cells = WIDE_CELLS if pooled or gap > 1 else CELLS
    series = min(between(rng, 15, 150) if pooled else int(rng.integers(30, 61)), most)
    if age == LONG:
        wanted = int((length + 1) * (1 - rng.uniform(0, 0.5) * (rng.random() < 0.5)))
    else:
        wanted = 1 + gap * (between(rng, {NONE: 1, FEW: 2, TENS: FEW + 1}[age], age) - 1)
    fewest = min(series, 15 if pooled else 1 if age == LONG else 3)
    origins = max(min(wanted, length + 1, LONG, cells // (fewest * horizon)), 1)
    seen = length + 1 - (wanted if age == LONG else origins)
    series = min(series, cells // (origins * horizon), max(VALUES // (seen + origins), 15))
    return Layout(series, seen, origins - (origins - 1) % gap, horizon, gap, pooled)


def lay_out_far(rng: Generator, room: int = 8000) -> Layout:
    """Draw a horizon of hundreds or thousands of steps, within `room` values in all."""
    horizon = between(rng, 100, min(3000, room // 2))
    seen = between(rng, horizon / 3, min(max(8 * horizon, 2000), 5000, room - horizon - FEW))
    origins = 1 if rng.random() < 0.8 else between(rng, 2, min(FEW, CELLS // horizon // 2))
    return Layout(min(CELLS // (origins * horizon), VALUES // seen, 60), seen, origins, horizon)


class Batch(NamedTuple):
    """Series, from the start of their history to the last target, and their forecasts."""

    layout: Layout
    y: np.ndarray
    forecast: np.ndarray  # (series, origin, step)
    period: float = 1
    quantile: Callable[[float], np.ndarray] | None = None  # The forecaster's own, at a level.
    coverages: tuple[float, ...] = ()  # If any, `quantile` has these alone, and is used as it is.
    banded: float = 0.05  # The chance that a band is passed on.
    covariates: np.ndarray | None = None  # (series, origin, step, column)


def cut(
    rng: Generator, y: np.ndarray, forecast: np.ndarray, age: int, pooled: bool, horizon: int
) -> tuple[Batch, Callable[[np.ndarray], np.ndarray]]:
    """Cut a batch out of series with forecasts at many times, of which row t predicts y[t:].

    Also return a function that cuts the same origins out of other such arrays.
    """
    made = np.flatnonzero(np.isfinite(forecast[..., 0]).any(axis=0))
    first = made[0]
    last = made[-1] if age == LONG else max(min(made[-1], y.shape[1] - horizon), first)
    most = len(y) if pooled or age == LONG else len(y) * (1 + (last - first) // (age + 5 * horizon))
    layout = lay_out(rng, age, last - first, horizon, pooled, most)
    series = np.resize(rng.permutation(len(y)), layout.series)
    spare = last - first + 1 - layout.origins
    if age == LONG:
        start = np.full((layout.series, 1), first + spare)
    else:
        share = rng.random((1 if pooled else layout.series, 1)) ** 0.45
        start = first + (share * (spare + 1)).astype(int) + np.zeros((layout.series, 1), int)
    layout = layout._replace(seen=int(start.max()))

    def at_origins(values: np.ndarray) -> np.ndarray:
        return take(values[:, :, :horizon], series, start + np.arange(layout.origins))

    times = start - layout.seen + np.arange(layout.shape[1])
    return Batch(layout, take(y, series, times), at_origins(forecast)), at_origins
