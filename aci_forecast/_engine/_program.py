"""Options turned into what a run needs: its machine code, its records, and the score."""

from enum import IntEnum
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine._bank import Bank
from aci_forecast._engine._bounds import tidy, whole
from aci_forecast._engine._modelling import AutoBank, Model
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._records import Issued, Rows
from aci_forecast._engine._scoring import Inputs, Scoring, masked
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._auto import Auto
from aci_forecast.methods._rule import BOTH, ENDLESS, LOWER, UPPER, Rule

_ROW_BYTES = 100  # The arrays that a block holds for each row, level and side, roughly.
# A count stands for all values that round to it. Its limits lie so much further out.
_HALVES = np.array([-0.5, 0.5]) * (1 - 1e-9)
NO_COVARIATES = np.empty((0, 0))
NO_PATHS = np.empty((0, 2), np.int64)


class Detail(IntEnum):
    """What a run keeps. Each includes the ones before."""

    BOUNDS = 0
    THETA = 1  # And the centres, and the counts of scores.
    WEIGHTS = 2


class ForecastRows(NamedTuple):
    """Forecasts and what comes with them. Values are ``(row, 1)`` or ``(row, level)``."""

    forecast: Floats
    inputs: Inputs
    group: Ints
    limits: Floats | None = None  # (row, 2), NaN where there is none
    covariates: Floats | None = None  # (row, column)


class Asked(NamedTuple):
    """The forecasts that bounds are wanted for: of steps, or running totals."""

    forecast: Floats  # (row, 1)
    inputs: Inputs
    limits: Floats  # (row or 1, 2)
    steps: Floats  # (row, 1): each step's own forecast.
    rising: tuple[Origins, Any] | None  # If some totals cannot fall: for which rows that holds.
    covariates: Floats
    paths: Ints  # As in `Rows`.
    anchor: Floats


