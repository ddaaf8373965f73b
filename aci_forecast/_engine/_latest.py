"""Keep for each lane what is amiss with its latest interval."""

from typing import Any

import numpy as np

from aci_forecast._engine._records import SOUND, THIN, WARMING_UP
from aci_forecast._types import Ints
from aci_forecast.methods._rule import ENDLESS


def by_scores(scores: Any, kept: Any, coverage: float, warmup: int) -> Ints:
    """Return the doubts about intervals whose learners have had so many scores, and kept some."""
    # A new score must fall below the largest of those with the wanted chance.
    is_enough = kept >= (kept + 1) * coverage - 1e-8
    return np.where(scores < warmup, WARMING_UP, np.where(is_enough, SOUND, THIN))


def note(lanes: Any, lane: Ints, time: Ints, doubt: Ints) -> None:
    """Keep each lane's latest doubt. The times rise, and of equal indices the last is assigned."""
    later = (time >= lanes["latest"][lane]) | (lanes["doubt"][lane] == 0)
    lanes["latest"][lane[later]], lanes["doubt"][lane[later]] = time[later], doubt[later]


def of_series(lanes: Any, since: int = -ENDLESS) -> tuple[Ints, Ints, Ints]:
    """Return the series, step and doubt of the intervals from each series' latest origin."""
    series, time = lanes["series"], np.where(lanes["doubt"] > 0, lanes["latest"], -ENDLESS)
    begins = np.append(True, series[1:] != series[:-1])[: len(series)]
    newest = np.maximum.reduceat(time, np.flatnonzero(begins))[begins.cumsum() - 1]
    kept = (lanes["doubt"] > 0) & (time >= np.maximum(newest, since))
    return series[kept], lanes["delay"][kept], lanes["doubt"][kept]
