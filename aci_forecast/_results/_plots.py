"""Pictures of a result. Each function takes rows of its long frame and returns the axes."""

from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._calendar._times import as_dates
from aci_forecast._results._summary import scored
from aci_forecast._types import Floats
from aci_forecast.methods import SAOCP, Auto, Method

try:
    import matplotlib.dates as mdates
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.ticker import PercentFormatter
except ImportError as error:
    raise ImportError('Plots need matplotlib: pip install "aci-forecast[plot]".') from error

# Okabe and Ito's palette, which stays distinct under colour blindness.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000", "#999999")
BLUE, _VERMILION = _COLOURS[0], _COLOURS[5]
_MARKERS = "osD^vPX*"
# Starts a label until the legend is made, which would skip one that starts with an underscore.
_SHIELD = "\0"


def keep(frame: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """Keep the rows with these values. None stands for the first, or for all levels."""
    forecast = frame["forecast"].notna()
    for name, value in wanted.items():
        present = frame[name][forecast if forecast.any() else slice(None)].unique().tolist()
        if value is None and name != "level":
            value = min(present) if name == "step" else present[0]
        if value is not None:
            if value not in present:
                raise ValueError(f"{name} must be one of {present[:20]}, got {value!r}.")
            frame = frame[frame[name].isin([value])]
            forecast = forecast[frame.index]
    return frame


def select(frame: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    """Keep one series, one step, and one level or all."""
    frame = keep(frame, **wanted)
    forecast = frame["forecast"].notna()
    # Show a pause in the forecasts as a gap, but join forecasts made at a regular stride.
    made = np.flatnonzero(forecast[frame["level"] == frame["level"].iloc[0]])
    if len(made) > 1 and np.diff(made).min() > 1:
        frame = frame[forecast]
    return frame[frame["time"].notna()]


def title(method: Method, frame: pd.DataFrame, all_series: Any) -> str:
    """Say which method, series and step a picture shows."""
    name, step = frame["series"].iloc[0], frame["step"].iloc[0]
    named = isinstance(name, str | tuple) or (pd.Series(all_series).nunique() > 1)
    shown = " / ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    parts = [shown] * named + [type(method).__name__, f"{step} step{'s' * int(step > 1)} ahead"]
    return ", ".join(parts)


def shade(rank: int, count: int) -> Any:
    """Return the colour of one of some nested bands, the widest being first."""
    return plt.cm.Blues(0.25 + 0.25 * rank / max(count - 1, 1))


def percent(level: float) -> str:
    """Write a level."""
    return f"{100 * level:g}%"


def axes(ax: Axes | None, size: tuple[float, float] = (9, 3.6)) -> Axes:
    """Return the axes that were given, or new ones."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def times(rows: pd.DataFrame) -> Any:
    """Return the times of some rows, as matplotlib takes them."""
    return as_dates(pd.Index(rows["time"]))


def _with_gaps(rows: pd.DataFrame) -> pd.DataFrame:
    """Put an empty row before each long pause, so that no line runs across it."""
    moments = times(rows)
    if len(rows) < 3 or moments.dtype.kind not in "iufM":
        return rows
    gaps = pd.Series(moments).diff().iloc[1:]
    pauses = rows.iloc[np.flatnonzero(gaps > 6 * gaps.median())]
    blanks = pauses[["time"]]
    return pd.concat([rows, blanks]).sort_values("time", kind="stable")


def finish(ax: Axes, frame: pd.DataFrame, title: str, label: str, /, **legend: Any) -> Axes:
    """Label a picture over time."""
    moments = times(frame)
    if isinstance(moments, pd.DatetimeIndex):
        locator = mdates.AutoDateLocator(tz=moments.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=moments.tz))
    else:
        ax.set_xlabel("Time")
    ax.margins(x=0.01)
    return _dress(ax, title, label, **legend)


def _dress(ax: Axes, title: str, label: str, /, **legend: Any) -> Axes:
    ax.set_title(title, parse_math=False)  # Dollar signs in an id are no formula.
    ax.set_ylabel(label)
    ax.spines[["top", "right"]].set_visible(False)
    box = ax.legend(
        loc="upper left", bbox_to_anchor=(1, 1), frameon=False, alignment="left", **legend
    )
    for artist in ax.collections:
        artist.set_label(artist.get_label().removeprefix(_SHIELD))
    for text in (*box.get_texts(), *ax.get_xticklabels()):
        text.set(text=text.get_text().removeprefix(_SHIELD), parse_math=False)
    return ax


def bands(frame: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """Draw the series, its bands and the misses of the widest."""
    ax = axes(ax)
    levels = sorted(frame["level"].unique(), reverse=True)
    for rank, level in enumerate(levels):
        rows = _with_gaps(frame[frame["level"] == level])
        colour = shade(rank, len(levels))
        label = f"{percent(level)} interval"
        ax.fill_between(times(rows), rows["lower"], rows["upper"], color=colour, lw=0, label=label)
    rows = _with_gaps(frame[frame["level"] == levels[0]])
    ax.plot(times(rows), rows["forecast"], color=BLUE, lw=0.8, ls="--", label="Forecast")
    ax.plot(times(rows), rows["y"], color="black", lw=0.9, label="Observed")
    censored = rows["censored"].eq(True) if "censored" in rows else np.zeros(len(rows), bool)
    if censored.any():
        limits = rows[censored]
        ax.scatter(times(limits), limits["y"], s=14, c="black", marker="^", label="At least")
    missed = rows[((rows["y"] < rows["lower"]) & ~censored) | (rows["y"] > rows["upper"])]
    label = f"Outside {percent(levels[0])}: {len(missed)} of {len(scored(rows))}"
    ax.scatter(times(missed), missed["y"], s=22, c=_VERMILION, marker="x", zorder=3, label=label)
    return finish(ax, frame, title, "Value")


def coverage(
    frame: pd.DataFrame, shown: pd.Index, window: int, title: str, ax: Axes | None
) -> Axes:
    """Draw each level's rolling coverage against the level itself."""
    _checks.whole("window", window, 1)
    ax = axes(ax)
    window = min(window, max(len(scored(frame)) // frame["level"].nunique() // 2, 1))
    for rank, (level, rows) in enumerate(scored(frame).groupby("level")):
        rolling = rows["y"].between(rows["lower"], rows["upper"]).rolling(window).mean()
        rows = _with_gaps(rows.assign(rolling=rolling)[rows.index.isin(shown)])
        colour = _COLOURS[rank % len(_COLOURS)]
        ax.plot(times(rows), rows["rolling"], color=colour, label=f"{percent(level)} interval")
        ax.axhline(level, color=colour, ls=":", label=f"{percent(level)} wanted")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return finish(ax, frame, title, f"Coverage of the last {window}")


def width(frame: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """Draw each level's width."""
    ax = axes(ax)
    for rank, (level, rows) in enumerate(frame.groupby("level")):
        rows, colour = _with_gaps(rows), _COLOURS[rank % len(_COLOURS)]
        label = f"{percent(level)} interval"
        ax.plot(times(rows), rows["upper"] - rows["lower"], color=colour, lw=1, label=label)
    ax.set_ylim(bottom=0)
    return finish(ax, frame, title, "Interval width")


def weights(
    frame: pd.DataFrame,
    shares: Floats,
    method: Method,
    experts: tuple[Any, ...],
    title: str,
    ax: Axes | None,
) -> Axes:
    """Stack the experts' weights at the highest level, averaged over the two sides."""
    ax = axes(ax)
    rows = frame[frame["level"] == frame["level"].max()]
    labels = [
        f"{expert:g}" if _checks.is_number(expert) else f"{_SHIELD}{expert}" for expert in experts
    ]
    stack = pd.DataFrame(shares[rows.index].mean(axis=1), index=rows.index)
    used = np.flatnonzero(stack.max().fillna(1) > 0)
    stack = _with_gaps(stack.assign(time=rows["time"]))
    colours = plt.cm.viridis(np.linspace(0, 1, len(used)))
    ax.stackplot(times(stack), stack[used].T, labels=[labels[k] for k in used], colors=colours)
    ax.set_ylim(0, 1)
    kinds = {Auto: "Scale estimate", SAOCP: "Lifetime"}
    heading = next((v for k, v in kinds.items() if isinstance(method, k)), "Learning rate")
    title = f"{title}, {percent(rows['level'].iloc[0])}"
    return finish(ax, frame, title, "Weight", title=heading, reverse=True)


def comparison(table: pd.DataFrame, ax: Axes | None) -> Axes:
    """Draw coverage against width, one mark per level, a method's marks joined."""
    ax = axes(ax, (7, 4.2))
    for rank, (method, rows) in enumerate(table.groupby(level="method", sort=False)):
        style = {"color": _COLOURS[rank % 8], "marker": _MARKERS[(rank + rank // 8) % 8]}
        ax.plot(rows["mean_width"], rows["coverage"], color=style["color"], lw=0.6, alpha=0.5)
        label = f"{_SHIELD}{method}"
        ax.scatter(rows["mean_width"], rows["coverage"], s=55, label=label, zorder=3, **style)
    for rank, level in enumerate(table.index.unique("level")):
        ax.axhline(level, color="grey", ls=":", label=None if rank else "Wanted coverage")
    ax.set_xlabel("Mean width (narrower is better)")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _dress(ax, "Coverage against width", "Coverage")
