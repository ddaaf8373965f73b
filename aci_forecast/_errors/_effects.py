"""What covariates add to the centre, and by what factor they change the scale.

Each covariate is standardised by its running mean and variance, and gives three *features*: its
value, its value at the last observed time, which the forecaster has reacted to, and its square.
What a lane has learnt is one array with a column for each feature.
"""

import math

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._engine._vectors import WIDTH, part, put
from aci_forecast._errors import _regression
from aci_forecast._types import Fields, Floats, Record

# The array's rows. The first four use one column for each covariate, and the Gram matrix is last.
_COUNT, _MEAN, _VARIANCE, _LAST, _X, _BETA, _GRADIENT, _EXCESS, _EVIDENCE, _ON_SCALE, _GRAM = range(
    11
)

_KINDS = 3  # Of features.
_FORGETTING = 0.997  # The share of its weight that a row keeps at each step.
_FARTHEST = 8.0  # No value counts as more than so many standard deviations.
_SETTLED = 10  # From so many values on, that also holds for the mean and the variance.
_ALWAYS = 0.98  # A covariate that has been known this often is expected to be.
_SQUARE = 0.8  # The weight of the squares among the features.
_RIDGE = 7.4  # The penalty at one step ahead, in rows.
_SHRINKAGE = 2.2  # Per step ahead: how much the guesses must have ventured to be half trusted.
_FULL_WEIGHT = 3.0  # Rows with a residual beyond so many scales count for less.
_SCALE_RIDGE = 30.0  # The penalty on a feature's effect on the scale, in rows.
_CHANCE = 4.0  # Such an effect is half believed if it is the root of so many standard errors.
_LARGEST_RATIO = 6.0  # No error counts as more than so many scales toward it.
_LARGEST_EFFECT = 2.0  # As the log of a factor on the scale.
_USUAL = 2.0  # Beyond so many standard deviations, a value's effect is unsure until it is learnt.

STATE = record_type(numbers("guess_by_error", "guess_by_guess"))
PREDICTION: Fields = numbers("effect_guess", "effect", "effect_factor")


def shape(covariates: int) -> tuple[int, int]:
    """Return the shape of a lane's array."""
    features = math.ceil(_KINDS * covariates / WIDTH) * WIDTH
    return _GRAM + features, features


@kernel
def _fitted(beta: Floats, x: Floats) -> float:
    """Add up strictly in order, so that a column which only other series use changes no digit."""
    fitted = 0.0
    for j in range(len(x)):
        fitted += beta[j] * x[j]
    return fitted


@kernel
def _standard(learnt: Floats, i: int, value: float, rows: int) -> float:
    """Return a value in standard deviations from its covariate's mean. A missing one is 0."""
    count, distance, variance = learnt[_COUNT, i], value - learnt[_MEAN, i], learnt[_VARIANCE, i]
    if variance == 0 and count < rows and not abs(distance) > 0:
        # A flag that is either set or missing, as after a join: its presence is what varies.
        share = count / rows
        distance, variance = (distance == 0) - share, share * (1 - share)
    if not (abs(distance) > 0 and count > 0):
        return 0.0
    farthest = min(_FARTHEST, math.sqrt(count))
    return clip(distance / math.sqrt(variance), -farthest, farthest)


@kernel
def lacks_one(model: Record, learnt: Floats, covariates: Floats) -> bool:
    """Tell whether a covariate is missing that has hardly ever been."""
    lacks = False
    for i in range(len(covariates)):
        lacks |= math.isnan(covariates[i]) and learnt[_COUNT, i] > _ALWAYS * model.count
    return lacks


@kernel
def _write_features(model: Record, learnt: Floats, noted: Floats) -> None:
    x, count = learnt[_X], noted.shape[1]
    for i in range(count):
        x[i] = value = _standard(learnt, i, noted[0, i], model.count)
        x[count + i] = _standard(learnt, i, noted[1, i], model.count)
        x[2 * count + i] = _SQUARE * (min(value * value, 2 * _FARTHEST) - 1) if value else 0.0


