"""Rows for the sums of a hierarchy."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import assert_agree, noise
from table_support import HI

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

IDS = ["state", "shop"]
SUMS = {"id_col": IDS, "aggregate": [["state"], []]}


def shops(length=60, steps=2):
    y = 20 + noise(4, length + steps) + noise(length + steps, seed=1)
    rows = [
        (state, shop, cutoff, cutoff + step, y[i, cutoff + step], 20.0 + i / 10)
        for i, (state, shop) in enumerate([("N", 1), ("N", 2), ("S", 1), ("S", 3)])
        for cutoff in range(length)
        for step in range(1, steps + 1)
    ]
    return pd.DataFrame(rows, columns=[*IDS, "cutoff", "ds", "y", "forecast"])


def by_hand(table):
    keys = [name for name in ("cutoff", "ds") if name in table]
    summed = table.groupby(keys, as_index=False).sum(numeric_only=True)
    return summed.drop(columns="shop")


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
@pytest.mark.parametrize("options", [{}, {"method": "aci", "target": "total"}], ids=str)
def test_each_sum_is_calibrated_as_a_series_of_its_own(kind, options):
    table = shops().sample(frac=1, random_state=0).reset_index(drop=True)
    found = af.conformalize_frame(kind(table), **SUMS, **options)
    assert type(found) is type(kind(table))
    found = found if isinstance(found, pd.DataFrame) else found.to_pandas()
    alone = af.conformalize_frame(table, id_col=IDS, **options)
    pd.testing.assert_frame_equal(found[: len(table)], alone, check_dtype=False)
    sums = found[len(table) :]
    assert sums["shop"].isna().all()
    for state, parts in [*table.groupby("state"), ("", table)]:
        own = sums[sums["state"].fillna("") == state].drop(columns=IDS)
        close = assert_allclose if options else assert_agree  # Sums by hand add in another order.
        close(own, af.conformalize_frame(by_hand(parts), **options))


def test_a_backtest_and_a_history_are_summed_too_but_only_over_the_tables_series():
    rows = shops().query("ds < 60")
    history = rows.drop_duplicates([*IDS, "ds"])[[*IDS, "ds", "y"]]
    repeated = pd.concat([history, history.query("ds > 55")])
    future = shops().query("cutoff == 59 and shop < 3").drop(columns=["cutoff", "y"])
    found = af.conformalize_frame(future, backtest=rows, history=repeated, **SUMS)
    backtest, history = (by_hand(one.query("shop < 3")) for one in (rows, history))
    expected = af.conformalize_frame(by_hand(future), backtest=backtest, history=history)
    assert_agree(found[HI][-2:], expected[HI])
    assert found["shop"].dtype == "Int64"


def test_a_sum_is_never_made_of_only_some_parts():
    table = shops(steps=1)
    table.loc[table.eval("shop == 2 and ds == 10"), "y"] = np.nan
    table = table.query("not (shop == 3 and ds == 20) and not (shop == 2 and ds < 5)")
    with pytest.warns(af.CalibrationWarning, match="1 rows of sums are left out"):
        found = af.conformalize_frame(table, id_col=IDS, aggregate=[[]])
    total = found[len(table) :].set_index("ds")
    assert total.index.tolist() == [time for time in range(1, 61) if time != 20]
    assert total.index[total["y"].isna()].tolist() == [10]
    assert_allclose(total["forecast"][[4, 5]], [60.5, 80.6])  # A shop counts once it has opened.


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_a_sum_takes_from_the_other_columns_what_holds_for_it(kind):
    table = shops(steps=1).assign(note="x", most=30.0, holiday=lambda t: t["ds"] % 7 == 0)
    table = table.assign(price=table["shop"] * 1.0, out=table.eval("shop == 3 and ds == 9"))
    options = {"covariates": ["holiday", "price"], "limits": (0, "most"), "censored": "out"}
    found = af.conformalize_frame(kind(table), id_col=IDS, aggregate=[[]], **options)
    total = (found if kind is pd.DataFrame else found.to_pandas())[len(table) :]
    assert total[["note", "price"]].isna().all(axis=None)
    assert (total["most"] == 120).all()
    assert total["holiday"].tolist() == (total["ds"] % 7 == 0).tolist()
    assert total["out"].tolist() == (total["ds"] == 9).tolist()


def test_the_summed_joint_samples_of_the_parts_agree_with_the_sums_interval():
    result = af.frame_result(shops(400), id_col=IDS, aggregate=[[], ["state"]])
    paths = result.sample(4000, 0, joint=True)
    assert_array_equal(np.median(paths[:, 0], axis=-1).round(-1), [20] * 4 + [80, 40, 40])
    assert_allclose(paths[:4].sum(axis=0).std(axis=-1), np.sqrt(16 + 4), rtol=0.15)
    assert np.corrcoef(paths[:4, 0].sum(axis=0), paths[4, 0])[0, 1] > 0.95
    assert result.summary(by="series")["coverage"].between(0.87, 0.93).tolist() == [True] * 14


def test_one_id_column_has_a_sum_too():
    table = shops().query("state == 'N'").drop(columns="state")
    found = af.conformalize_frame(table, id_col="shop", aggregate=[[]])
    assert_agree(found[HI][len(table) :], af.conformalize_frame(by_hand(table))[HI])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"aggregate": [["region"]]}, r"must name id columns, which are \['state', 'shop'\]"),
        ({"aggregate": ["state"]}, "list of lists"),
        ({"aggregate": "state"}, "list of lists"),
        ({"aggregate": []}, "list of lists"),
        ({"aggregate": [IDS]}, "must leave out"),
        ({"aggregate": [[]], "id_col": None}, "must leave out"),
        ({"limits": (0, 30)}, "not those of a sum"),
    ],
)
def test_bad_requests_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        af.conformalize_frame(shops(), **SUMS | options)


@pytest.mark.parametrize("label", [None, "__total", "Total"])
def test_rows_that_are_sums_already_are_refused(label):
    table = pd.concat([shops(), shops()[:1].assign(state=label)])
    with pytest.raises(ValueError, match="count twice"):
        af.conformalize_frame(table, **SUMS)


def test_a_repeated_row_and_a_lazy_table_are_refused():
    with pytest.raises(ValueError, match="row 480"):
        af.conformalize_frame(pd.concat([shops(), shops()[:1]]), **SUMS)
    with pytest.raises(TypeError, match="local table"):
        af.conformalize_frame(pl.from_pandas(shops()).lazy(), **SUMS)
