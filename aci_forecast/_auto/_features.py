"""The features of each forecast: the findings, named and free of units.

They depend on the data alone, never on what the network has said. Signed ones are multiplied by
the sign of the series, so that a series and its negative get mirrored intervals. The features of a
band, a pool, covariates or counts are there only with that option.
"""

from typing import Any, NamedTuple

import numpy as np

from aci_forecast._auto._chunk import Forecasts, ModelSettings
from aci_forecast._auto._distribution import GEOMETRIC
from aci_forecast._auto._errors import CALM, DRIVERS, RECORDS, SHAPES, SPEEDS
from aci_forecast._auto._findings import Findings
from aci_forecast._auto._forecasters import NAMES
from aci_forecast._auto._limits import Limits
from aci_forecast._auto._profiles import KINDS
from aci_forecast._auto._running import clip, ratio
from aci_forecast._auto._tallies import Tally
from aci_forecast._types import Reals

_LARGEST = 40.0  # No candidate for the size is more than so many units,
_FURTHEST = 100.0  # and none for the centre.
_GAPS = ("last", "mean", "short from cycle", "long from 4")
_ERRORS = ("last", "mean", "drift", "growth", "short mean", "short from last", "long from 4")
_HANDOVER = 70  # After so many errors since a study, a lane has half outgrown its sizes.
_HANDED = 4.0  # Sizes further below the lane's say nothing of the pattern, and are raised no more.
_EIGHTY = 1.6  # Half the central 80% of normal errors, over their mean size.
_SIGNED_SHAPES = ("mean", "sign", "skew", "lean")

Named = dict[str, Any]


class Features(NamedTuple):
    """What the network reads, with a row for each name. It answers in units, times the sign."""

    names: tuple[str, ...]
    inputs: Reals
    size_names: tuple[str, ...]
    sizes: Reals  # The candidates for the error's size,
    centres: Reals  # and for its median, as distances from the `centre`.
    band: Reals | None  # (side, knot, forecast): the gaps of the model's own band.
    unit: Reals
    centre: Reals
    sign: Reals
    informed: Any  # Whether there is anything to go by.


class _Sheet:
    """Features by kind. Each kind is squashed in its own way, all at once."""

    def __init__(self) -> None:
        self.sizes: Named = {}  # Candidates, in units.
        self.centres: Named = {}
        self.ratios: Named = {}  # Positive, and shown in logarithms.
        self.counts: Named = {}  # Likewise, from 0.
        self.distances: Named = {}  # Signed, and shown in logarithms far out.
        self.plain: Named = {}

    def names(self) -> tuple[str, ...]:
        """Return the features' names, in the order of `inputs`."""
        sizes = [f"size: {name}" for name in self.sizes]
        centres = [f"centre: {name}" for name in self.centres]
        return (*sizes, *self.ratios, *self.counts, *centres, *self.distances, *self.plain)

    def inputs(self, sign: Reals) -> tuple[Reals, Reals, Reals]:
        """Return the network's inputs, and the candidates for the size and the centre."""
        kinds = self.sizes, self.ratios, self.counts, self.centres, self.distances, self.plain
        inputs = np.array([row for kind in kinds for row in kind.values()], np.float32)
        if np.isnan(inputs.sum()):  # Sizes that are hundreds of orders apart can overflow.
            np.nan_to_num(inputs, copy=False)
        ends = np.cumsum([len(kind) for kind in kinds])
        positive, signed = inputs[: ends[2]], inputs[ends[2] : ends[4]]

        sizes = positive[: ends[0]].clip(0, _LARGEST)
        positive[: ends[1]] += 0.02
        positive[ends[1] :] += 1
        np.log(positive.clip(0, 5000, out=positive), out=positive)

        signed *= sign.astype(np.float32)
        np.clip(signed, -_FURTHEST, _FURTHEST, out=signed)
        centres = signed[: len(self.centres)].copy()
        np.copysign(np.log(2 * np.abs(signed) + 1), signed, out=signed)
        return inputs, sizes, centres


