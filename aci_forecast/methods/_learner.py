"""What every learner does around its rule: its warm-up, and its window of past scores."""

import math
from collections.abc import Callable
from typing import Any

from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._window import remember, smallest
from aci_forecast._types import Floats, Record
from aci_forecast.methods._rule import BOTH

_ROUNDING = 1e-14  # Errors below this share of the forecasts' size are noise, not a scale.


@kernel
def issue(
    start: Callable[..., None],
    answer: Callable[..., None],
    settings: Record,
    state: Record,
    pending: Record,
    given: Any,
) -> None:
    """Have a learner answer, if its warm-up is over or it wants to see that too."""
    pending.issued = state.count >= settings.warmup
    if pending.issued or settings.eager:
        if not state.started:
            start(settings, state, given)
            state.started = True
        answer(settings, state, pending, given)


@kernel
def settle(
    learn: Callable[..., float],
    settings: Record,
    state: Record,
    pending: Record,
    window: Floats,
    given: Any,
) -> None:
    """Teach a learner the scores ``pending.below`` and ``pending.above``."""
    below, above = pending.below, pending.above
    score = max(below, above) if state.side == BOTH else (below, above)[int(state.side > 0)]
    pending.score = score
    if state.count < settings.warmup or state.max_score == 0:
        state.noise = max(state.noise, _ROUNDING * abs(pending.point))
        largest = max(state.max_score, abs(score))
        state.max_score = largest if largest > state.noise else 0.0
    if pending.issued or settings.eager:
        score = learn(settings, state, pending, given)
    is_read = settings.ranks or not state.started or state.count < settings.warmup
    if is_read and not math.isnan(score):
        remember(window[0], window[1], state.seen, settings.window, score)
        state.seen += 1
    state.count += 1
    if state.count == settings.warmup:
        past = window[0, : min(state.seen, settings.window)]
        state.warm_quantile = smallest(past, len(past) * state.coverage)


@kernel
def excess_miss(state: Record, missed: float) -> float:
    """Return ``err - (1 - coverage)``, which averages to 0 when coverage is right."""
    return missed - (1 - state.coverage)
