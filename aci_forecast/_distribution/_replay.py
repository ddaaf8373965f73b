"""Calibrate a batch again, for the whole distribution of each forecast."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._distribution._ladder import LEVELS, Ladder
from aci_forecast._engine import _batch
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._records import Issued
from aci_forecast._engine._state import Block
from aci_forecast._engine._threads import thread_count
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints


class Replayed(NamedTuple):
    """The forecasts of some series, a row each. With totals as the target, those of totals."""

    numbers: Ints  # Of the series, in the batch.
    series: Ints  # A position in ``numbers``.
    time: Ints
    step: Ints  # From 0.
    place: Ints  # In the batch's forecasts, flattened.
    y: Floats
    forecast: Floats
    ladder: Ladder


def replay(
    options: Options,
    batch: Any,
    receive: Callable[[Replayed], None],
    alone: bool = False,
    declared: Mapping[float, Floats] | None = None,
) -> None:
    """Hand over the distributions block by block, from several threads and in any order.

    They pass through some quantiles of all forecasts, by default those that the options declare.
    The distributions of a path are its steps'.
    """
    is_total, threads = options.target == "total", thread_count(None)
    options = replace(options, target="total" if is_total else "step", rounds=False)
    if declared is None and options.quantiles:
        found = _batch.run(options, batch, Detail.BOUNDS, threads, alone)[0].quantiles
        declared = dict(zip(options.quantiles, np.moveaxis(found, -1, 0), strict=True))
    fixed = {level: values.ravel() for level, values in (declared or {}).items()}
    program, size = Program(options), int(np.prod(batch.forecast.shape[1:]))
    firsts = size * np.arange(len(batch.forecast))

    def describe(numbers: Ints, block: Block, where: Any, issued: Issued) -> None:
        origins = Origins(block.lanes, block.schedule, options) if is_total else None
        limits = np.maximum(program.asked(block.given, origins).limits, program.scoring.above)
        limits = limits.round() if options.counts else limits
        place, lane = (firsts[where, None] + np.arange(size)).ravel(), block.schedule.lane
        limits = np.broadcast_to(limits, (len(place), 2))
        ladder = Ladder(LEVELS, issued.quantiles, limits, options.counts)
        ladder = ladder.with_steady_zeros() if options.counts else ladder
        y, forecast = issued.totals.T if is_total else (block.y[:, 0], block.given.forecast[:, 0])
        ladder = ladder.through({level: values[place] for level, values in fixed.items()})
        series, step = block.lanes["series"][lane], block.lanes["delay"][lane] - 1
        receive(Replayed(numbers, series, block.schedule.time, step, place, y, forecast, ladder))

    _batch.each_block(replace(options, quantiles=LEVELS), batch, describe, threads, alone)
