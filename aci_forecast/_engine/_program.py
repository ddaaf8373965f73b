"""Options turned into what the walk needs: its machine code, its records, and the score."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from aci_forecast._engine._bounds import tidier
from aci_forecast._engine._jit import compiled
from aci_forecast._engine._records import BOTH, ENDLESS, LOWER, UPPER, Issued, Rule
from aci_forecast._engine._walk import make_walk
from aci_forecast._errors import _model
from aci_forecast._errors._scores import BuiltinScore
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._auto import width_in_scales

_ROW_BYTES = 100  # The arrays that a block holds for each row, level and side, roughly.
_NO_SPREAD = np.empty((0, 1))
_walks: dict[tuple[Any, ...], Callable[..., int]] = {}


class Detail(IntEnum):
    """What a run keeps. Each includes the ones before."""

    BOUNDS = 0
    THETA = 1  # And the counts of scores.
    WEIGHTS = 2


class Program:
    """One set of options, ready to run. It holds no state, so threads share it."""

    def __init__(self, options: Options, pooled: bool = False) -> None:
        self.options, self.pooled = options, pooled
        self.rule = rule = options.method._pooled_rule() if pooled else options.method._rule()
        self._score = score = options.score
        self._trusted = isinstance(score, BuiltinScore)
        self._in_data_units = isinstance(score, BuiltinScore) and score.in_data_units
        self._logarithm = score.logarithm if isinstance(score, BuiltinScore) else None
        self.sides = (BOTH,) if options.symmetric else (LOWER, UPPER)
        self.window = (options.method.window or ENDLESS) if rule.ranks else max(options.warmup, 1)
        self._order = np.argsort(options.levels)
        self.has_prior = options.has_prior(pooled)
        self.settings = rule.packed_settings(
            options.warmup,
            self.window,
            self.has_prior,
            widest=self._order[-1],
            logarithmic=self._logarithm is not None,
            band_width=width_in_scales(max(options.levels)),
        )
        self.learner_type, self.pending_type = rule.learner_type(), rule.pending_type()
        self.history_type, self.model_type, self.prediction_type = _model.layout(rule.periods)
        layout = (self.settings.dtype, self.learner_type, self.pending_type, self.model_type)
        self.walk = _compiled(rule, layout) if rule.compiled else _interpreted(rule)
        self._tidy = tidier()
        self._low, self._high = options.finite_limits

    def lane_bytes(self, delay: Ints, rows: Ints, groups: int) -> Ints:
        """Return roughly the memory that each lane needs while it runs."""
        copies = len(self.options.levels) * len(self.sides)
        learner = self.learner_type.itemsize + 16 * np.minimum(rows, self.window)
        per_group = self.model_type.itemsize + copies * learner
        per_slot = self.prediction_type.itemsize + copies * self.pending_type.itemsize
        return groups * per_group + np.minimum(delay, rows) * per_slot + copies * _ROW_BYTES * rows

    def room(self, shape: tuple[int, ...], detail: Detail, all_written: bool = True) -> Issued:
        """Return room for what is issued. What ``detail`` leaves out has a last axis of 0."""
        levels, sides = (*shape, len(self.options.levels)), len(self.sides)
        make: Any = np.empty if all_written else partial(np.full, fill_value=np.nan)
        return Issued(
            make(levels),
            make(levels),
            make((*levels, sides * (detail >= Detail.THETA))),
            make((*levels, sides, len(self.rule.experts) * (detail >= Detail.WEIGHTS))),
            np.zeros((*shape, int(detail >= Detail.THETA)), np.int64),
        )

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

    def points(self, forecast: Floats, inputs: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
        """Return the ``point``, ``point_below`` and ``point_above`` of `Rows`."""
        point = forecast if self._in_data_units else forecast * 0.0
        if self._score.signed:
            return point, *self.scores(forecast, forecast, inputs)
        zero = np.zeros(forecast.shape)
        return point, zero, zero

    def in_history_unit(self, values: Floats) -> Floats:
        """Return values as the prior reads them. With a user's own score it reads none."""
        if not self._trusted:
            return np.full(values.shape, np.nan)
        return self._logarithm(values) if self._logarithm else values

    def anchors(self, forecast: Floats, inputs: dict[str, Floats]) -> tuple[Floats, Floats]:
        """Return the ``anchor`` and ``spread`` of `Rows`."""
        if not self._trusted:
            return np.zeros(forecast.shape), _NO_SPREAD
        spread = np.array(inputs["spread"], order="C") if "spread" in inputs else _NO_SPREAD
        return self.in_history_unit(forecast), spread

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


def _compiled(rule: Rule, layout: tuple[Any, ...]) -> Callable[..., int]:
    key = (rule.start, rule.issue, rule.learn, layout)
    if key not in _walks:
        _walks[key] = compiled(make_walk(rule), f"{rule.learn.__module__}{layout}", rule.builtin)
    return _walks[key]


def _interpreted(rule: Rule) -> Callable[..., int]:
    walk = make_walk(rule)

    def run(settings: Any, state: Any, *rest: Any) -> int:
        state = [array.view(np.recarray) if array.dtype.names else array for array in state]
        return walk(settings.view(np.recarray), state, *rest)

    return run


def masked(forecast: Floats, inputs: dict[str, Floats]) -> Floats:
    """Return the forecasts, missing wherever another input of the score is."""
    for values in inputs.values():
        forecast = np.where(np.isnan(values).any(axis=-1, keepdims=True), np.nan, forecast)
    return forecast
