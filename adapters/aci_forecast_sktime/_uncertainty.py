"""The intervals, quantiles and distributions that one call asks for, across all series."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key, match_columns, naming
from aci_forecast_sktime._fitted import Fitted
from aci_forecast_sktime._intervals import _ladder
from aci_forecast_sktime._intervals._bounds import Bounds, PoolBounds, remedy_for
from aci_forecast_sktime._intervals._calibration import PoolStream
from aci_forecast_sktime._intervals._ledger import Ledger
from aci_forecast_sktime._prediction import PointForecasts, Steps


class Uncertainty:
    """Answers one question with ``(row, column, ...)`` values, and then knows their `labels`.

    There is one warning if the evidence is thin for the most extreme level that is asked for.
    ``marginal`` says that the question is about quantiles, which a whole path does not have.
    """

    def __init__(self, fitted: Fitted, steps: Steps, X: Any, marginal: bool = False) -> None:
        settings = fitted.main.settings
        if marginal and settings.target == "path":
            settings = settings.of_single_steps()
        self._settings = settings
        self._backtest = fitted.backtest(steps, from_first=settings.target != "step")
        self._prediction = PointForecasts(
            self._backtest, lambda tick: settings.span(steps(tick)), X
        )
        self._steps = {key: steps(origin.tick) for key, origin in self._prediction.origins.items()}
        self._keys = list(self._steps)  # The series that get an answer.
        self._order = self._column_order()
        ledger = self._open_ledger()
        self._pools, self._remedy = list(self._pools_of(ledger)), remedy_for(ledger, self._steps)

    def intervals(self, levels: Sequence[float]) -> Any:
        """Return the intervals at some levels, with last axes of level and side."""
        return self._arranged(list(map(self._central(max(levels)).interval, levels)))

    def quantiles(self, levels: Sequence[float], as_tracked: bool = False) -> Any:
        """Return quantiles on a last axis. With ``as_tracked``, warn as of the tracked levels."""
        extreme = None if as_tracked else max(levels, key=lambda level: abs(level - 0.5))
        if self._settings.quantiles or not self._settings.options["symmetric"]:
            return self._arranged(self._by_tail(levels, extreme))
        widest = None if extreme is None else _ladder.rounded(abs(2 * extreme - 1)) or None
        return self._arranged(list(map(self._central(widest).quantile, levels)))

    def limits(self) -> Any:
        """Return the two limits on a last axis, NaN where there is none."""
        return self._arranged(self._stacked(self._ask(PoolBounds.limits))[:, 0])

    def labels(self) -> tuple[pd.Index, list[Any]]:
        """Return the answer's rows, and the names of its columns."""
        columns = self._prediction.known.columns[self._order]
        index = self._prediction.index({key: self._steps[key] for key in self._keys})
        return index, [0 if name is None else name for name in columns]

    def _column_order(self) -> Any:
        """Return where the base's columns are among y's."""
        given, columns = self._prediction.columns, self._prediction.known.columns
        order = match_columns(given, columns)
        if (order < 0).any() or len(order) < len(columns):
            raise ValueError(
                f"forecaster must forecast the columns of y, {list(columns)}, to be given "
                f"intervals; got {list(given)}. It is not given a column that is all NaN."
            )
        return order

    def _open_ledger(self) -> Ledger:
        """Return the ledger with the newest forecasts, once it is clear what they rest on."""
        known, origins = self._prediction.known, self._prediction.origins
        for key, origin in origins.items():
            ticks = origin.tick + self._settings.span(self._steps[key])
            self._backtest.ledger.require_X(key, ticks, known)
        ends = {key: known.observed(key, o.tick, o.tick + 1) for key, o in origins.items()}
        if stale := [key for key, last in ends.items() if np.isnan(last).any()]:
            plugins.warn(plugins.last_is_missing(naming(stale)))
        ledger = self._backtest.open_ledger(known, origins.values())
        return ledger._replace(settings=self._settings)

    def _pools_of(self, ledger: Ledger) -> Iterator[PoolBounds]:
        backtest, target = self._backtest, self._settings.target
        # A path learns only from past paths of its own length, so those are cut to it.
        by_horizon: dict[int, dict[Key, Any]] = defaultdict(dict)
        for key, steps in self._steps.items():
            by_horizon[int(steps.max()) if target == "path" else ledger.horizon][key] = steps
        pools = self._settings.pools(ledger.data, backtest.keys(self._steps))
        for horizon, wanted in by_horizon.items():
            cut = ledger._replace(horizon=horizon)
            is_tracked = (horizon, target) == (ledger.horizon, backtest.settings.target)
            for pool in (pool for pool in pools if not wanted.keys().isdisjoint(pool)):
                stream = backtest.stream(pool)
                stream = stream if is_tracked else PoolStream.begin(cut, pool, stream.start)
                yield PoolBounds(cut, pool, stream, wanted)

    def _central(self, widest: float | None) -> plugins.QuantileCurve:
        """Return nested intervals around the point forecasts."""
        levels = self._settings.options["coverage"]
        is_tracked = widest is None or bool(np.isclose(widest, levels).any())

        @cache
        def calibrate(level: float) -> Any:
            with plugins.one_warning(quiet=level != widest):
                return self._stacked(self._ask(lambda pool: pool.at(level)))[0]

        with plugins.one_warning(self._remedy):
            declared = dict(zip(levels, self._declared(False, is_tracked), strict=True))
            if not is_tracked:
                calibrate(widest)
        return plugins.QuantileCurve(self._points(), declared, calibrate)

    def _by_tail(self, levels: Sequence[float], extreme: float | None) -> list[Any]:
        """Return quantiles that are each calibrated on their own tail."""
        own, coverage = self._settings.quantiles, self._settings.options["coverage"]
        # The sides of an asymmetric interval are such quantiles already.
        tracked = own or [(1 + sign * level) / 2 for level in coverage for sign in (-1, 1)]
        tracked = list(map(_ladder.rounded, tracked))
        is_tracked = extreme is None or _ladder.rounded(extreme) in tracked
        with plugins.one_warning(self._remedy):
            declared = np.concatenate(self._declared(bool(own), is_tracked))
            if extreme is not None and not is_tracked:
                for pool in self._pools:
                    pool.report_on(extreme)

        def calibrate(rungs: Sequence[float]) -> Any:
            with plugins.one_warning(quiet=True):
                return self._stacked(self._ask(lambda pool: pool.quantiles_at(rungs)))[:, 0]

        known = dict(zip(tracked, declared, strict=True))
        return _ladder.quantiles_around(known, calibrate, levels)

    def _declared(self, quantiles: bool, with_doubts: bool) -> Any:
        """Return the tracked values. A series that has none is left out, unless all are."""
        with plugins.one_warning(quiet=not with_doubts):
            found = self._ask(lambda pool: pool.declared(quantiles))
        if refusals := self._ask(lambda pool: pool.refusals):
            error = next(iter(refusals.values()))
            if not found:
                raise error
            plugins.warn(
                f"There is no interval{naming(refusals)}, whose rows are left out. {error}"
            )
        self._keys = [key for key in self._steps if key in found]
        self._pools = [pool for pool in self._pools if pool.answered]
        return self._stacked(found)

    def _points(self) -> Any:
        """Return the ``(row, column)`` forecasts of what the intervals are for."""
        settings, found = self._settings, []
        points = self._prediction.points(self._prediction.known.columns)
        for key in self._keys:
            values = points[key].cumsum(axis=0) if settings.target == "total" else points[key]
            found.append(values[np.isin(settings.span(self._steps[key]), self._steps[key])])
        return np.concatenate(found)

    def _ask(self, question: Callable[[PoolBounds], dict[Key, Any]]) -> dict[Key, Any]:
        return {key: answer for pool in self._pools for key, answer in question(pool).items()}

    def _stacked(self, found: Bounds) -> Any:
        """Return ``(level, side, row, column)`` values, series below series."""
        return np.moveaxis(np.concatenate([found[key] for key in self._keys], axis=1), -1, 0)

    def _arranged(self, values: Any) -> Any:
        """Move the last axes, row and column, to the front. Order the columns as the base does."""
        return np.moveaxis(np.array(values), (-2, -1), (0, 1))[:, self._order]
