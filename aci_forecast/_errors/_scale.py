"""The scale: the expected size of the next centred error.

It is a blend of running means, times a blend of seasonal factors. Both blends learn their weights
by exponentiated gradient on the Laplace likelihood.
"""

import math

from aci_forecast._engine._arithmetic import clear, clip, follow
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._types import Fields, Floats, Record

#: Each of the three shorter means is offered twice: in proportion to the model's own band (as it
#: is, if there is none), and in proportion to the forecast, for errors that grow with the level.
CANDIDATES = (
    "long run",
    "slow",
    "medium",
    "fast",
    "slow x level",
    "medium x level",
    "fast x level",
    "slow x volatility",
)
_FIRST_WEIGHTS = (0.2, 0.07, 0.1, 0.05, 0.25, 0.25, 0.08, 0.05)  # Of the candidates.
_RATES = (0.0005, 0.008, 0.04, 0.25)  # Of the long-run, slow, medium and fast means.
# Of the seasonal factors: the step's own, those of y's anomalies and of its changes, and none.
_FIRST_SEASON_WEIGHTS = (0.2, 0.2, 0.2, 0.5)
_BLEND_RATE = 0.1  # How fast the candidates' weights move.
_SEASON_BLEND_RATE = 0.25  # How fast the seasonal factors' do.
_PHASE_RATE = 0.04  # Of the step's own seasonal factors.
_FLAT_VISITS = 2.0  # One of those starts as if it had been 1 so many times.
_LARGEST_RATIO = 8.0  # No single error, band or forecast counts as more than so many usual ones.
_SMALLEST_CANDIDATE = 0.1  # As a share of the slow mean.
_SMALLEST_FACTOR = 0.02
_LEVEL_FLOOR = 0.3  # Errors that grow with the level are taken to start from so many usual ones.
_ABSURD = 1000  # A band or forecast so many times its mean moves the mean no further.
_SHARE = 0.0001  # Of the weight is spread evenly at each step, so that no candidate dies.
_SURGE = 3.0  # A sudden shift is watched for as errors that are so many times as large.
_SURGE_CAP = 4.0  # No error counts as more than so many scales toward it.
_SURGE_PROOF = 5.0  # The log of the likelihood ratio at which it is believed.
_SURGE_DOUBT = 2.0  # So much more proof is asked for after each.
_SURGE_WEIGHT = 0.6  # The share of the weight that then goes to the medium mean.
_OVERLAP_RATES = 0.05

STATE = record_type(
    (
        *((name, "f8", (len(_RATES),)) for name in ("sizes", "bands", "points")),
        ("weights", "f8", (len(CANDIDATES),)),
        ("season_weights", "f8", (len(_FIRST_SEASON_WEIGHTS),)),
        # The evidence of a surge, the scale before it, its errors and their sum; and past ones.
        *numbers("evidence", "before", "run", "run_size", "surges"),
    )
)
PREDICTION: Fields = (
    ("candidates", "f8", (len(CANDIDATES),)),
    ("factors", "f8", (len(_FIRST_SEASON_WEIGHTS),)),
    *numbers("blend", "season", "scale"),
)


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    for means in (state.sizes, state.bands, state.points):
        clear(means)
    state.evidence = state.surges = 0.0
    total = 0.0
    for weight in _FIRST_WEIGHTS:
        total += weight
    for k, weight in enumerate(_FIRST_WEIGHTS):
        state.weights[k] = weight / total
    total = 0.0
    for weight in _FIRST_SEASON_WEIGHTS:
        total += weight
    for k, weight in enumerate(_FIRST_SEASON_WEIGHTS):
        state.season_weights[k] = weight / total


@kernel
def usual_size(state: Record) -> float:
    """Return the slow mean of the errors' size."""
    return state.sizes[1]


@kernel
def _band(prediction: Record) -> float:
    return abs(prediction.point_below + prediction.point_above)


@kernel
def _ratio(value: float, mean: float) -> float:
    return min(value / mean, _LARGEST_RATIO) if mean > 0 else 1.0


