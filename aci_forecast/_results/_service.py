"""How well quantiles have served: the share of observations at or below each, and its loss."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from aci_forecast._inputs._options import quantile_name

_CHANCE, _NOTABLE = 3.0, 0.02  # Standard errors, and the least gap that is worth a word.


def figures(frame: pd.DataFrame, levels: Sequence[float], keys: Sequence[str]) -> pd.DataFrame:
    """Return the service and the pinball loss of each quantile, for each value of the keys."""
    columns = {}
    for level in levels:
        error = frame["y"] - frame[name := quantile_name(level)]
        columns[f"{name}-service"] = (error <= 0).where(error.notna()).astype(float)
        columns[f"{name}-pinball_loss"] = error * (level - (error < 0))
    by = [frame[key] for key in keys]
    return pd.DataFrame(columns).groupby(by, observed=True, dropna=False).mean()


def advice(frame: pd.DataFrame, levels: Sequence[float]) -> Iterator[str]:
    """Name the quantile whose service is furthest from its level, if chance does not explain it."""
    found = []
    for level in levels:
        error = (frame["y"] - frame[quantile_name(level)]).dropna()
        shares = pd.DataFrame({"below": error < 0, "served": error <= 0}).groupby(frame["step"])
        count, (below, served) = shares.size(), shares.mean().to_numpy().T
        # A tie may count on either side.
        gap = np.maximum(level - served, below - level)
        chance = _CHANCE * np.sqrt(level * (1 - level) * count.index / count.to_numpy())
        for i in np.flatnonzero(gap > np.maximum(chance, _NOTABLE)):
            found.append((gap[i], level, count.index[i], served[i]))
    if found:
        _, level, step, served = max(found)
        yield (
            f"The {100 * level:g}% quantile is at or above {served:.1%} of the observations at "
            f"step {step}, so it is too {'low' if served < level else 'high'}."
        )
