"""Built-in, plain and compiled methods answer one contract."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from aci_forecast import plugins, testing
from support import NAMES, noise

Y = noise(90) * np.linspace(1, 3, 90)


def by_hand(method, scores, coverage):
    """Drive a method through its three functions, after a warm-up of 20."""
    state, issued = method.init(coverage, np.sort(scores[:20])), []
    for t in range(20, len(scores)):
        past = np.sort(scores[:t])
        issued.append(method.threshold(state, coverage, past))
        state = method.update(state, coverage, past, scores[t], issued[-1])
    return issued


@pytest.mark.parametrize("name", [name for name in NAMES if name != "auto"])
def test_a_built_in_method_gives_the_engines_thresholds_by_hand(name):
    method = plugins.get_method(name)
    result = af.conformalize(Y, 0 * Y, method=method, coverage=0.8, symmetric=False)
    uncrossed = (result.lower < result.upper)[20:]  # The engine mends sides that cross.
    assert uncrossed.sum() > 55
    assert_allclose(np.array(by_hand(method, Y, 0.9))[uncrossed], result.upper[20:][uncrossed])


def test_autos_rule_holds_its_level_by_hand():
    scores = np.abs(noise(600))
    hits = scores[20:] <= by_hand(af.Auto(), scores, 0.8)
    assert hits.mean() == pytest.approx(0.8, abs=0.02)


@dataclass(frozen=True)
class Padded(af.ACI):
    def threshold(self, state, coverage, past):
        return super().threshold(state, coverage, past) + 1

    def update(self, state, coverage, past, score, issued):
        return super().update(state, coverage, past, score, issued - 1)


def test_a_subclass_can_build_on_a_built_in_method():
    padded, plain = (af.conformalize(Y, 0 * Y, method=m).upper for m in (Padded(), af.ACI()))
    assert_allclose(padded, plain + 1)


@dataclass(frozen=True, kw_only=True)
class Tracker(af.Method):
    rates: tuple = (0.05, 0.01)
    note: str = "not a number, and not read"

    def init(self, coverage, past):
        return [past[-1] if len(past) else 0.0, 0.0]

    def threshold(self, state, coverage, past):
        return state[0]

    def update(self, state, coverage, past, score, issued):
        size = past[-1] - past[0] if len(past) else 0.0
        rate = self.rates[0] if state[1] < 30 else self.rates[1]
        return [state[0] + rate * size * ((score > issued) - (1 - coverage)), state[1] + 1]


class CompiledTracker(Tracker):
    compiled = True


@pytest.mark.slow
def test_a_compiled_method_gives_the_bounds_of_its_plain_form(tmp_path):
    options = {"coverage": [0.5, 0.9], "symmetric": False}
    expected = af.conformalize(Y, np.zeros((90, 3)), method=Tracker(rates=(0.1, 0.02)), **options)
    calibrator = af.Calibrator(method=CompiledTracker(rates=(0.1, 0.02)), horizon=3, **options)
    calibrator.catch_up(Y[:50], np.zeros((50, 3)))
    calibrator.save(tmp_path / "state")
    calibrator = af.Calibrator.load(tmp_path / "state", method=CompiledTracker)
    assert_array_equal(calibrator.catch_up(Y[50:], np.zeros((40, 3))).upper, expected.upper[50:])


@pytest.mark.slow
def test_a_compiled_method_conforms():
    testing.check_method(CompiledTracker())


class Largest(af.Method):
    compiled = True

    def threshold(self, state, coverage, past):
        return past[-1] if past[-1] < 100 else np.inf


@pytest.mark.slow
def test_a_compiled_method_without_state_whose_threshold_can_fail():
    assert af.conformalize(Y, 0 * Y, method=Largest()).upper[-1] == np.abs(Y[:-1]).max()
    with pytest.raises(ValueError, match="threshold of Largest must be finite"):
        af.conformalize(1000 * Y, 0 * Y, method=Largest())


class Overwriting(af.Method):
    compiled = True

    def threshold(self, state, coverage, past):
        past[0] = 0.0
        return 1.0


def test_what_cannot_be_compiled_is_named():
    with pytest.raises(TypeError, match=r"Overwriting .* cannot compile its threshold"):
        af.Calibrator(method=Overwriting())
