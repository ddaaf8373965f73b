"""How the steps of one forecast err together: a Gaussian copula, from past normal scores."""

import numpy as np

from aci_forecast._types import Floats, Ints

PAST = 1500  # So many past forecasts are looked at.

_FORGETTING = 0.998  # The share of its weight that a forecast keeps with each later one.
_ASSUMED = 6.0  # So many forecasts are taken to have shown the assumed correlation,
_FADING = 4.0  # and half as many once there are so many real ones for each step.
_LEAST_SHARED = 0.3  # The assumed correlation of steps whose errors are equally large.
_CANCELLED = 0.5  # A total that loses this share of its variance trusts late forecasts in full.


def guessed(spread: Floats) -> Floats:
    """Guess the correlation from the steps' spreads. Errors that grow are errors that last."""
    steps = np.arange(1.0, len(spread) + 1)
    earlier = np.sqrt(np.minimum.outer(steps, steps) / np.maximum.outer(steps, steps))
    known = np.flatnonzero(spread > 0)
    growth = np.polyfit(np.log(known + 1), np.log(spread[known]), 1)[0] if len(known) > 1 else 0.0
    lasting = np.clip(_LEAST_SHARED + 2 * growth, _LEAST_SHARED, 1.0)
    return lasting * earlier + (1 - lasting) * np.eye(len(spread))


def mixer(scores: Floats, waited: Ints, prior: Floats) -> Floats:
    """Return the matrix that turns independent normal scores into those of one path.

    ``scores`` is ``(past forecast, step)``, oldest first, and each forecast has ``waited`` so many
    times. Its later steps are not known yet.
    """
    known = ~np.isnan(scores) & (np.arange(scores.shape[1]) < waited[:, None])
    scores = np.where(known, scores, 0.0)
    count, steps = scores.shape
    assumed = _ASSUMED / (1 + (count / (_FADING * steps)) ** 4)

    def estimate(weights: Floats) -> Floats:
        weighted = scores.T * weights
        squares = (weighted * scores.T) @ known + assumed
        return (weighted @ scores + assumed * prior) / np.sqrt(squares * squares.T)

    # The first forecasts err together, as their centres are still being learnt. That would swamp a
    # total whose errors cancel. Elsewhere it is kept, as leaving it out makes maxima cover less.
    kept = np.power(_FORGETTING, np.arange(count)[::-1])
    lateness = 3 * ((np.arange(count) + 0.5) / count) ** 2  # Its mean is about 1.
    whole, late = estimate(kept), estimate(kept * lateness)
    cancelling = np.clip((1 - late.sum() / steps) / _CANCELLED, 0, 1)
    correlation = whole + cancelling * (late - whole)
    # Pairs that were seen at different times need not fit together.
    sizes, directions = np.linalg.eigh(correlation)
    root = (directions * np.sqrt(sizes.clip(0))) @ directions.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
