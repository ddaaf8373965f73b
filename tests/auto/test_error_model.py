"""Auto's error model: its two rules, its search for periods, and its network."""

from importlib.resources import files

import numpy as np
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from support import covered, last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")


def bounded(rng, length):
    """Return positive series that stay in a range, and a covariate that may move them."""
    time, shape = np.arange(length), (3, length)
    known = np.where(rng.random() < 0.5, rng.random(shape) < 0.15, rng.normal(size=shape))
    parts = [
        np.sin(2 * np.pi * time / rng.choice([7, 24, 52, 96, 12.42])) + np.zeros(shape),
        known,
        rng.random(shape) < 0.01,
        (time // rng.integers(50, 900)) % 2 + np.zeros(shape),
        np.tanh(0.03 * rng.normal(size=shape).cumsum(axis=1)),
    ]
    y = sum(part * rng.choice([0, 0, 1, 50]) for part in parts)
    y = y + rng.normal(size=shape) * rng.choice([0.01, 1]) * np.where(
        time % 1500 < 900, 1, rng.choice([0, 1, 20])
    )
    y = np.round(y).clip(0) if rng.random() < 0.3 else y - y.min() + rng.choice([0, 1000])
    return y, known


@pytest.mark.parametrize("seed", range(60))
def test_no_bound_lies_many_ranges_outside_the_data_whatever_the_options(seed):
    rng, length = np.random.default_rng(seed), 3000
    y, known = bounded(rng, length)
    horizon, score = (
        rng.choice([1, 4]),
        rng.choice(["absolute", "log", "log1p", "scaled", "quantile"]),
    )
    y += score == "log"
    forecast = np.array([last_value(series, horizon) for series in y])
    forecast = forecast if rng.random() < 0.5 else 0 * forecast + np.quantile(y, rng.random())
    size = np.ptp(y) * rng.choice([0.001, 0.1, 1]) * rng.uniform(0.5, 1, forecast.shape)
    inputs = {
        "scaled": {"spread": size},
        "quantile": {"lower": forecast - size, "upper": forecast + size},
    }
    options = {
        "method": af.Auto(hold_forecast=rng.random() < 0.5),
        "coverage": [0.5, 0.95],
        "symmetric": rng.random() < 0.5,
        "target": str(rng.choice(["step", "step", "total", "path"])),
        "pool": rng.random() < 0.3,
        "warmup": rng.choice([None, None, 20]),
        "quantiles": [0.05, 0.9] if rng.random() < 0.3 else None,
        "groups": np.arange(length + horizon) % 3 if rng.random() < 0.2 else None,
        "covariates": known[..., None] if rng.random() < 0.6 else None,
    }
    y[rng.random(y.shape) < rng.choice([0, 0.1])] = np.nan
    result = af.conformalize(y, forecast, score=str(score), **inputs.get(score, {}), **options)
    steps = np.arange(1, horizon + 1)[:, None] if options["target"] == "total" else 1
    low, high = np.nanmin(y), np.nanmax(y)
    for values in (result.lower, result.upper, result.quantiles)[
        : 3 if options["quantiles"] else 2
    ]:
        later = values[:, 200:][np.isfinite(forecast[:, 200:, -1])] / steps
        assert np.isfinite(later).all()
        assert low - 4 * (high - low) <= later.min()
        assert later.max() <= high + 4 * (high - low)


@pytest.mark.parametrize("rest", [0.0, 1.0])
def test_errors_that_return_after_years_without_any_are_followed(rest):
    y = np.r_[noise(100), np.full(90_000, rest), noise(1000, seed=1)]
    result = af.conformalize(y, np.full(len(y), rest / 2))
    assert np.isfinite(result.upper[1:]).all()
    assert (result.upper - result.lower)[-800:].mean() == pytest.approx(3.4, rel=0.1)
    assert covered(result, slice(-800, None)) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("skew", [0, 8])
def test_a_models_own_quantiles_stay_nearly_as_they_are_if_they_are_right(skew):
    stats = pytest.importorskip("scipy.stats", reason="make test-core runs without SciPy")
    rng, levels = np.random.default_rng(5), np.array([0.6, 0.9])
    law = stats.skewnorm(
        skew * rng.choice([-1, 1], (300, 80, 1)), 20, rng.lognormal(0, 0.5, (300, 80, 1))
    )
    y, own = law.rvs(random_state=rng), (law.ppf((1 - levels) / 2), law.ppf((1 + levels) / 2))
    result = af.conformalize(
        y[..., 0],
        law.median()[..., 0],
        coverage=levels,
        score="quantile",
        lower=own[0],
        upper=own[1],
    )

    def cost(lower, upper):
        misses = (lower - y).clip(0) + (y - upper).clip(0)
        return ((upper - lower) * (1 - levels) + 2 * misses)[:, 10:].sum()

    assert cost(result.lower, result.upper) < 1.04 * cost(*own)


def first_intervals(mean, horizon, seed=0):
    """Return by step the width over the ideal and the coverage, around an exact forecast."""
    y = mean + noise(150, len(mean), seed=seed)
    forecast, unknown = np.tile(mean[-horizon:], (150, 1, 1)), np.full((150, 1), np.nan)
    result = af.conformalize(unknown, forecast, history=y[:, :-horizon])
    lower, upper, future = result.lower[:, 0], result.upper[:, 0], y[:, -horizon:]
    return (upper - lower).mean(axis=0) / 3.29, ((lower <= future) & (future <= upper)).mean(axis=0)


@pytest.mark.parametrize(
    ("period", "cycles"),
    [(5, 30), (11, 15), (12.42, 40), (24, 30), (29.53, 20), (96, 21), (144, 14), (672, 4)],
)
def test_a_season_of_any_period_is_found_without_being_given(period, cycles):
    time = np.arange(int(period * cycles))
    width, coverage = first_intervals(50 + 15 * np.sin(2 * np.pi * time / period), 24)
    assert width.max() < 2  # The season alone spans nine times the ideal width.
    assert coverage.min() > 0.75


def test_no_season_depends_on_the_unit_when_short_series_have_gaps():
    y = np.where(noise(500, 40, seed=1) > 1, np.nan, 10 + noise(500, 40))
    plain, scaled = (
        af.conformalize(k * y, np.full(y.shape, k * 10.3)).upper / k for k in (1, 3.7e5)
    )
    assert_allclose(scaled, plain, rtol=1e-6)


def test_a_steady_trend_is_not_taken_for_noise():
    width, coverage = first_intervals(100 + 5.0 * np.arange(70), 8)
    assert width.max() < 1.6
    assert coverage.min() > 0.8


def test_seasonal_sales_get_bounds_near_what_was_sold():
    rate = np.where(abs(np.arange(208) % 52 - 30) < 6, 1.2, 0.03)
    y = np.random.default_rng(3).poisson(rate, (100, 208)).clip(max=4).astype(float)
    forecast = y[:, :156].reshape(100, 1, 3, 52).mean(axis=2)
    result = af.conformalize(y[:, 156:157] * np.nan, forecast, history=y[:, :156], coverage=0.95)
    assert result.upper.max() <= 4 * 4.01
    assert (y[:, 156:] <= result.upper[:, 0])[:, rate[:52] > 1].mean() > 0.88


def test_a_run_far_longer_than_any_in_the_corpus_stays_sharp():
    y = noise(100_000)
    result = af.conformalize(y, 0 * y)
    assert result.summary(start=90_000)["interval_score"].item() < 1.04 * 4.125  # The ideal.


def test_the_weights_are_small():
    assert len(files("aci_forecast._auto").joinpath("weights.npz").read_bytes()) < 500_000


def test_a_very_clean_season_that_the_forecast_misses_stays_sharp():
    y = noise(4, 3000) + 1000 * np.sin(np.arange(3000) * np.pi / 12)
    result = af.conformalize(y, 0 * y, method=af.Auto(hold_forecast=False))
    assert (result.upper - result.lower)[:, 500:].max() < 3 * 3.29


def test_a_very_high_level_is_soon_forgotten():
    y = 1e6 + noise(50, 21)
    result = af.conformalize(y, np.full(y.shape, 1e6))
    assert (result.upper - result.lower)[:, -1].mean() < 1.3 * 3.29


def test_first_intervals_of_a_random_walk_reach_far():
    y = noise(600, 150).cumsum(axis=1)
    forecast = np.repeat(y[:, 99, None, None], 50, axis=2)
    result = af.conformalize(np.full((600, 1), np.nan), forecast, history=y[:, :100])
    inside = (result.lower[:, 0] <= y[:, 100:]) & (y[:, 100:] <= result.upper[:, 0])
    assert inside[:, 30:].mean() > 0.8
