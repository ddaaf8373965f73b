"""The wrapper's options, checked, and what follows from them."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from aci_forecast import plugins
from aci_forecast_sktime._labels import Key
from aci_forecast_sktime._observations import Observations

_ORIGINS = 100  # The default calibration window, unless the horizon needs more.
_ORIGINS_PER_WARMUP = 2  # The furthest step gets this many times the scores that warm-up takes.


@dataclass(frozen=True)
class Settings:
    """How forecasts are collected and calibrated."""

    options: dict[str, Any]  # For the core. The coverage is a list.
    groups: Any
    spread: Any
    window: int | None
    n_jobs: int | None

    @classmethod
    def of(cls, params: dict[str, Any], data: Observations) -> "Settings":
        """Check the wrapper's parameters."""
        names = ("method", "coverage", "warmup", "symmetric", "score", "limits")
        options = plugins.check_options(
            times=data.calendar.times(0, 15), **{name: params[name] for name in names}
        )
        options["score"] = params["score"]  # A built-in one is saved by its name.
        window: Any = params["calibration_window"]
        is_count = isinstance(window, Integral) and not isinstance(window, bool)
        if window is not None and not (is_count and window >= 0):
            raise ValueError(
                f"calibration_window must be a number of origins or None, got {window!r}."
            )
        return cls(options, params["groups"], params["spread"], window, params["n_jobs"])

    @property
    def band_levels(self) -> tuple[float, ...]:
        """The levels at which the score needs the base's own intervals."""
        needed = "lower" in plugins.get_score(self.options["score"]).needs
        return tuple(self.options["coverage"]) if needed else ()

    @property
    def rules(self) -> dict[str, Any]:
        """Whichever of ``groups`` and ``spread`` are set."""
        both = {"groups": self.groups, "spread": self.spread}
        return {name: rule for name, rule in both.items() if rule is not None}

    def schedule(self, first: int, last: int, horizon: int) -> list[int]:
        """Return the calibration origins of a series that runs from one tick to another."""
        window, length = self.window, last - first + 1
        if window is None:
            wanted = max(_ORIGINS, horizon + _ORIGINS_PER_WARMUP * self.options["warmup"])
            window = min(wanted, 2 * length // 3)
        return list(range(last - min(window, length - 1), last))

    def pools(self, data: Observations, keys: list[Key]) -> list[tuple[Key, ...]]:
        """Sort series into those that are calibrated together."""
        return [(key,) for key in keys]

    def remedy(self, horizon: int) -> str:
        """Return advice on how to get more scores."""
        return (
            f"A calibration_window of {self.options['warmup'] + horizon} or more gives enough if "
            "the series is longer than that; later updates count too."
        )


def refit_interval(refit: Any) -> float:
    """Return how many rows lie between two fits of the base."""
    if not isinstance(refit, Integral | np.bool_) or refit < 0:
        raise ValueError(f"refit must be True, False or a number of rows, got {refit!r}.")
    return int(refit) or np.inf
