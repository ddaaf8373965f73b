"""The fitted constants of Auto's first intervals. ``benchmarks/fit_prior.py`` prints them."""

from typing import NamedTuple


class Prior(NamedTuple):
    """From a history to the guess at an error. The first eight add up to the log of its size."""

    size: float = -0.11  # In usual changes of y.
    recent_change: float = 0.284  # Times the log of the latest changes' size.
    change: float = -1.179  # Times that of all changes.
    jitter: float = 0.271  # Times that of the changes' own changes.
    wobble: float = 0.548  # Times that of the changes about the drift.
    drift: float = 0.208  # Times that of the drift.
    level: float = 0.055  # Times that of the level...
    young_level: float = 0.503  # ...and this more, over the number of changes seen.
    youth: float = -0.355  # Over that number.
    growth: float = 0.29  # The size grows with this power of the number of periods ahead,
    persistent_growth: float = 0.486  # and faster if a smoothed profile lags behind y.
    seasonal_growth: float = 0.05  # With a season it also grows with this power of the step,
    jitter_growth: float = -0.162  # and in any case more slowly if the changes are mostly noise.
    rise: float = 0.536  # The power of the forecast over y's mean that the size follows.
    gap: float = 0.126  # The share of the forecast's distance from a naive one that is added.
    far_gap: float = 0.2  # And this more of it, if it is far beyond the size.
    to_profile: float = 0.589  # The share of the way to y's seasonal profile that the centre goes.
    to_offset: float = 0.507  # The share of the profile's recent error that is added,
    to_drift: float = 0.715  # and of the drift,
    drift_doubt: float = 0.804  # which is halved if it is only so many standard errors.
    skew: float = 0.657  # Away from 0, in radii, for an error much larger than the forecast.
    tail: float = 0.084  # Added to the power by which the radius grows with the level,
    young_tail: float = 0.455  # and this more, over the root of the number of changes seen.


class Handover(NamedTuple):
    """From the guess and the errors so far to the outlook."""

    band: float = 0.2  # The power of a model's own band, over the guessed size, that this follows.
    usual_ratio: float = (
        1.35  # Brings the errors' squared mean root ratio to 1 where the prior suits.
    )
    tolerance: float = 1.0  # Errors this far off the guess, as a log, are half a contradiction.
    early_tolerance: float = 1.0  # So much is added, over the root of their weight.
    proof: float = 4.5  # The weight at which errors can overrule half of the prior.
    share: float = 0.18  # Of the size, which comes from errors that do not contradict the prior,
    half_share: float = 6.0  # and the weight at which half of that does.
    own_size: float = 0.45  # The factor on those errors' size.
    errors: float = 120.0  # So many errors, times the root of the step, hand over to its own model.
    haste: float = 0.6  # The share of those that a contradiction saves.
