"""What a release saved of a wrapped function opens, and goes on as it did."""

import json

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from aci_forecast_function import AdaptiveConformalFunction
from function_fixtures import FOLDER, continuation, mean


@pytest.mark.parametrize("version", ["v3"])
def test_a_saved_wrapper_continues(version):
    folder = FOLDER / version / "function"
    saved = json.loads((folder / "expected.json").read_text())
    if int(pd.__version__[0]) < int(saved["pandas"][0]):
        pytest.skip("pandas does not read the pickles of its later major versions")
    model = AdaptiveConformalFunction.load(folder / "panel.wrapper", mean)
    assert_allclose(continuation(model), saved["answers"], rtol=1e-9)
