"""Tables of metrics, from the long frame of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import metrics
from aci_forecast._types import Floats

#: Metrics of the order of events: taken along each series and step, then averaged.
_ALONG_TIME = ("path_length", "regret", "strongly_adaptive_regret")
_POOLED = (
    "coverage",
    "coverage_error",
    "miss_below",
    "miss_above",
    "mean_width",
    "interval_score",
    "pinball_loss",
)


def _radii(y: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Return the issued and the needed distance from the interval's middle, in the unit of y."""
    return (upper - lower) / 2, np.abs(y - (lower + upper) / 2)


def _pooled(y: Floats, lower: Floats, upper: Floats, level: float) -> list[float]:
    return [
        metrics.coverage(y, lower, upper),
        metrics.coverage_error(y, lower, upper, level),
        metrics.miss_below(y, lower),
        metrics.miss_above(y, upper),
        metrics.mean_width(lower, upper),
        metrics.interval_score(y, lower, upper, level),
        metrics.pinball_loss(*_radii(y, lower, upper), level),
    ]


def _along_time(y: Floats, lower: Floats, upper: Floats, level: float) -> list[float]:
    radii = _radii(y, lower, upper)
    return [
        metrics.path_length(lower, upper),
        metrics.regret(*radii, level),
        metrics.strongly_adaptive_regret(*radii, level),
    ]


def scored(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows that have both an interval and an observation."""
    return frame[frame["y"].notna() & frame["lower"].notna()]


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
    values = frame[["y", "lower", "upper"]].to_numpy(float).T
    known = ~np.isnan(values.sum(axis=0))
    lane = frame.groupby(["series", "step"], observed=True, sort=False).ngroup().to_numpy()
    groups = frame.groupby(list(keys), observed=True, dropna=False)
    sizes, levels = groups.size(), frame["level"].to_numpy()
    order = np.lexsort((lane, groups.ngroup().to_numpy()))
    records = []
    for rows in np.split(order, sizes.cumsum().to_numpy())[:-1]:
        level, rows = levels[rows[0]], rows[known[rows]]
        lanes = np.split(rows, np.flatnonzero(np.diff(lane[rows])) + 1)
        along = np.mean([_along_time(*_take(values, part), level) for part in lanes], axis=0)
        records.append([len(rows), *_pooled(*_take(values, rows), level), *along])
    return pd.DataFrame(records, index=sizes.index, columns=["n", *_POOLED, *_ALONG_TIME])


def _take(values: Floats, rows: Any) -> tuple[Floats, Floats, Floats]:
    y, lower, upper = values[:, rows]
    return y, lower, upper


def overview(by_level: dict[float, Any]) -> pd.DataFrame:
    """Return the few pooled figures that a printed result shows, from y and the two bounds."""
    records = []
    for level, (y, lower, upper) in by_level.items():
        known = ~np.isnan(y + lower)
        records.append([int(known.sum()), *_pooled(y[known], lower[known], upper[known], level)])
    table = pd.DataFrame(records, pd.Index(list(by_level), name="level"), ["n", *_POOLED])
    return table.drop(columns=["coverage_error", "pinball_loss"])
