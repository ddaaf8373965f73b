"""Steps and origins on generated calendars, whose true steps are known."""

import datetime as dt
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from aci_forecast._calendar._frequency import read_freq
from aci_forecast._calendar._regular import count_steps
from aci_forecast.plugins import Calendar
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.*latest interval")

N = 160
PARIS = "Europe/Paris"
HOLIDAYS = pd.bdate_range("2024-01-01", periods=N + 9)[[7, 17, 40, 41, 77, 90, 91, 92, 130]]
TRADING = pd.offsets.CustomBusinessDay(holidays=HOLIDAYS)


def dates(freq, start="2024-01-01", **options):
    return pd.date_range(start, periods=N, freq=freq, **options)


# Each calendar with the freq= that describes it.
REGULAR = {
    "integers": (pd.RangeIndex(N), 1),
    "spaced integers": (pd.RangeIndex(-50, 5 * N - 50, 5), 5),
    "nanosecond counts": (pd.RangeIndex(2**62, 2**62 + N), 1),
    "milliseconds": (dates("100ms"), "100ms"),
    "quarter hours": (dates("15min"), dt.timedelta(minutes=15)),
    "hours across DST": (dates("h", "2024-10-24", tz=PARIS), "h"),
    "local 4 hours across DST": (dates("4h", "2024-03-15").tz_localize(PARIS), "4h"),
    "days": (dates("D"), "D"),
    "days at 16:00": (dates("D", "2024-01-03 16:00"), "1d"),
    "days across DST": (dates("D", "2024-02-15", tz=PARIS), "D"),
    "local days in UTC": (dates("D", "2024-03-28", tz=PARIS).tz_convert("UTC"), "D"),
    "business days": (dates("B", "2024-01-03"), "B"),
    "Wednesdays": (dates("W-WED"), "W"),
    "four weeks": (dates("28D"), "4W"),
    "month starts": (dates("MS"), "1mo"),
    "month ends": (dates("ME"), "M"),
    "the 15th": (dates("MS") + pd.Timedelta(days=14), pd.DateOffset(months=1)),
    "the 28th": (dates("MS") + pd.Timedelta(days=27), "MS"),
    "business month ends": (dates("BME"), "BME"),
    "quarters": (dates("QE", "1980-01-01"), "Q"),
    "years": (dates("YS", "1850-01-01"), "YS"),
}
CLOSING = {
    "trading days": (dates(TRADING), TRADING),
    "opening hours": (dates("bh"), "bh"),
    "closed on Sundays": (dates(six := pd.offsets.CDay(weekmask="1111110")), six),
    "half months": (dates("SMS"), "SMS"),
}
CALENDARS = REGULAR | CLOSING


def backtest(times, steps=(1, 2, 3), stride=1, present=1.0, seed=0):
    """Return forecasts on a calendar, with the true ``origin`` and step ``h`` of each."""
    origin, step = np.meshgrid(np.arange(0, len(times) - max(steps), stride), steps, indexing="ij")
    origin, step = origin.ravel(), step.ravel()
    table = pd.DataFrame({"cutoff": times[origin], "ds": times[origin + step]})
    y, forecast = noise(len(times), seed=seed)[origin + step], noise(len(step), seed=seed + 1)
    table = table.assign(y=y, m=forecast, origin=origin, h=step)
    return table[(np.random.default_rng(seed).random(len(times)) < present)[origin + step]]


def bounds(table, **options):
    options = {"method": af.Auto(period=6), "warmup": 3, "coverage": 0.5} | options
    return af.conformalize_frame(table, models="m", **options)["m-hi-50"].to_numpy()


def assert_read_truly(table, drop=(), **options):
    """Check each row's step, and that its bound is the one that counting from 0 gives."""
    given = table.drop(columns=list(drop))
    read = af.frame_result(given, model="m", warmup=3, coverage=0.5, **options).to_frame()
    assert_array_equal(read.set_index("forecast").step[table.m], table.h)
    counted = table.assign(cutoff=table.origin, ds=table.origin + table.h)
    assert_array_equal(bounds(given, **options), bounds(counted, freq=1))


