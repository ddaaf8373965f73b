"""A running ridge regression with Huber's weights, trusted as far as its guesses came true.

It is solved a little further with each row. Its array has a column for each predictor, padded with
zeros to whole parts, and these rows: the coefficients, the gradient, sums, and the Gram matrix.
"""

import math

from aci_forecast._auto._scale import LARGEST_RATIO, LONG, OUTLIER, RATES
from aci_forecast._kernels._arithmetic import clip, natural, ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import WIDTH, part, put
from aci_forecast._types import Floats

BETA, GRADIENT, SUMS, GRAM = range(4)
_BY_TARGET, _BY_GUESS, _ROWS = range(3)  # The sums: of guess times target, times guess, and of 1.
_PENALTY = 14.0  # At one step ahead, in rows.
_HUBER = 3.0  # Rows with a residual beyond so many scales count for less.


@kernel
def guess(learnt: Floats, x: Floats) -> float:
    """Add up strictly in order, so that a column which only other series use changes no digit."""
    fitted = 0.0
    for j in range(len(x)):
        fitted += learnt[BETA, j] * x[j]
    return fitted


@kernel
def significance(learnt: Floats) -> float:
    """Return how many standard errors speak for the guesses so far."""
    return ratio(learnt[SUMS, _BY_TARGET], math.sqrt(learnt[SUMS, _BY_GUESS]))


@kernel
def trust(learnt: Floats, overlap: float) -> float:
    """Return the share of a guess to believe, less half a standard error for chance."""
    ventured = learnt[SUMS, _BY_GUESS]
    proven = learnt[SUMS, _BY_TARGET] - math.sqrt(ventured) / 2
    return clip(proven / (ventured + overlap * overlap / 2), 0.0, 1.0)


@kernel
def leverage(learnt: Floats, x: Floats) -> float:
    """Return how new a row's values are to the regression."""
    found = 0.0
    for j in range(len(x)):
        found += x[j] * x[j] / (learnt[GRAM + j, j] + _PENALTY)
    return found


@kernel
def learn(
    learnt: Floats,
    x: Floats,
    used: int,
    target: float,
    guessed: float,
    scale: float,
    gain: float,
    overlap: float,
) -> None:
    """Add a row, for which ``guessed`` was the guess. ``gain`` turns ``x`` into scales.

    The first ``3 * used`` predictors are in use.
    """
    size, kept = len(x), 1 - 1.5 * RATES[LONG]
    weight = 1 / max(abs(target - guessed * trust(learnt, overlap)) / (_HUBER * scale), 1.0)
    limit = OUTLIER * LARGEST_RATIO
    ventured, outcome = clip(guessed / scale, -limit, limit), target / scale
    learnt[SUMS, _BY_TARGET] = kept * learnt[SUMS, _BY_TARGET] + weight * ventured * outcome
    learnt[SUMS, _BY_GUESS] = kept * learnt[SUMS, _BY_GUESS] + weight * ventured * ventured
    rows = learnt[SUMS, _ROWS] = learnt[SUMS, _ROWS] + 1
    residual = gain * (target - guess(learnt, x))
    for j in range(0, size, WIDTH):
        weighted, at = weight * (gain * part(x, j)), GRADIENT * size + j
        put(learnt, kept * part(learnt, at) + weighted * residual, at)
        for i in range(size):
            at = (GRAM + i) * size + j
            put(learnt, kept * part(learnt, at) + weighted * (gain * x[i]), at)

    # Coordinate descent: on all coefficients at first, and later on a third of them in turn.
    first, penalty = natural(int(rows)) % 3 * used, _PENALTY * overlap
    for i in range(0 if rows < OUTLIER else first, 3 * used if rows < OUTLIER else first + used):
        slope = learnt[GRADIENT, i] - penalty * learnt[BETA, i]
        change = slope * (1 / (learnt[GRAM + i, i] + penalty))
        learnt[BETA, i] += change
        for j in range(0, size, WIDTH):
            at = GRADIENT * size + j
            put(learnt, part(learnt, at) - change * part(learnt, (GRAM + i) * size + j), at)


@kernel
def restate(learnt: Floats, i: int, own: float, j: int, other: float) -> None:
    """Make it as if predictor ``i`` had always been ``own * x[i] + other * x[j]``."""
    learnt[BETA, i] /= own
    learnt[BETA, j] -= other * learnt[BETA, i]
    learnt[GRADIENT, i] = own * learnt[GRADIENT, i] + other * learnt[GRADIENT, j]
    for k in range(learnt.shape[1]):
        learnt[GRAM + i, k] = own * learnt[GRAM + i, k] + other * learnt[GRAM + j, k]
    for k in range(GRAM, len(learnt)):
        learnt[k, i] = own * learnt[k, i] + other * learnt[k, j]
