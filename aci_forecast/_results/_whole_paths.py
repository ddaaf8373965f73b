"""Judge a band by whole paths."""

import numpy as np
import pandas as pd


def whole_paths(frame: pd.DataFrame) -> pd.DataFrame:
    """Return, from a result's long frame, one row for each path and level: that of its last step.

    Its bounds are the means of the steps', and ``y`` lies as far outside them as the path did at
    worst. So the usual metrics give the share of whole paths covered, the band's mean width, and an
    interval score that charges the largest miss. A path with a missing value or bound has no ``y``.
    """
    frame = frame[frame["forecast"].notna()]
    y, lower, upper = frame["y"], frame["lower"], frame["upper"]
    keys = [frame["series"].factorize()[0], frame["origin"], frame["level"]]
    paths = frame.assign(below=lower - y, above=y - upper, lacks=(y + lower).isna())
    paths = paths.groupby(keys, sort=False)
    last = frame.loc[paths["step"].idxmax()]
    y, lower, upper = paths[["y", "lower", "upper"]].mean().to_numpy().T
    below, above = paths[["below", "above"]].max().to_numpy().T
    y = np.select(
        [paths["lacks"].any().to_numpy(), above > np.maximum(below, 0), below > 0],
        [np.nan, np.nextafter(upper + above, np.inf), np.nextafter(lower - below, -np.inf)],
        y.clip(lower, upper),
    )
    if "censored" in frame:
        last = last.assign(censored=paths["censored"].any().to_numpy())
    return last.assign(y=y, lower=lower, upper=upper)
