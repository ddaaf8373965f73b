"""The wrapper's options, checked, and what follows from them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

import aci_forecast as af
from aci_forecast import plugins
from aci_forecast_sktime._data._labels import Key
from aci_forecast_sktime._data._observations import Observations

Pool = tuple[Key, ...]  # Series that are calibrated together; usually just one.

_FREQUENCY_TIMES = 15  # Enough times to read a seasonal period from.
_WINDOW = 100  # How many origins a method with a warm-up gets, unless the horizon needs more.
_WARMUPS = 2  # Its furthest step gets at least this many times the scores that warm-up takes.
# How far back Auto's origins lie. Neighbours repeat each other's errors, so the gaps widen.
_LAGS = np.cumsum(1 + np.arange(16) // 2)
_FEWEST_LAGS = 14  # A horizon takes this many of them, or more to give its furthest step...
_FURTHEST_SCORES = 10  # ...this many scores, from which on they outweigh the prior.


@dataclass(frozen=True)
class Settings:
    """How forecasts are collected and calibrated."""

    options: dict[str, Any]  # For the core. Levels are lists, and limits only the fixed ones.
    groups: Any
    spread: Any
    window: int | None
    n_jobs: int | None
    pool: Any = False  # True, an index level's name, or labels by key or a lone series' column.
    with_history: bool = False  # Whether the core gets y from before the first origin.
    sparse: bool = False  # Whether the default origins are Auto's few.
    covariates: Any = None
    limits: Any = None  # As given, if a side comes per row.

    @classmethod
    def of(cls, params: dict[str, Any], data: Observations) -> "Settings":
        """Check the wrapper's parameters."""
        names = ("method", "coverage", "warmup", "symmetric", "score", "target", "quantiles")
        fixed, by_row = plugins.split_limits(params["limits"])
        options = plugins.check_options(
            times=data.calendar.times(0, _FREQUENCY_TIMES),
            limits=fixed,
            **{name: params[name] for name in names},
        )
        if (
            params["covariates"] is not None
        ):  # Let the method refuse them before anything is fitted.
            af.conformalize([np.nan], [np.nan], method=options["method"], covariates=[0])
        options["score"] = params["score"]  # A built-in one is saved by its name.
        window: Any = params["calibration_window"]
        is_count = isinstance(window, Integral) and not isinstance(window, bool)
        if window is not None and not (is_count and window >= 0):
            raise ValueError(
                f"calibration_window must be a number of origins or None, got {window!r}."
            )
        is_auto = isinstance(options["method"], af.Auto)
        return cls(
            options,
            params["groups"],
            params["spread"],
            window,
            params["n_jobs"],
            _checked_pool(params["pool"], data),
            with_history=is_auto,
            sparse=is_auto and params["warmup"] is None,
            covariates=params["covariates"],
            limits=params["limits"] if by_row else None,
        )

    @property
    def target(self) -> str:
        """What an interval is for."""
        return self.options.get("target", "step")

    @property
    def quantiles(self) -> list[float]:
        """The quantiles that are tracked."""
        return self.options.get("quantiles") or []

    def of_single_steps(self) -> "Settings":
        """Return the settings with steps as the target."""
        return replace(self, options=self.options | {"target": "step"})

    def span(self, steps: Any) -> Any:
        """Return the steps whose forecasts go into the intervals of some steps."""
        return steps if self.target == "step" else np.arange(1, steps.max() + 1)

    @property
    def band_levels(self) -> tuple[float, ...]:
        """The levels at which the score needs the base's own intervals."""
        needed = "lower" in plugins.get_score(self.options["score"]).needs
        return tuple(self.options["coverage"]) if needed else ()

    @property
    def rules(self) -> list[tuple[str, Any]]:
        """What comes with each forecast: the argument's name, and how its values are found."""
        return rules_of(vars(self))

    @property
    def has_rules(self) -> bool:
        """Whether anything comes with each forecast."""
        given = self.groups, self.spread, self.covariates, self.limits
        return any(rule is not None for rule in given)

    def schedule(self, first: int, last: int, horizon: int) -> list[int]:
        """Return the calibration origins of a series that runs from one tick to another.

        Those of a shorter horizon are the later ones among those of a longer.
        """
        length = last - first + 1
        if self.window is not None:
            return list(range(last - min(self.window, length - 1), last))
        lags: Any = np.arange(1, 1 + max(_WINDOW, horizon + _WARMUPS * self.options["warmup"]))
        if self.sparse:
            lags = _LAGS[: max(_FEWEST_LAGS, _LAGS.searchsorted(horizon) + _FURTHEST_SCORES)]
        return (last - lags[lags <= 2 * length // 3])[::-1].tolist()

    def pools(self, data: Observations, keys: list[Key]) -> list[Pool]:
        """Sort series into those that are calibrated together."""
        found = defaultdict(list)
        for key in keys:
            label = self._label(data, key) if key else None
            found[(key, None) if label is None else (None, label)].append(key)
        return [tuple(pool) for pool in found.values()]

    def for_core(self, data: Observations, keys: Sequence[Key]) -> dict[str, Any]:
        """Return the core's options for all columns of some series."""
        labels = [self._label(data, key or (name,)) for key in keys for name in data.columns]
        return self.options | {"pool": self.pool is not False and labels}

    def _label(self, data: Observations, key: Key) -> Any:
        if isinstance(self.pool, bool):
            return self.pool or None
        if isinstance(self.pool, str):
            return key[data.levels.index(self.pool)]
        return self.pool.get(key)


def rules_of(params: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Return the rules among the wrapper's parameters, each with its argument's name."""
    covariates = params["covariates"]
    covariates = covariates if isinstance(covariates, list | tuple) else [covariates]
    rules = [
        *((name, params[name]) for name in ("groups", "spread")),
        *(("covariates", rule) for rule in covariates),
        *plugins.split_limits(params["limits"])[1].items(),
    ]
    return [(name, rule) for name, rule in rules if rule is not None]


def columns_named(rules: list[tuple[str, Any]], X: pd.DataFrame | None) -> dict[str, str]:
    """Return the columns of X that some rules name, each with the argument that does."""
    if X is None:
        return {}
    return {rule: name for name, rule in rules if isinstance(rule, str) and rule in X}


def _checked_pool(pool: Any, data: Observations) -> Any:
    if pool is None or isinstance(pool, bool | np.bool_):
        return bool(pool)
    if isinstance(pool, str) and pool in data.levels[:-1]:
        return pool
    keys = data.keys if data.keys[0] else [(name,) for name in data.columns]
    labels = {}
    if isinstance(pool, Mapping | pd.Series):
        labels = {key if isinstance(key, tuple) else (key,): label for key, label in pool.items()}
    elif isinstance(pool, list | tuple | np.ndarray | pd.Index) and len(pool) == len(keys):
        labels = dict(zip(keys, pool, strict=True))
    if not labels.keys() >= set(keys):
        raise ValueError(
            f"pool must be True, the name of an index level, or a label for each of the "
            f"{len(keys)} series; got {pool!r}."
        )
    return {key: label for key, label in labels.items() if pd.isna(label) is not True}


def refit_interval(refit: Any) -> float:
    """Return how many rows lie between two fits of the base."""
    if not isinstance(refit, Integral | np.bool_) or refit < 0:
        raise ValueError(f"refit must be True, False or a number of rows, got {refit!r}.")
    return int(refit) or np.inf
