"""A copy of the base that has not seen the end of the data, and so has honest errors there."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from darts import TimeSeries

from aci_forecast.plugins import Ledger, Seen
from aci_forecast_darts import _bases
from aci_forecast_darts._forecasts import Data, Request, dated, errs_more, outcome
from aci_forecast_darts._training import first_unseen

_KEPT_LENGTH = 0.5  # The holdout model trains on at least this share of each series,
_KEPT_SAMPLES = 0.4  # on this share of its training samples,
_SAMPLES_PER_FEATURE = 2  # and a regression on this many in all: with fewer, errors explode.
# A holdout model is unlike the base if it errs so many times more than "no change" and the base.
_WORSE_THAN_NAIVE, _WORSE_THAN_BASE = 2, 3
_UNLIKE = "The holdout model's errors are far larger than the base's, so they were left out."
_NOT_SHARED = ("verbose", "load_best")  # It is silent, and has no checkpoint to load.


@dataclass(frozen=True)
class HoldoutModel:
    """A holdout model, and what it takes to fit another for a horizon that needs more held out."""

    model: Any
    seen: Seen
    holdout: int = 0  # How many points were to be held out of each series.
    arguments: dict[str, Any] | None = None  # Those of ``fit``, with a list as ``series``.
    _others: dict[int, "HoldoutModel | None"] = field(default_factory=dict)  # By holdout.

    @classmethod
    def fit(
        cls,
        base: Any,
        arguments: dict[str, Any],
        holdout: int,
        earlier: tuple[Any, Seen] | None = None,
    ) -> "HoldoutModel | None":
        """Fit a holdout model of a fitted base, or return None if there can be no sound one.

        Parameters
        ----------
        base : darts forecasting model
        arguments : dict
            Those that the base was fitted with, with a list as ``series``.
        holdout : int
            How many points to hold out of each series, if it can spare them.
        earlier : (model, Seen), optional
            If the base built on an earlier fit: a copy from before, and what that had seen.
        """
        model, seen = earlier or (None, None)
        whole = arguments["series"]
        lengths = _lengths(model or base, whole, holdout, seen)
        # A Lightning trainer that has run once trains no second model.
        if lengths == [len(one) for one in whole] or arguments.get("trainer") is not None:
            return None
        parts = [one[:length] for one, length in zip(whole, lengths, strict=True)]
        model = model or _bases.harmless(base).untrained_model()
        shared = {name: value for name, value in arguments.items() if name not in _NOT_SHARED}
        if isinstance(outcome(lambda: model.fit(**_as_given(shared, parts))), Exception):
            return None
        return cls(
            model, Seen.of(list(map(dated, parts)), seen), holdout, None if earlier else arguments
        )

    def for_grid(self, base: Any, grid: Any) -> "HoldoutModel":
        """Return a model whose holdout gives enough scores, or this one if none is longer."""
        if grid.span() <= self.holdout or self.arguments is None:
            return self
        holdout = self.holdout + grid.holdout * (1 + (grid.span() - self.holdout) // grid.holdout)
        if holdout not in self._others:
            now, then = (
                _lengths(base, self.arguments["series"], n) for n in (self.holdout, holdout)
            )
            self._others[holdout] = None if now == then else self.fit(base, self.arguments, holdout)
        return self._others[holdout] or self

    def forecasts(self, request: Request, batch: Sequence[Data], origins: Any) -> list[Ledger]:
        """Forecast the holdout of each series whose errors can stand in for the base's."""
        run, gap = request.backtester.backtest, request.gap
        found = run(replace(request, model=self.model), batch, dict(enumerate(origins)))
        suspects = {
            i: origins[i] for i in found if _is_worse_than_naive(found[i], batch[i].series, gap)
        }
        for i, rival in run(request, batch, suspects).items():
            if errs_more(found[i], _WORSE_THAN_BASE, rival, batch[i].series, gap):
                found[i] = Ledger(excuse=_UNLIKE)
        return list(found.values())


def _lengths(
    base: Any, series: Sequence[TimeSeries], holdout: int, seen: Seen | None = None
) -> list[int]:
    """Return how much of each series a holdout model is trained on."""
    lengths = np.array([len(one) for one in series])
    samples = np.maximum(lengths - base.min_train_series_length + 1, 0)
    spare = np.minimum((1 - _KEPT_LENGTH) * lengths, (1 - _KEPT_SAMPLES) * samples)
    held = np.minimum(holdout, spare)
    features = max(
        len(getattr(part, "lagged_feature_names", None) or ()) for part in _bases.parts(base)
    )
    room = max(samples.sum() - _SAMPLES_PER_FEATURE * features, 0)
    kept = lengths - (held * room / held.sum() if held.sum() > room else held).astype(int)
    if seen is not None:
        ends = [(first_unseen(seen, one) or (len(one),))[0] for one in series]
        kept = np.clip(ends, kept, lengths)
    return kept.tolist()


def _as_given(arguments: dict[str, Any], parts: list[TimeSeries]) -> dict[str, Any]:
    """Put in the series to train on; bare if its covariates are, as ensembles insist."""
    companions = [arguments.get(name) for name in Data._fields[1:4]]
    listed = len(parts) > 1 or any(isinstance(one, list | tuple) for one in companions)
    return arguments | {"series": parts if listed else parts[0]}


def _is_worse_than_naive(found: Ledger, series: TimeSeries, gap: int) -> bool:
    last = series.values(copy=False)[np.maximum(found.origins - 1, 0), None, :, None]
    naive = replace(found, values=np.repeat(last, found.values.shape[1], axis=1))
    return errs_more(found, _WORSE_THAN_NAIVE, naive, series, gap)
