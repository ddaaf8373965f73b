"""Strongly adaptive online conformal prediction."""

import math
from dataclasses import dataclass

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._types import Floats, Record
from aci_forecast.methods._constructors import answer, pinball, radius, start_theta, threshold
from aci_forecast.methods._rule import Rule
from aci_forecast.methods._sfogd import ScaleFree, max_radius, sfogd_step

_DOUBLINGS = 40  # Room for the experts of a stream of 2**40 steps.
_REPORTED = 12  # Weights are summed by lifetime, the longest lifetimes together.


@dataclass(frozen=True, kw_only=True, repr=False)
class SAOCP(ScaleFree):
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

    lifetime: int = 8

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.whole("lifetime", self.lifetime, 1, 1000)

    def _kernels(self) -> Rule:
        room = ((self.lifetime // 2 + 2) * _DOUBLINGS,)
        return self._constructed(
            start_theta,
            _issue,
            _learn,
            settings=self._settings | {"lifetime": int(self.lifetime)},
            state=(
                ("theta", "f8"),
                ("steps", "i8"),
                ("alive", "i8"),
                *((name, "i8", room) for name in ("age", "doublings")),
                *((name, "f8", room) for name in ("thetas", "squares", "prior", "z", "v", "w")),
            ),
            experts=tuple(self.lifetime * 2**k for k in range(_REPORTED)),
        )


@kernel
def _total_bet(state: Record) -> float:
    total = 0.0
    for k in range(state.alive):
        total += state.prior[k] * max(state.w[k], 0.0)
    return total


@kernel
def _stake(state: Record, k: int, total_bet: float) -> float:
    return state.prior[k] * max(state.w[k], 0.0) if total_bet > 0 else state.prior[k]


@kernel
def _mix(state: Record) -> float:
    total_bet, total, theta = _total_bet(state), 0.0, 0.0
    for k in range(state.alive):
        total += _stake(state, k, total_bet)
        theta += _stake(state, k, total_bet) * state.thetas[k]
    return theta / total


@kernel
def _issue(settings: Record, state: Record, pending: Record, past: Floats) -> None:
    answer(settings, state, pending, past, state.theta)
    for k in range(_REPORTED):
        pending.weights[k] = 0.0
    total_bet, total = _total_bet(state), 0.0
    for k in range(state.alive):
        pending.weights[min(state.doublings[k], _REPORTED - 1)] += _stake(state, k, total_bet)
        total += _stake(state, k, total_bet)
    for k in range(_REPORTED):
        pending.weights[k] = pending.weights[k] / total if total > 0 else 1.0 * (k == 0)


@kernel
def _retire(settings: Record, state: Record) -> None:
    """Drop the experts that have outlived their lifetime; the last one fills each gap."""
    for k in range(state.alive - 1, -1, -1):
        if state.age[k] > settings.lifetime << state.doublings[k]:
            last = state.alive = state.alive - 1
            state.age[k], state.doublings[k] = state.age[last], state.doublings[last]
            for field in (state.thetas, state.squares, state.prior, state.z, state.v, state.w):
                field[k] = field[last]


@kernel
def _recruit(state: Record) -> None:
    """Add expert ``i``, starting at the current mix."""
    i = state.steps = state.steps + 1
    k = state.alive
    state.alive += 1
    state.thetas[k] = state.theta
    state.prior[k] = 1 / (float(i) * i * (1 + math.floor(math.log2(i))))
    state.doublings[k] = round(math.log2(i & -i))
    state.age[k] = 0
    state.squares[k] = state.z[k] = state.v[k] = state.w[k] = 0.0


@kernel
def _learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    c = state.coverage
    largest_loss = max_radius(settings, state) * max(c, 1 - c)
    if largest_loss == 0:  # Every score so far was 0, so there is no scale to learn on.
        return pending.score
    _retire(settings, state)
    _recruit(state)
    r = radius(past, settings, pending.score)
    loss = pinball(c, _mix(state), r)
    for k in range(state.alive):
        gain = (loss - pinball(c, state.thetas[k], r)) / largest_loss
        gain = min(max(gain, -1.0 if state.w[k] > 0 else 0.0), 1.0)
        if abs(gain) < 1e-12:  # Rounding noise would hand one expert all the weight.
            gain = 0.0
        state.z[k] += gain
        state.v[k] += gain * state.w[k]
        state.age[k] += 1
        state.w[k] = state.z[k] / state.age[k] * (1 + state.v[k])
        missed = pending.score > threshold(past, settings, state, state.thetas[k])
        state.thetas[k], state.squares[k] = sfogd_step(
            settings, state, state.thetas[k], state.squares[k], missed
        )
    state.theta = _mix(state)
    return pending.score
