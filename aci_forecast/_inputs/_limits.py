"""Limits that come with each row."""

from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._inputs._options import LIMITS, Options
from aci_forecast._types import Floats


def paired(options: Options, sides: dict[str, Floats]) -> Floats | None:
    """Join the sides that came, which broadcast, on a last axis. NaN stands for no limit."""
    if not sides:
        return None
    low, high = np.broadcast_arrays(*(sides.get(name, np.nan) for name in LIMITS))
    if (wrong := crossed(options, low, high)).any():
        low, high = (
            np.where(np.isnan(a), b, a)
            for a, b in zip((low, high), options.finite_limits, strict=True)
        )
        found = f"low {_checks.first_where(low, wrong)} and high {high[wrong][0]}"
        raise ValueError(f"limits must be (low, high) with low <= high, got {found}.")
    return np.stack([low, high], axis=-1)


def crossed(options: Options, low: Floats, high: Floats) -> Any:
    """Tell where limits leave no possible value."""
    lowest, highest = options.finite_limits
    return np.fmax(low, lowest) > np.fmin(high, highest)
