"""Run many series from a fresh start, in small blocks spread over threads."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from aci_forecast._engine import _latest
from aci_forecast._engine._doubts import Doubts
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._records import Issued
from aci_forecast._engine._state import Block, Engine
from aci_forecast._engine._threads import blocks, threaded
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._auto import with_period

# Small enough to stay in the processor's cache, large enough to hide Python's overhead.
_BLOCK_BYTES = 8_000_000
_WIDE_BYTES = 24_000_000  # Auto's blocks are larger, as it cuts them into chunks of time.


class Outline(NamedTuple):
    """The sizes of a batch. Lanes lie series after series, and series are numbered from 0."""

    series: Ints  # Per lane.
    delay: Ints
    rows: Ints
    period: Ints  # Per series; 0 if unknown.
    pool: Ints | None
    groups: int
    covariates: int  # Columns.


class Lanes(NamedTuple):
    """Where a batch's lanes lie among its flattened forecasts, each in time order."""

    series: Any  # Per lane: what the user calls its series.
    step: Ints
    rows: Ints  # Those of lane i are rows[starts[i]:starts[i + 1]].
    starts: Ints


class Batch(Protocol):
    """Forecasts of whole series, which know their own layout."""

    forecast: Floats

    def outline(self) -> Outline:
        """Return the sizes."""

    def block(self, series: Ints, pooled: bool, by_time: bool) -> tuple[Block, Any]:
        """Return some series, and the index of their forecasts on the first axis."""

    def names_of(self, series: Ints) -> list[Any]:
        """Return what the user calls some series."""

    def asked_for(self, series: Ints) -> Any:
        """Tell for some series whether the user wants their intervals, or only what they teach."""


#: Takes a block's series, the block, its index as `Batch.block` gives it, and what was issued.
Receiver = Callable[[Ints, Block, Any, Issued], None]


def run(
    options: Options, batch: Batch, detail: Detail, threads: int = 1, alone: bool = False
) -> tuple[Issued, Doubts]:
    """Return what is issued for every forecast, and the doubts about each series' latest.

    With ``alone``, each series runs on its own whatever its pool.
    """
    outline = _outline(batch, alone)
    program = Program(options, outline.pool is not None, outline.covariates)
    out = program.room(batch.forecast.shape, detail, outline.rows.sum() == batch.forecast.size)

    def keep(series: Ints, block: Block, where: Any, issued: Issued) -> None:
        for whole, part in zip(out, issued, strict=True):
            if whole.size:
                whole[where] = part.reshape(-1, *whole.shape[1:])

    return out, _run(program, batch, outline, detail, threads, keep)


def each_block(
    options: Options, batch: Batch, receive: Receiver, threads: int, alone: bool
) -> Doubts:
    """Hand over the bounds block by block, so that they need not all be in memory at once."""
    outline = _outline(batch, alone)
    program = Program(options, outline.pool is not None, outline.covariates)
    # The receivers work in NumPy, whose small calls would make the threads wait for each other.
    return _run(program, batch, outline, Detail.BOUNDS, threads, receive, 4 * _BLOCK_BYTES)


def targets(options: Options, batch: Any, y: Floats) -> Floats:
    """Return what each forecast would be judged by, if a batch had these observations."""
    batch = replace(batch, y=y)
    if options.target != "total" or batch.forecast.size == 0:
        return batch.targets()
    block, where = batch.block(np.unique(batch.outline().series), False, False)
    found = np.full(batch.forecast.shape, np.nan)
    origins = Origins(block.lanes, block.schedule, options)
    found[where] = origins.totals(block.y).reshape(-1, *found.shape[1:])
    return found


def _outline(batch: Batch, alone: bool) -> Outline:
    return batch.outline()._replace(pool=None) if alone else batch.outline()


def _run(
    program: Program,
    batch: Batch,
    outline: Outline,
    detail: Detail,
    threads: int,
    receive: Receiver,
    size: int = _BLOCK_BYTES,
) -> Doubts:
    """Run all blocks."""
    options, pooled, by_time = program.options, program.pooled, program.driver.by_time
    cost = np.bincount(
        outline.series, program.lane_bytes(outline.delay, outline.rows, outline.groups)
    )
    longest = np.zeros(len(cost), np.int64)  # The most rows that a lane of each series has.
    np.maximum.at(longest, outline.series, outline.rows)

    def run_block(program: Program, series: Ints) -> tuple[Ints, Ints, Ints]:
        block, where = batch.block(series, pooled, by_time)
        scores = int(longest[series].max())
        groups = int(block.given.group.max()) + 1 if outline.groups > 1 else 1
        engine = Engine(program, block.lanes, scores, groups)
        receive(series, block, where, engine.run(block, detail))
        owner, delay, doubt = _latest.of_series(engine.state.lanes)
        return series[owner], delay, doubt

    # A pool stays whole, and has one period. A series on its own is a pool of one.
    pool = (
        np.arange(len(cost))
        if outline.pool is None
        else np.unique(outline.pool, return_inverse=True)[1]
    )
    periods = np.zeros(len(cost), np.int64)
    np.maximum.at(periods, pool, outline.period)
    if by_time:  # Whole arrays gain from width, as long as each thread has a block.
        size = int(np.clip(cost.sum() // threads + 1, size // 2, _WIDE_BYTES))
    tasks: list[tuple[Program, Ints]] = []
    for period in np.unique(periods[pool]):
        method, own = with_period(options.method, period), program
        if method is not options.method:
            own = Program(replace(options, method=method), pooled, outline.covariates)
        series = np.flatnonzero(periods[pool] == period)
        series = series[np.argsort(pool[series], kind="stable")]
        starts = np.append(np.flatnonzero(np.diff(pool[series], prepend=-1)), len(series))
        parts = blocks(np.add.reduceat(cost[series], starts[:-1]), size)
        tasks += [(own, series[starts[part.start] : starts[part.stop]]) for part in parts]
    program.driver.expect(int(outline.rows.sum()))
    latest = threaded(lambda task: run_block(*task), tasks, threads)
    series, delay, doubt = np.hstack([np.zeros((3, 0), np.int64), *latest])
    asked = batch.asked_for(series)
    return Doubts.of(options, pooled, series[asked], delay[asked], doubt[asked], batch.names_of)
