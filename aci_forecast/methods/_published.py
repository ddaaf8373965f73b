"""The base of the published methods, each of which is written as a `Rule`."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast._kernels._plain import packed, unpacked
from aci_forecast._kernels._records import one_record, record_type
from aci_forecast._types import Floats, Record
from aci_forecast.methods._base import Method
from aci_forecast.methods._rule import INTERVAL, LEARNER, UPPER, Rule, end_warmup, note_scale


@dataclass(frozen=True, kw_only=True, repr=False)
class Published(Method):
    """A method whose `init`, `threshold` and `update` run its rule, one call at a time.

    The engine runs the rule itself, unless a subclass overrides one of those three.
    """

    def _own_rule(self) -> Rule:
        raise NotImplementedError

    @property
    def _is_unchanged(self) -> bool:
        return self._answers_as(Published)

    def _rule(self) -> Rule:
        return self._own_rule() if self._is_unchanged else super()._rule()

    def init(self, coverage: float, past: Floats) -> ArrayLike:
        """Return the state to start from, taking ``past`` for the warm-up."""
        one = _ByHand(self._own_rule(), coverage, past)
        for score in past:
            one.settle(score, np.nan, is_warmup=True)
        end_warmup(one.learner, past)
        one.rule.start(one.settings, one.learner, past)
        return one.state()

    def threshold(self, state: Floats, coverage: float, past: Floats) -> float:
        """Return the largest score that the next interval should hold."""
        return _ByHand(self._own_rule(), coverage, past, state).issue()

    def update(
        self, state: Floats, coverage: float, past: Floats, score: float, issued: float
    ) -> ArrayLike:
        """Return the state after a score, given the threshold that was issued for it."""
        one = _ByHand(self._own_rule(), coverage, past, state)
        one.issue()
        one.settle(score, issued)
        return one.state()


class _ByHand:
    """One learner outside the scan. It sees scores without their sides."""

    def __init__(self, rule: Rule, coverage: float, past: Floats, state: Any = None) -> None:
        from numpy.lib.recfunctions import unstructured_to_structured  # Slow to import.

        self.rule, self._past, self._type = rule, past, record_type(LEARNER + rule.learner)
        records = np.zeros(1, self._type)
        if state is not None:
            records = unstructured_to_structured(np.array([state], float), self._type)
        self.settings: Record = unpacked(one_record(rule.settings)[0])
        self.interval: Record = unpacked(np.zeros(1, record_type(INTERVAL + rule.interval))[0])
        self.learner: Record = unpacked(records[0])
        self.learner.coverage, self.learner.side = coverage, UPPER
        self.learner.floor = -np.inf if np.min(past, initial=0) < 0 else 0.0

    def issue(self) -> float:
        self.interval.issued = True
        self.rule.issue(self.settings, self.learner, self.interval, self._past)
        return float(self.interval.upper)

    def settle(self, score: float, issued: float, is_warmup: bool = False) -> None:
        learner, interval = self.learner, self.interval
        interval.score = interval.below = interval.above = score
        interval.lower = interval.upper = issued
        if is_warmup or learner.max_score == 0:
            note_scale(learner, score, 0.0)
        if self.rule.eager or not is_warmup:
            self.rule.learn(self.settings, learner, interval, self._past)
        learner.count += 1

    def state(self) -> Floats:
        from numpy.lib.recfunctions import structured_to_unstructured

        records = np.array([packed(self.learner)], self._type)
        return structured_to_unstructured(records, np.float64)[0]
