"""Random parameters for each series of a batch, and the processes that take them."""

import numpy as np
from scipy import signal


class Dice:
    """Draws a parameter for each series, or one for all if they are to be alike."""

    def __init__(self, rng, count, alike):
        self.rng, self.shape = rng, (1 if alike else count, 1)
        self.zero = np.zeros((count, 1))

    def between(self, low, high):
        return self.rng.uniform(low, high, self.shape) + self.zero

    def scale(self, low, high):
        return np.exp(self.between(np.log(low), np.log(high)))

    def chance(self, p):
        return self.between(0, 1) < p

    def sign(self, p=0.5):
        return 2.0 * self.chance(p) - 1


def filtered(shocks, *coefficients):
    """Return autoregressions with coefficients for each series."""
    each = np.hstack(coefficients)
    return np.array([signal.lfilter([1], [1, *-a], e) for a, e in zip(each, shocks, strict=True)])


def profile(dice, period, time):
    """Return a seasonal pattern of size 1: smooth, rough, or a block such as a weekend."""
    rng, phase = dice.rng, (time / period + dice.between(0, 1)) % 1
    decay = dice.scale(0.02, 0.9)
    smooth = sum(
        decay**k * np.sin(2 * np.pi * ((k + 1) * phase + dice.between(0, 1))) for k in range(5)
    )
    bins = int(min(np.ceil(period), 52))
    rough = np.take_along_axis(rng.normal(size=(len(phase), bins)), (phase * bins).astype(int), 1)
    block = 1.0 * (phase < dice.between(0.1, 0.5)) * dice.sign(0.7)
    pick = dice.between(0, 1)
    found = np.where(
        pick < 0.2, block, np.where(pick < (0.6 if period < 13 else 0.3), rough, smooth)
    )
    return (found - found.mean(1, keepdims=True)) / (found.std(1, keepdims=True) + 0.05)
