"""Have a pipeline forecast many series and origins at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from aci_forecast.plugins import Backtester, Forecaster, Ledger, Observations, progress

_DECILES = [level / 10 for level in range(1, 10)]  # Asked of a pipeline that draws samples.


@dataclass
class Batches(Forecaster):
    """A pipeline, and what is wanted of it."""

    pipeline: Any
    backtester: Backtester
    steps: tuple[int, ...]
    size: int

    def backtest(self, data: Observations, origins: Mapping[int, Any]) -> dict[int, Ledger]:
        """Forecast each series at its origins."""
        histories = [data.y[i, data.first[i] : at, 0] for i, own in origins.items() for at in own]
        parts = np.full(
            (len(histories), len(self.steps), 1 + 2 * len(self.backtester.band_levels)), np.nan
        )
        # A batch is padded to its longest history. One that is all NaN would get made-up values.
        order = [
            i for i in np.argsort(list(map(len, histories))) if np.isfinite(histories[i]).any()
        ]
        batches = [order[start : start + self.size] for start in range(0, len(order), self.size)]
        for batch in progress(batches, len(batches), "batch"):
            parts[batch] = self._parts([histories[i] for i in batch])
        each = np.split(parts[:, :, None], np.cumsum(list(map(len, origins.values()))))
        return {
            i: Ledger(own, values) for (i, own), values in zip(origins.items(), each, strict=False)
        }

    def _parts(self, histories: list[Any]) -> Any:
        # It would answer for a level beyond its own with its outermost, so it is asked for those.
        levels = list(getattr(self.pipeline, "quantiles", _DECILES))
        inputs = [torch.tensor(history, dtype=torch.float32) for history in histories]
        found, _ = self.pipeline.predict_quantiles(inputs, self.steps[-1], quantile_levels=levels)
        quantiles = np.array([one.float().numpy().reshape(self.steps[-1], -1) for one in found])
        return self.backtester.parts(levels, quantiles[:, np.array(self.steps) - 1])
