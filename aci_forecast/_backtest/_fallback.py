"""Stand in for missing bounds, since a wrapper returns no NaN even during a warm-up."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from aci_forecast._engine._doubts import STOPGAP, Doubts
from aci_forecast._inputs._options import Options
from aci_forecast._scores import BuiltinScore
from aci_forecast._types import Floats
from aci_forecast.methods import Split

#: Gives the same values under other options, and for each series on its own.
Rerun = Callable[[Options, Any], Floats]


def _filled(options: Options, source: Any, values: Floats, run: Rerun) -> Floats:
    """Replace missing values by what split conformal prediction gives without a warm-up."""
    source = replace(source, covariates=None)
    early = replace(options, method=Split(window=options.method.window), warmup=1)
    # A group that has no score yet borrows those of all groups.
    for data in (source, replace(source, group=None)) if source.group is not None else (source,):
        values = np.where(np.isnan(values), run(early, data), values)
    return values


def usable(options: Options, source: Any, point: Floats, values: Floats, run: Rerun) -> Floats:
    """Fill in what can be filled of values that have the point forecasts' axes and more."""
    values, score = _filled(options, source, values, run), options.score
    if options.has_prior(False) and isinstance(score, BuiltinScore) and not score.needs:
        # Zeros that are forecast to stay zeros give the prior no unit in which to be wide.
        is_zero = np.expand_dims(point, tuple(range(point.ndim, values.ndim))) == 0
        values = np.where(np.isnan(values) & is_zero, 0.0, values)
    return values


def report(options: Options, count: int) -> None:
    """Report that so many intervals were filled in."""
    if count:
        Doubts(options, False, Counter({STOPGAP: count})).report()


def nothing_to_rest_on(options: Options, remedy: str) -> str:
    """Return why some values could not be filled in."""
    start = "an observation or " * options.has_prior(False)
    return (
        f"Some intervals have nothing to rest on: each needs {start}at least 1 scored forecast "
        f"of its step, and a spread for its time if the score takes one. {remedy}"
    )
