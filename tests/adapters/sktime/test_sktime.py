import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.preprocessing import StandardScaler
from sktime.base import load
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import ForecastingPipeline
from sktime.forecasting.dummy_global import DummyGlobalForecaster
from sktime.forecasting.ets import AutoETS
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.model_selection import ForecastingGridSearchCV
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.sarimax import SARIMAX
from sktime.forecasting.statsforecast import StatsForecastAutoETS
from sktime.forecasting.theta import ThetaForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.performance_metrics.forecasting.probabilistic import (
    CRPS,
    EmpiricalCoverage,
    PinballLoss,
)
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.adapt import TabularToSeriesAdaptor
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.difference import Differencer
from sktime.utils.plotting import plot_series

import aci_forecast as af
from sktime_support import DAYS, FH, X, Y, before, between, core_bounds, hierarchy, reduction, wrap
from support import assert_agree, last_value, noise


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "faci"},
        {"symmetric": False, "warmup": 5},
        {"score": "log"},
        {"limits": (55, None)},
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "refit", [True, *(pytest.param(n, marks=pytest.mark.slow) for n in (4, False))]
)
def test_bounds_equal_the_cores(options, refit):
    model = wrap(refit=refit, **options).fit(Y[:80], fh=FH).update(Y[80:90], update_params=False)
    assert_agree(
        model.predict_interval(), core_bounds(Y[:90], 50, **options), options.get("method")
    )
    expected = af.conformalize(Y[50:90], last_value(Y, 3)[50:90], history=Y[:50], **options)
    assert_frame_equal(model.result_.to_frame(), expected.to_frame())


@pytest.mark.parametrize(
    "base",
    [
        NaiveForecaster(),
        ThetaForecaster(),
        AutoETS(),
        SARIMAX(order=(0, 1, 0), trend="n"),
        reduction(),
        reduction(strategy="direct"),
        Differencer() * NaiveForecaster(strategy="mean"),
        StatsForecastAutoETS(model="ANN"),
    ],
    ids=lambda base: type(base).__name__,
)
@pytest.mark.slow
def test_every_base_follows_a_level_shift(base):
    y = Y[:70] + 100 * (np.arange(70) >= 60)
    model = (
        wrap(base, calibration_window=8, warmup=3)
        .fit(y[:60], fh=FH)
        .update(y[60:], update_params=False)
    )
    assert_allclose(model.predict(), base.clone().fit(y, fh=FH).predict())
    assert abs(model.predict().iloc[0] - y.iloc[-1]) < 15
    lower, upper = model.predict_interval().iloc[0]
    assert lower < y.iloc[-1] < upper


def test_any_split_of_the_rows_gives_the_same_bounds():
    single, batch, overlapping = (wrap().fit(Y[:80], fh=FH) for _ in range(3))
    earlier = batch.predict_interval()
    for t in range(80, 90):
        single.update(Y[t : t + 1])
    batch.update(Y[80:90])
    overlapping.update(Y[:85]).update(Y[70:90]).update(Y[:10])
    for model in (single, overlapping):
        assert_frame_equal(model.predict_interval(), batch.predict_interval())
    assert not np.allclose(np.diff(earlier), np.diff(batch.predict_interval()))


def test_a_revised_row_reaches_the_base():
    revised = Y[:80].copy()
    revised.iloc[-1] = 70
    assert wrap().fit(Y[:80], fh=FH).update(revised).predict().tolist() == [70] * 3


@pytest.mark.parametrize(
    ("index", "period"),
    [
        (pd.RangeIndex(5, 125), None),
        (pd.date_range("2024-01-15", periods=120, tz="Europe/Paris"), 7),
        (pd.date_range("2010-01-31", periods=120, freq="ME"), 12),
        (pd.date_range("2024-10-24", periods=120, freq="h", tz="Europe/Paris"), 24),
        (DAYS, 7),
    ],
    ids=["integers", "days with DST", "month ends", "hours with DST", "periods"],
)
@pytest.mark.slow
def test_gaps_and_missing_values_keep_the_steps_aligned(index, period):
    y = Y.set_axis(index).mask(np.isin(np.arange(120), [60, 70, 82, 83, 86]))
    model = wrap().fit(y[:80].drop(index[60]), fh=FH)
    for t in (80, 81, 84, 85, 86, 87):
        model.update(pd.Series([y.iloc[t]], [index[t]]))
    assert_agree(model.predict_interval(), core_bounds(y[:88], 50, period))
    assert model.predict().index.equals(index[88:91])
    assert model.predict().name == "sales"


