"""The engine: the state of a set of lanes, and the way from forecasts to bounds."""

from collections.abc import Callable
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine import _walk
from aci_forecast._engine._bounds import tidier
from aci_forecast._engine._jit import compiled
from aci_forecast._engine._walk import Issued
from aci_forecast._errors._scores import BuiltinScore
from aci_forecast._inputs._options import Options
from aci_forecast._types import Fields, Floats, Ints

_NO_LIMIT = 2**62


class Detail(IntEnum):
    """How many of the fields of `Issued` a result keeps."""

    BOUNDS = 2
    THETA = 3
    WEIGHTS = 4


class Lanes(NamedTuple):
    """Forecasts of several lanes, end to end. Values are ``(row, 1)`` or ``(row, level)``."""

    delay: Ints
    starts: Ints
    time: Ints
    group: Ints
    y: Floats
    forecast: Floats
    inputs: dict[str, Floats]


@cache
def _dtype(fields: Fields) -> np.dtype[Any]:
    # One object per layout: numba then recognises it by identity instead of field by field.
    return np.dtype(list(fields), align=True)


@cache
def _compiled_walk(kernels: tuple[Any, ...], layout: tuple[Any, ...]) -> Callable[..., bool]:
    return compiled(_walk.make_walk(*kernels), f"{kernels[-1].__module__}{layout}")


