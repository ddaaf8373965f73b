import copy

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries, concatenate, metrics
from darts.ad import ForecastingAnomalyModel, NormScorer
from darts.dataprocessing.transformers import Scaler
from darts.models import (
    ARIMA,
    ConformalNaiveModel,
    ConformalQRModel,
    ExponentialSmoothing,
    LightGBMModel,
    LinearRegressionModel,
    NaiveDrift,
    NaiveEnsembleModel,
    NaiveSeasonal,
    RegressionEnsembleModel,
    SKLearnModel,
    Theta,
)
from darts.utils.utils import SeasonalityMode
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from aci_forecast_darts import AdaptiveConformalModel
from darts_support import (
    COVARIATE,
    FULL,
    LIGHTNING,
    QUANTILES,
    QUIET,
    SERIES,
    TIMES,
    Counting,
    Q,
    linear,
    network,
    points,
    scored,
    stacked,
)
from support import assert_agree


def core_bounds(series, forecasts, shift=0, **options):
    """Lower and upper bounds from the core, for forecasts at consecutive origins."""
    first = series.get_index_at_point(forecasts[0].start_time()) - shift
    values = np.pad(stacked(forecasts)[..., 0], [(0, 0), (shift, 0)], constant_values=np.nan)
    history, y = np.split(series.values()[: first + len(values), 0], [first])
    result = af.conformalize(y, values, history=history, **options)
    return np.stack([result.lower, result.upper], axis=-1)[:, shift:]


@pytest.mark.parametrize("shift", [0, 2])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"warmup": 20},
        {"method": "saocp", "symmetric": False},
        {"score": "log", "limits": (0, 53)},
    ],
)
def test_bounds_equal_the_cores(shift, options):
    base = linear(output_chunk_length=3, output_chunk_shift=shift)
    found = stacked(af.wrap(base, **options).historical_forecasts(SERIES, **FULL, **Q))
    expected = core_bounds(
        SERIES,
        base.historical_forecasts(SERIES, start=100, retrain=False, **FULL),
        shift,
        **options,
    )
    assert_agree(found[..., ::2], expected[22 + shift :], options.get("method"))


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("cal_stride", [1, 2])
@pytest.mark.parametrize("last_points_only", [True, False])
def test_split_is_a_drop_in_for_conformal_naive(symmetric, cal_stride, last_points_only):
    series = (
        concatenate([SERIES, SERIES * 2 + 1], axis=1)
        .with_static_covariates(pd.Series({"a": 1}))
        .with_metadata({"b": 2})
    )
    settings = {
        "symmetric": symmetric,
        "cal_length": 40,
        "cal_stride": cal_stride,
        "random_state": 1,
    }
    ours = AdaptiveConformalModel(linear(series), QUANTILES, method="split", **settings)
    theirs = ConformalNaiveModel(linear(series), QUANTILES, **settings)
    call = {"start": 200, "stride": 4, "forecast_horizon": 4, "last_points_only": last_points_only}
    for output in (Q, {"num_samples": 5}):
        pairs = [tuple(m.predict(4, series, **output) for m in (ours, theirs))]
        a, b = (m.historical_forecasts(series, **call, **output) for m in (ours, theirs))
        for found, expected in pairs + (
            [(a, b)] if last_points_only else list(zip(a, b, strict=True))
        ):
            assert found.time_index.equals(expected.time_index)
            assert (found.time_dim, found.shape, found.metadata) == (
                expected.time_dim,
                expected.shape,
                expected.metadata,
            )
            assert (list(found.components), found.has_static_covariates) == (
                list(expected.components),
                expected.has_static_covariates,
            )
            if output is Q:
                assert_allclose(found.values(), expected.values())


def test_quantile_score_agrees_with_conformal_qr():
    base = linear(likelihood="quantile", quantiles=QUANTILES, random_state=0)
    settings = {"cal_length": 60, "cal_num_samples": 3000}
    ours = AdaptiveConformalModel(base, method="split", score="quantile", **settings).predict(
        1, SERIES, **Q
    )
    assert_allclose(
        ours.values(),
        ConformalQRModel(base, QUANTILES, **settings).predict(1, SERIES, **Q).values(),
        atol=0.2,
    )


