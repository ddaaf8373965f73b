import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from aci_forecast._distribution._drawing import Sampler
from aci_forecast._distribution._origins import asked_at

ROOT = Path(__file__).parent.parent
NAMES = ["auto", "aci", "agaci", "faci", "sfogd", "saocp", "pi", "split"]
OTHER_CONSTRUCTORS = [
    af.ACI(constructor="linear"),
    af.AgACI(constructor="linear"),
    af.FACI(constructor="linear"),
    af.SFOGD(constructor="quantile"),
    af.SAOCP(constructor="quantile"),
]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def samples_at(result, wanted, n, random_state):
    """Sample some of a result's forecasts from what was known then, as the wrappers do."""
    source = result._source
    places = source.restore(np.arange(source.forecast.size).reshape(source.forecast.shape))[wanted]
    asked, rows = asked_at(result._options, source, places.ravel(), False)
    return Sampler(result._options, n, random_state).at(asked)[rows.reshape(places.shape)]


def assert_agree(found, wanted, method=None):
    """Two ways to one answer agree: under Auto, the default, to rounding, and otherwise exactly.

    Auto's network works in float32, and BLAS adds in an order that depends on the arrays' shapes.
    The tolerance is under 1e-4 of any width above 0.2 plus a hundredth of the value.
    """
    if not (method in (None, "auto") or isinstance(method, af.Auto)):
        assert_array_equal(found, wanted)
        return
    found, wanted = np.asarray(found, float), np.asarray(wanted, float)
    scale = np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
    assert_allclose(found, wanted, rtol=1e-6, atol=2e-5 * min(scale, 1))


def covered(result, rows=slice(None)):
    """Coverage over some rows of time, for results whose first axis is time."""
    return af.metrics.coverage(*(a[rows].ravel() for a in (result.y, result.lower, result.upper)))


def last_value(y, horizon):
    """Forecasts that repeat the last observation; the first row has none."""
    return np.repeat(np.r_[np.nan, np.asarray(y)[:-1]][:, None], horizon, axis=1)


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, **options
    )
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


def blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
