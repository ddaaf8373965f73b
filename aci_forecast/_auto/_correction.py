"""Run the conformal rule through a chunk: issue each bound, and learn from how it fared."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from aci_forecast._auto import _rule, _trials
from aci_forecast._auto._chunk import Chunk, Pending
from aci_forecast._auto._distribution import Distribution
from aci_forecast._auto._findings import Scored
from aci_forecast._auto._rule import Situation, Steering
from aci_forecast._auto._running import Sequences, accumulate
from aci_forecast._auto._step import Predicted
from aci_forecast._types import Reals

_AT_ONCE = 500  # Forecasts and outcomes of a stretch that is solved by iteration.


class Correction:
    """The learners of one rule, over one chunk.

    After `run`, ``thresholds`` and ``theta`` have a column for each forecast, and are NaN where
    nothing is issued. ``scores`` tells how many its learner had had.
    """

    verdict = 2  # Numbers for each learner and outcome.

    @classmethod
    def record_types(cls, rule: Steering, values: int) -> tuple[np.dtype[Any], np.dtype[Any]]:
        """Return the record of the learners of a lane, and that of a pending forecast."""
        learners, bounds = rule.coverage.size, len(rule.signs) * rule.coverage.shape[1]
        learner = [("values", "f8", (values * learners,)), ("started", "?")]
        learner += [("counts", "f8", (2,)), ("peak", "f8", (1,))]  # Scores, and times with any.
        pending = [("thresholds", "f8", (bounds,)), ("lessons", "i1", (bounds,))]
        if rule.target != "path":
            return np.dtype(learner), np.dtype([("notes", pending)])
        path = [*_trials.open_paths(cls.verdict * learners)]
        return np.dtype(learner), np.dtype(
            [("notes", [*pending, ("end", "i8", (4,))]), ("path", path)]
        )

    def __init__(
        self,
        rule: Steering,
        lanes: Any,
        held: tuple[Any, Any, Reals],
        chunk: Chunk,
        prediction: Predicted | None,
        scored: Scored,
        widest: int,
    ) -> None:
        learners, slots, self._windows = held
        forecasts, outcomes = chunk.forecasts, chunk.outcomes
        self.rule, self._chunk, self._certain = rule, chunk, scored.certain
        self._store, self._pending = learners.reshape(-1), Pending(slots["notes"], chunk)
        is_path = rule.target == "path"
        trials = (
            _trials.Paths(chunk, slots["path"], self._pending)
            if is_path
            else _trials.Steps(chunk, scored.group)
        )
        keys, served = (
            lanes["learner"][lane] * learners.shape[1] + group
            for lane, group in ((trials.lane, trials.group), trials.served)
        )
        self._trials, self._sequences = trials, Sequences(keys, trials.time, served, forecasts.time)

        base, self._scores = (self._by_side(rows, widest) for rows in (forecasts, outcomes))
        self.scores, peak, self._timing = self._count(lanes)
        self._is_issued = (self.scores >= rule.warmup) & (
            prediction is not None and prediction.informed
        )
        distribution = prediction.distribution if prediction else Distribution.normal(0).take([])
        self._situation = Situation(distribution, base, peak, trials.steps)

        # The bounds of this chunk, and after them the earlier ones that it scores.
        shape, count = (len(rule.signs), rule.coverage.shape[1]), len(forecasts.time)
        room = np.zeros((shape[0] * shape[1], count))
        issued, self._place = self._pending.joined("thresholds", room)
        lessons, _ = self._pending.joined("lessons", room.astype(np.int8))
        self._issued, self._lessons = (a.reshape(*shape, a.shape[1]) for a in (issued, lessons))
        self.thresholds = self._issued[..., :count]
        self.theta = np.empty((*rule.coverage.shape[:2], count))
        self._verdicts = np.zeros((self.verdict, *rule.coverage.shape[:2], len(outcomes.time)))

    def _by_side(self, rows: Any, widest: int) -> Reals:
        """Return the scores that each bound is compared with. Quantiles go by the widest level."""
        if not self.rule.is_of_quantiles:
            return np.array([rows.below, rows.above])
        level = widest if len(rows.above) > 1 else 0
        return np.where(self.rule.signs > 0, rows.above[level], rows.below[level])

    def _count(self, lanes: Any) -> tuple[Reals, Reals, Reals]:
        """Return each forecast's count of scores and their largest, and each trial's timing."""
        sequences, trials, store = self._sequences, self._trials, self._store
        peaks = np.abs(self._scores).max(axis=(0, 1))[None]
        peak = trials.worst("peak", peaks, slice(0, len(trials.time)))
        trials.keep("peak", peaks)
        # In a pool many trials share a cell, and the one that the table reads stands for all.
        source = sequences.source.ravel()[sequences.after]
        together, peak = np.bincount(source)[source], peak.copy()
        np.maximum.at(peak[0], source, peak[0].copy())
        counts = sequences.accumulated(np.add, store["counts"], np.array([together, together > 0]))
        peak = sequences.accumulated(np.maximum, store["peak"], peak)
        timing = np.array([lanes["delay"][trials.lane], counts[1, sequences.before], together])
        return counts[0, sequences.asked], peak[0, sequences.asked], timing

    def run(self) -> None:
        """Issue all bounds, and learn from all trials."""
        self._solve()
        count = self.thresholds.shape[2]
        for name, values in (("thresholds", self._issued), ("lessons", self._lessons)):
            self._pending.keep(name, values.reshape(len(values) * values.shape[1], -1)[:, :count])
        self._pending.close()
        self._trials.keep("verdict", self._verdicts)
        self.theta[..., ~self._is_issued] = np.nan

    def _solve(self) -> None:
        """Solve each stretch by guessing its surprisals, and correcting them until they stand.

        A bound depends on earlier misses alone, so each round settles at least one more time. Few
        misses hang on a small change, so a few rounds give what a loop over time would.
        """
        rule, sequences, keys = self.rule, self._sequences, self._sequences.keys
        shape = (_rule.VALUES, *rule.coverage.shape[:2])
        first = _rule.start(rule, rule.coverage).reshape(-1, 1)
        table = np.zeros((len(first), *sequences.source.shape))
        table[:, 0] = np.where(self._store["started"][keys], self._store["values"][keys].T, first)
        moves, cells = np.zeros(table.shape), table.reshape(len(first), -1)
        rates = _rule.rates(rule, rule.coverage, *self._timing)

        for forecasts, outcomes, trials in self._stretches(_AT_ONCE):
            rank, guessed = sequences.rank[trials], None
            rows = slice(rank.min(), rank.max() + 2) if len(rank) else slice(0, 1)
            after = sequences.after[trials] - rows.start * sequences.width
            situation = self._situation.take(forecasts)
            while True:
                table[:, rows][:, 1:] = moves[:, rows][:, 1:]
                accumulate(np.add, table[:, rows])
                values = cells.take(sequences.asked[forecasts], axis=1).reshape(*shape, -1)
                if guessed is not None and (values == guessed).all():
                    break
                guessed, self.theta[..., forecasts] = values, _rule.theta(values)
                if values.size:
                    self._issue(forecasts, *_rule.thresholds(rule, values, situation))
                if outcomes.start == outcomes.stop and not len(rank):
                    break
                self._judge(outcomes)
                verdicts = self._trials.worst("verdict", self._verdicts, trials)
                moved = rates[:2, ..., trials] * _rule.excess(verdicts, rule.coverage)
                for row, own in zip(moves, moved.reshape(2 * rule.coverage.size, -1), strict=False):
                    row.ravel()[sequences.after[trials]] = np.bincount(after, own)[after]
        self._store["values"][keys] = cells.take(sequences.final, axis=1).T
        self._store["started"][keys] = True

    def _stretches(self, size: int) -> Iterator[tuple[slice, ...]]:
        """Cut the forecasts, outcomes and trials into stretches of whole times."""
        chunk = self._chunk
        times = chunk.forecasts.time, chunk.outcomes.time, self._trials.time
        every = np.sort(np.concatenate(times), kind="stable")
        cuts = np.unique(every[size::size]) if len(every) > size else every[:0]
        edges = [[0, *own.searchsorted(cuts).tolist(), len(own)] for own in times]
        for i in range(len(cuts) + 1):
            yield tuple(slice(*own[i : i + 2]) for own in edges)

    def _issue(self, forecasts: slice, found: Reals, lessons: Any) -> None:
        if self.rule.is_of_quantiles:
            found = _rule.in_order(self.rule, found, self._situation.base[..., forecasts])
        is_issued = self._is_issued[forecasts]
        self._issued[..., forecasts] = np.where(is_issued, found, np.nan)
        self._lessons[..., forecasts] = lessons * is_issued

    def _judge(self, outcomes: slice) -> None:
        place = self._place[outcomes]
        bounds = self._issued.take(place, axis=2), self._lessons.take(place, axis=2)
        scores, certain = self._scores[..., outcomes], self._certain[outcomes]
        self._verdicts[:2, ..., outcomes] = _rule.verdicts(self.rule, scores, *bounds, certain)
