import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import aci_forecast as af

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
