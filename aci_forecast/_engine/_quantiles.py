"""Keep quantiles in order, each with a learner of its own.

The one nearest the median is issued first, and each further one gives way to its inner neighbour.
A learner is judged on what was issued, so giving way does not cost it its level.
"""

from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._rule import UPPER


@kernel
def from_the_middle(settings: Record, turn: int, levels: int) -> int:
    """Return the level whose turn it is: up from the middle one, and then down from it."""
    level = settings.middle + turn
    return level if level < levels else levels - 1 - turn


@kernel
def keep_order(
    settings: Record, learner: Record, pending: Record, issued: Floats, level: int
) -> None:
    """Move a level's threshold out to its inner neighbour's, which is among those ``issued``."""
    inner = level - 1 if level > settings.middle else level + 1
    # Both as distances above the forecast.
    is_upper = learner.side == UPPER
    own = pending.upper - pending.point_above if is_upper else pending.point_below - pending.lower
    least = pending.point_below - issued[inner]
    if inner >= settings.first_upper:
        least = issued[inner] - pending.point_above
    if (own - least) * (level - inner) < 0:
        pending.lower = pending.upper = (
            pending.point_above + least if is_upper else pending.point_below - least
        )
