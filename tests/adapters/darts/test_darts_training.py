"""The darts wrapper calibrates on honest errors, whoever fits the base and however often."""

import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries, metrics
from darts.models import (
    ConformalNaiveModel,
    LightGBMModel,
    LinearRegressionModel,
    NaiveDrift,
    NaiveEnsembleModel,
    SKLearnModel,
)
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import ExtraTreesRegressor

import aci_forecast as af
from aci_forecast_darts import AdaptiveConformalModel
from darts_support import (
    COVARIATE,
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
    trees,
    white,
)
from support import assert_agree, noise


def errors(model):
    """The absolute one-step errors that the latest call was calibrated on."""
    found = np.abs(model.result_.y - model.result_.forecast)[:, 0]
    return found[np.isfinite(found)]


def test_extra_trees_keep_their_coverage_from_the_first_interval():
    series = TimeSeries.from_values(noise(700))
    base = SKLearnModel(lags=4, model=ExtraTreesRegressor(20, random_state=0)).fit(series[:400])
    found = af.wrap(base).historical_forecasts(series, **Q)
    assert found.start_time() == 420
    assert metrics.mic(series, found[:100], q_interval=(0.05, 0.95)) > 0.83


def test_fit_holds_out_honest_errors_and_uses_all_the_data():
    series, base = (
        TimeSeries.from_values(noise(500)),
        SKLearnModel(lags=4, model=ExtraTreesRegressor(20, random_state=0)),
    )
    lower, median, upper = af.wrap(base.untrained_model()).fit(series).predict(1, **Q).values()[0]
    assert median == base.fit(series).predict(1).values().item()
    assert 2.5 < upper - lower < 5


def test_fit_on_several_series_remembers_each_end():
    series = [SERIES, SERIES * 2]
    model = af.wrap(LinearRegressionModel(lags=4)).fit([series[0][:200], series[1][:150]])
    assert [f.start_time() for f in model.historical_forecasts(series)] == [TIMES[200], TIMES[150]]


@pytest.mark.parametrize("options", [{"warmup": 20}, {"method": "aci"}])
def test_without_the_prior_too_little_or_unknown_calibration_data_is_said(options):
    with pytest.raises(ValueError, match=r"Too little calibration data.*cal_start"):
        af.wrap(linear(), **options).predict(3)
    with pytest.raises(ValueError, match="at least 12 observations"):
        af.wrap(linear(), **options).predict(12, SERIES[:110])
    with pytest.warns(af.CalibrationWarning, match="fewer scores than warmup"):
        assert (
            np.diff(af.wrap(linear(), **options).predict(2, SERIES[:115], **Q).values()) > 0
        ).all()
    with pytest.warns(af.CalibrationWarning, match="unknown.*cal_start"):
        af.wrap(LinearRegressionModel(lags=4).fit([SERIES[:100]] * 2), **options).predict(3, SERIES)


@pytest.mark.parametrize("slide", [0, 5], ids=["growing", "sliding"])
def test_each_origin_is_forecast_once(slide):
    base = SKLearnModel(lags=4, model=Counting()).fit(SERIES[:100])
    model, Counting.rows = af.wrap(base), 0
    model.predict(1, SERIES[120:250])
    assert Counting.rows == 127 + 1  # The base's own predict repeats the newest.
    later, Counting.rows = SERIES[120 + slide : 255], 0
    found = model.predict(1, later, **Q)
    assert Counting.rows == 5 + 2  # And it checks the last one remembered.
    assert_agree(found.values(), af.wrap(base).predict(1, later, **Q).values())


def test_remembered_forecasts_are_dropped_when_the_past_or_the_base_changes():
    base = linear()
    model, values = af.wrap(base, cal_start=150), SERIES.values()
    model.predict(2, SERIES)
    values[280] += 5
    for change in (lambda: None, lambda: base.fit([SERIES[:40], SERIES[100:150]])):
        change()
        fresh = af.wrap(base, cal_start=150)
        assert model.predict(2, SERIES.with_values(values), **Q) == fresh.predict(
            2, SERIES.with_values(values), **Q
        )


REFITS = {
    "wrapper": lambda model, series: model.fit(series),
    "base": lambda model, series: model.model.fit(series),
    "base on a list": lambda model, series: model.model.fit([series, white(50, seed=9)]),
}


@pytest.mark.parametrize("cal_start", [None, 100])
@pytest.mark.parametrize("refit", REFITS.values(), ids=REFITS)
def test_a_refit_keeps_the_earlier_errors_and_adds_none_from_training(refit, cal_start, tmp_path):
    series = white(400)
    model = af.wrap(trees().fit(series[:100]), cal_start=cal_start)
    model.predict(1, series[:300])
    before = errors(model)
    for end in (320, 340):
        model.save(tmp_path / "model.pkl")
        model = AdaptiveConformalModel.load(tmp_path / "model.pkl")
        refit(model, series[end - 300 : end])
        for stop in (end, end + 5):
            found = model.predict(1, series[:stop], **Q)
            assert points(model, found) == model.model.predict(1, series[:stop]).values().item()
    assert_array_equal(errors(model)[:200], before)
    assert errors(model).min() > 1e-6
    assert scored(model)[-6:].tolist() == list(range(340, 346))


