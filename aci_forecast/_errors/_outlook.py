"""The outlook: all that a method sees of the error model, and the two kernels that produce it."""

import math
from typing import Any

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._errors import _handover, _model, _prior, _shape, _totals
from aci_forecast._errors._model import Lane
from aci_forecast._types import Floats, Record

# A model's own band counts as between these multiples of the guess. One that is far wider than
# y's history suggests has mostly run away, as the bands of multiplicative models do.
_NARROWEST_BAND, _WIDEST_BAND = 0.25, 1.25
_GROWN_UP = 15  # With so many changes, a series' history says more than its level does.
_ROUNDING = 1e-12  # Of a band's distance, so that a bound at 0 does not end up just above it.

OUTLOOK = record_type(
    (
        # For an interval:
        *numbers("centre", "scale"),
        *_shape.CURVES,
        # How far below the forecast y can lie, and how often it does.
        *numbers("room", "at_floor"),
        *numbers("headroom"),  # How far above it y has been.
        ("blind", "i8"),  # It lacks a covariate that it should have.
        ("calm", "i8"),  # A scale of 0 is earned, and does not stand for ignorance.
        # What `blend` mixes into those:
        *numbers("trust"),  # The weight of the step's own model.
        *numbers("prior_centre", "prior_scale", "prior_skew", "prior_tail"),
        *numbers("untested"),  # The share of the prior that the series' errors have left as it was.
        *numbers("level", "youth"),  # The forecast's size, and from 1 down how new the series is.
        *numbers("growth"),  # How many times one step's error this step's usually is.
        # For a score:
        ("group", "i8"),
        ("dormant", "i8"),  # It goes on with a long run of exact forecasts.
        *numbers("weight", "root_ratio", "root_share"),  # The error over the guess, and the level.
    )
)


@kernel
def _use_band(settings: Record, prediction: Record, guess: Record) -> None:
    """Move the guessed size toward the one that the model's own band implies, if it has one."""
    size = abs(prediction.point_below + prediction.point_above) / settings.band_width
    if size > 0 and guess.reliability == 0:
        guess.size = size
    elif size > 0:
        ratio = clip(size / guess.size, _NARROWEST_BAND, _WIDEST_BAND)
        guess.size *= ratio**settings.handover.band


@kernel
def guess_error(settings: Record, history: Record, phases: Any, prediction: Record) -> float:
    """Write the prior's guess to ``history.guess``. Return the forecast that it is for."""
    guess, step, anchor = history.guess, prediction.step, prediction.anchor
    _prior.guess_error(settings, history, phases, step, prediction.time, anchor)
    return _totals.add_step(settings, history, step, anchor, guess) if settings.total else anchor


@kernel
def consult_prior(
    settings: Record, history: Record, evidence: Record, prediction: Record, outlook: Record
) -> None:
    """Add the prior's guess to an outlook that the step's own model has written."""
    guess, spread, outlook.growth = history.guess, prediction.spread, prediction.growth
    guess.centre, guess.size = guess.centre / spread, guess.size / spread
    _use_band(settings, prediction, guess)
    prediction.expected, prediction.reliability = _handover.expected_size(guess), guess.reliability
    prediction.phase_factor = guess.phase_factor
    doubt = _handover.weigh(settings, evidence, guess, outlook)
    outlook.trust = _handover.trust(settings, prediction, outlook, doubt)
    values = history.count if settings.has_unit else 0
    outlook.calm = max(prediction.errors, values) >= _prior.PROOF_OF_CALM
    outlook.level, outlook.youth = (
        prediction.level,
        max(1 - max(values - 1, 0) / _GROWN_UP, 0.0) ** 2,
    )


@kernel
def predict(
    settings: Record, lane: Lane, evidence: Record, covariates: Floats, outlook: Record
) -> None:
    """Write the outlook for a forecast that is noted in its prediction. `blend` completes it."""
    history, model, prediction = lane.history, lane.model, lane.prediction
    _model.predict(settings, lane, covariates, outlook)
    outlook.trust, outlook.room, outlook.calm = 1.0, math.inf, True
    outlook.headroom = history.highest - prediction.anchor if history.count else 0.0
    if not settings.has_prior:
        return
    prediction.errors = _handover.relevant_errors(model, lane.own_phases, prediction)
    prediction.reliability, prediction.phase_factor = 0.0, 0.0
    prediction.growth = (
        model.delay if settings.total and not settings.logarithmic else model.overlap
    )
    # A pool goes on comparing errors with guesses, for the sake of its newcomers.
    needed = settings.pooled or prediction.errors < settings.handover.errors * model.overlap
    anchor, spread = prediction.anchor, prediction.spread
    if needed or settings.total:
        anchor = guess_error(settings, history, lane.phases, prediction)
    prediction.level = (1.0 if settings.logarithmic else abs(anchor)) * settings.has_unit / spread
    outlook.room = _prior.room_below(settings, history, anchor) / spread
    outlook.at_floor = history.zeros**model.delay if settings.total else history.zeros
    if prediction.point_below:
        outlook.room += _ROUNDING * (abs(prediction.point_below) + outlook.room)
    if needed:
        consult_prior(settings, history, evidence, prediction, outlook)


@kernel
def learn(
    settings: Record, lane: Lane, evidence: Record, error: float, y: float, outlook: Record
) -> None:
    """Learn from the error that followed a prediction. ``y`` is in the unit of the history."""
    _model.learn(settings, lane, error, y, outlook)
    outlook.group = lane.prediction.group
    if settings.has_prior:
        _handover.learn(evidence, lane.prediction, error, outlook)
