"""The periods that are tried, and the room that their phases take."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._types import Record

#: No season; years of quarters, weeks of days, years of months, days of hours and of half hours,
#: years of weeks; and weeks of hours and of half hours.
USUAL = (1, 4, 7, 12, 24, 48, 52, 168, 336)
MOST_GIVEN = 3
ROOM = len(USUAL) + MOST_GIVEN

_LONGEST_SHORT = 52  # Of the usual periods, each step keeps its own phases of one up to this.
_WEEK = 7

#: What a series has learnt of one phase of one period.
PHASE = record_type(numbers("visits", "value", "profile", "excess", "swing", "zeros"))

#: What one step has learnt of one phase of its series' short season.
STEP_PHASE = record_type(numbers("visits", "error", "excess"))


def tried(given: Sequence[int]) -> tuple[int, ...]:
    """Return the usual periods and some more. A lone one may be a day, so its week comes too."""
    more = [int(period) for period in given if period not in USUAL]
    if len(given) == 1 and more and more[0] > _LONGEST_SHORT // 4:
        more.append(_WEEK * more[0])
    return tuple(dict.fromkeys([*USUAL, *more]))


def settings(periods: tuple[int, ...]) -> dict[str, Any]:
    """Return what the kernels need to know, in arrays of one size whatever the periods."""
    padded = np.pad(periods, (0, ROOM - len(periods)))
    return {
        "periods": padded,
        "first_phases": np.cumsum(padded) - padded,
        "period_count": len(periods),
        "longest_short": longest_short(periods),
    }


def longest_short(periods: tuple[int, ...]) -> int:
    """Return the longest period that can be a series' short season."""
    return max(_LONGEST_SHORT, min(periods[len(USUAL) :], default=0))


@kernel
def phase_of(settings: Record, phases: Any, p: int, time: int) -> Record:
    """Return the phase of a time in one of the periods."""
    return phases[settings.first_phases[p] + time % settings.periods[p]]
