"""The sums behind a summary: one pass over each run of forecasts in time order.

They give what the functions of `aci_forecast.metrics` give, which stay plain NumPy.
"""

import math

import numpy as np

from aci_forecast._engine import _threads
from aci_forecast._kernels._jit import Loop, kernel
from aci_forecast._kernels._vectors import WIDTH, added, every, most, part, total
from aci_forecast._kernels._window import remember
from aci_forecast._types import Floats, Ints

#: Sums over a run's scored forecasts, and then figures of its order of events.
SUMS = ("n", "coverage", "miss_below", "miss_above", "mean_width", "interval_score", "pinball_loss")
ALONG_TIME = ("path_length", "regret", "strongly_adaptive_regret")

_SPAN = 100  # Of the strongly adaptive regret. It is a multiple of the vectors' width.
_ROWS_AT_ONCE = 100_000


def of_runs(
    y: Floats, lower: Floats, upper: Floats, rows: Ints, starts: Ints, levels: Floats
) -> Floats:
    """Return ``(run, column, figure)``. Run ``i`` is ``rows[starts[i]:starts[i + 1]]``.

    The bounds are ``(row, column)``, and their levels ``(run, column)``.
    """
    out, sizes = np.zeros((*levels.shape, len(SUMS + ALONG_TIME))), np.diff(starts)
    data = [np.require(array, requirements=["C", "W"]) for array in (y, lower, upper, rows)]

    def measure(runs: slice) -> None:
        room = np.empty((4, max(sizes[runs].max(), _SPAN)))
        _MEASURE(*data, starts[runs.start : runs.stop + 1], levels[runs].copy(), room, out[runs])

    # Each forecast beyond the first span costs a sum over a span.
    _MEASURE.given(levels.shape[1] * (sizes + 5 * (sizes - _SPAN).clip(0)).sum())
    _threads.threaded(measure, _threads.blocks(sizes, _ROWS_AT_ONCE), _threads.thread_count(None))
    return out


@kernel
def _pinball(shortfall: float, level: float) -> float:
    return max(level * shortfall, (level - 1) * shortfall)


@kernel
def _least_loss(radii: Floats, level: float) -> float:
    """Return the loss of the best constant, a quantile found by Hoare's method. It reorders."""
    rank, low, high = math.ceil(len(radii) * level) - 1, 0, len(radii) - 1
    while low < high:
        pivot, i, j = radii[rank], low, high
        while i <= j:
            while radii[i] < pivot:
                i += 1
            while radii[j] > pivot:
                j -= 1
            if i <= j:
                radii[i], radii[j] = radii[j], radii[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    loss = 0.0
    for radius in radii:
        loss += _pinball(radius - radii[rank], level)
    return loss


@kernel
def _worst_stretch(room: Floats, count: int, level: float) -> float:
    """Return the largest regret over a span, given the rows of radii and losses."""
    radii, losses, ranked, worst = room[0], room[1], room[2], -math.inf
    for i in range(count):
        remember(ranked, room[3], i, _SPAN, radii[i])
        if i + 1 >= _SPAN:
            best, first = ranked[math.ceil(_SPAN * level) - 1], i + 1 - _SPAN
            regret = 0.0 * part(ranked, 0)
            for j in every(0, _SPAN, WIDTH):
                shortfall = part(ranked, j) - best
                least = most(level * shortfall, (level - 1) * shortfall)
                regret = added(regret, part(losses, first + j) - least)
            worst = max(worst, total(regret))
    return worst


def _measure(
    y: Floats,
    lower: Floats,
    upper: Floats,
    rows: Ints,
    starts: Ints,
    levels: Floats,
    room: Floats,
    out: Floats,
) -> None:
    for run in range(len(levels)):
        for column in range(levels.shape[1]):
            level, n, below, above = levels[run, column], 0, 0, 0
            widths = misses = losses = path = before = 0.0
            for row in rows[starts[run] : starts[run + 1]]:
                value, low, high = y[row], lower[row, column], upper[row, column]
                if math.isnan(value) or math.isnan(low):
                    continue
                below, above, width = below + (value < low), above + (value > high), high - low
                room[0, n] = abs(value - (low + high) / 2)
                room[1, n] = loss = _pinball(room[0, n] - width / 2, level)
                widths, losses = widths + width, losses + loss
                misses += max(max(low - value, value - high), 0.0)
                path, before, n = path + abs(width - before) * (n > 0), width, n + 1
            if n:
                worst = _worst_stretch(room, n, level) if n > _SPAN else math.nan
                regret = losses - _least_loss(room[0, :n], level)
                score, found = widths + 2 / (1 - level) * misses, out[run, column]
                found[0], found[1], found[2], found[3] = n, n - below - above, below, above
                found[4], found[5], found[6] = widths, score, losses
                found[7], found[8], found[9] = path, regret, worst if n > _SPAN else regret


_MEASURE = Loop(_measure, pace=8e-6, patience=2.0)
