"""The outlook: all that a method sees of the error model, and the two kernels that produce it."""

import math

from aci_forecast._engine._arithmetic import clip
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._errors import _handover, _model, _prior
from aci_forecast._types import Record

_LARGEST_BAND_RATIO = 4.0  # A model's own band counts as at most so many times off the guess.
_ROUNDING = 1e-12  # Of a band's distance, so that a bound at 0 does not end up just above it.

OUTLOOK = record_type(
    (
        # For an interval:
        *numbers("centre", "scale"),
        *numbers("inflation"),  # A factor on the radius, for a scale that is unsure.
        *numbers("skew", "tail"),  # As in a guess.
        *numbers("room"),  # How far below the forecast y can lie.
        ("calm", "i8"),  # A scale of 0 is earned, and does not stand for ignorance.
        # What `blend` mixes into those:
        *numbers("trust"),  # The weight of the step's own model.
        *numbers("prior_centre", "prior_scale", "prior_skew", "prior_tail"),
        *numbers("untested"),  # The share of the prior that the series' errors have left as it was.
        *numbers("blind_level"),  # The forecast's size if nothing else is known, else 0.
        # For a score:
        ("dormant", "i8"),  # It follows a long run of exact forecasts.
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
        ratio = clip(size / guess.size, 1 / _LARGEST_BAND_RATIO, _LARGEST_BAND_RATIO)
        guess.size *= ratio**settings.handover.band


@kernel
def predict(
    settings: Record,
    history: Record,
    evidence: Record,
    model: Record,
    prediction: Record,
    time: int,
    guess: Record,
    outlook: Record,
) -> None:
    """Write the outlook for a forecast that is noted in ``prediction``. `blend` completes it."""
    _model.predict(settings, model, prediction, time, outlook)
    outlook.trust, outlook.room, outlook.calm = 1.0, math.inf, True
    outlook.blind_level = prediction.reliability = 0.0
    if not settings.has_prior:
        return
    anchor, spread, step = prediction.anchor, prediction.spread, model.delay
    room = _prior.room_below(settings, history, anchor) / spread
    outlook.room = room + _ROUNDING * (
        abs(prediction.point_below) + room * (prediction.point_below != 0)
    )
    prediction.level = (1.0 if settings.logarithmic else abs(anchor)) / spread
    # A pool goes on comparing errors with guesses, for the sake of its newcomers.
    if not settings.pooled and _handover.trust(settings, model, prediction, history, 0.0) == 1:
        return

    _prior.guess_error(settings, history, step, time + step - 1, anchor, guess)
    guess.centre, guess.size = guess.centre / spread, guess.size / spread
    _use_band(settings, prediction, guess)
    prediction.expected, prediction.reliability = _handover.expected_size(guess), guess.reliability
    doubt = _handover.weigh(settings, evidence, step, guess, outlook)
    if not _handover.is_perfect(model, outlook):
        outlook.trust = _handover.trust(settings, model, prediction, history, doubt)
    outlook.calm = max(model.count, history.count) >= _prior.PROOF_OF_CALM
    if guess.reliability == 0 and history.count < 2 and evidence.weight == 0:
        outlook.blind_level = prediction.level


@kernel
def learn(
    settings: Record,
    evidence: Record,
    model: Record,
    prediction: Record,
    error: float,
    outlook: Record,
) -> None:
    """Learn from the error that followed a prediction."""
    _model.learn(model, prediction, error, outlook)
    if settings.has_prior:
        _handover.learn(evidence, prediction, model.delay, error, outlook)
