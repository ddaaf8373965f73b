"""Counts, censored values and totals that start afresh reach the core through both frameworks."""

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries, metrics
from darts.models import LinearRegressionModel, NaiveMean
from numpy.testing import assert_allclose, assert_array_equal
from sktime.forecasting.naive import NaiveForecaster

import aci_forecast as af

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

DEMAND = np.random.default_rng(0).poisson(4, 70)
Y, OUT = pd.Series(DEMAND.clip(max=5), dtype=float), pd.DataFrame({"out": DEMAND >= 5})
OPTIONS = {"counts": True, "target": "total", "total_every": 2}


def core(first):
    forecast = np.repeat(Y.expanding().mean().to_numpy()[first - 1 :, None], 4, axis=1)
    given = {"history": Y[:first].to_numpy(), "censored": np.r_[OUT["out"], False]}
    return af.conformalize(np.r_[Y[first:], np.nan], forecast, **given, **OPTIONS)


def test_sktime_reads_the_flags_from_a_column_that_the_base_never_gets():
    options = OPTIONS | {"censored": "out", "calibration_window": 30}
    model = af.wrap(NaiveForecaster("mean"), **options).fit(Y[:60], OUT[:60], fh=[1, 2, 3, 4])
    model.update(Y[60:], OUT[60:])
    wanted = core(30)
    assert_array_equal(model.predict_interval().T, [wanted.lower[-1], wanted.upper[-1]])
    for values in (model.predict_quantiles(alpha=[0.33, 0.5]), model.predict_proba().sample(20)):
        assert_array_equal(values, values.abs().round())
    with pytest.raises(ValueError, match="X must have the column 'out'"):
        model.update(pd.Series([1.0], [70]))


def test_darts_takes_the_flags_as_an_option_or_with_the_call():
    series, flags = TimeSeries.from_series(Y), TimeSeries.from_dataframe(1.0 * OUT)
    wanted = core(30)
    for option, argument in ((flags, None), (None, flags)):
        model = af.wrap(NaiveMean(), cal_start=30, censored=option, **OPTIONS).fit(series)
        found = model.predict(4, censored=argument, predict_likelihood_parameters=True).values()
        assert_array_equal(found.T[::2], [wanted.lower[-1], wanted.upper[-1]])
    with pytest.raises(ValueError, match="censored must reach to the series' end"):
        model.predict(4, censored=flags[:50])


@pytest.mark.parametrize("last_points_only", [False, True])
def test_darts_scores_totals_that_start_afresh(last_points_only):
    series = TimeSeries.from_series(Y)
    model = af.wrap(LinearRegressionModel(lags=1).fit(series[:20]), **OPTIONS)
    asked = {"forecast_horizon": 4, "start": 60, "last_points_only": last_points_only}
    error = model.backtest(series, metric=metrics.mae, **asked)
    misses = np.abs(model.result_.y - model.result_.forecast)[60 - 20 : 67 - 20]
    assert_allclose(error, misses[:, -1 if last_points_only else slice(None)].mean())
    samples = model.predict(4, series, num_samples=20).all_values()
    assert_array_equal(samples, np.abs(samples).round())
