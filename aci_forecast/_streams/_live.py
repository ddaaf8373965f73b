"""Check one forecast of a live stream, and what comes with it."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._arrays._reading import per_level
from aci_forecast._inputs import _checks, _groups, _limits
from aci_forecast._inputs._options import LIMITS, Options
from aci_forecast._streams._roster import in_order_of
from aci_forecast._types import Floats, Ints


class Live(NamedTuple):
    """A forecast with one row per series and step."""

    forecast: Floats
    inputs: dict[str, Floats]
    group: Ints | None
    limits: Floats | None
    group_labels: list[Any]
    shape: tuple[int, ...]  # As the user gave it.


def read(
    options: Options,
    forecast: Any,
    wanted: tuple[int, ...],
    labelled: bool,
    group_labels: list[Any],
    limits: Any,
    *,
    groups: Any = None,
    spread: Any = None,
    lower: Any = None,
    upper: Any = None,
) -> Live:
    """Check a forecast of the ``wanted`` shape. If it is ``labelled``, its index names series."""
    by_row = sides(limits)
    if labelled:
        given = {"groups": groups, "spread": spread, "lower": lower, "upper": upper}
        groups, spread, lower, upper = (in_order_of(forecast.index, *it) for it in given.items())
        by_row = {name: in_order_of(forecast.index, name, side) for name, side in by_row.items()}
    values = options.numbers("forecast", forecast)
    shape, (*rows, horizon) = values.shape, wanted
    if shape != wanted and (shape != wanted[:-1] or horizon > 1):
        also = f" or {tuple(rows)}" * (horizon == 1)
        raise ValueError(f"forecast must have shape {wanted}{also}, got {shape}.")
    inputs = {}
    if options.score.needs or not (spread is None and lower is None and upper is None):
        for name, given in options.needed(spread=spread, lower=lower, upper=upper).items():
            checked = per_level(options, name, options.numbers(name, given), shape)
            inputs[name] = checked.reshape(values.size, checked.shape[-1])
    group = None
    if groups is not None:
        codes, group_labels = _groups.encode(groups, group_labels)
        if labelled and _checks.is_pandas(groups) and codes.ndim < len(shape):
            codes = np.broadcast_to(codes[:, None], shape)
        if codes.shape not in (shape, (horizon,), ()):
            raise ValueError(f"groups must have forecast's shape {shape}, got {codes.shape}.")
        group = np.broadcast_to(codes, shape).flatten()
    if by_row:
        limits = _limits.paired(options, {n: _by_lane(n, v, wanted) for n, v in by_row.items()})
    return Live(
        values.reshape(-1, 1), inputs, group, limits if by_row else None, group_labels, shape
    )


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
