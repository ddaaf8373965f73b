"""The paper's second study: independent errors whose variance jumps half-way through."""

import numpy as np
import pandas as pd
from tqdm import tqdm

from common import command_line, paper_comparison, report


def study(seeds):
    runs = {}
    for seed in tqdm(range(seeds), "Simulating"):
        noise = np.random.default_rng(seed).normal(size=500)
        for name, jump in (("no shift", 0), ("shift", 0.5)):
            y = noise * (0.2 + jump * (np.arange(500) >= 250))
            runs[name, seed] = paper_comparison(y, np.zeros(500), np.abs(y[:50]).max(), start=50)
    return pd.concat(runs, names=["variance", "seed"])


if __name__ == "__main__":
    arguments = command_line(__doc__).parse_args()
    report(study(3 if arguments.quick else 50), "variance", arguments.output, "study_shift")
