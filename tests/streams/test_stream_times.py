"""A stream that is told times and labels gives the bounds of the tidy arrays."""

import pickle

import numpy as np
import pandas as pd
import pytest

import aci_forecast as af
from support import assert_agree, noise

Y, FORECAST = 5 + noise(90), 5 + noise(90, 2, seed=1) / 3
DAYS = pd.date_range("2024-01-01", periods=90)
CALENDARS = {
    "D": DAYS,
    "B": pd.bdate_range("2024-01-01", periods=90),
    "ME": pd.date_range("2010-01-31", periods=90, freq="ME"),
    "Q": pd.period_range("2000Q1", periods=90, freq="Q"),
    "h": pd.date_range("2024-10-25", periods=90, freq="h", tz="Europe/Paris"),
    "1D": pd.date_range("2024-02-01", periods=90, tz="Europe/Paris"),
    5: pd.RangeIndex(100, 550, 5),
}
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2024-03-28", "2024-03-29"])
CALENDARS[HOLIDAYS] = pd.date_range("2024-01-01", periods=90, freq=HOLIDAYS)


def expected(y=Y, forecast=FORECAST, **options):
    return af.conformalize(y, forecast, **options).upper


def started(times=DAYS, **options):
    calibrator = af.Calibrator(horizon=2, **options)
    calibrator.catch_up(pd.Series(Y[:60], times[:60]), FORECAST[:60])
    return calibrator


def undated(**options):
    calibrator = af.Calibrator(horizon=2, **options)
    calibrator.catch_up(Y[:59], FORECAST[:59], at=DAYS[58])
    calibrator.catch_up(Y[59:60], FORECAST[59:60], at=DAYS[59])
    return calibrator


@pytest.mark.parametrize(
    ("freq", "stated"), [(f, s) for f in CALENDARS for s in (True, False) if s or f != 5], ids=str
)
def test_skipped_nights_are_missing_steps(tmp_path, freq, stated):
    times, y, forecast = CALENDARS[freq], Y.copy(), FORECAST.copy()
    y[[60, 61, 70, 80]] = forecast[[61, 62, 71, 80]] = np.nan
    calibrator = started(times, freq=freq if stated else None)
    for t in range(60, 78):
        if not np.isnan(forecast[t, 0]):
            assert_agree(calibrator.predict(forecast[t])[1], expected(y, forecast)[t])
        if not np.isnan(y[t]):
            calibrator.update(y[t], at=times[t])
        calibrator.save(tmp_path / "state")
        calibrator = af.Calibrator.load(tmp_path / "state")
    rows = [78, 79, *range(81, 90)]
    result = calibrator.catch_up(pd.Series(y, times).iloc[rows], forecast[rows])
    assert_agree(result.upper, expected(y, forecast)[rows])
    assert calibrator.n_observations == 90


@pytest.mark.parametrize("by", ["index", "at"])
def test_an_overlapping_catch_up_takes_what_is_new(by):
    calibrator = started()
    y, at = (pd.Series(Y, DAYS)[40:70], None) if by == "index" else (Y[40:70], DAYS[69])
    result = calibrator.catch_up(y, FORECAST[40:70], at=at)
    assert np.isnan(result.upper[:20]).all()
    assert_agree(result.upper[20:], expected()[60:70])
    assert np.isnan(calibrator.catch_up(y, FORECAST[40:70], at=at).upper).all()
    assert (calibrator.n_observations, calibrator.last_seen) == (70, DAYS[69])


@pytest.mark.parametrize("method", ["auto", "agaci", "saocp"])
@pytest.mark.parametrize("first", [np.nan, 50.0], ids=["late", "corrected"])
@pytest.mark.parametrize("row", [30, 59])
def test_a_late_or_corrected_observation_is_taken_in(method, first, row):
    wrong = pd.Series(np.where(np.arange(90) == row, first, Y), DAYS)
    by_update, by_overlap = (af.Calibrator(horizon=2, method=method) for _ in range(2))
    for calibrator in (by_update, by_overlap):
        calibrator.catch_up(wrong[:60], FORECAST[:60])
        calibrator.predict(FORECAST[60])
    by_update.update(Y[row], at=DAYS[row])
    by_update.update(np.nan, at=DAYS[row])  # Erases nothing.
    by_overlap.catch_up(pd.Series(Y, DAYS)[20:60], FORECAST[20:60])
    for calibrator in (by_update, by_overlap):
        calibrator.update(Y[60])
        found = calibrator.catch_up(Y[61:], FORECAST[61:]).upper
        assert_agree(found, expected(method=method)[61:], method)


