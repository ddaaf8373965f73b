import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import NAMES, assert_agree, covered, noise

ROOT_SCORE = af.Score(
    lambda y, f: (np.sqrt(f) - np.sqrt(y), np.sqrt(y) - np.sqrt(f)),
    lambda below, above, f: (np.maximum(np.sqrt(f) - below, 0) ** 2, (np.sqrt(f) + above) ** 2),
)
SCORES = {
    "log": {"score": "log"},
    "log1p": {"score": "log1p"},
    "scaled": {"score": "scaled", "spread": 2.0},
    "narrow band": {"score": "quantile", "lower": 19.5, "upper": 20.5},
    "wide band": {"score": "quantile", "lower": 17.0, "upper": 23.0},
    "crossed band": {"score": "quantile", "lower": 21.0, "upper": 19.0},
    "own": {"score": ROOT_SCORE},
    "limits": {"limits": (0, None)},
}


@pytest.mark.filterwarnings("ignore:.* latest interval")  # The stream starts from nothing.
@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("name", SCORES)
@pytest.mark.parametrize("method", NAMES)
def test_every_score_covers_with_every_method_in_batch_and_stream(method, name, symmetric):
    y, options = 20 + noise(3000), {"method": method, "symmetric": symmetric, **SCORES[name]}
    result = af.conformalize(y, np.full(3000, 20.0), **options)
    # As published, each SAOCP learner under-covers by about 2 points, and sides have one each.
    shortfall = 0.02 * (1 if symmetric else 2) * (method == "saocp")
    assert covered(result) == pytest.approx(0.9 - shortfall, abs=0.02)
    assert (result.lower[20:] <= result.upper[20:]).all()
    inputs = {key: options.pop(key) for key in ("spread", "lower", "upper") if key in options}
    calibrator = af.Calibrator(**options)
    for t in range(40):
        assert_agree(calibrator.predict(20.0, **inputs), (result.lower[t], result.upper[t]), method)
        calibrator.update(y[t])


def test_log_score_is_the_absolute_score_of_logarithms():
    y = np.exp(noise(200))
    direct = af.conformalize(y, np.full(200, 2.0), method="aci", score="log")
    assert_allclose(
        direct.lower,
        np.exp(af.conformalize(np.log(y), np.full(200, np.log(2)), method="aci").lower),
    )


@pytest.mark.parametrize(
    ("y", "forecast", "name"), [([1, 0], [1, 1], "y"), ([1, 1], [1, -2], "forecast")]
)
def test_log_score_points_to_log1p(y, forecast, name):
    with pytest.raises(ValueError, match=f"^{name} must be above 0.*position 1.*log1p"):
        af.conformalize(y, forecast, score="log")


@pytest.mark.parametrize(
    "options", [{"score": "log"}, {"score": "log1p"}, {"score": "scaled", "spread": 0.7}]
)
def test_ties_stay_covered_through_a_transform(options):
    y = np.tile(np.arange(1.0, 200.0)[:, None], 25)
    result = af.conformalize(y, np.full_like(y, 7.3), method="split", **options)
    assert covered(result) == 1


def test_width_follows_the_spread():
    spread = np.random.default_rng(1).uniform(1, 5, 300)
    result = af.conformalize(
        noise(300) * spread, np.zeros(300), method="aci", score="scaled", spread=spread
    )
    assert_allclose(
        result.upper, spread * af.conformalize(noise(300), np.zeros(300), method="aci").upper
    )


def test_auto_learns_from_a_models_own_band():
    spread = np.random.default_rng(1).uniform(0.2, 5, 2000)
    y = noise(2000) * spread
    result = af.conformalize(y, 0 * y, score="quantile", lower=-spread, upper=spread)
    assert np.corrcoef((result.upper - result.lower)[200:], spread[200:])[0, 1] > 0.95


def test_each_level_can_have_its_own_band():
    y, band = noise(300), np.tile([0.5, 3.0], (300, 1))
    both = af.conformalize(
        y, 0 * y, method="split", coverage=[0.5, 0.9], score="quantile", lower=-band, upper=2 * band
    )
    alone = af.conformalize(
        y, 0 * y, method="split", coverage=0.9, score="quantile", lower=-3, upper=6
    )
    assert_array_equal(both.upper[:, 1], alone.upper)


def test_a_missing_input_of_the_score_gives_no_interval():
    spread = np.where(np.arange(50) == 30, np.nan, 1.0)
    result = af.conformalize(noise(50), np.zeros(50), score="scaled", spread=spread)
    assert np.flatnonzero(np.isnan(result.lower[20:])).tolist() == [10]


@pytest.mark.parametrize("method", NAMES)
def test_limits_bound_mostly_zero_counts(method):
    y = np.random.default_rng(0).poisson(0.08, 2000)
    result = af.conformalize(y, np.zeros(2000), method=method, limits=(0, 2))
    assert np.nanmin(result.lower) == 0
    assert np.nanmax(result.upper) <= 2
    assert covered(result) >= 0.9


@pytest.mark.parametrize("method", ["auto", "aci", "agaci", "faci"])
@pytest.mark.parametrize("horizon", [1, 3])
@pytest.mark.filterwarnings("ignore:Of the 3 latest intervals, 2 ")  # Past the end, no label.
def test_groups_hold_coverage_on_each_weekday(method, horizon):
    day = np.arange(7000) % 7
    y = noise(7000) * np.where(day >= 5, 3, 1)
    table = af.conformalize(y, np.zeros((7000, horizon)), method=method, groups=day).summary(
        "group"
    )
    assert len(table.query("n > 0")) == 7 * horizon
    assert table["coverage_error"].abs().max() < 0.02


def test_a_group_is_calibrated_as_a_series_of_its_own():
    y, labels = noise(200), np.random.default_rng(1).choice(["promo", "plain"], 200)
    result, promo = af.conformalize(y, 0 * y, method="faci", groups=labels), labels == "promo"
    assert_array_equal(
        result.upper[promo], af.conformalize(y[promo], 0 * y[promo], method="faci").upper
    )


def test_conformalising_the_covid_teams_own_intervals(data):
    table = af.conformalize_frame(
        pd.read_csv(data / "covid_deaths.csv"), score="quantile", lower="q05", upper="q95"
    )
    assert af.metrics.coverage(table.y, table.q05, table.q95) == pytest.approx(0.71, abs=0.01)
    table = table.dropna()
    ours, theirs = (
        (table.y, table["forecast-lo-90"], table["forecast-hi-90"]),
        (table.y, table.q05, table.q95),
    )
    assert af.metrics.coverage(*ours) == pytest.approx(0.9, abs=0.03)
    assert af.metrics.interval_score(*ours, 0.9) < af.metrics.interval_score(*theirs, 0.9)


@pytest.mark.parametrize("dated", [False, True])
def test_groups_may_run_past_the_end_of_y(dated):
    days = pd.date_range("2024-01-01", periods=305)
    y, weekday = pd.Series(noise(300), days[:300]), pd.Series(days.day_of_week, days)
    by_step = np.lib.stride_tricks.sliding_window_view(weekday, 4)[:300]
    wanted = af.conformalize(y, np.zeros((300, 4)), groups=by_step).upper
    found = af.conformalize(y, np.zeros((300, 4)), groups=weekday if dated else weekday.to_numpy())
    assert_agree(found.upper, wanted)
