"""Read the series and the columns that a table is labelled with."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

Key = tuple[Any, ...]

_NAMES_SHOWN = 5  # How many series a message lists.


def keys_of(index: pd.Index) -> tuple[Any, list[Key]]:
    """Return each row's series, as a position in a list of keys in their order of appearance."""
    if index.nlevels == 1:
        return np.zeros(len(index), np.int64), [()]
    codes, keys = index.droplevel(-1).factorize()
    return codes, list(keys) if index.nlevels > 2 else [(key,) for key in keys]


def as_frame(y: Any) -> pd.DataFrame:
    """Return a Series as a table of one column with its name, even if that is None."""
    if isinstance(y, pd.DataFrame):
        return y
    return pd.DataFrame(y.to_numpy()[:, None], y.index, pd.Index([y.name], dtype=object))


def is_unnamed(columns: pd.Index) -> bool:
    """Tell whether these are the names that pandas or sktime makes up for an array's columns."""
    return all(name in (i, f"var_{i}") for i, name in enumerate(columns))


def match_columns(wanted: pd.Index, found: pd.Index) -> Any:
    """Return where each wanted column is among those found, or -1.

    Positions count only where there are no names to go by, or there is just one column.
    """
    if len(wanted) == len(found) == 1:
        return np.zeros(1, np.int64)
    order = found.get_indexer(wanted)
    if (
        len(wanted) == len(found)
        and (order < 0).all()
        and (is_unnamed(wanted) or is_unnamed(found))
    ):
        return np.arange(len(wanted))
    return order


def naming(keys: Iterable[Key]) -> str:
    """Return the words that name some series in a message, such as " for series 'a'"."""
    names = [repr(key[0] if len(key) == 1 else key) for key in dict.fromkeys(keys) if key]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f" for series {', '.join(names[:_NAMES_SHOWN])}{more}" if names else ""
