"""The engine: the state of some series, and the way from their forecasts to bounds."""

import copy
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._state import ModelState
from aci_forecast._engine import _schedule
from aci_forecast._engine._bank import Bank
from aci_forecast._engine._growing import Growing
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import Asked, Detail, ForecastRows, Program
from aci_forecast._engine._records import FIRST_AXES, WINDOWS, Issued, Rows, State
from aci_forecast._engine._schedule import Schedule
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
    """A `State` that grows as scores and groups arrive."""

    def __init__(
        self,
        program: Program,
        lanes: Any,
        scores: int = 0,
        groups: int = 1,
        blocks: int = 1,  # Of the whole job, of which this engine runs one.
    ) -> None:
        self.program, self._blocks = program, blocks
        #: The most lanes that feed one learner.
        self.sharing = int(np.bincount(lanes["learner"]).max()) if program.pooled else 1
        room = min(scores * self.sharing, program.window)
        self.state = _blank(program, lanes, room, groups)
        self._growing = Growing()
        self._live: tuple[Any, list[Any]] = None, []  # A state, and its stages.

    def forget(self, lanes: Any) -> None:
        """Start afresh."""
        self.state = _blank(self.program, lanes, 0, 1)

    def reserve(self, scores: int, groups: int) -> None:
        """Make room for so many scores per lane and so many groups."""
        old, scores = self.state, scores * self.sharing
        room = old.windows.shape[-1]
        if groups > old.learners.shape[1]:
            self.state = _blank(self.program, old.lanes, room, groups)
            self.take_from(old)
        if room < scores and room < self.program.window:
            room = min(max(scores, 2 * room), self.program.window)
            grown = {name: _longer(getattr(self.state, name), room) for name in WINDOWS}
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
        self.state = self.state._replace(rings=_longer(self.state.rings, other.rings.shape[-1]))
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
        more = _blank(self.program, lanes, old.windows.shape[-1], old.learners.shape[1])
        more = more._replace(lanes=lanes.copy(), rings=_longer(more.rings, old.rings.shape[-1]))
        last = old.lanes[-1]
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
        return State._make(array.copy() for array in self.state)

    def _plan(self, state: State) -> list[_Stage]:
        """Return the scans to run, in order."""
        banks = self.program.intervals, self.program.quantiles
        records = (
            (state.lanes, state.learners, state.pending, state.windows),
            (state.lanes, state.quantile_learners, state.quantile_pending, state.quantile_windows),
        )
        return [
            _Stage(bank.scan, bank.settings, held, bank.size, bank is banks[1])
            for bank, held in zip(banks, records, strict=True)
            if isinstance(bank, Bank) and bank.size
        ]

    def _data(self, stage: _Stage, rows: tuple[Any, ...], out: Issued) -> tuple[Any, Any]:
        """Return the rows that a stage reads, and the room that it writes to."""
        # numba recognises plain tuples in half the time that named ones take.
        if not stage.is_of_quantiles:
            return tuple(rows), tuple(out)
        group, *values, covariates, path = rows
        nothing = self.program.room((0,), Detail.BOUNDS)
        room = nothing._replace(lower=out.quantiles, upper=out.quantiles)
        return (group, *map(self.program.of_widest, values), covariates, path), tuple(room)

    def _scan(self, schedule: Schedule, rows: tuple[Any, ...], out: Issued, now: int = 0) -> int:
        """Run a schedule, and return the gravest doubt."""
        # A user's method may raise half-way, so it works on a copy.
        state, doubt = self.state if self.program.builtin else self.snapshot(), 0
        if self.program.model:
            state, doubt = self.program.model.run(state, schedule, Rows(*rows), out, now)
        elif events := len(schedule.events):
            plan = self._plan(state)
            expect([(stage.scan, self._blocks * events * stage.copies) for stage in plan])
            for stage in plan:
                stage.scan.count(events * stage.copies)
                data = self._data(stage, rows, out)
                doubt = max(
                    doubt, stage.scan(stage.settings, stage.held, tuple(schedule), *data, now)
                )
        self.state = state
        return doubt

    def step(
        self, schedule: Schedule, rows: tuple[Any, ...], out: Issued, now: int, whole: bool = True
    ) -> int:
        """Run the fields of `Rows`, which must be in C order, for one time step of a stream.

        Unless it is ``whole``, the step is that of some lanes. Return the gravest doubt.
        """
        if not (whole and (self._live[0] is self.state or self._go_live(schedule, rows, out))):
            return self._scan(schedule, rows, out, now)
        doubt = 0
        for scan, stage in self._live[1]:
            _, settings, held, _, is_of_quantiles = stage
            data, room = self._data(stage, rows, out) if is_of_quantiles else (rows, out)
            doubt = max(doubt, scan(settings, held, schedule, data, room, now))
        return doubt

    def _go_live(self, schedule: Schedule, rows: tuple[Any, ...], out: Issued) -> bool:
        """Get ready to call the machine code directly, and tell whether that can be done."""
        if self.program.model or not self.program.builtin:
            return False
        plan, stages = self._plan(self.state), []
        if not all(stage.scan.is_compiled for stage in plan):
            return False
        for stage in plan:
            example = (
                stage.settings,
                stage.held,
                tuple(schedule),
                *self._data(stage, rows, out),
                0,
            )
            stages.append((stage.scan.unchecked(example), stage))
        self._live = self.state, stages
        return True

    def read(self, block: Block) -> tuple[Asked, Rows, Floats]:
        """Take in a block's history. Return what it asks, its rows, and any totals of `Issued`."""
        program, scoring, options = self.program, self.program.scoring, self.program.options
        if block.history is not None and program.model:
            self.state = program.model.recall(self.state, scoring.in_history_unit(block.history))
        origins = (
            None if options.target == "step" else Origins(block.lanes, block.schedule, options)
        )
        asked, y, totals = program.asked(block.given, origins), block.y, np.empty((len(block.y), 0))
        if origins and options.target == "total":
            totals = origins.totals(np.hstack([y, block.given.forecast]))
            y = scoring.scorable(totals[:, :1])
        scores = scoring.scores(y, asked.forecast, asked.inputs)
        return (
            asked,
            program.rows(block.given.group, asked, scores, scoring.in_history_unit(block.y)),
            totals,
        )

    def run(self, block: Block, detail: Detail, since: int | None = None) -> Issued:
        """Return the bounds of all rows. What is due before time ``since`` was done earlier."""
        program, schedule = self.program, block.schedule
        asked, rows, totals = self.read(block)
        out = program.room((len(totals),), detail, all_written=since is None)._replace(
            totals=totals
        )
        if since is not None:
            schedule = _schedule.since(block.lanes, schedule, since, program.model is not None)
        # numba would compile the scan again for an array that is read-only.
        self._scan(schedule, tuple(map(_writable, rows)), out)
        return program.finish(out, asked)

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


def _longer(array: Any, length: int) -> Any:
    """Return an array whose last axis has at least this length."""
    more = length - array.shape[-1]
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, more)]) if more > 0 else array


def _blank(program: Program, lanes: Any, scores: int, groups: int) -> State:
    delay = np.zeros(lanes["learner"].max() + 1, np.int64)
    delay[lanes["learner"]] = lanes["delay"]
    sizes = delay, groups, int(lanes["slots"].sum()), scores
    model = (
        program.model.blank(lanes, groups)
        if program.model
        else [np.empty(0)] * len(ModelState._fields)
    )
    banks = program.intervals.blank(*sizes), program.quantiles.blank(*sizes)
    return State._make([lanes, *model, *banks[0], *banks[1]])
