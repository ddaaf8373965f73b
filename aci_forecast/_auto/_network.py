"""The fitted network, from a forecast's features to the distribution of its error.

It gives weights and factors, never sizes. The median is a weighted mean of candidate centres, and
the scale one of candidate sizes, so both stay among what the data has shown.
"""

from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from aci_forecast._auto._distribution import ABOVE, BELOW, TAILS
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import numbers, record_type, vectors
from aci_forecast._kernels._vectors import (
    Vector,
    affine,
    least,
    like,
    most,
    put,
    rectify,
    summed,
    vector,
)
from aci_forecast._types import Record

#: The groups of features, and how many each has.
INPUTS = {"history": 40, "step": 56, "shared": 8, "band": 16, "pool": 16}
#: The candidates for the scale. The first five come from the step's own errors.
SIZES = (
    *("long run", "slow", "medium", "fast", "rising, or pool x level", "other steps, or pool"),
    *(
        "own band",
        "prior",
        "history, slow",
        "history, medium",
        "history, fast, or dispersed",
        "history, best",
    ),
    *("history, nearest, or dispersion", "history, disagreement, or Poisson", "history, noise"),
    "history x level, or rounding",
)
#: The weights for all other data, and those for counts.
FILES = ("weights.npz", "weights_for_counts.npz")
WIDTHS = (64, 48, 48)  # Of the two hidden layers, and of the output.

FEATURES = record_type(
    (
        *vectors("i2", **INPUTS),
        # In units, and times the sign: the candidates, and the knots' gaps in a model's own band.
        *vectors("f4", sizes=len(SIZES), centres=8, band_gaps=(2, len(TAILS))),
        *numbers(
            "unit", "sign", "level", "centre"
        ),  # The candidate centres are measured from that one.
        *vectors(room=2),
        *numbers("has_shared", "has_band", "is_new", "blind", "calm", kind="?"),
        # For an error:
        *numbers("certain", "compared", kind="?"),
        ("group", "i8"),
        *vectors("i2", comparison=8),
    )
)
#: The network runs on whole numbers, so that every way of adding up gives the same sums. This is
#: what 1 is in a layer's sums. Its activations have so many bits fewer.
SUM_UNIT, SHIFT = 2**22, 13
WEIGHTS = record_type(
    vectors(
        "i2",
        **{name: (size // 2, WIDTHS[0], 2) for name, size in INPUTS.items()},
        second=(WIDTHS[0] // 2, WIDTHS[1], 2),
        third=(WIDTHS[1] // 2, WIDTHS[2], 2),
    )
    + vectors("i4", first_bias=WIDTHS[0], second_bias=WIDTHS[1], third_bias=WIDTHS[2])
)
#: Room for the layers. ``origin`` is the history's part of the first, which all steps share.
LAYERS = (
    *vectors("i4", origin=WIDTHS[0], first=WIDTHS[0], second=WIDTHS[1], third=(6, 8)),
    *vectors("i2", active=max(WIDTHS)),
)


@cache
def fitted(counts: bool) -> Any:
    """Return an array of one record with the weights that ``training/fit.py`` has written."""
    room = np.zeros(WEIGHTS.itemsize + 64, np.uint8)
    # Vectors load twice as fast from the start of a cache line.
    weights = room[-room.ctypes.data % 64 :][: WEIGHTS.itemsize].view(WEIGHTS)
    with files(__package__).joinpath(FILES[counts]).open("rb") as file, np.load(file) as arrays:
        for name in WEIGHTS.names or ():
            weights[name] = arrays[name]
    return weights


@kernel
def _positive(x: Vector) -> Vector:
    """Return nearly the exponential of sums, by arithmetic that rounds alike everywhere."""
    x = 1 + least(most(x / SUM_UNIT, -15.0), 6.0) / 16
    for _ in range(4):
        x = x * x
    return x


@kernel
def begin(weights: Record, features: Record, layers: Record) -> None:
    """Work out what all steps of one origin share."""
    affine(layers.origin, weights.first_bias, weights.history, features.history)


@kernel
def predict(weights: Record, features: Record, pooled: bool, layers: Record, out: Record) -> Vector:
    """Write the distribution, and return the candidate sizes' weights up to a factor."""
    affine(layers.first, layers.origin, weights.step, features.step)
    if features.has_shared:
        affine(layers.first, layers.first, weights.shared, features.shared)
    if features.has_band:
        affine(layers.first, layers.first, weights.band, features.band)
    if pooled:
        affine(layers.first, layers.first, weights.pool, features.pool)
    rectify(layers.active, layers.first, SHIFT)
    affine(layers.second, weights.second_bias, weights.second, layers.active)
    rectify(layers.active, layers.second, SHIFT)
    affine(layers.third, weights.third_bias, weights.third, layers.active)

    sizes, centres = vector(features.sizes), vector(features.centres)
    of_sizes = _positive(like(sizes, layers.third))
    of_centres, of_band = (
        _positive(like(centres, layers.third[2])),
        _positive(like(centres, layers.third[3])),
    )
    scale, flipped = summed(of_sizes * sizes) / summed(of_sizes), features.sign < 0
    for side in (BELOW, ABOVE):
        own = scale * _positive(like(centres, layers.third[4 + side]))
        put(out.gaps[side ^ flipped], own + of_band * like(centres, features.band_gaps[side]))
    # The first gaps move the median.
    centre = features.sign * summed(of_centres * centres) / summed(of_centres)
    out.centre = features.centre + features.unit * (
        centre + out.gaps[ABOVE, 0] - out.gaps[BELOW, 0]
    )
    # A series of which nothing is known has an interval only once its pool has errors.
    informed = not features.is_new or (pooled and features.pool[7] > 0)
    out.scale, out.blind, out.calm = features.unit * informed, features.blind, features.calm
    put(out.room, vector(features.room))
    return of_sizes
