"""Hand a ledger's rows to the core, to learn from or to look back on."""

import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key, naming
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._intervals._ledger import Ledger, arguments
from aci_forecast_sktime._settings import Pool


class PoolStream(NamedTuple):
    """A pool's calibrator, which has learnt from the rows from ``start`` to before ``settled``."""

    calibrator: af.Calibrator
    start: int
    settled: int

    @classmethod
    def begin(cls, ledger: Ledger, pool: Pool, start: int) -> "PoolStream":
        """Return a stream that has learnt nothing."""
        size = len(pool) * len(ledger.data.columns)
        calibrator = af.Calibrator(horizon=ledger.horizon, n_series=size, **ledger.options(pool))
        return cls(calibrator, start, start)

    def settle(self, ledger: Ledger, pool: Pool, stop: int) -> "PoolStream":
        """Learn from the rows before ``stop``. The calibrator moves on, so drop this stream."""
        if stop <= self.settled:
            return self
        with plugins.one_warning(quiet=True):
            self.calibrator.catch_up(**arguments(ledger.inputs(pool, self.settled, stop)))
        return self._replace(settled=stop)


def check(ledger: Ledger, pool: Pool, stream: PoolStream) -> None:
    """Raise now whatever the core would raise later about the rows that a stream has yet to see."""
    settings = ledger.settings
    if settings.options["score"] == "absolute" and not settings.has_rules:
        return  # Any finite number will do.
    rows = stream.settled, max(map(ledger.data.end, pool)) + 2
    cheap: dict[str, Any] = {"method": "split", "target": "step", "quantiles": None}
    with plugins.one_warning(quiet=True):
        for key in pool:
            inputs = arguments(ledger.inputs([key], *rows))
            inputs.pop("covariates", None)
            try:
                af.conformalize(**settings.options | cheap | inputs, n_jobs=1)
            except ValueError as error:
                if not key:
                    raise
                raise ValueError(f"The data{naming([key])} are refused: {error}") from error
        if settings.covariates is not None:  # Only the stream knows how many labels it has met.
            copy.deepcopy(stream.calibrator).catch_up(**arguments(ledger.inputs(pool, *rows)))


def result(ledger: Ledger, keys: list[Key], start: int, coverage: Any) -> af.Result:
    """Return the intervals of all rows that have been observed, from ``start`` on."""
    data = ledger.data
    names = _names(data, keys)

    def labelled(values: Any, start: int) -> Any:
        y = pd.DataFrame(values.T, data.calendar.times(start, start + values.shape[1]), names)
        return y.iloc[:, 0] if data.is_series else y

    inputs = ledger.inputs(keys, start, data.last.max() + 1)
    y = labelled(inputs.pop("y"), start)
    inputs = {name: a[0] if data.is_series else a.swapaxes(0, 1) for name, a in inputs.items()}
    if ledger.settings.with_history:
        first = data.first.min()
        earlier = np.vstack([ledger.observed(key, first, start) for key in keys])
        inputs["history"] = labelled(earlier, first)
    with plugins.one_warning(quiet=True):  # It would be about intervals that are long past.
        return af.conformalize(
            y, **ledger.options(keys) | arguments(inputs) | {"coverage": coverage}
        )


def _names(data: Observations, keys: list[Key]) -> pd.Index:
    """Return a label for each column of each series."""
    if not keys[0]:
        return data.columns
    if len(data.columns) > 1:
        return pd.MultiIndex.from_tuples([(*key, name) for key in keys for name in data.columns])
    names = pd.MultiIndex.from_tuples(keys, names=data.levels[:-1])
    return names if names.nlevels > 1 else names.get_level_values(0)
