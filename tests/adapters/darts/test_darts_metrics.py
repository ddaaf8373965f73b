"""darts' metrics with totals and quantiles, a quantile model's own quantiles, and bad series."""

import warnings
from functools import partial

import numpy as np
import pytest
from darts import metrics
from darts.models import LinearRegressionModel
from numpy.testing import assert_allclose

import aci_forecast as af
from aci_forecast_darts import AdaptiveConformalModel
from darts_support import FULL, LIGHTNING, QUANTILES, SERIES, Q, linear, network, stacked
from support import assert_agree

Y, BAND = SERIES.values()[:, 0], {"q_interval": (0.05, 0.95)}


def totals(base, gap):
    """Return the observed and the forecast running totals of three steps, from origin 200 on."""
    made = stacked(base.historical_forecasts(SERIES, start=200, retrain=False, **FULL))[..., 0]
    observed = np.array([Y[t + gap : t + gap + 3] for t in range(200, 200 + len(made))])
    return observed.cumsum(axis=1), made.cumsum(axis=1)


@pytest.mark.parametrize("gap", [0, 2])
@pytest.mark.parametrize("last_points_only", [False, True])
def test_metrics_compare_totals_with_totals(gap, last_points_only):
    base = linear(output_chunk_length=3, output_chunk_shift=gap)
    model, (observed, made) = af.wrap(base, target="total"), totals(base, gap)
    how = {"start": 200, "forecast_horizon": 3, "last_points_only": last_points_only}
    steps = slice(-1 if last_points_only else 0, None)
    errors = (observed - made)[:, steps]
    mape, covered = model.backtest(
        SERIES, metric=[metrics.mape, metrics.mic], metric_kwargs=[{}, BAND], **how
    )
    assert mape == pytest.approx(100 * np.abs(errors / observed[:, steps]).mean())
    rows = slice(100, 100 + len(made)), slice(gap, None), 0
    lower, upper = model.result_.lower[rows], model.result_.upper[rows]
    assert covered == pytest.approx(((lower <= observed) & (observed <= upper))[:, steps].mean())
    assert 0.8 < covered < 0.97
    residuals = model.residuals(SERIES, values_only=True, **how)
    assert_allclose(np.ravel(residuals), errors.ravel(), atol=1e-9)
    made_before = model.historical_forecasts(SERIES, **how, **Q)
    again = {"historical_forecasts": made_before, "last_points_only": last_points_only}
    assert model.backtest(SERIES, metric=metrics.mic, metric_kwargs=BAND, **again) == covered


def test_a_total_after_a_gap_is_split_conformal_on_the_sums_after_it():
    base = linear(output_chunk_length=3, output_chunk_shift=2)
    observed, made = totals(base, 2)
    model = af.wrap(base, target="total", method="split", coverage=0.8, cal_start=200)
    found = model.predict(3, SERIES, **Q).values()
    scores = np.sort(np.abs(observed - made)[:, -1])
    assert found[-1, 2] - found[-1, 1] == pytest.approx(scores[int(np.ceil(0.8 * 97)) - 1])
    assert_allclose(found[:, 1], base.predict(3, SERIES).values().cumsum())
    drawn = model.predict(3, SERIES, num_samples=2000, random_state=0).all_values()[:, 0]
    assert_allclose(np.median(drawn, axis=1), found[:, 1], atol=1)


def test_a_rolling_search_takes_interval_metrics_and_totals():
    metric, how = partial(metrics.miws, **BAND), {"forecast_horizon": 3, "start": 200}
    grid = {"model": [linear()], "method": ["split", "auto"], "target": ["total"]}
    model, _, error = AdaptiveConformalModel.gridsearch(grid, SERIES, metric=metric, **how)
    each = [
        af.wrap(linear(), method=method, target="total").backtest(SERIES, metric=metric, **how, **Q)
        for method in grid["method"]
    ]
    assert (error, model.method) == (pytest.approx(min(each)), grid["method"][np.argmin(each)])
    with pytest.raises(ValueError, match="forecast_horizon in place of val_series"):
        AdaptiveConformalModel.gridsearch(grid, SERIES[:290], val_series=SERIES[290:])


