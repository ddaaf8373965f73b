"""A method as the engine sees it: kernels, and the records that they work on.

A *learner* is a method's state for one step, group, level and side of one series. Its intervals
are *pending* until their score is in.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._kernels._records import fields_of, record_type
from aci_forecast._types import Fields

LOWER, BOTH, UPPER = -1, 0, 1

#: Stands for no limit to a count of scores.
ENDLESS = 2**62

#: The engine's part of a scan's settings, with the values that hold unless a run says otherwise.
SETTINGS = {
    "warmup": 0,
    "window": ENDLESS,
    "total": False,  # The rows are running totals.
    "ordered": False,  # The levels are quantiles in rising order,
    "middle": 0,  # this one is nearest the median,
    "first_upper": 0,  # and this is the first at or above it.
}

LEARNER: Fields = (
    ("coverage", "f8"),
    ("delay", "i8"),
    ("side", "i8"),
    ("floor", "f8"),  # The smallest threshold that makes sense: 0, or -inf for signed scores.
    ("count", "i8"),  # Scores that have arrived.
    ("seen", "i8"),  # Scores that have joined the window.
    ("noise", "f8"),
    ("max_score", "f8"),  # D: the largest warm-up score in size, else the first that is not 0.
    ("warm_quantile", "f8"),
    ("started", "i8"),
)

PENDING: Fields = (
    ("group", "i8"),
    ("steps", "i8"),  # Of the path that the interval is for; 0 if it is for one step.
    ("issued", "i8"),  # 0 during warm-up, when the user gets NaN.
    ("point", "f8"),
    ("point_below", "f8"),
    ("point_above", "f8"),
    ("lower", "f8"),  # The method's answer: two thresholds and the parameter behind them.
    ("upper", "f8"),
    ("theta", "f8"),
    ("below", "f8"),  # What came of it. ``score`` is the side that this learner answers for.
    ("above", "f8"),
    ("score", "f8"),
)


class Rule(NamedTuple):
    """A method as the scan sees it: three kernels, and the fields that they use.

    ``start(settings, state, given)`` runs before a learner's first interval.
    ``issue(settings, state, pending, given)`` writes its answer to ``pending`` and changes nothing
    else. ``learn(settings, state, pending, given)`` gets that record back with the score, and
    returns the value that joins the window of past scores, or NaN for none.

    ``given`` is that window, sorted.
    """

    start: Callable[..., None]
    issue: Callable[..., None]
    learn: Callable[..., float]
    settings: dict[str, Any]
    state: Fields = ()
    pending: Fields = ()
    experts: tuple[Any, ...] = ()  # One label for each reported weight.
    covariates: bool = False  # The engine copies a forecast's to ``pending.covariates``.
    eager: bool = False  # Also called during warm-up.
    ranks: bool = True  # Reads the window of past scores after warm-up.
    compiled: bool = True  # It can be.
    builtin: bool = True  # It never raises, and its machine code can be kept on disk.

    def learner_type(self, more: Fields = ()) -> np.dtype[Any]:
        """Return the type of a learner's record."""
        return record_type(LEARNER + self.state + more)

    def pending_type(self, more: Fields = ()) -> np.dtype[Any]:
        """Return the type of a pending interval's record."""
        experts = len(self.experts)
        return record_type((*PENDING, ("weights", "f8", (max(experts, 1),)), *self.pending, *more))

    def packed_settings(self, **more: Any) -> Any:
        """Return an array of one record, with the engine's settings and the method's own."""
        values = SETTINGS | {"ranks": self.ranks, "eager": self.eager} | self.settings | more
        return np.array([tuple(values.values())], record_type(fields_of(values)))
