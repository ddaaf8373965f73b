"""The pinball loss and the regrets, along the last axis. Metrics and summaries share them."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from aci_forecast._types import Floats

_AT_ONCE = 100_000  # Values of overlapping stretches. Their copies then stay in the cache.


def pinball(theta: Floats, radius: Floats, level: float) -> Floats:
    """Return the loss of issued radii ``theta`` against those that were needed."""
    return np.maximum(level * (radius - theta), (1 - level) * (theta - radius))


def _least_loss(radius: Floats, level: float) -> Floats:
    """Return the total loss of the best constant, which is a quantile."""
    rank = math.ceil(radius.shape[-1] * level) - 1
    excess = np.partition(radius, rank, axis=-1)
    excess -= excess[..., rank, None].copy()
    return level * excess[..., rank:].sum(axis=-1) - (1 - level) * excess[..., :rank].sum(axis=-1)


def regret(theta: Floats, radius: Floats, level: float) -> Floats:
    """Return the total loss, minus that of the best constant."""
    return pinball(theta, radius, level).sum(axis=-1) - _least_loss(radius, level)


def worst_regret(theta: Floats, radius: Floats, level: float, span: int) -> Floats:
    """Return the largest regret over ``span`` steps in a row, or over all if there are fewer."""
    span = min(span, radius.shape[-1])
    losses, radii = (
        sliding_window_view(values, span, axis=-1)
        for values in (pinball(theta, radius, level), radius)
    )
    size = max(_AT_ONCE // radii[..., 0, :].size, 1)
    parts = (np.s_[..., start : start + size, :] for start in range(0, radii.shape[-2], size))
    regrets = [losses[part].sum(axis=-1) - _least_loss(radii[part], level) for part in parts]
    return np.concatenate(regrets, axis=-1).max(axis=-1)
