"""Intervals for a long table of forecasts."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from aci_forecast._arrays._conformalize import calibrate
from aci_forecast._diagnostics._result import Result
from aci_forecast._engine import _batch
from aci_forecast._errors._scores import Score
from aci_forecast._inputs import _checks
from aci_forecast._inputs._options import Options
from aci_forecast._plugins import _registry
from aci_forecast.methods import Method

if TYPE_CHECKING:
    from aci_forecast._tables._job import Job


def conformalize_frame(
    table: Any,
    *,
    method: str | Method = "auto",
    coverage: float | Sequence[float] = 0.9,
    warmup: int = 20,
    symmetric: bool = True,
    score: str | Score = "absolute",
    limits: tuple[float | None, float | None] | None = None,
    models: str | Sequence[str] | None = None,
    id_col: str | None = "unique_id",
    time_col: str = "ds",
    cutoff_col: str | None = "cutoff",
    target_col: str = "y",
    groups: str | None = None,
    spread: str | None = None,
    lower: str | Sequence[str] | None = None,
    upper: str | Sequence[str] | None = None,
    n_jobs: int | None = None,
) -> Any:
    """Add intervals to a long table of forecasts, such as StatsForecast's ``cross_validation``.

    A forecast learns only from rows of its own series and step whose time is at most its cutoff.
    Rows may come in any order, and a row whose observation is not known yet gets an interval too.

    Parameters
    ----------
    table : pandas, polars, pyarrow, Dask or Spark table
        One row per series, cutoff and time forecast. Dask and Spark tables stay lazy.
    method, coverage, warmup, symmetric, score, limits
        As in `conformalize`. `Auto` takes its period from the times.
    models : str or list of str, optional
        The columns of point forecasts. By default every numeric column with no other role.
    id_col : str or None, default "unique_id"
        The series. If the table has no such column, it is one series.
    time_col : str, default "ds"
        The time forecast: whole numbers, dates, periods or ISO text.
    cutoff_col : str or None, default "cutoff"
        The last time that the forecaster saw. Without it, forecasts are one step ahead.
    target_col : str, default "y"
        The observation.
    groups, spread : str, optional
        Columns that hold these arguments of `conformalize`.
    lower, upper : str or list of str, optional
        For ``score="quantile"``, the columns of the model's own bounds: one, or one per level.
        By default ``<model>-lo-90`` and so on.
    n_jobs : int, optional
        Threads to use. By default all cores, or one for each task on a cluster.

    Returns
    -------
    table
        Of the same type, plus ``<model>-lo-90`` and ``<model>-hi-90`` for each model and level.
        Columns of those names are replaced. A local table keeps its row order and index.

    Examples
    --------
    >>> import pandas as pd
    >>> import aci_forecast as af
    >>> table = pd.DataFrame({"ds": range(30), "y": [12.0] * 29 + [None], "forecast": 10.0})
    >>> af.conformalize_frame(table, method="split").tail(1)
        ds   y  forecast  forecast-lo-90  forecast-hi-90
    29  29 NaN      10.0             8.0            12.0
    """
    from aci_forecast._tables._job import as_frame, is_local

    job = _job(
        method=method,
        coverage=coverage,
        warmup=warmup,
        symmetric=symmetric,
        score=score,
        limits=limits,
        models=models,
        id_col=id_col,
        time_col=time_col,
        cutoff_col=cutoff_col,
        target_col=target_col,
        groups=groups,
        spread=spread,
        lower=lower,
        upper=upper,
        n_jobs=n_jobs,
    )
    if not is_local(table):
        plan = (replace(job, threads=1) if n_jobs is None else job).plan
        lazy = _registry.first_answer("aci_forecast_spread_table", table=table, plan=plan)
        if lazy is not None:
            return lazy
    return job.resolved(as_frame(table))(table)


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
        Its arrays follow the table's rows.

    Examples
    --------
    >>> import pandas as pd
    >>> import aci_forecast as af
    >>> table = pd.DataFrame({"ds": range(30), "y": 12.0, "forecast": 10.0})
    >>> af.frame_result(table, method="split").summary()["mean_width"].tolist()
    [4.0]
    """
    from aci_forecast._tables._job import as_frame

    arguments: dict[str, Any] = (conformalize_frame.__kwdefaults__ or {}) | {"models": model}
    frame = as_frame(table)
    job = _job(**arguments | options).resolved(frame)
    if len(job.models) > 1:
        raise ValueError(f"model must name one of the forecast columns {job.models}, got None.")
    ((_, source),) = job.sources(frame, copy=True)
    return calibrate(job.options, source, _checks.flag("weights", weights), job.threads)


def _job(*, n_jobs: int | None, **arguments: Any) -> "Job":
    from aci_forecast._tables._job import Job

    shared = ("method", "coverage", "warmup", "symmetric", "score", "limits")
    options = Options.of(**{name: arguments.pop(name) for name in shared})
    inputs = {name: arguments.pop(name) for name in ("spread", "lower", "upper")}
    return Job(options, inputs=inputs, threads=_batch.thread_count(n_jobs), **arguments)
