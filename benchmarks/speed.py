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
from aci_forecast._kernels import _jit
from measure import best_time, noise, timed_with_peak, worker

_jit.forced = True  # Else a small job that is run to warm up would compile nothing.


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


def ours_panel(method, series, share):
    count = int(series * share)
    return partial(af.conformalize, noise(count, 200), noise(count, 200, 12), method=method)


def conformalforecast(method, series, share):
    import conformalforecast as cf

    count = int(series * share)
    forecast, y = noise(count, 200, 12), np.pad(noise(count, 200), [(0, 0), (0, 11)], "edge")
    truth = np.lib.stride_tricks.sliding_window_view(y, 12, axis=1).copy()
    kind = {"aci": cf.AdaptiveConformalInference, "agaci": cf.AggregatedAdaptiveConformalInference}

    def work():
        fitted = kind[method](alpha=0.1).fit(forecast[:, :20], truth[:, :20])
        for t in range(20, 200):
            fitted.interval(forecast[:, t : t + 1])
            fitted.update(forecast[:, t : t + 1], truth[:, t : t + 1])

    return work


def darts_backtest(side, origins, last_points_only, share):
    from darts import TimeSeries
    from darts.models import ConformalNaiveModel, LinearRegressionModel

    series = TimeSeries.from_series(hourly(2000 + int(origins * share)))
    model = LinearRegressionModel(lags=24, output_chunk_length=24).fit(series[:2000])
    if side != "bare":
        wrap = ConformalNaiveModel if side == "peer" else partial(af.wrap, method=side)
        model = wrap(model, quantiles=[0.05, 0.5, 0.95])
    return partial(
        model.historical_forecasts,
        series[2000 - 24 :],
        forecast_horizon=24,
        last_points_only=last_points_only,
        **({"retrain": False} if side == "bare" else {"predict_likelihood_parameters": True}),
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


def darts_quantiles(ours, share):
    from darts import TimeSeries
    from darts.models import LightGBMModel

    series, levels = TimeSeries.from_series(hourly(2000 + int(6000 * share))), [0.05, 0.5, 0.95]
    settings = {"likelihood": "quantile", "quantiles": levels, "n_estimators": 30, "verbose": -1}
    model = LightGBMModel(lags=24, output_chunk_length=24, **settings).fit(series[:2000])
    return partial(
        (af.wrap(model, score="quantile") if ours else model).historical_forecasts,
        series[2000 - 24 :],
        forecast_horizon=24,
        last_points_only=False,
        retrain=False,
        predict_likelihood_parameters=True,
    )


def sktime_evaluate(options, rows, intervals, share):
    """Thirty updates of so many rows each. Without options, the base is bare."""
    from sktime.forecasting.model_evaluation import evaluate
    from sktime.forecasting.naive import NaiveForecaster
    from sktime.performance_metrics.forecasting.probabilistic import PinballLoss
    from sktime.split import ExpandingWindowSplitter

    y = hourly(720 + int(30 * share) * rows + 3).to_period()
    model = NaiveForecaster() if options is None else af.wrap(NaiveForecaster(), **options)
    cv = ExpandingWindowSplitter([1, 2, 3], initial_window=720, step_length=rows)
    scoring = PinballLoss() if intervals else None
    return partial(evaluate, model, cv, y, strategy="update", scoring=scoring, error_score="raise")


def in_evaluate(rows, intervals, **options):
    return *((sktime_evaluate, side, rows, intervals) for side in (options, None)), 1 / 4


def on_panel(ours, theirs, series, target=None):
    return (ours_panel, ours, series), (conformalforecast, theirs, series), target


def in_darts(peer, origins, target=None, last_points_only=False, method="auto"):
    return *((darts_backtest, side, origins, last_points_only) for side in (method, peer)), target


# Name: our case, the peer's case, and how many times faster we mean to be, if we have said.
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
    "ACI, 500 series / conformalforecast": on_panel("aci", "aci", 500, 40),
    "AgACI, 500 series / conformalforecast": on_panel("agaci", "agaci", 500, 20),
    "Auto, 500 series / conformalforecast ACI": on_panel("auto", "aci", 500, 2),
    "ACI, 50 series / conformalforecast": on_panel("aci", "aci", 50),
    "AgACI, 50 series / conformalforecast": on_panel("agaci", "agaci", 50),
    "Auto, 50 series / conformalforecast ACI": on_panel("auto", "aci", 50),
    "darts, 15,000 / ConformalNaiveModel": in_darts("peer", 15_000, 25),
    "darts, 6,000 / ConformalNaiveModel": in_darts("peer", 6000),
    "darts, 6,000 / the bare model": in_darts("bare", 6000, 1 / 1.5),
    "darts, 6,000, ACI / the bare model": in_darts("bare", 6000, 1 / 1.5, method="aci"),
    "darts, LightGBM quantiles / the bare model": (
        (darts_quantiles, True),
        (darts_quantiles, False),
        1 / 1.5,
    ),
    "darts, 15,000 last / ConformalNaiveModel": in_darts("peer", 15_000, 8, True),
    "darts, 6,000 last / ConformalNaiveModel": in_darts("peer", 6000, None, True),
    "darts, 6,000 last / the bare model": in_darts("bare", 6000, None, True),
    "sktime fit / ConformalIntervals": ((sktime_fit, True), (sktime_fit, False), 5),
    "sktime update / the bare base": ((sktime_update, True), (sktime_update, False), 1 / 1.5),
    "evaluate, rows, intervals / the bare base": in_evaluate(1, True),
    "evaluate, days, points / the bare base": in_evaluate(24, False),
    "evaluate, days, issue_times / the bare base": in_evaluate(24, True, issue_times="0:00"),
    "evaluate, days, intervals / the bare base": in_evaluate(24, True),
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
    print(f"{'work / peer':<44}{'ours s':>9}{'peer s':>9}{'ratio':>8}{'target':>8}  added peak MB")
    for name, (ours, peer, target) in CASES.items():
        if any(word in name for word in sys.argv[1:] or [""]):
            (mine, theirs), (my_peak, their_peak) = race(ours, peer)
            verdict = "" if target is None else "ok" if theirs / mine >= target else "MISSED"
            wanted = "" if target is None else f"{target:.4g}"
            print(
                f"{name:<44}{mine:>9.3g}{theirs:>9.3g}{theirs / mine:>8.4g}{wanted:>8}"
                f"  {my_peak:.0f} / {their_peak:.0f}  {verdict}",
                flush=True,
            )
