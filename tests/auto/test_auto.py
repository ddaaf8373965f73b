import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import covered, last_value, noise


def width(result, rows):
    return (result.upper - result.lower)[rows].mean()


def score(y, forecast, **options):
    return af.conformalize(y, forecast, **options).summary()["interval_score"].mean()


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"score": "log"}, {"score": "quantile", "lower": 16, "upper": 17}]
)
def test_intervals_hold_the_point_forecast(symmetric, options):
    forecast = np.full((500, 3), 10.3)
    result = af.conformalize(
        20 + noise(500), forecast, coverage=[0.05, 0.9], symmetric=symmetric, **options
    )
    assert (result.lower[22:] <= 10.3).all()
    assert (result.upper[22:] >= 10.3).all()


def _outlier(errors):
    errors[1500] = 1e9


def _zeros_from_the_start(errors):
    errors[:1500] = 0


def _zeros_later(errors):
    errors[300:1500] = 0


def _rise(errors):
    errors[:1500] /= 100


def _fall(errors):
    errors[:1500] *= 100


@pytest.mark.parametrize("upset", [_outlier, _zeros_from_the_start, _zeros_later, _rise, _fall])
@pytest.mark.parametrize("horizon", [1, 6])
def test_recovers_within_a_few_hundred_steps(upset, horizon):
    y = noise(2000, 20)
    upset(y)
    result = af.conformalize(pd.DataFrame(y), np.zeros((2000, 20, horizon)))
    assert covered(result, slice(1700, 1900)) == pytest.approx(0.9, abs=0.025)
    assert width(result, slice(1700, 1900)) == pytest.approx(3.29, rel=0.1)


def test_recovers_from_an_outlier_that_also_spoils_the_forecasts():
    y = pd.DataFrame(100 + noise(1500, 20))
    y.iloc[1000] = 1e9
    result = af.conformalize(y, y.rolling(24).mean().shift())
    assert covered(result, slice(1200, 1400)) == pytest.approx(0.9, abs=0.025)
    assert width(result, slice(1200, 1400)) == pytest.approx(3.36, rel=0.1)


@pytest.mark.parametrize("share", [0.02, 0.08])
@pytest.mark.parametrize("score_name", ["absolute", "log1p"])
def test_mostly_zero_counts(share, score_name):
    rng = np.random.default_rng(0)
    y = (rng.random(3000) < share) * rng.poisson(3, 3000)
    result = af.conformalize(y, np.full(3000, 3 * share), limits=(0, None), score=score_name)
    assert np.nanmin(result.lower) == 0
    assert covered(result) >= 0.9
    assert width(result, slice(500, None)) < 2


def test_a_season_in_the_size_of_the_errors_alone_is_found():
    y = noise(4000) * np.where(np.arange(4000) % 17 < 3, 5, 1)
    assert score(y, 0 * y) < 0.8 * score(y, 0 * y, method="split")


def test_a_given_period_beyond_the_search_sharpens_the_intervals():
    y = noise(6000) + 20 * np.tile(noise(750, seed=1), 8)
    assert score(y, 0 * y, method=af.Auto(period=750)) < 0.8 * score(y, 0 * y)


def test_a_usual_period_changes_nothing():
    y = noise(300)
    assert_array_equal(
        af.conformalize(y, 0 * y, method=af.Auto(period=7)).upper, af.conformalize(y, 0 * y).upper
    )


def test_beats_the_published_methods_where_errors_grow_with_the_level():
    y = np.exp(np.cumsum(0.05 * noise(1500)) + np.sin(np.arange(1500) / 30))
    table = af.compare(y, last_value(y, 2))["interval_score"]
    assert table["auto"].item() < 0.93 * table.drop("auto").min()


