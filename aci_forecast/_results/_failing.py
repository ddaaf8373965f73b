"""The series whose recent misses exceed chance."""

from statistics import NormalDist

import numpy as np
import pandas as pd

from aci_forecast._distribution._ladder import chances
from aci_forecast._results._summary import nearest, scored
from aci_forecast._types import Floats

_FALSE_DISCOVERIES = 0.2  # At most this share of the series that are named is expected to be sound.
_RARE = 0.01  # The largest p-value, however few the series.
_SIZES = np.linspace(1, 2, 6)  # What a miss counts: 1 on the bound, 2 from half a width outside.
_USUAL = np.array([6.0, 7, 4, 1.5, 0.7, 0.8])  # Misses of those sizes, assumed beside the seen.
_ASSUMED = 10  # So many earlier windows are taken to have shown the most overlap there can be.
_TELLING, _WORST = 50, 5  # So many earlier windows show a tail, which holds at least so many.
_TILTS, _MEANS = np.geomspace(0.01, 20, 200)[:, None], np.linspace(0, 2, 401)


def failing(frame: pd.DataFrame, last: int) -> pd.DataFrame:
    """Return the failing series of a long frame with one level, the least likely first."""
    frame = scored(frame)
    series, names = pd.factorize(frame["series"], use_na_sentinel=False)
    y, lower, upper = (frame[name].to_numpy(float) for name in ("y", "lower", "upper"))
    time, outside = frame["origin"] + frame["step"], np.maximum(lower - y, y - upper)
    with np.errstate(divide="ignore", invalid="ignore"):
        size = np.where(outside > 0, 1 + np.minimum(2 * outside / (upper - lower), 1), 0)
    window = (time.groupby(series).rank(method="dense", ascending=False) - 1) // last
    rows = frame[["origin", "step", "level"]].assign(
        series=series, window=window, size=size, miss_below=y < lower, miss_above=y > upper
    )
    recent = rows[rows["window"] == 0].groupby("series")
    found = recent.agg(level=("level", "first"), n=("size", "size"))
    misses = recent[["miss_below", "miss_above"]].mean()
    found = found.assign(coverage=1 - misses.sum(axis=1), **misses, p_value=np.nan)
    if len(found):
        # The nearest forecasts overlap least, but a failure may show only further ahead.
        tested = [own] if len(own := nearest(rows)) == len(rows) else [own, rows]
        found["p_value"] = np.min(list(map(_p_values, tested)), axis=0) * len(tested)
    found = found.set_axis(names.take(found.index).rename("series")).sort_values("p_value")
    # The rule of Benjamini and Hochberg (1995).
    passes = found["p_value"] * len(found) <= _FALSE_DISCOVERIES * np.arange(1, len(found) + 1)
    passes &= found["p_value"] <= _RARE
    return found.iloc[: np.flatnonzero(passes).max(initial=-1) + 1]


def _p_values(rows: pd.DataFrame) -> Floats:
    """Return each series' chance of misses as many and as large as those of its latest window."""
    earlier, missing = rows[rows["window"] > 0], 1 - rows["level"].iloc[0]
    seen = ((earlier["size"][earlier["size"] > 0] - 1) * (len(_SIZES) - 1)).round().astype(int)
    shares = _USUAL + np.bincount(seen, minlength=len(_SIZES))
    sizes, shares = np.append(0, _SIZES), np.append(1 - missing, missing * shares / shares.sum())
    windows = rows.groupby(["window", "series"])["size"].agg(["mean", "size"])
    # The likelihood ratio, which unlike a z-score holds for few misses.
    tilted = _TILTS * _MEANS - np.log(np.exp(_TILTS * sizes) @ shares)[:, None]
    ratio = 2 * windows["size"] * np.interp(windows["mean"], _MEANS, tilted.max(axis=0).clip(0))
    recent, usual = ratio.loc[0].to_numpy(), np.sort(ratio.drop(index=0, level="window"))
    overlap = _overlap(rows, earlier)
    if len(usual) < _TELLING:
        return chances(-np.sqrt(recent / np.minimum(overlap, windows.loc[0, "size"].to_numpy())))
    # Overlapping forecasts miss all together or not at all, which shows in the worst windows.
    tail = max(_RARE, _WORST / len(usual))
    overlap = max(overlap, np.quantile(usual, 1 - tail) / NormalDist().inv_cdf(tail) ** 2)
    as_bad = (len(usual) - usual.searchsorted(recent) - 1) / len(usual)
    return np.maximum(chances(-np.sqrt(recent / overlap)), as_bad)


def _overlap(rows: pd.DataFrame, earlier: pd.DataFrame) -> float:
    """Return how many rows count as one independent one, by how much earlier windows varied."""
    most = rows["step"].max() * len(rows) / len(nearest(rows))
    windows = earlier.groupby(["series", "window"])["size"].agg(["sum", "size"])
    if not (variance := earlier["size"].var()) > 0:
        return most
    squares = ((windows["sum"] - windows["size"] * earlier["size"].mean()) ** 2).sum()
    seen, most = squares / (len(earlier) * variance), min(most, windows["size"].max())
    return max((len(windows) * seen + _ASSUMED * most) / (len(windows) + _ASSUMED), 1)
