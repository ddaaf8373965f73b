"""A day-ahead job across a clock change gets one answer from every wrapper."""

import pickle

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries
from darts.models import LinearRegressionModel, NaiveSeasonal
from numpy.testing import assert_allclose, assert_array_equal
from sktime.forecasting.naive import NaiveForecaster

import aci_forecast as af
from darts_support import Q
from sktime_support import counted
from support import noise

HOURS = pd.date_range("2024-03-10", "2024-04-10", freq="h", tz="Europe/Berlin")
LOAD = pd.Series(50 + 9 * np.sin(np.arange(len(HOURS)) * np.pi / 12) + noise(len(HOURS)), HOURS)
IN_UTC = TimeSeries.from_series(LOAD.tz_convert(None))
ELEVEN = np.flatnonzero(HOURS.hour == 11)
GAP, STEPS = 13, 24
FH = list(range(GAP + 1, GAP + STEPS + 1))
OPTIONS = {"issue_times": "11:00 Europe/Berlin", "gap": GAP, "coverage": 0.8}
FIRST, FITTED, LAST = 8, 19, 25  # Among the issue times. The clocks change before the 22nd.


def yesterday(y, h):
    return np.resize(np.asarray(y)[-24:], h)


def by_hand(target):
    """Return the split conformal half-width at the last step, from the last issue time."""
    y, scores = LOAD.to_numpy(), []
    for origin in ELEVEN[FIRST : LAST - 1]:
        errors = (y[origin : origin + GAP + STEPS] - yesterday(y[:origin], GAP + STEPS))[GAP:]
        scores.append(abs(errors.sum() if target == "total" else errors[-1]))
    return np.sort(scores)[int(np.ceil(0.8 * (len(scores) + 1))) - 1]


def function_job(**options):
    model = af.wrap(yesterday, calibration_window=FITTED - FIRST, **OPTIONS | options)
    model.fit(LOAD[: ELEVEN[FITTED]], horizon=STEPS)
    for day in range(FITTED, LAST):
        model.predict()
        model = pickle.loads(pickle.dumps(model.update(LOAD[ELEVEN[day] : ELEVEN[day + 1]])))
    return model.predict()[["lo-80", "hi-80"]].to_numpy(), model.result_


def sktime_job(**options):
    base, load = NaiveForecaster(sp=24), LOAD.tz_convert("UTC")  # It fails across a clock change.
    model = af.wrap(base, calibration_window=FITTED - FIRST, **OPTIONS | options)
    model.fit(load[: ELEVEN[FITTED]], fh=FH)
    for day in range(FITTED, LAST):
        model.predict()
        model = pickle.loads(pickle.dumps(model.update(load[ELEVEN[day] : ELEVEN[day + 1]])))
    return model.predict_interval(coverage=0.8).to_numpy(), model.result_


def darts_job(**options):
    model = af.wrap(NaiveSeasonal(24), cal_start=int(ELEVEN[FIRST]), **OPTIONS | options)
    for day in range(FITTED, LAST + 1):
        found = model.fit(IN_UTC[: ELEVEN[day]]).predict(STEPS, **Q)
    assert found.start_time() == HOURS[ELEVEN[LAST] + GAP].tz_convert(None)
    return found.values()[:, ::2], model.result_


@pytest.mark.parametrize("target", ["step", "total"])
@pytest.mark.parametrize("job", [function_job, sktime_job, darts_job])
@pytest.mark.slow
def test_only_issue_times_are_scored_and_a_clock_change_loses_none(job, target):
    bounds, result = job(method="split", warmup=5, target=target)
    assert np.ptp(bounds[-1]) / 2 == pytest.approx(by_hand(target))
    made = np.flatnonzero(np.isfinite(result.forecast[:, GAP]))
    assert_array_equal(made[: LAST - FIRST] + ELEVEN[FIRST], ELEVEN[FIRST:LAST])
    assert 23 in np.diff(made)
    assert np.isnan(result.forecast[:, :GAP]).all()
    assert result.issued[made[: LAST - FIRST], -1].tolist() == [False] * 11 + [True] * 6


@pytest.mark.parametrize("target", ["step", "total", "path"])
@pytest.mark.filterwarnings("ignore:.* latest interval")
@pytest.mark.slow
def test_auto_gives_the_same_bounds_in_every_wrapper(target):
    expected, _ = function_job(target=target)
    for job in (sktime_job, darts_job):
        assert_allclose(job(target=target)[0], expected, rtol=1e-9)


@pytest.mark.parametrize("retrain", [False, True, 4])
def test_a_darts_backtest_runs_at_the_issue_times_alone(retrain):
    base = LinearRegressionModel(lags=24, output_chunk_length=24, output_chunk_shift=GAP)
    options = {"method": "split", "coverage": 0.5, "warmup": 5}  # Its median is the forecast.
    model = af.wrap(base.fit(IN_UTC[:150]), issue_times=OPTIONS["issue_times"], **options)
    how = {"forecast_horizon": STEPS, "start": int(ELEVEN[15]), "retrain": retrain}
    found = model.historical_forecasts(IN_UTC, last_points_only=False, **how, **Q)
    assert [one.start_time() for one in found] == list(IN_UTC.time_index[ELEVEN[15:-1] + GAP])
    for day in (0, 6, 9):
        fitted_at = ELEVEN[15 + day // retrain * retrain] if retrain else 150
        model = base.untrained_model().fit(IN_UTC[:fitted_at])
        expected = model.predict(STEPS, IN_UTC[: ELEVEN[15 + day]]).values()[:, 0]
        assert_allclose(found[day].values()[:, 1], expected)


def test_last_points_need_evenly_spaced_issue_times():
    model = af.wrap(LinearRegressionModel(lags=2).fit(IN_UTC[:50]), warmup=5, **OPTIONS)
    with pytest.raises(ValueError, match=r"clock change.*last_points_only=False"):
        model.historical_forecasts(IN_UTC)
    assert model.historical_forecasts(IN_UTC[:400]).freq == pd.Timedelta(days=1)
    with pytest.raises(ValueError, match="stride must be 1"):
        model.historical_forecasts(IN_UTC, stride=24)


def test_an_sktime_base_is_fitted_at_the_issue_times_alone():
    base, lengths = counted()
    model = af.wrap(base, **OPTIONS).fit(LOAD[: ELEVEN[20]], fh=FH)
    model.update(LOAD[ELEVEN[20] : ELEVEN[23]]).predict_interval(coverage=0.8)
    assert sorted(lengths) == ELEVEN[9:24].tolist()  # Ten scores at the last step, to start with.
    with pytest.raises(ValueError, match="fh must lie after gap=13"):
        model.predict_interval(fh=[GAP, GAP + 1])