def test_an_observation_from_before_the_window_is_left_out_with_a_warning():
    calibrator = started(method=af.Auto(window=10))
    with pytest.warns(af.CalibrationWarning, match="left out.*the first step"):
        calibrator.update(99.0, at=DAYS[5])
    assert_agree(calibrator.predict(FORECAST[60])[1], expected()[60])


@pytest.mark.parametrize(
    "call",
    [
        lambda c: c.update(1.0, at=DAYS[62]),
        lambda c: c.update(1.0, at=DAYS[50]),
        lambda c: c.catch_up(Y[30:61], FORECAST[30:61], at=DAYS[60]),
        lambda c: c.catch_up(pd.Series(Y, DAYS)[60:].drop(DAYS[70]), FORECAST[61:]),
    ],
    ids=["skipped", "late", "overlap", "gap"],
)
@pytest.mark.filterwarnings("default::aci_forecast.CalibrationWarning")
def test_without_a_frequency_they_warn(call):
    with pytest.warns(af.CalibrationWarning, match="freq="):
        call(undated())


@pytest.mark.parametrize("make", [started, undated])
@pytest.mark.parametrize("at", ["2042-03-01", "2025-03-01"])
def test_a_time_far_ahead_is_refused_and_blocks_nothing(make, at):
    calibrator = make()
    with pytest.raises(ValueError, match="too far ahead"):
        calibrator.update(Y[60], at=at)
    assert_agree(calibrator.catch_up(Y[60:], FORECAST[60:], at=DAYS[-1]).upper, expected()[60:])


def test_a_real_pause_is_bridged_with_missing_rows():
    calibrator = started()
    calibrator.catch_up(
        np.full(400, np.nan), np.full((400, 2), np.nan), at=DAYS[59] + 400 * DAYS.freq
    )
    assert calibrator.n_observations == 460


def test_a_time_off_the_frequency():
    with pytest.raises(ValueError, match="whole steps of 'B'"):
        started(CALENDARS["B"], freq="B").update(1.0, at="2024-03-23 12:00")
    calibrator = started(CALENDARS["ME"])
    with pytest.warns(af.CalibrationWarning, match="each new time counts as one step"):
        calibrator.update(1.0, at="2015-01-15")
    assert calibrator.n_observations == 61


def test_rows_from_before_the_first_step_are_left_out_with_a_warning():
    calibrator = af.Calibrator(horizon=2)
    calibrator.catch_up(pd.Series(Y, DAYS)[40:60], FORECAST[40:60])
    with pytest.warns(af.CalibrationWarning, match="40 rows lie before the stream's first"):
        calibrator.catch_up(pd.Series(Y, DAYS)[:61], FORECAST[:61])
    assert calibrator.n_observations == 21


@pytest.mark.parametrize("rows", [[62, 63], [61, 60], [10, 11]], ids=str)
def test_a_forecast_for_other_times_than_the_next_gets_a_warning(rows):
    calibrator = started()
    assert_agree(calibrator.predict(pd.Series(FORECAST[60], DAYS[60:62]))[1], expected()[60])
    with pytest.warns(af.CalibrationWarning, match="update first"):
        calibrator.predict(pd.Series(FORECAST[60], DAYS[rows]))


def test_plain_row_numbers_are_not_times():
    calibrator = af.Calibrator(horizon=2)
    for rows in (slice(45), slice(45, 90)):
        found = calibrator.catch_up(pd.Series(Y[rows]), FORECAST[rows]).upper
    assert_agree(found, expected()[45:])


NAMES = ["big", 7, ("shop", 1)]
WIDE = pd.DataFrame(noise(90, 3) * [100, 1, 10] + [1000, 10, 50], DAYS, NAMES)
LEVEL = WIDE * 0 + [1000, 10, 50]


