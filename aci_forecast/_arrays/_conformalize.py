"""Intervals for forecasts that already exist."""

from __future__ import annotations  # help() would spell ArrayLike out at great length.

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast import _checks
from aci_forecast._arrays._covariates import by_forecast
from aci_forecast._arrays._panel import Panel
from aci_forecast._arrays._reading import as_panel, censored_flags, earlier
from aci_forecast._engine import _batch, _threads
from aci_forecast._engine._program import Detail
from aci_forecast._inputs import _censoring, _groups
from aci_forecast._inputs._options import Options, split_limits
from aci_forecast._results._result import Result, Source
from aci_forecast._scores import Score
from aci_forecast.methods import Method


def conformalize(
    y: ArrayLike,
    forecast: ArrayLike,
    *,
    method: str | Method = "auto",
    coverage: float | Sequence[float] = 0.9,
    warmup: int | None = None,
    symmetric: bool = True,
    score: str | Score = "absolute",
    limits: tuple[ArrayLike | None, ArrayLike | None] | None = None,
    target: str = "step",
    quantiles: float | Sequence[float] | None = None,
    counts: bool = False,
    total_every: int | None = None,
    censored: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    covariates: ArrayLike | None = None,
    spread: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    history: ArrayLike | None = None,
    pool: bool | ArrayLike | Mapping[Any, Any] = False,
    weights: bool = False,
    n_jobs: int | None = None,
) -> Result:
    """Walk through past forecasts, and give each the interval that was knowable at the time.

    Parameters
    ----------
    y : array_like of shape (time,) or (series, time)
        Observations, NaN where missing. A Series or DataFrame has time down its rows. Pandas
        inputs are aligned by index, over the rows that ``y`` or ``forecast`` has.
    forecast : array_like
        Point forecasts in ``y``'s shape, or that and a last axis of steps: ``forecast[t, k]``
        predicts ``y[t + k]`` and was made before ``y[t]`` was seen.
    method : str or Method, default "auto"
        "auto", "aci", "agaci", "faci", "sfogd", "saocp", "pi", "split", or an instance.
    coverage : float or sequence of float, default 0.9
        The share of observations to hold. A sequence adds a last axis to the bounds.
    warmup : int, optional
        How many scores each step collects before its first interval. Bounds are NaN until then.
        By default 20, but none for `Auto`, which starts from a prior that rests on ``y``'s own
        history.
    symmetric : bool, default True
        If False, each side is calibrated on its own to miss half as often.
    score : str or Score, default "absolute"
        "absolute", "log", "log1p", "scaled" (needs ``spread``), "quantile" (needs ``lower`` and
        ``upper``), or your own.
    limits : (low, high), optional
        The smallest and the largest value that one step can have. Each is None, a number, or a
        value per row: in the shape of ``y`` or of time alone it holds for all steps of the row's
        forecast, and in ``forecast``'s shape for one. NaN is no limit.
    target : {"step", "total", "path"}, default "step"
        What an interval is for: ``y[t + k]``, the running total ``y[t] + ... + y[t + k]``, or all
        steps of one forecast at once.
    quantiles : float or sequence of float, optional
        Levels of quantiles to issue as well, each calibrated on its own tail. They are those of
        the totals if those are the target, and else of single steps.
    counts : bool, default False
        True if ``y`` is whole and not negative. Bounds, quantiles and samples then are too.
    total_every : int, optional
        With ``target="total"``, the total starts afresh every so many steps.
    censored : array_like of bool, optional
        In ``y``'s shape: True where the truth was ``y`` or more, as when a product sold out. It may
        cover ``history`` too, before ``y``.
    groups : array_like, optional
        A label for each observation, in the shape of ``y`` or of time alone. Each label is
        calibrated, and warms up, on its own. Let them run past the end of ``y`` to label the last
        forecasts' targets, or use ``forecast``'s shape.
    covariates : array_like of shape (time,), (time, k) or (series, time, k), optional
        What was known of each time when it was forecast: numbers, flags or categories, with gaps.
        They may run past the end of ``y``. Values that differ from one origin to the next take
        ``forecast``'s shape and k. At most 32, a category counting once for each label. For `Auto`
        and `ACI`.
    spread : array_like, optional
        The expected size of each forecast's error, up to a factor.
    lower, upper : array_like, optional
        The model's own bounds in ``forecast``'s shape, or that and a last axis of levels.
    history : array_like, optional
        The observations just before ``y``, in its layout. They count as rows of ``y`` without a
        forecast do, but are not part of the result.
    pool : bool or array_like, default False
        True lets all series learn from each other's errors, and a label per series lets those
        that share a label. Beside a DataFrame the labels may be a dict or Series. `Auto` only.
    weights : bool, default False
        Whether to record the experts' weights.
    n_jobs : int, optional
        Threads to use; all cores by default. The result does not depend on it, beyond rounding.

    Returns
    -------
    Result
        With ``lower`` and ``upper`` in ``forecast``'s shape.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(size=2000) * np.linspace(1, 5, 2000)
    >>> result = af.conformalize(y, np.zeros(2000), coverage=[0.8, 0.9])
    >>> result.lower.shape
    (2000, 2)
    >>> result.summary()["coverage"].round(1).tolist()
    [0.8, 0.9]
    """
    fixed, _ = split_limits(limits)
    options = Options.of(
        method, coverage, warmup, symmetric, score, fixed, target, quantiles, counts, total_every
    )
    threads = _threads.thread_count(n_jobs)
    panel = panel_of(
        options, y, forecast, limits, history, pool, groups, covariates, spread, lower, upper
    )
    if censored is not None:
        censor(options, panel, censored_flags(censored, panel, getattr(history, "index", None)))
    return calibrate(options, panel, _checks.flag("weights", weights), threads)


def panel_of(
    options: Options,
    y: Any,
    forecast: Any,
    limits: Any,
    history: Any,
    pool: Any,
    groups: Any = None,
    covariates: Any = None,
    spread: Any = None,
    lower: Any = None,
    upper: Any = None,
) -> Panel:
    """Check the data of `conformalize`, and lay all of it out."""
    inputs = {"spread": spread, "lower": lower, "upper": upper}
    panel = as_panel(options, y, forecast, inputs, groups, split_limits(limits)[1])
    panel.pool = _groups.pools(pool, len(panel.y), panel.names)
    if covariates is not None:
        panel.covariates = by_forecast(covariates, panel)
    if history is not None:
        panel.history = earlier(options, history, panel)
    return panel


def censor(options: Options, panel: Panel, flags: Any) -> None:
    """Replace a panel's censored values, given ``(series, time)`` flags for its history and y."""
    y = panel.y if panel.history is None else np.hstack([panel.history, panel.y])
    before, forecast = y.shape[1] - panel.y.shape[1], np.full(y.shape, np.nan)
    forecast[:, before:] = _censoring.nearest(panel.forecast)
    panel.least = np.where(flags[:, before:], panel.y, np.nan)
    y, state = _censoring.imputed_rows(options, y, forecast, flags)
    _censoring.warn_if_mostly_censored(state)
    history, panel.y = np.hsplit(y, [before])
    panel.history = None if panel.history is None else history


def calibrate(options: Options, source: Source, weights: bool, threads: int) -> Result:
    """Calibrate checked data, and warn if its latest intervals rest on little."""
    issued, doubts = _batch.run(
        options, source, Detail.WEIGHTS if weights else Detail.BOUNDS, threads
    )
    doubts.report()
    return Result(options, source, issued)
