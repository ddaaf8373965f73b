"""Dask and Spark give what the local call gives."""

import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import aci_forecast as af
from support import assert_agree
from table_support import INDEXES, long_table, mlforecast_output, panel, statsforecast_output

pytestmark = pytest.mark.filterwarnings("ignore:.*latest intervals")

KEYS = ["unique_id", "store", "item", "cutoff", "ds"]


@pytest.fixture(scope="module")
def table():
    times = INDEXES["business days"]
    parts = [long_table(times, range(40, 40 + 3 * i), f"s{i}", seed=i)[0] for i in range(6)]
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0)


class Dask:
    @staticmethod
    def lazy(table):
        import dask.dataframe as dd

        return dd.from_pandas(table, npartitions=min(len(table), 9))

    @staticmethod
    def collect(lazy):
        return lazy.compute(scheduler="sync")


class Spark:
    def __init__(self, session):
        self.session = session

    def lazy(self, table):
        return self.session.createDataFrame(table).repartition(3)

    @staticmethod
    def collect(lazy):
        return lazy.toArrow().to_pandas()


@pytest.fixture(scope="module")
def spark():
    sql = pytest.importorskip("pyspark.sql", reason="Spark is tested by .ci/run")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "Asia/Tokyo",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SPARK_LOCAL_IP", "127.0.0.1")
        patch.setenv("PYSPARK_PYTHON", sys.executable)
        builder = sql.SparkSession.builder.master("local[2]").config(map=settings)
        with builder.getOrCreate() as session:
            yield Spark(session)


@pytest.fixture(params=["dask", pytest.param("spark", marks=pytest.mark.slow)])
def engine(request):
    return Dask if request.param == "dask" else request.getfixturevalue("spark")


def assert_same(found, expected):
    assert list(found) == list(expected)
    found, expected = (
        t.astype({k: str for k in KEYS if k in t}).sort_values(
            [k for k in KEYS if k in t], ignore_index=True
        )
        for t in (found, expected)
    )
    assert found.filter(like="-hi-").notna().any(axis=None)
    assert_agree(found.filter(regex="-(lo|hi)-"), expected.filter(regex="-(lo|hi)-"))


def assert_as_local(engine, table, **options):
    others = {name: options.pop(name) for name in ("backtest", "history") if name in options}
    given = engine.lazy(table)
    lazy = af.conformalize_frame(given, **{k: engine.lazy(v) for k, v in others.items()}, **options)
    assert type(lazy) is type(given)
    assert_same(engine.collect(lazy), af.conformalize_frame(table, **others, **options))


def one_series(table):
    return table[table.unique_id == "s1"].drop(columns="unique_id")


def number(table):
    return table.unique_id.str[1].astype(int)


def test_many_series_or_one(engine, table):
    assert_as_local(engine, table, coverage=[0.8, 0.9])
    assert_as_local(engine, one_series(table))


