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
)
_FIRST_WEIGHTS = (0.7, 0.12, 0.16, 0.03, 0.41, 0.096, 0.049)  # Of the candidates.
_RATES = (0.00082, 0.0051, 0.031, 0.38)  # Of the long-run, slow, medium and fast means.
_FIRST_SEASON_WEIGHT = 0.19  # Of the seasonal factor. The rest is on none.
_SURGE_OVERLAP = 0.26
_BLEND_RATE = 0.16  # How fast the candidates' weights move.
_SEASON_BLEND_RATE = 0.15  # How fast the seasonal factors' do.
_PHASE_RATE = 0.024  # Of the step's own seasonal factors.
_FLAT_VISITS = 3.0  # One of those starts as if it had been 1 so many times.
_LARGEST_RATIO = 7.7  # No single error, band or forecast counts as more than so many usual ones.
_SMALLEST_CANDIDATE = 0.1  # As a share of the slow mean.
_LEVEL_FLOOR = 0.15  # Errors that grow with the level are taken to start from so many usual ones.
_ABSURD = 1000  # A band or forecast so many times its mean moves the mean no further.
_SHARE = 0.0001  # Of the weight is spread evenly at each step, so that no candidate dies.
_FRESH_RATE = 0.75
_SURGE = 1.8  # A sudden shift is watched for as errors that are so many times as large.
_SURGE_CAP = 4.0  # No error counts as more than so many scales toward it.
_SURGE_HINT = 3.0  # From this log of the likelihood ratio on it is believed a little,
_SURGE_SPAN = 2.0  # and from so much more wholly.
_SURGE_SLACK = 0.82  # The evidence goes no further than this beyond that, so that it soon fades.
_SURGE_RATE = 0.037  # Of the mean of the errors since it began.

STATE = record_type(
    (
        *((name, "f8", (len(_RATES),)) for name in ("sizes", "bands", "points")),
        ("weights", "f8", (len(CANDIDATES),)),
        *numbers("season_weight", "step_size"),
        *numbers("evidence", "run", "run_size"),  # Of a surge, its errors, and their mean size.
    )
)
PREDICTION: Fields = (
    ("candidates", "f8", (len(CANDIDATES),)),
    *numbers("excess", "blend", "season", "scale"),
)


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    for means in (state.sizes, state.bands, state.points):
        clear(means)
    state.evidence = 0.0
    total = 0.0
    for weight in _FIRST_WEIGHTS:
        total += weight
    for k, weight in enumerate(_FIRST_WEIGHTS):
        state.weights[k] = weight / total
    state.season_weight = _FIRST_SEASON_WEIGHT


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
def _surge(state: Record) -> float:
    """Return how far a sudden rise of the errors is believed."""
    return clip((state.evidence - _SURGE_HINT) / _SURGE_SPAN, 0.0, 1.0)


@kernel
def predict(state: Record, phase: Record, prediction: Record) -> None:
    """Set ``prediction.scale``, which is 0 while there has been no error."""
    candidates, usual = prediction.candidates, usual_size(state)
    candidates[0], floor = state.sizes[0], _LEVEL_FLOOR * usual
    for k in range(1, 4):
        level = _ratio(abs(prediction.point) + floor, state.points[k] + floor)
        candidates[k] = state.sizes[k] * _ratio(_band(prediction), state.bands[k])
        candidates[k + 3] = state.sizes[k] * level
    blend = 0.0
    for k in range(len(candidates)):
        candidates[k] = max(candidates[k], _SMALLEST_CANDIDATE * usual)
        blend += state.weights[k] * candidates[k]
    prediction.blend, prediction.excess = blend, phase.excess
    prediction.season = 1 + state.season_weight * phase.excess
    boost = _surge(state) * max(state.run_size - blend, 0.0)
    prediction.scale = prediction.season * (blend + boost)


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
    if model.period > 1:
        weight, step = (
            state.season_weight,
            clip(push * prediction.excess / prediction.season, -2, 2),
        )
        state.season_weight = clip(
            weight + _SEASON_BLEND_RATE * step * weight * (1 - weight), 0.02, 0.98
        )
        excess = _ratio(size, prediction.blend) - 1
        phase.excess = follow(phase.excess, excess, _PHASE_RATE, phase.visits + _FLAT_VISITS)


@kernel
def _follow(means: Floats, k: int, rate: float, value: float) -> None:
    """Move a running mean toward a value, but not toward an absurd one."""
    means[k] += rate * ((min(value, _ABSURD * means[k]) if means[k] > 0 else value) - means[k])


@kernel
def _watch(model: Record, prediction: Record, size: float) -> None:
    """Weigh the evidence of a sudden rise, by Page's cumulative sum."""
    state = model.scale
    state.run = state.run + 1 if state.evidence > 0 else 1
    state.run_size = follow(state.run_size, size, _SURGE_RATE, state.run)
    gain = min(size / prediction.blend, _SURGE_CAP) * (1 - 1 / _SURGE) - math.log(_SURGE)
    enough = _SURGE_HINT + _SURGE_SPAN + _SURGE_SLACK
    state.evidence = clip(
        state.evidence + gain / (1 + _SURGE_OVERLAP * (model.delay - 1)), 0.0, enough
    )


@kernel
def observe(model: Record, prediction: Record, size: float, of_step: float, judged: bool) -> None:
    """Move the running means on, given an error's size with the season taken out."""
    state = model.scale
    least, fresh = 1 / model.age, size
    if of_step >= 0:
        state.step_size = follow(state.step_size, of_step, _RATES[1], model.age)
        fresh += _FRESH_RATE * (usual_size(state) * _ratio(of_step, state.step_size) - size)
    for k, slowest in enumerate(_RATES):
        rate = max(slowest, least)
        state.sizes[k] += rate * ((fresh if k == 3 else size) - state.sizes[k])
        _follow(state.bands, k, rate, _band(prediction))
        _follow(state.points, k, rate, abs(prediction.point))
    if judged:
        _watch(model, prediction, fresh)
