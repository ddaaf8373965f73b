"""Quantiles that are the ends of central intervals, and the median that goes between them."""

from dataclasses import replace
from typing import Any

import numpy as np

from aci_forecast._distribution._ladder import giving_way
from aci_forecast._engine import _batch
from aci_forecast._engine._program import Detail
from aci_forecast._engine._records import Issued
from aci_forecast._engine._threads import thread_count
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats


def follows_bias(options: Options) -> bool:
    """Tell whether the intervals move with errors that lie to one side of the forecast."""
    return options.counts or not options.symmetric or options.method._has_error_model


def medians(options: Options, panel: Any, alone: bool = False, tail: float = 0.25) -> Floats:
    """Return each forecast, or the calibrated median where the forecast lies in a ``tail``."""
    target = "total" if options.target == "total" else "step"
    issued = _run(replace(options, target=target, quantiles=(tail, 0.5, 1 - tail)), panel, alone)
    (low, median, high), point = np.moveaxis(issued.quantiles, -1, 0), _points(issued, panel)
    # The forecast of rare counts is a mean, which may round to another count than their median.
    is_far = (point < low) | (point > high) | (options.counts & ~np.isnan(median))
    return np.where(is_far, median, point)


def quantiles(options: Options, panel: Any, alone: bool, corrected: bool) -> dict[float, Floats]:
    """Return the quantiles of all forecasts by level. A band for whole paths gives no ends."""
    issued = _run(options, panel, alone)
    median = medians(options, panel, alone) if corrected else _points(issued, panel)
    found = {0.5: median.clip(issued.lower.max(axis=-1), issued.upper.min(axis=-1))}
    points = _points(issued, panel)
    for i, level in enumerate(options.levels if options.target != "path" else ()):
        ends = np.array([issued.lower[..., i], issued.upper[..., i]])
        if corrected:  # An interval that was widened to hold the forecast tells no quantiles.
            ends[:, (ends == points).any(axis=0)] = np.nan
        found |= dict(zip([(1 - level) / 2, (1 + level) / 2], ends, strict=True))
    if not corrected and options.target != "path" and len(options.levels) == 1:
        # Around a biased forecast, the ends alone would leave the middle too narrow.
        inner = _run(replace(options, coverage=(0.5,)), panel, alone)
        return giving_way({0.25: inner.lower[..., 0], 0.75: inner.upper[..., 0]}, found)
    return found


def _run(options: Options, panel: Any, alone: bool) -> Issued:
    options = replace(options, rounds=False)
    return _batch.run(options, panel, Detail.BOUNDS, thread_count(None), alone)[0]


def _points(issued: Issued, panel: Any) -> Floats:
    return issued.totals[..., 1] if issued.totals.size else panel.forecast
