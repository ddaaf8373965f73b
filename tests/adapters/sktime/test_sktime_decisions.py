"""Totals, paths, quantiles, covariates and limits per row, against the core."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.linear_model import LinearRegression, MultiTaskLasso
from sktime.forecasting.base import ForecastingHorizon
from sktime.forecasting.compose import YfromX, make_reduction

import aci_forecast as af
from sktime_support import DAYS, FH, X, Y, before, between, few, wrap
from support import assert_agree, last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")
slow = pytest.mark.slow

FITTED, SEEN, WINDOW = 40, 43, 10
FIRST = FITTED - WINDOW
LEVELS = [0.2, 0.5, 0.85]
KNOWN = X.assign(
    shelf=pd.Categorical(np.arange(120) % 3),
    sky=np.where(np.arange(120) == 41, "fog", np.where(X.price > 0, "sun", None)),
    capacity=(Y.shift() + 0.5).where(np.arange(120) % 4 > 0),
)
ACI = {"method": "aci", "warmup": 2}


def fitted(base=None, known=None, fh=FH, **options):
    """Return a wrapper that has seen y up to SEEN, partly by updates."""
    model = wrap(base, **{"calibration_window": WINDOW, "coverage": 0.6} | options)
    model.fit(Y[:FITTED], known if known is None else known[:FITTED], fh)
    for rows in (slice(FITTED, FITTED + 1), slice(FITTED + 1, SEEN)):
        model.update(Y[rows], known if known is None else known[rows])
    return model


def core(horizon=3, y=Y[:SEEN], first=FIRST, **options):
    """Return the core's result for last-value forecasts, whose last row follows y."""
    y = np.r_[y, np.nan]
    options = {"method": af.Auto(period=7), "coverage": 0.6} | options
    return af.conformalize(y[first:], last_value(y, horizon)[first:], history=y[:first], **options)


def newest(result):
    return np.column_stack([result.lower[-1], result.upper[-1]])


def interval(model, *fh_and_X):
    return model.predict_interval(*fh_and_X, coverage=0.6)


def ahead(column):
    return sliding_window_view(np.asarray(column)[FIRST : SEEN + 3], 3)


@pytest.mark.parametrize("target", ["total", "path"])
@pytest.mark.parametrize(
    "options",
    [
        ACI,
        pytest.param({}, marks=slow),
        pytest.param({"warmup": 2, "symmetric": False, "score": "log"}, marks=slow),
    ],
    ids=str,
)
def test_totals_and_paths_are_the_cores_for_any_steps(target, options):
    options = options | {"target": target, "quantiles": LEVELS}
    model, whole = fitted(**options), core(**options)
    assert_array_equal(model.predict(), [Y.iloc[SEEN - 1]] * 3)
    assert_agree(model.result_.upper, whole.upper[:-1], options.get("method"))
    assert_agree(model.result_.quantiles, whole.quantiles[:-1], options.get("method"))
    for fh in ([1, 2, 3], [3], [2], [2, 5]):
        tracked, steps = core(max(*fh, *FH), **options), np.subtract(fh, 1)
        expected = core(max(fh), **options) if target == "path" else tracked
        assert_agree(interval(model, fh), newest(expected)[steps], options.get("method"))
        assert_agree(
            model.predict_quantiles(fh, alpha=LEVELS),
            tracked.quantiles[-1, steps],
            options.get("method"),
        )
        assert interval(model, fh).index.equals(model.predict(fh).index)


@pytest.mark.parametrize("target", ["total", "path"])
@pytest.mark.parametrize("options", [{"quantiles": LEVELS}, {"limits": ("last", None)}], ids=str)
@slow
def test_the_first_day_is_the_cores(target, options):
    model = wrap(calibration_window=0, coverage=0.6, target=target, **options).fit(Y[:9], fh=[3])
    if "limits" in options:
        options = {"limits": (Y.iloc[8], None)}
    expected = core(y=Y[:9], first=9, target=target, **options)
    assert_agree(interval(model), newest(expected)[2:])
    assert np.isfinite(model.predict_var()).all(axis=None)


def test_a_totals_quantiles_and_distribution_are_of_the_total():
    model = fitted(**ACI, target="total", fh=[2, 3])
    found = model.predict_quantiles(alpha=[0.2, 0.5, 0.8])["sales"]
    assert_allclose(found[0.5], np.array([2, 3]) * Y.iloc[SEEN - 1])
    assert_array_equal(found[[0.2, 0.8]], interval(model))
    assert_allclose(model.predict_proba().ppf(0.8)["sales"], found[0.8])


