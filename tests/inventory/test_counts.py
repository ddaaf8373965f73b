"""counts=True, and totals that start afresh or cannot fall."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import NAMES, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")


def poisson(rate, *shape, steps=4):
    y = np.random.default_rng(0).poisson(rate, shape)
    return y, np.full((*shape, steps), float(rate))


@pytest.mark.parametrize(
    "method", [*NAMES[:2], *(pytest.param(name, marks=pytest.mark.slow) for name in NAMES[2:])]
)
@pytest.mark.parametrize("target", ["step", "total", "path"])
def test_all_values_are_counts(method, target):
    options = {"method": method, "target": target, "quantiles": [0.1, 0.95]}
    result = af.conformalize(*poisson(0.7, 80, steps=2), counts=True, **options)
    for values in (
        result.lower[30:],
        result.upper[30:],
        result.quantiles[30:],
        result.sample(50, 0),
    ):
        assert_array_equal(values, np.abs(values).round())


@pytest.mark.parametrize("rate", [0.05, 0.5, 4, 300])
@pytest.mark.parametrize("pool", [False, True])
def test_a_total_of_poisson_demand_gets_nearly_its_true_quantiles(rate, pool):
    levels, draws = np.array([0.8, 0.95]), np.random.default_rng(1).poisson(4 * rate, 400_000)
    options = {"target": "total", "quantiles": levels, "pool": pool}
    found = af.conformalize(*poisson(rate, 40, 120), counts=True, **options).quantiles[:, 60:, 3]
    chance = np.bincount(draws) / len(draws)
    demand = np.arange(len(chance))[:, None]

    def loss(quantile, level):
        return np.mean(chance @ ((demand - quantile) * (level - (demand < quantile))))

    for level, quantiles in zip(levels, found.reshape(-1, 2).T, strict=True):
        assert np.mean(chance @ (demand <= quantiles)) > level - 0.015
        assert loss(quantiles, level) < 1.4 * loss(np.quantile(draws, level), level)


def test_sampled_totals_are_zero_as_often_as_real_ones():
    paths = af.conformalize(*poisson(0.15, 40, 150), counts=True, target="total").sample(300, 0)
    assert_allclose((paths == 0).mean(axis=(0, 2)), np.exp(-0.15 * np.arange(1, 5)), atol=0.04)


def test_a_new_product_among_fast_movers_keeps_to_its_own_size():
    y, forecast = poisson(40, 30, 60)
    y = np.vstack([y, np.r_[[np.nan] * 55, 0, 1, 0, 1, 0]])
    forecast = np.vstack(
        [forecast, np.where(np.arange(60) < 57, np.nan, 0.4)[None, :, None] + [0] * 4]
    )
    options = {"target": "total", "quantiles": 0.95, "pool": True}
    assert 3 <= af.conformalize(y, forecast, counts=True, **options).quantiles[-1, -1, 3, 0] <= 9


def test_a_series_of_zeros_in_a_pool_may_sell_more_than_its_forecast_allows():
    y, forecast = poisson(0.05, 400, 40)
    options = {"target": "total", "quantiles": 0.99, "pool": True, "limits": (0, None)}
    result = af.conformalize(y, forecast, **options)
    assert (result.y[:, 25:37, 3] <= result.quantiles[:, 25:37, 3, 0]).mean() > 0.98


@pytest.mark.parametrize("options", [{"counts": True}, {"limits": (0, None)}, {"score": "log"}])
@pytest.mark.parametrize("method", ["auto", "aci"])
def test_a_total_that_cannot_fall_has_values_that_do_not(options, method):
    y, forecast = poisson(0.3, 150, steps=6)
    options = options | {"target": "total", "quantiles": [0.05, 0.5, 0.99], "method": method}
    result = af.conformalize(y + 1, forecast + 1, **options)
    for values in (result.lower, result.upper, result.quantiles):
        assert (np.diff(values[40:], axis=1) >= 0).all()


def test_a_total_starts_afresh():
    y, forecast = noise(60), noise(60, 5, seed=1)
    options = {"target": "total", "method": "split"}
    result = af.conformalize(y, forecast, total_every=2, **options)
    assert_allclose(result.y[0], [y[0], y[0] + y[1], y[2], y[2] + y[3], y[4]])
    errors = np.abs(y[2:-1] + y[3:] - forecast[:-3, 2:4].sum(axis=1))[:-1]
    radius = np.sort(errors)[int(np.ceil(0.9 * (len(errors) + 1))) - 1]
    assert_allclose(result.upper[-1, 3], forecast[-1, 2:4].sum() + radius)
    paths = af.conformalize(y * 0 + 1, forecast * 0 + 1, total_every=2, **options).sample(3, 0)
    assert_allclose(paths[:, 0], [1, 2, 1, 2, 1])


@pytest.mark.parametrize("value", [0.5, -1])
def test_what_is_no_count_is_refused_by_name(value):
    table = pd.DataFrame({"ds": [1, 2], "y": [1, value], "m": 0.5})
    calls = {
        "y must": lambda: af.conformalize([1, value], [0.5, 0.5], counts=True),
        "history must": lambda: af.conformalize([1], [0.5], history=[value], counts=True),
        "Column 'y', row 1": lambda: af.conformalize_frame(table, counts=True),
        "y must be whole": lambda: af.Calibrator(counts=True).update(value),
        "must be whole": lambda: af.wrap(lambda y, h: [1] * h, counts=True).fit([1, 2, value]),
    }
    for message, call in calls.items():
        with pytest.raises(ValueError, match=message):
            call()


def test_total_every_needs_totals():
    with pytest.raises(ValueError, match='total_every needs target="total"'):
        af.Calibrator(total_every=7)


def test_diagnose_suggests_what_the_data_call_for():
    y, forecast = poisson(1, 200, steps=1)

    def advice(y, **options):
        return " ".join(af.conformalize(y, forecast, **options).diagnose())

    sizes = np.exp(noise(200) - 0.5)
    assert "counts=True" in advice(y)
    assert advice(y, counts=True) == ""
    assert "limits=(0, None)" in advice(sizes, method="split")
    assert "limits=" not in advice(sizes, method="split", limits=(0, None))


@pytest.mark.parametrize("counts", [False, True])
@pytest.mark.parametrize(("rate", "most"), [(0.02, 12), (0.3, 16)])
def test_a_spell_of_exact_totals_is_followed_by_no_leap(rate, most, counts):
    y, forecast = poisson(rate, 40, 400, steps=14)
    result = af.conformalize(y, forecast, counts=counts, target="total", quantiles=0.8)
    assert np.quantile(result.quantiles[:, 50:, -1], 0.999) < most
    assert result.quantiles[:, 50:].max() < 2 * most
