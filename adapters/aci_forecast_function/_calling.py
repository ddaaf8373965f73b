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
        times = data.calendar.times(stop, stop + steps[-1])

        def called(history: Any) -> Any:
            return self._parts(self.function(history, len(times), **given), history, times)

        if np.isnan(history := data.history(member, stop)).any():
            with suppress(Exception):
                parts = called(history)
        if not np.isfinite(parts).all():
            parts = called(data.history(member, stop, fill=True))
        values = parts[np.array(steps) - 1, None]
        return Forecast(tuple(steps), data.columns, {data.keys[member]: values})

    def _parts(self, answer: Any, history: Any, times: pd.Index) -> Any:
        is_table = isinstance(answer, Mapping | pd.DataFrame)
        keys = list(answer) if is_table else []
        levels = [key for key in keys if isinstance(key, float) and 0 < key < 1]
        if answer is None or (not levels and (len(keys) > 1 or isinstance(answer, Mapping))):
            raise TypeError(
                "The function must return forecasts, or quantiles under levels such as 0.9; "
                f"got {keys or answer}."
            )
        columns = [_at(times, own, history) for own in [answer[q] for q in levels] or [answer]]
        if len(levels) > 1:
            self.backtester.note_own_quantiles()
        return self.backtester.parts(levels or [0.5], np.column_stack(columns).astype(float))


def _at(times: pd.Index, forecast: Any, history: Any) -> Any:
    """Return a forecast's values: by its dates, unless they are those of copied observations."""
    index: Any = getattr(forecast, "index", None)
    if isinstance(history, pd.Series) and type(index) is type(times) and times.dtype.kind in "MO":
        if times.isin(index).all():
            forecast = forecast.loc[times]
        elif (late := ~forecast.index.isin(history.dropna().index)).any():
            raise ValueError(
                f"The function must forecast the times from {times[0]} to {times[-1]}, got "
                f"{forecast.index[late][0]} among its labels. An array is read by position."
            )
    if (values := np.ravel(forecast)).size != len(times):
        raise ValueError(f"The function must return h={len(times)} forecasts, got {values.size}.")
    return values
