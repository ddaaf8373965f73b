"""The sums behind a summary, for many runs of forecasts at once."""

import numpy as np

from aci_forecast import _losses
from aci_forecast._engine import _threads
from aci_forecast._types import Floats, Ints

#: Sums over a run's scored forecasts, and then figures of its order of events.
SUMS = ("n", "coverage", "miss_below", "miss_above", "mean_width", "interval_score", "pinball_loss")
ALONG_TIME = ("path_length", "regret", "strongly_adaptive_regret")

_SPAN = 100  # Of the strongly adaptive regret.
_ROWS_AT_ONCE = 100_000


def of_runs(
    y: Floats, lower: Floats, upper: Floats, rows: Ints, starts: Ints, levels: Floats
) -> Floats:
    """Return ``(run, column, figure)``. Run ``i`` is ``rows[starts[i]:starts[i + 1]]``.

    The bounds are ``(row, column)``, and their levels ``(run, column)``.
    """
    out = np.zeros((*levels.shape, len(SUMS + ALONG_TIME)))

    def measure(runs: slice) -> None:
        ends = starts[runs.start : runs.stop + 1]
        own = rows[ends[0] : ends[-1]]
        for column in range(levels.shape[1]):
            values = np.array([y[own], lower[own, column], upper[own, column]])
            scored = np.flatnonzero(~np.isnan(values[:2]).any(axis=0))
            firsts = scored.searchsorted(ends - ends[0])
            # Runs with the same level and equally many scores make one array.
            sizes, of_runs = np.diff(firsts), levels[runs, column]
            for size, level in {*zip(sizes.tolist(), of_runs.tolist(), strict=True)}:
                alike = np.flatnonzero((sizes == size) & (of_runs == level))
                if size:
                    own_values = values[:, scored[firsts[alike, None] + np.arange(size)]]
                    out[runs.start + alike, column] = _figures(own_values, level).T

    blocks = _threads.blocks(np.diff(starts), _ROWS_AT_ONCE)
    _threads.threaded(measure, blocks, _threads.thread_count(None))
    return out


@np.errstate(over="ignore", invalid="ignore")  # A bound may be the largest float.
def _figures(values: Floats, level: float) -> Floats:
    """Return the figures of y and its two bounds, which are ``(run, time)`` each."""
    y, lower, upper = values
    below, above, width = y < lower, y > upper, upper - lower
    outside = np.maximum(np.maximum(lower - y, y - upper), 0)
    issued, needed = width / 2, np.abs(y - (lower + upper) / 2)
    terms = (
        *(np.ones(y.shape), ~below & ~above, below, above),
        *(width, width + 2 / (1 - level) * outside, _losses.pinball(issued, needed, level)),
        np.abs(np.diff(width)),
    )
    regret = _losses.regret(issued, needed, level)
    worst = _losses.worst_regret(issued, needed, level, _SPAN)
    return np.array([*(term.sum(axis=1) for term in terms), regret, worst])
