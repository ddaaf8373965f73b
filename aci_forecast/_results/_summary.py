"""Tables of metrics, from the long frame of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import metrics
from aci_forecast._engine._batch import Lanes
from aci_forecast._results import _figures
from aci_forecast._results._figures import ALONG_TIME, SUMS
from aci_forecast._types import Floats

_COLUMNS = [*SUMS[:2], "coverage_error", *SUMS[2:], *ALONG_TIME]


def scored(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that have both an interval and an observation."""
    return frame[frame["y"].notna() & frame["lower"].notna()]


def nearest(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep for each observation the forecast that was made last."""
    keys = [pd.factorize(frame["series"])[0], frame["origin"] + frame["step"]]
    return frame[frame["step"] == frame["step"].groupby(keys).transform("min")]


def between(frame: pd.DataFrame, start: Any, end: Any) -> pd.DataFrame:
    """Keep the rows whose time lies in a range, ends included, as pandas' ``loc`` reads it."""
    if start is None and end is None:
        return frame
    times = pd.Index(frame["time"].dropna().unique()).sort_values()
    return frame[frame["time"].isin(times[times.slice_indexer(start, end)])]


def summarise(frame: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Return one row of metrics for each value of the keys, which include the level."""
    if frame["forecast"].notna().any():
        frame = frame[frame["forecast"].notna()]
    names = list(dict.fromkeys([*keys, "series", "step"]))
    runs = frame.groupby(names, observed=True, dropna=False, sort=False).ngroup().to_numpy()
    rows, starts = np.argsort(runs, kind="stable"), np.append(0, np.cumsum(np.bincount(runs)))
    labels = frame[names].take(rows[starts[:-1]])
    y, lower, upper = (frame[name].to_numpy(float) for name in ("y", "lower", "upper"))
    levels = labels[["level"]].to_numpy(float)
    figures = _figures.of_runs(y, lower[:, None], upper[:, None], rows, starts, levels)
    table = _combined(labels, figures[:, 0], keys)
    if "censored" in frame:
        censored = frame["censored"] & ~np.isnan(y + lower)
        counts = censored.groupby([frame[key] for key in keys], observed=True, dropna=False).sum()
        table.insert(1, "n_censored", counts.to_numpy())
    return table


def summarise_lanes(
    lanes: Lanes, values: Sequence[Floats], levels: Sequence[float], keys: Sequence[str]
) -> pd.DataFrame:
    """Do as `summarise` for whole lanes, from flat forecasts, ``y`` and ``(row, level)`` bounds."""
    forecast, y, lower, upper = values
    by_lane = np.tile(levels, (len(lanes.step), 1))
    figures = _figures.of_runs(y, lower, upper, lanes.rows, lanes.starts, by_lane)
    # A lane without a score may still have forecasts, and is then shown.
    shown = figures[:, 0, 0] > 0
    if not shown.all():
        shown = np.logical_or.reduceat(~np.isnan(forecast)[lanes.rows], lanes.starts[:-1])
    kept = np.flatnonzero(shown | ~shown.any())
    each = kept.repeat(len(levels))
    labels = {
        "series": lanes.series[each],
        "step": lanes.step[each],
        "level": by_lane[kept].ravel(),
    }
    return _combined(pd.DataFrame(labels), figures[kept].reshape(len(each), -1), keys)


def _combined(labels: pd.DataFrame, figures: Floats, keys: Sequence[str]) -> pd.DataFrame:
    """Pool the sums of the runs that share their keys, and average their other figures."""
    table = pd.DataFrame(figures, labels.index, [*SUMS, *ALONG_TIME]).assign(runs=figures[:, 0] > 0)
    table = table.groupby([labels[key] for key in keys], observed=True, dropna=False).sum()
    table[[*SUMS[1:]]] = table[[*SUMS[1:]]].div(table["n"], axis=0)
    table[[*ALONG_TIME]] = table[[*ALONG_TIME]].div(table["runs"], axis=0)
    table["coverage_error"] = table["coverage"] - table.index.get_level_values("level").to_numpy()
    return table[_COLUMNS].astype({"n": int})


def overview(by_level: dict[float, Any]) -> pd.DataFrame:
    """Return the few pooled figures that a printed result shows, from y and the two bounds."""
    records = []
    for level, (y, lower, upper) in by_level.items():
        known = ~np.isnan(y + lower)
        y, lower, upper = y[known], lower[known], upper[known]
        misses = metrics.miss_below(y, lower), metrics.miss_above(y, upper)
        sizes = metrics.mean_width(lower, upper), metrics.interval_score(y, lower, upper, level)
        records.append([len(y), metrics.coverage(y, lower, upper), *misses, *sizes])
    return pd.DataFrame(records, pd.Index(list(by_level), name="level"), SUMS[:-1])
