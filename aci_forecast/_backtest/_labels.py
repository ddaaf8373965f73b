"""Read the series and the columns that a table is labelled with."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

Key = tuple[Any, ...]

_NAMES_SHOWN = 10  # How many series a message lists,
_CAUSES_SHOWN = 5  # and how many causes.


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


def naming(names: Iterable[Key | int]) -> str:
    """Return the words that name series by key or by index, such as " for series 'a'"."""
    names = [name for name in dict.fromkeys(names) if name != ()]
    if not names:
        return ""
    kind = "series" if isinstance(names[0], tuple) else "the series at index"
    shown = [repr(n[0] if isinstance(n, tuple) and len(n) == 1 else n) for n in names]
    more = f" and {len(names) - _NAMES_SHOWN} more" * (len(names) > _NAMES_SHOWN)
    return f" for {kind} {', '.join(shown[:_NAMES_SHOWN])}{more}"


def by_cause(what: str, errors: Mapping[Any, Exception | None]) -> str:
    """Say what happened to which series, and then why."""
    causes: dict[str, list[Any]] = {}
    for name, error in errors.items():
        if error is not None:
            causes.setdefault(str(error).strip().rstrip("."), []).append(name)
    said = [
        f"Cause{naming(names) * (len(names) < len(errors))}: {cause}."
        for cause, names in causes.items()
    ]
    return " ".join([f"{what}{naming(errors)}.", *said[:_CAUSES_SHOWN]])
