"""Tables as other tools write them, and the signs of how far ahead their rows are."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import assert_agree, noise
from table_support import DAYS, HI, bounds, long_table, workflow

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")


def added(table, **options):
    return af.conformalize_frame(table, **options).drop(columns=table.columns)


def without_cutoffs(**columns):
    table, expected = long_table()
    steps = (table["ds"] - table["cutoff"]).dt.days
    known = {"steps": steps, "folds": table["cutoff"].factorize()[0], "cutoff": table.pop("cutoff")}
    return table.assign(**{name: known[kind] for name, kind in columns.items()}), expected


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, lambda t: pl.from_pandas(t).lazy()]
)
@pytest.mark.parametrize("sign", [{"Horizon": "steps"}, {"h": "steps"}, {"fold": "folds"}], ids=str)
def test_a_column_of_steps_or_folds_is_read(sign, convert):
    table, expected = without_cutoffs(**sign)
    found = af.conformalize_frame(convert(table[::-1]))
    found = found.collect() if isinstance(found, pl.LazyFrame) else found
    assert_agree(np.asarray(found[HI])[::-1], expected)


@pytest.mark.parametrize(
    ("sign", "message"),
    [
        ({"forecast_date": "cutoff"}, "cutoff_col='forecast_date'"),
        ({"origin": "cutoff"}, "cutoff_col='origin'"),
        ({"lead_time": "steps"}, "step_col='lead_time'"),
        ({"horizon": "folds"}, "from 1 to .*cutoff_col=None"),
    ],
)
def test_a_sign_in_doubt_names_the_argument_to_pass(sign, message):
    with pytest.raises(ValueError, match=message):
        bounds(without_cutoffs(**sign)[0])


@pytest.mark.parametrize("as_text", [False, True])
def test_any_column_of_earlier_times_is_a_sign_but_not_a_launch_date(as_text):
    table = long_table(skip=[row for row in range(96) if row % 3])[0]
    table = table.astype({"cutoff": str, "ds": str}) if as_text else table
    with pytest.raises(ValueError, match="cutoff_col='train_end'"):
        bounds(table.rename(columns={"cutoff": "train_end"}))
    launch, plain = table["cutoff"].min(), table.drop(columns="cutoff")
    assert_array_equal(bounds(plain.assign(launch=launch)), bounds(plain))


@pytest.mark.parametrize("other", [{"horizon": 4}, {"step": range(4)}, {"window": 28}], ids=str)
def test_new_forecasts_keep_their_steps_beside_a_setting_or_a_counter(other):
    future, backtest, history, expected = workflow()
    found = added(future.assign(**other), backtest=backtest, history=history, coverage=0.8)
    assert_agree(found["m-hi-80"], expected)


def test_rows_after_the_last_observation_are_steps_of_one_forecast():
    y = np.r_[noise(40), [np.nan] * 3]
    table, forecast = pd.DataFrame({"ds": range(43), "y": y, "forecast": 0.0}), np.zeros((41, 3))
    forecast[:40, 1:] = np.nan
    assert_agree(bounds(table)[40:], af.conformalize(y[:41], forecast).upper[40])
    said = table.assign(fold=0, origin="JFK")
    assert_agree(bounds(said, cutoff_col=None), af.conformalize(y, 0 * y[:1].repeat(43)).upper)


def test_prophets_fitted_rows_and_components_get_no_intervals():
    future, _, history, _ = workflow()
    future, history = (own.drop(columns="unique_id") for own in (future, history))
    parts = ["trend", "yhat_lower", "yhat_upper", "additive_terms", "weekly", "weekly_lower"]
    table = pd.DataFrame({"ds": DAYS[:64], "yhat": np.r_[history["y"], future["m"]]})
    table = table.assign(**dict.fromkeys(parts, 1.0))
    expected = af.conformalize_frame(future, history=history)["m-hi-90"]
    for found in (added(table, history=history), added(table.merge(history, "left"))):
        assert list(found) == ["yhat-lo-90", "yhat-hi-90"]
        assert_agree(found["yhat-hi-90"], np.r_[[np.nan] * 60, expected])
    assert table["yhat"].notna().all()
    given = {"history": history, "backtest": workflow()[1].drop(columns="unique_id")}
    given["backtest"] = given["backtest"].rename(columns={"m": "yhat"})
    assert_agree(added(table, **given)[60:], added(table[60:], **given))


@pytest.mark.parametrize(
    "names",
    [
        *("yhat yhat_lower yhat_upper", "m m-lo-80.0 m-hi-80.0", "m-median m-lo-80 m-hi-80"),
        *("Point.Forecast Lo.80 Hi.80", "mean Lower80 Upper80", "pred lower_bound upper_bound"),
        *("pred q_0.1 q_0.9", "mean 0.1 0.9", "0.5 0.1 0.9", "p50 p10 p90", "m q10 q90"),
    ],
)
def test_a_models_bounds_are_its_band_and_never_another_model(names):
    table, _ = long_table()
    table = table.assign(a=table["forecast"] - 1, b=table["forecast"] + 2)
    options, names = {"score": "quantile", "coverage": 0.8}, names.split()
    expected = af.conformalize_frame(table, lower="a", upper="b", **options)["forecast-hi-80"]
    table = table.rename(columns=dict(zip(["forecast", "a", "b"], names, strict=True)))
    assert list(added(table, coverage=0.7)) == [f"{names[0]}-lo-70", f"{names[0]}-hi-70"]
    found = af.conformalize_frame(table, **options)
    assert_agree(found[f"{names[0]}-hi-80"], expected)
    assert found[names[2]].equals(expected) == (names[2] == "m-hi-80.0")


def test_rs_forecast_is_read_with_its_row_names():
    months = pd.date_range("1955", periods=70, freq="MS")
    future, _, history, _ = workflow(times=months)
    rows = [f'"{t:%b %Y}",{m!r},1,2' for t, m in zip(future["ds"], future["m"], strict=True)]
    text = "\n".join(['"","Point Forecast","Lo 80","Hi 80"', *rows])
    found = added(pd.read_csv(io.StringIO(text)), history=history[["ds", "y"]])
    assert found.shape[1] == 2
    assert_allclose(found.iloc[:, 1], af.conformalize_frame(future, history=history)["m-hi-90"])


def test_autogluons_index_and_names_are_read():
    future, _, history, _ = workflow()
    names = {"unique_id": "item_id", "ds": "timestamp", "y": "target", "m": "mean"}
    table, past = (
        t.rename(columns=names).set_index(["item_id", "timestamp"]) for t in (future, history)
    )
    found = af.conformalize_frame(table.assign(**{"0.1": 1.0, "0.9": 2.0}), history=past)
    assert list(found) == ["mean", "0.1", "0.9", "mean-lo-90", "mean-hi-90"]
    assert found.index.equals(table.index)
    assert_agree(found["mean-hi-90"], af.conformalize_frame(future, history=history)["m-hi-90"])


def test_skforecasts_backtest_is_read_as_it_comes():
    selection = pytest.importorskip(
        "skforecast.model_selection", reason="no framework is installed"
    )
    from skforecast.recursive import ForecasterEquivalentDate

    y = pd.Series(noise(70).cumsum(), DAYS, name="sales")
    folds = selection.TimeSeriesFold(steps=4, initial_train_size=30, fold_stride=2)
    _, table = selection.backtesting_forecaster(
        ForecasterEquivalentDate(offset=7), y, folds, "mean_absolute_error", show_progress=False
    )
    said = table.reset_index(names="ds").assign(cutoff=DAYS[29 + 2 * table["fold"]])
    expected = added(said, history=y.rename("y").reset_index().rename(columns={"index": "ds"}))
    assert_agree(added(table, history=y), expected)


@pytest.mark.parametrize("index", [DAYS, pd.RangeIndex(70)], ids=["dates", "numbers"])
def test_skforecasts_series_may_be_columns_or_entries(index):
    wide = pd.DataFrame(noise(70, 2), index, ["a", "b"])
    table = pd.DataFrame({"level": [*"ab"] * 40, "fold": np.arange(80) // 8, "pred": 0.0})
    table.index = index[30:].repeat(2)
    long = wide.melt(var_name="level", value_name="y", ignore_index=False).reset_index(names="ds")
    expected = added(table.reset_index(names="ds"), history=long)
    for history in (wide, dict(wide.items())):
        assert_agree(added(table, history=history), expected)
    one = table[::2].drop(columns="level")
    assert_agree(added(one, history=wide["a"]), expected[::2])


@pytest.mark.parametrize("other", [{"unit_price": 50.0}, {"x": 3.5}], ids=str)
def test_a_column_that_is_no_forecast_is_named(other):
    future, _, history, _ = workflow()
    with pytest.warns(af.CalibrationWarning, match=f"^'{next(iter(other))}' got intervals"):
        af.conformalize_frame(future.assign(**other), history=history)
    af.conformalize_frame(future.assign(**other), history=history, models=["m", *other])


@pytest.mark.parametrize(
    ("freq", "spellings"),
    [
        ("15min", ["15m"]),
        ("90min", ["1h30m"]),
        ("D", ["1d"]),
        ("W", ["1w", "W-MON"]),
        ("MS", ["1mo", "M"]),
        ("QS", ["1q", "Q", "3mo"]),
        ("YS", ["1y", "Y"]),
    ],
)
def test_frequencies_as_polars_and_periods_spell_them(freq, spellings):
    table, expected = long_table(pd.date_range("1950", periods=100, freq=freq))
    for spelling in spellings:
        assert_agree(bounds(table, freq=spelling), expected)


@pytest.mark.parametrize(
    ("freq", "key"),
    [
        ("MS", lambda t: 100 * t.year + t.month),
        ("MS", lambda t: f"{t:%YM%m}"),
        ("MS", lambda t: f"{t:%b-%y}"),
        ("MS", lambda t: f"{t:%m/%Y}"),
        ("W-MON", lambda t: int(f"{t:%G%V}")),
        ("W-MON", lambda t: f"{t:%G-W%V}"),
        ("QS", lambda t: 10 * t.year + t.quarter),
        ("QS", lambda t: f"{t.year}Q{t.quarter}"),
        ("QS", lambda t: f"Q{t.quarter} {t.year}"),
    ],
)
def test_period_keys_are_consecutive(freq, key):
    table, expected = long_table(pd.date_range("2020", periods=100, freq=freq))
    keyed = table.assign(ds=table["ds"].map(key), cutoff=table["cutoff"].map(key))
    assert_agree(bounds(keyed), expected)


@pytest.mark.parametrize(
    ("zone", "day"), [("Europe/Paris", "2024-10-25"), ("US/Central", "2024-11-01")]
)
def test_the_autumn_hour_may_come_twice(zone, day):
    times = pd.Series(pd.date_range(day, periods=120, freq="h", tz=zone))
    table = pd.DataFrame({"ds": times, "y": noise(120), "forecast": 0.0})
    table["cutoff"] = times.dt.normalize() - pd.Timedelta(hours=12)
    local = table.assign(**{name: table[name].dt.tz_localize(None) for name in ("ds", "cutoff")})
    assert_array_equal(bounds(local), bounds(table))
    assert_array_equal(*(bounds(own.drop(columns="cutoff")) for own in (local, table)))
    with pytest.raises(ValueError, match="duplicate"):
        bounds(pd.concat([local, local[:1]]))


def hub(legacy):
    """Quantile rows that are far too narrow, and the truth."""
    weeks, y = pd.date_range("2022-01-01", periods=82, freq="W-SAT"), 100 + 10 * noise(2, 82)
    rows = pd.MultiIndex.from_product([[0, 1], range(80), [0, 1], [0.05, 0.25, 0.5, 0.75, 0.95]])
    place, origin, step, level = map(np.array, zip(*rows, strict=True))
    table = {"location": np.array(["06", "US"])[place], "target_end_date": weeks[origin + step]}
    if legacy:
        table |= {"forecast_date": weeks[origin] - pd.Timedelta(days=5), "type": "quantile"}
        table |= {"target": [f"{h + 1} wk ahead inc death" for h in step], "quantile": level}
    else:
        table |= {"reference_date": weeks[origin], "target": "wk inc flu hosp", "horizon": step}
        table |= {"output_type": "quantile", "output_type_id": level.astype(str)}
    truth = pd.DataFrame({"date": np.tile(weeks, 2), "location": np.repeat(["06", "US"], 82)})
    return pd.DataFrame(table | {"value": 99 + 2 * level}), truth.assign(value=y.ravel()), y


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
@pytest.mark.parametrize("legacy", [False, True])
def test_a_hubs_quantile_rows_come_back_calibrated(legacy, convert):
    table, truth, y = hub(legacy)
    point = table[:1].assign(**{"type" if legacy else "output_type": "point"})
    table = pd.concat([table, point], ignore_index=True)
    found = af.conformalize_frame(convert(table), history=convert(truth))
    assert list(found.columns) == list(table)
    forecast, levels = np.full((2, 82, 2), 100.0), [0.05, 0.25, 0.5, 0.75, 0.95]
    band = {"score": "quantile", "lower": forecast - 0.9, "upper": forecast + 0.9}
    expected = af.conformalize(y, forecast, method=af.Auto(period=52), quantiles=levels, **band)
    assert_agree(found["value"][:-1], expected.quantiles[:, :80].ravel())
    assert np.asarray(found["value"])[-1] == point["value"].item()
    with pytest.raises(ValueError, match="must have a column 'location'"):
        af.conformalize_frame(table, history=truth.drop(columns="location"))
    with pytest.raises(ValueError, match="closer together"):
        af.conformalize_frame(table, history=truth.assign(date=pd.date_range("2022", periods=164)))
    with pytest.warns(af.CalibrationWarning, match="no rows for {'location': '06'"):
        af.conformalize_frame(table, history=truth.replace("06", "6"))


def test_a_header_without_rows_is_named():
    with pytest.raises(ValueError, match="has no rows"):
        af.conformalize_frame(pd.read_csv(io.StringIO("unique_id,ds,y,m\n")))
