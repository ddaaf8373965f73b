import math
from dataclasses import FrozenInstanceError, dataclass

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from aci_forecast import testing
from support import NAMES, OTHER_CONSTRUCTORS, ROOT, covered, last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

PUBLISHED = {
    "aci_quantile": {"method": af.ACI(gamma=0.02)},
    "aci_quantile_warmup50": {"method": af.ACI(gamma=0.02), "warmup": 50},
    "aci_linear": {"method": af.ACI(gamma=0.1, constructor="linear")},
    "aci_linear_asymmetric": {
        "method": af.ACI(gamma=0.1, constructor="linear", start=0.5),
        "symmetric": False,
    },
    "agaci": {"method": af.AgACI()},
    "faci": {"method": af.FACI()},
    "sfogd": {"method": af.SFOGD(max_radius=2)},
    "saocp": {"method": af.SAOCP(max_radius=2)},
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_bounds_match_the_published_implementations(name):
    table = pd.read_csv(ROOT / "tests/data/published_methods.csv")
    options = {"warmup": 0, "coverage": 0.873137} | PUBLISHED[name]
    result = af.conformalize(table.y, table.forecast, **options)
    assert_allclose(result.lower, table[f"{name}.lower"], rtol=0, atol=1e-7)
    assert_allclose(result.upper, table[f"{name}.upper"], rtol=0, atol=1e-7)


@pytest.mark.parametrize("check", testing.CHECKS)
@pytest.mark.parametrize(
    "method",
    [*NAMES, *(pytest.param(m, marks=pytest.mark.slow) for m in OTHER_CONSTRUCTORS)],
    ids=str,
)
def test_conformance(method, check):
    check(method)


def test_a_ring_that_never_stops_doubling_does_not_conform(monkeypatch):
    monkeypatch.setattr("aci_forecast._auto._past._CAPACITY", 2**30)
    with pytest.raises(AssertionError, match="The saved state grew"):
        testing.check_state_is_bounded("auto")


@dataclass(frozen=True)
class Constant(af.Method):
    def threshold(self, state, coverage, past):
        return 0.5


@pytest.mark.parametrize(
    "check", [testing.check_defaults_have_no_unit, testing.check_coverage_on_steady_errors]
)
def test_conformance_suite_rejects_a_bad_method(check):
    with pytest.raises(AssertionError):
        check(Constant())


@pytest.mark.parametrize("gamma", [0.01, 0.3])
@pytest.mark.parametrize("aim", ["miss", "hit", "flip"])
def test_linear_aci_meets_its_bound_against_an_adversary(gamma, aim):
    method = af.ACI(gamma=gamma, constructor="linear")
    calibrator, hits, largest = af.Calibrator(method=method, warmup=0), 0, 2.0
    for t in range(1, 3001):
        _, upper = calibrator.predict(0.0)
        miss = aim == "miss" or (aim == "flip" and t // 300 % 2)
        y = min(upper + 1e-9, largest) if miss else 1e-9
        calibrator.update(y)
        hits += y <= upper
        assert abs(hits / t - 0.9) <= (largest + gamma) / (gamma * t)


def test_late_scores_are_judged_against_what_was_issued():
    y, gamma, delay = noise(200), 0.2, 4
    theta, issued = 0.0, []
    for t in range(200):
        if t >= delay:
            theta += gamma * ((abs(y[t - 1]) > issued[t - delay]) - 0.1)
        issued.append(max(theta, 0))
    method = af.ACI(gamma=gamma, constructor="linear")
    result = af.conformalize(y, np.zeros((200, delay)), method=method, warmup=0)
    assert_allclose(result.upper[:, -1], issued, atol=1e-12)


def test_conformal_pi_follows_its_rule():
    scores = np.abs(noise(400) * np.linspace(1, 4, 400))
    p, excess, expected = np.sort(scores[:20])[17], 0.0, []
    for n, t in enumerate(range(20, 400)):
        q = max(p + scores[:20].max() * math.tan(excess * math.log(n) / (n * 0.5) if n else 0), 0)
        expected.append(q)
        error = (scores[t] > q) - 0.1
        p += 0.1 * np.ptp(scores[max(t - 99, 0) : t + 1]) * error
        excess += error
    assert_allclose(af.conformalize(scores, 0 * scores, method="pi").upper[20:], expected)


def test_linear_faci_follows_its_rule():
    scores, gammas, span = np.abs(noise(80)), np.array([0.05, 0.4]), 10
    thetas, weights, squares, expected = np.zeros(2), np.full(2, 0.5), [], []
    for score in scores:
        expected.append(max(weights @ thetas, 0))
        losses = np.maximum(0.9 * (score - thetas), 0.1 * (thetas - score))
        squares.append(weights @ losses**2)
        weights = weights * np.exp(
            -losses * np.sqrt((np.log(20) + 2) / (span * np.mean(squares[-span:])))
        )
        weights = 0.95 * weights / weights.sum() + 0.05 / 2
        thetas = thetas + gammas * ((score > np.maximum(thetas, 0)) - 0.1)
    method = af.FACI(gammas=gammas, span=span, constructor="linear")
    assert_allclose(af.conformalize(scores, 0 * scores, method=method, warmup=0).upper, expected)


@pytest.mark.parametrize("window", [1, 5, 64, None])
def test_split_ranks_the_scores_in_its_window(window):
    scores = np.abs(noise(300)).round(1)  # With many ties.
    result = af.conformalize(
        scores, 0 * scores, method=af.Split(window=window), coverage=0.55, warmup=1
    )
    for t in range(1, 300):
        past = np.sort(scores[max(t - (window or t), 0) : t])
        assert (
            result.upper[t] == past[min(math.ceil(round((len(past) + 1) * 0.55, 8)), len(past)) - 1]
        )


def test_each_step_is_scored_against_its_own_target():
    y = np.arange(60.0)
    result = af.conformalize(y, last_value(y, 3), method="split")
    assert_array_equal((result.upper - result.lower)[-1] / 2, [1, 2, 3])


def test_split_takes_the_largest_of_fifteen_scores():
    calibrator = af.Calibrator(method="split", warmup=0)
    calibrator.catch_up(np.arange(1, 16), np.zeros(15))
    assert calibrator.predict(0) == (-15, 15)


@pytest.mark.parametrize("residue", [0, 1e-13])
@pytest.mark.parametrize("method", NAMES + OTHER_CONSTRUCTORS, ids=str)
def test_a_perfect_forecaster_has_no_width_and_recovers(method, residue):
    errors = noise(3000) * np.where(np.arange(3000) < 200, residue, 1)
    result = af.conformalize(100 + errors, np.full(3000, 100.0), method=method)
    assert (result.upper - result.lower)[20:200].max() <= 50 * residue
    assert covered(result, slice(1500, None)) > 0.84


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("wild", [[1e3] * 3, [-1e9, 1e9, 1e6, 50]])
@pytest.mark.parametrize("method", ["sfogd", "saocp", "pi", *OTHER_CONSTRUCTORS[:3]], ids=str)
def test_a_few_wild_scores_in_the_warm_up_do_not_set_the_scale(method, wild, symmetric):
    y = noise(10, 1500)
    y[:, 5 : 5 + len(wild)] = wild
    spoilt, clean = (
        af.conformalize(values, 0 * y, method=method, symmetric=symmetric).summary(start=500)
        for values in (y, noise(10, 1500))
    )
    assert spoilt["interval_score"].item() < 1.3 * clean["interval_score"].item()


def test_an_ordinary_warm_ups_largest_score_is_the_scale():
    scores = np.abs(noise(60))
    default, given = (
        af.conformalize(scores, 0 * scores, method=af.SFOGD(max_radius=radius)).upper
        for radius in (None, scores[:20].max())
    )
    assert_array_equal(default, given)


@pytest.mark.parametrize("method", ["auto", "agaci", "faci", "saocp"])
@pytest.mark.parametrize("symmetric", [True, False])
def test_weights_sum_to_one(method, symmetric):
    result = af.conformalize(
        noise(200), np.zeros(200), method=method, symmetric=symmetric, weights=True
    )
    assert result.weights.shape == (*result.theta.shape, len(result.experts))
    assert result.theta.shape == ((200,) if symmetric else (200, 2))
    assert_allclose(result.weights[20:].sum(axis=-1), 1)


def test_theta_is_the_learnt_parameter():
    result = af.conformalize([9, 0, 0], [0, 0, 0], method=af.ACI(gamma=0.1), warmup=0)
    assert_allclose(result.theta, [0.9, 0.99, 0.98])


@pytest.mark.parametrize(
    ("name", "kind"),
    [("SF-OGD", af.SFOGD), ("DtACI", af.FACI), ("Ag-ACI", af.AgACI), ("PI", af.ConformalPI)],
)
def test_names_ignore_case_and_hyphens(name, kind):
    assert af.Calibrator(method=name).method == kind()


def test_settings_are_frozen():
    with pytest.raises(FrozenInstanceError):
        af.ACI().gamma = 1


@pytest.mark.parametrize(
    ("kind", "setting", "value"),
    [
        (af.ACI, "gamma", 0),
        (af.ACI, "constructor", "cubic"),
        (af.ACI, "start", np.nan),
        (af.AgACI, "gammas", [0.1]),
        (af.FACI, "gammas", [0.1, -1]),
        (af.FACI, "span", 0),
        (af.SFOGD, "max_radius", "2"),
        (af.SAOCP, "lifetime", 1.5),
        (af.ConformalPI, "saturation", 0),
        (af.Auto, "period", 0),
        (af.Split, "window", 0),
    ],
)
def test_bad_settings_are_named(kind, setting, value):
    with pytest.raises((TypeError, ValueError), match=setting):
        kind(**{setting: value})
