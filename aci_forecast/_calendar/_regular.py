"""A regular index: numbering its times, gaps included, and continuing it."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries import offsets

from aci_forecast._calendar import _frequency, _opening
from aci_forecast._calendar._clock import DAY, MONTH, WEEK, Clock, Scale
from aci_forecast._types import Floats, Ints

_SPARSEST = 40  # A frequency is not believed if it has this many times as many times as the index.
_STRETCHES = (8, 3)  # pandas names no frequency across a gap, so it is shown stretches this long,
_TRIES = 50  # and this many of each.


class Calendar:
    """An endless regular index. A time's *tick* is its position in it.

    Parameters
    ----------
    times : pandas.Index
        Whole numbers, periods or dates, in any order, with gaps and repeats. The earliest has
        tick 0. Dates without a frequency of their own get the one that their spacing shows.
    freq : pandas offset or int, optional
        The distance between two neighbouring times, if it is known.

    Attributes
    ----------
    freq : pandas offset, int or None
        None for whole numbers that count one by one.

    Raises
    ------
    ValueError
        If no frequency fits the dates.

    Examples
    --------
    >>> import pandas as pd
    >>> times = pd.to_datetime(["2024-01-15", "2024-02-15", "2024-04-15"])
    >>> calendar = Calendar(times)
    >>> calendar.ticks(times, "y").tolist()
    [0, 1, 3]
    >>> calendar.times(4, 6).astype(str).tolist()
    ['2024-05-15', '2024-06-15']
    """

    def __init__(self, times: pd.Index, freq: Any = None) -> None:
        self.name = times.name
        self._freq: Any = getattr(times, "freq", None) if freq is None else freq
        times = times.unique().sort_values()
        self._first = times[0]
        if isinstance(times, pd.DatetimeIndex) and self._freq is None:
            self._freq = pandas_frequency(times)
            if self._freq is None:
                raise ValueError(
                    "y must have a regular time index, gaps allowed; got no frequency that fits "
                    f"{', '.join(times[:5].astype(str))}. Set the index's freq, or use periods."
                )
        self._index = self._make(2)

    @property
    def freq(self) -> Any:
        """The distance between two neighbouring times."""
        return self._freq

    def _make(self, size: int) -> pd.Index:
        return _range(self._first, size, self._freq).rename(self.name)

    def times(self, start: int, stop: int) -> pd.Index:
        """Return the times of the ticks from ``start`` up to ``stop``, with their frequency."""
        if stop > len(self._index):
            self._index = self._make(stop + stop // 8)
        return self._index[start:stop]

    def at(self, ticks: Ints) -> pd.Index:
        """Return the times of an array of ticks."""
        low, high = int(ticks.min()), int(ticks.max())
        run = self.times(low, high + 1)
        return run if len(run) == len(ticks) and (np.diff(ticks) == 1).all() else run[ticks - low]

    def for_base(self, ticks: Ints) -> pd.Index:
        """Return `at`, in times that a model can count with.

        Days and longer steps lose their zone, since a day is not always 24 hours long. Months
        dated within the month become periods, since pandas has no name for their frequency.
        """
        times = self.at(ticks)
        if type(self._freq) is pd.DateOffset and (months := self._freq.kwds.get("months")):
            return times.tz_localize(None).to_period({3: "Q", 12: "Y"}.get(months, f"{months}M"))
        hourly = isinstance(self._freq, offsets.Tick) and not isinstance(self._freq, offsets.Day)
        if hourly or getattr(times, "tz", None) is None:
            return times
        return pd.DatetimeIndex(times.tz_localize(None), freq=times.freq)

    def ticks(self, times: pd.Index, name: str) -> Ints:
        """Return the tick of each time, -1 if before the first. Errors call the times ``name``."""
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


def pandas_frequency(times: pd.Index) -> Any:
    """Return the frequency that holds all of a sorted index with the fewest gaps, if one does.

    That is a whole number for whole numbers, and a pandas offset for dates.
    """
    if len(times) < 2:
        return None
    frequency = _opening.read_one(times, whole=True)
    scale, unit = frequency.scale[0], float(frequency.unit[0])
    if not isinstance(times, pd.DatetimeIndex):
        return None if ((times - times[0]) % round(unit)).any() else round(unit)
    candidates = list(_named_by_pandas(times))
    if (times[-1] - times[0]).total_seconds() / unit <= _SPARSEST * len(times):
        candidates += _offsets(scale, unit, times)
    grids = (pd.date_range(times[0], times[-1], freq=f) for f in dict.fromkeys(candidates) if f)
    fitting = [grid for grid in grids if times.isin(grid).all()]
    return min(fitting, key=len).freq if fitting else None


def _named_by_pandas(times: pd.DatetimeIndex) -> Iterator[Any]:
    for size in (len(times), *_STRETCHES) if len(times) > 2 else ():
        for start in range(0, min(len(times) - size, _TRIES * size) + 1, size):
            with warnings.catch_warnings():
                # pandas announces an offset in place of the name. Either will do.
                warnings.filterwarnings("ignore", message=".*infer_freq")
                freq = pd.infer_freq(times[start : start + size])
            yield freq


def _offsets(scale: Scale, unit: float, times: pd.DatetimeIndex) -> list[Any]:
    """Return the offsets that a frequency may stand for."""
    if scale == Scale.MONTHS:
        months = round(unit / MONTH)
        anchored = [f"{months}{name}" for name in ("MS", "ME", "BMS", "BME")]
        # Adding months to the 30th would stay on the 28th after the first February.
        day = {"day": int(times.day.max())} if times.day.max() > 28 else {}
        return [*anchored, pd.DateOffset(months=months, **day)]
    if scale == Scale.WEEKDAYS:
        return ["B"]
    if unit == _frequency.HALF_MONTH:
        return ["SMS", "SME"]
    if unit % WEEK == 0:
        return [offsets.Week(round(unit / WEEK), weekday=times[0].weekday())]
    return [offsets.Day(round(unit / DAY)) if unit % DAY == 0 else pd.Timedelta(round(unit * 1e9))]


def _range(first: Any, size: int, freq: Any) -> pd.Index:
    if isinstance(first, pd.Period):
        return pd.period_range(first, periods=size, freq=freq)
    if isinstance(first, pd.Timestamp):
        return pd.date_range(first, periods=size, freq=freq, unit=first.unit)
    return pd.RangeIndex(first, first + size * (freq or 1), freq or 1)


def times_at(index: pd.Index, positions: Ints) -> Any:
    """Look positions up in an index that is continued at both ends where its frequency is known."""
    earlier, more = -positions.min(initial=0), max(positions.max(initial=-1) + 1 - len(index), 0)
    if not (earlier or more):
        return index.take(positions)
    freq = getattr(index, "freq", None)
    if freq is None and index.dtype.kind in "iuM" and not index.hasnans:
        freq = pandas_frequency(index.unique().sort_values()) or (
            1 if index.dtype.kind != "M" else None
        )
    if freq is not None:
        index = index.append(_range(index[-1], more + 1, freq)[1:])
        if earlier:
            index = _range(index[0] - int(earlier) * freq, earlier, freq).append(index)
            positions = positions + earlier
    return pd.Series(index).reindex(positions).array


def count_steps(start: Any, times: pd.Index, freq: Any) -> Floats:
    """Count the steps of a checked ``freq`` from a time to others: negative before, NaN off it."""
    code, distinct = pd.factorize(times.insert(0, start), sort=True)
    scale, unit, listed = _frequency.step_of(freq, distinct)
    early, late = np.minimum(code[0], code[1:]), np.maximum(code[0], code[1:])
    steps = Clock.of(distinct).steps(early, late, scale, np.full(len(times), unit), listed)
    on_grid = (_frequency.off_grid(steps) <= _frequency.JITTER) | (early == late)
    return np.where(on_grid, np.sign(code[1:] - code[0]) * np.rint(steps), np.nan)
