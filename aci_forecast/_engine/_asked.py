"""What is asked of the engine. Totals and counts are transforms of that, and of the answer."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._engine._bounds import whole
from aci_forecast._engine._origins import Origins
from aci_forecast._engine._records import Issued
from aci_forecast._engine._scoring import Inputs, Scoring, masked
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints

NO_COVARIATES = np.empty((0, 0))
NO_PATHS = np.empty(0, np.int64)

# A count stands for all values that round to it. Its limits lie so much further out.
_HALVES = np.array([-0.5, 0.5]) * (1 - 1e-9)


class ForecastRows(NamedTuple):
    """Forecasts and what comes with them. Values are ``(row, 1)`` or ``(row, level)``."""

    forecast: Floats
    inputs: Inputs
    group: Ints
    limits: Floats | None = None  # (row, 2), NaN where there is none
    covariates: Floats | None = None  # (row, column)


class Asked(NamedTuple):
    """The forecasts that bounds are wanted for, and the values that judge them."""

    forecast: Floats  # (row, 1)
    y: Floats | None  # None while they are still to come.
    inputs: Inputs
    group: Ints
    limits: Floats  # (row or 1, 2)
    covariates: Floats
    steps: Floats  # Each step's own forecast,
    anchor: Floats  # and the sum of those in the unit of the history.
    last: Ints = NO_PATHS  # As in `Rows`.
    #: What each transform does to the answer, the outermost first.
    afterwards: tuple[Callable[[Issued], Issued], ...] = ()


def of_steps(options: Options, scoring: Scoring, given: ForecastRows, y: Floats | None) -> Asked:
    """Ask for each step on its own."""
    forecast, inputs, group, own, covariates = given
    forecast, limits = masked(forecast, inputs), np.array([options.finite_limits])
    if own is not None:
        limits = np.where(np.isnan(own), limits, own).clip(*limits[0])
        if options.counts:
            limits = np.column_stack([np.ceil(limits[:, 0]), np.floor(limits[:, 1])])
    covariates = NO_COVARIATES if covariates is None else covariates
    anchor = scoring.in_history_unit(forecast)
    return Asked(forecast, y, inputs, group, limits, covariates, forecast, anchor)


def as_totals(asked: Asked, origins: Origins, scoring: Scoring, given: Floats) -> Asked:
    """Ask for running totals instead. Those of y and of the ``given`` forecasts come back too."""
    add, rows = origins.totals, len(asked.forecast)
    totals = None if asked.y is None else add(np.hstack([asked.y, given]))
    never_negative = np.maximum(asked.limits[:, 0], scoring.above) >= 0

    def afterwards(issued: Issued) -> Issued:
        if never_negative.any():  # Then no total can fall from one step to the next.
            rising: dict[str, Any] = {
                name: origins.rising(getattr(issued, name), never_negative)
                for name in ("lower", "upper", "quantiles")
            }
            issued = issued._replace(**rising)
        return issued if totals is None else issued._replace(totals=totals)

    covariates = asked.covariates
    return asked._replace(
        forecast=scoring.scorable(add(asked.forecast)),
        y=None if totals is None else scoring.scorable(totals[:, :1]),
        inputs={name: add(values) for name, values in asked.inputs.items()},
        limits=np.nan_to_num(add(np.broadcast_to(asked.limits, (rows, 2)))),
        covariates=add(covariates) / add(np.ones((rows, 1))) if covariates.size else covariates,
        anchor=add(asked.anchor),
        afterwards=(*asked.afterwards, afterwards),
    )


def as_counts(asked: Asked, options: Options) -> Asked:
    """Let each count fill the unit around it. The answer is rounded, unless that is not wanted."""

    def afterwards(issued: Issued) -> Issued:
        is_corrected = options.method._has_error_model
        return issued._replace(
            lower=whole(issued.lower),
            upper=whole(issued.upper),
            quantiles=whole(issued.quantiles),
            centre=np.maximum(issued.centre, 0) if is_corrected else issued.centre,
        )

    more = (afterwards,) if options.rounds else ()
    return asked._replace(limits=asked.limits + _HALVES, afterwards=asked.afterwards + more)
