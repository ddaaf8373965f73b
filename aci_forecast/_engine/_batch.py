"""Run many series from a fresh start, in small blocks spread over threads."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from aci_forecast._auto._network import FEATURES
from aci_forecast._engine import _modelling
from aci_forecast._engine._doubts import Doubts
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import Detail, Program
from aci_forecast._engine._records import METHOD, MODEL, Issued
from aci_forecast._engine._state import Block, Engine
from aci_forecast._engine._threads import blocks, threaded
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints
from aci_forecast.methods._auto import with_period

# Small enough to stay in the processor's cache, large enough to hide Python's overhead.
_BLOCK_BYTES = 8_000_000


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

    def block(self, series: Ints, pooled: bool) -> tuple[Block, Any]:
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

    def keeping(*names: str) -> Receiver:
        def keep(series: Ints, block: Block, where: Any, issued: Issued) -> None:
            for whole, part in ((getattr(out, n), getattr(issued, n)) for n in names):
                if whole.size:
                    whole[where] = part.reshape(-1, *whole.shape[1:])

        return keep

    modelled = ("counts",) if program.pooled else ()
    rest = (name for name in Issued._fields if name not in modelled)
    doubts = _run(program, batch, outline, detail, threads, keeping(*rest), keeping(*modelled))
    return out, doubts


def each_block(
    options: Options, batch: Batch, receive: Receiver, threads: int, alone: bool
) -> Doubts:
    """Hand over the bounds block by block, so that they need not all be in memory at once."""
    outline = _outline(batch, alone)
    program = Program(options, outline.pool is not None, outline.covariates)
    # The receivers work in NumPy, whose small calls would make the threads wait for each other.
    receivers, size = (receive, lambda *_: None), 4 * _BLOCK_BYTES
    return _run(program, batch, outline, Detail.BOUNDS, threads, *receivers, size)


def targets(options: Options, batch: Any, y: Floats) -> Floats:
    """Return what each forecast would be judged by, if a batch had these observations."""
    batch = replace(batch, y=y)
    if options.target != "total" or batch.forecast.size == 0:
        return batch.targets()
    block, where = batch.block(np.unique(batch.outline().series), False)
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
    receive_modelled: Receiver,
    size: int = _BLOCK_BYTES,
) -> Doubts:
    """Run all blocks. In a pool, ``receive_modelled`` gets what the error model alone reports."""
    options, pooled = program.options, program.pooled
    cost = np.bincount(
        outline.series, program.lane_bytes(outline.delay, outline.rows, outline.groups)
    )
    cost += _modelling.series_bytes(program.rule.error_model)
    longest = np.zeros(len(cost), np.int64)  # The most rows that a lane of each series has.
    np.maximum.at(longest, outline.series, outline.rows)
    features = np.empty(batch.forecast.shape if pooled else 0, FEATURES)

    def run_block(program: Program, series: Ints, stages: int) -> tuple[Ints, Ints, Ints]:
        block, where = batch.block(series, pooled=stages == METHOD)
        scores = int(longest[series].max())
        groups = int(block.given.group.max()) + 1 if outline.groups > 1 else 1
        engine = Engine(program, block.lanes, scores, groups, stages, threads, len(tasks))
        between = features[where].reshape(-1) if pooled else None
        issued = engine.run(block, detail, features=between)
        if between is not None and stages == MODEL and not isinstance(where, slice):
            features[where] = between.reshape(-1, *features.shape[1:])
        (receive_modelled if stages == MODEL else receive)(series, block, where, issued)
        owner, delay, doubt = engine.latest()
        return series[owner], delay, doubt

    tasks: list[tuple[Program, Ints, int]] = []
    for period in np.unique(outline.period):
        method = with_period(options.method, period)
        own = (
            program
            if method is options.method
            else Program(replace(options, method=method), pooled, outline.covariates)
        )
        series = np.flatnonzero(outline.period == period)
        stages = MODEL if pooled else MODEL | METHOD
        tasks += [(own, series[part], stages) for part in blocks(cost[series], size)]
    latest = threaded(lambda task: run_block(*task), tasks, threads)
    if outline.pool is not None:
        # Each series has had its error model to itself. The method now needs each pool whole.
        by_pool, sizes = np.argsort(outline.pool, kind="stable"), np.bincount(outline.pool)
        ends = np.concatenate([[0], np.cumsum(sizes[sizes > 0])])
        parts = blocks(np.bincount(outline.pool, cost)[sizes > 0], size)
        members = [by_pool[ends[part.start] : ends[part.stop]] for part in parts]
        latest = threaded(lambda series: run_block(program, series, METHOD), members, threads)
    series, delay, doubt = np.hstack([np.zeros((3, 0), np.int64), *latest])
    asked = batch.asked_for(series)
    return Doubts.of(options, pooled, series[asked], delay[asked], doubt[asked], batch.names_of)
