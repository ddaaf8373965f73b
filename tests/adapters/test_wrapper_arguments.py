"""What wrappers make of covariates and limits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from aci_forecast._backtest._rules import covariates_at, split_limits
from support import noise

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
    rules = [
        "day_of_week",
        lambda _: own,
        "day_of_year",
        lambda times: np.c_[times.day, times.month],
    ]
    found = covariates_at(rules, DAYS)
    table = own.assign(number=DAYS.day_of_year, day=DAYS.day, month=DAYS.month)
    table.insert(0, "weekday", pd.Categorical(DAYS.day_of_week))
    y = pd.Series(noise(80) + 3 * (DAYS.day_of_week == 2), DAYS)
    ours, theirs = (af.conformalize(y, 0 * y, method="aci", covariates=x) for x in (found, table))
    assert np.isfinite(ours.upper[-1])
    assert_array_equal(ours.upper, theirs.upper)


@pytest.mark.filterwarnings("ignore:.* is deprecated")
@pytest.mark.parametrize("name", ["dayofweek", "weekday"])
def test_pandas_other_names_for_the_day_of_the_week_are_categories_too(name):
    assert_array_equal(covariates_at(name, DAYS), covariates_at("day_of_week", DAYS))


@pytest.mark.parametrize(
    "covariates", [[], "holiday", lambda times: 1, lambda times: times[1:].day, lambda times: times]
)
def test_bad_covariates_are_refused_by_name(covariates):
    with pytest.raises((ValueError, TypeError), match="covariates must"):
        covariates_at(covariates, DAYS)


@pytest.mark.parametrize("limits", [None, (0, None), (np.float64(1), np.array(2.0)), 5])
def test_fixed_limits_have_no_rules(limits):
    assert split_limits(limits) == (limits, {})
