"""What a series' own history suggests for a forecast's error.

Now and then a series is *studied*: its periods are found, and the cheap forecasters are backtested.
That happens at an origin, once the series or its scores have grown by some factor. A study depends
on the window of values before it alone, so it is the same however time is cut into chunks.
"""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto import _backtest, _forecasters, _past, _periods, _profiles
from aci_forecast._auto._backtest import RUNGS, Manner
from aci_forecast._auto._chunk import Forecasts, ModelSettings
from aci_forecast._auto._forecasters import NAMES, Vantages
from aci_forecast._auto._past import HELD, SEEN, Known, Rings
from aci_forecast._auto._running import Sequences, clip, ratio
from aci_forecast._types import Fields, Ints, Reals

_GROWTH = 3.5  # Of the number of values times that of scored times, from one study to the next.
_STALEST = 512  # No study serves for more values than these.
_SEASONS = np.array([20, 38, 80, 108])  # So many values first show a usual season.
_AT_ONCE = 6000  # Origins of a backtest. Its arrays then stay in the processor's cache.

STUDY = np.dtype(
    [
        ("position", "f8"),
        ("length", "f8"),
        ("unit", "f8"),
        ("level", "f8"),
        ("dispersion", "f8"),  # The variance over the mean.
        ("periods", "f8", (2,)),
        ("peaks", "f8", (2,)),
        ("rungs", "f4", (len(RUNGS), len(NAMES) + len(Manner._fields))),
        ("profiles", "f4", (2, len(_profiles.KINDS), _profiles.BINS)),
    ]
)
FIELDS: Fields = (*_past.FIELDS, ("epoch", "f8", (1,)), ("study", STUDY))


class Outlook(NamedTuple):
    """What the history says of each forecast."""

    known: Known
    step: Ints  # Counted from the last value that was seen.
    stale: Ints  # How many values are missing since then.
    delay: Reals  # By what factor that makes the error larger.
    gaps: Reals  # (forecaster, forecast): how far above the forecast each lies, in the `unit`.
    sizes: Reals  # Likewise, those of their errors.
    unit: Reals
    manner: Manner
    growth: Reals  # Of the best forecaster's error, from the rung below the step to that above.
    level: Reals  # At which the errors were measured.
    dispersion: Reals
    age: Reals  # Of the study.
    length: Reals  # Of the study's window.
    periods: Reals  # (2, forecast), as are the next two.
    peaks: Reals
    ranges: Reals
    still: Reals  # The value at a phase of the season where it has stopped changing, or NaN.
    profiles: Reals  # (season, kind, forecast)
    phase: Ints  # The bin of the short season, or else of the long one.


def outlook(
    settings: ModelSettings,
    histories: Any,
    past: Rings,
    known: Known,
    forecasts: Forecasts,
    starts: Any,
) -> Outlook:
    """Look at each forecast. ``known`` has a column for each origin, which ``starts`` marks."""
    series, time, origin = forecasts.series[starts], forecasts.time[starts], starts.cumsum() - 1
    position = known.position.astype(np.int64)
    length = clip(position, 1, _past.window(settings.periods))
    studies, study = _studies(settings, histories, past, known, series, time)
    origins = Vantages(series, position, length, studies["periods"][study].T.clip(1))

    stale = np.where(position > 0, time - known.last_time - 1, 0).astype(np.int64)
    step, study = forecasts.step + stale[origin], study[origin]
    terms = forecasts.terms if settings.every > 1 else None
    guesses = _forecasters.forecast(past, origins, origin, step, terms)
    names = ("position", "length", "unit", "level", "dispersion")
    figures = np.array([*(studies[name] for name in names), *studies["peaks"].T])
    studied, length, unit, level, dispersion, *peaks = figures.take(study, axis=1)
    known = Known(*np.array(known).take(origin, axis=1))

    # A series that had never changed when it was studied has no unit of its own.
    unit = np.where(unit > 0, unit, np.abs(known.last) + np.abs(forecasts.anchor))
    gaps = np.empty(guesses.values.shape, np.float32)
    per_unit = ratio(known.seen > 0, unit)
    np.multiply(guesses.values - forecasts.anchor, per_unit, out=gaps, casting="unsafe")
    rungs = studies["rungs"].reshape(-1, studies["rungs"].shape[2]).T.copy()
    figures, growth = _between_rungs(rungs, study, step)
    delay = np.ones(len(step), np.float32)
    if len(late := np.flatnonzero(step > forecasts.step)):
        in_time, _ = _between_rungs(rungs, study[late], forecasts.step[late])
        least = (own[: len(NAMES)].min(axis=0) for own in (figures[:, late], in_time))
        delay[late] = clip(ratio(*least), 1, step[late] / forecasts.step[late])

    periods = origins.periods.take(origin, axis=1)
    bins = _profiles.bin_of(known.position + step, periods)
    rows = np.arange(2 * len(_profiles.KINDS)).reshape(2, -1, 1)
    cells = bins[:, None] + _profiles.BINS * (rows + rows.size * study)
    profiles = studies["profiles"].ravel().take(cells)
    profiles = np.where(profiles > 0, 1 + (profiles - 1) / forecasts.terms, 1)
    stands = (guesses.ranges == 0) & (np.array(peaks) > 0.1) & (known.repeats < 0.85)
    naive = guesses.values[[NAMES.index("short naive"), NAMES.index("long naive")]]
    still = np.fmax(*np.where(stands & (forecasts.terms == 1), naive, np.nan))
    return Outlook(
        known=known,
        step=step,
        delay=delay,
        stale=stale[origin],
        gaps=clip(gaps, -1e15, 1e15),
        sizes=figures[: len(NAMES)],
        unit=unit,
        manner=Manner(*figures[len(NAMES) :]),
        growth=growth,
        level=level,
        dispersion=dispersion,
        age=known.position - studied,
        length=length,
        periods=periods,
        peaks=np.array(peaks),
        ranges=guesses.ranges,
        still=still,
        profiles=profiles,
        phase=np.where(periods[0] > 1, bins[0], bins[1]),
    )


