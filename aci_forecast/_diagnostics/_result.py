"""The one result object that arrays, tables and the wrappers give."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from aci_forecast._engine import _batch
from aci_forecast._engine._batch import Batch
from aci_forecast._engine._program import Detail
from aci_forecast._engine._records import Issued
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints
from aci_forecast.methods import Method

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Source(Batch, Protocol):
    """The data behind a result, which knows its own layout."""

    inputs: dict[str, Floats]
    group: Any
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def targets(self) -> Floats:
        """Return the observation that each forecast is for."""

    def restore(self, array: Any) -> Any:
        """Return an array in the layout that the user gave."""

    def flatten(self, array: Any) -> Any:
        """Return an array with one row per entry of `columns`."""

    def columns(self) -> dict[str, Any]:
        """Return series, time, step, y, forecast and perhaps group; each lane in time order."""


class Result:
    """Intervals, with the data that they were issued for.

    `conformalize`, `frame_result`, `Calibrator.catch_up` and the wrappers make one.

    Attributes
    ----------
    lower, upper : ndarray
        The bounds, in the forecasts' shape, plus a last axis of levels if ``coverage`` was a
        sequence. NaN during a warm-up, with nothing to go by, and where the forecast is.
    n_scores : ndarray of int
        In the forecasts' shape: how many scored errors of its own series, step and group each
        interval rests on. With fewer than 10, `Auto`'s rests mostly on its prior, or on its pool.
    theta : ndarray
        The method's parameter behind each interval, in the bounds' shape. With
        ``symmetric=False`` a last axis holds the lower and the upper side.
    weights : ndarray or None
        With ``weights=True``: ``theta``'s shape plus a last axis that follows ``experts``.
    experts : tuple
        What each weight belongs to, such as a learning rate.
    y, forecast : ndarray
        Each forecast's observation and the forecast itself, both in the forecasts' shape.
    method : Method
    coverage : float or tuple of float

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> af.conformalize(np.arange(1, 51) % 2, np.zeros(50), method="split")
    Split() intervals for 50 forecasts
            n  coverage  miss_below  miss_above  mean_width  interval_score
    level
    0.9    30         1           0           0           2               2
    """

    def __init__(
        self, options: Options, source: Source, issued: Issued, replayable: bool = True
    ) -> None:
        self._options, self._source, self._issued = options, source, issued
        self._replayable = replayable  # False if the method had learnt from earlier data.
        self.method: Method = options.method
        self.coverage = options.coverage
        self.experts = options.method._rule().experts
        self.lower: Floats = self._shaped(issued.lower)
        self.upper: Floats = self._shaped(issued.upper)
        self.weights: Floats | None = None
        if issued.weights.shape[-1]:
            self.weights = self._shaped(issued.weights, sides=True)

    def _shaped(self, array: Floats, sides: bool = False) -> Floats:
        """Drop the level and side axes that the options do not call for."""
        level = self._source.forecast.ndim
        if sides and self._options.symmetric:
            array = array.squeeze(level + 1)
        return self._source.restore(array if self._options.level_axis else array.squeeze(level))

    def _detailed(self) -> Issued:
        # Few callers want theta or the counts, and they are large, so they are found on demand.
        kept = self._issued
        if kept.counts is None or kept.counts.shape[-1] == 0:
            found = _batch.run(self._options, self._source, Detail.THETA)[0]
            theta = kept.theta if kept.theta.shape[-1] else found.theta
            self._issued = kept._replace(theta=theta, counts=found.counts)
        return self._issued

    @property
    def n_scores(self) -> Ints:
        """How many scored errors of its own series, step and group each forecast rests on."""
        return self._source.restore(self._detailed().counts[..., 0])

    @property
    def theta(self) -> Floats:
        """The method's parameter behind each interval."""
        return self._shaped(self._detailed().theta, sides=True)

    @property
    def y(self) -> Floats:
        """Each forecast's observation."""
        return self._source.restore(self._source.targets())

    @property
    def forecast(self) -> Floats:
        """The point forecasts."""
        return self._source.restore(self._source.forecast)

    def _flat(self, array: Floats) -> Floats:
        """Return a per-level array with one row per row of `_long`."""
        rows = self._source.flatten(array)
        return rows.reshape(len(rows) * rows.shape[1], *rows.shape[2:])

    def _long(self) -> "pd.DataFrame":
        """Return one row per forecast and level."""
        import pandas as pd

        frame, levels = pd.DataFrame(self._source.columns()), self._options.levels
        long = frame.take(np.repeat(np.arange(len(frame)), len(levels))).reset_index(drop=True)
        long.insert(3, "level", np.tile(levels, len(frame)))
        long["lower"], long["upper"] = map(self._flat, self._issued[:2])
        return long

    def to_frame(self) -> "pd.DataFrame":
        """Return a long table with one row per forecast and level.

        Returns
        -------
        DataFrame
            Indexed by ``time``, the label of the observation that was forecast. Its columns are
            series, step, level, y, forecast, lower, upper and theta (or theta_lower and
            theta_upper), and group if there are groups.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> af.conformalize(np.ones(30), np.zeros(30), method="split").to_frame().tail(1)
              series  step  level    y  forecast  lower  upper  theta
        time
        29         0     1    0.9  1.0       0.0   -1.0    1.0    0.9
        """
        frame = self._long()
        names = ["theta"] if self._options.symmetric else ["theta_lower", "theta_upper"]
        frame[names] = self._flat(self._detailed().theta)
        return frame.set_index("time")

    def summary(
        self, by: str | Sequence[str] = (), *, start: Any = None, end: Any = None
    ) -> "pd.DataFrame":
        """Return the metrics for each level and step.

        Only forecasts with both an interval and an observation count; ``n`` is their number.
        The pinball loss and the regrets compare the half-width with the observation's distance
        from the interval's middle, so they have the unit of ``y`` for every method. Path length
        and the regrets are taken along each series, then averaged.

        Parameters
        ----------
        by : {"series", "group"} or a list of them, optional
            Give each series or group its own rows.
        start, end : optional
            First and last time to include: labels if the input had them, else positions.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> result = af.conformalize(np.ones((2, 50)), np.zeros((2, 50)), method="split")
        >>> result.summary(by="series", start=40)[["n", "mean_width"]]
                            n  mean_width
        series level step
        0      0.9   1     10         2.0
        1      0.9   1     10         2.0
        """
        from aci_forecast._diagnostics import _summary

        frame, keys = self._long(), [by] if isinstance(by, str) else list(by or ())
        allowed = [name for name in ("series", "group") if name in frame]
        if not set(keys) <= set(allowed):
            raise ValueError(f"by must be taken from {allowed} for this result, got {by!r}.")
        return _summary.summarise(_summary.between(frame, start, end), [*keys, "level", "step"])

    def diagnose(self) -> list[str]:
        """Return the signs of poor tuning, in words. An empty list means that none was found.

        It looks for coverage far from the level, a ``max_radius`` that the errors have outgrown,
        and weight piled on the smallest or largest learning rate.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> y = np.random.default_rng(0).normal(size=500) * np.linspace(1, 20, 500)
        >>> af.conformalize(y, np.zeros(500), method="split").diagnose()
        ['Coverage is ... at step 1, far from the level of 90%. The intervals are too narrow...']
        """
        from aci_forecast._diagnostics import _advice

        frame, source = self._long(), self._source
        sides = self._options.score.beyond(
            source.targets()[..., None], source.forecast[..., None], **source.inputs
        )
        scores = np.broadcast_to(np.abs(np.maximum(*sides)), self._issued.lower.shape)
        return [
            *_advice.on_coverage(frame),
            *_advice.on_radius(self._options, frame, self._flat(scores)),
            *_advice.on_rates(self._options, self._weights),
        ]

    def _weights(self) -> Floats:
        """Return ``(row of _long, side, expert)`` weights, running again if they were not kept."""
        issued = self._issued
        if self.weights is None and self.experts and self._replayable:
            issued = _batch.run(self._options, self._source, Detail.WEIGHTS)[0]
        return self._flat(issued.weights)

    def plot(
        self,
        kind: str = "bands",
        *,
        series: Any = None,
        step: int | None = None,
        level: float | None = None,
        window: int = 100,
        start: Any = None,
        end: Any = None,
        ax: "Axes | None" = None,
    ) -> "Axes":
        """Draw one step of one series over time. Needs the ``plot`` extra.

        Parameters
        ----------
        kind : {"bands", "coverage", "width", "weights"}, default "bands"
            The series with its bands and misses, rolling coverage against the level, the
            intervals' width, or the experts' weights.
        series, step : optional
            Which to draw; the first by default.
        level : float, optional
            Draw only this level. Misses and weights are those of the highest level drawn.
        window : int, default 100
            How many observations the rolling coverage spans.
        start, end : optional
            First and last time to show.
        ax : Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        Axes

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> y = np.random.default_rng(0).normal(size=300)
        >>> af.conformalize(y, np.zeros(300)).plot("width").get_ylabel()
        'Interval width'
        """
        from aci_forecast._diagnostics import _plots, _summary

        frame = _plots.select(self._long(), series=series, step=step, level=level)
        shown = _summary.between(frame, start, end)
        if shown.empty:
            raise ValueError(f"start and end must enclose some times, got {start!r} and {end!r}.")
        title = _plots.title(self.method, frame, self._source.columns()["series"])
        if kind == "bands":
            return _plots.bands(shown, title, ax)
        if kind == "coverage":
            return _plots.coverage(frame, shown.index, window, title, ax)
        if kind == "width":
            return _plots.width(shown, title, ax)
        if kind != "weights":
            raise ValueError(f"kind must be bands, coverage, width or weights; got {kind!r}.")
        if not self.experts:
            raise ValueError(f"{self.method!r} has no experts, so there are no weights to plot.")
        if self.weights is None and not self._replayable:
            raise ValueError("To plot the weights of a running stream, catch_up with weights=True.")
        return _plots.weights(shown, self._weights(), self.method, self.experts, title, ax)

    def _overview(self) -> tuple[str, "pd.DataFrame"]:
        from aci_forecast._diagnostics import _summary

        flatten = self._source.flatten
        bounds = (flatten(self._issued.lower), flatten(self._issued.upper))
        table = _summary.overview(flatten(self._source.targets()), *bounds, self._options.levels)
        forecasts = np.count_nonzero(~np.isnan(self._source.forecast))
        return f"{self.method!r} intervals for {forecasts:,} forecasts", table

    def __repr__(self) -> str:
        heading, table = self._overview()
        return f"{heading}\n{table.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        from html import escape

        heading, table = self._overview()
        return f"<p><b>{escape(heading)}</b></p>{table.to_html(float_format='{:.4g}'.format)}"
