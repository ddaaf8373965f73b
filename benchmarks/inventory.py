"""Counts and censored sales: the pinball loss, the service, and what they cost in time."""

import time
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import aci_forecast as af
from aci_forecast.metrics import interval_score
from reporting import data_folder, show


def _loss(y, quantile, level):
    return np.sum((y - quantile) * (level - (y < quantile)))


def car_parts(folder):
    """Three months' demand at 95%, pooled: the loss over a negative binomial's, and the service."""
    with np.load(folder / "first_day" / "car_parts.npz") as data:
        y = np.hstack([data["history"], data["future"]])[1::2]  # The others are in the corpus.
    earlier = pd.DataFrame(y.T).shift()
    mean = earlier.ewm(alpha=0.1).mean().to_numpy().T
    ratio = (earlier.expanding().var() / earlier.expanding().mean()).to_numpy().T
    ratio, judged = np.fmax(ratio, 1.01), np.s_[:, -22:-2]
    rival = stats.nbinom.ppf(0.95, 3 * mean.clip(0.02) / (ratio - 1), 1 / ratio)[judged]
    rows, options = {}, {"target": "total", "quantiles": 0.95, "pool": True, "limits": (0, None)}
    for counts in (False, True):
        result = af.conformalize(y, np.dstack([mean] * 3), counts=counts, **options)
        total, ours = result.y[judged][..., 2], result.quantiles[judged][..., 2, 0]
        loss = _loss(total, ours, 0.95) / _loss(total, rival, 0.95)
        rows[f"counts={counts}"] = {"loss": loss, "service": np.mean(total <= ours)}
    return pd.DataFrame(rows).T


def exact_quantiles():
    """The interval score over that of a Poisson model's own, which are exactly right."""
    rng, levels = np.random.default_rng(1), np.array([0.5, 0.8, 0.95])
    law = stats.poisson(rng.lognormal(-0.3, 0.7, (200, 500, 1)))
    y, own = law.rvs(random_state=rng), [law.ppf((1 + sign * levels) / 2) for sign in (-1, 1)]

    def score(lower, upper):
        each = (
            (1 - level)
            * interval_score(y.ravel(), lower[..., i].ravel(), upper[..., i].ravel(), level)
            for i, level in enumerate(levels)
        )
        return sum(each)

    options = {"score": "quantile", "lower": own[0], "upper": own[1], "coverage": levels}
    results = {
        f"counts={counts}": af.conformalize(
            y[..., 0], law.median()[..., 0], counts=counts, **options
        )
        for counts in (False, True)
    }
    return pd.DataFrame(
        {"score": {k: score(r.lower, r.upper) / score(*own) for k, r in results.items()}}
    )


def sell_outs(level=0.8):
    """A shop stocks a quantile each week, and demand doubles: the loss over true demand's."""
    rng = np.random.default_rng(1)
    rate = rng.uniform(5, 80, (300, 1)) * np.repeat([1, 2], [50, 80])
    demand = rng.negative_binomial(8, 8 / (8 + rate)).astype(float)
    ways = {
        "true demand": lambda wanted, stock: {"y": wanted},
        "sales": lambda wanted, stock: {"y": np.minimum(wanted, stock)},
        "sell-outs as NaN": lambda wanted, stock: {"y": np.where(wanted < stock, wanted, np.nan)},
        "censored": lambda wanted, stock: {
            "y": np.minimum(wanted, stock),
            "censored": wanted >= stock,
        },
    }
    rows = {}
    for name, seen in ways.items():
        stream = af.Calibrator(quantiles=level, counts=True, history=demand[:, :8])
        forecast, stocks = demand[:, :8].mean(axis=1), []
        for wanted in demand[:, 8:].T:
            stocks.append(stream.predict_quantiles(forecast)[:, 0])
            stream.update(**(given := seen(wanted, stocks[-1])))
            forecast += 0.2 * np.nan_to_num(given["y"] - forecast)
        stock, wanted = np.transpose(stocks[-70:]), demand[:, -70:]
        rows[name] = {"loss": _loss(wanted, stock, level), "service": np.mean(wanted <= stock)}
    table = pd.DataFrame(rows).T
    return table.assign(loss=table["loss"] / table["loss"].iloc[0])


def _best_time(call, *arguments, **options):
    times = []
    for _ in range(4):
        start = time.perf_counter()
        call(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def _add_products(count):
    stream = af.Calibrator(n_series=1, horizon=4)
    for product in range(count):
        stream.predict(pd.DataFrame([[1.0] * 4], [f"product {product}"]))


def times():
    """Ratios of time in one run."""
    y = np.random.default_rng(1).poisson(5, (500, 200))
    data = y.clip(max=7), np.full((*y.shape, 12), 5.0)
    both = _best_time(af.conformalize, *data, counts=True, censored=y >= 7)
    ratios = {
        "counts and censored over neither, 500 x 200 x 12": both
        / _best_time(af.conformalize, *data),
        "adding 4,000 series one by one over 400": _best_time(_add_products, 4000)
        / _best_time(_add_products, 400),
    }
    return pd.DataFrame({"ratio": ratios})


if __name__ == "__main__":
    folder = data_folder(__doc__)
    warnings.simplefilter("ignore")
    for measure in (exact_quantiles, sell_outs, times):
        show(measure.__doc__, measure())
    if folder:
        show(car_parts.__doc__, car_parts(folder))