@pytest.mark.parametrize(
    "series", [SERIES, TimeSeries(pd.RangeIndex(10, 610, 2), SERIES.values().astype("f4"))]
)
def test_shared_behaviour(series):
    base = linear(series)
    model = af.wrap(base, method="aci")
    full = model.historical_forecasts(series, overlap_end=True, **FULL, **Q)
    bare = base.historical_forecasts(
        series, start=122, start_format="position", retrain=False, overlap_end=True, **FULL
    )
    assert [f.start_time() for f in full] == [f.start_time() for f in bare]
    assert full[0].dtype == series.dtype
    assert_allclose(stacked(full)[..., 1], stacked(bare)[..., 0], rtol=1e-6)
    assert model.historical_forecasts(series, overlap_end=True, stride=5, **FULL, **Q) == full[::5]
    assert model.historical_forecasts(series, **FULL, **Q) == full[:-3]
    last = model.historical_forecasts(series, forecast_horizon=3, overlap_end=True, **Q)
    assert_allclose(last.values(), stacked(full)[:, -1], rtol=1e-6)
    assert last.end_time() == full[-1].end_time()
    assert model.predict(3, series, **Q) == full[-1]
    assert model.historical_forecasts(series, start="end", **FULL, **Q) == full[-1:]


@pytest.mark.parametrize(
    "start",
    [
        {"start": 200},
        {"start": TIMES[200]},
        {"start": -100, "start_format": "position"},
        {"start": 0.67},
    ],
)
def test_start_in_any_form(start):
    assert af.wrap(linear()).historical_forecasts(SERIES, **start).start_time() == TIMES[200]


def test_an_early_start_warns_and_moves_on_by_whole_strides():
    with pytest.warns(af.CalibrationWarning, match="whole strides"):
        assert (
            af.wrap(linear()).historical_forecasts(SERIES, start=10, stride=7).start_time()
            == TIMES[122]
        )


def test_list_in_list_out():
    model, series = af.wrap(linear()), [SERIES, SERIES[:250] + 1]
    assert model.predict(3, series, **Q) == [model.predict(3, one, **Q) for one in series]
    assert model.historical_forecasts(series[:1], **Q) == [model.historical_forecasts(SERIES, **Q)]
    found = model.historical_forecasts(series, apply_globally=True, **Q)
    assert found == model.historical_forecasts([one[:250] for one in series], **Q)
    assert [len(result.summary()) for result in model.result_] == [1, 1]


FEW = {"method": "split", "warmup": 5, "coverage": 0.5}
STATSMODELS = pytest.mark.filterwarnings(
    "ignore::statsmodels.tools.sm_exceptions.ModelWarning", "ignore:`extrapolate_trend"
)
LOCAL = [
    NaiveSeasonal(24),
    Theta(),
    pytest.param(ExponentialSmoothing(), marks=pytest.mark.slow),
    pytest.param(ARIMA(1, 0, 0), marks=pytest.mark.slow),
    NaiveEnsembleModel([NaiveDrift(), NaiveSeasonal()]),
]


@pytest.mark.parametrize("base", LOCAL, ids=lambda base: type(base).__name__)
@STATSMODELS
def test_local_models(base):
    series, model = SERIES[:90], af.wrap(base.untrained_model(), **FEW, cal_start=65)
    found = model.historical_forecasts(series, start=80, **FULL, **Q)
    assert_allclose(
        stacked(found)[..., 1], stacked(base.historical_forecasts(series, start=80, **FULL))[..., 0]
    )
    assert_allclose(
        model.fit(series).predict(3, **Q).values()[:, 1], base.fit(series).predict(3).values()[:, 0]
    )


@pytest.mark.parametrize(
    ("options", "scores"),
    [
        ({}, 10),
        ({"coverage": 0.95}, 19),
        ({"symmetric": False}, 19),
        ({"cal_length": 30}, 30),
        ({"warmup": 20}, 100),
        ({"method": "aci"}, 100),
    ],
)
def test_a_retrained_base_starts_a_bounded_way_back(options, scores):
    model = af.wrap(NaiveDrift(), **options)
    found = model.historical_forecasts(SERIES, start="end", **FULL, **Q)
    assert model.result_.n_scores[-1].tolist() == [scores + 2, scores + 1, scores]
    assert model.fit(SERIES).predict(3, **Q) == found[0]


