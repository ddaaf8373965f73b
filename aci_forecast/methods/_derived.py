"""A subclass of Auto that overrides `init`, `threshold` or `update`, run on Auto's error model.

Those three functions know nothing of sides or distributions. So while they run, the forecast at
hand is kept in a context variable, where Auto's own three find it.
"""

import math
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, NamedTuple

import numpy as np

from aci_forecast import _checks
from aci_forecast._kernels._plain import as_floats, from_floats
from aci_forecast._kernels._records import record_type
from aci_forecast._types import Floats, Record
from aci_forecast.methods import _auto_rule
from aci_forecast.methods._plugged import frozen, state_fields
from aci_forecast.methods._rule import LEARNER, LOWER, UPPER, Rule

#: Auto's state as its three functions hand it round, with or without a pool.
STATE = record_type(LEARNER + _auto_rule.POOL_STATE)


class Call(NamedTuple):
    """The engine's call of a subclass, for one side of one forecast."""

    rule: Rule
    settings: Record
    learner: Record
    pending: Record
    distribution: Record
    side: str = "upper"

    def init(self, coverage: float) -> Floats:
        """Answer for `Auto.init`."""
        state = self._state(np.zeros(len(STATE.names or ())), coverage)
        state.peak = self.learner.max_score
        self.rule.start(self.settings, state, self.distribution)
        return as_floats(state)

    def threshold(self, values: Floats, coverage: float) -> float:
        """Answer for `Auto.threshold`."""
        state = self._state(values, coverage)
        _auto_rule.conclude(self.settings, state)
        self.rule.issue(self.settings, state, self.pending, self.distribution)
        return float(getattr(self.pending, self.side))

    def update(self, values: Floats, coverage: float, score: float, issued: float) -> Floats:
        """Answer for `Auto.update`."""
        state, pending = self._state(values, coverage), self.pending
        if (score, issued) != (pending.score, getattr(pending, self.side)):
            pending.missed_below, pending.missed_above = False, score > issued
            pending.counts |= pending.missed_above
        if state.due != self.learner.due:
            _auto_rule.conclude(self.settings, state)
            state.due = self.learner.due
        self.rule.learn(self.settings, state, pending, self.distribution)
        return as_floats(state)

    def _state(self, values: Floats, coverage: float) -> Record:
        state, learner = from_floats(values, STATE), self.learner
        state.coverage, state.count = coverage, learner.count
        state.delay, state.side = learner.delay, learner.side
        return state


#: The call that is under way, if any.
current: ContextVar[Call | None] = ContextVar("current", default=None)


def derived_rule(method: Any, rule: Rule) -> Rule:
    """Return a rule that calls a subclass's functions as plain Python, given Auto's own."""

    def ask(function: Callable[..., Any], call: Call, before: Any, past: Floats, *more: Any) -> Any:
        # Code that reads the past scores must not fail on the first day, when there are none.
        past = past if len(past) else np.array([call.distribution.scale])
        token = current.set(call)
        try:
            return function(*before, call.learner.coverage, frozen(past), *more)
        finally:
            current.reset(token)

    def start(settings: Record, state: Record, given: Any) -> None:
        call = Call(rule, settings, state, None, given[0])
        state.values[:] = ask(method.init, call, (), given[1])

    def issue(settings: Record, state: Record, pending: Record, given: Any) -> None:
        pending.theta, pending.can_narrow, found = -math.log(1 - state.coverage), True, []
        for side in {LOWER: ["lower"], UPPER: ["upper"]}.get(state.side, ["lower", "upper"]):
            call = Call(rule, settings, state, pending, given[0], side)
            threshold = ask(method.threshold, call, [state.values.copy()], given[1])
            found.append(_checks.finite(f"The threshold of {method!r}", threshold))
        pending.lower, pending.upper = found[0], found[-1]

    def learn(settings: Record, state: Record, pending: Record, given: Any) -> float:
        side = "lower" if state.side != UPPER and pending.score == pending.below else "upper"
        call = Call(rule, settings, state, pending, given[0], side)
        outcome = pending.score, getattr(pending, side)
        state.values[:] = ask(method.update, call, [state.values.copy()], given[1], *outcome)
        return pending.score

    return rule._replace(
        start=start,
        issue=issue,
        learn=learn,
        state=(*state_fields(method), ("due", "i8")),
        conclude=rule.conclude and (lambda settings, state: None),  # `Call` sees to that.
        eager=False,
        ranks=True,
        compiled=False,
        builtin=False,
    )
