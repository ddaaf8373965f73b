"""Install each extra alone, with the newest versions that it allows, and run a daily series."""

import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DAILY = """
import numpy as np, pandas as pd, aci_forecast as af
days = pd.date_range("2024-01-01", periods=120, freq="D")
y = pd.Series(50 + np.random.default_rng(0).normal(size=120), days)
table = pd.DataFrame({"unique_id": "a", "ds": days, "y": y.to_numpy(), "m": 50.0})
"""
#: Each leaves the bounds of one forecast in ``bounds``.
USES = {
    "plot": """
result = af.conformalize(y, 0 * y + 50)
result.plot()
bounds = [result.lower[-1], result.upper[-1]]
""",
    "sktime": """
from sktime.forecasting.naive import NaiveForecaster
bounds = af.wrap(NaiveForecaster("mean")).fit(y, fh=[1]).predict_interval().iloc[0]
""",
    "darts": """
from darts import TimeSeries, models
for base in (models.NaiveMean(), models.LinearRegressionModel(lags=7)):
    model = af.wrap(base).fit(TimeSeries.from_series(y))
    bounds = model.predict(1, predict_likelihood_parameters=True).values()[0, [0, -1]]
""",
    "chronos": """
from chronos import BaseChronosPipeline
pipeline = BaseChronosPipeline.from_pretrained("amazon/chronos-bolt-tiny")
bounds = af.wrap(pipeline).fit(y).predict().iloc[0, 1:]
""",
    "parquet": """
from aci_forecast._cli._main import main
table.to_parquet("in.parquet")
assert main(["intervals", "in.parquet", "-o", "out.parquet"]) == 0
bounds = pd.read_parquet("out.parquet").iloc[-1, -2:]
""",
    "dask": """
import dask.dataframe as dd
bounds = af.conformalize_frame(dd.from_pandas(table, 2)).compute().sort_values("ds").iloc[-1, -2:]
""",
    "spark": """
from pyspark.sql import SparkSession
with SparkSession.builder.master("local[1]").getOrCreate() as spark:
    bounds = af.conformalize_frame(spark.createDataFrame(table)).orderBy("ds").collect()[-1][-2:]
spark.sparkContext._gateway.proc.kill()  # Else Java outlives the folder that it runs from.
""",
}
CHECK = "lower, upper = bounds\nassert 46 < lower < 50 < upper < 54, bounds"

project = tomllib.loads((ROOT / "pyproject.toml").read_text())
extras = project["project"]["optional-dependencies"]
# The version that the tests use. Any other may be a build for GPUs, of several gigabytes.
TORCH = [name for name in project["dependency-groups"]["torch"] if name.startswith("torch=")]
assert set(USES) == set(extras) - {"all"}, "Each extra needs a use."
for extra in sys.argv[1:] or USES:
    with tempfile.TemporaryDirectory() as folder:
        python = Path(folder, "bin/python")
        for command in (
            (sys.executable, "-m", "venv", "--without-pip", folder),
            (
                sys.executable,
                "-m",
                "pip",
                "--python",
                python,
                "install",
                "--no-compile",
                f"{ROOT}[{extra}]",
                *TORCH * (extra == "chronos"),
            ),
            ("env", f"PYSPARK_PYTHON={python}", python, "-c", DAILY + USES[extra] + CHECK),
        ):
            subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    print(f"A daily series ran after installing only [{extra}]")
