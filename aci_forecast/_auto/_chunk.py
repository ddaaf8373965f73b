"""What Auto is given: its settings, and the data of one stretch of time.

Values are in the *history's unit*: that of y, or its logarithm with a score that compares
logarithms. A total is divided by the number of its terms, so that it compares with a single step.
"""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._types import Ints, Reals


class ModelSettings(NamedTuple):
    """What the error model must know of the options."""

    periods: tuple[int, ...] = ()  # To try besides the usual ones.
    levels: tuple[float, ...] = (0.9,)
    has_history: bool = True  # False with a user's score, whose unit is not that of y.
    has_zero: bool = True  # Whether y can be 0.
    logarithmic: bool = False
    counts: bool = False
    banded: bool = False  # The score comes with a model's own bounds.
    pooled: bool = False
    gap: int = 0  # Totals start after so many steps,
    every: int = 1  # and again after so many more. Single steps are totals of one term.

    @property
    def widest(self) -> int:
        """The position of the highest level."""
        return self.levels.index(max(self.levels))

    def terms(self, step: Ints) -> Ints:
        """Return how many steps add up to what is forecast at some steps."""
        return (step - self.gap - 1).clip(0) % self.every + 1


class Forecasts(NamedTuple):
    """Forecasts in order of origin, series and step."""

    lane: Ints
    slot: Ints  # Where it waits for its outcome.
    time: Ints  # The first time that the forecaster had not seen.
    series: Ints
    step: Ints  # From 1.
    group: Ints
    terms: Ints
    point: Reals
    anchor: Reals  # The mean of its terms. With logarithms that is not quite `point`.
    spread: Reals  # The size that the user expects of its error, up to a factor; else 1.
    scale: Reals  # One unit of the score, in the history's unit.
    zero: Reals  # How far above the forecast 0 lies, in the score's unit; NaN if out of reach.
    below: Reals  # (1 or level, forecast): the scores of an outcome equal to the forecast.
    above: Reals
    covariates: Reals  # (column, forecast)
    last: Ints  # With paths: the position of the last forecast of its path.


class Outcomes(NamedTuple):
    """The scores that arrive, in order of time, series and step."""

    lane: Ints
    slot: Ints
    time: Ints
    series: Ints
    step: Ints
    forecast: Ints  # Its position among the chunk's, or -1 if it was made earlier.
    below: Reals  # (1 or level, outcome)
    above: Reals


class Chunk(NamedTuple):
    """All that happens from time ``start`` on. At each time, forecasts come before y."""

    start: int
    y: Reals  # (time, series), NaN where missing. No rows if only forecasts are made.
    forecasts: Forecasts
    outcomes: Outcomes

    @property
    def end(self) -> int:
        """The first time whose outcomes are still to come."""
        return self.start + len(self.y)


class Pending:
    """Hands what was noted of each forecast to its outcome, in this chunk or a later one."""

    def __init__(self, notes: Any, chunk: Chunk) -> None:
        forecasts, outcomes = chunk.forecasts, chunk.outcomes
        earlier = np.flatnonzero(outcomes.forecast < 0)
        # Whole records move as plain bytes, which is several times faster than field by field.
        self._slots = notes.view(("V", notes.itemsize))
        self._earlier = self._slots[outcomes.slot[earlier]].view(notes.dtype)
        self._place = outcomes.forecast.copy()
        self._place[earlier] = len(forecasts.slot) + np.arange(len(earlier))
        self._waiting = np.flatnonzero(forecasts.time + forecasts.step > chunk.end)
        self._written = forecasts.slot[self._waiting]
        self._later = np.zeros(len(self._waiting), notes.dtype)

    def carry(self, name: str, values: Any) -> Any:
        """Note values of the forecasts, and return those of the outcomes."""
        joined, place = self.joined(name, values)
        self.keep(name, values)
        return joined.take(place, axis=-1)

    def joined(self, name: str, values: Any) -> tuple[Any, Ints]:
        """Return the values with the earlier ones after them, and where each outcome's lies."""
        return np.concatenate([values, self._earlier[name].T], axis=-1), self._place

    def keep(self, name: str, values: Any) -> None:
        """Note the values of those forecasts that outlast the chunk."""
        self._later[name] = values.take(self._waiting, axis=-1).T

    def close(self) -> None:
        """Put those notes in their slots."""
        self._slots[self._written] = self._later.view(self._slots.dtype)
