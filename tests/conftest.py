import os
from pathlib import Path

import pytest

from aci_forecast._kernels import _jit

os.environ.setdefault("MPLBACKEND", "Agg")
# Which way a test runs must not depend on those before it. NUMBA_DISABLE_JIT=1 picks the other.
_jit.forced = True


@pytest.fixture(scope="session")
def data():
    """The folder of real series and forecasts, which is not part of the repository."""
    folder = os.environ.get("ACI_FORECAST_DATA")
    if not folder or not Path(folder, "covid_deaths.csv").exists():
        pytest.skip("set ACI_FORECAST_DATA to the folder of real data sets")
    return Path(folder)


@pytest.fixture
def uncorrected_median(monkeypatch):
    """Keep darts' 0.5 quantile on the forecast, to compare that with the bare base's."""
    monkeypatch.setattr("aci_forecast._backtest._central.follows_bias", lambda options: False)
