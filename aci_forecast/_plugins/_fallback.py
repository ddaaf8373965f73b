"""Bounds, quantiles and samples for a wrapper, which returns no NaN even during a warm-up."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from aci_forecast._engine import _batch
from aci_forecast._engine._doubts import STOPGAP, Doubts
from aci_forecast._engine._notices import one_warning
from aci_forecast._engine._program import Detail
from aci_forecast._inputs._options import Options
from aci_forecast._results._result import Result, Source
from aci_forecast._samples._drawing import Sampler
from aci_forecast._scores import BuiltinScore
from aci_forecast._types import Floats
from aci_forecast.methods import Split

_Run = Callable[[Options, Source], Floats]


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

    def read(found: Result) -> Floats:
        return np.stack([found.lower[wanted], found.upper[wanted]], axis=-1)

    values = _usable(result, wanted, read(result), _rerun(read), remedy, show_warnings)
    return values[..., 0], values[..., 1]


def usable_quantiles(
    result: Result, wanted: Any, *, remedy: str, show_warnings: bool = True
) -> Floats:
    """Return some of a result's quantiles, as `usable_bounds` does its bounds.

    Examples
    --------
    >>> import aci_forecast as af
    >>> with one_warning(quiet=True):
    ...     result = af.conformalize([1, 3, 2], [0, 0, 0], method="aci", quantiles=[0.1, 0.9])
    >>> usable_quantiles(result, [-1], remedy="Pass more data.", show_warnings=False)
    array([[1., 3.]])
    """

    def read(found: Result) -> Floats:
        if found.quantiles is None:
            raise ValueError("result must have been calibrated with quantiles=, got none.")
        return found.quantiles[wanted]

    return _usable(result, wanted, read(result), _rerun(read), remedy, show_warnings)


def usable_samples(
    result: Result,
    wanted: Any,
    n: int,
    random_state: Any = None,
    *,
    remedy: str,
    show_warnings: bool = True,
) -> Floats:
    """Return ``n`` samples of some forecasts on a new last axis, as `usable_bounds` does bounds.

    Those of one origin form paths, as in `Result.sample`, from what was known at that origin.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> result = af.conformalize(np.random.default_rng(0).normal(size=99), np.zeros((99, 3)))
    >>> usable_samples(result, [50, 60], 500, random_state=0, remedy="Pass more data.").shape
    (2, 3, 500)
    """
    shape = result._source.forecast.shape
    places = result._source.restore(np.arange(np.prod(shape)).reshape(shape))[wanted]

    def draw(options: Options, source: Source, alone: bool = True) -> Floats:
        return Sampler(options, n, random_state).at(source, np.asarray(places), alone)

    drawn = draw(result._options, result._source, alone=False)
    return _usable(result, wanted, drawn, draw, remedy, show_warnings)


def _rerun(read: Callable[[Result], Floats]) -> _Run:
    return lambda options, source: read(
        Result(options, source, _batch.run(options, source, Detail.BOUNDS, alone=True)[0])
    )


def _filled(result: Result, values: Floats, run: _Run) -> Floats:
    """Replace missing values by what split conformal prediction gives without a warm-up."""
    options, source = result._options, replace(result._source, covariates=None)
    early = replace(options, method=Split(window=options.method.window), warmup=1)
    # A group that has no score yet borrows those of all groups.
    for data in (source, replace(source, group=None)) if source.group is not None else (source,):
        values = np.where(np.isnan(values), run(early, data), values)
    return values


def _usable(
    result: Result, wanted: Any, values: Floats, run: _Run, remedy: str, show_warnings: bool
) -> Floats:
    """Fill in values that have the wanted forecasts' axes and more, or raise."""
    missing = np.isnan(values)
    if not missing.any():
        return values
    options, point = result._options, np.asarray(result.forecast[wanted])
    values, further = _filled(result, values, run), tuple(range(point.ndim, values.ndim))
    if (
        options.has_prior(False)
        and isinstance(options.score, BuiltinScore)
        and not options.score.needs
    ):
        # Zeros that are forecast to stay zeros give the prior no unit in which to be wide.
        values = np.where(np.isnan(values) & (np.expand_dims(point, further) == 0), 0.0, values)
    if np.isnan(values).any():
        start = "an observation or " * options.has_prior(False)
        raise ValueError(
            f"Some intervals have nothing to rest on: each needs {start}at least 1 scored forecast "
            f"of its step, and a spread for its time if the score takes one. {remedy}"
        )
    if show_warnings:
        count = int(missing.any(axis=further).sum())
        with one_warning(remedy):
            Doubts(options, False, Counter({STOPGAP: count})).report()
    return values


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

    def read(found: Result) -> Floats:
        return np.array([found.lower, found.upper])

    lower, upper = _filled(result, read(result), _rerun(read))
    return lower, upper
