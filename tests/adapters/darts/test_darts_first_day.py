"""The darts wrapper where there are few errors or none: Auto's prior, pools and the one warning."""

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries, concatenate
from darts.models import LinearRegressionModel, NaiveDrift, NaiveSeasonal

import aci_forecast as af
from darts_support import (
    LIGHTNING,
    SERIES,
    Q,
    linear,
    medians,
    network,
    scored,
    stacked,
    trees,
    white,
)
from support import assert_agree, noise


def warned(call, match):
    """Return what a call gives, which must warn exactly once."""
    with pytest.warns(af.CalibrationWarning, match=match) as caught:
        found = call()
    assert sum(warning.category is af.CalibrationWarning for warning in caught) == 1
    return found


def from_the_prior(series, forecast):
    y = np.r_[series.values()[:, 0], np.nan]
    grid = np.full((len(y), len(forecast)), np.nan)
    grid[-1] = forecast.values()[:, 0]
    result = warned(lambda: af.conformalize(y, grid), "prior")
    median = warned(lambda: medians(y, grid), "prior")
    return np.c_[result.lower[-1], median[-1], result.upper[-1]]


@pytest.mark.parametrize(
    ("data", "advice"),
    [(SERIES, "call this wrapper's fit"), ([SERIES, SERIES + 1], "unknown.*set cal_start")],
    ids=["single", "list"],
)
def test_a_base_fitted_on_the_whole_series_starts_from_the_prior(data, advice):
    base = trees().fit(data)
    found = warned(lambda: af.wrap(base).predict(3, SERIES, **Q), f"prior.*{advice}")
    assert_agree(found.values(), from_the_prior(SERIES, base.predict(3, SERIES)))


def test_where_training_ended_is_unknown_later_observations_count():
    model = af.wrap(trees().fit([SERIES[:200], SERIES[:200] + 1]))
    model.predict(1, SERIES[:200], show_warnings=False)
    model.predict(1, SERIES[:230])
    assert model.result_.n_scores[-1, 0] == 30


@pytest.mark.parametrize("length", [3, 4, 8])
def test_the_shortest_series_get_intervals(length):
    model = af.wrap(NaiveDrift()).fit(SERIES[:length])
    found = warned(lambda: model.predict(12, **Q), "prior.*Pass a longer series")
    assert (np.diff(found.values()) > 0).all()


def test_a_backtest_too_short_for_any_score_rests_on_the_prior():
    found = warned(
        lambda: af.wrap(NaiveDrift()).historical_forecasts(SERIES[:6], forecast_horizon=3, **Q),
        "prior",
    )
    assert found.time_index.equals(
        NaiveDrift().historical_forecasts(SERIES[:6], forecast_horizon=3).time_index
    )


@pytest.mark.parametrize("method", ["auto", "split"])
def test_a_short_series_costs_only_itself_and_is_named(method):
    series = [white(150, seed) for seed in range(4)]
    series[2] = series[2][-10:]
    model = af.wrap(LinearRegressionModel(lags=4, output_chunk_length=5), method=method).fit(series)
    found = warned(lambda: model.predict(5, series, **Q), r"prior.*series at index 2\.")
    assert found[3] == model.predict(5, series[3], **Q)
    assert_agree(
        found[2].values(), from_the_prior(series[2], model.model.predict(5, series[2])), method
    )


def test_a_list_warns_once_whatever_is_amiss():
    model, series = af.wrap(linear()), [SERIES[:104], SERIES, SERIES[:105]]
    warned(lambda: model.predict(2, series), "Of the 6 latest intervals, 4 rest .* index 0, 2")
    warned(lambda: model.historical_forecasts(series, start=50), "whole strides")
    both = r"training data.*index 1\..*whole strides.*index 0\."
    warned(lambda: model.historical_forecasts([SERIES, SERIES[:90]], start=50), both)


@pytest.mark.slow
@LIGHTNING
def test_a_network_trained_on_unknown_data_gets_no_holdout_model():
    series = SERIES.astype("float32")
    model = af.wrap(network().fit([series, series + 1])).fit(series)
    warned(lambda: model.predict(3), "prior.*no sound holdout model")
    assert (model.holdout_model, len(scored(model))) == (None, 1)


def test_a_history_that_the_score_cannot_take_is_left_out():
    values = SERIES.values()
    values[5] = 0
    found = af.wrap(linear(), score="log").predict(1, SERIES.with_values(values), **Q)
    assert (np.diff(found.values()) > 0).all()


@pytest.mark.parametrize(
    ("horizon", "options"),
    [
        (2, {}),
        (4, {"quantiles": [0.5, 0.9], "covariates": "day_of_week"}),
        (24, {}),
        (4, {"groups": "day_of_week"}),
        (4, {"pool": True}),
        (4, {"score": "scaled", "spread": lambda t: np.where(t.year > 2020, 1.0, np.nan)}),
        (4, {"missing": slice(110, 300)}),
        pytest.param(96, {}, marks=pytest.mark.slow),
    ],
)
def test_last_points_have_the_intervals_of_whole_forecasts_all_along(horizon, options):
    values, options = noise(700 + 8 * horizon).cumsum(), dict(options)
    values[options.pop("missing", slice(0))] = np.nan
    series = TimeSeries(pd.date_range("2020", periods=len(values)), values)
    model = af.wrap(linear(series), **options)
    call = {"forecast_horizon": horizon, "start": 400 if "spread" in options else None} | Q
    last = model.historical_forecasts(series, **call)
    whole = model.historical_forecasts(series, last_points_only=False, **call)
    assert_agree(last.values(), stacked(whole)[:, -1])


PANEL = [
    SERIES[:60],
    concatenate(
        [SERIES * 2, white(300, 1).with_times_and_values(SERIES.time_index, noise(300))], axis=1
    )[10:70],
    SERIES[52:58] + 5,
]


@pytest.mark.parametrize(("pool", "labels"), [(True, True), (["a", "b", "a"], list("abba"))])
def test_a_pooled_list_gets_the_cores_bounds(pool, labels):
    model = af.wrap(NaiveSeasonal(), cal_start=0, pool=pool).fit(SERIES)
    found = model.predict(1, PANEL, **Q)
    y = pd.concat([one.to_dataframe() for one in PANEL], axis=1).reindex(SERIES.time_index[:71])
    y = y.to_numpy().T
    three_seen = np.isfinite(y).cumsum(axis=1) >= 3
    forecast = np.roll(np.where(three_seen, y, np.nan), 1, axis=1)
    expected = af.conformalize(y, forecast, pool=labels)
    ends = np.arange(4), [60, 70, 70, 58]
    bounds = np.concatenate([one.values().reshape(-1, 3) for one in found])
    assert_agree(bounds[:, ::2], np.c_[expected.lower[ends], expected.upper[ends]])
    assert model.result_.forecast.shape[1] == 4


@pytest.mark.parametrize(
    ("options", "series"),
    [
        ({"pool": "store"}, PANEL),
        ({"pool": True, "method": "aci"}, PANEL),
        ({"pool": ["a", "b"]}, PANEL),
        ({"pool": True}, [SERIES[:20], white(20)]),
    ],
)
def test_a_pool_that_cannot_be_formed_is_refused(options, series):
    with pytest.raises(ValueError, match="pool"):
        af.wrap(NaiveSeasonal(), **options).fit(SERIES).predict(1, series)
