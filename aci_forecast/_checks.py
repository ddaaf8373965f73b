"""Argument checks whose errors name the argument, what came and what is wanted."""

import math
import sys
import warnings
from numbers import Integral, Real
from typing import Any

import numpy as np

from aci_forecast._types import Floats

MAX_HORIZON = 5000
MAX_PERIOD = 10_000
MAX_LEVELS = 100
MAX_GROUPS = 1000
MAX_COVARIATES = 32  # Columns, of which a category takes one for each label.


class CalibrationWarning(UserWarning):
    """Intervals were issued, but there is a reason to trust them less.

    Examples
    --------
    >>> import warnings
    >>> import aci_forecast as af
    >>> with warnings.catch_warnings(action="ignore", category=af.CalibrationWarning):
    ...     result = af.conformalize([1.0, 2.0], [1.0, 1.0], coverage=0.99)
    """


def warn(message: str) -> None:
    """Issue a CalibrationWarning that points at the caller's own code."""
    frame, depth = sys._getframe(), 1
    ours = ("aci_forecast", "contextlib")  # Some warn on leaving a context.
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(ours):
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, CalibrationWarning, stacklevel=depth)


def is_number(value: Any) -> bool:
    """Tell real numbers from text, booleans and everything else."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_pandas(value: Any) -> bool:
    """Recognise a Series or DataFrame without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def whole(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return an integer that lies in ``low..high``."""
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    if not low <= int(value) <= high:
        wanted = f"at least {low}" if high == math.inf else f"between {low} and {high}"
        raise ValueError(f"{name} must be {wanted}, got {value}.")
    return int(value)


def finite(name: str, value: Any) -> float:
    """Return a finite number."""
    if not is_number(value):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not math.isfinite(value):
        raise ValueError(f"{name} must be finite, got {value}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return a finite number above zero."""
    if finite(name, value) <= 0:
        raise ValueError(f"{name} must be above 0, got {value}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """Return True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def level(value: Any, name: str = "coverage") -> float:
    """Return one level of coverage, or of a quantile."""
    if not 0 < finite(name, value) < 1:
        hint = f" For {value:g}%, pass {value / 100:g}." if 1 < value < 100 else ""
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {value}.{hint}")
    return float(value)


def floats(name: str, values: Any, infinite: bool = False) -> Floats:
    """Return a new float64 array of missing (NaN), finite and, if allowed, infinite values."""
    if isinstance(values, float) and not math.isinf(values):  # A live stream's usual input.
        return np.array(values)
    if type(values) is not np.ndarray and hasattr(values, "filled"):  # A masked array.
        values = np.where(values.mask, np.nan, values.data)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array, got uneven rows.") from error
    if array.dtype.kind not in "fiub":
        array = _numbers_from_objects(name, array)
    array = array.astype(np.float64, order="C")
    if not infinite and np.count_nonzero(np.isinf(array)):
        raise ValueError(
            f"{name} must be finite or NaN (missing), got {first_where(array, np.isinf(array))}."
        )
    return array


def broadcast(name: str, values: Any, shape: tuple[int, ...], infinite: bool = False) -> Floats:
    """Do as `floats` for values that must broadcast to the forecasts' shape."""
    if values is None:
        raise TypeError(f"{name} must be a number or an array of numbers, got None.")
    array = floats(name, values, infinite)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"{name} must broadcast to the forecasts' shape {shape}, got {array.shape}."
        ) from None


def in_order_of(labels: Any, name: str, values: Any, whose: str = "series'") -> Any:
    """Return an input that goes with labelled forecasts in their order, if it has labels too."""
    if labels is None or not is_pandas(values) or values.index.equals(labels):
        return values
    if not (values.index.is_unique and labels.isin(values.index).all()):
        raise ValueError(f"{name} must have each of the {whose} labels once, got {values.index}.")
    return values.loc[labels]


def first_where(array: Any, wrong: Any) -> str:
    """Describe the first offending value and its position."""
    position = tuple(np.argwhere(np.atleast_1d(wrong))[0].tolist())
    value = np.atleast_1d(array)[position]
    where = position[0] if len(position) == 1 else position
    return f"{value}" if np.size(array) == 1 else f"{value} at position {where}"


def _numbers_from_objects(name: str, array: Any) -> Any:
    from decimal import Decimal

    import pandas as pd

    missing = pd.isna(array) if array.dtype == object else np.zeros(array.shape, bool)
    for value in array[~np.asarray(missing)]:
        if array.dtype != object or not isinstance(value, Real | Decimal):
            shown = str(value) if isinstance(value, str) else value
            raise TypeError(f"{name} must hold numbers, got {shown!r}.")
    return np.where(missing, np.nan, array)
