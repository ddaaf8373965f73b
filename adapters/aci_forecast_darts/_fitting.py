"""Fit the base as the user would, and a holdout model beside it."""

from typing import Any

from darts import TimeSeries

from aci_forecast import plugins
from aci_forecast_darts import _arguments, _bases
from aci_forecast_darts._forecasts import Data, filled, has_holes, outcome
from aci_forecast_darts._holdout import HoldoutModel
from aci_forecast_darts._origins import cal_origin
from aci_forecast_darts._training import Training


def fit(
    base: Any,
    training: Training,
    series: Any,
    arguments: dict[str, Any],
    cal_start: Any,
    holdout: int,
) -> HoldoutModel | None:
    """Fit the base, and return a holdout model if one is needed and can be sound."""
    whole, earlier = _arguments.finite(_arguments.listed(series)), None
    wants_holdout_model = (
        _bases.is_reusable(base)
        and training.matters
        and any((cal_origin(cal_start, one, within=False) or 0) < len(one) for one in whole)
    )
    if wants_holdout_model and _bases.builds_on_earlier_fits(base):
        if training.seen is None:  # Any holdout may be data that it has seen.
            wants_holdout_model = False
        else:
            earlier = _bases.detached(base), training.seen
    taken = outcome(_fit_across_holes, base, whole if len(whole) > 1 else series, arguments)
    if isinstance(taken, Exception):
        whole, arguments = _without_unusable(base, whole, arguments, taken)
        taken = _fit_across_holes(base, whole, arguments)
    training.note_fit(base, whole)
    return (
        HoldoutModel.fit(base, arguments | {"series": taken}, holdout, earlier)
        if wants_holdout_model
        else None
    )


def _without_unusable(
    base: Any, series: list[TimeSeries], arguments: dict[str, Any], error: Exception
) -> tuple[list[TimeSeries], dict[str, Any]]:
    """Leave out the series of a list that are too short or all missing. Else raise the error."""
    shortest = base.min_train_series_length - (base.min_train_samples - 1)
    bad = [i for i, one in enumerate(series) if len(one) < shortest or has_holes(filled(one))]
    if len(bad) in (0, len(series)):
        raise error
    plugins.warn(
        f"The base is fitted without the series at index {', '.join(map(str, bad))}, for too few "
        "observations."
    )

    def kept(values: Any) -> Any:
        return [one for i, one in enumerate(values) if i not in bad]

    listed = [name for name in Data._fields if isinstance(arguments.get(name), list | tuple)]
    return kept(series), arguments | {name: kept(arguments[name]) for name in listed}


def _fit_across_holes(base: Any, series: Any, arguments: dict[str, Any]) -> list[TimeSeries]:
    """Fit the base, and return the series it took: with holes filled if it refuses them."""

    def attempt(data: Any) -> None:
        before = dict(vars(base))
        try:
            base.fit(data, **arguments)
        except Exception:
            base.__dict__ = before  # darts has already noted a series that it has not learnt.
            raise

    whole = _arguments.listed(series)
    if not any(map(has_holes, whole)):
        attempt(series)
    elif isinstance(outcome(attempt, series), Exception):
        whole = [filled(one) for one in whole]
        attempt(whole[0] if isinstance(series, TimeSeries) else whole)
    return whole