def describe(
    settings: ModelSettings, forecasts: Forecasts, findings: Findings, limits: Limits
) -> Features:
    """Return the features of some forecasts."""
    known, counted, effects = findings.outlook.known, findings.counted, findings.effects
    lean = np.where(known.seen > 0, known.lowest + known.highest, forecasts.point)
    sign = np.where((lean < 0) & (not (settings.logarithmic or settings.counts)), -1.0, 1.0)
    unit = _unit(settings, forecasts, findings)
    centre = effects.shift + effects.factor * findings.errors.guess

    sheet, per_unit, band = _Sheet(), ratio(unit > 0, unit), None
    _of_errors(sheet, findings, centre, per_unit)
    _of_history(sheet, findings, centre, per_unit)
    _of_setting(sheet, settings, forecasts, findings, limits, per_unit, sign)
    _of_tally(sheet, "other steps", findings.shared, findings, per_unit)
    sheet.sizes["slow, by other steps"] = sheet.sizes["slow"] * sheet.ratios["other steps: recent"]
    if len(forecasts.covariates):
        sheet.distances["covariates' shift"] = effects.shift * per_unit
    if findings.pool is not None:
        _of_pool(sheet, findings, *findings.pool, per_unit)
    if settings.counts:
        _of_counts(sheet, forecasts, findings, per_unit)
    if findings.band is not None:
        _of_band(sheet, findings, centre, per_unit)
        gaps = np.minimum(findings.band.gaps * per_unit, _LARGEST).astype(np.float32)
        band = np.where(sign > 0, gaps, gaps[::-1])

    # A width of 0 must be earned. It does not stand for ignorance.
    informed = (unit > 0) | (np.maximum(known.seen, counted.scored) >= CALM)
    inputs, sizes, centres = sheet.inputs(sign)
    return Features(
        sheet.names(),
        inputs,
        tuple(sheet.sizes),
        sizes,
        centres,
        band,
        unit,
        centre,
        sign,
        informed,
    )


def _unit(settings: ModelSettings, forecasts: Forecasts, findings: Findings) -> Reals:
    """Return a rough size of each error, from the best source that there is."""
    prior, shared, errors = findings.prior, findings.shared, findings.errors
    unit, factor = prior.size, np.ones(len(prior.size), np.float32)
    for tally in (*(findings.pool or ())[:1], shared):
        weight = tally["prior", "weight"]
        factor *= ((tally["prior", "size"] + 1e-3) / factor) ** (weight / (weight + 3))
    unit = unit * factor
    if findings.band is not None:
        unit = np.where(findings.band.size > 0, np.maximum(findings.band.size, unit / 30), unit)
    if len(lacking := np.flatnonzero(unit == 0)):
        unit[lacking] = _without_history(forecasts, findings)[lacking]

    # The lane's own errors take over as they come in.
    own = findings.effects.factor * (errors.sizes[1] / 2 + errors.sizes[2] / 2 + 1e-6 * errors.raw)
    count = findings.counted.inexact
    unit = np.where(
        (unit > 0) & ((count < 3) | (unit < 30 * own)), unit, np.where(count < 3, 1, 30) * own
    )
    unit += (own - unit) * count / (count + 3)
    if settings.counts:  # They have a unit of their own.
        terms = forecasts.terms
        return np.hypot(unit, np.sqrt(1 / 16 + prior.level * terms / 128) / terms)
    return unit * ((count > 0) | (findings.counted.scored < CALM) | settings.pooled)


