"""What it costs Auto's network never to have met a kind of series, or to lack some features.

Each network is a short fit, and is judged on a second corpus with another seed, before any
conformal correction. A loss is the pinball loss over that of a short fit with nothing left out.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import corpus
import network

BATCHES, JUDGED, STEPS = 2000, 1200, 1000
#: Positions among the inputs, as ``_features.py`` writes them. Candidates stay on offer.
FEATURES = {
    "The history's errors: shape and CUSUMs": range(16),
    "The history's sizes, level, period, drift and drivers": range(16, 40),
    "Sizes of the step's own errors": range(40, 45),
    "Sizes of the smoothers' errors": range(48, 56),
    "Candidate centres": range(56, 64),
    "The step's errors: shape and CUSUMs": range(64, 78),
    "Factors of seasons and covariates": range(88, 94),
    "The other steps' errors": range(96, 104),
    "The model's own band": range(104, 120),
    "The pool's tallies": range(120, 136),
}
_rows = {}  # The processes inherit the corpora.


def _quantiles(task):
    source, ignored = task
    fitting = _rows["fitting"]
    fitted = network.fit(fitting[fitting["source"] != source], STEPS, ignored)
    with torch.no_grad():
        return torch.cat(
            [fitted(network.tensors(part)) for part in np.array_split(_rows["judged"], 100)], -1
        ).numpy()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    _rows.update(fitting=corpus.build(folder, BATCHES), judged=corpus.build(folder, JUDGED, seed=1))
    judged, names = _rows["judged"], corpus.names(folder)
    tasks = {name: (source, ()) for source, name in enumerate(names)}
    tasks |= {name: (-1, places) for name, places in FEATURES.items()}
    with ProcessPoolExecutor() as pool:
        whole, *others = map(torch.from_numpy, pool.map(_quantiles, [(-1, ()), *tasks.values()]))
    rows, table = network.tensors(judged), {}
    scale = network.scale_of(whole, rows)
    for (name, (source, places)), quantiles in zip(tasks.items(), others, strict=True):
        at = torch.from_numpy(
            judged["x"][:, places].any(axis=1) if places else judged["source"] == source
        )
        without, usual = ((network.pinball(q, rows) / scale)[at].mean() for q in (quantiles, whole))
        lower, upper = quantiles[:, 4]
        covered = (lower <= rows["error"] + 1e-3) & (rows["error"] <= upper)
        table[name] = {
            "loss": float(without / usual),
            "90% covers": float(covered[at].float().mean()),
        }
    print(pd.DataFrame(table).T.round(3).to_string())
