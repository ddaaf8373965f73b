"""Set a reorder point from the demand over the lead time, and see what service it gives.

Forty products sell in a weekly pattern, with good and bad spells. An order takes a week to arrive,
so the stock at which to order is the 95% quantile of the next seven days' total demand.
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

import aci_forecast as af
from common import command_line, save

LEAD_TIME, SERVICE, FIRST_DAY = 7, 0.95, 100

arguments = command_line(__doc__).parse_args()
rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=730)
shape = len(days), 8 if arguments.quick else 40
spells = pd.DataFrame(rng.normal(size=shape)).ewm(span=20).mean().to_numpy()
weekend = np.where(days.day_of_week >= 5, 1.5, 1.0)[:, None]
rate = rng.uniform(5, 50, shape[1]) * weekend * np.exp(1.2 * spells)
demand = pd.DataFrame(rng.poisson(rate), days)

# Each day's forecast is the mean of the same weekday over the last four weeks.
usual = sum(demand.shift(7 * weeks) for weeks in range(1, 5)) / 4
forecast = np.stack([usual.shift(-step) for step in range(LEAD_TIME)], axis=-1)

options = {"quantiles": [SERVICE], "limits": (0, None), "coverage": [0.5, 0.9]}
totals = af.conformalize(demand, forecast, target="total", **options)
single_days = af.conformalize(demand, forecast, **options)
daily_error = (demand - usual).expanding().std().shift().to_numpy()
expected, needed = totals.forecast[..., -1], totals.y[..., -1]
reorder_points = {
    "Calibrated total": totals.quantiles[..., -1, 0],
    "Sum of daily quantiles": single_days.quantiles[..., 0].sum(axis=-1),
    "Textbook normal": expected + NormalDist().inv_cdf(SERVICE) * daily_error * LEAD_TIME**0.5,
}

judged = slice(FIRST_DAY, -LEAD_TIME)
print(f"Wanted: no stock-out in {SERVICE:.0%} of lead times")
for name, point in reorder_points.items():
    service, safety = (needed <= point)[judged].mean(), (point - expected)[judged].mean()
    print(f"{name:<24} service {service:.1%}, mean safety stock {safety:.0f}")

save(
    totals.plot("fan", end=days[-LEAD_TIME], start=days[-20]).figure,
    arguments.output,
    "reorder_point",
)
