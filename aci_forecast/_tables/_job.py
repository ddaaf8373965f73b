"""A request for intervals on a table: which columns play which part, and carrying it out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from aci_forecast._arrays._conformalize import calibrate
from aci_forecast._inputs import _groups
from aci_forecast._inputs._options import Options
from aci_forecast._tables import _columns
from aci_forecast._tables._layout import Layout
from aci_forecast._tables._source import TableSource
from aci_forecast._types import Floats

Frame = nw.DataFrame[Any]


def _listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, list | tuple) else [names]


def bound_name(model: Any, side: str, level: float) -> str:
    """Name a bound's column as StatsForecast does."""
    return f"{model}-{side}-{100 * level:.10g}"


def is_local(table: Any) -> bool:
    """Tell whether a table is one of the kinds that need no plugin."""
    kinds = nw.dependencies
    return (
        kinds.is_pandas_dataframe(table)
        or kinds.is_polars_dataframe(table)
        or kinds.is_pyarrow_table(table)
    )


def as_frame(table: Any) -> Frame:
    """Return a local table behind narwhals' common interface."""
    frame = nw.from_native(table, pass_through=True)
    if not isinstance(frame, nw.DataFrame):
        hint = " Call collect() on it first." if isinstance(frame, nw.LazyFrame) else ""
        raise TypeError(
            "table must be a pandas, polars, pyarrow, Dask or Spark table, "
            f"got a {type(table).__name__}.{hint}"
        )
    return frame


@dataclass(frozen=True)
class Job:
    """Options and column names. It pickles, so it can travel to a worker."""

    options: Options
    models: Any
    id_col: Any
    time_col: Any
    cutoff_col: Any
    target_col: Any
    groups: Any
    inputs: dict[str, Any]
    threads: int

    def resolved(self, frame: Frame) -> "Job":
        """Settle the optional columns and the models, and check that all columns exist."""
        present = frame.columns
        job = replace(
            self,
            id_col=None
            if self.id_col == "unique_id" and "unique_id" not in present
            else self.id_col,
            cutoff_col=None
            if self.cutoff_col == "cutoff" and "cutoff" not in present
            else self.cutoff_col,
        )
        roles = ("id_col", "time_col", "cutoff_col", "target_col", "groups")
        named = [(role, getattr(job, role)) for role in roles]
        _require_columns(frame, [(role, name) for role, name in named if name is not None])
        _refuse_near_misses(frame, self, job)
        models = _listed(self.models)
        if self.models is None:
            taken = [name for _, name in named] + [
                n for v in self.inputs.values() for n in _listed(v)
            ]
            models = [
                name
                for name in present
                if name not in taken
                and not any(side in str(name) for side in ("-lo-", "-hi-"))
                and _columns.looks_numeric(frame.get_column(name))
            ]
        if not models:
            raise ValueError(f"table must have a column of forecasts, got only {present}.")
        _require_columns(frame, [("models", model) for model in models])
        for model in models:
            inputs = job._input_names(model)
            _require_columns(frame, [(role, n) for role, names in inputs.items() for n in names])
        return replace(job, models=models)

    def _input_names(self, model: Any) -> dict[str, list[Any]]:
        levels, given = self.options.levels, dict(self.inputs)
        for role, side in (("lower", "lo"), ("upper", "hi")):
            if given[role] is None and role in self.options.score.needs:
                given[role] = [bound_name(model, side, level) for level in levels]
        names = {role: _listed(name) for role, name in self.options.needed(**given).items()}
        for role, columns in names.items():
            if len(columns) not in (1, len(levels)):
                raise ValueError(f"{role} must name one column, or one per level; got {columns}.")
        return names

    def _values(self, frame: Frame, name: Any, role: str) -> Floats:
        values = _columns.numbers(frame.get_column(name))
        floor, wanted = self.options.domain(role)
        if (wrong := values <= floor).any():
            _columns.refuse(name, int(wrong.argmax()), wanted.format(values[wrong.argmax()]))
        return values

    def sources(self, frame: Frame, copy: bool = False) -> Iterator[tuple[Any, TableSource]]:
        """Check the table, and yield each model with its data."""
        y = self._values(frame, self.target_col, "y")
        forecasts = {model: self._values(frame, model, "forecast") for model in self.models}
        empty = np.all([np.isnan(values) for values in (y, *forecasts.values())], axis=0)
        ids, cutoff = (
            n if n is None else frame.get_column(n) for n in (self.id_col, self.cutoff_col)
        )
        target = frame.get_column(self.time_col)
        layout = Layout(ids, cutoff, target, (self.target_col, y), empty, self.threads)
        group, labels = None, list[Any]()
        if self.groups is not None:
            codes, distinct = _columns.factorize(frame.get_column(self.groups))
            places, labels = _groups.encode([*distinct, *[None] * bool((codes < 0).any())], [])
            group = places[codes]
        for model, forecast in forecasts.items():
            inputs = {
                role: np.column_stack([self._values(frame, name, role) for name in names])
                for role, names in self._input_names(model).items()
            }
            data = (y.copy(), forecast.copy()) if copy else (y, forecast)
            yield model, TableSource(layout, *data, inputs, group, labels)

    def _new_names(self, model: Any) -> list[str]:
        return [bound_name(model, side, c) for c in self.options.levels for side in ("lo", "hi")]

    def _new_columns(self, frame: Frame) -> dict[str, Floats]:
        new: dict[str, Floats] = {}
        for model, source in self.sources(frame):
            issued = calibrate(self.options, source, False, self.threads)._issued
            bounds = [side[:, i] for i in range(len(self.options.levels)) for side in issued[:2]]
            new.update(zip(self._new_names(model), bounds, strict=True))
        return new

    def __call__(self, table: Any) -> Any:
        """Return a local table with the bounds added. The job must be resolved."""
        frame = as_frame(table)
        new = self._new_columns(frame)
        backend = frame.implementation
        series = [nw.new_series(name, new.pop(name), backend=backend) for name in list(new)]
        return frame.with_columns(series).to_native()

    def plan(self, empty: Any) -> tuple[Any, list[str], Callable[[Any], Any]]:
        """Return the id column, the new columns and the function that adds them, for a cluster."""
        job = self.resolved(as_frame(empty))
        return job.id_col, [name for model in job.models for name in job._new_names(model)], job


def _require_columns(frame: Frame, named: list[tuple[str, Any]]) -> None:
    for role, name in named:
        if not isinstance(name, str | int) or name not in frame.columns:
            shown = name if isinstance(name, str | int) else type(name).__name__
            raise ValueError(f"{role} must name one of the columns {frame.columns}, got {shown!r}.")


def _refuse_near_misses(frame: Frame, asked: Job, resolved: Job) -> None:
    """Do not take an optional key for absent when it is only misspelt, or sits in the index."""
    index = nw.maybe_get_index(frame)
    for role in ("id_col", "cutoff_col"):
        name = getattr(asked, role)
        if name is None or getattr(resolved, role) is not None:
            continue
        if index is not None and name in index.names:
            raise ValueError(f"{name!r} must be a column, got an index level. Use reset_index().")
        for column in frame.columns:
            if str(column).strip("\ufeff \t\xa0").lower().replace(" ", "_") == name:
                raise ValueError(
                    f"There is no column {name!r}. To use {column!r}, pass it as {role}."
                )
