"""Short series, few origins and pools."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sktime.forecasting.naive import NaiveForecaster

import aci_forecast as af
from sktime_support import FH, Y, core_bounds, wrap
from support import assert_agree, last_value, noise

thin = pytest.mark.filterwarnings("ignore:.*latest interval:aci_forecast.CalibrationWarning")


class Counted(NaiveForecaster):
    fits = 0

    def _fit(self, y, X, fh):
        Counted.fits += 1
        return super()._fit(y, X, fh)


def fits_for_an_interval(fh, **options):
    Counted.fits = 0
    af.wrap(Counted(), **options).fit(Y, fh=fh).predict_interval(fh or FH)
    return Counted.fits


@pytest.mark.parametrize(("fh", "fits"), [(FH, 15), (None, 15), (range(1, 17), 17)])
def test_a_first_interval_takes_few_fits_and_gives_no_warning(fh, fits):
    with warnings.catch_warnings(action="error", category=af.CalibrationWarning):
        assert fits_for_an_interval(fh) == fits


@thin
def test_no_calibration_origin_costs_one_fit():
    assert fits_for_an_interval(FH, calibration_window=0) == 1
    model = wrap(calibration_window=0).fit(Y[:60], fh=FH)
    assert_agree(model.predict_interval(), core_bounds(Y[:60], 60))
    assert model.result_.lower.shape == (0, 3)
    assert_agree(model.update(Y[60:63]).predict_interval(), core_bounds(Y[:63], 60))


@pytest.mark.parametrize("options", [{"method": "aci"}, {"warmup": 20}], ids=str)
def test_a_method_with_a_warmup_gets_origins_in_a_row(options):
    model = af.wrap(NaiveForecaster(), **options).fit(Y[:36], fh=[1])
    assert np.isfinite(model.result_.forecast).ravel().tolist() == [True] * 24


@thin
def test_the_default_origins_give_the_cores_bounds():
    model = af.wrap(NaiveForecaster()).fit(Y[:40], fh=FH)
    made = np.vstack([model.result_.forecast, last_value(Y, 3)[40]])
    start = 41 - len(made)
    expected = af.conformalize(Y[start:41], made, history=Y[:start])
    assert_agree(model.predict_interval().iloc[:, 1], expected.upper[-1])
    assert_agree(model.result_.upper, expected.upper[:-1])


@pytest.mark.parametrize("length", [1, 2, 5])
def test_the_shortest_series_get_intervals_and_one_warning(length):
    model = af.wrap(NaiveForecaster()).fit(Y[:length], fh=range(1, 13))
    with pytest.warns(af.CalibrationWarning) as caught:
        found = model.predict_interval([1, 12], coverage=[0.5, 0.77, 0.9])
    assert (np.diff(found)[:, ::2] > 0).all()
    (warning,) = caught
    assert "Of the 2 latest intervals, 2 rest mostly on Auto's prior" in str(warning.message)
    assert f"y has room for {length - 1}" in str(warning.message)


def test_following_the_advice_ends_the_warning():
    with pytest.warns(af.CalibrationWarning, match="0.95 yet.*21 past origins.*room for 119"):
        wrap(calibration_window=20).fit(Y, fh=FH).predict_interval(coverage=0.95)
    with warnings.catch_warnings(action="error", category=af.CalibrationWarning):
        wrap(calibration_window=21).fit(Y, fh=FH).predict_interval(coverage=0.95)


@thin
def test_history_that_the_score_cannot_take_counts_as_missing():
    early = np.arange(20) == 1
    zero, hole = (
        wrap(calibration_window=3, score="log").fit(Y[:20].mask(early, value), fh=[1])
        for value in (0, np.nan)
    )
    assert_array_equal(zero.predict_interval(), hole.predict_interval())
    assert_array_equal(zero.result_.upper, hole.result_.upper)
    spread = pd.DataFrame({"size": np.arange(21.0)}, Y.index[:21])  # It starts at 0.
    scaled = wrap(calibration_window=3, score="scaled", spread="size").fit(Y[:20], spread, fh=[1])
    assert np.isfinite(scaled.predict_interval()).all(axis=None)


SHOPS = [("north", "a"), ("south", "b"), ("north", "c")]
WIDE = pd.DataFrame(50 + noise(40, 3).cumsum(0) * [1, 2, 5], Y.index[:40], pd.Index(SHOPS))
POOLS = {
    "all": (True, True),
    "by level": ("region", [0, 1, 0]),
    "by list": (["x", "x", None], [0, 0, None]),
    "by key": (dict(zip(SHOPS[::-1], "xxy", strict=True)), [0, 1, 1]),
}


def long(*rows):
    series = {shop: WIDE[shop][own] for shop, own in zip(SHOPS, rows, strict=True)}
    return pd.concat(series, names=["region", "shop", "day"]).to_frame("sales")


@thin
@pytest.mark.parametrize(("pool", "labels"), POOLS.values(), ids=POOLS)
def test_a_pooled_panel_gets_the_cores_bounds(pool, labels):
    model = wrap(calibration_window=4, pool=pool).fit(
        long(*map(slice, (0, 0, 28), [30] * 3)), fh=FH
    )
    # One series runs ahead, and is saved like that.
    model = pickle.loads(pickle.dumps(model.update(long(slice(30, 33), slice(0), slice(30, 31)))))
    y, forecast = np.full((3, 34), np.nan), np.full((3, 34, 3), np.nan)
    spans = [(0, 26, 33), (0, 26, 30), (28, 29, 31)]
    for i, (first, scored, end) in enumerate(spans):
        y[i, first:end] = WIDE.iloc[first:end, i]
        forecast[i, scored : end + 1] = last_value(y[i], 3)[scored : end + 1]
    for level in (0.9, 0.8):
        core = af.conformalize(y, forecast, method=af.Auto(period=7), pool=labels, coverage=level)
        expected = np.ravel([core.upper[i, end] for i, (*_, end) in enumerate(spans)])
        assert_agree(model.predict_interval(coverage=level).iloc[:, 1], expected)
        if level == 0.9:
            assert_agree(model.result_.upper[:4], core.upper[:, 26:30].swapaxes(0, 1))


@thin
def test_the_columns_of_one_series_can_be_pooled():
    wide = WIDE.set_axis(list("abc"), axis=1)
    model = wrap(calibration_window=4, pool={"c": 1, "a": 1, "b": 2}).fit(wide[:30], fh=[1])
    core = af.conformalize(wide[26:31], wide.shift()[26:31], history=wide[:26], pool=[1, 2, 1])
    assert_agree(model.predict_interval().iloc[0, 1::2], core.upper[-1])


@pytest.mark.parametrize(
    "options", [{"pool": "town"}, {"pool": [1]}, {"pool": True, "method": "aci"}], ids=str
)
def test_a_bad_pool_is_named(options):
    with pytest.raises(ValueError, match="pool"):
        wrap(**options).fit(long(*[slice(9)] * 3), fh=[1])


@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_a_base_that_keeps_to_the_horizon_of_fit_is_given_none_unless_the_user_does():
    from sktime.forecasting.statsforecast import StatsForecastMSTL

    months = pd.period_range("2015-01", periods=60, freq="M")
    y = pd.Series(100 + 10 * np.sin(np.arange(60) * np.pi / 6) + noise(60), months)
    base = StatsForecastMSTL(season_length=[12])
    model = af.wrap(base).fit(y)
    for fh in ([1, 2, 3], [2]):
        pd.testing.assert_series_equal(model.predict(fh), base.clone().fit(y).predict(fh))
        assert model.predict_interval(fh).notna().all(axis=None)
