"""The options that every entry point shares, checked once."""

import math
import sys
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._registry._lookup import get_method, get_score
from aci_forecast._scores import SCORES, BuiltinScore, Score
from aci_forecast._types import Floats
from aci_forecast.methods import Method

#: What errors call the two limits.
LIMITS = ("limits[0]", "limits[1]")

WARMUP = 20  # Scores before the first interval of a method that has no prior.
_LARGEST = sys.float_info.max
_ABSOLUTE = SCORES["absolute"]
_TARGETS = ("step", "total", "path")


@dataclass(frozen=True)
class Options:
    """Checked options. Make them with `Options.of`."""

    method: Method
    coverage: float | tuple[float, ...]
    warmup: int
    symmetric: bool
    score: Score
    limits: tuple[float | None, float | None]
    target: str = "step"
    quantiles: tuple[float, ...] = ()
    gap: int = 0  # The steps after the origin that a wrapper skips. A total starts after them.
    counts: bool = False
    total_every: int | None = None
    rounds: bool = True  # Whether counts are issued whole, or as if each filled the unit around it.

    @classmethod
    def of(
        cls,
        method: Any = "auto",
        coverage: Any = 0.9,
        warmup: Any = None,
        symmetric: Any = True,
        score: Any = "absolute",
        limits: Any = None,
        target: Any = "step",
        quantiles: Any = None,
        counts: Any = False,
        total_every: Any = None,
    ) -> "Options":
        """Check the options as a user gave them."""
        method = get_method(method)
        if warmup is None:
            warmup = 0 if method._has_error_model else WARMUP
        if total_every is not None:
            total_every = _checks.whole("total_every", total_every, 1)
            if target != "total":
                raise ValueError(f'total_every needs target="total", got {target!r}.')
        checked = cls(
            method,
            _coverage(coverage),
            _checks.whole("warmup", warmup, 0),
            _checks.flag("symmetric", symmetric),
            get_score(score),
            _limits(limits),
            _target(target),
            _quantiles(quantiles),
            counts=_checks.flag("counts", counts),
            total_every=total_every,
        )
        if checked.finite_limits[0] > checked.finite_limits[1]:
            raise ValueError(f"limits must hold a count, got {limits!r}.")
        return checked

    def state(self) -> dict[str, Any]:
        """Return the options for a pickle, which then names no class but the method's."""
        state = {field.name: getattr(self, field.name) for field in fields(self)}
        return state | {"score": self.score.name} if isinstance(self.score, BuiltinScore) else state

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Options":
        """Undo `state`."""
        return replace(cls(**state), score=get_score(state["score"]))

    @property
    def levels(self) -> tuple[float, ...]:
        """The levels, also when there is just one."""
        return self.coverage if isinstance(self.coverage, tuple) else (self.coverage,)

    @property
    def level_axis(self) -> tuple[int, ...]:
        """What the levels add to the shape of the bounds."""
        return (len(self.coverage),) if isinstance(self.coverage, tuple) else ()

    @property
    def side_levels(self) -> Floats:
        """The level at which each level's learners run."""
        levels = np.array(self.levels)
        return levels if self.symmetric else (1 + levels) / 2

    @property
    def highest_level(self) -> float:
        """The highest level at which any learner runs."""
        return max(self.side_levels.max(), *(max(q, 1 - q) for q in self.quantiles), 0)

    @property
    def finite_limits(self) -> tuple[float, float]:
        """The limits, with the largest float standing for none."""
        low, high = self.limits
        low, high = -_LARGEST if low is None else low, _LARGEST if high is None else high
        return (
            (float(math.ceil(max(low, 0))), float(math.floor(high))) if self.counts else (low, high)
        )

    @property
    def models_counts(self) -> bool:
        """Whether Auto's model of counts applies, which needs scores in the unit of y."""
        return self.counts and isinstance(self.score, BuiltinScore) and self.score.in_data_units

    def totals(self, values: Floats, axis: int) -> Floats:
        """Return the running totals of values whose first on an axis is the first after the gap."""
        every = self.total_every or values.shape[axis] + 1
        parts = np.split(values, range(every, values.shape[axis], every), axis)
        return np.concatenate([part.cumsum(axis, float) for part in parts], axis)

    def of_widest(self, values: Floats) -> Floats:
        """Return of one column, or one per level, the highest level's. Quantiles go by that."""
        return values if values.shape[1] == 1 else values.take([np.argmax(self.levels)], axis=1)

    def has_prior(self, pooled: bool) -> bool:
        """Tell whether intervals start from the prior. A full warm-up asks for own errors alone."""
        return self.method._has_error_model and (pooled or self.warmup < WARMUP)

    def refused(self, name: str, values: Floats) -> tuple[Any, str]:
        """Tell where an input is of no use. Also return a complaint with a gap for such a value."""
        if self.counts and name in ("y", "history"):
            wrong = (values < 0) | (np.floor(values) < values)
            if wrong.any():
                return wrong, "must be whole and not negative for counts=True, got {}."
        floor, advice = -math.inf, ""
        if name == "spread":
            floor = 0
        elif isinstance(self.score, BuiltinScore):
            floor, advice = self.score.above, self.score.advice
        wanted = f"must be above {floor} for score={self.score.name!r}, got {{}}. {advice}"
        return values <= floor, wanted.strip()

    def numbers(self, name: str, values: Any) -> Floats:
        """Return a copy of an input as floats, if the options can take them."""
        array = _checks.floats(name, values)
        if self.score is _ABSOLUTE and not self.counts:
            return array
        wrong, wanted = self.refused(name, array)
        if np.count_nonzero(wrong):
            raise ValueError(f"{name} {wanted.format(_checks.first_where(array, wrong))}")
        return array

    def needed(self, **inputs: Any) -> dict[str, Any]:
        """Return the inputs that the score needs, and refuse any that it would ignore."""
        for name, value in inputs.items():
            if value is None and name in self.score.needs:
                raise ValueError(f"score={self.score.name!r} needs {name}=, which was not given.")
            if value is not None and name not in self.score.needs:
                wanted = "scaled" if name == "spread" else "quantile"
                raise ValueError(
                    f"{name} was given, but score={self.score.name!r} does not use it. "
                    f"Pass score={wanted!r}."
                )
        return {name: inputs[name] for name in self.score.needs}


