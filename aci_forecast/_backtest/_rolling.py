"""Take a base through runs of origins, so that a series which fails costs only itself."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._backtest._forecaster import Forecast, Forecaster, Origin
from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._observations import Observations
from aci_forecast._engine._threads import progress
from aci_forecast._types import Ints


class Failure(NamedTuple):
    """Why some members have no forecast from a tick."""

    tick: int
    members: tuple[int, ...]
    error: Exception


Outcome = Origin | Failure


def runs(
    base: Forecaster, data: Observations, ticks: Mapping[int, Sequence[int]], starts: Any
) -> list[list[Origin]]:
    """Arrange the ticks that each member needs into runs of origins, whose base is yet to come.

    A local base gets a run per series. Any other gets one, on all series that reach each tick
    except those that have only just begun. ``starts`` has each member's first calibration origin.
    """
    if base.local:
        return [[Origin(tick, (member,)) for tick in own] for member, own in ticks.items() if own]
    joins = np.minimum(starts, data.first + np.median(starts - data.first))
    run = [
        Origin(tick, tuple(np.flatnonzero((joins <= tick) & (tick <= data.last)).tolist()))
        for tick in sorted({tick for own in ticks.values() for tick in own})
    ]
    return [run] if run else []


def is_waiting(base: Forecaster, data: Observations, origin: Origin) -> bool:
    """Tell whether rows of X that an origin's forecasts need are still to come."""
    if origin.forecast is not None or not base.uses_X(data):
        return False
    members, ticks = np.array(origin.members)[:, None], origin.tick + 1 + np.arange(base.steps[-1])
    return not (data.has_X(members, ticks) | (ticks <= data.last[members])).all()


def checked(data: Observations, origin: Origin, forecast: Forecast) -> Origin:
    """Return an origin with its forecast, unless that is of no use for any series."""
    if not forecast.sound():
        time = data.calendar.times(origin.tick, origin.tick + 1)[0]
        raise ValueError(f"The base gave a missing or infinite forecast after {time}.")
    return origin._replace(forecast=forecast)


def with_forecast(base: Forecaster, data: Observations, origin: Origin) -> Origin:
    """Return an origin with the forecasts for which X is known, as it was if there are none."""
    if origin.forecast is not None or not (steps := base.known_steps(data, origin)):
        return origin
    return checked(data, origin, base.predict(data, origin, steps))


def attempt(base: Forecaster, data: Observations, origin: Origin, previous: Any = None) -> Outcome:
    """Fit the base unless that is done, and forecast unless that must wait for X."""
    try:
        if origin.model is None:
            origin = origin._replace(model=base.fit(data, origin, previous))
        return origin if is_waiting(base, data, origin) else with_forecast(base, data, origin)
    except Exception as error:  # Whatever a base raises; the caller reports it.
        return Failure(origin.tick, origin.members, error)


def _culprits(
    members: tuple[int, ...], error: Exception, call: Callable[..., Any]
) -> dict[int, Any]:
    """Return the error of each member that fails alone, given that all do together."""
    if len(members) == 1:
        return {members[0]: error}
    found: dict[int, Any] = {}
    middle = len(members) // 2
    for half in (members[:middle], members[middle:]):
        if isinstance(outcome := call(half), Exception):
            found |= _culprits(half, outcome, call)
    return found


def _isolating(
    base: Forecaster, data: Observations, origin: Origin, previous: Any
) -> list[Outcome]:
    """Return an origin, or else one without the members that fail, and then their failures."""
    outcome = attempt(base, data, origin, previous)
    if isinstance(outcome, Origin):
        return [outcome]

    def error_of(members: tuple[int, ...]) -> Any:
        return getattr(attempt(base, data, Origin(origin.tick, members)), "error", None)

    errors = _culprits(origin.members, outcome.error, error_of)
    sound = tuple(member for member in origin.members if member not in errors)
    if not errors or not sound:
        return [outcome]
    failures = (Failure(origin.tick, (member,), error) for member, error in errors.items())
    return [attempt(base, data, Origin(origin.tick, sound)), *failures]


