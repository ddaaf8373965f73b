"""Keep quantiles in order, each with a learner of its own.

The one nearest the median is issued first, and each further one gives way to its inner neighbour.
A learner is judged on what was issued, so giving way does not cost it its level.
"""

from typing import Any

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import UPPER
from aci_forecast._types import Record


@kernel
def from_the_middle(settings: Record, turn: int, levels: int) -> int:
    """Return the level whose turn it is: up from the middle one, and then down from it."""
    level = settings.middle + turn
    return level if level < levels else levels - 1 - turn


@kernel
def _above_forecast(learner: Record, pending: Record) -> float:
    if learner.side == UPPER:
        return pending.upper - pending.point_above
    return pending.point_below - pending.lower


@kernel
def keep_order(learners: Any, pendings: Any, level: int, inner: int) -> None:
    """Move a level's threshold out to its inner neighbour's. Both arrays are ``(level, 1)``."""
    learner, pending = learners[level, 0], pendings[level, 0]
    least = _above_forecast(learners[inner, 0], pendings[inner, 0])
    if (_above_forecast(learner, pending) - least) * (level - inner) < 0:
        pending.lower = pending.upper = (
            pending.point_above + least if learner.side == UPPER else pending.point_below - least
        )