def _without_history(forecasts: Forecasts, findings: Findings) -> Reals:
    """Return the size that other steps or the pool suggest, or else 0."""
    unit = np.zeros(len(forecasts.step))
    for tally in (findings.shared, *(findings.pool or ())):
        by_step = np.exp(tally["step", "logarithm"].astype(float)) * np.sqrt(forecasts.step)
        for size in (
            tally["level", "size"] * findings.prior.level,
            by_step * (tally["step", "weight"] > 0),
        ):
            unit = np.where(unit > 0, unit, size)
    return unit


def _emphasis(findings: Findings) -> Reals:
    """Return how much larger than usual the covariates or the spread expect each error to be."""
    return findings.errors.drivers[DRIVERS.index("factor")].astype(np.float32)


def _handover(findings: Findings, size: Reals) -> Reals:
    """Return a factor that draws a size in units toward 1, once it is old news.

    That is when the study has aged, and the lane has errors of its own. Only the history's pattern
    is then left to tell.
    """
    news = np.minimum(findings.counted.inexact, findings.outlook.age).astype(np.float32)
    news = np.square(news / _HANDOVER)
    return np.minimum((size + np.float32(1e-9)) ** (-news / (news + 1)), _HANDED)


def _of_errors(sheet: _Sheet, findings: Findings, centre: Reals, per_unit: Reals) -> None:
    """Describe the errors of the forecast's own step."""
    errors, counted = findings.errors, findings.counted
    per_own = findings.effects.factor * per_unit
    sizes = dict(zip(SPEEDS, (errors.sizes * per_own).astype(np.float32), strict=True))
    drivers = dict(zip(DRIVERS, errors.drivers.astype(np.float32), strict=True))
    sheet.sizes |= {speed: size * drivers["delay"] for speed, size in sizes.items()}
    for name in ("phase", "level", "change", "surprise"):
        sheet.sizes[f"slow, by {name}"] = sheet.sizes["slow"] * drivers[name]
    sheet.sizes["slow, by season"] = sheet.sizes["slow, by change"] * drivers["surprise"]
    sheet.sizes["slow, by root of level"] = sheet.sizes["slow"] * np.sqrt(drivers["level"])
    sheet.sizes["medium, by level"] = sheet.sizes["medium"] * errors.level
    sheet.sizes["uncorrected"] = errors.raw * per_own
    sheet.sizes["around the history"] = errors.missed * per_own
    quick, slow = errors.geometric
    sheet.sizes["geometric"] = GEOMETRIC * quick * per_own * drivers["delay"]
    sheet.ratios |= {
        "surge": ratio(quick, slow),
        "delay": drivers["delay"],
        "factor": drivers["factor"],
        "phase": drivers["phase"],
    }
    sheet.counts |= {"errors": np.minimum(counted.scored, 500), "weight": errors.weight}
    sheet.plain["exact errors"] = counted.exact

    sheet.centres["guess"] = np.zeros(len(centre))
    sheet.centres["forecast"] = -centre * per_unit
    sheet.centres["no guess"] = -errors.guess * per_own
    sheet.centres["slow bias"] = (errors.slow - errors.guess) * per_own
    sheet.centres["fast bias"] = (errors.fast - errors.guess) * per_own
    sheet.distances |= {"last error": errors.last * per_own, "last residual": errors.standardised}
    names = (*SHAPES, *(f"record of {name}" for name in RECORDS))
    for name, values in zip(names, errors.shape, strict=True):
        (sheet.distances if name in _SIGNED_SHAPES else sheet.plain)[f"errors' {name}"] = values


