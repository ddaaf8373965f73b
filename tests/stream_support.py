"""Streams for tests."""

from dataclasses import dataclass

import aci_forecast as af
from support import noise


def warmed(steps=60, **options):
    calibrator = af.Calibrator(horizon=3, **options)
    calibrator.catch_up(noise(steps), noise(steps, 3, seed=1))
    return calibrator


def onward(calibrator):
    return calibrator.catch_up(noise(30, seed=2), noise(30, 3, seed=3)).upper


@dataclass(frozen=True)
class Fussy(af.Method):
    def init(self, coverage, past):
        return [0.0]

    def threshold(self, state, coverage, past):
        return state[0]

    def update(self, state, coverage, past, score, issued):
        if 49 < score < 51:
            raise RuntimeError("too large")
        return state + score
