"""The prior: the centre and size of a forecast's error, guessed from the series' history alone."""

import math
from typing import Any

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._errors._history import size_factor
from aci_forecast._errors._periods import phase_of
from aci_forecast._types import Record

#: With so many values or errors that show no change at all, an interval of no width is earned.
PROOF_OF_CALM = 20

_LEAST_SHARE = 0.05  # Added to each measure of change, in usual changes, before its logarithm.
_LEAST_DRIFT = 0.3  # The same for the drift, which is often near 0 by chance.
_LARGEST_LEVEL = 100.0  # A level of more usual changes than this says no more.
_LARGEST_RISE = 3.0  # Errors follow the forecast's level up or down by at most this factor.
_FASTEST_GROWTH = 1.1  # The largest power of the step with which errors grow.
_NOISE = -0.25  # The persistence of independent values.
_STEADY = 20.0  # So many changes show half of a series' steadiness.
_USUAL_RADIUS = 2.0  # In sizes, at a level of about 90%.
_LARGEST_LEAN = 0.6  # In such radii: how far an interval's middle may lie from the forecast.
_FAR = 4.0  # In sizes: a forecast this far from a naive one is far from it.
_BLIND_SHARE = 0.5  # Of the level: the size guessed from values that have not changed yet.


@kernel
def _log_share(value: float, unit: float) -> float:
    return math.log(value / unit + _LEAST_SHARE)


@kernel
def _sign(settings: Record, history: Record) -> float:
    """Return the side of 0 that y has kept to, if any. Such a series moves with its level."""
    if settings.logarithmic:
        return 0.0
    return 1.0 if history.lowest >= 0 else -1.0 if history.highest <= 0 else 0.0


@kernel
def summarise(settings: Record, history: Record) -> None:
    """Work out the size of an error one step ahead, and the powers by which it grows."""
    c, p = settings.prior, history.season
    history.summarised = history.count
    unit = (history.change[p] + history.smooth_error[p]) / 2
    if not unit > 0:
        history.size = 0.0
        return
    change, jitter = _log_share(history.change[p], unit), _log_share(history.jitter[p], unit)
    level = (1.0 if settings.logarithmic else abs(_sign(settings, history) * history.mean)) / unit
    persistence = _log_share(history.profile_error[p], unit) - change
    # Noise about a fixed profile, as far as the changes seen can show that.
    steadiness = clip(persistence / _NOISE, 0.0, 1.0)
    history.steadiness = steadiness = (
        steadiness * history.changes[p] / (history.changes[p] + _STEADY)
    )
    log_size = (
        c.size
        + c.recent_change * _log_share(history.recent_change[p], unit)
        + c.change * change
        + c.jitter * jitter
        + c.wobble * _log_share(history.wobble[p], unit)
        + c.drift * math.log(abs(history.drift[p]) / unit + _LEAST_DRIFT)
        + (c.level + c.young_level / history.changes[p]) * math.log(clip(level, 1, _LARGEST_LEVEL))
        + c.youth / history.changes[p]
        + c.steady * steadiness
    )
    history.size = unit * math.exp(log_size)
    history.growth = c.seasonal_growth * (p > 0) + c.jitter_growth * (jitter - change)
    history.seasonal_growth = (
        c.growth + c.persistent_growth * persistence + c.steady_growth * steadiness
    )


@kernel
def _guess_blind(
    settings: Record, history: Record, step: int, anchor: float, guess: Record
) -> None:
    """Guess from values that have never changed. Their level is the only unit there is."""
    level = 1.0 if settings.logarithmic else max(abs(anchor), abs(history.last))
    doubt = max(1 - history.count / PROOF_OF_CALM, 0.0) / (history.count + 1)
    guess.size = _BLIND_SHARE * level * doubt * math.sqrt(step) + abs(anchor - history.last) / 2
    guess.tail = settings.prior.tail + settings.prior.young_tail


@kernel
def _allow_for_a_right_forecast(guess: Record) -> None:
    """Keep some width on both sides of the forecast, which may know better than the history."""
    radius = _USUAL_RADIUS * guess.size
    middle = guess.centre + guess.skew * radius
    if abs(middle) > _LARGEST_LEAN * radius:
        # The far side stays where it was.
        radius = (radius + abs(middle)) / (1 + _LARGEST_LEAN)
        guess.size = radius / _USUAL_RADIUS
        guess.centre = (math.copysign(_LARGEST_LEAN, middle) - guess.skew) * radius


@kernel
def guess_error(
    settings: Record, history: Record, phases: Any, step: int, time: int, anchor: float
) -> None:
    """Guess the error of ``anchor``, a forecast of ``time`` in the unit of the history."""
    guess = history.guess
    guess.centre = guess.size = guess.skew = guess.tail = guess.reliability = 0.0
    guess.phase_factor = size_factor(settings, history, phases, time)
    if history.count == 0 or not settings.has_unit:
        return
    if history.summarised != history.count:
        summarise(settings, history)
    if history.size == 0:
        _guess_blind(settings, history, step, anchor, guess)
        return
    c, p, sign = settings.prior, history.season, _sign(settings, history)
    periods, changes = step / settings.periods[p], history.changes[p]
    phase = phase_of(settings, phases, p, time)
    profile, repeated = (phase.profile, phase.value) if phase.visits else (anchor, anchor)

    # A drift that the changes' own wobble could explain counts for less.
    signal, noise = (
        abs(history.slow_drift[p]),
        history.wobble[p] * c.drift_doubt / math.sqrt(changes),
    )
    drift = history.slow_drift[p] * (signal / (signal + noise) if signal else 0.0)
    guess.reliability = changes / (changes + 1)
    guess.centre = guess.reliability * (
        c.to_profile * (profile - anchor)
        + c.to_offset * history.offset[p]
        + c.to_drift * drift * periods
    )

    log_step = math.log(step)
    log_periods = math.log(periods) if periods > 1 else 0.0
    growth = history.growth * log_step + history.seasonal_growth * log_periods
    growth = clip(growth, 0.0, _FASTEST_GROWTH * log_step)
    if sign and history.mean:
        rise = clip(abs(anchor / history.mean), 1 / _LARGEST_RISE, _LARGEST_RISE)
        # Sizes that follow the season already explain part of the rise.
        growth += c.rise * math.log(rise) * (1 - history.phase_weight)
    gap = abs(repeated + history.drift[p] * math.ceil(periods) - anchor)
    size = history.size * math.exp(growth) * guess.phase_factor
    far = max(gap - _FAR * size, 0.0)
    guess.size = size + c.gap * gap + c.far_gap * far
    guess.skew = sign * c.skew * guess.size / (guess.size + abs(anchor))
    _allow_for_a_right_forecast(guess)
    guess.tail = c.tail + c.young_tail / math.sqrt(changes) + c.steady_tail * history.steadiness


@kernel
def room_below(settings: Record, history: Record, anchor: float) -> float:
    """Return how far below a forecast y can lie: down to 0, if it has been there and no lower."""
    rests_on_zero = history.count > 0 and history.lowest == 0
    return anchor if rests_on_zero and settings.has_zero and anchor >= 0 else math.inf
