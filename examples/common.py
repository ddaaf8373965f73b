"""What the examples share: their command line, and the paper's four methods beside Auto."""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import aci_forecast as af

LEVELS = [0.8, 0.9, 0.95]
METRICS = {
    "coverage_error": "Coverage error",
    "mean_width": "Mean width",
    "path_length": "Path length",
    "interval_score": "Interval score",
}
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9"]


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--output", type=Path, default=Path("output"), help="folder for the results"
    )
    parser.add_argument("--quick", action="store_true", help="do less, to see that it works")
    return parser


def save(figure, folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"{name}.png", dpi=110)
    print(f"Saved {folder / name}.png")


def paper_comparison(y, forecast, max_radius, start, **options):
    """Run the methods from the first row, as the paper does, and score them from ``start`` on."""
    methods = {
        "Auto": af.Auto(),
        "AgACI": af.AgACI(),
        "FACI": af.FACI(),
        "SF-OGD": af.SFOGD(max_radius=max_radius),
        "SAOCP": af.SAOCP(max_radius=max_radius),
    }
    with warnings.catch_warnings(action="ignore", category=af.CalibrationWarning):
        # One level at a time: nesting several would alter the published intervals.
        tables = [
            af.compare(
                y, forecast, methods=methods, coverage=level, warmup=0, start=start, **options
            )
            for level in LEVELS
        ]
    return pd.concat(tables)[list(METRICS)]


def report(runs, setting, folder, name):
    """Write the mean of each metric as a table, and draw it with its 10% to 90% range."""
    grouped = runs.groupby([setting, "level", "method"], sort=False)
    table = grouped.mean()
    figure, axes = plt.subplots(3, 4, figsize=(13, 8), sharex=True, layout="constrained")
    settings, methods = table.index.unique(setting), table.index.unique("method")
    for row, level in zip(axes, LEVELS, strict=True):
        for ax, (metric, title) in zip(row, METRICS.items(), strict=True):
            for i, method in enumerate(methods):
                mean, low, high = (
                    figures.xs((level, method), level=["level", "method"])[metric]
                    for figures in (table, grouped.quantile(0.1), grouped.quantile(0.9))
                )
                x = [k + 0.15 * (i - 2) for k in range(len(settings))]
                ax.vlines(x, low, high, color=COLOURS[i], lw=1)
                ax.plot(x, mean, "osD^v"[i], color=COLOURS[i], ms=5, label=method)
            ax.set(title=f"{title} at {level:.0%}", xlim=(-0.5, len(settings) - 0.5))
            ax.set_xticks(range(len(settings)), map(str, settings))
            ax.spines[["top", "right"]].set_visible(False)
        row[0].axhline(0, color="grey", ls=":")
    figure.supxlabel(setting.capitalize())
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=5)
    print(table.round(3).to_string())
    save(figure, folder, name)
    table.to_csv(folder / f"{name}.csv")
