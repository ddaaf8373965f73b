"""Call the user's function, as the backtester asks for it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast.plugins import Backtester, Forecast, Forecaster, Observations, Origin


@dataclass
class Calling(Forecaster):
    """A function of one series' history and a number of steps."""

    function: Callable[..., Any]
    backtester: Backtester
    steps: tuple[int, ...]
    takes_X: bool
    repeatable = False  # It may read anything, so only its answer to the user's call is issued.

    def uses_X(self, data: Observations) -> bool:
        """Tell whether the function gets an X."""
        return self.takes_X and data.X is not None

    def predict(self, data: Observations, origin: Origin, steps: Sequence[int]) -> Forecast:
        """Forecast from an origin. Missing values are filled only if the function needs that."""
        (member,), stop, parts = origin.members, origin.tick + 1, np.full(1, np.nan)
        given = {"X": data.X_of(member, stop + steps[-1])} if self.uses_X(data) else {}
        if np.isnan(history := data.history(member, stop)).any():
            with suppress(Exception):
                parts = self._parts(self.function(history, steps[-1], **given), steps[-1])
        if not np.isfinite(parts).all():
            history = data.history(member, stop, fill=True)
            parts = self._parts(self.function(history, steps[-1], **given), steps[-1])
        values = parts[np.array(steps) - 1, None]
        return Forecast(tuple(steps), data.columns, {data.keys[member]: values})

    def _parts(self, answer: Any, count: int) -> Any:
        is_table = isinstance(answer, Mapping | pd.DataFrame)
        levels = (
            [key for key in answer if isinstance(key, float) and 0 < key < 1] if is_table else []
        )
        values = np.column_stack([answer[q] for q in levels] or [np.ravel(answer)]).astype(float)
        if len(values) != count:
            raise ValueError(f"The function must return h={count} forecasts, got {len(values)}.")
        if len(levels) > 1:
            self.backtester.note_own_quantiles()
        return self.backtester.parts(levels or [0.5], values)
