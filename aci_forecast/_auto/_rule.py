"""Auto's conformal rule: ACI on the surprisal at which the predictive distribution is read.

A learner has three values: the surprisal, which carries the guarantee; a quicker but bounded
correction, which only a pool learns; and the surprisal that it started at. Arrays are
``(side, level, forecast)``, and a learner that serves both sides of an interval has one side.
"""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._distribution import Distribution
from aci_forecast._auto._running import clip
from aci_forecast._types import Reals

VALUES = 3
#: The lessons of a bound for which a tie counts as a miss, and for which it counts for nothing.
_TIE_MISSES, _TIE_IDLES = 2, 3

_CEILING = 6.0  # This far above its start, a side covers twice the largest score, or all the room.
_GAMMA = 0.045  # ACI's rate in the long run, at one step ahead and 90%. At first it is twice that,
_EARLY = 100.0  # and half of that excess is gone after so many scores.
_HASTE = 13.0  # For paths the rate is up to this over sqrt(step) times higher.
_SIDE_HASTE = 12.0  # For one side alone, so many times the rate over the step are added at first.
_ASSUMED = 70.0  # A pool's correction takes so many more misses to have been as wanted.
_PATH_GROWTH = 0.7  # A path of n steps misses about as often as n to this power separate ones.


class Steering(NamedTuple):
    """What some learners are for: the intervals at all levels, or the quantiles."""

    coverage: Reals  # (side, level, 1)
    signs: Reals  # Of the bounds: -1 for a lower one. Intervals have two sides, quantiles one.
    two_sided: bool
    holds_forecast: bool
    target: str = "step"
    counts: bool = False
    warmup: int = 0

    @property
    def is_of_quantiles(self) -> bool:
        """Whether the levels are quantiles, which are in rising order."""
        return len(self.signs) == 1


class Situation(NamedTuple):
    """What a bound depends on besides its learner."""

    distribution: Distribution
    base: Reals  # The score of an outcome equal to the forecast.
    peak: Reals  # The largest score so far.
    steps: Reals  # Of the path that the bound is for; else 1.

    def take(self, rows: Any) -> "Situation":
        """Return that of some forecasts."""
        return Situation(self.distribution.take(rows), *(field[..., rows] for field in self[1:]))


def start(rule: Steering, coverage: Any) -> Reals:
    """Return the values to start from."""
    # ACI steers the surprisal of a miss, u = -ln(1 - theta), which has no upper end to run into.
    surprisal = -np.log((1 - coverage) * (1 if rule.two_sided else 2))
    return np.array([surprisal, 0 * surprisal, surprisal])


def theta(values: Reals) -> Reals:
    """Return the surprisal at which the distribution is read."""
    return values[0] + clip(values[1], -0.3, 1.5)  # Ties would draw the correction down.


def thresholds(rule: Steering, values: Reals, situation: Situation) -> tuple[Reals, Any]:
    """Return each bound's threshold, and the lesson of a hit: 1 to narrow it, 0 for none, or more.

    At either extreme of its surprisal a learner overrules the model, which gives the guarantee.
    """
    distribution, base, peak, steps = situation
    surprisal, _, first = values
    u, signs = theta(values) + _PATH_GROWTH * np.log(steps), rule.signs
    quantile = distribution.quantile(signs * (np.maximum(u, 0) if rule.two_sided else u))
    on_atom = (quantile == distribution.atom) & (distribution.pull > 0)
    reach, can_narrow = signs * quantile, np.ones(quantile.shape, bool)

    if rule.holds_forecast:
        reach = clip(1 + surprisal, 0, 1) * np.maximum(reach, 0)  # At the bottom a point is left.
        can_narrow &= reach > 0
    elif rule.two_sided:
        can_narrow &= reach.sum(axis=0) > 0
    elif (is_bottom := surprisal <= -_CEILING).any():
        inmost = np.where(signs > 0, distribution.low, -distribution.high)
        reach = np.where(is_bottom, np.maximum(np.minimum(reach, -2 * peak - base), inmost), reach)
        can_narrow &= ~is_bottom
    if (is_top := surprisal >= first + _CEILING).any():
        outmost = np.where(signs > 0, distribution.high, -distribution.low)
        reach = np.where(is_top, np.maximum(reach, np.minimum(2 * peak - base, outmost)), reach)
    lessons = can_narrow.astype(np.int8)
    # Ties lead a learner back to where it started, and no further. Their hits would push one side
    # off a point mass, and those of a pool's dormant series would narrow all other intervals.
    is_kept = (reach == signs * quantile) & (surprisal <= first)
    on_floor = quantile == distribution.low
    if rule.two_sided:
        lessons[is_kept & on_floor & can_narrow] = _TIE_IDLES
    else:
        lessons[is_kept & (on_atom | on_floor)] = _TIE_MISSES
    return base + (reach + on_atom * distribution.slack), lessons


