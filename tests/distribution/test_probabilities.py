"""Chances, and the tail probabilities of observations."""

import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import assert_agree, last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

LEVELS = np.array([0.03, 0.1, 0.5, 0.77, 0.99])


@pytest.mark.parametrize("method", ["auto", "split", "aci", "agaci", "faci", "sfogd", "saocp"])
@pytest.mark.parametrize("target", ["step", "total"])
def test_it_inverts_the_quantiles(method, target):
    options = {"method": method, "target": target, "quantiles": LEVELS}
    result = af.conformalize(np.exp(noise(400)), np.ones((400, 2)), **options)
    quantiles = result.quantiles
    found = np.stack([result.cdf(own) for own in np.moveaxis(quantiles, -1, 0)], axis=-1)[150:]
    is_apart = (np.diff(quantiles[150:]) > 0).all(axis=-1)
    assert np.abs(found[is_apart] - LEVELS).mean() < 0.01
    assert (found >= LEVELS - 1e-9).all()  # A tie counts in full.


def test_it_gives_the_true_chances_of_normal_errors_and_their_totals():
    y, forecast = noise(20, 600), np.zeros((20, 600, 4))
    for target, spread in (("step", np.ones(4)), ("total", np.sqrt([1, 2, 3, 4]))):
        result = af.conformalize(y, forecast, target=target)
        for z in (-2, 0.5):
            found = result.cdf(z * spread)[:, 200:].mean(axis=(0, 1))
            assert_allclose(found, math.erfc(-z / math.sqrt(2)) / 2, atol=0.02)


def test_it_rises_from_0_to_1_and_is_missing_where_x_or_the_interval_is():
    result = af.conformalize(noise(80), np.zeros(80), method="aci")
    found = np.array([result.cdf(x) for x in [-np.inf, -1e300, *np.linspace(-6, 6, 13), np.inf]])
    assert_array_equal(np.isnan(found[3]), np.isnan(result.lower))
    assert (np.diff(found[:, 20:], axis=0) >= 0).all()
    assert_array_equal(found[[0, 1, -1], -1], [0, 0, 1])
    assert np.isnan(result.cdf(np.nan)).all()


def test_a_count_includes_its_tie_and_nothing_lies_beyond_a_limit():
    y = np.random.default_rng(0).poisson(1, (20, 300))
    result = af.conformalize(y, np.ones(y.shape), counts=True, limits=(None, 7))
    found = [result.cdf(x)[:, 100:].mean() for x in (-0.5, 0, 0.9, 1, 2, 7)]
    assert_allclose(found, [0, 1 / math.e, 1 / math.e, 2 / math.e, 2.5 / math.e, 1], atol=0.025)
    assert (found[0], found[1], found[-1]) == (0, found[2], 1)


def test_samples_follow_it():
    result = af.conformalize(np.exp(noise(200)), np.ones((200, 2)))
    paths = result.sample(5000, 0)
    for x in (0.3, 1, 6):
        assert_allclose((paths <= x).mean(axis=1), result.cdf(x)[-1], atol=0.02)


def test_arrays_tables_and_streams_agree():
    y, forecast = np.append(noise(59), np.nan), np.zeros((60, 2))
    expected = af.conformalize(y, forecast).cdf([0.5, 1])
    stream = af.Calibrator(horizon=2)
    stream.catch_up(y[:-1], forecast[:-1])
    assert_agree(stream.cdf(forecast[-1], [0.5, 1]), expected[-1])
    origin, step = np.divmod(np.arange(120), 2)
    table = pd.DataFrame({"cutoff": origin - 1, "ds": origin + step, "forecast": 0.0})
    table["y"] = np.append(y, np.nan)[table["ds"]]
    assert_agree(af.frame_result(table).cdf((step + 1) / 2), expected.ravel())


def test_a_labelled_x_is_matched_by_its_labels():
    y = pd.DataFrame(
        noise(60, 2) + np.array([0, 100]), pd.date_range("2024", periods=60), ["a", "b"]
    )
    forecast, x = 0 * y + [0, 100], pd.Series({"b": 101.0, "a": 1.0})
    result = af.conformalize(y, forecast)
    assert_array_equal(result.cdf(x), result.cdf([1, 101]))
    assert_array_equal(result.cdf(y.iloc[::-1, ::-1]), result.cdf(y.to_numpy()))
    with pytest.raises(ValueError, match="x must have each"):
        result.cdf(y[:30])
    stream, ahead = (
        af.Calibrator(horizon=2, n_series=2),
        pd.DataFrame([[0, 0], [100, 100]], y.columns),
    )
    stream.catch_up(y, np.repeat(forecast.to_numpy()[..., None], 2, axis=2))
    assert_array_equal(stream.cdf(ahead, x), stream.cdf(ahead, [[1], [101]]))
    table = pd.DataFrame({"ds": range(60), "y": noise(60), "m": 0.0})
    rows = af.frame_result(table[::-1])
    assert_array_equal(rows.cdf(table["y"]), rows.cdf(rows.y))


@pytest.mark.parametrize("x", [None, "high", np.zeros(7), np.zeros((2, 30)), [1j]], ids=repr)
def test_a_bad_x_is_named(x):
    with pytest.raises((TypeError, ValueError), match=r"^x must"):
        af.conformalize(noise(30), np.zeros(30)).cdf(x)
    with pytest.raises((TypeError, ValueError), match=r"^x must"):
        af.Calibrator().cdf(0, x)


@pytest.mark.parametrize("counts", [False, True])
def test_false_alarms_keep_to_their_level(counts):
    y = np.random.default_rng(0).poisson(3, (20, 500)) if counts else 3 + noise(20, 500)
    chance = af.conformalize(y, np.full(y.shape, 3), counts=counts).tail_probability()[:, 50:]
    assert (0 if counts else 0.005) < (chance < 0.01).mean() < 0.015


def test_an_anomaly_raises_no_alarms_but_those_that_it_causes_in_the_forecasts():
    y = noise(40, 330)
    walk = y.cumsum(axis=1)
    y[:, 300] += 30
    walk[:, 300] += 30
    for values, forecast, wrong in (
        (y, 0 * y, 1),
        (walk, np.array([last_value(own, 1)[:, 0] for own in walk]), 2),
    ):
        alarms = af.conformalize(values, forecast).tail_probability() < 0.01
        assert alarms[:, 300].all()
        assert alarms[:, 300 + wrong :].mean() < 0.02


def test_a_tail_probability_knows_nothing_later_and_a_censored_value_is_never_too_low():
    y, sold_out = 50 + noise(200), np.arange(200) == 150
    y[150] = 20
    whole, cut = (af.conformalize(y[:n], np.full(n, 50)).tail_probability() for n in (200, 151))
    assert_agree(whole[:151], cut)
    assert whole[150] < 1e-6
    assert af.conformalize(y, np.full(200, 50), censored=sold_out).tail_probability()[150] == 1
