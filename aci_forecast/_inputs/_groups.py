"""Turn the labels of groups and pools into the small integers that index learners."""

from collections.abc import Mapping, Set
from typing import Any

import numpy as np

from aci_forecast._checks import MAX_GROUPS
from aci_forecast._types import Ints


def encode(groups: Any, known: list[Any]) -> tuple[Ints, list[Any]]:
    """Return each label's position in the returned list, which continues ``known``.

    Missing labels form a group of their own, None.
    """
    import pandas as pd

    array = np.asarray(groups, dtype=None if hasattr(groups, "dtype") else object)
    codes, uniques = pd.factorize(array.ravel(), use_na_sentinel=False)
    places = {label: place for place, label in enumerate(known)}
    found = [places.setdefault(label, len(places)) for label in map(plain_label, pd.Index(uniques))]
    if (count := len(places) - (None in places)) > MAX_GROUPS:
        raise ValueError(f"groups must hold at most {MAX_GROUPS} labels, got {count}.")
    return np.array(found, np.int64)[codes].reshape(array.shape), list(places)


def plain_label(label: Any) -> Any:
    """Return a label that equals itself after a trip through a saved file."""
    import pandas as pd

    label = label.item() if isinstance(label, np.generic) else label
    if pd.isna(label) is True:
        return None
    return label if isinstance(label, str | int | float) else str(label)


def pools(pool: Any, count: int, names: Any = None) -> Ints | None:
    """Return each series' pool as a number, or None without pools. A missing label stands alone."""
    if pool is None or isinstance(pool, bool | np.bool_):
        return np.zeros(count, np.int64) if pool else None
    import pandas as pd

    if names is not None and isinstance(pool, Mapping | pd.Series):
        if lacking := [name for name in names if name not in pool]:
            raise ValueError(
                f"pool must have a label for every series, got none for {lacking[0]!r}."
            )
        pool = [pool[name] for name in names]
    if not pd.api.types.is_list_like(pool) or isinstance(pool, Mapping | Set) or len(pool) != count:
        raise ValueError(
            f"pool must be True or hold a label for each of the {count} series, got {pool!r}."
        )
    codes = pd.factorize(pd.Series(list(pool), dtype=object))[0].astype(np.int64)
    return np.where(codes < 0, codes.max(initial=0) + np.cumsum(codes < 0), codes)
