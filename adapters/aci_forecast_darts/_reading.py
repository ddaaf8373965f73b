"""Read quantiles and samples off the core's result, for the forecasts that a call returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_darts._layout import ArrayLayout


@dataclass(frozen=True)
class Reading:
    """One call of the core. Values come as ``(origin, step, component, quantile or sample)``."""

    result: af.Result
    layout: ArrayLayout
    limits: tuple[Any, Any]  # As the core got them.
    totals: bool  # Whether the values are running totals.
    steps: int  # How many of the last steps are returned.

    def quantiles(self, member: int, levels: list[float]) -> Any:
        """Return one series' quantiles."""
        result, layout, evidence = self.result, self.layout, self.layout.group[member]
        place, remedy = layout.returned(member, self.steps), evidence.plan.remedy
        if np.isnan(layout.forecasts[..., 0][place]).any():
            raise ValueError(
                "The base gave NaN forecasts. Check its covariates for missing values."
            )
        if result.quantiles is not None:
            return self._issued(member, plugins.usable_quantiles(result, place, remedy=remedy))
        lower, upper = (
            self._issued(member, side)
            for side in plugins.usable_bounds(result, place, remedy=remedy)
        )
        coverage = np.atleast_1d(result.coverage)
        curve = plugins.QuantileCurve(
            self.points(member)[..., 0],
            {c: (lower[..., i], upper[..., i]) for i, c in enumerate(coverage)},
        )
        return np.stack([curve.quantile(level) for level in levels], axis=-1)

    def points(self, member: int) -> Any:
        """Return one series' point forecasts, which are the base's."""
        point = self._scored(member)
        if count := len(self.layout.group[member].issued.origins):
            point[:count] = self._of_base(member)
        return point

    def samples(self, count: int, seed: int) -> list[Any]:
        """Return each series' samples. Their quantiles have raised or warned already."""
        places = [self.layout.returned(i, self.steps) for i in range(len(self.layout.group))]
        # Drawing walks through the whole pool, so it is done once for all its series.
        wanted = np.zeros(self.result.forecast.shape, bool)
        for place in places:
            wanted[place] = True
        remedy = self.layout.group[0].plan.remedy
        drawn = plugins.usable_samples(
            self.result, wanted, count, seed, remedy=remedy, show_warnings=False
        )
        rows = wanted.cumsum().reshape(wanted.shape) - 1
        return [self._issued(i, drawn[rows[place]]) for i, place in enumerate(places)]

    def _issued(self, member: int, values: Any) -> Any:
        """Lay out the core's values, moved from a holdout model's forecasts to the base's."""
        values = self.layout.as_darts(values)
        if count := len(self.layout.group[member].issued.origins):
            moved = values[:count] + self._of_base(member) - self._scored(member)[:count]
            low, high = (
                self._limit(member, side, none)[:count]
                for side, none in zip(self.limits, (-np.inf, np.inf), strict=True)
            )
            values[:count] = moved.clip(low, high)
        return values

    def _scored(self, member: int) -> Any:
        """Return the points that the core's values lie around."""
        place = self.layout.returned(member, self.steps)
        return self.layout.as_darts(self.result.forecast[place])[..., None]

    def _of_base(self, member: int) -> Any:
        """Return the base's points at the origins where a holdout model's were scored."""
        return self._as_target(self.layout.group[member].issued.values[..., :1])

    def _limit(self, member: int, side: Any, none: float) -> Any:
        by_step = np.broadcast_to(np.asarray(side, float), self.result.forecast.shape)
        own = self.layout.as_darts(by_step[self.layout.returned(member, self.layout.delay)])
        return self._as_target(np.where(np.isnan(own), none, own)[..., None])

    def _as_target(self, by_step: Any) -> Any:
        return (by_step.cumsum(axis=1, dtype=float) if self.totals else by_step)[:, -self.steps :]
