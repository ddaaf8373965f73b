"""Run each peer beside aci-forecast on the same input.

Arguments select the cases whose name contains them. Each side runs on a small input first, so
that imports and compilation stay out of the times.
"""

import sys
from functools import partial
from unittest.mock import MagicMock

import numpy as np
import pandas as pd

import aci_forecast as af
from measure import best_time, noise, timed_with_peak, worker


def hourly(length):
    hours = pd.date_range("2020-01-01", periods=length, freq="h")
    season = 5 * np.sin(np.arange(length) * np.pi / 12)
    return pd.Series(20 + season + 0.3 * noise(length).cumsum(), hours, name="y")


# A case takes the share of its full size to run, and returns the work to time.


def ours_one_series(method, share):
    y = noise(int(5000 * share))
    return partial(af.conformalize, y, np.zeros_like(y), method=method)


def online_conformal(method, share):
    # The package imports Merlion for its model wrappers; its learners never touch it.
    models = ["forecast.base", "forecast.sklearn_base", "ensemble.forecast"]
    models += ["utils.rolling_window_dataset"]
    for name in ["utils", "transform.base", *(f"models.{model}" for model in models)]:
        sys.modules[f"merlion.{name}"] = MagicMock()
    from online_conformal.faci import FACI
    from online_conformal.saocp import SAOCP

    steps, zero = [pd.Series([value]) for value in noise(int(5000 * share))], pd.Series([0.0])

    def work():
        learner = FACI(None, None) if method == "faci" else SAOCP(None, None, max_scale=3)
        for observed in steps:
            learner.predict(horizon=1)
            learner.update(observed, zero, horizon=1)

    return work


def mapie(share):
    from mapie.regression import TimeSeriesRegressor
    from sklearn.dummy import DummyRegressor

    y = noise(int(5000 * share))
    x = np.zeros((len(y), 1))
    options = {"confidence_level": 0.9}

    def work():
        model = TimeSeriesRegressor(DummyRegressor().fit(x, 0 * y), method="aci", cv="prefit")
        model.fit(x[:20], y[:20])
        for t in range(20, len(y)):
            model.predict(x[t : t + 1], allow_infinite_bounds=True, **options)
            model.adapt_conformal_inference(x[t : t + 1], y[t : t + 1], gamma=0.01, **options)
            model.update(x[t : t + 1], y[t : t + 1])

    return work


def ours_panel(method, share):
    count = int(500 * share)
    return partial(af.conformalize, noise(count, 200), noise(count, 200, 12), method=method)


def conformalforecast(method, share):
    import conformalforecast as cf

    count = int(500 * share)
    forecast, y = noise(count, 200, 12), np.pad(noise(count, 200), [(0, 0), (0, 11)], "edge")
    truth = np.lib.stride_tricks.sliding_window_view(y, 12, axis=1).copy()
    kind = {"aci": cf.AdaptiveConformalInference, "agaci": cf.AggregatedAdaptiveConformalInference}

    def work():
        fitted = kind[method](alpha=0.1).fit(forecast[:, :20], truth[:, :20])
        for t in range(20, 200):
            fitted.interval(forecast[:, t : t + 1])
            fitted.update(forecast[:, t : t + 1], truth[:, t : t + 1])

    return work


def darts_backtest(ours, last_points_only, share):
    from darts import TimeSeries
    from darts.models import ConformalNaiveModel, LinearRegressionModel

    series = TimeSeries.from_series(hourly(2000 + int(15_000 * share)))
    base = LinearRegressionModel(lags=24, output_chunk_length=24).fit(series[:2000])
    model = (af.wrap if ours else ConformalNaiveModel)(base, quantiles=[0.05, 0.5, 0.95])
    return partial(
        model.historical_forecasts,
        series[2000 - 24 :],
        forecast_horizon=24,
        last_points_only=last_points_only,
        predict_likelihood_parameters=True,
    )


def sktime_fit(ours, share):
    from sktime.forecasting.conformal import ConformalIntervals
    from sktime.forecasting.naive import NaiveForecaster

    model = (af.wrap if ours else ConformalIntervals)(NaiveForecaster())
    return partial(model.fit, hourly(int(1000 * share)).to_period(), fh=[1, 2, 3])


def sktime_update(ours, share):
    from sktime.forecasting.naive import NaiveForecaster

    y = hourly(3000).to_period()
    model = af.wrap(NaiveForecaster(), refit=False) if ours else NaiveForecaster()
    model.fit(y[:1000], fh=[1, 2, 3])
    rows = (y[t : t + 1] for t in range(1000, len(y)))

    def work():
        for _ in range(int(20 * share)):
            model.update(next(rows), update_params=False)
            model.predict_interval() if ours else model.predict()

    return work


# Name: our case, the peer's case, and how many times faster we mean to be.
CASES = {
    "FACI, 5,000 steps / online-conformal": (
        (ours_one_series, "faci"),
        (online_conformal, "faci"),
        500,
    ),
    "SAOCP, 5,000 steps / online-conformal": (
        (ours_one_series, "saocp"),
        (online_conformal, "saocp"),
        500,
    ),
    "ACI, 5,000 steps / MAPIE": ((ours_one_series, "aci"), (mapie,), 2000),
    "ACI, panel / conformalforecast ACI": ((ours_panel, "aci"), (conformalforecast, "aci"), 20),
    "AgACI, panel / conformalforecast AgACI": (
        (ours_panel, "agaci"),
        (conformalforecast, "agaci"),
        8,
    ),
    "Auto, panel / conformalforecast ACI": ((ours_panel, "auto"), (conformalforecast, "aci"), 5),
    "darts, full / ConformalNaiveModel": (
        (darts_backtest, True, False),
        (darts_backtest, False, False),
        25,
    ),
    "darts, last points / ConformalNaiveModel": (
        (darts_backtest, True, True),
        (darts_backtest, False, True),
        8,
    ),
    "sktime fit / ConformalIntervals": ((sktime_fit, True), (sktime_fit, False), 5),
    "sktime update / the bare base": ((sktime_update, True), (sktime_update, False), 1 / 1.5),
}


_work = None  # Of this process's side.


def prepare(case, *arguments):
    global _work
    case(*arguments, 0.1)()
    _work = case(*arguments, 1)
    return timed_with_peak(_work)


def again():
    return best_time(_work, 1)


def race(ours, peer):
    """Return both sides' best time and added memory. They take turns, so noise hits both."""
    with worker() as first, worker() as second:
        sides = (first, second)
        runs = [
            side.submit(prepare, *c).result() for side, c in zip(sides, (ours, peer), strict=True)
        ]
        best = [seconds for seconds, _ in runs]
        rounds = [min(int(20 / seconds), 40) for seconds in best]
        for turn in range(max(rounds)):
            for i, side in enumerate(sides):
                if turn < rounds[i]:
                    best[i] = min(best[i], side.submit(again).result())
    return best, [peak / 1e6 for _, peak in runs]


if __name__ == "__main__":
    print(f"{'work / peer':<42}{'ours s':>9}{'peer s':>9}{'ratio':>8}{'target':>8}  added peak MB")
    for name, (ours, peer, target) in CASES.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            (mine, theirs), (my_peak, their_peak) = race(ours, peer)
            verdict = "ok" if theirs / mine >= target else "MISSED"
            print(
                f"{name:<42}{mine:>9.3g}{theirs:>9.3g}{theirs / mine:>8.4g}{target:>8.4g}"
                f"  {my_peak:.0f} / {their_peak:.0f}  {verdict}",
                flush=True,
            )
