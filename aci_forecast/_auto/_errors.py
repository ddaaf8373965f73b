"""What one step of one series has learnt from its own errors.

A ridge regression predicts the next error from the last ones and from the smoothers' forecasts.
The scale follows what it and the covariates leave. A model's own band is judged on the errors too.
"""

from typing import NamedTuple

from aci_forecast._auto import _effects, _ridge, _scale
from aci_forecast._auto._scale import CLEANEST, FAST, LONG, MEDIUM, OUTLIER, RATES, SLOW
from aci_forecast._kernels._arithmetic import TINY, clip, follow, ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type, vectors
from aci_forecast._kernels._vectors import Vector, put, vector
from aci_forecast._types import Floats, Record

#: With so many exact forecasts or equal values in a row, an interval of no width is earned.
CALM = 20
PREDICTORS = 12

ERRORS = record_type(
    (
        ("count", "i8"),
        *numbers("overlap"),  # So many errors in a row say as much as one on its own.
        *numbers("size", "last", "fast", "slow"),  # Their mean size, and then signed.
        *numbers("band_count", "band_ratio", "recent_band_ratio"),  # Their size over the band's.
        *vectors(exact=2, band_shape=8),  # The runs of exact forecasts: of others, and of 0.
        *vectors(ridge=(_ridge.GRAM + PREDICTORS, PREDICTORS)),
        ("scale", _scale.SCALE),
    )
)
#: What was known of a pending forecast. Sizes and centres are in the score's unit.
PREDICTION = record_type(
    (
        *numbers("group", "step", kind="i8"),
        *numbers("point", "point_below", "point_above", "anchor", "spread"),
        *numbers("guess", "centre", "scale", "share"),  # The step's, of a total.
        *numbers("prior", "gap", "level", "growth", "sign"),
        *vectors(radii=2, x=PREDICTORS, drivers=8),  # The band's mean size on each side.
        *_effects.PREDICTION,
    )
)


class Lane(NamedTuple):
    """All that one step has learnt, and one of its pending forecasts."""

    errors: Record
    effects: Floats
    prediction: Record
    noted: Floats  # Its covariates.


@kernel
def learn(lane: Lane, error: float, of_step: float, certain: bool, weights: Vector) -> bool:
    """Learn from an error, and from its last step's. Tell whether it was never in doubt.

    ``weights`` are those that the history gives the drivers of the size.
    """
    errors, prediction = lane.errors, lane.prediction
    kind = int(prediction.anchor == 0)
    errors.exact[kind] = errors.exact[kind] + 1 if error == 0 else 0
    certain = certain or errors.exact[kind] > CALM
    scale = prediction.share * prediction.scale
    of_step -= prediction.share * prediction.effect
    errors.count += 1
    if scale > TINY:
        gain = 1 / max(scale, errors.size / CLEANEST)
        _ridge.learn(
            errors.ridge,
            prediction.x,
            PREDICTORS // 3,
            of_step,
            prediction.guess,
            scale,
            gain,
            errors.overlap,
        )
        limit = max(OUTLIER * scale, 2 * abs(errors.last)) + abs(prediction.guess)
        of_step = clip(of_step, -limit, limit)
    errors.last, errors.fast = of_step, follow(errors.fast, of_step, RATES[FAST], errors.count)
    errors.slow = follow(errors.slow, of_step, RATES[SLOW], errors.count)
    if certain:
        return True
    residual = (error - prediction.centre - prediction.effect) / prediction.size_factor
    believed = _scale.observe(
        errors.scale, vector(prediction.drivers), residual, errors.overlap, weights
    )
    size = min(
        abs(error), believed * prediction.size_factor + abs(prediction.centre + prediction.effect)
    )
    errors.size = follow(errors.size, size, RATES[MEDIUM] / 2, errors.count)
    radius = prediction.radii[int(error > 0)]
    if prediction.radii[0] + prediction.radii[1] > 0:
        count = errors.band_count = errors.band_count + 1
        z = clip(error / radius, -OUTLIER, OUTLIER) if radius > 0 else ratio(error, abs(error))
        shape = vector(errors.band_shape)
        put(errors.band_shape, shape + max(RATES[LONG], 1 / count) * (_scale.indicators(z) - shape))
        size = min(2 * abs(error) / (prediction.radii[0] + prediction.radii[1]), OUTLIER)
        errors.band_ratio = follow(errors.band_ratio, size, RATES[SLOW], count)
        errors.recent_band_ratio = follow(errors.recent_band_ratio, size, 2 * RATES[MEDIUM], count)
    return False
