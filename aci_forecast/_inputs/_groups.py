"""Turn group labels into the small integers that index learners."""

from typing import Any

import numpy as np

from aci_forecast._inputs._checks import MAX_GROUPS
from aci_forecast._types import Ints


def encode(groups: Any, known: list[Any]) -> tuple[Ints, list[Any]]:
    """Return each label's position in the returned list, which continues ``known``.

    Missing labels form a group of their own, None.
    """
    import pandas as pd

    array = np.asarray(groups, dtype=None if hasattr(groups, "dtype") else object)
    codes, uniques = pd.factorize(array.ravel(), use_na_sentinel=False)
    places = {label: place for place, label in enumerate(known)}
    found = [places.setdefault(label, len(places)) for label in map(_plain, pd.Index(uniques))]
    if len(places) > MAX_GROUPS:
        raise ValueError(f"groups must hold at most {MAX_GROUPS} labels, got {len(places)}.")
    return np.array(found, np.int64)[codes].reshape(array.shape), list(places)


def _plain(label: Any) -> Any:
    """Return a label that equals itself after a trip through a saved file."""
    import pandas as pd

    label = label.item() if isinstance(label, np.generic) else label
    if pd.isna(label) is True:
        return None
    return label if isinstance(label, str | int | float) else str(label)
