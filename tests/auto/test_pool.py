"""Series that learn from each other's scaled errors."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

UNITS = 10.0 ** np.arange(-2, 4)[:, None]
Y = UNITS * (10 + noise(6, 50))
Y[np.random.default_rng(1).random(Y.shape) < 0.1] = Y[5, :30] = np.nan
FORECAST = UNITS[..., None] * (10 + noise(6, 50, 3, seed=1) / 5)
LABELS = ["a", "b", "a", None, "b", "a"]


def bounds(y=Y, forecast=FORECAST, **options):
    result = af.conformalize(y, forecast, **{"pool": True} | options)
    return np.array([result.lower, result.upper])


def explained(count, length, seed=0):
    """A panel that the prior does not suit: the model knows most of what moves y."""
    size = np.exp(noise(count, 1, seed=seed + 2))
    known = size * (50 + 6 * noise(count, length, seed=seed))
    return known + size * noise(count, length, seed=seed + 1), known, size[:, 0]


def test_a_panel_that_the_prior_does_not_suit_is_put_right():
    y, forecast, size = explained(400, 40)
    forecast[:, :36] = np.nan
    alone, pooled = (bounds(y, forecast, pool=pool)[:, :, -1] for pool in (False, True))
    assert np.mean(np.diff(alone, axis=0) / size) > 2.5 * 3.29
    assert np.mean(np.diff(pooled, axis=0) / size) < 1.6 * 3.29
    assert af.metrics.coverage(y[:, -1], *pooled) == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize("known", [0, 1, 3, 8])
def test_a_new_series_gets_the_pools_calibration_at_once(known):
    y, forecast, size = explained(500, 200)
    y[100:, : 199 - known] = forecast[100:, :199] = np.nan
    lower, upper = bounds(y, forecast)[:, 100:, -1]
    assert af.metrics.coverage(y[100:, -1], lower, upper) == pytest.approx(0.9, abs=0.07)
    assert np.mean((upper - lower) / size[100:]) < 2 * 3.29


def test_a_pool_learns_the_shape_of_its_errors():
    y = np.random.default_rng(0).uniform(-1, 1, (300, 30))
    lower, upper = bounds(y, 0 * y, coverage=0.8)[:, :, 15:].reshape(2, -1)
    assert af.metrics.coverage(y[:, 15:].ravel(), lower, upper) == pytest.approx(0.8, abs=0.025)


def test_pools_leave_each_other_alone():
    found = bounds(pool=LABELS)
    for members in ([0, 2, 5], [1, 4], [3]):
        assert_agree(found[:, members], bounds(Y[members], FORECAST[members]))


def test_neither_the_order_of_series_nor_the_threads_matter():
    y, forecast, order = noise(900, 40), noise(900, 40, 3, seed=1), np.argsort(noise(900, seed=2))
    expected = bounds(y, forecast, n_jobs=1)
    assert_agree(bounds(y[order], forecast[order], n_jobs=2), expected[:, order])


def test_each_series_may_have_its_own_unit():
    assert_allclose(
        bounds(Y / UNITS, FORECAST / UNITS[..., None]) * UNITS[..., None], bounds(), 1e-5
    )


def test_no_series_sees_anothers_future():
    changed = Y.copy()
    changed[0, 35:] *= 3
    before, after = bounds(), bounds(changed)
    assert_array_equal(before[:, :, :36], after[:, :, :36])
    assert (before[:, 5, 37] != after[:, 5, 37]).any()


@pytest.mark.parametrize("pool", [True, LABELS], ids=str)
def test_a_stream_gives_the_arrays_bounds(tmp_path, pool):
    options = {"pool": pool, "coverage": [0.5, 0.9], "symmetric": False}
    groups = np.broadcast_to((np.arange(50)[:, None] + np.arange(3)) % 2, FORECAST.shape)
    expected = af.conformalize(Y, FORECAST, groups=groups, weights=True, **options)
    calibrator = af.Calibrator(horizon=3, n_series=6, method=af.Auto(window=5), **options)
    early = calibrator.catch_up(Y[:, :20], FORECAST[:, :20], groups=groups[:, :20], weights=True)
    for name in ("upper", "weights", "theta", "n_scores"):
        assert_agree(getattr(early, name), getattr(expected, name)[:, :20])
    calibrator.save(tmp_path / "state")
    calibrator = af.Calibrator.load(tmp_path / "state")
    for t in range(20, 50):
        found = calibrator.predict(FORECAST[:, t], groups=groups[:, t])
        assert_agree(found, [expected.lower[:, t], expected.upper[:, t]])
        calibrator.update(Y[:, t])


def test_labels_are_matched_to_columns():
    y, forecast = pd.DataFrame(Y.T, columns=list("uvwxyz")), FORECAST.swapaxes(0, 1)
    labels = pd.Series(LABELS, list("uvwxyz"))[::-1]
    for pool in (labels, labels.to_dict()):
        assert_array_equal(bounds(y, forecast, pool=pool).swapaxes(1, 2), bounds(pool=LABELS))


@pytest.mark.parametrize(
    "options", [{"pool": ["a"]}, {"pool": "region"}, {"pool": 1}, {"method": "aci"}], ids=str
)
def test_a_pool_that_cannot_be_is_named(options):
    with pytest.raises(ValueError, match=r"^pool "):
        bounds(**options)


@pytest.mark.slow
@pytest.mark.parametrize("delay", [1, 4])
@pytest.mark.parametrize("aim", ["outside", "inside", "some"])
def test_the_pools_bound_holds_against_an_adversary_while_series_come_and_go(delay, aim):
    steps, level, largest, rng = 20_000, 0.9, 1000.0, np.random.default_rng(0)
    calibrator, issued, shares = af.Calibrator(horizon=delay, n_series=5, pool=True), [], []
    for t in range(steps):
        issued.append([side[:, -1] for side in calibrator.predict(np.zeros((5, delay)))])
        lower, upper = issued[max(t - delay + 1, 0)]
        outside = np.where(-lower < upper, lower - 1e-6, upper + 1e-6).clip(-largest, largest)
        inside = np.maximum(1e-3 * upper, 1e-12)
        y = np.where(aim == "outside" or (aim == "some" and np.arange(5) < 2), outside, inside)
        y = np.where(np.isnan(upper), 1.0, np.where(rng.random(5) < 0.3, np.nan, y))
        calibrator.update(y)
        if (scored := ~np.isnan(y + upper)).any():
            shares.append(((lower <= y) & (y <= upper))[scored].mean())
    gamma = 0.025 * math.sqrt(0.1 / (1 - level) / delay)
    bound = (7 - math.log(1 - level)) / gamma + 13 * delay * (4 + math.log2(largest))
    assert bound / steps < 0.08
    assert np.abs(np.cumsum(np.array(shares) - level)).max() <= bound


def test_a_warm_up_may_be_longer_than_the_series_of_a_pool():
    y = noise(40, 5)
    lower, upper = bounds(y, 0 * y, warmup=50)
    assert np.isnan(upper[:, :2]).all()  # 80 scores are in by the third time.
    assert np.mean((upper - lower)[:, 2:]) == pytest.approx(3.29, rel=0.4)


def test_dormant_series_take_no_coverage_from_the_others():
    y = np.vstack([20 + noise(10, 500), np.zeros((30, 500))])
    lower, upper = bounds(y, np.where(y > 0, 20, 0.01))[:, :10, 200:]
    assert ((lower <= y[:10, 200:]) & (y[:10, 200:] <= upper)).mean() > 0.87


def test_series_that_have_been_all_zeros_get_the_pools_chance_of_waking():
    rng = np.random.default_rng(0)
    y = rng.poisson(1.0, (200, 60)) * (np.arange(60) > rng.integers(0, 40, (200, 1)))
    forecast = pd.DataFrame(y.T).shift(fill_value=0).ewm(alpha=0.1).mean().to_numpy().T
    pooled, alone = (
        af.conformalize(y, forecast, quantiles=0.95, pool=pool).quantiles[:, 45:, 0]
        for pool in (True, False)
    )
    assert pooled.mean() < 1.2 * alone.mean()
    assert (y[:, 45:] <= pooled).mean() == pytest.approx(0.95, abs=0.03)
