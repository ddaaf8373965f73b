"""Distributions through calibrated quantiles, as maps between values and standard normal scores.

They are linear in the normal score between two quantiles, and have exponential tails beyond them.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._distribution import TAILS
from aci_forecast._engine._bounds import whole
from aci_forecast._types import Floats

#: The knots of Auto's predictive distribution, but for the last, which few series can calibrate.
LEVELS = (*TAILS[-2::-1], *(round(1 - tail, 10) for tail in TAILS[1:-1]))

_TAILS_FROM = (0.1, 0.9)  # A tail goes on at the slope from this level to the outermost.
_GRID = np.linspace(-8, 8, 1601)  # On which many normal scores are looked up at once.
_erfc = np.frompyfunc(math.erfc, 1, 1)
_inverse = np.vectorize(NormalDist().inv_cdf, [float])


def chances(scores: Floats) -> Floats:
    """Return the standard normal distribution function."""
    return np.asarray(_erfc(-scores / math.sqrt(2)), float) / 2


def _looked_up(wanted: Floats) -> Floats:
    return np.interp(wanted, chances(_GRID), _GRID)


class Ladder(NamedTuple):
    """A distribution for each row. A count fills the unit around it, so quantiles are unrounded."""

    levels: tuple[float, ...]  # Rising, and with all of `LEVELS` among them.
    quantiles: Floats  # (row, level)
    limits: Floats  # (row, 2): the smallest and the largest value that is possible.
    counts: bool

    def take(self, rows: Any) -> "Ladder":
        """Return some rows."""
        return self._replace(quantiles=self.quantiles[rows], limits=self.limits[rows])

    def through(self, declared: Mapping[float, Floats]) -> "Ladder":
        """Return a ladder that has these quantiles by level, to which its own give way.

        Where one is NaN, its own stands in.
        """
        if not declared:
            return self
        levels = sorted(declared)
        given = np.column_stack([declared[level] for level in levels])
        if np.isnan(given).any():
            low, high = np.fmax.accumulate(given, 1), np.fmin.accumulate(given[:, ::-1], 1)[:, ::-1]
            given = np.fmin(
                np.fmax(self._at(np.tile(_inverse(levels), (len(given), 1))), low), high
            )
            declared = dict(zip(levels, given.T, strict=True))
        # Counts keep their chance of 0. Other values would pile up where they give way.
        own = self.quantiles if self.counts else self._stretched(declared)
        known = giving_way(dict(zip(self.levels, own.T, strict=True)), declared)
        return self._replace(levels=tuple(known), quantiles=np.column_stack([*known.values()]))

    def _stretched(self, declared: Mapping[float, Floats]) -> Floats:
        """Return the quantiles at scores that move along with those of the declared ones."""
        knots, levels = _inverse(self.levels), sorted(declared)
        scores, moved = _inverse(levels), np.tile(knots, (len(self.quantiles), 1))
        for level, score, alone in zip(levels, scores, np.eye(len(levels)), strict=True):
            tie = (self.scores(declared[level], strict) for strict in (True, False))
            shift = np.clip(score, *tie).clip(_GRID[0], _GRID[-1]) - score
            moved += np.nan_to_num(shift)[:, None] * np.interp(knots, scores, alone)
        return self._at(moved)

    def with_steady_zeros(self) -> "Ladder":
        """Return counts whose chance of 0 is that which all the rungs in its unit agree on.

        One rung is noisy, and the mean of rare counts hangs on that chance. The other counts keep
        their proportions.
        """
        cut = chances(self._unlimited(np.full(len(self.quantiles), 0.5), True))[:, None]
        zero, levels = (
            self._slope_in_zero()[:, None].clip(cut, (3 + cut) / 4),
            np.array(self.levels),
        )
        rows = np.flatnonzero(zero > cut)
        cut, zero, found = cut[rows], zero[rows], self.quantiles.copy()
        others = self.take(rows)._at(_looked_up(1 - (1 - levels) * (1 - cut) / (1 - zero)))
        found[rows] = np.where(levels < zero, levels / zero - 0.5, others)
        return self._replace(quantiles=found)

    def spread(self) -> Floats:
        """Return the width of the central 80%."""
        low, high = (self.quantiles[:, self.levels.index(level)] for level in _TAILS_FROM)
        return high - low

    def values(self, scores: Floats) -> Floats:
        """Return the values at ``(row, sample)`` scores."""
        found = self._at(scores)
        if self.counts:
            found = np.where(scores < self._zero()[:, None], 0, np.maximum(whole(found), 0))
        return found.clip(self.limits[:, :1], self.limits[:, 1:])

    def _at(self, scores: Floats) -> Floats:
        knots, quantiles = _inverse(self.levels), self.quantiles
        place = np.interp(scores, knots, np.arange(len(knots)))
        rung = place.astype(np.intp).clip(max=len(knots) - 2)
        below, above = (np.take_along_axis(quantiles, at, axis=1) for at in (rung, rung + 1))
        found = below + (place - rung) * (above - below)
        # A normal score's surprisal grows with its square, and an exponential tail with that.
        for end, slope in self._tails():
            row, sample = np.nonzero(scores / knots[end] > 1)
            found[row, sample] += (scores[row, sample] ** 2 - knots[end] ** 2) * slope[row]
        return found

    def scores(self, x: Floats, strict: bool = False) -> Floats:
        """Return the score of each row's chance to be at most ``x``, or if ``strict`` below it."""
        if self.counts:
            x, strict = np.ceil(x) - 1 if strict else np.floor(x), False
            found = np.maximum(self._unlimited(x + 0.5, True), self._zero())
        else:
            found = self._unlimited(x, strict)
        reaches = np.greater if strict else np.greater_equal
        found = np.where(reaches(x, self.limits[:, 0]), found, -np.inf)
        found = np.where(reaches(x, self.limits[:, 1]), np.inf, found)
        return np.where(np.isnan(x) | np.isnan(self.quantiles[:, 0]), np.nan, found)

    def standardised(self, y: Floats) -> Floats:
        """Return scores that one wild value cannot dominate. A tie takes the middle."""
        low, high = _inverse([LEVELS[0], LEVELS[-1]])
        found, rung = self._between(y, False)
        tied = np.flatnonzero(self.quantiles[np.arange(len(y)), rung] >= y)
        found[tied] = (found[tied] + self.take(tied)._between(y[tied], True)[0]) / 2
        return np.where(np.isnan(y + self.quantiles[:, 0]), np.nan, found.clip(low, high))

    def _between(self, x: Floats, strict: bool) -> tuple[Floats, Any]:
        """Return scores that stop at the outermost levels, and the last rung that x has passed."""
        knots, last = _inverse(self.levels), len(self.levels) - 1
        passed = (np.less if strict else np.less_equal)(self.quantiles, x[:, None])
        count = np.einsum("ij->i", passed.view(np.uint8)).astype(np.intp)
        rung, above, rows = (count - 1).clip(0), count.clip(max=last), np.arange(len(x))
        low = self.quantiles[rows, rung]
        with np.errstate(all="ignore"):
            share = np.where(above > rung, (x - low) / (self.quantiles[rows, above] - low), 0)
        return knots[rung] + share * (knots[above] - knots[rung]), rung

    def _unlimited(self, x: Floats, strict: bool) -> Floats:
        found, knots = self._between(x, strict)[0], _inverse(self.levels)
        for end, slope in self._tails():
            with np.errstate(all="ignore"):
                out = (x - self.quantiles[:, end]) * np.sign(knots[end])
                far = np.copysign(np.sqrt(knots[end] ** 2 + out / np.abs(slope)), knots[end])
            # Without a tail, the outermost quantile holds all the chance that is left.
            holds_rest = (out == 0) & (slope == 0) & (strict == (end == 0))
            found = np.where(out > 0, far, np.where(holds_rest, knots[end] * np.inf, found))
        return found

    def _tails(self) -> list[tuple[int, Floats]]:
        """Return each end's column, and how far its tail moves with the square of the score."""
        knots, found = _inverse(self.levels), []
        for end, inner in zip((0, -1), map(self.levels.index, _TAILS_FROM), strict=True):
            ends = self.quantiles[:, end]
            # A ladder that ends on 0 has met y's floor or ceiling.
            rise = np.where(ends == 0, 0, ends - self.quantiles[:, inner])
            found.append((end, rise / (knots[end] ** 2 - knots[inner] ** 2)))
        return found

    def _zero(self) -> Floats:
        """Return the least score of a count's chance to be 0.

        Interpolating across the unit's end would cut a corner, and give too few zeros.
        """
        beyond = np.append(self.levels, (3 + self.levels[-1]) / 4)[(self.quantiles < 0.5).sum(1)]
        slope = np.minimum(self._slope_in_zero(), beyond - 1e-4)
        return np.where(slope > 0, _looked_up(slope), -np.inf)

    def _slope_in_zero(self) -> Floats:
        """Return the slope of the line on which the rungs in the unit of 0 lie: the chance of 0."""
        # A rung of exactly 0 is a rounded one, or a tie, and says nothing of where in the unit.
        own = np.array(self.levels) * ((self.quantiles < 0.5) & (self.quantiles != 0))
        with np.errstate(divide="ignore", invalid="ignore"):
            return (own * own).sum(axis=1) / (own * (self.quantiles + 0.5)).sum(axis=1)


def rounded(level: float) -> float:
    """Return a level without the rounding error of the sum that gave it."""
    return round(float(level), 10)


def giving_way(own: Mapping[float, Any], declared: Mapping[float, Any]) -> dict[float, Any]:
    """Return both sets of quantiles by rising level, the first kept from crossing the other."""
    found = {rounded(level): values for level, values in declared.items()}
    known = sorted(found)
    for level, values in own.items():
        below = [other for other in known if other <= rounded(level)]
        above = [other for other in known if other >= rounded(level)]
        low, high = found[below[-1]] if below else -np.inf, found[above[0]] if above else np.inf
        found[rounded(level)] = np.clip(values, low, high)
    return dict(sorted(found.items()))
