"""Hand each series' forecasts to the backtester, and dress its answers as TimeSeries."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries

from aci_forecast.plugins import Track
from aci_forecast_darts import _arguments, _private
from aci_forecast_darts._origins import calendar_of, time_at
from aci_forecast_darts._setup import Evidence, Setup

#: The metadata that says how many steps each last point of a total adds up.
SUMMED = "steps_in_total"


class Answers:
    """Gives for each series a TimeSeries per origin or, with a ``stride``, one of last points.

    A series that has no intervals gets one forecast from its end, all NaN.
    """

    def __init__(
        self,
        setup: Setup,
        series: Any,
        found: list[Any],
        stride: int | None,
        totals: bool,
        warns: bool,
    ) -> None:
        self._request, self._backtester = setup.request, setup.backtester
        self._found, self._stride, self._totals = found, stride, totals
        self._series, self._tracks = _arguments.listed(series), _tracks(setup, found, bool(stride))
        self.is_pooled = setup.backtester.is_pooled
        failures = {i: one for i, one in enumerate(found) if i not in self._tracks}
        self.calibration = setup.backtester.calibrate(
            list(self._tracks.values()), setup.request.horizon, failures=failures, quiet=not warns
        )

    def quantiles(self, levels: list[float], by_tail: bool, names: Callable[..., Any]) -> list[Any]:
        """Return the quantiles as components, which ``names`` gives for a series."""
        found = self.calibration.quantiles(levels, by_tail=by_tail, as_tracked=True)
        return self._dressed(found, len(levels), names)

    def samples(self, count: int, by_tail: bool, seeds: list[int]) -> list[Any]:
        """Return so many samples."""
        return self._dressed(self.calibration.samples(count, seeds, by_tail=by_tail), count)

    def points(self) -> list[Any]:
        """Return the base's point forecasts."""
        found = {i: values[..., None] for i, values in self.calibration.points().items()}
        return self._dressed(found, 1, clipped=False)

    def _dressed(self, found: Any, size: int, names: Any = None, clipped: bool = True) -> list[Any]:
        self.answered, answers = {i: self._tracks[i] for i in found}, []
        points, limits = cache(self.calibration.points), cache(self.calibration.limits)
        for i, series in enumerate(self._series):
            if i not in found:
                steps = 1 if self._stride else self._request.horizon
                origins, values = (
                    np.array([len(series)]),
                    np.full((1, steps, series.width, size), np.nan),
                )
            else:
                (series, *_), _, origins, _, own, *_ = self._found[i]
                values = found[i]
                if count := len(own):  # These lie around a holdout model's forecasts.
                    base = self._backtester.totals(own.values[..., :1], 1)[:, -values.shape[1] :]
                    moved = values[:count] - points()[i][:count, ..., None] + base
                    low, high = np.split(limits()[i][:count], 2, axis=-1)
                    moved = self._backtester.possible(np.fmin(np.fmax(moved, low), high))
                    moved = moved if clipped else base
                    values = np.concatenate([moved, values[count:]])
            answers.append(self._as_series(series, origins, values, names and names(series)))
        return answers

    def _as_series(self, series: TimeSeries, origins: Any, values: Any, names: Any) -> Any:
        """Dress ``(origin, step, component, ...)`` values. Without ``names`` they are samples."""
        request, stride = self._request, self._stride
        values = np.ascontiguousarray(values, series.dtype)
        if names is not None:
            values = values.reshape(*values.shape[:2], -1, 1)
        steps = values.shape[1]
        starts = origins + request.gap + request.horizon - steps
        times = calendar_of(series).times(0, int(starts[-1]) + steps)
        labels = {
            "components": series.components if names is None else pd.Index(names),
            "static_covariates": series.static_covariates if names is None else None,
            "hierarchy": series.hierarchy if names is None else None,
            "metadata": series.metadata,
            "copy": False,
        }
        if stride is None:
            built = request.times_built(series)
            pairs = zip(origins.tolist(), starts.tolist(), strict=True)
            indexes = [
                built[at] if at in built else times[start : start + steps] for at, start in pairs
            ]
            return _private.alike(TimeSeries(indexes[0], values[0], **labels), indexes, values)
        if len(gaps := np.unique(np.diff(origins))) > 1:
            raise ValueError(
                "last_points_only needs evenly spaced origins, and these issue_times are not, "
                "as after a clock change. Pass last_points_only=False."
            )
        if self._totals:
            summed = int(self._backtester.totals(np.ones(request.horizon), 0)[-1])
            labels["metadata"] = (series.metadata or {}) | {SUMMED: summed}
        every = int(gaps[0]) if len(gaps) else stride
        return TimeSeries(times[starts[0] : starts[-1] + 1 : every], values[:, 0], **labels)


def _tracks(setup: Setup, found: list[Any], last_only: bool) -> dict[int, Track]:
    """Return a track for each series that has evidence and no error."""
    backtester, total, tracks = setup.backtester, len(found), {}
    pools, moved = backtester.pools([(i,) for i in range(total)]), ""
    for i, one in enumerate(found):
        if not isinstance(one, Evidence):
            continue
        series, remedy = one.data.series, f"{one.ledger.excuse} {one.plan.remedy}".strip()
        if one.moved and not moved:
            moved = (
                "`start` is before the first origin with enough calibration data, so it moves on "
                f"by whole strides to {time_at(series, one.origins[0])}. {remedy}"
            )
        samples, prefix = (
            series.all_values(copy=False),
            f"{i}/" * (total > 1 and backtester.is_pooled),
        )
        tracks[i] = Track(
            i,
            calendar_of(series),
            samples[..., 0] if series.is_deterministic else np.median(samples, axis=-1),
            one.ledger,
            censored=_arguments.flags(
                _arguments.one_of("censored", setup.censored, i, total), series
            ),
            origins=one.origins,
            steps=np.array([setup.request.horizon - 1]) if last_only else None,
            columns=[prefix + name for name in series.components],
            pools=[pools[i]] * series.width,
            rules=_rules(backtester.rules, one.data.named, i, total),
            remedy=remedy,
            doubts=(one.plan.doubt, moved * bool(one.moved)),
            by_prior=one.by_prior,
            sees_future=one.data.future_covariates is not None,
        )
    return tracks


def _rules(rules: dict[str, Any], named: TimeSeries | None, i: int, total: int) -> dict[str, Any]:
    """Return one series' rules, with a function of the times in place of each TimeSeries."""

    def bound(name: str, rule: Any) -> Any:
        rule = _arguments.one_of(name, rule, i, total)
        if isinstance(rule, str) and named is not None and rule in named.components:
            rule = named[rule]
        return partial(_at_times, name, rule) if isinstance(rule, TimeSeries) else rule

    return {
        name: [bound(name, one) for one in _arguments.covariates_listed(rule, total)]
        if name == "covariates"
        else bound(name, rule)
        for name, rule in rules.items()
    }


def _at_times(name: str, rule: TimeSeries, times: pd.Index) -> Any:
    """Return a TimeSeries' values, NaN where it has none."""
    rows = rule.time_index.get_indexer(times)
    # Missing groups form a group of their own, so those may lie anywhere.
    if name != "groups" and (rows < 0).all():
        raise ValueError(
            f"{name} must have values at the times forecast, {times[0]} to {times[-1]}; got none "
            f"among those from {rule.start_time()} to {rule.end_time()}."
        )
    return np.where(rows[:, None] < 0, np.nan, rule.values(copy=False)[rows])
