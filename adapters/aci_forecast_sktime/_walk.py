"""Walk forward: the base's forecasts at each origin, recorded and calibrated per instance."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed, effective_n_jobs
from tqdm.auto import tqdm

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._base import Base, Origin
from aci_forecast_sktime._history import History
from aci_forecast_sktime._record import Record, Settings


class Walk:
    """The state of a fitted wrapper, for one set of steps.

    Parameters
    ----------
    starts : ndarray
        Each instance's first origin.
    """

    def __init__(
        self, base: Base, settings: Settings, history: History, starts: Any, n_jobs: int | None
    ) -> None:
        self.base, self.settings, self.history, self.starts = base, settings, history, starts
        shape = (base.steps[-1], len(history.columns), 1 + 2 * len(base.band_levels))
        self.records = [Record(i, start + 1, shape, settings) for i, start in enumerate(starts)]
        self.waiting: list[Origin] = []  # Origins whose forecasts need rows of X that are to come.

        # The last origins go first: a base that cannot be fitted at all fails with its own error.
        ends = {
            t: base.advance(history, None, t, self._members(history, t)) for t in set(history.last)
        }
        self.latest = [ends[tick] for tick in history.last]  # Each instance's newest origin.
        ticks = sorted(
            {t for pair in zip(starts, history.last, strict=True) for t in range(*pair)} - set(ends)
        )
        self._commit(history, [*self._calibration_origins(ticks, n_jobs), *ends.values()])
        self.stale = base.refit_every > 1 and base.ignores_updates(history, self.latest[0])

    def _members(self, history: History, tick: int) -> Any:
        """Return the instances to fit the base on at a tick: not one that has just begun."""
        shortest = (self.starts - history.first).min()
        begun = tick >= np.minimum(self.starts, history.first + shortest)
        return np.flatnonzero(begun & (tick <= history.last))

    def _calibration_origins(self, ticks: list[int], n_jobs: int | None) -> list[Origin]:
        size = int(min(self.base.refit_every, max(len(ticks), 1)))
        stops = [(tick, self._members(self.history, tick)) for tick in ticks]
        runs = [stops[i : i + size] for i in range(0, len(stops), size)]
        if effective_n_jobs(n_jobs) == 1:
            stream = (outcome for run in runs for outcome in _run(self.base, self.history, run))
        else:
            tasks = (delayed(_run_whole)(self.base, self.history, run) for run in runs)
            stream = (
                outcome for run in Parallel(n_jobs, return_as="generator")(tasks) for outcome in run
            )
        outcomes = list(
            tqdm(stream, "Calibrating", len(ticks), leave=False, unit="origin", delay=3)
        )
        if errors := [outcome for outcome in outcomes if isinstance(outcome, str)]:
            plugins.warn(
                f"The base failed at {len(errors)} of {len(ticks)} calibration origins, which were "
                f"left out. The last error was {errors[-1]}"
            )
        return [outcome for outcome in outcomes if isinstance(outcome, Origin)]

    def extend(self, history: History, revised: Any) -> None:
        """Move on to a longer history, one tick at a time. If this raises, nothing has changed."""
        old, latest, origins = self.history.last, list(self.latest), []
        ticks = {t + 1 for pair in zip(old, history.last, strict=True) for t in range(*pair)}
        if self.base.refit_every == 1:
            ticks |= set(history.last[revised])
        for tick in sorted(ticks):
            members = self._members(history, tick)
            previous = latest[members[0]]
            shared = all(latest[i] is previous for i in members)
            origin = self.base.advance(history, previous if shared else None, tick, members)
            for i in members[[latest[i].tick <= tick for i in members]]:
                latest[i] = origin
            origins.append(_slimmed(history, origin, self.base))
        self._commit(history, origins)
        self.latest = latest

    def _commit(self, history: History, origins: list[Origin]) -> None:
        """Record new origins, go on with those that waited for X, and settle what is complete."""
        base, rows = self.base, defaultdict[int, dict[int, Any]](dict)
        continued = [
            origin
            if np.array_equal(_known(history, origin, base), _known(self.history, origin, base))
            else replace(origin, forecast=base.forecast(history, origin))
            for origin in self.waiting
        ]
        stops, waiting = history.last + 1, []
        for origin in continued + origins:
            known = _known(history, origin, base)
            for member, forecast, usable in zip(
                origin.members, origin.forecast, known, strict=True
            ):
                rows[member][origin.tick + 1] = np.where(usable[:, None, None], forecast, np.nan)
                if not usable.all():
                    stops[member] = min(stops[member], origin.tick + 1)
            if not known.all():
                waiting.append(origin)
        records = [r.changed(rows[i]) if i in rows else r for i, r in enumerate(self.records)]
        for i in rows:
            records[i].check(history)
        for record, stop in zip(records, stops, strict=True):
            record.settle(history, stop)
        self.history, self.records, self.waiting = history, records, waiting

    def present(self, history: History, steps: list[Any]) -> list[Any]:
        """Return each instance's forecasts from its newest origin, given all X that is known."""
        if history.X is None:
            made = {id(origin): origin.forecast for origin in self.latest}
        else:
            given = np.concatenate(
                [history.has_X(i, history.last[i] + s) for i, s in enumerate(steps)]
            )
            if given.any() and not given.all():
                raise ValueError("X must have a row for every time in fh, got only some of them.")
            origins = {id(origin): origin for origin in self.latest}
            made = {
                key: self.base.forecast(history, o, bool(given.all())) for key, o in origins.items()
            }
        return [made[id(o)][np.searchsorted(o.members, i)] for i, o in enumerate(self.latest)]

    def result(self, coverage: Any) -> af.Result:
        """Return the record of all instances, over the rows that have been observed."""
        history = self.history
        start, stop = self.starts.min() + 1, history.last.max() + 1
        parts = [record.data(history, start, stop) for record in self.records]
        data: Any = {
            k: np.concatenate([part[k] for part in parts]).swapaxes(0, 1) for k in parts[0]
        }
        names = history.columns
        if history.keys is not None:
            keys = [key if isinstance(key, tuple) else (key,) for key in history.keys]
            pairs = pd.MultiIndex.from_tuples([(*key, name) for key in keys for name in names])
            names = history.keys if len(names) == 1 else pairs
        y = pd.DataFrame(data.pop("y"), history.calendar.times(start, stop), names)
        if history.is_series:
            y, data = y.iloc[:, 0], {name: values[:, 0] for name, values in data.items()}
        options = self.settings.options | {"coverage": coverage}
        return af.conformalize(y, **data, **options)


def _known(history: History, origin: Origin, base: Base) -> Any:
    """Tell for each member and step whether the X that its forecast needs has arrived."""
    members = origin.members[:, None]
    ticks = origin.tick + 1 + np.arange(base.steps[-1]) + 0 * members
    if history.X is None:
        return np.ones(ticks.shape, bool)
    arrived = (ticks <= history.last[members]) | history.has_X(members, ticks)
    return np.logical_and.accumulate(arrived, axis=1)


def _slimmed(history: History, origin: Origin, base: Base) -> Origin:
    """Let go of a model that will not be asked again."""
    return replace(origin, model=None) if _known(history, origin, base).all() else origin


def _run(base: Base, history: History, stops: list[tuple[int, Any]]) -> Iterator[Origin | str]:
    """Yield the origins that share one fit, or the error of each that fails."""
    origin = None
    for tick, members in stops:
        try:
            origin = base.advance(history, origin, tick, members)
            yield _slimmed(history, origin, base)
        except Exception as error:
            yield repr(error)


def _run_whole(base: Base, history: History, stops: list[tuple[int, Any]]) -> list[Origin | str]:
    return list(_run(base, history, stops))
