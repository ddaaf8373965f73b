"""The one contract between a method and the engine's scan.

A *learner* is a method's state for one step, group, level and side of one series. Each *interval*
that it issues is kept until its score is in. Both are records, so saved files describe themselves.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._window import smallest
from aci_forecast._types import Fields, Floats, Record

LOWER, BOTH, UPPER = -1, 0, 1

#: Stands for no limit to a count of scores.
ENDLESS = 2**62

_ROUNDING = 1e-14  # Errors below this share of the forecasts' size are noise, not a scale.
_WILD = 10.0  # So many times the warm-up's larger quartile.

#: A subclass of a published method saves these as a row of numbers, so their order is fixed.
LEARNER: Fields = (
    ("coverage", "f8"),
    ("delay", "i8"),
    ("side", "i8"),
    ("floor", "f8"),  # The smallest threshold that makes sense: 0, or -inf for signed scores.
    ("count", "i8"),  # Scores that have arrived.
    ("seen", "i8"),  # Scores that have joined the window.
    ("noise", "f8"),
    ("max_score", "f8"),  # D: the largest warm-up score in size, else the first that is not 0.
    ("warm_quantile", "f8"),
    ("started", "i8"),
)

INTERVAL: Fields = (
    ("group", "i8"),
    ("issued", "i8"),  # 0 during the warm-up.
    ("point", "f8"),
    ("lower", "f8"),  # The method's answer: a threshold for each side.
    ("upper", "f8"),
    ("below", "f8"),  # What came of it. ``score`` is the side that this learner answers for.
    ("above", "f8"),
    ("score", "f8"),
)


@kernel
def nothing(settings: Record, learner: Record, values: Floats) -> None:
    """Stand for a ``start`` or ``weigh`` that has nothing to do."""


@kernel
def learn_nothing(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
    """Take no notice of hits and misses."""


class Rule(NamedTuple):
    """A method as the scan runs it. ``past`` is the window of past scores, sorted.

    - ``start(settings, learner, past)`` runs once the warm-up is over.
    - ``issue(settings, learner, interval, past)`` writes the thresholds to ``interval``, with
      whatever else it will need, and returns its ``theta``.
    - ``learn(settings, learner, interval, past)`` gets that record back with the score.
    - ``weigh(settings, learner, weights)`` writes out its experts' weights.
    """

    start: Callable[..., None]
    issue: Callable[..., float]
    learn: Callable[..., None]
    settings: dict[str, Any]
    learner: Fields = ()  # Besides `LEARNER`,
    interval: Fields = ()  # and `INTERVAL`.
    weigh: Callable[..., None] = nothing
    experts: tuple[Any, ...] = ()  # One label for each weight.
    covariates: bool = False  # The scan copies a forecast's to ``interval.covariates``.
    eager: bool = False  # It learns during the warm-up too.
    ranks: bool = True  # It reads ``past`` after the warm-up.
    seconds: float = 1.5e-5  # About what plain Python takes for a forecast.
    #: Whether it is to be compiled. The built-in rules leave that to the size of the job. They
    #: never raise, and their machine code is kept on disk.
    compiles: bool | None = None


@kernel
def note_scale(learner: Record, score: float, point: float) -> None:
    """Let a score of the warm-up count toward D."""
    learner.noise = max(learner.noise, _ROUNDING * abs(point))
    largest = max(learner.max_score, abs(score))
    learner.max_score = largest if largest > learner.noise else 0.0


@kernel
def end_warmup(learner: Record, past: Floats) -> None:
    """Settle the defaults that have the scores' unit. A few wild scores must not set them."""
    n = float(len(past))
    learner.warm_quantile = smallest(past, n * learner.coverage)
    usual = max(abs(smallest(past, n / 4)), abs(smallest(past, 3 * n / 4)))
    if learner.noise < _WILD * usual < learner.max_score:
        learner.max_score = _WILD * usual
        if abs(learner.warm_quantile) > learner.max_score:
            learner.warm_quantile = usual
