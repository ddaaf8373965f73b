"""Hand forecasts to the core, take quantiles back, and warn once about what they rest on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_darts import _arguments
from aci_forecast_darts._layout import ArrayLayout
from aci_forecast_darts._needs import FEW_SCORES
from aci_forecast_darts._origins import time_at
from aci_forecast_darts._reading import Reading
from aci_forecast_darts._setup import Evidence

_FLOORS = {"log": 0, "log1p": -1}  # These scores take only values above these.
_BY_PRIOR = "The method has no score for some step, so these intervals are Auto's, from its prior."
_NAMED = 3  # So many series of a list are named in a warning.


@dataclass(frozen=True)
class Calibration:
    """The settings that turn one call's forecasts into quantiles."""

    options: dict[str, Any]  # The core's.
    rules: dict[str, Any]  # ``groups`` and ``spread``. These four are as the user gave them.
    covariates: Any
    limits: Any
    pool: Any
    quantiles: list[float]
    delay: int
    steps: int  # How many of the last steps are returned.
    _checked: dict[Any, dict[str, Any]] = field(default_factory=dict)

    def run(
        self, found: Sequence[Evidence], show_warnings: bool
    ) -> tuple[list[Reading], list[Any]]:
        """Return a reading of each series or one of all if pooled, and each series' quantiles."""
        doubt, total = _doubt(found), len(found)
        groups = [range(i, i + 1) for i in range(total)] if self.pool is False else [range(total)]
        readings, values = [], []
        with plugins.one_warning(self._remedy(found), quiet=bool(doubt) or not show_warnings):
            for members in groups:
                layout = ArrayLayout([found[i] for i in members], self.delay)
                with _arguments.naming(members[0], len(groups)):
                    readings.append(self._conformalize(layout, members, total))
                for member, i in enumerate(members):
                    with _arguments.naming(i, total):
                        values.append(readings[-1].quantiles(member, self.quantiles))
        if doubt and show_warnings:
            plugins.warn(doubt)
        return readings, values

    def _remedy(self, found: Sequence[Evidence]) -> str:
        """Return the advice for the series with the fewest scores."""
        counts = [np.sum(one.forecasts.origins + self.delay <= len(one.series)) for one in found]
        few = [i for i, count in enumerate(counts) if count < FEW_SCORES]
        return found[int(np.argmin(counts))].plan.remedy + _which(few, len(found))

    def _conformalize(self, layout: ArrayLayout, members: range, total: int) -> Reading:
        """Calibrate some of a list's series in one call of the core."""

        def each(name: str, given: Any) -> list[Any]:
            return [_arguments.one_of(name, given, i, total) for i in members]

        def of_targets(name: str, rule: Any) -> Any:
            return layout.of_targets(name, each(name, rule))

        history, y = layout.observations()
        low, high = plugins.limits_by_row(self.limits, history, y, of_targets)
        limits = layout.for_all_steps(low), layout.for_all_steps(high)
        if (floor := _FLOORS.get(str(self.options["score"]))) is not None:
            history = history.where(history > floor)  # It only informs the prior, so is no fault.
        data: dict[str, Any] = plugins.forecast_inputs(layout.forecasts)
        for name, rule in self.rules.items():
            if rule is not None:
                data[name] = of_targets(name, rule)
        if self.covariates is not None:
            rules = [_arguments.covariates_of(self.covariates, i, total) for i in members]
            data["covariates"] = layout.covariates(rules)
        pool = self.pool
        if isinstance(pool, list):
            pool = pd.Series(each("pool", pool), dtype=object)
            pool = pool.repeat([one.series.width for one in layout.group]).tolist()
        options: dict[str, Any] = self._options_for(layout) | {"limits": limits}
        result = af.conformalize(y, **data, **options, history=history, pool=pool)
        return Reading(result, layout, limits, options["target"] == "total", self.steps)

    def _options_for(self, layout: ArrayLayout) -> dict[str, Any]:
        """Return the core's options. Reading a period off times is slow, so like ones share it."""
        times, first = layout.times, layout.group[0]
        key = times[0], len(times), first.series.freq, first.by_prior
        if key not in self._checked:
            stand_in = {"method": "auto", "warmup": None} if first.by_prior else {}
            self._checked[key] = plugins.check_options(times=times, **self.options | stand_in)
        return self._checked[key]


def _doubt(found: Sequence[Evidence]) -> str:
    """Return what the wrapper itself has to warn of, which outweighs having few scores."""
    concerned: dict[str, list[int]] = {}
    for i, one in enumerate(found):
        doubt = f"{_BY_PRIOR} {one.plan.remedy}" if one.by_prior else one.plan.doubt
        concerned.setdefault(doubt, []).append(i)
        from_the_end = len(one.series) in one.forecasts.origins[-1:]
        if from_the_end and np.isnan(one.series.all_values(copy=False)[-1]).any():
            concerned.setdefault(plugins.last_is_missing(), []).append(i)
    said = [doubt + _which(indices, len(found)) for doubt, indices in concerned.items() if doubt]
    if moved := [i for i, one in enumerate(found) if one.moved]:
        series, _, origins, plan, *_ = found[moved[0]]
        said.append(
            "`start` is before the first origin with enough calibration data, so it moves on by "
            f"whole strides to {time_at(series, origins[0])}. {plan.remedy}"
            + _which(moved, len(found))
        )
    return " ".join(said)


def _which(indices: list[int], total: int) -> str:
    if len(indices) in (0, total):
        return ""
    more = f" and {len(indices) - _NAMED} more" * (len(indices) > _NAMED)
    return f" This concerns the series at index {', '.join(map(str, indices[:_NAMED]))}{more}."
