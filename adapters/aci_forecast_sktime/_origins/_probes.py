"""Find out by experiment what a base's tags do not tell."""

from dataclasses import replace
from typing import Any

import numpy as np
from sktime.datatypes import mtype_to_scitype

from aci_forecast.plugins import Observations, Origin
from aci_forecast_sktime._origins._base import Base

_PROBE_ROWS = 400  # The most rows that an update is tried with: more than a yearly season of days.
_SHIFT = 10  # The level shift that a composite must follow, in ranges of y.
_LAG = 0.1  # How much of that shift its updated forecast may differ by from a refitted one.
_ROUNDING = 1e-9  # The relative difference up to which two forecasts are the same.


def is_local(base: Base, data: Observations) -> bool:
    """Tell whether the base may be fitted on each series alone.

    One that takes whole panels is given them. That costs fits only if the series differ in length,
    so only then is it tried: many composites take a panel just to hand each series on.
    """
    takes = mtype_to_scitype(base.template.get_tag("y_inner_mtype"), coerce_to_list=True)
    if len(data.levels) == 1 or set(takes) == {"Series"}:
        return True
    if np.ptp(data.first) == np.ptp(data.last) == 0:
        return False
    data, members = _short_of_X(base, data), tuple(range(len(data.keys)))
    joint, alone = (replace(base, local=local) for local in (False, True))
    try:
        origin = _advanced(joint, data, Origin(data.last.max(), members))
        X = joint.tables(data, members).X(data.last + 1, data.last + 1 + base.steps[-1])
        together = joint.ask(data, origin, base.steps, X)
        return list(together.values) == data.keys and all(
            _same(_forecast(alone, data, Origin(data.last[i], (i,))), together.values[key])
            for i, key in enumerate(data.keys)
        )
    except Exception:  # Whatever it is, the base is better off with the whole panel.
        return False


def staleness(base: Base, data: Observations, origin: Origin) -> str | None:
    """Return what is wrong with the base's update, if anything."""
    # A base that is stale in part looks like one that reverts to its mean, until it is refitted.
    thorough = base.template.is_composite() or base.uses_X(data)
    try:
        if _lags_a_refit(base, data, origin) if thorough else _stands_still(base, data, origin):
            return "ignores the new data that update gives it, wholly or in part"
    except Exception as error:
        return f"could not be checked for following the data that update gives it ({error!r})"
    return None


def _stands_still(base: Base, data: Observations, origin: Origin) -> bool:
    """Tell whether the forecasts stay the same when new observations are shifted."""
    end, base = origin.tick + 1, replace(base, refit_every=np.inf)
    count = min(end - data.first[list(origin.members)].max(), _PROBE_ROWS)
    past, later = data.y[:, :end], Origin(origin.tick + count, origin.members)
    forecasts = []
    for shift in (0, np.nanmax(np.abs(past)) + 1):
        y = np.concatenate([past, past[:, -count:] + shift], axis=1)
        longer = replace(data, y=y, last=np.full_like(data.last, later.tick))
        forecasts.append(_forecast(base, longer, later, origin))
    return _same(*forecasts)


def _lags_a_refit(base: Base, data: Observations, origin: Origin) -> bool:
    """Tell whether updates and a refit disagree after the level has risen and fallen back.

    The first fit sees the rise, so it knows that shifts last, and has met both levels.
    """
    data, base = _short_of_X(base, data), replace(base, refit_every=np.inf)
    members = list(origin.members)
    first, last = data.first[members].max(), data.last[members].min()
    rise, fall = (first + (last - first) * third // 3 + 1 for third in (1, 2))
    low, high = (extreme(data.y[members]) for extreme in (np.nanmin, np.nanmax))
    shift, y = _SHIFT * (high - low or 1), data.y.copy()
    y[:, rise:fall] += shift
    data, updated = replace(data, y=y), None
    for tick in (fall - 1, last - 1):
        updated = _advanced(base, data, Origin(tick, origin.members), updated)
    end = Origin(last, origin.members)
    gap = _forecast(base, data, end, updated) - _forecast(base, data, end)
    return bool(np.abs(gap[0, :, 0]).max() > _LAG * shift)


def _short_of_X(base: Base, data: Observations) -> Observations:
    """Return the data up to where a whole horizon's X follows."""
    return data.until(data.last - base.steps[-1] * base.uses_X(data))


def _advanced(base: Base, data: Observations, origin: Origin, previous: Any = None) -> Origin:
    return origin._replace(model=base.fit(data, origin, previous))


def _forecast(base: Base, data: Observations, origin: Origin, previous: Any = None) -> Any:
    """Return the forecast of an origin's first series."""
    if not (steps := base.known_steps(data, origin)):
        raise ValueError("X has no rows to forecast with.")
    forecast = base.predict(data, _advanced(base, data, origin, previous), steps)
    if not forecast.sound():
        raise ValueError("The forecast is missing or infinite.")
    return next(iter(forecast.values.values()))


def _same(one: Any, other: Any) -> bool:
    return bool(np.allclose(one, other, rtol=_ROUNDING, atol=0, equal_nan=True))
