"""The one result object that arrays, tables and the wrappers give."""

from typing import TYPE_CHECKING, Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._engine import _batch
from aci_forecast._engine._program import Detail
from aci_forecast._engine._records import Issued
from aci_forecast._inputs._options import Options, quantile_name
from aci_forecast._results._distributions import Distributions
from aci_forecast._results._source import Source
from aci_forecast._types import Floats, Ints
from aci_forecast.methods import Method

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_COLUMNS = (
    *("series", "time", "step", "level", "y", "forecast", "origin", "group", "censored"),
    *("lower", "upper"),
)


class Result(Distributions):
    """Intervals, with the data that they were issued for.

    `conformalize`, `frame_result`, `Calibrator.catch_up` and the wrappers make one.

    Attributes
    ----------
    lower, upper : ndarray
        The bounds, in the forecasts' shape, plus a last axis of levels if ``coverage`` was a
        sequence. NaN during a warm-up, with nothing to go by, and where the forecast is.
    quantiles : ndarray or None
        With ``quantiles=``: the forecasts' shape, plus a last axis in the order given.
    centre : ndarray
        The forecasts as corrected by `Auto`, which its intervals are built around.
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
        With ``target="total"`` both are running totals.
    censored : ndarray of bool or None
        With ``censored=``, in the forecasts' shape: True where ``y`` is only a lower limit.
    issued : ndarray of bool or None
        For a wrapper, in the forecasts' shape: True where the forecast was handed to the user, and
        False where it comes from a backtest.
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
        self.experts = options.method._experts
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
        if kept.centre is None or kept.centre.shape[-1] == 0:
            found = _batch.run(self._options, self._source, Detail.THETA)[0]
            theta = kept.theta if kept.theta.shape[-1] else found.theta
            self._issued = kept._replace(theta=theta, counts=found.counts, centre=found.centre)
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
    def quantiles(self) -> Floats | None:
        """The quantiles, if any were asked for."""
        return self._source.restore(self._issued.quantiles) if self._options.quantiles else None

    @property
    def centre(self) -> Floats:
        """The forecasts as corrected by `Auto`. Other methods leave them as they are."""
        return self._source.restore(self._detailed().centre[..., 0])

    @property
    def issued(self) -> Any:
        """Whether a wrapper has handed each forecast to the user. None without a wrapper."""
        flags = getattr(self._source, "issued", None)
        return None if flags is None else self._source.restore(flags)

    def _targets(self) -> tuple[Floats, Floats]:
        """Return the values that judge the intervals, and the forecasts that those are for."""
        if self._options.target == "total":
            return self._issued.totals[..., 0], self._issued.totals[..., 1]
        return self._source.targets(), self._source.forecast

    @property
    def y(self) -> Floats:
        """Each forecast's observation."""
        return self._source.restore(self._as_seen()[0])

    @property
    def censored(self) -> Any:
        """Whether each forecast's observation is only a lower limit. None without ``censored=``."""
        flags = self._as_seen()[1]
        return None if flags is None else self._source.restore(flags)

    @property
    def forecast(self) -> Floats:
        """The point forecasts."""
        return self._source.restore(self._targets()[1])

    def _flat(self, array: Floats) -> Floats:
        """Return a per-level array with one row per row of `_long`."""
        rows = self._source.flatten(array)
        return rows.reshape(len(rows) * rows.shape[1], *rows.shape[2:])

    def _long(self, as_seen: bool = False) -> "pd.DataFrame":
        """Return one row per forecast and level. ``as_seen`` leaves a censored ``y`` as given."""
        import pandas as pd

        columns, levels = self._source.columns(), self._options.levels
        if self._options.target == "total":
            columns["y"], columns["forecast"] = map(self._source.flatten, self._targets())
        if self._source.least is not None:
            y, columns["censored"] = map(self._source.flatten, self._as_seen())
            columns["y"] = y if as_seen else columns["y"]
        frame = pd.DataFrame(columns)
        long = frame.take(np.repeat(np.arange(len(frame)), len(levels))).reset_index(drop=True)
        long.insert(3, "level", np.tile(levels, len(frame)))
        long["lower"], long["upper"] = map(self._flat, self._issued[:2])
        return long

    def _judged(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """Return rows of `_long`, or if paths are the target one row for each of those."""
        from aci_forecast._results._whole_paths import whole_paths

        return whole_paths(frame) if self._options.target == "path" else frame

    def to_frame(self) -> "pd.DataFrame":
        """Return a long table with one row per forecast and level.

        Returns
        -------
        DataFrame
            Indexed by ``time``, the label of the observation that was forecast. Its columns are
            series, step, level, y, forecast, lower, upper and theta (or theta_lower and
            theta_upper), group and censored if those were given, issued if a wrapper has handed out
            any of the forecasts, and ``q-95`` and so on for quantiles.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> af.conformalize(np.ones(30), np.zeros(30), method="split").to_frame().tail(1)
              series  step  level    y  forecast  lower  upper  theta
        time
        29         0     1    0.9  1.0       0.0   -1.0    1.0    0.9
        """
        frame = self._long(as_seen=True).drop(columns="origin")
        names = ["theta"] if self._options.symmetric else ["theta_lower", "theta_upper"]
        frame[names] = self._flat(self._detailed().theta)
        return self._with_quantiles(frame).set_index("time")

    def _with_quantiles(self, frame: "pd.DataFrame") -> "pd.DataFrame":
        """Add a column for each quantile to all rows of `_long`."""
        for i, level in enumerate(self._options.quantiles):
            values = self._source.flatten(self._issued.quantiles[..., i])
            frame[quantile_name(level)] = np.repeat(values, len(self._options.levels))
        return frame

    def summary(self, by: Any = (), *, start: Any = None, end: Any = None) -> "pd.DataFrame":
        """Return the metrics for each level and step.

        Only forecasts with both an interval and an observation count; ``n`` is their number.
        The pinball loss and the regrets compare the half-width with the observation's distance
        from the interval's middle, so they have the unit of ``y`` for every method. Path length
        and the regrets are taken along each series, then averaged.

        With ``censored=``, ``n_censored`` of them were only a lower limit. Those are judged by the
        values that were learnt in their place, so one above its interval is always a miss.

        With ``quantiles=``, ``q-95-service`` is the share of observations at or below that
        quantile, and ``q-95-pinball_loss`` its mean loss.

        With ``target="path"`` the rows count whole paths instead, under their last step and time.

        Parameters
        ----------
        by : str, list of str or array_like, optional
            Give its own rows to each "series", "group" or value of a covariate that is named, or
            with "issued" to a wrapper's issued and its backtested forecasts. Or pass flags: one
            for each time, observation or forecast, or for each row of a table.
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
        from aci_forecast._results import _service, _summary

        keys, flags = self._split_by(by)
        whole_lanes = start is None and end is None and keys in ([], ["series"])
        is_plain = self._options.target != "path" and self._source.least is None
        if whole_lanes and is_plain and self._issued.lower.size and not self._options.quantiles:
            (y, forecast), levels = self._targets(), self._options.levels
            bounds = [side.reshape(-1, len(levels)) for side in self._issued[:2]]
            values, keys = [forecast.ravel(), y.ravel(), *bounds], [*keys, "level", "step"]
            return _summary.summarise_lanes(self._source.lanes(), values, levels, keys)
        frame, keys = self._with_quantiles(self._long()), [*keys, "level", "step"]
        for name, values in flags.items():
            frame[name] = np.repeat(self._source.flatten(values), len(self._options.levels))
        table = _summary.summarise(_summary.between(self._judged(frame), start, end), keys)
        if levels := self._options.quantiles:
            table = table.join(_service.figures(_summary.between(frame, start, end), levels, keys))
        return table

    def _split_by(self, by: Any) -> tuple[list[Any], dict[Any, Any]]:
        """Return the columns to split a summary by, and the values of those that `_long` lacks."""
        source, keys = self._source, [] if by is None else [by] if isinstance(by, str | int) else by
        if not (
            isinstance(keys, list | tuple)
            and (keys == [by] or all(isinstance(k, str) for k in keys))
        ):
            name = f"{getattr(by, 'name', None) or 'flag'}"
            name += "_" * (name in _COLUMNS)
            return [name], {name: source.flags(by)}
        issued = {} if self.issued is None else {"issued": source.flags(self.issued).astype(bool)}
        known = ["series", *issued, *["group"] * (source.group is not None)]
        named = {name for name, _ in source.covariates.keys} if source.covariates else set()
        if not set(keys) <= {*known, *named}:
            raise ValueError(
                f"by must be taken from {[*known, *sorted(named, key=str)]} for this result, or "
                f"hold flags; got {by!r}."
            )
        names = {key: f"{key}_" if key in _COLUMNS and key not in known else key for key in keys}
        covariates: Any = source.covariates
        flags = {names[key]: covariates.of(key) for key in keys if key not in known}
        return [*names.values()], flags | issued

    def failing(self, last: int = 8) -> "pd.DataFrame":
        """Return the series whose recent misses are more, or larger, than chance explains.

        It judges the highest level, and allows for overlapping steps and for the number of series:
        at most one in five of those that it names is expected to be sound.

        Parameters
        ----------
        last : int, default 8
            How many of each series' latest observations to judge, with all forecasts of them.

        Returns
        -------
        DataFrame
            Indexed by series, the least likely first, with the ``level``, the number ``n`` of
            forecasts, their ``coverage``, ``miss_below`` and ``miss_above``, and the ``p_value``.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> y = np.random.default_rng(0).normal(size=(20, 100))
        >>> y[3, -8:] += 5
        >>> af.conformalize(y, 0 * y, method="aci").failing().iloc[:, :3]
                level  n  coverage
        series
        3         0.9  8     0.125
        """
        return self._failing(self._judged(self._long()), _checks.whole("last", last, 1))

    def _failing(self, judged: "pd.DataFrame", last: int) -> "pd.DataFrame":
        from aci_forecast._results._failing import failing

        return failing(judged[judged["level"] == max(self._options.levels)], last)

    def diagnose(self) -> list[str]:
        """Return the signs of poor tuning, in words. An empty list means that none was found.

        It looks for series that are `failing`; coverage or service far from the level; misses that
        gather at some times or at some values of the forecast; absurd widths; bounds that keep
        sitting on the forecast; a ``max_radius`` that the errors have outgrown; weight piled on the
        smallest or largest learning rate; and data that call for ``counts`` or ``limits``.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> y = np.random.default_rng(0).normal(size=500) * np.linspace(1, 20, 500)
        >>> af.conformalize(y, np.zeros(500), method="split").diagnose()
        [...'Coverage is ... at step 1, far from the level of 90%. The intervals are too narrow...']
        """
        from aci_forecast._results import _advice, _service

        frame = self._with_quantiles(self._long())
        judged, options = self._judged(frame), self._options
        failing = self._failing(judged, _advice.RECENT)
        on_failing = [*_advice.on_failing(failing, frame["series"].nunique())]
        named = failing.index if on_failing else failing.index[:0]
        widest = frame[frame["level"] == max(options.levels)]
        return [
            *on_failing,
            *_advice.on_jumps(widest, named),
            *_advice.on_widths(widest),
            *_advice.on_possible_values(self._options, self._source.y, frame),
            *_advice.on_censoring(frame[frame["step"] == frame["step"].min()]),
            *_advice.on_coverage(self._options, judged),
            *_service.advice(frame[frame["level"] == options.levels[0]], options.quantiles),
            *_advice.on_uneven_coverage(self._options, judged),
            *_advice.on_held_forecast(self._options, frame),
            *_advice.on_radius(self._options, frame, self._score_sizes),
            *_advice.on_rates(self._options, self._weights),
        ]

    def _score_sizes(self) -> Floats:
        """Return the size of each step's score, for each row of `_long`."""
        source = self._source
        sides = self._options.score.beyond(
            source.targets()[..., None], source.forecast[..., None], **source.inputs
        )
        return self._flat(np.broadcast_to(np.abs(np.maximum(*sides)), self._issued.lower.shape))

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
        """Draw one step of one series over time, or one forecast. Needs the ``plot`` extra.

        Parameters
        ----------
        kind : {"bands", "fan", "coverage", "width", "weights"}, default "bands"
            The series with its bands and misses, all steps of one forecast after its history,
            rolling coverage against the level, the intervals' width, or the experts' weights.
        series, step : optional
            Which to draw; the first by default.
        level : float, optional
            Draw only this level. Misses and weights are those of the highest level drawn.
        window : int, default 100
            How many observations the rolling coverage spans.
        start, end : optional
            First and last time to show. A fan is the last forecast that begins by ``end``.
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
        from aci_forecast._results import _plots, _summary

        if kind == "fan":
            from aci_forecast._results._fan import fan

            return fan(self, series, level, start, end, ax)
        frame = _plots.select(
            self._long(as_seen=kind == "bands"), series=series, step=step, level=level
        )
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
            raise ValueError(f"kind must be bands, fan, coverage, width or weights; got {kind!r}.")
        if not self.experts:
            raise ValueError(f"{self.method!r} has no experts, so there are no weights to plot.")
        if self.weights is None and not self._replayable:
            raise ValueError("To plot the weights of a running stream, catch_up with weights=True.")
        # Weights that a saved result lacks are worked out by today's method, with today's experts.
        experts = self.method._experts if self.weights is None else self.experts
        return _plots.weights(shown, self._weights(), self.method, experts, title, ax)

    def _overview(self) -> tuple[str, "pd.DataFrame"]:
        from aci_forecast._results import _summary

        target, levels = self._options.target, self._options.levels
        if target == "path":
            rows = self._judged(self._long()).groupby("level")
            by_level = {level: part[["y", "lower", "upper"]].to_numpy().T for level, part in rows}
        else:
            y, lower, upper = map(self._source.flatten, (self._targets()[0], *self._issued[:2]))
            by_level = {level: (y, lower[:, i], upper[:, i]) for i, level in enumerate(levels)}
        forecasts = np.count_nonzero(~np.isnan(self._source.forecast))
        kind = {"step": "", "total": "the totals of ", "path": "the whole paths of "}[target]
        heading = f"{self.method!r} intervals for {kind}{forecasts:,} forecasts"
        if (censored := self._as_seen()[1]) is not None:
            heading += f", {censored[~np.isnan(self._source.forecast)].sum():,} censored"
        return heading, _summary.overview(by_level)

    def __repr__(self) -> str:
        heading, table = self._overview()
        return f"{heading}\n{table.to_string(float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        from html import escape

        heading, table = self._overview()
        return f"<p><b>{escape(heading)}</b></p>{table.to_html(float_format='{:.4g}'.format)}"
