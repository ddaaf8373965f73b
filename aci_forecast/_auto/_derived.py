"""A subclass of Auto that overrides `init`, `threshold` or `update`, run on Auto's error model.

Those three functions know nothing of sides or distributions. So while they run, the forecast at
hand is kept in a context variable, where Auto's own three find it.
"""

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._auto import _rule
from aci_forecast._auto._correction import Correction
from aci_forecast._auto._distribution import Distribution
from aci_forecast._auto._rule import Situation, Steering
from aci_forecast._types import Reals


@dataclass
class Call:
    """A call of one of the three functions, for one bound."""

    rule: Steering
    situation: Situation | None = None
    bound: tuple[int, int] = (-1, 0)  # Its side and level.
    timing: Any = (1, 100, 1)  # As `rates` takes it.
    outcome: Any = None  # The verdict, the score and the threshold that the engine has found.
    theta: float = np.nan  # What Auto's `threshold` has to tell.
    lesson: int = 1

    @classmethod
    def alone(cls, holds_forecast: bool, past: Reals) -> "Call":
        """Return a call from outside the engine, which has only the past scores to go by."""
        sizes, signs = np.abs(past), np.array([-1.0, 1.0])[:, None, None]
        distribution = Distribution.normal(sizes.sum() / max(len(past), 1))
        given = np.zeros((1, 1, 1)), sizes.max(initial=0, keepdims=True), np.ones(1)
        return cls(
            Steering(signs[:1], signs, True, holds_forecast), Situation(distribution, *given)
        )

    def init(self, coverage: float) -> Reals:
        """Answer for `Auto.init`."""
        return _rule.start(self.rule, coverage)

    def threshold(self, state: Reals) -> float:
        """Answer for `Auto.threshold`."""
        assert self.situation is not None
        values = np.multiply.outer(state, np.ones((*self.rule.coverage.shape[:2], 1)))
        found, lessons = _rule.thresholds(self.rule, values, self.situation)
        self.theta, self.lesson = float(_rule.theta(state)), lessons[self.bound].item()
        return found[self.bound].item()

    def update(self, state: Reals, coverage: float, score: float, issued: float) -> Reals:
        """Answer for `Auto.update`. The engine's verdict stands unless the outcome was changed."""
        verdict = np.array([score > issued, score > issued or issued > 0], float)
        if self.outcome is not None and (score, issued) == tuple(self.outcome[2:]):
            verdict = self.outcome[:2]
        return state + _rule.rates(self.rule, coverage, *self.timing) * _rule.excess(
            verdict, coverage
        )


#: The call that is under way, if any.
current: ContextVar[Call | None] = ContextVar("current", default=None)


class Derived(Correction):
    """A correction that asks a subclass for each bound, one after the other."""

    verdict = 4  # Also by how much the score passed its threshold, and that threshold.

    def __init__(self, method: Any, *given: Any) -> None:
        super().__init__(*given)
        self._method, self._shape = method, self.rule.coverage.shape[:2]
        self._windows = self._windows.reshape(len(self._store), *self._windows.shape[2:])

    def _solve(self) -> None:
        sequences = self._sequences
        # The scores that each learner had before this chunk.
        seen = self._store["counts"][sequences.keys, 0].astype(np.int64)
        self._seen = seen - np.bincount(sequences.column, minlength=sequences.width)
        for forecasts, outcomes, trials in self._stretches(1):
            for forecast in range(forecasts.start, forecasts.stop):
                self._answer(forecast)
            self._judge(outcomes)
            verdicts = self._trials.worst("verdict", self._verdicts, trials)
            for i, trial in enumerate(range(trials.start, trials.stop)):
                self._learn(trial, verdicts[..., i])

    def _judge(self, outcomes: slice) -> None:
        super()._judge(outcomes)
        scores, issued = self._scores[..., outcomes], self._issued[..., self._place[outcomes]]
        if self.rule.two_sided:  # The side with the larger score speaks for both.
            issued = np.where(scores[0] > scores[1], issued[0], issued[1])
            scores = scores.max(axis=0)
        # A path's worst step is the one that passes its threshold by most.
        is_path = self.rule.target == "path"
        self._verdicts[2, ..., outcomes] = scores - is_path * np.nan_to_num(issued)
        self._verdicts[3, ..., outcomes] = issued

    def _values(self, column: int) -> Reals:
        return self._store["values"][self._sequences.keys[column]].reshape(*self._shape, -1)

    def _ask(
        self, function: Callable[..., Any], call: Call, column: int, own: Any, *more: Any
    ) -> Any:
        """Call a function for a learner. All but `init` get its state first."""
        past = np.sort(self._windows[self._sequences.keys[column]][own][: self._seen[column]])
        if not len(past) and call.situation:  # Code that reads it must not fail on the first day.
            past = call.situation.distribution.unit.copy()
        past.flags.writeable = False
        state = [] if function == self._method.init else [self._values(column)[own].copy()]
        token = current.set(call)
        try:
            return function(*state, self.rule.coverage[own].item(), past, *more)
        finally:
            current.reset(token)

    def _answer(self, forecast: int) -> None:
        rows, column = slice(forecast, forecast + 1), self._sequences.asked_column[forecast]
        method, shape = self._method, self._issued[..., rows].shape
        found, lessons = np.zeros(shape), np.zeros(shape, np.int8)
        if self._is_issued[forecast]:
            situation, key = self._situation.take(rows), self._sequences.keys[column]
            if not self._store["started"][key]:
                for own in np.ndindex(self._shape):
                    self._values(column)[own] = self._ask(
                        method.init, Call(self.rule, situation), column, own
                    )
                self._store["started"][key] = True
            for side, level in np.ndindex(found.shape[:2]):
                own = side % self._shape[0], level
                theta = -np.log(1 - self.rule.coverage[own].item())
                call = Call(self.rule, situation, (side, level), theta=theta)
                threshold = self._ask(method.threshold, call, column, own)
                found[side, level] = _checks.finite(f"The threshold of {method!r}", threshold)
                lessons[side, level], self.theta[(*own, forecast)] = call.lesson, call.theta
        self._issue(rows, found, lessons)

    def _learn(self, trial: int, verdicts: Reals) -> None:
        column = self._sequences.column[trial]
        window = self._windows[self._sequences.keys[column]]
        if self.rule.target == "path":
            verdicts[2] += np.nan_to_num(verdicts[3])
        for own in np.ndindex(self._shape):
            outcome = verdicts[(slice(None), *own)]
            if not np.isnan(outcome[3]):
                call = Call(self.rule, timing=self._timing[:, trial], outcome=outcome)
                self._values(column)[own] = self._ask(
                    self._method.update, call, column, own, *outcome[2:].tolist()
                )
        window[..., self._seen[column] % window.shape[-1]] = verdicts[2]
        self._seen[column] += 1
