"""What covariates add to an error, and by what factor they change its size.

Each gives five predictors: its value and that squared, whether it is missing, and the first two at
the last scored time, which the forecaster has reacted to. The rest of the model sees the errors
without these effects, and its results get them back.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _ridge
from aci_forecast._auto._chunk import Chunk, Pending
from aci_forecast._auto._distribution import GEOMETRIC
from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Fields, Ints, Reals

_PENALTIES = (1, 2, 5, 2, 3)  # Of the five predictors.
_SHRINKAGE = 1.3  # An effect is halved when it is about the root of this in standard errors.
_FARTHEST = 2.0  # A row counts for less if a value lies so many times as far out as any before.
_SMALLEST = 1e-100  # Rows are divided by the errors' size, and their products must stay finite.
_NORMAL = 0.62  # The mean of z + log(z + 0.01), for the size z of a normal error over its mean.
_STRONGEST = 7.0  # The logarithm of the largest factor.
_KEEP, _KEEP_RECORD = np.array([[0.99]]), np.array([[0.996]])
_SCEPTICISM = 1.0  # The logarithm of the odds that covariates tell nothing.


class Effects(NamedTuple):
    """What the covariates mean for each forecast."""

    shift: Reals
    factor: Reals
    blind: Any  # It lacks one that is hardly ever missing.

    @classmethod
    def none(cls, forecasts: int) -> "Effects":
        """Return the effects of no covariates."""
        return cls(np.zeros(forecasts), np.ones(forecasts), np.zeros(forecasts, bool))

    def times(self, spread: Reals) -> "Effects":
        """Return the effects on errors that were divided by a spread, as that comes back."""
        return self._replace(shift=self.shift * spread, factor=self.factor * spread)


class _Design(NamedTuple):
    """The predictors, of which the first is a constant."""

    scored: Reals  # (predictor, outcome)
    weight: Reals  # Of each of those rows.
    asked: Reals  # (predictor, forecast)


def fields(columns: int) -> Fields:
    """Return what a lane learns."""
    regression = [
        *_ridge.fields(len(_PENALTIES) * columns + 1),
        ("sizes", "f8", (2,)),
        ("record", "f8", (3,)),  # Of the guesses: sums of squares and products with the targets.
    ]
    by_column = ("counts", "first", "last", "farthest", "lacks", "lacked")
    return (
        *((name, "f8", (columns,)) for name in by_column),
        ("when", "f8", (1,)),
        ("logarithms", "f8", (2,)),
        ("shift", regression),
        ("rough", regression),
        ("fine", regression),
    )


def notes(columns: int) -> Fields:
    """Return what is noted of a forecast."""
    guesses = ("shift", "trusted shift", "rough", "trusted rough", "fine")
    return (
        *((name, "f8", (columns,)) for name in ("covariates", "earlier")),
        *((name, "f8") for name in guesses),
    )


def effects(store: Any, lanes: Sequences, pending: Pending, chunk: Chunk, errors: Reals) -> Effects:
    """Learn from the outcomes' errors, and return the effects on the forecasts'."""
    given = chunk.forecasts.covariates
    scored = pending.carry("covariates", given)
    counts = lanes.accumulated(np.add, store["counts"], ~np.isnan(scored))
    design = _design(store, lanes, pending, scored, given, counts)
    design = design._replace(weight=design.weight / np.sqrt(_overlap(store, lanes, chunk)))
    shift = _regression(store, "shift", lanes, pending, design, errors, np.ones(len(errors)))

    size = np.abs(errors - pending.carry("trusted shift", shift))
    factor = np.exp(_exponent(store, lanes, pending, design, size))
    return Effects(shift, factor, _is_blind(store, lanes, scored, given, counts))


def _exponent(
    store: Any, lanes: Sequences, pending: Pending, design: _Design, size: Reals
) -> Reals:
    """Return the logarithm of each forecast's factor, given the sizes of the outcomes' errors."""
    # Sizes are compared in logarithms with their running mean. An error of 0 has none.
    logarithm = np.log(size, out=np.zeros(len(size)), where=size > 0)
    sums = lanes.decaying(store["logarithms"], np.array([logarithm, size > 0]), _KEEP)
    excess = clip(logarithm - ratio(*lanes.after_events(sums)), -_STRONGEST, _STRONGEST)
    rough = _regression(store, "rough", lanes, pending, design, excess, size > 0)
    rough = clip(rough, -_STRONGEST, _STRONGEST)

    # Errors near 0 make logarithms noisy. Around a rough fit, the sizes themselves say twice as
    # much, as in a step of Fisher scoring. Only a very large effect is better left to the first.
    then = pending.carry("trusted rough", rough)
    z = np.exp(excess - then) / GEOMETRIC
    target = then + (np.minimum(z, 6) + np.log(z + 0.01) - _NORMAL) / 2
    fine = _regression(store, "fine", lanes, pending, design, target, size > 0)
    fine = clip(fine, -_STRONGEST, _STRONGEST)
    return fine + (rough - fine) * clip(np.abs(rough) - 1.5, 0, 1)


def _design(
    store: Any, lanes: Sequences, pending: Pending, scored: Reals, given: Reals, counts: Reals
) -> _Design:
    """Return the predictors, given the outcomes' and the forecasts' covariates."""
    # Values are measured from their first, as a large offset would swamp the sums of products.
    is_first = ~np.isnan(scored) & (lanes.before_events(counts) == 0)
    first = lanes.accumulated(np.add, store["first"], np.where(is_first, scored, 0))
    scored = scored - lanes.after_events(first)
    given = (given - lanes.at_questions(first)) * (lanes.at_questions(counts) > 0)

    # One value far beyond all others would decide the fit. A second one is believed.
    values = np.where(np.isnan(scored), 0, scored)
    farthest = lanes.accumulated(np.maximum, store["farthest"], np.abs(values))
    reach = _FARTHEST * lanes.before_events(farthest)
    share = np.where((reach > 0) & (np.abs(values) > reach), reach / np.abs(values), 1)
    earlier = lanes.at_questions(lanes.latest(store["last"], values * share))

    def predictors(own: Reals, earlier: Reals) -> Reals:
        is_missing = np.isnan(own)
        own = np.where(is_missing, 0, own)
        one = np.ones((1, own.shape[1]))
        return np.concatenate([one, own, own * own, is_missing, earlier, earlier * earlier])

    of_outcomes = predictors(scored, pending.carry("earlier", earlier))
    return _Design(of_outcomes, share.min(axis=0) ** 3, predictors(given, earlier))


def _is_blind(store: Any, lanes: Sequences, scored: Reals, given: Reals, counts: Reals) -> Any:
    """Tell which forecasts lack a covariate that is hardly ever missing."""
    # A run of values and then none is a feed that has stopped. Scattered ones are a flag.
    lacks = lanes.accumulated(np.add, store["lacks"], np.isnan(scored))
    until_last = ~np.isnan(scored) * lanes.after_events(lacks)
    lacked = lanes.accumulated(np.maximum, store["lacked"], until_last)
    count, lacks, lacked = map(lanes.at_questions, (counts, lacks, lacked))
    return (np.isnan(given) & (count > 20 * np.where(count > 30, lacked, lacks))).any(axis=0)


def _overlap(store: Any, lanes: Sequences, chunk: Chunk) -> Reals:
    """Return how many errors in a row say as much as one. Those a horizon apart each count."""
    time, step = chunk.outcomes.time, chunk.outcomes.step
    # Half a step tells a time from a fresh start, whose first error overlaps with none.
    before = lanes.before_events(lanes.latest(store["when"], time[None] + 0.5)[0])
    return np.sqrt(step / np.where(before == 0, step, clip(time + 0.5 - before, 1, step)))


def _regression(
    store: Any,
    name: str,
    lanes: Sequences,
    pending: Pending,
    design: _Design,
    target: Reals,
    usable: Any,
) -> Reals:
    """Return the guess at each forecast, as far as such guesses have held."""
    store = store[name]
    sums = lanes.decaying(store["sizes"], np.array([np.abs(target), usable]), _KEEP)
    size = ratio(*lanes.after_events(sums))
    weight = design.weight * usable * (size > _SMALLEST)
    rows = np.concatenate([design.scored, target[None]])
    rows *= ratio(weight, np.maximum(size, np.abs(target) / 4))
    guess = _ridge.guesses(store, lanes, rows, design.asked, partial(_solve, name == "shift"))

    # Each row's weight must not depend on its target, or a skewed target would bias the slope.
    then = pending.carry(name, guess)
    unit = np.maximum(size, np.abs(then) / 1.5)
    missed, then = weight * clip(ratio(target - then, unit), -4, 4), weight * ratio(then, unit)
    products = np.array([then * then, then * missed, (then * missed) ** 2])
    record = lanes.decaying(store["record"], products, _KEEP_RECORD)
    return guess * _trust(*lanes.at_questions(record))


def _trust(squares: Reals, products: Reals, noise: Reals) -> Reals:
    """Return the chance that the guesses are right, and not worthless.

    The sums are of the guesses' squares, of their products with what they missed, and of those
    products' squares.
    """
    evidence = (products + squares / 2) * ratio(squares, noise)  # A log likelihood ratio.
    return (squares > 0) / (1 + np.exp(_SCEPTICISM - clip(evidence, -30, 30)))


def _solve(with_mean: bool, gram: Reals, coefficients: Reals, _: Ints) -> Reals:
    """Solve for standardised predictors."""
    means = ratio(gram[:, 0, 1:], gram[:, 0, :1])
    centred = gram[:, 1:, 1:] - means[:, :, None] * gram[:, None, 0, 1:]
    squares = np.einsum("ijj->ij", centred)
    varies = squares > 1e-10 * np.einsum("ijj->ij", gram)[:, 1:]
    scales = np.where(varies, 1 / np.sqrt(squares), 0)
    correlations = centred * scales[:, :, None] * scales[:, None]

    # A first fit tells how far each effect stands out of its noise, and so how much to shrink it.
    rest = _ridge.unexplained(centred, coefficients[:, 1:])
    rows, count = np.maximum(gram[:, -1, -1], 1), varies.sum(axis=1)
    penalty = np.repeat(_PENALTIES, means.shape[1] // len(_PENALTIES))
    strength = (count + 1) * rest / (1.1 - rest) / rows / 10
    found = _ridge.solved(correlations, penalty * strength[:, None] + 1e-10)
    rest = _ridge.unexplained(correlations, found) * (1 + count / rows)
    variance = (rest / rows)[:, None]
    shrinkage = _SHRINKAGE * variance / (found * found + variance / 100)
    found = _ridge.solved(correlations, penalty * shrinkage + 1e-10)
    found *= scales[:, :-1] * np.sqrt(squares[:, -1:].clip(0))
    # The mean is left to the lane's bias, unless effects are so large that it wanders with them.
    mean = means[:, -1] * clip(2 - rest / 0.3, 0, 1) * with_mean
    return np.column_stack([mean - (found * means[:, :-1]).sum(axis=1), found])
