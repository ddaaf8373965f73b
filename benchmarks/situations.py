"""Auto in one situation at a time.

Steady errors, a sudden shift, and totals and paths need no data. Given the folder of real data
sets, it adds M4's hourly series, the hubs' quantiles, covariates and lasting errors.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import aci_forecast as af
import quality
from cases import Case, interval_score, repeat
from long_series import REGRESSION_LENGTH, Long, from_folder, shipped
from reporting import data_folder, show

LEVEL = 0.9
HORIZON = 8  # Of totals and paths.
HUB_LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
SETTLING = 50  # Forecasts left unscored while covariates, totals and paths are being learnt.


def holds(result):
    return (result.lower <= result.y) & (result.y <= result.upper)


def steady_errors():
    """Interval score over that of split conformal prediction, on independent errors."""
    rng, zero = np.random.default_rng(0), np.zeros((40, 600))
    errors = {
        "normal": rng.normal(size=zero.shape),
        "uniform": rng.uniform(-1, 1, zero.shape),
        "two values": rng.choice([-1, 1], zero.shape),
    }
    scores = {n: quality.judge(partial(af.conformalize, y, zero)) for n, y in errors.items()}
    return pd.concat(scores).xs("score", level=1)


def sudden_shift():
    """Coverage at 90%, one step ahead, in the steps after normal noise grows fivefold."""
    y = np.random.default_rng(0).normal(size=(1000, 200))
    before, after = np.split(y, 2, axis=1)
    after *= 5
    spans = {"1 to 10": slice(0, 10), "11 to 20": slice(10, 20), "21 to 100": slice(20, None)}
    rows = {}
    for method in quality.METHODS:
        hits = holds(af.conformalize(y, 0 * y, method=method))[:, before.shape[1] :]
        rows[method] = {name: hits[:, span].mean() for name, span in spans.items()}
    return pd.DataFrame(rows)


def _totals_and_paths(case):
    calibrate = partial(af.conformalize, case.y, case.fitted(HORIZON))
    steps, totals, paths = (calibrate(target=target) for target in ("step", "total", "path"))
    bonferroni = calibrate(coverage=1 - (1 - LEVEL) / HORIZON)
    judged = np.isfinite(steps.y).all(axis=-1)
    judged[:, : case.start + SETTLING] = False
    total = totals.y[judged][:, -1]
    ours, added = (
        interval_score(total, *bounds, LEVEL).mean()
        for bounds in (
            (totals.lower[judged][:, -1], totals.upper[judged][:, -1]),
            (steps.lower[judged].sum(axis=1), steps.upper[judged].sum(axis=1)),
        )
    )
    band, widest = ((found.upper - found.lower)[judged].mean() for found in (paths, bonferroni))
    return {
        "totals covered": holds(totals)[judged][:, -1].mean(),
        "score over added bounds": ours / added,
        "paths covered": holds(paths)[judged].all(axis=1).mean(),
        "by the steps' intervals": holds(steps)[judged].all(axis=1).mean(),
        "width over Bonferroni": band / widest,
    }


def totals_and_paths(cases):
    """Totals and whole paths of 8 steps at 90%, around fitted forecasts."""
    longest = [case for case in cases if case.y.shape[1] > REGRESSION_LENGTH]
    return pd.DataFrame({case.name: _totals_and_paths(case) for case in longest}).T


def m4_hourly(folder):
    """The hourly series of M4 at 95%, around the forecast that repeats the last day."""
    with np.load(folder / "m4_hourly.npz") as data:
        history, future = data["history"].astype(float), data["future"]
    day, steps = 24, np.arange(future.shape[1])
    made = [repeat(history[:, :end], day, steps) for end in range(day, history.shape[1] + 1)]
    case = Case("M4 hourly", day, history, future, np.stack(made, axis=1))
    rows = {}
    for name, origins in (("every origin", None), ("no backtest", 0)):
        result = af.conformalize(*case.arguments(origins), coverage=0.95)
        lower, upper = result.lower[:, -1], result.upper[:, -1]
        rows[name] = {
            "MSIS": (interval_score(future, lower, upper, 0.95) / case.unit()[:, None]).mean(),
            "covered": ((lower <= future) & (future <= upper)).mean(),
        }
    return pd.DataFrame(rows).T


def hub_quantiles(folder):
    """Mean pinball loss of the forecast hubs' 23 quantiles, over split conformal prediction's."""
    rows = {}
    for name in quality.HUBS:
        table, losses = pd.read_csv(folder / f"{name}.csv"), {}
        for method in ("auto", "split"):
            result = af.frame_result(table, model="forecast", method=method, quantiles=HUB_LEVELS)
            error = result.y[:, None] - result.quantiles
            losses[method] = (error * (HUB_LEVELS - (error < 0))).mean(axis=1)
        means = pd.DataFrame(losses).dropna().mean()
        rows[name] = means["auto"] / means["split"]
    return pd.Series(rows)


def covariates(folder):
    """Interval score at 90% over that without covariates, and the coverage on holidays."""
    rows = {}
    for name in ("victoria_demand", "bike_rides"):
        known = pd.read_csv(folder / f"{name}.csv", index_col="time").reset_index(drop=True)
        case = Long(name, known.pop(known.columns[0]).to_numpy(float)[None], 7)
        calibrate = partial(af.conformalize, case.y[0], case.fitted(1)[0, :, 0])
        noise = np.random.default_rng(0).normal(size=(len(known), 5))
        results = [calibrate(covariates=x) for x in (None, known.to_numpy(float), noise)]
        judged = np.arange(len(known)) >= case.start + SETTLING
        plain, real, useless = (
            interval_score(r.y, r.lower, r.upper, LEVEL)[judged].mean() for r in results
        )
        holidays = judged & (known["holiday"] > 0)
        rows[name] = {
            "with covariates": real / plain,
            "with noise": useless / plain,
            "holidays": holidays.sum(),
            "covered without": holds(results[0])[holidays].mean(),
            "covered with": holds(results[1])[holidays].mean(),
        }
    return pd.DataFrame(rows).T


def lasting_errors(folder):
    """Interval score over that of split conformal prediction, on forecasts whose errors last."""
    table = pd.read_csv(folder / "persistent_errors.csv")
    methods = {"auto, free": af.Auto(hold_forecast=False)} | quality.METHODS
    return quality.judge(partial(af.frame_result, table), methods)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")
    for measure in (steady_errors, sudden_shift):
        show(measure.__doc__, measure())
    cases = [*shipped(), *(from_folder(folder) if folder else ())]
    show(totals_and_paths.__doc__, totals_and_paths(cases), mean=True)
    for measure in (m4_hourly, hub_quantiles, covariates, lasting_errors) if folder else ():
        show(measure.__doc__, measure(folder))