def _of_history(sheet: _Sheet, findings: Findings, centre: Reals, per_unit: Reals) -> None:
    """Describe what the series' own history suggests."""
    outlook, prior, manner = findings.outlook, findings.prior, findings.outlook.manner
    own = np.minimum(outlook.unit * per_unit, 1e15).astype(np.float32)
    handed = _emphasis(findings) * _handover(findings, prior.expected * manner.size * own)
    expected = prior.expected * own * handed
    # The history knows nothing of the covariates, so their effect comes on top of its gaps.
    centre = ((centre - findings.effects.shift) * per_unit).astype(np.float32)
    best = expected * manner.size
    level = np.minimum(ratio(prior.level + outlook.level / 50, outlook.level), 12).astype(
        np.float32
    )
    change, surprise = prior.profiles
    ranges = np.fmin(*outlook.ranges) * per_unit / 3
    sheet.sizes |= {
        "prior": prior.size * per_unit * handed,
        "history": best,
        "history, with outliers": expected * manner.plain,
        "history, recent": expected * manner.recent,
        "history, lately": best * manner.lately,
        "history, by level": best * level,
        "history, by root of level": best * np.sqrt(level),
        "history, by change": best * change,
        "history, by surprise": best * surprise,
        "history, by season": best * change * surprise,
        "history, at this phase": np.where(np.isnan(ranges), best, ranges),
        "history, nearest": prior.nearest * own * handed,
        "history, disagreement": prior.disagreement * own * handed,
    }
    sheet.centres["history"] = prior.gap * own - centre
    for name in _GAPS:
        sheet.centres[name] = outlook.gaps[NAMES.index(name)] * own - centre

    per_best, per_size = 1 / (prior.expected + 1e-12), 1 / (manner.size + 1e-6)
    for name in _ERRORS:
        sheet.ratios[f"error of {name}"] = outlook.sizes[NAMES.index(name)] * per_best
    sheet.ratios |= {
        "gain of blending": manner.size,
        "latest size": manner.latest,
        "size before": manner.earlier,
        "growth of errors": np.minimum(outlook.growth, 9),
        "level": level,
        "least gap": np.abs(outlook.gaps).min(axis=0) * per_best,
        **{f"profile of {kind}": own for kind, own in zip(KINDS, prior.profiles, strict=True)},
    }
    sheet.distances |= {
        "history's gap": prior.gap * per_best,
        "history's bias": manner.bias * per_size,
        "history's skew": manner.skew,
        "drift": (outlook.gaps[NAMES.index("drift")] - outlook.gaps[NAMES.index("last")]) * own,
        "nearest error": outlook.known.last_error * per_unit,
    }
    sheet.plain |= {
        "history's root": manner.root * per_size,
        "history's deviation": np.minimum(manner.deviation * per_size, 4),
        "history's outliers": 10 * manner.outliers,
        "history's exact share": manner.exact,
        "history's link to level": clip(manner.by_level, -1, 2),
        "short peak": outlook.peaks[0],
        "long peak": outlook.peaks[1],
        "still": ~np.isnan(outlook.still),
    }


def _of_setting(
    sheet: _Sheet,
    settings: ModelSettings,
    forecasts: Forecasts,
    findings: Findings,
    limits: Limits,
    per_unit: Reals,
    sign: Reals,
) -> None:
    """Describe what is forecast, how much is known, and where the series' values have lain."""
    outlook, known = findings.outlook, findings.outlook.known
    is_one_sided = (known.lowest >= 0) | (known.highest <= 0)
    below, above = forecasts.point - known.lowest, known.highest - forecasts.point
    per_range = per_unit * (known.seen > 0) / 4
    sheet.counts |= {
        "values": np.minimum(known.seen, 2000),
        "step": np.minimum(outlook.step - 1, 200),
        "terms": np.minimum(forecasts.terms - 1, 200),
        "horizons in the history": np.minimum(outlook.length / outlook.step, 100),
        "missing values": np.minimum(outlook.stale, 50),
        "age of the study": np.minimum(outlook.age, 100),
        "short period": outlook.periods[0] - 1,
        "long period": outlook.periods[1] - 1,
        "level in units": findings.prior.level * per_unit * is_one_sided,
    }
    sheet.distances |= {
        "room outward": np.where(sign > 0, above, -below) * per_range,
        "room inward": np.where(sign > 0, below, -above) * per_range,
        "atom": limits.atom * forecasts.scale * per_unit * (limits.share > 0),
    }
    sheet.plain |= {
        "one-sided": is_one_sided,
        "floor": limits.has_floor,
        "zeros": known.zeros,
        "repeats": known.repeats,
        "atom's share": limits.share,
        "logarithms": np.full(len(sign), settings.logarithmic),
    }


