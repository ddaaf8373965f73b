"""Bands for whole paths. The last step's learner serves all steps, and is judged on the worst.

A path's score is the largest of its steps' scores, each divided by the running mean size of that
step's. Auto has its own way, as its intervals have a size for each step already.
"""

import math

from aci_forecast._engine._records import Issued
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers
from aci_forecast._types import Fields, Record
from aci_forecast.methods._rule import LOWER, UPPER

_SIZE_RATE = 0.01
_OUTWARD = 1e-12  # So that a tie is still covered after the round trip through a division.

LEARNER: Fields = (("size", "f8"), ("sized", "i8"))
PENDING: Fields = (
    ("awaited", "?"),  # It had a forecast, whose time has not come yet.
    ("slots_ahead", "i8"),  # From here to the path's last step, which gathers the last two lines.
    ("size", "f8"),
    *numbers("worst_below", "worst_above"),
)


@kernel
def begin(pending: Record, awaited: bool, slots_ahead: int, steps: int) -> None:
    """Make an interval part of a path of so many steps."""
    pending.awaited, pending.slots_ahead, pending.steps = awaited, slots_ahead, steps
    pending.worst_below = pending.worst_above = -math.inf


@kernel
def stretch(out: Issued, row: int, level: int, own: Record, pending: Record) -> None:
    """Turn the path's threshold, which has been reported, into one for a step."""
    pending.size = own.size
    if own.side != UPPER:
        out.lower[row, level] = own.size * (out.lower[row, level] + _OUTWARD * abs(pending.lower))
    if own.side != LOWER:
        out.upper[row, level] = own.size * (out.upper[row, level] + _OUTWARD * abs(pending.upper))


@kernel
def _add(whole: Record, below: float, above: float) -> None:
    whole.worst_below = max(whole.worst_below, below)
    whole.worst_above = max(whole.worst_above, above)


@kernel
def add_score(own: Record, pending: Record, whole: Record) -> None:
    """Count a step's scores toward its path's, and toward the size of the step's."""
    size = abs(max(pending.below, pending.above))
    own.sized += 1
    own.size += max(_SIZE_RATE, 1 / own.sized) * (size - own.size)
    unit = pending.size or own.size or 1.0
    _add(whole, pending.below / unit, pending.above / unit)


@kernel
def ends(pending: Record) -> bool:
    """Tell whether a step completes a path that has a score. If so, it takes that for its own."""
    complete = pending.awaited and pending.slots_ahead == 0 and pending.worst_above > -math.inf
    pending.awaited = False
    if complete:
        pending.below, pending.above = pending.worst_below, pending.worst_above
        pending.point = 1.0
    return complete
