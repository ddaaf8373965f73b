"""From the prior to a step's own error model, by way of the errors of all the series' steps.

The errors of all steps adjust the prior's size a little, and overrule it if they contradict it.
The step's own model then takes over as its errors come in.
"""

import math
from typing import Any

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._errors._prior import PROOF_OF_CALM
from aci_forecast._errors._shape import RADIUS, TAIL
from aci_forecast._types import Record

#: The log of how far a squared mean root, which outliers sway little, falls short of the mean.
ROOT_BIAS = 0.25

_MEMORY = 60.0  # The evidence forgets once it weighs as much as so many one-step errors.
_LARGEST_RATIO = 50.0  # No error counts as more than so many times what was guessed.
_TYPO = 50.0  # Nor as more than so many usual errors, once there are _SETTLED of them.
_SETTLED = 4.0
_CENTRE_SHARE = 0.3  # Of the guessed centre, which adds to the size that an error is expected at.
_CONFIRMED = 0.1  # The ratio starts as if errors of this weight had been just as guessed.
_NEGLIGIBLE = 1e-6  # Of the prior's size: errors this small are those of a perfect forecaster.
_RARE_PHASE = 0.5  # A phase is new to a step that has met it this share as often as its others.

#: The errors of all steps of one series and group. One of ``h`` steps ahead weighs ``1 / h``.
EVIDENCE = record_type(
    (
        *numbers("weight", "size"),  # Their mean size, each over its growth.
        *numbers("guessed_weight", "root_ratio"),  # The mean root of their size over the guess.
    )
)


@kernel
def relevant_errors(model: Record, own_phases: Any, prediction: Record) -> float:
    """Count a step's errors. Those of the night say little about its first forecast for the day."""
    visits = own_phases[prediction.phase].visits
    if visits * model.period >= _RARE_PHASE * model.phased:
        return model.count
    met = 0
    for phase in range(model.period):
        met += own_phases[phase].visits > 0
    return visits * met if (visits + 1) * met < _RARE_PHASE * model.phased else model.count


@kernel
def trust(settings: Record, prediction: Record, outlook: Record, doubt: float) -> float:
    """Return the weight of a step's own model, given how far the errors contradict the prior."""
    c, errors = settings.handover, prediction.errors
    if outlook.scale <= _NEGLIGIBLE * outlook.prior_scale and errors > 0:
        return min(errors / PROOF_OF_CALM, 1.0)
    needed = c.errors * math.sqrt(prediction.step) * (1 - c.haste * doubt)
    return min(errors / (needed * (settings.pooling.patience if settings.pooled else 1.0)), 1.0)


@kernel
def log_ratio(settings: Record, root_ratio: float, weight: float) -> float:
    """Return how far errors lie above what was guessed, 0 being usual where the prior suits."""
    ratio = root_ratio * root_ratio * settings.handover.usual_ratio
    return math.log((ratio * weight + _CONFIRMED) / (weight + _CONFIRMED))


@kernel
def weigh(settings: Record, evidence: Record, guess: Record, outlook: Record) -> float:
    """Write the guess to the outlook, corrected by the errors. Return how far they belie it."""
    c, weight = settings.handover, evidence.guessed_weight
    own_size = evidence.size * outlook.growth * guess.phase_factor
    outlook.prior_centre, outlook.prior_skew = guess.centre, guess.skew
    outlook.prior_scale, outlook.prior_tail, outlook.untested = guess.size, guess.tail, 1.0
    if evidence.weight == 0:
        return 0.0
    if guess.reliability == 0:
        outlook.prior_scale = max(guess.size, own_size * (1 + 1 / evidence.weight))
        young_tail = settings.prior.young_tail / math.sqrt(1 + evidence.weight)
        outlook.prior_tail = settings.prior.tail + young_tail
        return 0.0
    doubt = excess = 0.0
    if weight > 0:
        excess = log_ratio(settings, evidence.root_ratio, weight)
        surprise = (excess / (c.tolerance + c.early_tolerance / math.sqrt(weight))) ** 6
        doubt = surprise / (1 + surprise) * weight**2 / (weight**2 + c.proof**2)
    kept = 1 - doubt
    share = kept * c.share * evidence.weight / (evidence.weight + c.half_share)
    size = (1 - share) * guess.size * math.exp(
        doubt * (excess + ROOT_BIAS)
    ) + share * c.own_size * own_size
    outlook.prior_centre, outlook.prior_skew = kept * guess.centre, kept * guess.skew
    outlook.prior_scale, outlook.prior_tail = size, kept * guess.tail
    outlook.untested = kept * (1 - share)
    return doubt


@kernel
def expected_size(guess: Record) -> float:
    """Return the size that an error is compared with."""
    return guess.size + _CENTRE_SHARE * abs(guess.centre)


@kernel
def learn(evidence: Record, prediction: Record, error: float, outlook: Record) -> None:
    """Add an error to the evidence, and note in the outlook how it compares with the guess."""
    step = prediction.step
    size = abs(error) / (prediction.growth * (prediction.phase_factor or 1.0))
    if evidence.weight > _SETTLED and evidence.size > 0:
        size = min(size, _TYPO * evidence.size)
    evidence.weight = min(evidence.weight + 1 / step, _MEMORY)
    evidence.size += (size - evidence.size) / (step * evidence.weight)
    outlook.weight = outlook.root_ratio = outlook.root_share = 0.0
    if prediction.reliability > 0 and prediction.expected > 0:
        share = min(size / prediction.level, 1.0) if prediction.level else 1.0
        outlook.root_share = math.sqrt(share)
        outlook.weight = prediction.reliability**3
        outlook.root_ratio = math.sqrt(min(abs(error) / prediction.expected, _LARGEST_RATIO))
        weight = outlook.weight / step
        evidence.guessed_weight = min(evidence.guessed_weight + weight, _MEMORY)
        rate = weight / evidence.guessed_weight
        evidence.root_ratio += rate * (outlook.root_ratio - evidence.root_ratio)


@kernel
def blend(outlook: Record) -> None:
    """Mix the prior into the outlook of the step's own model."""
    own, prior = outlook.trust, 1 - outlook.trust
    if prior > 0:
        outlook.centre = own * outlook.centre + prior * outlook.prior_centre
        outlook.scale = own * outlook.scale + prior * outlook.prior_scale
        for side in range(2):
            radius = RADIUS * outlook.prior_scale * (1 + (2 * side - 1) * outlook.prior_skew)
            outlook.radii[side] = own * outlook.radii[side] + prior * radius
            outlook.tails[side] = own * outlook.tails[side] + prior * (TAIL + outlook.prior_tail)
            outlook.shifts[side] *= own
