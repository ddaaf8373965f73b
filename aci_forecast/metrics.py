"""Measures of interval quality, after Susmann, Chambaz and Josse (2023).

Each takes one series in time order and leaves out the steps at which any input is NaN. With
nothing left, the answer is NaN. Bounds and issued radii may be infinite, as other libraries' are:
they count for coverage like any other, and make widths and losses infinite.
"""

from __future__ import annotations  # help() would spell ArrayLike out at great length.

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast import _checks, _losses
from aci_forecast._types import Floats

__all__ = [
    "coverage",
    "coverage_error",
    "interval_score",
    "mean_width",
    "miss_above",
    "miss_below",
    "path_length",
    "pinball_loss",
    "regret",
    "strongly_adaptive_regret",
]


def _known(**named: ArrayLike) -> list[Floats]:
    arrays = [
        _checks.floats(name, values, infinite=name in ("lower", "upper", "theta"))
        for name, values in named.items()
    ]
    shapes = dict(zip(named, (array.shape for array in arrays), strict=True))
    if len(set(shapes.values())) > 1 or arrays[0].ndim != 1:
        raise ValueError(f"Metrics take one-dimensional arrays of one length, got {shapes}.")
    known = ~np.isnan(arrays).any(axis=0)
    return [array[known] for array in arrays]


def _mean(values: np.ndarray) -> float:
    return float(values.mean()) if len(values) else np.nan


def _difference(one: Floats, other: Floats) -> Floats:
    """Subtract, taking equal infinities to differ by nothing."""
    return np.subtract(one, other, out=np.zeros(len(one)), where=one != other)


def _width(lower: Floats, upper: Floats) -> Floats:
    """Return the widths. An empty set, written from +inf to -inf, has none."""
    width = _difference(upper, lower)
    return np.where(width == -np.inf, 0, width)


def coverage(y: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> float:
    """Return the share of observations inside their interval, bounds included.

    Examples
    --------
    >>> coverage([1, 2, 3, 9], [0, 0, 0, 0], [3, 3, 3, 3])
    0.75
    """
    y, lower, upper = _known(y=y, lower=lower, upper=upper)
    return _mean((lower <= y) & (y <= upper))


def coverage_error(y: ArrayLike, lower: ArrayLike, upper: ArrayLike, level: float) -> float:
    """Return the coverage minus the wanted level: negative when intervals are too narrow.

    Examples
    --------
    >>> coverage_error([1, 9], [0, 0], [3, 3], 0.75)
    -0.25
    """
    return coverage(y, lower, upper) - _checks.level(level)


def miss_below(y: ArrayLike, lower: ArrayLike) -> float:
    """Return the share of observations under their lower bound.

    Examples
    --------
    >>> miss_below([-1, 1], [0, 0])
    0.5
    """
    y, lower = _known(y=y, lower=lower)
    return _mean(y < lower)


def miss_above(y: ArrayLike, upper: ArrayLike) -> float:
    """Return the share of observations over their upper bound.

    Examples
    --------
    >>> miss_above([1, 9], [3, 3])
    0.5
    """
    y, upper = _known(y=y, upper=upper)
    return _mean(y > upper)


def mean_width(lower: ArrayLike, upper: ArrayLike) -> float:
    """Return the mean distance between the bounds.

    Examples
    --------
    >>> mean_width([0, 0], [1, 3])
    2.0
    """
    lower, upper = _known(lower=lower, upper=upper)
    return _mean(_width(lower, upper))


def path_length(lower: ArrayLike, upper: ArrayLike) -> float:
    """Return the sum of the changes in width, which is large for jagged intervals.

    Examples
    --------
    >>> path_length([0, 0, 0], [1, 3, 2])
    3.0
    """
    lower, upper = _known(lower=lower, upper=upper)
    width = _width(lower, upper)
    return float(np.abs(_difference(width[1:], width[:-1])).sum()) if len(width) else np.nan


def interval_score(y: ArrayLike, lower: ArrayLike, upper: ArrayLike, level: float) -> float:
    """Return the mean Winkler score: the width, plus a penalty for the size of each miss.

    Examples
    --------
    >>> interval_score([1, 3], [0, 0], [2, 2], 0.5)
    4.0
    """
    y, lower, upper = _known(y=y, lower=lower, upper=upper)
    outside = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
    return _mean(_width(lower, upper) + 2 / (1 - _checks.level(level)) * outside)


def pinball_loss(theta: ArrayLike, radius: ArrayLike, level: float) -> float:
    """Return the mean pinball loss of issued radii ``theta`` against the radii that were needed.

    Examples
    --------
    >>> pinball_loss([1, 1], [0, 2], 0.75)
    0.5
    """
    theta, radius = _known(theta=theta, radius=radius)
    return _mean(_losses.pinball(theta, radius, _checks.level(level)))


def regret(theta: ArrayLike, radius: ArrayLike, level: float) -> float:
    """Return the total pinball loss minus that of the best constant radius in hindsight.

    Examples
    --------
    >>> regret([0, 0], [2, 2], 0.5)
    2.0
    """
    theta, radius = _known(theta=theta, radius=radius)
    if len(theta) == 0:
        return np.nan
    return float(_losses.regret(theta, radius, _checks.level(level)))


def strongly_adaptive_regret(
    theta: ArrayLike, radius: ArrayLike, level: float, span: int = 100
) -> float:
    """Return the largest regret over any ``span`` steps in a row, or over all if there are fewer.

    Examples
    --------
    >>> strongly_adaptive_regret([1, 1, 1, 1], [1, 1, 5, 5], 0.5, span=2)
    4.0
    """
    theta, radius = _known(theta=theta, radius=radius)
    span, level = _checks.whole("span", span, 1), _checks.level(level)
    return float(_losses.worst_regret(theta, radius, level, span)) if len(theta) else np.nan
