"""The darts wrapper scores what it handed out, and point metrics score its point forecast."""

import pickle
import warnings

import numpy as np
import pytest
from darts import TimeSeries, metrics
from darts.models import LinearRegressionModel
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from aci_forecast_darts import AdaptiveConformalModel
from darts_support import SERIES, Q, linear
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

series = TimeSeries.from_values
HEAT = 5 * noise(140, seed=1)
LOAD = 30 * HEAT + noise(140)
DAYS = range(100, 125)


def weather_model():
    base = LinearRegressionModel(lags=1, lags_future_covariates=[0])
    return af.wrap(base.fit(series(LOAD[:100]), future_covariates=series(HEAT)))


def weather(day, seed=2):
    """Return what was measured before a day, and what was forecast from it on."""
    return series(np.r_[HEAT[:day], HEAT[day:] + noise(140 - day, seed=seed * day)])


def test_a_forecast_is_scored_as_issued_after_its_covariates_are_revised(tmp_path):
    model, issued, bare = weather_model(), [], []
    for day in DAYS:
        if day == 110:
            model.save(tmp_path / "model.pkl")
            model = AdaptiveConformalModel.load(tmp_path / "model.pkl")
        if day == 115:
            model.fit(series(LOAD[:day]), future_covariates=series(HEAT))
        model.predict(2, series(LOAD[:day]), future_covariates=weather(day, seed=3))  # Replaced.
        issued.append(model.predict(2, series(LOAD[:day]), future_covariates=weather(day), **Q))
        bare.append(model.model.predict(2, series(LOAD[:day]), future_covariates=weather(day)))
    point = [made.values()[:, 0] for made in bare]
    low, _, high = np.array([one.values() for one in issued]).transpose(2, 0, 1)
    result = model.result_
    assert_allclose(result.forecast[-len(DAYS) :], point)
    assert_agree([result.lower[-10:, :, 0], result.upper[-10:, :, 0]], [low[-10:], high[-10:]])
    assert (high - low)[-5:].mean() > 50  # With the weather as measured, errors have a size of 1.


def test_what_was_issued_for_another_horizon_counts_too():
    model = weather_model()
    first = model.predict(1, series(LOAD[:110]), future_covariates=weather(110), **Q)
    for day in (111, 112):
        model.predict(3, series(LOAD[:day]), future_covariates=weather(day))
    assert model.result_.forecast[-3, 0] == first.values()[0, 1]


def test_series_that_differ_only_in_their_covariates_keep_their_own_forecasts():
    together, alone = weather_model(), weather_model()
    for day in DAYS[:5]:
        other = series(HEAT + 1)
        together.predict(1, [series(LOAD[:day])] * 2, future_covariates=[weather(day), other])
        alone.predict(1, series(LOAD[:day]), future_covariates=weather(day))
    assert_array_equal(together.result_[0].forecast, alone.result_.forecast)


@pytest.mark.parametrize("call", ["backtest", "residuals"])
def test_a_point_metric_scores_the_bases_forecast(call):
    how = {"start": 250, "forecast_horizon": 2, "retrain": False, "last_points_only": True}
    model = af.wrap(linear())
    assert getattr(model, call)(SERIES, **how) == getattr(linear(), call)(SERIES, **how)
    assert model.predict(1, random_state=0) != model.predict(1, random_state=1)


@pytest.mark.parametrize(
    "how",
    [{"val_series": SERIES[280:]}, {"forecast_horizon": 1, "start": 275}],
    ids=["split", "rolling"],
)
def test_gridsearch_picks_what_it_picks_for_the_bare_bases(how):
    how = how | {"series": SERIES[:280], "metric": metrics.mae}
    _, best, error = LinearRegressionModel.gridsearch({"lags": [1, 24]}, **how)
    grid = {"model": [LinearRegressionModel(lags=lags) for lags in (1, 24)]}
    model, _, ours = AdaptiveConformalModel.gridsearch(grid, **how)
    assert type(model) is AdaptiveConformalModel
    assert (len(model.model.lags["target"]), ours) == (best["lags"], pytest.approx(error))


