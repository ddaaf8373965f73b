"""Observations that are only a lower limit."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")
mostly_censored = pytest.mark.filterwarnings("ignore:.* of the observations are censored")

RNG = np.random.default_rng(0)
DEMAND = RNG.poisson([[0.6], [5], [40]], (3, 60)).astype(float)
SHELF = np.array([[1], [6], [43]])
Y, OUT = np.minimum(DEMAND, SHELF), DEMAND >= SHELF
Y[0, 7] = np.nan
FORECAST = np.array([0.6, 5, 40])[:, None, None] * RNG.uniform(0.9, 1.1, (3, 60, 3))
FORECAST[:, :10] = FORECAST[:, 30] = np.nan
OPTIONS = [
    {"counts": True},
    {"counts": True, "target": "total", "total_every": 2, "pool": True},
    {"method": "aci", "warmup": 5},
    {"target": "path"},
]
every_option = pytest.mark.parametrize("options", OPTIONS, ids=str)


def batch(options, y=Y, censored=OUT):
    return af.conformalize(y, FORECAST, censored=censored, **options)


@every_option
@mostly_censored
def test_a_stream_gives_the_batchs_bounds(options, tmp_path):
    wanted, stream = batch(options), af.Calibrator(n_series=3, horizon=3, **options)
    stream.catch_up(Y[:, :20], FORECAST[:, :20], censored=OUT[:, :20])
    for t in range(20, 40):
        assert_agree(stream.predict(FORECAST[:, t])[1], wanted.upper[:, t], options.get("method"))
        stream.update(Y[:, t], censored=OUT[:, t])
    stream.save(tmp_path / "stream")
    stream = pickle.loads(pickle.dumps(af.Calibrator.load(tmp_path / "stream")))
    found = stream.catch_up(Y[:, 40:], FORECAST[:, 40:], censored=OUT[:, 40:])
    assert_agree(found.upper, wanted.upper[:, 40:], options.get("method"))
    assert_array_equal(found.y, wanted.y[:, 40:])
    assert not np.array_equal(wanted.upper, batch(options, censored=None).upper, equal_nan=True)


@every_option
@mostly_censored
def test_marking_an_observation_later_is_as_good_as_marking_it_in_time(options):
    stream = af.Calibrator(n_series=3, horizon=3, freq=1, **options)
    stream.catch_up(Y[:, :59], FORECAST[:, :59], at=58)
    stream.update(Y[:, 12], at=12, censored=True)
    stream.catch_up(Y[:, :58], FORECAST[:, :58], at=57, censored=OUT[:, :58])
    stream.update(Y[:, 58], at=58, censored=OUT[:, 58])
    stream.catch_up(Y[:, :59], FORECAST[:, :59], at=58)  # Without flags, the marks stay.
    assert_agree(
        stream.predict(FORECAST[:, 59])[1], batch(options).upper[:, 59], options.get("method")
    )


@every_option
@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
@pytest.mark.parametrize("flagged", ["table", "history"])
def test_tables_give_the_arrays_bounds(options, library, flagged):
    series, origin, step = np.nonzero(~np.isnan(FORECAST))
    time = origin + step
    y, out = (np.pad(1.0 * a, [(0, 0), (0, 3)], constant_values=np.nan) for a in (Y, OUT))
    table = {
        "unique_id": series,
        "cutoff": origin - 1,
        "ds": time,
        "m": FORECAST[series, origin, step],
    }
    names, times = np.indices(Y.shape).reshape(2, -1)
    history = {"unique_id": names, "ds": times, "y": Y.ravel()}
    if flagged == "history":
        history["out"] = OUT.ravel()
    else:
        table |= {"y": y[series, time], "out": out[series, time]}
    flags = OUT & ((np.arange(60) >= 10) | (flagged == "history"))
    given = {"history": library.DataFrame(history), "censored": "out"}
    found, wanted = (
        af.frame_result(library.DataFrame(table), **given, **options),
        batch(options, Y, flags),
    )
    for name in ("upper", "y", "censored"):
        assert_agree(
            getattr(found, name), getattr(wanted, name)[series, origin, step], options.get("method")
        )


def test_flags_may_cover_the_history_and_go_by_their_labels():
    wanted = batch({"counts": True}).upper[:, 10:]
    arrays = af.conformalize(
        Y[:, 10:], FORECAST[:, 10:], history=Y[:, :10], censored=OUT, counts=True
    )
    assert_array_equal(arrays.upper, wanted)
    y, out = (pd.DataFrame(values.T, columns=list("abc")) for values in (Y, OUT))
    given = {"history": y[:10], "censored": out.iloc[::-1, ::-1], "counts": True}
    labelled = af.conformalize(y[10:], FORECAST[:, 10:].swapaxes(0, 1), **given)
    assert_array_equal(labelled.upper.swapaxes(0, 1), wanted)


def test_no_bound_looks_ahead_and_no_flag_changes_nothing():
    later = OUT ^ (np.arange(60) >= 40)
    assert_array_equal(batch({}, censored=later).upper[:, :41], batch({}).upper[:, :41])
    assert_array_equal(batch({}, censored=OUT * 0).upper, batch({}, censored=None).upper)


@pytest.mark.parametrize("method", ["auto", "aci"])
def test_a_saturated_sensor_gets_intervals_for_the_truth(method):
    truth = 20 + noise(20, 500)
    given = {"censored": truth >= 20.5, "method": method}
    result = af.conformalize(truth.clip(max=20.5), np.full(truth.shape, 20), **given)
    missed = (truth > result.upper)[:, 100:].mean()
    assert 0.03 < missed < 0.07
    summary = result.summary(start=100).iloc[0]
    assert summary["n_censored"] == given["censored"][:, 100:].sum()
    assert_allclose(summary["miss_above"], missed, atol=0.02)
    assert_array_equal(result.y, truth.clip(max=20.5))
    assert_array_equal(result.to_frame()["censored"], given["censored"].ravel())


@pytest.mark.parametrize("rate", [1.5, 30])
def test_a_shop_that_stocks_a_quantile_follows_a_rise_in_demand(rate):
    demand = np.random.default_rng(1).poisson(rate * np.repeat([1, 2], [30, 70]), (60, 100))
    stream = af.Calibrator(quantiles=0.8, counts=True, history=demand[:, :8])
    forecast, served = np.full(60, rate * 1.0), []
    for wanted in demand[:, 8:].T:
        stock = stream.predict_quantiles(forecast)[:, 0]
        stream.update(sales := np.minimum(wanted, stock), censored=wanted >= stock)
        forecast += 0.2 * (sales - forecast)
        served.append(wanted <= stock)
    assert 0.76 < np.mean(served[-50:]) < 0.9


@pytest.mark.parametrize("counts", [False, True])
def test_a_series_that_is_always_censored_is_taken_for_more_but_stays_in_sight(counts):
    tens = np.full(1500, 10.0)
    with pytest.warns(af.CalibrationWarning, match="observations are censored"):
        upper = af.conformalize(tens, tens, censored=tens > 0, counts=counts).upper[100:]
    assert 10.2 < np.median(upper) <= upper.max() < 33


def test_an_empty_shelf_is_no_miss_below():
    demand = 50 + noise(400)
    empty = np.arange(400) % 5 == 0
    result = af.conformalize(demand * ~empty, np.full(400, 50), censored=empty)
    assert result.summary()["miss_below"].item() < 0.08
    assert result.lower[100:].min() > 47


def test_a_function_is_given_the_sales_and_calibrated_on_more(tmp_path):
    def mean(y, h):
        return np.repeat(np.nanmean(y), h)

    y, out = (
        pd.DataFrame(a[1:].T, pd.date_range("2024", periods=60), ["a", "b"]) for a in (Y, OUT)
    )
    model = af.wrap(mean, counts=True, calibration_window=30).fit(y[:40], censored=out, horizon=2)
    for t in range(40, 59):
        model.predict()
        model.update(y[t : t + 1], censored=out[t : t + 1])
    model.save(tmp_path / "model")
    model = type(model).load(tmp_path / "model")
    forecast = np.dstack([y.expanding().mean().shift().to_numpy()] * 2)
    wanted = af.conformalize(
        y[10:], forecast[10:], history=y[:10], censored=out, counts=True, method=af.Auto(period=7)
    )
    assert_agree(model.predict()["hi-90"], wanted.upper[-1].ravel())
    assert_array_equal(model.result_.censored[:-2], wanted.censored[:-2])


def test_flags_that_do_not_fit_are_refused_by_name():
    table = pd.DataFrame({"ds": [1, 2], "y": 1, "m": 0.5, "out": ["no", "yes"]})
    calls = {
        "censored must be laid out like y": lambda: af.conformalize(
            [1, 2], [1, 2], censored=[True]
        ),
        "censored must be True or False": lambda: af.conformalize([1], [1], censored=[7]),
        "censored must have y's shape": lambda: af.Calibrator().update(1, censored=[True, True]),
        "Column 'out', row 0: must be True": lambda: af.conformalize_frame(table, censored="out"),
        "censored must name one of": lambda: af.conformalize_frame(table, censored="gone"),
    }
    for message, call in calls.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_a_long_outage_does_not_drag_the_quantile_down_with_the_forecast():
    sales = pd.Series(np.random.default_rng(0).poisson(100, 170))
    sales[120:150] = 0
    forecast = sales.rolling(14, 1).mean().shift()
    result = af.conformalize(sales, forecast, censored=sales == 0, counts=True, quantiles=0.95)
    assert 92 < result.quantiles[150:].min() <= result.quantiles[150:].max() < 165
    assert np.median(result.quantiles[150:]) == pytest.approx(117, abs=20)


@mostly_censored
def test_a_product_that_is_no_longer_stocked_is_tried_again():
    demand = np.random.default_rng(0).poisson(np.repeat([0.02, 5], [60, 200]), (10, 260))
    stream, forecast = af.Calibrator(n_series=10, quantiles=0.7, counts=True), np.zeros(10)
    for wanted in demand.T:
        stock = stream.predict_quantiles(forecast)[:, 0]
        stream.update(sales := np.minimum(wanted, stock), censored=wanted >= stock)
        forecast += 0.1 * (sales - forecast)
    assert stock.min() >= 4


@pytest.mark.filterwarnings("ignore:.* observations are censored")
def test_the_estimates_do_not_depend_on_where_zero_lies():
    truth = 100 + 10 * noise(5, 400)

    def quantiles(shift):
        y, forecast = truth.clip(max=88) + shift, np.full(truth.shape, 100 + shift)
        return af.conformalize(y, forecast, censored=truth >= 88, quantiles=0.95).quantiles - shift

    assert_allclose(quantiles(1e4)[:, 100:].mean(), quantiles(0)[:, 100:].mean(), atol=3)
    assert quantiles(1e4)[:, 100:].max() < 150
