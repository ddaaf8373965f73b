"""Warn of columns that were taken for forecasts only because they hold numbers."""

import numpy as np

from aci_forecast import _checks
from aci_forecast._tables import _ids, _names
from aci_forecast._tables._rows import TableRows

_SAMPLE, _TELLING = 100_000, 20  # Rows that are looked at, and the fewest that show anything.
_WORSE = 3.0  # A column that errs so much more than the best, and more than y varies, is none.


def warn_of_other_columns(rows: TableRows) -> None:
    """Name the models that look like something else, by their names or by their values."""
    models, history = rows.tables[0].roles.models, rows.tables[-1]
    known = history.frame.columns if history.name == "history" else []
    odd = [name for name in models if _names.DRIVERS.fullmatch(_names.plain(name))]
    if len(models) > 1:
        # What the history holds too was observed, unless the history is a backtest's table.
        observed = [name for name in models if name in known]
        odd += observed * (len(observed) < len(models)) + _far_off(rows)
    if odd := [name for name in models if name in odd]:
        _checks.warn(
            f"{_ids.some(odd)} got intervals as a forecast of y, but may be something else. Name "
            "the forecasts with models=, and what informs them with covariates=."
        )


def _far_off(rows: TableRows) -> list[str]:
    every = slice(None, None, 1 + len(rows.y) // _SAMPLE)
    y, series = rows.y[every], rows.series[every] + 1
    seen = ~np.isnan(y)
    if seen.sum() < _TELLING:
        return []
    with np.errstate(invalid="ignore"):
        level = np.bincount(series, np.nan_to_num(y)) / np.bincount(series, seen)
    # A time that is still to come is compared with its series' mean.
    errors = np.abs([own[every] - np.where(seen, y, level[series]) for own in rows.forecasts])
    errors = errors[:, ~np.isnan(errors).any(axis=0)]
    if not errors.size:
        return []
    errors, varies = errors.mean(axis=1), np.abs(y - level[series])[seen].mean()
    is_far = errors > _WORSE * max(errors.min(), varies)
    return [name for name, far in zip(rows.tables[0].roles.models, is_far, strict=True) if far]
