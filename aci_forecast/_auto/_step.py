"""Auto's error model: from a chunk of time to the distribution of each forecast's error."""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _features, _findings, _limits, _network
from aci_forecast._auto._chunk import Chunk, ModelSettings
from aci_forecast._auto._distribution import Distribution
from aci_forecast._auto._findings import Scored
from aci_forecast._auto._running import accumulate
from aci_forecast._auto._state import ModelState
from aci_forecast._types import Reals


class Predicted(NamedTuple):
    """What the error model says of each forecast."""

    distribution: Distribution
    informed: Any  # Whether there is anything to go by.
    blind: Any  # Whether it lacks a covariate that it should have.
    scores: Reals  # How many errors its lane has had.
    size_names: tuple[str, ...]
    weights: Reals  # Of those candidates for the size, up to a factor.


def step(
    settings: ModelSettings, lanes: Any, state: ModelState, chunk: Chunk
) -> tuple[ModelState, Predicted | None, Scored]:
    """Learn from a chunk, and predict the errors of its forecasts if it has any.

    A backtest and a live update differ only in the chunk's length. NumPy's warnings about division
    by 0 and the like must be off.
    """
    state, findings, scored = _findings.gather(settings, lanes, state, chunk)
    if findings is None:
        return state, None, scored
    limits = _limits.find(settings, chunk.forecasts, findings)
    features = _features.describe(settings, chunk.forecasts, findings, limits)
    answer = _network.predict(features)

    accumulate(np.add, answer.gaps)
    below, above = answer.median - answer.gaps[0], answer.median + answer.gaps[1]
    knots = np.concatenate([below[::-1], answer.median[None], above])
    if (features.sign < 0).any():
        knots = np.where(features.sign < 0, -knots[::-1], knots)
    centre, unit = features.centre / chunk.forecasts.scale, features.unit / chunk.forecasts.scale
    pull = unit * answer.pull * limits.share
    distribution = Distribution(
        knots, centre, unit, limits.atom, pull, limits.low, limits.high, limits.slack
    )
    notes = features.informed, findings.effects.blind, findings.counted.scored
    return state, Predicted(distribution, *notes, features.size_names, answer.weights), scored
