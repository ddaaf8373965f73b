"""Auto's scale: the expected size of the next centred error.

It is a blend of running means, times a blend of seasonal factors. Both blends learn their weights
by exponentiated gradient on the Laplace likelihood.
"""

from aci_forecast._engine._jit import kernel
from aci_forecast._errors._centre import clear, clip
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
_PRIOR = (0.2, 0.07, 0.1, 0.05, 0.25, 0.25, 0.08)
_RATES = (0.0005, 0.008, 0.04, 0.25)
_LARGEST_RATIO = 8.0
_SHARE = 1e-4  # Of the weight is spread evenly at each step, so that no candidate dies.


def layout(periods: int, slots: int) -> tuple[Fields, Fields]:
    """Return the fields that the scale adds to the state and to the memo."""
    state = (
        *((name, "f8", (len(_RATES),)) for name in ("sizes", "bands", "levels")),
        ("weights", "f8", (len(CANDIDATES),)),
        ("season_weights", "f8", (periods + 1,)),
        ("excess_by_slot", "f8", (slots,)),
    )
    memo = (
        ("candidates", "f8", (len(CANDIDATES),)),
        ("factors", "f8", (periods + 1,)),
        *((name, "f8") for name in ("blend", "season", "scale")),
    )
    return state, memo


@kernel
def reset(state: Record) -> None:
    """Forget everything."""
    for means in (state.sizes, state.bands, state.levels):
        clear(means)
    clear(state.excess_by_slot)
    for k, weight in enumerate(_PRIOR):
        state.weights[k] = weight
    periods = len(state.season_weights) - 1
    for p in range(periods):
        state.season_weights[p] = 0.2 / periods
    state.season_weights[periods] = 0.8  # No season at all.


@kernel
def usual_size(state: Record) -> float:
    """Return the slow mean of the errors' size."""
    return state.sizes[1]


@kernel
def _band(memo: Record) -> float:
    return abs(memo.own_below + memo.own_above)


@kernel
def _ratio(value: float, mean: float) -> float:
    return min(value / mean, _LARGEST_RATIO) if mean > 0 else 1.0


@kernel
def predict(state: Record, memo: Record) -> None:
    """Set ``memo.scale``, which is 0 while there has been no error."""
    candidates, factors = memo.candidates, memo.factors
    candidates[0] = state.sizes[0]
    for k in range(1, 4):
        candidates[k] = state.sizes[k] * _ratio(_band(memo), state.bands[k])
        candidates[k + 3] = state.sizes[k] * _ratio(abs(memo.level), state.levels[k])
    blend = 0.0
    for k in range(len(candidates)):
        candidates[k] = max(candidates[k], 0.1 * usual_size(state))
        memo.weights[k] = state.weights[k]
        blend += state.weights[k] * candidates[k]
    season, factors[-1] = state.season_weights[-1], 1.0
    for p, slot in enumerate(memo.slots):
        factors[p] = 1 + state.excess_by_slot[slot]
        season += state.season_weights[p] * factors[p]
    memo.blend, memo.season, memo.scale = blend, season, blend * season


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
def reweigh(state: Record, memo: Record, size: float) -> None:
    """Judge the issued scale by the size of the centred error that came."""
    push = (_ratio(size, memo.scale) - 1) / state.overlap
    _reweigh(state.weights, memo.candidates, memo.blend, 0.1 * push)
    _reweigh(state.season_weights, memo.factors, memo.season, 0.25 * push)
    excess = _ratio(size, memo.blend) - 1
    for slot in memo.slots:
        rate = max(0.04, 1 / (state.visits[slot] + 2))
        state.excess_by_slot[slot] += rate * (excess - state.excess_by_slot[slot])


@kernel
def _follow(means: Floats, k: int, rate: float, value: float) -> None:
    """Move a running mean toward a value, but not toward an absurd one."""
    means[k] += rate * ((min(value, 1000 * means[k]) if means[k] > 0 else value) - means[k])


@kernel
def observe(state: Record, memo: Record, size: float) -> None:
    """Move the running means on, given an error's size with the season taken out."""
    for k, slowest in enumerate(_RATES):
        rate = max(slowest, 1 / state.age)
        state.sizes[k] += rate * (size - state.sizes[k])
        _follow(state.bands, k, rate, _band(memo))
        _follow(state.levels, k, rate, abs(memo.level))
