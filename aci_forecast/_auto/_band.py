"""A model's own quantiles, at every level given, as knots of a distribution and as features."""

from aci_forecast._auto import _scale
from aci_forecast._auto._distribution import ABOVE, BELOW, NORMAL, TAILS
from aci_forecast._auto._scale import LARGEST_RATIO, LONGEST, OUTLIER
from aci_forecast._kernels._arithmetic import at_level, clip, ratio
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._vectors import joined, least, like, put, squashed, vector
from aci_forecast._types import Floats, Record

_MEASURED = 2  # The knot whose distance stands for a side's size,
_USUAL = float(NORMAL[_MEASURED])  # and where it lies for normal errors of size 1.


@kernel
def read(
    settings: Record, below: Floats, above: Floats, row: int, prediction: Record, gaps: Floats
) -> bool:
    """Write the knots' gaps and each side's size, given the forecast, if there is a band."""
    prediction.radii[BELOW] = prediction.radii[ABOVE] = 0.0
    if prediction.point_below + prediction.point_above == 0:
        return False
    low = at_level(below, row, settings.narrowest)
    high = -at_level(above, row, settings.narrowest)
    table = int(low == prediction.point_below and high == -prediction.point_above)
    # The forecast is the band's median, unless the band leaves it out.
    median = 0.0 if low <= 0 <= high else (low + high) / 2
    for side, scores in ((BELOW, below), (ABOVE, above)):
        outward, reached = median * (2 * side - 1), 0.0
        gaps[side, 0] = max(outward, 0.0)
        for knot in range(1, len(TAILS)):
            radius = 0.0
            for i in range(2):
                own = -at_level(scores, row, settings.band_levels[table, i, knot]) - outward
                radius += settings.band_shares[table, i, knot] * own
            gaps[side, knot], reached = max(radius - reached, 0.0), max(radius, reached)
            prediction.radii[side] += gaps[side, knot] * (knot <= _MEASURED) / _USUAL
    return True


@kernel
def summarise(errors: Record, prediction: Record, gaps: Floats, out: Record) -> None:
    """Write the band's features and gaps, once the unit is known."""
    per_unit, sign, flipped = ratio(1.0, out.unit), out.sign, out.sign < 0
    for side in (BELOW, ABOVE):
        own = like(vector(errors.band_shape), gaps[side ^ flipped])
        put(out.band_gaps[side], least(own * per_unit, OUTLIER))
    below, above = prediction.radii[BELOW], prediction.radii[ABOVE]
    size, tails = (below + above) / 2, gaps[BELOW, -2] + gaps[ABOVE, -2]
    median = sign * clip((gaps[ABOVE, 0] - gaps[BELOW, 0]) * per_unit, -OUTLIER, OUTLIER)
    ratios = (errors.band_ratio, errors.recent_band_ratio, size * per_unit, ratio(tails, size))
    others = (
        sign * ratio(above - below, size),
        median,
        min(errors.band_count, LONGEST) / LARGEST_RATIO,
        1.0,
    )
    put(out.band, squashed(LARGEST_RATIO * _scale.oriented(vector(errors.band_shape), sign)))
    put(out.band, squashed(LARGEST_RATIO * joined(ratios + others)), 8)
