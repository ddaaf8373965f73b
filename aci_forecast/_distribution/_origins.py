"""The forecasts that paths are drawn for, each with the errors that were known at its origin."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._distribution import _dependence, _joint
from aci_forecast._distribution._dependence import Past
from aci_forecast._distribution._ladder import Ladder
from aci_forecast._distribution._replay import Replayed, replay
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints


class Wanted(NamedTuple):
    """Forecasts to draw for, a row each."""

    series: Ints  # A position among those of a `Past`.
    step: Ints
    ladder: Ladder

    def take(self, rows: Any) -> "Wanted":
        """Return some rows."""
        return Wanted(self.series[rows], self.step[rows], self.ladder.take(rows))

    @classmethod
    def joined(cls, parts: Sequence["Wanted"]) -> "Wanted":
        """Return the rows of some single series, which are numbered in turn."""
        rows = ((own.series + i, own.step, *own.ladder[1:3]) for i, own in enumerate(parts))
        series, step, quantiles, limits = map(np.concatenate, zip(*rows, strict=True))
        return cls(series, step, parts[0].ladder._replace(quantiles=quantiles, limits=limits))


class SeriesRows(NamedTuple):
    """Some forecasts of one series, from any origins, and all its errors."""

    number: int  # In the batch.
    places: Ints  # Per row, in the batch's flattened forecasts.
    times: Ints
    wanted: Wanted
    past: Past

    def at(self, now: int) -> tuple[Past, Wanted]:
        """Return the errors that were known at an origin, and its forecasts."""
        return self.past.known(np.array([now])), self.wanted.take(self.times == now)


def asked_at(
    options: Options, batch: Any, places: Ints, alone: bool = False, declared: Any = None
) -> tuple[list[SeriesRows], Ints]:
    """Return the series that some places belong to, and where each lies among all their rows."""
    found, steps = [], batch.outline().delay.max(initial=0)

    def keep(block: Replayed) -> None:
        past, rows = past_of(block, steps), np.flatnonzero(np.isin(block.place, places))
        every = Wanted(0 * block.series, block.step, block.ladder)
        for i in np.unique(block.series[rows]):
            own, errors = rows[block.series[rows] == i], past._replace(scores=past.scores[[i]])
            about = block.numbers[i], block.place[own], block.time[own]
            found.append(SeriesRows(*about, every.take(own), errors))

    replay(options, batch, keep, alone, declared)
    found.sort(key=lambda own: own.number)
    every = np.concatenate([places[:0], *(own.places for own in found)])
    order = every.argsort()
    return found, order[every.searchsorted(places, sorter=order)]


def copula_of(asked: Sequence[SeriesRows], nows: Sequence[int]) -> _joint.Copula:
    """Return how some series and their steps move together, as known at an origin of each."""
    pasts, wanted = zip(*map(SeriesRows.at, asked, nows), strict=True)
    own = np.concatenate(list(map(roots, pasts, wanted)))
    return _joint.together(pasts, list(np.array(nows)[:, None]), own)


def past_of(block: Replayed, steps: int) -> Past:
    """Return a block's errors."""
    found = block.ladder.standardised(block.y)
    rows = np.flatnonzero(~np.isnan(found))
    times = np.unique(block.time[rows])
    scores = np.full((len(block.numbers), len(times), steps), np.nan, np.float32)
    scores[block.series[rows], times.searchsorted(block.time[rows]), block.step[rows]] = found[rows]
    return Past(times, scores)


def roots(past: Past, wanted: Wanted) -> Floats:
    """Return what ties each series' steps together, given the forecasts of one origin of each."""
    return _dependence.roots(past, _spread(past, wanted))


def apart(past: Past, wanted: Wanted) -> _joint.Copula | _dependence.Factored:
    """Return the same for series that are drawn each on its own."""
    if past.scores.shape[2] > _dependence.MANY_STEPS:
        return _dependence.Factored.of(past, _spread(past, wanted))
    return _joint.Copula.apart(roots(past, wanted))


def _spread(past: Past, wanted: Wanted) -> Floats:
    spread = np.zeros(past.scores.shape[::2])
    spread[wanted.series, wanted.step] = wanted.ladder.spread()
    return spread
