"""What data a model was trained on, so that calibration can start after it."""

import operator
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from darts import TimeSeries

from aci_forecast_darts import _bases, _private
from aci_forecast_darts._traces import Catalogue, overlap, sketch, ticks, trace_of

_RECOGNISED = 0.75  # The share of a sketch that must agree, which leaves room for revisions.


def opening(series: TimeSeries) -> str:
    """Return how a series begins, by which files of format 1 name their training series."""
    head = np.ascontiguousarray(series.all_values(copy=False)[:8], np.float32)
    return f"{series.start_time()}/{series.freq_str}/{zlib.crc32(head.tobytes())}"


@dataclass(frozen=True)
class Seen:
    """The series that a model was trained on."""

    has_dates: bool
    sketches: list[Any] = field(default_factory=list)  # Each ends where its series did.
    by_opening: dict[str, int] = field(default_factory=dict)  # Ends, from a file of format 1.

    @classmethod
    def of(cls, series: Sequence[TimeSeries], earlier: "Seen | None" = None) -> "Seen":
        """Note some series, and those earlier ones that they do not continue."""
        traces, has_dates = [trace_of(one) for one in series], series[0].has_datetime_index
        sketches = [sketch(trace) for trace in traces]
        if earlier is None or earlier.has_dates != has_dates:
            return cls(has_dates, sketches)
        continued = {i for t in traces for i in earlier._like(t) if earlier._ends[i] <= t[0, -1]}
        kept = [one for i, one in enumerate(earlier.sketches) if i not in continued]
        return cls(has_dates, kept + sketches, earlier.by_opening)

    def plain(self) -> dict[str, Any]:
        """Return the arguments that build this again."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _ends(self) -> Any:
        return np.array([one[0, -1] for one in self.sketches] + list(self.by_opening.values()))

    @cached_property
    def _catalogue(self) -> Catalogue:
        catalogue = Catalogue()
        for i, one in enumerate(self.sketches):
            catalogue.add(i, one)
        return catalogue

    def _like(self, trace: Any) -> list[int]:
        found = self._catalogue.search(trace)
        return [i for i in found if overlap(self.sketches[i], trace).agreement >= _RECOGNISED]

    def first_unseen(self, series: TimeSeries) -> tuple[int, bool] | None:
        """Return the first origin after training, and whether that is certain.

        Of several series that this may be, the one that ended last counts. The origin is past the
        series' own last one if training went on beyond it. None says that times cannot be compared.
        """
        if series.has_datetime_index != self.has_dates:
            return None
        ends = [self._ends[i] for i in self._like(trace_of(series))]
        if self.by_opening and opening(series) in self.by_opening:
            ends.append(self.by_opening[opening(series)])
        end, times = max(ends, default=self._ends.max()), ticks(series.time_index)
        origin = int(np.searchsorted(times, end, side="right") + (end > times[-1]))
        return origin, bool(ends) or origin == 0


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
        return cls(model, Seen.of(stored) if known else None, 0)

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
        self.seen = Seen.of(series, self.seen if self._cumulative else None) if series else None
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
