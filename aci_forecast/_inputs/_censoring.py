"""Observations that are only a lower limit, and the values that are learnt in their place.

Each is replaced by a quantile of what its series' past expects above the limit. The levels of those
quantiles are spread evenly, so the values have the spread of the truth, where its mean would
narrow the intervals. They teach the next estimate in turn, as in stochastic EM (Celeux and Diebolt
1985). Nothing here is random or looks ahead, so a stream and a batch agree.
"""

import math
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._inputs._options import Options
from aci_forecast._kernels._jit import Loop, kernel
from aci_forecast._types import Floats, Ints

# A series' state is a row of numbers. The first four are of its errors around the forecast, and the
# next four of those around its own mean, for the times without a forecast.
_COUNT, _BIAS, _VARIANCE, _LEVEL = range(4)
_WITHOUT_FORECAST = 4
_SEEN, _CENSORED, _TURN, _LOWEST, _HIGHEST = range(8, 13)
_IDLE = 13  # How many limits in a row were too low to say anything, as an empty shelf's is.
WIDTH = 14

#: Beyond this share of censored observations, the estimates outweigh the data.
MOSTLY = 0.6

_TINY = 1e-150  # A running mean of zeros decays without end. Below this it counts as 0.
_BIAS_RATE, _RATE = 0.1, 0.04
_GOLDEN, _SILVER = (math.sqrt(5) - 1) / 2, math.sqrt(2) - 1  # Their multiples spread most evenly.
_LOGISTIC = math.sqrt(3) / math.pi  # Its scale over its standard deviation.
_FEW = 10.0  # Counts with a lower mean follow a negative binomial.
_TELLING = 2.2  # Standard deviations. A limit further below the centre says nothing.
# The longer a count goes unseen, the less its low mean is believed. Else a shop that has stopped
# stocking a product would never learn that it sells.
_DOUBT = 0.02
_FIRST_SHARE = 0.03  # The standard deviation of a series that has never changed, over its level.
_ROOM = 3.0  # No estimate lies further above what was seen than so many times the range of that.
_OUTLIER = 6.0  # Standard deviations, beyond which an error teaches no more.


def flags(values: Any) -> Any:
    """Return ``censored`` as booleans. A missing flag is False."""
    numbers = _checks.floats("censored", values)
    if (wrong := (numbers != 0) & (numbers != 1) & ~np.isnan(numbers)).any():
        raise ValueError(
            f"censored must be True or False, got {_checks.first_where(numbers, wrong)}."
        )
    return numbers == 1


def nearest(forecast: Floats) -> Floats:
    """Return the latest forecast of each time, from ``(series, time of issue, step)`` ones."""
    found = forecast[..., 0].copy()
    for step in range(1, min(forecast.shape[1:])):
        np.copyto(found[:, step:], forecast[:, :-step, step], where=np.isnan(found[:, step:]))
    return found


def imputed(
    options: Options, y: Floats, forecast: Floats, censored: Any, series: Ints, state: Floats
) -> Floats:
    """Return values with the censored ones replaced, and update the ``(series, WIDTH)`` state.

    The other arrays broadcast to ``y``, and each series' values come in the order of time.
    """
    found = np.array(y, order="C")
    flat = (np.broadcast_to(a, y.shape).flatten() for a in (forecast, censored, series))
    top = options.finite_limits[1]
    _IMPUTE.run(_SECONDS * y.size, found.reshape(-1), *flat, state, options.counts, top)
    return found


def imputed_rows(options: Options, y: Floats, forecast: Floats, censored: Any) -> tuple[Any, Any]:
    """Do so for ``(series, time)`` arrays from their start. Also return the state after them."""
    state = np.zeros((len(y), WIDTH))
    return imputed(options, y, forecast, censored, np.arange(len(y))[:, None], state), state


def warn_if_mostly_censored(state: Floats) -> None:
    """Warn of series whose upper bounds are guesses. No method can see beyond their limits."""
    seen = state[:, _SEEN]
    if count := np.count_nonzero((seen >= 2 * _FEW) & (state[:, _CENSORED] > MOSTLY * seen)):
        _checks.warn(
            f"In {count:,} of {len(state):,} series, over {MOSTLY:.0%} of the observations are "
            "censored. Their upper bounds rest on estimates of what was never seen, and may be too "
            "low. Stock more for a while, so that more periods show their whole demand."
        )


@kernel
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def _follow(mean: float, value: float, rate: float, count: float) -> float:
    """Return a running mean after its ``count``-th value. It moves by at least ``rate``."""
    return mean + (rate if rate * count >= 1 else 1 / count) * (value - mean)


@kernel
def _logistic_above(limit: float, centre: float, deviation: float, level: float) -> float:
    scale = _LOGISTIC * deviation
    z = (limit - centre) / scale
    odds = math.exp(-abs(z))
    if z > 0:
        return limit + scale * math.log((1 + level * odds) / (1 - level))
    return centre + scale * math.log((odds + level) / (1 - level))


