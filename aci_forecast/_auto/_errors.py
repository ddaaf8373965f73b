"""What the errors at one step of one series say of the next: their bias, size and shape."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _ridge
from aci_forecast._auto._chunk import Pending
from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Fields, Ints, Reals

#: After so many errors of 0 in a row, an exact forecast is certain.
CALM = 20
#: What the size of an error may be in proportion to, and what may predict the error itself.
DRIVERS = ("phase", "level", "change", "surprise", "band", "delay", "factor")
PREDICTORS = (
    *("blend", "last"),
    *(f"{season} {way}" for season in ("short", "long") for way in ("mean", "from last", "from 4")),
    "nearest error",
)
SPEEDS = {"fast": 0.35, "medium": 0.1, "slow": 0.025, "long": 0.004}
SHAPES = ("root", "square", "mean", "sign", "skew", "small", "tails", "lean", "memory")
#: Each guess of an error's size has a record: how well it has told large errors from small.
RECORDS = ("fast", "medium", *DRIVERS[:-2])

_KEEP = 1 - np.array([*SPEEDS.values()])[:, None]
_OF_BIAS, _OF_LOGARITHMS = np.array([[0.75], [0.97]]), np.array([[0.85], [0.975], [0.992]])
#: For two neighbouring geometric means: the difference of logarithms from which the past is
#: forgotten, the share that goes with each further unit, and the most that goes at one error.
_CHANGES = np.array([[0.9, 0.3], [0.5, 0.1], [0.5, 0.03]])
_OF_SHAPE, _OF_FORETOLD = 0.994, np.array([[0.998]])
_OUTLIER = 50.0  # Times the errors' geometric mean.
_GAIN = 300.0  # The most that a row of the regression can count for.
_LEVERAGE = 3.0  # A row with a value beyond so many usual errors counts for less.
#: No predictor counts as more than so many usual errors, or usual errors that were foretold.
_REACH, _FORETOLD_REACH = 3.5, 10.0
#: The regression's, in rows at one step ahead. The blend is the predictor to be believed first.
_PENALTIES = np.array([6.0] + [250.0] * (len(PREDICTORS) - 1) + [100.0] * 3)

FIELDS: Fields = (
    (
        "counts",
        "f8",
        (3,),
    ),  # Errors, those that are not 0, and the last number at which one was not.
    ("exact", "f8", (2,)),
    ("raw", [("logarithms", "f8", (4,)), ("last", "f8", (1,))]),
    ("residual", [("logarithms", "f8", (6,)), ("last", "f8", (1,))]),
    ("bias", "f8", (5,)),
    ("missed", "f8", (1,)),
    ("foretold", "f8", (2,)),
    ("last", "f8", (1,)),
    ("ridge", list(_ridge.fields(len(PREDICTORS) + 3))),
    ("sizes", "f8", (2 * len(SPEEDS),)),
    ("drivers", "f8", (len(DRIVERS),)),
    ("level", "f8", (1,)),
    ("shape", "f4", (1 + len(SHAPES) + len(RECORDS),)),
    ("standardised", "f8", (1,)),
)
NOTES: Fields = (
    ("predictors", "f8", (len(PREDICTORS) + 3,)),
    ("guess", "f8"),
    ("drivers", "f8", (len(DRIVERS),)),
)


class Counted(NamedTuple):
    """How many errors each forecast's lane has had."""

    scored: Reals
    inexact: Reals  # Those that were not 0.
    run: Reals  # Errors of 0 in a row.
    exact: Reals  # The recent share of those.


class Lesson(NamedTuple):
    """What the outcomes teach."""

    errors: Reals
    telling: Any  # Whether each was in doubt. Nothing is learnt from the others.
    prior: Reals  # The size that the history suggested.
    steps: Ints  # Of each of the lanes.


class Hints(NamedTuple):
    """What may foretell each forecast's error."""

    predictors: Reals
    drivers: Reals  # All but the first, which comes from the errors themselves.
    #: Takes the outcomes' sizes over the usual ones, and which count. Returns the first driver.
    by_phase: Callable[[Reals, Any], Reals]


class Errors(NamedTuple):
    """What each forecast's lane knows. Sizes are of what the regression's guess leaves."""

    last: Reals
    fast: Reals
    slow: Reals
    guess: Reals
    raw: Reals  # The size of the errors themselves.
    missed: Reals  # And of what the history's blend leaves of them.
    geometric: Reals  # (2, forecast): a quick and a slow geometric mean.
    sizes: Reals  # (speed, forecast)
    weight: Reals  # How many errors the longest of those rests on.
    drivers: Reals  # (driver, forecast), each over its usual value.
    level: Reals  # Over the one that goes with the medium size.
    shape: Reals  # (shape and then record, forecast)
    standardised: Reals  # The last error, in the size that was usual then.


