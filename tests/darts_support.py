"""What the tests of the darts wrapper share."""

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from darts.models import LinearRegressionModel, SKLearnModel
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression

import aci_forecast as af
from support import noise

QUANTILES = [0.05, 0.5, 0.95]
Q = {"predict_likelihood_parameters": True}
FULL = {"forecast_horizon": 3, "last_points_only": False}
TIMES = pd.date_range("2024-01-01", periods=300, freq="h", name="hour")
SERIES = TimeSeries(
    TIMES, 50 + 3 * np.sin(np.arange(300) * np.pi / 12) + noise(300), components="load"
)
COVARIATE = TimeSeries(pd.date_range(TIMES[0], periods=320, freq="h"), noise(320, seed=1))
QUIET = {
    "accelerator": "cpu",
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "logger": False,
}
#: Lightning's advice on speed and on reusing a folder.
LIGHTNING = pytest.mark.filterwarnings("ignore:.*(LeafSpec|pin_memory|across ranks|Checkpoint)")


def linear(series=SERIES, **options):
    return LinearRegressionModel(lags=4, **options).fit(series[:100])


def trees():
    """A base whose errors on its training data are all 0."""
    return SKLearnModel(lags=4, model=ExtraTreesRegressor(5, random_state=0))


def network(kind="DLinearModel", **options):
    pytest.importorskip("pytorch_lightning", reason="torch is tested by .ci/run")
    import darts.models

    defaults = {"n_epochs": 1, "random_state": 0, "pl_trainer_kwargs": dict(QUIET)}
    defaults |= {"kernel_size": 3} if kind == "DLinearModel" else {}
    return getattr(darts.models, kind)(8, 3, **defaults | options)


def white(length, seed=0):
    return TimeSeries.from_values(noise(length, seed=seed))


def stacked(forecasts):
    return np.array([forecast.values() for forecast in forecasts])


def scored(model):
    """The origins whose forecasts the latest call on one series rested on."""
    frame = model.result_.to_frame()
    return frame.index[frame["forecast"].notna() & (frame.get("step", 1) == 1)]


def points(model, found):
    """The base's forecasts of one step at the times of the latest call's answer."""
    return model.result_.to_frame()["forecast"].loc[found.time_index].to_numpy()


def medians(y, forecast, **options):
    """The 0.5 quantiles that go with Auto's intervals, before they are moved into those."""
    target = "total" if options.get("target") == "total" else "step"
    options |= {"quantiles": [0.25, 0.5, 0.75], "target": target}
    result = af.conformalize(y, forecast, **options)
    low, median, high = np.moveaxis(result.quantiles, -1, 0)
    return np.where((result.forecast < low) | (result.forecast > high), median, result.forecast)


class Counting(LinearRegression):
    rows = 0

    def predict(self, X):
        Counting.rows += len(X)
        return super().predict(X)
