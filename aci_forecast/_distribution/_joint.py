"""How series err together, in memory that is linear in their number.

Every past origin is a factor that all series share: a draw adds up the past errors, each origin's
with one random weight. That is the multiplier bootstrap. It gives any sum over series and steps the
variance that it had, however few the origins are beside the series.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._distribution import _dependence
from aci_forecast._distribution._dependence import Past
from aci_forecast._types import Floats, Ints

_PAST = 400  # So many past origins are looked at, and two more for each step after the first.
_INDEPENDENT = 1.0  # So many more are taken to have shown no dependence, which is the shrinkage.
_FACTORS, _ROUNDS = 5, 4  # Missing errors are filled in from so many factors, fitted so often.
_PRESENCE = 4  # An origin's weight is this power of the share of series that have it.
_SERIES_AT_ONCE = 500


class Copula(NamedTuple):
    """A path's normal scores are ``own @ e + shared @ g``, and only ``g`` is common to series."""

    own: Floats  # (series, step, step)
    shared: Floats  # (series, step, factor)

    @classmethod
    def apart(cls, roots: Floats) -> "Copula":
        """Return that of independent series."""
        return cls(roots, roots[..., :0])

    def drawn(self, generators: Sequence[Any], count: int) -> Floats:
        """Return ``own @ e`` as ``(series, step, sample)``, given a generator for each series."""
        shape = self.own.shape[1], count
        return self.own @ np.array([own.standard_normal(shape) for own in generators])


def together(pasts: Sequence[Past], nows: Sequence[Ints], roots: Floats) -> Copula:
    """Return the copula of all series of some pasts, in which each keeps the ``roots`` of its own.

    ``nows`` has the origins to draw from. Errors are matched by how long before those they were
    forecast, so a series that ends earlier is tied to the others at that lag.
    """
    if len(roots) < 2:
        return Copula.apart(roots)
    shared = _by_age(pasts, nows, roots.shape[1])
    count, steps, origins = shared.shape
    missing = np.isnan(shared)
    missing &= ~missing.all(axis=0)
    np.nan_to_num(shared, copy=False)
    unexplained = _fill_in(shared.reshape(count, -1), missing.reshape(count, -1), origins)
    # An origin that few series have says little of how the others move together.
    present = 1 - missing.mean(axis=0).max(axis=0)
    weights = (present / present.max(initial=1e-9)) ** _PRESENCE
    own = np.empty(roots.shape)
    for start in range(0, count, _SERIES_AT_ONCE):
        at = slice(start, start + _SERIES_AT_ONCE)
        alone = np.sqrt(_INDEPENDENT + unexplained[at, None] * (missing[at] @ weights))
        both = np.concatenate([alone[..., None] * roots[at], shared[at] * np.sqrt(weights)], axis=2)
        both /= np.linalg.norm(both, axis=2, keepdims=True)
        both = roots[at] @ _dependence.power(both @ both.mT, -0.5) @ both
        both /= np.linalg.norm(both, axis=2, keepdims=True)
        own[at], shared[at] = both[..., :steps], both[..., steps:]
    if count * steps < origins:  # Fewer factors then give the same distribution.
        shared = np.linalg.qr(shared.reshape(-1, origins).T).R.T.reshape(count, steps, -1)
    return Copula(own, shared)


def _by_age(pasts: Sequence[Past], nows: Sequence[Ints], steps: int) -> Any:
    """Return ``(series, step, origin)`` scores, with the latest origin first."""
    ages = [
        np.where(np.isnan(past.scores).all(axis=2), 0, now[:, None] - past.times)
        for past, now in zip(pasts, nows, strict=True)
    ]
    kept = np.unique(np.concatenate([np.unique(own[own > 0]) for own in ages]))
    # The latest origins lack their far steps, and each step needs a factor of its own besides.
    kept = kept[: _PAST + 2 * (steps - 1)]
    found = np.full((sum(map(len, nows)), steps, len(kept)), np.nan, np.float32)
    start = 0
    for past, own in zip(pasts, ages, strict=True):
        series, origin = np.nonzero((own > 0) & (own <= kept.max(initial=0)))
        scores = past.scores[series, origin]
        found[start + series, : scores.shape[1], kept.searchsorted(own[series, origin])] = scores
        start += len(own)
    return found


def _fill_in(scores: Any, missing: Any, origins: int) -> Floats:
    """Fill in ``(series, error)`` gaps, and return the variance that those of each series lack.

    Left at 0, a short series would seem nearly independent of the long ones. The factors are fitted
    to the known scores by alternating least squares.
    """
    if not missing.any():
        return np.zeros(len(scores))
    known = (~missing & scores.any(axis=0)).astype(np.float32)
    loadings = _components(scores, origins)
    rank = loadings.shape[1]
    variance = (np.einsum("ij,ij->i", scores, scores) + 1) / (known.sum(axis=1) + 1)
    if rank == 0:
        return variance

    def regressed(values: Any, known: Any, on: Any, ridge: float) -> Any:
        products = known @ (on[:, :, None] * on[:, None]).reshape(len(on), -1)
        products = products.reshape(-1, rank, rank) + ridge * np.eye(rank, dtype=np.float32)
        return np.linalg.solve(products, (values @ on)[..., None])[..., 0]

    for _ in range(_ROUNDS):
        factors = regressed(scores.T, known.T, loadings, 1.0)
        factors = np.linalg.qr(factors)[0] * np.float32(np.sqrt(known.any(axis=0).sum()))
        loadings = regressed(scores, known, factors, 1.0)
    for start in range(0, len(scores), _SERIES_AT_ONCE):
        at = slice(start, start + _SERIES_AT_ONCE)
        scores[at] += missing[at] * (loadings[at] @ factors.T)
    return (variance - (loadings**2).sum(axis=1)).clip(0)


def _components(scores: Any, origins: int) -> Any:
    """Return the leading principal components that stand out from those of independent series."""
    norms = np.sqrt(np.einsum("ij,ij->i", scores, scores))[:, None].clip(1e-9)
    # The constant is the likeliest. The others start as waves, which are not random.
    waves = np.outer(np.arange(len(scores)), np.arange(min(_FACTORS, len(scores) // 2)))
    found = np.cos(waves, dtype=np.float32)
    for _ in range(_ROUNDS):
        product = scores @ (scores.T @ (found / norms)) / norms
        found, sizes, _ = np.linalg.svd(product, full_matrices=False)
    edge = (1 + np.sqrt(len(scores) / origins)) ** 2  # Of the Marchenko-Pastur law.
    return found[:, sizes > edge] * np.float32(np.sqrt(len(scores)))