def test_what_was_learnt_serves_another_horizon_after_a_refit():
    model = af.wrap(linear())
    model.predict(3, SERIES[:250])
    before = errors(model)
    model.model.fit(SERIES[:250])
    model.predict(2, SERIES[:250])
    assert_array_equal(errors(model), before)


def test_a_refit_keeps_the_errors_after_a_revised_observation():
    model, values = af.wrap(linear()), SERIES.values()
    model.predict(1, SERIES)
    values[120] += 1
    model.model.fit(revised := SERIES.with_values(values))
    model.predict(1, revised)
    assert len(scored(model)) == 201


def test_a_local_base_gathers_errors_from_fit_to_fit():
    model = af.wrap(NaiveDrift())
    model.fit(SERIES[:200]).predict(1)
    first = scored(model)[0]
    model.fit(SERIES[:205]).predict(1)
    assert scored(model).equals(pd.date_range(first, TIMES[205], freq="h"))


def test_a_change_that_no_fit_made_is_caught_by_forecasting_again():
    base = linear()
    model = af.wrap(base)
    model.predict(1, SERIES[:250])
    base.model.intercept_ += 5
    found = model.predict(1, SERIES[:260], **Q)
    assert points(model, found) == pytest.approx(base.predict(1, SERIES[:260]).values().item())
    assert not scored(model).isin(TIMES[251:260]).any()


def test_a_refit_on_a_list_is_noticed_before_anything_was_predicted():
    model = af.wrap(trees().fit(SERIES[:100]))
    model.model.fit([SERIES, SERIES + 1])
    with pytest.warns(af.CalibrationWarning, match="unknown"):
        model.historical_forecasts(SERIES)


def test_a_fit_that_fails_changes_nothing():
    model = af.wrap(LinearRegressionModel(lags=4)).fit(SERIES)
    expected = model.predict(2, **Q)
    with pytest.raises(ValueError, match="series"):
        model.fit(SERIES[:3])
    assert model.predict(2, **Q) == expected


def test_series_that_start_alike_are_told_apart():
    short, long = (TimeSeries.from_values(np.r_[np.zeros(40), noise(360, seed=s)]) for s in (1, 2))
    for order in (slice(None), slice(None, None, -1)):
        model = af.wrap(trees()).fit([short[:200], long[:300]][order])
        assert [f.start_time() for f in model.historical_forecasts([short, long])] == [200, 300]
        together = model.predict(1, [short, long], **Q)
        fresh = af.wrap(trees()).fit([short[:200], long[:300]][order])
        assert model.predict(1, long, **Q) == together[1] == fresh.predict(1, long, **Q)


def test_a_sliding_window_is_recognised_among_the_training_series():
    series = [white(400, seed) for seed in range(3)]
    model = af.wrap(trees()).fit([series[0][:250], series[1][:390], series[2][:300]])
    assert model.historical_forecasts(series[0][130:]).start_time() == 250


def test_a_cal_start_within_the_training_data_is_followed_with_a_warning():
    model = af.wrap(linear(), cal_start=50)
    with pytest.warns(af.CalibrationWarning, match="uses the base's training data") as caught:
        model.predict(1, SERIES)
    assert (scored(model)[0], caught[0].filename) == (TIMES[50], __file__)


def test_a_backtest_within_the_training_data_works_and_warns():
    base = LinearRegressionModel(lags=4).fit(SERIES)
    with pytest.warns(af.CalibrationWarning, match="uses the base's training data"):
        found = af.wrap(base, method="aci").historical_forecasts(SERIES, start=200, **Q)
    expected = base.historical_forecasts(SERIES, start=200, retrain=False)
    assert_allclose(found.values()[:, 1], expected.values()[:, 0])


def test_a_backtest_of_the_holdout_has_the_bases_points_and_the_holdout_models_widths():
    series, model = white(300), af.wrap(trees(), method="aci")
    found = model.fit(series).historical_forecasts(series, start=250, **Q).values()
    assert_allclose(found[:, 1], series.values()[250:, 0])
    assert_allclose(
        found[:, 2] - found[:, 0], (model.result_.upper - model.result_.lower)[-50:, 0, 0]
    )


def test_the_training_data_of_a_held_model_counts():
    model = af.wrap(ConformalNaiveModel(linear(), QUANTILES, cal_length=5), cal_num_samples=5)
    model.predict(1, SERIES[:140])
    assert scored(model)[0] == TIMES[100]


