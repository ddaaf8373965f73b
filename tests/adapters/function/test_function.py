"""The wrapper around a plain function."""

import pickle
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import aci_forecast as af
from aci_forecast_function import AdaptiveConformalFunction
from support import assert_agree, last_value, noise

Y = 50 + noise(3, 90).cumsum(axis=1)
DAYS = pd.date_range("2024-01-01", periods=90, name="day")
WIDE = pd.DataFrame(Y.T, DAYS, list("abc"))


def naive(y, h):
    return np.repeat(np.asarray(y)[-1], h)


def wrap(function=naive, **options):
    return af.wrap(function, **{"calibration_window": 30} | options)


def core(y, first, **options):
    y = np.r_[y, np.nan]
    return af.conformalize(y[first:], last_value(y, 3)[first:], history=y[:first], **options)


def long(table):
    return (
        table.rename_axis("ds")
        .melt(var_name="unique_id", value_name="y", ignore_index=False)
        .reset_index()
    )


#: By form: rows of the data, the type that the function gets, and the period of its times.
FORMS = {
    "list": (lambda rows: Y[0, rows].tolist(), list, None),
    "array": (lambda rows: Y[0, rows], np.ndarray, None),
    "series": (lambda rows: WIDE.a[rows], pd.Series, 7),
    "periods": (lambda rows: WIDE.a.to_period()[rows], pd.Series, 7),
    "every fifth": (lambda rows: WIDE.a.set_axis(range(10, 460, 5)).iloc[rows], pd.Series, None),
    "panel": (lambda rows: Y[:, rows], np.ndarray, None),
    "mapping": (lambda rows: dict(zip("abc", Y[:, rows], strict=True)), np.ndarray, None),
    "wide": (lambda rows: WIDE[rows], pd.Series, 7),
    "long": (lambda rows: long(WIDE[rows]), pd.Series, 7),
    "stacked": (lambda rows: WIDE[rows].unstack(), pd.Series, 7),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_data_gets_the_cores_bounds(form):
    rows, kind, period = FORMS[form]

    def checked(y, h):
        assert type(y) is kind
        assert np.asarray(y)[0] in Y[:, 0]
        return naive(y, h)

    model = wrap(checked).fit(rows(slice(60)), horizon=3)
    for part in (slice(60, 61), slice(61, 62), slice(62, 70)):
        model.predict()
        model.update(rows(part))
    found = model.predict()
    assert list(found) == ["forecast", "lo-90", "hi-90"]
    for i, own in enumerate(found.to_numpy().reshape(-1, 3, 3)):
        expected = core(Y[i, :70], 30, method=af.Auto(period=period))
        assert_agree(own.T, [expected.forecast[-1], expected.lower[-1], expected.upper[-1]])
    if kind is pd.Series:
        times = DAYS[70:73] if form in ("wide", "long", "stacked") else rows(slice(70, 73)).index
        assert found.index.get_level_values(-1)[:3].equals(times)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "aci", "coverage": [0.8, 0.5], "symmetric": False},
        {"target": "total", "quantiles": [0.9, 0.2], "score": "log"},
        {"target": "path", "limits": (45, None)},
        {"covariates": "day_of_week"},
    ],
    ids=str,
)
def test_asking_every_day_gives_what_the_result_shows(options):
    model, tables = wrap(**options).fit(WIDE.a[:60], horizon=3), []
    for day in range(60, 72):
        tables.append(model.predict())
        model.update(WIDE.a.iloc[day])
    result, upper = model.result_, [table.filter(like="hi-") for table in tables]
    assert_agree(np.ravel(upper), result.upper[-13:-1].ravel(), options.get("method"))
    assert result.issued[:, 0].tolist() == [False] * 30 + [True] * 12 + [False]
    if "quantiles" in options:
        assert list(tables[0]) == ["forecast", "total", "lo-90", "hi-90", "q-90", "q-20"]
        assert_agree(tables[-1][["q-90", "q-20"]], result.quantiles[-2], options.get("method"))
        assert_allclose(tables[-1]["total"], tables[-1]["forecast"].cumsum())


def test_a_revised_observation_is_learnt_from():
    model, revised = wrap().fit(WIDE.a[:60], horizon=3), WIDE.a[:61].copy()
    for _ in range(3):
        model.predict()
    revised.iloc[40] += 30
    found, result = model.update(revised).predict(), model.result_
    y = np.r_[revised, np.nan]
    expected = af.conformalize(y[30:], result.forecast, history=y[:30], method=af.Auto(period=7))
    assert_agree(found["hi-90"], expected.upper[-1])


