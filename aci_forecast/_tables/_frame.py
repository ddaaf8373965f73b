"""Intervals for a long table of forecasts."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._engine import _threads
from aci_forecast._inputs._options import Options, split_limits
from aci_forecast._results._result import Result
from aci_forecast._scores import Score
from aci_forecast.methods import Method

if TYPE_CHECKING:
    from aci_forecast._tables._job import Job


def conformalize_frame(
    table: Any,
    *,
    backtest: Any = None,
    history: Any = None,
    method: str | Method = "auto",
    coverage: float | Sequence[float] = 0.9,
    warmup: int | None = None,
    symmetric: bool = True,
    score: str | Score = "absolute",
    limits: tuple[float | str | None, float | str | None] | None = None,
    target: str = "step",
    quantiles: float | Sequence[float] | None = None,
    counts: bool = False,
    total_every: int | None = None,
    censored: str | None = None,
    models: str | Sequence[str] | None = None,
    id_col: str | Sequence[str] | None = "unique_id",
    aggregate: Sequence[Sequence[str]] | None = None,
    time_col: str = "ds",
    cutoff_col: str | None = "cutoff",
    target_col: str = "y",
    freq: Any = None,
    step_col: str | None = None,
    pool: bool | str = False,
    groups: str | None = None,
    covariates: str | Sequence[str] | None = None,
    spread: str | None = None,
    lower: str | Sequence[str] | None = None,
    upper: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> Any:
    """Add intervals to a long table of forecasts, such as StatsForecast's ``cross_validation``.

    A forecast learns only from rows of its series, or its pool, whose time is at most its cutoff.
    Rows may come in any order, and a row whose observation is not known yet gets an interval too.

    Parameters
    ----------
    table : pandas, polars, pyarrow, Dask or Spark table
        One row per series, cutoff and time forecast. A lazy table stays lazy.
    backtest : table, optional
        Earlier forecasts of the same models to learn from, such as ``cross_validation`` returns.
    history : table, optional
        The id, the time and the observation. Its values count over those of the other tables.
        With ``backtest`` or ``history``, ``table`` needs no observations and no cutoffs: its
        forecasts then start from each series' last observation.
    method, coverage, warmup, symmetric, score, target, quantiles, counts, total_every
        As in `conformalize`. `Auto` takes its period from the times.
    limits : (low, high), optional
        The smallest and the largest possible value: None, a number, or the name of a column.
    censored : str, optional
        A column that is True where the truth was ``y`` or more. Any table with ``y`` may have it.
    models : str or list of str, optional
        The columns of point forecasts. By default every numeric column with no other role.
    id_col : str, list of str or None, default "unique_id"
        The series. If the table has no column "unique_id", it is one series.
    aggregate : list of lists of str, optional
        Adds rows for sums of series, each calibrated on its own errors. Each list has the id
        columns that a sum keeps, so ``[]`` is the sum of all. Its other ids are empty.
    time_col : str, default "ds"
        The time forecast: whole numbers, dates, periods, or dates as text.
    cutoff_col : str or None, default "cutoff"
        The last time that the forecaster saw. Without it, forecasts are one step ahead.
    target_col : str, default "y"
        The observation.
    freq : str, pandas offset or int, optional
        The length of a step, such as "D", "B" or "MS". By default each series' first times show it.
    step_col : str, optional
        A column that says how many steps ahead each row is, from 1.
    pool : bool or str, default False
        Let series learn from each other's errors: all of them, or those with the same label in
        this column. The series of a pool share one calendar.
    groups, spread : str, optional
        Columns that hold these arguments of `conformalize`.
    covariates : str or list of str, optional
        Columns of what was known of each row's time at its cutoff, as in `conformalize`. Those of
        text or of a categorical type are categories.
    lower, upper : str or list of str, optional
        For ``score="quantile"``, the columns of the model's own bounds: one, or one per level.
        By default ``<model>-lo-90`` and so on.
    n_jobs : int, optional
        Threads to use. By default all cores, or one for each task on a cluster.

    Returns
    -------
    table
        Of the same type, plus ``<model>-lo-90`` and ``<model>-hi-90`` for each model and level,
        and ``<model>-q-95`` for each quantile. Totals come as ``<model>-total``,
        ``<model>-total-lo-90`` and so on.
        A missing bound is NaN in pandas and Dask, and null elsewhere.
        Columns of those names are replaced. A local table keeps its row order and index.
        Sums follow its rows, and the index then starts afresh.

    Examples
    --------
    >>> import pandas as pd
    >>> import aci_forecast as af
    >>> table = pd.DataFrame({"ds": range(30), "y": [12.0] * 29 + [None], "forecast": 10.0})
    >>> af.conformalize_frame(table, method="split").tail(1)
        ds   y  forecast  forecast-lo-90  forecast-hi-90
    29  29 NaN      10.0             8.0            12.0
    """
    arguments = dict(locals())
    from aci_forecast._tables import _lazy

    job, tables = _request(**arguments)
    lazy = _lazy.with_bounds(job, tables, one_thread=n_jobs is None)
    return job(**tables) if lazy is None else lazy


def frame_result(
    table: Any, *, model: str | None = None, weights: bool = False, **options: Any
) -> Result:
    """Calibrate one model of a local table, and return a `Result` to summarise and plot.

    Parameters
    ----------
    table : pandas, polars or pyarrow table
    model : str, optional
        The column of point forecasts. Needed if there are several.
    weights : bool, default False
        Whether to record the experts' weights.
    **options
        As in `conformalize_frame`.

    Returns
    -------
    Result
        Its arrays follow the rows of ``table``. Summaries and plots cover the backtest too.

    Examples
    --------
    >>> import pandas as pd
    >>> import aci_forecast as af
    >>> table = pd.DataFrame({"ds": range(30), "y": 12.0, "forecast": 10.0})
    >>> af.frame_result(table, method="split").summary()["mean_width"].tolist()
    [4.0]
    """
    job, given = _request(
        table=table, **_with_defaults("frame_result", {"models": model} | options)
    )
    (result,) = job.results(_checks.flag("weights", weights), True, **given).values()
    return result


def frame_results(table: Any, **options: Any) -> dict[Any, Result]:
    """Do as `frame_result` for each model, by its name."""
    job, given = _request(table=table, **_with_defaults("frame_results", options))
    return job.results(False, False, **given)


def reorder_points(
    table: Any,
    *,
    lead_time: int | str,
    service: float | str = 0.95,
    stock: float | str | None = None,
    **options: Any,
) -> Any:
    """Return for each product the stock that lasts through its lead time at its service level.

    That is a quantile of the total demand over the first steps of its latest forecast.

    Parameters
    ----------
    table : pandas, polars or pyarrow table
        Forecasts of demand, as for `conformalize_frame`.
    lead_time : int or str
        How many steps the stock must last, or the column of ``table`` that says so.
    service : float or str, default 0.95
        The wanted chance of no stock-out in that time, or its column.
    stock : float or str, optional
        A stock to judge, or its column.
    **options
        As in `conformalize_frame`, such as ``backtest``, ``history``, ``counts``, ``censored`` and
        ``pool``. By default ``limits`` is ``(0, None)``.

    Returns
    -------
    table
        Each product's row at its lead time, plus ``<model>-total`` and ``<model>-reorder-point``.
        With ``stock``, also the expected ``<model>-shortage`` and the ``<model>-fill-rate``.

    Examples
    --------
    >>> import pandas as pd
    >>> import aci_forecast as af
    >>> table = pd.DataFrame({"ds": range(60), "y": [3, 5] * 30, "forecast": 4.0})
    >>> af.reorder_points(table, lead_time=1, counts=True)
       ds  y  forecast  forecast-total  forecast-reorder-point
    0  59  5       4.0             4.0                     5.0
    """
    from aci_forecast._tables import _reordering

    # The interval is not returned. At so low a level it gives no reason for a warning.
    fixed = {"coverage": 0.5, "target": "total", "quantiles": None, "total_every": None}
    fixed |= {"aggregate": None}  # A sum has no lead time of its own.
    options = _with_defaults("reorder_points", {"limits": (0, None)} | options, list(fixed))
    job, given = _request(table=table, **options | fixed)
    terms = {"lead_time": lead_time, "service": service, "stock": stock}
    return _reordering.reorder_points(job, given, terms)


def _with_defaults(name: str, options: dict[str, Any], fixed: Sequence[str] = ()) -> dict[str, Any]:
    """Complete the options of `conformalize_frame` for a function that takes all but some."""
    defaults = conformalize_frame.__kwdefaults__ or {}
    if unknown := sorted(options.keys() - (defaults.keys() - set(fixed))):
        raise TypeError(f"{name}() got an unexpected keyword argument {unknown[0]!r}")
    return defaults | options


def _request(**arguments: Any) -> tuple["Job", dict[str, Any]]:
    """Sort the arguments of `conformalize_frame` into a job and the tables that were given."""
    from aci_forecast._calendar._frequency import read_freq
    from aci_forecast._tables._job import Job
    from aci_forecast._tables._roles import Roles

    def take(*names: str) -> dict[str, Any]:
        return {name: arguments.pop(name) for name in names}

    tables = take("table") | {k: v for k, v in take("backtest", "history").items() if v is not None}
    fixed, by_row = split_limits(arguments.pop("limits"))
    shared = take("method", "coverage", "warmup", "symmetric", "score", "target", "quantiles")
    options = Options.of(**shared, **take("counts", "total_every"), limits=fixed)
    freq, threads = arguments.pop("freq"), _threads.thread_count(arguments.pop("n_jobs"))
    pool, aggregate = arguments.pop("pool"), arguments.pop("aggregate")
    is_flag = isinstance(pool, bool | np.bool_)
    roles = Roles(
        inputs=take("spread", "lower", "upper"),
        pool=None if is_flag else pool,
        limits=by_row,
        **arguments,
    )
    freq = None if freq is None else read_freq(freq)
    return Job(options, roles, freq, is_flag and bool(pool), threads, aggregate), tables
