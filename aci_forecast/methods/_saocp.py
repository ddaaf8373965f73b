"""Strongly adaptive online conformal prediction."""

import math
from dataclasses import dataclass

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import (
    Constructor,
    check_constructor,
    constructed,
    issue_theta,
    pinball,
    radius,
    start_theta,
    threshold,
)
from aci_forecast.methods._published import Published
from aci_forecast.methods._rule import Rule
from aci_forecast.methods._sfogd import max_radius, sfogd_step, step_settings

_DOUBLINGS = 40  # Room for the experts of a stream of 2**40 steps.
_REPORTED = 12  # Weights are summed by lifetime, the longest lifetimes together.


@dataclass(frozen=True, kw_only=True, repr=False)
class SAOCP(Published):
    """Start an SF-OGD expert at every step, and mix the living ones by coin betting.

    Its regret is small over stretches of every length at once, so it follows shifts quickly. The
    price is jagged intervals that tend to under-cover. That is worse for steps further ahead:
    experts come and go, so a late score is judged against today's experts. Reported weights are
    summed over the experts of each lifetime.

    Parameters
    ----------
    lifetime : int, default 8
        Expert ``i`` lives this many times the largest power of two that divides ``i``.
    max_radius, gamma, constructor, start, window
        As in `SFOGD`.

    References
    ----------
    Bhatnagar, Wang, Xiong and Bai (2023), Improved Online Conformal Prediction via Strongly
    Adaptive Online Learning.

    Examples
    --------
    >>> import aci_forecast as af
    >>> method = af.SAOCP(max_radius=3**0.5)
    >>> af.conformalize([2, 2], [0, 0], method=method, coverage=0.5, warmup=0).upper
    array([0., 1.])
    """

    constructor: Constructor = "linear"
    start: float | None = None
    max_radius: float | None = None
    gamma: float | None = None
    lifetime: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        check_constructor(self.constructor, self.start)
        step_settings(self.max_radius, self.gamma)
        _checks.whole("lifetime", self.lifetime, 1, 1000)

    def _own_rule(self) -> Rule:
        room = ((self.lifetime // 2 + 2) * _DOUBLINGS,)
        rule = Rule(
            start_theta,
            issue_theta,
            _learn,
            step_settings(self.max_radius, self.gamma) | {"lifetime": int(self.lifetime)},
            learner=(
                ("theta", "f8"),
                ("steps", "i8"),
                ("alive", "i8"),
                *((name, "i8", room) for name in ("age", "doublings")),
                *((name, "f8", room) for name in ("thetas", "squares", "prior", "z", "v", "w")),
            ),
            weigh=_weigh,
            experts=tuple(self.lifetime * 2**k for k in range(_REPORTED)),
            seconds=2e-5 * self.lifetime,
        )
        return constructed(rule, self.constructor, self.start)


@kernel
def _learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
    c, thetas, z, v, w = learner.coverage, learner.thetas, learner.z, learner.v, learner.w
    largest_loss = max_radius(settings, learner) * max(c, 1 - c)
    if largest_loss == 0:  # Every score so far was 0, so there is no scale to learn on.
        return
    _renew(settings, learner)
    r = radius(past, settings, interval.score)
    loss = pinball(c, _mix(learner), r)
    for k in range(learner.alive):
        gain = (loss - pinball(c, thetas[k], r)) / largest_loss
        gain = min(max(gain, -1.0 if w[k] > 0 else 0.0), 1.0)
        if abs(gain) < 1e-12:  # Rounding noise would hand one expert all the weight.
            gain = 0.0
        z[k] += gain
        v[k] += gain * w[k]
        learner.age[k] += 1
        w[k] = z[k] / learner.age[k] * (1 + v[k])
        missed = interval.score > threshold(past, settings, learner, thetas[k])
        thetas[k], learner.squares[k] = sfogd_step(
            settings, learner, thetas[k], learner.squares[k], missed
        )
    learner.theta = _mix(learner)


@kernel
def _renew(settings: Record, learner: Record) -> None:
    """Drop the experts that have outlived their lifetime, and add one at the current mix."""
    age, doublings = learner.age, learner.doublings
    for k in range(learner.alive - 1, -1, -1):
        if age[k] > settings.lifetime << doublings[k]:  # The last one fills the gap.
            last = learner.alive = learner.alive - 1
            age[k], doublings[k] = age[last], doublings[last]
            for own in (
                learner.thetas,
                learner.squares,
                learner.prior,
                learner.z,
                learner.v,
                learner.w,
            ):
                own[k] = own[last]

    k, i = learner.alive, learner.steps + 1
    learner.alive, learner.steps = k + 1, i
    age[k], doublings[k] = 0, round(math.log2(i & -i))
    learner.thetas[k] = learner.theta
    learner.prior[k] = 1 / (float(i) * i * (1 + math.floor(math.log2(i))))
    learner.squares[k] = learner.z[k] = learner.v[k] = learner.w[k] = 0.0


@kernel
def _bets(learner: Record) -> bool:
    """Tell whether any expert has a positive weight. If not, the prior alone counts."""
    for k in range(learner.alive):  # noqa: SIM110 (numba has no generator expressions)
        if learner.w[k] > 0:
            return True
    return False


@kernel
def _stake(learner: Record, k: int, bets: bool) -> float:
    return learner.prior[k] * max(learner.w[k], 0.0) if bets else learner.prior[k]


@kernel
def _mix(learner: Record) -> float:
    bets, total, theta = _bets(learner), 0.0, 0.0
    for k in range(learner.alive):
        stake = _stake(learner, k, bets)
        total += stake
        theta += stake * learner.thetas[k]
    return theta / total


@kernel
def _weigh(settings: Record, learner: Record, weights: Floats) -> None:
    bets, total = _bets(learner), 0.0
    for k in range(len(weights)):
        weights[k] = 0.0
    for k in range(learner.alive):
        weights[min(learner.doublings[k], len(weights) - 1)] += _stake(learner, k, bets)
        total += _stake(learner, k, bets)
    for k in range(len(weights)):
        weights[k] = weights[k] / total if total > 0 else 1.0 * (k == 0)
