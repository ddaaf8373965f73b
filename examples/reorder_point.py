"""A shop's weekly job: from sales with sell-outs to an order for each product.

Forty products sell from one a month to fifty a week, with good and bad spells. Each has its own
lead time and service level. The shop sees only its sales, and runs once with and once without
saying which weeks sold out.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import aci_forecast as af
from common import command_line, save

HORIZON, FIRST_WEEK = 3, 12  # Until that week the shelves are full.


def weekly_job(sales, log, products, **options):
    """Return the order for each product, and the log with this week's forecasts."""
    last = sales["ds"].max()
    level = sales.pivot(index="ds", columns="unique_id", values="y").ewm(alpha=0.15).mean().iloc[-1]
    weeks = pd.DataFrame({"ds": last + 1 + np.arange(HORIZON), "cutoff": last})
    future = products.assign(smoothed=level.to_numpy()).merge(weeks, how="cross")
    plan = af.reorder_points(
        future,
        backtest=log,
        history=sales,
        lead_time="weeks",
        service="service",
        stock="stock",
        counts=True,
        pool=True,
        **options,
    )
    plan["order"] = (plan["smoothed-reorder-point"] - plan["stock"]).clip(lower=0)
    return plan, pd.concat([log, future])


def run_shop(demand, products, **options):
    """Return each week's reorder points, and the last week's plan."""
    count, length = demand.shape
    shelf, arriving = np.zeros(count), np.zeros((count, length + HORIZON))
    sold, sold_out = demand.astype(float), np.zeros(demand.shape, bool)
    points, log = np.full(demand.shape, np.nan), None
    for week in range(FIRST_WEEK, length):
        product, time = np.indices((count, week)).reshape(2, -1)
        sales = pd.DataFrame({"unique_id": product, "ds": time})
        sales["y"], sales["sold_out"] = sold[product, time], sold_out[product, time]
        stock = shelf + arriving[:, week:].sum(axis=1)  # What is on order counts too.
        plan, log = weekly_job(sales, log, products.assign(stock=stock), **options)
        points[:, week] = plan["smoothed-reorder-point"]
        arriving[np.arange(count), week + products["weeks"] - 1] += plan["order"]
        shelf += arriving[:, week]
        sold[:, week], sold_out[:, week] = (
            np.minimum(demand[:, week], shelf),
            demand[:, week] >= shelf,
        )
        shelf -= sold[:, week]
    return points, plan


arguments = command_line(__doc__).parse_args()
rng, (count, length) = np.random.default_rng(0), (6, 24) if arguments.quick else (40, 104)
spells = pd.DataFrame(rng.normal(size=(length, count))).ewm(span=20).mean().to_numpy().T
demand = rng.poisson(np.geomspace(0.25, 50, count)[:, None] * np.exp(1.5 * spells))
# An order must last until the next one arrives: the supplier's lead time, and the week between.
products = pd.DataFrame({"unique_id": range(count), "weeks": rng.integers(1, HORIZON + 1, count)})
products["service"] = rng.choice([0.8, 0.95], count)
ahead = np.minimum(np.arange(length) + products[["weeks"]].to_numpy(), length)
so_far = np.c_[np.zeros(count), demand.cumsum(axis=1)]
needed, judged = np.take_along_axis(so_far, ahead, 1) - so_far[:, :-1], slice(FIRST_WEEK, -HORIZON)

figure, ax = plt.subplots(figsize=(9, 4), layout="constrained")
ax.plot(needed[-1, :-HORIZON], color="black", lw=0.9, label="Demand over the lead time")
warnings.filterwarnings("ignore", "Of the .* latest intervals", af.CalibrationWarning)
for name, options in {
    "Sales taken for demand": {},
    "Sell-outs marked": {"censored": "sold_out"},
}.items():
    points, plan = run_shop(demand, products, **options)
    served = (
        pd.Series((needed <= points)[:, judged].mean(axis=1)).groupby(products["service"]).mean()
    )
    print(
        f"{name:<24}",
        ", ".join(f"service {got:.1%} for {level:.0%}" for level, got in served.items()),
    )
    ax.plot(points[-1, :-HORIZON], label=f"Reorder point: {name.lower()}")
print(plan.drop(columns=["ds", "cutoff"]).tail().round(2).to_string(index=False))
ax.set(title="The fastest mover", xlabel="Week", ylabel="Units")
ax.legend()
save(figure, arguments.output, "reorder_point")
