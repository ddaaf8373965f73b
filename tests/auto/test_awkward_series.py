"""Series whose right intervals are known, and which are easy to get wrong."""

import numpy as np
import pytest

import aci_forecast as af
from support import noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

RNG = np.random.default_rng
IDEAL = 3.29  # The width of 90% of a standard normal distribution.


def first(history, forecast, **options):
    """Return the result of one forecast for each series, with no backtest."""
    forecast = np.broadcast_to(forecast, (len(history), np.shape(forecast)[-1]))[:, None]
    return af.conformalize(np.full((len(history), 1), np.nan), forecast, history=history, **options)


def widths(result):
    return (result.upper - result.lower)[:, -1]


def share_within(lower, upper, centre, deviation):
    later = centre + deviation * noise(500, *np.shape(lower), seed=99)
    return np.mean((lower <= later) & (later <= upper))


def _shift(past):
    past[:, :250] -= 60


def _outage(past):
    past[:, 200:230] = 0


def _sentinels(past):
    past[:, 260:264] = -9999


def _outlier(past):
    past[:, 330] = 1e9


@pytest.mark.parametrize("fault", [_shift, _outage, _sentinels, _outlier])
def test_an_old_fault_hardly_widens_far_steps(fault):
    past = 50 + noise(40, 400, seed=3)
    fault(past)
    found = widths(first(past, np.full(20, 50.0)))[:, -1] / IDEAL
    assert 0.9 < np.median(found) < 1.8
    assert found.max() < 5


def test_a_walk_is_covered_a_thousand_steps_ahead():
    past = noise(60, 2500, seed=4).cumsum(axis=1)
    result = first(past, past[:, -1:].repeat(1000, axis=1))
    bounds = result.lower[:, 0, -1], result.upper[:, 0, -1]
    assert 0.82 < share_within(*bounds, past[:, -1], 1000**0.5) < 0.97


@pytest.mark.parametrize("steps", [30, 200, 672])
def test_long_totals_of_noise_are_not_far_too_wide(steps):
    result = first(40 + noise(20, 2500, seed=5), np.full(steps, 40.0), target="total")
    assert 0.8 < np.median(widths(result)[:, -1]) / (IDEAL * steps**0.5) < 1.7


def test_exact_forecasts_of_exponential_growth_start_near_the_noise():
    mean = 50 * 1.06 ** np.arange(90)
    assert np.median(widths(first(mean[:80] + noise(20, 80), mean[80:]))[:, -1]) < 10 * IDEAL


@pytest.mark.parametrize("period", [12.42, 29.53, 24])
def test_a_very_clean_season_starts_near_its_noise(period):
    mean = 1000 * np.sin(2 * np.pi * np.arange(612) / period)
    assert np.median(widths(first(mean[:600] + noise(20, 600), mean[600:]))) < 1.5 * IDEAL


def test_a_very_high_level_does_not_widen_the_first_intervals():
    assert np.median(widths(first(1e6 + noise(40, 30), [1e6]))) < 1.5 * IDEAL


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_extreme_units_scale_the_bounds(unit):
    y = 10 + noise(200)
    plain, scaled = (af.conformalize(k * y, np.full(200, k * 10.0)).upper / k for k in (1, unit))
    np.testing.assert_allclose(scaled, plain, rtol=1e-4)


def test_a_walk_that_is_seen_every_third_step_is_covered():
    past = noise(60, 901, seed=6).cumsum(axis=1)
    past[:, np.arange(901) % 3 > 0] = np.nan
    result = first(past, past[:, -1:].repeat(12, axis=1))
    deviation = np.sqrt(np.arange(1, 13))
    assert share_within(result.lower[:, 0], result.upper[:, 0], past[:, -1:], deviation) > 0.84


@pytest.mark.parametrize(("memory", "deviation"), [(1, 31**0.5), (0, 1)], ids=["walk", "noise"])
def test_a_stale_feed_widens_the_intervals_as_far_as_it_must(memory, deviation):
    y = noise(40, 500, seed=7)
    y = y.cumsum(axis=1) if memory else y
    stream, last = af.Calibrator(n_series=40), memory * y[:, -1]
    stream.catch_up(y[:, 1:], memory * y[:, :-1])
    for _ in range(30):
        stream.update(np.full(40, np.nan))
    assert 0.8 < share_within(*stream.predict(last), last, deviation) < 0.96


