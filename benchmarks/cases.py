"""Short series with forecasts from their last origins, to fit Auto's prior on and to judge it."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import aci_forecast as af

LEVELS = (0.8, 0.95)
BACKTESTS = {"no origins": 0, "3 origins": 3, "all origins": None}
ORIGINS = 40  # At most so many backtest origins come with a case.


class Case(NamedTuple):
    """Series that are padded on the left. The forecasts of the last origin are the ones judged."""

    name: str
    source: str  # Cases of one source are held out together.
    period: int
    history: np.ndarray  # (series, time)
    future: np.ndarray  # (series, step)
    forecast: np.ndarray  # (series, origin, step)
    band: np.ndarray | None = None  # (side, series, origin, step, level), at 80 and 95%
    weight: float = 1.0
    contrary: bool = False  # The history alone cannot tell the size of these errors.
    known: int | None = None  # If set, only so many of the last values are handed over.

    def earlier(self, steps):
        """Return the case as it was so many steps before."""
        whole = np.hstack([self.history, self.future])
        return self._replace(
            name=f"{self.name}, earlier",
            history=self.history[:, :-steps],
            future=whole[:, -self.future.shape[1] - steps : -steps],
            forecast=self.forecast[:, :-steps],
            band=None,
        ).usable()

    def usable(self):
        """Return the case without the series that cannot be judged."""
        kept = np.isfinite(self.forecast[:, -1] + self.future).all(axis=1) & (self.unit() > 0)
        return self.only(kept)

    def only(self, kept):
        """Return the case with some of its series."""
        arrays = {name: getattr(self, name)[kept] for name in ("history", "future", "forecast")}
        return self._replace(**arrays, band=None if self.band is None else self.band[:, kept])

    def arguments(self, origins=None, spacing=1):
        """Return ``y`` and ``forecast`` for conformalize, with some of the backtest origins."""
        y = np.pad(self.history, [(0, 0), (0, 1)], constant_values=np.nan)
        y[:, : -1 - (self.known or len(y.T))] = np.nan
        return y, self.laid_out(self.forecast, origins, spacing)

    def laid_out(self, values, origins=None, spacing=1):
        back = np.arange(0, values.shape[1], spacing)[: None if origins is None else origins + 1]
        rows = np.full((len(values), self.history.shape[1] + 1, *values.shape[2:]), np.nan)
        rows[:, -1 - back] = values[:, -1 - back]
        return rows

    def unit(self):
        """Return each series' mean seasonal change, by which the M4 competition scales errors."""
        y, m = self.history, self.period
        return np.nanmean(np.abs(y[:, m:] - y[:, :-m]), axis=1)


def interval_score(y, lower, upper, level):
    return upper - lower + 2 / (1 - level) * ((lower - y).clip(0) + (y - upper).clip(0))


def judge(case, auto=af.Auto, origins=None, band=False, pool=False):
    """Judge Auto's intervals from the last origin."""
    options = {"method": auto(period=case.period), "coverage": LEVELS, "pool": pool}
    if band:
        lower, upper = (case.laid_out(side, origins) for side in case.band)
        options |= {"score": "quantile", "lower": lower, "upper": upper}
    result = af.conformalize(*case.arguments(origins), **options)
    return judge_bounds(case, (result.lower[:, -1], result.upper[:, -1]))


def judge_bounds(case, bounds):
    """Return the scaled interval score over that of the model's own intervals, and the coverage."""
    y = case.future[..., None]
    ours, theirs = (
        (interval_score(y, *pair, np.array(LEVELS)) / case.unit()[:, None, None]).mean(axis=(0, 1))
        for pair in (bounds, bounds if case.band is None else case.band[:, :, -1])
    )
    covered = ((bounds[0] <= y) & (y <= bounds[1])).mean(axis=(0, 1))
    return {
        "score": np.sqrt((ours / theirs).prod()),
        "raw": np.sqrt(ours.prod()),
        "covered": covered,
    }


def read(path):
    """Read a case from a file of arrays, with the band as ``lower`` and ``upper``."""
    data = np.load(path)
    arrays = [data[name].astype(float) for name in ("history", "future", "forecast")]
    source = path.stem.split("_")[0]
    return Case(
        path.stem, source, int(data["period"]), *arrays, np.array([data["lower"], data["upper"]])
    )


# Simple forecasters. Each returns (series, step) forecasts from the history before one origin.


def repeat(past, period, steps):
    return past[:, steps % period - period]


def last(past, period, steps):
    return repeat(past, 1, steps)


def mean(past, period, steps):
    recent = pd.DataFrame(past[:, -max(2 * period, 8) :]).mean(axis=1)
    return recent.to_numpy()[:, None] + 0 * steps


