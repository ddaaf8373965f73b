"""What the error model carries from one chunk to the next. All zeros is a fresh start."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _covariates, _errors, _history, _past, _profiles, _tallies
from aci_forecast._types import Reals

HISTORY = np.dtype(list(_history.FIELDS))
#: How many values are expected of an outcome: a tally's, a certain one, and the covariates' two.
EXPECTED = len(_tallies.Expected._fields) + 3


class ModelState(NamedTuple):
    """A *lane* is one step of one series. A *learner* is a lane, or one step of a pool."""

    histories: Any  # (series,)
    rings: Reals  # (series, channel, position)
    phases: Reals  # (series, bin, 2): the sum of the errors' sizes, and their weight
    shared: Reals  # (series, group, sum): the tallies of all steps
    errors: Any  # (lane, group)
    notes: Any  # (slot,): what was noted of each pending forecast
    pools: Reals  # (pool, group, sum). This and the next are empty without pools.
    pool_steps: Reals  # (learner, group, sum)


@cache
def record_types(covariates: int) -> tuple[np.dtype[Any], np.dtype[Any]]:
    """Return the types of a lane's record and of a forecast's notes."""
    lane = [*_errors.FIELDS]
    notes = [
        ("group", "i8"),
        ("phase", "i8"),
        ("score", "f8", (4,)),
        ("expected", "f8", (EXPECTED,)),
        *_errors.NOTES,
    ]
    if covariates:
        lane.append(("covariates", list(_covariates.fields(covariates))))
        notes += _covariates.notes(covariates)
    return np.dtype(lane), np.dtype(notes)


def blank(lanes: Any, groups: int, covariates: int, pooled: bool) -> ModelState:
    """Return the state of some lanes that have learnt nothing."""
    series, pools, learners = (
        lanes[name].max(initial=-1) + 1 for name in ("series", "pool", "learner")
    )
    lane, notes = record_types(covariates)
    return ModelState(
        np.zeros(series, HISTORY),
        np.zeros((series, len(_past.CHANNELS), 2)),
        np.zeros((series, _profiles.BINS, 2)),
        np.zeros((series, groups, _tallies.WIDTH)),
        np.zeros((len(lanes), groups), lane),
        np.zeros(lanes["slots"].sum(), notes),
        np.zeros((pools * pooled, groups, _tallies.WIDTH)),
        np.zeros((learners * pooled, groups, _tallies.WIDTH)),
    )