@pytest.mark.parametrize("name", CALENDARS)
def test_steps_are_read_from_the_times_or_from_freq(name):
    times, freq = CALENDARS[name]
    for steps, stride in [((1,), 1), ((1, 2, 3), 1), (range(1, 9), 1), (range(1, 11), 10)]:
        table = backtest(times, steps, stride)
        assert_read_truly(table)
        assert_read_truly(table, freq=freq)


@pytest.mark.parametrize("name", REGULAR)
def test_absent_rows_and_chosen_steps_keep_their_lead(name):
    times, _ = REGULAR[name]
    assert_read_truly(backtest(times, range(1, 8), 7, present=0.6))
    assert_read_truly(backtest(times, range(1, 5), 1, present=0.8, seed=1))
    assert_read_truly(backtest(times, (1, 2, 7), 2))
    assert_read_truly(backtest(times, (4,)))


@pytest.mark.slow
@pytest.mark.parametrize("present", [0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize(("horizon", "stride"), [(14, 14), (7, 7), (7, 1), (28, 1)])
def test_many_series_with_days_absent(present, horizon, stride):
    times = pd.date_range("2020-01-01", periods=30 * stride + 120)
    parts = [
        backtest(times[i % 7 :], range(1, horizon + 1), stride, present, 2 * i).assign(unique_id=i)
        for i in range(30)
    ]
    assert_read_truly(pd.concat(parts))


@pytest.mark.slow
@pytest.mark.parametrize("name", CALENDARS)
def test_freq_and_step_col_settle_any_sparse_table(name):
    times, freq = CALENDARS[name]
    sparse = backtest(times, (1, 2, 3), 3, present=0.4)
    assert_read_truly(sparse, freq=freq)
    assert_read_truly(sparse, ["cutoff"], freq=freq, step_col="h")
    assert_read_truly(backtest(times, (1, 2, 3), 3).head(30), step_col="h")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["trading days", "opening hours", "closed on Sundays"])
@pytest.mark.parametrize(("horizon", "stride"), [(3, 1), (5, 1), (8, 2), (24, 2)])
@pytest.mark.parametrize("kept", [1, 0.95, 0.7])
def test_closed_times_beside_lost_rows_are_read_truly_or_said_to_be_unclear(
    name, horizon, stride, kept
):
    table = backtest(CALENDARS[name][0], range(1, horizon + 1), stride).sample(
        frac=kept, random_state=0
    )
    with warnings.catch_warnings(record=True, action="always") as seen:
        read = af.frame_result(table, model="m").to_frame().set_index("forecast").step
    wrong = (read.reindex(table.m).to_numpy() != table.h).any()
    assert not wrong or (kept < 1 and any("Pass a freq=" in str(w.message) for w in seen))


@pytest.mark.parametrize("name", ["days", "trading days", "opening hours", "month ends"])
def test_step_col_stands_in_for_the_cutoff(name):
    assert_read_truly(backtest(CALENDARS[name][0]), ["cutoff"], step_col="h")


@pytest.mark.parametrize("name", [name for name in CALENDARS if name[:4] not in ("inte", "nano")])
def test_a_cutoff_off_the_grid_means_the_time_before_it(name):
    times, freq = CALENDARS[name]
    table = backtest(times)
    share = np.random.default_rng(0).uniform(0, 0.99, N)[table.origin]
    late = (times[table.origin + 1] - times[table.origin]) * share
    table["cutoff"] += late.astype(int) if name == "spaced integers" else late
    assert_read_truly(table)
    assert_read_truly(table, freq=freq)


@pytest.mark.parametrize("hours", [1, 6, 23])
@pytest.mark.parametrize("name", ["days", "days across DST", "business days", "month starts"])
def test_a_late_cutoff_before_an_absent_row(name, hours):
    table = backtest(CALENDARS[name][0], range(1, 6), 5, present=0.7)
    local = table.cutoff.dt.tz_localize(None) + pd.Timedelta(hours=hours)
    assert_read_truly(table.assign(cutoff=local.dt.tz_localize(table.cutoff.dt.tz)))


@pytest.mark.filterwarnings("ignore:The times keep to no clear frequency")
@pytest.mark.parametrize("name", ["days", "business days", *CLOSING, "month ends"])
def test_appended_rows_change_no_earlier_bound(name):
    times, rng = CALENDARS[name][0], np.random.default_rng(0)
    table, options = backtest(times), {"method": "auto", "warmup": None}
    whole = bounds(table, **options)
    for runs in range(1, 12):
        assert_agree(bounds(table.head(3 * runs), **options), whole[: 3 * runs])
    for runs in (18, 45, 88):
        early = table.head(3 * runs)
        assert_agree(bounds(early, **options), whole[: 3 * runs])
        for _ in range(4):
            cutoff = early.cutoff.max() + pd.Timedelta(hours=rng.integers(1, 80))
            ds = cutoff + pd.to_timedelta(rng.choice(90, 12, replace=False) + 1, "h")
            more = pd.DataFrame({"cutoff": cutoff, "ds": ds, "m": 0.0})
            found = bounds(pd.concat([early, more]), **options)
            assert_agree(found[: 3 * runs], whole[: 3 * runs])


@pytest.mark.filterwarnings("ignore:The times keep to no clear frequency")
@pytest.mark.parametrize("seed", range(12))
def test_no_forecast_sees_past_its_cutoff_whatever_the_times(seed):
    rng = np.random.default_rng(seed)
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(400) * [24, 6, 1][seed % 3], "h")
    origin = np.repeat(rng.choice(380, 150, replace=False), 3)
    target = origin + rng.integers(1, 4 + seed, len(origin))
    late = pd.to_timedelta(rng.integers(0, 59, 400)[origin], "min")
    table = pd.DataFrame({"cutoff": times[origin] + late, "ds": times[target], "m": 0.0})
    table = table.assign(y=noise(400)[target]).drop_duplicates()
    whole = bounds(table)
    for moment in times[[100, 201, 302]] + pd.Timedelta("59min"):
        blind = bounds(table.assign(y=table.y.where(table.ds <= moment, 1e6)))
        assert_array_equal(blind[table.cutoff <= moment], whole[table.cutoff <= moment])