@kernel
def predict(
    model: Record, learnt: Floats, noted: Floats, covariates: Floats, prediction: Record
) -> None:
    """Note a forecast's covariates, and set their effect in scales and their factor on those."""
    for i in range(len(covariates)):
        noted[0, i], noted[1, i] = covariates[i], learnt[_LAST, i]
    _write_features(model, learnt, noted)
    x, state = learnt[_X], model.effects
    trust = state.guess_by_error / (state.guess_by_guess + _SHRINKAGE * model.delay)
    prediction.effect_guess = _fitted(learnt[_BETA], x)
    effect = prediction.effect_guess * clip(trust, 0.0, 1.0)
    # The effect is learnt in the score's unit. In scales, it would grow with its own residual.
    prediction.effect = effect / prediction.scale if prediction.scale > 0 else 0.0
    log_factor, variance = _fitted(learnt[_ON_SCALE], x), 0.0
    for i in range(len(covariates)):
        variance += max(x[i] * x[i] - _USUAL**2, 0.0) / (learnt[_GRAM + i, i] + _RIDGE)
    factor = math.exp(clip(log_factor, -_LARGEST_EFFECT, _LARGEST_EFFECT))
    prediction.effect_factor = factor * math.sqrt(1 + variance)


@kernel
def observe(learnt: Floats, noted: Floats) -> None:
    """Move the means and variances on by the covariates of a forecast that has been scored."""
    for i in range(noted.shape[1]):
        learnt[_LAST, i] = noted[0, i]
        if not math.isnan(noted[0, i]):
            learnt[_COUNT, i] += 1
            rate = max(1 - _FORGETTING, 1 / learnt[_COUNT, i])
            distance = noted[0, i] - learnt[_MEAN, i]
            if learnt[_COUNT, i] > _SETTLED and learnt[_VARIANCE, i] > 0:  # It may be a typo.
                farthest = _FARTHEST * math.sqrt(learnt[_VARIANCE, i])
                distance = clip(distance, -farthest, farthest)
            learnt[_MEAN, i] += rate * distance
            learnt[_VARIANCE, i] = (1 - rate) * (learnt[_VARIANCE, i] + rate * distance * distance)


@kernel
def learn(model: Record, learnt: Floats, noted: Floats, prediction: Record, error: float) -> None:
    """Learn from what the rest of the centre has left of an error."""
    _write_features(model, learnt, noted)
    x, state, guess = learnt[_X], model.effects, prediction.effect_guess
    size = abs(error / prediction.scale - prediction.effect) / prediction.effect_factor
    weight = 1 / max(size / _FULL_WEIGHT, 1.0)
    ventured = weight * guess / prediction.scale**2
    state.guess_by_error = _FORGETTING * state.guess_by_error + ventured * error
    state.guess_by_guess = _FORGETTING * state.guess_by_guess + ventured * guess
    gram, gradient, beta = learnt[_GRAM:], learnt[_GRADIENT], learnt[_BETA]
    _regression.add_row(gram, gradient, x, error - _fitted(beta, x), weight, _FORGETTING)
    ridge = _RIDGE * model.overlap * math.sqrt(model.overlap)
    _regression.improve(gram, gradient, beta, ridge, model.age, noted.shape[1], _KINDS)
    _learn_scale(model, learnt, min(size, _LARGEST_RATIO) - 1)


@kernel
def _learn_scale(model: Record, learnt: Floats, excess: float) -> None:
    """Fit each feature's effect on the log of the scale, as if the others' were right."""
    for j in range(0, learnt.shape[1], WIDTH):
        x = part(learnt[_X], j)
        own = excess + part(learnt[_ON_SCALE], j) * x
        found = _FORGETTING * part(learnt[_EXCESS], j) + x * own
        evidence = _FORGETTING * part(learnt[_EVIDENCE], j) + x * x
        effect = found / (evidence + _SCALE_RIDGE * model.overlap)
        put(learnt[_EXCESS], found, j)
        put(learnt[_EVIDENCE], evidence, j)
        put(
            learnt[_ON_SCALE],
            effect * effect * found / (effect * found + _CHANCE * model.overlap),
            j,
        )
