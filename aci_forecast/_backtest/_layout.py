"""Lay series and their forecasts out as the core takes them: side by side, on one time axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._arrays._conformalize import censor, panel_of
from aci_forecast._backtest import _rules
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._settings import Settings
from aci_forecast._backtest._track import Track
from aci_forecast._calendar._regular import Calendar
from aci_forecast._engine._records import Issued
from aci_forecast._engine._scoring import Scoring
from aci_forecast._inputs._options import LIMITS, Options
from aci_forecast._results._result import Result
from aci_forecast._types import Floats, Ints

_REVISABLE = ("spread", "covariates")  # These are often forecasts themselves.


class TrackLayout:
    """Checked arrays of shape ``(series, row, step)``, in which each column is a series.

    Row 0 is the first origin, and the last row that of the newest forecast unless ``stop`` says
    otherwise. The steps of a gap and the origins without a forecast stay NaN, so that the core
    delays each score by the right time.
    """

    def __init__(
        self,
        settings: Settings,
        options: Options,
        tracks: Sequence[Track],
        horizon: int,
        stop: int | None = None,
    ) -> None:
        self.options, self.tracks, self.horizon = options, tracks, horizon
        self.delay = options.gap + horizon
        self.calendar, offsets = _shared_calendar(tracks)
        placed = list(zip(tracks, offsets, strict=True))
        self.first = min(at + track._first_row for track, at in placed)
        if stop is None:
            stop = max(at + max([t.end, *t.ledger.origins[-1:] + 1]) for t, at in placed)
        self.rows = int(stop - self.first)
        #: What each track's positions lie before its rows by.
        self.shifts = [at - self.first for at in offsets]
        edges = np.cumsum([0, *(track.y.shape[1] for track in tracks)]).tolist()
        self.columns, self._width = list(map(slice, edges, edges[1:])), edges[-1]

        self._parts = 1 + 2 * len(settings.band_levels)
        self.history, y = self._observations()
        parts, issued = self._forecasts()
        self.arrays = {
            "y": y,
            **_rules.forecast_inputs(parts),
            **self._with_forecasts(settings, parts),
        }
        self.pool: Any = settings.is_pooled and [
            label for track in tracks for label in track.pools or [None] * track.y.shape[1]
        ]
        self.panel = panel_of(options, **self.arguments(), history=self.history, pool=self.pool)
        self.panel.issued = issued
        if any(track.censored is not None for track in tracks):
            flags = self._placed([t.y * 0 if t.censored is None else t.censored for t in tracks])
            censor(options, self.panel, flags == 1)
            # A checkpoint is given the values that are learnt.
            self.history, self.arrays["y"] = np.asarray(self.panel.history), self.panel.y

    def arguments(self, start: int = 0, stop: int | None = None) -> dict[str, Any]:
        """Return some rows, by the names of the core's arguments."""
        rows = {name: values[:, start:stop] for name, values in self.arrays.items()}
        limits = tuple(rows.pop(name, None) for name in LIMITS)
        return rows | {"limits": limits}

    def places(self, start: int = 0) -> list[Ints]:
        """Return each track's wanted ``(origin, step, column)``, in flat rows from ``start`` on."""
        found = []
        for track, shift, columns in zip(self.tracks, self.shifts, self.columns, strict=True):
            series = np.arange(columns.start, columns.stop) * (self.rows - start)
            steps = np.arange(self.horizon) if track.steps is None else track.steps
            rows = (track._wanted + shift - start)[:, None, None] + series
            found.append(rows * self.delay + self.options.gap + steps[:, None])
        return found

    def result(self, issued: Issued, names: pd.Index, series_axis: int | None) -> Result:
        """Return a result with the series on an axis, or on none."""
        is_named = series_axis is not None or names[0] is not None
        panel = replace(
            self.panel,
            has_series=series_axis is not None,
            time_first=series_axis == 1,
            index=self.calendar.times(self.first, self.first + self.rows),
            names=names if is_named else None,
        )
        return Result(self.options, panel, issued)

    def _placed(self, values: list[Any]) -> Floats:
        """Return a value for each of the tracks' observations as ``(series, history and rows)``."""
        starts = [t.start + shift for t, shift in zip(self.tracks, self.shifts, strict=True)]
        before = -min(0, *starts)
        found = np.full((self._width, before + self.rows), np.nan)
        for given, start, columns in zip(values, starts, self.columns, strict=True):
            own = found[columns, before + start : before + start + len(given)]
            own[:] = given.T[:, : own.shape[1]]
        return found

    def _observations(self) -> tuple[Floats, Floats]:
        """Return y's history before the first row, and y."""
        floor, values = Scoring(self.options.score).above, []
        for track in self.tracks:
            # History only informs the prior, so a value that the score cannot take is no fault.
            is_history = np.arange(len(track.y))[:, None] < track._first_row - track.start
            values.append(np.where(is_history & (track.y <= floor), np.nan, track.y))
        y = self._placed(values)
        return y[:, : y.shape[1] - self.rows], y[:, y.shape[1] - self.rows :]

    def _forecasts(self) -> tuple[Floats, Any]:
        """Return the forecasts with a last axis of parts, and whether each was issued."""
        shape, gap = (self._width, self.rows, self.delay), self.options.gap
        parts, issued = np.full((*shape, self._parts), np.nan), np.zeros(shape, bool)
        for track, shift, columns in zip(self.tracks, self.shifts, self.columns, strict=True):
            ledger = self._shown(track, shift)
            if len(ledger):
                rows = _as_slice(ledger.origins + shift)
                parts[columns, rows, gap:] = np.moveaxis(ledger.values[..., : self._parts], 2, 0)
                issued[columns, rows, gap:] = ledger.issued
            if track.origins is None and track.steps is not None:
                # The core warns about all the newest forecasts, so it sees only those it needs.
                needed = np.arange(self.horizon) <= track.steps.max()
                if self.options.target == "step":
                    needed = np.isin(np.arange(self.horizon), track.steps)
                parts[columns, track.end + shift, gap:][:, ~needed] = np.nan
        return parts, issued

    def _shown(self, track: Track, shift: int) -> Ledger:
        ledger = track.ledger
        return ledger.where(ledger.origins + shift < self.rows).with_steps(self.horizon)

    def _with_forecasts(self, settings: Settings, parts: Floats) -> dict[str, Any]:
        """Return what the rules give for each forecast, or gave when it was issued."""
        found = []
        for track, shift in zip(self.tracks, self.shifts, strict=True):
            if not (rules := settings.rules | dict(track.rules)):
                return {}
            times = self.calendar.times(self.first, self.first + max(self.rows, 1) + self.delay - 1)
            own = {
                name: _by_forecast(name, rule, track, times, -shift, self.delay)[:, : self.rows]
                for name, rule in rules.items()
            }
            found.append(self._as_issued(own, self._shown(track, shift), shift))
        counts = {own["covariates"].shape[-1] for own in found if "covariates" in own}
        if len(counts) > 1:
            raise ValueError(
                f"covariates must be equally many for the series of a pool, got {sorted(counts)}."
            )
        arrays = {name: np.concatenate([own[name] for own in found]) for name in found[0]}
        for name in arrays.keys() & {"spread", *LIMITS}:  # Elsewhere they need not be valid.
            arrays[name] = np.where(np.isnan(parts[..., 0]), np.nan, arrays[name])
        return arrays

    def _as_issued(self, inputs: dict[str, Any], ledger: Ledger, shift: int) -> dict[str, Any]:
        """Put back the numbers that `with_inputs` has kept."""
        kept = np.moveaxis(ledger.values[..., self._parts :], 2, 0)
        names = [name for name in _REVISABLE if name in inputs]
        widths = [inputs[name].shape[3] if name == "covariates" else 1 for name in names]
        if not kept.size or kept.shape[-1] != sum(widths):  # They are those of other rules.
            return inputs
        for name, old in zip(names, np.split(kept, np.cumsum(widths), axis=-1), strict=False):
            values = inputs[name] = np.array(inputs[name], np.result_type(inputs[name], float))
            values = values if name == "covariates" else values[..., None]
            at = slice(None), ledger.origins + shift, slice(self.options.gap, None)
            values[at] = np.where(np.isnan(old), values[at], old)
        return inputs


