"""Auto's long-run bound, against an adversary who sees each interval before choosing y."""

import math

import numpy as np
import pytest

import aci_forecast as af

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* latest interval")]

STEPS, LARGEST = 20_000, 1000.0
AIMS = (
    "outside",
    "inside",
    "ambush",
)  # A series for each: a step costs the same for one as for all.


def allowance(level, delay, haste=1.0, largest=LARGEST):
    """The bound of the manual on the excess of misses, for a first error of 1."""
    gamma = 0.045 * haste * math.sqrt(0.1 / (1 - level) / delay)
    return (7 - math.log(1 - level)) / gamma + 3 * delay * (4 + math.log2(largest))


def choose(aim, t, lower, upper):
    """Return a value just outside or well inside an interval around a forecast of 0."""
    if math.isnan(upper):
        return 1.0
    if aim == "inside" or (aim == "ambush" and t % 40 < 25):
        # The bound does not count values on an interval of no width.
        inside = 0.49 * lower + 0.51 * upper + 1e-9 * (upper - lower < 1e-9)
        return inside if abs(inside) < LARGEST else inside * (LARGEST - 1 - t % 7) / abs(inside)
    return np.clip(lower - 1e-6 if -lower < upper else upper + 1e-6, -LARGEST, LARGEST)


def choices(t, lower, upper):
    return np.array([choose(aim, t, *own) for aim, *own in zip(AIMS, lower, upper, strict=True)])


def assert_within(hits, level, bound):
    """Check ``(time, series)`` hits."""
    assert bound / len(hits) < 0.07
    excess = np.abs(np.cumsum(np.array(hits) - level, axis=0)).max(axis=0)
    assert (excess <= bound).all()


@pytest.mark.parametrize(("delay", "holds"), [(1, True), (6, True), (1, False)])
def test_steps(delay, holds):
    stream = af.Calibrator(method=af.Auto(hold_forecast=holds), horizon=delay, n_series=len(AIMS))
    issued, hits = [], []
    for t in range(STEPS):
        issued.append([bounds[:, -1] for bounds in stream.predict(np.zeros((len(AIMS), delay)))])
        lower, upper = issued[max(t - delay + 1, 0)]
        stream.update(y := choices(t, lower, upper))
        hits.append((lower <= y) & (y <= upper))
    assert_within(hits[delay:], 0.9, allowance(0.9, delay))


def test_totals():
    stream = af.Calibrator(horizon=3, target="total", n_series=len(AIMS))
    issued, ys, hits = [], [1.0, 1.0], []
    for t in range(STEPS):
        issued.append([bounds[:, -1] for bounds in stream.predict(np.zeros((len(AIMS), 3)))])
        lower, upper = issued[max(t - 2, 0)]
        ys.append(np.clip(choices(t, lower, upper) - ys[-2] - ys[-1], -LARGEST, LARGEST))
        stream.update(ys[-1])
        total = sum(ys[-3:])
        hits.append((lower <= total) & (total <= upper))
    assert_within(hits[3:], 0.9, allowance(0.9, 3, 3**0.6, 3 * LARGEST))


def test_paths():
    stream, issued, ys = af.Calibrator(horizon=3, target="path", n_series=len(AIMS)), [], []
    for t in range(STEPS):
        issued.append(np.array(stream.predict(np.zeros((len(AIMS), 3)))))
        pending = np.array([issued[t - k][..., k] for k in range(min(t + 1, 3))])
        ys.append(choices(t, pending[:, 0].max(axis=0), pending[:, 1].min(axis=0)))
        stream.update(ys[-1])
    lower, upper = np.array(issued)[1:-2].swapaxes(0, 1)
    paths = np.lib.stride_tricks.sliding_window_view(ys, 3, axis=0)[1:]
    assert_within(((lower <= paths) & (paths <= upper)).all(axis=2), 0.9, allowance(0.9, 3, 3))


def test_quantiles():
    levels = np.array([0.1, 0.45, 0.5, 0.55, 0.9])
    stream, hits = af.Calibrator(quantiles=levels, n_series=4), []
    stream.catch_up([[1.0, -1.0]] * 4, np.zeros((4, 2)))
    for t in range(STEPS):
        q = stream.predict_quantiles(np.zeros(4))
        # The series lie above the quantiles, below them, between two, and each of those in turn.
        options = np.array([q[:, -1] + 1e-6, q[:, 0] - 1e-6, q[:, 2:4].mean(axis=1) + 1e-9])
        y = options[[0, 1, 2, t // 50 % 3], range(4)]
        stream.update(y := np.clip(y, -LARGEST, LARGEST))
        hits.append([y[:, None] < q - 1e-8, y[:, None] <= q + 1e-8])
    # A series that is stuck at the largest value is a point mass, and ties count on either side.
    below, at_most = np.cumsum(np.array(hits) - levels, axis=0).swapaxes(0, 1)
    bounds = [allowance(max(level, 1 - level), 1) for level in levels]
    assert (below.max(axis=0) <= bounds).all()
    assert (-at_most.min(axis=0) <= bounds).all()