@pytest.mark.parametrize("start", [None, 15, 23, 40])
def test_a_backtest_starts_after_twenty_scores_with_or_without_the_prior(start):
    first, second = (
        af.wrap(NaiveDrift(), warmup=warmup).historical_forecasts(
            SERIES[:45], start=start, show_warnings=False
        )
        for warmup in (None, 20)
    )
    assert first.start_time() == second.start_time() == TIMES[max(23, start or 0)]


def every_third(counter, pred_time, train_series, past_covariates, future_covariates):
    return counter % 3 == 0


@pytest.mark.parametrize(
    "arguments",
    [
        {"retrain": 4, "stride": 3},
        {"retrain": every_third, "stride": 2},
        {"retrain": 7, "stride": 3, "start": None},
        {"retrain": every_third, "start": None, "train_length": 200},
        {"retrain": True, "train_length": 50, "sample_weight": "linear"},
        {"retrain": 10, "data_transformers": {"series": Scaler()}},
    ],
)
def test_retraining_arguments_act_as_on_the_bare_base(arguments):
    base = LinearRegressionModel(lags=2, lags_past_covariates=2, lags_future_covariates=[0])
    call = {"past_covariates": COVARIATE, "future_covariates": COVARIATE, "start": 260} | arguments
    model = af.wrap(base, cal_start=230)
    found = model.historical_forecasts(SERIES, **call, **Q)
    expected = base.historical_forecasts(SERIES, **call)
    if call["start"] is None:
        expected = expected[found.start_time() :]
    assert found.time_index.equals(expected.time_index)
    assert_allclose(points(model, found), expected.values()[:, 0])


def test_a_fitted_base_serves_until_a_function_first_asks_to_retrain():
    def at_noon(counter, pred_time, train_series, past_covariates, future_covariates):
        return pred_time.hour == 12

    base, call = linear(), {"retrain": at_noon, "start": 265, "stride": 1}
    found = af.wrap(base, **FEW).historical_forecasts(SERIES, **call, **Q)
    assert_allclose(found.values()[:, 1], base.historical_forecasts(SERIES, **call).values()[:, 0])


def test_series_that_train_together_get_the_bare_bases_forecasts():
    base, series = LinearRegressionModel(lags=2), [SERIES[:80], SERIES[5:90] * 2]
    call = {"retrain": 5, "start": 60, "apply_globally": True}
    found = af.wrap(base, **FEW).historical_forecasts(series, **call, **Q)
    assert_allclose(
        stacked(found)[..., 1], stacked(base.historical_forecasts(series, **call))[..., 0]
    )


@pytest.mark.parametrize("cal_stride", [3, 7])
def test_strides_start_from_the_origin_that_darts_starts_from(cal_stride):
    base = LinearRegressionModel(lags=5).fit(SERIES[:100] + 1)
    found = af.wrap(base, cal_start=0, cal_stride=cal_stride).historical_forecasts(
        SERIES, stride=21
    )
    theirs = ConformalNaiveModel(base, QUANTILES, cal_stride=cal_stride)
    assert found.time_index.isin(
        theirs.historical_forecasts(SERIES, stride=cal_stride).time_index
    ).all()


class Brittle(NaiveDrift):
    """Fails on series of some lengths."""

    fits, lengths = 0, ()

    def fit(self, series, verbose=None):
        Brittle.fits += 1
        if len(series) in Brittle.lengths:
            raise RuntimeError("no luck")
        return super().fit(series)


def test_a_failure_at_an_origin_that_only_calibrates_costs_only_that_origin(monkeypatch):
    monkeypatch.setattr(Brittle, "lengths", [55])
    model = af.wrap(Brittle(), cal_start=20)
    for call in (
        lambda: model.fit(SERIES[:60]).predict(1),
        lambda: model.historical_forecasts(SERIES[:70], start=60),
    ):
        call()
        assert TIMES[20:60].difference(scored(model)).tolist() == [TIMES[55]]


def test_a_late_cal_start_keeps_the_bare_schedule_and_skips_its_earlier_fits():
    base, Counting.rows = SKLearnModel(lags=2, model=Counting()), 0
    found = af.wrap(base, **FEW, cal_start=250).historical_forecasts(SERIES, retrain=30, **Q)
    assert Counting.rows == 300 - 244  # The fits fall on 4, 34, ... 244 and 274.
    expected = base.historical_forecasts(SERIES, retrain=30)[found.start_time() :]
    assert_allclose(found.values()[:, 1], expected.values()[:, 0])


