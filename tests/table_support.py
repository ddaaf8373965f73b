"""Tables for tests, with the bounds that arrays give for them."""

import numpy as np
import pandas as pd

import aci_forecast as af
from support import noise

HI = "forecast-hi-90"

INDEXES = {
    "integers": pd.RangeIndex(100),
    "spaced integers": pd.RangeIndex(1000, 1500, 5),
    "days": pd.date_range("2024-01-01", periods=100),
    "month ends": pd.date_range("2010-01-31", periods=100, freq="ME"),
    "quarters": pd.period_range("2000Q1", periods=100, freq="Q"),
    "distant months": pd.period_range("2999-01", periods=100, freq="M"),
    "years": pd.date_range("1900-01-01", periods=100, freq="YS"),
    "business days": pd.bdate_range("2024-01-01", periods=100),
    "days across DST": pd.date_range("2024-02-15", periods=100, tz="Europe/Paris"),
    "business days across DST": pd.bdate_range("2024-02-15", periods=100, tz="Europe/Paris"),
    "hours across DST": pd.date_range("2024-10-25", periods=100, freq="h", tz="Europe/Paris"),
}


def long_table(times=INDEXES["days"], skip=(), name="a", seed=0):
    """Return a table of 3-step forecasts, and the upper bounds that arrays give for its rows."""
    y, forecast = noise(96, seed=seed), noise(96, 3, seed=seed + 1)
    forecast[list(skip)] = np.nan
    row, step = np.nonzero(~np.isnan(forecast))
    # The table will hold y only for the times that it forecasts.
    y[~np.isin(np.arange(96), row + step)] = np.nan
    result = af.conformalize(y, forecast, method=af.plugins.get_method("auto", times))
    table = pd.DataFrame({"unique_id": name, "cutoff": times[row], "ds": times[row + step + 1]})
    return table.assign(y=result.y[row, step], forecast=forecast[row, step]), result.upper[
        row, step
    ]


def bounds(table, **options):
    return np.asarray(af.conformalize_frame(table, **options)[HI])


DAYS = pd.date_range("2024-01-01", periods=70)


def workflow(name="a", length=60, origins=(40, 46, 52), times=DAYS, seed=0):
    """Return future, backtest and history, and the upper bounds that arrays give for the future."""
    y = np.r_[50 + noise(length, seed=seed).cumsum(), np.nan]
    forecast = np.full((length + 1, 4), np.nan)
    for row in (*origins, length):
        forecast[row] = y[row - 1] + 0.1 * np.arange(4)
    result = af.conformalize(y, forecast, coverage=0.8, method=af.plugins.get_method("auto", times))
    row, step = np.nonzero(~np.isnan(forecast))
    rows = pd.DataFrame({"unique_id": name, "ds": times[row + step], "cutoff": times[row - 1]})
    rows = rows.assign(y=result.y[row, step], m=forecast[row, step])
    history = pd.DataFrame({"unique_id": name, "ds": times[:length], "y": y[:length]})
    return rows.tail(4).drop(columns=["cutoff", "y"]), rows.head(-4), history, result.upper[-1]


def panel(count=3):
    parts = [workflow(f"s{i}", 60 - i, seed=i) for i in range(count)]
    *tables, expected = zip(*parts, strict=True)
    return *(pd.concat(t, ignore_index=True) for t in tables), np.concatenate(expected)


def statsforecast_output(train):
    from statsforecast import StatsForecast
    from statsforecast.models import Naive, SeasonalNaive

    model = StatsForecast([Naive(), SeasonalNaive(7)], freq="D")
    return model.forecast(df=train, h=7), model.cross_validation(df=train, h=7, n_windows=2)


def mlforecast_output(train):
    from mlforecast import MLForecast
    from sklearn.linear_model import LinearRegression

    model = MLForecast({"linear": LinearRegression()}, freq="D", lags=[1, 7])
    backtest = model.cross_validation(train, h=7, n_windows=2)
    return model.fit(train).predict(7), backtest
