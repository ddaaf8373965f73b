"""The engine: the state of some series, and the way from their forecasts to bounds."""

import copy
from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._network import FEATURES
from aci_forecast._auto._tallies import TALLY
from aci_forecast._engine import _modelling, _schedule
from aci_forecast._engine._bounds import TIDY
from aci_forecast._engine._growing import Growing
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import NO_COVARIATES, NO_PATHS, Detail, ForecastRows, Program
from aci_forecast._engine._records import (
    FIRST_AXES,
    METHOD,
    MODEL,
    WINDOWS,
    Issued,
    Model,
    Rows,
    State,
)
from aci_forecast._engine._schedule import Schedule
from aci_forecast._engine._threads import prepared, progress
from aci_forecast._kernels._jit import Loop, expect
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._rule import ENDLESS


class Block(NamedTuple):
    """The forecasts of some whole series."""

    lanes: Any
    schedule: Schedule
    y: Floats  # (row, 1)
    given: ForecastRows
    history: Floats | None = None  # (series, time): what came before time 0, if lanes are dense


class _Stage(NamedTuple):
    """A scan, with the settings and the part of the state that it takes."""

    scan: Loop
    settings: Any
    held: tuple[Any, ...]
    copies: int = 1  # How often it meets each event.
    is_of_quantiles: bool = False


