"""Small charts as inline SVG, which need no library and no network."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np

from aci_forecast._types import Floats

_WIDTH, _HEIGHT = 440, 170
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 430, 10, 145
_LETTERS = 30  # So many fit under a chart, with room between the labels.
_DOTTED = 60  # A line of at most so many points shows each.


def number(value: float) -> str:
    """Return a value with the few digits that a reader needs."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


class Chart:
    """Values over equally spaced labels. Its range is that of the ``values``."""

    def __init__(
        self, labels: Sequence[str], values: Any, form: Callable[[float], str] = number
    ) -> None:
        self._x = np.linspace(_LEFT + 6, _RIGHT - 6, len(labels))
        self._x = self._x if len(labels) > 1 else np.array([(_LEFT + _RIGHT) / 2])
        low, high = np.nanmin(values), np.nanmax(values)
        self._range = (low, high) if high > low else (low - 1, high + 1)
        self._parts = []
        for value in np.linspace(*self._range, 3):
            y, text = self._y(value), form(value)
            self._parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{_RIGHT}"/>')
            self._text(_LEFT - 5, y + 4, "end", text)
        is_short = sum(map(len, labels)) < _LETTERS
        for at in (
            range(len(labels)) if is_short else sorted({0, len(labels) // 2, len(labels) - 1})
        ):
            anchor = (
                "middle" if len(labels[at]) < 5 else {0: "start", len(labels) - 1: "end"}.get(at)
            )
            self._text(self._x[at], _BOTTOM + 18, anchor or "middle", labels[at])

    def _text(self, x: float, y: float, anchor: str, text: str) -> None:
        place = f'x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}"'
        self._parts.append(f"<text {place}>{escape(text)}</text>")

    def _y(self, values: Any) -> Any:
        low, high = self._range
        return _BOTTOM - (values - low) / (high - low) * (_BOTTOM - _TOP)

    def _points(self, values: Floats) -> list[str]:
        pairs = zip(self._x, self._y(np.asarray(values, float)), strict=True)
        return [f"{x:.1f},{y:.1f}" for x, y in pairs if not np.isnan(y)]

    def band(self, lower: Floats, upper: Floats) -> "Chart":
        """Shade the area between two bounds."""
        outline = " ".join(self._points(lower) + self._points(upper)[::-1])
        self._parts.append(f'<polygon class="band" points="{outline}"/>')
        return self

    def level(self, value: float) -> "Chart":
        """Draw a dashed line across."""
        self._parts.append(f'<path class="level" d="M{_LEFT} {self._y(value):.1f}H{_RIGHT}"/>')
        return self

    def line(self, values: Floats) -> "Chart":
        """Join the values."""
        self._parts.append(f'<polyline class="line" points="{" ".join(self._points(values))}"/>')
        return self.dots(values, "dot") if len(values) <= _DOTTED else self

    def dots(self, values: Floats, kind: str) -> "Chart":
        """Mark the values."""
        marks = "".join(f"M{point}h0" for point in self._points(values))
        self._parts.append(f'<path class="{kind}" d="{marks}"/>')
        return self

    def figure(self, caption: str) -> str:
        """Return the chart as HTML, under a caption that is plain text."""
        label = f'role="img" aria-label="{escape(caption)}"'
        svg = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" {label}>{"".join(self._parts)}</svg>'
        return f"<figure><figcaption>{escape(caption)}</figcaption>{svg}</figure>"
