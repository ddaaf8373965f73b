"""Intervals for a live stream."""

from __future__ import annotations  # help() would spell ArrayLike out at great length.

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast import _checks
from aci_forecast._arrays import _reading
from aci_forecast._arrays._covariates import by_forecast
from aci_forecast._arrays._panel import Panel
from aci_forecast._distribution._drawing import Sampler
from aci_forecast._distribution._probabilities import answers, at_most
from aci_forecast._engine._program import Detail
from aci_forecast._engine._records import Issued
from aci_forecast._inputs import _covariates, _groups
from aci_forecast._inputs._options import Options
from aci_forecast._results._result import Result
from aci_forecast._scores import Score
from aci_forecast._streams import _live, _packing, _rewriting, _roster, _storage
from aci_forecast._streams._roster import Names
from aci_forecast._streams._stream import Stream
from aci_forecast._streams._timeline import Timeline
from aci_forecast._types import Floats, Ints
from aci_forecast.methods import Method

_Limits = tuple[ArrayLike | None, ArrayLike | None] | None


class Calibrator:
    """Issue intervals as forecasts are made, and learn as observations arrive.

    At each time step call `predict`, then `update`. The bounds are those that `conformalize`
    gives for the same forecasts. Use one calibrator from one thread at a time.

    Parameters
    ----------
    method, coverage, warmup, symmetric, score, limits, target, quantiles, counts, total_every, pool
        As in `conformalize`. Limits that change go with each forecast instead.
    history : array_like, optional
        Earlier observations, as in `conformalize`. They count as time steps, and those of a panel
        give ``n_series`` and any labels.
    horizon : int, default 1
        How many steps ahead each forecast reaches, at most 5,000.
    n_series : int, optional
        For a panel: every input and output then has a first axis of series. Arrays hold them all,
        by position. Pandas inputs are matched by label: a new label starts a new series, an absent
        one is a missing value, and the bounds come in the order given.
    freq : str, pandas offset or int, optional
        The distance between two times, such as "D". Times are then counted, so that a skipped one
        is a missing step and a late observation finds its place. By default it is taken from the
        first pandas index of dates, without gaps, that `catch_up` gets.

    Examples
    --------
    >>> import aci_forecast as af
    >>> calibrator = af.Calibrator(method="split", coverage=0.9, horizon=2)
    >>> past = calibrator.catch_up(range(1, 26), [[y, y] for y in range(25)])
    >>> for y in range(26, 31):
    ...     lower, upper = calibrator.predict([y - 1, y - 1])
    ...     calibrator.update(y)
    >>> calibrator.predict([30, 30])
    (array([29., 28.]), array([31., 32.]))
    """

    def __init__(
        self,
        *,
        method: str | Method = "auto",
        coverage: float | Sequence[float] = 0.9,
        horizon: int = 1,
        n_series: int | None = None,
        warmup: int | None = None,
        symmetric: bool = True,
        score: str | Score = "absolute",
        limits: tuple[float | None, float | None] | None = None,
        target: str = "step",
        quantiles: float | Sequence[float] | None = None,
        counts: bool = False,
        total_every: int | None = None,
        pool: bool | ArrayLike | Mapping[Any, Any] = False,
        freq: Any = None,
        history: ArrayLike | None = None,
    ) -> None:
        shared = method, coverage, warmup, symmetric, score, limits, target, quantiles
        if n_series is None and np.ndim(history) == 2:  # type: ignore[arg-type]
            n_series = np.shape(history)[_checks.is_pandas(history)]  # type: ignore[arg-type]
        self._begin(
            Options.of(*shared, counts, total_every), horizon, n_series, pool, Timeline.of(freq)
        )
        if history is not None:
            self._recall(history)

    def _recall(self, history: Any) -> None:
        """Take in observations that have no forecasts."""
        shape = self._options.numbers("history", history).shape
        nothing: Any = np.broadcast_to(np.nan, (*shape, self._horizon))
        if self._is_panel != (len(shape) == 2):
            raise ValueError(f"history must have an axis of series only in a panel, got {shape}.")
        self.catch_up(history, nothing, **dict.fromkeys(self._options.score.needs, nothing))

    def _begin(
        self,
        options: Options,
        horizon: int,
        n_series: int | None,
        pool: Any,
        timeline: Timeline,
        keys: Sequence[Any] = (),
    ) -> None:
        self._options, self._timeline, self._level_axis = options, timeline, options.level_axis
        self._horizon = _checks.whole("horizon", horizon, 1, _checks.MAX_HORIZON)
        self._is_panel = n_series is not None
        count = 1 if n_series is None else _checks.whole("n_series", n_series, 1)
        names = list(pool.keys()) if hasattr(pool, "keys") else None
        self._stream = Stream(
            options, count, self._horizon, _groups.pools(pool, count, names), keys
        )
        self._stream.names = _roster.numbered(names or ())
        self._one_pool = isinstance(pool, bool | np.bool_) and bool(pool)
        self._group_labels: list[Any] = [None]  # Forecasts without a label share the first group.
        self._files: dict[Path, _storage.Stamp] = {}  # As this calibrator last read or wrote them.

    @property
    def method(self) -> Method:
        """The method's settings."""
        return self._options.method

    @property
    def coverage(self) -> float | tuple[float, ...]:
        """The level or levels."""
        return self._options.coverage

    @property
    def horizon(self) -> int:
        """How many steps ahead each forecast reaches."""
        return self._horizon

    @property
    def n_series(self) -> int | None:
        """The size of the panel, or None for a single series."""
        return self._stream.series if self._is_panel else None

    @property
    def n_observations(self) -> int:
        """How many time steps have passed, missing ones included."""
        return self._stream.time

    @property
    def last_seen(self) -> Any:
        """The latest time given to `update` or `catch_up`: an int, a Timestamp or None."""
        return self._timeline.last_seen

    @property
    def labels(self) -> list[Any]:
        """The labels that a panel's series have come with, in the order that arrays follow."""
        return list(self._stream.names)

    def __repr__(self) -> str:
        return (
            f"Calibrator(method={self.method!r}, coverage={self.coverage}, horizon={self.horizon}, "
            f"n_series={self.n_series}) after {self.n_observations:,} observations"
        )

    def predict(
        self,
        forecast: ArrayLike,
        *,
        groups: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
        spread: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        limits: _Limits = None,
    ) -> tuple[Floats, Floats]:
        """Issue intervals for the next ``horizon`` observations.

        A second call before `update` replaces the first.

        Parameters
        ----------
        forecast : array_like of shape (horizon,) or (n_series, horizon)
            With ``horizon=1`` that axis may be left out. For a panel, the index of a Series or
            DataFrame labels the series.
        groups : array_like, optional
            The label of each forecast's target: one for all, one per step, or one per forecast.
        covariates : array_like of shape (horizon, k) or (n_series, horizon, k), optional
            Those of each forecast's target. With ``horizon=1`` that axis may be left out.
        spread, lower, upper : array_like, optional
            What the score needs, as in `conformalize`.
        limits : (low, high), optional
            Limits for this forecast, within the calibrator's own. Each is None, or one value for
            all, one per series or one per forecast.

        Returns
        -------
        lower, upper : ndarray
            In ``forecast``'s shape, plus a last axis of levels if ``coverage`` is a sequence.
            NaN where there is nothing to go by yet.
        """
        stream, options = self._stream, self._options
        alone = groups is covariates is spread is lower is upper is limits is None
        if alone and not (stream.keys or options.score.needs or _checks.is_pandas(forecast)):
            # The usual call has nothing to match, which would take a third of its time.
            values = _live.plain(options, forecast, (*self._shape_of(None), self._horizon))
            stream.groups = len(self._group_labels)
            issued, shape = stream.issue_plain(values), values.shape
        else:
            given = {"groups": groups, "covariates": covariates, "limits": limits}
            issued, live, _ = self._issue(
                forecast, spread=spread, lower=lower, upper=upper, **given
            )
            shape = live.shape
        shape += self._level_axis
        return issued.lower.reshape(shape)[()], issued.upper.reshape(shape)[()]

    def predict_quantiles(self, forecast: ArrayLike, **given: Any) -> Floats:
        """Do as `predict`, and return the calibrator's ``quantiles`` on a new last axis.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> calibrator = af.Calibrator(method="split", quantiles=[0.5, 0.9])
        >>> result = calibrator.catch_up(np.arange(1, 100), np.zeros(99))
        >>> calibrator.predict_quantiles(0)
        array([50., 90.])
        """
        if not self._options.quantiles:
            raise ValueError("predict_quantiles needs a Calibrator with quantiles=, got none.")
        issued, live, _ = self._issue(forecast, **given)
        return issued.quantiles.reshape(*live.shape, -1)

    def sample(
        self,
        forecast: ArrayLike,
        n: int,
        random_state: Any = None,
        *,
        joint: bool = False,
        **given: Any,
    ) -> Floats:
        """Do as `predict`, and return ``n`` paths as `Result.sample` does.

        They rest on the last ``window`` steps, which are calibrated afresh for this.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> calibrator = af.Calibrator(horizon=3)
        >>> y = np.random.default_rng(0).normal(size=200)
        >>> result = calibrator.catch_up(y, np.zeros((200, 3)))
        >>> calibrator.sample([0, 0, 0], 500, random_state=0).shape
        (3, 500)
        """
        sampler = Sampler(self._options, n, random_state)
        joint = _checks.flag("joint", joint)
        panel, series = self._recent(forecast, given)
        paths = sampler.latest(panel, joint)[series]
        paths[np.isnan(panel.forecast[series, -1])] = np.nan
        return paths if self._is_panel else paths[0]

    def cdf(self, forecast: ArrayLike, x: ArrayLike, **given: Any) -> Floats:
        """Do as `predict`, and return the chances of at most ``x`` as `Result.cdf` does.

        They rest on the same steps as those of `sample`.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> calibrator = af.Calibrator(method="split")
        >>> result = calibrator.catch_up(np.arange(1, 100), np.zeros(99))
        >>> calibrator.cdf(0, 80).round(6).item()
        0.8
        """
        shape = _checks.floats("forecast", forecast).shape
        if _checks.is_pandas(x) and _checks.is_pandas(forecast):
            x = np.asarray(_checks.in_order_of(getattr(forecast, "index", None), "x", x))
            x = x[:, None] if x.ndim < len(shape) else x
        x = _checks.broadcast("x", x, shape, infinite=True)
        panel, series = self._recent(forecast, given)
        values = np.full(panel.forecast.shape, np.nan)
        values[series, -1] = x.reshape(len(series), -1)
        (found,) = answers(self._options, panel, values, at_most)
        return found[series, -1].reshape(x.shape)[()]

    def _recent(self, forecast: Any, given: dict[str, Any]) -> tuple[Panel, Ints]:
        """Issue a forecast. Return the steps that the stream holds, and the forecast's series."""
        _, live, series = self._issue(forecast, **given)
        series = np.arange(self._stream.series) if series is None else series
        return self._stream.recent(series, live.given.limits), series

    def _issue(self, forecast: Any, **given: Any) -> tuple[Issued, _live.Live, Ints | None]:
        """Issue a forecast. Also return it as it was read, and its series if it names them."""
        stream, series, names = self._series_of(forecast)
        if series is None:
            for name, dated in _live.dated(forecast, given):
                self._timeline.check_next(name, dated.index, stream.time)
        shape, labelled = (*self._shape_of(series), self._horizon), series is not None
        live = _live.read(
            self._options, forecast, shape, labelled, self._group_labels, stream.keys, **given
        )
        stream = _rewriting.with_columns(stream, live.keys)
        stream.groups = len(live.group_labels)
        with _named(stream, names):
            issued = stream.issue(live.given, series)
        self._stream, self._group_labels = stream, live.group_labels
        return issued, live, series

    def _series_of(self, values: Any) -> tuple[Stream, Ints | None, Names]:
        """Match an input's labels, if it has any. The stream returned has room for new ones."""
        labelled = self._is_panel and _checks.is_pandas(values)
        return self._match(values.index) if labelled else (self._stream, None, self._stream.names)

    def _match(self, labels: Any) -> tuple[Stream, Ints, Names]:
        stream = self._stream
        used = bool(stream.time or stream.names) or not np.isnan(stream.present()["forecast"]).all()
        series, names = _roster.match(labels, stream.names, stream.series, used)
        more = len(names) - stream.series
        return stream.grown(more, self._one_pool) if more > 0 else stream, series, names

    def _shape_of(self, series: Ints | None) -> tuple[int, ...]:
        """Return the shape of one observation of these series, or of all."""
        if not self._is_panel:
            return ()
        return (self._stream.series if series is None else len(series),)

    def update(self, y: ArrayLike, *, at: Any = None, censored: ArrayLike | None = None) -> None:
        """Learn from one observation, and move on by one time step.

        Parameters
        ----------
        y : float or array_like of shape (n_series,)
            NaN where missing. For a panel, the index of a Series labels the series.
        at : int, date or ISO text, optional
            The observation's time. With a known ``freq``, times that were skipped count as missing
            steps. For a time that has been seen, a late or corrected value is taken in and the
            same value changes nothing, so a job that runs twice counts its day once.
        censored : bool or array_like of shape (n_series,), optional
            True where the truth was ``y`` or more. With an earlier time, it marks or unmarks that.
        """
        stream, series, names = self._series_of(y)
        values, shape = self._options.numbers("y", y), self._shape_of(series)
        if values.shape != shape and (shape or values.shape != (1,)):
            raise ValueError(
                f"y must be one observation of shape {shape}, got {values.shape}. "
                "For many time steps at once, use catch_up."
            )
        flags = None
        if censored is not None:
            flags = _live.flags(censored, None if series is None else y, values.shape)
            stream.allow_censoring()
        if series is None and at is None:
            stream.observe(values.reshape(-1, 1, 1), flags is not None and flags.reshape(-1, 1, 1))
            return
        series = np.arange(stream.series) if series is None else series
        steps, timeline = self._timeline.place(at, 1, stream.time)
        if steps[0] >= stream.time:
            observed, marked = (
                np.full((stream.series, 1, 1), np.nan),
                np.zeros((stream.series, 1, 1), bool),
            )
            observed[series, 0, 0], marked[series, 0, 0] = values, flags
            stream.observe_at(steps[0], observed, marked)
        elif steps[0] >= stream.first_logged:
            given = values.reshape(1, -1), None if flags is None else flags.reshape(1, -1)
            stream = _rewriting.corrected(
                stream, steps, series, *given, first_new=self._stream.series
            )
        elif not np.isnan(values).all():
            known = timeline.freq is not None
            why = (
                "before the first step that the stream holds"
                if known
                else "before last_seen, and freq= is not set"
            )
            _checks.warn(f"The observation for {at} is left out: it lies {why}.")
        self._stream, self._timeline, stream.names = stream, timeline, names

    def forget(self, labels: Any = None, *, at: Any = None) -> None:
        """Drop some series, or take back an observation, as if they had never been given.

        Parameters
        ----------
        labels : label or sequence of labels, optional
            The series of a panel, by position if they have no labels. With ``at``, all by default.
        at : int, date or ISO text, optional
            Take back only the observation of this time, which then counts as missing. If the
            stream has not been given times, it is a step's position, and -1 is the last.

        Examples
        --------
        >>> import pandas as pd
        >>> import aci_forecast as af
        >>> calibrator = af.Calibrator(history=pd.DataFrame({"tea": [3, 4], "jam": [1, 0]}))
        >>> calibrator.forget("tea", at=-1)
        >>> calibrator.forget(["jam"])
        >>> calibrator.labels
        ['tea']
        """
        stream, series = self._stream, np.arange(self._stream.series)
        if labels is not None:
            series = _roster.find(labels, stream.names, stream.series)
        if at is not None:
            steps = np.array([self._timeline.earlier_step(at, stream.time)])
            if not stream.first_logged <= steps[0] < stream.time:
                raise ValueError(
                    f"at must be a time that the stream has seen and holds, got {at!r}."
                )
            nothing = np.full((1, len(series)), np.nan)
            self._stream = _rewriting.corrected(stream, steps, series, nothing, erasing=True)
        elif len(series) == stream.series:
            raise ValueError(
                "labels must leave at least one series. Start a new Calibrator instead."
            )
        elif len(series):
            self._stream = _rewriting.without(stream, series)

    def catch_up(
        self,
        y: ArrayLike,
        forecast: ArrayLike,
        *,
        at: Any = None,
        censored: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        covariates: ArrayLike | None = None,
        spread: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        limits: _Limits = None,
        weights: bool = False,
    ) -> Result:
        """Run through many time steps at once, as if by `predict` and `update` on each.

        Parameters
        ----------
        y, forecast, censored, groups, covariates, spread, lower, upper, limits, weights
            As in `conformalize`, with this calibrator's horizon. A pandas index of dates gives the
            times, and for a panel a DataFrame's columns label the series.
        at : int, date or ISO text, optional
            The time of the last observation.

        Returns
        -------
        Result
            The intervals issued on the way. Rows that had been seen get none: of those, only a
            late or corrected ``y`` is taken in.

        Examples
        --------
        >>> import numpy as np
        >>> import aci_forecast as af
        >>> calibrator = af.Calibrator(method="split")
        >>> result = calibrator.catch_up(np.ones(100), np.zeros(100))
        >>> [float(bound) for bound in calibrator.predict(5)]
        [4.0, 6.0]
        """
        options, stream = self._options, self._stream
        detail = Detail.WEIGHTS if _checks.flag("weights", weights) else Detail.THETA
        inputs = {"spread": spread, "lower": lower, "upper": upper}
        panel = _reading.as_panel(
            options, y, forecast, inputs, groups, _live.sides(limits), self._group_labels
        )
        flags = None if censored is None else _reading.censored_flags(censored, panel)
        count, length, horizon = panel.forecast.shape
        series, names, labelled = (
            np.arange(count),
            stream.names,
            self._is_panel and panel.time_first,
        )
        if horizon != self._horizon or (count != stream.series and not labelled):
            raise ValueError(
                f"forecast must hold {stream.series} series and {self._horizon} steps, "
                f"got {count} and {horizon}."
            )
        if labelled:
            stream, series, names = self._match(panel.names)
        if not np.isnan(panel.forecast).all():
            _live.require_covariates(covariates, stream.keys)
        if covariates is not None:
            found = by_forecast(covariates, panel)
            panel.covariates = found.with_keys(_covariates.merged(stream.keys, found.keys))
            stream = _rewriting.with_columns(stream, panel.covariates.keys)
        now, times = (
            stream.time,
            None if panel.index is None else self._timeline.times_in(panel.index),
        )
        steps, timeline = self._timeline.place(at, length, now, times)
        new, labels = steps >= now, panel.group_labels or self._group_labels
        if timeline.freq is not None and not np.isnan(panel.y[:, steps < 0]).all():
            _checks.warn(
                f"{np.sum(steps < 0)} rows lie before the stream's first step, and are left out. "
                "To learn from them, start a new Calibrator."
            )
        if flags is not None:
            stream.allow_censoring()
            panel.least = np.where(flags, panel.y, np.nan)
        if not new.all():
            seen = panel.y.T[~new], None if flags is None else flags.T[~new]
            stream = _rewriting.corrected(
                stream, steps[~new], series, *seen, first_new=self._stream.series
            )
        stream.groups = len(labels)
        with _named(stream, names):
            issued = stream.take(panel, series, steps, detail)
        self._stream, self._timeline, self._group_labels = stream, timeline, labels
        panel.pool = None if stream.pools is None else stream.pools[series]
        return Result(options, panel, issued, replayable=now == 0 and stream.time == length)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, pending forecasts included.

        The file holds no pickle, opens in every later release, and replaces an old one atomically.
        If another job has changed it since this calibrator read or wrote it, a warning comes first.

        Examples
        --------
        >>> import tempfile
        >>> import aci_forecast as af
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     af.Calibrator(horizon=3).save(f"{folder}/sales.aci")
        ...     af.Calibrator.load(f"{folder}/sales.aci").horizon
        3
        """
        file = Path(path).resolve()
        if file in self._files and _storage.has_changed(file, self._files[file]):
            _checks.warn(
                f"Another job has saved to {path} since this calibrator was loaded or saved. What "
                "that job learnt is being overwritten. Let one job at a time work on a file."
            )
        header, arrays = self._pack(small=True)
        header["options"] = _storage.describe(self._options)
        self._files[file] = _storage.write(file, header, arrays)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        method: type[Method] | Method | None = None,
        score: Score | None = None,
    ) -> Calibrator:
        """Read a file that `save` wrote, and go on with its stream.

        A published method continues bit for bit. `Auto` continues to rounding, within 1e-4 of an
        interval's width, unless the file is from a release with an earlier Auto. Then today's
        learns from the saved history, and takes over the counts, the errors' sizes and the
        calibration from before that.

        Parameters
        ----------
        path : str or path
        method : type or Method, optional
            Your own method, if the file uses one that no plugin offers, or one that holds your own
            constructor. The saved settings count.
        score : Score, optional
            Your own score, likewise.

        Raises
        ------
        ValueError
            If the file is foreign, damaged, or from a newer release.
        """
        calibrator = cls.__new__(cls)
        try:
            with _storage.read(Path(path)) as (header, arrays, stamp):
                calibrator._unpack(
                    _storage.revive(header["options"], method, score), header, arrays
                )
        except LookupError as error:
            raise ValueError(str(error)) from error
        calibrator._files[Path(path).resolve()] = stamp
        return calibrator

    def _pack(self, small: bool) -> _storage.Saved:
        stream = self._stream
        header, arrays = _packing.pack(stream, small)
        pool = self._one_pool or (stream.pools is not None and stream.pools.tolist())
        sizes = {"horizon": self._horizon, "n_series": self.n_series}
        labels = {"labels": self.labels, "pool": pool, "groups": self._group_labels}
        labels["covariates"] = stream.keys
        return header | sizes | labels | self._timeline.saved(), arrays

    def _unpack(self, options: Options, header: dict[str, Any], arrays: Mapping[str, Any]) -> None:
        sizes = header["horizon"], header["n_series"]
        keys = [tuple(key) for key in header.get("covariates", ())]
        self._begin(options, *sizes, header.get("pool"), Timeline.restored(header), keys)
        self._group_labels = list(header["groups"])
        self._stream.groups = len(header["groups"])
        self._stream.names = _roster.numbered(header.get("labels", ()))
        _packing.unpack(self._stream, header, arrays)

    def __getstate__(self) -> tuple[Any, ...]:
        header, arrays = self._pack(small=False)
        return self._options.state(), header, {name: array.copy() for name, array in arrays.items()}

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        options, *saved = state  # Before format version 4, the options came as they are.
        self._unpack(Options.restored(options) if isinstance(options, dict) else options, *saved)


@contextmanager
def _named(stream: Stream, names: Names) -> Iterator[None]:
    """Give a stream's series their names, for its warnings too, and take them back on an error."""
    before, stream.names = stream.names, names
    try:
        yield
    except BaseException:
        stream.names = before
        raise
