"""How the size of a series' changes, and of its forecasts' errors, varies over a season."""

from typing import Any

import numpy as np

from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Ints, Reals

#: What a study has profiles of: the change over a cycle, and the change in that.
KINDS = ("change", "surprise")
BINS = 56  # A longer cycle has several phases in a bin.

_KEEP = np.array([[0.965]])  # Of the errors at a phase, from one cycle to the next.
_ASSUMED = 5.0  # Errors of the usual size that every phase starts with.


def bin_of(position: Ints, period: Reals) -> Ints:
    """Return the bin of the phase at some positions."""
    cycles = (position + 0.5) / period
    return ((cycles - np.floor(cycles)) * np.minimum(np.rint(period), BINS)).astype(np.int64)


def of_errors(store: Reals, phases: Sequences, sizes: Reals, weights: Reals) -> Reals:
    """Learn how large errors are at each phase, over their usual size. Return the forecasts'."""
    added = np.array([np.minimum(sizes, 8) * weights, weights])
    total, weight = phases.at_questions(
        phases.decaying(store.reshape(-1, 2), added, _KEEP, add=True)
    )
    return (total + _ASSUMED) / (weight + _ASSUMED)


def find(seen: Reals, positions: Ints, periods: Reals) -> Reals:
    """Return ``(season, kind, series, bin)`` factors, from ``(series, time)`` windows."""
    profiles = np.ones((2, len(KINDS), len(seen), BINS))
    for profile, period in zip(profiles, periods, strict=True):
        own = np.flatnonzero(period > 1)
        if len(own):
            profile[:, own] = _of_season(seen[own], positions[own], period[own, None])
    return profiles


def _of_season(seen: Reals, positions: Ints, period: Reals) -> Reals:
    count, length = seen.shape
    time, lag = np.arange(length), np.rint(period).astype(np.int64)
    change = np.where(time >= lag, seen - np.take_along_axis(seen, (time - lag).clip(0), 1), np.nan)
    sizes = np.abs([change, np.diff(change, prepend=np.nan)])
    known, sizes = ~np.isnan(sizes), np.fmax(sizes, 0)

    # Each size is compared with those of its own few cycles, so that no stretch outweighs another.
    stretches = (length - 1 - time) // (lag * -(-24 // lag))
    rows = np.arange(len(KINDS) * count).reshape(len(KINDS), count, 1)
    stretch = (rows * (stretches.max() + 1) + stretches).ravel()
    means = ratio(np.bincount(stretch, sizes.ravel()), np.bincount(stretch, known.ravel()))[stretch]
    sizes = np.minimum(ratio(sizes.ravel(), means), 8)
    weights = (known / (1 + ((length - time) / (30 * period)) ** 2)).ravel() * (means > 0)

    cell = (rows * BINS + bin_of(positions, period)).ravel()
    total, first, second = (
        np.bincount(cell, values, rows.size * BINS).reshape(len(KINDS), count, BINS)
        for values in (weights, weights * sizes, weights * sizes * sizes)
    )
    return _shrunk(total, first, second)


def _shrunk(total: Any, first: Any, second: Any) -> Reals:
    """Return each bin's mean over that of all, as far as chance does not explain the difference."""

    def over_bins(values: Reals) -> Reals:
        return values.sum(axis=2, keepdims=True)

    means, overall = ratio(first, total), ratio(over_bins(first), over_bins(total))
    bins, count = over_bins(np.minimum(total, 1)), over_bins(total)
    noise = (over_bins(second - first * means) + 1) / np.maximum(count - bins + 2, 1)
    signal = ratio(over_bins(total * (means - overall) ** 2) - noise * bins, count).clip(0)
    trust = ratio(signal * total, signal * total + noise * np.minimum(means + 0.2, 1))
    return clip(1 + trust * (ratio(means, overall) - 1), 0.02, 10)
