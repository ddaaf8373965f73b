"""Fit Auto's weights from scratch, given the folder of data sets.

It makes the strong models' forecasts that the cache lacks, draws the corpus, and fits a network for
each seed. The first seed's is shipped. The others' go to the cache, to show the spread.
"""

import argparse
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = (
    "1"  # Processes share the cores.
)

import numpy as np

import cases
import digests
import rows
import strong

SHIPPED = digests.ROOT / "aci_forecast" / "_auto" / "weights.npz"


def _digests(data: Path, cache: Path) -> dict[str, str]:
    corpus = cases.load(data, cache)
    arrays = [array for source in corpus.sources for array in (source.y, source.forecast)]
    arrays += [own.quantiles for model in corpus.forecasts.values() for own in model]
    return {
        "features_digest": digests.of_features(),
        "training_digest": digests.of_training(),
        "data_digest": digests.of_data(arrays),
    }


def _fitted(path: Path, seed: int) -> dict[str, np.ndarray]:
    import network

    return network.fit(np.asarray(np.load(path, "r")), network.Recipe(), seed).arrays()


def main() -> None:
    """Run the command."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, default=digests.ROOT / "build" / "fit")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    given = parser.parse_args()

    # torch runs in processes of its own, as a process that has used it cannot be forked.
    fresh = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, fresh) as pool:
        pool.submit(strong.write, given.data, given.cache).result()
    record, path = _digests(given.data, given.cache), given.cache / "rows.npy"
    np.save(path, rows.build(given.data, given.cache, given.seeds[0]))
    with ProcessPoolExecutor(len(given.seeds), fresh) as pool:
        fits = pool.map(_fitted, [path] * len(given.seeds), given.seeds)
        for seed, arrays in zip(given.seeds, fits, strict=True):
            target = SHIPPED if seed == given.seeds[0] else given.cache / f"weights_{seed}.npz"
            np.savez(target, seed=seed, **record, **arrays)
            print(f"Wrote {target}")
    path.unlink()


if __name__ == "__main__":
    main()
