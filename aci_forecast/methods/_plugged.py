"""The kernels for a method that is given as `init`, `threshold` and `update`."""

import math
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._kernels._records import as_record
from aci_forecast._types import Fields, Floats, Record
from aci_forecast.methods._rule import ENDLESS, Rule


def state_fields(method: Any) -> Fields:
    """Return the field that holds a method's state."""
    return (("values", "f8", (np.size(method.init(0.9, np.ones(1))),)),)


def frozen(array: Floats) -> Floats:
    """Return an array that can no longer be written to."""
    array.flags.writeable = False
    return array


def plain_rule(method: Any) -> Rule:
    """Return a rule that calls the method's functions as plain Python."""

    def start(settings: Record, state: Record, past: Floats) -> None:
        state.values[:] = method.init(state.coverage, frozen(past))

    def issue(settings: Record, state: Record, pending: Record, past: Floats) -> None:
        threshold = method.threshold(state.values.copy(), state.coverage, frozen(past))
        pending.theta = _checks.finite(f"The threshold of {method!r}", threshold)
        pending.lower = pending.upper = max(pending.theta, state.floor)

    def learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
        state.values[:] = method.update(
            state.values.copy(), state.coverage, frozen(past), pending.score, pending.upper
        )
        return pending.score

    return Rule(start, issue, learn, {}, state_fields(method), compiled=False, builtin=False)


def compiled_rule(method: Any) -> Rule:
    """Return a rule that calls the method's functions compiled, with a record for ``self``."""
    values = {field.name: getattr(method, field.name) for field in fields(method)}
    values["window"] = method.window or ENDLESS
    values = {name: v for name, v in values.items() if np.asarray(v).dtype.kind in "biuf"}
    own = as_record(values)
    state = state_fields(method)
    kind: type = type(method)
    start, issue, learn = _compile(kind, own.dtype, stateful=state[0][2] != (0,))
    return Rule(start, issue, learn, {"own": own}, state, builtin=False)


@cache
def _compile(kind: type, own: np.dtype[Any], stateful: bool) -> tuple[Callable[..., Any], ...]:
    import numba
    from numba import float64, types

    this, values = numba.from_dtype(own), float64[::1]
    window = types.Array(float64, 1, "C", readonly=True)

    def compiled(name: str, *arguments: Any) -> Any:
        try:
            return numba.njit([(this, *arguments)], boundscheck=True)(getattr(kind, name))
        except numba.core.errors.NumbaError as error:
            raise TypeError(
                f"method {kind.__name__} has compiled = True, but numba cannot compile its {name}. "
                "Use only NumPy, math and numeric settings there, or set compiled = False."
            ) from error

    threshold = compiled("threshold", values, float64, window)
    not_finite = f"The threshold of {kind.__name__} must be finite."

    def issue(settings: Record, state: Record, pending: Record, past: Floats) -> None:
        pending.theta = threshold(settings.own, state.values.copy(), state.coverage, past)
        if not math.isfinite(pending.theta):
            raise ValueError(not_finite)
        pending.lower = pending.upper = max(pending.theta, state.floor)

    # These allocate, unlike the kernels that call them.
    allocating = numba.njit(_nrt=True)
    if not stateful:
        return allocating(_start_nothing), allocating(issue), allocating(_learn_nothing)
    init = compiled("init", float64, window)
    update = compiled("update", values, float64, window, float64, float64)

    def start(settings: Record, state: Record, past: Floats) -> None:
        state.values[:] = np.asarray(init(settings.own, state.coverage, past))

    def learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
        old, score = state.values.copy(), pending.score
        new = update(settings.own, old, state.coverage, past, score, pending.upper)
        state.values[:] = np.asarray(new)
        return score

    return allocating(start), allocating(issue), allocating(learn)


def _start_nothing(settings: Record, state: Record, past: Floats) -> None:
    pass


def _learn_nothing(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    return pending.score
