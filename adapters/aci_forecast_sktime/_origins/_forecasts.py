"""What the base said at one origin, read by its labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aci_forecast_sktime._data._labels import Key, as_frame, keys_of, match_columns


class NoForecastError(ValueError):
    """The base answered, but not with finite numbers."""


class Forecast(NamedTuple):
    """The base's series and columns in its own order. A reconciling base adds totals to y's."""

    steps: tuple[int, ...]
    columns: pd.Index
    values: dict[Key, Any]  # (step, column, part): the point, then each level's two bounds.

    @classmethod
    def read(cls, steps: Sequence[int], point: Any, band: Any, lone: Key) -> "Forecast":
        """Read ``predict`` and ``predict_interval``. A plain series gets the key ``lone``."""
        point = as_frame(point)
        values = {key: rows[..., None] for key, rows in _by_series(point, len(steps), lone).items()}
        if band is not None:
            codes, names = band.columns.get_level_values(0).factorize(use_na_sentinel=False)
            by_column = np.argsort(codes, kind="stable").reshape(len(names), -1)
            order = by_column[match_columns(point.columns, names)]
            bands = _by_series(band, len(steps), lone)
            values = {key: np.dstack([rows, bands[key][:, order]]) for key, rows in values.items()}
        return cls(tuple(steps), point.columns, values)

    def sound(self) -> list[Key]:
        """Return the series whose forecasts are finite. In-sample ones need not be."""
        ahead = np.array(self.steps) > 0
        return [key for key, rows in self.values.items() if np.isfinite(rows[ahead]).all()]

    def take(self, key: Key, steps: Any, columns: pd.Index) -> Any:
        """Return a series' values at some steps and columns, NaN where the base gave none."""
        values = self.values[key]
        padded = np.full(np.add(values.shape, (1, 1, 0)), np.nan)
        padded[:-1, :-1] = values
        position = {step: i for i, step in enumerate(self.steps)}
        rows = padded[[position.get(step, -1) for step in steps]]
        return rows[:, match_columns(columns, self.columns)]


def _by_series(table: pd.DataFrame, steps: int, lone: Key) -> dict[Key, Any]:
    series, keys = keys_of(table.index)
    if (np.bincount(series) != steps).any():
        raise NoForecastError(f"The base gave {len(table)} rows for {steps} steps ahead.")
    rows = table.to_numpy(float)[np.argsort(series, kind="stable")].reshape(len(keys), steps, -1)
    return {key or lone: values for key, values in zip(keys, rows, strict=True)}