def test_several_id_columns_and_large_ids(engine, table):
    keyed = table.assign(store=2**62 + number(table) // 2, item=(number(table) % 2).astype(str))
    assert_as_local(engine, keyed.drop(columns="unique_id"), id_col=["store", "item"])


def test_any_column_name_and_type(engine, table):
    odd = table.astype({"ds": str, "cutoff": str}).assign(note="text", flag=True, h=1)
    odd[["m.v1", "a `b`", "M.V1"]] = np.outer(odd.forecast, [1, 2, 3]).astype("float32")
    odd["whole"], odd["forecast-hi-90"] = odd.forecast.round().astype("int16"), 0
    assert_as_local(engine, odd.rename(columns={"y": " Y"}))


@pytest.mark.parametrize("given", [["backtest"], ["history"], ["backtest", "history"]], ids=str)
def test_a_backtest_and_a_history_meet_their_series(engine, given):
    future, backtest, history, _ = panel(5)
    others = {
        "backtest": backtest.assign(unique_id=number(backtest).astype("int32")),
        "history": history.assign(unique_id=number(history).astype(float)),
    }
    future = future.assign(unique_id=number(future)).query("unique_id != 2")
    assert_as_local(engine, future, freq="D", **{name: others[name] for name in given})


@pytest.mark.slow
@pytest.mark.parametrize("output", [statsforecast_output, mlforecast_output])
def test_nixtlas_own_output(engine, output):
    train = panel(4)[2]
    future, backtest = output(train)
    assert_as_local(engine, future, backtest=backtest, history=train)


def test_each_pool_goes_whole_to_a_worker(engine, table):
    assert_as_local(engine, table, pool=True)
    assert_as_local(engine, table.assign(region=number(table) % 2), pool="region")
    future, backtest, history = (t.assign(region=number(t) % 2) for t in panel(5)[:3])
    assert_as_local(engine, future, backtest=backtest, history=history, pool="region")


def test_errors_in_rows_come_on_computing_and_name_the_series_and_the_time(engine, table):
    twice = table[(table.unique_id == "s4") & (table.ds == "2024-01-02")]
    lazy = af.conformalize_frame(engine.lazy(pd.concat([table, twice])))
    with pytest.raises(Exception, match=r"duplicate of another row.*'s4'.*ds 2024-01-02"):
        engine.collect(lazy)
    lazy = af.conformalize_frame(engine.lazy(table.assign(sku="0012")))
    with pytest.raises(Exception, match=r"'sku': must hold numbers.*models="):
        engine.collect(lazy)


def test_a_local_table_beside_a_lazy_one_is_refused(engine):
    future, _, history, _ = panel()
    with pytest.raises(TypeError, match=r"history must be a (dask|pyspark) DataFrame like table"):
        af.conformalize_frame(engine.lazy(future), history=history)
    with pytest.raises(TypeError, match="history must be a local table"):
        af.conformalize_frame(future, history=engine.lazy(history))


@pytest.mark.slow
def test_a_dask_cluster_of_processes():
    from distributed import Client, LocalCluster

    future, backtest, history, _ = panel(5)
    history = history.astype({"unique_id": "category"})
    others = {"backtest": Dask.lazy(backtest), "history": Dask.lazy(history)}
    settings = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **settings) as cluster, Client(cluster):
        found = af.conformalize_frame(Dask.lazy(future), **others, n_jobs=2).compute()
    assert_same(found, af.conformalize_frame(future, backtest=backtest, history=history))


@pytest.mark.slow
@pytest.mark.parametrize("zone", ["GMT+8", "PST", "-03:30", "Z", "UTC+1", "Europe/Paris"])
def test_spark_dates_beside_timestamps_in_any_session_zone(spark, table, zone):
    text = table.astype({"ds": str, "cutoff": str})
    spark.session.conf.set("spark.sql.session.timeZone", zone)
    try:
        typed = spark.lazy(text).selectExpr(
            "unique_id", "timestamp(cutoff) AS cutoff", "date(ds) AS ds", "y", "forecast"
        )
        assert_same(spark.collect(af.conformalize_frame(typed)), af.conformalize_frame(text))
    finally:
        spark.session.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")


@pytest.mark.slow
def test_spark_keeps_other_types_and_gives_nulls(spark, table):
    exact = table.assign(forecast=[Decimal(f"{value:.3f}") for value in table.forecast])
    extras = [
        "map('a', 1) AS m",
        "array(timestamp('2024-01-01')) AS a",
        "struct(ds) AS s",
        "NULL n",
    ]
    given = spark.lazy(exact).selectExpr("*", *extras)
    lazy = af.conformalize_frame(given, warmup=20)
    assert lazy.dtypes[:-2] == given.dtypes
    expected = af.conformalize_frame(exact, warmup=20)
    assert_same(spark.collect(lazy).drop(columns=list("masn")), expected)
    assert lazy.where("`forecast-hi-90` IS NULL").count() == expected["forecast-hi-90"].isna().sum()
