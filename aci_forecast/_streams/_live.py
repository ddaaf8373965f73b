"""Check one forecast of a live stream, and what comes with it."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast import _checks
from aci_forecast._arrays._reading import per_level
from aci_forecast._engine._asked import ForecastRows
from aci_forecast._inputs import _censoring, _covariates, _groups, _limits
from aci_forecast._inputs._covariates import Covariates, Key
from aci_forecast._inputs._options import LIMITS, Options
from aci_forecast._types import Floats


class Live(NamedTuple):
    """A forecast with one row per series and step, and the labels that are known with it."""

    given: ForecastRows
    group_labels: list[Any]
    keys: list[Key]
    shape: tuple[int, ...]  # As the user gave it.


def plain(options: Options, forecast: Any, wanted: tuple[int, ...]) -> Floats:
    """Check a forecast of the ``wanted`` shape, and return it in the shape that it came in."""
    values = options.numbers("forecast", forecast)
    if values.shape != wanted and (values.shape != wanted[:-1] or wanted[-1] > 1):
        also = f" or {wanted[:-1]}" * (wanted[-1] == 1)
        raise ValueError(f"forecast must have shape {wanted}{also}, got {values.shape}.")
    return values


def read(
    options: Options,
    forecast: Any,
    wanted: tuple[int, ...],
    labelled: bool,
    group_labels: list[Any],
    keys: list[Key],
    *,
    groups: Any = None,
    covariates: Any = None,
    spread: Any = None,
    lower: Any = None,
    upper: Any = None,
    limits: Any = None,
) -> Live:
    """Check a forecast and what comes with it. If it is ``labelled``, its index names series."""
    by_row = sides(limits)
    if labelled:
        given = {"groups": groups, "spread": spread, "lower": lower, "upper": upper}
        groups, spread, lower, upper = (
            _checks.in_order_of(forecast.index, *it) for it in given.items()
        )
        covariates = _checks.in_order_of(forecast.index, "covariates", covariates)
        by_row = {
            name: _checks.in_order_of(forecast.index, name, side) for name, side in by_row.items()
        }
    values = plain(options, forecast, wanted)
    shape, horizon = values.shape, wanted[-1]
    inputs = {}
    for name, given in options.needed(spread=spread, lower=lower, upper=upper).items():
        checked = per_level(options, name, options.numbers(name, given), shape)
        inputs[name] = checked.reshape(values.size, checked.shape[-1])
    group = np.zeros(values.size, np.int64)
    if groups is not None:
        codes, group_labels = _groups.encode(groups, group_labels)
        if labelled and _checks.is_pandas(groups) and codes.ndim < len(shape):
            codes = np.broadcast_to(codes[:, None], shape)
        if codes.shape not in (shape, (horizon,), ()):
            raise ValueError(f"groups must have forecast's shape {shape}, got {codes.shape}.")
        group = np.broadcast_to(codes, shape).flatten()
    limits = None
    if by_row:
        limits = _limits.paired(options, {n: _by_lane(n, v, wanted) for n, v in by_row.items()})
    if keys or covariates is not None:
        covariates, keys = _covariates_by_lane(covariates, wanted, labelled, keys)
    made = ForecastRows(values.reshape(-1, 1), inputs, group, limits, covariates)
    return Live(made, group_labels, keys, shape)


def flags(censored: Any, labelled: Any, shape: tuple[int, ...]) -> Any:
    """Check the ``censored`` of one observation. If that is ``labelled``, go by its index."""
    if labelled is not None:
        censored = _checks.in_order_of(labelled.index, "censored", censored)
    found = _censoring.flags(censored)
    if found.shape != shape and found.size != 1:
        raise ValueError(f"censored must have y's shape {shape}, got {found.shape}.")
    return found if found.shape == shape else np.full(shape, found.item())


def dated(forecast: Any, given: dict[str, Any]) -> list[tuple[str, Any]]:
    """Return by name those of a forecast and its companions that have an index."""
    named = {"forecast": forecast, **given, **sides(given.get("limits"))}
    return [
        (name, value)
        for name, value in named.items()
        if value is not None and _checks.is_pandas(value)
    ]


def require_covariates(given: Any, keys: list[Key]) -> None:
    """Refuse forecasts without the covariates that a stream has had so far."""
    if keys and given is None:
        raise ValueError(
            "covariates must come with every forecast once they have come with one, got none. "
            "Pass NaN for those that are not known."
        )


def _covariates_by_lane(
    given: Any, shape: tuple[int, ...], labelled: bool, keys: list[Key]
) -> Covariates:
    require_covariates(given, keys)
    given, horizon = _covariates.gathered(given), shape[-1]
    if shape == (1,) and _checks.is_pandas(given) and _is_row(given):
        given = given.to_frame().T  # One row of a table.
    axes = np.asarray(given, object).ndim
    values, found = _covariates.read(given, flat=axes == 0 or (axes == 1 and horizon > 1))
    by_series = labelled and _checks.is_pandas(given)
    if len(shape) > 1 and values.shape[:-1] == shape[:1] and (by_series or horizon == 1):
        values = values[:, None]
    if values.shape[:-1] not in (shape, (horizon,), ()):
        raise ValueError(
            f"covariates must have shape (horizon, k) or, in a panel, (n_series, horizon, k), with "
            f"forecast's {shape}; got {np.shape(given)}."
        )
    values = np.broadcast_to(values, (*shape, len(found))).reshape(-1, len(found)).copy()
    return Covariates(values, found).with_keys(_covariates.merged(keys, found))


def _is_row(given: Any) -> bool:
    return given.ndim == 1 and (len(given) != 1 or isinstance(given.index[0], str))


def sides(limits: Any) -> dict[str, Any]:
    """Return by their names the limits that came with some forecasts."""
    if limits is None:
        return {}
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        raise TypeError(f"limits must be a pair (low, high), either may be None; got {limits!r}.")
    return {name: side for name, side in zip(LIMITS, limits, strict=True) if side is not None}


def _by_lane(name: str, side: Any, shape: tuple[int, ...]) -> Floats:
    values = _checks.floats(name, side, infinite=True)
    if values.shape not in (shape, shape[:-1], ()):
        raise ValueError(
            f"{name} must be a number, or have shape {shape[:-1]} or {shape}; got {values.shape}."
        )
    return np.broadcast_to(values if values.shape == shape else values[..., None], shape).ravel()
