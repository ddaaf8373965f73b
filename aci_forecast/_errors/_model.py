"""A step's own error model: where its next error will lie, and how large it will be.

It knows no coverage level, so it runs once for all of them. A *model* is what one lane and group
has learnt. A *prediction* is what it said of one forecast, and needs back with the error.
"""

import math
from typing import Any, NamedTuple

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._errors import _centre, _effects, _scale, _seasons, _shape, _totals
from aci_forecast._types import Floats, Record

_TYPO = 14.0  # An error of so many scales is not believed until the next one confirms it.
_REGRESSION_CAP = 1e6  # In typos. It only keeps the regression's sums finite.
_SMALLEST_SCALE = 1e-300  # Its reciprocal must be finite.
_DOUBT = 0.5  # A scale from n errors is inflated by this times sqrt(step) / (n + 2).
_TOTAL_MARGIN = 0.165  # A total's errors come in long runs: times the log of the step is added.
_STRAYING = 0.3  # The share of its reach on one side of 0 that y may go to on the other.
_CLEAR_SEASON = 0.08  # With this gain, y's season goes before that of its changes' size.
_AGE_WHEN_OUTGROWN = 10  # Means that the errors have outgrown count as so many errors.
_TINY = 20  # An error is tiny if it is so many times smaller than usual.
_TINY_COUNTS = 4  # A tiny error counts as so many zeros, whose runs are normal in sparse counts.
_DORMANT = 20  # After so many zeros in a row, more of them are no reason to narrow.
_RESTART = 200  # After so many, what was learnt no longer applies.

MODEL = record_type(
    (
        ("delay", "i8"),
        ("overlap", "f8"),  # Errors further ahead overlap: so many say as much as one.
        ("count", "i8"),
        ("age", "i8"),  # Errors since the last restart.
        ("restarts", "i8"),
        ("quiet", "i8"),  # The present run of tiny errors.
        ("zeros", "i8"),  # The present run of exact forecasts among those of 0.
        ("period", "i8"),  # That of its own phases,
        ("phased", "i8"),  # and the errors since it took that up.
        ("last_size", "f8"),
        ("centre", _centre.STATE),
        ("scale", _scale.STATE),
        ("shape", _shape.STATE),
        ("effects", _effects.STATE),
    )
)
PREDICTION = record_type(
    (
        ("group", "i8"),
        *numbers("point", "point_below", "point_above", "anchor", "spread", "centre"),
        *((name, "i8") for name in ("time", "period", "phase", "restarts")),
        ("step", "i8"),  # This and the next line are the prior's.
        *numbers("level", "errors", "growth", "expected", "reliability", "phase_factor"),
        *_centre.PREDICTION,
        *_scale.PREDICTION,
        *_effects.PREDICTION,
    )
)


class Lane(NamedTuple):
    """All that has been learnt for one forecast, and where it is pending."""

    history: Record
    phases: Any
    model: Record
    own_phases: Any
    effects: Floats
    prediction: Record
    noted: Floats  # Its covariates.


@kernel
def _own_period(settings: Record, history: Record) -> int:
    """Return the period whose phases a step should keep: y's own, or that of its changes' size."""
    short = history.seasons.short
    is_clear = short > 0 and history.seasons.gain[short] > _CLEAR_SEASON
    return settings.periods[short if is_clear else history.size_season or short]


@kernel
def _has_level(history: Record) -> bool:
    """Tell whether y keeps mostly to one side of 0. If not, its distance from 0 says nothing."""
    below, above = -history.lowest, history.highest
    return min(below, above) <= _STRAYING * max(below, above)


@kernel
def _forget_phases(model: Record, own_phases: Any) -> None:
    for i in range(model.period):
        own_phases[i].visits = own_phases[i].error = own_phases[i].excess = 0.0
    model.phased = 0


