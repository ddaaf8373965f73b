"""Paths of more steps than a matrix of their pairs is worked out for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from aci_forecast._distribution import _dependence
from aci_forecast._distribution._dependence import MANY_STEPS, Factored, Past
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")


def test_whole_errors_give_the_correlation_that_pairs_of_steps_do():
    past = Past(np.arange(40), noise(2, 40, 9).cumsum(axis=2) / np.sqrt(np.arange(1, 10)))
    spread = np.array([np.ones(9), np.arange(1.0, 10) ** 0.2])
    factored, by_pairs = Factored.of(past, spread), _dependence.roots(past, spread)
    assert_allclose(factored.roots() @ factored.roots().mT, by_pairs @ by_pairs.mT, atol=1e-8)
    drawn = factored.drawn([np.random.default_rng(seed) for seed in (0, 1)], 40_000)
    assert_allclose(drawn @ drawn.mT / 40_000, by_pairs @ by_pairs.mT, atol=0.03)


def walks(series, steps):
    y = noise(series, 500).cumsum(axis=1)
    forecast = np.repeat(y[:, -31:-1, None], steps, axis=2)
    return af.conformalize(y[:, -30:], forecast, history=y[:, :-30], quantiles=[0.1, 0.9])


@pytest.mark.parametrize("joint", [False, True])
def test_long_paths_keep_their_quantiles_and_move_as_a_walk_does(joint):
    result = walks(2, MANY_STEPS + 1)
    paths = result.sample(2000, 0, joint=joint)
    below = (paths[:, :, None] <= result.quantiles[:, -1, ..., None]).mean(axis=3)
    assert np.abs(below - [0.1, 0.9]).max() < 0.035
    for own in paths:
        assert np.corrcoef(own[199], own[399])[0, 1] == pytest.approx(0.5**0.5, abs=0.1)


def test_a_series_long_paths_do_not_depend_on_its_neighbours():
    y, forecast = noise(2, 20), np.zeros((2, 20, MANY_STEPS + 1))
    forecast[0, 5:15] = np.nan
    alone, among = (af.conformalize(y[:n], forecast[:n]).sample(5, 0)[0] for n in (1, 2))
    assert_agree(alone, among)


@pytest.mark.parametrize("steps", [2016, 5000])
def test_the_longest_horizons_agree_in_arrays_and_streams(steps):
    y, forecast = noise(4), np.zeros((4, steps))
    result, stream = af.conformalize(y, forecast), af.Calibrator(horizon=steps)
    for t in range(4):
        assert_agree(stream.predict(forecast[t])[1], result.upper[t])
        stream.update(y[t])
    assert np.isfinite(result.sample(10, 0)).all()


def test_totals_of_unrelated_errors_do_not_assume_a_shared_part_for_long():
    paths = af.conformalize(noise(12, 200), np.zeros((12, 200, 96))).sample(300, 0)
    assert 0.8 < np.median(paths.sum(axis=1).std(axis=1)) / 96**0.5 < 1.5


@pytest.mark.slow
def test_series_stay_tied_at_steps_that_the_latest_origins_lack():
    y = np.tile(noise(900), (2, 1))
    paths = af.conformalize(y, np.zeros((2, 900, 410))).sample(200, 0, joint=True)
    assert np.corrcoef(paths[:, -1])[0, 1] > 0.9