@kernel
def _count_above(limit: float, mean: float, variance: float, level: float) -> float:
    """Return a quantile of a negative binomial from a limit on, by the ratios of its terms."""
    excess = _clip(1 - mean / variance, 0.0, 0.98)
    total, wanted, count = 0.0, math.inf, limit
    for _ in range(2):  # The first pass finds the sum, and the second the quantile.
        total, term, count = 1.0, 1.0, limit
        while total < wanted and term > 1e-5 * total:
            term *= (mean * (1 - excess) + excess * count) / (count + 1)
            total, count = total + term, count + 1
        wanted = level * total
    return count


@kernel
def _expected(own: Floats, limit: float, forecast: float, counts: bool) -> tuple[float, float]:
    """Return the centre and the variance of a value, as they were before its limit was known."""
    at, centre = _WITHOUT_FORECAST, own[_WITHOUT_FORECAST + _BIAS]
    has_mean = own[_WITHOUT_FORECAST + _COUNT] > 0
    # A forecaster that is fed with sales falls while the shelf is empty, and is then not believed.
    if not (math.isnan(forecast) or (has_mean and own[_IDLE] and forecast + own[_BIAS] < centre)):
        at, centre = 0 if own[_COUNT] > 2 else at, forecast + own[_BIAS]
    elif not has_mean:
        centre = limit
    centre, variance = centre + _DOUBT * own[_IDLE] * (counts and limit == 0), own[at + _VARIANCE]
    if own[_LOWEST] == own[_HIGHEST] and not forecast > limit:  # Only the level gives a unit.
        variance = max(variance, (_FIRST_SHARE * limit) ** 2)
    if own[at + _COUNT] <= 2:
        variance = max(variance, max(limit - centre, 0.0) ** 2, centre * counts)
    elif own[_LOWEST] >= 0 and own[at + _LEVEL] > _TINY:  # It grows with the level.
        variance *= min(max(centre, limit) / own[at + _LEVEL], _OUTLIER)
    return centre, variance


@kernel
def _above(
    own: Floats, limit: float, forecast: float, centre: float, variance: float, counts: bool
) -> float:
    level = _clip((own[_TURN] + 0.5) % 1, 0.005, 0.995)
    if not counts:
        value = _logistic_above(limit, centre, math.sqrt(variance) + _TINY, level)
    elif centre < _FEW:
        mean = max(centre, 1 / (own[_SEEN] + 1))
        value = _count_above(limit, mean, max(variance, mean), level)
    else:
        value = np.floor(
            _logistic_above(limit - 0.5, centre, math.sqrt(variance) + _TINY, level) + 0.5
        )
    # A series that stays censored has nothing else to stop its estimates from rising for ever.
    top = max(own[_HIGHEST], forecast if forecast > limit else limit)
    top += _ROOM * max(top - own[_LOWEST], abs(top) / 2, 3.0 * counts)
    return min(value, np.ceil(top) if counts else top)


def _impute(
    y: Floats,
    forecast: Floats,
    censored: Any,
    series: Ints,
    state: Floats,
    counts: bool,
    top: float,
) -> None:
    for i in range(len(y)):
        if math.isnan(y[i]):
            continue
        own, value, has_forecast = state[series[i]], y[i], not math.isnan(forecast[i])
        own[_LOWEST] = min(own[_LOWEST], value) if own[_SEEN] else value
        own[_HIGHEST] = max(own[_HIGHEST], value) if own[_SEEN] else value
        own[_SEEN], own[_CENSORED] = own[_SEEN] + 1, own[_CENSORED] + censored[i]
        # Until its first limit a series turns too, so that a pool's first levels differ.
        own[_TURN] = (own[_TURN] + (_GOLDEN if censored[i] else _SILVER * (not own[_CENSORED]))) % 1
        if censored[i]:
            centre, variance = _expected(own, value, forecast[i], counts)
            y[i] = max(min(_above(own, value, forecast[i], centre, variance, counts), top), value)
            is_floor = value == 0 == own[_LOWEST]
            if is_floor or centre - value > _TELLING * math.sqrt(variance):
                own[_IDLE] += 1
                continue
        own[_IDLE], value = 0.0, y[i]
        if has_forecast:
            _learn(own[:_WITHOUT_FORECAST], value - forecast[i], value, 2.0)
        _learn(own[_WITHOUT_FORECAST:_SEEN], value, value, 0.0)


@kernel
def _learn(own: Floats, error: float, value: float, trust: float) -> None:
    """Follow an error's mean, as if so many errors of 0 had come first, and its variance."""
    own[_COUNT] += 1
    count, surprise = own[_COUNT], error - own[_BIAS]
    if count > 1 / _BIAS_RATE and own[_VARIANCE] > _TINY:
        reach = _OUTLIER * math.sqrt(own[_VARIANCE])
        surprise = _clip(surprise, -reach, reach)
    if count + trust > 1:
        own[_VARIANCE] = _follow(own[_VARIANCE], surprise * surprise, _RATE, count - (trust == 0))
    own[_BIAS] += surprise * max(_BIAS_RATE, 1 / (count + trust))
    own[_LEVEL] = _follow(own[_LEVEL], abs(value), _RATE, count)


_IMPUTE = Loop(_impute)
_SECONDS = 1e-5  # About what plain Python takes for a value.
