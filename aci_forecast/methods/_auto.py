"""The default method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from aci_forecast import _checks
from aci_forecast._auto import _periods
from aci_forecast._auto._model import ErrorModel
from aci_forecast._auto._network import SIZES
from aci_forecast.methods import _auto_rule as rule
from aci_forecast.methods._base import Method
from aci_forecast.methods._builtin import Builtin
from aci_forecast.methods._derived import derived_rule
from aci_forecast.methods._rule import Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class Auto(Builtin):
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

    revision: ClassVar[int] = 3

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

    def _rule(self, pooled: bool = False) -> Rule:
        own = self._kernels(pooled)
        return own if self._is_unchanged else derived_rule(self, own)

    def _covariate_rule(self) -> Rule:
        return self._rule()

    def _pooled_rule(self) -> Rule:
        return self._rule(pooled=True)

    def _kernels(self, pooled: bool = False) -> Rule:
        model = ErrorModel(self._given)
        return Rule(
            rule.start,
            rule.issue,
            rule.learn_in_pool if pooled else rule.learn,
            settings=model.settings
            | {"pooled": pooled, "holds_forecast": bool(self.hold_forecast)},
            state=rule.POOL_STATE if pooled else rule.STATE,
            pending=rule.PENDING,
            experts=SIZES,
            error_model=model,
            judge=rule.judge,
            conclude=rule.conclude if pooled else None,
            eager=True,
            ranks=False,
        )


def with_period(method: Method, period: int) -> Method:
    """Fill in a period that the user left open."""
    if period and isinstance(method, Auto) and method.period is None:
        return replace(method, period=int(period))
    return method
