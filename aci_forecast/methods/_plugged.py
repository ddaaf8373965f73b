"""The rule of a method that is given as `init`, `threshold` and `update`."""

import math
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast import _checks
from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._records import one_record
from aci_forecast._types import Fields, Floats, Record
from aci_forecast.methods._rule import ENDLESS, Rule, learn_nothing, nothing


def _fields(method: Any) -> Fields:
    """Return the field that holds a method's state."""
    return (("values", "f8", (np.size(method.init(0.9, np.ones(1))),)),)


def frozen(array: Floats) -> Floats:
    """Return an array that can no longer be written to."""
    array.flags.writeable = False
    return array


def plain_rule(method: Any) -> Rule:
    """Return a rule that calls the method's functions as plain Python."""

    def keep(learner: Record, state: ArrayLike) -> None:
        values = np.empty(len(learner.values))
        values[:] = state
        learner.values = values

    def start(settings: Record, learner: Record, past: Floats) -> None:
        keep(learner, method.init(learner.coverage, frozen(past)))

    def issue(settings: Record, learner: Record, interval: Record, past: Floats) -> float:
        theta = method.threshold(np.array(learner.values), learner.coverage, frozen(past))
        theta = _checks.finite(f"The threshold of {method!r}", theta)
        interval.lower = interval.upper = max(theta, learner.floor)
        return theta

    def learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
        old, outcome = np.array(learner.values), (interval.score, interval.upper)
        keep(learner, method.update(old, learner.coverage, frozen(past), *outcome))

    return Rule(start, issue, learn, {}, _fields(method), compiles=False)


def compiled_rule(method: Any) -> Rule:
    """Return a rule that calls the method's functions compiled, with its settings for ``self``."""
    values = {field.name: getattr(method, field.name) for field in fields(method)}
    values["window"] = method.window or ENDLESS
    settings = {name: v for name, v in values.items() if np.asarray(v).dtype.kind in "biuf"}
    kind: type = type(method)
    learner = _fields(method)
    start, issue, learn = _compile(kind, one_record(settings).dtype, learner[0][2] != (0,))
    return Rule(start, issue, learn, settings, learner, compiles=True)


@cache
def _compile(kind: type, own: np.dtype[Any], has_state: bool) -> tuple[Callable[..., Any], ...]:
    import numba
    from numba import float64, types

    this, values = numba.from_dtype(own), float64[::1]
    window = types.Array(float64, 1, "C", readonly=True)

    def compiled(name: str, *arguments: Any) -> Any:
        try:
            return numba.njit([(this, *arguments)], boundscheck=True)(getattr(kind, name))
        except numba.NumbaError as error:
            raise TypeError(
                f"method {kind.__name__} has compiled = True, but numba cannot compile its {name}. "
                "Use only NumPy, math and numeric settings there, or set compiled = False."
            ) from error

    threshold = compiled("threshold", values, float64, window)
    not_finite = f"The threshold of {kind.__name__} must be finite."

    @kernel
    def issue(settings: Record, learner: Record, interval: Record, past: Floats) -> float:
        theta = threshold(settings, learner.values.copy(), learner.coverage, past)
        if not math.isfinite(theta):
            raise ValueError(not_finite)
        interval.lower = interval.upper = max(theta, learner.floor)
        return theta

    if not has_state:
        return nothing, issue, learn_nothing
    init = compiled("init", float64, window)
    update = compiled("update", values, float64, window, float64, float64)

    @kernel
    def start(settings: Record, learner: Record, past: Floats) -> None:
        learner.values[:] = np.asarray(init(settings, learner.coverage, past))

    @kernel
    def learn(settings: Record, learner: Record, interval: Record, past: Floats) -> None:
        old = learner.values.copy()
        new = update(settings, old, learner.coverage, past, interval.score, interval.upper)
        learner.values[:] = np.asarray(new)

    return start, issue, learn
