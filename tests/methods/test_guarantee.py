"""Auto's long-run bound, against an adversary who sees each interval before choosing y."""

import math

import numpy as np
import pytest

import aci_forecast as af

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* latest interval")]

STEPS, LARGEST = 20_000, 1000.0
every_aim = pytest.mark.parametrize("aim", ["outside", "inside", "ambush"])


def allowance(level, delay, haste=1.0, largest=LARGEST):
    """The bound of the manual on the excess of misses, for a first error of 1."""
    gamma = 0.045 * haste * math.sqrt(0.1 / (1 - level) / delay)
    return (7 - math.log(1 - level)) / gamma + 3 * delay * (4 + math.log2(largest))


def choose(aim, t, lower, upper):
    """Return a value just outside or well inside an interval around a forecast of 0."""
    if math.isnan(upper):
        return 1.0
    if aim == "inside" or (aim == "ambush" and t % 40 < 25):
        return np.clip(0.49 * lower + 0.51 * upper, -LARGEST, LARGEST) + 1e-9 * (lower == upper)
    return np.clip(lower - 1e-6 if -lower < upper else upper + 1e-6, -LARGEST, LARGEST)


def assert_within(hits, level, bound):
    assert bound / len(hits) < 0.07
    assert np.abs(np.cumsum(np.array(hits) - level)).max() <= bound


@every_aim
@pytest.mark.parametrize(("delay", "holds"), [(1, True), (6, True), (1, False)])
def test_steps(aim, delay, holds):
    stream = af.Calibrator(method=af.Auto(hold_forecast=holds), horizon=delay)
    issued, hits = [], []
    for t in range(STEPS):
        issued.append([bounds[-1] for bounds in stream.predict(np.zeros(delay))])
        lower, upper = issued[max(t - delay + 1, 0)]
        stream.update(y := choose(aim, t, lower, upper))
        hits.append(lower <= y <= upper)
    assert_within(hits[delay:], 0.9, allowance(0.9, delay))


@every_aim
def test_totals(aim):
    stream, issued, ys, hits = af.Calibrator(horizon=3, target="total"), [], [1.0, 1.0], []
    for t in range(STEPS):
        issued.append([bounds[-1] for bounds in stream.predict(np.zeros(3))])
        lower, upper = issued[max(t - 2, 0)]
        ys.append(np.clip(choose(aim, t, lower, upper) - ys[-2] - ys[-1], -LARGEST, LARGEST))
        stream.update(ys[-1])
        hits.append(lower <= sum(ys[-3:]) <= upper)
    assert_within(hits[3:], 0.9, allowance(0.9, 3, 3**0.6, 3 * LARGEST))


@every_aim
def test_paths(aim):
    stream, issued, ys = af.Calibrator(horizon=3, target="path"), [], []
    for t in range(STEPS):
        issued.append(np.array(stream.predict(np.zeros(3))))
        pending = np.array([issued[t - k][:, k] for k in range(min(t + 1, 3))])
        ys.append(choose(aim, t, pending[:, 0].max(), pending[:, 1].min()))
        stream.update(ys[-1])
    lower, upper = np.array(issued)[1:-2].swapaxes(0, 1)
    paths = np.lib.stride_tricks.sliding_window_view(ys, 3)[1:]
    assert_within(((lower <= paths) & (paths <= upper)).all(axis=1), 0.9, allowance(0.9, 3, 3))


@pytest.mark.parametrize("aim", ["above", "below", "between", "in turn"])
def test_quantiles(aim):
    levels = np.array([0.1, 0.45, 0.5, 0.55, 0.9])
    stream, hits = af.Calibrator(quantiles=levels), []
    stream.catch_up([1.0, -1.0], [0, 0])
    for t in range(STEPS):
        q = stream.predict_quantiles(0.0)
        choices = {"above": q[-1] + 1e-6, "below": q[0] - 1e-6, "between": q[2:4].mean() + 1e-9}
        y = choices[aim] if aim in choices else list(choices.values())[t // 50 % 3]
        stream.update(y := np.clip(y, -LARGEST, LARGEST))
        hits.append(y <= q)
    for level, own in zip(levels, np.transpose(hits), strict=True):
        assert_within(own, level, allowance(max(level, 1 - level), 1))