@pytest.mark.parametrize("options", [{}, {"pool": True}, {"method": "aci", "warmup": 5}], ids=str)
@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_series_are_matched_by_label_as_they_come_and_go(tmp_path, options):
    y, forecast = WIDE.copy(), LEVEL.copy()
    y.iloc[:50, 2] = forecast.iloc[:50, 2] = y.iloc[55:60, 0] = forecast.iloc[55:60, 0] = np.nan
    whole = pd.DataFrame(af.conformalize(y, forecast, **options).upper, DAYS, NAMES)
    calibrator = af.Calibrator(n_series=2, **options)
    calibrator.catch_up(y.iloc[:45, :2], forecast.iloc[:45, :2])
    for t in range(45, 70):
        tonight = forecast.iloc[t].dropna().sample(frac=1, random_state=t)
        assert_agree(
            calibrator.predict(tonight)[1], whole.iloc[t].loc[tonight.index], options.get("method")
        )
        calibrator.update(y.iloc[t].dropna().sample(frac=1, random_state=t + 1))
        if t % 10 == 0:
            calibrator.save(tmp_path / "state")
            calibrator = pickle.loads(pickle.dumps(af.Calibrator.load(tmp_path / "state")))
    result = calibrator.catch_up(y.iloc[70:, ::-1], forecast.iloc[70:])
    assert_agree(result.upper, whole.iloc[70:, ::-1], options.get("method"))
    assert (calibrator.n_series, calibrator.labels[:2]) == (3, NAMES[:2])


def test_a_day_may_arrive_in_parts():
    calibrator = af.Calibrator(n_series=3)
    calibrator.catch_up(WIDE[:60], LEVEL[:60])
    parts = (slice(2), slice(2, 3))
    for part in parts:
        calibrator.predict(LEVEL.iloc[60, part])
    for part in parts:
        calibrator.update(WIDE.iloc[60, part], at=DAYS[60])
    assert_agree(calibrator.catch_up(WIDE[61:], LEVEL[61:]).upper, expected(WIDE, LEVEL)[61:])


@pytest.mark.parametrize("pool", [False, ["a", "b", "a"]], ids=str)
def test_a_correction_leaves_unrelated_series_as_they_were(pool):
    options = {"method": af.Auto(window=15), "pool": pool}  # Learning again would show.
    calibrator = af.Calibrator(n_series=3, **options)
    calibrator.catch_up(WIDE[:60], LEVEL[:60])
    calibrator.update(pd.Series({"big": 5000.0}), at=DAYS[57])
    found, before = calibrator.predict(LEVEL.iloc[60])[1], expected(WIDE, LEVEL, **options)[60]
    assert_agree(found[1], before[1])
    assert found[0] > 1.05 * before[0]


def test_inputs_that_go_with_forecasts_follow_their_labels():
    spread = LEVEL / 10 + np.arange(90)[:, None]
    calibrator = af.Calibrator(n_series=3, score="scaled")
    calibrator.catch_up(WIDE[:60], LEVEL[:60], spread=spread[:60])
    found = calibrator.predict(LEVEL.iloc[60, ::-1], spread=spread.iloc[60])[1]
    assert_agree(found[::-1], expected(WIDE, LEVEL, score="scaled", spread=spread)[60])


def test_row_numbers_are_not_labels():
    calibrator = af.Calibrator(n_series=3)
    calibrator.catch_up(WIDE[:60], LEVEL[:60])
    right = expected(WIDE, LEVEL)[60]
    assert_agree(calibrator.predict(pd.Series([1000, 10, 50]))[1], right)
    with pytest.warns(af.CalibrationWarning, match="matched by position"):
        assert_agree(calibrator.predict(pd.Series([1000, 10, 50], [180, 181, 182]))[1], right)


def test_a_refused_call_adds_no_series():
    calibrator = af.Calibrator(n_series=3)
    calibrator.catch_up(WIDE[:60], LEVEL[:60])
    with pytest.raises(ValueError, match="must be finite"):
        calibrator.update(pd.Series({"new": np.inf}))
    with pytest.raises(ValueError, match="must come once"):
        calibrator.predict(pd.Series([1, 2], ["new", "new"]))
    assert (calibrator.n_series, len(calibrator.labels), calibrator.n_observations) == (3, 3, 60)
