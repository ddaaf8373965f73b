"""The constants of Auto's first intervals.

``benchmarks/fit_prior.py`` fits the first two sets. Their optimum is flat: another run gives other
digits, and nearly the same scores.
"""

from typing import NamedTuple


class Prior(NamedTuple):
    """From a history to the guess at an error. The first ten add up to the log of its size."""

    size: float = -0.044  # In usual changes of y.
    recent_change: float = 0.268  # Times the log of the latest changes' size.
    change: float = -1.0  # Times that of all changes.
    jitter: float = 0.285  # Times that of the changes' own changes.
    wobble: float = 0.666  # Times that of the changes about the drift.
    drift: float = 0.167  # Times that of the drift.
    level: float = 0.048  # Times that of the level...
    young_level: float = 0.475  # ...and this more, over the number of changes seen.
    youth: float = -0.528  # Over that number.
    steady: float = -0.272  # Times the steadiness, which is 1 for noise about a fixed profile.
    growth: float = 0.317  # The size grows with this power of the number of periods ahead,
    persistent_growth: float = 0.405  # and faster if a smoothed profile lags behind y.
    steady_growth: float = -0.457  # This is added times the steadiness.
    seasonal_growth: float = 0.037  # With a season it also grows with this power of the step,
    jitter_growth: float = -0.159  # and in any case more slowly if the changes are mostly noise.
    rise: float = 0.697  # The power of the forecast over y's mean that the size follows.
    gap: float = 0.087  # The share of the forecast's distance from a naive one that is added.
    far_gap: float = 0.17  # And this more of it, if it is far beyond the size.
    to_profile: float = 0.635  # The share of the way to y's seasonal profile that the centre goes.
    to_offset: float = 0.535  # The share of the profile's recent error that is added,
    to_drift: float = 0.76  # and of the drift,
    drift_doubt: float = 1.141  # which is halved if it is only so many standard errors.
    skew: float = 0.662  # Away from 0, in radii, for an error much larger than the forecast.
    tail: float = 0.142  # Added to the power by which the radius grows with the level,
    young_tail: float = 0.152  # and this more, over the root of the number of changes seen.
    steady_tail: float = -0.222  # This is added times the steadiness.


class Handover(NamedTuple):
    """From the guess and the errors so far to the outlook."""

    band: float = 0.209  # The guessed size follows this power of a model's own band over it.
    usual_ratio: float = 1.011  # The factor on the errors' ratio to the guess.
    tolerance: float = 1.189  # Errors this far off the guess, as a log, are half a contradiction.
    early_tolerance: float = 1.13  # So much is added, over the root of their weight.
    proof: float = 6.453  # The weight at which errors can overrule half of the prior.
    share: float = 0.1  # Of the size, which comes from errors that do not contradict the prior,
    half_share: float = 5.195  # and the weight at which half of that does.
    own_size: float = 0.9  # The factor on those errors' size.
    errors: float = 36.0  # So many, times the root of the step, hand over to its own model.
    haste: float = 0.75  # The share of them that a contradiction saves. Chosen by trial.


class Pooling(NamedTuple):
    """How the series of a pool correct each other. These were chosen by trial, not fitted."""

    patience: float = 4.0  # A prior that the pool corrects is kept for so many times as long.
    most_per_time: float = 30.0  # Series share shocks, so one time counts as at most so many.
    memory: float = 60.0  # The weight beyond which old errors are forgotten.
    half_trusted: float = 8.0  # The weight at which the errors' ratio is half believed,
    step_half_trusted: float = 60.0  # and one step's own ratio against that of all steps.
    tolerance: float = 0.5  # A ratio this far from 1, as a log, is half put right.
    most_misses: float = 100.0  # One time's hits and misses count as at most so many,
    miss_memory: float = 120.0  # and beyond so many old ones are forgotten.
    assumed_misses: float = 15.0  # So many, times the root of the step, are taken to be as wanted.
