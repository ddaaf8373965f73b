"""What the backtester asks of a base, and what the base answers."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from aci_forecast._backtest._labels import Key, as_frame, keys_of, match_columns
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._observations import Observations
from aci_forecast._types import Floats, Ints


class Forecast(NamedTuple):
    """What a base said at one origin.

    Attributes
    ----------
    steps : tuple of int
        Counted from 1.
    columns : pandas.Index
        They are matched with y's by name.
    values : dict
        By the key of each series, an array of shape ``(step, column, part)``, with the parts of a
        `Ledger`. A base that reconciles a hierarchy may add totals to y's series.

    Examples
    --------
    >>> import pandas as pd
    >>> Forecast.read([1, 2], pd.Series([4.0, 5.0]), None, ()).values[()].ravel().tolist()
    [4.0, 5.0]
    """

    steps: tuple[int, ...]
    columns: pd.Index
    values: dict[Key, Any]

    @classmethod
    def read(cls, steps: Sequence[int], point: Any, band: Any, lone: Key) -> "Forecast":
        """Read tables of points and of bounds by their labels. A plain series is ``lone``."""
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

    def take(self, key: Key, steps: Any, columns: pd.Index) -> Floats:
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
        raise ValueError(f"The base gave {len(table)} rows for {steps} steps ahead.")
    rows = table.to_numpy(float)[np.argsort(series, kind="stable")].reshape(len(keys), steps, -1)
    return {key or lone: values for key, values in zip(keys, rows, strict=True)}


class Origin(NamedTuple):
    """The base as it stood after seeing some series up to a time.

    Attributes
    ----------
    tick : int
        The position of the last time seen.
    members : tuple of int
        The positions of those series among the keys of the `Observations`.
    model : object, optional
        What `Forecaster.fit` returned.
    forecast : Forecast, optional
        Of all steps, once the X for them is there.

    Examples
    --------
    >>> Origin(9, (0,)).model is None
    True
    """

    tick: int
    members: tuple[int, ...]
    model: Any = None
    forecast: Forecast | None = None


class Forecaster:
    """How to get forecasts out of a base. An adapter overrides `predict` or `backtest`.

    Attributes
    ----------
    steps : tuple of int
        The steps that are forecast at each origin, counted from 1.
    local : bool, default True
        Whether it treats each series on its own. Otherwise it gets all that reach an origin.
    refit_every : float, default 1
        Over how many rows one origin's model may build on that of the origin before.
    repeatable : bool, default True
        Whether a forecast that was made early is the one that the user would get later.

    Examples
    --------
    >>> class Naive(Forecaster):
    ...     steps = (1, 2)
    ...
    ...     def predict(self, data, origin, steps):
    ...         (member,) = origin.members
    ...         values = np.full((len(steps), 1, 1), data.history(member, origin.tick + 1)[-1])
    ...         return Forecast(tuple(steps), data.columns, {data.keys[member]: values})
    >>> Naive().predict(Observations.read([3, 5, 4]), Origin(1, (0,)), [1]).values[()].item()
    5
    """

    steps: tuple[int, ...]
    local: bool = True
    refit_every: float = 1
    repeatable: bool = True

    def uses_X(self, data: Observations) -> bool:
        """Tell whether forecasts need the X of the times forecast. They then wait for it."""
        return False

    def fit(self, data: Observations, origin: Origin, previous: Origin | None = None) -> Any:
        """Return the model for an origin. It may build on a ``previous`` one, left as it is."""

    def predict(self, data: Observations, origin: Origin, steps: Sequence[int]) -> Forecast:
        """Return the forecast of some steps from an origin, which holds its model."""
        raise NotImplementedError

    def backtest(self, data: Any, origins: Mapping[int, Ints]) -> Mapping[int, Ledger]:
        """Return all forecasts from many origins at once, by series, in place of the two above."""
        raise NotImplementedError

    def known_steps(self, data: Observations, origin: Origin) -> list[int]:
        """Return the steps up to the first time for which X is needed and not known."""
        if not self.uses_X(data):
            return list(self.steps)
        ticks = origin.tick + 1 + np.arange(self.steps[-1])
        there = data.has_X(np.array(origin.members)[:, None], ticks).all(axis=0)
        return [step for step in self.steps if there[:step].all()]

    @property
    def _is_batched(self) -> bool:
        return type(self).backtest is not Forecaster.backtest
