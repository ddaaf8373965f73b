"""Scores: from observations and forecasts to distances, and from thresholds back to bounds."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from aci_forecast._types import Floats

_Pair = tuple[Floats, Floats]

#: The per-forecast inputs that a score may ask for.
INPUTS = ("spread", "lower", "upper")


@dataclass(frozen=True)
class Score:
    """A measure of how far an observation lies outside a forecast, with its inverse.

    Both functions work element by element on NumPy arrays that broadcast against each other,
    and pass NaN through. Any score works with any method.

    Parameters
    ----------
    beyond : callable
        ``beyond(y, forecast) -> (below, above)``: how far ``y`` lies beyond the lower side and
        beyond the upper side. ``below`` falls and ``above`` rises as ``y`` grows.
    bounds : callable
        ``bounds(below, above, forecast) -> (lower, upper)``: the values of ``y`` at which the two
        distances reach these thresholds.
    name : str, default "custom"
        Recorded in saved state.
    needs : tuple of {"spread", "lower", "upper"}, default ()
        Further inputs, which both functions then receive by keyword.
    signed : bool, default False
        Whether ``y`` can be inside both sides at once, as with a band. If False, both distances
        must be 0 where ``y`` equals the forecast.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> relative = af.Score(
    ...     lambda y, forecast: (1 - y / forecast, y / forecast - 1),
    ...     lambda below, above, forecast: (forecast * (1 - below), forecast * (1 + above)),
    ... )
    >>> forecast = np.arange(1.0, 41.0)
    >>> result = af.conformalize(1.5 * forecast, forecast, method="split", score=relative)
    >>> float(result.lower[-1]), float(result.upper[-1])
    (20.0, 60.0)
    """

    beyond: Callable[..., _Pair]
    bounds: Callable[..., _Pair]
    _: KW_ONLY
    name: str = "custom"
    needs: tuple[str, ...] = ()
    signed: bool = False

    def __post_init__(self) -> None:
        for name in ("beyond", "bounds"):
            if not callable(getattr(self, name)):
                raise TypeError(f"{name} must be a function, got {getattr(self, name)!r}.")
        if not set(self.needs) <= set(INPUTS):
            raise ValueError(f"needs must be a tuple of names from {INPUTS}, got {self.needs!r}.")


@dataclass(frozen=True, kw_only=True)
class BuiltinScore(Score):
    """A score whose output needs no checking, and of which the engine knows more."""

    in_data_units: bool = False
    logarithm: Callable[[Floats], Floats] | None = None  # If it compares these instead of values.
    above: float = -math.inf  # Values must exceed this...
    advice: str = ""  # ...and this is what to do if they do not.

    def __reduce__(self) -> tuple[Any, ...]:
        return _builtin, (self.name,)


def _builtin(name: str) -> Score:
    return SCORES[name]


def _absolute(y: Floats, forecast: Floats) -> _Pair:
    above = y - forecast
    return -above, above


def _absolute_bounds(below: Floats, above: Floats, forecast: Floats) -> _Pair:
    return forecast - below, forecast + above


def _log(y: Floats, forecast: Floats) -> _Pair:
    above = np.log(y / forecast)
    return -above, above


def _outward(threshold: Floats) -> Floats:
    """Widen by a hair, so that a tie is still covered after the round trip through a division."""
    return threshold + 1e-12 * np.abs(threshold)


def _log_bounds(below: Floats, above: Floats, forecast: Floats) -> _Pair:
    with np.errstate(over="ignore"):
        return forecast * np.exp(-_outward(below)), forecast * np.exp(_outward(above))


def _log1p(y: Floats, forecast: Floats) -> _Pair:
    return _absolute(np.log1p(y), np.log1p(forecast))


def _log1p_bounds(below: Floats, above: Floats, forecast: Floats) -> _Pair:
    with np.errstate(over="ignore"):
        down, up = np.expm1(-_outward(below)), np.expm1(_outward(above))
        return forecast + (1 + forecast) * down, forecast + (1 + forecast) * up


def _scaled(y: Floats, forecast: Floats, spread: Floats) -> _Pair:
    above = (y - forecast) / spread
    return -above, above


def _scaled_bounds(below: Floats, above: Floats, forecast: Floats, spread: Floats) -> _Pair:
    return forecast - _outward(below) * spread, forecast + _outward(above) * spread


def _quantile(y: Floats, forecast: Floats, lower: Floats, upper: Floats) -> _Pair:
    return np.minimum(lower, upper) - y, y - np.maximum(lower, upper)


def _quantile_bounds(
    below: Floats, above: Floats, forecast: Floats, lower: Floats, upper: Floats
) -> _Pair:
    return np.minimum(lower, upper) - below, np.maximum(lower, upper) + above


SCORES: dict[str, Score] = {
    score.name: score
    for score in (
        BuiltinScore(_absolute, _absolute_bounds, name="absolute", in_data_units=True),
        BuiltinScore(
            _log,
            _log_bounds,
            name="log",
            logarithm=np.log,
            above=0,
            advice='For data with zeros, use score="log1p", or for counts counts=True.',
        ),
        BuiltinScore(
            _log1p,
            _log1p_bounds,
            name="log1p",
            logarithm=np.log1p,
            above=-1,
            advice='For negative data, use score="absolute".',
        ),
        BuiltinScore(_scaled, _scaled_bounds, name="scaled", needs=("spread",)),
        BuiltinScore(
            _quantile,
            _quantile_bounds,
            name="quantile",
            needs=("lower", "upper"),
            signed=True,
            in_data_units=True,
        ),
    )
}
