"""A backtest that goes on as data arrives: the base's forecasts at one origin after another."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._backtest import _rolling
from aci_forecast._backtest._forecaster import Forecaster, Origin
from aci_forecast._backtest._labels import Key, naming
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._observations import Observations
from aci_forecast._backtest._origins import OriginGrid
from aci_forecast._backtest._rolling import Failure, Outcome
from aci_forecast._backtest._settings import Settings

Ledgers = dict[Key, Ledger]


@dataclass(eq=False)
class Progress:
    """How far a backtest has got. It changes only once nothing can fail any more."""

    backtester: Settings
    forecaster: Forecaster
    data: Observations
    ends: Any  # Each member's last tick in fit.
    latest: list[Origin | None]  # Each member's newest origin; None if the base failed there.
    issued: Ledgers = field(default_factory=dict)  # Backtests of other steps may share it.
    _starts: Any = None  # Each member's first calibration origin, as its last tick seen.
    _calibrated: bool = False  # Whether the origins before `ends` have been visited.
    _due: list[list[Origin]] = field(default_factory=list)  # Later ones that nothing has needed.
    _waiting: list[Origin] = field(default_factory=list)  # For rows of X that are still to come.
    _ledgers: Ledgers = field(default_factory=dict)
    #: By series, the first and the last origin whose forecasts are those of an earlier fit.
    _inherited: dict[Key, tuple[int, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self._starts is None:
            past = self._past().values()
            self._starts = np.array(
                [min([*own, end]) for own, end in zip(past, self.ends, strict=True)]
            )

    @property
    def _horizon(self) -> int:
        return max(self.forecaster.steps[-1] - self.backtester.gap, 1)

    def _grid(self, possible: range) -> OriginGrid:
        return OriginGrid(self.backtester, self.data.calendar, possible, self._horizon)

    def _past(self) -> dict[int, list[int]]:
        """Return the ticks of each member's calibration origins."""
        spans = list(zip(self.data.first.tolist(), self.ends.tolist(), strict=True))
        found = {s: self._grid(range(s[0] + 1, s[1] + 2)).before_newest() - 1 for s in set(spans)}
        return {member: found[span].tolist() for member, span in enumerate(spans)}

    def _scored_ticks(self, start: int, stop: int) -> set[int]:
        """Return the ticks in a range after which the user forecasts."""
        return set((self._grid(range(start + 1, stop + 1)).since(0) - 1).tolist())

    def _open(self, fitted: Sequence[Origin | None]) -> None:
        """Fit the base at each series' end."""
        ends = {member: [tick] for member, tick in enumerate(self.data.last.tolist())}
        runs = _with_models(_rolling.runs(self.forecaster, self.data, ends, self._starts), fitted)
        outcomes = _rolling.roll(self.forecaster, self.data, runs, self.latest)
        self._commit(self.data, outcomes, list(ends))

    def _catch_up(self) -> None:
        """Visit the origins that have been put off, but none whose forecast was issued."""
        runs = [] if self._calibrated else self._runs(self.data, self._past())
        last, newest = self.data.last, []
        for run in self._due:
            newest += [[o] for o in run if o.tick == last[list(o.members)].min()]
            runs.append([o for o in run if o.tick < last[list(o.members)].min()])
        runs = [[origin for origin in run if not self._was_issued(origin)] for run in runs]
        if runs := [run for run in runs if run]:
            n_jobs = self.backtester._given["n_jobs"]
            self._commit(self.data, _rolling.roll(self.forecaster, self.data, runs, (), n_jobs), [])
        self._calibrated, self._due = True, newest

    def extend(
        self, data: Observations, revised: Iterable[int] = (), fitted: Sequence[Origin | None] = ()
    ) -> None:
        """Move on to more data. If this raises, nothing has changed.

        ``revised`` are the members whose past differs. The models of any ``fitted`` origins are
        taken over instead of being fitted again.
        """
        base, old, revised = self.forecaster, self.data.last, list(revised)
        in_step = base.local or np.ptp(old) == np.ptp(data.last) == 0
        if self._due and (revised or not in_step):  # Those origins knew nothing of this.
            self._catch_up()
        scored = self._scored_ticks(int(old.min()), int(data.last.max()) + 1)
        ticks = {
            i: [t for t in range(old[i] + 1, data.last[i] + 1) if t in scored or t == data.last[i]]
            for i in np.flatnonzero(data.last > old).tolist()
        }
        later = []
        if base.refit_every == 1:
            ticks = {i: [int(data.last[i])] for i in revised} | ticks
        if base.refit_every == 1 and in_step:  # Only intervals need the origins on the way.
            passed = {i: own[: -1 if base.repeatable else None] for i, own in ticks.items()}
            later = self._runs(
                data, {i: [t for t in own if t in scored] for i, own in passed.items()}
            )
            ticks = {i: own[-1:] for i, own in ticks.items()}
        runs = _with_models(self._runs(data, ticks), fitted)
        if base.repeatable:
            self._commit(data, _rolling.roll(base, data, runs, self.latest), list(ticks))
        else:  # The newest forecast is made when it is asked for.
            self._commit(data, [], [])
            self.latest = self._latest(data, [run[-1] for run in runs], list(ticks))
        self._due += later

    def _runs(self, data: Observations, ticks: dict[int, list[int]]) -> list[list[Origin]]:
        """Return the runs through some ticks, but for those at which not even X has a row."""
        there = {
            member: [t for t in own if t == data.last[member] or data._has_row(member, t)]
            for member, own in ticks.items()
        }
        return _rolling.runs(self.forecaster, data, there, self._starts)

    def _first_row(self, key: Key) -> int:
        """Return the first origin that is backtested for a series."""
        if key in self._inherited:
            return self._inherited[key][0]
        return 1 + int(min(self._starts[self.data._parts(key)], default=self._starts.min()))

    def _keys(self, *more: Iterable[Key]) -> list[Key]:
        """Return y's series, then the totals that the base adds."""
        known = (self.data.keys, self._ledgers, self.issued, *more)
        return list(dict.fromkeys(key for keys in known for key in keys))

    def _was_issued(self, origin: Origin) -> bool:
        """Tell whether the user was given all of an origin's forecasts, or they are inherited."""
        steps = [step - 1 - self.backtester.gap for step in self.forecaster.steps]
        for member in origin.members:
            if origin.tick + 1 < self._inherited.get(self.data.keys[member], (0, 0))[1]:
                continue
            ledger = self.issued.get(self.data.keys[member])
            found = ledger and ledger.on(origin.tick + 1).with_steps(self._horizon)
            if not (found and found.issued[0, [step for step in steps if step >= 0]].all()):
                return False
        return True

    def _recorded(self, data: Observations, origins: Iterable[Origin]) -> Ledgers:
        """Return the ledgers of some origins' forecasts, at the user's issue times."""
        # Of two origins at one tick, the one that has seen more series came later.
        made = sorted((o for o in origins if o.forecast), key=lambda origin: len(origin.members))
        ticks = [origin.tick for origin in made]
        scored = self._scored_ticks(min(ticks), max(ticks) + 1) if made else set()
        rows: dict[Key, dict[int, Any]] = defaultdict(dict)
        steps = self.backtester.gap + 1 + np.arange(self._horizon)
        for tick, members, _, forecast in made:
            assert forecast is not None
            for key in forecast.sound() if tick in scored else ():
                begun = (part for part in data._parts(key) if data.first[part] <= tick)
                is_new = tick + 1 > self._inherited.get(key, (0, 0))[1]
                if is_new and tick + 1 >= self._first_row(key) and set(begun) <= set(members):
                    rows[key][tick + 1] = forecast.take(key, steps, data.columns)
        return {
            key: Ledger(np.array(sorted(own)), np.array([own[row] for row in sorted(own)]))
            for key, own in rows.items()
        }

    def _ledgers_with(self, known: Observations) -> Ledgers:
        """Return all forecasts, with what the origins that wait can make of the known X."""
        partial = []
        for origin in self._waiting:
            # A base that takes all of a horizon's X or none is asked again when it is there.
            with suppress(Exception):
                if origin.tick < known.last[list(origin.members)].max() and not self._was_issued(
                    origin
                ):
                    partial.append(_rolling.with_forecast(self.forecaster, known, origin))
        found, none = self._recorded(known, partial), Ledger()
        for key in self._keys(found):
            own = self._ledgers.get(key, none)
            own = own.where(own.origins >= self._first_row(key))
            found[key] = self.issued.get(key, none).merged(found.get(key, none), own)
        return found

    def _commit(self, data: Observations, outcomes: list[Outcome], moved: list[int]) -> None:
        """Record what came of new origins. ``moved`` are the members that have a new end."""
        base, latest = self.forecaster, self._latest(data, outcomes, moved)
        # A revised origin takes the place of the one that waited.
        new = {outcome[:2] for outcome in outcomes}
        waited = [o for o in self._waiting if o[:2] not in new and not self._was_issued(o)]
        outcomes = [_rolling.attempt(base, data, origin) for origin in waited] + outcomes
        origins = [outcome for outcome in outcomes if isinstance(outcome, Origin)]
        ledgers = dict(self._ledgers)
        for key, own in self._recorded(data, origins).items():
            old = ledgers.get(key, Ledger())
            # When a series catches up, the others' scored forecasts stay as they are.
            is_open = (own.origins >= self.data._end(key)) | ~np.isin(own.origins, old.origins)
            ledgers[key] = own.where(is_open).merged(old)
        waiting = [o for o in origins if _rolling.is_waiting(base, data, o)]
        replace(self, data=data, _ledgers=ledgers)._check()
        self._report(data, outcomes)
        self.data, self.latest, self._waiting, self._ledgers = data, latest, waiting, ledgers

    def _check(self) -> None:
        """Raise now whatever the core would raise later about all series."""

    def _report(self, data: Observations, outcomes: list[Outcome]) -> None:
        if failures := [outcome for outcome in outcomes if isinstance(outcome, Failure)]:
            which = naming(data.keys[member] for failure in failures for member in failure.members)
            _checks.warn(
                f"The base failed at {len(failures)} of {len(outcomes)} origins{which}, which were "
                f"left out. The last error was {failures[-1].error!r}"
            )

    def _latest(
        self, data: Observations, outcomes: list[Outcome], moved: list[int]
    ) -> list[Origin | None]:
        """Return each member's newest origin. Raise if the base has failed for all."""
        latest, failure = list(self.latest), None
        for member in moved:
            latest[member] = None
        for outcome in outcomes if moved else ():
            ending = [member for member in outcome.members if data.last[member] == outcome.tick]
            if isinstance(outcome, Origin):
                for member in ending:
                    latest[member] = outcome
            elif ending:
                failure = outcome
        if failure and all(latest[member] is None for member in moved):
            if len(failure.members) < len(data.keys):
                failure.error.add_note(f"The base failed{data.naming(failure.members)}.")
            raise failure.error
        return latest


def _with_models(runs: list[list[Origin]], fitted: Iterable[Origin | None]) -> list[list[Origin]]:
    ready = {origin[:2]: origin._replace(forecast=None) for origin in fitted if origin}
    return [[ready.get(origin[:2], origin) for origin in run] for run in runs]