@pytest.mark.parametrize("options", [{}, pytest.param({"symmetric": False}, marks=slow)], ids=str)
def test_a_paths_quantiles_and_distribution_are_of_single_steps(options):
    path, step = (fitted(**ACI | options, target=target) for target in ("path", "step"))
    assert not interval(path).equals(interval(step))
    alpha = [0.1, 0.2, 0.5, 0.8]
    assert_frame_equal(path.predict_quantiles(alpha=alpha), step.predict_quantiles(alpha=alpha))
    assert_frame_equal(path.predict_var([2]), step.predict_var([2]))


@pytest.mark.parametrize("target", ["total", "path"])
@slow
def test_a_base_that_is_fitted_per_step_keeps_its_point_forecast(target):
    base = make_reduction(MultiTaskLasso(), "multioutput", 2)
    gaps, full = (fitted(base, fh=fh, **ACI, target=target) for fh in ([1, 3], FH))
    assert_allclose(gaps.predict(), base.clone().fit(Y[:SEEN], fh=[1, 3]).predict())
    assert not np.allclose(gaps.predict(), full.predict().iloc[[0, 2]], rtol=1e-9)
    assert_frame_equal(interval(gaps), interval(full).iloc[[0, 2]])
    assert_array_equal(gaps.result_.upper, full.result_.upper)
    assert_frame_equal(interval(gaps, [2]), interval(full, [2]))


@slow
def test_a_shorter_path_needs_only_its_own_X():
    base = YfromX(LinearRegression())
    long, short = (fitted(base, X, fh, **ACI, target="path") for fh in (FH, [1, 2]))
    assert_frame_equal(*(interval(model, [1, 2], X[SEEN : SEEN + 2]) for model in (long, short)))


@slow
def test_each_series_path_reaches_from_its_own_end():
    panel = pd.concat({"late": Y[:SEEN], "early": Y[: SEEN - 2]}).to_frame()
    model = wrap(calibration_window=WINDOW, coverage=0.6, target="path", **ACI).fit(panel, fh=FH)
    found = interval(model, ForecastingHorizon(DAYS[SEEN : SEEN + 1], is_relative=False))
    for name, seen in (("late", SEEN), ("early", SEEN - 2)):
        expected = core(SEEN + 1 - seen, Y[:seen], seen - WINDOW, target="path", **ACI)
        assert_array_equal(found.loc[name], newest(expected)[-1:])


@pytest.mark.parametrize("target", ["step", "total", "path"])
@slow
def test_a_pooled_panel_of_two_columns_is_the_cores(target):
    y = 50 + noise(4, SEEN + 1).cumsum(axis=1)
    y[:, -1] = np.nan
    panel = pd.concat({i: pd.DataFrame(y[2 * i : 2 * i + 2].T, DAYS[: SEEN + 1]) for i in (0, 1)})
    known = pd.concat({0: X, 1: -X})
    options = {"target": target, "quantiles": LEVELS, "pool": True, "coverage": 0.6}
    model = wrap(calibration_window=WINDOW, covariates="price", limits=("last", None), **options)
    model.fit(before(panel, FITTED), before(known, FITTED), FH)
    model.update(between(panel, FITTED, SEEN), between(known, FITTED, SEEN))
    model, future = pickle.loads(pickle.dumps(model)), between(known, SEEN, SEEN + 3)
    expected = af.conformalize(
        y[:, FIRST:],
        np.array([last_value(own, 3)[FIRST:] for own in y]),
        history=y[:, :FIRST],
        method=af.Auto(period=7),
        covariates=np.multiply.outer([1, 1, -1, -1], X[FIRST:].to_numpy()),
        limits=(y[:, FIRST - 1 : -1], None),
        **options,
    )

    def by_series(table):
        return table.to_numpy().reshape(2, 3, 2, -1).swapaxes(1, 2).reshape(4, 3, -1)

    assert_agree(by_series(interval(model, FH, future))[..., 1], expected.upper[:, -1])
    quantiles = model.predict_quantiles(FH, future, LEVELS)
    assert_agree(by_series(quantiles), expected.quantiles[:, -1])
    assert_agree(model.result_.lower[:-2].swapaxes(0, 1), expected.lower[:, :-3])


