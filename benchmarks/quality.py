"""Interval quality of every method on long series, around naive and around fitted forecasts.

It uses series that installed packages ship. Given the folder of real data sets, it adds the long
series there, and the forecasts that real teams issued.

A figure is the interval score divided by that of split conformal prediction on the same
forecasts: the geometric mean over series, steps and levels. Lower is better.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd

import aci_forecast as af
from cases import interval_score
from long_series import from_folder, shipped
from reporting import data_folder, geometric_mean, show

METHODS = {name: name for name in ("auto", "aci", "agaci", "faci", "sfogd", "saocp", "pi", "split")}
LEVELS = [0.8, 0.9, 0.95]
STEPS = 4
HUBS = ("covid_deaths", "flusight")


def by_lane(frame):
    y, lower, upper, level = (frame[name] for name in ("y", "lower", "upper", "level"))
    scored = frame.assign(
        interval_score=interval_score(y, lower, upper, level),
        coverage_error=y.between(lower, upper) - level,
        width=upper - lower,
    )
    lanes = ["series", "level", "step"]
    scored["change"] = scored.groupby(lanes)["width"].diff().abs().to_numpy()
    return scored.groupby(lanes)[["interval_score", "coverage_error", "width", "change"]].mean()


def judge(calibrate, methods=METHODS):
    """Return each method's relative score, its distance from the level in points, and its jitter.

    That is the usual change of width from one origin to the next, in percent of split's width.
    """
    frames = {name: calibrate(method=m, coverage=LEVELS).to_frame() for name, m in methods.items()}
    # Auto starts sooner, but is judged on the same forecasts as the others.
    shared = frames["split"][["y", "lower"]].notna().all(axis=1)
    tables = {method: by_lane(frame[shared]) for method, frame in frames.items()}
    usable = tables["split"]["interval_score"] > 0
    figures = {}
    for method, table in tables.items():
        ratio = table["interval_score"][usable] / tables["split"]["interval_score"][usable]
        error = table["coverage_error"].groupby(["level", "step"]).mean().abs().mean()
        jitter = (table["change"] / tables["split"]["width"])[usable].median()
        figures[method] = {
            "score": geometric_mean(ratio),
            "error": 100 * error,
            "jitter": 100 * jitter,
        }
    return pd.DataFrame(figures)


def report(title, calibrations):
    figures = pd.concat({name: judge(calibrate) for name, calibrate in calibrations.items()})
    scores = figures.xs("score", level=1).copy()
    unseen = scores[scores.index.str.endswith("†")]
    scores.loc["Geometric mean"] = geometric_mean(scores)
    if len(unseen):
        scores.loc["Of those marked †"] = geometric_mean(unseen)
    scores.loc["Coverage error, points"] = figures.xs("error", level=1).mean()
    scores.loc["Jitter, percent"] = figures.xs("jitter", level=1).mean()
    show(title, scores)


def first_step_error(y, forecast):
    return np.nanmean(np.abs(y - forecast[..., 0]), axis=1)


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")
    naive, fitted, gain = {}, {}, {}
    for case in [*shipped(), *(from_folder(folder) if folder else ())]:
        simple, better = case.naive(STEPS), case.fitted(STEPS)
        naive[case.name] = partial(af.conformalize, case.y, simple)
        fitted[case.name] = partial(af.conformalize, case.y, better)
        ratio = first_step_error(case.y, better) / first_step_error(case.y, simple)
        gain[case.name] = geometric_mean(ratio)
    show("The fitted model's error over the naive one's, one step ahead", pd.Series(gain), True)
    report("Naive forecasts. † marks the sets outside Auto's corpus.", naive)
    report("Fitted forecasts", fitted)
    if folder:
        tables = {name: pd.read_csv(folder / f"{name}.csv") for name in HUBS}
        calibrate = partial(af.frame_result, model="forecast")
        report("Real teams' forecasts", {n: partial(calibrate, t) for n, t in tables.items()})
