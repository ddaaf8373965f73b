"""How errors have compared with what was expected of them, over all steps of a series or a pool."""

from typing import NamedTuple

import numpy as np

from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Floats

_LARGEST = 30.0  # No error counts as more than so many times what was expected.


class Tally(NamedTuple):
    """Means over recent errors."""

    weight: Floats  # How many were compared with the history's size, as the next five are.
    size: Floats
    root: Floats  # The square of the mean root.
    bias: Floats
    sign: Floats
    recent: Floats
    by_level: Floats
    absolute: Floats  # Over the root of the step.
    band_weight: Floats  # How many were compared with the model's own band, as the rest are.
    band_size: Floats
    band_misses: Floats  # Of its central 80%.
    band_lean: Floats  # Misses above, less those below.
    band_recent: Floats


WIDTH = 17  # Of a tally's sums.
_KEEP = np.array([0.97] * 5 + [0.7] * 2 + [0.97] * 8 + [0.7] * 2)[:, None]


def compare(errors: Floats, telling: Floats, step: Floats, expected: Floats) -> Floats:
    """Return what each outcome adds to a tally.

    ``expected`` has rows for the history's size, the level, and the two ends of a model's band.
    """
    prior, level, low, high = expected
    size, has_prior, has_level = np.abs(errors), telling & (prior > 0), telling & (level > 0)
    z = clip(ratio(errors, prior), -_LARGEST, _LARGEST) * has_prior
    rows = [
        has_prior,
        np.abs(z),
        np.sqrt(np.abs(z)),
        clip(z, -5, 5),
        np.sign(z),
        has_prior,
        np.abs(z),
    ]
    rows += [has_level, np.minimum(ratio(size, level), 3) * has_level]
    absolute = np.log(size / np.sqrt(step), out=np.zeros(len(size)), where=size > 0)
    rows += [size > 0, absolute]
    if (has_band := high > low).any():
        size = np.minimum(ratio(np.abs(2 * errors - low - high), high - low), 10) * has_band
        above, below = has_band & (errors > high), has_band & (errors < low)
        rows += [has_band, size, above, below, has_band, size]
    return np.array(rows)


def tally(store: Floats, sequences: Sequences, compared: Floats) -> Tally:
    """Add up what `compare` has returned, and return the means at each question."""
    sums = np.zeros((WIDTH, compared.shape[1]))
    # Events of one cell are added up into the one that the table reads.
    source = sequences.source.ravel()[sequences.after]
    for row, values in zip(sums, compared, strict=False):
        row[:] = np.bincount(source, values, len(row))
    sums = sequences.decaying(store.reshape(-1, WIDTH), sums, _KEEP)
    means = ratio(
        sums[[1, 2, 3, 4, 6, 8, 10, 12, 13, 14, 16]], sums[[0, 0, 0, 0, 5, 7, 9, 11, 11, 11, 15]]
    )
    size, root, bias, sign, recent, by_level, absolute, band, above, below, band_recent = means
    absolute = np.exp(absolute) * (sums[9] > 0)
    found = [sums[0], size, root * root, bias, sign, recent, by_level, absolute, sums[11], band]
    found += [above + below, above - below, band_recent]
    return Tally(*np.array(found).take(sequences.asked, axis=1))