def test_a_base_that_cannot_take_holes_gets_them_filled():
    model = wrap(reduction()).fit(Y[:80], fh=FH).update(Y[82:85])
    filled = Y[:85].drop(DAYS[80:82]).reindex(DAYS[:85]).ffill()
    assert_allclose(model.predict(), reduction().fit(filled, fh=FH).predict())


@pytest.mark.parametrize("base", [TrendForecaster(), NaiveForecaster("mean")], ids=str)
@pytest.mark.parametrize(
    "y",
    [Y[:80].drop(DAYS[60:78]), Y[:40].set_axis(pd.RangeIndex(0, 200, 5))],
    ids=["a gap", "every fifth number"],
)
@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_rows_that_fit_was_not_given_are_not_made_up(base, y):
    model = wrap(base, calibration_window=5).fit(y, fh=FH)
    assert_allclose(model.predict(), base.clone().fit(y, fh=FH).predict())
    assert np.isfinite(model.predict_interval()).all(axis=None)


def test_intervals_after_a_missing_last_value_come_with_a_warning():
    model = wrap().fit(Y[:80], fh=FH).update(Y[80:83] * np.nan)
    with pytest.warns(af.CalibrationWarning, match="last observation is missing"):
        model.predict_interval()


def test_an_array_continues_the_series():
    model = wrap().fit(Y[:80].to_numpy(), fh=FH).update(Y[80:82].to_numpy())
    assert_agree(model.predict_interval(), core_bounds(Y[:82], 50, period=None))


@pytest.mark.parametrize(
    "base", [NaiveForecaster(), reduction(strategy="direct")], ids=["any fh", "fh in fit"]
)
@pytest.mark.slow
def test_fh_in_any_form(base):
    expected = wrap(base).fit(Y[:80], fh=FH).update(Y[80:83]).predict_interval()
    absolute = ForecastingHorizon(DAYS[80:83], is_relative=False)
    assert_frame_equal(
        wrap(base).fit(Y[:80], fh=absolute).update(Y[80:83]).predict_interval(), expected
    )
    late = wrap(base).fit(Y[:80])
    late.predict_interval(FH)
    assert_frame_equal(late.update(Y[80:83]).predict_interval(FH), expected)
    assert late.result_.lower.shape == (33, 3)
    full = wrap(base).fit(Y[:80], fh=FH).update(Y[80:83])
    assert_frame_equal(full.predict_interval([1, 3]), expected.iloc[[0, 2]])
    assert_frame_equal(
        full.predict_interval(ForecastingHorizon(DAYS[84:85], is_relative=False)),
        expected.iloc[[1]],
    )
    assert_allclose(full.predict([2, 5]), base.clone().fit(Y[:83], fh=[2, 5]).predict())
    assert np.isfinite(full.predict_interval([2, 5])).all(axis=None)
    assert_frame_equal(full.predict_interval(FH), expected)


@pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning")
@pytest.mark.parametrize("options", [{}, {"method": "saocp", "symmetric": False}])
def test_undeclared_levels_nest_and_change_no_other_answer(options):
    model = wrap(coverage=[0.6, 0.9], **options).fit(Y, fh=FH)
    declared, alone = model.predict_interval(coverage=0.9), model.predict_interval(coverage=0.77)
    levels = [0.05, 0.3, 0.5, 0.6, 0.61, 0.77, 0.8, 0.9, 0.93, 0.99]
    table = model.predict_interval(coverage=levels)
    assert (np.diff(np.c_[table.iloc[:, -2::-2], table.iloc[:, 1::2]]) >= 0).all()
    assert_agree(table["sales", 0.77], alone, options.get("method"))
    assert_agree(table["sales", 0.9], declared, options.get("method"))


