"""Running statistics of a sequence of errors: their size at four speeds, and their shape.

Sizes may follow *drivers*, such as the level or the season, whose weights are learnt by
exponentiated gradient. Two CUSUM tests restart the means after a lasting rise or fall.
"""

import math
from typing import Any

from aci_forecast._kernels._arithmetic import TINY, clip, follow
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type, vectors
from aci_forecast._kernels._vectors import (
    Vector,
    exceeds,
    joined,
    least,
    like,
    most,
    put,
    squashed,
    summed,
    vector,
)
from aci_forecast._types import Record

#: Of all running means: the long-run, slow, medium and fast one.
RATES = (0.002, 0.01, 0.06, 0.3)
LONG, SLOW, MEDIUM, FAST = range(4)
#: No value counts as more than so many usual ones, unless the one before it was as large.
OUTLIER = 32.0
#: A regression's residuals count as no less than the errors over this.
CLEANEST = OUTLIER**3
#: In a mean of ratios, none counts as more than this.
LARGEST_RATIO = 8.0
#: The network was fitted on series up to so long, and is shown no larger count.
LONGEST = 4000.0

#: Of the drivers: 1, the level, two sizes for each season, a band, and the history's guess.
FIRST_WEIGHTS = (0.5, 0.15, 0.05, 0.05, 0.05, 0.05, 0.1, 0.05)

_STEP = 0.16  # Of the exponentiated gradient.
_SHIFT = 2.5  # The factor on the size that the CUSUMs watch for, up and down,
_ALARM = 7.0  # and the log of the likelihood ratio at which they are believed.

SCALE = record_type(
    (
        *numbers("count", "age", "last", "last_size"),  # The age is the count since a restart.
        *vectors(sizes=4, drivers=(4, 8), weights=8, shape=8, memory=4),
        *vectors(evidence=2, run=2, shift=2),  # Per CUSUM; the last two since it left 0.
    )
)


@kernel
def reset(state: Record) -> None:
    """Forget everything. The first error overwrites the rest."""
    state.count = state.age = state.last = state.last_size = state.evidence[0] = state.evidence[
        1
    ] = 0
    put(state.sizes, 0 * vector(state.sizes))
    put(state.drivers[LONG], 0 * vector(state.weights))
    put(state.shape, 0 * vector(state.shape))
    put(state.memory, 0 * vector(state.memory))


@kernel
def _ratios(state: Record, drivers: Vector, speed: int) -> Vector:
    mean = like(drivers, state.drivers[speed])
    unknown = 1 - exceeds(mean, TINY)
    return least((drivers - drivers * unknown + unknown) / (mean + unknown), OUTLIER / 2)


@kernel
def _factor(state: Record, drivers: Vector, speed: int) -> float:
    """Return by how much some drivers raise the size above its mean at one speed."""
    return summed(vector(state.weights) * _ratios(state, drivers, speed))


@kernel
def at_all_speeds(state: Record, drivers: Vector) -> tuple[float, float, float, float]:
    """Return the size of the next error, by the means at each speed."""
    return (
        state.sizes[LONG] * _factor(state, drivers, LONG),
        state.sizes[SLOW] * _factor(state, drivers, SLOW),
        state.sizes[MEDIUM] * _factor(state, drivers, MEDIUM),
        state.sizes[FAST] * _factor(state, drivers, FAST),
    )


@kernel
def indicators(z: float) -> Vector:
    """Return what tells of the shape in an error of ``z`` mean sizes. The last four are signed."""
    size, sign = min(abs(z), LARGEST_RATIO), (z > 0) - 1.0 * (z < 0)
    far, further = size > 1.6, size > 3.2  # A normal error passes them one time in 5 and in 94.
    return joined(
        (abs(size - 1), size > 0.6, far, further, sign * size, sign, sign * far, sign * further)
    )


@kernel
def oriented(shape: Vector, sign: float) -> Vector:
    """Return means of `indicators` for the errors times a sign."""
    return shape * joined((1, 1, 1, 1, sign, sign, sign, sign))


