"""The forecasts of one series, and which of them were handed to the user."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from aci_forecast._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Ledger:
    """The forecasts of one series, in the order of their origins. It never changes in place.

    Parameters
    ----------
    origins : ndarray of int
        For each forecast, the position of the first value that it has not seen.
    values : ndarray of shape (origin, step, column, part)
        The steps are those after any gap. The parts are the point forecast, and then the lower and
        upper end of each of the base's own intervals. NaN is no forecast.
    issued : ndarray of bool, optional
        For all, each origin as a column, or each origin and step: whether the user was given it.
    excuse : str, optional
        Why some forecasts that were asked for are absent.

    Examples
    --------
    >>> import numpy as np
    >>> issued = Ledger(np.array([5]), np.full((1, 1, 1, 1), 10.0), issued=True)
    >>> later = Ledger(np.array([4, 5]), np.zeros((2, 1, 1, 1)))
    >>> later.merged(issued).values.ravel().tolist()
    [0.0, 10.0]
    """

    origins: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty((0, 0, 0, 0)))
    issued: Any = False
    excuse: str = ""

    def __post_init__(self) -> None:
        if np.shape(self.issued) != self.values.shape[:2]:
            object.__setattr__(self, "issued", np.full(self.values.shape[:2], self.issued, bool))

    def __len__(self) -> int:
        return len(self.origins)

    def where(self, keep: Any) -> "Ledger":
        """Return the forecasts for which a flag is set."""
        if keep.all():
            return self
        return Ledger(self.origins[keep], self.values[keep], self.issued[keep], self.excuse)

    def on(self, origins: Any) -> "Ledger":
        """Return the forecasts that were made at some origins."""
        return self.where(np.isin(self.origins, origins))

    def only_issued(self) -> "Ledger":
        """Return what the user was given."""
        kept = self.where(self.issued.any(axis=1))
        return replace(kept, values=np.where(kept.issued[..., None, None], kept.values, np.nan))

    def with_steps(self, count: int) -> "Ledger":
        """Return the first so many steps, NaN where a forecast did not reach that far."""
        lacking = count - self.values.shape[1]
        if lacking <= 0:
            return replace(self, values=self.values[:, :count], issued=self.issued[:, :count])
        pad = [(0, 0), (0, lacking), (0, 0), (0, 0)]
        values = np.pad(self.values, pad, constant_values=np.nan)
        return replace(self, values=values, issued=np.pad(self.issued, pad[:2]))

    def merged(self, *others: "Ledger") -> "Ledger":
        """Return these and other forecasts.

        Where several have the same origin and step, one that was issued counts, and else the first.
        """
        excuse = next((one.excuse for one in (self, *others) if one.excuse), "")
        filled = [one for one in (self, *others) if len(one)] or [self]
        if len(filled) == 1:
            return replace(filled[0], excuse=excuse)
        origins = np.sort(np.concatenate([one.origins for one in filled]), kind="stable")
        origins = origins[np.r_[True, origins[1:] > origins[:-1]]]
        shape = len(origins), *np.max([one.values.shape[1:] for one in filled], axis=0)
        values, issued = np.full(shape, np.nan), np.zeros(shape[:2], bool)
        written = np.zeros(len(origins), bool)
        for one in reversed(filled):
            rows, (_, steps, _, parts) = origins.searchsorted(one.origins), one.values.shape
            if written[rows].any():
                counts = ~np.isnan(one.values[..., 0]).all(axis=2)
                row, step = np.nonzero(counts & (one.issued | ~issued[rows, :steps]))
                values[rows[row], step] = np.nan
                values[rows[row], step, :, :parts] = one.values[row, step]
                issued[rows[row], step] = one.issued[row, step]
            else:
                values[rows, :steps, :, :parts], issued[rows, :steps] = one.values, one.issued
            written[rows] = True
        return Ledger(origins, values, issued, excuse)
