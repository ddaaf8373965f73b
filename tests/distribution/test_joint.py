"""Samples whose series move together."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")


def shocks(series, length, shared=1.0):
    return noise(series, length) + shared * noise(length, seed=1)


def drawn(y, steps=1, joint=True, n=2000):
    return af.conformalize(y, np.zeros((*y.shape, steps))).sample(n, 0, joint=joint)


@pytest.mark.parametrize("shared", [0, 1])
@pytest.mark.parametrize(("series", "length"), [(10, 300), (300, 60)])
def test_a_sum_has_the_spread_that_it_had(series, length, shared):
    y = shocks(series, length, shared)
    assert drawn(y).sum(axis=0).std() == pytest.approx(y.sum(axis=0).std(), rel=0.2)


def test_series_keep_their_own_distributions_and_the_ties_between_their_steps():
    y = np.exp(shocks(40, 30) / 2)
    joint, apart = (drawn(y, 3, joint, 5000) for joint in (True, False))
    quantiles = np.quantile(apart, [0.05, 0.5, 0.95], axis=-1)[..., None]
    assert_allclose(*((paths <= quantiles).mean(axis=-1) for paths in (joint, apart)), atol=0.04)
    assert_allclose(*([np.corrcoef(own) for own in paths] for paths in (joint, apart)), atol=0.1)


def test_groups_and_opposites_are_found():
    loadings = np.array([[1, 0], [1, 0], [-1, 0], [0, 1], [0, 1]])
    y = 2 * loadings @ noise(2, 400, seed=1) + noise(5, 400)
    assert_allclose(np.corrcoef(drawn(y)[:, 0]), np.corrcoef(y), atol=0.1)


def test_series_that_start_late_or_have_holes_give_a_sum_its_spread():
    y = shocks(20, 300)
    y[:10, :240] = np.nan
    y[np.random.default_rng(0).random(y.shape) < 0.2] = np.nan
    assert drawn(y).sum(axis=0).std() == pytest.approx(np.sqrt(20**2 + 20), rel=0.15)


def test_one_old_series_leaves_the_young_ones_tied():
    y = shocks(50, 400)
    y[1:, :370] = np.nan
    assert drawn(y).sum(axis=0).std() == pytest.approx(y[:, 370:].sum(axis=0).std(), rel=0.2)


def test_holes_do_not_tie_unrelated_series():
    y = np.where(np.random.default_rng(0).random((50, 400)) < 0.6, np.nan, noise(50, 400))
    assert drawn(y).sum(axis=0).std() == pytest.approx(np.sqrt(50), rel=0.2)


def test_a_series_without_forecasts_or_errors_costs_the_others_nothing():
    y, forecast = shocks(4, 100), np.zeros((4, 100))
    y[0], forecast[1] = np.nan, np.nan
    paths = af.conformalize(y, forecast, method="aci").sample(2000, 0, joint=True)
    assert_array_equal(np.isnan(paths).all(axis=(1, 2)), [True, True, False, False])
    assert np.corrcoef(paths[2:, 0])[0, 1] == pytest.approx(np.corrcoef(y[2:])[0, 1], abs=0.15)


def test_a_stream_draws_as_arrays_do():
    y = shocks(3, 60)
    y[:, -1] = np.nan
    stream = af.Calibrator(horizon=2, n_series=3)
    stream.catch_up(y[:, :-1], np.zeros((3, 59, 2)))
    assert_agree(stream.sample(np.zeros((3, 2)), 50, 0, joint=True), drawn(y, 2, n=50))


def test_joint_is_a_flag():
    with pytest.raises((TypeError, ValueError), match="joint must"):
        drawn(shocks(2, 30), joint="yes")


def test_the_first_series_keeps_its_quantiles_where_steps_outnumber_origins():
    y = noise(2, 300).cumsum(axis=1)
    forecast = np.repeat(y[:, -31:-1, None], 40, axis=2)
    result = af.conformalize(y[:, -30:], forecast, history=y[:, :-30], quantiles=[0.1, 0.9])
    below = result.sample(2000, 0, joint=True)[:, :, None] <= result.quantiles[:, -1, ..., None]
    assert np.abs(below.mean(axis=3) - [0.1, 0.9]).max() < 0.03
