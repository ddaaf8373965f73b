"""Learn from a chunk's values and errors, and gather what is known at each of its forecasts."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _band, _covariates, _errors, _history, _past, _profiles, _tallies
from aci_forecast._auto._backtest import blend, terms_at
from aci_forecast._auto._band import Band
from aci_forecast._auto._chunk import Chunk, Forecasts, ModelSettings, Pending
from aci_forecast._auto._covariates import Effects
from aci_forecast._auto._errors import CALM, DRIVERS, PREDICTORS, Counted, Errors, Hints, Lesson
from aci_forecast._auto._forecasters import NAMES
from aci_forecast._auto._history import Outlook
from aci_forecast._auto._running import Sequences, clip, run_starts
from aci_forecast._auto._state import EXPECTED, ModelState
from aci_forecast._auto._tallies import Expected, Tally
from aci_forecast._types import Ints, Reals

_FAR = 8.0  # Times a forecaster's usual error.
_TEMPERED = 0.33  # Each season's profile holds the other's, and foretells less than it recalls.
_ROUNDING = 1e-12  # An error below this share of its forecast is 0.


class Prior(NamedTuple):
    """The history's view of each forecast, once its forecasters are blended."""

    gap: Reals  # This and the next three are in the outlook's unit.
    expected: Reals  # The size of the blend's errors, by those of its parts.
    disagreement: Reals
    nearest: Reals  # That of the forecasters that come nearest to the forecast.
    size: Reals  # Of the forecast's own error, in the history's unit.
    level: Reals
    profiles: Reals  # (kind, forecast): both seasons' factors in one.


class Findings(NamedTuple):
    """All that is known at each forecast."""

    outlook: Outlook
    prior: Prior
    band: Band | None
    effects: Effects
    counted: Counted
    errors: Errors
    shared: Tally  # Of all steps of its series.
    pool: tuple[Tally, Tally] | None  # Of all steps of its pool, and of its own step there.


class Scored(NamedTuple):
    """What the correction needs of each outcome."""

    group: Ints
    certain: Any  # It was never in doubt, as is darkness at night.


