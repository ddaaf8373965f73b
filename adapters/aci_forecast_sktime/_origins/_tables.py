"""The y and X that a base is handed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast.plugins import Observations


@dataclass(frozen=True)
class Tables:
    """Cuts out the rows of some members."""

    data: Observations
    members: tuple[int, ...]
    alone: bool  # Whether the one member goes as a plain series, without its labels.
    withheld: tuple[Any, ...] | None  # The columns of X that the base must not see; None for all.
    trims_X: bool  # Whether the rows of X before and after y's are kept from it.

    @property
    def has_X(self) -> bool:
        """Whether the base gets an X."""
        X, withheld = self.data.X, self.withheld
        return X is not None and withheld is not None and not set(X.columns) <= set(withheld)

    def has_X_at(self, ticks: Any) -> bool:
        """Tell whether the base lacks no row of X at some ticks."""
        return not self.has_X or self.data.has_X(np.array(self.members)[:, None], ticks).all()

    def has_holes(self, stop: int) -> bool:
        """Tell whether an observation is missing before a tick."""
        return bool(np.isnan(self.data.y[self._rows(0, stop)]).any())

    def has_absent_rows(self, stop: int) -> bool:
        """Tell whether the y of fit passed over a time before a tick."""
        return bool(self.data.was_absent(*self._rows(0, stop)).any())

    def past(
        self, start: int, stop: int, *, fill: bool, keep_gaps: bool = False, all_X: bool = False
    ) -> tuple[Any, Any]:
        """Return y and X in a range of ticks, and with ``all_X`` the later rows of X too.

        ``fill`` puts the last known value in place of a missing observation. A *gap* is a time with
        neither an observation nor X. Unless gaps are kept, its X is the last known one too. Kept
        gaps are left out, as are the times that the y of fit passed over.
        """
        data = self.data
        member, tick = self._rows(start, stop)
        values = data.y[member, tick]
        gap = np.isnan(values).all(axis=1) & self.has_X
        if gap.any():
            gap &= ~data.has_X(member, tick)
        if fill and np.isnan(values).any():
            owner, at = self._rows(0, stop)
            filled = pd.DataFrame(data.y[owner, at]).groupby(owner).ffill().groupby(owner).bfill()
            values = filled.to_numpy()[at >= start]
        # The last row stays in any case: it is what the base counts its steps from.
        left_out = keep_gaps & (tick < stop - 1)
        if keep_gaps:
            left_out &= gap | data.was_absent(member, tick)
        begun = ~np.isnan(values).all(axis=0)
        begun |= not begun.any()
        index = self._index(member[~left_out], tick[~left_out])
        y = data.dress(values[~left_out][:, begun], index, data.columns[begun])
        closed = gap & ~left_out
        if self.trims_X:
            start, all_X = np.maximum(start, data.first[list(self.members)]), False
        return y, self.X(start, None if all_X else stop, also=(member[closed], tick[closed]))

    def X(self, start: Any = 0, stop: Any = None, also: Any = ((), ())) -> Any:
        """Return the rows of X that were given in a range of ticks, and ``also`` some gaps'."""
        if not self.has_X:
            return None
        data = self.data
        rows = np.hstack([data.X_rows(self.members, start, stop), np.array(also, np.int64)])
        member, tick = rows[:, np.lexsort(rows[::-1])]
        if len(absent := np.setdiff1d(self.members, member)):
            raise ValueError(
                f"X must have rows{data.naming(absent)} at the times that the base needs, got none."
            )
        X = data.X_at(member, tick).set_axis(self._index(member, tick))
        return X.drop(columns=list(self.withheld), errors="ignore") if self.withheld else X

    def _rows(self, start: int, stop: int) -> tuple[Any, Any]:
        members, ticks = np.array(self.members), np.arange(start, stop)
        inside = (ticks >= self.data.first[members, None]) & (
            ticks <= self.data.last[members, None]
        )
        member, at = np.nonzero(inside)
        return members[member], ticks[at]

    def _index(self, member: Any, tick: Any) -> pd.Index:
        data = self.data
        return data.index([()] if self.alone else data.keys, member, data.calendar.for_base, tick)