def batched(base: Forecaster, data: Any, origins: Mapping[int, Ints]) -> dict[int, Any]:
    """Return each series' ledger from one backtest, or the error that it causes there."""

    def call(members: tuple[int, ...]) -> Any:
        try:
            return dict(base.backtest(data, {member: origins[member] for member in members}))
        except Exception as error:
            return error

    members = tuple(member for member, own in origins.items() if len(own))
    found = call(members) if members else {}
    if isinstance(found, Exception):
        errors = _culprits(members, found, call)
        sound = tuple(member for member in members if member not in errors)
        found = call(sound) if errors and sound else found
        found = (dict.fromkeys(sound, found) if isinstance(found, Exception) else found) | errors
    return {member: found.get(member, Ledger()) for member in origins}


def _in_one_batch(base: Forecaster, data: Observations, asked: list[Origin]) -> Iterator[Outcome]:
    ticks = defaultdict(list)
    for origin in asked:
        ticks[origin.members[0]].append(origin.tick)
    found = batched(base, data, {member: np.unique(own) + 1 for member, own in ticks.items()})
    for origin in asked:
        ledger, key = found[origin.members[0]], data.keys[origin.members[0]]
        try:
            if isinstance(ledger, Exception):
                raise ledger
            values = dict(zip([key], ledger.on(origin.tick + 1).values, strict=False))
            yield checked(data, origin, Forecast(base.steps, data.columns, values))
        except Exception as error:
            yield Failure(origin.tick, origin.members, error)


def roll(
    base: Forecaster,
    data: Observations,
    all_runs: list[list[Origin]],
    latest: Sequence[Origin | None] = (),
    n_jobs: int | None = None,
) -> list[Outcome]:
    """Return what came of some runs, which go on from their members' ``latest`` origins."""
    if base._is_batched:
        return list(_in_one_batch(base, data, [origin for run in all_runs for origin in run]))
    pieces: list[tuple[list[Origin], Origin | None]] = []  # They share no fit.
    for run in all_runs:
        pieces.append(([], latest[run[0].members[0]] if latest else None))
        for origin in run:
            if (
                not latest
                and pieces[-1][0]
                and origin.tick - pieces[-1][0][0].tick >= base.refit_every
            ):
                pieces.append(([], None))
            pieces[-1][0].append(origin)
    done: Iterable[Iterable[list[Outcome]]] = (_roll(base, data, *piece) for piece in pieces)
    if n_jobs not in (None, 1) and len(pieces) > 1:
        from joblib import Parallel, delayed

        tasks = (delayed(_roll_elsewhere)(base, data, *piece) for piece in pieces)
        done = Parallel(n_jobs, return_as="generator")(tasks)
    each = (outcomes for piece in done for outcomes in piece)
    shown = progress(each, sum(map(len, all_runs)), "origin")
    return [outcome for outcomes in shown for outcome in outcomes]


def _roll(
    base: Forecaster, data: Observations, run: list[Origin], previous: Origin | None
) -> Iterator[list[Outcome]]:
    """Yield what came of each origin. Only those that have yet to forecast keep their model."""
    for origin in run:
        first, *failures = _isolating(base, data, origin, previous)
        previous = first if isinstance(first, Origin) else None
        if previous and not is_waiting(base, data, previous):
            is_newest = (data.last[list(previous.members)] == previous.tick).any()
            first = previous if is_newest else previous._replace(model=None)
        yield [first, *failures]


def _roll_elsewhere(*arguments: Any) -> list[list[Outcome]]:
    """Return a run's outcomes in a form that can leave a worker: not every error pickles."""
    return [
        [o._replace(error=_Remote(repr(o.error))) if isinstance(o, Failure) else o for o in found]
        for found in _roll(*arguments)
    ]


class _Remote(Exception):
    """An error that was raised in another process."""

    def __repr__(self) -> str:
        return str(self)
