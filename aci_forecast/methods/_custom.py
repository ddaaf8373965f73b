"""An interval constructor of the user's own, which the published methods call as plain Python."""

from collections.abc import Callable

from aci_forecast import _checks
from aci_forecast._types import Floats
from aci_forecast.methods._plugged import frozen

_HALVINGS = 52  # As many as a float has bits.
_DOUBLINGS = 200


class Custom:
    """A constructor, and the past scores to call it with."""

    def __init__(self, constructor: Callable[[float, Floats], float], past: Floats) -> None:
        self._constructor, self._past = constructor, frozen(past)
        # One that falls would answer a miss by narrowing, and end up covering nothing.
        if (first := self.threshold(0.25)) > (then := self.threshold(0.75)):
            raise ValueError(
                f"constructor must not fall as theta grows, got {first:g} and then {then:g}. "
                "Note that past scores can be negative, as with symmetric=False."
            )

    def threshold(self, theta: float) -> float:
        """Return the largest score that the interval for ``theta`` holds."""
        found = self._constructor(float(theta), self._past)
        if not _checks.is_number(found) or not abs(found) < float("inf"):
            raise ValueError(
                f"constructor must return a finite number, got {found!r} for theta={theta:g} "
                f"and {len(self._past)} past scores."
            )
        return float(found)

    def radius(self, score: float) -> float:
        """Return the largest ``theta`` whose threshold is at most the score, by bisection."""
        low, high = 0.0, 1.0
        at_low, at_high = self.threshold(low), self.threshold(high)
        if at_low == at_high and len(self._past) == 0:
            return low
        # The search reaches beyond 0 to 1 as far as the threshold still moves.
        for _ in range(_DOUBLINGS):
            if at_high <= score and (further := self.threshold(2 * high)) > at_high:
                low, high, at_low, at_high = high, 2 * high, at_high, further
            elif at_low > score and (further := self.threshold(2 * low - 1)) < at_low:
                low, high, at_low, at_high = 2 * low - 1, low, further, at_low
            else:
                break
        if not at_low <= score < at_high:
            return low if at_low > score else high
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if self.threshold(middle) <= score else (low, middle)
        return low
