"""Intervals for sums: two teams' forecasts of deaths per US state, by census region and in all."""

import warnings

import numpy as np
import pandas as pd
from hierarchicalforecast.core import HierarchicalReconciliation
from hierarchicalforecast.methods import BottomUp

import aci_forecast as af
from cases import interval_score
from reporting import data_folder, show

LEVEL, FIRST = 0.9, 20  # Origins before the first that is judged.
REGIONS = {
    "Northeast": "ct ma me nh nj ny pa ri vt",
    "Midwest": "ia il in ks mi mn mo nd ne oh sd wi",
    "South": "al ar dc de fl ga ky la md ms nc ok sc tn tx va wv",
    "West": "ak az ca co hi id mt nm nv or ut wa wy",
}
SUMS = [*REGIONS, "US"]
BOUNDS = ["forecast-lo-90", "forecast-hi-90"]


def reconciled(known, parts, cutoff, method):
    """Hierarchicalforecast's bounds. Each step gets its own past errors as the residuals."""
    ids = [*SUMS, *parts.columns]
    matrix = pd.DataFrame(np.vstack([parts, np.eye(parts.shape[1])]), ids, parts.columns)
    tags = {"sums": np.array(SUMS), "states": parts.columns.to_numpy()}
    bounds = []
    for _, rows in known.groupby(known["ds"] - known["cutoff"]):
        wide = rows.pivot(index="state", columns="ds", values=["y", "forecast"]).loc[parts.columns]
        long = (matrix @ wide.fillna(0)).rename_axis("unique_id").stack("ds").reset_index()
        found = HierarchicalReconciliation([BottomUp()]).reconcile(
            long[long["ds"] == long["ds"].max()].drop(columns="y"),
            tags,
            matrix.reset_index(names="unique_id"),
            long[long["ds"] <= cutoff],
            level=[90],
            intervals_method=method,
        )
        bounds.append(found.set_index("unique_id").loc[SUMS].iloc[:, -2:])
    return np.stack(bounds, axis=1)


def at_origin(table, cutoff):
    """Return the sums' observations, and by method their ``(sum, step, side)`` bounds."""
    known = table[table["cutoff"] <= cutoff]
    known = known.assign(y=known["y"].where(known["ds"] <= cutoff))
    options = {"id_col": ["region", "state"], "models": "forecast", "coverage": LEVEL}
    rows = af.conformalize_frame(known, aggregate=[["region"], []], **options)
    rows = rows[rows["cutoff"] == cutoff]
    states = known.drop_duplicates("state").set_index("state")["region"]
    parts = pd.DataFrame({name: (states == name) | (name == "US") for name in SUMS}).T * 1.0

    def summed(values):
        return np.tensordot(parts, np.reshape(values, (len(states), 4, -1)), 1)

    def from_samples(joint):
        paths = af.frame_result(known, **options).sample(1000, 0, joint=joint)
        return np.moveaxis(np.quantile(summed(paths), [0.05, 0.95], axis=-1), 0, -1)

    own = rows[rows["state"].isna()].fillna({"region": "US"}).set_index("region")
    return summed(table.loc[table["cutoff"] == cutoff, "y"])[..., 0], {
        "aggregate=": own.loc[SUMS, BOUNDS].to_numpy().reshape(len(SUMS), 4, 2),
        "joint samples, summed": from_samples(True),
        "independent samples, summed": from_samples(False),
        "bounds, summed": summed(rows.dropna(subset="state")[BOUNDS]),
        "hierarchicalforecast, bootstrap": reconciled(known, parts, cutoff, "bootstrap"),
        "hierarchicalforecast, conformal": reconciled(known, parts, cutoff, "conformal"),
    }


def sums(folder):
    """Coverage at 90% over steps 1 to 4, and the interval score over that of summed bounds."""
    table = pd.read_csv(folder / "covid_deaths.csv", parse_dates=["cutoff", "ds"])
    table[["team", "state"]] = table.pop("unique_id").str.split("/", expand=True)
    table["region"] = table["state"].map({s: r for r, own in REGIONS.items() for s in own.split()})
    found = []
    for _, own in table.sort_values(["state", "cutoff", "ds"]).groupby("team"):
        for cutoff in np.unique(own["cutoff"])[FIRST:]:
            y, bounds = at_origin(own, cutoff)
            for name, (lower, upper) in ((n, np.moveaxis(b, -1, 0)) for n, b in bounds.items()):
                held, score = (lower <= y) & (y <= upper), interval_score(y, lower, upper, LEVEL)
                for kind, at in (("regions", slice(-1)), ("US", -1)):
                    found.append((name, kind, held[at].mean(), score[at].mean()))
    means = pd.DataFrame(found, columns=["method", "sum", "covered", "score"])
    means = means.groupby(["method", "sum"], sort=False).mean().unstack()
    means["score"] /= means["score"].loc["bounds, summed"]
    return means


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if folder := data_folder(__doc__):
        show(sums.__doc__, sums(folder))
