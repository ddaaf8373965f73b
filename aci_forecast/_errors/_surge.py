"""A sudden rise of the errors, found by Page's cumulative sum before the running means follow."""

import math

from aci_forecast._engine._arithmetic import clip, follow
from aci_forecast._engine._jit import kernel
from aci_forecast._engine._records import numbers, record_type
from aci_forecast._types import Record

_RISE = 1.8  # What is watched for: errors that are so many times as large as expected.
_LARGEST_RATIO = 4.0  # No error counts as more than so many expected ones.
_HINT = 3.0  # From this log of the likelihood ratio on, a surge is believed a little,
_PROOF = 5.0  # and from this wholly.
_ENOUGH = 5.8  # The evidence goes no further, so that it soon fades.
_OVERLAP = 0.26  # Each step further ahead makes this share more errors say as much as one.
_RATE = 0.04  # Of the mean size of the errors since it began.

STATE = record_type(numbers("evidence", "errors", "size"))


@kernel
def lifted(state: Record, expected: float) -> float:
    """Return an expected size, moved up to that of a surge as far as there is evidence of one."""
    belief = clip((state.evidence - _HINT) / (_PROOF - _HINT), 0.0, 1.0)
    return expected + belief * max(state.size - expected, 0.0)


@kernel
def observe(state: Record, size: float, expected: float, step: int) -> None:
    """Weigh an error's size against the one that the running means expected."""
    state.errors = state.errors + 1 if state.evidence > 0 else 1
    state.size = follow(state.size, size, _RATE, state.errors)
    gain = min(size / expected, _LARGEST_RATIO) * (1 - 1 / _RISE) - math.log(_RISE)
    state.evidence = clip(state.evidence + gain / (1 + _OVERLAP * (step - 1)), 0.0, _ENOUGH)
