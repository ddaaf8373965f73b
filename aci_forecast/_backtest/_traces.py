"""Recognise a series by its observations, wherever it starts and however it has grown.

A *trace* is an integer array of two rows: each observation's time, and a hash of that time and its
values. It is small and plain, so it can be saved where the series itself cannot.
"""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

#: A series as its times and its ``(time, column)`` values.
Dated = tuple[pd.Index, Any]

_SKETCH = 16  # A sketch has this many observations spread evenly, and as many towards the end.
SHORTLIST = 16  # How many of the likeliest traces a search returns.
_PROVISIONAL = 14  # So many of the latest values may be revised at will.
_AGREEING = 0.8  # This share of the others must stay the same,
_ROUNDING = 0.1  # to within this share of the mean change from one value to the next.


def ticks(times: pd.Index) -> Any:
    """Return times as whole numbers."""
    return times.as_unit("us").asi8 if isinstance(times, pd.DatetimeIndex) else times.to_numpy()


def trace_of(series: Dated | None) -> Any:
    """Return the trace of a series, or an empty one."""
    if series is None:
        return np.empty((2, 0), np.int64)
    times, values = ticks(series[0]), series[1].astype(float, order="C")
    cells = pd.util.hash_array(values.ravel()).reshape(values.shape)
    # Odd weights tell the components apart, and sums of this type wrap around.
    rows = cells @ (2 * np.arange(values.shape[1], dtype=np.uint64) + 3) + pd.util.hash_array(times)
    return np.stack([times, rows.view(np.int64)])


def sketch(trace: Any) -> Any:
    """Return a few columns of a trace: enough to meet any long window, and any at its end."""
    length = trace.shape[1]
    back = np.r_[np.linspace(1, length, _SKETCH), np.geomspace(1, length, _SKETCH)]
    return trace[:, np.unique(length - back.astype(int))]


class Overlap(NamedTuple):
    """The times that two traces share."""

    old: Any  # Their positions in the one,
    new: Any  # and in the other.
    agrees: Any  # Whether the values there are equal.

    @property
    def agreement(self) -> float:
        """The share of them with equal values; 0 if there are none."""
        return float(self.agrees.mean()) if len(self.agrees) else 0.0


def overlap(old: Any, new: Any) -> Overlap:
    """Compare two traces time by time."""
    _, there, here = np.intersect1d(old[0], new[0], assume_unique=True, return_indices=True)
    return Overlap(there, here, old[1, there] == new[1, here])


def is_revision(old: Any, new: Any) -> bool:
    """Tell whether values at the same times are those of one series, perhaps rounded or revised."""
    settled = slice(len(old) - min(_PROVISIONAL, len(old) // 4))
    known = np.isfinite(old[settled]) & np.isfinite(new[settled])
    old, new = old[settled][known], new[settled][known]
    if np.array_equal(old, new):
        return len(old) > 0
    agrees = np.abs(new - old) <= _ROUNDING * np.abs(np.diff(old, prepend=old[0])).mean()
    values, counts = np.unique(old, return_counts=True)
    # Any two sparse series share most of their zeros.
    telling = ~agrees | (old != values[counts.argmax()])
    return bool(agrees[telling].sum() >= _AGREEING * telling.sum())


class Catalogue:
    """Finds the traces that a series may continue, without comparing it with each of them."""

    def __init__(self) -> None:
        self._keys: dict[int, set[int]] = {}  # By hash.

    def add(self, key: int, trace: Any) -> None:
        """File a trace under a key."""
        for observation in sketch(trace)[1].tolist():
            self._keys.setdefault(observation, set()).add(key)

    def remove(self, key: int, trace: Any) -> None:
        """Undo `add`."""
        for observation in sketch(trace)[1].tolist():
            self._keys[observation].discard(key)
            if not self._keys[observation]:
                del self._keys[observation]

    def search(self, trace: Any) -> list[int]:
        """Return the keys of the traces that share the most observations with this one."""
        votes: Counter[int] = Counter()
        for observation in filter(self._keys.__contains__, trace[1].tolist()):
            votes.update(self._keys[observation])
        return sorted(votes, key=lambda key: (votes[key], key), reverse=True)[:SHORTLIST]
