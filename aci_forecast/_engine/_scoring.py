"""The score's part in a run: from values to the rows of a scan, and from thresholds back."""

from typing import Any

import numpy as np

from aci_forecast._scores import BuiltinScore, Score
from aci_forecast._types import Floats

_NO_SPREAD = np.empty((0, 1))

Inputs = dict[str, Floats]


class Scoring:
    """A score, whose answers are checked unless it is one of our own."""

    def __init__(self, score: Score) -> None:
        self._score, self._trusted = score, isinstance(score, BuiltinScore)
        self._in_data_units = isinstance(score, BuiltinScore) and score.in_data_units
        self.logarithm = score.logarithm if isinstance(score, BuiltinScore) else None
        self.above = score.above if isinstance(score, BuiltinScore) else -np.inf

    def scores(self, y: Floats, forecast: Floats, inputs: Inputs) -> tuple[Any, Any]:
        """Return how far each observation lies beyond the lower and the upper side."""
        if self._trusted and not inputs:
            return self._score.beyond(y, forecast)
        pair = self._score.beyond(y, forecast, **inputs)
        known = ~np.isnan(sum(inputs.values(), y + forecast))
        pair = self._checked("beyond", pair, known.shape)
        if any((known & ~np.isfinite(side)).any() for side in pair):
            raise ValueError(f"score {self._score.name!r} must be finite for finite values.")
        return np.where(known, pair[0], np.nan), np.where(known, pair[1], np.nan)

    def points(self, forecast: Floats, inputs: Inputs) -> tuple[Floats, Floats, Floats]:
        """Return the ``point``, ``point_below`` and ``point_above`` of `Rows`."""
        point = forecast if self._in_data_units else forecast * 0.0
        if self._score.signed:
            return point, *self.scores(forecast, forecast, inputs)
        zero = np.zeros(forecast.shape)
        return point, zero, zero

    def in_history_unit(self, values: Floats) -> Floats:
        """Return observations as the error model reads them."""
        return self.logarithm(values) if self.logarithm else values

    def spread(self, inputs: Inputs) -> Floats:
        """Return the ``spread`` of `Rows`."""
        scaled = self._trusted and "spread" in inputs
        return np.array(inputs["spread"], order="C") if scaled else _NO_SPREAD

    def scorable(self, totals: Floats) -> Floats:
        """Lift totals that have left the score's range, as slightly negative counts can."""
        return totals if self.logarithm is None else np.where(totals <= self.above, -0.5, totals)

    def bounds(
        self, below: Floats, above: Floats, forecast: Floats, inputs: Inputs
    ) -> tuple[Floats, Floats]:
        """Return the values at which the two sides' scores reach their thresholds."""
        lower, upper = self._score.bounds(below, above, forecast, **inputs)
        if not self._trusted:
            lower, upper = self._checked("bounds", (lower, upper), below.shape)
            lower[np.isnan(below)] = upper[np.isnan(above)] = np.nan
        return lower, upper

    def _checked(self, function: str, pair: Any, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        try:
            first, second = (
                np.array(np.broadcast_to(side, shape), float, order="C") for side in pair
            )
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The {function} function of score {self._score.name!r} must return two arrays, "
                "one for each side, shaped like its arguments."
            ) from error
        return first, second


def masked(forecast: Floats, inputs: Inputs) -> Floats:
    """Return the forecasts, missing wherever another input of the score is."""
    for values in inputs.values():
        forecast = np.where(np.isnan(values).any(axis=-1, keepdims=True), np.nan, forecast)
    return forecast
