"""The base of the built-in methods, which are written as kernels and answer as any method does."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast._kernels._plain import as_floats, from_floats, wrapped
from aci_forecast._types import Floats, Record
from aci_forecast.methods import _learner
from aci_forecast.methods._base import Method
from aci_forecast.methods._rule import UPPER, Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class Builtin(Method):
    """A method whose `init`, `threshold` and `update` run its kernels, one call at a time.

    The engine skips those three and compiles the kernels, unless a subclass overrides one of them.
    """

    def _kernels(self) -> Rule:
        raise NotImplementedError

    @property
    def _is_unchanged(self) -> bool:
        return self._answers_as(Builtin)

    def _rule(self) -> Rule:
        return self._kernels() if self._is_unchanged else super()._rule()

    def init(self, coverage: float, past: Floats) -> ArrayLike:
        """Return the state to start from, taking ``past`` for the warm-up."""
        learner = _Learner(self._kernels(), coverage, warmup=len(past))
        for score in past:
            learner.settle(past, score, learner.issue(past))
        learner.issue(past)
        return as_floats(learner.state)

    def threshold(self, state: Floats, coverage: float, past: Floats) -> float:
        """Return the largest score that the next interval should hold."""
        return _Learner(self._kernels(), coverage, values=state).issue(past)

    def update(
        self, state: Floats, coverage: float, past: Floats, score: float, issued: float
    ) -> ArrayLike:
        """Return the state after a score, given the threshold that was issued for it."""
        learner = _Learner(self._kernels(), coverage, values=state)
        learner.issue(past)
        learner.settle(past, score, issued)
        return as_floats(learner.state)


def _record(array: Any) -> Record:
    return wrapped(array)[0]


class _Learner:
    """One learner outside the scan. It sees scores without their sides."""

    def __init__(self, rule: Rule, coverage: float, warmup: int = 0, values: Any = None) -> None:
        self.rule, kind = rule, rule.learner_type()
        self.settings = _record(rule.packed_settings(warmup=warmup))
        self.pending = _record(np.zeros(1, rule.pending_type()))
        self.state = _record(np.zeros(1, kind)) if values is None else from_floats(values, kind)
        self.state.coverage, self.state.delay = coverage, 1
        self.state.side = UPPER

    def issue(self, past: Floats) -> float:
        rule, state = self.rule, self.state
        state.floor = -np.inf if np.min(past, initial=0) < 0 else 0.0  # Are the scores signed?
        _learner.issue(rule.start, rule.issue, self.settings, state, self.pending, past)
        return float(self.pending.upper)

    def settle(self, past: Floats, score: float, issued: float) -> None:
        pending, state = self.pending, self.state
        pending.below = pending.above = score
        pending.lower = pending.upper = issued
        window = np.zeros((2, len(past) + 1))
        state.seen = min(state.seen, len(past))
        window[0, : state.seen] = past[: state.seen]
        _learner.settle(self.rule.learn, self.settings, state, pending, window, past)