def test_what_was_issued_outlives_a_changed_function_a_refit_and_saving(tmp_path):
    bias, calls = [0], []

    def drifting(y, h):
        calls.append(len(y))
        return naive(y, h) + bias[0]

    model, issued = wrap(drifting).fit(Y[0, :60]), []
    calls.clear()
    for day in range(60, 65):
        bias[0] = day
        issued.append(model.predict()["forecast"].item())
        model.update(Y[0, day])
    assert calls == list(range(60, 65))
    model.save(tmp_path / "model")
    model = AdaptiveConformalFunction.load(tmp_path / "model", naive).fit(Y[0, :66])
    result = model.result_
    assert_array_equal(result.forecast[result.issued], Y[0, 59:64] + np.arange(60, 65))
    assert_array_equal(result.forecast[result.issued], issued)


def test_a_function_with_x_is_scored_on_the_x_that_it_was_given():
    heat = pd.DataFrame({"heat": noise(90, seed=1)}, DAYS)

    def regression(y, h, X):
        assert X.index.equals(DAYS[: len(y) + h])
        return 30 * X["heat"].to_numpy()[len(y) :]

    model = wrap(regression).fit(30 * heat.heat[:60] + noise(60), heat[:60], horizon=2)
    with pytest.raises(ValueError, match="X must have rows for the 2 times from 2024-03-01"):
        model.predict()
    with pytest.warns(af.CalibrationWarning, match="future covariates as they are now"):
        issued = model.predict(heat[60:62] + 1)["forecast"]
    model.update(30 * heat.heat[60:63], heat[60:63]).predict(heat[63:65].to_numpy())
    assert_array_equal(model.result_.forecast[30], issued)
    assert_array_equal(model.result_.forecast[31:, 0], 30 * heat.heat[61:64])


def test_own_quantiles_reach_levels_that_they_lack():
    def quantiles(y, h):
        return {level: np.full(h, z) for level, z in ((0.25, -0.67449), (0.75, 0.67449))}

    y = noise(200)
    found = wrap(quantiles, score="quantile", coverage=0.95).fit(y).predict()
    band = {"lower": -1.959964, "upper": 1.959964, "score": "quantile", "coverage": 0.95}
    expected = af.conformalize(np.r_[y[170:], np.nan], np.zeros(31), history=y[:170], **band)
    assert_allclose(found.iloc[0], [0, expected.lower[-1], expected.upper[-1]], atol=1e-3)
    with pytest.warns(af.CalibrationWarning, match="not being used") as caught:
        wrap(quantiles).fit(y).predict()
    assert len(caught) == 1
    with pytest.raises(ValueError, match="score needs the base's own quantiles"):
        wrap(score="quantile").fit(y)


def test_missing_values_are_filled_only_for_a_function_that_needs_it():
    y = WIDE.a[:60].drop(DAYS[58])
    mean = wrap(lambda y, h: np.repeat(y.mean(), h)).fit(y).predict()
    assert mean["forecast"].item() == pytest.approx(y.mean())
    assert wrap(lambda y, h: y.iloc[-2:-1]).fit(y).predict()["forecast"].item() == y.iloc[57]


BAD = {
    "all missing": (np.full(60, np.nan), {}),
    "infinite": (np.r_[Y[1, :50], np.inf, Y[1, 51:60]], {}),
    "zero under a log": (np.r_[Y[1, :50], 0, Y[1, 51:60]], {"score": "log"}),
    "too young": (np.r_[np.full(58, np.nan), 1, 2], {}),
}


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_series_costs_only_itself_and_is_named(kind):
    def weekly(y, h):
        return y.iloc[np.arange(h) - 7]

    bad, options = BAD[kind]
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = wrap(weekly, **options).fit(WIDE[:60].assign(b=bad), horizon=2)
        found = model.predict()
    assert all("for series 'b'" in str(warning.message) for warning in caught) and caught  # noqa: PT018
    expected = wrap(weekly, **options).fit(WIDE[["a", "c"]][:60], horizon=2).predict()
    assert_frame_equal(found.loc[["a", "c"]], expected)
    assert ("b" in found.index) == (kind == "infinite")
    assert model.result_.summary("series").loc["a", "n"].min() > 20


def test_a_pool_and_a_row_of_a_panel():
    model = wrap(pool=True, calibration_window=5).fit(WIDE[:60], horizon=3)
    found = model.update(WIDE.iloc[60]).update(Y[:, 61]).predict()
    y = np.c_[Y[:, :62], np.full(3, np.nan)]
    forecast = np.array([last_value(own, 3)[55:] for own in y])
    options = {"pool": True, "method": af.Auto(period=7)}
    expected = af.conformalize(y[:, 55:], forecast, history=y[:, :55], **options)
    assert_agree(found["hi-90"], expected.upper[:, -1].ravel())


