"""Keep ledgers for series that have no names, and find them again by their observations."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._backtest._ledger import Ledger
from aci_forecast._backtest._traces import (
    SHORTLIST,
    Catalogue,
    Dated,
    is_revision,
    overlap,
    trace_of,
)

_REVISED = 0.95  # If an entry has no values, its hashes must agree this often.
_BYTES = 2**28  # Beyond this size the entries that were used longest ago are forgotten.

Entry = dict[str, Any]  # Of plain values: the traces, the ledger's arrays and the adapter's notes.


class Match(NamedTuple):
    """An entry as it bears on the series at hand, in that series' positions."""

    key: int  # Later entries have larger ones.
    notes: Entry
    ledger: Ledger  # The forecasts that were made from this series' own past.
    offset: int  # Where the entry's series began,
    end: int  # and where it ended.
    same_series: bool  # Whether this is the entry's series, perhaps revised.
    likeness: tuple[float, float]  # How far the values agree, and then those of the covariates.


class Memory:
    """Ledgers of series that are known only by their times and values.

    A series is recognised wherever it starts, however it has grown, and after a few revisions.

    Parameters
    ----------
    entries : iterable of dict, optional
        What `state` returned.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> memory, y = Memory(), np.arange(9.0)[:, None]
    >>> about = memory.describe((pd.RangeIndex(6), y[:6]))
    >>> memory.store(about, Ledger(np.array([6]), np.ones((1, 1, 1, 1))))
    >>> (match,) = memory.recall(memory.describe((pd.RangeIndex(2, 9), y[2:])))
    >>> match.ledger.origins.tolist()
    [4]
    """

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._entries: dict[int, Entry] = {}  # From the one used longest ago to the latest.
        self._catalogue, self._keys, self._size = Catalogue(), count(), 0
        for entry in entries:
            self._add(entry)

    def state(self, with_values: bool = True) -> list[Entry]:
        """Return the entries as plain values. Without those of a series, hashes must do."""
        return [
            {name: kept for name, kept in entry.items() if with_values or name != "sums"}
            for entry in self._entries.values()
        ]

    @staticmethod
    def describe(
        series: Dated, covariates: Sequence[Dated | None] = (), statics: str = ""
    ) -> Entry:
        """Return what tells data apart. A series is its times and ``(time, column)`` values."""
        traces = list(map(trace_of, covariates))
        sums = series[1].sum(axis=1, dtype=float)
        return {"trace": trace_of(series), "sums": sums, "covariates": traces, "statics": statics}

    def recall(self, about: Entry) -> list[Match]:
        """Return the entries that share a past with some data, the closest and latest first."""
        found = self._catalogue.search(about["trace"])
        # Rounding changes every hash, so without a hit the latest entries are compared.
        keys = found or islice(reversed(self._entries), SHORTLIST)
        alike = (key for key in keys if self._entries[key]["statics"] == about["statics"])
        matches = [
            match
            for key in alike
            if (match := _match(key, self._entries[key], about)) and (found or match.same_series)
        ]
        return sorted(matches, key=lambda match: (match.likeness, match.key), reverse=True)

    def store(self, about: Entry, ledger: Ledger, replacing: Any = None, **notes: Any) -> None:
        """Add an entry, perhaps in place of the one with a match's key."""
        if replacing in self._entries:
            self._forget(replacing)
        arrays = {name: getattr(ledger, name) for name in ("origins", "values", "issued")}
        self._add(about | arrays | notes)

    def trim(self, needed: int) -> None:
        """Keep within 256 MB, but keep the latest few entries whatever their size."""
        while self._size > _BYTES and len(self._entries) > needed:
            self._forget(next(iter(self._entries)))

    def _add(self, entry: Entry) -> None:
        key = next(self._keys)
        self._entries[key] = entry
        self._catalogue.add(key, entry["trace"])
        self._size += _size(entry)

    def _forget(self, key: int) -> None:
        entry = self._entries.pop(key)
        self._catalogue.remove(key, entry["trace"])
        self._size -= _size(entry)


def _size(entry: Entry) -> int:
    arrays = entry["trace"], entry["values"], entry.get("sums", np.empty(0)), *entry["covariates"]
    return sum(array.nbytes for array in arrays)


def _match(key: int, entry: Entry, about: Entry) -> Match | None:
    shared = overlap(entry["trace"], about["trace"])
    if len(shared.new) == 0:
        return None
    offset, same_series = int(shared.new[0] - shared.old[0]), shared.agreement >= _REVISED
    if "sums" in entry and shared.agreement < 1:
        same_series = is_revision(entry["sums"][shared.old], about["sums"][shared.new])
    # Two series that start alike share the forecasts made before they part.
    parting = shared.new[-1] + 1 if same_series else shared.new[np.argmin(shared.agrees)]
    ledger = Ledger(entry["origins"], entry["values"], entry["issued"])
    ledger = replace(ledger, origins=ledger.origins + offset)
    pairs = zip(entry["covariates"], about["covariates"], strict=True)
    agreements = (1.0 if a.size == b.size == 0 else overlap(a, b).agreement for a, b in pairs)
    return Match(
        key,
        entry,
        ledger.where((ledger.origins > 0) & (ledger.origins <= parting)),
        offset,
        entry["trace"].shape[1] + offset,
        same_series,
        (shared.agreement, min(agreements, default=1.0)),
    )
