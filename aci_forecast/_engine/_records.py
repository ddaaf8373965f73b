"""The records that the drivers keep, read and write.

A *lane* is one step ahead of one series. The score of its forecast arrives ``delay`` time steps
after the forecast was made. Each lane has one *learner* per group, level and side, and a ring of
*slots* in which its intervals are *pending* until their score is in.
"""

from typing import Any, NamedTuple

from aci_forecast._types import Fields, Floats, Ints, Reals

#: What an interval rests on, from no doubt to the gravest: enough scores, too few for its level,
#: mostly the prior, or too few covariates. Or it is missing: in warm-up, for want of anything to go
#: by, or because an earlier step of its total has no forecast.
SOUND, THIN, MOSTLY_PRIOR, BLIND, WARMING_UP, UNINFORMED, INCOMPLETE = range(1, 8)

#: With fewer scores of its own step, an interval counts as resting mostly on the prior.
FEW_SCORES = 10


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


class State(NamedTuple):
    """All that is known of some series. Auto has one record for all levels and sides."""

    lanes: Any  # (lane,)
    # The next eight are Auto's error model. Other methods use only two of them, for their paths.
    histories: Any
    rings: Reals
    phases: Reals
    shared: Floats
    errors: Any
    notes: Any
    pools: Floats
    pool_steps: Floats
    learners: Any  # (learner, group, level, side)
    pending: Any  # (slot, level, side)
    windows: Floats  # (learner, group, level, side, 2, score): sorted, and in order of arrival
    quantile_learners: Any  # The last three again, with a level of one side for each quantile.
    quantile_pending: Any
    quantile_windows: Floats


#: What the first axis of each of a state's learnt arrays runs over.
FIRST_AXES = {
    **dict.fromkeys(("histories", "rings", "phases", "shared"), "series"),
    **dict.fromkeys(("notes", "pending", "quantile_pending"), "slot"),
    **dict.fromkeys(("pool_steps", "learners", "windows"), "learner"),
    **dict.fromkeys(("quantile_learners", "quantile_windows"), "learner"),
    "errors": "lane",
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
    step: Floats  # For a total, the forecast of its last step.
    whole: Floats  # The forecast in the unit of the history,
    anchor: Floats  # the sum of its steps' forecasts in that unit,
    spread: Floats  # the size of one unit of the score (1 if there are no rows),
    y: Floats  # and the step's observation in the unit of the history.
    covariates: Floats  # (row, column), NaN where missing
    last: Ints  # The last row of its path, if whole paths are wanted.


class Issued(NamedTuple):
    """What a driver writes for each row; NaN where it issues nothing."""

    lower: Floats  # (row, level)
    upper: Floats
    theta: Floats  # (row, level, side); no sides unless it was asked for
    weights: Floats  # (row, level, side, expert); no experts unless they were asked for
    counts: Any = None  # (row, 1): the scores that each interval rests on; (row, 0) if not asked
    centre: Any = None  # (row, 1), likewise: the corrected forecast
    quantiles: Any = None  # (row, quantile)
    totals: Any = None  # (row, 2): of y and of the forecasts, if those are the target
