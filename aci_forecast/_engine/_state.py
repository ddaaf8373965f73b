"""The engine: the state of some series, and the way from their forecasts to bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine import _schedule
from aci_forecast._engine._jit import unchecked
from aci_forecast._engine._program import Detail, Program, masked
from aci_forecast._engine._records import ENDLESS, FIRST_AXES, METHOD, MODEL, Issued, State
from aci_forecast._engine._schedule import Schedule
from aci_forecast._errors._handover import EVIDENCE
from aci_forecast._errors._outlook import OUTLOOK
from aci_forecast._errors._pool import TALLY
from aci_forecast._types import Floats, Ints


class Block(NamedTuple):
    """The forecasts of some whole series. Values are ``(row, 1)`` or ``(row, level)``."""

    lanes: Any
    schedule: Schedule
    group: Ints
    y: Floats
    forecast: Floats
    inputs: dict[str, Floats]
    history: Floats | None = None  # (series, time): what came before time 0, if lanes are dense


class Engine:
    """A `State` that grows as scores and groups arrive, for both stages of the walk or for one."""

    def __init__(
        self,
        program: Program,
        lanes: Any,
        scores: int = 0,
        groups: int = 1,
        stages: int = MODEL | METHOD,
    ) -> None:
        self.program, self._stages = program, stages
        self.state = _blank(program, lanes, min(scores, program.window), groups, stages)
        self._outlook = np.zeros(1, OUTLOOK)
        self._step: Callable[..., int] | None = None

    def forget(self, lanes: Any) -> None:
        """Start afresh."""
        self.state = _blank(self.program, lanes, 0, 1, self._stages)

    def reserve(self, scores: int, groups: int) -> None:
        """Make room for so many scores per learner and so many groups."""
        old = self.state
        if groups > old.learners.shape[1]:
            self.state = _blank(
                self.program, old.lanes, old.windows.shape[-1], groups, self._stages
            )
            self.take_from(old)
        windows, room = self.state.windows, old.windows.shape[-1]
        if room < scores and room < self.program.window:
            more = min(max(scores, 2 * room), self.program.window) - room
            windows = np.pad(windows, [(0, 0)] * (windows.ndim - 1) + [(0, more)])
            self.state = self.state._replace(windows=windows)

    def take_from(self, other: State, series: Ints | None = None) -> None:
        """Copy in what another state has learnt: of these series, or else of the first ones."""
        lanes = self.state.lanes
        own = np.arange(len(other.lanes)) if series is None else np.isin(lanes["series"], series)
        slots = np.repeat(np.arange(len(lanes)), lanes["slots"])
        rows = {
            "series": np.unique(lanes["series"][own]),
            "lane": own,
            "slot": np.isin(slots, np.arange(len(lanes))[own]),
            "pool": np.unique(lanes["pool"][own]),
            "learner": np.unique(lanes["learner"][own]),
        }
        for name, kind in FIRST_AXES.items():
            new, old = getattr(self.state, name), getattr(other, name)
            if old.size:
                rest = tuple(map(slice, np.minimum(new.shape, old.shape)[1:]))
                new[(rows[kind], *rest)] = old[(slice(None), *rest)]

    def snapshot(self) -> State:
        """Return a copy of the state."""
        return State(*(array.copy() for array in self.state))

    def _arguments(
        self,
        state: State,
        schedule: Schedule,
        rows: tuple[Any, ...],
        out: Issued,
        outlooks: Any,
        now: int,
    ) -> tuple[Any, ...]:
        # numba recognises plain tuples in half the time that named ones take.
        arrays = (tuple(state), tuple(schedule), rows, tuple(out))
        return self.program.settings, *arrays, outlooks, now, self._stages

    def _walk(
        self, schedule: Schedule, rows: tuple[Any, ...], out: Issued, outlooks: Any, now: int = 0
    ) -> int:
        # A user's method may raise half-way, so it works on a copy.
        state = self.state if self.program.rule.builtin else self.snapshot()
        doubt = self.program.walk(*self._arguments(state, schedule, rows, out, outlooks, now))
        self.state = state
        return doubt

    def step(self, schedule: Schedule, rows: tuple[Any, ...], out: Issued, now: int) -> int:
        """Run the fields of `Rows`, which must be in C order, for one time step of a stream.

        Return the gravest doubt about an interval.
        """
        program, outlook = self.program, self._outlook
        if not program.rule.builtin:
            return self._walk(schedule, rows, out, outlook, now)
        if self._step is None:
            example = self._arguments(self.state, schedule, rows, out, outlook, now)
            self._step = unchecked(program.walk, example)
        return self._step(
            program.settings, self.state, schedule, rows, out, outlook, now, self._stages
        )

    def run(
        self, block: Block, detail: Detail, since: int = -ENDLESS, outlooks: Any = None
    ) -> Issued:
        """Return the bounds of all rows. Rows before time ``since`` were issued earlier."""
        program, inputs = self.program, block.inputs
        if block.history is not None and program.has_prior and self._stages & MODEL:
            self._recall(block.history)
        forecast = masked(block.forecast, inputs)
        point, *point_scores = program.points(forecast, inputs)
        if since > -ENDLESS:
            point = np.where(block.schedule.time[:, None] < since, np.nan, point)
        rows = (
            *(block.group, point, *point_scores, *program.scores(block.y, forecast, inputs)),
            *(*program.anchors(forecast, inputs), program.in_history_unit(block.y)),
        )
        # numba would compile the walk again for an array that is read-only.
        rows = tuple(np.require(array, requirements=["C", "W"]) for array in rows)
        out = program.room((len(forecast),), detail)
        self._walk(block.schedule, rows, out, self._outlook if outlooks is None else outlooks)
        if not self._stages & METHOD:
            return out
        return Issued(*program.bounds(out, forecast, inputs), *out[2:])

    def _recall(self, history: Floats) -> None:
        """Walk through observations that have no forecasts."""
        (count, length), horizon = history.shape, int(self.state.lanes["delay"].max())
        schedule = _schedule.dense(count, length, 1, first=-length)
        y = self.program.in_history_unit(history.reshape(-1, 1).copy())
        nothing, out = np.full(y.shape, np.nan), self.program.room((len(y),), Detail.BOUNDS)
        rows = (np.zeros(len(y), np.int64), *[nothing] * 7, y)
        self._walk(schedule._replace(lane=schedule.lane * horizon), rows, out, self._outlook)

    def latest(self, since: int = -ENDLESS) -> tuple[Ints, Ints, Ints]:
        """Return the series, step and doubt of the intervals from each series' latest origin."""
        lanes = self.state.lanes
        series, time = lanes["series"], np.where(lanes["doubt"] > 0, lanes["latest"], -ENDLESS)
        newest = np.maximum.reduceat(time, np.flatnonzero(np.diff(series, prepend=-1)))
        kept = (lanes["doubt"] > 0) & (time >= np.maximum(newest[series], since))
        return series[kept], lanes["delay"][kept], lanes["doubt"][kept]


