"""The sktime wrapper scores what it handed out."""

import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression
from skpro.regression.residual import ResidualDouble
from sktime.forecasting.compose import YfromX
from sktime.forecasting.naive import NaiveForecaster

import aci_forecast as af
from sktime_support import FH, X, Y, bounds, counted, few, wrap
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

LOAD = (30 * X.price + noise(120, seed=2)).rename("load")


def weather(day):
    """Return what was forecast on a day for that and the next."""
    return X[day : day + 2] + 0.5 * noise(2, 1, seed=day)


@pytest.mark.parametrize("again", ["update", "fit"])
def test_a_forecast_is_scored_as_issued_after_its_x_is_revised(again):
    model = wrap(YfromX(LinearRegression()), calibration_window=3).fit(LOAD[:60], X[:60], [1, 2])
    points, intervals = [], []
    for day in range(60, 70):
        model.predict(X=weather(day) + 1)  # It is replaced.
        points.append(model.predict(X=weather(day)))
        intervals.append(model.predict_interval(X=weather(day)))
        model = pickle.loads(pickle.dumps(model))
        if again == "fit":
            model.fit(LOAD[day - 50 : day + 1], X[day - 50 : day + 1], [1, 2])
        else:
            model.update(LOAD[day : day + 1], X[day : day + 1])
    result = model.result_
    assert_allclose(result.forecast[-10:], points)
    assert result.issued[-10:].all()
    assert not result.issued[:-10].any()
    if again == "update":
        assert_agree(result.upper[-10:], np.array(intervals)[..., 1])
    assert np.diff(intervals[-1]).min() > 20  # With X as measured, errors have a size of 1.


def test_what_was_issued_counts_for_other_horizons():
    model = few(YfromX(LinearRegression())).fit(LOAD[:60], X[:60])
    issued = model.predict([1, 2], weather(60))
    bounds(model.update(LOAD[60:63], X[60:63]), fh=FH, X=X[63:66])
    assert_allclose(model.result_.forecast[-3, :2], issued)
    assert model.result_.issued[-3].tolist() == [True, True, False]


def test_covariates_count_as_they_were_issued():
    model = wrap(NaiveForecaster("mean"), covariates="price").fit(LOAD[:60], X[:60], [1, 2])
    intervals = []
    for day in range(60, 66):
        intervals.append(model.predict_interval(X=weather(day)))
        model.update(LOAD[day : day + 1], X[day : day + 1])
    assert_agree(model.result_.upper[-6:-1], np.array(intervals)[:-1, :, 1])


@pytest.mark.parametrize("other", [2 * Y[:50], Y[:30]], ids=["other values", "an earlier end"])
def test_a_fit_on_another_series_starts_afresh(other):
    model = few().fit(Y[:20], fh=FH)
    for day in (25, 40):
        model.update(Y[:day]).predict()
    assert_frame_equal(bounds(model.fit(other, fh=FH)), bounds(few().fit(other, fh=FH)))
    assert not model.result_.issued.any()


def test_each_note_is_given_once_and_only_where_it_applies():
    with warnings.catch_warnings(record=True, action="always") as caught:
        for base in (NaiveForecaster(), YfromX(ResidualDouble(LinearRegression()))):
            model = few(base).fit(LOAD[:30], X[:30], fh=[1])
            bounds(model, X=X[30:31])
            bounds(pickle.loads(pickle.dumps(model)), X=X[30:31])
    ours = [str(one.message) for one in caught if one.category is af.CalibrationWarning]
    assert [("not being used" in one, "as they are now" in one) for one in ours] == [
        (True, False),
        (False, True),
    ]


def test_point_forecasts_after_a_long_update_take_one_fit():
    base, lengths = counted()
    model = few(base).fit(Y[:40], fh=FH)
    lengths.clear()
    model.update(Y[40:50]).predict()
    assert lengths == [50]
    assert_array_equal(bounds(model), bounds(few(calibration_window=16).fit(Y[:50], fh=FH)))
    assert sorted(lengths) == list(range(41, 51))
