"""Signs of poor tuning, put into words. The checks of rates and radius are the paper's."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from aci_forecast._auto._periods import USUAL
from aci_forecast._calendar._times import as_dates
from aci_forecast._inputs._censoring import MOSTLY
from aci_forecast._inputs._options import Options
from aci_forecast._results._summary import nearest, scored
from aci_forecast._types import Floats
from aci_forecast.methods import FACI, SAOCP, SFOGD, AgACI, Auto

RECENT = 8  # Observations of each series that are judged for failing.
_ABSURD = 10  # An interval so many times as wide as all that a series has done is of no use.
_SURE = 0.005  # The chance of a word about failing series where all are sound.
_NAMED = 5  # Series in one sentence.
_CERTAIN = 0.98  # If this share of the forecasts of 0 are exact, those were never in doubt.
_CHANCE = 3.0  # Standard errors by which a part's coverage may differ from that of all,
_NOTABLE = 0.05  # and the least difference that is worth a word.
_TELLING = 30  # So many observations show what values are possible.
_COARSE = 20  # In an interval that holds fewer whole numbers, rounding matters.
_GUESSES = 5  # Intervals at the start of a series.
_JUMP = 2  # Recent errors are typically so many times the largest of those that were usual.
_STUCK = 0.25  # The share of intervals that may end on the forecast.
_TOO_SLOW = (
    "the method adapts too slowly or under-covers by design. Try a larger learning rate or "
    'method="auto".'
)
_TOO_FEW = "Auto has not caught up yet. More history, fewer groups or pool=True would help it."
_LEVEL_BANDS = ("lowest fifth", "second fifth", "middle fifth", "fourth fifth", "highest fifth")


def _in_doubt(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep the scored rows, but not zeros that any forecaster gets right, as at night for solar."""
    frame = scored(frame)
    zero = frame["forecast"] == 0
    certain = zero.any() and not zero.all() and (frame["y"][zero] == 0).mean() >= _CERTAIN
    return frame[~zero] if certain else frame


def _by_series(frame: pd.DataFrame) -> Any:
    return frame.groupby("series", observed=True, dropna=False)


def _listed(names: pd.Index) -> str:
    more = f" and {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    shown = ("(all)" if pd.isna(name) is True else repr(name) for name in names[:_NAMED].tolist())
    return ", ".join(shown) + more


def on_failing(failing: pd.DataFrame, tested: int) -> Iterator[str]:
    """Name the series that have lately missed too often, once it is sure that some have.

    That is harder to be sure of, the more were ``tested``.
    """
    if (failing["p_value"] * tested / np.arange(1, len(failing) + 1) < _SURE).any():
        yield (
            f"Series {_listed(failing.index)} missed more of late than chance explains, and "
            f"covered {failing['coverage'].mean():.0%}. Look for a change in the data, and refit "
            "the forecasts."
        )


def on_jumps(frame: pd.DataFrame, named: pd.Index) -> Iterator[str]:
    """Name more series whose errors have jumped. Intervals that widen at once miss too seldom."""
    frame = nearest(scored(frame))
    series, names = pd.factorize(frame["series"], use_na_sentinel=False)
    age = frame["origin"].groupby(series).rank(method="dense", ascending=False)
    size = (frame["y"] - frame["forecast"]).abs()
    earlier, recent = (size.where(own).groupby(series) for own in (age > RECENT, age <= RECENT))
    usual = earlier.quantile(1 - _NOTABLE)
    jumped = (earlier.count() >= _TELLING) & (usual > 0) & (recent.median() > _JUMP * usual)
    if len(names := names[jumped.to_numpy() & ~names.isin(named)]):
        yield (
            f"Most of the last {RECENT} errors of series {_listed(names)} are far larger than "
            "their errors used to be. Look for an outage or a change in the data."
        )


def on_widths(frame: pd.DataFrame) -> Iterator[str]:
    """Name the series whose intervals are far wider than their values and errors have been."""
    frame = frame[frame["lower"].notna()]
    series, names = pd.factorize(frame["series"], use_na_sentinel=False)
    y, errors = (
        own.groupby(series) for own in (frame["y"], (frame["y"] - frame["forecast"]).abs())
    )
    # One wild value must not excuse the widths that it causes.
    usual = np.maximum(y.quantile(0.95) - y.quantile(0.05), 2 * errors.quantile(0.95))
    usual = usual.where((y.count() >= _TELLING) & (usual > 0)).to_numpy()
    ratio = pd.Series((frame["upper"] - frame["lower"]).to_numpy() / usual[series]).groupby(series)
    if (is_absurd := ratio.quantile(1 - _NOTABLE) > _ABSURD).any():
        yield (
            f"Many intervals of series {_listed(names[is_absurd.to_numpy()])} are over {_ABSURD} "
            "times as wide as the usual range of their values and errors. Look for wild values or "
            "a change of unit, and set those that are wrong to missing."
        )


