"""The wrapper goes by labels, and makes up no row."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.linear_model import LinearRegression
from sktime.forecasting.compose import (
    ColumnEnsembleForecaster,
    DirectReductionForecaster,
    ForecastX,
    YfromX,
)
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.split import ExpandingWindowSplitter
from sktime.transformations.hierarchical.aggregate import Aggregator

import aci_forecast as af
from sktime_support import (
    DAYS,
    FEW,
    FH,
    X,
    Y,
    before,
    between,
    bounds,
    few,
    hierarchy,
    reduction,
)
from support import noise

WIDE = pd.DataFrame({"a": Y, "b": 100 * Y[::-1].to_numpy()})
PLAIN = Y.reset_index(drop=True)


@pytest.mark.parametrize("score", ["absolute", "quantile"])
def test_columns_that_the_base_reorders_keep_their_own_bounds(score):
    base = ColumnEnsembleForecaster([("b", NaiveForecaster(), "b"), ("a", NaiveForecaster(), "a")])
    model = few(base, score=score, calibration_window=3).fit(WIDE[:30], fh=[1])
    model.update(WIDE[30:31][["b", "a"]])
    assert_frame_equal(model.predict(), base.fit(WIDE[:31], fh=[1]).predict())
    alone = few(score=score, calibration_window=4).fit(WIDE.b[:31], fh=[1])
    assert_frame_equal(bounds(model)["b"], bounds(alone)["b"])


def test_a_series_after_a_table_keeps_its_name():
    assert few().fit(Y[:30].to_frame(), fh=[1]).update(Y[30:31]).predict().name == "sales"


def test_an_update_with_other_columns_is_refused():
    model = few().fit(WIDE[:30], fh=[1])
    with pytest.raises(ValueError, match=r"y must have the columns \['a', 'b'\]"):
        model.update(WIDE[30:31].set_axis(["b", "c"], axis=1))


def test_the_totals_of_a_reconciling_base_get_intervals():
    y = hierarchy({"y": 50 + noise(720).cumsum()}).loc[(slice(None), ["a", "b"]), :].sort_index()
    base = ReconcilerForecaster(TrendForecaster(), method="ols")
    model = few(base, calibration_window=2).fit(before(y, 20), fh=[1]).update(between(y, 20, 21))
    assert_frame_equal(model.predict(), base.fit(before(y, 21), fh=[1]).predict())
    summed = few(base, calibration_window=3).fit(Aggregator().fit_transform(before(y, 21)), fh=[1])
    assert ("n", "__total", DAYS[21]) in bounds(model).index
    assert_frame_equal(bounds(model), bounds(summed))


CONTAINERS = {
    "array": lambda y: y.to_numpy(),
    "polars": lambda y: pl.DataFrame({"sales": y.to_numpy()}),
}


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_rows_without_times_continue_the_series(container):
    model = few().fit(container(Y[:30]), fh=FH).update(container(Y[30:32]))
    expected = few().fit(PLAIN[:30], fh=FH).update(PLAIN[30:32])
    assert_array_equal(bounds(model), bounds(expected))
    assert_array_equal(model.result_.y.ravel(), expected.result_.y.ravel())


def test_a_default_index_continues_the_series_too():
    expected = bounds(few().fit(Y[:30], fh=FH).update(Y[30:32]))
    fresh = Y[30:32].reset_index(drop=True)
    assert_frame_equal(bounds(few().fit(Y[:30], fh=FH).update(fresh)), expected)
    numbered = few().fit(PLAIN[:30], fh=FH).update(PLAIN[:2])
    with pytest.warns(af.CalibrationWarning, match="taken to continue the series"):
        assert_array_equal(bounds(numbered.update(fresh)), expected)
    assert numbered.update(PLAIN[:32] + 1).predict().iloc[0] == PLAIN[31] + 1


def test_a_panel_without_labels_continues_each_series():
    panel = pd.concat({"z": Y, "a": 2 * Y}).to_frame()
    model = few().fit(before(panel, 30), fh=[1])
    new = between(panel, 30, 32).to_numpy().reshape(2, 1, 2)
    with pytest.raises(ValueError, match="must hold all 2 series"):
        model.update(new[:1])
    assert bounds(model.update(new)).index.tolist() == [("z", DAYS[32]), ("a", DAYS[32])]
    assert_array_equal(model.predict().ravel(), [Y.iloc[31], 2 * Y.iloc[31]])


def test_x_without_times_goes_with_its_y():
    base = YfromX(LinearRegression())
    model = few(base).fit(Y[:30], X[:30], fh=[1]).update(Y[30:32], X[30:32].to_numpy())
    expected = base.fit(Y[:32], X[:32], fh=[1]).predict(X=X[32:33])
    assert_series_equal(model.predict(X=X[32:33].to_numpy()), expected)


@pytest.mark.parametrize("freq", [None, pd.DateOffset(months=1)], ids=["inferred", "given"])
def test_months_dated_the_15th_are_months(freq):
    times = pd.DatetimeIndex(
        pd.date_range("2010-01-15", periods=40, freq=pd.DateOffset(months=1)), freq=freq
    )
    y = Y[:40].set_axis(times)
    model = few(TrendForecaster()).fit(y[:36], fh=FH).update(y[36:37])
    assert model.predict().index.equals(times[37:])
    assert np.isfinite(model.result_.y[:, 0]).all()


def assert_given(rows):
    assert_frame_equal(rows, X.loc[rows.index], check_freq=False)


class Witness(YfromX):
    """Raises if it meets a row of X that is not the user's."""

    def _fit(self, y, X, fh):
        assert_given(X)
        return super()._fit(y, X, fh)

    def _predict(self, X=None, fh=None):
        assert_given(X)
        return super()._predict(X=X, fh=fh)