def gather(
    settings: ModelSettings, lanes: Any, state: ModelState, chunk: Chunk
) -> tuple[ModelState, Findings | None, Scored]:
    """Update the state, mostly in place. There are no findings if there are no forecasts."""
    forecasts, outcomes, pending = chunk.forecasts, chunk.outcomes, Pending(state.notes, chunk)
    group = pending.carry("group", forecasts.group)
    errors, spread = _errors_of(settings, pending, chunk)
    starts = run_starts(forecasts.time, forecasts.series)
    longest = _past.window(settings.periods)
    past, known = _past.observe(state.histories, state.rings, chunk, errors, starts, longest)
    state = state._replace(rings=past.rings)
    if not (len(errors) or len(starts)):
        return state, None, Scored(group, np.zeros(0, bool))

    groups, store = state.errors.shape[1], state.errors.reshape(-1)
    by = partial(_sequences, chunk, group, groups)
    own, effects = by(np.arange(len(lanes))), Effects.none(len(starts))
    if len(forecasts.covariates):
        effects = _covariates.effects(store["covariates"], own, pending, chunk, errors / spread)
    effects = effects.times(forecasts.spread)

    # What is expected of a forecast is noted, for its outcome to be compared with.
    nothing: list[Reals] = [np.empty((n, 0)) for n in (EXPECTED, len(PREDICTORS), len(DRIVERS) - 1)]
    (noted, predictors, drivers), phase = nothing, forecasts.step
    if len(starts):
        outlook = _history.outlook(settings, state.histories, past, known, forecasts, starts)
        prior, band = _prior(settings, outlook, forecasts), _band.read(settings, forecasts)
        noted, phase = _expected(outlook, prior, band, effects), outlook.phase
        predictors, drivers = _regressors(outlook, prior, band, effects)
    *noted_sizes, still, shift, factor = pending.carry("expected", noted)
    expected = Expected(*noted_sizes)

    counted, certain = _errors.count(store, own, errors)
    certain |= chunk.y[outcomes.time - chunk.start, outcomes.series] == still
    steps, plain = lanes["delay"][own.keys // groups], (errors - shift) / factor
    lesson = Lesson(plain, ~certain, expected.prior / factor, steps)
    hints = Hints(predictors, drivers, partial(_by_phase, state, chunk, pending, phase))
    described = _errors.describe(store, own, pending, lesson, hints)
    pending.close()

    compared = _tallies.compare(errors, ~certain, outcomes.step, expected, settings.banded)
    shared, pool = _tallies.tally(state.shared, by(lanes["series"]), compared), None
    if settings.pooled:
        whole = _tallies.tally(state.pools, by(lanes["pool"]), compared)
        pool = whole, _tallies.tally(state.pool_steps, by(lanes["learner"]), compared)
    if not len(starts):
        return state, None, Scored(group, certain)
    findings = Findings(outlook, prior, band, effects, counted, described, shared, pool)
    return state, findings, Scored(group, certain)


def _sequences(chunk: Chunk, group: Ints, groups: int, owner: Ints) -> Sequences:
    """Sort outcomes of some groups, and forecasts, by their lane's owner and their group."""
    forecasts, outcomes = chunk.forecasts, chunk.outcomes
    asked = owner[forecasts.lane] * groups + forecasts.group
    return Sequences(owner[outcomes.lane] * groups + group, outcomes.time, asked, forecasts.time)


def _by_phase(
    state: ModelState, chunk: Chunk, pending: Pending, phase: Ints, sizes: Reals, counts: Any
) -> Reals:
    """Return how large a series' errors of all steps have been at each forecast's phase."""
    forecasts, outcomes = chunk.forecasts, chunk.outcomes
    keys = outcomes.series * _profiles.BINS + pending.carry("phase", phase)
    phases = Sequences(
        keys, outcomes.time, forecasts.series * _profiles.BINS + phase, forecasts.time
    )
    # The errors of one time overlap, and the further steps' most.
    return _profiles.of_errors(state.phases, phases, sizes, counts / outcomes.step)


def _errors_of(settings: ModelSettings, pending: Pending, chunk: Chunk) -> tuple[Reals, Reals]:
    """Return how far each outcome lay above its forecast, and the spread that came with that."""

    def middle(rows: Any) -> Reals:
        level = settings.widest if len(rows.above) > 1 else 0
        return rows.above[level] / 2 - rows.below[level] / 2

    forecasts = chunk.forecasts
    noted = np.array([middle(forecasts), forecasts.scale, forecasts.point, forecasts.spread])
    own, scale, point, spread = pending.carry("score", noted)
    errors = (middle(chunk.outcomes) - own) * scale
    return errors * (np.abs(errors) > _ROUNDING * np.abs(point)), spread


def _prior(settings: ModelSettings, outlook: Outlook, forecasts: Forecasts) -> Prior:
    sizes, gaps, seen = outlook.sizes, outlook.gaps, outlook.known.seen
    # A forecaster that has met an outlier is far off, whatever its record. It yields to the others.
    weights = blend(sizes) / (1 + np.square(clip(gaps / (_FAR * sizes + 1e-9), -1e9, 1e9)))
    weights /= weights.sum(axis=0)
    gap, expected = _weighted(weights, gaps), _weighted(weights, sizes)
    disagreement = _weighted(weights, np.abs(gaps - gap))
    nearest = _weighted(blend(np.abs(gaps) + sizes / 8), sizes)
    if settings.every > 1:  # A total that has just started again has fewer terms than were tried.
        expected *= (terms_at(settings, forecasts.step) / forecasts.terms) ** 0.25

    level = np.ones(len(gap)) if settings.logarithmic else np.abs(forecasts.point)
    level, size = level * settings.has_history, expected * outlook.manner.size
    # Where nothing has changed yet, the level is the only unit.
    doubt = (size < 1e-9) * (seen > 0) * np.maximum(1 - seen / CALM, 0) / (seen + 2)
    size = (size + np.abs(gap) / 2) * outlook.unit + doubt * level
    profiles = outlook.profiles.prod(axis=0) ** _TEMPERED
    return Prior(gap, expected, disagreement, nearest, size, level, profiles)


def _weighted(weights: Reals, values: Reals) -> Reals:
    return (weights * values).sum(axis=0)


def _expected(outlook: Outlook, prior: Prior, band: Band | None, effects: Effects) -> Reals:
    """Return what each outcome is to be compared with."""
    ends = [np.zeros(len(prior.size))] * 2 if band is None else [band.low, band.high]
    return np.array([prior.size, prior.level, *ends, outlook.still, effects.shift, effects.factor])


def _regressors(
    outlook: Outlook, prior: Prior, band: Band | None, effects: Effects
) -> tuple[Reals, Reals]:
    """Return a lane's `PREDICTORS` and `DRIVERS`, in the unit of its errors over their factor."""
    gaps = np.array([prior.gap, *(outlook.gaps[NAMES.index(name)] for name in PREDICTORS[1:-1])])
    predictors = np.concatenate([gaps * outlook.unit, [outlook.known.last_error]]) / effects.factor
    size = 0 * prior.level if band is None else band.size
    drivers = [prior.level / effects.factor, *prior.profiles, size / effects.factor, outlook.delay]
    drivers.append(effects.factor)
    return predictors, np.array(drivers)
