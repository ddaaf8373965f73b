"""What calibration origins buy Auto's first interval, and what they cost in the sktime wrapper.

The folder holds files first_day/m3*.npz and tourism*.npz with `history` and `future` as
(series, time), `period`, and a fitted model's `forecast` as (series, origin, step).

A score is the scaled interval score at 80 and 95% over that with no origin, as a geometric mean
over levels and sets. Lower is better. A cost is the processor time of a first interval over that of
the bare base's fit and predict, on the airline series.
"""

import time
import warnings

import numpy as np
import pandas as pd
from sktime.datasets import load_airline
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import TrendForecaster

import aci_forecast as af
from reporting import data_folder

LEVELS = np.array([0.8, 0.95])
SERIES = 100  # From each set.
DRIVER = 6  # The range of a made-up exogenous effect, in the series' usual changes.
LAGS = {
    "none": [],
    "4 in a row": range(1, 5),
    "14 in a row": range(1, 15),
    "14, widening": np.cumsum(1 + np.arange(14) // 2),
    "100 in a row": range(1, 101),
}


def usual_change(y, period):
    return np.nanmean(np.abs(y[:, period:] - y[:, :-period]), axis=1, keepdims=True)


def bases(data):
    """Yield a name, the history, the future, and forecasts with one row more than the history."""
    y, future, given = (data[name][:SERIES] for name in ("history", "future", "forecast"))
    (count, length), horizon = y.shape, future.shape[1]
    fitted = np.full((count, length + 1, horizon), np.nan)
    fitted[:, -given.shape[1] :] = given
    yield "fitted", y, future, fitted
    last = np.pad(y, [(0, 0), (1, 0)], constant_values=np.nan)
    yield "last value", y, future, np.repeat(last[..., None], horizon, axis=2)
    effect = np.random.default_rng(0).random((count, length + horizon))
    effect *= DRIVER * usual_change(y, int(data["period"]))
    known = np.lib.stride_tricks.sliding_window_view(effect, horizon, axis=1)
    yield "with a driver", y + effect[:, :length], future + effect[:, length:], fitted + known


def log_score(y, future, forecast, lags, period):
    lag = np.arange(y.shape[1], -1, -1)
    kept = np.isin(lag, [0, *lags]) & (lag <= 2 * np.isfinite(y).sum(axis=1, keepdims=True) // 3)
    result = af.conformalize(
        np.pad(y, [(0, 0), (0, 1)], constant_values=np.nan),
        np.where(kept[..., None], forecast, np.nan),
        method=af.Auto(period=period),
        coverage=LEVELS,
    )
    unit = usual_change(y, period)
    scaled = [
        [
            (part / unit).ravel()
            for part in (future, result.lower[:, -1, :, i], result.upper[:, -1, :, i])
        ]
        for i in range(len(LEVELS))
    ]
    return np.log(
        [af.metrics.interval_score(*s, c) for s, c in zip(scaled, LEVELS, strict=True)]
    ).mean()


def scores(folder):
    rows = [
        (origins, base, log_score(*arrays, lags, int(data["period"])))
        for data in map(np.load, sorted([*folder.glob("m3*.npz"), *folder.glob("tourism*.npz")]))
        for base, *arrays in bases(data)
        for origins, lags in LAGS.items()
    ]
    table = (
        pd.DataFrame(rows).pivot_table(2, 0, 1, sort=False).rename_axis(index=None, columns=None)
    )
    return np.exp(table - table.loc["none"])


def cost(base, horizon, turns=3, bare_runs=15):
    y, fh = load_airline(), list(range(1, horizon + 1))
    ratios = []
    for _ in range(turns):
        start = time.process_time()
        af.wrap(base).fit(y, fh=fh).predict_interval()
        middle = time.process_time()
        for _ in range(bare_runs):
            base.fit(y, fh=fh).predict()
        ratios.append(bare_runs * (middle - start) / (time.process_time() - middle))
    return np.median(ratios)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")
    if folder:
        print(scores(folder / "first_day").round(2).to_string(), end="\n\n")
    models = [NaiveForecaster(sp=12), TrendForecaster(), ThetaForecaster(sp=12), AutoETS()]
    costs = {type(m).__name__: {f"{h} steps": cost(m, h) for h in (1, 12, 24)} for m in models}
    print(pd.DataFrame(costs).T.round().to_string())