def in_order(rule: Steering, found: Reals, base: Reals) -> Reals:
    """Let each quantile give way to its inner neighbour, from the one nearest the median outward.

    A learner is judged on what was issued, so giving way does not cost it its level.
    """
    own = (rule.signs * (found - base))[0]
    middle, kept = int(rule.coverage.argmin()), np.empty_like(own)
    kept[middle:] = np.maximum.accumulate(own[middle:])
    kept[middle::-1] = np.minimum.accumulate(own[middle::-1])
    return np.where(kept == own, found, base + rule.signs * kept)


def verdicts(rule: Steering, scores: Reals, issued: Reals, lessons: Any, certain: Any) -> Reals:
    """Return how much of a miss each outcome was, and whether it counts. NaN was not issued.

    A count fills the unit around it, and is missed by the share of that which lies outside. So a
    tie with the rounded bound is neither wholly a hit nor wholly a miss.
    """
    is_tie = scores >= issued - 1e-9 * np.abs(issued)
    if rule.counts and rule.target != "path":
        missed = np.minimum(np.fmax(scores - issued + 0.5, 0), 1)
        missed *= ~certain | (missed == 1)
    else:
        missed = (scores > issued) | (is_tie & (lessons == _TIE_MISSES) & ~certain)
    # Neither a hit at the narrowest width nor a certain outcome is a reason to narrow.
    narrows = (lessons > 0) & ~certain & ~(is_tie & (lessons == _TIE_IDLES))
    found = np.array([missed, (missed > 0) | narrows], float)
    return np.minimum(found.sum(axis=1, keepdims=True), 1) if rule.two_sided else found


def rates(rule: Steering, coverage: Any, step: Reals, times: Reals, together: Reals) -> Reals:
    """Return how far a score's excess of misses moves each of the values.

    Its learner has had scores at so many ``times`` before, and has some ``together`` at this one. A
    pool takes one step of ACI on their mean, which gives it the guarantee of a single series.
    """
    miss_rate, overlap = 1 - coverage, np.sqrt(step)
    # Paths and totals miss in runs, which a slow rate would leave uncorrected for long.
    haste = clip(_HASTE / overlap, 1, step) ** {"step": 0, "total": 0.7, "path": 1}[rule.target]
    # One side alone starts faster, as the model's skew is the last thing that errors confirm.
    early = (1 + (not rule.two_sided) * _SIDE_HASTE / step) * _EARLY / (_EARLY + times)
    gamma = _GAMMA * np.sqrt(0.1 / miss_rate) * (haste * (1 + early) / (overlap * together))
    # Many scores say more than that step takes from them. A damped Newton step adds the rest.
    newton = (
        (together > 1) / ((1 + times) ** 0.6 * overlap) / (1.5 * miss_rate * together + _ASSUMED)
    )
    return np.array([gamma, newton, 0 * gamma])


def excess(verdict: Reals, coverage: Any) -> Reals:
    """Return ``err - (1 - coverage)``, which averages to 0 when coverage is right."""
    return verdict[0] - (1 - coverage) * verdict[1]