class Program:
    """Options turned into what the walk needs. It holds no state, so threads share it."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.rule = rule = options.method._rule()
        self.sides = (_walk.BOTH,) if options.symmetric else (_walk.LOWER, _walk.UPPER)
        window = options.method.window or _NO_LIMIT
        self.window = window if rule.ranks else max(options.warmup, 1)

        own = tuple((k, np.asarray(v).dtype.str, np.shape(v)) for k, v in rule.settings.items())
        weights = ("weights", "f8", (max(len(rule.experts), 1),))
        self.state_type = _dtype(_walk.STATE + rule.state)
        self.memo_type = _dtype((*_walk.MEMO, weights, *rule.memo))
        values = (options.warmup, self.window, rule.eager, *rule.settings.values())
        self.settings = np.array([values], _dtype(_walk.SETTINGS + own))

        kernels = (rule.start, rule.issue, rule.learn)
        layout = (self.settings.dtype, self.state_type, self.memo_type)
        self.walk = _compiled_walk(kernels, layout) if rule.compiled else _interpreted(kernels)
        self._tidy = tidier()
        self._order = np.argsort(options.levels)
        self._low, self._high = options.finite_limits
        self._score = score = options.score
        self._trusted = isinstance(score, BuiltinScore)
        self._in_data_units = isinstance(score, BuiltinScore) and score.in_data_units

    def lane_bytes(self, delay: Ints, rows: Ints, groups: int) -> Ints:
        """Return roughly the memory that each lane needs while it runs."""
        learner = self.state_type.itemsize + 16 * np.minimum(rows, self.window)
        copies = len(self.options.levels) * len(self.sides)
        return copies * (groups * learner + delay * self.memo_type.itemsize + 100 * rows)

    def blank(self, rows: int, weights: bool = False) -> Issued:
        """Return uninitialised room for what the walk issues."""
        shape = (rows, len(self.options.levels), len(self.sides))
        experts = len(self.rule.experts) if weights else 0
        return Issued(
            np.empty(shape[:2]), np.empty(shape[:2]), np.empty(shape), np.empty((*shape, experts))
        )

    def room(self, shape: tuple[int, ...], detail: Detail, fill: Any = np.empty) -> Issued:
        """Return room for a whole result. What ``detail`` leaves out has a last axis of 0."""
        shapes = [(*shape, *array.shape[1:]) for array in self.blank(0, weights=True)]
        return Issued(*(fill(s if i < detail else (*s[:-1], 0)) for i, s in enumerate(shapes)))

    def scores(self, y: Floats, forecast: Floats, inputs: dict[str, Floats]) -> tuple[Any, Any]:
        """Return how far each observation lies beyond the lower and the upper side."""
        if self._trusted and not inputs:
            return self._score.beyond(y, forecast)
        pair = self._score.beyond(y, forecast, **inputs)
        known = ~np.isnan(sum(inputs.values(), y + forecast))
        pair = self._checked("beyond", pair, known.shape)
        if any((known & ~np.isfinite(side)).any() for side in pair):
            raise ValueError(f"score {self._score.name!r} must be finite for finite values.")
        return np.where(known, pair[0], np.nan), np.where(known, pair[1], np.nan)

    def cues(self, forecast: Floats, inputs: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """Return the ``level``, ``own_below`` and ``own_above`` of `Rows`."""
        level = forecast if self._in_data_units else forecast * 0.0
        if self._score.signed:
            return level, *self.scores(forecast, forecast, inputs)
        zero = np.zeros(forecast.shape)
        return level, zero, zero

    def bounds(self, out: Issued, forecast: Floats, inputs: dict[str, Floats]) -> tuple[Any, Any]:
        """Turn issued thresholds into usable bounds."""
        lower, upper = self._score.bounds(out.lower, out.upper, forecast, **inputs)
        if not self._trusted:
            lower, upper = self._checked("bounds", (lower, upper), out.lower.shape)
            lower[np.isnan(out.lower)] = np.nan
        self._tidy(lower, upper, self._order, self._low, self._high)
        return lower, upper

    def _checked(self, function: str, pair: Any, shape: tuple[int, ...]) -> tuple[Floats, Floats]:
        try:
            first, second = (
                np.array(np.broadcast_to(side, shape), float, order="C") for side in pair
            )
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"The {function} function of score {self._score.name!r} must return two arrays, "
                "one for each side, shaped like its arguments."
            ) from error
        return first, second


def _interpreted(kernels: tuple[Any, ...]) -> Callable[..., bool]:
    walk = _walk.make_walk(*kernels)

    def run(settings: Any, learners: Any, memos: Any, *rest: Any) -> bool:
        return walk(*(array.view(np.recarray) for array in (settings, learners, memos)), *rest)

    return run


def masked(forecast: Floats, inputs: dict[str, Floats]) -> Floats:
    """Return the forecasts, missing wherever another input of the score is."""
    for values in inputs.values():
        forecast = np.where(np.isnan(values).any(axis=-1, keepdims=True), np.nan, forecast)
    return forecast


class Engine:
    """The learners, memos and windows of some lanes. See `_walk` for the terms."""

    def __init__(self, program: Program, delay: Ints) -> None:
        self.program, self.delay = program, delay
        copies = (len(program.options.levels), len(program.sides))
        self.learners = self._new_learners(1)
        self.memos = np.zeros((len(delay), *copies, delay.max()), program.memo_type)
        self.windows = np.zeros((*self.learners.shape, 2, 0))

    def _new_learners(self, groups: int) -> Any:
        options, sides = self.program.options, self.program.sides
        shape = (len(self.delay), groups, len(options.levels), len(sides))
        learners = np.zeros(shape, self.program.state_type)
        learners["coverage"] = options.side_levels[:, None]
        learners["delay"] = self.delay[:, None, None, None]
        learners["side"] = sides
        learners["floor"] = 0 if options.symmetric and not options.score.signed else -np.inf
        return learners

    def reserve(self, scores: int, groups: int) -> None:
        """Make room for so many scores per learner and so many groups."""
        room, present = self.windows.shape[-1], self.learners.shape[1]
        if room < scores and room < self.program.window:
            room = min(max(scores, 2 * room), self.program.window)
        elif groups <= present:
            return
        if groups > present:
            learners = self._new_learners(groups)
            learners[:, :present] = self.learners
            self.learners = learners
        windows = np.zeros((*self.learners.shape, 2, room))
        windows[:, :present, ..., : self.windows.shape[-1]] = self.windows
        self.windows = windows

    def walk(self, rows: tuple[Any, ...], out: Issued, now: int = 0) -> bool:
        """Run the fields of `Rows`. Return whether an interval came from too few scores."""
        program = self.program
        if program.rule.compiled:
            return program.walk(
                program.settings, self.learners, self.memos, self.windows, rows, tuple(out), now
            )
        # A user's method may raise half-way, so it works on a copy.
        state = (self.learners.copy(), self.memos.copy(), self.windows.copy())
        thin = program.walk(program.settings, *state, rows, out, now)
        self.learners, self.memos, self.windows = state
        return thin

    def run(self, lanes: Lanes, weights: bool = False, since: int = -_NO_LIMIT) -> Issued:
        """Return the bounds of all rows. Rows before time ``since`` were issued earlier."""
        program = self.program
        forecast = masked(lanes.forecast, lanes.inputs)
        level, own_below, own_above = program.cues(forecast, lanes.inputs)
        if since > -_NO_LIMIT:
            level = np.where(lanes.time[:, None] < since, np.nan, level)
        scores = program.scores(lanes.y, forecast, lanes.inputs)
        out = program.blank(len(forecast), weights)
        self.walk(
            (lanes.starts, lanes.time, lanes.group, level, own_below, own_above, *scores), out
        )
        return Issued(*program.bounds(out, forecast, lanes.inputs), out.theta, out.weights)

    def support(self) -> tuple[bool, bool]:
        """Tell whether any learner has enough scores, and whether any active one has too few."""
        learners, program = self.learners, self.program
        count = learners["count"]
        kept = np.minimum(count, program.window) if program.rule.ranks else count
        enough = _walk.supports(kept, learners["coverage"]).all(axis=(2, 3))
        active = count[..., 0, 0] >= max(program.options.warmup, 1)
        return bool(enough.any()), bool((active & ~enough).any())
