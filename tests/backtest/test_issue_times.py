"""Which origins the user's issue times stand for."""

import numpy as np
import pandas as pd
import pytest

from aci_forecast.plugins import Backtester, Calendar


def origins(issue_times, times):
    grid = Backtester(issue_times=issue_times).origins(Calendar(times), range(len(times)), 1)
    return times[grid.since(0)]


def hours(start, days, **more):
    return pd.date_range(start, periods=24 * days, freq="h", **more)


@pytest.mark.parametrize(
    ("issue_times", "times", "expected"),
    [
        ("11:00", hours("2024-03-30", 2, tz="Europe/Berlin"), ["30 11:00", "31 11:00"]),
        ("11:00 Europe/Berlin", hours("2024-03-30", 2), ["30 10:00", "31 09:00"]),
        ("11:00 Europe/Berlin", hours("2024-03-30", 2, tz="UTC"), ["30 10:00", "31 09:00"]),
        ("02:00 Europe/Berlin", hours("2024-03-30", 2), ["30 01:00", "31 01:00"]),  # Skipped.
        ("2:00 Europe/Berlin", hours("2024-10-27", 2), ["27 00:00", "28 01:00"]),  # Repeated.
        ("6:00, 11:30", hours("2024-01-01", 1), ["01 06:00", "01 11:00"]),
        ("Fri-Mon 9:00", hours("2024-01-03", 5), ["05 09:00", "06 09:00", "07 09:00"]),
        ("Mondays", pd.period_range("2024-01-01", periods=9, freq="D"), ["01 00:00", "08 00:00"]),
        ("tue 11:00 Asia/Tokyo", pd.date_range("2024-01-01", periods=8), ["02 00:00"]),
        ("is_month_start", pd.date_range("2024-01-20", periods=20), ["01 00:00"]),
        (lambda times: times.day == 25, pd.date_range("2024-01-20", periods=20), ["25 00:00"]),
    ],
)
def test_an_origin_is_the_first_time_not_yet_observed(issue_times, times, expected):
    assert origins(issue_times, times).strftime("%d %H:%M").tolist() == expected


def test_a_year_has_an_origin_for_each_day():
    found = origins("11:00", pd.date_range("2023", "2024", freq="15min", tz="America/New_York"))
    assert (len(found), set(found.strftime("%H:%M"))) == (365, {"11:00"})


def test_positions_take_a_function():
    assert origins(lambda times: times % 4 == 1, pd.RangeIndex(10)).tolist() == [1, 5, 9]
    with pytest.raises(ValueError, match="issue_times must give True or False"):
        origins(lambda times: np.asarray(times % 4), pd.RangeIndex(10))


@pytest.mark.parametrize(
    "given", ["", "25:00", "11:00 Mars/Olympus", "Europe/Berlin", 11, "Mon-Fry"]
)
def test_what_cannot_be_read_is_refused(given):
    with pytest.raises(ValueError, match="issue_times must name"):
        Backtester(issue_times=given)
