"""The default method: the error model's centre and scale, held to the level by ACI."""

import math
from dataclasses import dataclass

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import BOTH, LOWER, UPPER, Rule, numbers
from aci_forecast._errors._model import USUAL_PERIODS
from aci_forecast._errors._scale import CANDIDATES
from aci_forecast._inputs import _checks
from aci_forecast._types import Record
from aci_forecast.methods._builtin import Builtin
from aci_forecast.methods._constructors import excess_miss

MAX_PERIOD = 10_000

# A mildly heavy-tailed error of mean size 1 exceeds _RADIUS * u**_TAIL with probability exp(-u).
_RADIUS, _TAIL = 1.12, 0.72
_CEILING = 6.0  # This far above its start, u covers twice the largest error ever seen.
_GAMMA = 0.025  # ACI's rate in the long run, at one step ahead and _USUAL_MISS_RATE.
_USUAL_MISS_RATE = 0.1
_EARLY_GAMMA = 9  # Over the count of scores, this is added to the rate...
_EARLY_SCORES = 30  # ...as if so many had come before the first.
_SKEW_STEP = 0.03  # A miss moves the interval's middle so many radii toward its side.
_SKEW_MEMORY = 0.996  # The share of that move which is left after each score.
_LARGEST_SKEW = 0.8  # In radii.


@dataclass(frozen=True, kw_only=True, repr=False)
class Auto(Builtin):
    """Predict each error's centre and size, and correct the coverage by ACI. Nothing to tune.

    The published methods react only to hits and misses. Auto also uses the errors' bias,
    volatility, season and growth with the level, which makes its intervals sharper. They always
    hold the point forecast, but need not be centred on it.

    Long-run coverage reaches the level for any sequence of bounded errors, late feedback
    included; ``docs/methods.md`` states the bound. The price of following volatility is a width
    that changes more from step to step, and about 1% of extra score on perfectly steady errors.

    Parameters
    ----------
    period : int, optional
        A seasonal period to try besides 7, 12, 24, 48 and 52, which are always tried. Tables and
        the wrappers take it from the time index.
    window : int or None, default 2000
        How much history a `Calibrator` keeps for its saved file. Auto itself keeps running means
        instead of past scores.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(3, 1, 2000)  # The forecast, 0, is biased.
    >>> af.compare(y, np.zeros(2000), methods=["auto", "aci"])["mean_width"].round().tolist()
    [4.0, 9.0]
    """

    period: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.period is not None:
            _checks.whole("period", self.period, 1, MAX_PERIOD)

    def _kernels(self) -> Rule:
        extra = () if self.period in (None, 1, *USUAL_PERIODS) else (int(self.period or 0),)
        return Rule(
            _start,
            _issue,
            _learn,
            settings={},
            state=numbers("surprisal", "ceiling", "skew", "peak", "overlap", "rate_factor"),
            experts=CANDIDATES,
            periods=(*USUAL_PERIODS, *extra),
            eager=True,
            ranks=False,
        )


@kernel
def _start(settings: Record, state: Record, outlook: Record) -> None:
    miss_rate = 1 - state.coverage
    # ACI steers the surprisal of a miss, u = -ln(1 - theta), which has no upper end to run into.
    state.surprisal = -math.log(miss_rate if state.side == BOTH else 2 * miss_rate)
    state.ceiling = state.surprisal + _CEILING
    state.overlap = math.sqrt(state.delay)
    state.rate_factor = math.sqrt(_USUAL_MISS_RATE / miss_rate) / state.overlap


@kernel
def _issue(settings: Record, state: Record, pending: Record, outlook: Record) -> None:
    u = state.surprisal
    radius = outlook.scale * _RADIUS * max(u, 0.0) ** _TAIL * outlook.inflation
    middle = outlook.centre + state.skew * radius
    fade = clip(1 + u, 0.0, 1.0)  # At the very bottom only the forecast is left.
    pending.lower = pending.point_below + fade * max(radius - middle, 0.0)
    pending.upper = pending.point_above + fade * max(radius + middle, 0.0)
    if u >= state.ceiling:
        pending.lower = max(pending.lower, 2 * state.peak)
        pending.upper = max(pending.upper, 2 * state.peak)
    pending.theta = 1 - math.exp(-u)


@kernel
def _steer(state: Record, pending: Record, outlook: Record) -> None:
    """Take an ACI step on the interval as it was issued, and skew it to the side that misses."""
    lower, upper = state.side != UPPER, state.side != LOWER
    below = lower and pending.below > pending.lower
    above = upper and pending.above > pending.upper
    has_width = (lower and pending.lower > pending.point_below) or (
        upper and pending.upper > pending.point_above
    )
    # Neither a hit at the narrowest width nor a long run of exact forecasts is a reason to narrow.
    dormant = outlook.dormant and pending.above == pending.point_above
    if below or above or (has_width and not dormant):
        gamma = (_GAMMA + _EARLY_GAMMA / (_EARLY_SCORES + state.count)) * state.rate_factor
        state.surprisal += gamma * excess_miss(state, below or above)
    if state.side == BOTH:
        nudge = _SKEW_STEP / state.overlap * (int(above) - int(below))
        state.skew = clip(_SKEW_MEMORY * state.skew + nudge, -_LARGEST_SKEW, _LARGEST_SKEW)


@kernel
def _learn(settings: Record, state: Record, pending: Record, outlook: Record) -> float:
    if pending.issued:
        _steer(state, pending, outlook)
    state.peak = max(state.peak, pending.below, pending.above)
    return math.nan
