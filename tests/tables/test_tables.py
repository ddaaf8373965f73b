import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import assert_agree, noise
from table_support import HI, INDEXES, bounds, long_table


@pytest.mark.parametrize(
    "skip", [(), range(40, 62), range(1, 96, 2)], ids=["all", "pause", "stride"]
)
@pytest.mark.parametrize("times", INDEXES)
def test_any_calendar_gives_the_bounds_of_arrays(times, skip):
    table, expected = long_table(INDEXES[times], skip)
    assert_agree(bounds(table), expected)


@pytest.mark.parametrize(
    "times",
    [
        pd.bdate_range("2024-01-01", periods=103).delete([17, 40, 41]),
        pd.date_range("2024-01-01 09:00", periods=100, freq="bh"),
    ],
    ids=["holidays", "opening hours"],
)
def test_closed_times_are_not_steps(times):
    table, _ = long_table(times)
    assert_array_equal(bounds(table, method="aci"), bounds(long_table()[0], method="aci"))


@pytest.mark.parametrize("times", ["days", "business days across DST", "hours across DST"])
@pytest.mark.parametrize(
    "convert",
    [
        lambda c: c.map(pd.Timestamp.isoformat),
        lambda c: c.astype(str).astype("category"),
        lambda c: c.astype("category"),
        lambda c: c.astype(object),
        lambda c: c.dt.as_unit("s"),
        lambda c: c.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_times_in_any_type(times, convert):
    table, expected = long_table(INDEXES[times], range(40, 50))
    assert_agree(bounds(table.assign(ds=convert(table.ds), cutoff=convert(table.cutoff))), expected)


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda t: pl.from_pandas(t).with_columns(pl.col("unique_id").cast(pl.Categorical)),
        lambda t: pa.Table.from_pandas(t.astype({"unique_id": "category"})),
        lambda t: pl.from_pandas(t.assign(ds=t.ds.dt.date, cutoff=t.cutoff.dt.date)),
        lambda t: pa.Table.from_pandas(t.assign(ds=t.ds.astype(str), cutoff=t.cutoff.astype(str))),
        lambda t: t.convert_dtypes(),
        lambda t: t.convert_dtypes(dtype_backend="pyarrow"),
    ],
)
def test_the_same_type_comes_back(convert):
    table, expected = long_table(INDEXES["business days across DST"], range(40, 50))
    given = convert(table)
    answer = af.conformalize_frame(given)
    assert type(answer) is type(given)
    assert_agree(np.asarray(answer[HI]), expected)


def test_rows_and_index_stay_as_they_came():
    parts = [
        long_table(INDEXES[times], name=times, seed=i) for i, times in enumerate(["days", "years"])
    ]
    table = pd.concat([part.assign(expected=upper) for part, upper in parts]).sample(
        frac=1, random_state=0
    )
    before = table.copy()
    answer = af.conformalize_frame(table, models="forecast", coverage=[0.8, 0.9])
    pd.testing.assert_frame_equal(table, before)
    pd.testing.assert_frame_equal(answer[table.columns], table)
    assert list(answer)[-4:] == ["forecast-lo-80", "forecast-hi-80", "forecast-lo-90", HI]
    assert_agree(bounds(table, models="forecast"), table.expected)


def test_without_cutoff_or_id_forecasts_are_one_step_ahead():
    y = np.r_[noise(59), np.nan]
    table = pd.DataFrame({"day": INDEXES["days"][:60], "sales": y, "forecast": 0.0, "note": "text"})
    found = bounds(table, time_col="day", target_col="sales")
    assert_agree(found, af.conformalize(y, np.zeros(60)).upper)
    assert np.isfinite(found[-1])


def test_a_short_series_and_a_stray_date_disturb_nothing():
    table, expected = long_table()
    stray = table.tail(1).assign(cutoff="2999-01-01", ds="2999-01-02")
    text = table.astype({"cutoff": str, "ds": str})
    with pytest.warns(af.CalibrationWarning, match="3 are missing.*series 'short'"):
        found = bounds(pd.concat([text, stray, text.head(3).assign(unique_id="short")]))
    assert_agree(found[:-4], expected)
    assert np.isfinite(found[-4])
    assert np.isnan(found[-3:]).all()


def test_empty_rows_and_tables():
    table, expected = long_table()
    assert_agree(bounds(table.reindex(range(len(table) + 1))), np.r_[expected, np.nan])
    assert bounds(table.head(0)).shape == (0,)


def test_groups_and_spread_are_columns():
    y, spread, day = noise(200), np.linspace(1, 2, 200), np.arange(200) % 2
    table = pd.DataFrame({"ds": range(200), "y": y, "forecast": 0.0, "s": spread, "day": day})
    answer = af.conformalize_frame(table, score="scaled", spread="s", groups="day")
    assert list(answer)[5:] == ["forecast-lo-90", HI]
    assert_agree(
        answer[HI], af.conformalize(y, 0 * y, score="scaled", spread=spread, groups=day).upper
    )


