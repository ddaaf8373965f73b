"""Forecast hubs' tables, which have a row for each quantile, as tables with a row per forecast."""

import re
from dataclasses import replace
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._calendar import _times
from aci_forecast._inputs._options import Options, quantile_name
from aci_forecast._registry._lookup import get_score
from aci_forecast._tables import _columns, _ids
from aci_forecast._tables._names import SAVED_INDEX, plain
from aci_forecast._tables._roles import Frame, Roles
from aci_forecast._tables._table import Table

_LEVELS, _KINDS = ("output_type_id", "quantile"), ("output_type", "type")
_TIMES = ("target_end_date", "target_date", "date", "ds")
_MADE = ("reference_date", "origin_date", "forecast_date")
_TRUTH = ("y", "observation", "observed", "oracle_value", "truth")
_AHEAD = re.compile(r"(-?\d+) (?:wk|week|day)s? ahead ?", re.I)  # As in "2 wk ahead inc death".
_BAND = 0.9  # The team's interval that is nearest to this level is adapted.


def is_hub(columns: list[Any]) -> bool:
    """Tell a hub's table by its columns."""
    names = set(map(plain, columns))
    return "value" in names and bool(names & {*_LEVELS}) and bool(names & {*_TIMES[:2], *_MADE})


class Hub:
    """The tables of one call in the usual form, with what to ask of them."""

    def __init__(self, frames: dict[str, Frame], options: Options, asked: Roles) -> None:
        if options.target != "step":
            raise ValueError(f'target must be "step" for quantile rows, got {options.target!r}.')
        self._frame = frames["table"]
        no_roles = replace(asked, id_col=[], time_col=None, cutoff_col=None, models=[])
        tables = {name: Table(name, frame, no_roles, False) for name, frame in frames.items()}
        history = tables.pop("history", None)
        rows = {name: _quantile_rows(table) for name, table in tables.items()}
        self._rows, every = rows["table"], pd.concat(rows.values())
        known = {"ds", "step", "level", "value", "y"}
        ids = [name for name in self._rows if name not in known and every[name].notna().any()]
        self._keys, levels = [*ids, "ds", "step"], sorted(set(self._rows["level"]))
        if 0.5 not in levels:
            raise ValueError(f"table must have rows for the quantile 0.5, got {levels}.")
        self.tables = {name: _wide(own, self._keys, name) for name, own in rows.items()}
        for table in self.tables.values():
            table["step"] += 1 - min(every["step"].min(), 1)  # Some hubs count from 0 or -1.
        if history is not None:
            self.tables["history"] = _truth(history, every[ids].drop_duplicates())
            _require_one_frequency(every, self.tables["history"]["ds"])
        pairs = [low for low in levels if low < 0.5 and round(1 - low, 10) in levels]
        inputs, self.options = dict(asked.inputs), replace(options, quantiles=tuple(levels))
        if pairs and options.score.name in ("absolute", "quantile"):
            low = min(pairs, key=lambda low: abs(1 - 2 * low - _BAND))
            inputs |= {"lower": str(low), "upper": str(round(1 - low, 10))}
            band = {"score": get_score("quantile"), "coverage": round(1 - 2 * low, 10)}
            self.options = replace(self.options, **band)
        roles: Any = {
            "id_col": ids or None,
            "time_col": "ds",
            "cutoff_col": None,
            "step_col": "step",
        }
        self.asked = replace(asked, **roles, target_col="y", models="0.5", inputs=inputs)

    def written_back(self, found: pd.DataFrame) -> Any:
        """Return the first table with calibrated values in its quantile rows."""
        name, levels = _first(self._frame, ("value",)), list(self.options.quantiles)
        quantiles = found[[f"0.5-{quantile_name(level)}" for level in levels]].to_numpy()
        values = np.array(self._frame.get_column(name).cast(nw.Float64).to_numpy(), float)
        place = _numbered(self._rows, self._keys), np.searchsorted(levels, self._rows["level"])
        values[self._rows.index] = quantiles[place]
        return self._frame.with_columns(_columns.new(self._frame, name, values)).to_native()


def _first(frame: Frame, names: tuple[str, ...]) -> Any:
    return next((own for name in names for own in frame.columns if plain(own) == name), None)


def _cells(table: Table, name: Any) -> pd.Series:
    codes, values = _columns.factorize(table.column(name))
    return pd.Series(np.array([*values, None], object)[codes])


