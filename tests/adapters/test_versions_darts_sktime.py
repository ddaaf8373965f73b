"""A framework that is too old or too new is named, with the version needed."""

import re
import tomllib

import pytest

from support import ROOT, python

EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
#: By framework: how to get a model, and how to take away a private name that the adapter uses.
CASES = {
    "darts": (
        "from darts.models import NaiveMean as Model",
        "import darts.utils.historical_forecasts.utils as u; del u._slice_intersect_series",
    ),
    "sktime": (
        "from sktime.forecasting.naive import NaiveForecaster as Model",
        "from sktime.forecasting.base import BaseForecaster as B; del B._set_cutoff_from_y",
    ),
}
SCRIPT = """
import {name}, aci_forecast as af
{model}
for {name}.__version__, change in [("0.30.0", ""), ("9.0.0", {change!r})]:
    exec(change)
    try:
        af.wrap(Model())
    except ImportError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_error_names_the_version_needed(name):
    model, change = CASES[name]
    old, new = python("-c", SCRIPT.format(name=name, model=model, change=change)).splitlines()
    oldest = next(one for one in EXTRAS[name] if one.startswith(name)).split(">=")[1]
    assert re.search(rf"needs {name} {oldest}, got 0.30.0.*aci-forecast\[{name}\]", old)
    assert re.search(rf"needs {name} {oldest}, got 9.0.0, which has changed.*{name}==", new)
