"""Intervals for a live stream."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast._arrays import _reading
from aci_forecast._calendar._times import read_time
from aci_forecast._diagnostics._result import Result
from aci_forecast._engine._program import Detail
from aci_forecast._errors._scores import Score
from aci_forecast._inputs import _checks, _groups
from aci_forecast._inputs._options import Options
from aci_forecast._streams import _log, _packing, _storage
from aci_forecast._streams._stream import Stream
from aci_forecast._types import Floats
from aci_forecast.methods import Method


class Calibrator:
    """Issue intervals as forecasts are made, and learn as observations arrive.

    At each time step call `predict`, then `update`. The bounds are those that `conformalize`
    gives for the same forecasts. Use one calibrator from one thread at a time.

    Parameters
    ----------
    method, coverage, warmup, symmetric, score, limits, pool
        As in `conformalize`.
    horizon : int, default 1
        How many steps ahead each forecast reaches, at most 1,000.
    n_series : int, optional
        For a panel: every input and output then has a first axis of this length.

    Examples
    --------
    >>> import aci_forecast as af
    >>> calibrator = af.Calibrator(method="split", coverage=0.9, horizon=2)
    >>> for y in range(1, 31):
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
        pool: bool | ArrayLike = False,
    ) -> None:
        options = Options.of(method, coverage, warmup, symmetric, score, limits)
        self._begin(options, horizon, n_series, pool)

    def _begin(self, options: Options, horizon: int, n_series: int | None, pool: Any) -> None:
        self._options = options
        self._horizon = _checks.whole("horizon", horizon, 1, _checks.MAX_HORIZON)
        self._n_series = None if n_series is None else _checks.whole("n_series", n_series, 1)
        count = self._n_series or 1
        self._stream = Stream(options, count, self._horizon, _groups.pools(pool, count))
        self._labels: list[Any] = [None]  # Forecasts without a label share the first group.
        self._last_seen: Any = None
        self._y_shape = () if n_series is None else (n_series,)
        self._shapes = [(*self._y_shape, horizon)] + [self._y_shape] * (horizon == 1)
        self._level_axis = options.level_axis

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
        return self._n_series

    @property
    def n_observations(self) -> int:
        """How many time steps have passed, missing ones included."""
        return self._stream.time

    @property
    def last_seen(self) -> Any:
        """The latest ``at`` given to `update` or `catch_up`: an int, a Timestamp or None."""
        return self._last_seen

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
        spread: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
    ) -> tuple[Floats, Floats]:
        """Issue intervals for the next ``horizon`` observations.

        A second call before `update` replaces the first.

        Parameters
        ----------
        forecast : array_like of shape (horizon,) or (n_series, horizon)
            With ``horizon=1`` that axis may be left out.
        groups : array_like, optional
            The label of each forecast's target: one for all, one per step, or one per forecast.
        spread, lower, upper : array_like, optional
            What the score needs, as in `conformalize`.

        Returns
        -------
        lower, upper : ndarray
            In ``forecast``'s shape, plus a last axis of levels if ``coverage`` is a sequence.
            NaN where there is nothing to go by yet.
        """
        options, stream = self._options, self._stream
        values = options.numbers("forecast", forecast)
        shape = values.shape
        if shape not in self._shapes:
            wanted = " or ".join(map(str, self._shapes))
            raise ValueError(f"forecast must have shape {wanted}, got {shape}.")
        inputs = {}
        if options.score.needs or not (spread is None and lower is None and upper is None):
            for name, given in options.needed(spread=spread, lower=lower, upper=upper).items():
                checked = _reading.per_level(options, name, options.numbers(name, given), shape)
                inputs[name] = checked.reshape(values.size, -1)
        group, labels = None, self._labels
        if groups is not None:
            codes, labels = _groups.encode(groups, labels)
            if codes.shape not in (shape, (self._horizon,), ()):
                raise ValueError(f"groups must have forecast's shape {shape}, got {codes.shape}.")
            group = np.broadcast_to(codes, shape).flatten()
            stream.groups = len(labels)
        low, high = stream.issue(values.reshape(-1, 1), inputs, group)
        self._labels = labels
        shape += self._level_axis
        return low.reshape(shape)[()], high.reshape(shape)[()]

    def update(self, y: ArrayLike, *, at: Any = None) -> None:
        """Learn from one observation, and move on by one time step.

        Parameters
        ----------
        y : float or array_like of shape (n_series,)
            NaN where missing. Pass NaN for a time step that was skipped.
        at : int, date or ISO text, optional
            The observation's time. The call does nothing unless this is later than `last_seen`,
            so a job that runs twice counts its day once.
        """
        values = self._options.numbers("y", y)
        if values.shape != self._y_shape and (self._y_shape or values.shape != (1,)):
            raise ValueError(
                f"y must be one observation of shape {self._y_shape}, got {values.shape}. "
                "For many time steps at once, use catch_up."
            )
        stamp = self._last_seen if at is None else read_time("at", at)
        if at is None or self._is_new(stamp):
            self._stream.observe(values.reshape(-1, 1, 1))
            self._last_seen = stamp

    def _is_new(self, stamp: Any) -> bool:
        try:
            return self._last_seen is None or stamp > self._last_seen
        except TypeError as error:
            raise TypeError(
                f"at must be comparable with last_seen, {self._last_seen!r}; got {stamp!r}."
            ) from error

    def catch_up(
        self,
        y: ArrayLike,
        forecast: ArrayLike,
        *,
        at: Any = None,
        groups: ArrayLike | None = None,
        spread: ArrayLike | None = None,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        weights: bool = False,
    ) -> Result:
        """Run through many time steps at once, as if by `predict` and `update` on each.

        Parameters
        ----------
        y, forecast, groups, spread, lower, upper, weights
            As in `conformalize`, with this calibrator's series and horizon.
        at : int, date or ISO text, optional
            The time of the last observation, which must be later than `last_seen`.

        Returns
        -------
        Result
            The intervals issued on the way.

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
        inputs = {"spread": spread, "lower": lower, "upper": upper}
        panel = _reading.as_panel(options, y, forecast, inputs, groups, self._labels)
        count, _, horizon = panel.forecast.shape
        if (count, horizon) != (self._n_series or 1, self._horizon):
            raise ValueError(
                f"forecast must hold {self._n_series or 1} series and {self._horizon} steps, "
                f"got {count} and {horizon}."
            )
        stamp = self._last_seen if at is None else read_time("at", at)
        if at is not None and not self._is_new(stamp):
            raise ValueError(f"at must be later than last_seen, {self._last_seen}; got {stamp}.")
        labels = panel.group_labels or self._labels
        stream.groups = len(labels)
        replayable = stream.time == 0
        detail = Detail.WEIGHTS if _checks.flag("weights", weights) else Detail.THETA
        issued, panel.pool = stream.extend(_log.as_arrays(panel), detail), stream.pools
        self._labels, self._last_seen = labels, stamp
        return Result(options, panel, issued, replayable)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write everything to one file, pending forecasts included.

        The file holds no pickle, opens in every later release, and replaces an old one atomically.

        Examples
        --------
        >>> import tempfile
        >>> import aci_forecast as af
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     af.Calibrator(horizon=3).save(f"{folder}/sales.aci")
        ...     af.Calibrator.load(f"{folder}/sales.aci").horizon
        3
        """
        header, arrays = self._pack()
        _storage.write(Path(path), header | {"options": _storage.describe(self._options)}, arrays)

    @classmethod
    def load(
        cls,
        path: str | os.PathLike[str],
        *,
        method: type[Method] | None = None,
        score: Score | None = None,
    ) -> "Calibrator":
        """Read a file that `save` wrote. The stream continues bit for bit.

        Parameters
        ----------
        path : str or path
        method : type, optional
            Your own method's class, if the file uses one that no plugin offers.
        score : Score, optional
            Your own score, likewise.

        Raises
        ------
        ValueError
            If the file is foreign, damaged, or from a newer release.
        """
        header, arrays = _storage.read(Path(path))
        calibrator = cls.__new__(cls)
        try:
            calibrator._unpack(_storage.revive(header["options"], method, score), header, arrays)
        except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
            raise _storage.unreadable(Path(path)) from error
        except LookupError as error:
            raise ValueError(str(error)) from error
        return calibrator

    def _pack(self) -> _storage.Saved:
        header, arrays = _packing.pack(self._stream)
        stamp, pools = self._last_seen, self._stream.pools
        return header | {
            "horizon": self._horizon,
            "n_series": self._n_series,
            "pools": None if pools is None else pools.tolist(),
            "groups": self._labels,
            "last_seen": stamp.isoformat() if hasattr(stamp, "isoformat") else stamp,
        }, arrays

    def _unpack(self, options: Options, header: dict[str, Any], arrays: dict[str, Any]) -> None:
        self._begin(options, header["horizon"], header["n_series"], header.get("pools"))
        self._labels = list(header["groups"])
        self._last_seen = (
            None if header["last_seen"] is None else read_time("at", header["last_seen"])
        )
        self._stream.groups = len(self._labels)
        _packing.unpack(self._stream, header, arrays)

    def __getstate__(self) -> tuple[Any, ...]:
        return self._options, *self._pack()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._unpack(*state)
