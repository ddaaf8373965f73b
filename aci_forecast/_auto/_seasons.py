"""A seasonal profile: running statistics for each phase of one period.

A time between two phases, as with a period that is not whole, reads and teaches both.
"""

import math

from aci_forecast._auto._periods import mean_change
from aci_forecast._auto._scale import MEDIUM, RATES
from aci_forecast._kernels._arithmetic import TINY, clear, follow, natural, ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type
from aci_forecast._types import Floats, Record

#: What is kept of a phase: its last value; its mean distance from the level, and that as a share
#: of the level; the mean size of its change since the cycle before, and of its one-step error.
VALUE, COMPONENT, SHARE, CHANGE, ERROR = FIELDS = range(5)
_SPEEDS = (1 / RATES[MEDIUM], 1.3, 2.5, 0.6, 0.6)  # Their rates, over the medium one.

SEASON = record_type(
    (
        *numbers("first", "size", "start", "count", kind="i8"),  # Its phases' rows, and their time.
        *numbers("period", "level", "change", "error"),  # The last three are means over phases.
    )
)
Place = tuple[int, int, float]  # Two phases' rows, and the weight of the second.


@kernel
def place(season: Record, time: int) -> Place:
    """Return where a time falls."""
    time -= season.start
    at = (time - math.floor(time / season.period) * season.period) * (season.size / season.period)
    i = min(natural(int(at)), season.size - 1)
    return (
        natural(season.first + i),
        natural(season.first + (i + 1) * (i + 1 < season.size)),
        at - i,
    )


@kernel
def read(phases: Floats, at: Place, field: int) -> float:
    """Return one statistic at a place."""
    return phases[at[0], field] + at[2] * (phases[at[1], field] - phases[at[0], field])


@kernel
def factors(season: Record, phases: Floats, at: Place) -> tuple[float, float]:
    """Return how much larger than usual the changes and the errors are at a place."""
    change, error = read(phases, at, CHANGE), read(phases, at, ERROR)
    return (
        max(change, 0.0) / season.change if season.change > TINY else 1.0,
        max(error, 0.0) / season.error if season.error > TINY else 1.0,
    )


@kernel
def start(season: Record, phases: Floats, past: Floats, time: int, period: float) -> None:
    """Get ready to observe ``past``, which begins at a time, by making up the cycle before it."""
    size, first = int(period + 0.5), 0
    season.period, season.size, season.start, season.count = period, size, time, 0
    season.level = season.change = season.error = 0.0
    while math.isnan(past[first]):
        first += 1
    value, rise = past[first], mean_change(past, size, size * (size > 1))
    for i in range(size):
        value = value if math.isnan(past[i]) else past[i]
        clear(phases[season.first + i])
        phases[season.first + i, VALUE] = value - rise
        season.level = follow(season.level, value - rise, 0.0, i + 1)


@kernel
def _teach(phases: Floats, at: Place, field: int, value: float, cycles: int) -> float:
    """Move a phase's mean toward its value in a cycle, and return by how much."""
    rate = max(_SPEEDS[field] * RATES[MEDIUM], 1 / max(cycles, 1))
    move = rate * (value - read(phases, at, field))
    phases[at[0], field] += (1 - at[2]) * move
    phases[at[1], field] += at[2] * move
    return move


@kernel
def observe(season: Record, phases: Floats, at: Place, y: float, error: float, unit: float) -> None:
    """Learn from a value and its one-step error. ``unit`` keeps shares of a small level finite."""
    cycles, before = season.count // season.size, read(phases, at, VALUE)
    season.count += 1
    season.level += _teach(phases, at, VALUE, y, 1) / season.size
    season.change += _teach(phases, at, CHANGE, abs(y - before), cycles) / season.size
    season.error += _teach(phases, at, ERROR, abs(error), cycles) / season.size
    if season.size > 1:
        _teach(phases, at, COMPONENT, y - season.level, cycles + 1)
        _teach(phases, at, SHARE, ratio(y - season.level, abs(season.level) + unit), cycles + 1)
