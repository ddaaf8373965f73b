"""All that one series' intervals are made from."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from aci_forecast._backtest._ledger import Ledger
from aci_forecast._calendar._regular import Calendar
from aci_forecast._types import Floats, Ints


@dataclass(frozen=True, eq=False)
class Track:
    """One series with its forecasts, and what is wanted of them.

    Parameters
    ----------
    name : tuple or int
        What messages call the series: its labels, or its index in a list.
    calendar : Calendar
        Its ticks are the positions that all else is given in.
    y : ndarray of shape (time, column)
        The observations from ``start`` on, NaN where missing.
    ledger : Ledger
    start : int, default 0
    censored : ndarray of bool, optional
        In the shape of ``y``: True where the truth was ``y`` or more.
    first : int, optional
        Where the result begins, by default at the first forecast. Earlier values are history.
    origins, steps : ndarray of int, optional
        Those that are wanted: by default the origin after ``y``, and all steps. Steps are counted
        from 0, after any gap.
    columns : sequence, optional
        What the result calls the columns.
    pools : sequence, optional
        Each column's pool, from `Backtester.pools`.
    rules : mapping, optional
        What stands in for some of `Backtester.rules` with this series. A function of the times may
        give a value for each column.
    remedy : str, optional
        A sentence that tells the user how to get more scores.
    doubts : tuple of str, optional
        What to warn of. That outweighs having few scores.
    by_prior : bool, default False
        Whether Auto's prior stands in for a method that has no scores.
    sees_future : bool, default False
        Whether backtests were given covariates of the times forecast, and so may flatter.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> Track((), Calendar(pd.RangeIndex(3)), np.ones((3, 1)), Ledger()).end
    3
    """

    name: Any
    calendar: Calendar
    y: Floats
    ledger: Ledger
    _: KW_ONLY
    start: int = 0
    censored: Any = None
    first: int | None = None
    origins: Ints | None = None
    steps: Ints | None = None
    columns: Sequence[Any] = ()
    pools: Sequence[Any] = ()
    rules: Mapping[str, Any] = field(default_factory=dict)
    remedy: str = ""
    doubts: tuple[str, ...] = ()
    by_prior: bool = False
    sees_future: bool = False

    @property
    def end(self) -> int:
        """The position after the last observation."""
        return self.start + len(self.y)

    @property
    def _wanted(self) -> Ints:
        return np.array([self.end]) if self.origins is None else self.origins

    @property
    def _first_row(self) -> int:
        return int(min([self.end if self.first is None else self.first, *self.ledger.origins[:1]]))
