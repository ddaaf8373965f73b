"""What data a model was trained on, so that calibration can start after it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._backtest._traces import Catalogue, Dated, overlap, sketch, ticks, trace_of

_RECOGNISED = 0.75  # The share of a sketch that must agree, which leaves room for revisions.


@dataclass(frozen=True)
class Seen:
    """The series that a model was trained on, which are known only by their times and values.

    A series is given as its times and its ``(time, column)`` values.

    Examples
    --------
    >>> y = np.arange(9.0)[:, None]
    >>> Seen.of([(pd.RangeIndex(6), y[:6])]).first_unseen((pd.RangeIndex(2, 9), y[2:]))
    (4, True)
    """

    has_dates: bool
    sketches: list[Any] = field(default_factory=list)  # Each ends where its series did.
    by_opening: dict[str, int] = field(default_factory=dict)  # Ends, by a name for the series.

    @classmethod
    def of(cls, series: Sequence[Dated], earlier: "Seen | None" = None) -> "Seen":
        """Note some series, and those earlier ones that they do not continue."""
        traces, has_dates = list(map(trace_of, series)), _has_dates(series[0])
        sketches = list(map(sketch, traces))
        if earlier is None or earlier.has_dates != has_dates:
            return cls(has_dates, sketches)
        continued = {i for t in traces for i in earlier._like(t) if earlier._ends[i] <= t[0, -1]}
        kept = [one for i, one in enumerate(earlier.sketches) if i not in continued]
        return cls(has_dates, kept + sketches, earlier.by_opening)

    def state(self) -> dict[str, Any]:
        """Return the arguments that build this again."""
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @cached_property
    def _ends(self) -> Any:
        return np.array([one[0, -1] for one in self.sketches] + list(self.by_opening.values()))

    @cached_property
    def _catalogue(self) -> Catalogue:
        catalogue = Catalogue()
        for i, one in enumerate(self.sketches):
            catalogue.add(i, one)
        return catalogue

    def _like(self, trace: Any) -> list[int]:
        found = self._catalogue.search(trace)
        return [i for i in found if overlap(self.sketches[i], trace).agreement >= _RECOGNISED]

    def first_unseen(self, series: Dated, name: str = "") -> tuple[int, bool] | None:
        """Return the first origin after training, and whether that is certain.

        Of several series that this may be, the one that ended last counts. The origin is past the
        series' own last one if training went on beyond it. None says that times cannot be compared.
        """
        if _has_dates(series) != self.has_dates:
            return None
        ends = [self._ends[i] for i in self._like(trace_of(series))]
        ends += [self.by_opening[name]] if name in self.by_opening else []
        end, times = max(ends, default=self._ends.max()), ticks(series[0])
        origin = int(np.searchsorted(times, end, side="right") + (end > times[-1]))
        return origin, bool(ends) or origin == 0


def _has_dates(series: Dated) -> bool:
    return isinstance(series[0], pd.DatetimeIndex)