@kernel
def predict(state: Record, phase: Record, prediction: Record, volatility: float) -> None:
    """Set ``prediction.scale``, which is 0 while there has been no error.

    The seasonal factors that come from y must be set already.
    """
    candidates, factors, usual = prediction.candidates, prediction.factors, usual_size(state)
    candidates[0], candidates[7], floor = state.sizes[0], usual * volatility, _LEVEL_FLOOR * usual
    for k in range(1, 4):
        level = _ratio(abs(prediction.point) + floor, state.points[k] + floor)
        candidates[k] = state.sizes[k] * _ratio(_band(prediction), state.bands[k])
        candidates[k + 3] = state.sizes[k] * level
    blend = season = 0.0
    for k in range(len(candidates)):
        candidates[k] = max(candidates[k], _SMALLEST_CANDIDATE * usual)
        blend += state.weights[k] * candidates[k]
    factors[0], factors[3] = 1 + phase.excess, 1.0
    for k in range(len(factors)):
        factors[k] = max(factors[k], _SMALLEST_FACTOR)
        season += state.season_weights[k] * factors[k]
    prediction.blend, prediction.season, prediction.scale = blend, season, blend * season


@kernel
def _reweigh(weights: Floats, options: Floats, chosen: float, push: float) -> None:
    """Favour the options above the chosen blend if ``push`` is positive, else those below."""
    total = 0.0
    for k in range(len(weights)):
        step = clip(push / chosen * options[k] - push, -1.0, 1.0)
        weights[k] *= 1 + step * (1 + step * (1 / 2 + step * (1 / 6)))  # Nearly exp, far cheaper.
        total += weights[k]
    for k in range(len(weights)):
        weights[k] = (1 - _SHARE) / total * weights[k] + _SHARE / len(weights)


@kernel
def reweigh(model: Record, phase: Record, prediction: Record, size: float) -> None:
    """Judge the predicted scale by the size of the centred error that came."""
    state = model.scale
    push = (_ratio(size, prediction.scale) - 1) / model.overlap
    _reweigh(state.weights, prediction.candidates, prediction.blend, _BLEND_RATE * push)
    _reweigh(state.season_weights, prediction.factors, prediction.season, _SEASON_BLEND_RATE * push)
    if model.period > 1:
        excess = _ratio(size, prediction.blend) - 1
        phase.excess = follow(phase.excess, excess, _PHASE_RATE, phase.visits + _FLAT_VISITS)


@kernel
def _follow(means: Floats, k: int, rate: float, value: float) -> None:
    """Move a running mean toward a value, but not toward an absurd one."""
    means[k] += rate * ((min(value, _ABSURD * means[k]) if means[k] > 0 else value) - means[k])


@kernel
def _watch(model: Record, prediction: Record, size: float) -> None:
    """Follow a sudden rise at once. Page's cumulative sum finds it, and when it began."""
    state = model.scale
    if state.evidence == 0:
        state.before, state.run, state.run_size = prediction.blend, 0.0, 0.0
    gain = min(size / state.before, _SURGE_CAP) * (1 - 1 / _SURGE) - math.log(_SURGE)
    state.evidence = max(state.evidence + gain / model.overlap, 0.0)
    state.run += 1
    state.run_size += size
    if state.evidence > _SURGE_PROOF + _SURGE_DOUBT * state.surges:
        state.evidence, state.surges = 0.0, state.surges + 1
        state.sizes[2] = state.run_size / state.run
        state.bands[2], state.points[2] = state.bands[3], state.points[3]
        for k in range(len(state.weights)):
            state.weights[k] += _SURGE_WEIGHT * ((k == 2) - state.weights[k])


@kernel
def observe(model: Record, prediction: Record, size: float, judged: bool) -> None:
    """Move the running means on, given an error's size with the season taken out."""
    state = model.scale
    slowing = 1 / (1 + _OVERLAP_RATES * (model.overlap - 1))
    for k, slowest in enumerate(_RATES):
        rate = max(slowest * slowing, 1 / model.age)
        state.sizes[k] += rate * (size - state.sizes[k])
        _follow(state.bands, k, rate, _band(prediction))
        _follow(state.points, k, rate, abs(prediction.point))
    if judged:
        _watch(model, prediction, size)