def _quantile_rows(table: Table) -> pd.DataFrame:
    """Return the ids, ``ds``, ``step``, ``level``, ``value`` and any ``y`` of the quantile rows."""
    frame = table.frame
    if not is_hub(frame.columns):
        raise ValueError(f"{table.name} must have a row for each quantile, as table has.")
    rows = pd.DataFrame({plain(name): _cells(table, name) for name in frame.columns})
    level, kind, time, truth = (
        next((name for name in names if name in rows), None)
        for names in (_LEVELS, _KINDS, _TIMES, _TRUTH)
    )
    found = pd.DataFrame({"level": pd.to_numeric(rows[level], errors="coerce").round(10)})
    found["value"] = _columns.numbers(table.column(_first(frame, ("value",))))
    if truth:
        found["y"] = _columns.numbers(table.column(_first(frame, (truth,))))
    if "horizon" in rows:
        found["step"] = pd.to_numeric(rows["horizon"], errors="coerce")
    elif "target" in rows:
        found["step"] = pd.to_numeric(rows["target"].astype(str).str.extract(_AHEAD)[0])
        rows["target"] = rows["target"].astype(str).str.replace(_AHEAD, "", regex=True)
    if time is None or "step" not in found:
        raise ValueError(
            f"{table.name} must have a target_end_date, and a horizon or targets such as "
            f"'1 wk ahead'; got the columns {frame.columns}."
        )
    others = {*_LEVELS, *_KINDS, *_TIMES, *_MADE, *_TRUTH, "value", "horizon"}
    ids = [name for name in rows if name not in others and not SAVED_INDEX.fullmatch(name)]
    found = pd.concat([rows[ids].map(str, na_action="ignore"), found.assign(ds=rows[time])], axis=1)
    is_quantile = found["level"].between(0, 1, "neither") & found["step"].notna()
    return found[is_quantile & (rows[kind].map(plain) == "quantile" if kind else True)]


def _numbered(rows: pd.DataFrame, keys: list[str]) -> Any:
    return rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()


def _wide(rows: pd.DataFrame, keys: list[str], name: str) -> pd.DataFrame:
    """Return a row for each forecast, with a column for each level."""
    rows = rows.reindex(columns=[*dict.fromkeys([*keys, *rows])])
    rows["forecast"] = _numbered(rows, keys)
    if (again := rows.duplicated(["forecast", "level"])).any():
        raise ValueError(f"Row {again.idxmax()} of {name} repeats a quantile of the same forecast.")
    labels = rows.groupby("forecast")[[*keys, *{"y"} & {*rows}]].first()
    values = rows.pivot(index="forecast", columns="level", values="value").rename(columns=str)
    return labels.join(values).reset_index(drop=True)


def _truth(history: Table, series: pd.DataFrame) -> pd.DataFrame:
    """Return the observations for each series, matched by the ids that the history has too."""
    time, truth = (_first(history.frame, names) for names in (_TIMES, (*_TRUTH, "value")))
    if time is None or truth is None:
        raise ValueError(
            "history must have a date and a value or an observation, "
            f"got the columns {history.frame.columns}."
        )
    shared = {own: name for own in series if (name := _first(history.frame, (own,))) is not None}
    found = pd.DataFrame(
        {"ds": _cells(history, time), "y": _columns.numbers(history.column(truth))}
    )
    for own, name in shared.items():
        found[own] = _cells(history, name).map(str, na_action="ignore")
    for own in {"location", "target"} & {*series} - {*shared}:
        if series[own].nunique() > 1:
            raise ValueError(f"history must have a column {own!r}, as the forecasts have several.")
    found = found.drop_duplicates()
    if series.columns.empty:
        return found
    if not shared:
        return series.merge(found, "cross")
    found = series.merge(found, "left", list(shared))
    if lacking := found.loc[found["ds"].isna(), list(shared)].drop_duplicates().to_dict("records"):
        _checks.warn(f"history has no rows for {_ids.some(lacking)}. Check that the ids match.")
    return found.dropna(subset="ds")


def _require_one_frequency(rows: pd.DataFrame, observed: pd.Series) -> None:
    """Refuse the truth of days for targets of weeks."""
    forecast = rows["ds"]
    try:
        times = [_times.read_times(pd.Index(own.dropna().unique())) for own in (forecast, observed)]
    except _times.UnreadableTime:  # That is told later, with its row.
        return
    ahead, seen = (pd.Series(own.sort_values()).diff().min() for own in times)
    # With one horizon, the target dates show only how often the team forecasts.
    is_telling = rows["step"].nunique() > 1 and type(ahead) is type(seen)
    if is_telling and seen < 0.6 * ahead:
        raise ValueError(
            "history must have one value for each target's period, but its dates lie closer "
            "together than the target dates. Add it up to those periods first."
        )