def drift(past, period, steps):
    change = pd.DataFrame(past[:, period:] - past[:, :-period]).mean(axis=1).to_numpy()
    return repeat(past, period, steps) + change[:, None] * (steps // period + 1)


def smooth(past, period, steps):
    """The mean of the last seasons, moved by its recent errors."""
    table = pd.DataFrame(past.T)
    seasons = table.groupby((np.arange(len(table)) - len(table)) % period).ewm(alpha=0.35).mean()
    profile = seasons.droplevel(0).sort_index()
    offset = (table - profile).ewm(alpha=0.4).mean().to_numpy()[-1]
    return repeat(profile.to_numpy().T, period, steps) + offset[:, None]


def forecast_by(model, name, source, y, period, horizon, weight=1.0):
    """Return the case of a forecaster on series whose last values are held back."""
    end = y.shape[1] - horizon
    origins = range(max(end - ORIGINS, period + 1), end + 1)
    forecast = np.stack([model(y[:, :t], period, np.arange(horizon)) for t in origins], axis=1)
    case = Case(f"{name}, {model.__name__}", source, period, y[:, :end], y[:, end:], forecast)
    return case._replace(weight=weight).usable()


def _cut(y, shortest, rng, count=150):
    """Return some of the series, each ending at a random time in its second half."""
    rows = y[rng.integers(len(y), size=count)]
    lengths = np.isfinite(rows).sum(axis=1)
    spare = np.minimum(lengths // 2, lengths - shortest).clip(0)
    shifts = rng.integers(spare + 1)
    rows = np.array([np.roll(row, shift) for row, shift in zip(rows, shifts, strict=True)])
    return np.where(np.arange(y.shape[1]) < shifts[:, None], np.nan, rows)


def _variations(case, rng):
    """Yield the series of a case under other forecasters: falling, around zero, or very young."""
    period, horizon = case.period, case.future.shape[1]
    whole = np.hstack([case.history, case.future])
    backward = np.array([np.roll(row[::-1], np.isnan(row).sum()) for row in whole])
    around_zero = whole - np.nanmean(whole, axis=1, keepdims=True)
    variations = [
        ("", whole, repeat, None),
        ("", whole, smooth, None),
        ("", whole, rng.choice([last, mean, drift]), None),
        (" falling", backward, rng.choice([drift, smooth]), None),
        (" around zero", around_zero, rng.choice([drift, smooth]), None),
        (" young", whole, last, max(period + 3, 7)),
        (" new", whole, last, rng.integers(2, 5)),
    ]
    for label, y, model, known in variations:
        y = _cut(y, horizon + period + 7, rng)
        varied = forecast_by(model, case.name + label, case.source, y, period, horizon, 0.15)
        yield varied._replace(forecast=varied.forecast[:, -(known or 0) :], known=known)


# Name: period, horizon, and the longest history to cut.
_LONG_SERIES = {
    "etth1": (24, 24, 200),
    "nyc_taxi": (48, 24, 300),
    "melbourne_temperature": (1, 7, 60),
    "us_gasoline": (1, 8, 120),
    "exchange_rate": (1, 10, 60),
    "ilinet": (1, 4, 120),
    "victoria_demand": (7, 14, 80),
    "bike_rides": (7, 7, 60),
}


def _windows(folder, rng):
    for name, (period, horizon, longest) in _LONG_SERIES.items():
        table = pd.read_csv(folder / f"{name}.csv", index_col="time")
        values = table.to_numpy(float).T[: 1 if period == 7 else None]  # The rest are covariates.
        windows = np.lib.stride_tricks.sliding_window_view(values, longest + horizon, axis=1)
        for model in (repeat, smooth):
            y = windows[
                rng.integers(len(windows), size=100), rng.integers(windows.shape[1], size=100)
            ]
            y[np.arange(y.shape[1]) < rng.integers(0.75 * longest, size=(100, 1))] = np.nan
            yield forecast_by(model, name, "daily", y, period, horizon, 0.2)


def _simulated(rng):
    shape, horizon = (150, 56), 8
    noise, time = rng.normal(size=shape), np.arange(shape[1])
    offset = rng.choice([0, 5, 30, 1000], (shape[0], 1))
    rate = np.exp(rng.uniform(-2, 3, (shape[0], 1)))
    young = time < rng.integers(44, size=(shape[0], 1))
    series = {
        "noise": (offset + noise, mean),
        "walk": (offset + noise.cumsum(axis=1), last),
        "counts": (rng.poisson(rate, shape), mean),
        "lumpy counts": (rng.poisson(rate * rng.gamma(0.7, size=shape)), smooth),
    }
    for name, (y, model) in series.items():
        yield forecast_by(model, name, "simulated", np.where(young, np.nan, y), 1, horizon, 0.4)
    for name, factor in (("calmer", 10), ("rougher", 0.1)):
        y = offset + noise * np.where(time < 22, factor, 1)
        yield forecast_by(last, name, "simulated", y, 1, horizon, 0.2)
    # A model that knows what moves y has errors far below y's own changes. One that follows
    # something unrelated has errors far above them.
    jumps, wandering = 6 * rng.normal(size=shape), 4 * rng.normal(size=shape).cumsum(axis=1)
    for name, signal, share in (("jumps", jumps, 1), ("walk", wandering, 1), ("nothing", jumps, 0)):
        y = offset + share * signal + noise
        case = forecast_by(last, f"{name} explained", "simulated", y, 1, horizon, 0.4)
        known = np.lib.stride_tricks.sliding_window_view(offset + signal, horizon, axis=1)
        yield case._replace(forecast=known[:, -case.forecast.shape[1] :], contrary=share > 0)
    case = forecast_by(mean, "biased", "simulated", offset + noise, 1, horizon, 0.3)
    yield case._replace(forecast=case.forecast + rng.normal(0, 8, (shape[0], 1, 1)))
    long = offset + rng.normal(size=(shape[0], 200))
    yield forecast_by(smooth, "long noise", "simulated", long, 1, horizon, 0.4)


def training_cases(folder):
    """Return the cases to fit on, given the folder of real data sets."""
    rng = np.random.default_rng(0)
    cases = []
    for case in map(read, sorted(Path(folder, "first_day").glob("*.npz"))):
        earlier = case.earlier(case.future.shape[1])._replace(weight=0.4)
        cases += [case, earlier, *_variations(case, rng)]
    return [*cases, *_windows(Path(folder), rng), *_simulated(rng)]