class Program:
    """One set of options, ready to run. It holds no state, so threads share it."""

    def __init__(self, options: Options, pooled: bool = False, covariates: int = 0) -> None:
        self.options, self.pooled, self.covariates = options, pooled, covariates
        method, self.scoring = options.method, Scoring(options.score)
        method._check(pooled, covariates > 0)
        self._order, rising = np.argsort(options.levels), np.sort(options.quantiles)
        self._ranks, self._is_upper = rising.searchsorted(options.quantiles), rising >= 0.5
        #: Auto's error model and its correction. Other methods have a scan in each bank.
        self.model: Model | None = None
        self.intervals: Bank | AutoBank
        self.quantiles: Bank | AutoBank
        if isinstance(method, Auto):
            self.model = Model(method, options, pooled, covariates)
            self.builtin = method._is_unchanged
            self.window = 1 if self.builtin else method.window or ENDLESS
            self.intervals, self.quantiles = self.model.intervals, self.model.quantiles
        else:
            rule = method._covariate_rule() if covariates else method._rule()
            self.builtin = rule.builtin
            self.window = (method.window or ENDLESS) if rule.ranks else max(options.warmup, 1)
            self.intervals, self.quantiles = self._banks(rule, rising)
        self._limits = np.array([options.finite_limits])

    def _banks(self, rule: Rule, rising: Floats) -> tuple[Bank, Bank]:
        """Return the learners of the intervals, and those of the quantiles in ``rising`` order."""
        options, paths = self.options, self.options.target == "path"
        settings = partial(
            rule.packed_settings,
            warmup=options.warmup,
            window=self.window,
            total=options.target == "total",
        )
        sides = np.array([BOTH] if options.symmetric else [LOWER, UPPER])
        signed = options.score.signed
        intervals = Bank(rule, options.side_levels[:, None], sides, signed, paths, settings())

        coverage = np.where(self._is_upper, rising, 1 - rising)
        middle = np.argmin(coverage) if len(rising) else 0
        sides = np.where(self._is_upper, UPPER, LOWER)[:, None]
        ordered = settings(ordered=True, middle=middle, first_upper=rising.searchsorted(0.5))
        return intervals, Bank(rule, coverage[:, None], sides, signed, False, ordered)

    def lane_bytes(self, delay: Ints, rows: Ints, groups: int) -> Ints:
        """Return roughly the memory that each lane needs while it runs."""
        slots, scores = np.minimum(delay, rows), np.minimum(rows, self.window)
        total = self.model.lane_bytes(delay, slots, groups) if self.model else 0 * slots
        for bank in (self.intervals, self.quantiles):
            total += bank.bytes(groups, slots, scores) + bank.size * _ROW_BYTES * rows
        return total

    def room(self, shape: tuple[int, ...], detail: Detail, all_written: bool = True) -> Issued:
        """Return room for what is issued. What ``detail`` leaves out has a last axis of 0."""
        levels, sides = (*shape, len(self.options.levels)), self.intervals.shape[1]
        make: Any = np.empty if all_written else partial(np.full, fill_value=np.nan)
        detailed = int(detail >= Detail.THETA)
        return Issued(
            make(levels),
            make(levels),
            make((*levels, sides * detailed)),
            make(
                (
                    *levels,
                    sides,
                    len(self.options.method._experts) if detail >= Detail.WEIGHTS else 0,
                )
            ),
            np.zeros((*shape, detailed), np.int64),
            make((*shape, detailed)),
            make((*shape, len(self._ranks))),
            make((*shape, 2 * (self.options.target == "total"))),
        )

    def asked(self, given: ForecastRows, origins: Origins | None) -> Asked:
        """Return what is asked of some rows. ``origins`` is needed unless steps are the target."""
        forecast, inputs, _, limits, covariates = given
        covariates = NO_COVARIATES if covariates is None else covariates
        steps = masked(forecast, inputs) if inputs else forecast
        if limits is None:
            limits = self._limits
        else:
            low, high = self._limits[0]
            limits = np.where(np.isnan(limits), self._limits, limits).clip(low, high)
            if self.options.counts:
                limits = np.column_stack([np.ceil(limits[:, 0]), np.floor(limits[:, 1])])
        forecast, rising, paths = steps, None, NO_PATHS
        anchor = self.scoring.in_history_unit(steps) if self.model else steps
        if origins and self.options.target == "path":
            paths = origins.paths(steps)
        elif origins:
            never_negative = np.maximum(limits[:, 0], self.scoring.above) >= 0
            rising = (origins, never_negative) if never_negative.any() else None
            limits = np.nan_to_num(origins.totals(np.broadcast_to(limits, (len(steps), 2))))
            inputs = {name: origins.totals(values) for name, values in inputs.items()}
            forecast, anchor = self.scoring.scorable(origins.totals(steps)), origins.totals(anchor)
            if covariates.size:
                covariates = origins.totals(covariates) / origins.totals(np.ones(steps.shape))
        limits = limits + _HALVES if self.options.counts else limits
        return Asked(forecast, inputs, limits, steps, rising, covariates, paths, anchor)

    def rows(self, group: Ints, asked: Asked, scores: tuple[Floats, Floats], y: Floats) -> Rows:
        """Return what a run reads, given the scores and the observations in the history's unit."""
        scoring = self.scoring
        whole = scoring.in_history_unit(asked.forecast) if self.model else asked.forecast
        values = asked.steps, whole, asked.anchor, scoring.spread(asked.inputs), y
        points = scoring.points(asked.forecast, asked.inputs)
        return Rows(group, *points, *scores, *values, asked.covariates, asked.paths)

    def finish(self, out: Issued, asked: Asked) -> Issued:
        """Turn the thresholds that were issued into usable values."""
        lower, upper = self.scoring.bounds(out.lower, out.upper, asked.forecast, asked.inputs)
        tidy(lower, upper, self._order, asked.limits)
        theta, centre, quantiles = out.theta, out.centre, out.quantiles
        if theta.size and self.model:
            theta = -np.expm1(-theta)
        if centre.size and self.model:
            _, below, above = self.scoring.points(asked.forecast, self.widest(asked.inputs))
            centre = self._values(below - centre, above + centre, centre >= 0, asked)
        elif centre.size:
            centre = asked.forecast.copy()
        if quantiles.size:
            quantiles = self._values(quantiles, quantiles, self._is_upper, asked)
            # Thresholds are in order, but the way back through a score may round.
            quantiles = np.maximum.accumulate(quantiles, axis=1)[:, self._ranks]
        if self.options.counts and self.options.rounds:
            lower, upper, quantiles = (whole(values) for values in (lower, upper, quantiles))
            centre = np.maximum(centre, 0) if self.model else centre
        if asked.rising:
            lower, upper, quantiles = (np.ascontiguousarray(v) for v in (lower, upper, quantiles))
            for values in (lower, upper, quantiles):
                asked.rising[0].keep_rising(values, asked.rising[1])
        return Issued(lower, upper, theta, out.weights, out.counts, centre, quantiles, out.totals)

    def _values(self, below: Floats, above: Floats, is_upper: Any, asked: Asked) -> Floats:
        lower, upper = self.scoring.bounds(below, above, asked.forecast, self.widest(asked.inputs))
        return np.where(is_upper, upper, lower).clip(asked.limits[:, :1], asked.limits[:, 1:])

    def widest(self, inputs: Inputs) -> Inputs:
        """Return the inputs of the highest level, which are those that quantiles go by."""
        return {name: self.of_widest(values) for name, values in inputs.items()}

    def of_widest(self, values: Floats) -> Floats:
        """Return the highest level's column of an array that has one, or one per level."""
        return values if values.shape[1] == 1 else values[:, self._order[-1:]].copy()