@pytest.mark.parametrize("name", ["integers", "days", "month ends"])
@pytest.mark.parametrize("runs", [3, 30])
def test_a_run_from_an_old_cutoff_is_further_ahead(name, runs):
    times = CALENDARS[name][0]
    late = backtest(times, (3, 4, 5), seed=7).query(f"origin == {3 * runs}").assign(y=np.nan)
    with pytest.warns(af.CalibrationWarning, match="Pass a freq="):
        assert_read_truly(pd.concat([backtest(times, stride=3).head(3 * runs), late]))


def test_a_saturday_among_business_days_is_named_and_costs_only_itself():
    table = backtest(CALENDARS["business days"][0]).assign(unique_id="shop")
    friday = table.cutoff[table.cutoff.dt.day_of_week == 4].max()
    saturday = table[table.cutoff == friday].head(1).assign(ds=friday + pd.Timedelta("1D"))
    with pytest.warns(af.CalibrationWarning, match="'shop'.*1 rows get no interval.*freq="):
        found = bounds(pd.concat([table, saturday]))
    assert_array_equal(found, np.r_[bounds(table), np.nan])
    with pytest.raises(ValueError, match=f"row {len(table)}: is not a whole number of steps"):
        bounds(pd.concat([table, saturday]), freq="B")


