"""What data a model was trained on, so that calibration can start after it."""

import operator
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from darts import TimeSeries

from aci_forecast.plugins import Seen
from aci_forecast_darts import _bases, _private
from aci_forecast_darts._forecasts import dated


def opening(series: TimeSeries) -> str:
    """Return how a series begins, by which files of format 1 name their training series."""
    head = np.ascontiguousarray(series.all_values(copy=False)[:8], np.float32)
    return f"{series.start_time()}/{series.freq_str}/{zlib.crc32(head.tobytes())}"


def first_unseen(seen: Seen | None, series: TimeSeries) -> tuple[int, bool] | None:
    """Return the first origin after training and whether that is certain, if anything is known."""
    if seen is None:
        return None
    return seen.first_unseen(dated(series), opening(series) if seen.by_opening else "")


def _token(model: Any) -> list[Any]:
    return [item for part in _bases.parts(model) for item in _private.fit_token(part)]


def _stored_series(model: Any) -> list[Any]:
    return [part.training_series for part in _bases.learners(model)]


class Training:
    """Follows a base through its fits, whoever makes them.

    Attributes
    ----------
    seen : Seen or None
        None if what the base was trained on is not known.
    refits : int
        How often it was fitted since it was wrapped.
    """

    def __init__(self, model: Any, seen: Seen | None, refits: int) -> None:
        self.seen, self.refits = seen, refits
        self._watch(model)

    @classmethod
    def of(cls, model: Any) -> "Training":
        """Start from the series that darts keeps after a fit on a single one."""
        stored = _stored_series(model)
        known = stored and all(series is not None for series in stored)
        return cls(model, Seen.of(list(map(dated, stored))) if known else None, 0)

    @property
    def matters(self) -> bool:
        """Whether the base takes anything from its training data."""
        return bool(self._stored)

    def _watch(self, model: Any) -> None:
        self._token = _token(model)
        self._stored = _stored_series(model)
        self._cumulative = _bases.builds_on_earlier_fits(model)

    def note_fit(self, model: Any, series: Sequence[TimeSeries] | None) -> None:
        """Take note of a fit on some series, or on unknown ones."""
        earlier = self.seen if self._cumulative else None
        self.seen = Seen.of(list(map(dated, series)), earlier) if series else None
        self.refits += 1
        self._watch(model)

    def catch_up(self, model: Any) -> bool:
        """Take note of a fit that the user has made since the last look, and say if there was."""
        now, token, before = _token(model), self._token, self._stored
        if len(now) == len(token) and all(map(operator.is_, now, token)):
            return False
        # After a fit on several series darts keeps none, or the one from an earlier fit.
        stored = _stored_series(model)
        new = [one for one in stored if not any(one is old for old in before)]
        self.note_fit(model, stored if new and None not in stored else None)
        return True
