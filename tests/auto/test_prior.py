"""Auto's first intervals: from y's history, from a few errors, and what is said about them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

HORIZON = 6
RNG = np.random.default_rng


def first_day(y, forecast, origins=0, **options):
    """Hold back the last steps of a panel. Return their coverage and the mean width."""
    end = y.shape[1] - HORIZON
    rows = np.full((len(y), end + 1, HORIZON), np.nan)
    for t in range(end - origins, end + 1):
        rows[:, t] = forecast(y[:, :t], t)
    result = af.conformalize(np.c_[y[:, :end], np.full(len(y), np.nan)], rows, **options)
    lower, upper, future = result.lower[:, -1], result.upper[:, -1], y[:, end:]
    assert np.isfinite(upper - lower).all()
    return ((lower <= future) & (future <= upper)).mean(), (upper - lower).mean()


def last(past, t):
    return past[:, -1:]


def mean(past, t):
    return past.mean(axis=1, keepdims=True)


def last_season(past, t):
    return past[:, -12 : HORIZON - 12]


def drift(past, t):
    return past[:, -1:] + np.diff(past).mean(axis=1, keepdims=True) * np.arange(1, HORIZON + 1)


TIME, NOISE = np.arange(48), noise(400, 48, seed=11)
KINDS = {
    "noise around zero": (NOISE, mean),
    "negative random walk": (-100 + NOISE.cumsum(axis=1), last),
    "falling through zero": (40 - TIME + 2 * NOISE, drift),
    "growing": (100 * np.exp((0.03 + 0.04 * NOISE).cumsum(axis=1)), drift),
    "seasonal": (50 + 20 * np.sin(TIME * np.pi / 6) + 2 * NOISE, last_season),
    "counts": (RNG(1).poisson(6, NOISE.shape).astype(float), mean),
}


@pytest.mark.parametrize("origins", [0, 3, 15])
@pytest.mark.parametrize("kind", KINDS)
def test_first_intervals_come_near_their_level(kind, origins):
    assert 0.84 <= first_day(*KINDS[kind], origins)[0] <= 0.98


@pytest.mark.parametrize("origins", [0, 3, 15])
def test_first_intervals_reach_from_a_biased_forecast_to_the_series(origins):
    covered, width = first_day(NOISE, lambda past, t: mean(past, t) + 10, origins)
    assert covered > 0.84
    assert width < 2 * 11.3  # From the forecast down to the series' 10% quantile.


@pytest.mark.parametrize("slope", [-10, -2, 10])
@pytest.mark.parametrize("end", [4, 100, 1000])
def test_an_exact_forecast_of_a_steep_line_is_believed_enough(slope, end):
    line = end + slope * np.arange(-30.0, 1)
    y = line + NOISE[:, :31]
    result = af.conformalize(y[:, -1:], np.full((400, 1), line[-1]), history=y[:, :-1])
    assert af.metrics.coverage(y[:, -1], result.lower[:, 0], result.upper[:, 0]) > 0.8


def test_first_intervals_are_not_wide_to_be_safe():
    assert first_day(NOISE, mean)[1] < 1.25 * 3.29
    assert first_day(*KINDS["seasonal"])[1] < 1.25 * 3.29 * 2 * 2**0.5


def test_sparse_counts_are_covered_from_zero_up():
    y = RNG(2).poisson(0.4, (300, 30)).astype(float)
    result = af.conformalize(y, np.full(y.shape, 0.4))
    assert (result.lower[:, -1] == 0).all()
    assert first_day(y, mean)[0] >= 0.9


def test_a_negative_value_lifts_the_floor():
    y = np.r_[RNG(3).poisson(1, 20), -1, 0]
    before, after = af.conformalize(y, np.ones(22)).lower[-2:]
    assert after < before == 0


@pytest.mark.parametrize("score", ["absolute", "log", "log1p", "scaled", "quantile"])
def test_every_score_starts_from_the_history(score):
    y = 50 * np.exp(0.1 * NOISE)
    forecast = np.where(TIME == 47, 50.0, np.nan) + 0 * y
    inputs = {"scaled": {"spread": 7.0}, "quantile": {"lower": 49, "upper": 51}}.get(score, {})
    result = af.conformalize(y, forecast, score=score, **inputs)
    covered = af.metrics.coverage(y[:, -1], result.lower[:, -1], result.upper[:, -1])
    assert covered == pytest.approx(0.88, abs=0.09)


def test_a_users_score_starts_from_its_first_error():
    relative = af.Score(lambda y, f: (1 - y / f, y / f - 1), lambda b, a, f: (f - b * f, f + a * f))
    upper = af.conformalize([11, 12, 9], np.full((3, 2), 10), score=relative).upper
    assert np.isnan(upper[0]).all()
    assert (upper[1:] > 11).all()


def test_errors_overrule_a_history_that_misleads():
    known = 30 * noise(400, 54, seed=12)  # The model knows what moves y.
    y = known[:, :48] + NOISE
    widths = []
    for origins in (0, 3, 12):
        covered, width = first_day(y, lambda past, t: known[:, t : t + HORIZON], origins)
        widths.append(width)
        assert covered > 0.84
    assert widths[0] > 1.3 * widths[1] > 1.3 * widths[2]
    assert widths[2] < 2.5 * 3.29


def test_the_errors_of_near_steps_inform_far_ones():
    # The two models' forecasts are alike in everything, except that only one knows what moves y.
    known, guessed = (10 * noise(50, 31, seed=seed) for seed in (1, 2))
    calm, rough = (
        af.conformalize(known[:, :12] + NOISE[:50, :12], sliding_window_view(own, 20, axis=1))
        for own in (known, guessed)
    )
    assert calm.n_scores[:, -1, -1].max() == 0
    assert (rough.upper - rough.lower)[:, -1, -1].mean() > 2 * (calm.upper - calm.lower)[
        :, -1, -1
    ].mean()


def test_a_forecast_for_a_new_time_of_day_gets_that_times_width():
    busy = np.arange(24 * 62) % 24 >= 12
    y = noise(30, len(busy)) * np.where(busy, 5, 0.5)
    forecast = np.full((*y.shape, 12), np.nan)
    forecast[:, : 24 * 60 : 24] = forecast[:, 24 * 60 + 12] = 0  # Nights only, then one day.
    result = af.conformalize(y, forecast)
    night, day = ((result.upper - result.lower)[:, t].mean() for t in (24 * 59, 24 * 60 + 12))
    assert 3.29 * 0.5 < night < day / 5
    assert day == pytest.approx(3.29 * 5, rel=0.35)


@pytest.mark.parametrize("y", [[5.0], [5.0, 5, 5], [0.0, 0, 1], [-3.0, -4]], ids=str)
def test_a_few_values_give_an_interval_with_width(y):
    result = af.conformalize([*y, np.nan], [np.nan] * len(y) + [y[-1]])
    assert result.upper[-1] > y[-1] > result.lower[-1]


def test_zeros_give_no_interval_until_a_width_of_zero_is_earned():
    width = af.conformalize(np.zeros(25), np.zeros(25)).upper
    assert np.isnan(width[:20]).all()
    assert (width[20:] == 0).all()


def test_an_exact_forecast_of_a_moving_series_loses_its_width():
    result = af.conformalize(NOISE[0], NOISE[0])
    assert (result.upper > result.lower)[1:20].all()
    assert_array_equal(result.upper[20:], NOISE[0, 20:])


def test_an_outlier_in_the_history_is_soon_forgotten():
    y = 100 + noise(50, 80)
    y[:, 20] = 1e9
    assert first_day(y, lambda past, t: 100)[1] < 3 * 3.29


def test_the_prior_has_no_favoured_sign():
    y, forecast = KINDS["growing"][0][0], last_value(KINDS["growing"][0][0], 3)
    assert_allclose(af.conformalize(-y, -forecast).lower, -af.conformalize(y, forecast).upper)


def test_after_twenty_errors_a_hundredfold_history_is_mostly_forgotten():
    forecast = np.where(TIME < 10, np.nan, 0.0) + 0 * NOISE
    other = np.where(TIME < 10, 100 * NOISE, NOISE)
    first, second = (af.conformalize(y, forecast, warmup=20).upper for y in (NOISE, other))
    assert 1 < np.mean(second[:, 30:] / first[:, 30:]) < 1.4
    assert_array_equal(np.isnan(first).any(axis=0), TIME < 30)


@pytest.mark.parametrize("options", [{}, {"pool": True}, {"score": "log"}], ids=str)
def test_history_counts_as_rows_without_a_forecast(options):
    y = pd.DataFrame(20 + NOISE[:2].T, pd.date_range("2024-01-01", periods=48), ["a", "b"])
    forecast = np.where(TIME[:, None, None] < 40, np.nan, np.full((48, 2, 3), 20))
    found = af.conformalize(y[40:], forecast[40:], history=y[:40][["b", "a"]], **options)
    assert_array_equal(found.upper, af.conformalize(y, forecast, **options).upper[40:])
    with pytest.raises(ValueError, match="history must end before y starts"):
        af.conformalize(y[40:], forecast[40:], history=y[:41], **options)


@pytest.mark.parametrize("method", ["auto", "aci", af.Split(window=5)], ids=str)
def test_n_scores_counts_the_errors_that_have_arrived(method):
    y, groups = np.where(TIME % 5 == 0, np.nan, NOISE[0]), TIME % 2
    found = af.conformalize(y, np.zeros((48, 3)), method=method, groups=groups).n_scores
    for t, k in [(0, 0), (9, 0), (9, 2), (40, 1)]:
        count = (~np.isnan(y[k:t]) & (groups[k:t] == groups[t + k])).sum()
        assert found[t, k] == min(count, getattr(method, "window", 99))


def messages(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(warning.message) for warning in caught]


def test_one_warning_counts_the_latest_intervals_and_names_series_without_one():
    y = pd.DataFrame(NOISE[:3, :30].T, columns=["old", "young", "new"])
    y.loc[:24, "young"] = y.loc[:, "new"] = np.nan
    (message,) = messages(lambda: af.conformalize(y, np.zeros((30, 3, 2))))
    assert message.startswith("Of the 6 latest intervals, 2 rest mostly on Auto's prior")
    assert "2 are missing" in message
    assert "(series 'new')" in message


@pytest.mark.parametrize(
    "options",
    [{}, {"coverage": 0.95}, {"method": "aci"}, {"symmetric": False, "warmup": 4}],
    ids=str,
)
def test_the_advice_can_be_followed_to_the_letter(options):
    def said(origins):
        return messages(
            lambda: af.conformalize(NOISE[0, :origins], np.zeros((origins, 4)), **options)
        )

    origins = int(said(3)[0].split(" past origins in a row")[0].split()[-1])
    assert len(said(origins)) == 1
    assert said(origins + 1) == []  # They come before the latest.
