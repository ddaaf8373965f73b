"""Which column of a table plays which part, and why one cannot be found."""

import re
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import Any

import narwhals.stable.v2 as nw

from aci_forecast._inputs._options import Options
from aci_forecast._tables import _names, _steps
from aci_forecast._tables._names import plain

Frame = nw.DataFrame[Any]

_OPTIONAL = {"id_col": "unique_id", "cutoff_col": "cutoff"}  # Under these names they may be absent.
_SINGLE = ("time_col", "cutoff_col", "step_col", "target_col", "groups", "pool", "censored")
_SAMPLE = 100  # Rows that show whether text stands for numbers, or where the header is.
_NUMBER = re.compile(r"\s*[-+(−]?[$€£]? ?[\d.,][\d.,\s']*([eE][-+]?\d+)?[%)€]?\s*")  # noqa: RUF001
_ADDED = re.compile(r"(.*?)(-total|(-total)?-q-[\d.e-]+)")


def listed(names: Any) -> list[Any]:
    """Return no name, one or several as a list."""
    return list(names) if isinstance(names, list | tuple) else [] if names is None else [names]


@dataclass(frozen=True)
class Roles:
    """Column names: as the user gave them, or as `find_roles` found them in one table."""

    id_col: Any
    time_col: Any
    cutoff_col: Any
    step_col: Any
    target_col: Any
    groups: Any
    pool: Any
    censored: Any
    models: Any
    covariates: Any
    limits: dict[str, Any]  # The columns of those that come with each row.
    inputs: Any  # What the score needs, by argument; once found, a dict of lists for each model.
    fold: Any = None  # Without cutoffs, the column whose equal values share an origin.
    is_one_step: bool = False  # Whether the user has said that there are no cutoffs.

    def _find(self, frame: Frame, table: str, options: Options, optional: set[str]) -> "Roles":
        """Return the columns of one table. A role that may be absent and is becomes None."""
        header, named = Header(frame, table), listed(self.models) + listed(self.covariates)
        named += [*listed(self.id_col), *(getattr(self, role) for role in _SINGLE)]

        def column(role: str, name: Any) -> Any:
            is_default = role in _OPTIONAL and isinstance(name, str) and name == _OPTIONAL[role]
            name = header.alias(role, name, named)
            return header.find(role, name, needed=not (is_default or role in optional))

        found = replace(self, **{role: column(role, getattr(self, role)) for role in _SINGLE})
        ids = [column("id_col", name) for name in listed(self.id_col)]
        if self.id_col == _OPTIONAL["id_col"] and ids[0] is not None and _is_empty(frame, ids[0]):
            ids = []
        found = replace(found, is_one_step=self.cutoff_col is None)
        found = replace(found, id_col=[name for name in ids if name is not None])
        if table == "history":
            return replace(
                found,
                cutoff_col=None,
                step_col=None,
                models=[],
                covariates=[],
                limits={},
                inputs=[],
            )
        # They only clip bounds, and those of a backtest are not returned.
        limits = {r: header.find(r, n, needed=table == "table") for r, n in self.limits.items()}
        covariates = [header.find("covariates", name) for name in listed(self.covariates)]
        found = replace(found, limits=limits, covariates=covariates)
        models = [header.find("models", name) for name in listed(self.models)]
        if self.cutoff_col is not None and found.cutoff_col is None and found.step_col is None:
            is_future = table == "table" and "target_col" in optional
            free = [n for n in frame.columns if n not in [*found._keys_and_values(), *models]]
            found = replace(found, **_steps.signs(frame, table, found, free, is_future))
        if self.models is None:
            given = [header.find(r, n) for r, names in self.inputs.items() for n in listed(names)]
            models = forecast_columns(frame, [*found._keys_and_values(), *given])
        if not (models or len(frame)):
            raise ValueError(f"{table} has no rows, and no numeric column of forecasts.")
        if not models:
            raise ValueError(
                f"{table} must have a column of forecasts, got only {frame.columns}. "
                "If one of them is, name it with models=."
            )
        inputs = [self._find_inputs(header, model, options) for model in models]
        return replace(found, models=models, inputs=inputs)

    def _keys_and_values(self) -> list[Any]:
        return [
            *self.id_col,
            *(getattr(self, role) for role in _SINGLE),
            *self.limits.values(),
            *self.covariates,
            self.fold,
        ]

    def taken(self) -> list[Any]:
        """Return all columns that were found."""
        inputs = [name for model in self.inputs for names in model.values() for name in names]
        return [*self._keys_and_values(), *self.models, *inputs]

    def _find_inputs(self, header: "Header", model: Any, options: Options) -> dict[str, list[Any]]:
        given, levels = dict(self.inputs), options.levels
        for role, side in (("lower", "lo"), ("upper", "hi")):
            if given[role] is None and role in options.score.needs:
                given[role] = [_names.own_bound(header.columns, model, side, c) for c in levels]
        found = {}
        for role, names in options.needed(**given).items():
            if len(listed(names)) not in (1, len(levels)):
                raise ValueError(f"{role} must name one column, or one per level; got {names}.")
            found[role] = [header.find(role, name) for name in listed(names)]
        return found


