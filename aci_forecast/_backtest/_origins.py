"""Which origins to calibrate on, and which of a backtest's to return.

An *origin* is the position in a series of the first value that a forecast has not seen.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from aci_forecast._backtest._settings import Settings
from aci_forecast._calendar._regular import Calendar
from aci_forecast._engine._records import FEW_SCORES
from aci_forecast._inputs._options import WARMUP
from aci_forecast._types import Ints
from aci_forecast.methods._rule import ENDLESS

_SCORES = 100  # How many are held out, and how many a method gathers that has no prior.
_WARMUPS = 2  # Its furthest step gets at least this many times the scores that warm-up takes.
# How far back Auto's origins lie. Neighbours repeat each other's errors, so the gaps widen.
_LAGS = np.cumsum(1 + np.arange(16) // 2)
_FEWEST_LAGS = 14  # A horizon takes this many of them, or more to end its furthest step's prior.


@dataclass(frozen=True)
class OriginGrid:
    """The origins of one series: its issue times, or else those that lie a stride apart.

    `Backtester.origins` makes one, and describes its fields.
    """

    _settings: Settings
    calendar: Calendar
    possible: range
    horizon: int
    stride: int = 1
    start: int | None = None

    @property
    def delay(self) -> int:
        """How long after its origin a forecast's last step is observed."""
        return self._settings.gap + self.horizon

    @cached_property
    def _issued_at(self) -> Ints | None:
        times = self._settings._issue_times
        return None if times is None else times.among(self.calendar, self.possible)

    def since(self, first: int, stride: int | None = None) -> Ints:
        """Return the origins from ``first`` on. Their strides meet ``start``."""
        if self._issued_at is not None:
            return self._issued_at[self._issued_at >= first]
        first, stride = max(first, self.possible.start), stride or self.stride
        first += 0 if self.start is None else (self.start - first) % stride
        return np.arange(first, self.possible.stop, stride)

    def ready(self, first: int, scores: int | None = None) -> int:
        """Return when origins from ``first`` on have given so many scores, or a backtest enough."""
        origins, scores = self.since(first), scores or self._awaited
        return int(origins[scores - 1]) + self.delay if len(origins) >= scores else ENDLESS

    def span(self, scores: int | None = None) -> int:
        """Return about how long so many scores take to gather, by default a backtest's first."""
        return ((scores or self._awaited) - 1 - (-self.delay // self._spacing)) * self._spacing

    @property
    def holdout(self) -> int:
        """How many values to hold out of a fit, so that their errors can be scored."""
        return max(_SCORES, self._settings._given["min_scores"] or 0) * self._spacing

    @property
    def _spacing(self) -> int:
        at = self._issued_at
        return self.stride if at is None or len(at) < 2 else round(np.diff(at).mean())

    @property
    def _awaited(self) -> int:
        """How many scores a backtest waits for before its first interval."""
        given = self._settings._given
        return max(WARMUP if given["warmup"] is None else given["warmup"], given["min_scores"] or 1)

    def lead_in(self, origin: int) -> int:
        """Return where a base that costs a fit each time starts, to have enough scores by then."""
        settings, scores = self._settings, max(_SCORES, self._awaited)
        given, options = settings._given, settings._options
        if settings.has_prior and given["warmup"] is None and "groups" not in settings.rules:
            sides = 1 if options.symmetric and not options.quantiles else 2
            missed = min((1 - max(options.levels)) / sides, 1 - options.highest_level)
            for_level = math.ceil(round(1 / missed, 6)) - 1
            scores = max(FEW_SCORES, min(for_level, _SCORES), given["min_scores"] or 0)
        origins = self.since(0)
        scored = origins[origins + self.delay <= origin]
        return int(scored[-scores]) if len(scored) >= scores else 0

    def before_newest(self) -> Ints:
        """Return the origins to calibrate on, once, for a forecast from the last possible one.

        Those of a shorter horizon are the later ones among those of a longer.
        """
        settings, end = self._settings, self.possible[-1]
        earlier, window = self.since(0), settings._given["calibration_window"]
        earlier = earlier[earlier < end]
        if window is not None:
            return earlier[max(len(earlier) - window, 0) :]
        earlier = earlier[end - earlier <= 2 * len(self.possible) // 3]
        if self._issued_at is not None:  # These lie apart already.
            return earlier[earlier >= self.lead_in(end)]
        if settings.has_prior and settings._given["warmup"] is None:
            count = max(_FEWEST_LAGS, int(_LAGS.searchsorted(self.delay)) + FEW_SCORES)
            return earlier[np.isin(end - earlier, _LAGS[:count])]
        return earlier[-max(_SCORES, self.delay + _WARMUPS * settings._options.warmup) :]

    def needs_all_steps(self) -> bool:
        """Tell whether the last step's intervals depend on the forecasts of the other steps."""
        options = self._settings._options
        return options.target != "step" or (options.method._has_error_model and self.horizon > 1)

    def returned(self, made: Ints, since: int, preferred: int, stride: int, at: int | None) -> Ints:
        """Return the origins to give intervals for, settling for fewer scores only if need be.

        Parameters
        ----------
        made : ndarray
            The origins that have a forecast.
        since : int
            The origin from which scores are counted.
        preferred : int
            Where to start, if that leaves any.
        stride : int
            The distance between those returned.
        at : int or None
            An origin that those strides must meet.
        """
        ready = self.ready(since)
        tiers = max(preferred, ready), ready, self.ready(since, 1), *[0] * self._settings.has_prior
        for earliest in tiers:
            late = made[made >= max(earliest, self.start or 0)]
            late = late[(late - (late[:1] if at is None else at)) % stride == 0]
            if len(late):
                return late
        return made[:0]
