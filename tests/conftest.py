import os
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data():
    """The folder of real series and forecasts, which is not part of the repository."""
    folder = os.environ.get("ACI_FORECAST_DATA")
    if not folder or not Path(folder, "covid_deaths.csv").exists():
        pytest.skip("set ACI_FORECAST_DATA to the folder of real data sets")
    return Path(folder)
