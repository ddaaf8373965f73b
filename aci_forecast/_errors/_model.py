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
_DOUBT = 2.0  # A scale from n errors is inflated by sqrt(step) / (n + this).
_SHAPE_OVERLAP = 0.7
_INFLATION = 0.5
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
        ("shape", record_type(_shape.STATE)),
        ("effects", record_type(_effects.STATE)),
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
    """Return the period whose phases a step should keep: y's short season, or its sizes'."""
    period = settings.periods[history.seasons.short or history.size_season]
    return period if period <= settings.longest_short else 1


@kernel
def _forget_phases(model: Record, own_phases: Any) -> None:
    for i in range(model.period):
        own_phases[i].visits = own_phases[i].error = own_phases[i].excess = 0.0
    model.phased = 0


@kernel
def _consult_history(settings: Record, lane: Lane) -> None:
    """Note in a prediction what y's own past says of its time."""
    history, phases, prediction = lane.history, lane.phases, lane.prediction
    x, time = prediction.x, prediction.time
    _seasons.other_forecasts(settings, history, phases, time, prediction.anchor, x)
    per_spread = (settings.has_unit and history.count > 0) / prediction.spread
    for i in range(_seasons.FORECASTS):
        x[i] *= per_spread


@kernel
def predict(settings: Record, lane: Lane, covariates: Floats, outlook: Record) -> None:
    """Fill in a prediction whose forecast is noted, and the outlook."""
    model, prediction = lane.model, lane.prediction
    if model.overlap == 0:
        model.overlap, model.period = math.sqrt(model.delay), 1
        _scale.reset(model.scale)
    prediction.restarts, prediction.period = model.restarts, _own_period(settings, lane.history)
    prediction.phase = prediction.time % model.period
    phase = lane.own_phases[prediction.phase]
    _consult_history(settings, lane)
    _scale.predict(model.scale, phase, prediction)
    _centre.predict(model, phase, prediction, _totals.step_share(settings, prediction))
    prediction.centre = prediction.step_centre
    if _totals.is_by_step(settings):
        prediction.centre = _totals.add_centre(settings, lane.history, prediction)
    prediction.effect, prediction.effect_factor = 0.0, 1.0
    if len(covariates):
        _effects.predict(model, lane.effects, lane.noted, covariates, prediction)
    inflation = 1 + _INFLATION * model.overlap / (model.age + _DOUBT)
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
    if prediction.period != model.period:
        _forget_phases(model, lane.own_phases)
        model.period = prediction.period
    phase = lane.own_phases[prediction.time % model.period]
    model.count += 1
    model.age += 1
    model.phased += 1
    phase.visits += 1
    _effects.observe(lane.effects, lane.noted)

    size, limit, share = abs(error), math.inf, _totals.step_share(settings, prediction)
    of_step = (y - prediction.anchor) / prediction.spread if _totals.is_by_step(settings) else error
    judged = prediction.restarts == model.restarts and prediction.scale > _SMALLEST_SCALE
    if judged:
        limit = _TYPO * max(prediction.blend, prediction.scale)
        cap, explained = _REGRESSION_CAP * limit, prediction.effect * prediction.scale
        residual = (error - prediction.centre - explained) / prediction.effect_factor
        size = abs(residual)
        _scale.reweigh(model, phase, prediction, size)
        _centre.regress(model, prediction, clip(of_step - share * explained, -cap, cap), share)
        if lane.noted.size:
            left = clip(error - prediction.centre, -cap, cap) / prediction.scale
            _effects.learn(model, lane.effects, lane.noted, prediction, left)
        if not outlook.dormant:
            _shape.observe(
                model.shape,
                residual / prediction.scale,
                1 / (1 + _SHAPE_OVERLAP * (model.delay - 1)),
            )
        size /= prediction.season
    _scale.observe(
        model,
        prediction,
        min(size, max(limit, model.last_size)),
        abs(of_step - prediction.step_centre) if _totals.is_by_step(settings) else -1.0,
        judged,
    )
    # A large error that follows a like one is no typo.
    limit = max(share * limit, 2 * abs(model.centre.error))
    _centre.observe(model, phase, clip(of_step, -limit, limit))
    model.last_size = size