def _blank(program: Program, lanes: Any, scores: int, groups: int, stages: int) -> State:
    options, slots = program.options, int(lanes["slots"].sum())
    # What a stage that does not run would use is left empty.
    modelled, steered = bool(program.rule.periods and stages & MODEL), bool(stages & METHOD)
    pooled = program.pooled and steered
    series, copies = lanes["series"][-1] + 1, (len(options.levels), len(program.sides))
    delay = np.zeros(lanes["learner"].max() + 1, np.int64)
    delay[lanes["learner"]] = lanes["delay"]
    learners = np.zeros((len(delay), groups * steered, *copies), program.learner_type)
    learners["coverage"] = options.side_levels[:, None]
    learners["delay"] = delay[:, None, None, None]
    learners["side"] = program.sides
    learners["floor"] = 0 if options.symmetric and not options.score.signed else -np.inf
    models = np.zeros((len(lanes), groups * modelled), program.model_type)
    models["delay"] = lanes["delay"][:, None]
    return State(
        lanes=lanes,
        histories=np.zeros(series * modelled, program.history_type),
        evidence=np.zeros((series, groups * modelled), EVIDENCE),
        models=models,
        predictions=np.zeros(slots * modelled, program.prediction_type),
        pools=np.zeros((lanes["pool"].max() + 1, groups * pooled), TALLY),
        pool_steps=np.zeros((len(delay), groups * pooled), TALLY),
        learners=learners,
        pending=np.zeros((slots * steered, *copies), program.pending_type),
        windows=np.zeros((*learners.shape, 2, scores)),
    )
