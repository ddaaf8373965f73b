"""Which of a stream's time steps a time stands for."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._calendar._times import read_time
from aci_forecast._types import Floats, Ints

#: The step of a time that lies in the past, but nobody knows how far.
UNKNOWN = -1

_UNEVEN = 1.5  # Without a frequency, a gap this many times the usual one is worth a warning.
_DAY = 86_400.0
# A jump is taken for a typo if it passes both of the first two limits, or the third.
_FAR_STEPS, _FAR_DAYS, _ABSURD_STEPS = 50, 300, 100_000
_FAR_NUMBERS = 2000  # The limit in steps for times that are numbers.
_ABSURD_DAYS = 4000  # The limit for dates whose usual gap is not known.


@dataclass(frozen=True)
class Timeline:
    """The latest time that a stream was told, and how its times follow each other."""

    freq: Any = None  # A whole number or a pandas offset, if the frequency is known.
    stated: bool = False  # Whether the user gave it, or an index showed it.
    last_seen: Any = None
    step: int = 0  # The stream's step at that time, counted from 0.
    gap: float | None = None  # Without a frequency, the smallest gap so far: in seconds, for dates.

    @classmethod
    def of(cls, freq: Any) -> "Timeline":
        """Start a timeline for ``freq=``."""
        if freq is None:
            return cls()
        from aci_forecast._calendar._frequency import read_freq

        return cls(read_freq(freq), stated=True)

    def times_in(self, index: Any) -> Any:
        """Return the times that an index holds, or None if it may only be counting rows."""
        import pandas as pd

        from aci_forecast._calendar._times import read_times

        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        numbered = isinstance(self.freq, int) and index is not None and index.dtype.kind in "iu"
        if not (dated or numbered) or len(index) == 0:
            return None
        if index.hasnans or not (index.is_unique and index.is_monotonic_increasing):
            if self.stated:
                raise ValueError("y must have each time once and in order, got another index.")
            return None
        times = read_times(index)
        return times if self.stated or self._is_comparable(times[0]) else None

    def place(self, at: Any, rows: int, now: int, times: Any = None) -> tuple[Ints, "Timeline"]:
        """Return the steps of some rows, and the timeline after them.

        The rows have these ``times``, or else follow each other and end ``at`` a time, or else
        start at step ``now``.
        """
        steps = np.arange(now, now + rows)
        stamp = None if at is None else read_time("at", at)
        if stamp is not None and times is not None and stamp != times[-1]:
            times = None  # The index dates the rows in some other way.
        if rows == 0 or (stamp is None and times is None):
            return steps, self
        import pandas as pd

        known = pd.Index([stamp]) if times is None else times
        if not self._is_comparable(known[-1]):
            raise TypeError(
                f"at must be comparable with last_seen, {self.last_seen!r}; got {known[-1]!r}."
            )
        line = self if self.freq is not None else self._with_frequency_of(known)
        if line.freq is not None:
            steps, line = line._by_frequency(known, rows, now)
        if line.freq is None:
            steps, line = line._in_turn(known, rows, now)
        if line.last_seen is None or known[-1] > line.last_seen:
            line = replace(line, last_seen=known[-1], step=int(steps[-1]))
        return steps, line

    def earlier_step(self, at: Any, now: int) -> int:
        """Return the step of a time or, if no times have been given, of a position."""
        if self.last_seen is not None:
            return int(self.place(at, 1, now)[0][0])
        step = _checks.whole("at", at, -now)
        return step + now * (step < 0)

    def check_next(self, name: str, index: Any, now: int) -> None:
        """Object if an input's index of dates does not hold the steps from ``now`` on."""
        import pandas as pd

        from aci_forecast._calendar._times import as_dates

        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and len(index)
        if not dated or self.freq is None or self.last_seen is None or index.hasnans:
            return
        times = as_dates(index)
        if self._is_comparable(times[0]):
            steps = self.step + self._count(self.last_seen, times)[1]
            if not np.array_equal(steps, now + np.arange(len(times))):
                if name != "forecast":
                    raise ValueError(
                        f"{name} must be for the times right after last_seen, {self.last_seen}, "
                        f"in order; got {times[0]} to {times[-1]}."
                    )
                _checks.warn(
                    f"forecast starts at {times[0]}, but its intervals are for the steps right "
                    f"after the last observation. last_seen is {self.last_seen}: update first."
                )

    def _count(self, start: Any, times: Any) -> tuple[Any, Floats]:
        """Return a time in the zone of some others, and the steps from it to each of them."""
        from aci_forecast._calendar._regular import count_steps

        if getattr(times, "tz", None):
            start = start.tz_convert(times.tz)  # A saved time keeps only its offset.
        return start, count_steps(start, times, self.freq)

    def _is_comparable(self, stamp: Any) -> bool:
        try:
            return self.last_seen is None or stamp > self.last_seen or True
        except TypeError:
            return False

    def _with_frequency_of(self, times: Any) -> "Timeline":
        """Adopt the frequency of an index without gaps. A gap may be a holiday or a lost step."""
        from aci_forecast._calendar._regular import count_steps, pandas_frequency

        if len(times) < 3 and getattr(times, "freq", None) is None:
            return self
        if (freq := getattr(times, "freq", None) or pandas_frequency(times)) is None:
            return self
        if count_steps(times[0], times[-1:], freq)[0] == len(times) - 1:
            return replace(self, freq=freq)
        _checks.warn(
            "The times of y have gaps, which are not counted as steps. If they are steps without "
            "an observation, give the Calibrator its freq=."
        )
        return self

    def _by_frequency(self, times: Any, rows: int, now: int) -> tuple[Ints, "Timeline"]:
        start, step = self.last_seen, self.step
        if start is None:
            start, step = times[0], now + rows - len(times)
        start, counted = self._count(start, times)
        if np.isnan(counted).any() or (np.diff(counted) < 1).any():
            stray = times[np.argmax(np.isnan(counted) | (np.diff(counted, prepend=-np.inf) < 1))]
            problem = f"whole steps of {getattr(self.freq, 'freqstr', self.freq)!r} from {start}"
            if self.stated:
                raise ValueError(f"at must lie {problem}, got {stray}.")
            _checks.warn(
                f"The time {stray} does not lie {problem}, as earlier ones did. From now on each "
                "new time counts as one step, unless the Calibrator is given its freq=."
            )
            return np.arange(0), replace(self, freq=None)
        steps = step + counted.astype(np.int64)
        steps = np.append(np.arange(steps[0] - rows + len(times), steps[0]), steps)
        if self.last_seen is not None and steps[-1] >= now:
            first_new = np.argmax(steps >= now)
            skipped = steps[first_new] - now
            share = skipped / (steps[-1] - self.step)
            self._refuse_if_far(times[-1], skipped, share * _length(times[-1] - self.last_seen))
        return steps, self

    def _in_turn(self, times: Any, rows: int, now: int) -> tuple[Ints, "Timeline"]:
        """Count each new row as one step, and say so where the times suggest otherwise."""
        last = self.last_seen
        if last is None:
            return np.arange(now, now + rows), self
        old = int((times <= last).sum())
        if old and rows > len(times):
            raise ValueError(f"at must be later than last_seen, {last}; got {times[-1]}.")
        before = np.where(times[:old] == last, self.step, UNKNOWN)
        steps = np.append(before, np.arange(now, now + rows - old))
        if old == rows:
            return steps, self
        count = int(steps[-1]) - self.step
        gap, usual = _length(times[-1] - last) / count, self.gap
        self._refuse_if_far(times[-1], gap / usual - 1 if usual else None, gap)
        # With no gap to compare with, a fraction of a second or of 1 still betrays an overlap.
        if (
            max(gap / usual, usual / gap) > _UNEVEN
            if usual
            else count > 1 and gap % 1 and gap < _DAY
        ):
            _checks.warn(
                f"The time from {last} to {times[-1]} counts as {count} step{'s' * (count > 1)}, "
                "which does not match its length: rows may be missing or repeated. Give the "
                "Calibrator its freq=, and they are counted by their times."
            )
        return steps, replace(self, gap=min(gap, usual or gap))

    def _refuse_if_far(self, stamp: Any, steps: float | None, length: float) -> None:
        """Refuse a time that, if it is a typo, would make every later one look like the past."""
        if isinstance(stamp, int | np.integer):
            far = steps is not None and steps > _FAR_NUMBERS
        elif steps is None:
            far = length > _ABSURD_DAYS * _DAY
        else:
            far = (steps > _FAR_STEPS and length > _FAR_DAYS * _DAY) or steps > _ABSURD_STEPS
        if far:
            raise ValueError(
                f"at must follow last_seen, {self.last_seen}, but got {stamp}, which is too far "
                "ahead to be believed. After a real pause, catch_up with rows of NaN up to it."
            )

    def saved(self) -> dict[str, Any]:
        """Return the timeline as JSON."""
        last, freq = self.last_seen, self.freq
        if hasattr(freq, "kwds"):
            kept = {k: v for k, v in freq.kwds.items() if k not in ("calendar", "offset")}
            for name in kept.keys() & {"holidays", "start", "end"}:
                kept[name] = [str(value)[: 10 if name == "holidays" else 5] for value in kept[name]]
            freq = {"offset": type(freq).__name__, "n": freq.n, "settings": kept}
        return {
            "last_seen": last.isoformat() if hasattr(last, "isoformat") else last,
            "timeline": {"freq": freq, "stated": self.stated, "step": self.step, "gap": self.gap},
        }

    @classmethod
    def restored(cls, header: dict[str, Any]) -> "Timeline":
        """Undo `saved`. Format version 1 has only the last time, taken for the last step's."""
        last, rest = header["last_seen"], header.get("timeline", {"step": header["time"] - 1})
        line = cls(last_seen=None if last is None else read_time("at", last), **rest)
        if not isinstance(line.freq, dict):
            return line
        from pandas.tseries import offsets

        kind = {name: getattr(offsets, name) for name in offsets.__all__}[line.freq["offset"]]
        return replace(line, freq=kind(line.freq["n"], **line.freq["settings"]))


def _length(span: Any) -> float:
    return span.total_seconds() if hasattr(span, "total_seconds") else float(span)
