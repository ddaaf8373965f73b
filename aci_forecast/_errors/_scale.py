"""The scale: the expected size of the next centred error.

It is a blend of running means, times a blend of seasonal factors. Both blends learn their weights
by exponentiated gradient on the Laplace likelihood.
"""

from aci_forecast._engine._arithmetic import clear, clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers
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
_FIRST_WEIGHTS = (0.2, 0.07, 0.1, 0.05, 0.25, 0.25, 0.08)  # Of the candidates.
_RATES = (0.0005, 0.008, 0.04, 0.25)  # Of the long-run, slow, medium and fast means.
_SEASONAL_WEIGHT = 0.2  # What all periods together start with. The rest is on no season at all.
_BLEND_RATE = 0.1  # How fast the candidates' weights move.
_SEASON_BLEND_RATE = 0.25  # How fast the periods' weights move.
_PHASE_RATE = 0.04  # Of the seasonal factors.
_FLAT_VISITS = 2  # A seasonal factor starts as if it had been 1 so many times.
_LARGEST_RATIO = 8.0  # No single error, band or forecast counts as more than so many usual ones.
_SMALLEST_CANDIDATE = 0.1  # As a share of the slow mean.
_ABSURD = 1000  # A band or forecast so many times its mean moves the mean no further.
_SHARE = 1e-4  # Of the weight is spread evenly at each step, so that no candidate dies.


def layout(periods: int, phases: int) -> tuple[Fields, Fields]:
    """Return the fields of the scale's state, and those that it adds to a prediction."""
    state = (
        *((name, "f8", (len(_RATES),)) for name in ("sizes", "bands", "points")),
        ("weights", "f8", (len(CANDIDATES),)),
        ("season_weights", "f8", (periods + 1,)),
        ("excess_by_phase", "f8", (phases,)),
    )
    prediction = (
        ("candidates", "f8", (len(CANDIDATES),)),
        ("factors", "f8", (periods + 1,)),
        *numbers("blend", "season", "scale"),
    )
    return state, prediction


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    for means in (state.sizes, state.bands, state.points):
        clear(means)
    clear(state.excess_by_phase)
    for k, weight in enumerate(_FIRST_WEIGHTS):
        state.weights[k] = weight
    periods = len(state.season_weights) - 1
    for p in range(periods):
        state.season_weights[p] = _SEASONAL_WEIGHT / periods
    state.season_weights[periods] = 1 - _SEASONAL_WEIGHT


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
def predict(state: Record, prediction: Record) -> None:
    """Set ``prediction.scale``, which is 0 while there has been no error."""
    candidates, factors = prediction.candidates, prediction.factors
    candidates[0] = state.sizes[0]
    for k in range(1, 4):
        candidates[k] = state.sizes[k] * _ratio(_band(prediction), state.bands[k])
        candidates[k + 3] = state.sizes[k] * _ratio(abs(prediction.point), state.points[k])
    blend = 0.0
    for k in range(len(candidates)):
        candidates[k] = max(candidates[k], _SMALLEST_CANDIDATE * usual_size(state))
        blend += state.weights[k] * candidates[k]
    season, factors[-1] = state.season_weights[-1], 1.0
    for p, phase in enumerate(prediction.phases):
        factors[p] = 1 + state.excess_by_phase[phase]
        season += state.season_weights[p] * factors[p]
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
def reweigh(model: Record, prediction: Record, size: float) -> None:
    """Judge the predicted scale by the size of the centred error that came."""
    state = model.scale
    push = (_ratio(size, prediction.scale) - 1) / model.overlap
    _reweigh(state.weights, prediction.candidates, prediction.blend, _BLEND_RATE * push)
    _reweigh(state.season_weights, prediction.factors, prediction.season, _SEASON_BLEND_RATE * push)
    excess = _ratio(size, prediction.blend) - 1
    for phase in prediction.phases:
        rate = max(_PHASE_RATE, 1 / (model.visits[phase] + _FLAT_VISITS))
        state.excess_by_phase[phase] += rate * (excess - state.excess_by_phase[phase])


@kernel
def _follow(means: Floats, k: int, rate: float, value: float) -> None:
    """Move a running mean toward a value, but not toward an absurd one."""
    means[k] += rate * ((min(value, _ABSURD * means[k]) if means[k] > 0 else value) - means[k])


@kernel
def observe(model: Record, prediction: Record, size: float) -> None:
    """Move the running means on, given an error's size with the season taken out."""
    state = model.scale
    for k, slowest in enumerate(_RATES):
        rate = max(slowest, 1 / model.age)
        state.sizes[k] += rate * (size - state.sizes[k])
        _follow(state.bands, k, rate, _band(prediction))
        _follow(state.points, k, rate, abs(prediction.point))
