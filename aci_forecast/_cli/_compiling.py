"""Fill the cache of machine code, by running a small job of each kind compiled."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from aci_forecast._arrays._conformalize import conformalize
from aci_forecast._engine._threads import progress
from aci_forecast._kernels import _jit
from aci_forecast._registry._lookup import get_method


def fill_cache(methods: Sequence[str]) -> None:
    """Compile what some methods need, with each option that has code of its own.

    Auto has no machine code itself, but censoring has, whatever the method.
    """
    y, jobs = np.random.default_rng(0).poisson(5, (2, 60)), []
    for method in map(get_method, methods):
        kinds: list[dict[str, Any]] = [{}, {"target": "path"}, {"censored": y > 7}]
        jobs += [{"method": method, **kind} for kind in kinds]
    before, _jit.forced = _jit.forced, True
    try:
        with warnings.catch_warnings(action="ignore"):
            for job in progress(jobs, len(jobs), "job"):
                conformalize(y, np.full((*y.shape, 2), 5), history=y, **job)
    finally:
        _jit.forced = before
