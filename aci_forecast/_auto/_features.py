"""The features of one forecast: running statistics of its series and its step, free of units.

They depend on the data alone, never on what the network has said. Signed ones are multiplied by
the sign of the series, so that a series and its negative get mirrored intervals.
"""

import math

from aci_forecast._auto import _candidates, _ridge, _scale, _smoothers, _tallies
from aci_forecast._auto._candidates import BEST, RECENT, ROUNDING
from aci_forecast._auto._distribution import ABOVE, BELOW
from aci_forecast._auto._errors import CALM, Lane
from aci_forecast._auto._history import Series
from aci_forecast._auto._scale import LARGEST_RATIO, LONGEST, OUTLIER, SLOW
from aci_forecast._auto._smoothers import DRIFT, MEAN, NAIVE, RELATIVE, SEASONAL_MEAN, SEASONAL_WALK
from aci_forecast._kernels._arithmetic import TINY, clear, ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import Vector, joined, least, like, most, put, squashed, vector
from aci_forecast._types import Record

_FURTHEST = 100  # The network was fitted up to about this step, and is shown no further one.
_SHARING = 36  # A step reads the other steps' errors until it has so many, times their overlap.


@kernel
def of_history(settings: Record, history: Record, work: Record) -> None:
    """Write the features that all steps of one origin share."""
    out, scale, settled, best = work.features.history, history.scale, work.settled, work.gaps
    _smoothers.settle(history.smoothers, settled)
    for rung in range(len(settled)):
        sizes = like(vector(best), settled[rung])
        best[rung] = _smoothers.blend(sizes, sizes)
    work.noise, per_noise = best[0], ratio(LARGEST_RATIO, best[0])
    work.sign = -1.0 if history.lowest + history.highest < 0 and not settings.logarithmic else 1.0
    if not (settings.has_unit and settings.has_prior and history.count):
        clear(out)
        return
    errors = (best[1], best[2], best[3], settled[0, NAIVE], settled[0, MEAN])
    level = 1.0 if settings.logarithmic else history.size
    values = (level, history.highest - history.lowest, work.sign * history.smoothers.trend[DRIFT])
    one_sided = settings.logarithmic or history.lowest >= 0 or history.highest <= 0
    period, cycles = history.short.period, min(history.count / history.long.period, LONGEST)
    _scale.summarise(scale, work.sign, out)
    put(out, squashed(vector(scale.sizes) * per_noise), 16)
    put(out, squashed(joined(errors + values) * per_noise), 20)
    put(out, squashed(joined((CALM * history.zeros, one_sided, period - 1, cycles))), 28)
    put(out, squashed(OUTLIER * vector(scale.weights)) * (scale.count > 0), 32)


@kernel
def _centres(settings: Record, errors: Record, prediction: Record, work: Record) -> None:
    """Note the regression's predictors and guess, and the candidates for a step's centre."""
    x, gaps = prediction.x, work.gaps
    middle = prediction.share * (prediction.point_below - prediction.point_above) / 2  # Of a band.
    limit = OUTLIER * prediction.share * max(errors.scale.sizes[SLOW], errors.size)
    own = (work.gap, errors.last, errors.fast, errors.slow, middle)
    put(x, least(most(like(vector(x), gaps), -limit), limit))
    put(x, least(most(joined(own), -limit), limit), len(x) - len(own))
    prediction.guess = _ridge.guess(errors.ridge, x)
    trusted = prediction.guess * _ridge.trust(errors.ridge, errors.overlap)
    smoothed = joined((work.gap, gaps[SEASONAL_MEAN], gaps[SEASONAL_WALK], gaps[RELATIVE]))
    put(work.centres, joined((trusted, 0, errors.slow, errors.fast)))
    put(work.centres, smoothed * settings.has_prior, 4)


@kernel
def _prior(
    settings: Record, history: Record, errors: Record, prediction: Record, work: Record
) -> None:
    """Note the size that the history alone suggests, and how many one-step errors that makes."""
    best, prediction.gap = work.sizes[BEST], work.centres[4]
    prediction.prior = best + abs(prediction.gap) / 2
    prediction.growth = max(ratio(best * prediction.spread, work.noise), 1.0)
    if best <= TINY:  # Nothing has changed yet, so the level is the only unit.
        doubt = max(1 - history.count / CALM, 0.0) / (history.count + 2)
        prediction.prior += settings.has_prior * doubt * prediction.level
        prediction.growth = max(1 / prediction.share, errors.overlap)