def count(store: Any, lanes: Sequences, errors: Reals) -> tuple[Counted, Any]:
    """Count the errors. Also tell which are certain, as the next of a long run of zeros."""
    is_exact = errors == 0
    counts = store["counts"]
    totals = lanes.accumulated(np.add, counts[:, :2], np.array([np.ones(len(errors)), ~is_exact]))
    marks = lanes.accumulated(
        np.maximum, counts[:, 2:], (~is_exact * lanes.after_events(totals[0]))[None]
    )
    run = totals[0] - marks[0]
    shares = lanes.decaying(store["exact"], np.array([is_exact, np.ones(len(errors))]), _KEEP[2:3])
    exact = ratio(*lanes.at_questions(shares))
    counted = Counted._make([*lanes.at_questions(totals), lanes.at_questions(run), exact])
    return counted, lanes.after_events(run) > CALM


def describe(
    store: Any, lanes: Sequences, pending: Pending, lesson: Lesson, hints: Hints
) -> Errors:
    """Learn from the outcomes' errors, and describe the forecasts'."""
    errors, telling, prior, steps = lesson
    errors, memory, _ = _tamed(store["raw"], lanes, errors, telling, prior)
    keep = _where(telling, _OF_BIAS[[0, 0, 1, 1, 1]] * memory)
    sums = np.array([errors, telling, errors, np.abs(errors), telling]) * telling
    sums = lanes.decaying(store["bias"], sums, keep)
    means = ratio(sums[[0, 2, 3]], sums[[1, 4, 4]])
    fast, slow, raw = lanes.at_questions(means)
    last = lanes.at_questions(lanes.latest(store["last"], errors[None])[0])

    # Rows count for more while the history foretells them, and not from before it found a season.
    x = np.concatenate([hints.predictors, [last, fast, slow]])
    rows, usual = pending.carry("predictors", x), lanes.after_events(means[2])
    missed = np.minimum(np.abs(errors - rows[0]), 4 * usual) * telling
    missed = ratio(lanes.decaying(store["missed"], missed[None], keep[-1:])[0], sums[-1])
    gain = clip(ratio(means[2], missed), 1, _GAIN)

    # A forecaster of the history may be far off, long after an outlier. But where the history has
    # foretold large errors, as at each weekend, it may do so again.
    foretold = np.maximum(np.abs(errors) - np.abs(errors - rows[0]), 0)
    sums = np.array([foretold, telling]) * telling
    sums = lanes.decaying(store["foretold"], sums, _where(telling, _OF_FORETOLD))
    reach = np.maximum(_REACH * means[2], _FORETOLD_REACH * ratio(*sums))
    for values, limit in ((x, lanes.at_questions(reach)), (rows, lanes.after_events(reach))):
        values[: len(PREDICTORS)] = clip(values[: len(PREDICTORS)], -limit, limit)
    rows = np.concatenate([rows, errors[None]])
    unit = np.maximum(usual, np.abs(rows).max(axis=0) / _LEVERAGE)
    rows *= ratio(telling * lanes.after_events(gain), unit)

    def solve(gram: Reals, coefficients: Reals, columns: Ints) -> Reals:
        factor = np.sqrt(steps[columns]) * _ridge.unexplained(gram, coefficients)
        return _ridge.solved(gram, factor[:, None] * _PENALTIES)

    guess = _ridge.guesses(store["ridge"], lanes, rows, x, solve)
    errors = errors - pending.carry("guess", guess)
    errors, memory, geometric = _tamed(store["residual"], lanes, errors, telling, prior)
    found = _sizes(store, lanes, pending, errors * telling, telling, memory, hints)
    return Errors(last, fast, slow, guess, raw, lanes.at_questions(missed), geometric, *found)