def on_possible_values(options: Options, y: Floats, frame: pd.DataFrame) -> Iterator[str]:
    """Report bounds that take values which the observations never do."""
    y, frame = y[~np.isnan(y)], scored(frame)
    if options.counts or len(y) < _TELLING or frame.empty or y.min() < 0:
        return
    if (y % 1 == 0).all() and np.median(frame["upper"] - frame["lower"]) < _COARSE:
        yield (
            "y is whole and its intervals are short, but their bounds are fractions, and ties are "
            "misjudged. If these are counts, pass counts=True."
        )
    elif (share := (frame["lower"] < 0).mean()) > _NOTABLE:
        yield (
            f"y is never negative, but {share:.0%} of the lower bounds are. If it cannot be, pass "
            "limits=(0, None)."
        )


def on_censoring(frame: pd.DataFrame) -> Iterator[str]:
    """Report that most observations were estimated."""
    if "censored" in frame and (share := scored(frame)["censored"].mean()) > MOSTLY:
        yield (
            f"{share:.0%} of the observations are censored, so the upper bounds and all figures of "
            "coverage rest mostly on estimates, and may be far off."
        )


def on_uneven_coverage(options: Options, frame: pd.DataFrame) -> Iterator[str]:
    """Report the phase, and the level of the forecast, at which coverage falls furthest short."""
    frame = nearest(_in_doubt(frame[frame["level"] == max(options.levels)]))
    # A series' first intervals are guesses, whose misses would be put down to their phase.
    if (frame := frame[_by_series(frame)["origin"].rank(method="dense") > _GUESSES]).empty:
        return
    covered, step = frame["y"].between(frame["lower"], frame["upper"]), frame["step"].min()
    runs = frame.groupby(["series", "origin"], observed=True, dropna=False, sort=False).ngroup()
    rank = _by_series(frame)["forecast"].rank(pct=True)
    bands = np.array(_LEVEL_BANDS)[np.ceil(rank * len(_LEVEL_BANDS)).astype(int) - 1]
    for parts, where, remedy in (
        (_phases(options, frame), "at {}", "Pass that phase as groups= or covariates="),
        (
            [pd.Series(bands, frame.index)],
            "in the {} of the forecasts",
            'Try score="log" or "scaled", or groups= by level',
        ),
    ):
        found = [_worst(covered, part, runs, step) for part in parts]
        surprise, name, share = max(found, key=lambda worst: worst[0])
        if surprise > _CHANCE:
            yield (
                f"Coverage is uneven: {share:.1%} {where.format(name)}, against "
                f"{covered.mean():.1%} in all, for the nearest forecasts. {remedy}."
            )


def _phases(options: Options, frame: pd.DataFrame) -> list[pd.Series]:
    """Return the rows' phases in each season that their times may have."""
    times = as_dates(pd.Index(frame["time"]))
    if isinstance(times, pd.DatetimeIndex):
        codes, times = pd.factorize(times)
        named = [times.strftime("%H:00"), times.day_name() + "s", "times in " + times.month_name()]
        return [pd.Series(pd.Categorical(names)[codes], frame.index) for names in named]
    given = options.method._given if isinstance(options.method, Auto) else ()
    time = times.to_numpy() if times.dtype.kind in "iu" else frame["origin"] + frame["step"] - 1
    periods = [period for period in dict.fromkeys((*given, *USUAL)) if 3 * period <= np.ptp(time)]
    return [
        "phase " + pd.Series(time % period, frame.index).astype(str) + f" of {period}"
        for period in periods or [1]
    ]


def _worst(
    covered: pd.Series, parts: pd.Series, runs: pd.Series, step: int
) -> tuple[float, Any, float]:
    """Return how many standard errors the worst part falls short, its name and its coverage."""
    table, whole = covered.groupby(parts, observed=True).agg(["mean"]), covered.mean()
    table["size"] = runs.groupby(
        parts, observed=True
    ).nunique()  # The steps of one forecast miss together.
    table = table[table["mean"] < whole - _NOTABLE]
    if table.empty:
        return 0.0, None, whole
    # The signed root of the likelihood ratio, which unlike a z-score holds for few misses.
    share = table["mean"].clip(1e-12)
    divergence = share * np.log(share / whole) + (1 - share) * np.log((1 - share) / (1 - whole))
    surprise = np.sqrt(2 * (table["size"] * divergence / step - np.log(parts.nunique())).clip(0))
    return surprise.max(), surprise.idxmax(), table["mean"][surprise.idxmax()]