def test_a_base_that_always_fails_is_not_tried_at_every_origin(monkeypatch):
    monkeypatch.setattr(Brittle, "lengths", range(300))
    monkeypatch.setattr(Brittle, "fits", 0)
    with pytest.raises(RuntimeError, match="no luck"):
        af.wrap(Brittle()).historical_forecasts(SERIES)
    assert Brittle.fits == 2


@pytest.mark.parametrize("name", ["past_covariates", "future_covariates"])
@pytest.mark.parametrize("base", [linear(), NaiveDrift().fit(SERIES)], ids=["global", "local"])
def test_covariates_that_the_base_does_not_use_are_refused(base, name):
    with pytest.raises(ValueError, match=name):
        af.wrap(base).predict(1, SERIES, **{name: COVARIATE})


HOURS = {"cyclic": {"future": ["hour"]}}


@pytest.mark.parametrize("covariate", [None, COVARIATE])
def test_covariates_kept_from_training_are_used_without_their_encodings(covariate):
    base = LinearRegressionModel(lags=4, lags_future_covariates=[0], add_encoders=HOURS)
    model = af.wrap(base.fit(SERIES[:100], future_covariates=covariate))
    assert_allclose(
        model.predict(2, SERIES, **Q).values()[:, 1], base.predict(2, SERIES).values()[:, 0]
    )
    assert len(scored(model)) == 201


@pytest.mark.slow
@STATSMODELS
@pytest.mark.parametrize("encoders", [None, HOURS])
@pytest.mark.usefixtures("uncorrected_median")
def test_a_local_base_needs_only_the_covariates_of_the_future(encoders):
    from darts.models import KalmanForecaster

    for base in (ARIMA(1, 0, 0, add_encoders=encoders), KalmanForecaster(add_encoders=encoders)):
        base.fit(SERIES[:80], future_covariates=COVARIATE[:80])
        model = af.wrap(base, cal_start=69)
        found = model.predict(2, future_covariates=COVARIATE[80:82], **Q)
        expected = base.predict(2, future_covariates=COVARIATE)
        assert_allclose(found.values()[:, 1], expected.values()[:, 0])
        assert len(scored(model)) == 12


@pytest.mark.parametrize("score", ["absolute", "quantile"])
def test_the_median_is_the_point_forecast_and_not_that_of_samples(score):
    base = linear(likelihood="poisson", random_state=0)
    found = af.wrap(base, method="aci", score=score, cal_num_samples=50).predict(3, SERIES, **Q)
    assert_allclose(found.values()[:, 1], base.predict(3, SERIES).values()[:, 0])


def test_intervals_are_described_as_darts_describes_them():
    quantiles = [0.05, 0.2, 0.5, 0.8, 0.95]
    ours, theirs = af.wrap(linear(), quantiles=quantiles), ConformalNaiveModel(linear(), quantiles)
    assert ours.q_interval == theirs.q_interval
    assert_array_equal(ours.interval_range, theirs.interval_range)


def test_samples_keep_the_hierarchy():
    parts = [SERIES.with_columns_renamed("load", name) * k for k, name in enumerate("abc", 1)]
    series = concatenate(parts, axis=1).with_hierarchy({"a": ["c"], "b": ["c"]})
    assert af.wrap(linear(series)).predict(1, series).hierarchy == series.hierarchy


@pytest.mark.parametrize(
    "base",
    [LinearRegressionModel(lags=4), NaiveDrift(), Theta(season_mode=SeasonalityMode.NONE)],
    ids=str,
)
@STATSMODELS
def test_fit_takes_missing_observations(base):
    values = SERIES[:150].values()
    values[[60, 149]] = np.nan
    model = af.wrap(base.untrained_model(), cal_start=125).fit(SERIES[:150].with_values(values))
    with pytest.warns(af.CalibrationWarning, match="last observation is missing"):
        assert (np.diff(model.predict(2, **Q).values()) > 0).all()