def test_an_undeclared_level_is_calibrated_in_its_own_right():
    found = wrap().fit(Y[:80], fh=FH).predict_interval(coverage=0.8)
    assert_agree(found, core_bounds(Y[:80], 50, coverage=0.8))


def test_quantiles_agree_with_intervals_and_the_point_forecast():
    model = wrap().fit(Y, fh=FH)
    quantiles = model.predict_quantiles(alpha=[0.05, 0.1, 0.5, 0.9, 0.95])["sales"]
    assert (np.diff(quantiles) >= 0).all()
    assert_array_equal(quantiles[0.5], model.predict())
    assert_agree(quantiles[[0.05, 0.95]], model.predict_interval(coverage=0.9))


def test_the_distribution_has_the_calibrated_quantiles():
    model = wrap(calibration_window=100).fit(Y, fh=FH)
    distribution = model.predict_proba()
    assert_allclose(distribution.ppf(0.95)["sales"], model.predict_quantiles(alpha=0.95).iloc[:, 0])
    assert_allclose(distribution.var(), model.predict_var())
    assert_allclose(model.predict_var()["sales"], FH, rtol=0.6)  # A random walk's.


def test_a_bases_own_intervals_are_conformalised():
    base, options = NaiveForecaster(), {"method": "aci", "score": "quantile"}
    bands = np.array([base.fit(Y[:t], fh=FH).predict_interval() for t in range(50, 81)])
    expected = af.conformalize(
        Y[50:81], last_value(Y, 3)[50:81], lower=bands[..., 0], upper=bands[..., 1], **options
    )
    assert_array_equal(
        wrap(**options).fit(Y[:80], fh=FH).predict_interval().iloc[:, 1], expected.upper[-1]
    )


def test_groups_and_spread_come_from_the_index_or_x():
    spread, parity = X.abs() + 1, DAYS.day % 2
    options = {"score": "scaled", "warmup": 10}
    model = wrap(groups=lambda index: index.day % 2, spread="price", **options)
    model.fit(Y[:70], spread[:70], fh=FH).update(Y[70:80], spread[70:80])
    ahead = np.arange(40, 81)[:, None] + np.arange(3)
    expected = core_bounds(
        Y[:80],
        40,
        groups=parity.to_numpy()[ahead],
        spread=spread.price.to_numpy()[ahead],
        **options,
    )
    assert_agree(model.predict_interval(X=spread[80:83]), expected)


@pytest.mark.parametrize("strategy", ["recursive", "direct"])
@pytest.mark.slow
def test_learning_goes_on_with_exogenous_data(strategy):
    y, base = Y + 3 * X.price, reduction(strategy=strategy)
    model = wrap(base).fit(y[:70], X[:70], fh=FH)
    for t in range(70, 78):
        model.update(y[t : t + 1], X[t : t + 1])
    made = [base.clone().fit(y[:t], X[:t], fh=FH).predict(X=X[t : t + 3]) for t in range(40, 79)]
    expected = af.conformalize(y[40:79], np.array(made), history=y[:40])
    assert_agree(model.predict_interval(X=X[78:81]).iloc[:, 1], expected.upper[-1])
    assert model.predict(X=X[78:81].to_numpy()).equals(model.predict(X=X[78:81]))
    with pytest.raises(ValueError, match="X must have a row"):
        model.update(y[78:79])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*rest mostly on Auto's prior")
def test_a_pooled_hierarchy_with_exogenous_data():
    y, x = hierarchy({"y": 50 + noise(720).cumsum()}), hierarchy({"x": noise(720, seed=1)})
    base = reduction(pooling="global")
    together, apart = (
        wrap(base, calibration_window=8, warmup=3, coverage=0.7).fit(
            before(y, 40), before(x, 40), fh=FH
        )
        for _ in range(2)
    )
    new_y, new_x, future = between(y, 40, 41), between(x, 40, 41), between(x, 41, 44)
    together.update(pd.concat([new_y.loc[["s"]], new_y.loc[["n"]]]), new_x)
    apart.update(new_y.loc[["s"]], new_x.loc[["s"]])
    ragged = apart.predict_interval(X=between(x, 40, 44), coverage=0.7)
    assert (ragged.loc["n", "a"].index[0], ragged.loc["s", "a"].index[0]) == (DAYS[40], DAYS[41])
    apart.update(new_y.loc[["n"]], new_x.loc[["n"]])
    assert_frame_equal(
        together.predict(X=future), base.fit(before(y, 41), before(x, 41), fh=FH).predict(X=future)
    )
    assert_frame_equal(
        *(model.predict_interval(X=future, coverage=0.7) for model in (apart, together))
    )
    assert len(together.result_.summary("series")) == 6 * 3


