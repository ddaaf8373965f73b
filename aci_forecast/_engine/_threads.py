"""Cut work into blocks, spread them over threads, and show how far it has got."""

import os
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np

from aci_forecast import _checks
from aci_forecast._types import Ints

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_PATIENCE = 3  # Seconds of work before a progress bar appears.


def thread_count(n_jobs: Any) -> int:
    """Return how many threads ``n_jobs`` stands for. None and -1 are all cores, -2 all but one."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    if n_jobs is None:
        return cores
    if _checks.whole("n_jobs", n_jobs, -1024) == 0:
        raise ValueError("n_jobs must be a number of threads, or -1 for all cores; got 0.")
    return int(n_jobs) if n_jobs > 0 else max(cores + 1 + int(n_jobs), 1)


def progress(items: Iterable[_Item], total: int, unit: str) -> Iterable[_Item]:
    """Yield the items, with a progress bar if they take long and a terminal or notebook shows it.

    Examples
    --------
    >>> list(progress(range(3), 3, "origin"))
    [0, 1, 2]
    """
    items, deadline = iter(items), time.monotonic() + _PATIENCE
    for done, item in enumerate(items):
        # Short work, which most is, pays for no bar and takes no line from one around it.
        if done and time.monotonic() >= deadline:
            from tqdm.auto import tqdm

            options = {"initial": done, "unit": unit, "leave": False, "disable": None}
            yield from tqdm(chain([item], items), "Calibrating", total, **options)
            return
        yield item


def threaded(
    task: Callable[[_Item], _Answer], items: Sequence[_Item], threads: int
) -> list[_Answer]:
    """Map over threads. The pool lives for this call only, so a later fork finds none."""

    def gather(answers: Iterable[_Answer]) -> list[_Answer]:
        return list(progress(answers, len(items), "block"))

    if threads == 1 or len(items) < 2:
        return gather(map(task, items))
    with ThreadPoolExecutor(min(threads, len(items))) as pool:
        return gather(pool.map(task, items))


def blocks(cost: Ints, budget: int) -> list[slice]:
    """Cut a sequence into runs whose cost is about ``budget``. A costlier item stands alone."""
    if cost.sum() <= budget:
        return [slice(0, len(cost))] if len(cost) else []
    before = np.cumsum(cost) - cost
    cuts = np.flatnonzero((np.diff(before // budget) > 0) | (cost[1:] > budget)) + 1
    return [slice(*ends) for ends in pairwise([0, *cuts.tolist(), len(cost)])]