@kernel
def _watch(state: Record, z: float, overlap: float) -> None:
    """Move the CUSUMs on by an error's size over the expected one."""
    for side, shift in enumerate((_SHIFT, 1 / _SHIFT)):
        state.run[side] = state.run[side] + 1 if state.evidence[side] > 0 else 1
        state.shift[side] = follow(state.shift[side], z, RATES[FAST] / 2, state.run[side])
        gain = min(z, 2 * _SHIFT) * (1 - 1 / shift) - math.log(shift)
        state.evidence[side] = max(state.evidence[side] + gain / overlap, 0.0)
        if state.evidence[side] > _ALARM and state.shift[side] == 0:
            state.evidence[side] = 0.0  # Zeros say nothing of the size of the next real error.
        elif state.evidence[side] > _ALARM:
            # After errors of nearly 0 the ratios are vast, but the errors themselves need not be.
            latest = LARGEST_RATIO / 2 * max(state.sizes[FAST], state.last_size)
            size = state.sizes[SLOW] * state.shift[side]
            size = state.sizes[SLOW] = state.sizes[MEDIUM] = size if side else min(size, latest)
            state.sizes[LONG] = clip(state.sizes[LONG], size / LARGEST_RATIO, size * LARGEST_RATIO)
            put(state.drivers[MEDIUM], like(vector(state.weights), state.drivers[SLOW]))
            state.age, state.evidence[side] = min(state.run[side], _ALARM), 0.0


@kernel
def observe(state: Record, drivers: Vector, error: float, overlap: float, prior: Vector) -> float:
    """Learn from an error, and return the size that it counts for.

    ``overlap`` errors in a row say as much as one on its own. The weights are drawn to ``prior``.
    """
    size, ratios, weights = abs(error), _ratios(state, drivers, SLOW), vector(state.weights)
    driven = summed(weights * ratios)
    usual = state.sizes[SLOW] * driven
    if state.count == 0:
        put(state.weights, joined(FIRST_WEIGHTS))
    elif usual > TINY:
        size = min(size, max(OUTLIER * max(usual, state.sizes[LONG]), state.last_size))
        z = math.copysign(size / usual, error) if size else 0.0
        excess = min(abs(z), LARGEST_RATIO) - 1
        step = least(most(_STEP / overlap * excess * (ratios / driven - 1), -1.0), 1.0)
        weights = weights * (1 + step * (1 + step / 2)) + prior / (state.count + 2)
        put(state.weights, weights / summed(weights))
        rate = max(RATES[LONG], 1 / min(state.count, state.age + 2 * OUTLIER))
        shape, memory = vector(state.shape), vector(state.memory)
        put(state.shape, shape + rate * (indicators(z) - shape))
        # Do signs repeat, do the quicker means foretell the size, and are errors often tiny?
        medium = min(state.sizes[MEDIUM] / state.sizes[SLOW], LARGEST_RATIO) - 1
        fast = min(state.sizes[FAST] / state.sizes[SLOW], LARGEST_RATIO) - 1
        now = joined((z * state.last > 0, excess * medium, excess * fast, abs(z) < 0.1))
        put(state.memory, memory + rate * (now - memory))
        state.last = z
        _watch(state, abs(z), overlap)
    state.count, state.age, state.last_size = state.count + 1, state.age + 1, abs(error)
    known = like(drivers, state.drivers[LONG])
    drivers = least(drivers, OUTLIER * known + drivers * (1 - exceeds(known, TINY)))
    for speed, rate in enumerate(RATES):
        rate = max(rate, 1 / (state.age if speed else state.count))
        means = like(drivers, state.drivers[speed])
        put(state.drivers[speed], means + rate * (drivers - means))
        state.sizes[speed] += rate * (size - state.sizes[speed])
    return size


@kernel
def summarise(state: Record, sign: float, out: Any) -> None:
    """Write 16 features: the shape, how errors depend on each other, the CUSUMs and the counts."""
    counts = (min(state.count, LONGEST), min(state.age, LONGEST))
    put(out, squashed(LARGEST_RATIO * oriented(vector(state.shape), sign)))
    put(out, squashed(LARGEST_RATIO * vector(state.memory)), 8)
    put(out, squashed(joined((state.evidence[0], state.evidence[1]) + counts)), 12)
