"""The command as a whole process: on a small file with an empty cache, and on a large one."""

import os
import resource
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from measure import best_time, report, worker
from scale import backtest_table

EXAMPLE = Path(__file__).parent.parent / "examples" / "sales.csv"


def run(cache, *arguments):
    more = {"NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-m", "aci_forecast", *arguments]
    subprocess.run(command, env=os.environ | more, check=True)


def write_large(path):
    table = backtest_table(5000)
    table.assign(unique_id="product " + table["unique_id"].astype(str)).to_parquet(path)


def large(folder):
    arguments = "intervals", folder / "in.parquet", "-o", folder / "out.parquet"
    for state in ("empty", "filled"):
        seconds = best_time(partial(run, folder / "large", *arguments), 1)
        report(f"10 million rows of Parquet, {state} cache", seconds, 30, " s")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss  # In kB, on Linux.
    report("  peak memory", peak / 1e6, 4, " GB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for command, output in (("intervals", "out.csv"), ("report", "out.html")):
            small = partial(run, folder / command, command, EXAMPLE, "-o", folder / output)
            report(f"{command} on the example, empty cache", best_time(small, 2), 3, " s")
        with worker() as process:
            process.submit(write_large, folder / "in.parquet").result()
        with worker() as process:
            process.submit(large, folder).result()