def _coverage(coverage: Any) -> float | tuple[float, ...]:
    if isinstance(coverage, np.ndarray):
        coverage = coverage.tolist()
    if isinstance(coverage, str) or not hasattr(coverage, "__len__"):
        return _checks.level(coverage)
    return _levels("coverage", coverage)


def _levels(name: str, given: Any) -> tuple[float, ...]:
    if not 1 <= len(given) <= _checks.MAX_LEVELS:
        raise ValueError(f"{name} must hold 1 to {_checks.MAX_LEVELS} levels, got {len(given)}.")
    levels = tuple(_checks.level(level, name) for level in given)
    if len(set(levels)) < len(levels):
        raise ValueError(f"{name} must hold each level once, got {list(levels)}.")
    return levels


def _quantiles(quantiles: Any) -> tuple[float, ...]:
    if isinstance(quantiles, np.ndarray):
        quantiles = quantiles.tolist()
    if quantiles is None:
        return ()
    is_one = isinstance(quantiles, str) or not hasattr(quantiles, "__len__")
    return _levels("quantiles", [quantiles] if is_one else quantiles)


def _target(target: Any) -> str:
    if not isinstance(target, str) or target not in _TARGETS:
        raise ValueError(f'target must be "step", "total" or "path", got {target!r}.')
    return target


def quantile_name(level: float) -> str:
    """Name a quantile's column."""
    return f"q-{100 * level:.10g}"


def split_limits(limits: Any) -> tuple[Any, dict[str, Any]]:
    """Return the limits that hold for all rows, and by their names those that come with each."""
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        return limits, {}
    sides = dict(zip(LIMITS, limits, strict=True))
    by_row = {
        name: side for name, side in sides.items() if isinstance(side, str) or _has_rows(side)
    }
    return tuple(None if name in by_row else side for name, side in sides.items()), by_row


def _has_rows(value: Any) -> bool:
    return hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0


def _limits(limits: Any) -> tuple[float | None, float | None]:
    if limits is None:
        return None, None
    if not isinstance(limits, tuple | list | np.ndarray) or len(limits) != 2:
        raise TypeError(f"limits must be a pair (low, high), either may be None; got {limits!r}.")
    if any(_has_rows(limit) and not isinstance(limit, str) for limit in limits):
        raise TypeError(
            "limits must be numbers or None here, got values per row. "
            "Pass those together with the forecasts."
        )
    low, high = (
        None if limit is None or limit == sign * np.inf else _checks.finite("limits", limit)
        for limit, sign in zip(limits, (-1, 1), strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise ValueError(f"limits must be (low, high) with low < high, got {limits!r}.")
    return low, high
