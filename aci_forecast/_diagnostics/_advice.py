"""The paper's tuning checks, put into words."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._diagnostics._summary import scored
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats
from aci_forecast.methods._constructors import OverRates
from aci_forecast.methods._sfogd import ScaleFree


def on_coverage(frame: pd.DataFrame) -> Iterator[str]:
    """Name each level whose coverage is off by more than chance explains, at its worst step."""
    frame = scored(frame)
    covered = frame["y"].between(frame["lower"], frame["upper"])
    table = covered.groupby([frame["level"], frame["step"]]).agg(["mean", "size"]).reset_index()
    table["gap"] = (table["mean"] - table["level"]).abs()
    # Errors several steps ahead overlap, so they count as fewer independent ones.
    chance = 2.5 * np.sqrt(table["level"] * (1 - table["level"]) * table["step"] / table["size"])
    for level, rows in table[table["gap"] > np.maximum(chance, 0.02)].groupby("level"):
        worst = rows.loc[rows["gap"].idxmax()]
        cause = (
            "The intervals are too narrow: the method adapts too slowly or under-covers by design. "
            'Try a larger learning rate or method="auto".'
            if worst["mean"] < level
            else "The intervals are wider than needed, unless many errors are tied, as with counts."
        )
        yield (
            f"Coverage is {worst['mean']:.1%} at step {worst['step']:.0f}, far from the level of "
            f"{100 * level:g}%. {cause}"
        )


def on_rates(options: Options, get_weights: Callable[[], Floats]) -> Iterator[str]:
    """Report weight that piles up at either end of a grid of learning rates."""
    if not isinstance(options.method, OverRates):
        return
    weights = get_weights()
    if weights.size == 0:
        return
    rows = weights.reshape(-1, weights.shape[-1])
    rows = rows[~np.isnan(rows[:, 0])]
    if len(rows) == 0:
        return
    mean, rates = rows.mean(axis=0), options.method._rates
    piled = min(2.5 / len(rates), 0.7)
    for end, extreme, direction in ((0, "smallest", "smaller"), (-1, "largest", "larger")):
        if mean[end] > piled:
            yield (
                f"The {extreme} learning rate, {rates[end]:g}, holds {mean[end]:.0%} of the "
                f"weight. Add {direction} values to gammas."
            )


def on_radius(
    options: Options, frame: pd.DataFrame, get_scores: Callable[[], Floats]
) -> Iterator[str]:
    """Report scores that have outgrown the D on which the learning rate rests."""
    method: Any = options.method
    if (
        not isinstance(method, ScaleFree)
        or method.constructor != "linear"
        or options.target != "step"
    ):
        return
    frame = frame.assign(score=get_scores())
    frame = frame[frame["score"].notna() & (frame["level"] == options.levels[0])]
    keys = [name for name in ("series", "step", "group") if name in frame]
    lane = frame.groupby(keys, observed=True, dropna=False).ngroup()
    if method.max_radius is None:
        erred = (frame["score"] > 0).groupby(lane).cumsum()
        early = (lane.groupby(lane).cumcount() < options.warmup) | (erred <= 1)
        radius = frame["score"].where(early).groupby(lane).transform("max")
    else:
        radius = method.max_radius
    # The largest of a short warm-up is passed now and then on steady data too, but not by much.
    margin = 1.5 if method.max_radius is None else 1.0
    share = (frame["score"] > margin * radius)[frame["lower"].notna()].mean()
    if not math.isnan(share) and share > 0.05:
        source = "taken from the warm-up" if method.max_radius is None else f"{radius:g}"
        yield (
            f"The errors have outgrown max_radius ({source}): {share:.0%} of the scores are well "
            f"above it and the largest is {frame['score'].max():.3g}. Set a larger max_radius."
        )
