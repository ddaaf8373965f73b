"""Auto's answers do not depend on how time is cut into chunks."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from aci_forecast._auto._running import Sequences
from aci_forecast._engine import _chunks
from support import last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")


def series(count, length):
    """Return seasonal walks that start at different times and have gaps, and their forecasts."""
    time = np.arange(length)
    y = 50 + 0.3 * noise(count, length).cumsum(axis=1) + 4 * np.sin(2 * np.pi * time / 7.3)
    forecast = np.array([last_value(own, 3) for own in y])
    y[(noise(count, length, seed=1) > 1.5) | (time < 9 * np.arange(count)[:, None])] = np.nan
    return y, forecast


def assert_alike(monkeypatch, events, y, forecast, **options):
    whole = af.conformalize(y, forecast, **options)
    monkeypatch.setattr(_chunks, "_EVENTS", events)
    cut = af.conformalize(y, forecast, **options)
    atol = 1e-4 * np.nanmedian(whole.upper - whole.lower)
    assert_allclose([cut.lower, cut.upper], [whole.lower, whole.upper], rtol=0, atol=atol)


@pytest.mark.parametrize("events", [1, 200])
@pytest.mark.parametrize(
    "options",
    [
        {"coverage": [0.5, 0.9], "symmetric": False},
        {"pool": True, "target": "path", "groups": np.arange(93) % 2},
        {"target": "total", "score": "log", "covariates": noise(93, seed=2)},
    ],
    ids=lambda options: "-".join(options),
)
def test_short_chunks_give_the_same_bounds(options, events, monkeypatch):
    assert_alike(monkeypatch, events, *series(4, 90), **options)


def test_so_they_do_once_the_ring_has_gone_round_and_across_a_long_gap(monkeypatch):
    y, forecast = series(2, 9000)
    y[0, 5000:6500] = np.nan
    assert_alike(monkeypatch, 700, y, forecast)


@pytest.mark.parametrize("keys", [2, 300])
def test_decaying_sums_are_those_of_a_plain_loop(keys):
    rng = np.random.default_rng(0)
    time, key = np.nonzero(rng.random((50, keys)) < 0.7)
    values, keep, store = rng.normal(size=len(key)), rng.random(len(key)), noise(keys, 1)
    expected, sums = [], store[:, 0].copy()
    for own, value, share in zip(key, values, keep, strict=True):
        expected.append(sums[own])
        sums[own] = share * sums[own] + value
    sequences = Sequences(key, time, key, time)
    table = sequences.decaying(store, values[None], keep[None])
    assert_allclose(sequences.at_questions(table[0]), expected)
    assert_allclose(store[:, 0], sums)
