import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import assert_agree, covered, noise

DAYS = pd.date_range("2024-01-01", periods=80)
ENTRY_POINTS = {
    "arrays": lambda **options: af.conformalize(np.ones(5), np.ones(5), **options),
    "stream": af.Calibrator,
    "table": lambda **options: af.conformalize_frame(
        pd.DataFrame({"ds": [1], "y": 1, "f": 1}), **options
    ),
}


@pytest.mark.parametrize("entry", ENTRY_POINTS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"coverage": value}, f"coverage.*between 0 and 1.*{value}") for value in (-5, 0, 1)),
        ({"coverage": 90}, r"pass 0\.9"),
        ({"coverage": "0.9"}, "coverage must be a number"),
        ({"coverage": []}, "coverage must hold 1 to 100"),
        ({"coverage": np.linspace(0.1, 0.9, 101)}, "1 to 100 levels"),
        ({"coverage": [0.9, 0.9]}, "each level once"),
        ({"method": "acl"}, "method must be one of auto.*'acl'"),
        ({"method": af.ACI}, "method must be a name or an instance"),
        ({"score": "square"}, "score must be one of"),
        ({"warmup": -1}, "warmup"),
        ({"symmetric": "no"}, "symmetric"),
        ({"limits": (1, 0)}, "limits"),
        ({"limits": 0}, "limits"),
    ],
)
def test_bad_options_are_named(entry, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ENTRY_POINTS[entry](**options)


@pytest.mark.parametrize(
    ("y", "forecast", "options", "message"),
    [
        ([1, np.inf], [1, 1], {}, "y must be finite.*inf at position 1"),
        ([1, 2], ["1", "2"], {}, "forecast must hold numbers, got '1'"),
        (pd.Series(["1", None]), [1, 2], {}, "y must hold numbers"),
        (DAYS[:2], [1, 2], {}, "y must hold numbers"),
        ([1, 2], [1, 2, 3], {}, r"forecast must have y's shape \(2,\).*\(3,\)"),
        (1, 1, {}, "y must have shape"),
        ([[1], [1, 2]], [1, 2], {}, "y must be a rectangular"),
        ([1], np.ones((1, 5001)), {}, "steps.*5000"),
        ([1], [1], {"spread": [1]}, "does not use it"),
        ([1], [1], {"score": "scaled"}, "needs spread"),
        ([1], [1], {"score": "scaled", "spread": [0]}, "spread must be above 0"),
        ([1], [1], {"groups": [1, 2]}, "groups must have the shape"),
        (np.ones(1001), np.ones(1001), {"groups": range(1001)}, "at most 1000 labels"),
        ([1], [1], {"n_jobs": 0}, "n_jobs"),
        (pd.Series(1, DAYS[::-1]), np.ones(80), {}, "time order"),
        (pd.Series(1, DAYS), pd.Series(np.ones(80)), {}, "share index labels"),
    ],
)
def test_bad_data_is_named(y, forecast, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        af.conformalize(y, forecast, **options)


@pytest.mark.parametrize("y_shape", [(40,), (1, 40), (3, 40), (0,), (0, 40)])
@pytest.mark.parametrize("steps", [(), (1,), (4,)])
@pytest.mark.parametrize("coverage", [0.9, [0.9], [0.9, 0.5]])
def test_bounds_have_the_forecasts_shape(y_shape, steps, coverage):
    result = af.conformalize(noise(*y_shape), np.zeros(y_shape + steps), coverage=coverage)
    assert result.lower.shape == result.theta.shape == y_shape + steps + np.shape(coverage)
    assert result.y.shape == result.forecast.shape == y_shape + steps


def test_series_are_aligned_by_index_and_keep_their_labels():
    y, forecast = pd.Series(noise(80), DAYS, name="sales"), pd.Series(noise(80, seed=1), DAYS)
    result = af.conformalize(y[:-1], forecast[5:].sample(frac=1, random_state=0))
    y.iloc[-1] = forecast.iloc[:5] = np.nan
    assert_array_equal(result.upper, af.conformalize(y.to_numpy(), forecast.to_numpy()).upper)
    assert result.to_frame().index.equals(DAYS)
    assert set(result.to_frame()["series"]) == {"sales"}


def test_data_frames_have_time_down_their_rows():
    y, forecast = (pd.DataFrame(noise(80, 2, seed=s), DAYS, ["a", "b"]) for s in (0, 1))
    result = af.conformalize(y, forecast[["b", "a"]])
    assert_agree(result.upper[:, 1], af.conformalize(y["b"], forecast["b"]).upper)


def test_the_frame_is_labelled_by_the_time_forecast():
    frame = af.conformalize(pd.Series(np.arange(80), DAYS), np.zeros((80, 3))).to_frame()
    assert frame.loc[DAYS[50], "y"].tolist() == [50, 50, 50]
    assert frame.index[-1] == DAYS[-1] + pd.Timedelta(days=2)


@pytest.mark.parametrize(
    "convert",
    [
        lambda v: pd.Series(v).astype("Float64"),
        lambda v: np.ma.masked_invalid(v),
        lambda v: [None if np.isnan(x) else x for x in v],
    ],
)
def test_every_way_to_say_missing(convert):
    y = np.where(np.arange(80) % 9 == 0, np.nan, noise(80))
    assert_agree(
        af.conformalize(convert(y), np.zeros(80)).upper, af.conformalize(y, np.zeros(80)).upper
    )


def test_float32_near_a_billion():
    y = (1e9 + 1e4 * noise(2000)).astype(np.float32)
    assert covered(af.conformalize(y, np.full(2000, 1e9, np.float32))) == pytest.approx(
        0.9, abs=0.02
    )


def test_the_result_keeps_its_own_copy():
    y = noise(80)
    result = af.conformalize(y, np.zeros(80))
    y[:] = 0
    assert_array_equal(result.y, noise(80))


@pytest.mark.parametrize("options", [{"coverage": 0.99}, {"coverage": 0.95, "symmetric": False}])
@pytest.mark.parametrize("warmup", [0, 10])
def test_eighteen_scores_cannot_support_a_high_level(options, warmup):
    with pytest.warns(af.CalibrationWarning, match="cannot support"):
        af.conformalize(noise(18), np.zeros(18), warmup=warmup, **options)
    calibrator = af.Calibrator(warmup=warmup, **options)
    with pytest.warns(af.CalibrationWarning, match="cannot support"):
        calibrator.catch_up(noise(18), np.zeros(18))
    with pytest.warns(af.CalibrationWarning, match="cannot support") as caught:
        calibrator.predict(0)
    assert caught[0].filename == __file__


def test_enough_history_gives_no_warning():
    with warnings.catch_warnings(action="error"):
        assert np.isfinite(af.conformalize(noise(200), np.zeros(200), coverage=0.99).upper[-1])


def test_threads_do_not_change_the_result():
    y, forecast = noise(300, 100), noise(300, 100, 4)
    assert_agree(*(af.conformalize(y, forecast, n_jobs=jobs).upper for jobs in (1, 3)))


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading"])
def test_threads_are_safe_inside_joblib(backend):
    joblib = pytest.importorskip("joblib")
    y, forecast = noise(100, 100), noise(100, 100, 4)
    expected = af.conformalize(y, forecast, n_jobs=2)
    tasks = (joblib.delayed(af.conformalize)(y, forecast, n_jobs=2) for _ in range(2))
    for result in joblib.Parallel(2, backend=backend)(tasks):
        assert_agree(result.upper, expected.upper)
