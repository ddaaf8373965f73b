"""Check arrays and pandas objects, and lay them out as a panel."""

from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._arrays._panel import Panel, ahead
from aci_forecast._inputs import _censoring, _groups, _limits
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints


def _align(named: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """Put pandas inputs on one index and one set of series. Return them and that index."""
    import pandas as pd

    framed = {name: value for name, value in named.items() if _checks.is_pandas(value)}
    leader, index = next((name, value.index) for name, value in framed.items())
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) and not index.is_monotonic_increasing:
        raise ValueError(
            f"{leader} must be in time order, got an unsorted index. Use sort_index()."
        )
    others = {name: value for name, value in framed.items() if not value.index.equals(index)}
    for name, value in others.items():
        if not (index.is_unique and value.index.is_unique):
            raise ValueError(f"{name} cannot be aligned with {leader}: an index repeats a label.")
        shared = value.index.isin(index)
        if len(value) and not shared.any():
            raise ValueError(f"{name} must share index labels with {leader}, got none in common.")
        if name == "forecast" and not shared.all():
            index = index.union(value.index)
    if others:
        framed = {name: value.reindex(index) for name, value in framed.items()}
    if isinstance(y := framed.get("y"), pd.DataFrame):
        for name, value in framed.items():
            if isinstance(value, pd.DataFrame) and not value.columns.equals(y.columns):
                if set(value.columns) != set(y.columns):
                    raise ValueError(f"{name} must have y's columns {list(y)}, got {list(value)}.")
                framed[name] = value[y.columns]
    return named | framed, index


def reaching_ahead(name: str, given: Any, index: Any, horizon: int) -> Any:
    """Return the rows of a pandas input for y's times and those that its forecasts reach."""
    import pandas as pd

    from aci_forecast._calendar._regular import times_at

    if given.index.equals(index) or len(index) == 0:
        return given
    if not (given.index.is_unique and index.is_unique):
        raise ValueError(f"{name} cannot be aligned with y: an index repeats a label.")
    if not given.index.isin(index).any():
        raise ValueError(
            f"{name} must share index labels with y, got none in common: "
            f"theirs are {given.index.dtype}, and y's {index.dtype}."
        )
    later = pd.Index(times_at(index, np.arange(len(index), len(index) + horizon - 1)))
    if later.hasnans:  # y's times show no frequency, so the input's own come next.
        later = given.index[given.index > index[-1]].sort_values()
    return given.reindex(index.append(later) if len(later) else index)


def as_panel(
    options: Options,
    y: Any,
    forecast: Any,
    inputs: dict[str, Any],
    groups: Any,
    limits: dict[str, Any],
    known_groups: list[Any] | None = None,
) -> Panel:
    """Check the data of `conformalize`, copy it and lay it out."""
    named = {"y": y, "forecast": forecast, **options.needed(**inputs), "groups": groups, **limits}
    index = names = None
    labels = groups  # As they came, perhaps with times past y's end.
    if any(map(_checks.is_pandas, named.values())):
        named, index = _align(named)
    groups = named.pop("groups")
    limits = {name: _checks.floats(name, named.pop(name), infinite=True) for name in limits}
    arrays = {name: options.numbers(name, value) for name, value in named.items()}
    observed, predicted = arrays.pop("y"), arrays.pop("forecast")
    if observed.ndim not in (1, 2):
        raise ValueError(f"y must have shape (time,) or (series, time), got {observed.shape}.")
    if predicted.shape[: observed.ndim] != observed.shape or predicted.ndim > observed.ndim + 1:
        raise ValueError(
            f"forecast must have y's shape {observed.shape}, or that and a last axis of steps; "
            f"got {predicted.shape}."
        )
    has_series, has_steps = observed.ndim == 2, predicted.ndim > observed.ndim
    if has_steps:
        _checks.whole(
            "The number of steps in forecast", predicted.shape[-1], 1, _checks.MAX_HORIZON
        )
    table = next((named[k] for k in ("y", "forecast") if _checks.is_pandas(named[k])), None)
    time_first = has_series and table is not None
    if table is not None:
        names = table.columns if time_first else _name_of(named["y"])

    def by_series(array: Any) -> Any:
        return array.swapaxes(0, 1) if time_first else array if has_series else array[None]

    def by_step(array: Any) -> Any:
        return by_series(array) if has_steps else by_series(array)[:, :, None]

    panel = Panel(
        y=by_series(observed),
        forecast=by_step(predicted),
        inputs={
            name: by_step(per_level(options, name, values, predicted.shape))
            for name, values in arrays.items()
        },
        has_series=has_series,
        has_steps=has_steps,
        time_first=time_first,
        index=index,
        names=names,
    )

    def by_row(name: str, values: Floats) -> Floats:
        if values.shape in (predicted.shape, ()):
            return by_step(np.broadcast_to(values, predicted.shape))
        if values.shape not in (observed.shape, panel.y.shape[1:]):
            raise _misshapen(name, values.shape, observed.shape, predicted.shape)
        values = by_series(values) if values.shape == observed.shape else values
        return np.broadcast_to(values[..., None], panel.forecast.shape)

    panel.limits = _limits.paired(options, {name: by_row(name, v) for name, v in limits.items()})
    if panel.limits is not None and any(0 < v.ndim < predicted.ndim for v in limits.values()):
        _warn_of_a_calendar(panel, panel.limits)
    if groups is not None:
        by_time = _checks.is_pandas(labels) and labels.ndim == 1
        if by_time and has_steps and not labels.index.isin(index).all():
            groups = reaching_ahead("groups", labels, index, predicted.shape[-1])
        codes, panel.group_labels = _groups.encode(groups, known_groups or [])
        laid_out = by_series(codes) if codes.ndim == observed.ndim else codes[None]
        if codes.shape == predicted.shape:
            panel.group = by_step(codes)
        elif _covers(laid_out.shape, panel.y.shape, may_be_longer=has_steps):
            _label_targets(panel, laid_out)
        else:
            raise _misshapen("groups", codes.shape, observed.shape, predicted.shape)
    return panel


