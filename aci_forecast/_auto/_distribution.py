"""The predictive distribution of an error: all that a method sees of the error model.

Each side is passed with chance ``exp(-u) / 2`` at a distance from the median that is linear in the
*surprisal* ``u`` between the knots. Beyond the last knot it goes on straight: an exponential tail.
"""

import math
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np

from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type, vectors
from aci_forecast._kernels._vectors import joined, least, like, most, summed
from aci_forecast._types import Record

BELOW, ABOVE = range(2)

#: The chance of passing each knot of a side. The first is the median.
TAILS = (0.5, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01, 0.002)
_KNOTS = tuple(-math.log(2 * tail) for tail in TAILS)
_FROM = (0.0, *_KNOTS[:-1])
_PER_WIDTH = (0.0, *(1 / np.diff(_KNOTS)).tolist())
_ENDS = (*[1.0] * (len(TAILS) - 1), math.inf)
#: The normal distribution whose mean absolute value is 1, and its knots.
UNIT_NORMAL = NormalDist(0, math.sqrt(math.pi / 2))
NORMAL = np.array([-UNIT_NORMAL.inv_cdf(tail) for tail in TAILS])

DISTRIBUTION = record_type(
    (
        *numbers("centre", "scale"),  # The median, and the unit of the gaps.
        *vectors("f4", gaps=(2, len(TAILS))),  # Per side, from the knot before. The first is idle.
        *vectors(room=2),  # Per side, how far from the forecast a bound may lie.
        ("blind", "?"),  # It lacks a covariate that it should have.
        ("calm", "?"),  # A scale of 0 is earned, and does not stand for ignorance.
        ("certain", "?"),  # For an error: its outcome was never in doubt.
    )
)


@kernel
def distance(distribution: Record, side: int, u: float) -> float:
    """Return how far out from the median a side is passed with chance ``exp(-u) / 2``.

    For a negative ``u`` the other side is passed with chance ``exp(u) / 2``.
    """
    climbed = least(most((abs(u) - joined(_FROM)) * joined(_PER_WIDTH), 0.0), joined(_ENDS))
    gaps = like(climbed, distribution.gaps[side if u >= 0 else 1 - side])
    # Around an error that is known exactly, quantiles must still differ, or they would all tie.
    return (
        math.copysign(distribution.scale * summed(climbed * gaps), u)
        + 1e-12 * abs(distribution.centre) * u
    )


def normal(size: float) -> Any:
    """Return an array of one distribution, of normal errors that have this mean size."""
    found = np.zeros(1, DISTRIBUTION)
    found["scale"], found["gaps"], found["room"] = size, np.diff(NORMAL, prepend=0), np.inf
    return found


@lru_cache
def band_settings(levels: tuple[float, ...]) -> dict[str, Any]:
    """Return how to read the knots off a model's own bands, linearly in normal scores.

    A knot is a weighted sum of two levels' radii: in the first table of the nearest two, and in the
    second, for a band that is the same at every level, of the highest alone.
    """
    order = np.argsort(levels)
    given = np.array([UNIT_NORMAL.inv_cdf((1 + levels[i]) / 2) for i in order])
    outer = given.searchsorted(NORMAL).clip(max=len(given) - 1)
    inner = (outer - 1).clip(0)
    between = (outer > 0) & (given[-1] > NORMAL)
    share = (NORMAL - given[inner]) / np.where(between, given[outer] - given[inner], 1)
    shares = np.where(between, [1 - share, share], [0 * share, NORMAL / given[outer]])
    return {
        "narrowest": order[0],
        "band_levels": order[[[inner, outer], [0 * inner - 1] * 2]],
        "band_shares": np.array([shares, [0 * share, NORMAL / given[-1]]]),
    }
