"""Bounds for a wrapper, which returns no NaN, while a method is still warming up."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from aci_forecast._diagnostics._result import Result
from aci_forecast._engine import _batch
from aci_forecast._engine._doubts import STOPGAP, Doubts
from aci_forecast._engine._program import Detail
from aci_forecast._errors._scores import BuiltinScore
from aci_forecast._plugins._notices import one_warning
from aci_forecast._types import Floats
from aci_forecast.methods import Split


def usable_bounds(
    result: Result, wanted: Any, *, remedy: str, show_warnings: bool = True
) -> tuple[Floats, Floats]:
    """Return some of a result's bounds, with none missing.

    Those in warm-up come from `fill_warmup`, with a warning.

    Parameters
    ----------
    result : Result
    wanted : index
        Which forecasts to return the bounds of, as an index into ``result.forecast``.
    remedy : str
        A sentence that tells the user how to get more scores.
    show_warnings : bool, default True

    Raises
    ------
    ValueError
        If one of them has nothing to rest on.

    Examples
    --------
    >>> import aci_forecast as af
    >>> with one_warning(quiet=True):
    ...     result = af.conformalize([1, 3, 2], [0, 0, 0], method="aci", coverage=0.5)
    >>> usable_bounds(result, [-1], remedy="Pass more data.", show_warnings=False)
    (array([-3.]), array([3.]))
    """
    lower, upper = result.lower[wanted], result.upper[wanted]
    missing = np.isnan(lower)
    if not missing.any():
        return lower, upper
    lower, upper = (side[wanted] for side in fill_warmup(result))
    options = result._options
    if (
        options.has_prior(False)
        and isinstance(options.score, BuiltinScore)
        and not options.score.needs
    ):
        # Zeros that are forecast to stay zeros give the prior no unit in which to be wide.
        point = result.forecast[wanted]
        zero = np.isnan(lower) & ((point[..., None] if options.level_axis else point) == 0)
        lower, upper = np.where(zero, 0.0, lower), np.where(zero, 0.0, upper)
    if np.isnan(lower).any():
        start = "an observation or " * options.has_prior(False)
        raise ValueError(
            f"Some intervals have nothing to rest on: each needs {start}at least 1 scored forecast "
            f"of its step, and a spread for its time if the score takes one. {remedy}"
        )
    if show_warnings:
        count = int(missing.sum()) // len(options.levels)
        with one_warning(remedy):
            Doubts(options, False, Counter({STOPGAP: count})).report()
    return lower, upper


def fill_warmup(result: Result) -> tuple[Floats, Floats]:
    """Return a result's bounds, with split conformal ones from the few scores there are in warm-up.

    Bounds stay NaN where a step has no score at all, or no forecast.

    Examples
    --------
    >>> import aci_forecast as af
    >>> with one_warning(quiet=True):
    ...     result = af.conformalize([1, 3, 2], [0, 0, 0], method="aci", coverage=0.5)
    >>> fill_warmup(result)[1]
    array([nan,  1.,  3.])
    """
    options, source = result._options, result._source
    early = replace(options, method=Split(window=options.method.window), warmup=1)
    lower, upper = result.lower, result.upper
    # A group that has no score yet borrows those of all groups.
    for data in (source, replace(source, group=None)) if source.group is not None else (source,):
        stopgap = Result(early, data, _batch.run(early, data, Detail.BOUNDS, alone=True)[0])
        missing = np.isnan(lower)
        lower, upper = (
            np.where(missing, stopgap.lower, lower),
            np.where(missing, stopgap.upper, upper),
        )
    return lower, upper
