import numpy as np
import pytest
from numpy.testing import assert_array_equal

import aci_forecast as af
from support import last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

WALKS = noise(20, 700).cumsum(axis=1)
NAIVE = np.array([last_value(series, 6) for series in WALKS])


def whole(result):
    known = np.isfinite(result.y + result.lower).all(axis=-1)
    return ((result.lower <= result.y) & (result.y <= result.upper)).all(axis=-1)[known]


@pytest.mark.parametrize("method", ["auto", "aci"])
@pytest.mark.parametrize("symmetric", [True, False])
def test_a_band_holds_whole_paths(method, symmetric):
    result = af.conformalize(WALKS, NAIVE, method=method, symmetric=symmetric, target="path")
    assert whole(result).mean() == pytest.approx(0.9, abs=0.02)
    assert (np.diff(np.nanmean(result.upper - result.lower, axis=(0, 1))) > 0).all()


def test_a_band_is_narrower_than_bonferronis():
    band, each = (
        af.conformalize(WALKS, NAIVE, **options)
        for options in ({"target": "path"}, {"coverage": 1 - 0.1 / 6})
    )
    assert np.nanmean(band.upper - band.lower) < 0.93 * np.nanmean(each.upper - each.lower)


def test_summaries_count_whole_paths():
    y = np.where(np.arange(700) % 97 == 0, np.nan, WALKS)
    result = af.conformalize(y, NAIVE, target="path")
    row = result.summary().loc[(0.9, 6)]
    assert (row["n"], row["coverage"]) == (len(whole(result)), whole(result).mean())
    assert f"{row['coverage']:.4g}" in repr(result)
    assert (
        af.compare(y, NAIVE, methods=["auto"], target="path")["coverage"].item() == row["coverage"]
    )
    assert result.diagnose() == []


def test_a_path_of_one_step_is_that_step():
    path, step = (
        af.conformalize(WALKS, NAIVE[..., 0], target=target) for target in ("path", "step")
    )
    assert_array_equal(path.upper, step.upper)


def test_a_path_whose_last_value_is_missing_is_judged_on_the_rest():
    y = np.where(np.arange(700) % 2, np.nan, noise(20, 700))
    forecast = np.where(np.arange(700)[:, None] % 2, np.nan, np.zeros((20, 700, 2)))
    result = af.conformalize(y, forecast, target="path", coverage=0.5)
    first = (array[:, 300:, 0].ravel() for array in (result.y, result.lower, result.upper))
    assert af.metrics.coverage(*first) == pytest.approx(0.5, abs=0.02)


def test_paths_from_the_first_day():
    y = 100 + noise(400, 46).cumsum(axis=1)
    forecast = np.repeat(y[:, 39:40, None], 6, axis=2)
    result = af.conformalize(y[:, :1] * np.nan, forecast, history=y[:, :40], target="path")
    held = (result.lower[:, 0] <= y[:, 40:]) & (y[:, 40:] <= result.upper[:, 0])
    assert 0.85 < held.all(axis=1).mean() < 0.98


def test_quantiles_beside_a_band_are_those_of_single_steps():
    path, step = (
        af.conformalize(WALKS[0], NAIVE[0], target=target, quantiles=[0.2, 0.9])
        for target in ("path", "step")
    )
    assert_array_equal(path.quantiles, step.quantiles)


@pytest.mark.parametrize("at", [5, 300])
@pytest.mark.parametrize("method", ["aci", "split"])
def test_one_wild_value_does_not_spoil_later_paths(method, at):
    y = noise(20, 1000)
    y[:, at] = 1e4
    result = af.conformalize(y, np.zeros((20, 1000, 3)), method=method, target="path")
    assert result.summary(start=400)["coverage"].item() == pytest.approx(0.9, abs=0.03)
    assert np.median((result.upper - result.lower)[:, 400:600]) < 1.2 * 4.24
