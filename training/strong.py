"""Cache the quantiles of strong models on windows of real panels: strong.py DATA CACHE [ROUNDS].

A round takes every model through every panel, and writes a file for each pair. So a job that is
cut short leaves a balanced cache, and the next one carries on from there.
"""

import sys
import time
import warnings
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import real
from batches import filled

LEVELS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975, 0.99)
ROUNDS = 8


class Window(NamedTuple):
    """A forecast of ``y[series, origin:]`` from ``y[series, start:origin]``."""

    series: int
    start: int
    origin: int
    run: int  # Windows of one run make a backtest. It is -1 for those that stand alone.


def _context(rng: Generator, period: int) -> int:
    """Return how many values a model may see."""
    longest = max(730, min(42 * period, 2016))
    if rng.random() < 0.3:
        return longest
    shortest = min(max(3 * period, 30), longest / 3)
    return int(np.exp(rng.uniform(np.log(shortest), np.log(longest / 2))))


def _windows(rng: Generator, source: real.Source, run: int, earliest: int) -> list[Window]:
    """Return a window or a run of them from the later half of a series, or none on a bad draw."""
    series, horizon = int(rng.integers(len(source.y))), source.horizon
    y = source.y[series]
    first, last = int(np.isfinite(y).argmax()), len(y) - horizon
    earliest = max(earliest, first + max((len(y) - first) // 2, 10))
    size, gap = 1, 1
    if run >= 0:
        gap = horizon if rng.random() < 0.4 else 1
        size = min(int(np.exp(rng.uniform(np.log(3), np.log(31)))), (last - earliest) // gap + 1)
    if last < earliest or (run >= 0 and size < 3):
        return []
    origin = int(rng.integers(earliest, last - (size - 1) * gap + 1))
    start = max(first, origin - _context(rng, source.periods[0]))
    moves = (np.abs(np.diff(y[start:origin])) > 0).sum()
    if moves < 4 or np.isnan(y[origin - 1 : origin + 1]).any():
        return []
    return [Window(series, start, origin + gap * k, run) for k in range(size)]


def _plan(
    rng: Generator,
    source: real.Source,
    budget: float,
    cost: Callable[[int, bool], float],
    earliest: int = 0,
) -> list[Window]:
    """Return distinct windows, then runs of them, until their costs use up a budget."""
    found: dict[tuple[int, int, int], Window] = {}
    most = max(np.isfinite(source.y).sum() // (5 * source.horizon), 6)
    for is_run, share in ((False, 0.85), (True, 0.15)):
        left, limit = share * budget * source.weight, len(found) + min(most, 250)
        for attempt in range(1000):
            windows = _windows(rng, source, attempt if is_run else -1, earliest)
            price = sum(cost(window.origin - window.start, is_run) for window in windows)
            if len(found) >= limit or rng.random() * price > left:
                break
            found |= {(w.series, w.origin, w.run): w for w in windows}
            left -= price
    return list(found.values())


@cache
def _pipeline() -> Any:
    import torch
    from chronos import BaseChronosPipeline

    torch.set_num_threads(1)
    return BaseChronosPipeline.from_pretrained(
        "amazon/chronos-2", device_map="cpu", dtype=torch.bfloat16
    )


def chronos(rng: Generator, source: real.Source) -> tuple[list[Window], np.ndarray]:
    """Chronos-2, which sees each window alone. Its cost is counted in patches of 16 values."""
    windows = _plan(rng, source, 1500, lambda seen, _: (seen + source.horizon) / 16 + 2)
    windows.sort(key=lambda window: window.origin - window.start)
    contexts = [source.y[w.series, w.start : w.origin].astype("f4") for w in windows]
    quantiles = []
    while contexts:  # Batches are of like lengths, since the shorter ones are padded.
        size = sum(len(context) <= 1.2 * len(contexts[0]) + 16 for context in contexts[:48])
        made, _ = _pipeline().predict_quantiles(
            contexts[:size], source.horizon, list(LEVELS), cross_learning=False
        )
        quantiles += [each[0].float().numpy() for each in made]
        contexts = contexts[size:]
    return windows, np.array(quantiles)


def ets(rng: Generator, source: real.Source) -> tuple[list[Window], np.ndarray]:
    """AutoETS, after MSTL for a period over 12. A run is fitted at its first origin only."""
    from statsforecast.models import MSTL, AutoETS

    period, widths = source.periods[0], [98, 95, 90, 80, 50]
    columns = [*(f"lo-{w}" for w in widths), "mean", *(f"hi-{w}" for w in widths[::-1])]

    def cost(seen: int, is_run: bool) -> float:
        return (seen + 60) * (0.25 if is_run else 1) * (1 if 1 < period <= 12 else 0.4)

    windows, fitted = _plan(rng, source, 2500, cost), {}
    quantiles = np.full((len(windows), source.horizon, len(LEVELS)), np.nan)
    for window, out in zip(windows, quantiles, strict=True):
        y = filled(source.y[[window.series], window.start : window.origin])
        y = y[np.isfinite(y)]
        model = AutoETS(period if period <= 12 else 1)
        if 12 < period < len(y) / 2:
            model = MSTL(period)
        try:
            if window.run < 0:
                made = model.forecast(y, source.horizon, level=widths)
            else:
                if window.run not in fitted:
                    fitted[window.run] = model.fit(y)
                made = fitted[window.run].forward(y, source.horizon, level=widths)
        except Exception as error:  # StatsForecast raises the base class when no model fits.
            print(f"{source.name}: {error!r}", file=sys.stderr)
            continue
        out[:] = np.column_stack([made[column] for column in columns])
    return windows, quantiles


def _lag_table(
    y: np.ndarray, period: int, series: np.ndarray, origin: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the features of some targets, and the level and unit that they are measured in."""

    def at(times: np.ndarray) -> np.ndarray:
        return np.where(times >= 0, y[series[:, None], times.clip(0)], np.nan)

    recent = at(origin[:, None] - np.arange(1, min(max(2 * period, 16), 100) + 1))
    level = np.nanmean(recent[:, : max(period, 2)], axis=1)
    unit = np.nanstd(recent, axis=1) + 0.01 * np.abs(level)
    unit = np.where(unit > 0, unit, 1)
    cycles = (step // period + 1)[:, None] + np.array([0, 1, 2, 3, 6])
    seasonal = at((origin + step)[:, None] - period * cycles)
    means = [np.nanmean(values, axis=1) for values in (seasonal, recent[:, :4], recent)]
    lags = np.column_stack([recent[:, :6], seasonal, *means, at(origin[:, None] - period - 1)])
    scaled = (lags - level[:, None]) / unit[:, None]
    return np.column_stack([scaled, level / unit, step, (origin + step) % period]), level, unit


def lightgbm(rng: Generator, source: real.Source) -> tuple[list[Window], np.ndarray]:
    """One model for a panel, fitted before all its origins, with bands from spare residuals."""
    import lightgbm as lgb

    y, period, horizon = source.y, source.periods[0], source.horizon
    length = np.median(y.shape[1] - np.isfinite(y).argmax(axis=1))
    cut = y.shape[1] - max(int(rng.uniform(0.2, 0.5) * length), horizon + 2)
    windows = _plan(rng, source, 100, lambda _, is_run: 0.25 if is_run else 1, cut)
    if not windows:
        return [], np.zeros(0)
    series, target = np.divmod(rng.choice(np.flatnonzero(np.isfinite(y[:, :cut])), 9000), cut)
    step = rng.integers(horizon, size=len(series))
    x, level, unit = _lag_table(y, period, series, target - step, step)
    scaled = ((y[series, target] - level) / unit).clip(-20, 20)
    x, scaled, step = (a[np.isfinite(scaled + x[:, 3])] for a in (x, scaled, step))
    settings = {"objective": str(rng.choice(["l2", "huber"])), "learning_rate": 0.15}
    settings |= {"max_bin": 63, "num_threads": 1, "verbose": -1, "seed": 0}
    spare = len(x) // 4
    model = lgb.train(settings, lgb.Dataset(x[spare:], scaled[spare:]), 50)
    residuals = scaled[:spare] - model.predict(x[:spare], num_threads=1)
    near = np.abs(step[:spare] - np.arange(horizon)[:, None]) <= horizon // 10
    bands = np.array([np.quantile(residuals[rows], LEVELS) for rows in near])
    bands[:, len(LEVELS) // 2] = 0
    series, _, origin, _ = np.repeat(windows, horizon, axis=0).T
    step = np.tile(np.arange(horizon), len(windows))
    x, level, unit = _lag_table(y, period, series, origin, step)
    point = model.predict(x, num_threads=1)
    quantiles = level[:, None] + unit[:, None] * (point[:, None] + bands[step])
    return windows, quantiles.reshape(len(windows), horizon, -1)


MODELS = (chronos, ets, lightgbm)


def read(folder: Path, model: str, panel: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the cached windows as rows of integers, and their (window, step, level) quantiles."""
    windows, quantiles = [], []
    for number, path in enumerate(sorted((folder / model / panel).glob("*.npz"))):
        with np.load(path) as data:
            rows = data["windows"]
            rows[rows[:, 3] >= 0, 3] += 1000 * number  # Each round numbers its runs from 0.
            windows.append(rows)
            quantiles.append(data["quantiles"])
    if not windows:
        return np.zeros((0, 4), int), np.zeros((0, 0, len(LEVELS)))
    return np.concatenate(windows), np.concatenate(quantiles)


def write(data: Path, folder: Path, rounds: int = ROUNDS) -> None:
    """Make the forecasts that the cache lacks."""
    panels = list(real.panels(data))
    for number in range(rounds):
        for model in MODELS:
            began, count = time.perf_counter(), 0
            for source in panels:
                name = f"{model.__name__}/{source.name}/{number}.npz"
                if (path := folder / name).exists():
                    continue
                with warnings.catch_warnings(action="ignore"):
                    windows, made = model(np.random.default_rng(zlib.crc32(name.encode())), source)
                if windows:
                    path.parent.mkdir(parents=True, exist_ok=True)
                    with (partial := path.with_suffix(".part")).open("wb") as file:
                        np.savez(file, windows=windows, quantiles=made.astype("f4"))
                    partial.replace(path)
                    count += len(windows)
            seconds = time.perf_counter() - began
            print(f"Round {number}, {model.__name__}: {count} in {seconds:.0f} s", flush=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]), Path(sys.argv[2]), *map(int, sys.argv[3:]))