def test_a_holdout_model_holds_out_nothing_that_pretrained_members_have_seen():
    series = white(300)
    members = [trees().fit(series[:240]), trees().fit(series[:260])]
    model = af.wrap(NaiveEnsembleModel(members, train_forecasting_models=False)).fit(series)
    model.predict(1)
    assert scored(model)[0] == 260
    assert errors(model).min() > 1e-6


@pytest.mark.parametrize("saved", [False, True])
def test_the_holdout_grows_with_the_horizon(saved, tmp_path):
    model = af.wrap(LinearRegressionModel(lags=4), method="split").fit(white(700))
    short = model.predict(2, **Q)
    if saved:
        model.save(tmp_path / "model.pkl")
        model = AdaptiveConformalModel.load(tmp_path / "model.pkl")
    widths = np.ptp(model.predict(150, **Q).values(), axis=1)
    assert ((widths > 2.5) & (widths < 4.2)).all()
    assert model.predict(2, **Q) == short


def test_a_holdout_model_keeps_enough_samples_for_its_features():
    series = white(160)
    model = af.wrap(LinearRegressionModel(lags=45)).fit(series)
    model.predict(1)
    assert len(model.holdout_model.training_series) - 45 >= 2 * 45
    assert errors(model).mean() < 1.5


def test_a_holdout_model_that_errs_far_more_than_the_base_is_not_believed():
    series = TimeSeries.from_values(noise(320) + 50 * (np.arange(320) >= 205))
    model = af.wrap(trees()).fit(series[:295])
    model.predict(1, series)
    assert scored(model)[0] == 295


@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_fit_passes_a_validation_set_as_it_is():
    def base():
        return LightGBMModel(lags=4, lags_past_covariates=2, n_estimators=5, verbose=-1)

    call = {
        "past_covariates": COVARIATE,
        "val_series": SERIES[250:],
        "val_past_covariates": COVARIATE,
    }
    model = af.wrap(base()).fit(SERIES[:250], **call)
    assert_allclose(
        model.predict(1, **Q).values()[0, 1], base().fit(SERIES[:250], **call).predict(1).values()
    )
    assert model.holdout_model is not None


def files(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


@pytest.mark.slow
@LIGHTNING
@pytest.mark.parametrize("force_reset", [False, True])
@pytest.mark.parametrize("in_ensemble", [False, True])
def test_the_wrapper_leaves_the_files_that_the_bare_base_does(tmp_path, force_reset, in_ensemble):
    series, left = SERIES.astype("float32"), []
    for wrap in (lambda base: base, af.wrap):
        folder = tmp_path / str(len(left))
        base = network(
            model_name="m", work_dir=str(folder), save_checkpoints=True, force_reset=force_reset
        )
        model = wrap(
            NaiveEnsembleModel([base, LinearRegressionModel(lags=4)]) if in_ensemble else base
        )
        validation = {} if in_ensemble else {"val_series": series[250:], "load_best": True}
        model.fit(series[:200], **validation).fit(series[:250]).predict(3)
        left.append(files(folder))
    assert left[0] == left[1] != []


@pytest.mark.slow
@LIGHTNING
@pytest.mark.parametrize(
    ("kind", "options"),
    [("DLinearModel", {}), ("TFTModel", {"add_relative_index": True, "hidden_size": 4})],
)
def test_the_holdout_model_of_a_trained_network_is_fine_tuned_like_it(kind, options):
    series = (SERIES - 50).astype("float32")
    base, copy = (network(kind, **options).fit(series[:150], epochs=2) for _ in range(2))
    model = af.wrap(base, cal_num_samples=5).fit(series[:200], epochs=1)
    copy.fit(series[:150], epochs=1)
    for ours, expected in zip(
        model.holdout_model.model.parameters(), copy.model.parameters(), strict=True
    ):
        assert_allclose(ours.detach(), expected.detach(), atol=1e-6)
    model.predict(1)
    assert scored(model)[0] == TIMES[150]


@pytest.mark.slow
@LIGHTNING
def test_a_network_with_a_likelihood_loads_safely_and_is_not_taken_for_refitted(tmp_path):
    base = network(
        likelihood=pytest.importorskip("darts.utils.likelihood_models.torch").QuantileRegression()
    )
    series = SERIES.astype("float32")
    model = af.wrap(base, cal_num_samples=20).fit(series[:200])
    expected = model.predict(3, series[:250], **Q)
    model.save(tmp_path / "model.pkl")
    model = AdaptiveConformalModel.load(tmp_path / "model.pkl", pl_trainer_kwargs=QUIET)
    assert model.predict(3, series[:250], **Q) == expected
    model.predict(3, series[:260], random_state=5)
    assert scored(model).isin(TIMES[200:261]).sum() == 61
