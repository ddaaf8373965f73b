"""What the names of a table's columns mean, as other forecasting tools write them."""

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

#: By role and its default name, the names that stand in for it, the likeliest first.
ALIASES = {
    ("id_col", "unique_id"): ("item_id",),
    ("time_col", "ds"): ("timestamp", "date", "datetime", "time", "period"),
    ("target_col", "y"): ("target", "actual", "actuals", "observed", "observation"),
}
SAVED_INDEX = re.compile(r"|unnamed:_\d+|_c0|_*(null_dask_)?index(_level_\d+)?_*|level_\d+")
STEPS = re.compile(r"f?h|(forecast_)?(step|horizon|lead)|steps?_ahead")
#: These may be in another unit than steps, or a supplier's.
LEADS = re.compile(r"(.*_)?(horizon|lead)(_(time|hours|days|weeks|months))?|.*_ahead")
#: The forecasts of skforecast and of R, whose times are the names of their rows.
BY_ROW_NAMES = re.compile(r"pred|point[_.]forecast")
FOLDS = re.compile(r"(cv_)?(fold|window|split)(_id|_number)?")
ORIGINS = re.compile(
    r"origin|vintage|issued(_at|_on)?|as_?of|made_(at|on)"
    r"|(cut_?off|origin|issue|as_?of|run|forecast|reference|init)_(date|time|origin)"
)
#: What a table may hold beside its forecasts.
DRIVERS = re.compile(
    r"(.*_)?(price|cost|promo|promotion|discount|temp|temperature|holiday|stock|inventory|capacity"
    r"|weight|sku|id|zip|year|month|week|weekday|hour)s?"
)
_COUNTERS = re.compile(r"row(_nr|_number)?|id")

_SIDE = r"(?:(?P<lower>lo|low|lower|lwr)|hi|high|upper|upr)(?:_?bound)?"
_PERCENT = r"(?P<percent>\d+(?:\.\d+)?)%?"
_MODEL = r"(?:(?P<model>.+)[_.])?"
_INTERVALS = [
    re.compile(rf"{_MODEL}{_SIDE}[_.]?{_PERCENT}"),
    re.compile(rf"{_MODEL}x?{_PERCENT}[_.]*{_SIDE}"),
    # Without a level, "low" and "high" alone are as likely to be scenarios or prices.
    re.compile(rf"{_MODEL}(?:(?P<lower>lower|lwr)|upper|upr)(?:_?bound)?"),
    re.compile(r"(?P<model>.+)_(?:(?P<lower>lo)|hi)"),
]
_QUANTILE = re.compile(
    rf"{_MODEL}(?:quantile|ql|q|p)_?(?P<level>0?\.\d+|0\d|[1-9]\d(?:\.\d+)?|(?<=q_)\d(?:\.\d+)?)"
    r"|x?(?P<share>0\.\d+)|(?P<percent>\d\d?(?:\.\d+)?)%"
)


class Bound(NamedTuple):
    """A column that holds a model's own quantile."""

    model: str | None  # Its plain name, if the column's has it.
    is_lower: bool
    quantile: float | None


def plain(name: Any) -> str:
    """Return a header without what people vary: case, spacing, quotes and a byte-order mark."""
    return re.sub(r"[\s_-]+", "_", re.sub(r"^[\s\ufeff\"']+|[\s\"']+$", "", str(name))).casefold()


def bound_name(model: Any, side: str, level: float) -> str:
    """Name a bound's column as StatsForecast does."""
    return f"{model}-{side}-{100 * level:.10g}"


def matching(pattern: re.Pattern[str], columns: Iterable[Any]) -> list[Any]:
    """Return the columns whose plain names fit a pattern."""
    return [name for name in columns if pattern.fullmatch(plain(name))]


def bound_of(name: Any) -> Bound | None:
    """Read names such as ``m-lo-90.0``, ``Hi 80``, ``yhat_upper``, ``q_0.1`` and ``0.1``."""
    for pattern in _INTERVALS:
        if match := pattern.fullmatch(plain(name)):
            percent, is_lower = match.groupdict().get("percent"), bool(match["lower"])
            level = percent and float(percent) / (1 if float(percent) < 1 else 100)
            quantile = round((1 + (-level if is_lower else level)) / 2, 10) if level else None
            return Bound(match["model"], is_lower, quantile)
    if match := _QUANTILE.fullmatch(plain(name)):
        text = match["level"] or match["share"] or match["percent"]
        quantile = float(text) / (1 if float(text) < 1 and not match["percent"] else 100)
        return Bound(match["model"], quantile < 0.5, round(quantile, 10))
    return None


def own_bound(columns: Iterable[Any], model: Any, side: str, level: float) -> Any:
    """Return the column of a model's bound at a level, or else at one that it does not state."""
    wanted, is_lower = round((1 + (level if side == "hi" else -level)) / 2, 10), side == "lo"
    found = {bound: name for name in columns if (bound := bound_of(name))}
    owners = plain(model), plain(model).removesuffix("_median"), None
    named = (found.get(Bound(owner, is_lower, at)) for at in (wanted, None) for owner in owners)
    return next((name for name in named if name is not None), bound_name(model, side, level))


def is_prophet(columns: Iterable[Any]) -> bool:
    """Tell the output of Prophet's ``predict``, in which every component has a column."""
    return {"yhat", "trend", "additive_terms"} <= set(map(plain, columns))


def point_forecasts(columns: list[Any]) -> list[Any]:
    """Return those of some numeric columns that can be point forecasts."""
    if is_prophet(columns):
        return [name for name in columns if plain(name) == "yhat"]
    kinds = SAVED_INDEX, STEPS, LEADS, FOLDS, _COUNTERS
    columns = [name for name in columns if not any(own.fullmatch(plain(name)) for own in kinds)]
    bounds = [(name, bound_of(name)) for name in columns]
    medians = [name for name, bound in bounds if bound and bound.quantile == 0.5]
    return [name for name, bound in bounds if not bound] or medians
