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

BATCHES, STEPS, FURTHER_STEPS = 15_000, 60_000, 5000

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--batches", type=int, default=BATCHES)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--start", type=Path, help="weights to go on from, in place of random ones")
    parser.add_argument(
        "--out", type=Path, default=Path(_network.__file__).with_name("weights.npz")
    )
    given, start = parser.parse_args(), time.monotonic()
    rows = corpus.build(given.folder, given.batches)
    print(f"{len(rows):,} rows after {time.monotonic() - start:.0f} s", flush=True)
    real = corpus.others_forecasts(given.folder, adapt.BATCHES)
    if given.start:
        rows = np.concatenate([rows, real])
        arrays = network.resume(dict(np.load(given.start)), rows, given.steps or FURTHER_STEPS)
    else:
        arrays = adapt.adapt(network.fit(rows, given.steps or STEPS).arrays(), rows, real)
    np.savez_compressed(given.out, **arrays)
    print(f"Wrote {given.out} after {time.monotonic() - start:.0f} s")
