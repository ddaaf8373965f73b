"""The engine: the state of some series, and the way from their forecasts to bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine._jit import unchecked
from aci_forecast._engine._learners import supports
from aci_forecast._engine._program import Program, masked
from aci_forecast._engine._records import ENDLESS, Issued, State
from aci_forecast._engine._schedule import Schedule
from aci_forecast._errors import _model
from aci_forecast._types import Floats, Ints


class Block(NamedTuple):
    """The forecasts of some whole series. Values are ``(row, 1)`` or ``(row, level)``."""

    lanes: Any
    schedule: Schedule
    group: Ints
    y: Floats
    forecast: Floats
    inputs: dict[str, Floats]


class Engine:
    """A `State` that grows as scores and groups arrive."""

    def __init__(self, program: Program, lanes: Any, scores: int = 0, groups: int = 1) -> None:
        self.program = program
        self.state = _blank(program, lanes, min(scores, program.window), groups)
        self._outlook = np.zeros(1, _model.OUTLOOK)
        self._step: Callable[..., bool] | None = None

    def reserve(self, scores: int, groups: int) -> None:
        """Make room for so many scores per learner and so many groups."""
        old = self.state
        room, present = old.windows.shape[-1], old.learners.shape[1]
        if room < scores and room < self.program.window:
            room = min(max(scores, 2 * room), self.program.window)
        elif groups <= present:
            return
        self.state = _blank(self.program, old.lanes, room, max(groups, present))
        for new, kept in zip(self.state, old, strict=True):
            new[tuple(map(slice, kept.shape))] = kept

    def snapshot(self) -> State:
        """Return a copy of the state."""
        return State(*(array.copy() for array in self.state))

    def _walk(self, schedule: Schedule, rows: tuple[Any, ...], out: Issued, now: int) -> bool:
        # A user's method may raise half-way, so it works on a copy.
        state = self.state if self.program.rule.builtin else self.snapshot()
        thin = self.program.walk(*self._arguments(state, schedule, rows, out, now))
        self.state = state
        return thin

    def _arguments(
        self, state: State, schedule: Schedule, rows: tuple[Any, ...], out: Issued, now: int
    ) -> tuple[Any, ...]:
        # numba recognises plain tuples in half the time that named ones take.
        arrays = (tuple(state), tuple(schedule), rows, tuple(out))
        return self.program.settings, *arrays, self._outlook, now

    def step(self, schedule: Schedule, rows: tuple[Any, ...], out: Issued, now: int) -> bool:
        """Run the fields of `Rows`, which must be in C order, for one time step of a stream.

        Return whether an interval came from too few scores.
        """
        program = self.program
        if not program.rule.builtin:
            return self._walk(schedule, rows, out, now)
        if self._step is None:
            self._step = unchecked(
                program.walk, self._arguments(self.state, schedule, rows, out, 0)
            )
        return self._step(program.settings, self.state, schedule, rows, out, self._outlook, now)

    def run(self, block: Block, weights: bool = False, since: int = -ENDLESS) -> Issued:
        """Return the bounds of all rows. Rows before time ``since`` were issued earlier."""
        program = self.program
        forecast = masked(block.forecast, block.inputs)
        point, *point_scores = program.points(forecast, block.inputs)
        if since > -ENDLESS:
            point = np.where(block.schedule.time[:, None] < since, np.nan, point)
        scores = program.scores(block.y, forecast, block.inputs)
        out = program.blank(len(forecast), weights)
        self._walk(block.schedule, (block.group, point, *point_scores, *scores), out, 0)
        return Issued(*program.bounds(out, forecast, block.inputs), out.theta, out.weights)

    def support(self) -> tuple[bool, bool]:
        """Tell whether any learner has enough scores, and whether any active one has too few."""
        learners, program = self.state.learners, self.program
        count = learners["count"]
        kept = np.minimum(count, program.window) if program.rule.ranks else count
        enough = supports(kept, learners["coverage"]).all(axis=(2, 3))
        active = count[..., 0, 0] >= max(program.options.warmup, 1)
        return bool(enough.any()), bool((active & ~enough).any())


def _blank(program: Program, lanes: Any, scores: int, groups: int) -> State:
    options, delay, slots = program.options, lanes["delay"], int(lanes["slots"].sum())
    copies = (len(options.levels), len(program.sides))
    learners = np.zeros((len(lanes), groups, *copies), program.learner_type)
    learners["coverage"] = options.side_levels[:, None]
    learners["delay"] = delay[:, None, None, None]
    learners["side"] = program.sides
    learners["floor"] = 0 if options.symmetric and not options.score.signed else -np.inf
    modelled = bool(program.rule.periods)
    models = np.zeros((len(lanes), groups * modelled), program.model_type)
    models["delay"] = delay[:, None]
    return State(
        lanes,
        models,
        np.zeros(slots * modelled, program.prediction_type),
        learners,
        np.zeros((slots, *copies), program.pending_type),
        np.zeros((*learners.shape, 2, scores)),
    )
