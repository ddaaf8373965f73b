import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

RNG = np.random.default_rng(0)
HEAT, SALE, SKY = noise(800, seed=1), RNG.random(800) < 0.1, RNG.choice(["sun", "rain", "fog"], 800)
ZERO = np.zeros(800)


def score(y, **options):
    return af.conformalize(y, 0 * y, **options).summary(start=100)["interval_score"].item()


@pytest.mark.parametrize(
    ("covariate", "effect"),
    [(HEAT, 3 * HEAT), (HEAT, 2 * HEAT**2), (SALE, 12 * SALE), (SKY, 6 * (SKY == "rain"))],
    ids=["line", "curve", "flag", "category"],
)
def test_covariates_move_the_centre(covariate, effect):
    y, free = effect + noise(800), af.Auto(hold_forecast=False)
    assert score(y, covariates=covariate, method=free) < 1.2 * score(noise(800))
    centre = af.conformalize(y, ZERO, covariates=covariate).centre
    assert np.abs(centre - effect)[100:].mean() < 0.4


def test_covariates_change_the_scale_and_a_summary_splits_by_them():
    y = noise(10, 800) * np.where(SALE, 4, 1)
    blind, told = (af.conformalize(y, 0 * y, covariates=x) for x in (None, SALE))
    assert blind.summary(by=SALE, start=200)["coverage"].min() < 0.55
    assert told.summary(by=0, start=200)["coverage"].tolist() == pytest.approx([0.9, 0.9], abs=0.06)


def test_noise_costs_little():
    y = noise(20, 500)
    assert score(y, covariates=noise(20, 500, 5, seed=1)) < 1.02 * score(y)


def test_units_do_not_matter():
    y, x = HEAT + noise(800), np.where(RNG.random(800) < 0.2, np.nan, HEAT)
    plain, other = (af.conformalize(y, ZERO, covariates=v).upper for v in (x, 1e9 - 1e6 * x))
    assert_allclose(other, plain, rtol=1e-6)


@pytest.mark.parametrize("idle", [np.full(800, 7.0), np.full(800, np.nan), np.full(800, "a")])
def test_a_covariate_that_never_varies_changes_nothing(idle):
    told, blind = (af.conformalize(noise(800), ZERO, covariates=x) for x in (idle, None))
    assert_agree(told.upper, blind.upper)


def test_covariates_go_by_the_time_forecast_and_are_matched_by_label():
    days = pd.date_range("2022-01-01", periods=800)
    known = pd.DataFrame({"sale": SALE, "sky": pd.Categorical(SKY)}, days)
    end = np.flatnonzero(SALE[2:] & ~SALE[1:-1] & ~SALE[:-2])[-1] + 1
    y = pd.Series(12 * SALE + noise(800), days)[:end]
    result = af.conformalize(y, np.zeros((end, 3)), covariates=known[::-1])
    assert result.centre[-1] == pytest.approx([0, 0, 12], abs=2)
    assert result.summary(by="sky").index.unique("sky").dropna().tolist() == ["fog", "rain", "sun"]


def test_aci_follows_the_published_rule():
    x, scores = np.column_stack([SALE, SKY != "sun", HEAT**2]), np.abs(noise(800))
    theta, issued = np.full(3, 0.5), []
    for row, value in zip(x, scores, strict=True):
        issued.append(max(row @ theta, 0))
        theta = theta + 0.1 * row * ((value > issued[-1]) - 0.1)
    method = af.ACI(gamma=0.1, constructor="linear", start=0.5)
    assert_allclose(
        af.conformalize(scores, ZERO, method=method, warmup=0, covariates=x).upper, issued
    )


def test_aci_holds_the_level_in_overlapping_groups():
    groups = np.column_stack([np.ones(6000), RNG.random((6000, 2)) < 0.4])
    y = noise(6000) * (1 + groups[:, 1] + 0.5 * groups[:, 2])
    result = af.conformalize(y, 0 * y, method="aci", covariates=groups)
    for column in range(3):
        assert result.summary(by=column)["coverage"][1].item() == pytest.approx(0.9, abs=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": HEAT[:9]}, "covariates must have shape"),
        ({"covariates": noise(800, 33)}, "at most 32 columns"),
        ({"covariates": HEAT.astype(str)}, r"covariates\[0\] is read as a category"),
        ({"covariates": [1.0] * 799 + ["n/a"]}, "got both 1.0 and 'n/a'"),
        ({"covariates": np.full(800, np.inf)}, r"covariates\[0\] must be finite"),
        ({"covariates": pd.date_range("2020", periods=800).to_numpy()}, "numbers, flags or categ"),
        ({"covariates": HEAT, "method": "faci"}, 'covariates need method="auto" or "aci"'),
    ],
)
def test_bad_covariates_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        af.conformalize(noise(800), ZERO, **options)


def test_a_stream_wants_the_same_covariates_each_time_in_any_order():
    known, stream = pd.DataFrame({"heat": HEAT, "sky": SKY}), af.Calibrator()
    stream.catch_up(HEAT[:-1], ZERO[:-1], covariates=known)
    with pytest.raises(ValueError, match="covariates must come with every forecast"):
        stream.predict(0)
    with pytest.raises(ValueError, match="covariates must be the same as before"):
        stream.predict(0, covariates=known[["heat"]][-1:])
    wanted = af.conformalize(HEAT, ZERO, covariates=known).upper[-1]
    assert stream.predict(0, covariates=known[["sky", "heat"]].iloc[-1])[1] == wanted


