"""Run any method but Auto: a bank of learners for the intervals, and one for the quantiles."""

from typing import Any

import numpy as np

from aci_forecast._auto._state import ModelState
from aci_forecast._engine import _latest, _paths
from aci_forecast._engine._records import Issued, Rows, State
from aci_forecast._engine._scan import Found, Given, Route, make_scan
from aci_forecast._engine._schedule import Schedule
from aci_forecast._inputs._options import Options
from aci_forecast._kernels._jit import Loop
from aci_forecast._kernels._records import one_record, record_type, untouched
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._rule import BOTH, ENDLESS, INTERVAL, LEARNER, LOWER, UPPER, Rule

_NO_BASE = np.empty((0, 0))
_scans: dict[tuple[Any, ...], Loop] = {}


class Bank:
    """The learners of a rule, at some ``(level, side)`` coverages and sides."""

    def __init__(self, rule: Rule, coverage: Floats, sides: Ints, signed: bool) -> None:
        self.coverage, self.sides = np.broadcast_arrays(coverage, sides)
        self.shape, self.size = self.sides.shape, self.sides.size
        self._floor = np.where((self.sides == BOTH) & (not signed), 0, -np.inf)
        self._learner = record_type(LEARNER + rule.learner)
        self._interval = record_type(INTERVAL + rule.interval)

    def bytes(self, groups: int, slots: Ints, scores: Ints) -> Ints:
        """Return the memory that lanes of such sizes take."""
        learner = self._learner.itemsize + 16 * scores
        return self.size * (groups * learner + slots * self._interval.itemsize)

    def blank(self, delay: Ints, groups: int, slots: int, scores: int) -> tuple[Any, Any, Floats]:
        """Return new learners for these delays, their pending intervals and their windows."""
        learners = np.zeros((len(delay), groups, *self.shape), self._learner)
        learners["coverage"], learners["side"] = self.coverage, self.sides
        learners["delay"], learners["floor"] = delay[:, None, None, None], self._floor
        pending = untouched((slots, *self.shape), self._interval)
        return learners, pending, np.zeros((*learners.shape, 2, scores))


