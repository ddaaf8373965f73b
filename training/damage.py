"""What goes wrong with a feed: values that are missing, old values that are wrong, bad bands."""

import numpy as np
from numpy.random import Generator

from batches import Batch, Layout, between, pick
from dice import Dice


def late_starts(rng: Generator, layout: Layout) -> np.ndarray:
    """Mark the times before each series begins, so that histories differ in length."""
    kept = np.ceil(layout.seen * rng.random((layout.series, 1)) ** rng.choice([0, 0.45, 0.45, 1]))
    return np.arange(layout.shape[1]) < layout.seen - np.maximum(kept, 3)


def scattered(rng: Generator, layout: Layout) -> np.ndarray:
    """Mark values that are missing at random."""
    return rng.random(layout.shape) < rng.uniform(0.01, 0.3)


def alternate(rng: Generator, layout: Layout) -> np.ndarray:
    """Mark all but every second, third or further value, often of the history alone."""
    every, time = pick(rng, {2: 5, 3: 3, 4: 1, 7: 1}), np.arange(layout.shape[1])
    phase = rng.integers(every, size=(layout.series, 1)) * (rng.random() < 0.5)
    skipped = (layout.seen - 1 - time - phase) % every > 0
    return skipped & ((time < layout.seen) | (layout.origins > 1 and rng.random() < 0.6))


def stale(rng: Generator, layout: Layout) -> np.ndarray:
    """Mark up to 100 steps before the last origin, and before others late in a long run."""
    missing, last = np.zeros(layout.shape, bool), layout.seen + layout.origins - 1
    calm = layout.seen + rng.uniform(0.3, 0.9) * layout.origins
    for row in missing:
        end = last
        while True:
            start = end - between(rng, 1, max(min(100, end // 2), 1))
            row[max(start, 0) : end] = True
            if (end := start - between(rng, 1, 8)) < calm:
                break
    return missing


def missing(rng: Generator, layout: Layout, chance: float = 0.09) -> np.ndarray:
    """Mark the values that neither a forecaster nor anyone else gets to see."""
    found = late_starts(rng, layout)
    if rng.random() < chance:
        found |= pick(rng, {scattered: 5, alternate: 1.5, stale: 2.5})(rng, layout)
    return found


def old_faults(rng: Generator, batch: Batch) -> Batch:
    """Put a level shift, an outage, sentinels or lone outliers into most of the histories."""
    seen, dice = batch.layout.seen, Dice(rng, len(batch.y), False)
    if seen < 12:
        return batch
    past, time = batch.y[:, :seen], np.arange(seen)
    known = np.isfinite(past).sum(axis=1, keepdims=True).clip(8)
    level = np.nan_to_num(np.nanmean(past, axis=1, keepdims=True))
    noise = np.nan_to_num(np.nanmean(np.abs(np.diff(past)), axis=1, keepdims=True))
    end = seen - np.ceil(2 + 0.9 * (known - 3) * dice.between(0.02, 1) ** 1.5)
    fault = pick(rng, {"shift": 3, "outage": 2, "sentinels": 2.5, "outliers": 2})
    if fault == "shift":
        moved = past + dice.sign(0.6) * dice.scale(4, 500) * noise
        wrong = np.where(dice.chance(0.3), past * dice.scale(1.5, 100) ** dice.sign(), moved)
        start = np.where(dice.chance(0.8), 0, end * dice.between(0, 1))
    elif fault == "outage":
        wrong = rng.choice([0, 0, 1, np.nan]) * level
        start = end - np.ceil(known * dice.scale(0.01, 0.3))
    elif fault == "sentinels":
        wrong = rng.choice([-9999, -999, -99, -1, 0, 9999, 99999, 1e6, 1e9, 2**31 - 1])
        start = end - np.minimum(dice.scale(1, 13).astype(int), known // 6)
    else:
        wrong = past + dice.sign(0.8) * dice.scale(10, 1e5) * noise
        start = end - 1
    hit = (time >= start) & (time < end)
    if fault in ("sentinels", "outliers") and rng.random() < 0.3:  # It has happened before.
        hit |= np.roll(hit, -between(rng, 3, seen // 2), axis=1) & (time < end)
    past = np.where(hit & dice.chance(0.85) & np.isfinite(past), wrong, past)
    return batch._replace(y=np.hstack([past, batch.y[:, seen:]]))


def outliers(rng: Generator, batch: Batch) -> Batch:
    """Multiply about one value of each series, at any time, by a power of ten."""
    hit = rng.random(batch.y.shape) < 1 / max(batch.y.shape[1], 50)
    return batch._replace(y=np.where(hit, batch.y * 10.0 ** rng.integers(1, 9), batch.y))


def newcomers(rng: Generator, batch: Batch) -> Batch:
    """Let most series of a pool join late, with a few values or none."""
    layout, column = batch.layout, (len(batch.y), 1)
    joins = layout.seen + rng.integers(layout.origins, size=column)
    joins *= rng.random(column) < 0.7
    time = np.arange(layout.shape[1])
    unseen = time < joins - rng.geometric(rng.uniform(0.05, 0.7), column) + 1
    unmade = (time < joins)[:, layout.seen : layout.seen + layout.origins, None]
    return batch._replace(
        y=np.where(unseen, np.nan, batch.y), forecast=np.where(unmade, np.nan, batch.forecast)
    )


def of_bands(dice: Dice, shape: tuple[int, ...]) -> np.ndarray:
    """Return the factor by which each forecast's band is too wide.

    Most are right. Some are far off, as after a mix-up of units, and some collapse now and then.
    """
    wrong = dice.scale(0.3, 2.5) * np.where(dice.chance(0.4), 0.2, 1)
    absurd = np.where(
        dice.chance(0.75), dice.scale(1e-5, 0.1) * dice.chance(0.8), dice.scale(3, 300)
    )
    factor = np.where(dice.chance(0.65), 1, np.where(dice.chance(0.2), absurd, wrong))
    collapses = dice.chance(0.03) * dice.scale(0.02, 0.3)
    return factor[..., None] * (dice.rng.random(shape) >= collapses[..., None])
