"""What ten times the size costs in time and in memory. Arguments select cases by name."""

import sys
from functools import partial

import numpy as np

import aci_forecast as af
from aci_forecast._kernels import _jit
from measure import best_time, noise, report, timed_with_peak, worker

_jit.forced = True  # Else a small job that is run to warm up would compile nothing.
TURNS = 3


def batch(series=100, origins=100, horizon=12, **options):
    y, forecast = noise(series, origins), noise(series, origins, horizon)
    return partial(af.conformalize, y, forecast, n_jobs=1, **options)


def stream(series=1, origins=100, horizon=12):
    y, forecast = noise(origins, series), noise(origins, series, horizon)

    def work():
        calibrator = af.Calibrator(horizon=horizon, n_series=series)
        for made, seen in zip(forecast, y, strict=True):
            calibrator.predict(made)
            calibrator.update(seen)
        return calibrator

    return work


def sample(paths=200, joint=False, **sizes):
    return partial(batch(**sizes)().sample, paths, 0, joint=joint)


def diagnose(**sizes):
    return batch(**sizes)().diagnose


#: The work, the size that grows, and its smaller value.
CASES = {
    "arrays, series": (batch, "series", 200),
    "arrays, origins": (batch, "origins", 200),
    "arrays, steps": (partial(batch, series=1, origins=200), "horizon", 500),
    "pool, series": (partial(batch, pool=True), "series", 200),
    "stream, series": (stream, "series", 200),
    "stream, steps, 200 origins": (partial(stream, origins=200), "horizon", 100),
    "stream, steps, 2,000 origins": (partial(stream, origins=2000), "horizon", 100),
    "sample, series": (sample, "series", 100),
    "sample, paths": (sample, "paths", 1000),
    "sample, steps": (partial(sample, series=4), "horizon", 100),
    "joint sample, series": (partial(sample, joint=True), "series", 100),
    "diagnose, series": (diagnose, "series", 200),
}


def cost(name, factor):
    make, size, small = CASES[name]
    make(**{size: 2})()
    work = make(**{size: small * factor})
    _, memory = timed_with_peak(work)
    return best_time(work, TURNS), memory


if __name__ == "__main__":
    for name in CASES:
        if any(word in name for word in sys.argv[1:] or [""]):
            with worker() as one, worker() as other:
                small, large = (
                    one.submit(cost, name, 1).result(),
                    other.submit(cost, name, 10).result(),
                )
            seconds, memory = np.divide(large, np.maximum(small, [0, 1e6]))
            report(f"{name}: time, to {large[0]:.2f} s", seconds, 12, "x")
            report(f"  added memory, to {large[1] / 1e6:.0f} MB", memory, 12, "x")
