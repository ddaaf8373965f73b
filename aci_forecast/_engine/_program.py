"""Options turned into what a run needs: the method's driver, and the way to and from scores."""

from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from aci_forecast._engine import _asked
from aci_forecast._engine._asked import Asked, ForecastRows
from aci_forecast._engine._bank import Scans
from aci_forecast._engine._bounds import tidy
from aci_forecast._engine._modelling import Model
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._records import Issued, Rows
from aci_forecast._engine._scoring import Inputs, Scoring
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._auto import Auto

_ROW_BYTES = 100  # The arrays that a block holds for each row, level and side, roughly.


class Detail(IntEnum):
    """What a run keeps. Each includes the ones before."""

    BOUNDS = 0
    THETA = 1  # And the centres, and the counts of scores.
    WEIGHTS = 2


class Program:
    """One set of options, ready to run. It holds no state, so threads share it."""

    def __init__(self, options: Options, pooled: bool = False, covariates: int = 0) -> None:
        self.options, self.pooled = options, pooled
        method, self.scoring = options.method, Scoring(options.score)
        method._check(pooled, covariates > 0)
        self._order, rising = np.argsort(options.levels), np.sort(options.quantiles)
        self._ranks, self._is_upper = rising.searchsorted(options.quantiles), rising >= 0.5
        self.driver: Model | Scans
        if isinstance(method, Auto):
            self.driver = Model(method, options, pooled, covariates)
        else:
            self.driver = Scans(method._covariate_rule() if covariates else method._rule(), options)

    def lane_bytes(self, delay: Ints, rows: Ints, groups: int) -> Ints:
        """Return roughly the memory that each lane needs while it runs."""
        driver = self.driver
        slots, scores = np.minimum(delay, rows), np.minimum(rows, driver.window)
        total = driver.lane_bytes(delay, slots, groups)
        for bank in (driver.intervals, driver.quantiles):
            total += bank.bytes(groups, slots, scores) + bank.size * _ROW_BYTES * rows
        return total

    def room(self, shape: tuple[int, ...], detail: Detail, all_written: bool = True) -> Issued:
        """Return room for what is issued. What ``detail`` leaves out has a last axis of 0."""
        options, detailed = self.options, int(detail >= Detail.THETA)
        levels, sides = (*shape, len(options.levels)), 1 if options.symmetric else 2
        experts = len(options.method._experts) if detail >= Detail.WEIGHTS else 0
        make: Any = np.empty if all_written else partial(np.full, fill_value=np.nan)
        return Issued(
            lower=make(levels),
            upper=make(levels),
            theta=make((*levels, sides * detailed)),
            weights=np.full((*levels, sides, experts), np.nan),
            counts=np.zeros((*shape, detailed), np.int64),
            centre=make((*shape, detailed)),
            quantiles=make((*shape, len(self._ranks))),
            totals=make((*shape, 2 * (options.target == "total"))),
        )

    def asked(self, given: ForecastRows, origins: Origins | None, y: Floats | None = None) -> Asked:
        """Return what is asked of some rows. ``origins`` is needed unless steps are the target."""
        options = self.options
        asked = _asked.of_steps(options, self.scoring, given, y)
        if origins and options.target == "path":
            asked = asked._replace(last=origins.last_rows(asked.forecast))
        elif origins:
            asked = _asked.as_totals(asked, origins, self.scoring, given.forecast)
        return _asked.as_counts(asked, options) if options.counts else asked

    def rows(self, asked: Asked, seen: Floats) -> Rows:
        """Return what a driver reads, given each step's own observation."""
        scoring, inputs = self.scoring, asked.inputs
        point, point_below, point_above = scoring.points(asked.forecast, inputs)
        below = above = seen
        if asked.y is not None:
            below, above = scoring.scores(asked.y, asked.forecast, inputs)
        return Rows(
            group=asked.group,
            point=point,
            point_below=point_below,
            point_above=point_above,
            below=below,
            above=above,
            step=asked.steps,
            whole=scoring.in_history_unit(asked.forecast),
            anchor=asked.anchor,
            spread=scoring.spread(inputs),
            y=scoring.in_history_unit(seen),
            covariates=asked.covariates,
            last=asked.last,
        )

    def finish(self, out: Issued, asked: Asked) -> Issued:
        """Turn the thresholds that were issued into usable values."""
        lower, upper = self.scoring.bounds(out.lower, out.upper, asked.forecast, asked.inputs)
        tidy(lower, upper, self._order, asked.limits)
        centre, quantiles = out.centre, out.quantiles
        if centre.size and self.options.method._has_error_model:
            _, below, above = self.scoring.points(asked.forecast, self._widest(asked.inputs))
            centre = self._values(below - centre, above + centre, centre >= 0, asked)
        elif centre.size:
            centre = asked.forecast.copy()
        if quantiles.size:
            quantiles = self._values(quantiles, quantiles, self._is_upper, asked)
            # Thresholds are in order, but the way back through a score may round.
            quantiles = np.maximum.accumulate(quantiles, axis=1)[:, self._ranks]
        issued = out._replace(lower=lower, upper=upper, centre=centre, quantiles=quantiles)
        for step in reversed(asked.afterwards):
            issued = step(issued)
        return issued

    def _values(self, below: Floats, above: Floats, is_upper: Any, asked: Asked) -> Floats:
        lower, upper = self.scoring.bounds(below, above, asked.forecast, self._widest(asked.inputs))
        return np.where(is_upper, upper, lower).clip(asked.limits[:, :1], asked.limits[:, 1:])

    def _widest(self, inputs: Inputs) -> Inputs:
        return {name: self.options.of_widest(values) for name, values in inputs.items()}