@pytest.mark.parametrize(
    ("draw", "cost"),
    [
        (lambda rng, shape: rng.normal(size=shape), 1.01),
        (lambda rng, shape: rng.uniform(-1, 1, shape), 1.02),
        (lambda rng, shape: rng.choice([-1, 1], shape), 1.05),
    ],
    ids=["normal", "uniform", "two values"],
)
def test_costs_little_on_steady_errors(draw, cost):
    y = draw(np.random.default_rng(0), (60, 500))
    table = af.compare(y, 0 * y, methods=["auto", "split"], coverage=[0.8, 0.9, 0.95])
    assert (table["interval_score"]["auto"] / table["interval_score"]["split"]).mean() < cost


def test_a_sudden_rise_is_followed_within_ten_steps():
    y = noise(500, 120) * np.where(np.arange(120) < 100, 1, 5)
    assert af.conformalize(y, 0 * y).summary(start=110)["coverage"].item() >= 0.83


def test_a_random_walk_far_ahead_is_little_wider_than_it_must_be():
    y = noise(200, 300, seed=1).cumsum(axis=1)
    result = af.conformalize(y, np.array([last_value(series, 25) for series in y]))
    assert width(result, (slice(None), slice(150, None), -1)) < 1.1 * 3.29 * 5
    assert covered(result, (slice(None), slice(150, None), -1)) > 0.87


def test_each_side_of_skewed_errors_misses_as_it_should():
    y = np.random.default_rng(1).gamma(0.8, size=(1000, 130))
    row = af.conformalize(y, np.full(y.shape, 0.8), symmetric=False).summary(start=100).iloc[0]
    assert row[["miss_below", "miss_above"]].tolist() == pytest.approx([0.05, 0.05], abs=0.01)


def test_an_interval_may_leave_a_forecast_that_is_plainly_off():
    y = 30 + 0.1 * noise(600).cumsum() + noise(600, seed=1)
    held, free = (af.conformalize(y, 0 * y, method=af.Auto(hold_forecast=h)) for h in (True, False))
    assert free.lower[100:].min() > 20
    assert width(free, slice(100, None)) < 0.15 * width(held, slice(100, None))
    assert covered(free, slice(100, None)) == pytest.approx(0.9, abs=0.045)
    assert np.abs(free.centre - y)[100:].mean() < 1
    assert ["hold_forecast=False" in advice for advice in held.diagnose()] == [True]
    assert free.diagnose() == []


@pytest.mark.parametrize(("day", "period"), [(24, None), (48, None), (96, 96), (10, (10, 70))])
def test_a_day_and_a_week_are_followed_at_once(day, period):
    time = np.arange(70 * day)
    y = 50 + 9 * np.sin(2 * np.pi * time / day) * np.where(time // day % 7 < 5, 1, -1)
    y = pd.Series(y + noise(len(y)))
    forecast = np.column_stack([np.full(len(y), np.nan)] * (day - 1) + [y.shift(1)])
    result = af.conformalize(y, forecast, method=af.Auto(period=period, hold_forecast=False))
    assert width(result, (slice(40 * day, None), -1)) < 1.35 * 3.29


@pytest.mark.parametrize(("day", "at_night"), [(24, 0), (24, 2), (96, 0)])
def test_certain_zeros_do_not_count_as_hits(day, at_night):
    sun = np.sin(2 * np.pi * np.arange(200 * day) / day).round(9).clip(0)
    y = 900 * sun * np.random.default_rng(0).beta(3, 2, len(sun))
    result = af.conformalize(y, np.where(sun > 0, 540 * sun, at_night), limits=(0, None))
    assert covered(result, sun > 0) == pytest.approx(0.9, abs=0.015)


@pytest.mark.filterwarnings("ignore:.* latest interval")
def test_bounds_on_spiky_counts_in_logarithms_stay_in_sight():
    rng = np.random.default_rng(1)
    y = (rng.random((100, 300)) < 0.08) * rng.integers(1, 20, (100, 300))
    result = af.conformalize(y, np.full(y.shape, 0.8), score="log1p", coverage=0.95)
    assert np.nanmax(result.upper) < 5 * y.max()
