"""The predictive distribution of an error: all that the correction sees of the error model.

A quantile is named by its signed *surprisal* ``u``: it is passed with chance ``exp(-|u|) / 2``,
above the median if ``u`` is positive. Quantiles are linear in ``u`` between knots, and go on
straight beyond the last, which makes the tails exponential. Some may be drawn into a point mass.
"""

from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._running import clip
from aci_forecast._types import Ints, Reals

#: The chance of passing each knot of a side. The first is the median.
TAILS = (0.5, 0.35, 0.2, 0.1, 0.05, 0.025, 0.01, 0.002)
#: The normal distribution whose mean absolute value is 1, and its knots.
UNIT_NORMAL = NormalDist(0, np.sqrt(np.pi / 2))
NORMAL = np.array([-UNIT_NORMAL.inv_cdf(tail) for tail in TAILS])
GEOMETRIC = 1.5  # The mean size of normal errors, over their geometric mean.

_SIDE = -np.log(2 * np.array(TAILS))
_SURPRISALS = np.concatenate([-_SIDE[:0:-1], _SIDE])
_PER_WIDTH = 1 / np.diff(_SURPRISALS)


class Distribution(NamedTuple):
    """One for each forecast, as distances above it in the score's unit."""

    knots: Reals  # (knot, forecast), rising, in the `unit` and from the `centre`.
    centre: Reals
    unit: Reals
    atom: Reals  # A value that recurs exactly,
    pull: Reals  # and how far quantiles are drawn toward it.
    low: Reals  # No bound lies beyond these two.
    high: Reals
    slack: Reals  # What a bound on the atom needs, to hold it in spite of rounding.

    def take(self, rows: Any) -> "Distribution":
        """Return some forecasts'."""
        return Distribution(*(field[..., rows] for field in self))

    def quantile(self, u: Reals) -> Reals:
        """Return the quantiles at some surprisals, which have forecasts on their last axis."""
        knot: Ints = _SURPRISALS[1:-1].searchsorted(u)
        forecast = np.arange(len(self.unit))
        below, above = self.knots[knot, forecast], self.knots[knot + 1, forecast]
        share = (u - _SURPRISALS[knot]) * _PER_WIDTH[knot]
        found = self.centre + self.unit * (below + share * (above - below))
        distance = found - self.atom
        drawn = np.where(
            np.abs(distance) < self.pull, self.atom, found - np.copysign(self.pull, distance)
        )
        return clip(drawn, self.low, self.high)

    @classmethod
    def normal(cls, size: float) -> "Distribution":
        """Return that of one normal error with this mean size."""
        knots = np.concatenate([-NORMAL[:0:-1], NORMAL])[:, None]
        return cls(knots, *np.array([0, size, 0, 0, -np.inf, np.inf, 0])[:, None])