def test_a_table_takes_each_rows_own_and_its_history_needs_none():
    table = pd.DataFrame({"ds": range(800), "y": 5 * HEAT + noise(800), "m": 0.0, "heat": HEAT})
    future = table[-1:].drop(columns="y")
    given = {"backtest": table[100:-1], "history": table[["ds", "y"]][:-1], "covariates": "heat"}
    wanted = af.conformalize(table["y"], table["m"][100:], covariates=HEAT).upper[-1]
    assert af.conformalize_frame(future, **given).iloc[0, 3:].to_dict()["m-hi-90"] == wanted
    with pytest.raises(ValueError, match="covariates must name one of the columns"):
        af.conformalize_frame(future.drop(columns="heat"), **given)


def test_an_outlier_in_a_covariate_is_soon_forgotten():
    y, outlier, free = 5 * HEAT + noise(800), HEAT.copy(), af.Auto(hold_forecast=False)
    outlier[50] = 999
    assert score(y, covariates=outlier, method=free) < 1.3 * score(y, covariates=HEAT, method=free)


def test_a_flag_may_be_missing_where_it_is_not_set():
    y = 12 * SALE + noise(800)
    assert score(y, covariates=np.where(SALE, 1, np.nan)) < 1.1 * score(y, covariates=SALE)


def test_a_forecast_beyond_the_covariates_is_warned_of():
    y, forecast = np.append(HEAT[:-1], np.nan), np.zeros((800, 3))
    with pytest.warns(af.CalibrationWarning, match="2 are made without a covariate"):
        af.conformalize(y, forecast, covariates=HEAT)
    with warnings.catch_warnings(action="error"):
        af.conformalize(HEAT, forecast, covariates=HEAT)  # All forecasts are past ones.


def test_a_frame_like_y_holds_one_covariate_for_each_series():
    x = pd.DataFrame(noise(200, 40))
    y = 3 * x + noise(200, 40, seed=1)
    wide = af.conformalize(y, 0 * y, covariates=x[x.columns[::-1]])
    assert_agree(wide.upper[:, 7], af.conformalize(y[7], 0 * y[7], covariates=[x[7]]).upper)


def test_a_stream_checks_the_dates_of_its_covariates():
    days = pd.date_range("2022-01-01", periods=800)
    known, stream = pd.DataFrame({"heat": HEAT}, days), af.Calibrator(horizon=3)
    stream.catch_up(known["heat"][:-3], np.zeros((797, 3)), covariates=known)
    assert np.isfinite(stream.predict(np.zeros(3), covariates=known[-3:])).all()
    for wrong in (known[-4:-1], known[-3:][::-1]):
        with pytest.raises(ValueError, match="covariates must"):
            stream.predict(np.zeros(3), covariates=wrong)


@pytest.mark.parametrize(("length", "is_flag", "effect"), [(1100, True, 50), (8760, False, 5)])
def test_a_strong_effect_on_clean_data_keeps_widths_in_range(length, is_flag, effect):
    x = noise(10, length, seed=3)
    x = 1.0 * (x > 1) if is_flag else x
    y = 100 + effect * x + noise(10, length, seed=4)
    result = af.conformalize(y, np.full(y.shape, 100.0), covariates=x[..., None])
    assert (result.upper - result.lower)[:, 50:].max() < 4 * np.ptp(y)


def test_a_covariate_that_has_run_out_is_missed_for_good():
    known = np.where(np.arange(800) < 100, HEAT, np.nan)
    y = np.r_[(5 * HEAT + noise(800))[:-1], np.nan]
    with pytest.warns(af.CalibrationWarning, match="without a covariate that was known before"):
        af.conformalize(y, np.zeros(800), covariates=known)


@pytest.mark.parametrize("kind", ["number", "flag", "season"])
def test_an_effect_of_100_times_the_noise_is_learnt_within_hundreds_of_errors(kind):
    shocks, errors = noise(6, 1200, seed=7), noise(6, 1200, seed=8)
    x = {
        "number": shocks,
        "flag": shocks > 1.2,
        "season": shocks / 3 + np.sin(np.arange(1200) / 58),
    }
    free = af.Auto(hold_forecast=False)
    found = af.conformalize(
        errors + 100 * x[kind], 0 * errors, covariates=x[kind][..., None], method=free
    )
    late = found.summary(start=600).iloc[0]
    assert late["mean_width"] < 1.15 * 3.29
    assert late["coverage"] == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("factor", [0.01, 100])
def test_a_flag_may_change_the_errors_size_a_hundredfold(factor):
    flag = noise(6, 1500, seed=7) > 1
    y = np.where(flag, factor, 1) * noise(6, 1500, seed=8)
    found = af.conformalize(y, 0 * y, covariates=flag[..., None])
    table = found.summary(by=flag, start=700)
    assert table["coverage"].tolist() == pytest.approx([0.9, 0.9], abs=0.045)
    assert table["mean_width"].tolist() == pytest.approx([3.29, 3.29 * factor], rel=0.5)


def test_forecasts_a_horizon_apart_teach_an_effect_as_unrelated_errors_do():
    wind = noise(24 * 101, seed=1)
    y, forecast = 20 * wind[:2400] + noise(2400), np.full((2400, 24), np.nan)
    forecast[::24] = 0
    result = af.conformalize(y, forecast, covariates=wind, method=af.Auto(hold_forecast=False))
    width = (result.upper - result.lower)[-240::24, -1].mean()
    assert width < 0.6 * 2 * 1.645 * y.std()