def _misshapen(name: str, shape: Any, of_y: Any, of_forecast: Any) -> ValueError:
    return ValueError(
        f"{name} must have the shape of y {of_y}, of forecast {of_forecast} or of time alone, "
        f"got {shape}."
    )


def earlier(options: Options, history: Any, panel: Panel) -> Floats:
    """Check the observations before a panel's, and return them as ``(series, time)``."""
    if _checks.is_pandas(history) and len(history):
        if panel.time_first and history.ndim == 2:
            if set(history.columns) != set(panel.names):
                raise ValueError(
                    f"history must have y's columns {list(panel.names)}, got {list(history)}."
                )
            history = history[panel.names]
        times = history.index
        if not times.is_monotonic_increasing:
            raise ValueError(
                "history must be in time order, got an unsorted index. Use sort_index()."
            )
        # Plain positions may start again at 0, so only times are compared.
        dated = panel.index is not None and len(panel.index) and times.dtype.kind in "MO"
        if dated and times.dtype == panel.index.dtype and times[-1] >= panel.index[0]:
            raise ValueError(
                f"history must end before y starts at {panel.index[0]}, got {times[-1]}."
            )
    values = options.numbers("history", history)
    by_series = values.T if panel.time_first else values if panel.has_series else values[None]
    if by_series.ndim != 2 or len(by_series) != len(panel.y):
        raise ValueError(
            f"history must be laid out like y, with {len(panel.y)} series; got {values.shape}."
        )
    return by_series


def censored_flags(censored: Any, panel: Panel, history_index: Any = None) -> Any:
    """Check ``censored``, and return ``(series, time)`` flags for a panel's history and its y."""
    (count, length), before = panel.y.shape, 0 if panel.history is None else panel.history.shape[1]
    if _checks.is_pandas(censored) and panel.index is not None:
        index = panel.index
        if hasattr(history_index, "isin") and not history_index.isin(index).any():
            index = history_index.append(index)
        if panel.time_first and censored.ndim == 2:
            if not panel.names.isin(censored.columns).all():
                raise ValueError(
                    f"censored must have y's columns {list(panel.names)}, got {list(censored)}."
                )
            censored = censored[panel.names]
        if not censored.index.equals(panel.index):
            if len(censored) and not censored.index.isin(index).any():
                raise ValueError("censored must share index labels with y, got none in common.")
            censored = censored.reindex(index)
    given = _censoring.flags(censored)
    flags = np.atleast_2d(given.T if panel.time_first else given)
    if flags.shape not in ((count, length), (count, before + length)):
        raise ValueError(
            f"censored must be laid out like y, with {count} series and {length} times"
            f"{f', or {before + length} with the history' * (before > 0)}; got {given.shape}."
        )
    return np.pad(flags, [(0, 0), (before + length - flags.shape[1], 0)])


def _name_of(y: Any) -> Any:
    import pandas as pd

    name = getattr(y, "name", None)
    return None if name is None else pd.Index([name])


def _covers(shape: tuple[int, ...], of_y: tuple[int, ...], may_be_longer: bool) -> bool:
    """Tell whether ``(series or 1, time)`` values reach over all of y."""
    if len(shape) != 2 or shape[0] not in (1, of_y[0]):
        return False
    return shape[1] == of_y[1] or (may_be_longer and shape[1] > of_y[1])


def _label_targets(panel: Panel, codes: Ints) -> None:
    """Give each forecast its target's label. Past the labels' end, it is missing."""
    (_, length, horizon), unknown = panel.forecast.shape, 0
    if codes.shape[1] < length + horizon - 1:
        code, panel.group_labels = _groups.encode([None], panel.group_labels)
        unknown = code[0]
    panel.group = np.broadcast_to(ahead(codes, horizon, unknown)[:, :length], panel.forecast.shape)


def _warn_of_a_calendar(panel: Panel, limits: Floats) -> None:
    """Warn if limits hold for each row's own time, but not for the later steps of its forecast."""
    y = panel.targets()
    outside = (y < limits[..., 0]) | (y > limits[..., 1])
    if outside.any() and not outside[..., 0].any():
        _checks.warn(
            "limits in the shape of y hold for all steps of a row's forecast, but "
            f"{outside.sum():,} observations of later steps lie outside them. If they go by the "
            "time forecast, as a capacity does, give them forecast's shape."
        )


def per_level(options: Options, name: str, values: Floats, shape: tuple[int, ...]) -> Floats:
    """Return a score's input in the forecasts' shape, with a last axis of one or of all levels."""
    if values.ndim == 0 or values.shape == shape:
        return np.broadcast_to(values, shape)[..., None]
    if values.shape == (*shape, len(options.levels)):
        return values
    raise ValueError(
        f"{name} must have forecast's shape {shape}, or that and a last axis of "
        f"{len(options.levels)} levels; got {values.shape}."
    )
