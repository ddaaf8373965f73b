"""Reorder points, expected shortage and fill rate."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

RATES = np.array([0.5, 4, 30])
TERMS = {"weeks": [3, 1, 2], "service": [0.9, 0.95, 0.8], "stock": [2, 4, 55]}


def tables(rates=RATES, **terms):
    demand = np.random.default_rng(0).poisson(rates[:, None], (len(rates), 80))
    products = pd.DataFrame({"unique_id": range(len(rates)), "m": rates, **terms})
    steps = pd.DataFrame(
        [(t, t + k) for t in range(20, 80) for k in (1, 2, 3)], columns=["cutoff", "ds"]
    )
    made = products.merge(steps, how="cross")
    product, week = np.indices(demand.shape).reshape(2, -1)
    history = pd.DataFrame({"unique_id": product, "ds": week, "y": demand.ravel()})
    return made[made.cutoff == 79], {"backtest": made[made.cutoff < 79], "history": history}


@pytest.mark.parametrize(
    "convert", [lambda table: table, lambda table: pl.DataFrame(table.to_dict("list"))]
)
def test_each_product_gets_the_quantile_of_its_own_lead_time_and_service(convert):
    future, past = tables(**TERMS)
    terms = {"lead_time": "Weeks ", "service": "service", "stock": "stock", "counts": True}
    plan = af.reorder_points(convert(future), **{k: convert(v) for k, v in past.items()}, **terms)
    options = {"target": "total", "quantiles": TERMS["service"], "counts": True}
    result, rows = af.frame_result(future, model="m", **past, **options), [2, 3, 7]
    assert_array_equal(plan["ds"], 79 + np.array(TERMS["weeks"]))
    assert_allclose(plan["m-total"], RATES * TERMS["weeks"])
    assert_agree(plan["m-reorder-point"], result.quantiles[rows, [0, 1, 2]])
    # The distribution would pass through any quantiles that are declared.
    result = af.frame_result(future, model="m", **past, **options | {"quantiles": None})
    assert_agree(plan["m-shortage"], result.expected_shortage(future["stock"])[rows])
    assert_agree(plan["m-fill-rate"], result.fill_rate(future["stock"])[rows])


def test_many_service_levels_are_interpolated():
    levels = np.linspace(0.6, 0.97, 40)
    future, past = tables(np.full(40, 100), service=levels)
    plan = af.reorder_points(future, **past, lead_time=1, service="service", pool=True)
    errors = plan["m-reorder-point"] - np.quantile(
        np.random.default_rng(1).poisson(100, 10**5), levels
    )
    assert abs(errors.mean()) < 1
    assert errors.abs().mean() < 2


@pytest.mark.parametrize(
    ("law", "bias"),  # As the manual states it.
    [(("poisson", 0.4), 0.32), (("poisson", 12), 0.12), (("negative_binomial", 2, 0.1), -0.13)],
)
def test_shortage_and_fill_rate_are_near_those_of_the_true_demand(law, bias):
    demand = getattr(np.random.default_rng(0), law[0])(*law[1:], (1000, 300))
    result = af.conformalize(demand[:100], np.full((100, 300), demand.mean()), counts=True)
    stock = np.where(np.arange(300) < 280, np.nan, np.quantile(demand, 0.7))
    unmet = (demand - stock[-1]).clip(0).mean()
    assert_allclose(np.nanmean(result.expected_shortage(stock)), unmet, rtol=abs(bias) + 0.08)
    assert_allclose(np.nanmean(result.fill_rate(stock)), 1 - unmet / demand.mean(), atol=0.055)


def test_a_stock_at_the_upper_limit_meets_all_demand():
    result = af.conformalize((5 + noise(100)).clip(max=7), np.full(100, 5), limits=(0, 7))
    assert_array_equal(result.fill_rate(7)[10:], 1)
    assert_array_equal(result.fill_rate(0)[10:], 0)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"lead_time": 4}, "must reach the lead time of 4"),
        ({"lead_time": 1.5}, "lead_time must be a whole number"),
        ({"lead_time": "days"}, "lead_time must name one of the columns"),
        ({"lead_time": 1, "service": 95}, "service must be a level"),
        ({"lead_time": 1, "service": "stock"}, "Column 'stock', row 0: must be a level"),
    ],
)
def test_terms_that_cannot_be_met_are_refused(terms, message):
    future, past = tables(stock=TERMS["stock"])
    with pytest.raises(ValueError, match=message):
        af.reorder_points(future, **past, **terms, models="m")
