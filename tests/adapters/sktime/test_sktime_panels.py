"""One series costs the others nothing, and no fit is wasted."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal
from sktime.forecasting.compose import EnsembleForecaster
from sktime.forecasting.exp_smoothing import ExponentialSmoothing
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.reconcile import ReconcilerForecaster
from sktime.forecasting.trend import TrendForecaster
from sktime.transformations.boxcox import LogTransformer
from sktime.transformations.detrend import Detrender
from sktime.transformations.difference import Differencer

import aci_forecast as af
from sktime_support import DAYS, FH, X, Y, bounds, few, reduction
from support import assert_agree, noise


class Picky(TrendForecaster):
    """Needs ten rows, all below 1000, and counts its fits."""

    fits = 0

    def _fit(self, y, X, fh):
        Picky.fits += 1
        if len(y) < 10 or np.max(y.to_numpy()) > 1000:
            raise ArithmeticError("cannot fit")
        return super()._fit(y, X, fh)


def fits_of(work):
    Picky.fits = 0
    work()
    return Picky.fits


def panel(**series):
    return pd.DataFrame(pd.concat(series, names=["shop", "day"]))


@pytest.mark.parametrize("base", [Picky(), LogTransformer() * Picky()], ids=["plain", "pipeline"])
def test_a_young_series_costs_only_its_own_origins(base):
    with pytest.warns(af.CalibrationWarning, match="base failed .* for series 'new'.*cannot fit"):
        model = few(base).fit(panel(old=Y[:40], new=Y[28:40]), fh=[1])
    assert_array_equal(bounds(model).loc["old"], bounds(few(base).fit(Y[:40], fh=[1])))


def test_a_global_base_goes_on_without_the_series_that_it_fails_on():
    data = panel(a=Y[:40], b=2 * Y[:40], new=Y[28:40])
    base = ReconcilerForecaster(Picky(), method="bu", return_totals=False)
    with pytest.warns(af.CalibrationWarning, match="for series 'new', which"):
        model = few(base, calibration_window=4).fit(data, fh=[1])
    assert np.isfinite(model.result_.forecast[:, :2]).all()


def test_a_series_with_no_score_costs_only_its_own_rows():
    model = few().fit(panel(old=Y[:40], new=Y[37:40]), fh=FH)
    with pytest.warns(af.CalibrationWarning, match="no interval for series 'new'"):
        found = bounds(model)
    assert_array_equal(found, bounds(few().fit(Y[:40], fh=FH)))


def test_a_young_column_costs_only_its_own_origins():
    wide = pd.DataFrame({"sales": Y[:40], "new": Y[36:40]})
    model = few(TrendForecaster()).fit(wide, fh=[1])
    assert_frame_equal(bounds(model)[["sales"]], bounds(few(TrendForecaster()).fit(Y[:40], fh=[1])))


def test_a_series_that_breaks_in_an_update_is_named_and_can_be_mended():
    model = few(Picky()).fit(panel(a=Y[:30], b=Y[:30]), fh=[1])
    with pytest.warns(af.CalibrationWarning, match="failed .* for series 'b'"):
        model.update(panel(a=Y[30:31], b=Y[30:31] + 1000))
    with pytest.warns(af.CalibrationWarning, match="no forecast for series 'b'"):
        found = bounds(model)
    alone = few(Picky()).fit(Y[:30], fh=[1]).update(Y[30:31])
    assert_array_equal(found.droplevel(0), bounds(alone))
    assert_array_equal(
        model.update(panel(b=Y[30:31])).predict().loc["b"], alone.predict().to_frame()
    )


BAD = {
    "all missing": (Y[:40] * np.nan, {}),
    "infinite": (Y[:40].mask(DAYS[:40] == DAYS[36], np.inf), {}),
    "zero under a log": (Y[:40].mask(DAYS[:40] == DAYS[36], 0), {"score": "log"}),
    "too young": (Y[35:40], {}),
}


@pytest.mark.parametrize("pool", [False, True])
@pytest.mark.parametrize("kind", BAD)
def test_a_bad_series_costs_only_itself_and_is_named(kind, pool):
    bad, options = BAD[kind]
    options = options | ({"method": "auto", "pool": ["x", "y"]} if pool else {})
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = few(Picky(), **options).fit(panel(old=Y[:39], new=bad[:-1]), fh=[1])
        found = bounds(model.update(panel(old=Y[39:40], new=bad[-1:])))
        options |= {"pool": pool}
        alone = few(Picky(), **options).fit(Y[:39], fh=[1]).update(Y[39:40])
        assert_agree(found.loc["old"], bounds(alone), alone.method)
    assert any("for series 'new'" in str(warning.message) for warning in caught)
    assert np.isfinite(found).all(axis=None)
    assert ("new" in found.index) == (kind == "infinite")
    assert model.result_.summary("series").loc["old", "n"].item() > 0


def test_fit_raises_the_bases_error_if_it_fails_for_all_series():
    with pytest.raises(ArithmeticError, match="cannot fit"):
        few(Picky()).fit(panel(old=Y[:5], new=Y[35:40]), fh=[1])


@pytest.mark.filterwarnings("ignore:Picky ignores", "ignore:NotImplementedWarning")
def test_a_series_is_refitted_on_its_own_clock():
    model = few(Picky(), refit=4).fit(panel(a=Y[:30], b=Y[:27]), fh=[1])
    model.update(panel(a=Y[30:31])).update(panel(a=Y[31:33], b=Y[27:33]))
    alone = few(Picky(), refit=4).fit(Y[:30], fh=[1]).update(Y[30:33])
    assert_array_equal(bounds(model).loc["a"], bounds(alone))


def test_a_ragged_panel_costs_each_series_its_own_fits():
    data = panel(a=Y[:20], b=Y[:40], c=Y[10:60])
    assert fits_of(lambda: few(Picky()).fit(data, fh=[1])) == 3 * 7
    # Finding out that a pipeline treats each series on its own takes two more.
    assert fits_of(lambda: few(LogTransformer() * Picky()).fit(data, fh=[1])) == 3 * 9


def test_a_ragged_panel_with_x_leaves_a_global_base_its_panel():
    y, x = panel(a=Y[:30], b=2 * Y[8:30]), panel(a=X[:30], b=X[8:30])
    base, ahead = reduction(pooling="global"), panel(a=X[30:31], b=X[30:31])
    model = few(base, calibration_window=2).fit(y, x, fh=[1])
    assert_frame_equal(model.predict(X=ahead), base.fit(y, x, fh=[1]).predict(X=ahead))


@pytest.mark.parametrize("method", ["split", "auto"])
@pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning")
def test_a_shorter_horizon_reuses_a_longer_ones_forecasts(method):
    model, fresh = (few(Picky(), method=method).fit(Y[:30]) for _ in range(2))
    assert fits_of(lambda: bounds(model, fh=[1, 2, 3])) == 6
    assert fits_of(lambda: [bounds(model, fh=fh) for fh in ([1, 2], FH, [2])]) == 0
    assert fits_of(lambda: bounds(model.update(Y[30:31]), fh=[1, 2])) == 1
    assert_frame_equal(bounds(model, fh=[1, 2]), bounds(fresh.update(Y[30:31]), fh=[1, 2]))


def ensemble(*members):
    return EnsembleForecaster([(f"m{i}", member) for i, member in enumerate(members)])


STALE = {
    "in part": ensemble(NaiveForecaster(), NaiveForecaster("drift"), TrendForecaster()),
    "nested": LogTransformer() * ensemble(NaiveForecaster(), ExponentialSmoothing()),
    "wrong level": Differencer() * NaiveForecaster("mean"),
}
FOLLOWING = {
    "ensemble": ensemble(NaiveForecaster(), NaiveForecaster(sp=7)),
    "detrended": Detrender() * NaiveForecaster(),
    "mean-reverting": LogTransformer() * reduction(),
}


@pytest.mark.parametrize("name", STALE | FOLLOWING)
def test_a_composite_that_goes_stale_between_fits_is_noticed(name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        few((STALE | FOLLOWING)[name], refit=False, calibration_window=1).fit(
            pd.Series(50 + noise(120), DAYS), fh=[1]
        )
    ours = [str(w.message) for w in caught if w.category is af.CalibrationWarning]
    assert ["ignores the new data" in message for message in ours] == [True] * (name in STALE)
