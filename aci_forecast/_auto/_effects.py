"""What covariates add to an error, and by what factor they change its size.

Each is standardised by its running mean and variance, and gives three predictors: its value, its
value at the last scored time, which the forecaster has reacted to, and its square. A lane keeps
two regressions on them, and then the statistics of each covariate, in one array.
"""

import math

from aci_forecast._auto import _ridge
from aci_forecast._auto._scale import LARGEST_RATIO, RATES, SLOW
from aci_forecast._kernels._arithmetic import TINY, clip
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers
from aci_forecast._kernels._vectors import WIDTH
from aci_forecast._types import Floats, Record

_ON_CENTRE, _ON_SIZE, _STATISTICS = range(3)
_COUNT, _MEAN, _VARIANCE, _LAST, _X = range(5)

PREDICTION = numbers("effect_guess", "effect", "size_guess", "size_factor", "leverage")


def shape(covariates: int) -> tuple[int, ...]:
    """Return the shape of a lane's array."""
    predictors = math.ceil(3 * covariates / WIDTH) * WIDTH
    return 3, _ridge.GRAM + predictors, predictors


@kernel
def _standard(known: Floats, i: int, value: float, rows: int) -> float:
    """Return a value in standard deviations from its covariate's mean. A missing one is 0."""
    count, distance, variance = known[_COUNT, i], value - known[_MEAN, i], known[_VARIANCE, i]
    if variance == 0 and count < rows and not abs(distance) > 0:
        # A flag that is either set or missing, as after a join: its presence is what varies.
        share = count / rows
        distance, variance = (distance == 0) - share, share * (1 - share)
    if not (abs(distance) > 0 and count > 0):
        return 0.0
    farthest = min(LARGEST_RATIO, math.sqrt(count))
    standard = distance / math.sqrt(variance) if variance else distance * math.inf
    return clip(standard, -farthest, farthest)


@kernel
def _standardise(learnt: Floats, noted: Floats, rows: int) -> None:
    known, count = learnt[_STATISTICS], noted.shape[1]
    for i in range(count):
        known[_X, i] = value = _standard(known, i, noted[0, i], rows)
        known[_X, count + i] = _standard(known, i, noted[1, i], rows)
        known[_X, 2 * count + i] = (min(value * value / 2, LARGEST_RATIO) - 0.5) * (value != 0)


@kernel
def predict(
    learnt: Floats, noted: Floats, given: Floats, errors: Record, prediction: Record
) -> bool:
    """Note a forecast's covariates and their effects. Tell if one lacks that hardly ever has."""
    lacks = False
    for i in range(len(given)):
        noted[0, i], noted[1, i] = given[i], learnt[_STATISTICS, _LAST, i]
        is_usual = learnt[_STATISTICS, _COUNT, i] > (1 - 2 * RATES[SLOW]) * errors.count
        lacks |= is_usual and math.isnan(given[i])
    _standardise(learnt, noted, errors.count)
    x, on_centre, on_size = learnt[_STATISTICS, _X], learnt[_ON_CENTRE], learnt[_ON_SIZE]
    prediction.effect_guess = _ridge.guess(on_centre, x)
    prediction.size_guess = _ridge.guess(on_size, x)
    prediction.effect = prediction.effect_guess * _ridge.trust(on_centre, 2 * errors.overlap)
    excess = prediction.size_guess * _ridge.trust(on_size, 2 * errors.overlap)
    prediction.size_factor = 1 + excess if excess > 0 else 1 / (1 - excess * (1 - excess))
    prediction.leverage = _ridge.leverage(on_size, x)
    return lacks


@kernel
def learn(learnt: Floats, noted: Floats, errors: Record, prediction: Record, error: float) -> None:
    """Learn from what the regression on recent errors has left of an error."""
    left = error - prediction.centre
    known, count, scale = learnt[_STATISTICS], noted.shape[1], prediction.scale
    if scale > TINY:
        _standardise(learnt, noted, errors.count)
        # Where errors are mostly explained, a row is worth more against the penalty.
        x, gain = known[_X], clip(errors.size / scale, 1.0, LARGEST_RATIO)
        _ridge.learn(
            learnt[_ON_CENTRE], x, count, left, prediction.effect_guess, scale, gain, errors.overlap
        )
        excess = min(abs(left - prediction.effect) / scale, LARGEST_RATIO) - 1
        _ridge.learn(
            learnt[_ON_SIZE], x, count, excess, prediction.size_guess, 1.0, 0.5, errors.overlap
        )
    for i in range(count):
        known[_LAST, i] = noted[0, i]
        if not math.isnan(noted[0, i]):
            known[_COUNT, i] += 1
            rate, distance = 1 / known[_COUNT, i], noted[0, i] - known[_MEAN, i]
            if known[_COUNT, i] > LARGEST_RATIO and known[_VARIANCE, i] > 0:  # It may be a typo.
                farthest = LARGEST_RATIO * math.sqrt(known[_VARIANCE, i])
                distance = clip(distance, -farthest, farthest)
            known[_MEAN, i] += rate * distance
            known[_VARIANCE, i] = (1 - rate) * (known[_VARIANCE, i] + rate * distance * distance)
