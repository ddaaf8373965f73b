"""Intervals for observed times, each as it would have been issued one step before."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._backtest._backtest import Backtest
from aci_forecast._backtest._calibration import Answers, Calibration
from aci_forecast._backtest._forecaster import Origin
from aci_forecast._backtest._labels import match_columns
from aci_forecast._backtest._observations import Observations
from aci_forecast._backtest._prediction import Prediction, Steps
from aci_forecast._backtest._rolling import Outcome
from aci_forecast._backtest._track import Track
from aci_forecast._types import Floats, Ints


class WalkForward(Backtest):
    """A backtest from every origin. `Backtester.walk_forward` makes one."""

    def in_sample(self, steps: Steps, later: Prediction | None = None) -> "InSample":
        """Return what answers for the steps up to 0, and through ``later`` for the others."""
        return InSample(self.calibrate(), steps, later)

    def _past(self) -> dict[int, list[int]]:
        return dict(enumerate(map(list, map(range, self.data.first, self.ends))))

    def _report(self, data: Observations, outcomes: list[Outcome]) -> None:
        # Any base fails while it has too little history, and those times simply get no interval.
        begun = np.full(len(data.keys), np.inf)
        for made in (outcome for outcome in outcomes if isinstance(outcome, Origin)):
            np.minimum.at(begun, list(made.members), made.tick)
        begun[np.isinf(begun)] = -np.inf
        super()._report(data, [o for o in outcomes if o.tick >= begun[list(o.members)].min()])


class InSample:
    """Answers as a `Prediction` does. A time that no scored forecast precedes gets NaN."""

    index: pd.Index
    columns: pd.Index

    def __init__(self, walk: Backtest, steps: Steps, later: Prediction | None) -> None:
        self._data, self._later = walk.data, later
        self._ticks, tracks = {}, []
        for track in walk._tracks(walk.data, walk._ledgers_with(walk.data)):
            wanted = steps(track.end - 1)
            self._ticks[track.name] = ticks = track.end - 1 + wanted[wanted <= 0]
            if (ticks < 0).any():
                raise ValueError(
                    f"fh must not reach before the first observation, got step {wanted.min()}."
                )
            tracks.append(replace(track, origins=np.intersect1d(ticks, _answerable(track))))
        self._origins = {track.name: track._wanted for track in tracks}
        if not any(map(len, self._origins.values())):
            raise ValueError(
                "fh must hold a time that follows a scored forecast. The first observations have "
                "none, as the base needs them to forecast at all."
            )
        needed = [track for track in tracks if len(track._wanted)]
        self._calibration = Calibration(
            walk.backtester, tracks if walk.backtester.is_pooled else needed, 1
        )

    def intervals(self, levels: Sequence[float]) -> Floats:
        """Return the intervals at some levels."""
        return self._answer(lambda asked: asked.intervals(levels))

    def quantiles(self, levels: Sequence[float], as_tracked: bool = False) -> Floats:
        """Return quantiles."""
        return self._answer(lambda asked: asked.quantiles(levels, as_tracked=as_tracked))

    def limits(self) -> Floats:
        """Return the limits that go with the answer."""
        return self._answer(lambda asked: asked.limits())

    def dependence(self) -> Any:
        """Refuse, as each time is forecast from an origin of its own."""
        raise ValueError("fh must lie after the cutoff for a joint distribution.")

    def _answer(self, ask: Callable[[Any], Any]) -> Floats:
        found: Answers = ask(self._calibration)
        data, shape, parts = self._data, next(iter(found.values())).shape[2:], []
        for key, ticks in self._ticks.items():
            parts.append(np.full((len(ticks), *shape), np.nan))
            if key in found:
                parts[-1][ticks.searchsorted(self._origins[key])] = found[key][:, 0]
        series = np.repeat(np.arange(len(parts)), list(map(len, parts)))
        ticks = np.concatenate(list(self._ticks.values()))
        self.index = data.index(list(self._ticks), series, data.calendar.at, ticks)
        values, self.columns = np.concatenate(parts), data.columns
        if self._later is None:
            return values
        ahead, self.columns = ask(self._later), self._later.columns
        values = np.concatenate([values[:, match_columns(self.columns, data.columns)], ahead])
        index = self.index.append(self._later.index)
        order = np.arange(len(index))
        if index.nlevels > 1:
            order = index.droplevel(-1).factorize()[0].argsort(kind="stable")
        self.index = index[order]
        return values[order]


def _answerable(track: Track) -> Ints:
    """Return the origins that have a forecast, and one before them that has been scored."""
    ledger = track.ledger.where(track.ledger.origins < track.end)
    if not len(ledger):
        return ledger.origins
    forecast = ledger.values[:, 0, :, 0]
    scored = ~np.isnan(forecast + track.y[ledger.origins - track.start])
    is_ready = (scored.cumsum(axis=0) > scored) & ~np.isnan(forecast)
    return ledger.origins[is_ready.all(axis=1)]
