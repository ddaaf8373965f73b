"""What a learner is judged on: single outcomes, or whole paths."""

from typing import Any

import numpy as np

from aci_forecast._auto._chunk import Chunk, Pending
from aci_forecast._auto._running import run_starts
from aci_forecast._types import Fields, Ints, Reals


class Steps:
    """Each outcome is a trial of the learner that issued its forecast.

    A lane and a group name a learner. ``served`` has them for each forecast, and ``lane``,
    ``group`` and ``time`` for each trial that ends in the chunk, in order of time.
    """

    def __init__(self, chunk: Chunk, group: Ints) -> None:
        self.served = chunk.forecasts.lane, chunk.forecasts.group
        self.steps = np.ones(len(chunk.forecasts.lane))
        self.lane, self.group, self.time = chunk.outcomes.lane, group, chunk.outcomes.time

    def worst(self, name: str, values: Reals, trials: slice) -> Reals:
        """Return the largest of some outcomes' values in each of some trials."""
        return values[..., trials]

    def keep(self, name: str, values: Reals) -> None:
        """Carry over the worst values of the trials that have not ended."""


def open_paths(verdict: int) -> Fields:
    """Return what the slot of a path's last step holds, given how many numbers a verdict has."""
    return (
        ("is_open", "?"),  # The path has had a score, and has not ended.
        ("end", "i8", (4,)),  # Its time, slot, lane and group.
        ("peak", "f8", (1,)),
        ("verdict", "f8", (verdict,)),
    )


class Paths(Steps):
    """The learner of a forecast's last step serves all its steps, and is judged on the worst."""

    def __init__(self, chunk: Chunk, store: Any, pending: Pending) -> None:
        forecasts, last = chunk.forecasts, chunk.forecasts.last
        self.served = forecasts.lane[last], forecasts.group[last]
        self.steps = np.bincount(last)[last].astype(float)
        end = [forecasts.time + forecasts.step[last] - 1, forecasts.slot[last], *self.served]

        # A path that is open from an earlier chunk counts as one more outcome.
        self._store, opened = store, np.flatnonzero(store["is_open"])
        self._earlier = store[opened]
        ends = np.hstack([pending.carry("end", np.array(end)), self._earlier["end"].T])
        self._order = np.lexsort(ends[1::-1])
        self._starts = np.append(np.flatnonzero(run_starts(*ends[:2, self._order])), ends.shape[1])
        ends = ends[:, self._order[self._starts[:-1]]]

        ended = ends[0].searchsorted(chunk.end)
        self.time, _, self.lane, self.group = ends[:, :ended]
        self._open, self._slots = slice(ended, ends.shape[1]), ends[1, ended:]
        store["is_open"][opened] = False
        store["is_open"][self._slots], store["end"][self._slots] = True, ends[:, ended:].T

    def worst(self, name: str, values: Reals, trials: slice) -> Reals:
        """Return the largest of some outcomes' values in each of some trials."""
        starts, outcomes = self._starts[trials.start : trials.stop + 1], values.shape[-1]
        members, shape = self._order[starts[0] : starts[-1]], values.shape[:-1]
        found, is_new = np.empty((*shape, len(members))), members < outcomes
        found[..., is_new] = values[..., members[is_new]]
        earlier = self._earlier[name][members[~is_new] - outcomes]
        found[..., ~is_new] = earlier.T.reshape(*shape, len(earlier))
        return np.fmax.reduceat(found, starts[:-1] - starts[0], axis=-1)

    def keep(self, name: str, values: Reals) -> None:
        """Carry over the worst values of the trials that have not ended."""
        if len(self._slots):
            worst = self.worst(name, values, self._open)
            self._store[name][self._slots] = worst.reshape(-1, len(self._slots)).T
