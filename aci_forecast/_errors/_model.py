"""A step's own error model: where its next error will lie, and how large it will be.

It knows no coverage level, so it runs once for all of them. A *model* is what one lane and group
has learnt. A *prediction* is what it said of one forecast, and needs back with the error.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from aci_forecast._engine._arithmetic import clear, clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._errors import _centre, _history, _scale, _shape
from aci_forecast._errors._history import MORE_PERIODS
from aci_forecast._types import Record

#: Weeks of days, years of months, days of hours and of half hours, and years of weeks.
USUAL_PERIODS = (7, 12, 24, 48, 52)

_TYPO = 14.0  # An error of so many scales is not believed until the next one confirms it.
_REGRESSION_CAP = 1e6  # In typos. It only keeps the regression's sums finite.
_SMALLEST_SCALE = 1e-300  # Its reciprocal must be finite.
_DOUBT = 2  # A scale from n errors is inflated by sqrt(step) / (n + this).
_SETTLING = 10.0  # The shape half ignores this error, whose scale rested on few before it.
_TINY = 20  # An error is tiny if it is so many times smaller than usual.
_TINY_COUNTS = 4  # A tiny error counts as so many zeros, whose runs are normal in sparse counts.
_DORMANT = 20  # After so many zeros in a row, more of them are no reason to narrow.
_RESTART = 200  # After so many, what was learnt no longer applies.


@cache
def layout(periods: tuple[int, ...]) -> tuple[np.dtype[Any], ...]:
    """Return the types of the records of a history, a model and a prediction."""
    if not periods:
        return (record_type((("delay", "i8"), ("group", "i8"))),) * 3
    # One entry per phase of each period. Rounding up lets similar periods share compiled code.
    phases = sum(periods) if periods == USUAL_PERIODS else 1 << sum(periods).bit_length()
    centre_state, centre_prediction = _centre.layout(len(periods), phases)
    scale_state, scale_prediction = _scale.layout(len(periods), phases)
    model = (
        ("delay", "i8"),
        ("overlap", "f8"),  # Errors further ahead overlap: so many say as much as one.
        ("count", "i8"),
        ("age", "i8"),  # Errors since the last restart.
        ("restarts", "i8"),
        ("quiet", "i8"),  # The present run of tiny errors.
        ("last_size", "f8"),
        ("visits", "f8", (phases,)),
        ("centre", record_type(centre_state)),
        ("scale", record_type(scale_state)),
        ("shape", record_type(_shape.STATE)),
    )
    prediction = (
        ("group", "i8"),
        *numbers("point", "point_below", "point_above"),
        *(("step", "i8"), ("time", "i8")),  # These and the next two lines are the prior's.
        *numbers("anchor", "spread", "level", "errors", "growth"),
        *numbers("expected", "reliability", "phase_factor"),
        ("restarts", "i8"),
        ("phases", "i8", (len(periods),)),
        *centre_prediction,
        *scale_prediction,
    )
    history = _history.layout(len(periods) + len(MORE_PERIODS), phases + sum(MORE_PERIODS))
    return record_type(history), record_type(model), record_type(prediction)


@kernel
def predict(
    settings: Record, model: Record, prediction: Record, time: int, outlook: Record
) -> None:
    """Fill in a prediction whose forecast is noted, and the outlook."""
    if model.overlap == 0:
        model.overlap = math.sqrt(model.delay)
        _scale.reset(model.scale)
    first_phase = 0
    for p, period in enumerate(settings.periods):
        prediction.phases[p] = first_phase + time % period
        first_phase += period
    prediction.restarts = model.restarts
    _scale.predict(model.scale, prediction)
    _centre.predict(model, prediction)
    outlook.centre, outlook.scale = prediction.centre, prediction.scale
    inflation = 1 + model.overlap / (model.age + _DOUBT)
    _shape.predict(model.shape, inflation * prediction.scale, outlook)
    outlook.scale *= inflation


@kernel
def _restart_if_quiet(model: Record, error: float) -> None:
    """Start afresh once errors have long been tiny, as after a burst of typos or a new regime."""
    if abs(error) >= _scale.usual_size(model.scale) / _TINY:
        model.quiet = 0
        return
    model.quiet += 1 if error == 0 else _TINY_COUNTS
    if model.quiet >= _RESTART:
        model.quiet = model.age = 0
        model.restarts += 1
        clear(model.visits)
        _centre.reset(model.centre)
        _scale.reset(model.scale)
        _shape.reset(model.shape)


@kernel
def learn(model: Record, prediction: Record, error: float, outlook: Record) -> None:
    """Learn from the error that followed a prediction."""
    outlook.dormant = model.quiet >= _DORMANT and error == 0
    _restart_if_quiet(model, error)
    model.count += 1
    model.age += 1
    for phase in prediction.phases:
        model.visits[phase] += 1

    size, limit = abs(error), math.inf
    if prediction.restarts == model.restarts and prediction.scale > _SMALLEST_SCALE:
        limit = _TYPO * max(prediction.blend, prediction.scale)
        size = abs(error - prediction.centre)
        _scale.reweigh(model, prediction, size)
        if not outlook.dormant:
            weight = model.age / (model.age + _SETTLING) / model.overlap
            _shape.observe(model.shape, (error - prediction.centre) / prediction.scale, weight)
        cap = _REGRESSION_CAP * limit
        _centre.regress(model, prediction, clip(error, -cap, cap))
        size /= prediction.season
    _scale.observe(model, prediction, min(size, max(limit, model.last_size)))
    _centre.observe(model, prediction, error, limit)
    model.last_size = size
