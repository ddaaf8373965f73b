"""Everything that a wrapper has been given, by series and tick, and the way back to labels.

A *tick* is a time's position in the calendar. A series is known by its *key*, the labels before the
time in its index, which is ``()`` for a lone series. *Members* are positions in the list of keys.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._backtest._containers import read_flags, read_X, read_y
from aci_forecast._backtest._labels import Key, as_frame, keys_of, match_columns, naming
from aci_forecast._backtest._undated import with_times
from aci_forecast._calendar._regular import Calendar, pandas_frequency
from aci_forecast._inputs import _censoring

TOTAL = "__total"  # What sktime's hierarchies call the sum over a level.
_SPAN = 2**32  # The rows of X are numbered member * _SPAN + tick.


@dataclass(frozen=True, eq=False)
class Observations:
    """The rows of y and X so far. It never changes: more rows make a new one.

    A *tick* is a time's position in the ``calendar``. A series is known by its *key*, the labels
    before the time in its index, and a *member* is a position among the ``keys``.

    Examples
    --------
    >>> data = Observations.read({"a": [1, 2], "b": [5]})
    >>> data.keys, data.last.tolist()
    ([('a',), ('b',)], [1, 0])
    >>> data.updated({"b": [6]})[0].history(1, stop=2)
    [5, 6]
    """

    calendar: Calendar
    levels: list[Any]  # The names of the index levels, the time last.
    keys: list[Key]
    columns: pd.Index
    is_series: bool  # Whether y came as a pandas Series.
    first: Any  # Each member's first and last tick.
    last: Any
    y: Any  # (member, tick, column), NaN where nothing was observed.
    X: Any  # A DataFrame of just the rows that were given, or None.
    absent: Any = None  # (member, tick): the times for which the y of fit had no row.
    form: tuple[type, Any] | None = None  # The container and the dtype in which a series came.
    least: Any = None  # Like y or shorter: the values that were given as censored, and else NaN.

    @classmethod
    def read(cls, y: Any, X: Any = None, censored: Any = None) -> "Observations":
        """Read one series or a panel from lists, arrays, a mapping, or a wide or long table."""
        (y, kind), given = read_y(y), y
        times = y.index.get_level_values(-1)
        step = pandas_frequency(times.unique().sort_values()) if times.dtype.kind in "iu" else None
        data = cls.of(y, read_X(X, keys_of(y.index)[1]), step)
        return replace(data, form=(kind, y.dtype)).with_censored(y, read_flags(censored, given, y))

    def updated(
        self, y: Any, X: Any = None, censored: Any = None
    ) -> tuple["Observations", list[int]]:
        """Do as `with_y` for what `read` takes. Rows without times continue their series."""
        (y, kind), given = read_y(y, is_panel=bool(self.keys[0])), y
        flags = read_flags(censored, given, y, bool(self.keys[0]))
        undated = kind is not pd.Series, not _checks.is_pandas(X)
        y, X = self.with_times(y, read_X(X, keys_of(y.index)[1]), undated)
        data, revised = self.with_X(self._expected(X)).with_y(y)
        return data.with_censored(y, flags), revised

    def with_censored(self, y: Any, flags: Any) -> "Observations":
        """Return the data with a flag, if any, for each row of a y that it holds already."""
        if flags is None:
            return self
        (member, tick), values = self.locate(y.index, "y"), self._values_of(y)
        flags, kept = _censoring.flags(flags).reshape(len(values), -1), tick >= self.first[member]
        least, at = self._least.copy(), (member[kept], tick[kept])
        given = np.where(flags, values, np.nan)[kept]
        least[at] = np.where(np.isnan(values[kept]), least[at], given)
        return replace(self, least=least)

    @cached_property
    def _least(self) -> Any:
        least = np.full(self.y.shape, np.nan)
        if self.least is not None:
            least[:, : self.least.shape[1]] = self.least
        return least

    @cached_property
    def _flags(self) -> "Observations":
        """The data with 1 for each censored value. A revised one has lost its flag."""
        return replace(self, y=1.0 * (self._least == self.y))

    def _censored(self, key: Key) -> Any:
        """Tell for all of a series' observations whether they are censored, if any may be."""
        span = self._start(key), self._end(key) + 1
        return None if self.least is None else self._flags._observed(key, *span) > 0

    def future(self, X: Any) -> pd.DataFrame | None:
        """Read the X of a prediction. Rows without times follow the last observation."""
        undated = False, not _checks.is_pandas(X)
        return self._expected(self.with_times(None, read_X(X, self.keys), undated)[1])

    def _expected(self, X: pd.DataFrame | None) -> pd.DataFrame | None:
        if X is not None and self.X is None:
            raise ValueError("X must be given to fit too, if it is given later.")
        return X

    def with_times(self, y: Any, X: Any, no_index: tuple[bool, bool]) -> tuple[Any, Any]:
        """Give times to tables whose rows are numbered from 0, if they came without an index."""
        return with_times(self, y, X, no_index)

    def history(self, member: int, stop: int, fill: bool = False) -> Any:
        """Return a series before a tick as it came. ``fill`` repeats the last known value."""
        start, (kind, dtype) = self.first[member], self.form or (pd.Series, float)
        values = self.y[member, start:stop, 0].copy()  # A base may write to it.
        if fill:
            values = pd.Series(values).ffill().bfill().to_numpy(copy=True)
        with np.errstate(invalid="ignore"):
            narrow = values.astype(dtype)
        values = narrow if np.array_equal(narrow, values, equal_nan=True) else values
        if kind is not pd.Series:
            return values.tolist() if kind is list else values
        key = self.keys[member]
        name = self.columns[0] if not key else key[0] if len(key) == 1 else key
        return pd.Series(values, self.calendar.times(start, stop), name=name)

    def X_of(self, member: int, stop: int) -> pd.DataFrame:
        """Return a series' X from its first time to before a tick, NaN where it has no row."""
        ticks = np.arange(self.first[member], stop)
        return self.X.reindex(member * _SPAN + ticks).set_axis(self.calendar.at(ticks))

    def naming(self, members: Iterable[int]) -> str:
        """Return the words that name some series in a message, such as " for series 'a'"."""
        return naming(self.keys[member] for member in members)

    @classmethod
    def of(cls, y: Any, X: pd.DataFrame | None, step: int | None = None) -> "Observations":
        """Read tables that have the time as their last index level, whole numbers a step apart."""
        calendar = _calendar(y, X, step)
        member, keys = keys_of(y.index)
        tick = calendar.ticks(y.index.get_level_values(-1), "y")
        first, last = (
            pd.Series(tick).groupby(member).agg(end).to_numpy() for end in ("min", "max")
        )
        frame, is_series = as_frame(y), isinstance(y, pd.Series)
        values = np.full((len(keys), tick.max() + 1, frame.shape[1]), np.nan)
        values[member, tick] = _numbers(frame, len(keys))
        levels = list(y.index.names)
        absent = np.arange(values.shape[1]) < last[:, None]
        absent[member, tick] = False
        data = cls(
            calendar, levels, keys, frame.columns, is_series, first, last, values, None, absent
        )
        return data if X is None else data.with_only(X)

    @cached_property
    def _members(self) -> dict[Key, int]:
        return {key: member for member, key in enumerate(self.keys)}

    def _member(self, key: Key) -> int:
        """Return a key's position, or -1 if y has no such series."""
        return self._members.get(key, -1)

    def _parts(self, key: Key) -> list[int]:
        """Return the members that add up to a series: itself, or the leaves of a base's total."""
        if key in self._members:
            return [self._members[key]]
        return [
            member
            for member, leaf in enumerate(self.keys)
            if TOTAL not in leaf and all(k in (TOTAL, v) for k, v in zip(key, leaf, strict=True))
        ]

    def _start(self, key: Key) -> int:
        """Return the first tick of any part of a series."""
        return int(min((self.first[part] for part in self._parts(key)), default=self.first.min()))

    def _end(self, key: Key) -> int:
        """Return the last tick that all parts of a series have reached."""
        return int(min((self.last[part] for part in self._parts(key)), default=self.last.max()))

    def locate(self, index: pd.Index, name: str) -> tuple[Any, Any]:
        """Return each row's member and tick; -1 for a foreign series, or before the calendar."""
        if index.nlevels != len(self.levels):
            raise ValueError(
                f"{name} must have {len(self.levels)} index levels, got {index.nlevels}."
            )
        codes, keys = keys_of(index)
        members = np.array([self._member(key) for key in keys])
        if name == "y" and (members < 0).any():
            raise ValueError(f"y must hold series seen in fit, got {keys[members.argmin()]!r}.")
        return members[codes], self.calendar.ticks(index.get_level_values(-1), name)

    def _values_of(self, y: Any) -> Any:
        """Return the ``(row, column)`` values of a later y, ordered as in fit."""
        frame = as_frame(y)
        order = match_columns(self.columns, frame.columns)
        if (order < 0).any() or frame.shape[1] != len(order):
            raise ValueError(f"y must have the columns {list(self.columns)}, got {list(frame)}.")
        return _numbers(frame, len(self.keys))[:, order]

    def with_y(self, y: Any) -> tuple["Observations", list[int]]:
        """Return the data with these rows too, and the members whose past they revise."""
        member, tick = self.locate(y.index, "y")
        kept = tick >= self.first[member]
        member, tick, values = member[kept], tick[kept], self._values_of(y)[kept]
        last = self.last.copy()
        np.maximum.at(last, member, tick)
        grown = np.full((len(last), last.max() + 1, len(self.columns)), np.nan)
        grown[:, : self.y.shape[1]] = self.y
        before, seen = grown[member, tick], tick <= self.last[member]
        grown[member, tick] = np.where(np.isnan(values), before, values)
        revised = seen & ((values != before) & ~np.isnan(values)).any(axis=1)
        if not (found := self.has_X(member, tick) | seen).all():
            time = self.calendar.at(tick[~found][:1])[0]
            raise ValueError(
                f"X must have a row for each new row of y, as in fit; got none for {time}."
            )
        return replace(self, last=last, y=grown), np.unique(member[revised]).tolist()

    def with_only(self, X: pd.DataFrame | None) -> "Observations":
        """Return the data with this X in place of its own."""
        if X is not None:
            member, tick = self.locate(X.index, "X")
            X = X.set_axis(member * _SPAN + tick)[(member >= 0) & (tick >= 0)].sort_index()
        return replace(self, X=X)

    def with_X(self, X: pd.DataFrame | None, whole: bool = True) -> "Observations":
        """Return the data with these rows of X too, if it has an X at all.

        Unless X must be ``whole``, only the columns that both have are kept.
        """
        if X is None or self.X is None:
            return self
        if whole and set(X.columns) != set(self.X.columns):
            raise ValueError(f"X must have the columns {list(self.X)}, got {list(X)}.")
        new, shared = self.with_only(X).X, [name for name in self.X if name in X]
        old = self.X[~self.X.index.isin(new.index)]
        filled = [part[shared] for part in (old, new) if len(part)]
        if not filled:
            return self
        # pandas makes plain numbers of two categorical columns whose categories differ.
        labelled = {name: "category" for name in shared if self.X[name].dtype == "category"}
        joined = pd.concat(filled).sort_index()
        return replace(self, X=joined.astype(labelled) if labelled else joined)

    def until(self, last: Any) -> "Observations":
        """Return the data as if the members ended at these ticks."""
        return replace(self, last=last)

    def _observed(self, key: Key, start: int, stop: int) -> Any:
        """Return a series' ``(tick, column)`` observations, NaN where there are none."""
        parts, values = self._parts(key), np.full((stop - start, len(self.columns)), np.nan)
        ticks = np.arange(start, min(stop, self._end(key) + 1))
        begun = (ticks >= self.first[parts, None])[..., None]
        total = self.y[parts, start : start + len(ticks)].sum(axis=0, where=begun)
        values[: len(ticks)] = np.where(begun.any(axis=0), total, np.nan)
        return values

    def was_absent(self, member: Any, tick: Any) -> Any:
        """Tell for each row whether the y of fit passed over it, and no value has come since."""
        if self.absent is None:
            return np.zeros(len(tick), bool)
        in_fit = tick < self.absent.shape[1]
        return in_fit & self.absent[member, tick * in_fit] & np.isnan(self.y[member, tick]).all(1)

    def has_X(self, member: Any, tick: Any) -> Any:
        """Tell for each row whether X is there for it. Without an X, none is ever lacking."""
        rows = np.asarray(member) * _SPAN + np.asarray(tick)
        if self.X is None:
            return np.ones(rows.shape, bool)
        return self.X.index.get_indexer(rows.ravel()).reshape(rows.shape) >= 0

    def _has_row(self, member: int, tick: int) -> bool:
        """Tell whether a base can be given a row for a time without making up its X."""
        return (
            self.X is None or self.has_X(member, tick) or not np.isnan(self.y[member, tick]).all()
        )

    def X_rows(self, members: Sequence[int], start: Any, stop: Any) -> tuple[Any, Any]:
        """Return the member and tick of X's rows in a range of ticks, or in one for each member."""
        rows, offset = self.X.index.to_numpy(), np.asarray(members) * _SPAN
        ends = (rows.searchsorted(offset + end) for end in (start, _SPAN if stop is None else stop))
        return np.divmod(np.concatenate([rows[i:j] for i, j in zip(*ends, strict=True)]), _SPAN)

    def X_at(self, member: Any, tick: Any) -> pd.DataFrame:
        """Return the rows of X at or before these. Ask `has_X` which are their own."""
        rows, start = self.X.index.to_numpy(), np.asarray(member) * _SPAN
        at = np.maximum(np.searchsorted(rows, start + tick, "right") - 1, rows.searchsorted(start))
        return self.X.iloc[np.minimum(at, len(rows) - 1)]

    def index(self, keys: Sequence[Key], series: Any, times: Any, tick: Any) -> pd.Index:
        """Return the index of rows, given their positions in ``keys`` and a reader of ticks."""
        if not keys[0]:
            return times(tick)
        labels, ticks = pd.MultiIndex.from_tuples(keys), np.unique(tick)
        return pd.MultiIndex(
            [*labels.levels, times(ticks)],
            [*(codes[series] for codes in labels.codes), np.searchsorted(ticks, tick)],
            names=self.levels,
        ).remove_unused_levels()

    def dress(self, values: Any, index: pd.Index, columns: pd.Index) -> Any:
        """Return ``(row, column)`` values as a Series or a DataFrame, like the y of fit."""
        if self.is_series and len(columns) == 1 and index.nlevels == 1:
            return pd.Series(values[:, 0], index, name=columns[0])
        return pd.DataFrame(values, index, columns)


def _numbers(y: pd.DataFrame, series: int) -> Any:
    """Return the values. In a panel an infinite one is missing, so that it costs no other."""
    values = y.to_numpy(float, na_value=np.nan)
    if not (infinite := np.isinf(values)).any():
        return values
    if series == 1:
        raise ValueError("y must be finite or NaN (missing), got an infinite value.")
    which = naming(keys_of(y.index[infinite.any(axis=1)])[1])
    _checks.warn(f"y has an infinite value{which}, which counts as missing.")
    return np.where(infinite, np.nan, values)


def _calendar(y: Any, X: pd.DataFrame | None, step: int | None) -> Calendar:
    """Return y's calendar, begun early enough for rows of X before y, which a base may lag."""
    times = y.index.get_level_values(-1)
    calendar = Calendar(times, step)
    if X is not None:
        early = X.index.get_level_values(-1)
        early = early[calendar.ticks(early, "X") < 0]
        if len(early):
            longer = Calendar(early.append(times), step)
            if np.ptp(longer.ticks(times, "y") - calendar.ticks(times, "y")) == 0:
                return longer
    return calendar
