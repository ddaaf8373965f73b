"""What the series of a pool learn from each other: how far off the prior is for all of them.

Errors that arrive at one time are added up first and learnt from together. They are rounded so
that their sum is exact, and so no bound depends on the order of the series.
"""

import math

import numpy as np

from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._errors._handover import ROOT_BIAS, log_ratio
from aci_forecast._types import Record

_GRAIN = 2.0**20  # Summands are rounded to the reciprocal of this.

#: The errors of one pool and group: of one step, or of all steps with the weight ``1 / h``.
TALLY = record_type(
    (
        *numbers("weight", "root_ratio", "root_share", "excess"),
        *numbers("new_weight", "new_ratios", "new_shares"),  # Sums over the present time,
        ("due", "i8"),  # and which that is.
    )
)


@kernel
def _exact(value: float) -> float:
    return np.rint(value * _GRAIN) / _GRAIN


@kernel
def add(tally: Record, weight: float, outlook: Record) -> None:
    """Note one error."""
    tally.new_weight += _exact(weight * outlook.weight)
    tally.new_ratios += _exact(weight * outlook.weight * outlook.root_ratio)
    tally.new_shares += _exact(weight * outlook.weight * outlook.root_share)


@kernel
def conclude(settings: Record, tally: Record) -> None:
    """Learn from the errors that were noted at the present time, if that is still to do."""
    if tally.new_weight > 0:
        weight = tally.new_weight / (1 + tally.new_weight / settings.pooling.most_per_time)
        tally.weight = min(tally.weight + weight, settings.pooling.memory)
        rate = weight / tally.weight
        tally.root_ratio += rate * (tally.new_ratios / tally.new_weight - tally.root_ratio)
        tally.root_share += rate * (tally.new_shares / tally.new_weight - tally.root_share)
        tally.excess = log_ratio(settings, tally.root_ratio, tally.weight)
    tally.new_weight = tally.new_ratios = tally.new_shares = 0.0


@kernel
def _rescale(outlook: Record, factor: float) -> None:
    outlook.prior_scale *= factor
    outlook.prior_centre *= min(factor, 1.0)


@kernel
def _lend_scale(whole: Record, outlook: Record) -> None:
    """Move a newcomer's scale toward the share of its level by which the pool's series err."""
    share = whole.root_share**2
    scale = outlook.level * share * math.exp(ROOT_BIAS) * outlook.growth
    if outlook.prior_scale == 0:
        outlook.prior_scale = scale
        return
    # Where errors are as large as the level, as around 0, the level says nothing of them.
    weight = outlook.youth * outlook.untested * (1 - share)
    factor = (scale / outlook.prior_scale) ** weight
    outlook.prior_tail *= 1 - weight  # Its weight stood for doubt about the scale.
    _rescale(outlook, factor)


@kernel
def correct(settings: Record, whole: Record, own: Record, outlook: Record) -> None:
    """Correct an outlook's prior by the tallies of all steps and of its own."""
    if whole.weight == 0 or outlook.trust == 1:
        return
    c, excess = settings.pooling, whole.excess
    if own.weight > 0:
        excess += (own.excess - excess) * own.weight / (own.weight + c.step_half_trusted)
    excess += ROOT_BIAS
    excess *= (
        excess**2 / (excess**2 + c.tolerance**2) * whole.weight / (whole.weight + c.half_trusted)
    )
    _rescale(outlook, math.exp(outlook.untested * excess))
    if outlook.youth > 0 and outlook.level > 0:
        _lend_scale(whole, outlook)
