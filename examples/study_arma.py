"""The paper's first study: Friedman's function with ARMA errors, forecast by a random forest.

Refitting at every step, as the paper does, takes hours. --refit-every 10 takes minutes.
"""

from itertools import product

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.signal import lfilter
from sklearn.ensemble import RandomForestRegressor
from tqdm import tqdm

from common import command_line, paper_comparison, report

DEPENDENCE = [0.1, 0.8, 0.9, 0.95, 0.99]
LENGTH, FIRST_FORECAST, FIRST_INTERVAL, FIRST_SCORED = 600, 200, 250, 300


def simulate(psi, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(size=(LENGTH, 6))
    signal = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2
    signal += 10 * x[:, 3] + 5 * x[:, 4]
    # Both ARMA coefficients are psi, and the errors' variance is 10 whatever psi is.
    shocks = rng.normal(0, np.sqrt(10 * (1 - psi**2) / (1 + 3 * psi**2)), 1000 + LENGTH)
    return x, signal + lfilter([1, psi], [1, -psi], shocks)[-LENGTH:]


def run(psi, seed, refit_every):
    x, y = simulate(psi, seed)
    forest = RandomForestRegressor(100, max_features=2, min_samples_split=5, random_state=seed)
    forecast = np.full(LENGTH, np.nan)
    for t in range(FIRST_FORECAST, LENGTH, refit_every):
        forecast[t : t + refit_every] = forest.fit(x[:t], y[:t]).predict(x[t : t + refit_every])
    max_radius = np.abs(y - forecast)[FIRST_FORECAST:FIRST_INTERVAL].max()
    y, forecast = y[FIRST_INTERVAL:], forecast[FIRST_INTERVAL:]
    return paper_comparison(y, forecast, max_radius, start=FIRST_SCORED - FIRST_INTERVAL)


if __name__ == "__main__":
    parser = command_line(__doc__)
    parser.add_argument("--refit-every", type=int, help="steps between fits; 1, or 200 if quick")
    arguments = parser.parse_args()
    every = arguments.refit_every or (200 if arguments.quick else 1)
    cases = list(product(DEPENDENCE, range(2 if arguments.quick else 25)))
    done = Parallel(-1, return_as="generator")(delayed(run)(*case, every) for case in cases)
    runs = pd.concat(
        list(tqdm(done, "Simulating", len(cases))), keys=cases, names=["dependence", "seed"]
    )
    report(runs, "dependence", arguments.output, "study_arma")
