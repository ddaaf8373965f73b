"""The fan chart: all steps of one forecast, after its history."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from aci_forecast._results import _plots, _summary
from aci_forecast._results._plots import BLUE, Axes

if TYPE_CHECKING:
    from aci_forecast._results._result import Result

_HISTORY = 5  # By default so many horizons of history are shown,
_LEAST_HISTORY = 30  # and at least so many values.
_BAND = {"step": "interval", "total": "interval of the total", "path": "band for the whole path"}


def fan(result: "Result", series: Any, level: Any, start: Any, end: Any, ax: Axes | None) -> Axes:
    """Draw the last forecast of a series that begins by ``end``."""
    options, whole = result._options, result._long(as_seen=True)
    frame = _plots.keep(whole, series=series, level=level)
    made = _summary.between(frame[frame["forecast"].notna()], None, end)
    if made.empty:
        raise ValueError(f"There must be a forecast to draw, got none by end={end!r}.")
    path = frame[(frame["origin"] == made["origin"].max()) & frame["forecast"].notna()]
    path = path.sort_values("step", kind="stable")
    name, first = path["series"].iloc[0], path["time"].iloc[0]
    if path["time"].isna().any():
        raise ValueError("A fan needs the times after y's end, got an index without a frequency.")

    history = result._source.observed(name)
    history = history[history["time"] < first]
    steps = path["step"].max()
    shown = steps if options.target == "total" else max(_HISTORY * steps, _LEAST_HISTORY)
    history = history.tail(shown) if start is None else _summary.between(history, start, None)
    if options.total_every:  # No total of the past would compare with these.
        history = history[:0]
    elif options.target == "total" and len(history):
        # The total counts from the origin, so the past climbs up to 0 there.
        history = history.assign(y=history["y"].cumsum() - history["y"].sum())

    ax = _plots.axes(ax)
    levels = sorted(path["level"].unique(), reverse=True)
    for rank, each in enumerate(levels):
        rows = path[path["level"] == each]
        style = {"color": _plots.shade(rank, len(levels))}
        style["label"] = f"{_plots.percent(each)} {_BAND[options.target]}"
        if len(rows) > 1:
            ax.fill_between(_plots.times(rows), rows["lower"], rows["upper"], lw=0, **style)
        else:
            ax.vlines(_plots.times(rows), rows["lower"], rows["upper"], lw=8, **style)
    if options.quantiles:
        values = result._source.flatten(result._issued.quantiles)[rows.index // len(options.levels)]
        lines = ax.plot(_plots.times(rows), values, color=BLUE, lw=0.6, ls=":", marker="_")
        lines[0].set_label(f"Quantiles, {_span(options.quantiles)}")
    ax.plot(_plots.times(rows), rows["forecast"], color=BLUE, ls="--", marker=".", label="Forecast")
    observed = pd.concat([part[["time", "y"]] for part in (history, rows) if len(part)])
    ax.plot(_plots.times(observed), observed["y"], color="black", lw=0.9, label="Observed")
    since = (
        f"within {options.total_every} steps" if options.total_every else "since the forecast began"
    )
    label = f"Total {since}" if options.target == "total" else "Value"
    return _plots.finish(
        ax, observed, _plots.title(result.method, path.tail(1), whole["series"]), label
    )


def _span(levels: tuple[float, ...]) -> str:
    return " to ".join(map(_plots.percent, np.unique([min(levels), max(levels)])))
