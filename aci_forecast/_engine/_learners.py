"""What the method's scan tells a learner of a row, and reports of its answer."""

import math

from aci_forecast._engine._records import (
    SOUND,
    THIN,
    WARMING_UP,
    Issued,
    Rows,
    supports,
)
from aci_forecast._kernels._arithmetic import at_level
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Record
from aci_forecast.methods._rule import LOWER, UPPER


@kernel
def note_forecast(pending: Record, rows: Rows, row: int, level: int) -> None:
    """Keep what the learner will need when the forecast's score arrives."""
    pending.point = rows.point[row, 0]
    pending.point_below = at_level(rows.point_below, row, level)
    pending.point_above = at_level(rows.point_above, row, level)


@kernel
def note_covariates(pending: Record, rows: Rows, row: int) -> None:
    """Keep a forecast's covariates. A missing one counts as 0."""
    for i, value in enumerate(rows.covariates[row]):
        pending.covariates[i] = 0.0 if math.isnan(value) else value


@kernel
def kept(settings: Record, scores: int) -> int:
    """Return how many of a learner's scores its intervals rest on."""
    return min(scores, settings.window) if settings.ranks else scores


@kernel
def doubt(settings: Record, state: Record, pending: Record) -> int:
    """Return what is amiss with the interval that a learner has just been asked for."""
    if not pending.issued:
        return WARMING_UP
    return SOUND if supports(kept(settings, state.count), state.coverage) else THIN


@kernel
def note_doubt(settings: Record, lane: Record, time: int, doubt: int, copy: int) -> None:
    """Keep what is amiss with a lane's latest forecast. Its first learner has been through all."""
    if copy == 0 and not settings.ordered:
        lane.latest, lane.doubt = time, doubt
    elif time == lane.latest:
        lane.doubt = max(lane.doubt, doubt)


@kernel
def report(out: Issued, row: int, level: int, side: int, state: Record, pending: Record) -> None:
    """Write out a learner's answer, with its experts' weights if they were asked for."""
    if not pending.issued:
        report_nothing(out, row, level, side)
        return
    if state.side != UPPER:
        out.lower[row, level] = pending.lower
    if state.side != LOWER:
        out.upper[row, level] = pending.upper
    if out.theta.shape[2]:
        out.theta[row, level, side] = pending.theta
    for k in range(out.weights.shape[3]):
        out.weights[row, level, side, k] = pending.weights[k]


@kernel
def report_nothing(out: Issued, row: int, level: int, side: int) -> None:
    """Write out that there is no interval."""
    out.lower[row, level] = out.upper[row, level] = math.nan
    if out.theta.shape[2]:
        out.theta[row, level, side] = math.nan
    for k in range(out.weights.shape[3]):
        out.weights[row, level, side, k] = math.nan