@pytest.mark.parametrize("refit", [True, 3])
@pytest.mark.filterwarnings("ignore:Witness ignores", "ignore:NotImplementedWarning")
def test_the_base_sees_only_rows_of_x_that_were_given(refit):
    y, x = (table.drop(DAYS[[24, 31]]) for table in (Y, X))
    model = few(Witness(LinearRegression()), refit=refit, calibration_window=10)
    model.fit(y[: DAYS[29]], x[: DAYS[29]], fh=FH).update(y[DAYS[30] : DAYS[32]], x)
    expected = YfromX(LinearRegression()).fit(y[: DAYS[32]], x[: DAYS[32]], fh=FH)
    assert_series_equal(model.predict(X=X[33:36]), expected.predict(X=X[33:36]))
    assert np.isfinite(bounds(model, X=X[33:36])).all(axis=None)


def test_a_gap_in_y_and_x_is_no_error_for_a_base_that_cannot_bridge_it():
    model = few(reduction()).fit(Y[:30], X[:30], fh=[1]).update(Y[31:32], X[31:32])
    assert np.isfinite(bounds(model, X=X[32:33])).all(axis=None)


@pytest.mark.parametrize("rows", [slice(0, 20), slice(5, 30)], ids=["ends early", "starts late"])
def test_x_that_the_base_refuses_is_refused(rows):
    for model in (reduction(), few(reduction())):
        with pytest.raises(ValueError, match="not contained"):
            model.fit(Y[:30], X[rows], fh=[1])


def test_one_series_x_never_stands_in_for_anothers():
    y = pd.concat({"a": Y[:30], "b": Y[:30]}).to_frame()
    with pytest.warns(af.CalibrationWarning, match="X must have rows for series 'b'"):
        few(reduction()).fit(y, pd.concat({"a": X[:30]}), fh=[1])


class Aligning(YfromX):
    def _fit(self, y, X, fh):
        self.times_ = X.index
        return super()._fit(y, X.loc[y.index], fh)


def test_rows_of_x_around_y_reach_a_base_that_takes_them():
    model = few(Aligning(LinearRegression())).fit(Y[5:30], X[:33], fh=[1])
    assert model.forecaster_.times_.equals(DAYS[:33])


def test_rows_of_x_around_y_are_kept_for_later_if_the_base_does_not():
    base = YfromX(LinearRegression())
    expected = base.fit(Y[5:30], X[5:30], fh=[1]).predict(X=X[30:31])
    assert_series_equal(few(base).fit(Y[5:30], X[:33], fh=[1]).predict(), expected)


