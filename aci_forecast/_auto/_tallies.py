"""How the errors of many steps or series compare with what their histories suggested.

All summands are whole numbers, so their sums are exact and no order of the series changes them.
"""

import math
from typing import Any

import numpy as np

from aci_forecast._auto._scale import LARGEST_RATIO, OUTLIER
from aci_forecast._kernels._arithmetic import ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type, vectors
from aci_forecast._kernels._vectors import DOUBLING_BITS, joined, put, squashed, vector
from aci_forecast._types import Record

MEMORY = 60  # A tally forgets once it weighs as much as so many errors one step ahead.
_PER_DOUBLING = math.log(2) / 2**DOUBLING_BITS  # Undoes `squashed`.

#: The ``new`` ones are sums over the time ``due``, which are learnt from together.
TALLY = record_type((*numbers("weight", "new_weight"), ("due", "i8"), *vectors(means=8, new=8)))
#: The errors of all steps of one series and group: their tally, and their size over their growth.
SHARED = record_type((("tally", TALLY), *numbers("weight", "size")))


@kernel
def compare(prediction: Record, error: float, out: Any) -> None:
    """Write how an error compares with the history's guess, the forecast's size and the band."""
    size, gap = error / prediction.prior, prediction.gap / prediction.prior
    of_level = ratio(abs(error), prediction.level)
    of_band = ratio(abs(error), prediction.radii[int(error > 0)])
    toward = size * (gap / (1 + gap * gap))  # Above 1/2, the history's forecast was the better.
    put(out, squashed(OUTLIER * joined((abs(size), OUTLIER * of_level, abs(size - gap), of_band))))
    put(out, squashed(joined((abs(size) / 4, prediction.sign * size, toward, 0))), 4)


@kernel
def add(tally: Record, time: int, step: int, comparison: Any) -> None:
    """Note the comparison of an error at some time. It weighs about ``1 / step``."""
    if time != tally.due:
        _conclude(tally)
        tally.due = time
    weight = max(MEMORY // step, 1)
    tally.new_weight += weight
    put(tally.new, vector(tally.new) + weight * vector(comparison))


@kernel
def _conclude(tally: Record) -> None:
    """Learn from what was noted, if that is still to do. Errors of one time share their shocks."""
    if tally.new_weight > 0:
        weight = 1 / (MEMORY / tally.new_weight + 2 / MEMORY)
        tally.weight = min(tally.weight + weight, MEMORY)
        means = vector(tally.means)
        put(
            tally.means,
            means + weight / tally.weight * (vector(tally.new) / tally.new_weight - means),
        )
        put(tally.new, 0 * means)
        tally.new_weight = 0.0


@kernel
def summarise(tally: Record, out: Any, start: int) -> None:
    """Write 8 features: the means, and in the place of the last their weight."""
    _conclude(tally)
    put(out, vector(tally.means) + squashed(joined((0, 0, 0, 0, 0, 0, 0, 4 * tally.weight))), start)


@kernel
def learn_size(shared: Record, prediction: Record, error: float) -> None:
    """Count an error toward the mean size of all steps'."""
    size = abs(error) / prediction.growth
    if shared.weight > LARGEST_RATIO and shared.size > 0:
        size = min(size, OUTLIER * shared.size)
    shared.weight = min(shared.weight + 1 / prediction.step, MEMORY)
    shared.size += (size - shared.size) / (prediction.step * shared.weight)


@kernel
def offer(whole: Record, own: Record, features: Record) -> None:
    """Write a pool's features, and as candidates its usual shares of the prior and the level."""
    summarise(whole, features.pool, 0)
    summarise(own, features.pool, 8)
    of_prior = math.expm1(whole.means[0] * _PER_DOUBLING) / OUTLIER
    of_level = math.expm1(whole.means[1] * _PER_DOUBLING) / (OUTLIER * OUTLIER)
    features.sizes[5] = min(of_prior * np.float64(features.sizes[7]), OUTLIER)
    features.sizes[4] = min(of_level * features.level, OUTLIER)