def test_a_point_metric_gets_the_point_even_where_quantiles_are_asked_for():
    how = {"start": 250, "metric": metrics.mae, "retrain": False}
    assert af.wrap(linear(), quantiles=[0.2, 0.9]).backtest(SERIES, **how, **Q) == pytest.approx(
        linear().backtest(SERIES, **how)
    )


def check_own_quantiles(base, series):
    model = af.wrap(base, score="quantile", method="split", cal_num_samples=1)
    found = stacked(model.historical_forecasts(series, **FULL, **Q))
    own = stacked(base.historical_forecasts(series, start=100, retrain=False, **FULL, **Q))
    lower, _, upper = np.moveaxis(np.sort(own), -1, 0)
    band = {"score": "quantile", "lower": lower, "upper": upper}
    expected = af.conformalize(series.values()[100:-2, 0], own[..., 1], method="split", **band)
    assert_allclose(found[..., 2], expected.upper[22:], rtol=1e-5)


def test_a_quantile_models_own_quantiles_are_read_without_samples():
    base = linear(likelihood="quantile", quantiles=QUANTILES, alpha=0, output_chunk_length=3)
    check_own_quantiles(base, SERIES)
    longer = af.wrap(base, score="quantile", cal_num_samples=50).predict(5, SERIES, **Q)
    assert np.ptp(longer.values(), axis=1).min() > 2  # Beyond one chunk, darts has only samples.


@pytest.mark.slow
@LIGHTNING
def test_a_networks_own_quantiles_are_read_without_samples():
    likelihoods = pytest.importorskip("darts.utils.likelihood_models.torch")
    base, series = (
        network(likelihood=likelihoods.QuantileRegression(QUANTILES)),
        SERIES.astype("f4"),
    )
    check_own_quantiles(base.fit(series[:100]), series)


def test_quantiles_that_are_not_used_are_pointed_out_once():
    base = linear(likelihood="quantile", quantiles=QUANTILES)
    model = af.wrap(base)
    with pytest.warns(af.CalibrationWarning, match='not being used.*score="quantile"'):
        model.predict(1, SERIES)
    with warnings.catch_warnings(action="error", category=af.CalibrationWarning):
        model.predict(1, SERIES)
        af.wrap(base, score="quantile").predict(1, SERIES)


def spoilt(value, rows):
    values = SERIES.values()
    values[rows] = value
    return SERIES.with_values(values)


BAD = {
    "all missing": (spoilt(np.nan, slice(None)), {}),
    "infinite": (spoilt(np.inf, 290), {}),
    "zero under a log": (spoilt(0, 290), {"score": "log"}),
    "too young": (SERIES[-2:], {}),
}


@pytest.mark.parametrize("pool", [False, ["x", "y"]], ids=["apart", "pooled"])
@pytest.mark.parametrize("kind", BAD)
def test_a_bad_series_costs_only_itself_and_is_named(kind, pool):
    bad, options = BAD[kind]
    alone = af.wrap(linear(), cal_start=150, pool=bool(pool), **options)
    both = af.wrap(linear(), cal_start=150, pool=pool, **options)
    for call in (lambda m, s: m.predict(2, s, **Q), lambda m, s: m.historical_forecasts(s, **Q)):
        with pytest.warns(af.CalibrationWarning, match="series at index 1") as caught:
            sound, other = call(both, [SERIES * 2, bad])
        assert len(caught) == 1
        expected = call(alone, SERIES * 2)
        assert sound.time_index.equals(expected.time_index)
        assert_agree(sound.values(), expected.values())
        assert np.isnan(other.values()).all() == (kind != "infinite")


@pytest.mark.parametrize("kind", ["all missing", "too young"])
def test_a_fit_goes_on_without_a_series_that_it_cannot_use(kind):
    with pytest.warns(af.CalibrationWarning, match="fitted without the series at index 0"):
        model = af.wrap(LinearRegressionModel(lags=4)).fit([BAD[kind][0], SERIES])
    expected = af.wrap(LinearRegressionModel(lags=4)).fit([SERIES]).predict(2, SERIES, **Q)
    assert model.predict(2, SERIES, **Q) == expected


def test_a_list_of_nothing_but_bad_series_raises():
    with pytest.raises(ValueError, match="not long enough"):
        af.wrap(linear()).predict(1, [SERIES[:2], SERIES[-2:]])
