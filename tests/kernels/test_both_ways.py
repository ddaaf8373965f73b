"""Plain Python and machine code give the same digits, and go on from each other's state."""

import pickle

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import aci_forecast as af
from aci_forecast._kernels import _jit
from support import NAMES, OTHER_CONSTRUCTORS, noise

pytestmark = [
    pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning"),
    pytest.mark.skipif(_jit.is_disabled(), reason="there is no machine code to compare with"),
]
PUBLISHED = [name for name in NAMES if name != "auto"]  # Auto has no machine code.
METHODS = [*PUBLISHED, *(pytest.param(m, marks=pytest.mark.slow) for m in OTHER_CONSTRUCTORS)]


def both_ways(job):
    with pytest.MonkeyPatch.context() as patch:
        for compiled in (False, True):
            patch.setattr(_jit, "forced", compiled)
            yield job()


@st.composite
def jobs(draw, method):
    """Series of many kinds and sizes, with gaps, under any options that the method takes."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))

    def one_of(*choices):
        return choices[rng.integers(len(choices))]

    count, length, horizon = one_of(1, 2), one_of(3, 25, 60), one_of(1, 3)
    time, shocks = np.arange(length), rng.normal(size=(count, length))
    season = 9 * np.sin(2 * np.pi * time / one_of(4, 7.3, 12))
    y = one_of(shocks, shocks.cumsum(1), season + shocks, (shocks > 1) * 1.0, 0 * shocks + time)
    y = y * np.where(rng.random(y.shape) < 0.05, one_of(1, 1e9), 1)
    forecast = one_of(0, 0.3) * rng.normal(size=(*y.shape, horizon))
    unit, score = one_of(1, 1, 1e-200, 1e140), one_of("absolute", "log1p", "scaled", "quantile")
    y, forecast = (unit * (np.abs(a) if score == "log1p" else a) for a in (y, forecast))
    for values in (y, forecast):
        values[rng.random(values.shape) < one_of(0, 0, 0.2)] = np.nan
    width = unit * rng.lognormal(size=forecast.shape)
    options = {
        "method": method,
        "score": score,
        "coverage": one_of(0.9, [0.3, 0.99]),
        "warmup": one_of(None, 0, 5),
        "symmetric": one_of(True, False),
        "target": one_of("step", "total", "path"),
        "quantiles": one_of(None, [0.05, 0.5, 0.7]),
        "limits": one_of(None, (0, None)),
        "groups": one_of(None, time % 2),
        "history": one_of(None, y[:, ::-1][:, :20]),
        "weights": True,
    }
    options |= {"spread": width} if score == "scaled" else {}
    options |= {"lower": forecast - width, "upper": forecast + unit} if score == "quantile" else {}
    if method == "aci" and one_of(True, False):
        driver = np.pad(shocks, [(0, 0), (0, horizon - 1)], constant_values=np.nan)
        options["covariates"] = np.stack([driver, driver > 0], axis=-1)
    return y, forecast, options


def compare(job):
    y, forecast, options = job

    def run():
        result = af.conformalize(y, forecast, **options)
        names = ("lower", "upper", "theta", "centre", "quantiles", "weights", "n_scores")
        return [getattr(result, name) for name in names]

    for one, other in zip(*both_ways(run), strict=True):
        assert_array_equal(one, other)


def examples(count):
    return settings(
        max_examples=count, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
    )


@pytest.mark.parametrize("method", METHODS, ids=str)
@examples(8)
@given(data=st.data())
def test_every_method_and_option(method, data):
    compare(data.draw(jobs(method)))


@pytest.mark.slow
@examples(120)
@given(job=jobs("aci"))
def test_aci_on_many_more(job):
    compare(job)


def test_long_series_with_full_windows():
    y = noise(1, 420) + 8 * np.sin(np.arange(420) / 2.2)
    compare((y, np.zeros((1, 420, 1)), {"method": af.AgACI(window=300)}))


@pytest.mark.parametrize("method", PUBLISHED)
def test_a_stream_goes_on_in_the_other_way(method, monkeypatch):
    y, stream, found = noise(60), af.Calibrator(method=method, horizon=2), []
    for time, value in enumerate(y):
        if time % 13 == 0:
            stream = pickle.loads(pickle.dumps(stream))
            monkeypatch.setattr(_jit, "forced", time % 2 == 1)
        found.append(stream.predict([0.0, 0.1])[1])
        stream.update(value)
    assert_array_equal(found, af.conformalize(y, [[0.0, 0.1]] * 60, method=method).upper)
