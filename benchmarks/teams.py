"""Auto against two teams' own 90% intervals, by a network that was fitted on no epidemic.

UA-EpiCovDA and LANL-GrowthRate forecast weekly deaths per state for the US COVID-19 Forecast Hub.
Their forecasts are in Auto's corpus, so the shipped weights cannot be judged on them. This makes
the short fit of training/validate.py without any real epidemic series, and runs Auto on that.
The shipped weights and the published methods stand beside it.

A score is a state's interval score over that of the team's own intervals, 1 to 4 weeks ahead: the
geometric mean over states. The summed score adds up the states first, so large ones count most.
Lower is better. Until a method has an interval, it is judged on the team's.
"""

import sys
import warnings
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

sys.path.append(str(Path(__file__).parents[1] / "training"))

import aci_forecast as af
import corpus
import network
from aci_forecast._auto._network import fitted
from cases import interval_score
from reporting import data_folder, geometric_mean, show
from validate import BATCHES, STEPS

LEVEL = 0.9
BAND = {"score": "quantile", "lower": "q05", "upper": "q95"}
PUBLISHED = ("aci", "agaci", "faci", "sfogd", "saocp", "pi", "split")


def short_fit(folder):
    """Return the weights of a short fit without the real epidemic series."""
    rows = corpus.build(folder, BATCHES)
    others = rows[rows["source"] != corpus.names(folder).index("epidemics")]
    return network.fit(others, STEPS).arrays()


@contextmanager
def running_on(arrays):
    """Let Auto use other weights for a while. No file changes."""
    for name, values in arrays.items():
        fitted(False)[name] = values
    try:
        yield
    finally:
        fitted.cache_clear()


def calibrated(table, **options):
    found = af.conformalize_frame(table, models="forecast", coverage=LEVEL, **options)
    return found["forecast-lo-90"].fillna(table["q05"]), found["forecast-hi-90"].fillna(
        table["q95"]
    )


def judge(table, lower, upper):
    y, own = table["y"], interval_score(table["y"], table["q05"], table["q95"], LEVEL)
    scores = pd.DataFrame({"ours": interval_score(y, lower, upper, LEVEL), "own": own})
    states = scores.groupby(table["unique_id"]).sum()
    ratios = states["ours"] / states["own"]
    return {
        "score": geometric_mean(ratios),
        "summed score": states["ours"].sum() / states["own"].sum(),
        "covered": y.between(lower, upper).mean(),
        "states lost": (ratios > 1).sum(),
    }


def against_its_own(table, weights):
    bounds = {"The team's own": (table["q05"], table["q95"])}
    for name, arrays in weights.items():
        with running_on(arrays):
            bounds[f"Auto, {name}, band"] = calibrated(table, **BAND)
            bounds[f"Auto, {name}, point alone"] = calibrated(table)
    bounds |= {f"{name}, band": calibrated(table, method=name, **BAND) for name in PUBLISHED}
    return pd.DataFrame({name: judge(table, *pair) for name, pair in bounds.items()}).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if folder := data_folder(__doc__):
        weights = {"fitted without epidemics": short_fit(folder), "as shipped": {}}
        table = pd.read_csv(folder / "covid_deaths.csv", parse_dates=["cutoff", "ds"])
        for team, rows in table.groupby(table["unique_id"].str.split("/").str[0]):
            show(f"{team} ({len(rows):,} forecasts)", against_its_own(rows, weights))
