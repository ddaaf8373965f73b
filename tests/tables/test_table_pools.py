"""Pools in tables give the bounds of pooled arrays."""

import numpy as np
import pandas as pd
import pytest

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.*latest intervals")

DAYS = pd.bdate_range("2024-01-01", periods=64)
STARTS = [0, 0, 9, 30, 57]  # The first time of each series.


def panel(pool):
    """Return a long table and a history, with the upper bounds that arrays give for the table."""
    y, forecast = noise(5, 60).cumsum(axis=1), noise(5, 60, 3, seed=1)
    for series, start in enumerate(STARTS):
        y[series, :start] = forecast[series, : start + 2] = np.nan
    forecast[1, 20:30] = np.nan
    result = af.conformalize(y, forecast, pool=pool, method=af.Auto(period=5))
    series, row, step = at = np.nonzero(~np.isnan(forecast))
    table = pd.DataFrame({"unique_id": series, "cutoff": DAYS[row - 1], "ds": DAYS[row + step]})
    ids, time = np.nonzero(~np.isnan(y))
    history = pd.DataFrame({"unique_id": ids, "ds": DAYS[time], "y": y[ids, time]})
    return table.assign(m=forecast[at]), history, result.upper[at]


def bounds(table, **options):
    return af.conformalize_frame(table, **options)["m-hi-90"].to_numpy()


def labelled(table, labels):
    return table.assign(region=table.unique_id.map(dict(enumerate(labels))))


def test_one_pool_of_series_that_start_apart():
    table, history, expected = panel(True)
    assert_agree(bounds(table, history=history, pool=True), expected)
    assert_agree(af.frame_result(table, history=history, pool=True).upper, expected)
    assert (bounds(table, history=history) != expected).any()


def test_new_forecasts_learn_from_series_that_are_only_in_the_backtest():
    table, history, expected = panel(True)
    last = ((table.unique_id == 4) & (table.cutoff == table.cutoff.max())).to_numpy()
    future, seen = table[last].drop(columns="cutoff"), history[history.ds <= table.cutoff.max()]
    found = bounds(future, backtest=table[table.unique_id != 4], history=seen, pool=True)
    assert_agree(found, expected[last])


@pytest.mark.parametrize("labels", [["n", "s", "n", "s", "n"], [7, 3, 7, 3, 7]], ids=str)
def test_a_column_of_any_table_gives_the_pools(labels):
    table, history, expected = panel(labels)
    answer = af.conformalize_frame(labelled(table, labels), history=history, pool="region")
    assert list(answer)[-3:] == ["region", "m-lo-90", "m-hi-90"]
    assert_agree(answer["m-hi-90"], expected)
    assert_agree(bounds(table, history=labelled(history, labels), pool="region"), expected)


def test_series_without_a_label_are_alone():
    table, history, expected = panel(["n", "one", "n", "other", "n"])
    table = labelled(table, ["n", None, "n", None, "n"])
    assert_agree(bounds(table, history=history, pool="region"), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": "step"}, "'step', row 1: must be the same in all rows of a series"),
        ({"pool": "region"}, "pool must name one of the columns"),
        ({"pool": [0, 1]}, "pool must name one of the columns"),
        ({"pool": True, "method": "aci"}, "pool"),
    ],
)
def test_bad_pools_are_refused(options, message):
    table, history, _ = panel(True)
    with pytest.raises(ValueError, match=message):
        bounds(table.assign(step=table.index % 3), history=history, **options)


def test_a_series_that_is_slower_than_its_pool_is_named():
    days = pd.date_range("2024-01-01", periods=140)
    parts = [
        pd.DataFrame({"unique_id": name, "ds": times, "y": noise(len(times)), "m": 0.0})
        for name, times in [("daily", days), ("weekly", days[::7])]
    ]
    with pytest.warns(af.CalibrationWarning, match="of 'weekly' keep.*must share one frequency"):
        bounds(pd.concat(parts), pool=True)
