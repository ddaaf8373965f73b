"""Read the options that a wrapper takes as rules: a value for each time that is forecast."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._inputs._options import LIMITS
from aci_forecast._types import Floats

LAST = "last"  # As a limit: the last observation before the origin.
# Attributes of a time index that name a place in a cycle. Their numbers are labels, not amounts.
_WEEKDAY = ("day_of_week", "dayofweek", "weekday")  # pandas has three names for it.
_CYCLES = ("quarter", "month", "day", *_WEEKDAY, "hour", "minute", "second")


def from_times(name: str, rule: str | Callable[[Any], Any], times: Any) -> Any:
    """Return one value per time, by an attribute or a function of the index."""
    values: Any = rule(times) if callable(rule) else getattr(times, str(rule), None)
    if np.shape(values) != (len(times),):
        raise ValueError(
            f"{name} must give one value per time, as an attribute of the time index such as "
            f"'day_of_week' or a function of that index does; got {rule!r}."
        )
    return np.asarray(values)


def covariates_at(covariates: Any, times: Any) -> Any:
    """Return the ``(time, k)`` array of one rule or several. Categories come as text."""
    rules = covariates if isinstance(covariates, list | tuple) else [covariates]
    columns = [_covariate(column) for rule in rules for _, column in _table(rule, times).items()]
    if not columns:
        raise ValueError(f"covariates must hold at least one covariate, got {covariates!r}.")
    return np.stack(columns, axis=-1)


def _table(rule: Any, times: Any) -> Any:
    """Return the columns that an attribute or a function of the index gives."""
    if not callable(rule):
        table = pd.DataFrame(from_times("covariates", rule, times))
        return table.astype("category") if str(rule) in _CYCLES else table
    values = rule(times)
    if np.ndim(values) not in (1, 2) or len(values) != len(times):
        raise ValueError(
            f"covariates must give one value or one row for each of the {len(times)} times, got "
            f"shape {np.shape(values)} from {rule!r}."
        )
    return pd.DataFrame(values)


def _covariate(column: Any) -> Any:
    """Return a column as floats, or else as objects, among which the core tells labels by type."""
    if column.dtype == "category":
        # A gap among whole numbers makes floats of them, which are still the same labels.
        ending = ".0" if column.cat.categories.dtype.kind == "f" else ""
        labels = [str(label).removesuffix(ending) for label in column.cat.categories]
        return np.array([*labels, None], object)[column.cat.codes]
    if column.dtype.kind in "fiub":
        return column.to_numpy(float, na_value=np.nan)
    if column.dtype.kind in "mM" or column.dtype.name.startswith("period"):
        raise TypeError(f"covariates must hold numbers, flags or categories, got {column.dtype}.")
    return column.to_numpy(object, na_value=None)


def split_limits(limits: Any) -> tuple[Any, dict[str, Any]]:
    """Return the part of a wrapper's ``limits`` that is fixed, and the rules of the other sides.

    A side that is neither None nor a number comes per row. It is "last", for the last observation
    before the origin, or else what ``spread`` takes.
    """
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        return limits, {}  # For `check_options` to judge.
    sides = dict(zip(LIMITS, limits, strict=True))
    rules = {name: side for name, side in sides.items() if _is_rule(side)}
    return tuple(None if name in rules else side for name, side in sides.items()), rules


def _is_rule(side: Any) -> bool:
    return callable(side) or (hasattr(side, "__len__") and getattr(side, "ndim", 1) > 0)


def by_step(values: Any, horizon: int) -> Any:
    """Lay out values by time like the forecasts: ``[t, ..., k]`` is ``[t + k, ...]``."""
    return np.lib.stride_tricks.sliding_window_view(values, horizon, axis=0)


def forecast_inputs(parts: Floats) -> dict[str, Floats]:
    """Split a last axis into ``forecast`` and, if the base gave them, ``lower`` and ``upper``."""
    band = {"lower": parts[..., 1::2], "upper": parts[..., 2::2]} if parts.shape[-1] > 1 else {}
    return {"forecast": parts[..., 0], **band}
