"""A running backtest's side toward the core: its series as tracks, its result and its answers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._backtest._checkpoint import Checkpoint
from aci_forecast._backtest._forecaster import Forecaster
from aci_forecast._backtest._labels import Key, naming
from aci_forecast._backtest._layout import TrackLayout
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._observations import Observations
from aci_forecast._backtest._prediction import Ask, Prediction, Steps
from aci_forecast._backtest._run import Run, without_refused
from aci_forecast._backtest._running import Ledgers, Progress
from aci_forecast._backtest._traces import is_revision
from aci_forecast._backtest._track import Track
from aci_forecast._results._result import Result


@dataclass(eq=False)
class Backtest(Progress):
    """A base's forecasts of labelled series, which go on as data arrives.

    `Backtester.begin` makes one. Its ``data`` are the `Observations` so far, ``ends`` each
    member's last tick when it began, and ``latest`` each member's newest `Origin`, or None if the
    base failed there. ``issued`` has by key the `Ledger` of what the user was given.
    """

    _checkpoints: dict[Any, Checkpoint] = field(default_factory=dict)

    def calibrate(self) -> "Backtest":
        """Visit all origins that intervals will need, and return this backtest."""
        for member, key in enumerate(self.data.keys if not self._calibrated else ()):
            ticks = np.arange(self._starts[member] + 1, self.ends[member] + 1)
            self._require_X(self.data, key, ticks[~np.isnan(self.data.y[member, ticks]).all(1)])
        self._catch_up()
        return self

    def predict(
        self, steps: Steps | None = None, X: pd.DataFrame | None = None, ask: Ask | None = None
    ) -> Prediction:
        """Return what can be had from each series' newest origin.

        Parameters
        ----------
        steps : callable, optional
            From an origin's tick to the steps that are wanted of it. By default all after the gap.
        X : DataFrame, optional
            What is known now of the times forecast.
        ask : callable, optional
            Stands in for `Forecaster.predict`, with the same arguments.
        """
        ahead = self.backtester.gap + 1 + np.arange(self._horizon)
        return Prediction(self, steps or (lambda tick: ahead), X, ask)

    def shortened(self, forecaster: Forecaster) -> "Backtest":
        """Return what a backtest of fewer steps would know, without fitting anything."""
        return replace(self, forecaster=forecaster, _starts=None, _due=[])

    def inherit(self, earlier: "Backtest") -> None:
        """Take over what an earlier backtest has issued, for the series that continue its own.

        The backtests that those intervals rested on come too, so that they come out the same.
        """
        self.backtester._said[:] = earlier.backtester._said
        old, new = earlier.data, self.data
        same = [(o.band_levels, o.gap) for o in (self.backtester, earlier.backtester)]
        columns = old.columns.equals(new.columns) or len(old.columns) == len(new.columns) == 1
        if same[0] != same[1] or old.calendar.freq != new.calendar.freq or not columns:
            return
        whole = earlier._calibrated and earlier.forecaster.steps == self.forecaster.steps
        for key, issued in earlier.issued.items():
            if (shift := _shift(old, new, key) if len(issued) else None) is None:
                continue
            moved = replace(issued, origins=issued.origins + shift)
            self.issued[key] = moved.where(moved.origins > new._start(key))
            if whole and len(self.issued[key]):
                first = max(earlier._first_row(key) + shift, new._start(key) + 1)
                last, made = int(moved.origins[-1]), earlier._ledgers.get(key, Ledger())
                made, own = replace(made, origins=made.origins + shift), self._ledgers.get(key)
                later = [own.where(own.origins > last)] if own else []
                self._ledgers[key] = made.where(made.origins <= last).merged(*later)
                self._inherited[key] = first, last

    def result(self, newest: bool = False) -> Result:
        """Return the intervals of all past origins, and on request of the newest too."""
        self.calibrate()
        data, options = self.data, self.backtester._options_on(self.data.calendar)
        tracks = self._tracks(data, self._ledgers_with(data))
        stop = int(data.last.max()) + 1 + newest

        def lay_out(tracks: list[Track]) -> TrackLayout:
            return TrackLayout(self.backtester, options, tracks, self._horizon, stop)

        layout, refusals = without_refused(tracks, lay_out)
        if layout is None:
            raise next(iter(refusals.values()))
        names, is_lone = _names(data, [track.name for track in layout.tracks]), not data.keys[0]
        by_row = data.form is not None and data.form[0] is not pd.Series
        axis = None if is_lone and data.is_series else 0 if by_row else 1
        return layout.result(Run(layout).issued, names, axis)

    def _check(self) -> None:
        """Raise now whatever the core would raise later about all series."""
        settings, data = self.backtester, self.data
        self._pools(data.keys)
        if settings._options.score.name == "absolute" and not (
            settings.rules or settings._options.counts
        ):
            return  # Any finite number will do.
        errors, options = [], settings._options_on(data.calendar)
        for track in self._tracks(
            data, {key: self._ledgers.get(key, Ledger()) for key in data.keys}
        ):
            try:
                TrackLayout(settings, options, [track], self._horizon)
            except ValueError as error:
                errors.append(error)
            else:
                return
        raise errors[0]

    def _pools(self, keys: list[Key]) -> dict[Key, list[Any]]:
        """Return the pool of each column of each series."""
        data, settings = self.data, self.backtester
        if not data.keys[0]:
            return {(): settings.pools([(name,) for name in data.columns])}
        # The totals that a base adds have a pool only where that follows from their labels.
        known = keys if isinstance(settings._pool, bool | str) else data.keys
        labels = dict(zip(known, settings.pools(known, data.levels[:-1]), strict=True))
        return {key: [labels.get(key)] * len(data.columns) for key in keys}

    def _tracks(self, known: Observations, ledgers: Ledgers, **more: Any) -> list[Track]:
        """Return each series with its forecasts, wherever the X that rules name is known."""
        pools, named = self._pools(list(ledgers)), self.backtester.columns_named(self.data.X)
        ahead, found = self.backtester.gap + np.arange(self._horizon), []
        sees_future = self.forecaster.uses_X(known)
        for key in self._keys(ledgers):
            if (ledger := ledgers.get(key)) is None:
                continue
            if named and len(ledger):
                ledger = ledger.with_steps(self._horizon)
                there = known.has_X(known._member(key), ledger.origins[:, None] + ahead)
                ledger = replace(
                    ledger, values=np.where(there[..., None, None], ledger.values, np.nan)
                )
            start = known._start(key)
            track = Track(
                key,
                known.calendar,
                known._observed(key, start, known._end(key) + 1),
                ledger,
                start=start,
                censored=known._censored(key),
                first=self._first_row(key),
                pools=pools[key],
                rules=_bound(self.backtester.rules, named, partial(_column, known, key)),
                sees_future=sees_future,
                **more,
            )
            found.append(track)
        return found

    def _require_X(self, known: Observations, key: Key, ticks: Any) -> None:
        """Raise unless the columns of X that rules name are known at these ticks."""
        for column, name in self.backtester.columns_named(self.data.X).items():
            lacking = ~known.has_X(known._member(key), ticks) | (column not in known.X)
            if lacking.any():
                raise ValueError(
                    f"X must have the column {column!r} at every time that is forecast, because "
                    f"{name} names it; got none{naming([key])} at "
                    f"{known.calendar.at(ticks[lacking][:1])[0]}."
                )


def _bound(rules: Mapping[str, Any], named: Mapping[str, str], read: Callable[..., Any]) -> Any:
    """Return rules with a function of the times in place of each name of a column."""

    def bound(rule: Any) -> Any:
        if isinstance(rule, list | tuple):
            return list(map(bound, rule))
        return partial(read, rule) if isinstance(rule, str) and rule in named else rule

    return {name: bound(rule) for name, rule in rules.items()}


def _column(data: Observations, key: Key, name: str, times: pd.Index) -> pd.Series:
    """Return a column of X at some times, with a neighbour's value where it has none."""
    if name not in data.X:
        raise ValueError(f"X must have the column {name!r}.")
    ticks = data.calendar.ticks(times, "X")
    return data.X_at(np.full(len(ticks), data._member(key)), ticks)[name]


def _shift(old: Observations, new: Observations, key: Key) -> int | None:
    """Return how far a series' ticks have moved, or None if the new data do not continue it."""
    if not new._parts(key):
        return None
    then, now = (_series(data, key) for data in (old, new))
    shared = then.index.intersection(now.index)
    if not (len(shared) and then.index[-1] <= now.index[-1]):
        return None
    if not is_revision(then.loc[shared].to_numpy(), now.loc[shared].to_numpy()):
        return None
    return int((new.calendar.ticks(shared[:1], "y") - old.calendar.ticks(shared[:1], "y"))[0])


def _series(data: Observations, key: Key) -> pd.Series:
    span = data._start(key), data._end(key) + 1
    return pd.DataFrame(data._observed(key, *span), data.calendar.times(*span)).sum(
        axis=1, min_count=1
    )


def _names(data: Observations, keys: list[Key]) -> pd.Index:
    """Return a label for each column of each series."""
    if not keys[0]:
        return data.columns
    if len(data.columns) > 1:
        return pd.MultiIndex.from_tuples([(*key, name) for key in keys for name in data.columns])
    names = pd.MultiIndex.from_tuples(keys, names=data.levels[:-1])
    return names if names.nlevels > 1 else names.get_level_values(0)
