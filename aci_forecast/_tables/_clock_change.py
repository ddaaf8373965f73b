"""Local times without a zone, in which an hour comes twice when the clocks go back."""

from typing import Any

import numpy as np
import pandas as pd

# One zone for each common rule. Only the days and hours of its changes matter.
_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Helsinki", "America/New_York"),
    *("Australia/Sydney", "Pacific/Auckland", "America/Santiago"),
)


def localised(times: pd.Index, target: Any, cutoff: Any, keys: list[Any]) -> tuple[Any, Any, Any]:
    """Return the times, targets and cutoffs in a zone if rows repeat its hour, and else as given.

    Of two rows with the same ``keys`` and time, the first is in summer time.
    """
    if not isinstance(times, pd.DatetimeIndex) or times.tz or times.is_normalized:
        return times, target, cutoff
    for zone in _ZONES:
        summer, winter = (
            times.tz_localize(zone, np.full(len(times), is_summer), "NaT")
            for is_summer in (True, False)
        )
        is_twice = np.append(summer != winter, False)
        if summer.hasnans or not is_twice.any():
            continue
        rows = np.flatnonzero(is_twice[target] & ~is_twice[cutoff])
        own = pd.DataFrame(np.column_stack([key[rows] for key in (target, cutoff, *keys)]))
        second = rows[own.duplicated().to_numpy()]
        if not len(second):
            continue
        if is_twice[cutoff].any():
            raise ValueError(
                f"The hour of {times[is_twice[:-1]][0]} comes twice, as the clocks go back, and is "
                "a cutoff too. Give the times a zone or an offset, such as +01:00."
            )
        index = summer.union(winter)
        first, later = (np.append(index.get_indexer(own), -1) for own in (summer, winter))
        placed = first[target]
        placed[second] = later[target[second]]
        return index, placed.astype(np.int32), first[cutoff].astype(np.int32)
    return times, target, cutoff