def _tamed(
    store: Any, lanes: Sequences, errors: Reals, telling: Any, prior: Reals
) -> tuple[Reals, Reals, Reals]:
    """Return errors without outliers, the shares of the past to keep at each, and two usual sizes.

    All go by geometric means, which forget a wild stretch far sooner than plain ones do. The first
    share is for quick means, and the second for those of the long run.
    """
    size, speeds = np.abs(errors), store["logarithms"].shape[1] // 2
    counts = telling & (size > 0)
    logarithm = np.log(size + 1e-3 * prior, out=np.zeros(len(size)), where=counts)
    keep = _where(counts, np.concatenate([_OF_LOGARITHMS[:speeds]] * 2))
    sums = lanes.decaying(
        store["logarithms"], np.array([logarithm] * speeds + [counts] * speeds), keep
    )
    means = sums[:speeds] / sums[speeds:]  # NaN at first.
    before = lanes.before_events(means)

    # An outlier is believed if the error before it was as large.
    last = lanes.before_events(lanes.latest(store["last"], size[None])[0])
    limit = np.maximum(_OUTLIER * np.exp(before[:2].max(axis=0)), np.maximum(last, 10 * prior))
    # Once the size has plainly changed, what came before is soon forgotten.
    start, slope, most = _CHANGES[:, : speeds - 1, None]
    memory = 1 - np.minimum(np.fmax(np.abs(before[:-1] - before[1:]) - start, 0) * slope, most)
    memory[-1] = memory.min(axis=0)
    geometric = np.fmax(np.exp(lanes.at_questions(means[:2])), 0)
    return np.copysign(np.fmin(size, limit), errors), memory, geometric


def _where(counts: Any, keep: Reals) -> Reals:
    """Return the share to keep, which is all where an error does not count."""
    return keep if counts.all() else np.where(counts, keep, 1)


def _sizes(
    store: Any,
    lanes: Sequences,
    pending: Pending,
    errors: Reals,
    telling: Any,
    memory: Reals,
    hints: Hints,
) -> tuple[Reals, ...]:
    """Return the fields of `Errors` from ``sizes`` on."""
    size, speeds = np.abs(errors), len(SPEEDS)
    keep = _where(telling, _KEEP * memory[[0, 0, 0, 1]])
    values = np.array([size] * speeds + [telling] * speeds)
    sums = lanes.decaying(store["sizes"], values, np.concatenate([keep, keep]))
    sizes = ratio(sums[:speeds], sums[speeds:])
    before = lanes.before_events(sizes[:3])
    counts = telling & (before[2] > 0)
    z = clip(ratio(errors, before[2]), -12, 12) * counts
    standardised = lanes.latest(store["standardised"], z[None])[0]

    drivers = np.concatenate([hints.by_phase(np.abs(z), counts)[None], hints.drivers])
    then = pending.carry("drivers", drivers)
    usual = ratio(lanes.decaying(store["drivers"], then * telling, keep[2:3]), sums[speeds + 2])
    level = DRIVERS.index("level")
    lately = lanes.decaying(store["level"], then[level : level + 1] * telling, keep[1:2])[0]
    lately = lanes.at_questions(ratio(lately, sums[speeds + 1]))
    relative = _relative(then[:-2], lanes.before_events(usual[:-2]))
    guesses = np.concatenate([ratio(before[:2], before[2]), relative])
    values = _shape(
        z.astype(np.float32), lanes.before_events(standardised), guesses.astype(np.float32)
    )
    shape = lanes.decaying(store["shape"], values * counts, _where(counts, _OF_SHAPE * memory[1:]))
    shape = lanes.at_questions(shape)
    return (
        lanes.at_questions(sizes),
        lanes.at_questions(sums[-1]),
        _relative(drivers, lanes.at_questions(usual)),
        _relative(drivers[level], lately),
        shape[1:] / (shape[0] + 4),
        lanes.at_questions(standardised),
    )


def _relative(drivers: Reals, usual: Reals) -> Reals:
    """Return drivers over their usual values, or 1 where they have had none."""
    return np.where(usual > 0, clip(ratio(drivers, usual) + 0.02, 0, 12) / 1.02, 1)


def _shape(z: Reals, before: Reals, guesses: Reals) -> Reals:
    """Return a weight, the `SHAPES` less their means for normal errors, and the `RECORDS`."""
    size = np.abs(z)
    is_large = size > 3
    shapes = [
        np.ones(len(z)),
        4 * (np.sqrt(size) - 0.92),
        size * size / 4 - 0.4,
        z,
        clip(2 * z, -1, 1),
        z * size / 4,
        2 * (size < 0.1) - 0.13,
        8 * is_large - 0.14,
        8 * is_large * np.sign(z),
        clip(z * before, -1.5, 1.5),
    ]
    records = clip((np.minimum(size, 5) - 1) * (guesses - 1), -3, 3) * 3
    return np.concatenate([np.array(shapes, np.float32), records])
