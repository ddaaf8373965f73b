"""One page that tells a planner whether the intervals hold, which series fail, and what to try."""

from collections.abc import Callable, Iterator, Mapping
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._cli._charts import Chart, number
from aci_forecast._results import _advice
from aci_forecast._results._result import Result
from aci_forecast._results._summary import nearest, scored

_CHARTED, _LISTED = 12, 500  # Failing series.
_JUDGED = {"step": "outcomes", "total": "running totals", "path": "whole paths"}
_TELLING = 30  # Outcomes.
_TIMES = 60  # Points in a chart over time.
_SHARES = {"coverage": "Coverage", "miss_below": "Outcome below", "miss_above": "Outcome above"}


def page(
    title: str, results: Mapping[Any, Result], last: int, reworded: Callable[[str], str]
) -> str:
    """Return the page for some models. ``reworded`` puts the library's advice in other words."""
    parts = []
    for model, result in results.items():
        parts += [f"<h1>{escape(str(model))}</h1>"] * (len(results) > 1)
        failing = result.failing(last)
        parts += _sections(result, failing, last)
        lines = [*_advice.on_failing(failing, 0)]
        lines += [line for line in result.diagnose() if not line.startswith("Series ")]
        advice = "".join(f"<li>{escape(reworded(line))}</li>" for line in lines)
        parts += [
            "<h2>What to try</h2>",
            f"<ul>{advice}</ul>" if advice else "<p>Nothing stands out.</p>",
        ]
    template = Template((files(__package__) / "_page.html").read_text("utf-8"))
    return template.substitute(title=escape(title), body="\n".join(parts))


def _sections(result: Result, failing: pd.DataFrame, last: int) -> Iterator[str]:
    options, rows = result._options, scored(result._judged(result._long()))
    if rows.empty:
        raise ValueError(
            "No forecast has both an interval and an observation, so there is nothing to report. "
            "Give past forecasts, with their outcomes in the table or as history=."
        )
    rows = rows.assign(coverage=rows["y"].between(rows["lower"], rows["upper"]))
    level = max(options.levels)
    count, off = rows["series"].nunique(dropna=False), _advice.far_from_level(options, rows)
    for wanted, own in rows.groupby("level"):
        steps = off.loc[off["level"] == wanted]
        verdict = "The level is held." if len(own) >= _TELLING else "That is too few to judge."
        if len(steps):
            worst = steps.loc[steps["gap"].idxmax()]
            kind = "narrow" if worst["mean"] < wanted else "wide"
            verdict = f"They are too {kind} at step {worst['step']:.0f}: {worst['mean']:.1%}."
        held = f"{own['coverage'].mean():.1%} of {len(own):,} {_JUDGED[options.target]}"
        yield _verdict(steps.empty, f"The {100 * wanted:g}% intervals held {held}. {verdict}")
    named = f"{len(failing):,} of {count:,} series" if len(failing) else "No series"
    yield _verdict(
        failing.empty, f"{named} missed more than chance explains in the last {last} values."
    )
    yield "<h2>Is the level held?</h2>"
    yield from _charts([chart for pair in rows.groupby("level") for chart in _coverage(*pair)])
    yield _table(_by_step(result.summary()))
    rows = rows[rows["level"] == level]
    if len(failing):
        yield "<h2>Which series fail?</h2>"
        yield f'<p class="note">The {100 * level:g}% intervals of the last {last} values.</p>'
        shown = failing[:_LISTED]
        shares = {name: shown[own].map("{:.0%}".format).to_numpy() for own, name in _SHARES.items()}
        yield _table(
            pd.DataFrame(
                {"Series": map(_name, shown.index), "Forecasts": shown["n"].to_numpy(), **shares}
            )
        )
        if len(failing) > _LISTED:
            yield f'<p class="note">These are the worst {_LISTED}.</p>'
    elif count > _CHARTED:
        return
    else:
        yield "<h2>Recent outcomes</h2>"
    names = failing.index[:_CHARTED] if len(failing) else pd.Index(rows["series"].unique())
    # The sum of all series has no name, which only this way of matching finds.
    codes = pd.factorize(np.append(names, rows["series"]), use_na_sentinel=False)[0][len(names) :]
    yield '<p class="note">Outcomes, the interval of the nearest forecast, and misses in red.</p>'
    yield from _charts(
        [_series(name, nearest(rows[codes == i]), count == 1) for i, name in enumerate(names)]
    )


def _verdict(is_good: bool, text: str) -> str:
    return f'<p class="{"good" if is_good else "bad"}">{escape(text)}</p>'


def _charts(figures: list[str]) -> list[str]:
    return ['<div class="charts">', *figures, "</div>"]


def _table(table: pd.DataFrame) -> str:
    return f'<div class="scroll">{table.to_html(index=False, border=0, justify="unset")}</div>'


def _name(series: Any) -> str:
    parts = series if isinstance(series, tuple) else (series,)
    return " / ".join("all" if pd.isna(part) else str(part) for part in parts)


def _times(times: Any) -> list[str]:
    return [str(time).removesuffix(" 00:00:00") for time in times]


def _by_step(summary: pd.DataFrame) -> pd.DataFrame:
    rows = summary[summary["n"] > 0].reset_index()
    columns = {"Level": rows["level"].map(lambda level: f"{100 * level:g}%"), "Step": rows["step"]}
    columns["Forecasts"] = rows["n"].map("{:,}".format)
    served = {name: name.replace("-service", " served") for name in rows if "-service" in name}
    columns |= {name: rows[own].map("{:.1%}".format) for own, name in (_SHARES | served).items()}
    width = rows["mean_width"].map(number)
    return pd.DataFrame(columns | {"Mean width": width})


def _coverage(level: float, rows: pd.DataFrame) -> Iterator[str]:
    """Chart the coverage by step, and over spans of time that each hold enough outcomes."""
    codes, times = pd.factorize(rows["time"], sort=True)
    spans = min(max(len(rows) // (20 * rows["step"].nunique()), 4), _TIMES, len(times))
    span = codes * spans // len(times)
    ends = times[pd.Series(codes).groupby(span).max()]
    by_step, by_time = (rows["coverage"].groupby(key).mean() for key in (rows["step"], span))
    low = np.floor(10 * min(by_step.min(), by_time.min(), level - 0.05)) / 10
    for shares, labels, how in (
        (by_step, list(map(str, by_step.index)), "by step ahead"),
        (by_time, _times(ends), "over time"),
    ):
        chart = Chart(labels, [low, 1], "{:.0%}".format).level(level).line(shares.to_numpy())
        yield chart.figure(f"Coverage at {100 * level:g}%, {how}")


def _series(name: Any, rows: pd.DataFrame, is_alone: bool) -> str:
    rows = rows.sort_values("time").tail(_TIMES)
    y, lower, upper = (rows[own].to_numpy() for own in ("y", "lower", "upper"))
    caption = "The series" if is_alone and name == 0 else _name(name)
    chart = Chart(_times(rows["time"]), [y, lower, upper]).band(lower, upper).line(y)
    return chart.dots(np.where(rows["coverage"], np.nan, y), "miss").figure(caption)
