"""The default method: a learnt centre and scale, held to the level by ACI."""

import math
from dataclasses import dataclass

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._walk import BOTH, LOWER, UPPER
from aci_forecast._errors import _centre as centre
from aci_forecast._errors import _scale as scale
from aci_forecast._errors._centre import clip
from aci_forecast._inputs import _checks
from aci_forecast._types import Floats, Record
from aci_forecast.methods._base import Method, Rule
from aci_forecast.methods._constructors import surprise

MAX_PERIOD = 10_000
_PERIODS = (7, 12, 24, 48, 52)
_TYPO = 14.0  # An error of so many scales is not believed until the next one confirms it.
_CEILING = 6.0  # This far above its start, the drive covers twice the largest error ever seen.


@dataclass(frozen=True, kw_only=True, repr=False)
class Auto(Method):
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

    def _rule(self) -> Rule:
        extra = () if self.period in (None, 1, *_PERIODS) else (int(self.period or 0),)
        periods = (*_PERIODS, *extra)
        # One slot per phase of each period. Rounding up lets similar periods share compiled code.
        slots = 1 << sum(periods).bit_length() if extra else sum(periods)
        centre_state, centre_memo = centre.layout(len(periods), slots)
        scale_state, scale_memo = scale.layout(len(periods), slots)
        scalars = ("drive", "ceiling", "lean", "peak", "last_size", "overlap", "pace")
        state = (
            *((name, "f8") for name in scalars),
            *((name, "i8") for name in ("age", "era", "quiet")),
            ("visits", "f8", (slots,)),
            *centre_state,
            *scale_state,
        )
        memo = (("era", "i8"), ("slots", "i8", (len(periods),)), *centre_memo, *scale_memo)
        settings = {"periods": periods}
        return Rule(
            _start, _issue, _learn, settings, state, memo, scale.CANDIDATES, eager=True, ranks=False
        )


@kernel
def _start(settings: Record, state: Record, past: Floats) -> None:
    miss_rate = 1 - state.coverage
    # ACI steers drive = -ln(1 - theta), which has no upper end to run into.
    state.drive = -math.log(miss_rate if state.side == BOTH else 2 * miss_rate)
    state.ceiling = state.drive + _CEILING
    state.overlap = math.sqrt(state.delay)
    state.pace = math.sqrt(0.1 / miss_rate) / state.overlap
    scale.reset(state)


@kernel
def _issue(settings: Record, state: Record, memo: Record, past: Floats) -> None:
    first_slot = 0
    for p, period in enumerate(settings.periods):
        memo.slots[p] = first_slot + memo.time % period
        first_slot += period
    memo.era = state.era
    scale.predict(state, memo)
    centre.predict(state, memo)

    # The quantile of a mildly heavy-tailed error whose mean size is 1.
    radius = memo.scale * 1.12 * max(state.drive, 0.0) ** 0.72
    radius *= 1 + state.overlap / (state.age + 2)  # A scale from few errors is unsure.
    middle = memo.centre + state.lean * radius
    fade = clip(1 + state.drive, 0.0, 1.0)  # At the very bottom only the forecast is left.
    memo.lower = memo.own_below + fade * max(radius - middle, 0.0)
    memo.upper = memo.own_above + fade * max(radius + middle, 0.0)
    if state.drive >= state.ceiling:
        memo.lower, memo.upper = max(memo.lower, 2 * state.peak), max(memo.upper, 2 * state.peak)
    memo.theta = 1 - math.exp(-state.drive)


@kernel
def _steer(state: Record, memo: Record) -> None:
    """Take an ACI step on the interval as it was issued, and lean toward the side that misses."""
    lower, upper = state.side != UPPER, state.side != LOWER
    below, above = lower and memo.below > memo.lower, upper and memo.above > memo.upper
    has_width = (lower and memo.lower > memo.own_below) or (upper and memo.upper > memo.own_above)
    # Neither a hit at the narrowest width nor a long run of exact forecasts is a reason to narrow.
    dormant = state.quiet >= 20 and memo.above == memo.own_above
    if below or above or (has_width and not dormant):
        gamma = (0.025 + 9 / (30 + state.count)) * state.pace
        state.drive += gamma * surprise(state, below or above)
    if state.side == BOTH:
        nudge = 0.03 / state.overlap * (int(above) - int(below))
        state.lean = clip(0.996 * state.lean + nudge, -0.8, 0.8)


@kernel
def _restart_if_quiet(state: Record, error: float) -> None:
    """Start afresh once errors have long been tiny, as after a burst of typos or a new regime."""
    if abs(error) >= scale.usual_size(state) / 20:
        state.quiet = 0
        return
    state.quiet += 1 if error == 0 else 4  # Runs of zeros are normal in sparse counts.
    if state.quiet >= 200:
        state.quiet = state.age = 0
        state.era += 1
        centre.clear(state.visits)
        centre.reset(state)
        scale.reset(state)


@kernel
def _learn(settings: Record, state: Record, memo: Record, past: Floats) -> float:
    if memo.issued:
        _steer(state, memo)
    state.peak = max(state.peak, memo.below, memo.above)
    error = (memo.above - memo.own_above) / 2 - (memo.below - memo.own_below) / 2
    _restart_if_quiet(state, error)
    state.age += 1
    for slot in memo.slots:
        state.visits[slot] += 1

    size, limit = abs(error), math.inf
    if memo.era == state.era and memo.scale > 1e-300:  # Its reciprocal must be finite.
        limit = _TYPO * max(memo.blend, memo.scale)
        size = abs(error - memo.centre)
        scale.reweigh(state, memo, size)
        centre.regress(state, memo, clip(error, -1e6 * limit, 1e6 * limit))
        size /= memo.season
    scale.observe(state, memo, min(size, max(limit, state.last_size)))
    centre.observe(state, memo, error, limit)
    state.last_size = size
    return math.nan