def _set(table, row, column, value):
    table = table.astype({column: object}) if isinstance(value, str) else table.copy()
    table.loc[row, column] = value
    return table


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: pd.concat([t, t.iloc[[7, 5]]]), "'ds', row 288: is a duplicate of row 7"),
        (lambda t: _set(t, 9, "y", 5.0), "'y', row 9: is 5.0, but row 5"),
        (lambda t: _set(t, 9, "cutoff", t.ds[9]), "'ds', row 9: .* later than"),
        (lambda t: _set(t, 9, "y", "1.5"), "'y', row 9: must hold numbers, got the text '1.5'"),
        (lambda t: t.astype({"forecast": str}), "'forecast', row 0: must hold numbers"),
        (lambda t: _set(t, 9, "forecast", np.inf), "'forecast', row 9: must be finite"),
        (lambda t: _set(t, 9, "ds", pd.NaT), "'ds', row 9: is empty"),
        (
            lambda t: t.head(9).assign(ds=t.ds.dt.strftime("%d/%m/%Y")),
            "'ds', row 0: .*day-first or month-first",
        ),
        (
            lambda t: t.assign(ds=t.ds.dt.day_of_year.astype(str)),
            "'ds', row 0: .*number stored as text",
        ),
        (lambda t: t.assign(ds=t.ds.dt.tz_localize("UTC")), "one kind of time"),
        (lambda t: t.drop(columns="y"), "target_col must name one of the columns"),
        (lambda t: t.drop(columns="forecast"), "must have a column of forecasts"),
        (lambda t: t.set_index("unique_id"), "reset_index"),
        (lambda t: t.to_numpy(), "table must be"),
    ],
)
def test_errors_name_the_column_and_the_first_row(spoil, message):
    with pytest.raises((TypeError, ValueError), match=message):
        af.conformalize_frame(spoil(long_table()[0]))


def test_a_horizon_past_the_limit_is_refused():
    with pytest.raises(ValueError, match=r"row 5000: .*limit of 5000 steps"):
        af.conformalize_frame(
            pd.DataFrame({"cutoff": 0, "ds": range(1, 5003), "y": 1, "forecast": 1})
        )


def test_statsforecast_output_scored_by_utilsforecast():
    pytest.importorskip("statsforecast", reason="make test-core runs without the frameworks")
    from statsforecast import StatsForecast
    from statsforecast.models import Naive, SeasonalNaive
    from utilsforecast.data import generate_series
    from utilsforecast.losses import coverage

    series = generate_series(4, min_length=400, max_length=500, seed=0)
    forecaster = StatsForecast([Naive(), SeasonalNaive(7)], freq="D")
    table = forecaster.cross_validation(df=series, h=3, n_windows=300, level=[90])
    for score in ("absolute", "quantile"):
        answer = af.conformalize_frame(table, score=score).dropna().drop(columns="cutoff")
        scored = coverage(answer, ["Naive", "SeasonalNaive"], level=90).set_index("unique_id")
        assert scored.mean().tolist() == pytest.approx([0.9, 0.9], abs=0.04)


@pytest.mark.parametrize("name", ["flusight", "covid_deaths"])
def test_real_tables_learn_only_up_to_each_cutoff(data, name):
    table = pd.read_csv(data / f"{name}.csv")
    moment = table.cutoff.sort_values().iloc[3 * len(table) // 4]
    found = bounds(table, models="forecast")
    blind = bounds(table.assign(y=table.y.where(table.ds <= moment, 1e6)), models="forecast")
    early = (table.cutoff <= moment).to_numpy()
    assert np.isfinite(found[early]).sum() > 100
    assert_array_equal(found[early], blind[early])
    assert af.frame_result(table, model="forecast").summary().index.unique("step").tolist() == [
        1,
        2,
        3,
        4,
    ]


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_a_missing_bound_is_null_outside_pandas(convert):
    table, _ = long_table()
    found = pa.array(af.conformalize_frame(convert(table), warmup=20)[HI])
    assert found.null_count == np.isnan(bounds(table, warmup=20)).sum() > 0


def test_a_lazy_frame_stays_lazy_and_learns_from_rows_that_are_filtered_later():
    table, expected = long_table()
    lazy = af.conformalize_frame(pl.from_pandas(table).lazy())
    assert isinstance(lazy, pl.LazyFrame)
    late = (table.cutoff > "2024-03-01").to_numpy()
    picked = lazy.filter(pl.col("cutoff") > pd.Timestamp("2024-03-01")).select(HI)
    assert_agree(picked.collect()[HI], expected[late])
    assert_agree(lazy.tail(3).collect(engine="streaming")[HI], expected[-3:])
    faulty = af.conformalize_frame(pl.from_pandas(pd.concat([table, table])).lazy())
    with pytest.raises(ValueError, match="duplicate"):
        faulty.collect()


def test_plain_days_beside_times_with_a_zone():
    table, expected = long_table(INDEXES["days across DST"])
    table = table.assign(ds=table.ds.dt.date, cutoff=table.cutoff + pd.Timedelta("6h"))
    for given in (table, pl.from_pandas(table), pa.Table.from_pandas(table)):
        assert_agree(bounds(given), expected)


@pytest.mark.parametrize("convert", [lambda t: t, pl.from_pandas], ids=["pandas", "polars"])
def test_a_table_that_ends_in_warm_up_says_so_once_and_names_the_bounds_it_replaces(convert):
    table = long_table()[0].head(45).assign(other=0.0)
    with pytest.warns(af.CalibrationWarning, match="6 are missing during the warm-up") as seen:
        bounds(convert(table), method="aci")
    assert len(seen) == 1
    assert "model's own" not in str(seen[0].message)
    with pytest.warns(af.CalibrationWarning, match=f"warm-up.*model's own in '{HI}'") as seen:
        bounds(convert(table.assign(**{HI: 9.0})), method="aci")
    assert len(seen) == 1
