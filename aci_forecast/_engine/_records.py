"""The records that the walk keeps, and what it needs to know of a method.

A *lane* is one step ahead of one series. The score of its forecast arrives ``delay`` time steps
after the forecast was made. Each lane has one *learner* per group, level and side, and a ring of
*slots* in which its intervals are *pending* until their score is in.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._types import Fields, Floats, Ints

LOWER, BOTH, UPPER = -1, 0, 1

#: The stages of a run, as flags. A pool's part of the error model goes with the method.
MODEL, METHOD = 1, 2

#: What an interval rests on, from no doubt to the gravest: enough scores, too few for its level,
#: mostly the prior, or too few covariates. Or it is missing: in warm-up, for want of anything to go
#: by, or because an earlier step of its total has no forecast.
SOUND, THIN, MOSTLY_PRIOR, BLIND, WARMING_UP, UNINFORMED, INCOMPLETE = range(1, 8)

#: With fewer scores of its own step, an interval counts as resting mostly on the prior.
FEW_SCORES = 10

#: Stands for no limit to a count of scores.
ENDLESS = 2**62

#: The engine's part of a walk's settings, with the values that hold unless a run says otherwise.
SETTINGS = {
    "warmup": 0,
    "window": ENDLESS,
    "has_prior": False,
    "widest": 0,  # The column of the highest level, whose band the error model reads.
    "has_unit": True,  # The score has a unit in which y's history can be read,
    "has_zero": True,  # in which 0 stands for 0,
    "logarithmic": False,  # and which may be that of logarithms.
    "total": False,  # The rows are running totals.
    "path": False,  # The intervals are for whole paths.
    "ordered": False,  # The levels are quantiles in rising order,
    "middle": 0,  # this one is nearest the median,
    "first_upper": 0,  # and this is the first at or above it.
}
LANE: Fields = (
    ("series", "i8"),
    ("delay", "i8"),
    ("pool", "i8"),
    ("learner", "i8"),  # Its row of learners, which the lanes of one pool and step share.
    ("first_slot", "i8"),
    ("slots", "i8"),
    ("latest", "i8"),  # When its latest forecast was made,
    ("doubt", "i8"),  # and what is amiss with that one's interval; 0 if there was no forecast.
)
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


class Model(NamedTuple):
    """The part of a `State` that the error model of a series works on."""

    lanes: Any
    histories: Any
    phases: Floats
    pasts: Floats
    shared: Any
    errors: Any
    predictions: Any
    effects: Floats
    covariates: Floats


class State(NamedTuple):
    """All that is known of some series. Each array but the windows holds records."""

    lanes: Any  # (lane,)
    histories: Any  # (series,). This and the next seven are empty without the error model.
    phases: Floats  # (series, phase of either season, field)
    pasts: Floats  # (series, time): the last observations
    shared: Any  # (series, group): the errors of all steps
    errors: Any  # (lane, group)
    predictions: Any  # (slot,): what the error model said of each pending forecast
    effects: Floats  # (lane, group, 3, row, predictor): what is learnt of the covariates
    covariates: Floats  # (slot, 2, column): those of each pending forecast
    pools: Any  # (pool, group). This and the next are empty without pools.
    pool_steps: Any  # (learner, group)
    learners: Any  # (learner, group, level, side)
    pending: Any  # (slot, level, side)
    windows: Floats  # (learner, group, level, side, 2, score): sorted, and in order of arrival
    quantile_learners: Any  # The last three again, with a level of one side for each quantile.
    quantile_pending: Any
    quantile_windows: Floats


#: What the first axis of each of a state's learnt arrays runs over.
FIRST_AXES = {
    **dict.fromkeys(("histories", "phases", "pasts", "shared"), "series"),
    **dict.fromkeys(("predictions", "covariates", "pending", "quantile_pending"), "slot"),
    **dict.fromkeys(("pool_steps", "learners", "windows"), "learner"),
    **dict.fromkeys(("quantile_learners", "quantile_windows"), "learner"),
    **dict.fromkeys(("errors", "effects"), "lane"),
    "pools": "pool",
}
WINDOWS = ("windows", "quantile_windows")


class Rows(NamedTuple):
    """One row per forecast. Two-dimensional arrays have one column, or one per level."""

    group: Ints
    point: Floats  # The forecast in the score's unit. NaN asks for no interval.
    point_below: Floats  # The scores of an observation equal to the point forecast.
    point_above: Floats
    below: Floats  # The scores of the real observation. NaN teaches nothing.
    above: Floats
    anchor: Floats  # The forecast in the unit of the history (for a total, its last step's),
    spread: Floats  # the size of one unit of the score in that unit (1 if there are no rows),
    y: Floats  # and the observation.
    covariates: Floats  # (row, column), NaN where missing
    path: Ints  # The last row of its path and the number of steps, if whole paths are wanted.


class Issued(NamedTuple):
    """What the walk writes for each row; NaN where it issues nothing."""

    lower: Floats  # (row, level)
    upper: Floats
    theta: Floats  # (row, level, side); no sides unless it was asked for
    weights: Floats  # (row, level, side, expert); no experts unless they were asked for
    counts: Any = None  # (row, 1): the scores that each interval rests on; (row, 0) if not asked
    centre: Any = None  # (row, 1), likewise: the corrected forecast
    quantiles: Any = None  # (row, quantile)
    totals: Any = None  # (row, 2): of y and of the forecasts, if those are the target


class Rule(NamedTuple):
    """A method as the walk sees it: three kernels, and the fields that they use.

    ``start(settings, state, given)`` runs before a learner's first interval.
    ``issue(settings, state, pending, given)`` writes its answer to ``pending`` and changes nothing
    else. ``learn(settings, state, pending, given)`` gets that record back with the score, and
    returns the value that joins the window of past scores, or NaN for none.

    ``given`` is that window, sorted. A method with ``periods`` runs on the error model, and is
    given its distribution instead, and its ``judge(state, pending, given)`` tells hit from miss
    before ``learn``. A method whose learners serve a whole pool also has
    ``conclude(settings, state)``, which runs at least once after all the scores of one time and
    before the learner's next event. Its state then needs a field ``due`` for the engine.
    """

    start: Callable[..., None]
    issue: Callable[..., None]
    learn: Callable[..., float]
    settings: dict[str, Any]
    state: Fields = ()
    pending: Fields = ()
    experts: tuple[Any, ...] = ()  # One label for each reported weight.
    periods: tuple[float, ...] = ()  # The seasons that the error model tries.
    judge: Callable[..., None] | None = None
    conclude: Callable[..., None] | None = None
    covariates: bool = False  # The engine copies a forecast's to ``pending.covariates``.
    eager: bool = False  # Also called during warm-up.
    ranks: bool = True  # Reads the window of past scores after warm-up.
    compiled: bool = True
    builtin: bool = True  # It never raises, and its machine code can be kept on disk.

    def learner_type(self, more: Fields = ()) -> np.dtype[Any]:
        """Return the type of a learner's record."""
        return record_type(LEARNER + self.state + more)

    def pending_type(self, more: Fields = ()) -> np.dtype[Any]:
        """Return the type of a pending interval's record."""
        experts = 0 if self.periods else len(self.experts)
        return record_type((*PENDING, ("weights", "f8", (max(experts, 1),)), *self.pending, *more))

    def packed_settings(self, **more: Any) -> Any:
        """Return an array of one record, with the engine's settings and the method's own."""
        values = SETTINGS | {"ranks": self.ranks, "eager": self.eager} | self.settings | more
        return np.array([tuple(values.values())], record_type(fields_of(values)))


@cache
def record_type(fields: Fields) -> np.dtype[Any]:
    """Return one object per layout, which numba then recognises without comparing its fields."""
    return np.dtype(list(fields), align=True)


def fields_of(values: dict[str, Any]) -> Fields:
    """Return fields that can hold these values."""
    arrays = {name: np.asarray(value) for name, value in values.items()}
    return tuple((name, array.dtype, array.shape) for name, array in arrays.items())


def as_record(values: dict[str, Any]) -> Any:
    """Return one record that holds these values."""
    return np.array([tuple(values.values())], record_type(fields_of(values)))[0]


def numbers(*names: str, kind: str = "f8") -> Fields:
    """Return a field of one number for each name."""
    return tuple((name, kind) for name in names)


def vectors(kind: str = "f8", **shapes: int | tuple[int, ...]) -> Fields:
    """Return a field of some shape for each name."""
    return tuple((name, kind, np.empty(shape).shape) for name, shape in shapes.items())
