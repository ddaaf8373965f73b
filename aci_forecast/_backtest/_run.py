"""Series that go through the core in one call, and the values that are wanted of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from aci_forecast._backtest import _central, _fallback
from aci_forecast._backtest._checkpoint import Checkpoint
from aci_forecast._backtest._layout import TrackLayout
from aci_forecast._backtest._track import Track
from aci_forecast._distribution._drawing import Sampler
from aci_forecast._distribution._origins import SeriesRows, asked_at
from aci_forecast._engine import _batch
from aci_forecast._engine._program import Detail
from aci_forecast._engine._records import Issued
from aci_forecast._engine._threads import thread_count
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints

_ANY_LEVEL = 0.5  # One score supports it, so the core has no doubt that is just about this level.


class Run:
    """Gives values with a row for each wanted origin, step and column, track after track."""

    def __init__(self, layout: TrackLayout, checkpoint: Checkpoint | None = None) -> None:
        self.layout, self._checkpoint = layout, checkpoint
        self.places = layout.places()
        self._wanted = _flat(self.places)

    @cached_property
    def _whole(self) -> tuple[Issued, Any]:
        return _batch.run(self.layout.options, self.layout.panel, Detail.BOUNDS, thread_count(None))

    @property
    def issued(self) -> Issued:
        """What the core issues for all rows."""
        return self._whole[0]

    def tracked(self, quantiles: bool) -> Floats:
        """Return the ``(row, level, side)`` bounds of the options, or their quantiles."""
        layout = self.layout
        if self._checkpoint is None:
            issued, places = self.issued, self._wanted
            self._whole[1].report()
        else:
            issued, start = self._checkpoint.latest(layout)
            places = _flat(layout.places(start))
        return self._usable(
            layout.options, layout.panel, _read(issued, places, quantiles), quantiles
        )

    def at(self, level: float) -> Floats:
        """Return the bounds at another level."""
        return self._again(level, False, quantiles=())

    def tails(self, levels: Sequence[float]) -> Floats:
        """Return other quantiles."""
        return self._again(None, True, quantiles=tuple(levels))

    def report_on(self, level: float) -> None:
        """Have the core report its doubts about one quantile."""
        self._again(_ANY_LEVEL, True, symmetric=True, quantiles=(level,))

    def _again(self, level: float | None, tails: bool, **changes: Any) -> Floats:
        """Calibrate all rows afresh. Another level adapts the base's band at the nearest."""
        options, panel = replace(self.layout.options, **changes), self.layout.panel
        if level is not None:
            nearest = [np.argmin(np.abs(np.array(options.levels) - level))]
            inputs = {n: v[..., nearest] if v.shape[-1] > 1 else v for n, v in panel.inputs.items()}
            options, panel = replace(options, coverage=(level,)), replace(panel, inputs=inputs)
        issued, doubts = _batch.run(options, panel, Detail.BOUNDS, thread_count(None))
        doubts.report()
        return self._usable(options, panel, _read(issued, self._wanted, tails), tails)

    def _usable(self, options: Options, panel: Any, values: Floats, quantiles: bool) -> Floats:
        def alone(options: Options, source: Any) -> Floats:
            issued, _ = _batch.run(options, source, Detail.BOUNDS, alone=True)
            return _read(issued, self._wanted, quantiles)

        return self._filled(options, panel, values, alone)

    def _filled(self, options: Options, panel: Any, values: Floats, run: Callable[..., Any]) -> Any:
        missing = np.isnan(values)
        if not missing.any():
            return values
        values = _fallback.usable(options, panel, self.points, values, run)
        filled = (missing & ~np.isnan(values)).reshape(len(values), -1).any(axis=1)
        _fallback.report(options, int(filled.sum()))
        return values

    def samples(self, count: int, seed: Any, central: bool) -> Floats:
        """Return ``(row, sample)`` values. Those of one track and origin are joint."""
        widths = [track.y.shape[1] for track in self.layout.tracks]
        tracks = np.repeat(np.arange(len(widths)), widths)

        def draw(options: Options, source: Any, alone: bool = True) -> Floats:
            corrected = _central.follows_bias(options)
            declared = _central.quantiles(options, source, alone, corrected) if central else None
            asked, rows = asked_at(options, source, self._wanted, alone, declared)
            return Sampler(options, count, seed).at(asked, tracks)[rows]

        options, panel = self.layout.options, self.layout.panel
        return self._filled(options, panel, draw(options, panel, alone=False), draw)

    def asked(self, central: bool) -> tuple[list[SeriesRows], Ints]:
        """Return the series that have wanted rows, and where those lie among all their rows."""
        options, panel = self.layout.options, self.layout.panel
        declared = _central.quantiles(options, panel, False, False) if central else None
        return asked_at(options, panel, self._wanted, False, declared)

    def medians(self, **rule: Any) -> Floats:
        """Return the forecasts, with the calibrated median in place of those that are far off."""
        return _central.medians(self.layout.options, self.layout.panel, **rule).take(self._wanted)

    @cached_property
    def points(self) -> Floats:
        """The forecasts of what the intervals are for."""
        return self._of_target(self.layout.panel.forecast[..., None])[:, 0]

    def limits(self) -> Floats:
        """Return the ``(row, side)`` limits of what the intervals are for, NaN for none."""
        panel, fixed = self.layout.panel, np.array(self.layout.options.limits, float)
        limits = np.broadcast_to(fixed, (*panel.forecast.shape, 2))
        if panel.limits is not None:
            limits = np.where(np.isnan(fixed), panel.limits, limits)
        if self.layout.options.counts:
            limits = np.stack([np.fmax(np.ceil(limits[..., 0]), 0), np.floor(limits[..., 1])], -1)
        return self._of_target(limits)

    def _of_target(self, by_step: Floats) -> Floats:
        if self.layout.options.target == "total":
            by_step, gap = np.array(by_step), self.layout.options.gap
            by_step[:, :, gap:] = self.layout.options.totals(by_step[:, :, gap:], 2)
        return by_step.reshape(-1, by_step.shape[-1]).take(self._wanted, axis=0)


def without_refused(
    tracks: list[Track], lay_out: Callable[[list[Track]], TrackLayout]
) -> tuple[TrackLayout | None, dict[Any, Exception]]:
    """Return the layout of the tracks whose data the core takes, and by name why not of others."""
    refusals: dict[Any, Exception] = {}
    try:
        return lay_out(tracks), refusals
    except ValueError:
        for track in tracks:
            try:
                lay_out([track])
            except ValueError as error:
                refusals[track.name] = error
    sound = [track for track in tracks if track.name not in refusals]
    return lay_out(sound) if sound else None, refusals


def _flat(places: list[Ints]) -> Ints:
    return np.concatenate([own.ravel() for own in places])


def _read(issued: Issued, places: Ints, quantiles: bool) -> Floats:
    sides = [issued.quantiles] if quantiles else [issued.lower, issued.upper]
    taken = [side.reshape(-1, side.shape[-1]).take(places, axis=0) for side in sides]
    return np.moveaxis(np.array(taken), 0, -1)