@pytest.mark.parametrize("refit", [True, False])
@pytest.mark.slow
def test_each_series_and_column_of_a_panel_keeps_its_own_history(refit):
    wide = pd.DataFrame({"a": Y, "b": 10 * Y[::-1].to_numpy()})
    panel = pd.concat({"long": wide[:80], "short": 2 * wide[30:75]})
    model = wrap(refit=refit).fit(panel, fh=FH).update(pd.concat({"short": 2 * wide[75:77]}))
    bounds = model.predict_interval()
    assert_agree(bounds.loc["long", "b"], core_bounds(wide.b[:80], 50))
    assert_agree(bounds.loc["short", "a"], core_bounds(2 * Y[30:77], 15))
    assert model.predict_proba().mean().shape == (6, 2)


@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
@pytest.mark.slow
def test_evaluate(strategy):
    cv = ExpandingWindowSplitter(FH, initial_window=108, step_length=4)
    scoring = [PinballLoss(), EmpiricalCoverage(), CRPS()]
    table = evaluate(wrap(), cv, Y, strategy=strategy, scoring=scoring, error_score="raise")
    assert table["test_CRPS"].between(0.1, 3).all()
    assert table["test_PinballLoss"].between(0.01, 1).all()


def test_update_predict():
    cv = ExpandingWindowSplitter([1], initial_window=1)
    assert_allclose(wrap().fit(Y[:80], fh=[1]).update_predict(Y[80:90], cv), Y[80:89])


@pytest.mark.slow
def test_grid_search_over_methods():
    cv = ExpandingWindowSplitter(FH, initial_window=113, step_length=4)
    grid = {"method": ["split", af.ACI(gamma=0.05)], "score": ["log"]}
    search = ForecastingGridSearchCV(
        wrap(), cv, grid, scoring=PinballLoss(), error_score="raise"
    ).fit(Y, fh=FH)
    assert_frame_equal(
        search.predict_interval(), wrap(**search.best_params_).fit(Y, fh=FH).predict_interval()
    )


def test_inside_pipelines():
    logged = (LogTransformer() * wrap()).fit(Y[:80], fh=FH).update(Y[80:82])
    assert_agree(logged.predict_interval(), np.exp(core_bounds(np.log(Y[:82]), 50)))
    piped = ForecastingPipeline([TabularToSeriesAdaptor(StandardScaler()), wrap(reduction())])
    assert piped.fit(Y[:80], X[:80], fh=FH).predict_interval(X=X[80:83]).notna().all(axis=None)


@pytest.mark.slow
def test_plot_series_draws_the_band():
    model = wrap().fit(Y, fh=FH)
    _, ax = plot_series(Y, model.predict(), pred_interval=model.predict_interval())
    top = ax.collections[-1].get_paths()[0].vertices[:, 1].max()
    assert_agree(top, model.predict_interval().max(axis=None))


def test_saved_wrappers_continue_alike(tmp_path):
    model = wrap(score="log").fit(Y[:80], fh=FH)
    model.save(tmp_path / "model")
    copies = [
        pickle.loads(pickle.dumps(model)),
        load(tmp_path / "model.zip"),
        model.clone().fit(Y[:80], fh=FH),
    ]
    expected = model.update(Y[80:83]).predict_interval()
    for other in copies:
        assert_frame_equal(other.update(Y[80:83]).predict_interval(), expected)


def test_pretraining_is_forwarded():
    panel = pd.concat({"a": Y, "b": Y + 100}).to_frame()
    expected = DummyGlobalForecaster().pretrain(panel).fit(Y, fh=FH).predict()
    assert_allclose(wrap(DummyGlobalForecaster()).pretrain(panel).fit(Y, fh=FH).predict(), expected)


