"""Spare a wrapper that is asked again and again from calibrating its whole past each time."""

import copy
from typing import Any

from aci_forecast._backtest._layout import TrackLayout
from aci_forecast._engine._notices import one_warning
from aci_forecast._engine._records import Issued
from aci_forecast._streams._calibrator import Calibrator
from aci_forecast._streams._timeline import Timeline


class Checkpoint:
    """A stream that has learnt a layout's early rows. It serves while those stay the same.

    It is only a cache: no answer depends on it, and it is not saved.
    """

    def __init__(self) -> None:
        self._stream: Calibrator | None = None
        self._layout: TrackLayout | None = None
        self._settled = 0

    def latest(self, layout: TrackLayout) -> tuple[Issued, int]:
        """Return what is issued for a layout's last rows, and the first of those."""
        # Forecasts may still gain steps until their last one has been observed.
        ends = (
            track.end + shift for track, shift in zip(layout.tracks, layout.shifts, strict=True)
        )
        settled = max(min(ends) - layout.delay, 0)
        stream, self._stream = self._stream, None  # It is lost if anything below fails.
        with one_warning(quiet=True):
            if stream is None or settled < self._settled or not self._continues(layout):
                stream, self._settled = _begun(layout), 0
            if settled > self._settled:
                stream.catch_up(**layout.arguments(self._settled, settled))
        self._stream, self._layout, self._settled = stream, layout, settled
        return copy.deepcopy(stream).catch_up(**layout.arguments(settled))._issued, settled

    def _continues(self, new: TrackLayout) -> bool:
        old, rows = self._layout, slice(self._settled)
        assert old is not None
        return (
            (old.options, old.pool, old.arrays.keys()) == (new.options, new.pool, new.arrays.keys())
            and _equal(old.history, new.history)
            and all(_equal(a[:, rows], new.arrays[n][:, rows]) for n, a in old.arrays.items())
        )


def _equal(a: Any, b: Any) -> bool:
    return a.shape == b.shape and bool(((a == b) | ((a != a) & (b != b))).all())


def _begun(layout: TrackLayout) -> Calibrator:
    """Return a stream that has seen the history."""
    stream, history = Calibrator.__new__(Calibrator), layout.history
    stream._begin(layout.options, layout.delay, len(history), layout.pool, Timeline.of(None))
    if history.size and layout.options.method._has_error_model:
        stream._recall(history)
    return stream