def find_roles(
    asked: Roles, frames: dict[str, Frame], options: Options, in_parts: bool
) -> dict[str, Roles]:
    """Find the columns of the table, the backtest and the history, as far as they were given."""
    found: dict[str, Roles] = {}
    for name, frame in frames.items():
        optional = {"cutoff_col", "step_col", "groups"} if name == "history" else set()
        is_last = len(found) + 1 == len(frames)
        if not is_last:
            optional.add("target_col")
        # Any table may give the pools, but a cluster sends each row by its own label.
        if not in_parts and (not is_last or any(r.pool is not None for r in found.values())):
            optional.add("pool")
        if not is_last or any(roles.censored is not None for roles in found.values()):
            optional.add("censored")
        found[name] = asked._find(frame, name, options, optional)
        asked = replace(asked, models=found["table"].models)
        if (
            found["table"].id_col == ["level"]
            and not found[name].id_col
            and "level" in frame.columns
        ):
            found[name] = replace(found[name], id_col=["level"])
        ids, own = found[name].id_col, found["table"].id_col
        if len(ids) != len(own):
            raise ValueError(
                f"table and {name} must have the same id columns, got {own} and {ids}."
            )
        for one, other in zip(own, ids, strict=True):
            kinds = frames["table"].get_column(one).dtype, frame.get_column(other).dtype
            mixed = nw.String in kinds and any(kind.is_numeric() for kind in kinds)
            if mixed and (in_parts or (len(frame) and len(frames["table"]))):
                raise TypeError(
                    f"Column {other!r} must hold the same kind of ids in table and {name}, "
                    f"got {kinds[0]} and {kinds[1]}."
                )
    return found


def forecast_columns(frame: Frame, taken: list[Any]) -> list[Any]:
    """Return the columns that hold numbers and have no other part. Empty ones count if all are."""
    names = [
        name
        for name in frame.columns
        if name not in taken
        and not _is_ours(name, frame)
        and _looks_numeric(frame.get_column(name))
    ]
    names = _names.point_forecasts(names)
    return [name for name in names if not _is_empty(frame, name)] or names


def _is_ours(name: Any, frame: Frame) -> bool:
    """Tell a column of totals or quantiles that an earlier call has added."""
    added = _ADDED.fullmatch(str(name))
    return added is not None and added[1] in map(str, frame.columns)


def _is_empty(frame: Frame, name: Any) -> bool:
    return 0 < frame.get_column(name).null_count() == len(frame)


def _looks_numeric(column: nw.Series[Any]) -> bool:
    """Tell whether a column holds numbers, be it in the wrong type."""
    if column.dtype.is_numeric():
        return True
    if column.dtype.is_temporal() or column.dtype.is_nested() or column.dtype == nw.Boolean:
        return False
    numeric = [
        bool(_NUMBER.fullmatch(v)) if isinstance(v, str) else isinstance(v, Real | Decimal)
        for v in column.drop_nulls().head(_SAMPLE).to_list()
        if str(v).strip() and not isinstance(v, bool)
    ]
    return 2 * sum(numeric) > len(numeric)


class Header:
    """The column names of one table."""

    def __init__(self, frame: Frame, table: str) -> None:
        self._frame, self._table, self.columns = frame, table, frame.columns
        self._index = nw.maybe_get_index(frame)

    def alias(self, role: str, name: Any, named: list[Any]) -> Any:
        """Return what another tool calls a column that is absent under its default name."""
        free = {plain(own): own for own in self.columns if own not in named}
        is_default = isinstance(name, str) and (role, name) in _names.ALIASES
        if not is_default or name in map(plain, self.columns):
            return name
        aliases, there = list(_names.ALIASES[role, name]), set(map(plain, self.columns))
        if role == "id_col":  # skforecast's and Chronos', which are too common to go by alone.
            aliases += ["level"] * ("pred" in there) + ["id"] * ("timestamp" in there)
        found = [free[alias] for alias in aliases if alias in free]
        if role == "time_col" and len(found) > 1:  # Such as a date and a time of day.
            return name
        if role == "time_col" and not found:
            is_row_names = _names.matching(_names.BY_ROW_NAMES, self.columns)
            saved = _names.matching(_names.SAVED_INDEX, self.columns[:1] + self.columns[-1:])
            found = [n for n in saved if is_row_names or not self._frame.schema[n].is_numeric()]
        return found[0] if found else name

    def find(self, role: str, name: Any, needed: bool = True) -> Any:
        """Return the column of this name, or the one that differs only in case and spacing."""
        if name is None and role not in ("time_col", "target_col"):
            return None
        columns = self._frame.columns
        if not isinstance(name, str | int):
            raise ValueError(
                f"{role} must name one of the columns {columns}, got {type(name).__name__!r}."
            )
        alike = [name] if name in columns else [c for c in columns if plain(c) == plain(name)]
        if len(alike) == 1:
            return alike[0]
        if self._index is not None and plain(name) in map(plain, self._index.names):
            raise ValueError(f"{name!r} must be a column, got an index level. Use reset_index().")
        if not alike and not needed:
            return None
        of_table = "" if self._table == "table" else f" of {self._table}"
        cause = f" It could be any of {alike}." if alike else self._cause(role, plain(name))
        raise ValueError(
            f"{role} must name one of the columns {columns}{of_table}, got {name!r}.{cause}"
        )

    def _cause(self, role: str, name: str) -> str:
        """Recognise the usual ways in which reading a file loses its header."""

        def separator(text: Any) -> str | None:
            holding = (s for s in ";\t|, " if name in map(plain, str(text).split(s)))
            return next(holding, None)

        for column in self._frame.columns:
            if str(column).lower().startswith("sep="):
                return f" The file starts with {column!r}, which names a separator: skip that line."
            if (mark := separator(column)) and (mark != " " or len(self._frame.columns) == 1):
                return f" The columns were not split: read the file with the separator {mark!r}."
        # With a title narrower than the table, pandas puts the first columns into the index.
        labels = [] if self._index is None else self._index[:_SAMPLE]
        cells = [*self._frame.head(_SAMPLE).rows(), *(listed(label) for label in labels)]
        if any(plain(cell) == name for row in cells for cell in row):
            return " The header is among the rows: skip the title above it, as with skiprows=."
        if role == "models" and self._table == "backtest":
            return " Name the forecasts that both tables have with models=."
        return ""
