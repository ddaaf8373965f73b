"""Nested intervals and ordered quantiles at any level, around a few calibrated ones."""

from collections.abc import Callable, Mapping

import numpy as np

from aci_forecast import _checks
from aci_forecast._distribution._ladder import rounded
from aci_forecast._types import Floats

_Pair = tuple[Floats, Floats]

# Levels that are calibrated on demand. Where two would cross, the later one gives way, so the
# answer for a level never depends on what else was asked for.
_LADDER = (
    *(0.9, 0.8, 0.95, 0.5, 0.99, 0.7, 0.6, 0.98, 0.85, 0.75, 0.3, 0.4, 0.2, 0.1),
    *(0.925, 0.97, 0.995, 0.999, 0.9999),
)


class QuantileCurve:
    """Intervals at any level that nest with the declared ones and with each other.

    Parameters
    ----------
    point : ndarray
        The point forecasts.
    declared : mapping of float to (ndarray, ndarray)
        Nested bounds in ``point``'s shape, by level. They are returned as they are.
    calibrate : callable, optional
        Returns the bounds for another level. It is asked for common levels, and those between
        are interpolated. Without it, all are interpolated.
    """

    def __init__(
        self,
        point: Floats,
        declared: Mapping[float, _Pair],
        calibrate: Callable[[float], _Pair] | None = None,
    ) -> None:
        # An interval that does not hold the point forecast moves the median, not its own bounds.
        median = np.clip(point, *declared[min(declared)])
        self._known = {0.0: (median, median)} | {rounded(c): pair for c, pair in declared.items()}
        self._rungs = list(dict.fromkeys([*self._known, *(_LADDER if calibrate else ())]))
        self._calibrate = calibrate

    def interval(self, level: float) -> _Pair:
        """Return the lower and upper bounds at a level."""
        level = min(rounded(level), max(self._rungs))
        if level not in self._known:
            self._known[level] = self._between_neighbours(level)
        return self._known[level]

    def _between_neighbours(self, level: float) -> _Pair:
        on_ladder = level in self._rungs
        senior = self._rungs[: self._rungs.index(level)] if on_ladder else self._rungs
        below = max(rung for rung in senior if rung < level)
        above = min((rung for rung in senior if rung > level), default=1.0)
        inner = self.interval(below)
        outer = self.interval(above) if above < 1 else (-np.inf, np.inf)
        lower, upper = inner
        if on_ladder and self._calibrate:
            lower, upper = self._calibrate(level)
        else:
            share = (level - below) / (above - below)
            lower, upper = lower + share * (outer[0] - lower), upper + share * (outer[1] - upper)
        return np.clip(lower, outer[0], inner[0]), np.clip(upper, inner[1], outer[1])

    def quantile(self, alpha: float) -> Floats:
        """Return a quantile: one end of the central interval, or the median."""
        return self.interval(abs(2 * _checks.level(alpha) - 1))[int(alpha > 0.5)]