@pytest.mark.slow
def test_parallel_calibration_changes_nothing():
    assert_array_equal(
        wrap(n_jobs=2).fit(Y[:80], fh=FH).predict_interval(), core_bounds(Y[:80], 50)
    )


@pytest.mark.parametrize("refit", [False, 5])
@pytest.mark.filterwarnings("ignore:NotImplementedWarning")
@pytest.mark.slow
def test_the_cheap_routes_warn_about_a_base_that_ignores_updates(refit):
    with pytest.warns(af.CalibrationWarning, match="ignores the new data"):
        wrap(ThetaForecaster(), refit=refit).fit(Y, fh=FH)
    with warnings.catch_warnings():
        warnings.simplefilter("error", af.CalibrationWarning)
        wrap(NaiveForecaster(sp=7), refit=refit).fit(Y, fh=FH)


class Brittle(TrendForecaster):
    def _fit(self, y, X, fh):
        if len(y) == 60 or np.max(y.to_numpy()) > 1000:
            raise ArithmeticError("cannot fit")
        return super()._fit(y, X, fh)


def test_a_failing_origin_costs_only_that_origin():
    with pytest.warns(af.CalibrationWarning, match="failed at 1 of 30.*cannot fit"):
        model = wrap(Brittle()).fit(Y[:80], fh=FH)
    assert np.flatnonzero(np.isnan(model.result_.forecast[:, 0])).tolist() == [10]
    with pytest.raises(ArithmeticError):
        wrap(Brittle()).fit(Y + 1000, fh=FH)


def test_a_base_with_a_long_minimum_history():
    with pytest.warns(af.CalibrationWarning, match="base failed"):
        model = af.wrap(NaiveForecaster("mean", window_length=80), warmup=20).fit(Y, fh=FH)
    assert model.predict_interval().notna().all(axis=None)


@pytest.mark.parametrize("value", [2000, -1, np.inf])
def test_a_failed_update_leaves_the_wrapper_as_it_was(value):
    hurt, spared = (wrap(Brittle(), score="log").fit(Y[:100], fh=FH) for _ in range(2))
    with pytest.raises((ArithmeticError, ValueError)):
        hurt.update(pd.Series([55, 55, value], DAYS[100:103]))
    assert_frame_equal(hurt.predict_interval(), spared.predict_interval())
    assert hurt.cutoff.equals(spared.cutoff)
    assert_frame_equal(*(model.update(Y[101:104]).predict_interval() for model in (hurt, spared)))


def test_short_history_warns_or_says_what_it_needs():
    model = af.wrap(NaiveForecaster(), coverage=0.5, warmup=20).fit(Y[:10], fh=range(1, 13))
    with pytest.raises(ValueError, match=r"12 steps ahead.*at least 16 observations"):
        model.predict_interval()
    with pytest.warns(af.CalibrationWarning, match="fewer scores than warmup"):
        assert (np.diff(model.predict_interval([1, 2], coverage=0.5)) > 0).all()


def test_split_half_widths_on_a_line():
    model = wrap(method="split").fit(pd.Series(np.arange(60.0)), fh=FH)
    assert_array_equal(np.diff(model.predict_interval()).ravel() / 2, FH)


def test_the_period_comes_from_the_index():
    y = Y.set_axis(pd.period_range("2000Q1", periods=120, freq="Q"))
    assert wrap().fit(y, fh=FH).result_.method == af.Auto(period=4)


@pytest.mark.parametrize(
    "options", [{"coverage": 90}, {"refit": "often"}, {"calibration_window": -1}, {"groups": "x"}]
)
def test_bad_options_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        wrap(**options).fit(Y, fh=FH)


def test_evaluate_is_said_to_misjudge_totals():
    cv = ExpandingWindowSplitter(fh=[1, 2], initial_window=len(Y) - 2)
    with pytest.warns(af.CalibrationWarning, match="evaluate compares the totals"):
        evaluate(wrap(target="total"), cv, Y, scoring=EmpiricalCoverage(), error_score="raise")
