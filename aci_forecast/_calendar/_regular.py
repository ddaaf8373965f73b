"""Number the times of a regular index, so that gaps keep the steps aligned."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd


class Calendar:
    """An endless regular index. A time's *tick* is its position in it."""

    def __init__(self, times: pd.Index) -> None:
        self.name, freq = times.name, getattr(times, "freq", None)
        times = times.unique().sort_values()
        self._first, self._freq = times[0], freq
        if isinstance(times, pd.DatetimeIndex) and freq is None:
            self._freq = _frequency(times)
        self._index = self._make(2)

    def _make(self, size: int) -> pd.Index:
        if isinstance(self._first, pd.Period):
            return pd.period_range(self._first, periods=size, freq=self._freq, name=self.name)
        if isinstance(self._first, pd.Timestamp):
            unit = self._first.unit
            return pd.date_range(
                self._first, periods=size, freq=self._freq, name=self.name, unit=unit
            )
        return pd.RangeIndex(self._first, self._first + size, name=self.name)

    def times(self, start: int, stop: int) -> pd.Index:
        """Return a run of times, with their frequency."""
        if stop > len(self._index):
            self._index = self._make(stop + stop // 8)
        return self._index[start:stop]

    def at(self, ticks: Any) -> pd.Index:
        """Return the times of some ticks."""
        low, high = int(ticks.min()), int(ticks.max())
        run = self.times(low, high + 1)
        return run if len(run) == len(ticks) and (np.diff(ticks) == 1).all() else run[ticks - low]

    def for_base(self, ticks: Any) -> pd.Index:
        """Return times that a base can count with: sktime's days go wrong at a clock change."""
        times = self.at(ticks)
        hourly = isinstance(self._freq, pd.offsets.Tick) and not isinstance(
            self._freq, pd.offsets.Day
        )
        if hourly or getattr(times, "tz", None) is None:
            return times
        return pd.DatetimeIndex(times.tz_localize(None), freq=times.freq)

    def ticks(self, times: pd.Index, name: str) -> Any:
        """Return the tick of each time; -1 for those before the first."""
        try:
            last, early = times.max(), np.asarray(times < self._first)
        except TypeError as error:
            raise TypeError(
                f"{name} must have times like those in fit, such as {self._first!r}; "
                f"got {times[0]!r}."
            ) from error
        while self._index[-1] < last:
            self.times(0, len(self._index) + 8)
        ticks = self._index.get_indexer(times)
        if (stray := (ticks < 0) & ~early).any():
            raise ValueError(
                f"{name} must have times at the frequency {self._freq} from {self._first}, "
                f"got {times[stray][0]}."
            )
        return ticks


def _guesses(times: pd.DatetimeIndex) -> Iterator[Any]:
    for size in (len(times), 8, 3):
        for start in range(0, min(len(times) - size, 50 * size) + 1, size) if size >= 3 else ():
            yield pd.infer_freq(times[start : start + size])
    if len(times) > 1:
        yield pd.Timedelta(np.gcd.reduce(np.diff(times.asi8)), times.unit)


def _frequency(times: pd.DatetimeIndex) -> Any:
    """Return the frequency that holds all of the times with the fewest gaps."""
    fitting = []
    for freq in dict.fromkeys(_guesses(times)):
        too_fine = isinstance(freq, pd.Timedelta) and (times[-1] - times[0]) / freq > 40 * len(
            times
        )
        if freq is not None and not too_fine:
            grid = pd.date_range(times[0], times[-1], freq=freq)
            if times.isin(grid).all():
                fitting.append(grid)
    if not fitting:
        raise ValueError(
            "y must have a regular time index, gaps allowed; got no frequency that fits."
        )
    return min(fitting, key=len).freq


def times_at(index: pd.Index, positions: Any) -> Any:
    """Look positions up in an index that is continued past its end where its rhythm is known."""
    more = positions.max(initial=-1) + 1 - len(index)
    if more <= 0:
        return index.take(positions)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        freq = index.freq or (index.inferred_freq if len(index) > 2 else None)
        make = pd.date_range if isinstance(index, pd.DatetimeIndex) else pd.period_range
        future = make(index[-1], periods=more + 1, freq=freq)[1:] if freq else None
    elif index.dtype.kind in "iu":
        stride = index[-1] - index[-2] if len(index) > 1 else 1
        future = pd.Index(index[-1] + stride * np.arange(1, more + 1))
    else:
        future = None
    index = index if future is None else index.append(future)
    return pd.Series(index).reindex(positions).array
