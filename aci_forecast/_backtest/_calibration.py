"""From some series' forecasts to the values that one call asks for, with one warning."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._backtest import _central, _fallback, _tails
from aci_forecast._backtest._checkpoint import Checkpoint
from aci_forecast._backtest._curve import QuantileCurve
from aci_forecast._backtest._labels import by_cause, naming
from aci_forecast._backtest._layout import TrackLayout
from aci_forecast._backtest._run import Run, without_refused
from aci_forecast._backtest._settings import Settings
from aci_forecast._backtest._track import Track
from aci_forecast._distribution._ladder import rounded
from aci_forecast._distribution._origins import SeriesRows, copula_of
from aci_forecast._engine._notices import one_warning
from aci_forecast._engine._records import FEW_SCORES
from aci_forecast._results._result import Result
from aci_forecast._types import Floats
from aci_forecast.methods import Auto

#: By a track's name: values with the first axes ``(origin, step, column)``.
Answers = dict[Any, Floats]

_BY_PRIOR = "The method has no score for some step, so these intervals are Auto's, from its prior."
_LAST_IS_MISSING = (
    "The last observation is missing, so the forecasts reach further than the steps that they are "
    "calibrated as, and the intervals may be too narrow."
)
_OFF_TIME = (
    "This origin is not one of issue_times, so the forecast is not scored, and its intervals rest "
    "on the errors of other times. At an issue time, the series ends just before it."
)


class Calibration:
    """Answers for some tracks. `Backtester.calibrate` makes one, and describes its arguments.

    A series that can have no interval is left out and named in a warning. If none can have one,
    the first one's error is raised.
    """

    def __init__(
        self,
        settings: Settings,
        tracks: Sequence[Track],
        horizon: int,
        *,
        failures: Mapping[Any, Exception] | None = None,
        quiet: bool = False,
        target: str | None = None,
        checkpoints: dict[Any, Checkpoint] | None = None,
    ) -> None:
        self._settings, self._tracks, self._horizon, self._quiet = settings, tracks, horizon, quiet
        self._target, self._checkpoints = target or settings._options.target, checkpoints
        self._refusals = dict(failures or {})
        self._total = sum(track._wanted.size > 0 for track in tracks) + len(self._refusals)
        self._runs: list[Run] = []
        for group, steps, wanted in self._groups():
            layout, refusals = without_refused(group, partial(self._lay_out, steps, wanted))
            self._refusals |= refusals
            self._runs += [Run(layout, self._checkpoint(layout))] if layout else []
        self._require_any()

    def _groups(self) -> Iterator[tuple[list[Track], int, list[Track]]]:
        """Yield tracks that go through the core together, their steps, and those answered for."""
        pooled, groups = self._settings.is_pooled, defaultdict(list)
        for track in self._tracks:
            steps = self._horizon
            if self._target == "path" and track.steps is not None:
                steps = int(track.steps.max()) + 1  # A path learns from paths of its own length.
            # Labels are numbered across a call, and series that end apart would waste rows.
            labelled = {"groups", "covariates"} & self._settings.rules.keys()
            kind = (track.name,) if labelled else (id(track.calendar), track.end, track.by_prior)
            groups[steps, () if pooled else kind].append(track)
        for (steps, _), tracks in groups.items():
            yield list(self._tracks) if pooled else tracks, steps, tracks

    def _lay_out(self, steps: int, wanted: list[Track], tracks: list[Track]) -> TrackLayout:
        names, nothing = {track.name for track in wanted}, np.empty(0, np.int64)
        # The others only teach their pool.
        tracks = [t if t.name in names else replace(t, origins=nothing) for t in tracks]
        stand_in = {"method": Auto(), "warmup": 0} if tracks[0].by_prior else {}
        options = self._settings._options_on(tracks[0].calendar, target=self._target, **stand_in)
        return TrackLayout(self._settings, options, tracks, steps)

    def _checkpoint(self, layout: TrackLayout) -> Checkpoint | None:
        """Return a checkpoint if the same series were asked about before: only then it pays."""
        # Each call of a stream lays out a horizon of pending rows, and then as many unsettled ones.
        if self._checkpoints is None or layout.rows < 2 * layout.delay:
            return None
        key = self._target, layout.horizon, *(track.name for track in layout.tracks)
        checkpoint = self._checkpoints.pop(key, None)
        self._checkpoints[key] = checkpoint or Checkpoint()
        return checkpoint

    def intervals(self, levels: Sequence[float]) -> Answers:
        """Return the intervals at any levels, with last axes of level and side."""
        curve = self._curve(max(levels))
        found = np.moveaxis(np.array(list(map(curve.interval, levels))), -1, 0)
        return self._by_track(self._settings.possible(found))

    def quantiles(
        self, levels: Sequence[float], *, by_tail: bool | None = None, as_tracked: bool = False
    ) -> Answers:
        """Return quantiles at any levels, on a last axis.

        Parameters
        ----------
        levels : sequence of float
        by_tail : bool, optional
            Whether each is calibrated on its own tail, or else is the end of a central interval.
            By default they are if the options have ``quantiles`` or ``counts``, or are not
            ``symmetric``. The median between such ends is the point forecast. With False, and
            intervals that follow a bias, it is the calibrated one where that forecast is far off.
        as_tracked : bool, default False
            Whether to warn of thin evidence as for the levels of the options, and not for these.
        """
        extreme = None if as_tracked else max(levels, key=lambda level: abs(level - 0.5))
        if self._is_by_tail(by_tail):
            found = self._by_tail(levels, extreme)
        else:
            widest = None if extreme is None else rounded(abs(2 * extreme - 1)) or None
            corrected = by_tail is False and _central.follows_bias(self._settings._options)
            found = list(map(self._curve(widest, corrected).quantile, levels))
        return self._by_track(self._settings.possible(np.stack(found, axis=-1)))

    def samples(self, count: int, seeds: Sequence[Any], *, by_tail: bool | None = None) -> Answers:
        """Return paths on a last axis that agree with `quantiles`, joint over a track's columns.

        Each call of the core takes the next of the seeds.
        """
        central = not self._is_by_tail(by_tail)
        with self._speaking():
            self._tracked(False)
            with one_warning(quiet=True):
                drawn = [run.samples(count, seeds[i], central) for i, run in enumerate(self._runs)]
        if central and not _central.follows_bias(self._settings._options):
            self._note_bias()
        return self._by_track(np.concatenate(drawn))

    def _dependence(self) -> tuple[Answers, ...]:
        """Return the parts of `Prediction.dependence`, for one origin of each track."""
        asked: list[SeriesRows] = []
        rows, start = [], 0
        for run in self._runs:
            own, places = run.asked(not self._is_by_tail(None))
            asked += own
            rows.append(start + places)
            start += sum(len(series.times) for series in own)
        if not self._is_by_tail(None):
            self._note_bias()
        copula = copula_of(asked, [series.times[0] for series in asked])
        owner = np.repeat(np.arange(len(asked)), [len(series.times) for series in asked])
        step = np.concatenate([series.wanted.step for series in asked])
        parts: Any = owner, copula.own[owner, step], copula.shared[owner, step]
        return tuple(self._by_track(part[np.concatenate(rows)]) for part in parts)

    def _note_bias(self) -> None:
        """Say so once if paths are centred on forecasts of which most are clearly off."""
        is_far = self._gathered(lambda run: run.medians(tail=0.1) != run.points)
        if is_far.mean() > 0.5 and not self._quiet:
            self._settings._say_once("bias")

    def _is_by_tail(self, asked: bool | None) -> bool:
        options = self._settings._options
        is_skewed = bool(options.quantiles) or options.counts or not options.symmetric
        return is_skewed if asked is None else asked

    def _tracked_quantiles(self) -> Answers:
        return self._by_track(self._gathered(lambda run: run.tracked(True))[..., 0])

    def points(self) -> Answers:
        """Return the forecasts of what the intervals are for."""
        return self._by_track(self._gathered(lambda run: run.points))

    def limits(self) -> Answers:
        """Return the limits of what the intervals are for on a last axis, NaN for none."""
        return self._by_track(self._gathered(Run.limits))

    def results(self) -> dict[Any, Result]:
        """Return by name the result that holds each track, with time on its first axis."""
        found: dict[Any, Result] = {}
        for run in self._runs:
            tracks = run.layout.tracks
            names = pd.Index([name for track in tracks for name in track.columns])
            result = run.layout.result(run.issued, names, 1 if len(names) > 1 else None)
            found |= {track.name: result for track in tracks}
        return found

    def _curve(self, widest: float | None, corrected: bool = False) -> QuantileCurve:
        """Return nested intervals around the point forecasts, and warn as for the widest."""
        levels = self._settings._options.levels
        is_tracked = widest is None or bool(np.isclose(widest, levels).any())

        @cache
        def calibrate(level: float) -> Any:
            with one_warning(quiet=level != widest):
                return self._gathered(lambda run: run.at(level))[:, 0].T

        with self._speaking():
            declared = np.moveaxis(self._tracked(False, is_tracked), 0, -1)
            if not is_tracked:
                calibrate(widest)
        points = self._gathered(Run.medians if corrected else lambda run: run.points)
        return QuantileCurve(points, dict(zip(levels, declared, strict=True)), calibrate)

    def _by_tail(self, levels: Sequence[float], extreme: float | None) -> list[Any]:
        """Return quantiles that are each calibrated on their own tail."""
        options = self._settings._options
        # The sides of an asymmetric interval are such quantiles already.
        sides = [(1 + sign * level) / 2 for level in options.levels for sign in (-1, 1)]
        tracked = list(map(rounded, options.quantiles or sides))
        is_tracked = extreme is None or rounded(extreme) in tracked
        with self._speaking():
            declared = self._tracked(bool(options.quantiles), is_tracked)
            if extreme is not None and not is_tracked:
                for run in self._runs:
                    run.report_on(extreme)

        def calibrate(rungs: Sequence[float]) -> Any:
            with one_warning(quiet=True):
                return self._gathered(lambda run: run.tails(rungs))[..., 0].T

        known = dict(zip(tracked, declared.reshape(len(declared), -1).T, strict=True))
        if options.symmetric and not options.quantiles:  # Those sides share their misses.
            known = {}
        return _tails.quantiles_around(known, calibrate, levels)

    def _tracked(self, quantiles: bool, with_doubts: bool = True) -> Floats:
        """Return the values that the options ask for, and refuse the series that lack some."""
        with one_warning(quiet=not with_doubts):
            values = self._gathered(lambda run: run.tracked(quantiles))
        if np.isnan(values).any():
            points, found = self.points(), self._by_track(values)
            for track in self._tracks:
                if track.name in found and np.isnan(found[track.name]).any():
                    self._refusals[track.name] = self._explained(track, points[track.name])
            self._require_any()
        return values

    def _gathered(self, read: Callable[[Run], Floats]) -> Floats:
        found = list(map(read, self._runs))
        return found[0] if len(found) == 1 else np.concatenate(found)

    def _by_track(self, values: Floats) -> Answers:
        found, start = {}, 0
        for run in self._runs:
            for track, place in zip(run.layout.tracks, run.places, strict=True):
                if place.size and track.name not in self._refusals:
                    own = values[start : start + place.size]
                    found[track.name] = own.reshape(*place.shape, *own.shape[1:])
                start += place.size
        return {track.name: found[track.name] for track in self._tracks if track.name in found}

    def _require_any(self) -> None:
        if all(track.name in self._refusals for track in self._tracks if track._wanted.size):
            raise next(iter(self._refusals.values()))

    def _explained(self, track: Track, points: Floats) -> ValueError:
        if np.isnan(points).any():
            return ValueError(
                "The base gave NaN forecasts. Check its covariates for missing values."
            )
        step = self._settings.gap + (
            self._horizon if track.steps is None else track.steps.max() + 1
        )
        needed = track._first_row - track.start + step
        if needed <= len(track.y) or self._settings.has_prior:
            return ValueError(_fallback.nothing_to_rest_on(self._settings._options, track.remedy))
        return ValueError(
            f"No forecast {step} steps ahead has been scored, so it has no interval. That needs "
            f"at least {needed} observations, got {len(track.y)}. {track.remedy}"
        )

    @contextmanager
    def _speaking(self) -> Iterator[None]:
        """Warn once of what the intervals rest on, and apart from that of series without any."""
        doubt = self._doubt()
        with one_warning(self._remedy(), quiet=bool(doubt) or self._quiet):
            yield
        if self._quiet:
            return
        if doubt:
            _checks.warn(doubt)
        if self._refusals:
            _checks.warn(by_cause("There is no interval", self._refusals))
        if any(map(self._may_flatter, self._tracks)):
            self._settings._say_once("flattery")

    def _scored(self, track: Track) -> Any:
        return track.ledger.origins + self._settings.gap < track.end

    def _may_flatter(self, track: Track) -> bool:
        scored = self._scored(track)
        return track.sees_future and scored.any() and not track.ledger.issued[scored].any()

    def _remedy(self) -> str:
        """Return the advice for the series with the fewest scores."""
        delay = self._settings.gap + self._horizon
        counts = [np.sum(track.ledger.origins + delay <= track.end) for track in self._tracks]
        few = [t.name for t, count in zip(self._tracks, counts, strict=True) if count < FEW_SCORES]
        return self._tracks[int(np.argmin(counts))].remedy + self._which(few)

    def _doubt(self) -> str:
        concerned = defaultdict(list)
        for doubts in zip_longest(*map(self._doubts_about, self._tracks)):
            for track, doubt in zip(self._tracks, doubts, strict=True):
                if doubt and track.name not in self._refusals:
                    concerned[doubt].append(track.name)
        return " ".join(doubt + self._which(names) for doubt, names in concerned.items())

    def _doubts_about(self, track: Track) -> tuple[str, ...]:
        from_the_end, times = track.end in track._wanted[-1:], self._settings._issue_times
        newest = range(track.end, track.end + 1)
        is_off_time = from_the_end and times and not len(times.among(track.calendar, newest))
        return (
            f"{_BY_PRIOR} {track.remedy}" * track.by_prior,
            _LAST_IS_MISSING * bool(from_the_end and np.isnan(track.y[-1]).any()),
            _OFF_TIME * bool(is_off_time),
            *track.doubts,
        )

    def _which(self, names: list[Any]) -> str:
        if len(names) in (0, self._total):
            return ""
        return f" This concerns{naming(names).removeprefix(' for')}."
