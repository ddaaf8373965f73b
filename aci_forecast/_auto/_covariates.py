"""What covariates add to an error, and by what factor they change its size.

Each gives four predictors: its value, its square, whether it is missing, and its value at the last
scored time, which the forecaster has reacted to. The rest of the model sees the errors without
these effects, and its results get them back.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _ridge
from aci_forecast._auto._chunk import Chunk, Pending
from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Fields, Floats, Ints

_PENALTIES = (1.0, 4.0, 4.0, 4.0)  # Of the four predictors, in rows.
_FARTHEST = 2.0  # A value counts as at most so many times as far out as any before it.
_SMALLEST = 1e-100  # Rows are divided by the errors' size, and their products must stay finite.
_KEEP = np.array([[0.99]])


class Effects(NamedTuple):
    """What the covariates mean for each forecast."""

    shift: Floats
    factor: Floats
    blind: Any  # It lacks one that is hardly ever missing.

    @classmethod
    def none(cls, forecasts: int) -> "Effects":
        """Return the effects of no covariates."""
        return cls(np.zeros(forecasts), np.ones(forecasts), np.zeros(forecasts, bool))


def fields(columns: int) -> Fields:
    """Return what a lane learns."""
    regression = (
        *_ridge.fields(4 * columns + 1),
        ("sizes", "f8", (2,)),
        ("record", "f8", (3,)),  # Of the guesses: sums of squares and products with the targets.
    )
    return (
        *((name, "f8", (columns,)) for name in ("first", "last", "lacks", "lacked")),
        *((name, "f8", (columns,)) for name in ("counts", "farthest")),
        ("when", "f8", (1,)),
        ("logarithms", "f8", (2,)),
        ("shift", list(regression)),
        ("factor", list(regression)),
    )


def notes(columns: int) -> Fields:
    """Return what is noted of a forecast."""
    return (
        ("covariates", "f8", (columns,)),
        ("earlier", "f8", (columns,)),
        ("shift", "f8", (2,)),
        ("factor", "f8", (2,)),
    )


def effects(
    store: Any, lanes: Sequences, pending: Pending, chunk: Chunk, errors: Floats
) -> Effects:
    """Learn from the outcomes' errors, and return the effects on the forecasts'."""
    scored, asked, blind = _predictors(store, lanes, pending, chunk)
    overlap = _overlap(store, lanes, chunk)
    learnt = lanes, pending, scored, asked, overlap
    shift, was = _regression(store["shift"], "shift", errors, np.ones(len(errors)), *learnt)

    # Sizes are compared in logarithms with their running mean. An error of 0 has none.
    has_size = errors != was
    logarithm = np.log(np.abs(errors - was), out=np.zeros(len(errors)), where=has_size)
    sums = lanes.decaying(store["logarithms"], np.array([logarithm, has_size]), _KEEP)
    excess = clip(logarithm - ratio(*lanes.after_events(sums)), -7, 7)
    exponent, _ = _regression(store["factor"], "factor", excess, has_size, *learnt)
    return Effects(shift, np.exp(clip(exponent, -7, 7)), blind)


def _predictors(store: Any, lanes: Sequences, pending: Pending, chunk: Chunk) -> tuple[Any, ...]:
    """Return the predictors of the outcomes and of the forecasts, and which forecasts are blind."""
    given = chunk.forecasts.covariates
    scored = pending.carry("covariates", given)
    known = ~np.isnan(scored)
    # Values are measured from their first, as a large offset would swamp the sums of products.
    counts = lanes.accumulated(np.add, store["counts"], known)
    is_first = known & (lanes.before_events(counts) == 0)
    first = lanes.accumulated(np.add, store["first"], np.where(is_first, scored, 0))
    scored = np.where(known, scored - lanes.after_events(first), 0)
    # One value far beyond all others would decide the fit. A second one is believed.
    farthest = lanes.accumulated(np.maximum, store["farthest"], np.abs(scored))
    reach = _FARTHEST * lanes.before_events(farthest)
    scored = np.where(reach > 0, clip(scored, -reach, reach), scored)
    asked = np.where(np.isnan(given), 0, given - lanes.at_questions(first))
    asked *= lanes.at_questions(counts) > 0

    earlier = lanes.at_questions(lanes.latest(store["last"], scored))
    of_outcomes = [np.ones((1, scored.shape[1])), scored, scored**2, ~known]
    of_outcomes.append(pending.carry("earlier", earlier))
    of_forecasts = [np.ones((1, asked.shape[1])), asked, asked**2, np.isnan(given), earlier]

    # A run of values and then none is a feed that has stopped. Scattered ones are a flag.
    lacks = lanes.accumulated(np.add, store["lacks"], ~known)
    lacked = lanes.accumulated(np.maximum, store["lacked"], known * lanes.after_events(lacks))
    count, lacks, lacked = (lanes.at_questions(table) for table in (counts, lacks, lacked))
    is_steady = count > 20 * np.where(count > 30, lacked, lacks)
    blind = (np.isnan(given) & is_steady).any(axis=0)
    return np.concatenate(of_outcomes), np.concatenate(of_forecasts), blind


def _overlap(store: Any, lanes: Sequences, chunk: Chunk) -> Floats:
    """Return how many errors in a row say as much as one. Those a horizon apart each count."""
    time, step = chunk.outcomes.time, chunk.outcomes.step
    # Half a step tells a time from a fresh start, whose first error overlaps with none.
    before = lanes.before_events(lanes.latest(store["when"], time[None] + 0.5)[0])
    return np.sqrt(step / np.where(before == 0, step, clip(time + 0.5 - before, 1, step)))


def _regression(
    store: Any,
    name: str,
    target: Floats,
    counts: Floats,
    lanes: Sequences,
    pending: Pending,
    scored: Floats,
    asked: Floats,
    overlap: Floats,
) -> tuple[Floats, Floats]:
    """Return the guesses at the forecasts and the outcomes, as far as such guesses have held."""
    sums = lanes.decaying(store["sizes"], np.array([np.abs(target), counts]), _KEEP)
    size = ratio(*lanes.after_events(sums))
    counts = counts * (size > _SMALLEST)
    weight = ratio(counts, np.maximum(size, np.abs(target) / 4))
    rows = np.concatenate([scored, target[None]]) * (weight / np.sqrt(overlap))
    guess = _ridge.guesses(store, lanes, rows, asked, partial(_solve, name == "shift"))
    guess = clip(guess, *np.multiply.outer([-1e3, 1e3], ratio(*lanes.at_questions(sums))))

    earlier, place = pending.joined(name, np.array([guess, guess]))
    was = earlier[0, place]
    weight = ratio(counts, np.maximum(size, np.abs([target, was]).max(axis=0) / 4))
    was, target = was * weight, target * weight
    products = np.array([was * was, was * target, (was * (target - was)) ** 2]) / overlap
    squares, products, noise = lanes.at_questions(
        lanes.decaying(store["record"], products, _KEEP**0.3)
    )
    trusted = guess * clip(ratio(products - 0.5 * np.sqrt(noise), squares) * 1.1, 0, 1)
    return trusted, pending.carry(name, np.array([guess, trusted]))[1]


def _solve(with_mean: bool, gram: Floats, coefficients: Floats, _: Ints) -> Floats:
    """Solve for standardised predictors. The first is a constant."""
    means = ratio(gram[:, 0, 1:], gram[:, 0, :1])
    centred = gram[:, 1:, 1:] - means[:, :, None] * gram[:, None, 0, 1:]
    squares = np.einsum("ijj->ij", centred)
    varies = squares > 1e-10 * np.einsum("ijj->ij", gram)[:, 1:]
    scales = np.where(varies, 1 / np.sqrt(squares), 0)
    correlations = centred * scales[:, :, None] * scales[:, None]

    # The more the last coefficients explain, the larger the effects that are believed.
    rest = _ridge.unexplained(centred, coefficients[:, 1:])
    rows = np.maximum(gram[:, -1, -1], 1)
    strength = (varies[:, :-1].sum(axis=1) / 2 + 1) * rest / (1.1 - rest) / rows
    penalty = np.repeat(_PENALTIES, (gram.shape[1] - 2) // 4) * strength[:, None] / 2
    found = (
        _ridge.solved(correlations, penalty + 1e-10)
        * scales[:, :-1]
        * np.sqrt(squares[:, -1:].clip(0))
    )
    # The mean is left to the lane's bias, unless the effects are so large that it wanders with them.
    mean = means[:, -1] * clip(2 - rest / 0.3, 0, 1) * with_mean
    return np.column_stack([mean - (found * means[:, :-1]).sum(axis=1), found])