def test_a_second_run_within_a_step_leaves_the_first_as_it_was():
    table = backtest(CALENDARS["days"][0])
    again = table.tail(3).assign(cutoff=table.cutoff.max() + pd.Timedelta("10h"), m=5.0)
    with pytest.warns(af.CalibrationWarning, match="3 rows get no interval.*earlier cutoff"):
        assert_array_equal(bounds(pd.concat([again, table])), np.r_[[np.nan] * 3, bounds(table)])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (backtest(pd.to_datetime(np.cumsum(np.exp(noise(N)) * 1e5).round(), unit="s")), {}),
        (backtest(dates("D"), (1, 2, 5)).head(3), {}),
        (backtest(dates(TRADING)).head(18), {}),
        (backtest(CLOSING["closed on Sundays"][0]).drop(columns="cutoff"), {"step_col": "h"}),
    ],
    ids=["irregular", "one run with a gap", "few runs with a gap", "steps across a gap"],
)
def test_an_unclear_frequency_asks_for_freq(table, options):
    with warnings.catch_warnings(record=True, action="always") as seen:
        bounds(table, **options)
    assert sum("Pass a freq=" in str(warning.message) for warning in seen) == 1


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (None, {"freq": "fortnight"}, "freq must be a pandas frequency"),
        (None, {"freq": "-1D"}, "freq must be a pandas frequency"),
        (None, {"freq": 1.5}, "freq must be a pandas frequency"),
        (None, {"freq": 1}, "freq must be a frequency such as 'D'"),
        (None, {"freq": "W"}, "not a whole number of steps of freq"),
        (lambda t: t.assign(cutoff=t.origin, ds=t.origin + t.h), {"freq": "D"}, "a whole number"),
        (lambda t: t.assign(h=t.h - 1), {"step_col": "h"}, "'h', row 0: .* from 1 to 5000, got 0"),
        (lambda t: t.assign(h=t.h + 0.5), {"step_col": "h"}, "'h', row 0: must hold whole"),
        (lambda t: t.assign(h=1), {"step_col": "h"}, "'h', row 1: is less than the number"),
    ],
)
def test_a_wrong_freq_or_step_is_refused(spoil, options, message):
    table = backtest(dates("D"))
    with pytest.raises((TypeError, ValueError), match=message):
        bounds(spoil(table) if spoil else table, **options)


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("quarter hours", 96),
        ("days", 7),
        ("local days in UTC", 7),
        ("trading days", 5),
        ("Wednesdays", 52),
        ("the 15th", 12),
        ("business month ends", 12),
        ("quarters", 4),
        ("years", None),
    ],
)
def test_the_period_follows_the_frequency(name, period):
    times, freq = CALENDARS[name]
    assert af.plugins.get_method("auto", times).period == period
    expected = bounds(backtest(times), method=af.Auto(period=period))
    assert_array_equal(bounds(backtest(times), method="auto"), expected)
    assert_array_equal(bounds(backtest(times), method="auto", freq=freq), expected)


DATED = [name for name, (times, _) in REGULAR.items() if times.dtype.kind == "M"]


@pytest.mark.parametrize(
    "times",
    [
        *(REGULAR[name][0] for name in DATED if "local" not in name),
        dates("SMS"),
        dates("bh"),
        dates(pd.DateOffset(months=1, day=30), "2024-01-30"),
        dates("QS", "1980-01-01") + pd.Timedelta(days=14, hours=9),
        dates("YS", "1850-01-01") + pd.DateOffset(months=6, days=9),
    ],
    ids=lambda times: f"{times[1]:%Y-%m-%d %H:%M:%S.%f}",
)
def test_a_calendar_numbers_and_continues_an_index_with_gaps(times):
    kept = np.delete(np.arange(100), [30, 31, 57])
    index = pd.DatetimeIndex(times[kept], freq=None)
    calendar = Calendar(index[::-1])
    assert_array_equal(calendar.ticks(index, "y"), kept)
    assert calendar.times(100, N).equals(times[100:])
    result = af.conformalize(pd.Series(noise(97), index), np.zeros((97, 3)))
    assert result.to_frame().index[-3:].tolist() == times[99:102].tolist()


@pytest.mark.parametrize(
    ("freq", "period"), [("MS", "M"), ("2MS", "2M"), ("QS-FEB", "Q"), ("YS-JUL", "Y")]
)
def test_a_base_gets_months_dated_the_15th_as_periods(freq, period):
    starts = dates(freq, "1980-01-01")
    calendar = Calendar(Calendar(starts[:9] + pd.Timedelta(days=14)).times(0, 2))
    assert calendar.for_base(np.arange(N)).equals(
        pd.period_range(starts[0], periods=N, freq=period)
    )


def test_a_calendar_does_not_take_uneven_months_for_days():
    paydays = (dates("MS") + pd.Timedelta(days=14)).map(pd.offsets.BDay().rollforward)
    with pytest.raises(ValueError, match="no frequency that fits"):
        Calendar(paydays)


@pytest.mark.parametrize("name", CALENDARS)
def test_steps_are_counted_both_ways_from_a_time(name):
    times, freq = CALENDARS[name]
    assert_array_equal(count_steps(times[50], times, read_freq(freq)), np.arange(N) - 50)


def test_a_time_between_steps_has_no_count():
    times = pd.to_datetime(["2024-01-05 12:00", "2024-01-06 00:00", "2024-01-08 00:00"])
    found = count_steps(pd.Timestamp("2024-01-05"), times, read_freq("B"))
    assert_array_equal(found, [np.nan, np.nan, 1])
