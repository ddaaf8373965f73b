"""Judge a recipe on sources that it was not fitted on, given the folder of data sets.

Settings are chosen by this table, and never by the benchmarks or the tests.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import network
import rows
from aci_forecast._auto._distribution import TAILS

_KNOTS = [TAILS.index(tail) - 1 for tail in (0.1, 0.025)]


@torch.no_grad()
def judged(fitted: network.Network, held_out: np.ndarray) -> pd.DataFrame:
    """Return, before the conformal correction, figures of the 80% and 95% intervals by source.

    ``score`` is the interval score over the mean error, and ``over own`` that over the score of the
    model's own band. Both are geometric means over cases.
    """
    batch = network.tensors(held_out)
    _, lower, upper, _ = fitted(batch)
    error, forecast, tails = (
        batch["error"],
        batch["forecast"],
        torch.tensor(TAILS[1:])[_KNOTS, None],
    )
    lower = torch.minimum(torch.maximum(lower[_KNOTS], batch["floor"]), forecast)
    upper = torch.maximum(upper[_KNOTS], forecast)
    below, above = batch["band"].view(2, len(TAILS) - 1, -1).cumsum(1)[:, _KNOTS]

    def score(low: torch.Tensor, high: torch.Tensor) -> torch.Tensor:
        missed = (low - error).relu() + (error - high).relu()
        return (high - low + missed / tails).mean(0) * batch["unit"]

    covered, width = (
        ((lower <= error + 1e-4) & (error <= upper + 1e-4)).float(),
        (upper - lower)[0] * batch["unit"],
    )
    moved = (width - width.roll(1)).abs() / (width + width.roll(1) + 1e-9) * 200
    has_band = (batch["band"][0] >= 0).numpy()
    table = pd.DataFrame(
        {"score": score(lower, upper), "over own": score(forecast - below, forecast + above)}
    )
    table = table.assign(
        covers_80=covered[0], covers_95=covered[1], jitter=moved.where(batch["follows"] > 0, np.nan)
    )
    table["over own"] = table["over own"].where(has_band)
    source = np.array(rows.SOURCES)[held_out["source"].astype(int)] + np.where(
        has_band, ", band", ""
    )
    source = np.where(network.is_late(batch), "any, after 30 errors", source)
    by_case = table.groupby([source, held_out["case"]]).mean()
    by_case["over own"] = by_case["score"] / by_case["over own"]
    logs = ["score", "over own"]
    by_case[logs] = np.log(by_case[logs].clip(1e-2, 1e3))
    found = by_case.groupby(level=0).mean()
    found.loc["all"] = by_case.mean()
    found[logs] = np.exp(found[logs])
    return found


def main() -> None:
    """Fit without the held-out sources, and print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, default=Path("build/fit"))
    given = parser.parse_args()
    every = rows.build(given.data, given.cache, 0)
    is_held = every["held_out"] > 0
    print(judged(network.fit(every[~is_held], network.Recipe(), 0), every[is_held]).round(3))


if __name__ == "__main__":
    main()
