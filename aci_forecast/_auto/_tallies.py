"""How errors have compared with what was expected of them, over all steps of a series or a pool."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Ints, Reals

#: What errors are compared with, and the means that are kept of each comparison, after its weight.
#: The band comes last, as it is often absent.
_MEANS = {
    "prior": ("size", "root", "bias", "sign"),
    "recent prior": ("size",),
    "level": ("size", "root"),
    "step": ("logarithm",),
    "band": ("size", "above", "below"),
    "recent band": ("size",),
}
_ROWS = [(kind, name) for kind, names in _MEANS.items() for name in ("weight", *names)]
WIDTH = len(_ROWS)

_WEIGHTS = np.array([_ROWS.index((kind, "weight")) for kind, _ in _ROWS])
_KEEP = np.array([[0.7 if kind.startswith("recent") else 0.97] for kind, _ in _ROWS])
_LARGEST = 20.0  # No error counts as more than so many times the prior.

#: Each forecast's weights and means, by the comparison and their name.
Tally = dict[tuple[str, str], Reals]


class Expected(NamedTuple):
    """What each forecast's error is to be compared with."""

    prior: Reals
    level: Reals
    low: Reals  # The ends of the central 80% of a model's own band.
    high: Reals


def compare(errors: Reals, telling: Any, step: Ints, expected: Expected, banded: bool) -> Reals:
    """Return what each outcome adds to a tally."""
    prior, level, low, high = expected
    size, has_prior, has_level = np.abs(errors), telling & (prior > 0), telling & (level > 0)
    z = clip(ratio(errors, prior), -_LARGEST, _LARGEST) * has_prior
    rows = [has_prior, np.abs(z), np.sqrt(np.abs(z)), clip(z, -5, 5), np.sign(z)]
    rows += rows[:2]
    relative = np.minimum(ratio(size, level), 3) * has_level
    rows += [has_level, relative, np.sqrt(relative)]
    rows += [size > 0, np.log(size / np.sqrt(step), out=np.zeros(len(size)), where=size > 0)]
    if banded:
        has_band = (high > low) | (errors != low)
        size = np.minimum(ratio(np.abs(2 * errors - low - high), high - low), 10) * has_band
        rows += [has_band, size, has_band & (errors > high), has_band & (errors < low)]
        rows += [has_band, size]
    return np.array(rows)


def tally(store: Reals, sequences: Sequences, compared: Reals) -> Tally:
    """Add up what `compare` has returned, and return the tally at each question."""
    used = len(compared)
    sums = sequences.decaying(store.reshape(-1, WIDTH)[:, :used], compared, _KEEP[:used], add=True)
    is_weight = (np.arange(WIDTH) == _WEIGHTS)[:used, None]
    means = np.where(is_weight, sums, ratio(sums, sums[_WEIGHTS[:used]])).astype(np.float32)
    return dict(zip(_ROWS, sequences.at_questions(means), strict=False))
