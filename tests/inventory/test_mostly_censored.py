"""Demand that is seldom seen whole."""

import numpy as np
import pandas as pd
import pytest

import aci_forecast as af

DEMAND = np.random.default_rng(0).negative_binomial(4, 4 / 16, (60, 250))


def served(stock):
    sales = DEMAND.clip(max=stock)
    forecast = np.full(sales.shape, sales.mean())
    found = af.conformalize(sales, forecast, censored=stock <= DEMAND, counts=True, quantiles=0.95)
    return np.mean(found.quantiles[:, -1] >= DEMAND)


def test_with_half_the_periods_sold_out_the_service_is_held():
    assert np.mean(DEMAND >= 12) == pytest.approx(0.5, abs=0.05)
    assert served(12) == pytest.approx(0.95, abs=0.03)


@pytest.mark.filterwarnings("ignore:.* of the observations are censored")
def test_with_most_sold_out_most_demand_is_still_served():
    assert served(7) > 0.78


def test_with_most_sold_out_every_way_in_warns():
    with pytest.warns(af.CalibrationWarning, match="In 60 of 60 series, over 60%"):
        served(7)
    table = pd.DataFrame({"ds": range(250), "y": DEMAND[0].clip(max=7), "model": 6.0})
    with pytest.warns(af.CalibrationWarning, match="In 1 of 1 series, over 60%"):
        af.conformalize_frame(table.assign(out=DEMAND[0] >= 7), censored="out", models="model")
    stream = af.Calibrator()
    stream.catch_up(table["y"], table["model"], censored=DEMAND[0] >= 7)
    with pytest.warns(af.CalibrationWarning, match="In 1 of 1 series, over 60%"):
        stream.predict(6.0)
