import os
import sys

import pandas as pd
import pytest

import aci_forecast as af
from test_tables import INDEXES, long_table

KEYS = ["unique_id", "cutoff", "ds"]


@pytest.fixture(scope="module")
def table():
    times = INDEXES["business days"]
    parts = [long_table(times, range(40, 40 + 3 * i), f"s{i}", seed=i)[0] for i in range(6)]
    return pd.concat(parts, ignore_index=True).sample(frac=1, random_state=0)


def assert_same(found, table, **options):
    expected = af.conformalize_frame(table, **options)
    found, expected = (
        t.sort_values([k for k in KEYS if k in t], ignore_index=True) for t in (found, expected)
    )
    assert list(found) == list(expected)
    pd.testing.assert_frame_equal(
        found.filter(like="forecast"), expected.filter(like="forecast"), check_exact=True
    )


def one_series(table):
    return table[table.unique_id == "s1"].drop(columns="unique_id")


def test_dask_cluster(table):
    import dask.dataframe as dd
    from distributed import Client, LocalCluster

    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster),
    ):
        for local in (table, one_series(table)):
            lazy = af.conformalize_frame(
                dd.from_pandas(local, npartitions=5), coverage=[0.8, 0.9], n_jobs=2
            )
            assert isinstance(lazy, dd.DataFrame)
            assert_same(lazy.compute(), local, coverage=[0.8, 0.9])
        # Faults in the rows surface only on computing, which shows that nothing ran before.
        lazy = af.conformalize_frame(dd.from_pandas(pd.concat([table, table]), npartitions=3))
        with pytest.raises(ValueError, match="duplicate"):
            lazy.compute()


def test_spark_session(table, monkeypatch):
    sql = pytest.importorskip("pyspark.sql", reason="Spark is tested by .ci/run")
    monkeypatch.setitem(os.environ, "SPARK_LOCAL_IP", "127.0.0.1")
    monkeypatch.setitem(os.environ, "PYSPARK_PYTHON", sys.executable)
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "3",
        "spark.sql.session.timeZone": "Asia/Tokyo",
    }
    with sql.SparkSession.builder.master("local[2]").config(map=settings).getOrCreate() as spark:
        for local in (table, one_series(table)):
            lazy = af.conformalize_frame(spark.createDataFrame(local).repartition(4))
            assert isinstance(lazy, sql.DataFrame)
            assert_same(lazy.toPandas(), local)
        lazy = af.conformalize_frame(spark.createDataFrame(pd.concat([table, table])))
        with pytest.raises(Exception, match="duplicate"):
            lazy.collect()
