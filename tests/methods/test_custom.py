"""A user's own constructor, and FACI's own rates, against the rules written out plainly."""

import math
import pickle
from bisect import insort

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

SCORES = np.abs(noise(120) * np.linspace(1, 3, 120))
GAMMAS = np.array([0.01, 0.2])


def multiple_of_the_mean(theta, past):
    return 2 * theta * np.mean(past) if len(past) else 0.0


def its_radius(score, past):
    return score / (2 * np.mean(past)) if past else 0.0


def quantile(theta, past):
    return past[min(max(math.ceil(len(past) * theta), 1), len(past)) - 1] if len(past) else 0.0


def rank(score, past):
    return np.mean(np.array(past) <= score) if past else 0.0


def upper(method, y=SCORES, **options):
    return af.conformalize(y, 0 * y, method=method, **{"warmup": 0} | options).upper


def plain_faci(constructor, radius, eta, sigma):
    thetas, weights, past = np.full(2, 0.9), np.full(2, 0.5), []
    for score in SCORES:
        yield constructor(weights @ thetas, past)
        excess = radius(score, past) - thetas
        weights = weights * np.exp(-eta * np.maximum(0.9 * excess, -0.1 * excess))
        weights = (1 - sigma) * weights / weights.sum() + sigma / 2
        thetas = thetas + GAMMAS * [(score > constructor(theta, past)) - 0.1 for theta in thetas]
        insort(past, score)


@pytest.mark.parametrize(("eta", "sigma"), [(2.5, 0.02), (30, 0), (0, 0.5), (1, 1)])
def test_faci_uses_the_eta_and_sigma_that_it_is_given(eta, sigma):
    method = af.FACI(gammas=GAMMAS, eta=eta, sigma=sigma)
    assert_allclose(upper(method), list(plain_faci(quantile, rank, eta, sigma)))


def test_faci_keeps_an_expert_when_all_other_weights_vanish():
    assert np.isfinite(upper(af.FACI(eta=1e9, sigma=0, constructor="linear"))).all()


@pytest.mark.parametrize("bad", [{"eta": -1}, {"eta": math.inf}, {"sigma": 1.5}, {"sigma": "0"}])
def test_bad_rates_are_refused_by_name(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        af.FACI(**bad)


def test_aci_with_an_own_constructor():
    theta, past, expected = 0.9, [], []
    for score in SCORES:
        expected.append(multiple_of_the_mean(theta, past))
        theta += 0.05 * ((score > expected[-1]) - 0.1)
        insort(past, score)
    assert_allclose(upper(af.ACI(gamma=0.05, constructor=multiple_of_the_mean)), expected)


def test_faci_with_an_own_constructor():
    method = af.FACI(gammas=GAMMAS, eta=3, sigma=0.01, constructor=multiple_of_the_mean)
    assert_allclose(upper(method), list(plain_faci(multiple_of_the_mean, its_radius, 3, 0.01)))


@pytest.mark.parametrize("kind", [af.ACI, af.AgACI, af.FACI, af.SFOGD, af.SAOCP])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_copy_of_the_quantile_constructor_gives_its_bounds(kind, symmetric):
    own, builtin = (
        upper(kind(constructor=constructor), noise(60), symmetric=symmetric, warmup=7)
        for constructor in (quantile, "quantile")
    )
    assert_allclose(own, builtin, rtol=1e-9)


def test_a_copy_of_the_linear_constructor_gives_its_bounds_in_any_unit():
    own, builtin = (
        upper(af.FACI(gammas=1e3 * GAMMAS, start=5, eta=1e-3, constructor=made), 1e3 * SCORES)
        for made in (lambda theta, past: max(theta, 0), "linear")
    )
    assert_allclose(own, builtin, rtol=1e-9)


@pytest.mark.parametrize(
    "constructor", [lambda t, past: math.nan, lambda t, past: (0, 1), lambda t, past: 1 - t]
)
def test_a_bad_constructor_is_refused_by_name(constructor):
    with pytest.raises(ValueError, match="constructor must"):
        upper(af.FACI(constructor=constructor))


@pytest.mark.parametrize("kind", [af.ACI, af.AgACI, af.FACI, af.SFOGD, af.SAOCP])
def test_a_constructor_that_falls_on_signed_scores_is_refused(kind):
    with pytest.raises(ValueError, match=r"must not fall.*symmetric=False"):
        upper(kind(constructor=multiple_of_the_mean), noise(60), symmetric=False)


def test_a_saved_stream_is_given_its_constructor_again(tmp_path):
    method = af.ACI(gamma=0.05, constructor=multiple_of_the_mean)
    stream = af.Calibrator(method=method, warmup=0)
    stream.catch_up(SCORES[:-1], 0 * SCORES[:-1])
    stream.save(tmp_path / "own.aci")
    with pytest.raises(ValueError, match=r"multiple_of_the_mean.*method=ACI\(constructor="):
        af.Calibrator.load(tmp_path / "own.aci")
    given = af.ACI(constructor=multiple_of_the_mean)
    for again in (
        af.Calibrator.load(tmp_path / "own.aci", method=given),
        pickle.loads(pickle.dumps(stream)),
    ):
        assert_array_equal(again.predict(0.0)[1], upper(method)[-1])
