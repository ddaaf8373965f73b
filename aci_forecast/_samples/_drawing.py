"""Draw paths from some origins of a batch."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from aci_forecast import _checks
from aci_forecast._engine import _batch
from aci_forecast._engine._program import Program
from aci_forecast._engine._records import Issued
from aci_forecast._engine._state import Block
from aci_forecast._inputs._options import Options
from aci_forecast._samples import _dependence, _ladder
from aci_forecast._types import Floats, Ints

_STALE = 1.05  # The dependence is worked out again once the past has grown by this factor.


class _SeriesRows(NamedTuple):
    """The rows of one series."""

    number: int
    place: Ints  # In the batch's forecasts, flattened.
    time: Ints
    step: Ints  # From 0.
    made: Any  # Whether it has a forecast.
    y: Floats
    quantiles: Floats
    limits: Floats


class Sampler:
    """Draws ``count`` paths at a time. Each series has random numbers of its own."""

    def __init__(self, options: Options, count: Any, random_state: Any) -> None:
        self._totals, self._add_up = options.target == "total", options.totals
        of_steps: Any = {"target": "step", "total_every": None, "rounds": False}
        self._options = replace(options, **of_steps, quantiles=_ladder.LEVELS)
        self._count = _checks.whole("The number of samples", count, 1)
        self._seed = int(_generator(random_state).integers(2**63))

    def latest(self, batch: Any, threads: int = 1) -> Floats:
        """Return ``(series, step, sample)`` paths from each series' last forecast."""
        outline = batch.outline()
        shape = outline.series.max(initial=-1) + 1, outline.delay.max(initial=0), self._count
        paths = np.full(shape, np.nan)

        def draw(series: _SeriesRows) -> None:
            last = series.made & (series.time == series.time[series.made].max(initial=-(2**62)))
            for rows, drawn in self._paths(series, last):
                paths[series.number, series.step[rows]] = drawn

        self._each_series(batch, draw, threads, alone=False)
        return paths

    def at(self, batch: Any, places: Ints, alone: bool = False) -> Floats:
        """Return samples for these positions in the flattened forecasts, on a new last axis."""
        distinct, back = np.unique(places, return_inverse=True)
        samples = np.full((len(distinct), self._count), np.nan)

        def draw(series: _SeriesRows) -> None:
            for rows, drawn in self._paths(series, np.isin(series.place, distinct)):
                samples[distinct.searchsorted(series.place[rows])] = drawn

        self._each_series(batch, draw, 1, alone)
        return samples[back.reshape(places.shape)]

    def _each_series(
        self, batch: Any, draw: Callable[[_SeriesRows], None], threads: int, alone: bool
    ) -> None:
        shape, size = batch.forecast.shape, int(np.prod(batch.forecast.shape[1:]))
        firsts, program = size * np.arange(shape[0]), Program(self._options)

        def receive(numbers: Ints, block: Block, where: Any, issued: Issued) -> None:
            by_row = None if batch.limits is None else batch.limits[where].reshape(-1, 2)
            limits = program.asked(block.given._replace(limits=by_row), None).limits
            limits = np.maximum(limits, program.scoring.above)
            lanes = block.lanes[["series", "delay"]][block.schedule.lane]
            columns: tuple[Any, ...] = (
                (firsts[where, None] + np.arange(size)).ravel(),
                block.schedule.time,
                lanes["delay"] - 1,
                ~np.isnan(block.given.forecast[:, 0]),
                block.y[:, 0],
                issued.quantiles,
                np.broadcast_to(limits, (len(lanes), 2)),
            )
            ends = lanes["series"].searchsorted(np.arange(len(numbers) + 1))
            for number, start, stop in zip(numbers.tolist(), ends, ends[1:], strict=False):
                draw(_SeriesRows(number, *(column[start:stop] for column in columns)))

        # Limits of single rows clip the samples, and leave what is learnt alone.
        _batch.each_block(self._options, replace(batch, limits=None), receive, threads, alone)

    def _paths(self, series: _SeriesRows, wanted: Any) -> Iterator[tuple[Ints, Floats]]:
        """Yield, origin by origin, the wanted rows and their ``(row, sample)`` values."""
        if not wanted.any():
            return
        # A total needs the earlier steps of its forecast too.
        needed = np.isin(series.time, series.time[wanted]) if self._totals else wanted
        rows = np.flatnonzero(needed & (series.step >= self._options.gap))
        random, horizon = np.random.default_rng([self._seed, series.number]), series.step.max() + 1
        scored = _ladder.normal_scores(series.quantiles, series.y)
        known = ~np.isnan(scored)
        times, origin = np.unique(series.time[known], return_inverse=True)
        scores = np.full((len(times), horizon), np.nan)
        scores[origin, series.step[known]] = scored[known]

        rows = rows[np.argsort(series.time[rows], kind="stable")]
        mixer, learnt_from = np.ones((1, 1)), -1
        for path in np.split(rows, np.flatnonzero(np.diff(series.time[rows])) + 1):
            time, steps, quantiles = series.time[path[0]], series.step[path], series.quantiles[path]
            stop = int(times.searchsorted(time))
            past = slice(max(stop - _dependence.PAST, 0), stop)
            if horizon > 1 and stop - learnt_from > (_STALE - 1) * (stop - past.start):
                spread = np.zeros(horizon)
                spread[steps] = quantiles[:, -4] - quantiles[:, 3]
                prior = _dependence.guessed(spread)
                mixer, learnt_from = (
                    _dependence.mixer(scores[past], time - times[past], prior),
                    stop,
                )
            drawn = mixer[steps] @ random.standard_normal((horizon, self._count))
            values = _ladder.possible(quantiles, drawn, series.limits[path], self._options.counts)
            if self._totals:
                by_step = np.full((horizon, self._count), np.nan)
                by_step[steps], gap = values, self._options.gap
                values = self._add_up(by_step[gap:], 0)[steps - gap]
            yield path[wanted[path]], values[wanted[path]]


def _generator(random_state: Any) -> "np.random.Generator":  # Quoted, as naming it imports it.
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    elif isinstance(random_state, Integral):
        _checks.whole("random_state", random_state, 0)
    elif not (random_state is None or isinstance(random_state, np.random.Generator)):
        raise TypeError(
            f"random_state must be a whole number, a NumPy generator or None, got {random_state!r}."
        )
    return np.random.default_rng(random_state)
