"""What covariates add to an error, and by what factor they change its size.

Each is standardised, and gives three predictors: its value, its value at the last scored time,
which the forecaster has reacted to, and its square. A constant stands in as one more covariate. A
lane keeps two regressions on them, and then the statistics of each covariate, in one array.
"""

import math

from aci_forecast._auto import _ridge
from aci_forecast._auto._scale import CLEANEST, LARGEST_RATIO, OUTLIER, RATES, SLOW
from aci_forecast._kernels._arithmetic import TINY, clip, follow
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers
from aci_forecast._kernels._vectors import WIDTH
from aci_forecast._types import Floats, Record

_ON_CENTRE, _ON_SIZE, _STATISTICS = range(3)
# The count of its values, and of all rows up to the last of them.
# The origin and the unit, by which values are standardised, follow the mean and deviation in steps.
_COUNT, _ROWS, _MEAN, _VARIANCE, _ORIGIN, _UNIT, _LAST, _X = range(8)
# The constant needs no statistics. Its column holds when the last error came, and the share of
# the overlap that is spared because forecasts are not made at every time.
_WHEN, _SPARED = _LAST, _MEAN
_NORMAL = 0.62  # The mean of z + log(z + 0.01), for the size z of a normal error over its mean.

PREDICTION = numbers("effect_guess", "effect", "size_guess", "size_factor", "leverage")


def shape(covariates: int) -> tuple[int, ...]:
    """Return the shape of a lane's array."""
    predictors = math.ceil(3 * (covariates + 1) / WIDTH) * WIDTH * (covariates > 0)
    return 3, _ridge.GRAM + predictors, predictors


@kernel
def _standard(known: Floats, i: int, value: float, rows: int) -> float:
    """Return a value in standard deviations from its covariate's mean. A missing one is 0."""
    count, distance, unit = known[_COUNT, i], value - known[_ORIGIN, i], known[_UNIT, i]
    if unit == 0 and count < rows and not abs(distance) > 0:
        # A flag that is either set or missing, as after a join: its presence is what varies.
        share = count / rows
        distance, unit = (distance == 0) - share, math.sqrt(share * (1 - share))
    if not (abs(distance) > 0 and count > 0):
        return 0.0
    farthest = min(LARGEST_RATIO, math.sqrt(count))
    return clip(distance / unit, -farthest, farthest)


@kernel
def _standardise(learnt: Floats, noted: Floats, rows: int) -> None:
    known, count = learnt[_STATISTICS], noted.shape[1]
    for i in range(count):
        known[_X, i] = value = _standard(known, i, noted[0, i], rows)
        known[_X, count + 1 + i] = _standard(known, i, noted[1, i], rows)
        known[_X, 2 * count + 2 + i] = (min(value * value / 2, LARGEST_RATIO) - 0.5) * (value != 0)
    known[_X, count] = 1.0


@kernel
def _overlap(learnt: Floats, errors: Record, covariates: int) -> float:
    """Return how many errors in a row say as much as one. Those a horizon apart each count."""
    return errors.overlap * math.sqrt(1 - learnt[_STATISTICS, _SPARED, covariates])


@kernel
def predict(
    learnt: Floats, noted: Floats, given: Floats, errors: Record, prediction: Record
) -> bool:
    """Note a forecast's covariates and their effects. Tell if one lacks that hardly ever has."""
    lacks = False
    for i in range(len(given)):
        noted[0, i], noted[1, i] = given[i], learnt[_STATISTICS, _LAST, i]
        # One that has run out stays a lack. A few values in a row may be a flag that was set.
        count = learnt[_STATISTICS, _COUNT, i]
        rows = learnt[_STATISTICS, _ROWS, i] if count > OUTLIER else errors.count
        lacks |= count > (1 - 2 * RATES[SLOW]) * rows and math.isnan(given[i])
    _standardise(learnt, noted, errors.count)
    x, on_centre, on_size = learnt[_STATISTICS, _X], learnt[_ON_CENTRE], learnt[_ON_SIZE]
    prediction.effect_guess = _ridge.guess(on_centre, x)
    x[len(given)] = 0.0  # The usual size is the scale's to learn.
    prediction.size_guess = _ridge.guess(on_size, x)
    overlap = _overlap(learnt, errors, len(given))
    prediction.effect = prediction.effect_guess * _ridge.trust(on_centre, 2 * overlap)
    exponent = prediction.size_guess * _ridge.trust(on_size, 2 * overlap)
    prediction.size_factor = math.exp(clip(exponent, -LARGEST_RATIO, LARGEST_RATIO))
    prediction.leverage = _ridge.leverage(on_size, x)
    return lacks