def on_held_forecast(options: Options, frame: pd.DataFrame) -> Iterator[str]:
    """Report intervals that keep ending on the forecast, because they may not leave it."""
    if not (isinstance(options.method, Auto) and options.method.hold_forecast):
        return
    frame = scored(frame[frame["level"] == max(options.levels)])
    y, forecast, lower, upper = (frame[name] for name in ("y", "forecast", "lower", "upper"))
    on_it = np.isclose(lower, forecast, 1e-12, 0) | np.isclose(upper, forecast, 1e-12, 0)
    share = on_it.mean() if len(on_it) else 0.0
    # A forecast that lies on a limit, or on y's floor, is often met exactly.
    if share > _STUCK and (y == forecast)[on_it].mean() < 1 - _CERTAIN:
        yield (
            f"{share:.0%} of the intervals end on the point forecast, which is off in a way that "
            "Auto foresees. With Auto(hold_forecast=False) they may leave it and be narrower, and "
            "centre gives the corrected forecast."
        )


def far_from_level(options: Options, frame: pd.DataFrame) -> pd.DataFrame:
    """Return the levels and steps whose ``mean`` coverage is off by more than chance explains."""
    frame = _in_doubt(frame)
    covered = frame["y"].between(frame["lower"], frame["upper"])
    table = covered.groupby([frame["level"], frame["step"]]).agg(["mean", "size"]).reset_index()
    table["gap"] = (table["mean"] - table["level"]).abs()
    if options.counts:  # Whole bounds cover more than they are asked to.
        table["gap"] = table["level"] - table["mean"]
    # Errors several steps ahead overlap, so they count as fewer independent ones.
    chance = 2.5 * np.sqrt(table["level"] * (1 - table["level"]) * table["step"] / table["size"])
    return table[table["gap"] > np.maximum(chance, 0.02)]


def on_coverage(options: Options, frame: pd.DataFrame) -> Iterator[str]:
    """Name each level whose coverage is far off, at its worst step."""
    lag = _TOO_FEW if isinstance(options.method, Auto) else _TOO_SLOW
    for level, rows in far_from_level(options, frame).groupby("level"):
        worst = rows.loc[rows["gap"].idxmax()]
        cause = (
            f"The intervals are too narrow: {lag}"
            if worst["mean"] < level
            else "The intervals are wider than needed, unless many errors are tied, as with counts."
        )
        yield (
            f"Coverage is {worst['mean']:.1%} at step {worst['step']:.0f}, far from the level of "
            f"{100 * level:g}%. {cause}"
        )


def on_rates(options: Options, get_weights: Callable[[], Floats]) -> Iterator[str]:
    """Report weight that piles up at either end of a grid of learning rates."""
    if not isinstance(options.method, AgACI | FACI):
        return
    weights = get_weights()
    if weights.size == 0:
        return
    rows = weights.reshape(-1, weights.shape[-1])
    rows = rows[~np.isnan(rows[:, 0])]
    if len(rows) == 0:
        return
    mean, rates = rows.mean(axis=0), options.method._experts
    piled = min(2.5 / len(rates), 0.7)
    for end, extreme, direction in ((0, "smallest", "smaller"), (-1, "largest", "larger")):
        if mean[end] > piled:
            yield (
                f"The {extreme} learning rate, {rates[end]:g}, holds {mean[end]:.0%} of the "
                f"weight. Add {direction} values to gammas."
            )


def on_radius(
    options: Options, frame: pd.DataFrame, get_scores: Callable[[], Floats]
) -> Iterator[str]:
    """Report scores that have outgrown the D on which the learning rate rests."""
    method: Any = options.method
    if (
        not isinstance(method, SFOGD | SAOCP)
        or method.constructor != "linear"
        or options.target != "step"
    ):
        return
    frame = frame.assign(score=get_scores())
    frame = frame[frame["score"].notna() & (frame["level"] == options.levels[0])]
    keys = [name for name in ("series", "step", "group") if name in frame]
    lane = frame.groupby(keys, observed=True, dropna=False).ngroup()
    if method.max_radius is None:
        erred = (frame["score"] > 0).groupby(lane).cumsum()
        early = (lane.groupby(lane).cumcount() < options.warmup) | (erred <= 1)
        radius = frame["score"].where(early).groupby(lane).transform("max")
    else:
        radius = method.max_radius
    # The largest of a short warm-up is passed now and then on steady data too, but not by much.
    margin = 1.5 if method.max_radius is None else 1.0
    share = (frame["score"] > margin * radius)[frame["lower"].notna()].mean()
    if not math.isnan(share) and share > 0.05:
        source = "taken from the warm-up" if method.max_radius is None else f"{radius:g}"
        yield (
            f"The errors have outgrown max_radius ({source}): {share:.0%} of the scores are well "
            f"above it and the largest is {frame['score'].max():.3g}. Set a larger max_radius."
        )
