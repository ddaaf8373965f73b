"""A fitted wrapper's state: the backtest of fit's horizon, and those of other horizons."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from aci_forecast.plugins import Backtest, Backtester, Observations, Origin, warn
from aci_forecast_sktime._origins import _probes
from aci_forecast_sktime._origins._base import Base, duplicate

Steps = Callable[[int], Any]  # From an origin's tick to the steps that are wanted of it.

_KEPT_BACKTESTS = 4  # How many further horizons stay calibrated.
_FITS = 20  # About the fewest that in-sample intervals take, whatever `refit` says.


@dataclass(eq=False)
class Fitted:
    """Finds the backtest that answers a question, and makes it if there is none."""

    backtester: Backtester
    main: Any  # A backtest whose forecaster is a `Base`.
    staleness: str | None  # What is wrong with the base's update, if it is relied on.
    others: list[Any] = field(default_factory=list)  # No answer depends on which are kept.
    walk: Any = None  # The backtest from every origin, once an in-sample step has been asked for.

    @classmethod
    def of(cls, backtester: Backtester, base: Base, data: Observations, steps: Steps) -> "Fitted":
        """Fit the base on all the data. The calibration origins are left for `backtest`."""
        main: Any = _begin(
            backtester, replace(base, steps=_tracked(base, _wanted(data, steps))), data
        )
        base, origin = main.forecaster, next(filter(None, main.latest))
        staleness = _probes.staleness(base, data, origin) if base.refit_every > 1 else None
        return cls(backtester, main, staleness)

    def state(self) -> dict[str, Any]:
        """Return plain values that name no private class."""
        backtests = [self.main, *self.others]
        bases = [vars(backtest.forecaster) for backtest in backtests]
        return self.backtester.state(backtests) | {"bases": bases, "staleness": self.staleness}

    @classmethod
    def restore(cls, state: dict[str, Any]) -> "Fitted":
        """Undo `state`."""
        backtester, backtests = Backtester.restore(state)
        main, *others = backtests
        for backtest, base in zip(backtests, state["bases"], strict=True):
            backtest.forecaster, backtest.issued = Base(**base), main.issued
        return cls(backtester, main, state["staleness"], others)

    @property
    def data(self) -> Observations:
        """All that has been observed."""
        return self.main.data

    def warn_if_stale(self) -> None:
        """Warn if the base is only updated between fits, and does not follow."""
        if self.staleness:
            warn(
                f"{type(self.main.forecaster.template).__name__} {self.staleness}, so its "
                "forecasts may go stale between fits. Use refit=True."
            )

    def update(self, y: Any, X: Any, censored: Any) -> None:
        """Take in more rows. If this raises, nothing has changed."""
        self.warn_if_stale()
        data, revised = self.data.with_X(X).with_y(y)
        self.main.extend(data.with_censored(y, censored), revised)
        if revised:
            self.others, self.walk = [], None

    def backtest(self, steps: Steps | None, spanned: bool = False) -> Backtest:
        """Return a backtest that tracks some steps or those of fit, and perhaps all up to them."""
        main, base = self.main, self.main.forecaster
        wanted = _wanted(self.data, steps) if steps else set(base.steps)
        if spanned:
            wanted = set(range(self.backtester.gap + 1, max(*wanted, base.steps[-1]) + 1))
        if {step for step in wanted if step > 0} <= set(base.steps):
            return main
        base = replace(base, steps=_tracked(base, wanted))
        fitted = [] if base.fitted_per_step else main.latest
        found = next((other for other in self.others if _serves(other.forecaster, base)), None)
        if found is None:
            found = self.backtester.begin(base, self.data.until(main.ends), fitted)
            found.issued = main.issued
            kept = [other for other in self.others if not _serves(base, other.forecaster)]
            self.others[:] = [found, *kept][:_KEPT_BACKTESTS]
        if found.data is not self.data:
            found.extend(self.data, fitted=fitted)
        return found if found.forecaster.steps == base.steps else found.calibrate().shortened(base)

    def uncertainty(self, steps: Steps, spanned: bool, X: Any) -> Any:
        """Return what answers for the intervals and quantiles of some steps, in-sample ones too."""
        wanted, base = _wanted(self.data, steps), self.main.forecaster
        if min(wanted) > 0:
            return prediction(self.backtest(steps, spanned), steps, X)

        def ahead(tick: int) -> Any:
            return steps(tick)[steps(tick) > 0]

        if self.walk is None:
            # The first fit has seen next to nothing, so it cannot serve for long.
            every = min(base.refit_every, 1 + np.ptp([*self.data.first, *self.data.last]) // _FITS)
            base = replace(base, steps=(1,), refit_every=every)
            self.walk = self.backtester.walk_forward(base, self.main)
        elif self.walk.data is not self.data:
            self.walk.extend(self.data)
        later = self.uncertainty(ahead, spanned, X) if max(wanted) > 0 else None
        return self.walk.in_sample(steps, later)

    def point(self, steps: Steps, X: Any) -> Any:
        """Return the point forecast, from the newest model if that can give it."""
        own = self.main.forecaster.fitted_per_step and min(_wanted(self.data, steps)) > 0
        return prediction(self.backtest(steps) if own else self.main, steps, X).point()

    def point_after(self, y: Any, steps: Steps, X: Any) -> Any:
        """Return the point forecast from the end of some rows, which may lie in the past."""
        data = self.data
        end = data.locate(y.index, "y")[1].max()
        if end >= data.last.max() or end < data.first.max():
            return self.point(steps, X)
        then = self.backtester.begin(self.main.forecaster, data.until(np.minimum(data.last, end)))
        return prediction(then, steps, X).point()

    def model(self) -> Any:
        """Return a copy of the base at the newest origin, fitted on all series that reach it."""
        base, data = self.main.forecaster, self.data
        if base.local and data.keys != [()]:
            everything = Origin(data.last.max(), tuple(range(len(data.keys))))
            return replace(base, local=False).fit(data, everything)["forecaster"]
        newest = max(filter(None, self.main.latest), key=lambda origin: origin.tick)
        return duplicate(newest.model["forecaster"])


def prediction(backtest: Any, steps: Steps, X: Any) -> Any:
    """Return what can be had of some steps, given the X of one call."""
    return backtest.predict(steps, X, partial(backtest.forecaster.for_user, backtest.data, X))


def _begin(backtester: Backtester, base: Base, data: Observations) -> Backtest:
    """Give the base all of X. If it refuses, leave out what is there for the wrapper's sake."""
    choices = [base]
    if base.uses_X(data):
        member, tick = data.X_rows(range(len(data.keys)), 0, None)
        if ((tick < data.first[member]) | (tick > data.last[member])).any():
            choices.append(replace(base, trims_X=True))
        if named := backtester.columns_named(data.X.select_dtypes(exclude=["number", "bool"])):
            choices += [replace(choice, withheld=tuple(named)) for choice in choices]
    refusals = []
    for choice in choices:
        try:
            choice = replace(choice, local=_probes.is_local(choice, data))
            backtest = backtester.begin(replace(choice, all_X=True), data)
        except (TypeError, ValueError) as error:
            refusals.append(error)
        else:
            backtest.forecaster = choice
            return backtest
    raise refusals[-1]


def _wanted(data: Observations, steps: Steps) -> set[int]:
    return {step for tick in set(data.last.tolist()) for step in steps(tick).tolist()}


def _tracked(base: Base, wanted: set[int]) -> tuple[int, ...]:
    """Return the steps to record. A base that is fitted per step gets just those asked for."""
    ahead = sorted(step for step in wanted if step > 0) or [1]
    return tuple(ahead if base.fitted_per_step else range(1, ahead[-1] + 1))


def _serves(longer: Base, base: Base) -> bool:
    """Tell whether one base's forecasts include another's."""
    if base.fitted_per_step:
        return longer.steps == base.steps
    return longer.steps[-1] >= base.steps[-1]