@kernel
def predict(settings: Record, lane: Lane, covariates: Floats, outlook: Record) -> None:
    """Fill in a prediction whose forecast is noted, and the outlook."""
    history, model, prediction, time = (
        lane.history,
        lane.model,
        lane.prediction,
        lane.prediction.time,
    )
    if model.overlap == 0:
        model.overlap, model.period = math.sqrt(model.delay), 1
        _scale.reset(model.scale)
        _shape.reset(model.shape)
    prediction.restarts, prediction.period = model.restarts, _own_period(settings, history)
    prediction.phase = time % model.period
    phase = lane.own_phases[prediction.phase]
    _scale.predict(model.scale, phase, prediction, _has_level(history))
    others = _seasons.other_forecasts(settings, history, lane.phases, time, prediction.anchor)
    weight = (settings.has_unit and history.count > 0) / prediction.spread
    share = _totals.step_share(settings, prediction)
    _centre.predict(model, phase, prediction, others, weight, share)
    prediction.centre = prediction.step_centre
    if _totals.is_by_step(settings):
        prediction.centre = _totals.add_centre(settings, history, prediction)
    prediction.effect, prediction.effect_factor = 0.0, 1.0
    if len(covariates):
        _effects.predict(model, lane.effects, lane.noted, covariates, prediction)
    inflation = 1 + _DOUBT * model.overlap / (model.age + 2)
    if settings.total:
        inflation += _TOTAL_MARGIN * math.log(model.delay)
    outlook.centre = prediction.centre + prediction.effect * prediction.scale
    outlook.scale = inflation * prediction.scale * prediction.effect_factor
    _shape.predict(model.shape, outlook.scale, outlook)


@kernel
def _restart_if_quiet(model: Record, own_phases: Any, error: float) -> None:
    """Start afresh once errors have long been tiny, as after a burst of typos or a new regime."""
    if abs(error) >= _scale.usual_size(model.scale) / _TINY:
        model.quiet = 0
        return
    model.quiet += 1 if error == 0 else _TINY_COUNTS
    if model.quiet >= _RESTART:
        model.quiet = model.age = 0
        model.restarts += 1
        _forget_phases(model, own_phases)
        _centre.reset(model.centre)
        _scale.reset(model.scale)
        _shape.reset(model.shape)


@kernel
def _is_dormant(settings: Record, lane: Lane, error: float) -> bool:
    """Tell an outcome that was never in doubt, such as no sunshine at night."""
    model, prediction, seasons = lane.model, lane.prediction, lane.history.seasons
    expected = False
    if prediction.anchor == 0 and prediction.point == 0:
        model.zeros = model.zeros + 1 if error == 0 else 0
        expected = _seasons.is_rule(model.zeros, seasons)
    idle = seasons.idle > 0 and (model.delay == 1 or not settings.total)
    return idle or expected or (error == 0 and model.quiet >= _DORMANT)


@kernel
def learn(settings: Record, lane: Lane, error: float, y: float, outlook: Record) -> None:
    """Learn from the error that followed a prediction. ``y`` is in the unit of the history."""
    model, prediction = lane.model, lane.prediction
    outlook.dormant = _is_dormant(settings, lane, error)
    _restart_if_quiet(model, lane.own_phases, error)
    if _scale.is_outgrown(model.scale):
        model.age = _AGE_WHEN_OUTGROWN
        _scale.catch_up(model.scale)
        _shape.reset(model.shape)
    if prediction.period != model.period:
        _forget_phases(model, lane.own_phases)
        model.period = prediction.period
    phase = lane.own_phases[prediction.time % model.period]
    model.count += 1
    model.age += 1
    model.phased += 1
    phase.visits += 1

    by_step, share = _totals.is_by_step(settings), _totals.step_share(settings, prediction)
    of_step = (y - prediction.anchor) / prediction.spread if by_step else error
    size, limit = abs(error), math.inf
    if lane.noted.size:
        _effects.observe(lane.effects, lane.noted)
    if prediction.restarts == model.restarts and prediction.scale > _SMALLEST_SCALE:
        limit = _TYPO * max(prediction.blend, prediction.scale)
        cap, explained = _REGRESSION_CAP * limit, prediction.effect * prediction.scale
        residual = (error - prediction.centre - explained) / prediction.effect_factor
        _scale.reweigh(model, phase, prediction, abs(residual))
        _centre.regress(model, prediction, clip(of_step - share * explained, -cap, cap), share)
        if lane.noted.size:
            left = clip(error - prediction.centre, -cap, cap)
            _effects.learn(model, lane.effects, lane.noted, prediction, left)
        if not outlook.dormant:
            _shape.observe(model, residual / prediction.scale)
        size = abs(residual) / prediction.season

    # An error beyond the limit is taken for a typo, unless the one before it was as large.
    believed = fresh = min(size, max(limit, model.last_size))
    if by_step:
        fresh = _scale.freshened(model, believed, abs(of_step - prediction.step_centre))
    _scale.observe(model, prediction, believed, fresh)
    limit = max(share * limit, 2 * abs(model.centre.error))
    _centre.observe(model, phase, clip(of_step, -limit, limit))
    model.last_size = size
