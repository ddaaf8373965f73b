"""What the wrapper's quantiles ask of the core: central intervals, or a tail each."""

from typing import Any

import numpy as np

from aci_forecast import plugins

_DIGITS = 10  # Levels that agree to so many digits are the same.


def checked(quantiles: Any, coverage: Any, target: str) -> list[float]:
    """Return sorted quantiles, from either way of giving them."""
    if quantiles is None:
        levels = plugins.check_options(**{} if coverage is None else {"coverage": coverage})[
            "coverage"
        ]
        return sorted([0.5, *ends(levels)])
    if coverage is not None:
        raise ValueError("Give quantiles or coverage, not both.")
    values = np.asarray(quantiles, object)
    if values.ndim == 1 and all(isinstance(q, float | np.floating) and 0 < q < 1 for q in values):
        rising = sorted(map(float, values))
        if len(set(rising)) == len(rising) and are_ends(rising, target):
            return rising
    rising = sorted(plugins.check_options(quantiles=quantiles)["quantiles"])
    if target == "path":
        raise ValueError(
            'With target="path" the quantiles are the ends of bands, so they must be centred on '
            f"0.5, such as [0.05, 0.5, 0.95]; got {quantiles!r}."
        )
    return rising


def are_ends(quantiles: list[float], target: str) -> bool:
    """Tell whether sorted quantiles stand for central intervals around the base's forecast."""
    centred = np.allclose(np.add(quantiles, quantiles[::-1]), 1, rtol=0, atol=0.1 ** (_DIGITS + 1))
    has_median = len(quantiles) % 2 == 1
    return len(quantiles) > 1 and centred and (has_median or target == "path")


def pairs(quantiles: list[float]) -> list[tuple[float, float]]:
    """Pair the lowest quantile with the highest, and so on inward."""
    return list(zip(quantiles[: len(quantiles) // 2], reversed(quantiles), strict=False))


def options(quantiles: list[float], target: str) -> dict[str, Any]:
    """Return the core's ``coverage`` and ``quantiles``."""
    if are_ends(quantiles, target):
        return {"coverage": [round(1 - 2 * low, _DIGITS) for low, _ in pairs(quantiles)]}
    # The core always issues an interval, and its quantiles adapt the base's band at that level.
    spanning = round(max(abs(2 * q - 1) for q in quantiles), _DIGITS)
    return {
        "coverage": [spanning] if spanning else plugins.check_options()["coverage"],
        "quantiles": quantiles,
    }


def ends(levels: Any) -> list[float]:
    """Return the lower and the upper end of each central interval."""
    return [round((1 + sign * level) / 2, _DIGITS) for level in levels for sign in (-1, 1)]
