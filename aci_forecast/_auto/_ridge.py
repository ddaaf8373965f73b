"""A ridge regression for each sequence, solved again whenever a block of its rows is complete."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Fields, Ints, Reals

_ENDS = np.array([0, 4, 8, 14, 22, 32, 48, 68, 96, 128])  # Of the first blocks.
_LATER = 32  # The length of the others.
_KEEP = 0.9985  # Of a row's weight, with each later row.

#: Takes ``(sequence, ...)`` sums of products, the last coefficients and the sequences' columns.
Solver = Callable[[Reals, Reals, Ints], Reals]


def fields(predictors: int) -> Fields:
    """Return a regression's fields. The target is the last row and column of ``gram``."""
    size = predictors + 1
    return ("rows", "i8"), ("gram", "f8", (size, size)), ("coefficients", "f8", (predictors,))


def guesses(store: Any, sequences: Sequences, rows: Reals, x: Reals, solve: Solver) -> Reals:
    """Learn from each event's predictors and target, and guess the target at each question's."""
    keys, width = sequences.keys, sequences.width
    earlier, coefficients = store["rows"][keys], store["coefficients"][keys]
    first = _block(earlier)
    versions = [coefficients.T.copy()]
    if sequences.depth:
        gram, columns = store["gram"][keys], np.arange(width)
        rows = np.concatenate([rows.T, np.zeros((1, len(rows)))])  # The last one pads.
        start = np.zeros(width, np.int64)
        while (start < sequences.lengths).any():
            block = first + len(versions)
            end = _end(block) - earlier
            stop = np.minimum(end, sequences.lengths)
            rank = start[:, None] + np.arange((stop - start).max())
            event = sequences.source[np.minimum(rank + 1, sequences.depth), columns[:, None]]
            own = rows.take(np.where(rank < stop[:, None], event, -1), axis=0)
            gram += own.swapaxes(1, 2).copy() @ own
            if len(done := np.flatnonzero(end == stop)):
                coefficients[done] = solve(gram[done], coefficients[done], done)
                gram[done] *= (_KEEP ** (_end(block) - _end(block - 1)))[done, None, None]
            versions.append(coefficients.T.copy())
            start = stop
        store["rows"][keys] = earlier + sequences.lengths
        store["gram"][keys], store["coefficients"][keys] = gram, coefficients
    column = sequences.asked_column
    version = _block(earlier[column] + sequences.asked_rank) - first[column]
    found = np.concatenate(versions, axis=1).take(version * width + column, axis=1)
    return (found * x).sum(axis=0)


def unexplained(gram: Reals, coefficients: Reals) -> Reals:
    """Return the share of the target's sum of squares that some coefficients leave."""
    fitted = (gram[:, :-1, :-1] @ coefficients[..., None])[..., 0]
    gain = ((2 * gram[:, :-1, -1] - fitted) * coefficients).sum(axis=1)
    return clip(1 - ratio(gain, gram[:, -1, -1]), 1e-8, 1)


def solved(gram: Reals, penalty: Reals) -> Reals:
    """Return the coefficients, given a penalty for each sequence or each of its predictors."""
    matrix, diagonal = gram[:, :-1, :-1].copy(), np.arange(gram.shape[1] - 1)
    matrix[:, diagonal, diagonal] += penalty
    return np.linalg.solve(matrix, gram[:, :-1, -1:])[..., 0]


def _block(rows: Ints) -> Ints:
    """Return how many blocks so many rows complete."""
    return _FIRST_BLOCKS[np.minimum(rows, _ENDS[-1])] + np.maximum(rows - _ENDS[-1], 0) // _LATER


def _end(blocks: Ints) -> Ints:
    """Return how many rows complete so many blocks."""
    last = len(_ENDS) - 1
    return _ENDS[np.minimum(blocks, last)] + _LATER * np.maximum(blocks - last, 0)


_FIRST_BLOCKS = _ENDS[1:].searchsorted(np.arange(_ENDS[-1] + 1), "right")
