"""The default method."""

from __future__ import annotations  # help() would spell ArrayLike out at great length.

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from aci_forecast import _checks
from aci_forecast._auto import _derived, _network, _periods
from aci_forecast._types import Floats
from aci_forecast.methods._base import Method


@dataclass(frozen=True, kw_only=True, repr=False)
class Auto(Method):
    """Predict each error's distribution, and correct the coverage by ACI. Nothing to tune.

    The published methods react only to hits and misses. Auto gives running statistics of the series
    and its errors to a small network, which was fitted once on many other series. So it follows
    bias, volatility, skew, seasons, covariates and growth with the level, and its intervals are
    sharper. By default they hold the point forecast, but need not be centred on it.

    It needs no warm-up. Until there are errors, the series' own history is all that it goes by.

    Long-run coverage reaches the level for any sequence of bounded errors, late feedback
    included; ``docs/methods.md`` states the bound. The price of following volatility is a width
    that changes more from step to step, and about 1% of extra score on perfectly steady errors.

    Parameters
    ----------
    period : int or sequence of int, optional
        Up to three seasonal periods to try. Auto also tries the usual ones and searches for others,
        up to 672. A lone one above 13 may be a day, so seven times it is tried too. Tables and the
        wrappers take it from the time index.
    hold_forecast : bool, default True
        If False, an interval may leave a forecast that is plainly off. `Result.centre` gives the
        corrected forecast.
    window : int or None, default 2000
        How much history a `Calibrator` keeps for its saved file. Auto itself keeps running means
        instead of past scores.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(3, 1, 2000)  # The forecast, 0, is biased.
    >>> af.compare(y, np.zeros(2000), methods=["auto", "aci"])["mean_width"].round().tolist()
    [4.0, 9.0]
    """

    period: int | Sequence[int] | None = None
    hold_forecast: bool = True

    revision: ClassVar[int] = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.flag("hold_forecast", self.hold_forecast)
        if hasattr(self.period, "__len__") and not isinstance(self.period, str):
            object.__setattr__(self, "period", tuple(self.period))  # type: ignore[arg-type]
        if len(self._given) > _periods.MOST_GIVEN:
            raise ValueError(
                f"period must hold at most {_periods.MOST_GIVEN} periods, got {self.period}."
            )
        for period in self._given:
            _checks.whole("period", period, 1, _checks.MAX_PERIOD)

    @property
    def _given(self) -> tuple[Any, ...]:
        if self.period is None:
            return ()
        return self.period if isinstance(self.period, tuple) else (self.period,)

    @property
    def _has_error_model(self) -> bool:
        return True

    @property
    def _is_unchanged(self) -> bool:
        return self._answers_as(Auto)

    @property
    def _experts(self) -> tuple[Any, ...]:
        return _network.size_names()

    @property
    def _ranks(self) -> bool:
        return not self._is_unchanged

    def _check(self, pooled: bool, covariates: bool) -> None:
        """Take both a pool and covariates."""

    def _call(self, past: Floats) -> _derived.Call:
        return _derived.current.get() or _derived.Call.alone(bool(self.hold_forecast), past)

    def init(self, coverage: float, past: Floats) -> ArrayLike:
        """Return the state to start from, which reads the distribution at the level itself."""
        return self._call(past).init(coverage)

    def threshold(self, state: Floats, coverage: float, past: Floats) -> float:
        """Return the largest score that the next interval should hold."""
        return self._call(past).threshold(state)

    def update(
        self, state: Floats, coverage: float, past: Floats, score: float, issued: float
    ) -> ArrayLike:
        """Return the state after a score, given the threshold that was issued for it."""
        return self._call(past).update(state, coverage, score, issued)


def with_period(method: Method, period: int) -> Method:
    """Fill in a period that the user left open."""
    if period and isinstance(method, Auto) and method.period is None:
        return replace(method, period=int(period))
    return method
