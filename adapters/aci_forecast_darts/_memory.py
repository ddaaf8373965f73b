"""Remember what `predict` has forecast: to score it as issued, and to save making it again."""

from collections.abc import Iterable
from itertools import count
from typing import Any, NamedTuple

from aci_forecast_darts._forecasts import Data, Forecasts
from aci_forecast_darts._traces import Catalogue, overlap, trace_of

_REVISED = 0.95  # A series that agrees with an earlier one this often is that one, revised.
_BYTES = 2**28  # Beyond this size the entries that were used longest ago are forgotten.


class Entry(NamedTuple):
    """One series' forecasts of one horizon, in plain values."""

    trace: Any
    covariates: list[Any]  # Their traces.
    statics: str
    settings: str  # What else the forecasts depend on.
    refits: int  # Which fit of the base forecast the origins from the handover on.
    handover: int
    since: int  # The earliest fit that any of the forecasts may come from.
    honest: bool  # Whether no model had been trained on what it forecast.
    origins: Any
    values: Any
    probe: Any  # What the base's own ``predict`` gave at the end of the series,
    seed: int  # with this seed.
    issued: Any = None  # Whether each origin's forecast was handed out. None stands for the last.

    @property
    def size(self) -> int:
        """Its bytes."""
        return sum(array.nbytes for array in (self.trace, self.values, *self.covariates))


def describe(data: Data) -> dict[str, Any]:
    """Return the fields of an entry that say which data it is about."""
    statics = data.series.static_covariates_values(copy=False)
    return {
        "trace": trace_of(data.series),
        "covariates": [trace_of(data.past_covariates), trace_of(data.future_covariates)],
        "statics": repr(None if statics is None else statics.tolist()),
    }


class Match(NamedTuple):
    """An entry as it bears on the series at hand, in that series' positions."""

    key: int
    entry: Entry
    forecasts: Forecasts  # Those that were made from this series' own past.
    handover: int
    end: int  # Where the entry's series ended.
    same_series: bool  # Whether this is the entry's series, perhaps revised.
    starts_earlier: bool  # Whether this series reaches further back.
    issued: Any  # The origins whose forecasts were handed out.
    likeness: tuple[float, ...]  # How far the values agree, and then those of the covariates.

    @property
    def unchanged(self) -> bool:
        """Whether all that they share is equal, covariates included."""
        return self.likeness == (1, 1)

    @property
    def horizon(self) -> int:
        """How many steps the forecasts have."""
        return self.entry.values.shape[1]


class Memory:
    """Entries, from the one used longest ago to the latest."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._entries: dict[int, Entry] = {}
        self._catalogue, self._keys, self._size = Catalogue(), count(), 0
        for entry in entries:
            self.store(entry)

    def plain(self) -> list[dict[str, Any]]:
        """Return the fields of each entry."""
        return [entry._asdict() for entry in self._entries.values()]

    def recall(self, about: dict[str, Any]) -> list[Match]:
        """Return the entries that share a past with some data, the closest and latest first."""
        matches = [
            _match(key, self._entries[key], about)
            for key in self._catalogue.search(about["trace"])
            if self._entries[key].statics == about["statics"]
        ]
        return sorted(matches, key=lambda m: (m.likeness, m.key), reverse=True)

    def store(self, entry: Entry, replacing: int | None = None) -> None:
        """Add an entry, perhaps in place of another."""
        if replacing in self._entries:
            self._forget(replacing)
        key = next(self._keys)
        self._entries[key] = entry
        self._catalogue.add(key, entry.trace)
        self._size += entry.size

    def trim(self, needed: int) -> None:
        """Keep within the size, but keep the latest few entries whatever theirs."""
        while self._size > _BYTES and len(self._entries) > needed:
            self._forget(next(iter(self._entries)))

    def _forget(self, key: int) -> None:
        entry = self._entries.pop(key)
        self._catalogue.remove(key, entry.trace)
        self._size -= entry.size


def _match(key: int, entry: Entry, about: dict[str, Any]) -> Match:
    shared = overlap(entry.trace, about["trace"])
    offset, same_series = int(shared.new[0] - shared.old[0]), shared.agreement >= _REVISED
    # Two series that start alike share the forecasts made before they part.
    parting = shared.new[shared.agrees][-1] + 1 if same_series else shared.new[~shared.agrees][0]
    forecasts = Forecasts(entry.origins + offset, entry.values)
    pairs = zip(entry.covariates, about["covariates"], strict=True)
    of_covariates = min(1.0 if a.size == b.size == 0 else overlap(a, b).agreement for a, b in pairs)
    return Match(
        key,
        entry,
        forecasts.where(forecasts.origins <= parting),
        entry.handover + offset,
        entry.trace.shape[1] + offset,
        same_series,
        offset > 0,
        forecasts.origins[slice(-1, None) if entry.issued is None else entry.issued],
        (shared.agreement, of_covariates),
    )
