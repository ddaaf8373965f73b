"""How the steps of one forecast err together: a Gaussian copula, from past normal scores."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._types import Floats, Ints

#: Beyond so many steps, the root of a matrix for all their pairs would take most of the time.
MANY_STEPS = 400

_PAST = 1500  # So many past forecasts are looked at.
_FORGETTING = 0.998  # The share of its weight that a forecast keeps with each later one.
_EARLY = 150  # The weights rise over the first so many forecasts.
_ASSUMED = 6.0  # So many forecasts are taken to have shown the assumed correlation,
_FADING = 4.0  # and half as many once there are so many real ones for each step.
_LEAST_SHARED = 0.3  # The assumed correlation of steps whose errors are equally large.
_LEAST_VARIANCE = 1e-4  # Of any combination of steps, so that a root can be inverted.


class Past(NamedTuple):
    """The errors of some series' forecasts, as normal scores."""

    times: Ints  # Of the origins, rising.
    scores: Any  # (series, origin, step), NaN where there is none.

    def known(self, now: Ints) -> "Past":
        """Return what had been observed by an origin of each series."""
        waited = now[:, None] - self.times
        scores = np.where(np.arange(self.scores.shape[2]) < waited[..., None], self.scores, np.nan)
        later = np.any(~np.isnan(scores), axis=2)[:, ::-1].cumsum(axis=1)[:, ::-1]
        scores[later > _PAST] = np.nan
        kept = (~np.isnan(scores)).any(axis=(0, 2))
        return Past(self.times[kept], scores[:, kept])


class Factored(NamedTuple):
    """The correlation of many steps, in room that is linear in their number.

    A path's scores add up past paths, a random walk and noise, each with random weights.
    """

    past: Floats  # (series, step, origin)
    walk: Floats  # (series, step, 1)
    noise: Floats

    @classmethod
    def of(cls, past: Past, spread: Floats) -> "Factored":
        """Return that of some errors. A missing one counts as 0, so that all pairs fit together."""
        scores, weights, assumed = _evidence(past)
        lasting, steps = _lasting(past, spread), np.arange(1, spread.shape[1] + 1)[:, None]
        loadings = np.nan_to_num(scores).mT * np.sqrt(weights)
        size = np.sqrt((loadings * loadings).sum(axis=2, keepdims=True) + assumed)
        walk, noise = np.sqrt(assumed * lasting / steps), np.sqrt(assumed * (1 - lasting))
        return cls(loadings / size, walk / size, noise / size)

    @property
    def shared(self) -> Floats:
        """The loadings on factors that series share, of which there are none."""
        return self.past[..., :0]

    def drawn(self, generators: Sequence[Any], count: int) -> Floats:
        """Return ``(series, step, sample)`` normal scores, given a generator for each series."""
        found = np.empty((*self.past.shape[:2], count))
        for i, (own, past, walk, noise) in enumerate(zip(generators, *self, strict=True)):
            moves, shocks = own.standard_normal((2, len(past), count))
            past = past[:, past.any(axis=0)]  # Without the origins that only other series have.
            found[i] = walk * moves.cumsum(axis=0) + noise * shocks
            found[i] += past @ own.standard_normal((past.shape[1], count))
        return found

    def roots(self) -> Floats:
        """Return the same as `roots` does."""
        steps = np.arange(1, self.past.shape[1] + 1)
        correlation = self.walk * self.walk.mT * np.minimum.outer(steps, steps)
        correlation += self.past @ self.past.mT
        correlation[:, steps - 1, steps - 1] = 1 + 1e-9  # Rounding must not leave it singular.
        return np.asarray(np.linalg.cholesky(correlation), float)


def roots(past: Past, spread: Floats) -> Floats:
    """Return for each series the matrix that turns independent normal scores into one path's."""
    if spread.shape[1] > MANY_STEPS:
        return Factored.of(past, spread).roots()
    scores, weights, assumed = _evidence(past)
    known, scores = ~np.isnan(scores), np.nan_to_num(scores)
    steps, lasting = np.arange(1.0, spread.shape[1] + 1), _lasting(past, spread)
    earlier = np.sqrt(np.minimum.outer(steps, steps) / np.maximum.outer(steps, steps))
    guessed, weighted = lasting * earlier + (1 - lasting) * np.eye(len(steps)), scores.mT * weights
    # Each pair of steps goes by the forecasts that have both.
    squares = (weighted * scores.mT) @ known.astype(float) + assumed
    correlation = (weighted @ scores + assumed * guessed) / np.sqrt(squares * squares.mT)
    root = power(correlation, 0.5)
    return root / np.linalg.norm(root, axis=2, keepdims=True)


def _evidence(past: Past) -> tuple[Floats, Floats, Floats]:
    """Return the scores, their ``(series, 1, origin)`` weights, and the assumed correlation's."""
    number = (~np.isnan(past.scores)).any(axis=2).cumsum(axis=1)
    count = number.max(axis=1, initial=0)[:, None]
    assumed = _ASSUMED / (1 + (count[..., None] / (_FADING * past.scores.shape[2])) ** 4)
    return past.scores.astype(float), _weights(number, count)[:, None], assumed


def _weights(number: Ints, count: Ints) -> Floats:
    """Return the weight of the forecast with some number, from 1, among so many.

    Early scores count less, as they come from a distribution that was still being learnt.
    """
    early = count.clip(1, _EARLY)
    weights = ((number - 0.5) / early).clip(0, 1) ** 2 / (1 - 2 / 3 * early / count.clip(1))
    return weights * _FORGETTING ** (count - number)


def power(correlations: Floats, exponent: float) -> Floats:
    """Return a power of matrices. Pairs that were seen at different times need not fit together."""
    sizes, directions = np.linalg.eigh(correlations)
    return (directions * sizes.clip(_LEAST_VARIANCE)[:, None] ** exponent) @ directions.mT


def _lasting(past: Past, spread: Floats) -> Floats:
    """Guess a random walk's share from ``(series, step)`` spreads. Errors that grow also last."""
    known = spread > 0
    x = known * np.log(np.arange(1.0, spread.shape[1] + 1))
    x = known * (x - x.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1))
    growth = (x * np.log(np.where(known, spread, 1))).sum(axis=1) / (x * x).sum(axis=1).clip(1e-9)
    guess = np.clip(_LEAST_SHARED + 2 * growth, _LEAST_SHARED, 1.0)
    return np.minimum(guess, _between_neighbours(past))[:, None, None]


def _between_neighbours(past: Past) -> Floats:
    """Return the most that neighbouring steps are correlated by, to within a standard error.

    All steps tell of this together, long before each pair can. Far steps are tied no closer.
    """
    near, far = past.scores[..., :-1].astype(float), past.scores[..., 1:].astype(float)
    both = ~np.isnan(near * far)
    products, squares = (v.sum(axis=(1, 2), where=both) for v in (near * far, near**2 + far**2))
    # Forecasts of the same time err alike, so each time counts once.
    pairs = both.sum(axis=2)
    before = np.maximum.accumulate(np.where(pairs, past.times + pairs, -np.inf), axis=1)
    before = np.pad(before, [(0, 0), (1, 0)], constant_values=-np.inf)[:, :-1]
    count = np.clip(past.times + pairs - before, 0, pairs).sum(axis=1)
    return (2 * products / squares.clip(1e-9)).clip(0) + 1 / np.sqrt(count.clip(1))
