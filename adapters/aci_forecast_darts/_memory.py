"""Remember the base's forecasts, so that `predict` on a grown series makes only the new ones."""

from typing import Any, NamedTuple

import numpy as np
from darts import TimeSeries

from aci_forecast_darts._forecasts import Data, Forecasts, Request
from aci_forecast_darts._training import fingerprint


class _Entry(NamedTuple):
    data: Data
    request: Request
    fitted: list[Any]
    forecasts: Forecasts


class Memory:
    """Forecasts by series and horizon. No answer depends on what it holds."""

    def __init__(self) -> None:
        self._entries: dict[tuple[Any, ...], _Entry] = {}

    @staticmethod
    def _key(data: Data, request: Request) -> tuple[Any, ...]:
        return fingerprint(data.series), request.horizon, len(data.series) % request.stride

    def recall(self, model: Any, data: Data, request: Request, first: int) -> Forecasts | None:
        """Return what is remembered from origin ``first`` on, if it still holds."""
        entry = self._entries.get(self._key(data, request))
        if (
            entry is None
            or entry.request != request
            or not all(map(_extends, data[:3], entry.data[:3]))
        ):
            return None
        now = _fitted(model)
        if len(now) != len(entry.fitted) or any(
            a is not b for a, b in zip(now, entry.fitted, strict=True)
        ):
            return None
        kept = entry.forecasts.where(entry.forecasts.origins >= first)
        return kept if len(kept.origins) else None

    def store(
        self, model: Any, data: Data, request: Request, forecasts: Forecasts, room: int
    ) -> None:
        """Remember forecasts, and forget the oldest entries beyond ``room``."""
        key = self._key(data, request)
        copies = Data(*(None if part is None else part.copy() for part in data[:3]))
        self._entries.pop(key, None)
        self._entries[key] = _Entry(copies, request, _fitted(model), forecasts)
        while len(self._entries) > room:
            del self._entries[next(iter(self._entries))]


def _fitted(model: Any) -> list[Any]:
    """Return objects that a new fit replaces, which shows a base refitted behind our back."""
    inner = getattr(getattr(model, "model", None), "__dict__", {})
    own = [model.training_series, *(value for name, value in inner.items() if name.endswith("_"))]
    return own + [
        part for member in getattr(model, "forecasting_models", []) for part in _fitted(member)
    ]


def _extends(new: TimeSeries | None, old: TimeSeries | None) -> bool:
    if new is None or old is None:
        return new is old
    statics = new.static_covariates_values(), old.static_covariates_values()
    return (
        (new.start_time(), new.freq) == (old.start_time(), old.freq)
        and np.array_equal(
            new.all_values(copy=False)[: len(old)], old.all_values(copy=False), equal_nan=True
        )
        and np.array_equal(*statics)
    )
