"""Lay series and their forecasts out as the core takes them: side by side, on one time axis."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast import plugins
from aci_forecast_darts._origins import position, timeline
from aci_forecast_darts._setup import Evidence


class ArrayLayout:
    """Arrays of shape ``(time, component, step)`` whose first row is the first origin.

    The middle axis is left out if there is one component in all. Steps skipped by
    ``output_chunk_shift`` and origins skipped by a stride stay NaN, so that the core delays each
    score by the right time.
    """

    def __init__(self, group: Sequence[Evidence], delay: int) -> None:
        self.group, self.delay = group, delay
        self.times, self.offsets = _shared_times([one.series for one in group], delay)
        self.rows = [
            at + one.forecasts.origins for one, at in zip(group, self.offsets, strict=True)
        ]
        self.first = min(rows[0] for rows in self.rows)
        self.stop = max(len(self.times) - delay - 1, *(rows[-1] + 1 for rows in self.rows))
        edges = np.cumsum([0, *(one.series.width for one in group)])
        self.columns, self.width = list(map(slice, edges, edges[1:])), edges[-1]

    def observations(self) -> tuple[Any, Any]:
        """Return y's history before the first row, and y."""
        y = np.full((self.stop, self.width), np.nan)
        for (series, *_), offset, columns in zip(
            self.group, self.offsets, self.columns, strict=True
        ):
            samples = series.all_values(copy=False)
            observed = samples[..., 0] if series.is_deterministic else np.median(samples, axis=-1)
            y[offset : offset + len(series), columns] = observed
        names = [
            f"{i}/{name}" if len(self.group) > 1 else name
            for i, one in enumerate(self.group)
            for name in one.series.components
        ]
        table = pd.DataFrame(y, self.times[: self.stop], names).squeeze("columns")
        return table.iloc[: self.first], table.iloc[self.first :]

    @cached_property
    def forecasts(self) -> Any:
        """The forecasts, with a last axis of the point and the band."""
        parts = self.group[0].forecasts.values.shape[-1]
        grid = np.full((self.stop - self.first, self.width, self.delay, parts), np.nan)
        for one, rows, columns in zip(self.group, self.rows, self.columns, strict=True):
            values = one.forecasts.values
            grid[rows - self.first, columns, -values.shape[1] :] = values.swapaxes(1, 2)
        return self._squeezed(grid)

    @property
    def _times_forecast(self) -> pd.Index:
        return self.times[self.first : self.stop + self.delay - 1]

    def of_targets(self, name: str, rules: Sequence[Any]) -> Any:
        """Return each series' ``groups``, ``spread`` or limit at the times forecast."""
        by_time = [
            _per_component(name, rule, self._times_forecast, one.series.width)
            for rule, one in zip(rules, self.group, strict=True)
        ]
        return self._squeezed(plugins.by_step(np.hstack(by_time), self.delay))

    def covariates(self, rules: Sequence[list[Any]]) -> Any:
        """Return each series' covariates as ``(time, component, covariate)``."""
        times = self._times_forecast
        read = partial(_at_times, "covariates", times=times)
        tables = [plugins.covariates_at(own, times, read) for own in rules]
        if len(counts := {table.shape[1] for table in tables}) > 1:
            raise ValueError(
                f"covariates must be equally many for the series of a pool, got {sorted(counts)}."
            )
        widths = [one.series.width for one in self.group]
        return self._squeezed(np.stack(tables, axis=1).repeat(widths, axis=1))

    def for_all_steps(self, values: Any) -> Any:
        """Lay out like the forecasts what has a value for each origin; leave all else as it is."""
        shape = self.forecasts.shape[:-1]
        return (
            np.broadcast_to(values[..., None], shape) if np.shape(values) == shape[:-1] else values
        )

    def returned(self, member: int, steps: int) -> tuple[Any, ...]:
        """Return the index of one series' last steps at the origins that it returns."""
        rows = self.group[member].origins + self.offsets[member] - self.first
        return rows, *[self.columns[member]] * int(self.width > 1), slice(-steps, None)

    def as_darts(self, array: Any) -> Any:
        """Return a part of such an array as ``(origin, step, component)``."""
        return array.swapaxes(1, 2) if self.width > 1 else array[:, :, None]

    def _squeezed(self, array: Any) -> Any:
        return array if self.width > 1 else array[:, 0]


def _shared_times(series: list[TimeSeries], delay: int) -> tuple[pd.Index, list[int]]:
    """Return times that span all series and a forecast after them, and where each series starts."""
    if all(one.freq == series[0].freq for one in series):
        earliest = min(series, key=TimeSeries.start_time)
        offsets = [position(earliest, one.start_time()) for one in series]
        length = max(offset + len(one) for offset, one in zip(offsets, series, strict=True))
        times = timeline(earliest, length + delay + 1)
        if all(times[at] == one.start_time() for at, one in zip(offsets, series, strict=True)):
            return times, offsets
    raise ValueError("pool needs series of one frequency whose times lie on one grid.")


def _per_component(name: str, rule: Any, times: pd.Index, width: int) -> Any:
    """Return a rule's ``(time, component)`` values."""
    values = _at_times(name, rule, times)
    if values is None:
        values = plugins.from_times(name, rule, times)[:, None]
    if values.shape[1] not in (1, width):
        raise ValueError(
            f"{name} must have one component or as many as the series, {width}; "
            f"got {values.shape[1]}."
        )
    return np.broadcast_to(values, (len(times), width))


def _at_times(name: str, rule: Any, times: pd.Index) -> Any:
    """Return a TimeSeries' values, NaN where it has none. Any other rule gives None."""
    if not isinstance(rule, TimeSeries):
        return None
    rows = rule.time_index.get_indexer(times)
    # Missing groups form a group of their own, so those may lie anywhere.
    if name != "groups" and (rows < 0).all():
        raise ValueError(
            f"{name} must have values at the times forecast, {times[0]} to {times[-1]}; got none "
            f"among those from {rule.start_time()} to {rule.end_time()}."
        )
    return np.where(rows[:, None] < 0, np.nan, rule.values(copy=False)[rows])
