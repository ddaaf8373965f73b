"""The seconds that a whole process takes to its first intervals, beside two peers' first call.

*Cold* is with an empty cache of machine code, and *warm* after ACI's large job has filled it.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

from measure import best_time

SERIES = """
import warnings
import numpy as np
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
past = 100 + 10 * np.sin(np.arange(96) * np.pi / 6) + rng.normal(size=(36, 96))
"""
OURS = "import aci_forecast as af\n"
LARGE = "ACI, 200,000 forecasts"
MANY = "af.conformalize(rng.normal(size=(100, 2000)), np.zeros((100, 2000)), method={!r})"
JOBS = {
    "Importing": OURS,
    "StatsForecast, 12 steps from 48 values": """
from statsforecast.models import SeasonalNaive
from statsforecast.utils import ConformalIntervals
model = SeasonalNaive(12, prediction_intervals=ConformalIntervals(h=12))
model.forecast(past[0, :48], 12, level=[90])
""",
    "MAPIE, the same": """
from mapie.regression import TimeSeriesRegressor
from sklearn.linear_model import LinearRegression
x, y = past[0, :48, None], past[0, 12:60]
model = TimeSeriesRegressor(LinearRegression().fit(x[:12], y[:12]), method="aci", cv="prefit")
model.fit(x[12:36], y[12:36]).predict(x[36:], confidence_level=0.9)
""",
    "Auto, the same, as a table": OURS
    + "af.conformalize([np.nan], [past[0, 36:48]], history=past[0, :48]).to_frame()",
    "Auto, 5,000 forecasts": OURS + "af.conformalize(rng.normal(size=5000), np.zeros(5000))",
    "Auto, 12 steps of 36 series with 96 values": OURS
    + "af.conformalize([[np.nan]] * 36, past[:, None, -12:], history=past)",
    "Auto, 200,000 forecasts": OURS + MANY.format("auto"),
    LARGE: OURS + MANY.format("aci"),
}


def run(code, cache=None):
    with tempfile.TemporaryDirectory() as empty:
        # An installed package has its bytecode, whatever this shell says about writing it.
        more = {"NUMBA_CACHE_DIR": cache or empty, "PYTHONDONTWRITEBYTECODE": ""}
        subprocess.run([sys.executable, "-c", SERIES + code], env=os.environ | more, check=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as filled:
        run(JOBS[LARGE], filled)
        print(f"{'':<45}{'cold':>7}{'warm':>7}")
        for name, code in JOBS.items():
            cold, warm = (best_time(partial(run, code, cache), 2) for cache in (None, filled))
            print(f"{name:<45}{cold:>7.2f}{warm:>7.2f}", flush=True)
