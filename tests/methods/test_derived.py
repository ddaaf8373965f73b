"""A subclass of Auto keeps its error model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning")

Y, FORECAST = 3 + noise(3, 60), noise(3, 60, 2, seed=1) / 3


class Same(af.Auto):
    def threshold(self, state, coverage, past):
        return super().threshold(state, coverage, past)


class Counting(af.Auto):
    def init(self, coverage, past):
        return np.append(super().init(coverage, past), 0)

    def threshold(self, state, coverage, past):
        return super().threshold(state[:-1], coverage, past)

    def update(self, state, coverage, past, score, issued):
        return np.append(super().update(state[:-1], coverage, past, score, issued), state[-1] + 1)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"symmetric": False, "coverage": [0.5, 0.9], "warmup": 20},
        {"pool": True, "quantiles": [0.1, 0.5, 0.8]},
        {"target": "path"},
        {"target": "total", "covariates": noise(3, 61, 1, seed=2), "history": noise(3, 30)},
    ],
    ids=lambda options: "-".join(options),
)
@pytest.mark.parametrize("kind", [Same, Counting])
@pytest.mark.slow
def test_passing_through_changes_nothing(kind, options):
    own, auto = (af.conformalize(Y, FORECAST, method=k(), **options) for k in (kind, af.Auto))
    for name in ("lower", "upper", "quantiles", "theta", "centre"):
        assert_agree(getattr(own, name), getattr(auto, name))


def test_a_changed_threshold_changes_both_sides():
    class Wider(af.Auto):
        def threshold(self, state, coverage, past):
            return 2 * super().threshold(state, coverage, past) + 0 * past[-1]

    own, auto = (
        af.conformalize([np.nan], [[3.0, 3.5]], history=Y[0], method=k()) for k in (Wider, af.Auto)
    )
    assert_allclose(own.upper - own.forecast, 2 * (auto.upper - auto.forecast))
    assert_allclose(own.lower - own.forecast, 2 * (auto.lower - auto.forecast))


def test_a_changed_level_is_the_one_that_is_held():
    class Half(af.Auto):
        def init(self, coverage, past):
            return super().init(0.5, past)

        def update(self, state, coverage, past, score, issued):
            return super().update(state, 0.5, past, score, issued)

    own = af.conformalize(Y, FORECAST, method=Half())
    assert_agree(own.upper, af.conformalize(Y, FORECAST, coverage=0.5).upper)


def test_its_stream_is_saved_and_goes_on(tmp_path):
    stream = af.Calibrator(method=Same(), horizon=2)
    stream.catch_up(Y[0, :-1], FORECAST[0, :-1])
    stream.save(tmp_path / "own.aci")
    _, upper = af.Calibrator.load(tmp_path / "own.aci", method=Same).predict(FORECAST[0, -1])
    assert_agree(upper, af.conformalize(Y[0], FORECAST[0]).upper[-1])