class Scans:
    """A method's rule under one set of options. It holds no state, so threads share it."""

    by_time = False

    def __init__(self, rule: Rule, options: Options) -> None:
        self._rule, self._options, self._settings = rule, options, one_record(rule.settings)
        self._scan, self.builtin = _loop(rule, self._settings.dtype), rule.compiles is None
        self.window = (options.method.window or ENDLESS) if rule.ranks else max(options.warmup, 1)

        signed, sides = options.score.signed, [BOTH] if options.symmetric else [LOWER, UPPER]
        self.intervals = Bank(rule, options.side_levels[:, None], np.array(sides), signed)
        self._copies = np.array([(*own, -1) for own in np.ndindex(self.intervals.shape)])
        rising = np.sort(options.quantiles)[:, None]
        coverage = np.maximum(rising, 1 - rising)
        self.quantiles = Bank(rule, coverage, np.where(rising >= 0.5, UPPER, LOWER), signed)
        self._quantile_copies = _from_the_middle(coverage[:, 0])

    def blank(self, lanes: Any, groups: int) -> ModelState:
        """Return the state besides the learners'. Only paths have any."""
        state = ModelState._make([np.empty(0)] * len(ModelState._fields))
        if self._options.target != "path":
            return state
        errors, notes = _paths.blank(lanes, groups, len(self._options.levels))
        return state._replace(errors=errors, notes=notes)

    def lane_bytes(self, delay: Ints, slots: Ints, groups: int) -> Ints:
        """Return the memory that lanes take besides their learners', which is next to none."""
        return 0 * slots

    def recall(self, state: State, history: Floats) -> State:
        """Leave a history unread, as these methods learn from scores alone."""
        return state

    def expect(self, rows: int) -> None:
        """Get ready for a job of so many rows, which may come in several runs."""
        copies = self.intervals.size + self.quantiles.size
        self._scan.expect(rows * copies * self._rule.seconds)
        if self._options.target == "path":
            _paths.expect(rows * len(self._options.levels))

    def run(
        self, state: State, schedule: Schedule, rows: Rows, out: Issued, now: int
    ) -> tuple[State, int]:
        """Run a schedule. Return the state, which is updated in place, and the gravest doubt."""
        given = Given(rows.group, rows.point, rows.below, rows.above, _NO_BASE, rows.covariates)
        held, paths = (state.learners, state.pending, state.windows), None
        if self._options.target == "path":
            paths = _paths.PathScores(state, schedule, given, rows.last, now)
        own = paths.given if paths else given
        scores, latest = self._run(state.lanes, held, self._copies, schedule, own, out, now)
        if paths:
            scores = paths.spread(out, scores)
        if out.counts.size:
            out.counts[:, 0] = self._kept(scores)
        doubts = self._doubts(self.intervals, scores[latest])

        if self.quantiles.size:
            below, above, point_below, point_above = (
                self._options.of_widest(values)
                for values in (rows.below, rows.above, rows.point_below, rows.point_above)
            )
            base = np.where(self.quantiles.sides.T == UPPER, point_above, point_below)
            given = given._replace(below=below, above=above, base=base)
            held = state.quantile_learners, state.quantile_pending, state.quantile_windows
            room = Issued(out.quantiles, out.quantiles, np.empty((0,) * 3), np.empty((0,) * 4))
            copies = self._quantile_copies
            scores, _ = self._run(state.lanes, held, copies, schedule, given, room, now)
            doubts = np.maximum(doubts, self._doubts(self.quantiles, scores[latest]))
        _latest.note(state.lanes, schedule.lane[latest], now + schedule.time[latest], doubts)
        return state, int(doubts.max(initial=0))

    def _run(
        self,
        lanes: Any,
        held: tuple[Any, ...],
        copies: Ints,
        schedule: Schedule,
        given: Given,
        out: Issued,
        now: int,
    ) -> tuple[Ints, Ints]:
        """Scan one bank. Return each row's number of scores, and each lane's latest row."""
        order = copies, schedule.by_lane, schedule.runs, schedule.lane, schedule.turn
        route = Route(self._options.warmup, self.window, self._rule.ranks, int(now), *order)
        scores, latest = np.zeros(len(given.point), np.int64), np.full(len(route.runs) - 1, -1)
        found = Found(out.lower, out.upper, out.theta, out.weights, scores, latest)
        # Unpacking a learner costs about as much as two forecasts, and a forecast is two events.
        seconds = self._rule.seconds * len(copies) * (2 * len(latest) + len(schedule.events) / 2)
        self._scan.run(seconds, self._settings, lanes, *held, route, given, found)
        return scores, latest[latest >= 0]

    def _kept(self, scores: Ints) -> Ints:
        """Return how many of a learner's scores its intervals rest on."""
        return np.minimum(scores, self.window) if self._rule.ranks else scores

    def _doubts(self, bank: Bank, scores: Ints) -> Ints:
        kept = self._kept(scores)
        return _latest.by_scores(scores, kept, bank.coverage.max(), self._options.warmup)


def _from_the_middle(coverage: Floats) -> Ints:
    """Return the copies of rising quantiles. The one nearest the median goes first."""
    middle = int(coverage.argmin()) if len(coverage) else 0
    up = [(level, 0, level - 1) for level in range(middle + 1, len(coverage))]
    down = [(level, 0, level + 1) for level in reversed(range(middle))]
    return np.array([(middle, 0, -1), *up, *down])


def _loop(rule: Rule, settings: np.dtype[Any]) -> Loop:
    if rule.compiles is False:
        return Loop(make_scan(rule), compiles=False)
    key = rule.issue, rule.learn, settings, rule.learner, rule.interval
    if key not in _scans:
        # A user's compiled functions may change at any time, so they are not kept on disk.
        variant = None if rule.compiles else f"{rule.learn.__module__} {key[2:]}"
        _scans[key] = Loop(make_scan(rule), variant, rule.compiles)
    return _scans[key]
