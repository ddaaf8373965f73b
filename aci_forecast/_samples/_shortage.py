"""How much of the demand a stock is expected to leave unmet."""

from dataclasses import replace
from typing import Any

import numpy as np

from aci_forecast._engine import _batch
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._program import Program
from aci_forecast._engine._records import Issued
from aci_forecast._engine._state import Block
from aci_forecast._engine._threads import thread_count
from aci_forecast._inputs._options import Options
from aci_forecast._samples import _ladder
from aci_forecast._types import Floats, Ints

_SCORES = np.linspace(-4, 5, 361)  # Standard normal ones, over which a mean is taken.
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_ROWS_AT_ONCE = 2000


def shortage(options: Options, batch: Any, stock: Floats) -> tuple[Floats, Floats]:
    """Return the expected shortage and the fill rate, given a stock or NaN for each forecast."""
    is_total = options.target == "total"
    options = replace(
        options, target="total" if is_total else "step", quantiles=_ladder.LEVELS, rounds=False
    )
    found, program = np.full((*stock.shape, 2), np.nan), Program(options)

    def receive(series: Ints, block: Block, where: Any, issued: Issued) -> None:
        origins = Origins(block.lanes, block.schedule, options) if is_total else None
        held, limits = stock[where].ravel(), program.asked(block.given, origins).limits
        means, limits = np.full((len(held), 2), np.nan), np.broadcast_to(limits, (len(held), 2))
        wanted = np.flatnonzero(~np.isnan(held + issued.quantiles[:, 0]))
        for rows in np.split(wanted, range(_ROWS_AT_ONCE, len(wanted), _ROWS_AT_ONCE)):
            ladder, scores = issued.quantiles[rows], np.tile(_SCORES, (len(rows), 1))
            demand = _ladder.possible(ladder, scores, limits[rows], options.counts).clip(0)
            means[rows, 0] = ((demand - held[rows, None]).clip(0) * _WEIGHTS).sum(axis=1)
            means[rows, 1] = (demand * _WEIGHTS).sum(axis=1)
        found[where] = means.reshape(-1, *found.shape[1:])

    _batch.each_block(options, batch, receive, thread_count(None), alone=False)
    unmet, demand = found[..., 0], found[..., 1]
    return unmet, (1 - unmet / np.where(demand == 0, 1, demand)).clip(0)