class Engine:
    """A `State` that grows as scores and groups arrive, for both stages of a run or for one."""

    def __init__(
        self,
        program: Program,
        lanes: Any,
        scores: int = 0,
        groups: int = 1,
        stages: int = MODEL | METHOD,
        threads: int = 1,
        blocks: int = 1,  # Of the whole job, of which this engine runs one.
    ) -> None:
        self._blocks = blocks
        self.program, self._stages, self._threads = program, stages, threads
        #: The most lanes that feed one learner.
        self.sharing = int(np.bincount(lanes["learner"]).max()) if program.pooled else 1
        room = min(scores * self.sharing, program.window)
        self.state = _blank(program, lanes, room, groups, stages)
        self._growing = Growing()
        self._live: tuple[Any, list[Any], Any] = None, [], None  # A state, its stages, scratch.

    def forget(self, lanes: Any) -> None:
        """Start afresh."""
        self.state = _blank(self.program, lanes, 0, 1, self._stages)

    def reserve(self, scores: int, groups: int) -> None:
        """Make room for so many scores per lane and so many groups."""
        old, scores = self.state, scores * self.sharing
        room = old.windows.shape[-1]
        if groups > old.learners.shape[1]:
            self.state = _blank(self.program, old.lanes, room, groups, self._stages)
            self.take_from(old)
        if room < scores and room < self.program.window:
            more = min(max(scores, 2 * room), self.program.window) - room
            padding = [(0, 0)] * (old.windows.ndim - 1) + [(0, more)]
            grown = {name: np.pad(getattr(self.state, name), padding) for name in WINDOWS}
            self.state = self.state._replace(**grown)

    def _rows(self, own: Any) -> dict[str, Any]:
        """Return where some lanes' records lie, by the kind of first axis."""
        lanes = self.state.lanes[own]
        slots = _schedule.positions(lanes["first_slot"], lanes["slots"])
        shared = {kind: np.unique(lanes[kind]) for kind in ("series", "pool", "learner")}
        return shared | {"lane": own, "slot": slots}

    def take_from(self, other: State, own: Ints | None = None) -> None:
        """Copy in what another state has learnt: as these lanes, or else as the first ones."""
        rows = self._rows(np.arange(len(other.lanes)) if own is None else own)
        for name, kind in FIRST_AXES.items():
            new, old = getattr(self.state, name), getattr(other, name)
            if old.size:
                rest = tuple(map(slice, np.minimum(new.shape, old.shape)[1:]))
                new[(rows[kind], *rest)] = old[(slice(None), *rest)]

    def part(self, own: Ints) -> State:
        """Return a copy of what some whole series' lanes have learnt."""
        rows, found = self._rows(own), {"lanes": self.state.lanes[own]}
        for name, kind in FIRST_AXES.items():
            array = getattr(self.state, name)
            found[name] = array[rows[kind]] if array.size else array
        return State(**found)

    def grown(self, lanes: Any, one_pool: bool) -> "Engine":
        """Return an engine with more series, whose lanes are numbered as if they were alone.

        They join the one pool, or else stand alone. It may share memory with this engine.
        """
        old, new = self.state, copy.copy(self)
        more = _blank(
            self.program, lanes, old.windows.shape[-1], old.learners.shape[1], self._stages
        )
        last, more = old.lanes[-1], more._replace(lanes=lanes.copy())
        more.lanes["series"] += last["series"] + 1
        more.lanes["first_slot"] += last["first_slot"] + last["slots"]
        if one_pool:
            new.sharing += int(lanes["series"][-1]) + 1
        else:
            more.lanes["pool"] += len(old.pools) * self.program.pooled
            more.lanes["learner"] += len(old.learners)
        found = {
            name: self._growing.appended(name, getattr(old, name), getattr(more, name))
            for name in State._fields
            if not (one_pool and FIRST_AXES.get(name) in ("pool", "learner"))
        }
        new.state = old._replace(**found)
        return new

    def snapshot(self) -> State:
        """Return a copy of the state."""
        return State(*(array.copy() for array in self.state))

    def _plan(self, state: State, wanted: int) -> list[_Stage]:
        """Return the scans to run, in order."""
        program, lanes, stages = self.program, state.lanes, []
        if program.rule.error_model and wanted & MODEL:
            held = tuple(getattr(state, name) for name in Model._fields)
            stages.append(
                _Stage(_modelling.model_scan(program.covariates > 0), program.settings, held)
            )
        if not wanted & METHOD:
            return stages
        if program.pooled:
            held = lanes, state.pools, state.pool_steps
            stages.append(_Stage(_modelling.POOL_SCAN, program.settings, held))
        held = lanes, state.learners, state.pending, state.windows
        stages.append(
            _Stage(program.intervals.scan, program.settings, held, program.intervals.size)
        )
        if program.options.quantiles:
            held = lanes, state.quantile_learners, state.quantile_pending, state.quantile_windows
            bank = program.quantiles
            stages.append(_Stage(bank.scan, bank.settings, held, bank.size, True))
        return stages

    def _data(self, stage: _Stage, rows: tuple[Any, ...], out: Issued) -> tuple[Any, Any]:
        """Return the rows that a stage reads, and the room that it writes to."""
        # numba recognises plain tuples in half the time that named ones take.
        if not stage.is_of_quantiles:
            return rows, tuple(out)
        group, *values, covariates, path = rows
        nothing = self.program.room((0,), Detail.BOUNDS)
        room = nothing._replace(lower=out.quantiles, upper=out.quantiles)
        return (group, *map(self.program.of_widest, values), covariates, path), tuple(room)

    def _scratch(self, spots: int, rows: int, features: Any = None) -> tuple[Any, ...]:
        if features is None and self.program.pooled:
            features = np.empty(rows, FEATURES)
        model, counts = self.program.rule.error_model, self.program.options.models_counts
        return _modelling.scratch(model, counts, spots, features)

    def _scan(
        self,
        schedule: Schedule,
        rows: tuple[Any, ...],
        out: Issued,
        features: Any,
        now: int = 0,
        stages: int = MODEL | METHOD,
    ) -> int:
        """Run those of the engine's stages that are asked for.

        ``features`` has room for each row's, or is None.
        """
        # A user's method may raise half-way, so it works on a copy.
        state = self.state if self.program.rule.builtin else self.snapshot()
        spots = len(schedule.lane) * bool(self._stages & METHOD)
        parts: Iterable[Schedule] = [schedule]
        if features is None:
            spots, parts = _schedule.in_little_room(schedule, self.program.pooled)
        spare = self._scratch(spots, len(schedule.lane), features)

        def run(stage: _Stage, part: Schedule) -> int:
            data = self._data(stage, rows, out)
            return stage.scan(stage.settings, stage.held, tuple(part), *data, spare, now)

        plan = self._plan(state, stages & self._stages) if len(schedule.events) else []
        self._expect(plan, len(schedule.events))
        for stage in plan:
            stage.scan.count(len(schedule.events) * stage.copies)
        if plan and self._stages == METHOD:
            # A pool is scanned whole, but its tallies need not wait for its learners.
            parts = prepared(
                partial(run, plan.pop(0)), _schedule.stretches(schedule), self._threads
            )
        parts = progress(parts, len(_schedule.stretch_starts(schedule)), "stretch")
        doubt = max((run(stage, part) for part in parts for stage in plan), default=0)
        self.state = state
        return doubt

    def _expect(self, plan: list[_Stage], events: int) -> None:
        work = [(stage.scan, stage.copies) for stage in plan] + [(TIDY, 0.5)]
        expect([(loop, self._blocks * events * copies) for loop, copies in work])

    def step(
        self, schedule: Schedule, rows: tuple[Any, ...], out: Issued, now: int, whole: bool = True
    ) -> int:
        """Run the fields of `Rows`, which must be in C order, for one time step of a stream.

        Unless it is ``whole``, the step is that of some lanes. Return the gravest doubt.
        """
        if not (whole and (self._live[0] is self.state or self._go_live(schedule, rows, out))):
            return self._scan(schedule, rows, out, None, now)
        doubt, (_, stages, spare) = 0, self._live
        for scan, stage in stages:
            _, settings, held, _, is_of_quantiles = stage
            data, room = self._data(stage, rows, out) if is_of_quantiles else (rows, out)
            doubt = max(doubt, scan(settings, held, schedule, data, room, spare, now))
        return doubt

    def _go_live(self, schedule: Schedule, rows: tuple[Any, ...], out: Issued) -> bool:
        """Get ready to call the machine code directly, and tell whether that can be done."""
        if not self.program.rule.builtin:
            return False
        plan = self._plan(self.state, self._stages)
        if not all(stage.scan.is_compiled for stage in plan):
            return False
        spare, stages = self._scratch(len(schedule.lane), len(schedule.lane)), []
        for stage in plan:
            data = self._data(stage, rows, out)
            example = (stage.settings, stage.held, tuple(schedule), *data, spare, 0)
            stages.append((stage.scan.unchecked(example), stage))
        self._live = self.state, stages, spare
        return True

    def run(
        self, block: Block, detail: Detail, since: int | None = None, features: Any = None
    ) -> Issued:
        """Return the bounds of all rows. What is due before time ``since`` was done earlier."""
        program, scoring, schedule = self.program, self.program.scoring, block.schedule
        if block.history is not None and program.rule.error_model and self._stages & MODEL:
            known = int(np.isfinite(block.history).sum())
            self._expect(self._plan(self.state, self._stages), len(schedule.events) + 2 * known)
            self._recall(block.history)
        by_step = program.options.target == "step"
        origins = None if by_step else Origins(block.lanes, schedule, program.options)
        asked, y = program.asked(block.given, origins), block.y
        out = program.room((len(y),), detail, all_written=since is None)
        if origins and out.totals.size:
            out.totals[:] = origins.totals(np.hstack([y, block.given.forecast]))
            y = scoring.scorable(out.totals[:, :1])
        rows = Rows(
            block.given.group,
            *scoring.points(asked.forecast, asked.inputs),
            *scoring.scores(y, asked.forecast, asked.inputs),
            *scoring.anchors(asked.steps, asked.inputs),
            scoring.in_history_unit(block.y),
            asked.covariates,
            asked.paths,
        )
        if since is not None:
            schedule = _schedule.since(block.lanes, schedule, since, program.pooled)
        # numba would compile the scan again for an array that is read-only.
        self._scan(schedule, tuple(map(_writable, rows)), out, features)
        if not self._stages & METHOD:
            return out
        if program.rule.error_model and out.centre.size:
            out.centre[np.isnan(out.lower[:, 0])] = np.nan
        return program.finish(out, asked)

    def _recall(self, history: Floats) -> None:
        """Scan observations that have no forecasts."""
        (count, length), horizon = history.shape, int(self.state.lanes["delay"].max())
        schedule = _schedule.dense(count, length, 1, first=-length)
        y = self.program.scoring.in_history_unit(history.reshape(-1, 1).copy())
        nothing, out = np.full(y.shape, np.nan), self.program.room((len(y),), Detail.BOUNDS)
        rows = (np.zeros(len(y), np.int64), *[nothing] * 7, y, NO_COVARIATES, NO_PATHS)
        schedule = schedule._replace(lane=schedule.lane * horizon)
        settles = 2 * np.flatnonzero(~np.isnan(y)) + _schedule.SETTLE
        self._scan(schedule._replace(events=settles), rows, out, None, stages=MODEL)

    def latest(self, since: int = -ENDLESS, own: Any = ...) -> tuple[Ints, Ints, Ints]:
        """Return the series, step and doubt of the intervals from each series' latest origin."""
        lanes = self.state.lanes[own]
        series, time = lanes["series"], np.where(lanes["doubt"] > 0, lanes["latest"], -ENDLESS)
        begins = np.append(True, series[1:] != series[:-1])[: len(series)]
        newest = np.maximum.reduceat(time, np.flatnonzero(begins))[begins.cumsum() - 1]
        kept = (lanes["doubt"] > 0) & (time >= np.maximum(newest, since))
        return (
            series[kept],
            lanes["delay"][kept],
            lanes["doubt"][kept],
        )


def _writable(array: Any) -> Any:
    return array if array.flags.carray else array.copy()


def _blank(program: Program, lanes: Any, scores: int, groups: int, stages: int) -> State:
    # What a stage that does not run would use is left empty.
    steered, slots = bool(stages & METHOD), int(lanes["slots"].sum())
    delay = np.zeros(lanes["learner"].max() + 1, np.int64)
    delay[lanes["learner"]] = lanes["delay"]
    sizes, pooled = (delay, groups * steered, slots * steered, scores), program.pooled and steered
    return State(
        *_modelling.blank(
            program.rule.error_model if stages & MODEL else None, lanes, groups, program.covariates
        ),
        np.zeros((lanes["pool"].max() + 1, groups * pooled), TALLY),
        np.zeros((len(delay), groups * pooled), TALLY),
        *program.intervals.blank(*sizes),
        *program.quantiles.blank(*sizes),
    )
