import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import NAMES, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

HUB = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]


def pinball(result):
    error = result.y[..., None] - result.quantiles
    return np.maximum(HUB * error, (HUB - 1) * error).mean(axis=-1)


@pytest.mark.parametrize(("sigma", "forecast"), [(1, np.exp(0.5)), (1, 1), (0.5, 0)])
def test_each_level_is_met_on_lognormal_errors_after_100_steps(sigma, forecast):
    y = np.random.default_rng(0).lognormal(0, sigma, (500, 200))
    quantiles = af.conformalize(y, np.full(y.shape, forecast), quantiles=HUB).quantiles
    assert (y[..., None] <= quantiles)[:, 100:].mean(axis=(0, 1)) == pytest.approx(HUB, abs=0.01)


@pytest.mark.parametrize("method", NAMES)
def test_quantiles_never_cross(method):
    y = noise(300) * np.where(np.arange(300) % 100 < 50, 0.01, 10)
    quantiles = af.conformalize(y, np.zeros((300, 2)), method=method, quantiles=HUB).quantiles
    assert (np.diff(quantiles[21:]) >= 0).all()


def test_split_quantiles_are_order_statistics_in_the_order_asked():
    y = np.r_[np.random.default_rng(0).permutation(99) + 1, np.nan]
    result = af.conformalize(y, np.zeros(100), method="split", quantiles=[0.9, 0.2, 0.5])
    assert result.quantiles[-1].tolist() == [90, 20, 50]
    assert result.to_frame().iloc[-1][["q-90", "q-20", "q-50"]].tolist() == [90, 20, 50]


def test_asking_for_quantiles_changes_no_interval():
    plain, more = (af.conformalize(noise(99), np.zeros(99), quantiles=q) for q in (None, HUB))
    assert plain.quantiles is None
    assert_array_equal(plain.upper, more.upper)


def test_a_pair_of_quantiles_is_an_interval_with_sides_of_their_own():
    result = af.conformalize(noise(200), np.zeros(200), symmetric=False, quantiles=[0.05, 0.95])
    assert_array_equal(result.quantiles[20:].T, [result.lower[20:], result.upper[20:]])


def test_quantiles_of_mostly_zero_counts_stay_on_the_floor():
    y = np.random.default_rng(0).poisson(0.2, (10, 1500))
    quantiles = af.conformalize(y, np.full(y.shape, 0.2), quantiles=[0.1, 0.5, 0.95]).quantiles
    assert quantiles[:, 50:].min() == 0
    assert quantiles[:, 50:, :2].mean() < 0.05
    assert (y <= quantiles[..., 2]).mean() >= 0.94


def test_a_level_that_the_history_cannot_support_is_named():
    with pytest.warns(af.CalibrationWarning, match="cannot support the quantile 0.001"):
        af.conformalize(noise(200), np.zeros(200), quantiles=[0.001, 0.9])


@pytest.mark.parametrize("given", [[0, 0.5], [95], [0.5, 0.5], [], "median", [np.nan]], ids=str)
def test_bad_quantiles_are_named(given):
    with pytest.raises((TypeError, ValueError), match="quantiles must"):
        af.conformalize([1.0], [1.0], quantiles=given)


@pytest.mark.parametrize("name", ["covid_deaths", "flusight"])
def test_the_hubs_levels_beat_split_conformal(data, name):
    table = pd.read_csv(data / f"{name}.csv")
    auto, split = (
        pinball(af.frame_result(table, model="forecast", method=method, quantiles=HUB))
        for method in ("auto", "split")
    )
    assert auto[np.isfinite(split)].mean() < 0.95 * np.nanmean(split)