@kernel
def learn(
    learnt: Floats, noted: Floats, errors: Record, prediction: Record, error: float, time: int
) -> None:
    """Learn from an error. The regression on recent errors gets what this one leaves."""
    count, scale, factor = noted.shape[1], prediction.scale, prediction.size_factor
    known = learnt[_STATISTICS]
    if errors.count:
        spared = 1 - 1 / clip(time - known[_WHEN, count], 1.0, prediction.step)
        known[_SPARED, count] = follow(known[_SPARED, count], spared, RATES[SLOW], errors.count)
    known[_WHEN, count], overlap = time, _overlap(learnt, errors, count)
    if scale > TINY:
        _standardise(learnt, noted, errors.count)
        x, on_centre, on_size = learnt[_STATISTICS, _X], learnt[_ON_CENTRE], learnt[_ON_SIZE]
        # Where errors are mostly explained, a row is worth more against the penalty. The size's
        # factor counts only in part, as it may stand for an effect that is still to be learnt.
        gain, own = clip(errors.size / scale, 1.0, CLEANEST), scale * math.sqrt(factor)
        guessed = prediction.effect_guess
        _ridge.learn(on_centre, x, count + 1, error, guessed, own, gain, overlap)
        # Sizes have a log link. Both the ratio and its logarithm say how far off the factor was.
        z, x[count] = abs(error - prediction.effect - prediction.centre) / (scale * factor), 0.0
        target = math.log(factor) + (min(z, LARGEST_RATIO) + math.log(z + 0.01) - _NORMAL) / 2
        gain = clip(_ridge.significance(on_size) / 6, 0.5, LARGEST_RATIO)
        guessed = prediction.size_guess
        _ridge.learn(on_size, x, count + 1, target, guessed, 1.0, gain, overlap)
    for i in range(count):
        learnt[_STATISTICS, _LAST, i] = noted[0, i]
        if not math.isnan(noted[0, i]):
            learnt[_STATISTICS, _ROWS, i] = errors.count + 1
            _observe(learnt, i, count, noted[0, i])


@kernel
def _observe(learnt: Floats, i: int, covariates: int, value: float) -> None:
    """Update a covariate's statistics, and its standardisation if they have moved away from it."""
    known = learnt[_STATISTICS]
    known[_COUNT, i] += 1
    rate, distance = 1 / known[_COUNT, i], value - known[_MEAN, i]
    if known[_COUNT, i] > LARGEST_RATIO and known[_UNIT, i] > 0:  # It may be an outlier.
        distance = clip(distance, -LARGEST_RATIO * known[_UNIT, i], LARGEST_RATIO * known[_UNIT, i])
    known[_MEAN, i] += rate * distance
    known[_VARIANCE, i] = (1 - rate) * (known[_VARIANCE, i] + rate * distance * distance)
    unit, moved = math.sqrt(known[_VARIANCE, i]), known[_ORIGIN, i] - known[_MEAN, i]
    if not abs(moved) + abs(unit - known[_UNIT, i]) >= unit / LARGEST_RATIO:
        return
    if known[_UNIT, i] > 0 and unit > 0:
        # A value x becomes a x + b. The regressions are restated, so that they guess as before.
        a, b, last = known[_UNIT, i] / unit, moved / unit, covariates + 1 + i
        square = last + covariates + 1
        for regression in (learnt[_ON_CENTRE], learnt[_ON_SIZE]):
            _ridge.restate(regression, square, a * a, i, a * b)
            _ridge.restate(regression, square, 1.0, covariates, (a * a + b * b - 1) / 2)
            _ridge.restate(regression, i, a, covariates, b)
            _ridge.restate(regression, last, a, covariates, b)
    known[_ORIGIN, i], known[_UNIT, i] = known[_MEAN, i], unit