def test_a_saved_wrapper_goes_on_with_its_lambda(tmp_path):
    path, model = tmp_path / "model", wrap(lambda y, h: naive(y, h), groups=lambda t: t.day % 2)
    model.fit(WIDE[:60], horizon=2).update(WIDE[60:64]).save(path)
    expected = model.update(WIDE[64:66]).predict()
    assert_frame_equal(type(model).load(path).update(WIDE[64:66]).predict(), expected)
    assert b"aci_forecast._" not in path.read_bytes()
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(ValueError, match="truncated or damaged"):
        type(model).load(path)


def test_a_function_that_cannot_be_saved_is_given_to_load(tmp_path):
    lock = threading.Lock()
    model = wrap(lambda y, h: lock and naive(y, h)).fit(Y[0])
    with pytest.warns(af.CalibrationWarning, match="load must be given it again"):
        model.save(tmp_path / "model")
    with pytest.raises(ValueError, match="does not hold its model"):
        type(model).load(tmp_path / "model")
    assert_frame_equal(type(model).load(tmp_path / "model", naive).predict(), model.predict())


def test_a_newer_format_is_refused():
    model = pickle.loads(pickle.dumps(wrap()))
    with pytest.raises(ValueError, match=r"newer aci-forecast, in format 99.*Upgrade"):
        model.__setstate__(model.__getstate__() | {"format": 99})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wrap().predict(), "fitted first"),
        (lambda: wrap().fit([]), "y must hold at least one"),
        (lambda: wrap().fit([1, np.inf]), "y must be finite"),
        (lambda: wrap().fit(["a", "b"]), "y must hold numbers"),
        (lambda: wrap().fit(Y[None]), "y must have shape"),
        (lambda: wrap().fit(WIDE.a.iloc[[0, 1, 1]]), "each time once"),
        (lambda: wrap().fit(WIDE.a.set_axis(DAYS.astype(str))), "pandas.to_datetime"),
        (lambda: wrap().fit(Y[0], horizon=0), "horizon must be"),
        (lambda: wrap().fit(WIDE).update({"d": [1]}), "y without labels must hold all 3"),
        (lambda: wrap().fit(Y[0]).predict(X=[[1]]), "X must be given to fit too"),
        (lambda: wrap(lambda y, h: y[-2:]).fit(Y[0]), "must return h=1 forecasts, got 2"),
        (lambda: wrap(gap=-1), "gap must be"),
        (lambda: wrap(issue_times="noon"), "issue_times must"),
        (lambda: wrap(issue_times="Monday").fit(Y[0]), "only for a series with dates"),
    ],
)
def test_bad_input_is_refused_by_name(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


def test_a_forecast_at_another_time_is_not_scored_and_says_so():
    model = wrap(
        issue_times="Monday", calibration_window=None, coverage=0.5, method="split", warmup=2
    )
    with pytest.warns(af.CalibrationWarning, match="not one of issue_times"):
        model.fit(WIDE.a[:80]).predict()
    frame = model.update(WIDE.a[80:]).result_.to_frame().dropna(subset="forecast")
    assert set(frame.index.day_name()) == {"Monday"}


def _mean(y, h):
    return np.repeat(np.nanmean(y), h)


@pytest.mark.parametrize("method", ["auto", "split"])
def test_the_result_shows_the_bounds_that_were_issued_between_daily_fits(method):
    y, model = np.random.default_rng(0).normal(size=90), af.wrap(_mean, method=method)
    issued = [model.fit(y[:day], horizon=2).predict()["hi-90"] for day in range(70, 91)]
    assert_agree(model.result_.upper[-len(issued) :], issued, method)


def test_another_sparse_series_inherits_nothing():
    large, small = (np.random.default_rng(0).random((2, 120)) < 0.1) * [[500.0], [2.0]]
    model = af.wrap(_mean, method="split")
    model.fit(large[:100]).predict()
    assert model.fit(small).predict().equals(af.wrap(_mean, method="split").fit(small).predict())
    assert model.result_.issued.sum() == 1


def test_a_rounded_and_renamed_series_keeps_what_was_issued():
    y, model = pd.Series(np.random.default_rng(0).normal(size=90), name="a"), af.wrap(_mean)
    model.fit(y[:80]).predict()
    assert model.fit(y.round(2).rename("b")).result_.issued.sum() == 1


def test_a_forecast_with_dates_is_read_by_them():
    def days_of_the_month(y, h):
        days = pd.date_range(y.dropna().index[-1], periods=h + 1)[1:]
        return pd.Series(days.day, days)[::-1]

    y = pd.Series([*range(1, 21), np.nan, np.nan], pd.date_range("2024-01-01", periods=22))
    with pytest.warns(af.CalibrationWarning, match="last observation is missing"):
        forecast = af.wrap(days_of_the_month).fit(y, horizon=2).predict()["forecast"]
    assert forecast.tolist() == [23, 24]