def test_a_list_price_has_a_point_mass_on_no_change():
    rng = RNG(1)
    y = 9.99 + (0.1 * (rng.random((10, 1200)) < 0.02) * rng.choice([-1, 1], (10, 1200))).cumsum(1)
    forecast = np.c_[y[:, 0], y[:, :-1]][..., None].repeat(20, axis=2)
    auto, split = (af.conformalize(y, forecast, method=m, coverage=0.8) for m in ("auto", "split"))
    is_point = (auto.lower == forecast) & (auto.upper == forecast)
    assert is_point[:, 200:, 0].mean() > 0.8
    assert (auto.summary(start=200) / split.summary(start=200))["interval_score"].mean() < 1.2


def test_the_quantiles_of_rain_are_exactly_zero_up_to_the_chance_of_a_dry_day():
    rng = RNG(2)
    y = (rng.random((20, 600)) < 0.3) * rng.gamma(1.0, 5.0, (20, 600))
    found = af.conformalize(y, np.full(y.shape, 1.5), quantiles=[0.1, 0.5, 0.9]).quantiles[:, 100:]
    assert (found[..., :2] == 0).mean() > 0.9
    assert (y[:, 100:] <= found[..., 2]).mean() == pytest.approx(0.9, abs=0.015)


def test_a_band_that_rightly_starts_at_zero_is_not_lifted_off_it():
    y = RNG(3).poisson(0.5, (50, 30)).astype(float)
    result = af.conformalize(y, 0 * y + 0.5, score="quantile", lower=0, upper=2, limits=(0, None))
    assert (result.lower == 0).mean() > 0.95


def test_one_bulk_order_does_not_come_back_a_season_later():
    y = np.zeros((1, 70))
    y[0, [3, 18, 24]] = 4, 200, 20
    points = [
        first(y[:, :end], np.full(4, 0.2), counts=True, target="total", quantiles=[0.95]).quantiles[
            0, 0, -1, 0
        ]
        for end in range(40, 70)
    ]
    assert max(points) <= 2.5 * points[0]


def test_steady_demand_gets_nearly_the_safety_stock_that_it_needs():
    past = RNG(4).poisson(5, (60, 150)).astype(float)
    result = first(past, np.full(21, 5.0), counts=True, target="total", quantiles=[0.95])
    assert 0.9 < (np.median(result.quantiles[:, 0, -1]) - 105) / 17 < 1.6  # The truth is 122.


@pytest.mark.parametrize(("factor", "step"), [(4, 1), (4, 6), (100, 6)])
def test_rows_whose_flag_makes_errors_larger_are_covered(factor, step):
    flag = noise(8, 1006, seed=8) > 1
    y = (np.where(flag, factor, 1) * noise(8, 1006, seed=9))[:, :1000]
    result = af.conformalize(y, np.zeros((8, 1000, step)), covariates=flag[..., None])
    covered = ((result.lower <= result.y) & (result.y <= result.upper))[:, 300:990, -1]
    assert 0.81 < covered[flag[:, 299 + step : 989 + step]].mean() < 0.95


@pytest.mark.parametrize("factor", [0, 1e-4, 100])
def test_a_band_that_is_absurd_is_soon_ignored(factor):
    y, forecast = 10 + noise(100, 60), np.full((100, 60), 10.0)
    band = {"lower": forecast - factor, "upper": forecast + factor}
    table = af.conformalize(y, forecast, score="quantile", **band).summary(start=10)
    assert table["coverage"].item() == pytest.approx(0.9, abs=0.04)
    assert table["mean_width"].item() < 1.25 * 3.29


def test_a_constant_history_with_another_forecast_reaches_little_beyond_the_two():
    result = af.conformalize([np.nan], [6.0], history=np.full(30, 5.0))
    assert 4 < result.lower.item() <= 5.1
    assert 6 <= result.upper.item() < 7
