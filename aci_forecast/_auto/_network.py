"""The fitted network, from a forecast's features to the quantiles of its error.

It gives weights and factors, never sizes. The median is a weighted mean of candidate centres, and
the scale one of candidate sizes, so both stay among what the data has shown.
"""

from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._distribution import NORMAL
from aci_forecast._auto._features import Features
from aci_forecast._types import Reals

KNOTS = len(NORMAL) - 1  # On each side of the median.
#: After the weights of the sizes and the centres come factors: for the gaps between the knots,
#: for a shift to either side, for the trust in a model's own band, and for the pull of an atom.
FACTORS = 2 * KNOTS + 4

_NORMAL_GAPS = np.diff(NORMAL).astype(np.float32)[:, None]
# Forecasts go through the layers in tiles of one shape, which are too small for BLAS to start
# threads of its own.
_TILE, _TILES_AT_ONCE = 32, 64


class Answer(NamedTuple):
    """What the network says, in units and times the sign."""

    median: Any
    gaps: Any  # (side, knot, forecast): outward from the median. The lower side is first.
    pull: Any  # For an atom that always recurs.
    weights: Any  # Of the candidate sizes, up to a factor.


@cache
def fitted() -> dict[str, Any]:
    """Return the arrays that ``training/fit.py`` has written."""
    with files(__package__).joinpath("weights.npz").open("rb") as file, np.load(file) as arrays:
        return dict(arrays)


def size_names() -> tuple[str, ...]:
    """Return the names of all candidates for the size."""
    return tuple(fitted()["sizes"].tolist())


@cache
def _layers(names: tuple[str, ...], sizes: tuple[str, ...]) -> list[tuple[Reals, Reals]]:
    """Return the layers for the features and candidates that some options have."""
    arrays, known = fitted(), size_names()
    inputs = [arrays["inputs"].tolist().index(name) for name in names]
    outputs = [*map(known.index, sizes), *range(len(known), len(arrays["bias_2"]))]
    weights = arrays["weight_0"][:, inputs], arrays["weight_1"], arrays["weight_2"][outputs]
    biases = arrays["bias_0"], arrays["bias_1"], arrays["bias_2"][outputs]
    return [(w.copy(), b[:, None].repeat(_TILE, 1)) for w, b in zip(weights, biases, strict=True)]


def predict(features: Features) -> Answer:
    """Run the network."""
    *hidden, (last, last_bias) = _layers(features.names, features.size_names)
    count = features.inputs.shape[1]
    outputs = np.empty((len(last), -(-count // _TILE), _TILE), np.float32)
    for start in range(0, outputs.shape[1], _TILES_AT_ONCE):
        x = features.inputs[:, start * _TILE : (start + _TILES_AT_ONCE) * _TILE]
        if short := -x.shape[1] % _TILE:
            x = np.concatenate([x, np.zeros((len(x), short), np.float32)], axis=1)
        x = x.reshape(len(x), -1, _TILE).swapaxes(0, 1)
        for weights, bias in hidden:
            x = weights @ x
            x += bias
            np.maximum(x, np.zeros(bias.shape, np.float32), out=x)
        x = last @ x
        x += last_bias
        outputs[:, start : start + _TILES_AT_ONCE] = np.exp(x.clip(-20, 10, out=x), out=x).swapaxes(
            0, 1
        )
    outputs = outputs.reshape(len(last), -1)[:, :count]
    return answer(outputs, features.sizes, features.centres, features.band, _NORMAL_GAPS)


def answer(outputs: Any, sizes: Any, centres: Any, band: Any, normal_gaps: Any) -> Answer:
    """Combine the network's positive outputs with the candidates. The fit does so with tensors."""
    of_sizes, of_centres = outputs[: len(sizes)], outputs[len(sizes) : -FACTORS]
    down, up, trust, pull = outputs[-4:]
    scale = (of_sizes * sizes).sum(0) / of_sizes.sum(0) + 1e-4
    median = (of_centres * centres).sum(0) / of_centres.sum(0) + scale * (up - down)
    gaps = scale * normal_gaps
    if band is not None:
        gaps = (gaps + trust * band) / (1 + trust)
    gaps = gaps * outputs[-FACTORS:-4].reshape(2, KNOTS, -1)
    return Answer(median, gaps, scale * pull, of_sizes)
