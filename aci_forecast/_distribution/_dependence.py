"""How the steps of one forecast err together: a Gaussian copula, from past normal scores."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._types import Floats, Ints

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


def roots(past: Past, spread: Floats) -> Floats:
    """Return for each series the matrix that turns independent normal scores into one path's."""
    known = ~np.isnan(past.scores)
    scores, steps = np.where(known, past.scores, 0).astype(float), known.shape[2]
    number = known.any(axis=2).cumsum(axis=1)
    count = number.max(axis=1, initial=0)[:, None]
    assumed = _ASSUMED / (1 + (count[..., None] / (_FADING * steps)) ** 4)
    weighted = scores.mT * _weights(number, count)[:, None]
    # Each pair of steps goes by the forecasts that have both.
    squares = (weighted * scores.mT) @ known.astype(float) + assumed
    correlation = (weighted @ scores + assumed * _guessed(spread)) / np.sqrt(squares * squares.mT)
    root = power(correlation, 0.5)
    return root / np.linalg.norm(root, axis=2, keepdims=True)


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


def _guessed(spread: Floats) -> Floats:
    """Guess correlations from ``(series, step)`` spreads. Errors that grow are errors that last."""
    steps, known = np.arange(1.0, spread.shape[1] + 1), spread > 0
    earlier = np.sqrt(np.minimum.outer(steps, steps) / np.maximum.outer(steps, steps))
    x = known * np.log(steps)
    x = known * (x - x.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True).clip(1))
    growth = (x * np.log(np.where(known, spread, 1))).sum(axis=1) / (x * x).sum(axis=1).clip(1e-9)
    lasting = np.clip(_LEAST_SHARED + 2 * growth, _LEAST_SHARED, 1.0)[:, None, None]
    return lasting * earlier + (1 - lasting) * np.eye(len(steps))
