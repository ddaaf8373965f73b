import math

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


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.* latest interval")
@pytest.mark.parametrize("delay", [1, 6])
@pytest.mark.parametrize("aim", ["outside", "inside", "ambush"])
def test_coverage_bound_holds_against_an_adversary(delay, aim):
    steps, level, first_error, largest = 30_000, 0.9, 1.0, 1000.0
    calibrator, issued, hits = af.Calibrator(coverage=level, horizon=delay), [], []
    for t in range(steps):
        issued.append([bounds[-1] for bounds in calibrator.predict(np.zeros(delay))])
        lower, upper = issued[max(t - delay + 1, 0)]
        if math.isnan(upper):
            y = first_error
        elif aim == "inside" or (aim == "ambush" and t % 40 < 25):
            y = 1e-3 * (upper if upper > 0 else lower) or 1e-9
            y = math.copysign(max(abs(y), 1e-12), y)
        else:
            y = max(lower - 1e-6, -largest) if -lower < upper else min(upper + 1e-6, largest)
        calibrator.update(y)
        if not math.isnan(upper):
            hits.append(lower <= y <= upper)
    gamma = 0.025 * math.sqrt(0.1 / (1 - level) / delay)
    bound = (7 - math.log(1 - level)) / gamma + 13 * delay * (4 + math.log2(largest / first_error))
    surplus = np.cumsum(np.array(hits) - level)
    assert bound / steps < 0.07
    assert np.abs(surplus).max() <= bound


def _typo(errors):
    errors[1500] = 1e9


def _zeros_from_the_start(errors):
    errors[:1500] = 0


def _zeros_later(errors):
    errors[300:1500] = 0


def _rise(errors):
    errors[:1500] /= 100


def _fall(errors):
    errors[:1500] *= 100


@pytest.mark.parametrize("upset", [_typo, _zeros_from_the_start, _zeros_later, _rise, _fall])
@pytest.mark.parametrize("horizon", [1, 6])
def test_recovers_within_a_few_hundred_steps(upset, horizon):
    y = noise(2000, 20)
    upset(y)
    result = af.conformalize(pd.DataFrame(y), np.zeros((2000, 20, horizon)))
    assert covered(result, slice(1700, 1900)) == pytest.approx(0.9, abs=0.025)
    assert width(result, slice(1700, 1900)) == pytest.approx(3.29, rel=0.1)


def test_recovers_from_a_typo_that_also_spoils_the_forecasts():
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


def test_a_given_period_sharpens_the_intervals():
    y = noise(4000) * np.where(np.arange(4000) % 17 < 3, 5, 1)
    assert score(y, 0 * y, method=af.Auto(period=17)) < 0.8 * score(y, 0 * y)


def test_a_usual_period_changes_nothing():
    y = noise(300)
    assert_array_equal(
        af.conformalize(y, 0 * y, method=af.Auto(period=7)).upper, af.conformalize(y, 0 * y).upper
    )


def test_beats_the_published_methods_where_errors_grow_with_the_level():
    y = np.exp(np.cumsum(0.05 * noise(1500)) + np.sin(np.arange(1500) / 30))
    table = af.compare(y, last_value(y, 2))["interval_score"]
    assert table["auto"].item() < 0.9 * table.drop("auto").min()


def test_costs_little_on_steady_errors():
    y = noise(40, 500)
    table = af.compare(y, 0 * y, methods=["auto", "split"])["interval_score"]
    assert table["auto"].item() < 1.02 * table["split"].item()