@pytest.mark.parametrize(
    "options",
    [
        ACI | {"quantiles": [0.85, 0.33]},
        ACI | {"symmetric": False},
        pytest.param({"quantiles": 0.95, "score": "quantile", "coverage": [0.6, 0.8]}, marks=slow),
        pytest.param({"symmetric": False, "method": af.Auto(hold_forecast=False)}, marks=slow),
    ],
    ids=str,
)
def test_other_quantiles_never_cross_and_change_no_answer(options):
    model = fitted(**options)
    levels = [1e-6, 0.01, 0.19, 0.2, 0.21, 0.3, 0.33, 0.35, 0.5, 0.8, 0.83, 0.85, 0.95, 0.9993]
    declared = interval(model)
    table = model.predict_quantiles(alpha=levels)["sales"]
    assert (np.diff(table) >= 0).all()
    assert (table[0.01] < table[0.95]).all()
    for level in (0.2, 0.33, 0.83, 0.85, 0.95):
        assert_agree(
            model.predict_quantiles(alpha=level).iloc[:, 0], table[level], options.get("method")
        )
    assert_allclose(model.predict_proba().ppf(0.83)["sales"], table[0.83], rtol=1e-6)
    assert_frame_equal(interval(model), declared)
    if "quantiles" not in options:
        assert_agree(table[[0.2, 0.8]], declared, options.get("method"))


@pytest.mark.parametrize("options", [{"quantiles": [0.9]}, {"symmetric": False}], ids=str)
def test_other_quantiles_are_calibrated_on_their_own_tails(options):
    y, levels = pd.Series(np.exp(noise(SEEN)).cumsum()), [0.05, 0.3, 0.5, 0.65]
    options = {"method": "split", "warmup": 2} | options
    model = wrap(calibration_window=WINDOW, **options).fit(y, fh=[1])
    expected = core(1, y, SEEN - WINDOW, **options | {"quantiles": levels})
    assert_array_equal(model.predict_quantiles(alpha=levels), expected.quantiles[-1])
    assert expected.quantiles[-1].min() > model.predict().item()


@pytest.mark.filterwarnings("error::aci_forecast.CalibrationWarning")
def test_quantiles_warn_only_of_the_levels_that_are_asked_for():
    model = few(quantiles=[0.7]).fit(Y[:20], fh=[1])
    model.predict_quantiles(alpha=[0.3, 0.7])
    model.predict_proba()
    with pytest.warns(af.CalibrationWarning, match="support the quantile 0.01") as caught:
        model.predict_quantiles(alpha=[0.01, 0.7])
    assert len(caught) == 1


def test_quantiles_in_warm_up_are_split_conformal():
    model = few(method="aci", warmup=20, quantiles=LEVELS).fit(Y[:SEEN], fh=FH)
    with pytest.warns(af.CalibrationWarning, match="fewer scores than warmup"):
        found = model.predict_quantiles(alpha=[*LEVELS, 0.3])
    expected = core(first=SEEN - 6, method="split", warmup=1, quantiles=[*LEVELS, 0.3])
    assert_array_equal(found, expected.quantiles[-1])


@pytest.mark.parametrize("target", ["total", "path"])
@slow
def test_a_series_that_is_too_short_costs_only_its_own_quantiles(target):
    panel = pd.concat({"old": Y[:20], "new": Y[17:20]}).to_frame()
    both, alone = (few(target=target, quantiles=0.7).fit(y, fh=[1, 4]) for y in (panel, Y[:20]))
    with pytest.warns(af.CalibrationWarning, match="no interval for series 'new'"):
        found = both.predict_quantiles(alpha=[0.4, 0.7])
    assert_array_equal(found, alone.predict_quantiles(alpha=[0.4, 0.7]))


@slow
def test_auto_reads_the_history_after_a_full_warm_up_too():
    day = DAYS.day_of_week
    y = pd.Series(50 + 5 * (day == 5) + noise(120) * (1 + day), DAYS)[:105]
    model = wrap(warmup=20, coverage=0.6).fit(y[:100], fh=FH).update(y[100:])
    assert_agree(interval(model), newest(core(y=y, first=70, warmup=20)))


def waves(times):
    return np.c_[np.sin(times.day_of_year), np.cos(times.day_of_year)]


