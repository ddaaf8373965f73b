"""Take the base through a run of origins, so that a series which fails costs only itself."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from aci_forecast import plugins
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._origins._base import Base, Origin


class Failure(NamedTuple):
    """Why some members have no forecast from a tick."""

    tick: int
    members: tuple[int, ...]
    error: Exception


Outcome = Origin | Failure


def runs(
    base: Base, data: Observations, ticks: Mapping[int, Sequence[int]], starts: Any
) -> list[list[Origin]]:
    """Arrange the ticks that each member needs into runs of origins, whose base is yet to come.

    A local base gets a run per series. Any other gets one, on all series that reach each tick
    except those that have only just begun. ``starts`` has each member's first calibration origin.
    """
    if base.local:
        return [[Origin(tick, (member,)) for tick in own] for member, own in ticks.items()]
    joins = np.minimum(starts, data.first + np.median(starts - data.first))
    return [
        [
            Origin(tick, tuple(np.flatnonzero((joins <= tick) & (tick <= data.last)).tolist()))
            for tick in sorted({tick for own in ticks.values() for tick in own})
        ]
    ]


def is_waiting(base: Base, data: Observations, origin: Origin) -> bool:
    """Tell whether rows of X that an origin's forecasts need are still to come."""
    if data.X is None:
        return False
    members, ticks = np.array(origin.members)[:, None], origin.tick + 1 + np.arange(base.steps[-1])
    return not (data.has_X(members, ticks) | (ticks <= data.last[members])).all()


def finished(base: Base, data: Observations, origin: Origin) -> Origin:
    """Return an origin with its forecasts, unless they must wait for X."""
    if base.tables(data, origin.members).has_X and is_waiting(base, data, origin):
        return origin
    return base.with_forecast(data, origin)


def roll(
    base: Base, data: Observations, run: Sequence[Origin], previous: Origin | None = None
) -> Iterator[list[Outcome]]:
    """Yield what came of each origin of a run. One that already has its model keeps it."""
    for origin in run:
        outcomes = _isolating(base, data, previous, origin)
        previous = outcomes[0] if isinstance(outcomes[0], Origin) else None
        yield outcomes


def resume(base: Base, data: Observations, origin: Origin) -> Outcome:
    """Return what comes of an origin that has waited for X."""
    return origin if origin.forecast is not None else _attempt(base, data, None, origin)


def _attempt(base: Base, data: Observations, previous: Origin | None, origin: Origin) -> Outcome:
    try:
        if origin.model is None:
            origin = base.advance(data, previous, origin)
        return finished(base, data, origin)
    except Exception as error:  # Whatever a base raises; the caller reports it.
        return Failure(*origin.place, error)


def _isolating(
    base: Base, data: Observations, previous: Origin | None, origin: Origin
) -> list[Outcome]:
    """Return an origin, or else one without the members that fail, and then their failures."""

    def culprits(failure: Failure) -> list[Failure]:
        middle = len(failure.members) // 2
        if middle == 0:
            return [failure]
        halves = (failure.members[:middle], failure.members[middle:])
        tried = (_attempt(base, data, None, Origin(origin.tick, half)) for half in halves)
        return [found for one in tried if isinstance(one, Failure) for found in culprits(one)]

    outcome = _attempt(base, data, previous, origin)
    if isinstance(outcome, Origin):
        return [outcome]
    failures = culprits(outcome)
    sound = tuple(sorted(set(origin.members) - {failure.members[0] for failure in failures}))
    if not failures or not sound:
        return [outcome]
    return [_attempt(base, data, None, Origin(origin.tick, sound)), *failures]


def slimmed(base: Base, data: Observations, outcome: Outcome) -> Outcome:
    """Let go of a past origin's model, unless it has forecasts still to make."""
    if isinstance(outcome, Failure) or (
        outcome.forecast is None and is_waiting(base, data, outcome)
    ):
        return outcome
    return outcome._replace(model=None)


def roll_through_past(
    base: Base, data: Observations, past: list[list[Origin]], n_jobs: int | None
) -> list[Outcome]:
    """Return what came of some runs of past origins. Those that share no fit run in parallel."""
    pieces: list[list[Origin]] = []
    for run in past:
        for origin in run:
            if origin is run[0] or origin.tick - pieces[-1][0].tick >= base.refit_every:
                pieces.append([])
            pieces[-1].append(origin)
    if effective_n_jobs(n_jobs) == 1:
        done = (_roll_slim(base, data, piece) for piece in pieces)
    else:
        tasks = (delayed(_roll_whole)(base, data, piece) for piece in pieces)
        done = Parallel(n_jobs, return_as="generator")(tasks)
    each = (outcomes for piece in done for outcomes in piece)
    shown = plugins.progress(each, sum(map(len, past)), "origin")
    return [outcome for outcomes in shown for outcome in outcomes]


def _roll_slim(base: Base, data: Observations, run: list[Origin]) -> Iterator[list[Outcome]]:
    for outcomes in roll(base, data, run):
        yield [slimmed(base, data, outcome) for outcome in outcomes]


def _roll_whole(base: Base, data: Observations, run: list[Origin]) -> list[list[Outcome]]:
    """Return a run's outcomes in a form that can leave a worker: not every error pickles."""
    return [
        [o._replace(error=_Remote(repr(o.error))) if isinstance(o, Failure) else o for o in found]
        for found in _roll_slim(base, data, run)
    ]


class _Remote(Exception):
    """An error that was raised in another process."""

    def __repr__(self) -> str:
        return str(self)
