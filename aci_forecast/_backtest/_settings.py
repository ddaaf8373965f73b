"""A wrapper's options, checked once, and what follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from numbers import Integral
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast import _checks
from aci_forecast._backtest._issue_times import IssueTimes
from aci_forecast._backtest._labels import Key
from aci_forecast._backtest._rules import split_limits
from aci_forecast._calendar._regular import Calendar
from aci_forecast._calendar._seasons import period_of_times
from aci_forecast._engine._bounds import whole
from aci_forecast._inputs._options import Options
from aci_forecast._scores import Score
from aci_forecast._types import Floats
from aci_forecast.methods import Method
from aci_forecast.methods._auto import with_period

_FREQUENCY_TIMES = 15  # Enough times to read a seasonal period from.
_NOTES = {
    "flattery": (
        "These intervals rest on backtests that were given the future covariates as they are now. "
        "If those are measurements where a real forecast has only forecasts of them, the errors "
        "are too small and the intervals too narrow. Forecasts that you are given are scored as "
        "they were issued, which corrects that in time."
    ),
    "bias": (
        "The base's errors lie mostly on one side, but these samples have its forecast as their "
        "median. To have them corrected, pass quantiles that are not centred, such as [0.1, 0.9]."
    ),
    "quantiles": (
        'The base has quantiles of its own, which are not being used. Pass score="quantile" to '
        "build the intervals on them."
    ),
}


class Settings:
    """The part of `Backtester` that checks and answers for its options."""

    def __init__(
        self,
        *,
        method: str | Method = "auto",
        coverage: float | Sequence[float] = 0.9,
        warmup: int | None = None,
        symmetric: bool = True,
        score: str | Score = "absolute",
        limits: Any = None,
        target: str = "step",
        quantiles: float | Sequence[float] | None = None,
        counts: bool = False,
        total_every: int | None = None,
        pool: Any = False,
        groups: Any = None,
        spread: Any = None,
        covariates: Any = None,
        issue_times: Any = None,
        gap: int = 0,
        calibration_window: int | None = None,
        min_scores: int | None = None,
        n_jobs: int | None = None,
        said: list[str] | None = None,
    ) -> None:
        self._given = {name: value for name, value in locals().items() if name != "self"}
        self._said = self._given["said"] = [] if said is None else said
        fixed, by_row = split_limits(limits)
        shared = method, coverage, warmup, symmetric, score, fixed, target, quantiles
        options = Options.of(*shared, counts, total_every)
        self.gap = _checks.whole("gap", gap, 0, _checks.MAX_HORIZON - 1)
        self._options = replace(options, gap=self.gap)
        self._pool = bool(pool) if pool is None or isinstance(pool, np.bool_) else pool
        options.method._check(self._pool is not False, covariates is not None)
        rules = {"groups": groups, "spread": spread, "covariates": covariates} | by_row
        self.rules = {name: rule for name, rule in rules.items() if rule is not None}
        self._issue_times = None if issue_times is None else IssueTimes.of(issue_times)
        window = calibration_window
        is_count = isinstance(window, Integral) and not isinstance(window, bool)
        if window is not None and not (is_count and window >= 0):
            raise ValueError(
                f"calibration_window must be a number of origins or None, got {window!r}."
            )

    @property
    def is_pooled(self) -> bool:
        """Whether any series may learn from another."""
        return self._pool is not False

    @property
    def has_prior(self) -> bool:
        """Whether the method gives intervals without any scores."""
        return self._options.has_prior(self.is_pooled)

    @property
    def band_levels(self) -> tuple[float, ...]:
        """The levels at which the score needs the base's own intervals."""
        return self._options.levels if "lower" in self._options.score.needs else ()

    def steps(self, horizon: int) -> tuple[int, ...]:
        """Return so many steps after the gap, counted from 1."""
        horizon = _checks.whole("horizon", horizon, 1, _checks.MAX_HORIZON - self.gap)
        return tuple(range(self.gap + 1, self.gap + horizon + 1))

    def totals(self, values: Floats, axis: int) -> Floats:
        """Add up values along their steps after the gap, if totals are the target."""
        return self._options.totals(values, axis) if self._options.target == "total" else values

    def possible(self, values: Floats) -> Floats:
        """Return the nearest values that y can take, which differ only for counts."""
        return whole(values).clip(0) if self._options.counts else values

    def parts(self, levels: Sequence[float], quantiles: Floats) -> Floats:
        """Return a ledger's parts from a base's quantiles, which lie on the last axis.

        Other levels are interpolated on the scale of normal quantiles, and the tails go on so.
        """
        wanted = [0.5, *((1 + sign * level) / 2 for level in self.band_levels for sign in (-1, 1))]
        quantiles = np.asarray(quantiles, float)
        if len(levels) < 2:
            if self.band_levels:
                raise ValueError("score needs the base's own quantiles, got only a point forecast.")
            return quantiles
        known, at = (np.array([NormalDist().inv_cdf(q) for q in qs]) for qs in (levels, wanted))
        median = quantiles[..., np.flatnonzero(known == 0)]
        known, quantiles = np.sort(known), np.sort(quantiles)  # A model's quantiles may cross.
        left = np.clip(known.searchsorted(at, "right") - 1, 0, len(known) - 2)
        share = (at - known[left]) / (known[left + 1] - known[left])
        low, high = quantiles[..., left], quantiles[..., left + 1]
        parts = low + share * (high - low)
        parts[..., : median.shape[-1]] = median
        return parts

    def pools(self, keys: Sequence[Key], levels: Sequence[Any] = ()) -> list[Any]:
        """Return each series' pool, or None where it has none. ``levels`` name a key's parts."""
        pool, labels = self._pool, {}
        if isinstance(pool, bool):
            return [pool or None] * len(keys)
        if isinstance(pool, str) and pool in levels:
            return [key[list(levels).index(pool)] for key in keys]
        if isinstance(pool, Mapping | pd.Series):
            labels = {key if isinstance(key, tuple) else (key,): one for key, one in pool.items()}
        elif isinstance(pool, list | tuple | np.ndarray | pd.Index) and len(pool) == len(keys):
            labels = dict(zip(keys, pool, strict=True))
        if not labels.keys() >= set(keys):
            level = ", the name of an index level," * bool(levels)
            raise ValueError(
                f"pool must be True{level} or a label for each of the {len(keys)} series; "
                f"got {pool!r}."
            )
        return [None if pd.isna(labels[key]) is True else labels[key] for key in keys]

    def columns_named(self, columns: Any) -> dict[str, str]:
        """Return those of some columns, if any, that rules name, each with the option that does."""
        return {
            rule: name
            for name, given in self.rules.items()
            for rule in (given if isinstance(given, list | tuple) else [given])
            if isinstance(rule, str) and columns is not None and rule in columns
        }

    def note_own_quantiles(self) -> None:
        """Take note that the base has quantiles, and say so once if they are not being used."""
        if not self.band_levels:
            self._say_once("quantiles")

    def _say_once(self, topic: str) -> None:
        if topic not in self._said:
            self._said.append(topic)
            _checks.warn(_NOTES[topic])

    def _options_on(self, calendar: Calendar, **changes: Any) -> Options:
        """Return the core's options, with the period of a calendar."""
        options = replace(self._options, **changes)
        period = _period(calendar.times(0, 1)[0], calendar.freq)
        return replace(options, method=with_period(options.method, period))


@lru_cache(maxsize=256)
def _period(first: Any, freq: Any) -> int:
    return period_of_times(Calendar(pd.Index([first]), freq).times(0, _FREQUENCY_TIMES))
