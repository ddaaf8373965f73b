"""Intervals for new forecasts, from a backtest and a history beside them."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import ROOT, assert_agree, blocks, noise
from table_support import DAYS, mlforecast_output, panel, statsforecast_output, workflow

pytestmark = pytest.mark.filterwarnings("ignore:.*latest intervals")

HI = "m-hi-80"


def bounds(future, backtest=None, history=None, **options):
    answer = af.conformalize_frame(
        future, backtest=backtest, history=history, coverage=0.8, **options
    )
    return np.asarray(answer[HI], float)


@pytest.mark.parametrize("freq", ["D", "B", "h", "ME"])
@pytest.mark.parametrize("origins", [(), (56,), (40, 46, 52), range(20, 57)], ids=str)
def test_the_future_gets_the_bounds_of_arrays(freq, origins):
    times = pd.date_range("2024-01-01", periods=70, freq=freq)
    future, backtest, history, expected = workflow(origins=origins, times=times)
    assert np.isfinite(expected).all()
    assert_agree(bounds(future, backtest if origins else None, history), expected)


def test_the_future_comes_back_as_it_was_and_inputs_are_untouched():
    *tables, expected = panel()
    future, backtest, history = (t.sample(frac=1, random_state=0) for t in tables)
    before = [t.copy() for t in (future, backtest, history)]
    answer = af.conformalize_frame(future, backtest=backtest, history=history, coverage=0.8)
    pd.testing.assert_frame_equal(answer.drop(columns=["m-lo-80", HI]), future)
    assert_agree(answer[HI].sort_index(), expected)
    for given, copy in zip((future, backtest, history), before, strict=True):
        pd.testing.assert_frame_equal(given, copy)


def test_tables_of_different_kinds_and_types():
    future, backtest, history, expected = panel()
    backtest = pa.Table.from_pandas(backtest.astype({"ds": str, "cutoff": str}))
    history = history.astype({"unique_id": "category"}).rename(columns=str.upper)
    assert_agree(bounds(pl.from_pandas(future), backtest, history), expected)
    lazy = af.conformalize_frame(
        pl.from_pandas(future).lazy(),
        backtest=backtest,
        history=pl.from_pandas(history).lazy(),
        coverage=0.8,
    )
    assert_agree(lazy.collect()[HI], expected)


def test_the_history_is_newer_than_the_backtest():
    future, backtest, history, expected = panel()
    assert_agree(bounds(future, backtest.assign(y=noise(len(backtest))), history), expected)
    assert_agree(bounds(future, backtest.drop(columns="y"), history), expected)
    gone = history.ds.isin(DAYS[41:44])
    assert_agree(bounds(future, backtest, history[~gone]), expected)


@pytest.mark.parametrize("days", [DAYS[41:44], DAYS[55:]], ids=["inside", "at the end"])
def test_a_missing_value_in_the_history_masks_the_backtests(days):
    future, backtest, history, expected = panel()
    history = history.assign(y=history.y.mask(history.ds.isin(days)))
    found = bounds(future, backtest, history)
    assert_array_equal(found, bounds(future, backtest.drop(columns="y"), history))
    assert not np.array_equal(found, expected)


def test_a_backtest_alone_is_the_same_as_one_long_table():
    future, backtest, _, _ = workflow(origins=range(20, 57))
    long = pd.concat([backtest, future.assign(cutoff=DAYS[59])])
    assert_agree(bounds(future, backtest), bounds(long)[-4:])


def test_the_future_starts_from_the_last_observation():
    future, backtest, history, expected = workflow()
    assert_agree(bounds(future.tail(2), backtest, history, freq="D"), expected[2:])
    padded = pd.concat([history, future[["unique_id", "ds"]]])
    assert_agree(bounds(future, backtest, padded), expected)
    assert_agree(bounds(future.assign(y=1e6), backtest, history), expected)
    with pytest.raises(ValueError, match=r"row 0: .*last observation.*column of cutoffs"):
        bounds(future, backtest, padded.fillna(1.0))
    assert_agree(bounds(future.assign(cutoff=DAYS[59]), backtest, padded.fillna(1e6)), expected)


def test_the_table_replaces_its_own_run_in_the_backtest():
    future, backtest, history, expected = workflow()
    logged = pd.concat([backtest, future.assign(cutoff=DAYS[59], m=0.0)])
    assert_agree(bounds(future, logged, history), expected)


def test_a_series_without_a_past_costs_only_itself_and_keeps_its_steps():
    future, backtest, history, expected = workflow()
    both = pd.concat([future, future.assign(unique_id="new")])
    with pytest.warns(af.CalibrationWarning):
        result = af.frame_result(both, backtest=backtest, history=history, coverage=0.8)
    assert_agree(result.upper, np.r_[expected, [np.nan] * 4])
    assert result.to_frame().query("series == 'new'").step.tolist() == [1, 2, 3, 4]


def test_a_result_follows_the_table_and_summarises_the_backtest():
    future, backtest, history, expected = panel()
    result = af.frame_result(future, backtest=backtest, history=history, coverage=0.8)
    assert_agree(result.upper, expected)
    assert_array_equal(result.forecast, future.m)
    assert result.theta.shape == result.y.shape == expected.shape
    assert result.summary()["n"].sum() == len(backtest)


@pytest.mark.parametrize(
    ("which", "spoil", "message"),
    [
        (1, lambda t: t.drop(columns="m"), "models must name .* of backtest, got 'm'"),
        (1, lambda t: pd.concat([t, t.tail(1)]), "of backtest, row 12: is a duplicate of row 11"),
        (2, lambda t: t.drop(columns="y"), "target_col must name .* of history"),
        (2, lambda t: t.drop(columns="unique_id"), "table and history must have the same id"),
        (2, lambda t: pd.concat([t, t.tail(1).assign(y=0.0)]), "'y' of history, row 60: is 0.0"),
        (2, lambda t: t.assign(ds=range(60)), "one kind of time.* of history"),
        (2, lambda t: t.assign(unique_id=7), "same kind of ids in table and history"),
        (2, lambda t: t.y.to_numpy(), "history must be a local table"),
    ],
)
def test_errors_name_the_table(which, spoil, message):
    tables = list(workflow()[:3])
    tables[which] = spoil(tables[which])
    with pytest.raises((TypeError, ValueError), match=message):
        bounds(*tables)


@pytest.mark.parametrize("engine", ["pandas", "polars"])
@pytest.mark.parametrize("output", [statsforecast_output, mlforecast_output])
def test_nixtlas_own_output_with_two_windows(output, engine):
    from utilsforecast.data import generate_series

    series = generate_series(60, min_length=50, max_length=90, seed=0)
    series["y"] += 20 + noise(len(series))
    test = series.groupby("unique_id", observed=True).tail(7)
    train = series.drop(test.index)
    future, backtest = output(train)
    models = list(future.columns[2:])
    if engine == "polars":
        future, backtest, train = map(pl.from_pandas, (future, backtest, train))
    answer = af.conformalize_frame(future, backtest=backtest, history=train)
    assert list(answer.columns[2 + len(models) :]) == [
        f"{m}-{s}-90" for m in models for s in ("lo", "hi")
    ]
    for model in models:
        lower, upper = (np.asarray(answer[f"{model}-{side}-90"]) for side in ("lo", "hi"))
        assert np.isfinite(lower + upper).all()
        assert af.metrics.coverage(test.y, lower, upper) == pytest.approx(0.9, abs=0.07)


def test_the_nightly_job_of_the_manual(tmp_path):
    (recipe,) = (code for code in blocks(ROOT / "docs/nightly.md") if "def tonight" in code)
    names = {"pd": pd, "af": af}
    exec(recipe.split("\nprint(")[0], names)
    lives = {"steady": (0, 70), "gone": (0, 45), "new": (42, 70), "late": (0, 70)}
    truth = {name: 50 + noise(70, seed=i).cumsum() for i, name in enumerate(lives)}
    forecasts = {name: np.full((71, 3), np.nan) for name in lives}
    for night in [*range(36, 47), 48, 49, 49, *range(50, 58)]:
        if night == 52:
            truth["steady"][44] += 5
        ends = {name: night - 2 * (name == "late" and night in (50, 51)) for name in lives}
        alive = [name for name, (start, stop) in lives.items() if start + 5 <= night <= stop]
        history, future, expected = [], [], []
        for name in alive:
            start, end, y = lives[name][0], ends[name], truth[name]
            forecasts[name][end] = y[end - 1]
            history += [
                (name, day, value) for day, value in zip(DAYS[start:end], y[start:end], strict=True)
            ]
            future += [(name, day, y[end - 1]) for day in DAYS[end : end + 3]]
            arrays = np.r_[y[start:end], np.nan], forecasts[name][start : end + 1]
            expected += af.conformalize(*arrays, method=af.Auto(period=7)).upper[-1].tolist()
        answer = names["tonight"](
            pd.DataFrame(future, columns=["unique_id", "ds", "m"]),
            pd.DataFrame(history, columns=["unique_id", "ds", "y"]),
            tmp_path,
        )
        assert np.isfinite(expected).all()
        assert_agree(answer["m-hi-90"], expected)


@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_a_history_of_other_series_gets_a_warning():
    future = pd.DataFrame({"unique_id": "a", "ds": [10, 11], "forecast": 5.0})
    history = pd.DataFrame({"unique_id": "b", "ds": range(10), "y": noise(10)})
    with pytest.warns(af.CalibrationWarning, match="history holds none of the table's series"):
        af.conformalize_frame(future, history=history)
