"""What wrappers make of covariates and limits, through the helpers that plugins had for it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from aci_forecast import plugins
from support import noise

pytestmark = pytest.mark.filterwarnings("ignore:plugins.* is deprecated")

DAYS = pd.date_range("2024-01-01", periods=80)


def test_covariates_reach_the_core_as_a_table_of_them_would():
    own = pd.DataFrame(
        {
            "shelf": pd.Categorical(np.where(DAYS.day == 3, np.nan, DAYS.day % 3)),
            "sky": pd.array(np.where(DAYS.day % 5, "sun", None), "string"),
            "open": pd.array(np.where(DAYS.day % 7, DAYS.day % 2, None), "boolean"),
        },
        DAYS,
    )
    rules = ["dayofweek", "own", "dayofyear", lambda times: np.c_[times.day, times.month]]
    found = plugins.covariates_at(rules, DAYS, lambda rule: own if rule == "own" else None)
    table = own.assign(number=DAYS.day_of_year, day=DAYS.day, month=DAYS.month)
    table.insert(0, "weekday", pd.Categorical(DAYS.day_of_week))
    y = pd.Series(noise(80) + 3 * (DAYS.day_of_week == 2), DAYS)
    ours, theirs = (af.conformalize(y, 0 * y, method="aci", covariates=x) for x in (found, table))
    assert np.isfinite(ours.upper[-1])
    assert_array_equal(ours.upper, theirs.upper)


@pytest.mark.filterwarnings("error", "ignore:plugins.* is deprecated")
@pytest.mark.parametrize("times", [DAYS, DAYS.to_period()], ids=["dates", "periods"])
@pytest.mark.parametrize(
    ("rule", "expected"),
    [("dayofweek", 3), ("weekday", 3), ("dayofyear", 32), ("daysinmonth", 29)],
)
def test_spellings_that_pandas_deprecates_go_on_working(times, rule, expected):
    assert plugins.from_times("groups", rule, times)[31] == expected  # Thursday 1 February.


@pytest.mark.parametrize(
    "covariates", [[], "holiday", lambda times: 1, lambda times: times[1:].day, lambda times: times]
)
def test_bad_covariates_are_refused_by_name(covariates):
    with pytest.raises((ValueError, TypeError), match="covariates must"):
        plugins.covariates_at(covariates, DAYS)


@pytest.mark.parametrize("limits", [None, (0, None), (np.float64(1), np.array(2.0)), 5])
def test_fixed_limits_have_no_rules(limits):
    assert plugins.split_limits(limits) == (limits, {})


def test_the_last_observation_is_the_latest_known_before_each_row():
    history, y = [[1, np.nan]], [[np.nan, np.nan], [3, 7], [4, 8]]
    low, high = plugins.limits_by_row(("last", "hour"), history, y, lambda *asked: asked)
    assert_array_equal(low, [[1, np.nan], [1, np.nan], [3, 7]])
    assert high == ("limits[1]", "hour")


def test_a_replaced_helper_says_so_at_the_line_that_uses_it():
    with pytest.warns(DeprecationWarning, match="by_step is deprecated.*Backtester") as caught:
        assert plugins.by_step(np.arange(3), 2).tolist() == [[0, 1], [1, 2]]
    assert caught[0].filename == __file__
