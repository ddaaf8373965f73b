"""Data and shorthands for the tests of the sktime wrapper."""

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import make_reduction
from sktime.forecasting.naive import NaiveForecaster

import aci_forecast as af
from aci_forecast import plugins
from support import last_value, noise

FH = [1, 2, 3]
DAYS = pd.period_range("2020-01-01", periods=120, freq="D")
Y = pd.Series(50 + noise(120).cumsum(), DAYS, name="sales")
X = pd.DataFrame({"price": noise(120, seed=1)}, DAYS)
# Options that give intervals from few origins, since each costs a fit.
FEW = {"method": "split", "coverage": 0.5, "warmup": 1, "calibration_window": 6}


def wrap(base=None, **options):
    return af.wrap(base or NaiveForecaster(), **{"calibration_window": 30} | options)


def few(base=None, **options):
    return wrap(base, **FEW | options)


def bounds(model, **arguments):
    return model.predict_interval(coverage=FEW["coverage"], **arguments)


def reduction(**options):
    return make_reduction(LinearRegression(), window_length=2, **options)


def core_bounds(y, first, period=7, **options):
    """The bounds after y for last-value forecasts from row ``first`` on, in sktime's layout."""
    y = np.r_[y, np.nan]
    forecast = last_value(pd.Series(y).ffill(), 3)
    options = {"method": af.Auto(period=period)} | options
    with plugins.one_warning(quiet=True):
        result = af.conformalize(y[first:], forecast[first:], history=y[:first], **options)
    return np.column_stack([result.lower[-1], result.upper[-1]])


def hierarchy(values, times=DAYS):
    index = pd.MultiIndex.from_product(
        [["n", "s"], ["a", "b", "c"], times], names=["region", "shop", "day"]
    )
    return pd.DataFrame(values, index)


def before(table, row):
    return table[table.index.get_level_values(-1) < DAYS[row]]


def between(table, start, stop):
    return before(table, stop).drop(before(table, start).index)


def counted():
    """Return a naive base, and a list that gets the length of y at each fit of it or its clones."""
    lengths = []

    class Counted(NaiveForecaster):
        def _fit(self, y, X, fh):
            lengths.append(len(y))
            return super()._fit(y, X, fh)

    return Counted(), lengths
