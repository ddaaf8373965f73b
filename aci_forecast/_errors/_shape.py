"""The shape: how the errors spread about the centre, in scales, on each side.

A side is passed with chance ``exp(-u) / 2`` at a distance that grows like ``u**tail``, as in a
Weibull distribution. The tail is 0 for errors of one size, about 0.55 for uniform ones, 0.72 for
normal and 1 for exponential ones, and is close to the coefficient of variation of their sizes.
"""

import math

from aci_forecast._engine._arithmetic import clear, clip, follow
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._types import Fields, Record

BELOW, ABOVE = range(2)

#: What is assumed before there are errors: the distance at ``u = 2``, and the tail.
RADIUS = 1.845
TAIL = 0.72

_FORGETTING = 0.9967  # The share of its weight that an error keeps at each step.
_OVERLAP = 0.7  # Each step further ahead makes at most this share more errors say as much as one.
_TURN_RATE = 0.01  # Of the share of errors that change sign,
_UNTURNED = 10.0  # which starts as if so many had not.
_LARGEST = 10.0  # No error counts as more than so many scales.
_LIGHTEST = 0.03  # The smallest tail. At 0, ACI could not move a bound.
_HEAVIEST = 1.1  # The largest.
_TAIL_CHANCE = 3.1  # A tail is half believed if it is the root of so many standard errors off,
_SIDE_CHANCE = 4.0  # and a difference between the sides likewise.
_LEAST_DOUBT = 0.01  # Added to the variance of one error's word on the tail.
_HEAVY_SHARE = 0.38  # Of what it is heavier than assumed, this counts: bursts explain the rest.
_ASSUMED_ALIKE = 3.0  # So many errors on each side are taken to have been like those of both.
_NARROWING = 0.016  # Times the tail, this draws the radius in by about 2%, which scores best.
_REFIT = 4  # The curves are fitted again after so many errors.

#: Per side: the distance at ``u = 2``, the tail, and the log of twice the side's share of errors.
CURVES: Fields = tuple((name, "f8", (2,)) for name in ("radii", "tails", "shifts"))

#: The curves, and sums over each side's errors: of 1, of their sizes and of their squares.
_SUMS = tuple((name, "f8", (2,)) for name in ("weights", "sizes", "squares"))
STATE = record_type((*CURVES, *_SUMS, *numbers("last", "turns"), ("unfitted", "i8")))


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    for sums in (state.weights, state.sizes, state.squares):
        clear(sums)
    assume(1.0, state)


@kernel
def assume(scale: float, curves: Record) -> None:
    """Write the curves that hold before there are errors."""
    for side in range(2):
        curves.radii[side], curves.tails[side], curves.shifts[side] = RADIUS * scale, TAIL, 0.0


@kernel
def predict(state: Record, scale: float, outlook: Record) -> None:
    """Write the curves for errors of this scale."""
    for side in range(2):
        outlook.radii[side], outlook.tails[side] = scale * state.radii[side], state.tails[side]
        outlook.shifts[side] = state.shifts[side]


@kernel
def observe(model: Record, error: float) -> None:
    """Add an error, in scales from the centre."""
    state, size = model.shape, min(abs(error), _LARGEST)
    # Independent errors change their sign every other time, and overlapping ones far less often.
    turned = error * state.last <= 0
    state.turns, state.last = follow(state.turns, turned, _TURN_RATE, model.age + _UNTURNED), error
    weight = clip((2 * state.turns) ** 3, 1 / (1 + _OVERLAP * (model.delay - 1)), 1.0)
    above = weight * (0.5 if error == 0 else error > 0)
    for side, own in enumerate((weight - above, above)):
        state.weights[side] = _FORGETTING * state.weights[side] + own
        state.sizes[side] = _FORGETTING * state.sizes[side] + own * size
        state.squares[side] = _FORGETTING * state.squares[side] + own * size * size
    state.unfitted += 1
    if state.unfitted >= _REFIT:
        state.unfitted = 0
        _fit(state)


@kernel
def _variation(weight: float, sizes: float, squares: float) -> float:
    return math.sqrt(max(squares * weight / (sizes * sizes) - 1, 0.0)) if sizes > 0 else TAIL


@kernel
def _mean_over_radius(tail: float) -> float:
    """Return the mean of `_curve` over an exponential ``u``."""
    bend = 2 * tail - 1
    return 0.6267 - bend * (0.1267 if bend > 0 else 0.3733)


@kernel
def _mean(state: Record, side: int, of_both: float) -> float:
    return (state.sizes[side] + _ASSUMED_ALIKE * of_both) / (state.weights[side] + _ASSUMED_ALIKE)


@kernel
def _fit(state: Record) -> None:
    """Move the curves from the assumed ones toward the errors', as far as these prove it."""
    weight, sizes = state.weights[0] + state.weights[1], state.sizes[0] + state.sizes[1]
    if not (weight > 1 and sizes > 0):
        return
    mean, seen = sizes / weight, _variation(weight, sizes, state.squares[0] + state.squares[1])
    # A variation's standard error is about itself over the root of the count.
    evidence = (weight - 1) * (seen - TAIL) ** 2 / (seen * seen + _LEAST_DOUBT)
    change = (seen - TAIL) * evidence / (evidence + _TAIL_CHANCE)
    tail = TAIL + min(change, _HEAVY_SHARE * change)

    more_above = (state.weights[ABOVE] - state.weights[BELOW]) / (weight + 2 * _ASSUMED_ALIKE)
    larger_above = _mean(state, ABOVE, mean) - _mean(state, BELOW, mean)
    evidence = weight * (more_above**2 + (larger_above / (2 * TAIL * mean)) ** 2)
    trust = evidence**2 / (evidence**2 + _SIDE_CHANCE**2)
    for side in range(2):
        own = _variation(state.weights[side], state.sizes[side], state.squares[side])
        state.tails[side] = clip(tail + trust * (own - tail), _LIGHTEST, _HEAVIEST)
        size = 1 + trust * (_mean(state, side, mean) / mean - 1)
        state.radii[side] = size / (_mean_over_radius(state.tails[side]) + _NARROWING * tail)
        excess = trust * more_above * (2 * side - 1)
        state.shifts[side] = 2 * excess / (2 + excess)  # Nearly log1p, and far cheaper.


@kernel
def _curve(u: float, tail: float) -> float:
    """Return nearly ``(u / 2)**tail``, by mixing the powers 0, 1/2 and 1, which costs less."""
    root, bend = math.sqrt(u / 2), 2 * tail - 1
    return max(root + bend * (u / 2 - root if bend > 0 else root - 1), 0.0)


@kernel
def distance(outlook: Record, side: int, u: float) -> float:
    """Return how far out from the centre a side is passed with chance ``exp(-u) / 2``.

    For a negative ``u`` the other side is passed with chance ``exp(u) / 2``.
    """
    sign = 1.0
    if u < 0:
        sign, side, u = -sign, 1 - side, -u
    u += outlook.shifts[side]
    if u < 0:  # This side has fewer errors than that.
        sign, side, u = -sign, 1 - side, u / outlook.shifts[side] * outlook.shifts[1 - side]
    return sign * outlook.radii[side] * _curve(u, outlook.tails[side])


def width_in_scales(coverage: float) -> float:
    """Return the width that Auto starts from at a level."""
    return 2 * RADIUS * _curve(-math.log(1 - coverage), TAIL)
