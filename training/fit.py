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
BATCHES_OF_COUNTS, STEPS_FOR_COUNTS = 6000, 25_000
FILES = [Path(_network.__file__).with_name(name) for name in _network.FILES]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--counts", action="store_true", help="fit those for counts, from the others"
    )
    parser.add_argument("--batches", type=int)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--start", type=Path, help="weights to go on from, in place of random ones")
    parser.add_argument("--out", type=Path)
    given, start = parser.parse_args(), time.monotonic()
    batches = given.batches or (BATCHES_OF_COUNTS if given.counts else BATCHES)
    rows, out = (
        corpus.build(given.folder, batches, counts=given.counts),
        given.out or FILES[given.counts],
    )
    print(f"{len(rows):,} rows after {time.monotonic() - start:.0f} s", flush=True)
    if given.counts:
        earlier = dict(np.load(given.start or FILES[False]))
        arrays = network.fit(rows, given.steps or STEPS_FOR_COUNTS, start=earlier).arrays()
    elif given.start:
        rows = np.concatenate([rows, corpus.others_forecasts(given.folder, adapt.BATCHES)])
        arrays = network.resume(dict(np.load(given.start)), rows, given.steps or FURTHER_STEPS)
    else:
        real = corpus.others_forecasts(given.folder, adapt.BATCHES)
        arrays = adapt.adapt(network.fit(rows, given.steps or STEPS).arrays(), rows, real)
    np.savez_compressed(out, **arrays)
    print(f"Wrote {out} after {time.monotonic() - start:.0f} s")
