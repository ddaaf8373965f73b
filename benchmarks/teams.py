"""Auto against five teams' own intervals for weekly COVID-19 admissions in US states.

The forecasts are from the CDC's COVID-19 Forecast Hub, and Auto was not fitted on them. A score is
a state's interval score over that of the team's own intervals: the geometric mean over states and
the levels 80, 90 and 95%. Lower is better. Until a method has an interval, it is judged on the
team's.
"""

import warnings

import pandas as pd

import aci_forecast as af
from cases import interval_score
from reporting import data_folder, geometric_mean, show

BANDS = {0.8: ("q0.1", "q0.9"), 0.9: ("q0.05", "q0.95"), 0.95: ("q0.025", "q0.975")}
WAYS = {
    "Auto, band": {"score": "quantile", "lower": "low", "upper": "high"},
    "Auto, point alone": {},
    "AgACI, band": {"method": "agaci", "score": "quantile", "lower": "low", "upper": "high"},
}


def judge(rows, level, options):
    """Return the score at one level, and the share that is covered."""
    low, high = (rows[name] for name in BANDS[level])
    table = rows[["unique_id", "cutoff", "ds", "y", "forecast"]].assign(low=low, high=high)
    found = af.conformalize_frame(table, models="forecast", coverage=level, **options)
    lower, upper = found.iloc[:, -2].fillna(low), found.iloc[:, -1].fillna(high)
    ours, own = (
        interval_score(rows["y"], *bounds, level).groupby(rows["unique_id"], observed=True).sum()
        for bounds in ((lower, upper), (low, high))
    )
    return geometric_mean(ours / own), rows["y"].between(lower, upper).mean()


def against_its_own(rows):
    figures = {"own 90% cover": rows["y"].between(*(rows[name] for name in BANDS[0.9])).mean()}
    for name, options in WAYS.items():
        found = {level: judge(rows, level, options) for level in BANDS}
        figures[name] = geometric_mean([score for score, _ in found.values()])
        figures[f"{name}: cover"] = found[0.9][1]
    return figures


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if folder := data_folder(__doc__):
        teams = pd.read_parquet(folder / "covid_admissions.parquet").groupby("model", observed=True)
        table = pd.DataFrame({team: against_its_own(rows) for team, rows in teams}).T
        show("Against each team's own intervals", table, mean=True)
