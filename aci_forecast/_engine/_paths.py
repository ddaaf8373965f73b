"""Bands for whole paths, around a method that knows only single scores.

A path's score is the largest of its steps' scores, each divided by the running mean size of that
step's. The learner of its last step is judged on that, and its threshold serves all steps. Auto has
its own way, as its intervals have a size for each step already.
"""

import math
from typing import Any

import numpy as np

from aci_forecast._engine._records import Issued, State
from aci_forecast._engine._scan import Given
from aci_forecast._engine._schedule import ISSUE, Schedule
from aci_forecast._kernels._jit import Loop, kernel
from aci_forecast._kernels._records import record_type
from aci_forecast._types import Floats, Ints, Record

_SIZE_RATE = 0.01
_WILD = 20.0  # Times a step's usual size.
_OUTWARD = 1e-12  # So that a tie is still covered after the round trip through a division.
_SECONDS = 1e-5  # About what plain Python takes for a forecast.

_SIZES = (("size", "f8"), ("sized", "i8"), ("was_wild", "?"))
_NOTES = (
    ("awaited", "?"),  # It had a forecast, whose time has not come yet.
    ("group", "i8"),
    ("size", "f8"),
    ("slots_ahead", "i8"),  # From here to the path's last step, which gathers the next two.
    ("worst_below", "f8"),
    ("worst_above", "f8"),
)


def blank(lanes: Any, groups: int, levels: int) -> tuple[Any, Any]:
    """Return the ``errors`` and the ``notes`` of a `State` that has seen no path."""
    sizes = np.zeros((len(lanes), groups, levels), record_type(_SIZES))
    return sizes, np.zeros((lanes["slots"].sum(), levels), record_type(_NOTES))


def expect(forecasts: int) -> None:
    """Get ready for so many forecasts."""
    _GATHER.expect(_SECONDS * forecasts)


class PathScores:
    """One run of paths. ``given`` has their scores in their last rows, and no others."""

    def __init__(
        self, state: State, schedule: Schedule, steps: Given, last: Ints, now: int
    ) -> None:
        levels = state.notes.shape[1]
        self._last, found = last, np.full((3, len(steps.point), levels), np.nan)
        order = schedule.events, schedule.lane, schedule.turn, int(now)
        seconds = _SECONDS * (levels * len(schedule.events) / 2 + 1)
        _GATHER.run(seconds, state.lanes, state.errors, state.notes, order, steps, last, found)
        self._sizes, below, above = found
        self.given = steps._replace(point=0 * steps.point + 1, below=below, above=above)

    def spread(self, out: Issued, scores: Ints) -> Ints:
        """Give each step what was issued for its path, and return that of the counts of scores."""
        if not len(self._last):  # Nothing was issued.
            return scores
        for bounds in (out.lower, out.upper):
            of_path = bounds[self._last]
            bounds[:] = self._sizes * (of_path + _OUTWARD * np.abs(of_path))
        for values in (out.theta, out.weights):
            values[:] = values[self._last]
        return scores[self._last]


def _gather(
    lanes: Any, sizes: Any, notes: Any, order: Any, rows: Given, last: Ints, out: Floats
) -> None:
    """Write each step's size when it is issued, and each path's two scores when it ends."""
    events, lane_of, turn, now = order
    for level in range(out.shape[2]):
        column = min(level, rows.below.shape[1] - 1)
        for event in events:
            row = event >> 1
            lane = lanes[lane_of[row]]
            slot = lane.first_slot + (now + turn[row]) % lane.slots
            note = notes[slot, level]
            if event & 1 == ISSUE:
                end = lanes[lane_of[last[row]]]
                note.slots_ahead = end.first_slot + (now + turn[last[row]]) % end.slots - slot
                note.awaited, note.group = not math.isnan(rows.point[row, 0]), rows.group[last[row]]
                note.worst_below = note.worst_above = -math.inf
                own = sizes[lane.learner, note.group, level]
                note.size = own.size if own.sized else sizes[end.learner, note.group, level].size
                out[0, row, level] = note.size if note.awaited else math.nan
            elif note.awaited:
                note.awaited, whole = False, notes[slot + note.slots_ahead, level]
                below, above = rows.below[row, column], rows.above[row, column]
                if math.isfinite(below) and math.isfinite(above):
                    own = sizes[lane.learner, note.group, level]
                    _follow(own, abs(max(below, above)))
                    unit = note.size or own.size or 1.0
                    whole.worst_below = max(whole.worst_below, below / unit)
                    whole.worst_above = max(whole.worst_above, above / unit)
                if note.slots_ahead == 0:
                    out[1, row, level], out[2, row, level] = whole.worst_below, whole.worst_above


@kernel
def _follow(own: Record, size: float) -> None:
    """Move a step's size toward a score's. A wild one counts in full only if the last was too."""
    is_wild = own.sized > 2 and size > _WILD * own.size > 0
    if is_wild and not own.was_wild:
        size = _WILD * own.size
    own.sized, own.was_wild = own.sized + 1, is_wild
    own.size += max(_SIZE_RATE, 1 / own.sized) * (size - own.size)


_GATHER = Loop(_gather)
