"""A fitted wrapper's state: the backtest of fit's horizon, and those of other horizons."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import plugins
from aci_forecast_sktime._backtest import Backtest
from aci_forecast_sktime._data._observations import Observations
from aci_forecast_sktime._origins import _probes
from aci_forecast_sktime._origins._base import Base, Origin, duplicate
from aci_forecast_sktime._prediction import PointForecasts, Steps
from aci_forecast_sktime._settings import Settings, columns_named

_KEPT_BACKTESTS = 4  # How many further horizons stay calibrated.


@dataclass(eq=False)
class Fitted:
    """Finds the backtest that answers a question, and makes it if there is none."""

    main: Backtest
    staleness: str | None  # What is wrong with the base's update, if it is relied on.
    others: list[Backtest] = field(default_factory=list)  # No answer depends on which are kept.

    @classmethod
    def of(
        cls,
        template: Any,
        settings: Settings,
        data: Observations,
        steps: Steps,
        refit_every: float,
        fh_in_fit: bool,
    ) -> "Fitted":
        """Fit the base on all the data. The calibration origins are left for `backtest`."""
        if settings.band_levels and not template.get_tag("capability:pred_int"):
            raise ValueError(f"score needs a forecaster with its own intervals, got {template!r}.")
        withheld = () if template.get_tag("capability:exogenous") else None
        base = Base(
            template, (), settings.band_levels, refit_every, False, withheld, fh_in_fit=fh_in_fit
        )
        base = replace(base, steps=_tracked(base, _wanted(data, steps)))
        main = _begin(base, settings, data)
        origin = next(origin for origin in main.latest if origin)
        return cls(main, _probes.staleness(main.base, data, origin) if refit_every > 1 else None)

    @property
    def data(self) -> Observations:
        """All that has been observed."""
        return self.main.data

    def warn_if_stale(self) -> None:
        """Warn if the base is only updated between fits, and does not follow."""
        if self.staleness:
            plugins.warn(
                f"{type(self.main.base.template).__name__} {self.staleness}, so its forecasts may "
                "go stale between fits. Use refit=True."
            )

    def update(self, y: Any, X: pd.DataFrame | None) -> None:
        """Take in more rows. If this raises, nothing has changed."""
        self.warn_if_stale()
        data, revised = self.data.with_X(X).with_y(y)
        self.main.extend(data, revised)
        if revised:
            self.others.clear()

    def backtest(self, steps: Steps, from_first: bool = False) -> Backtest:
        """Return a calibrated backtest that tracks these steps, or all up to them from 1."""
        main, wanted = self.main, _wanted(self.data, steps)
        if from_first:
            wanted = set(range(1, max(*wanted, main.base.steps[-1]) + 1))
        if {step for step in wanted if step > 0} <= set(main.base.steps):
            return main.calibrate()
        base = replace(main.base, steps=_tracked(main.base, wanted))
        fitted = [] if base.fitted_per_step else main.latest
        found = next((other for other in self.others if _serves(other.base, base)), None)
        if found is None:
            found = Backtest.begin(base, main.settings, self.data.until(main.ends), fitted=fitted)
            kept = [other for other in self.others if not _serves(base, other.base)]
            self.others[:] = [found.calibrate(), *kept][:_KEPT_BACKTESTS]
        if found.data is not self.data:
            found.extend(self.data, fitted=fitted)
        return found if found.base.steps == base.steps else found.shortened(base.steps)

    def calibrated(self, steps: Steps | None = None) -> Backtest:
        """Return the backtest behind the intervals of some steps, by default those of fit."""
        main = self.main
        steps = steps or (lambda tick: np.array(main.base.steps))
        return self.backtest(steps, from_first=main.settings.target != "step")

    def point(self, steps: Steps, X: pd.DataFrame | None) -> Any:
        """Return the point forecast, without calibrating if the newest model can give it."""
        main, wanted = self.main, _wanted(self.data, steps)
        if main.base.fitted_per_step and min(wanted) > 0 and not wanted <= set(main.base.steps):
            main = self.backtest(steps)
        return PointForecasts(main, steps, X).point()

    def point_after(self, y: Any, steps: Steps, X: pd.DataFrame | None) -> Any:
        """Return the point forecast from the end of some rows, which may lie in the past."""
        data = self.data
        end = data.locate(y.index, "y")[1].max()
        if end >= data.last.max() or end < data.first.max():
            return self.point(steps, X)
        then = data.until(np.minimum(data.last, end))
        return PointForecasts(
            Backtest.begin(self.main.base, self.main.settings, then), steps, X
        ).point()

    def model(self) -> Any:
        """Return a copy of the base at the newest origin, fitted on all series that reach it."""
        base, data = self.main.base, self.data
        if base.local and data.keys != [()]:
            everything = Origin(data.last.max(), tuple(range(len(data.keys))))
            return replace(base, local=False).fit(data, everything).model
        return duplicate(max(filter(None, self.main.latest), key=lambda origin: origin.tick).model)


def _begin(base: Base, settings: Settings, data: Observations) -> Backtest:
    """Give the base all of X. If it refuses, leave out what is there for the wrapper's sake."""
    choices = [base]
    if base.tables(data, ()).has_X:
        member, tick = data.X_rows(range(len(data.keys)), 0, None)
        if ((tick < data.first[member]) | (tick > data.last[member])).any():
            choices.append(replace(base, trims_X=True))
        named = columns_named(settings.rules, data.X.select_dtypes(exclude=["number", "bool"]))
        if named:
            choices += [replace(choice, withheld=tuple(named)) for choice in choices]
    refusals = []
    for choice in choices:
        try:
            local = _probes.is_local(choice, data)
            return Backtest.begin(replace(choice, local=local), settings, data, all_X=True)
        except (TypeError, ValueError) as error:
            refusals.append(error)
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
