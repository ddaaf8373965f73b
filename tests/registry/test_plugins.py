import ast
import os

import pytest

import aci_forecast as af
from support import ROOT, python


def with_path(folder):
    return {"env": os.environ | {"PYTHONPATH": str(folder)}, "cwd": folder}


@pytest.mark.slow
def test_an_installed_plugin_works_by_name_everywhere(tmp_path):
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--target", tmp_path]
    python("-m", "pip", "install", *options, ROOT / "examples/plugin")
    script = """
import numpy as np, pandas as pd
from darts import TimeSeries
from darts.models import NaiveSeasonal
from sktime.forecasting.naive import NaiveForecaster
import aci_forecast as af
from aci_forecast.testing import check_method

check_method("tracker")
y = 50 + np.random.default_rng(0).normal(size=60).cumsum()
options = {"method": "Tracker", "score": "cube-root"}
calibrator = af.Calibrator(**options)
calibrator.catch_up(y[30:], y[29:-1])
calibrator.save("state")
sktime = af.wrap(NaiveForecaster(), calibration_window=30, **options).fit(pd.Series(y), fh=[1])
darts = af.wrap(NaiveSeasonal(), cal_start=30, **options).fit(TimeSeries.from_values(y))
print(type(calibrator.method).__module__)
print([
    [float(bound) for bound in af.Calibrator.load("state").predict(y[-1])],
    sktime.predict_interval().iloc[0].tolist(),
    darts.predict(1, predict_likelihood_parameters=True).values()[0, ::2].tolist(),
])
"""
    module, bounds = python("-c", script, **with_path(tmp_path)).splitlines()
    core, sktime, darts = ast.literal_eval(bounds)
    assert module == "aci_forecast_tracker"
    assert core == sktime == darts
    assert core[0] < core[1]


HOOK = "from aci_forecast.plugins import hookimpl\n@hookimpl\ndef aci_forecast_"


@pytest.mark.slow
@pytest.mark.parametrize(
    "source",
    [
        "import a_package_that_is_missing",
        HOOK + "wrap(wrong_argument): pass",
        HOOK + "wrap(model): raise RuntimeError",
        HOOK + "methods(): raise RuntimeError",
        HOOK + "methods(): return {'text': 'not a method'}",
        HOOK + "spread_table(table): raise RuntimeError",
    ],
)
def test_a_broken_plugin_warns_and_leaves_the_rest_working(tmp_path, source):
    (tmp_path / "broken.py").write_text(source)
    (info := tmp_path / "broken-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: broken\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[aci_forecast]\nbroken = broken\n")
    script = """
import contextlib, warnings, pandas as pd, aci_forecast as af
from sktime.forecasting.naive import NaiveForecaster
with warnings.catch_warnings(record=True, action="always") as caught:
    print(type(af.wrap(NaiveForecaster())).__name__)
    print(af.conformalize_frame(pd.DataFrame({"ds": range(30), "y": 1, "f": 0})).shape)
    with contextlib.suppress(ValueError):
        af.Calibrator(method="text")
    with contextlib.suppress(TypeError):
        af.wrap(object())
    with contextlib.suppress(TypeError):
        af.conformalize_frame(object())
print(*(warning.message for warning in caught))
"""
    output = python("-c", script, **with_path(tmp_path))
    assert output.startswith("AdaptiveConformalForecaster\n(30, 5)\n")
    assert "plugin 'broken' is broken" in output


def test_an_unknown_model_is_told_what_exists():
    with pytest.raises(
        TypeError, match=r"darts, function, sktime\).*\[darts\].*\[sktime\].*f\(y, h\)"
    ):
        af.wrap(object())


def test_importing_and_loading_plugins_imports_no_framework():
    script = """
import contextlib, sys, aci_forecast as af
with contextlib.suppress(TypeError):
    af.wrap(object())
print(*sys.modules)
"""
    loaded = set(python("-c", script).split())
    assert "aci_forecast_darts._plugin" in loaded
    assert not loaded & {"sktime", "darts", "dask", "pyspark", "matplotlib", "numba", "pandas"}