def _between_rungs(rungs: Reals, study: Ints, step: Ints) -> tuple[Reals, Reals]:
    """Return the backtest's figures at some steps, and how fast the least size grows there."""
    roots, root = np.sqrt(RUNGS), np.sqrt(step)
    rung = roots[1:-1].searchsorted(root, "right")
    share = np.minimum((root - roots[rung]) / np.diff(roots)[rung], 1).astype(np.float32)
    at = study * len(RUNGS) + rung
    below, above = rungs.take(at, axis=1), rungs.take(at + 1, axis=1)
    growth = (above[: len(NAMES)].min(axis=0) + 1e-30) / (below[: len(NAMES)].min(axis=0) + 1e-30)
    above -= below
    above *= share
    above += below
    return above, growth


def _studies(
    settings: ModelSettings, histories: Any, past: Rings, known: Known, series: Ints, time: Ints
) -> tuple[Any, Ints]:
    """Make the studies that are due at some origins. Return all that serve, and each origin's."""
    sequences = Sequences(series, time, series[:0], time[:0])
    grown = np.log((known.seen + 1) * (known.scored + 1)) // np.log(_GROWTH * (1 + 1e-9))
    epoch = grown + known.seen // _STALEST + np.searchsorted([0, 2, 8], known.changes)
    epoch += _SEASONS.searchsorted(known.seen, "right")
    epoch = np.where(known.seen > 1, epoch + 1, 0)
    before = sequences.before_events(sequences.latest(histories["epoch"], epoch[None])[0])
    due = np.flatnonzero(epoch != before)

    studies = np.zeros(sequences.width + len(due), STUDY)
    studies[: sequences.width] = histories["study"][sequences.keys]
    if not len(due):
        return studies, sequences.column
    # Windows of one size go together. The size depends on the series alone, and so does the result.
    position, longest = known.position[due].astype(np.int64), _past.window(settings.periods)
    sizes = np.minimum(2 ** np.ceil(np.log2(position.clip(4))).astype(np.int64), longest)
    for size in np.unique(sizes).tolist():
        alike, count = np.flatnonzero(sizes == size), _AT_ONCE // min(size, 96)
        for own in np.split(alike, range(count, len(alike), count)):
            found = _study(settings, past, series[due[own]], position[own], size)
            studies[sequences.width + own] = found

    number = np.zeros(sequences.source.shape, np.int64)
    number[0] = np.arange(sequences.width)
    number.ravel()[sequences.after[due]] = sequences.width + np.arange(len(due))
    latest = np.maximum.accumulate(number).ravel()
    histories["study"][sequences.keys] = studies[latest[sequences.final]]
    return studies, latest[sequences.after]


def _study(settings: ModelSettings, past: Rings, series: Ints, position: Ints, size: int) -> Any:
    """Study some series at positions where their windows have at most this size."""
    length, positions = np.minimum(position, size), position[:, None] + np.arange(1 - size, 1)
    inside = positions > 0
    held = past.read(HELD, series[:, None], positions.clip(1))
    seen = np.where(inside, past.read(SEEN, series[:, None], positions), np.nan)
    periods, peaks = _periods.find(held, length, settings.periods)
    unit = np.abs(np.diff(held)).sum(axis=1) / length
    now = Vantages(series, position, length, periods)
    rungs, level = _backtest.run(settings, past, now, size, unit)

    study = np.empty(len(series), STUDY)
    study["position"], study["length"], study["unit"] = position, length, unit
    study["periods"], study["peaks"] = periods.T, peaks.T
    study["rungs"], study["level"] = rungs.T * (unit > 0)[:, None, None], level
    study["profiles"] = _profiles.find(seen, positions, periods).transpose(2, 0, 1, 3)
    study["dispersion"] = _dispersion(seen[:, -256:]) if settings.counts else 0
    return study


def _dispersion(counts: Reals) -> Reals:
    """Return the variance of counts over their mean, without what a moving level adds to it."""
    changes = np.diff(counts)
    sums = np.where(np.isnan(changes), 0, counts[:, 1:] + counts[:, :-1]).sum(axis=1)
    return (np.fmax(changes * changes, 0).sum(axis=1) + 2) / (sums + 2)