@pytest.mark.parametrize("options", [ACI, pytest.param({}, marks=slow)], ids=str)
def test_covariates_are_the_cores(options):
    known = KNOWN.assign(price=Y.diff())  # Auto ignores covariates that tell nothing.
    model = fitted(
        known=known, covariates=["price", "shelf", "sky", "day_of_week", waves], **options
    )
    table = known[["price", "shelf", "sky"]].assign(day=pd.Categorical(DAYS.day_of_week))
    table[["sine", "cosine"]] = waves(DAYS)
    expected = core(covariates=table[FIRST:], **options)
    assert not np.array_equal(newest(expected), newest(core(**options)))
    assert_agree(interval(model, FH, known[SEEN:]), newest(expected), options.get("method"))
    assert_agree(model.result_.upper[:-2], expected.upper[:-3], options.get("method"))
    with pytest.raises(ValueError, match=r"column 'price' at every time.*covariates names it"):
        model.predict_interval()


@slow
def test_a_categorical_column_stays_one_whatever_categories_an_update_declares():
    model = wrap(calibration_window=WINDOW, coverage=0.6, covariates="shelf", **ACI)
    model.fit(Y[:FITTED], KNOWN[:FITTED], FH)
    for row in range(FITTED, SEEN):
        shelf = pd.Categorical([float(row % 3)])
        model.update(Y[row : row + 1], KNOWN[row : row + 1].assign(shelf=shelf))
    expected = core(covariates=KNOWN[["shelf"]][FIRST:], **ACI)
    assert_array_equal(interval(model, FH, KNOWN[SEEN:]), newest(expected))


@slow
def test_a_base_that_refuses_labels_is_not_given_those_that_covariates_name():
    base, known = YfromX(LinearRegression()), KNOWN[["price"]].assign(sky=KNOWN.sky.fillna("rain"))
    model, future = fitted(base, known, covariates=["price", "sky"], **ACI), known[SEEN : SEEN + 3]
    bare = base.clone().fit(Y[:SEEN], X[:SEEN], FH)
    assert_allclose(model.predict(X=future), bare.predict(X=future[["price"]]))
    assert np.isfinite(interval(model, FH, future)).all(axis=None)


@slow
def test_too_many_labels_are_refused_and_change_nothing():
    known = pd.DataFrame({"code": pd.Categorical(np.maximum(np.arange(120), 9))}, DAYS)
    model = wrap(calibration_window=35, covariates="code", **ACI).fit(Y[:40], known[:40], [1])
    expected = model.predict_interval(X=known[40:41])
    with pytest.raises(ValueError, match="at most 32 columns"):
        model.update(Y[40:43], known[40:43])
    assert_frame_equal(model.predict_interval(X=known[40:41]), expected)


@pytest.mark.parametrize("target", ["step", pytest.param("total", marks=slow)])
@pytest.mark.parametrize("side", ["last", "capacity"])
def test_limits_per_row_are_the_cores(target, side):
    options = ACI | {"target": target}
    given = {"last": ("last", 99), "capacity": (None, "capacity")}[side]
    by_row = {"last": (Y.values[FIRST - 1 : SEEN], 99), "capacity": (None, ahead(KNOWN.capacity))}
    model = fitted(known=KNOWN, limits=given, **options)
    expected, future = core(limits=by_row[side], **options), KNOWN[SEEN:]
    assert not np.array_equal(newest(expected), newest(core(**options)))
    assert_array_equal(interval(model, FH, future), newest(expected))
    assert_array_equal(model.result_.upper[:-2], expected.upper[:-3])
    assert_array_equal(model.result_.lower[:-2], expected.lower[:-3])


@pytest.mark.parametrize("target", ["step", "total"])
def test_a_distribution_keeps_to_the_limits_of_its_row(target):
    last = Y.iloc[19]
    model = few(limits=("last", lambda times: 0 * times.day + last + 9), target=target)
    found = model.fit(Y[:20], fh=[1, 3]).predict_proba()
    steps = np.array([[1], [3]]) if target == "total" else 1
    assert_allclose(found.ppf(1e-15), np.broadcast_to(last * steps, (2, 1)))
    assert (found.ppf(1 - 1e-15) <= (last + 9) * steps).all(axis=None)
    assert (found.ppf(1 - 1e-15) > found.ppf(0.995)).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "sum"}, "target must be"),
        ({"quantiles": [95]}, "quantiles must"),
        ({"covariates": "day_of_week"}, "covariates"),
        ({"covariates": "holiday", "method": "aci"}, "covariates must give one value per time"),
        ({"covariates": [], "method": "aci"}, "at least one covariate"),
        ({"limits": ("floor", None)}, r"limits\[0\] must give one value per time"),
        ({"limits": ("last", 0)}, "low <= high"),
    ],
    ids=str,
)
def test_bad_options_are_refused_by_fit(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        few(**options).fit(Y[:20], fh=FH)
