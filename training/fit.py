"""Fit every weight of Auto's network, and write them into the package.

It takes the folder of real data sets that docs/benchmarks.md lists, and is seeded throughout.
"""

import argparse
import time
from pathlib import Path

import numpy as np

import adapt
import corpus
import network
from aci_forecast._auto import _network

BATCHES, STEPS = 15_000, 60_000

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--batches", type=int, default=BATCHES)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument(
        "--out", type=Path, default=Path(_network.__file__).with_name("weights.npz")
    )
    given, start = parser.parse_args(), time.monotonic()
    rows = corpus.build(given.folder, given.batches)
    print(f"{len(rows):,} rows after {time.monotonic() - start:.0f} s", flush=True)
    arrays = network.fit(rows, given.steps).arrays()
    arrays = adapt.adapt(arrays, rows, corpus.others_forecasts(given.folder, adapt.BATCHES))
    np.savez_compressed(given.out, **arrays)
    print(f"Wrote {given.out} after {time.monotonic() - start:.0f} s")
