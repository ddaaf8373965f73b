"""Run Auto for the engine: its error model and then its correction, a chunk at a time."""

from functools import partial
from typing import Any

import numpy as np

from aci_forecast._auto import _network, _rule, _state
from aci_forecast._auto._chunk import ModelSettings
from aci_forecast._auto._correction import Correction
from aci_forecast._auto._derived import Derived
from aci_forecast._auto._rule import Steering
from aci_forecast._auto._step import Predicted, step
from aci_forecast._engine import _chunks, _latest
from aci_forecast._engine._chunks import Cut, Cutter
from aci_forecast._engine._records import (
    BLIND,
    FEW_SCORES,
    MOSTLY_PRIOR,
    UNINFORMED,
    WARMING_UP,
    Issued,
    Rows,
    State,
)
from aci_forecast._engine._schedule import Schedule
from aci_forecast._engine._threads import progress
from aci_forecast._inputs._options import Options
from aci_forecast._scores import BuiltinScore
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._auto import Auto
from aci_forecast.methods._rule import ENDLESS

_SERIES_BYTES = 20_000  # Roughly, for a ring and a study.


class AutoBank:
    """Auto's learners for the intervals or for the quantiles, with the records of a `Bank`."""

    def __init__(self, method: Auto, rule: Steering) -> None:
        self.rule, self.size = rule, rule.coverage.size
        self.shape = rule.coverage.shape[1], rule.coverage.shape[0]
        self.correction: Any = Correction
        self._is_derived = not method._is_unchanged
        self._learner, self._pending = Correction.record_types(rule, _rule.VALUES)
        if self._is_derived:
            values = np.size(method.init(0.9, np.ones(1)))
            self._learner, self._pending = Derived.record_types(rule, values)
            self.correction = partial(Derived, method)

    def bytes(self, groups: int, slots: Ints, scores: Ints) -> Ints:
        """Return the memory that lanes of such sizes take."""
        return groups * self._learner.itemsize + slots * self._pending.itemsize

    def blank(self, delay: Ints, groups: int, slots: int, scores: int) -> tuple[Any, Any, Floats]:
        """Return new learners, their pending intervals and, for a subclass, their windows."""
        shape = len(delay) * bool(self.size), groups
        kept = len(self.rule.coverage), self.shape[0] * self._is_derived, scores
        pending = np.zeros(slots * bool(self.size), self._pending)
        return np.zeros(shape, self._learner), pending, np.zeros((*shape, *kept))


