import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import assert_agree, last_value, noise, samples_at

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

SHOCKS = noise(1000, 158)
SERIES = {
    "walk": (SHOCKS.cumsum(axis=1), 1),
    "noise": (SHOCKS, 0),
    "alternating": (SHOCKS - 0.4 * np.roll(SHOCKS, 1, axis=1), 0),
    "cancelling": (SHOCKS - 0.8 * np.roll(SHOCKS, 1, axis=1), 0),
    "skewed": (np.exp(0.7 * SHOCKS), 0),
}


def inside(samples, actual, level):
    lower, upper = np.quantile(samples, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    return af.metrics.coverage(actual, lower, upper)


@pytest.mark.slow
@pytest.mark.parametrize("name", SERIES)
def test_totals_and_maxima_from_samples_cover(name):
    y, naive = SERIES[name]
    forecast = naive * np.array([last_value(series, 8) for series in y[:, :151]])
    seen, future = np.pad(y[:, :150], [(0, 0), (0, 1)], constant_values=np.nan), y[:, 150:]
    paths = af.conformalize(seen, forecast).sample(500, random_state=0)
    for read in (np.sum, np.max):
        assert inside(read(paths, 1), read(future, 1), 0.9) == pytest.approx(0.9, abs=0.04)
    assert inside(paths[:, -1], future[:, -1], 0.99) == pytest.approx(0.99, abs=0.015)


def test_steps_move_together_as_their_errors_did():
    y = np.array([noise(800).cumsum(), noise(800)])
    forecast = np.array([last_value(y[0], 4), np.zeros((800, 4))])
    walk, white = af.conformalize(y, forecast).sample(4000, random_state=0)
    assert np.corrcoef(walk)[0, 3] == pytest.approx(0.5, abs=0.1)
    assert np.corrcoef(white)[0, 3] == pytest.approx(0, abs=0.1)


def test_a_seed_fixes_the_draws_and_series_draw_apart():
    result = af.conformalize([noise(80)] * 2, np.zeros((2, 80, 3)))
    paths = result.sample(200, random_state=1)
    assert paths.shape == (2, 3, 200)
    assert_array_equal(paths, result.sample(200, random_state=1))
    assert abs(np.corrcoef(paths[:, 0])[0, 1]) < 0.2


def test_samples_keep_to_the_limits():
    y = noise(200)
    paths = af.conformalize(y, np.zeros((200, 2)), limits=(np.full(200, -0.5), 1)).sample(300, 0)
    assert (paths.min(), paths.max()) == (-0.5, 1)


def test_samples_of_totals_are_running_totals():
    paths = af.conformalize(10 + noise(300), np.full((300, 4), 10), target="total").sample(2000, 0)
    assert paths.mean(axis=1) == pytest.approx([10, 20, 30, 40], rel=0.05)


def test_sampled_totals_of_demand_never_fall():
    y = np.random.default_rng(0).poisson(1, 300)
    paths = af.conformalize(y, np.ones((300, 7)), target="total", limits=(0, None)).sample(300, 0)
    assert np.diff(paths, axis=0).min() >= 0


def test_arrays_tables_and_streams_draw_alike():
    levels = np.array([[0.0], [100]])
    y, forecast = levels + noise(2, 60), levels[..., None] + np.zeros((60, 3))
    y[:, -1] = np.nan
    result = af.conformalize(y, forecast)
    stream = af.Calibrator(horizon=3, n_series=2)
    stream.catch_up(y[:, :-1], forecast[:, :-1])
    assert_agree(stream.sample(forecast[:, -1], 50, 0), result.sample(50, 0))
    table = result.to_frame().reset_index().rename(columns={"series": "unique_id", "time": "ds"})
    table = table.assign(cutoff=table["ds"] - table["step"])
    assert_agree(af.frame_result(table, model="forecast").sample(50, 0), result.sample(50, 0))
    with pytest.raises(ValueError, match=r"Calibrator\.sample"):
        stream.catch_up(y[:, :5], forecast[:, :5]).sample(5)


def test_a_table_draws_for_its_own_series_in_their_order():
    history = pd.DataFrame({"unique_id": [*"abc"] * 30, "ds": np.arange(90) // 3})
    history["y"] = np.tile([10, 20, 30], 30) + noise(90)
    future = pd.DataFrame({"unique_id": [*"cca"], "ds": [30, 31, 30], "m": [30.0, 30, 10]})
    paths = af.frame_result(future, history=history).sample(500, 0)
    assert_array_equal(np.median(paths, axis=-1).round(-1), [[30, 30], [10, np.nan]])


def test_samples_at_an_earlier_origin_know_nothing_later():
    y, forecast = noise(120).cumsum(), np.zeros((120, 3))
    changed = np.where(np.arange(120) < 80, y, 5.0)
    before, after = (
        samples_at(af.conformalize(values, forecast), [80], 50, 0) for values in (y, changed)
    )
    assert_array_equal(before, after)


@pytest.mark.parametrize(("n", "seed"), [(0, 0), (2.5, 0), (5, "a"), (5, -1)])
def test_bad_requests_are_named(n, seed):
    with pytest.raises((TypeError, ValueError), match=r"samples must|random_state must"):
        af.conformalize(noise(30), np.zeros(30)).sample(n, seed)
