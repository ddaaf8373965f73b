"""What the benchmarks of quality share: their command line, their samples and their tables."""

import argparse
from pathlib import Path

import numpy as np


def data_folder(description):
    """Return the folder of real data sets that the command line names, or None."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("folder", nargs="?", type=Path, help="see Data in docs/benchmarks.md")
    folder = parser.parse_args().folder
    if folder and not any(folder.glob("*.csv")):
        parser.error(f"there are no CSV files in {folder}")
    return folder


def evenly(series, count):
    """Return at most ``count`` of the series, spread evenly over them."""
    series = list(series)
    places = np.linspace(0, len(series) - 1, min(count, len(series)))
    return [series[place] for place in places.round().astype(int)]


def geometric_mean(values):
    return np.exp(np.log(values).mean(axis=0))


def show(title, table, mean=False):
    if mean:
        table = table.copy()
        table.loc["Geometric mean"] = geometric_mean(table)
    print(title, table.round(3).to_string(), sep="\n", end="\n\n", flush=True)