@pytest.mark.slow
def test_a_base_that_needs_all_of_x_is_scored_once_it_is_there():
    base, y = DirectReductionForecaster(LinearRegression(), window_length=2), Y + 3 * X.price
    model = few(base, calibration_window=5).fit(y[:30], X[:30], fh=[1, 2])
    made = [base.fit(y[:t], X[:t], fh=[1, 2]).predict(X=X[t : t + 2]) for t in range(25, 31)]
    options = {name: FEW[name] for name in ("method", "coverage", "warmup")}
    expected = af.conformalize(y[25:31], np.array(made), **options)
    assert_allclose(bounds(model, X=X[30:32]).iloc[:, 1], expected.upper[-1])


def test_a_revised_origin_replaces_the_one_that_waits_for_x():
    base, revised = reduction(), Y[:32] + 5 * (np.arange(32) == 29)
    model = few(base).fit(Y[:30], X[:30], fh=FH).update(revised[:30]).update(Y[30:31], X[30:31])
    expected = base.fit(revised[:30], X[:30], fh=FH).predict(X=X[30:33])
    assert model.result_.forecast[-1, 0] == pytest.approx(expected.iloc[0])


def test_forecastx_needs_only_the_known_columns():
    x = X.assign(weather=noise(120, seed=2))
    base = ForecastX(YfromX(LinearRegression()), NaiveForecaster("mean"), columns=["weather"])
    model = few(base, calibration_window=4).fit(Y[:30], x[:30], fh=[1, 2])
    expected = base.fit(Y[:30], x[:30], fh=[1, 2]).predict(X=X[30:32])
    assert_series_equal(model.predict(X=X[30:32]), expected)
    assert_frame_equal(bounds(model, X=X[30:32]), bounds(model, X=x[30:32]))


@pytest.mark.parametrize("dtype", ["category", object])
def test_labels_for_groups_are_kept_from_a_base_that_takes_numbers(dtype):
    x = X.assign(kind=pd.Series(np.where(DAYS.day % 2, "odd", "even"), DAYS, dtype))
    by_column = few(reduction(), groups="kind").fit(Y[:30], x[:30], fh=[1])
    by_time = few(reduction(), groups=lambda days: days.day % 2).fit(Y[:30], X[:30], fh=[1])
    assert_frame_equal(bounds(by_column, X=x[30:31]), bounds(by_time, X=X[30:31]))


@pytest.mark.parametrize("options", [{"groups": "kind"}, {"score": "scaled", "spread": "kind"}])
def test_a_missing_column_for_groups_or_spread_is_not_made_up(options):
    x = X.assign(kind=1.0 + DAYS.day % 2)
    model = few(**options).fit(Y[:30], x[:30], fh=[1, 2])
    assert len(model.predict()) == 2
    for ahead in (None, X[30:32], x[30:31]):
        with pytest.raises(ValueError, match="X must have the column 'kind'"):
            bounds(model, X=ahead)
    with pytest.raises(ValueError, match=r"column 'kind'.*2020-01-29"):
        few(**options).fit(Y[:30], x[:28], fh=[1])


def test_update_predict_goes_back_over_rows_already_seen():
    cv = ExpandingWindowSplitter(FH, initial_window=28)
    model = few().fit(Y[:30], fh=FH)
    found = model.update_predict(Y[:35], cv, reset_forecaster=False)
    assert found.columns.equals(DAYS[27:32])
    for origin in DAYS[27:32]:
        assert found[origin].dropna().to_dict() == {origin + step: Y[origin] for step in FH}
    assert_frame_equal(bounds(model), bounds(few().fit(Y[:30], fh=FH).update(Y[30:32])))


def test_the_fitted_parameters_include_the_bases():
    found = few(TrendForecaster()).fit(Y, fh=[1]).get_fitted_params()
    expected = TrendForecaster().fit(Y).get_fitted_params()
    assert found["forecaster__regressor__coef"] == expected["regressor__coef"]
