"""The engine: the state of some series, and the way from their forecasts to bounds."""

import copy
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine import _latest, _schedule
from aci_forecast._engine._asked import Asked, ForecastRows
from aci_forecast._engine._growing import Growing
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._records import FIRST_AXES, INCOMPLETE, WINDOWS, Issued, Rows, State
from aci_forecast._engine._schedule import Schedule
from aci_forecast._types import Floats, Ints


class Block(NamedTuple):
    """The forecasts of some whole series."""

    lanes: Any
    schedule: Schedule
    y: Floats  # (row, 1)
    given: ForecastRows
    history: Floats | None = None  # (series, time): what came before time 0, if lanes are dense


class Engine:
    """A `State` that grows as scores and groups arrive."""

    def __init__(self, program: Program, lanes: Any, scores: int = 0, groups: int = 1) -> None:
        self.program = program
        #: The most lanes that feed one learner.
        self.sharing = int(np.bincount(lanes["learner"]).max()) if program.pooled else 1
        room = min(scores * self.sharing, program.driver.window)
        self.state = _blank(program, lanes, room, groups)
        self._growing = Growing()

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
        if room < scores and room < self.program.driver.window:
            room = min(max(scores, 2 * room), self.program.driver.window)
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

    def step(self, schedule: Schedule, rows: Rows, out: Issued, now: int = 0) -> int:
        """Run a schedule, and return the gravest doubt."""
        driver = self.program.driver
        # A user's method may raise half-way, so it works on a copy.
        state = self.state if driver.builtin else self.snapshot()
        gravest = _leave_out(state.lanes, schedule, rows, out, now)
        self.state, doubt = driver.run(state, schedule, Rows._make(map(_plain, rows)), out, now)
        return max(gravest, doubt)

    def read(self, block: Block) -> tuple[Asked, Rows]:
        """Take in a block's history. Return what it asks, and its rows."""
        program, options = self.program, self.program.options
        if block.history is not None:
            history = program.scoring.in_history_unit(block.history)
            self.state = program.driver.recall(self.state, history)
        by_step = options.target == "step"
        origins = None if by_step else Origins(block.lanes, block.schedule, options)
        asked = program.asked(block.given, origins, block.y)
        return asked, program.rows(asked, block.y)

    def run(self, block: Block, detail: Detail, since: int | None = None) -> Issued:
        """Return the bounds of all rows. What is due before time ``since`` was done earlier."""
        program, schedule = self.program, block.schedule
        asked, rows = self.read(block)
        out = program.room((len(block.y),), detail, all_written=since is None)
        if since is not None:
            schedule = _schedule.since(block.lanes, schedule, since, program.driver.by_time)
        self.step(schedule, rows, out)
        return program.finish(out, asked)


def _leave_out(lanes: Any, schedule: Schedule, rows: Rows, out: Issued, now: int) -> int:
    """Report the rows that have no forecast. Return the gravest doubt about those."""
    is_missing = np.isnan(rows.point[:, 0])
    if not is_missing.any():
        return 0
    issued = _schedule.issued_rows(schedule)
    if not len(missing := issued[is_missing[issued]]):
        return 0
    for values in (out.lower, out.upper, out.theta, out.centre, out.quantiles):
        values[missing] = np.nan
    broken = missing[~np.isnan(rows.step[missing, 0])]  # Totals that lack an earlier step.
    doubts = np.full(len(broken), INCOMPLETE)
    _latest.note(lanes, schedule.lane[broken], now + schedule.time[broken], doubts)
    return int(doubts.max(initial=0))


def _plain(array: Any) -> Any:
    """Return an array in C order that can be written to, as a compiled scan takes no other."""
    return array if array.flags.carray else array.copy()


def _longer(array: Any, length: int) -> Any:
    """Return an array whose last axis has at least this length."""
    more = length - array.shape[-1]
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, more)]) if more > 0 else array


def _blank(program: Program, lanes: Any, scores: int, groups: int) -> State:
    delay = np.zeros(lanes["learner"].max() + 1, np.int64)
    delay[lanes["learner"]] = lanes["delay"]
    sizes = delay, groups, int(lanes["slots"].sum()), scores
    driver = program.driver
    banks = *driver.intervals.blank(*sizes), *driver.quantiles.blank(*sizes)
    return State._make([lanes, *driver.blank(lanes, groups), *banks])
