"""The scale: the expected size of the next centred error.

It is a blend of running means, lifted in a surge, times a seasonal factor. The blend's weights and
that of the season are learnt by exponentiated gradient on the Laplace likelihood.
"""

from aci_forecast._engine._arithmetic import clear, clip, follow
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._engine._vectors import Vector, joined, least, most, put, total, vector
from aci_forecast._errors import _surge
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
_FIRST_WEIGHTS = (0.45, 0.08, 0.1, 0.02, 0.26, 0.06, 0.03)  # Of the candidates.
_RATES = (0.0008, 0.005, 0.03, 0.38)  # Of the long-run, slow, medium and fast means.
_LONG_RUN, _SLOW, _MEDIUM, _FAST = range(4)  # Their positions.
_BLEND_RATE = 0.16  # How fast the candidates' weights move.
_SHARE = 0.0001  # Of the weight is spread evenly at each step, so that no candidate dies.
_SMALLEST_CANDIDATE = 0.1  # As a share of the slow mean.
_LEVEL_FLOOR = 0.15  # Errors that grow with the level are taken to start from so many usual ones.
_FIRST_SEASON_WEIGHT = 0.2  # Of the seasonal factor. The rest is on none.
_SEASON_WEIGHT_RATE = 0.15  # How fast that moves,
_LEAST_SEASON_WEIGHT = 0.02  # and how near it gets to 0 and to 1.
_PHASE_RATE = 0.024  # Of the seasonal factors.
_FLAT_VISITS = 3.0  # One of those starts as if it had been 1 so many times.
_LARGEST_RATIO = 8.0  # No single error, band or forecast counts as more than so many usual ones.
_OUTGROWN = 6.0  # The medium mean over the long-run one, from which on the means start afresh.
_ABSURD = 1000  # A band or forecast so many times its mean moves the mean no further.
_FRESH_SHARE = 0.75  # Of the news of a total's size comes from its last step, where a shift shows.

STATE = record_type(
    (
        *((name, "f8", (len(_RATES),)) for name in ("rates", "sizes", "bands", "points")),
        ("weights", "f8", (len(CANDIDATES),)),
        ("season_weight", "f8"),
        ("step_size", "f8"),  # For a total, the slow mean of its last step's errors.
        ("surge", _surge.STATE),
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
    for k, weight in enumerate(_FIRST_WEIGHTS):
        state.weights[k] = weight
    for k, rate in enumerate(_RATES):
        state.rates[k] = rate
    state.surge.evidence = 0.0
    state.season_weight = _FIRST_SEASON_WEIGHT


@kernel
def usual_size(state: Record) -> float:
    """Return the slow mean of the errors' size."""
    return state.sizes[_SLOW]


@kernel
def is_outgrown(state: Record) -> bool:
    """Tell whether errors have been so large for so long that the slower means no longer apply."""
    return state.sizes[_MEDIUM] > _OUTGROWN * state.sizes[_LONG_RUN]


@kernel
def catch_up(state: Record) -> None:
    """Move the slower means up to the fast one."""
    for k in range(_FAST):
        for means in (state.sizes, state.bands, state.points):
            means[k] = means[_FAST]


@kernel
def _band(prediction: Record) -> float:
    return abs(prediction.point_below + prediction.point_above)


@kernel
def _ratio(value: float, mean: float) -> float:
    return min(value / mean, _LARGEST_RATIO) if mean > 0 else 1.0


@kernel
def _offers(state: Record, k: int, prediction: Record, has_level: bool) -> tuple[float, float]:
    """Return a mean in proportion to the model's band, and to the forecast."""
    floor = _LEVEL_FLOOR * usual_size(state)
    level = _ratio(abs(prediction.point) + floor, state.points[k] + floor) if has_level else 1.0
    return state.sizes[k] * _ratio(_band(prediction), state.bands[k]), state.sizes[k] * level


@kernel
def predict(state: Record, phase: Record, prediction: Record, has_level: bool) -> None:
    """Set ``prediction.scale``, which is 0 while there has been no error."""
    slow, slow_by_level = _offers(state, _SLOW, prediction, has_level)
    medium, medium_by_level = _offers(state, _MEDIUM, prediction, has_level)
    fast, fast_by_level = _offers(state, _FAST, prediction, has_level)
    offered = joined(
        (state.sizes[_LONG_RUN], slow, medium, fast, slow_by_level, medium_by_level, fast_by_level)
    )
    offered = most(offered, _SMALLEST_CANDIDATE * usual_size(state))
    blend = total(vector(state.weights) * offered)
    put(prediction.candidates, offered)
    prediction.blend, prediction.excess = blend, phase.excess
    prediction.season = 1 + state.season_weight * phase.excess
    prediction.scale = prediction.season * _surge.lifted(state.surge, blend)


@kernel
def _reweigh(weights: Floats, options: Floats, chosen: float, push: float) -> None:
    """Favour the options above the chosen blend if ``push`` is positive, else those below."""
    step = least(most(push / chosen * vector(options) - push, -1.0), 1.0)
    moved = vector(weights) * (1 + step * (1 + step * (1 / 2 + step * (1 / 6))))  # Nearly exp.
    put(weights, (1 - _SHARE) / total(moved) * moved + _SHARE / len(weights))


@kernel
def reweigh(model: Record, phase: Record, prediction: Record, size: float) -> None:
    """Judge the predicted scale by the size of the centred error that came."""
    state = model.scale
    push = (_ratio(size, prediction.scale) - 1) / model.overlap
    _reweigh(state.weights, prediction.candidates, prediction.blend, _BLEND_RATE * push)
    if model.period > 1:
        weight, step = state.season_weight, push * prediction.excess / prediction.season
        weight += _SEASON_WEIGHT_RATE * clip(step, -2.0, 2.0) * weight * (1 - weight)
        state.season_weight = clip(weight, _LEAST_SEASON_WEIGHT, 1 - _LEAST_SEASON_WEIGHT)
        excess = _ratio(size, prediction.blend) - 1
        phase.excess = follow(phase.excess, excess, _PHASE_RATE, phase.visits + _FLAT_VISITS)


@kernel
def _follow(means: Floats, rates: Vector, value: float) -> None:
    """Move running means toward a value, but not toward an absurd one."""
    old = vector(means)
    believed = min(value, _ABSURD * means[_SLOW]) if means[_SLOW] > 0 else value
    put(means, old + rates * (believed - old))


@kernel
def freshened(model: Record, size: float, of_step: float) -> float:
    """Return the size of a total's error, brought up to date by that of its last step's."""
    state = model.scale
    state.step_size = follow(state.step_size, of_step, _RATES[_SLOW], model.age)
    return size + _FRESH_SHARE * (usual_size(state) * _ratio(of_step, state.step_size) - size)


@kernel
def observe(model: Record, prediction: Record, size: float, fresh: float) -> None:
    """Move the running means on, given an error's size with the season taken out."""
    state = model.scale
    rates, sizes, fast = (
        most(vector(state.rates), 1 / model.age),
        vector(state.sizes),
        state.sizes[_FAST],
    )
    put(state.sizes, sizes + rates * (size - sizes))
    state.sizes[_FAST] = follow(fast, fresh, _RATES[_FAST], model.age)
    _follow(state.bands, rates, _band(prediction))
    _follow(state.points, rates, abs(prediction.point))
    if prediction.blend > 0:
        _surge.observe(state.surge, fresh, prediction.blend, model.delay)