def test_the_result_tells_issued_forecasts_from_backtested_ones():
    model = weather_model()
    for day in (110, 111, 114):
        model.predict(2, series(LOAD[:day]), future_covariates=weather(day))
    assert (100 + np.flatnonzero(model.result_.issued[:, 0])).tolist() == [110, 111, 114]
    assert model.result_.summary("issued").xs(1, level="step")["n"].tolist() == [12, 2]
    assert model.result_.to_frame()["issued"].sum() == 6


def test_backtests_on_future_covariates_are_said_once_to_flatter():
    model, call = weather_model(), {"series": series(LOAD), "future_covariates": series(HEAT)}
    with pytest.warns(af.CalibrationWarning, match="future covariates as they are now"):
        model.historical_forecasts(**call)
    with warnings.catch_warnings(action="error", category=af.CalibrationWarning):
        pickle.loads(pickle.dumps(model)).historical_forecasts(**call)
        af.wrap(linear()).historical_forecasts(SERIES)


@pytest.mark.parametrize("way", ["named", "passed"])
def test_covariates_come_with_the_call_and_count_as_they_were_issued(way):
    base = LinearRegressionModel(lags=1).fit(series(LOAD[:60]))
    model, issued = af.wrap(base, covariates="0" if way == "named" else None), []
    for day in DAYS:
        given = {"future_covariates" if way == "named" else "covariates": weather(day)}
        issued.append(model.predict(1, series(LOAD[:day]), **given, **Q).values()[0])
    known = np.r_[HEAT[60:100], [weather(day).values()[day, 0] for day in DAYS]]
    forecast = model.result_.forecast[:, 0]
    y = np.r_[LOAD[60 : DAYS[-1]], np.nan]
    expected = af.conformalize(y, forecast, history=LOAD[:60], covariates=known)
    assert_agree(np.array(issued)[:, ::2], np.c_[expected.lower, expected.upper][40:])
    assert_agree(model.result_.upper[:, 0, 0], expected.upper)


def test_a_named_component_also_reaches_a_base_that_uses_it():
    model, both = weather_model(), {"series": series(LOAD), "future_covariates": series(HEAT)}
    named = af.wrap(model.model, covariates="0").historical_forecasts(**both, **Q)
    assert named == model.historical_forecasts(**both, covariates=series(HEAT), **Q)
    assert named != model.historical_forecasts(**both, **Q)


@pytest.mark.parametrize(
    "seen",
    [
        lambda day: LOAD[:day] + (np.arange(day) == day - 1),
        lambda day: LOAD[:day] + np.r_[np.zeros(day - 7), noise(7, seed=day)],
        lambda day: LOAD[:day].round(2 + day % 2),
    ],
    ids=["provisional", "last week revised", "rounded"],
)
def test_what_was_issued_outlives_revised_observations(seen, caplog):
    model = weather_model()
    issued = []
    for day in DAYS[:6]:
        call = {"series": series(seen(day)), "future_covariates": weather(day)}
        model.predict(1, **call, **Q)
        issued.append(model.model.predict(1, **call).last_value())
    assert_allclose(model.result_.forecast[-6:, 0], issued)
    assert not caplog.records


def test_a_backtest_takes_the_covariates_of_its_call():
    asked = {"series": SERIES, "metric": metrics.miw, "metric_kwargs": {"q_interval": (0.05, 0.95)}}
    flags = SERIES.with_values(np.arange(len(SERIES))[:, None] % 2.0)
    own = af.wrap(linear(), covariates=flags).backtest(**asked)
    assert af.wrap(linear()).backtest(**asked, covariates=flags) == own
    assert af.wrap(linear()).backtest(**asked) != own
