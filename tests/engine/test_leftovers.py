"""What happens to lie in freshly allocated memory never reaches a result."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import aci_forecast as af
from support import noise

pytestmark = pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning")

Y = np.where(noise(3, 150, seed=1) > 2, np.nan, noise(3, 150))
FORECAST = np.where(noise(3, 150, 2, seed=2) > 2, np.nan, noise(3, 150, 2, seed=3) / 3)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "aci"},
        {"pool": True},
        {"target": "path"},
        {"target": "total", "quantiles": [0.2, 0.9]},
        {"covariates": noise(3, 152, 2, seed=4)},
    ],
    ids=lambda options: "-".join(options),
)
def test_results_do_not_depend_on_what_memory_held(options, monkeypatch):
    empty = np.empty

    def outputs(byte):
        def filled(*args, **kwargs):
            array = empty(*args, **kwargs)
            if not array.dtype.hasobject and array.size:
                array.ravel("K").view(np.uint8)[:] = byte
            return array

        monkeypatch.setattr(np, "empty", filled)
        result = af.conformalize(Y, FORECAST, **options)
        return result.to_frame(), result.summary()

    af.conformalize(Y, FORECAST, **options).summary()  # numba compiles with the real `empty`.
    # As floats, these bytes spell 0 and NaN.
    for clean, dirty in zip(outputs(0), outputs(255), strict=True):
        assert_frame_equal(clean, dirty, check_exact=True)