def with_inputs(settings: Settings, track: Track) -> Ledger:
    """Return a track's one forecast, with its spread's and covariates' numbers as more parts."""
    ledger, rules = track.ledger, settings.rules | dict(track.rules)
    ledger = replace(ledger, values=ledger.values[..., : 1 + 2 * len(settings.band_levels)])
    parts, origin, horizon = [ledger.values], int(ledger.origins[0]), ledger.values.shape[1]
    for name in filter(rules.__contains__, _REVISABLE):
        times = track.calendar.times(origin + settings.gap, origin + settings.gap + horizon)
        try:
            values = _by_forecast(name, rules[name], track, times, origin, horizon)
        except ValueError:  # It is for the calibration to refuse a rule.
            return ledger
        values = np.moveaxis(values if name == "covariates" else values[..., None], 0, 2)
        parts.append(np.vectorize(lambda v: np.nan if isinstance(v, str) else v, [float])(values))
    return replace(ledger, values=np.concatenate(parts, axis=-1))


def _by_forecast(name: str, rule: Any, track: Track, times: Any, first: int, steps: int) -> Any:
    """Return a rule's ``(column, row, step, ...)`` values for the rows from ``first`` on."""
    width, rows = track.y.shape[1], len(times) - steps + 1
    if name == "covariates":
        values = _rules.by_step(_rules.covariates_at(rule, times), steps).swapaxes(1, 2)
        return np.broadcast_to(values, (width, *values.shape))
    if name in LIMITS and isinstance(rule, str) and rule == _rules.LAST:
        seen = pd.DataFrame(track.y).ffill().reindex(np.arange(rows) + first - track.start - 1)
        return np.broadcast_to(seen.to_numpy().T[..., None], (width, rows, steps))
    values = np.asarray(rule(times)) if callable(rule) else None
    if values is None or values.ndim != 2 or len(values) != len(times):
        values = _rules.from_times(name, rule, times)[:, None]
    if values.shape[1] not in (1, width):
        raise ValueError(
            f"{name} must have one component or as many as the series, {width}; "
            f"got {values.shape[1]}."
        )
    return np.broadcast_to(_rules.by_step(values, steps).swapaxes(0, 1), (width, rows, steps))


def _as_slice(rows: Ints) -> Any:
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] + 1 == len(rows) else rows


def _shared_calendar(tracks: Sequence[Track]) -> tuple[Calendar, list[int]]:
    """Return a calendar that holds all tracks, and where their own begin in it."""
    calendars = [track.calendar for track in tracks]
    if all(one is calendars[0] for one in calendars):
        return calendars[0], [0] * len(tracks)
    try:
        if all(one.freq == calendars[0].freq for one in calendars):
            earliest = min(calendars, key=lambda one: one.times(0, 1)[0])
            return earliest, [int(earliest.ticks(one.times(0, 1), "y")[0]) for one in calendars]
    except (TypeError, ValueError):
        pass
    raise ValueError("pool needs series of one frequency whose times lie on one grid.")
