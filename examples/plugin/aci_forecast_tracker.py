"""An example plugin: one method in plain Python, and one score."""

from dataclasses import dataclass

import numpy as np

import aci_forecast as af
from aci_forecast.plugins import hookimpl


@dataclass(frozen=True, kw_only=True)
class Tracker(af.Method):
    """Move the threshold after each hit or miss, in steps that follow the scores' spread."""

    rate: float = 0.05

    def init(self, coverage, past):
        return [np.quantile(past, coverage) if len(past) else 0.0]

    def threshold(self, state, coverage, past):
        return state[0]

    def update(self, state, coverage, past, score, issued):
        spread = past[-1] - past[0] if len(past) else 0.0
        return state + self.rate * spread * ((score > issued) - (1 - coverage))


def beyond(y, forecast):
    above = np.cbrt(y) - np.cbrt(forecast)
    return -above, above


def bounds(below, above, forecast):
    return (np.cbrt(forecast) - below) ** 3, (np.cbrt(forecast) + above) ** 3


@hookimpl
def aci_forecast_methods():
    return {"tracker": Tracker}


@hookimpl
def aci_forecast_scores():
    return {"cube-root": af.Score(beyond, bounds, name="cube-root")}