@kernel
def _sizes(errors: Record, prediction: Record, of_others: float, work: Record) -> Vector:
    """Choose the unit, and return the candidate sizes that do not come from the smoothers."""
    scale, band = errors.scale, (prediction.radii[BELOW] + prediction.radii[ABOVE]) / 2
    drivers, factor = prediction.drivers, prediction.size_factor
    drivers[0], drivers[1], drivers[6], drivers[7] = 1.0, prediction.level, band, work.sizes[RECENT]
    put(drivers, vector(work.factors), 2)
    long, slow, medium, fast = _scale.at_all_speeds(scale, vector(drivers))
    prediction.scale = (slow + medium + scale.sizes[SLOW] / LARGEST_RATIO) / 2
    unit, own = band or prediction.prior or of_others, factor * prediction.scale
    if own > TINY:  # The step's own errors take over as they come in.
        unit = min(unit or own, OUTLIER * own)
        unit += (own - unit) * scale.count / (scale.count + 4)
    work.features.unit = unit
    rising = slow * (scale.shift[0] if scale.evidence[0] > 0 else 1.0)
    others = (of_others, band * errors.band_ratio, prediction.prior or unit)
    return joined((long, slow, medium, fast, rising) + others) * joined(
        (factor, factor, factor, factor, factor, 1, 1, 1)
    )


@kernel
def of_step(
    settings: Record, series: Series, lane: Lane, shared: Record, time: int, work: Record
) -> None:
    """Write the features of a forecast that is noted in the lane's prediction."""
    history, errors, prediction, out = series.history, lane.errors, lane.prediction, work.features
    anchor, by_step = prediction.anchor, settings.total and settings.has_unit
    is_positive = anchor >= 0 or settings.logarithmic or settings.counts
    sign = work.sign if history.count or is_positive else -1.0
    is_sum = by_step and not settings.logarithmic
    prediction.share = 1 / _candidates.terms(settings, prediction) if is_sum else 1.0
    _candidates.from_history(settings, series, prediction, time, work)
    _centres(settings, errors, prediction, work)
    if by_step:
        anchor = _candidates.add_up(settings, prediction, work)
    _candidates.find_room(settings, history, prediction, anchor, out.room)
    level = 1.0 if settings.logarithmic else abs(anchor) / prediction.spread
    prediction.centre, prediction.level = work.centres[0], settings.has_unit * level
    _prior(settings, history, errors, prediction, work)
    out.has_shared = (
        settings.has_prior and shared.weight > 0 and errors.count < _SHARING * errors.overlap
    )
    sizes = _sizes(errors, prediction, out.has_shared * shared.size * prediction.growth, work)
    if settings.counts:  # They have a unit of their own, and a size that goes with their level.
        _candidates.for_counts(history, level, work)
        out.unit = math.sqrt(out.unit * out.unit + ROUNDING * (ROUNDING + level / OUTLIER))

    per_unit, out.centre = ratio(1.0, out.unit), prediction.centre + prediction.effect
    out.sign = prediction.sign = sign
    is_known = history.count or errors.count or out.has_shared or out.has_band
    out.is_new = not (is_known or settings.counts)
    out.calm = (
        max(errors.count, history.count * settings.has_unit) >= CALM or not settings.has_prior
    )
    out.level, out.unit = (
        prediction.level * per_unit,
        out.unit * (errors.count < CALM or errors.size > 0 or settings.counts),
    )
    centres = (
        vector(work.centres) + prediction.effect * joined((1, 0, 1, 1, 0, 0, 0, 0)) - out.centre
    )
    centres = least(most(centres * (sign * per_unit), -OUTLIER), OUTLIER)
    put(out.centres, centres)
    put(out.step, squashed(LARGEST_RATIO / 2 * centres), 16)
    for at, own in ((0, sizes), (8, vector(work.sizes))):
        put(out.sizes, least(own * per_unit, OUTLIER), at)
        put(out.step, squashed(OUTLIER * least(own * per_unit, OUTLIER)), at)
    _scale.summarise(errors.scale, sign, out.step[24:])
    exact, significance = (
        errors.exact[int(prediction.anchor == 0)],
        _ridge.significance(errors.ridge),
    )
    has_floor = history.lowest == 0 and settings.has_zero and history.count > 0
    step = min(prediction.step - 1, _FURTHEST)
    counts = (step, min(work.scored, LONGEST), min(exact, LONGEST), significance)
    # The model of counts knows no logarithms. It is told instead how many steps are added up.
    kind = (
        _candidates.terms(settings, prediction) - 1
        if settings.counts
        else int(settings.logarithmic)
    )
    flags = (settings.total, min(kind, _FURTHEST), has_floor, out.level)
    put(
        out.step,
        squashed(joined(counts + flags)),
        40,
    )
    factors = (work.factors[0], work.factors[1], ratio(prediction.scale, errors.scale.sizes[SLOW]))
    effects = (errors.scale.weights[1], prediction.size_factor, prediction.leverage)
    latest = (errors.size * per_unit, sign * errors.scale.last)
    put(out.step, squashed(LARGEST_RATIO * joined(factors + effects + latest)), 48)
    if out.has_shared:
        _tallies.summarise(shared.tally, out.shared, 0)
