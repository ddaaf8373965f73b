"""The rows of a call's tables, end to end: the table, then the backtest and the history."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, NoReturn

import numpy as np

from aci_forecast import _checks
from aci_forecast._checks import MAX_HORIZON
from aci_forecast._inputs import _covariates, _groups, _limits
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._inputs._options import LIMITS, Options
from aci_forecast._tables import _clock_change, _columns, _ids, _names, _steps, _time_columns
from aci_forecast._tables._table import Column, Table
from aci_forecast._types import Floats, Ints


class Fault(NamedTuple):
    """What is wrong with a row's cell in the column that has a role."""

    row: int
    role: str
    problem: str


class TableRows:
    """Checked columns as arrays. Times are codes into ``times``; a cutoff of -1 is none."""

    times: Any
    target: Any
    cutoff: Any

    def __init__(self, tables: Sequence[Table], options: Options, pool_all: bool) -> None:
        self.tables, self._options = tables, options
        sizes = [len(table.frame) for table in tables]
        self.ends = np.cumsum(sizes)
        self.y = self._numbers("y", lambda roles: roles.target_col)
        self.observed = ~np.isnan(self.y)  # In the row itself, whatever other tables say.
        self.least = self._least()
        self.forecasts = [
            self._numbers("forecast", lambda roles, i=i: roles.models[i] if roles.models else None)
            for i in range(len(tables[0].roles.models))
        ]
        if _names.is_prophet(tables[0].frame.columns):  # They may share the table's memory.
            self.forecasts = [forecast.copy() for forecast in self.forecasts]
        self.series, self.names = _ids.read(tables)
        self.pool = None  # Each series' pool, if there are pools.
        if pool_all:
            self.pool = np.zeros(self.series.max(initial=-1) + 1, np.int32)
        elif any(table.roles.pool is not None for table in tables):
            self.pool = _ids.pools(tables, self.series, self.parts())
        self._warn_of_strangers()
        self._read_times()
        self.stated = self.fold = None
        if any(table.roles.step_col is not None for table in tables):
            self.stated = self._read_steps()
        if any(table.roles.fold is not None for table in tables):
            self.fold = self._read(lambda roles: roles.fold, lambda c: _columns.factorize(c)[0], -1)
        keys = [self.series, np.arange(len(tables), dtype=np.int8).repeat(sizes)]
        keys += [own for own in (self.stated, self.fold) if own is not None]
        self.times, self.target, self.cutoff = _clock_change.localised(
            self.times, self.target, self.cutoff, keys
        )
        self.usable = self._with_all_keys()

    def _warn_of_strangers(self) -> None:
        """Say so if a backtest or history is about none of the table's series."""
        own, *others = (self.series[part] for part in self.parts())
        for table, series in zip(self.tables[1:], others, strict=True):
            lends = table.name == "backtest" and self.pool is not None
            if lends or table.is_part or not (len(own) and len(series)):
                continue
            if not np.isin(own, series).any():
                _checks.warn(
                    f"{table.name} holds none of the table's series, so they learn nothing from "
                    "it. Check that the ids match exactly."
                )

    def _read(self, name_of: Callable[..., Any], read: Callable[[Column], Any], absent: Any) -> Any:
        """Read a role's column in every table, and fill in for the tables that have none."""
        return _columns.joined(
            [
                np.full(len(table.frame), absent)
                if (name := name_of(table.roles)) is None
                else read(table.column(name))
                for table in self.tables
            ]
        )

    def _numbers(self, role: str, name_of: Callable[..., Any]) -> Floats:
        def read(column: Column) -> Floats:
            values = _columns.numbers(column)
            wrong, wanted = self._options.refused(role, values)
            if wrong.any():
                column.refuse(wrong, wanted.format(values[wrong][0]))
            return values

        return self._read(name_of, read, np.nan)

    def _read_times(self) -> None:
        targets = [table.column(table.roles.time_col) for table in self.tables]
        cutoffs = [t.column(n) for t in self.tables if (n := t.roles.cutoff_col) is not None]
        codes, self.times = _time_columns.read(targets + cutoffs)
        self.target, rest = _columns.joined(codes[: len(targets)]), iter(codes[len(targets) :])
        self.cutoff = self._read(lambda roles: roles.cutoff_col, lambda _: next(rest), np.int32(-1))

    def _read_steps(self) -> Ints:
        def read(column: Column) -> Any:
            steps = _columns.numbers(column)
            if (wrong := (steps % 1 > 0) | (steps < 1) | (steps > MAX_HORIZON)).any():
                wanted = f"must hold whole numbers from 1 to {MAX_HORIZON}"
                column.refuse(wrong, f"{wanted}, got {steps[wrong][0]:g}. {_steps.ONE_STEP}")
            return np.nan_to_num(steps).astype(np.int16)

        return self._read(lambda roles: roles.step_col, read, np.int16(0))

    def _with_all_keys(self) -> Any:
        """Tell which rows have all their keys. Only a row without values may lack one."""
        empty = np.all([np.isnan(values) for values in (self.y, *self.forecasts)], axis=0)
        usable = np.ones(len(empty), bool)
        for table, part in zip(self.tables, self.parts(), strict=True):
            roles = table.roles
            keys = [(name, self.series[part] < 0) for name in roles.id_col[:1]]
            keys += [
                (roles.time_col, self.target[part] < 0),
                (roles.cutoff_col, self.cutoff[part] < 0),
            ]
            keys += [] if self.stated is None else [(roles.step_col, self.stated[part] == 0)]
            keys += [] if self.fold is None else [(roles.fold, self.fold[part] < 0)]
            for name, absent in keys:
                if name is not None:
                    if (wrong := absent & ~empty[part]).any():
                        table.column(name).refuse(wrong, "is empty, so the row cannot be placed.")
                    usable[part] &= ~absent
        return usable

    def leave_out(self, rows: Ints) -> None:
        """Forget the forecasts of some rows, whose observations still count."""
        for forecast in self.forecasts:
            forecast[rows] = np.nan

    def parts(self) -> list[slice]:
        """Return where each table's rows lie."""
        return [
            slice(end - len(t.frame), end) for t, end in zip(self.tables, self.ends, strict=True)
        ]

    def inputs(self, model: int) -> dict[str, Floats]:
        """Return what the score needs for one model, as ``(row, 1 or level)``."""

        def column(role: str, i: int) -> Floats:
            return self._numbers(role, lambda r: r.inputs[model][role][i] if r.inputs else None)

        return {
            role: np.column_stack([column(role, i) for i in range(len(names))])
            for role, names in self.tables[0].roles.inputs[model].items()
        }

    def limits(self) -> Floats | None:
        """Return the ``(row, 2)`` limits that columns give, if any does."""
        names = self.tables[0].roles.limits
        if not names:
            return None
        read = partial(_columns.numbers, infinite=True)
        low, high = (self._read(lambda r, n=name: r.limits.get(n), read, np.nan) for name in LIMITS)
        if (wrong := _limits.crossed(self._options, low, high)).any():
            table, row = self.find(wrong.argmax())
            name = next(name for name in table.roles.limits.values() if name is not None)
            table.refuse(name, row, "the lower of the limits must not lie above the upper.")
        return np.column_stack([low, high])

    def _least(self) -> Floats | None:
        """Return y where a row says that it is censored, -inf where it says not, and else NaN."""
        if all(table.roles.censored is None for table in self.tables):
            return None

        def read(column: Column) -> Floats:
            codes, distinct = _columns.factorize(column)
            known = [value in (0, 1) or _columns.is_blank(value) for value in distinct]
            if not all(known):
                first = known.index(False)
                got = f"{'the text ' * isinstance(distinct[first], str)}{distinct[first]!r}"
                column.refuse(codes == first, f"must be True or False, or 1 or 0; got {got}.")
            return np.array([*(value == 1 for value in distinct), 0], float)[codes]

        flags = self._read(lambda roles: roles.censored, read, np.nan)
        return np.select([flags == 1, (flags == 0) & self.observed], [self.y, -np.inf], np.nan)

    def covariates(self) -> Covariates | None:
        """Return the ``(row, column)`` covariates, if there are any."""
        names = self.tables[0].roles.covariates
        if not names:
            return None
        found = []
        for i, name in enumerate(names):
            parts = [
                _columns.covariate(table.column(table.roles.covariates[i]))
                for table in self.tables
                if table.roles.covariates
            ]
            found.append((name, _columns.covariates_joined(parts, self.ends[-1])))
        return _covariates.encode(found)

    def groups(self) -> tuple[Any, list[Any]]:
        """Return each row's group, or None if there are no groups, and their labels."""
        if self.tables[0].roles.groups is None:
            return None, []
        labels: list[Any] = []

        def read(column: Column) -> Ints:
            codes, distinct = _columns.factorize(column)
            places, labels[:] = _groups.encode(
                [*distinct, *[None] * bool((codes < 0).any())], labels
            )
            return places[codes]

        return self._read(lambda roles: roles.groups, read, 0), labels

    def source_of(self, rows: Any) -> Any:
        """Return the position in ``tables`` of each row's table."""
        return np.searchsorted(self.ends, rows, "right")

    def in_history(self, rows: Any) -> Any:
        """Tell which rows are the history's."""
        return np.array([table.name == "history" for table in self.tables])[self.source_of(rows)]

    def find(self, row: int) -> tuple[Table, int]:
        """Return a row's table, and its number there."""
        source = self.source_of(row)
        return self.tables[source], row - self.parts()[source].start

    def mention(self, row: int) -> str:
        """Refer to a row in an error about another."""
        table, number = self.find(row)
        return table.mention(number)

    def missing_id(self) -> str:
        """Return a sentence for errors that may come from taking several series for one."""
        if self.names is not None:
            return ""
        return " There is no id column. If the table holds several series, name it with id_col=."

    def refuse(self, fault: Fault) -> NoReturn:
        """Raise the error for a fault."""
        table, number = self.find(fault.row)
        table.refuse(getattr(table.roles, fault.role), number, fault.problem)