def test_transformers_fitted_per_series():
    series, scaler = [SERIES, SERIES * 100], Scaler()
    base = LinearRegressionModel(lags=4).fit(scaler.fit_transform([one[:100] for one in series]))
    small, large = af.wrap(base, cal_start=100).historical_forecasts(
        series, data_transformers={"series": scaler}, **Q
    )
    assert_allclose(large.values(), 100 * small.values())


@pytest.mark.parametrize(
    "arguments",
    [
        {"train_length": 50},
        {"sample_weight": "linear"},
        {"fit_kwargs": {"n_jobs_multioutput_wrapper": 1}},
        {"stride": 3},
        {"start": 400},
        {"retrain": "weekly"},
        {"start_format": "label"},
        {"forecast_horizon": 0},
        {"num_samples": 2, **Q},
    ],
    ids=str,
)
def test_what_cannot_be_honoured_is_refused(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        af.wrap(linear(), cal_stride=2).historical_forecasts(SERIES, **{"stride": 2} | arguments)


@pytest.mark.parametrize(
    "options",
    [
        {"quantiles": []},
        {"quantiles": [0.1, 0.1, 0.5, 0.9, 0.9]},
        {"quantiles": [0.0, 0.5, 1.0]},
        {"quantiles": [5, 50, 95]},
        {"quantiles": [0.1, 0.5, 0.8], "target": "path"},
        {"target": "sum"},
        {"covariates": "hour", "method": "split"},
        {"limits": (3, 2)},
        {"coverage": 90},
        {"cal_length": 0},
        {"score": "quantile"},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        af.wrap(linear(), **options)


@pytest.mark.parametrize(
    "base",
    [
        linear(),
        LightGBMModel(lags=4, n_estimators=5, verbose=-1).fit(SERIES[:100]),
        NaiveSeasonal(),
    ],
    ids=["linear", "lightgbm", "local"],
)
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_missing_observations_spoil_no_interval(base):
    values = SERIES.values()
    values[[150, 200, 201]] = np.nan
    found = af.wrap(base).historical_forecasts(SERIES.with_values(values), start=140, **Q)
    assert len(found) == 160
    assert np.isfinite(found.values()).all()


def test_quantiles_never_cross():
    base = linear(SERIES - 5)  # Biased, so that one-sided bounds lie beyond the point forecast.
    model = af.wrap(
        base, coverage=[0.2, 0.5, 0.9], method="sfogd", symmetric=False, cal_start=0, random_state=0
    )
    quantiles = model.historical_forecasts(SERIES, **Q).values()
    assert (np.diff(quantiles) >= 0).all()


def test_groups_and_spread():
    base, spread = linear(), COVARIATE.map(np.exp)
    model = af.wrap(base, groups=lambda index: index.hour < 12, spread=spread, score="scaled")
    found = stacked(model.historical_forecasts(SERIES, start=200, last_points_only=False, **Q))
    options = {
        "groups": TIMES[100:].hour < 12,
        "spread": spread.values()[100:300],
        "score": "scaled",
    }
    bare = base.historical_forecasts(SERIES, start=100, retrain=False, last_points_only=False)
    assert_agree(found[..., ::2], core_bounds(SERIES, bare, **options)[100:])


def test_backtest_and_residuals_with_darts_metrics():
    model, interval = af.wrap(linear(), warmup=20), {"q_interval": (0.05, 0.95)}
    scores = model.backtest(
        SERIES,
        metric=[metrics.mic, metrics.miw, metrics.miws, metrics.mql],
        metric_kwargs=[interval] * 3 + [{"q": 0.5}],
        **Q,
    )
    ours = model.result_.summary()[["coverage", "mean_width", "interval_score"]]
    assert_allclose(scores[:3], ours.iloc[0])
    each = model.residuals(SERIES, metric=metrics.iws, metric_kwargs=interval, **Q)
    assert each.values().mean() == pytest.approx(scores[2])


def test_gridsearch():
    grid = {"model": [linear()], "method": ["aci", "split"], "random_state": [0]}
    _, best, error = AdaptiveConformalModel.gridsearch(grid, SERIES, forecast_horizon=1, start=250)
    assert best["method"] in grid["method"]
    assert 0 < error < 10


def test_inside_ensembles_and_anomaly_models(tmp_path):
    def members():
        return [af.wrap(LinearRegressionModel(lags=lags), random_state=0) for lags in (2, 4)]

    ensemble = NaiveEnsembleModel(members()).fit(SERIES)
    ensemble.save(str(tmp_path / "ensemble.pkl"))
    assert NaiveEnsembleModel.load(str(tmp_path / "ensemble.pkl")).predict(
        1, **Q
    ) == ensemble.predict(1, **Q)
    assert len(RegressionEnsembleModel(members(), 30).fit(SERIES).predict(3)) == 3
    values = SERIES.values()
    values[250] += 30
    detector = ForecastingAnomalyModel(af.wrap(linear(), random_state=0), NormScorer())
    scores = detector.fit(SERIES, start=150).score(SERIES.with_values(values), start=150)
    assert scores.to_series().idxmax() == TIMES[250]


@pytest.mark.parametrize("clean", [False, True])
@pytest.mark.parametrize("fitted_by", ["user", "wrapper"])
def test_save_and_safe_load(tmp_path, clean, fitted_by):
    model = af.wrap(linear(), method=af.FACI(span=50), limits=(0, None), groups="month")
    model = model.fit(SERIES[:200]) if fitted_by == "wrapper" else model
    expected = model.predict(3, SERIES, **Q)
    model.save(path := tmp_path / "model.pkl", clean=clean)
    assert AdaptiveConformalModel.load(path).predict(3, SERIES, **Q) == expected
    assert (SERIES.values()[:5].tobytes() in path.read_bytes()) != clean


def test_untrained_model_keeps_the_settings_only():
    model = af.wrap(linear(), method="aci", cal_length=50)
    fresh = model.untrained_model()
    with pytest.raises(ValueError, match="must be fit"):
        fresh.predict(1, SERIES)
    assert (fresh.method, fresh.cal_length) == ("aci", 50)
    assert copy.deepcopy(model).predict(1, SERIES, **Q) == model.predict(1, SERIES, **Q)


def test_private_names_of_darts_are_forwarded():
    base = linear()
    for name in (
        "_model_encoder_settings",
        "_target_window_lengths",
        "_fit_called",
        "_supports_non_retrainable_historical_forecasts",
    ):
        assert getattr(af.wrap(base), name) == getattr(base, name)
    assert af.wrap(base)._clean().model.training_series is None


@pytest.mark.parametrize("output", [Q, {"num_samples": 2}], ids=str)
def test_forecasts_are_as_darts_would_have_built_them(output):
    series = SERIES.with_static_covariates(pd.Series({"a": 1})).with_metadata({"b": 2})
    found = af.wrap(linear(series)).historical_forecasts(series, start=290, **FULL, **output)
    for one in found:
        built = one.copy()
        assert vars(one).keys() == vars(built).keys()
        for name, value in vars(built).items():
            assert repr(vars(one)[name]) == repr(value), name
    assert [one.start_time() for one in found] == list(TIMES[290:298])


def test_split_half_widths_on_a_line():
    found = (
        af.wrap(NaiveSeasonal(), method="split")
        .fit(TimeSeries.from_values(np.arange(60)))
        .predict(3, **Q)
    )
    assert_array_equal(np.diff(found.values())[:, 0], [1, 2, 3])


@pytest.mark.parametrize("clean", [False, True])
@pytest.mark.slow
@LIGHTNING
@pytest.mark.usefixtures("uncorrected_median")
def test_a_torch_base(tmp_path, clean):
    series, base = SERIES.astype(np.float32), network()
    model = af.wrap(base).fit(series[:250])
    expected = model.predict(3, series, **Q)
    assert_allclose(expected.values()[:, 1], base.predict(3, series).values()[:, 0], rtol=1e-5)
    model.save(path := tmp_path / "model.pkl", clean=clean)
    loaded = AdaptiveConformalModel.load(path, pl_trainer_kwargs=QUIET)
    assert loaded.predict(3, series, **Q) == expected
    assert len(model.untrained_model().fit(series[:150]).predict(3, **Q)) == 3


@pytest.mark.slow
@STATSMODELS
def test_calibration_starts_where_the_base_first_works():
    model = af.wrap(ExponentialSmoothing(), warmup=5)  # It needs two days of hours.
    assert model.historical_forecasts(SERIES[:60], start=55).start_time() == TIMES[55]
    assert model.result_.to_frame().index[0] == TIMES[48]