def _of_tally(sheet: _Sheet, name: str, tally: Tally, findings: Findings, per_unit: Reals) -> None:
    """Describe how some errors have compared with what the history suggested."""
    prior = findings.prior.size * per_unit * _emphasis(findings)
    weight, size = tally["prior", "weight"], tally["prior", "size"]
    sheet.sizes[name] = np.where(prior * weight > 0, prior * size, 1)
    sheet.counts[f"{name}: weight"] = weight
    sheet.ratios[f"{name}: recent"] = ratio(tally["recent prior", "size"], size)
    sheet.distances[f"{name}: bias"] = ratio(tally["prior", "bias"], size)
    sheet.plain[f"{name}: root"] = ratio(tally["prior", "root"] ** 2, size)
    if findings.band is None:
        return
    size, above, below = (tally["band", name] for name in ("size", "above", "below"))
    factor = np.where(tally["band", "weight"] > 0, _EIGHTY * size, 1)
    sheet.sizes[f"band, by {name}"] = findings.band.size * per_unit * factor
    sheet.ratios[f"{name}: recent, in the band"] = ratio(tally["recent band", "size"], size)
    sheet.distances[f"{name}: lean from the band"] = above - below
    sheet.plain[f"{name}: misses of the band"] = 3 * (above + below)


def _of_pool(sheet: _Sheet, findings: Findings, whole: Tally, own: Tally, per_unit: Reals) -> None:
    _of_tally(sheet, "pool", whole, findings, per_unit)
    _of_tally(sheet, "pool's step", own, findings, per_unit)
    size, root = (
        np.where(own["level", "weight"] > 0, own["level", name], whole["level", name])
        for name in ("size", "root")
    )
    sheet.sizes["pool, by level"] = size * findings.prior.level * per_unit
    sheet.distances["pool's step: sign"] = own["prior", "sign"]
    sheet.plain["pool: root, by level"] = ratio(root * root, size)
    sheet.plain["pooled"] = np.ones(len(per_unit))


def _of_counts(sheet: _Sheet, forecasts: Forecasts, findings: Findings, per_unit: Reals) -> None:
    """Add the sizes that counts have at a level, by Poisson's law and by their dispersion."""
    outlook, terms = findings.outlook, forecasts.terms
    dispersion, per_term = np.maximum(outlook.dispersion, 1), per_unit / terms
    poisson = np.sqrt(findings.prior.level * terms) * per_term
    sheet.sizes |= {
        "Poisson": poisson,
        "Poisson, dispersed": poisson * np.sqrt(dispersion),
        "dispersion": dispersion * per_term / 2,
        "rounding": per_term / 4,
    }
    sheet.ratios["dispersion"] = outlook.dispersion
    sheet.plain["counts"] = np.ones(len(terms))


def _of_band(sheet: _Sheet, findings: Findings, centre: Reals, per_unit: Reals) -> None:
    """Describe the model's own quantiles."""
    band = findings.band
    assert band is not None
    sheet.sizes["band"] = band.size * per_unit
    sheet.sizes["slow, by band"] = (
        sheet.sizes["slow"] * findings.errors.drivers[DRIVERS.index("band")]
    )
    sheet.distances |= {
        "band's median": (band.median - centre) * per_unit,
        "band's skew": ratio(band.high + band.low - 2 * band.median, band.high - band.low),
    }
    sheet.ratios["band's tails"] = ratio(band.gaps[:, 3:5].sum(axis=(0, 1)), band.size)
    sheet.plain |= {"banded": np.ones(len(centre)), "band from 0": band.from_zero}