class Model:
    """Auto under one set of options. It holds no state, so threads share it."""

    by_time = True

    def __init__(self, method: Auto, options: Options, pooled: bool, covariates: int) -> None:
        score, is_total = options.score, options.target == "total"
        builtin = score if isinstance(score, BuiltinScore) else None
        self.settings = ModelSettings(
            periods=method._given,
            levels=options.levels,
            has_history=builtin is not None,
            has_zero=builtin is not None and builtin.above < 0,
            logarithmic=builtin is not None and builtin.logarithm is not None,
            counts=options.models_counts,
            banded=builtin is not None and score.signed,
            pooled=pooled,
            gap=options.gap,
            every=(options.total_every or ENDLESS) if is_total else 1,
        )
        self.covariates, self._has_prior = covariates, options.has_prior(pooled)
        self.builtin = method._is_unchanged
        self.window = 1 if self.builtin else method.window or ENDLESS

        rule = partial(Steering, counts=options.models_counts, warmup=options.warmup)
        coverage = np.tile(options.side_levels[:, None], (1 if options.symmetric else 2, 1, 1))
        signs, holds = np.array([-1.0, 1.0])[:, None, None], bool(method.hold_forecast)
        self.intervals = AutoBank(
            method, rule(coverage, signs, options.symmetric, holds, options.target)
        )
        rising = np.sort(options.quantiles)[None, :, None]
        coverage, signs = np.maximum(rising, 1 - rising), np.where(rising >= 0.5, 1.0, -1.0)
        self.quantiles = AutoBank(
            method, rule(coverage, signs, False, False, "total" if is_total else "step")
        )

    def blank(self, lanes: Any, groups: int) -> _state.ModelState:
        """Return the state of an error model that has learnt nothing."""
        return _state.blank(lanes, groups, self.covariates, self.settings.pooled)

    def lane_bytes(self, delay: Ints, slots: Ints, groups: int) -> Ints:
        """Return the memory that lanes take. The first step's stands for its series too."""
        lane, notes = _state.record_types(self.covariates)
        return groups * lane.itemsize + slots * notes.itemsize + _SERIES_BYTES * (delay == 1)

    @np.errstate(all="ignore")
    def recall(self, state: State, history: Floats) -> State:
        """Take in ``(series, time)`` values that end just before time 0."""
        own = _own(state)
        for chunk in _chunks.of_history(history) if self.settings.has_history else ():
            own = step(self.settings, state.lanes, own, chunk)[0]
        return state._replace(rings=own.rings)

    def expect(self, rows: int) -> None:
        """Do nothing, as there is nothing to compile for a large job."""

    def run(
        self, state: State, schedule: Schedule, rows: Rows, out: Issued, now: int
    ) -> tuple[State, int]:
        """Run a schedule. Return the state, which is updated in place, and the gravest doubt."""
        own, lanes, gravest = _own(state), state.lanes, 0
        cutter = Cutter(self.settings, lanes, schedule, rows, now, self.covariates)
        banks = [(self.intervals, (state.learners, state.pending, state.windows))]
        if self.quantiles.size:
            held = state.quantile_learners, state.quantile_pending, state.quantile_windows
            banks.append((self.quantiles, held))
        edges = cutter.edges()
        for events in progress(edges, len(edges), "stretch"):
            cut = cutter.cut(events)
            with np.errstate(all="ignore"):
                own, prediction, scored = step(self.settings, lanes, own, cut.chunk)
                given = cut.chunk, prediction, scored, self.settings.widest
                found = [bank.correction(bank.rule, lanes, held, *given) for bank, held in banks]
                for correction in found:
                    correction.run()
            if prediction is not None:
                _report(out, cut.rows, prediction, *found)
                gravest = max(gravest, self._note_doubts(lanes, cut, prediction, found))
        return state._replace(rings=own.rings), gravest

    def _note_doubts(
        self, lanes: Any, cut: Cut, prediction: Predicted, found: list[Correction]
    ) -> int:
        """Note what is amiss with each lane's latest forecast, and return the gravest of all."""
        chunk, doubt = cut.chunk, BLIND * prediction.blind
        # A forecast whose first step has been observed is a past one, so its covariates are moot.
        past = np.flatnonzero(prediction.blind & (chunk.forecasts.time < chunk.end))
        first = chunk.y[chunk.forecasts.time[past] - chunk.start, chunk.forecasts.series[past]]
        doubt[past] *= np.isnan(first)
        for correction in found:
            scores, rule = correction.scores, correction.rule
            own = _latest.by_scores(scores, scores, rule.coverage.max(), rule.warmup)
            is_due = own != WARMING_UP
            own[is_due & self._has_prior & (scores < FEW_SCORES)] = MOSTLY_PRIOR
            own[is_due & ~prediction.informed] = UNINFORMED
            doubt = np.maximum(doubt, own)
        _latest.note(lanes, chunk.forecasts.lane, chunk.forecasts.time, doubt)
        return int(doubt.max())


def _own(state: State) -> _state.ModelState:
    return _state.ModelState(*(getattr(state, name) for name in _state.ModelState._fields))


def _report(
    out: Issued,
    rows: Ints,
    prediction: Predicted,
    intervals: Correction,
    quantiles: Correction | None = None,
) -> None:
    """Write out the thresholds of some rows, and whatever else there is room for."""
    out.lower[rows], out.upper[rows] = intervals.thresholds.swapaxes(1, 2)
    if quantiles is not None:
        out.quantiles[rows] = quantiles.thresholds[0].T
    issued = np.where(np.isnan(intervals.thresholds[0, 0]), np.nan, 1)
    if out.theta.size:
        out.theta[rows], out.counts[rows, 0] = -np.expm1(-intervals.theta.T), prediction.scores
        out.centre[rows, 0] = prediction.distribution.quantile(np.zeros(len(rows))) * issued
    if out.weights.size:
        names, weights = _network.size_names(), np.zeros(out.weights.shape[3:] + rows.shape)
        weights[[names.index(name) for name in prediction.size_names]] = prediction.weights
        out.weights[rows] = (weights * issued / weights.sum(axis=0)).T[:, None, None]
