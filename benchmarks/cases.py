"""Short series with forecasts from their last origins, to judge Auto's first intervals on."""

from typing import NamedTuple

import numpy as np

import aci_forecast as af

LEVELS = (0.8, 0.95)


class Case(NamedTuple):
    """Series that are padded on the left. The forecasts of the last origin are the ones judged."""

    name: str
    period: int
    history: np.ndarray  # (series, time)
    future: np.ndarray  # (series, step)
    forecast: np.ndarray  # (series, origin, step)
    band: np.ndarray | None = None  # (side, series, origin, step, level), at 80 and 95%

    def usable(self):
        """Return the case without the series that cannot be judged."""
        kept = np.isfinite(self.forecast[:, -1] + self.future).all(axis=1) & (self.unit() > 0)
        return self.only(kept)

    def only(self, kept):
        """Return the case with some of its series."""
        arrays = {name: getattr(self, name)[kept] for name in ("history", "future", "forecast")}
        return self._replace(**arrays, band=None if self.band is None else self.band[:, kept])

    def arguments(self, origins=None):
        """Return ``y`` and ``forecast`` for conformalize, with some of the backtest origins."""
        y = np.pad(self.history, [(0, 0), (0, 1)], constant_values=np.nan)
        return y, self.laid_out(self.forecast, origins)

    def laid_out(self, values, origins=None):
        back = np.arange(values.shape[1])[: None if origins is None else origins + 1]
        rows = np.full((len(values), self.history.shape[1] + 1, *values.shape[2:]), np.nan)
        rows[:, -1 - back] = values[:, -1 - back]
        return rows

    def unit(self):
        """Return each series' mean seasonal change, by which the M4 competition scales errors."""
        y, m = self.history, self.period
        return np.nanmean(np.abs(y[:, m:] - y[:, :-m]), axis=1)


def interval_score(y, lower, upper, level):
    return upper - lower + 2 / (1 - level) * ((lower - y).clip(0) + (y - upper).clip(0))


def judge(case, origins=None, band=False, pool=False):
    """Judge Auto's intervals from the last origin."""
    options = {"method": af.Auto(period=case.period), "coverage": LEVELS, "pool": pool}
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
        "covered": covered,
    }


def read(path):
    """Read a case from a file of arrays, with the band as ``lower`` and ``upper``."""
    data = np.load(path)
    arrays = [data[name].astype(float) for name in ("history", "future", "forecast")]
    return Case(path.stem, int(data["period"]), *arrays, np.array([data["lower"], data["upper"]]))


def repeat(past, period, steps):
    """Return the ``(series, step)`` forecasts that repeat the last season."""
    return past[:, steps % period - period]
