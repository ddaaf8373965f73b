"""A bank of learners: those of the intervals, or those of the quantiles."""

from typing import Any

import numpy as np

from aci_forecast._engine import _paths
from aci_forecast._engine._scan import make_scan
from aci_forecast._kernels._jit import Loop
from aci_forecast._kernels._records import untouched
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._rule import BOTH, Rule

_PACE = 3e-5  # About the seconds that plain Python takes for a learner's event.
_scans: dict[tuple[Any, ...], Loop] = {}


class Bank:
    """A rule at some ``(level, side)`` coverages and sides, with its scan and its records."""

    def __init__(
        self, rule: Rule, coverage: Floats, sides: Ints, signed: bool, paths: bool, settings: Any
    ) -> None:
        self.settings = settings
        self._coverage, self._sides = np.broadcast_arrays(coverage, sides)
        self.shape, self.size = self._sides.shape, self._sides.size
        self._floor = np.where((self._sides == BOTH) & (not signed), 0, -np.inf)
        self._learner = rule.learner_type(_paths.LEARNER * paths)
        self._pending = rule.pending_type(_paths.PENDING * paths)
        layout = (settings.dtype, self._learner, self._pending)
        self.scan = _loop(rule, paths, layout)

    def bytes(self, groups: int, slots: Ints, scores: Ints) -> Ints:
        """Return the memory that lanes of such sizes take."""
        learner = self._learner.itemsize + 16 * scores
        return self.size * (groups * learner + slots * self._pending.itemsize)

    def blank(self, delay: Ints, groups: int, slots: int, scores: int) -> tuple[Any, Any, Floats]:
        """Return new learners for these delays, their pending intervals and their windows."""
        learners = np.zeros((len(delay), groups, *self.shape), self._learner)
        learners["coverage"], learners["side"] = self._coverage, self._sides
        learners["delay"], learners["floor"] = delay[:, None, None, None], self._floor
        pending = untouched((slots, *self.shape), self._pending)
        return learners, pending, np.zeros((*learners.shape, 2, scores))


def _loop(rule: Rule, paths: bool, layout: tuple[Any, ...]) -> Loop:
    if not rule.compiled:
        return Loop(make_scan(rule, paths), _PACE, patience=None)
    key = (rule.start, rule.issue, rule.learn, layout)
    if key not in _scans:
        # A user's compiled functions take only compiled records, and may change at any time.
        patience, variant = (2.0, f"{rule.learn.__module__}{layout}") if rule.builtin else (0, None)
        _scans[key] = Loop(make_scan(rule, paths), _PACE, patience, variant)
    return _scans[key]
