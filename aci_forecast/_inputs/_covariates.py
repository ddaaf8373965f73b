"""Turn covariates into columns of numbers. A category gets a column of 0 and 1 for each label."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from aci_forecast import _checks
from aci_forecast._checks import MAX_COVARIATES
from aci_forecast._inputs._groups import plain_label
from aci_forecast._types import Floats

#: A column's covariate, by its name or position, and its label; None if it holds numbers.
Key = tuple[Any, Any]


class Covariates(NamedTuple):
    """Values with a last axis of columns, and what each column is."""

    values: Floats
    keys: list[Key]

    def of(self, name: Any) -> Any:
        """Return one covariate as it was given."""
        columns = [i for i, key in enumerate(self.keys) if key[0] == name]
        if len(columns) == 1 and self.keys[columns[0]][1] is None:
            return self.values[..., columns[0]]
        columns = [i for i in columns if self.keys[i][1] is not None]
        labels = np.array([None, *(self.keys[i][1] for i in columns)], object)
        flags = self.values[..., columns]
        return labels[np.where(flags.any(axis=-1), flags.argmax(axis=-1) + 1, 0)]

    def with_keys(self, keys: list[Key]) -> "Covariates":
        """Return the values in other columns. A new one of numbers is missing, and of a label 0."""
        if keys == self.keys:
            return self
        values = np.empty((*self.values.shape[:-1], len(keys)))
        for i, key in enumerate(keys):
            absent = np.nan if key[1] is None else 0.0
            values[..., i] = self.values[..., self.keys.index(key)] if key in self.keys else absent
        return Covariates(values, keys)


def gathered(given: Any) -> Any:
    """Return a mapping of covariates, or a list of Series, as a DataFrame."""
    is_list = isinstance(given, list | tuple) and len(given) and all(map(_checks.is_pandas, given))
    if not (is_list or isinstance(given, Mapping)):
        return given
    import pandas as pd

    if is_list or all(map(_checks.is_pandas, given.values())):
        return pd.concat(given, axis=1)
    raise TypeError("covariates must be an array or a DataFrame, got a dict of arrays.")


def read(given: Any, flat: bool) -> Covariates:
    """Encode a Series, a DataFrame, or an array with a last axis of covariates unless ``flat``."""
    if _checks.is_pandas(given):
        if given.ndim == 1:
            return encode([(0 if given.name is None else given.name, given)])
        if not given.columns.is_unique:
            raise ValueError(f"covariates must have each name once, got {list(given)}.")
        return encode(list(given.items()))
    array = np.asarray(given, dtype=None if hasattr(given, "dtype") else object)
    if hasattr(given, "filled"):
        array = np.where(given.mask, np.nan, given.data)
    array = array[..., None] if flat else array
    _limit(array.shape[-1], "")
    return encode([(i, array[..., i]) for i in range(array.shape[-1])])


def encode(named: Sequence[tuple[Any, Any]]) -> Covariates:
    """Encode some named arrays of one shape."""
    if not named:
        raise ValueError("covariates must hold at least one covariate, got none.")
    keys, columns = [], list[Any]()
    for name, values in named:
        found = _columns(plain_label(name), values)
        keys += [(plain_label(name), label) for label in found]
        columns += found.values()
    _limit(len(keys), "")
    return Covariates(np.stack(columns, axis=-1), keys)


def _columns(name: Any, values: Any) -> dict[Any, Any]:
    import pandas as pd

    called, dtype = f"covariates[{name!r}]", values.dtype
    if dtype.kind in "mM" or isinstance(dtype, pd.PeriodDtype):
        raise TypeError(f"{called} must hold numbers, flags or categories, got {dtype}.")
    is_category = isinstance(dtype, pd.CategoricalDtype)
    array = np.asarray(values, None if isinstance(dtype, np.dtype) else object)
    if array.dtype.kind in "fiub":
        return {None: _checks.floats(called, array)}
    try:
        codes, distinct = pd.factorize(array.ravel())
    except TypeError as error:
        raise ValueError(f"{called} must be a rectangular array, got uneven rows.") from error
    labels, codes = [plain_label(label) for label in distinct], codes.reshape(array.shape)
    numeric = [isinstance(label, Real | Decimal | np.bool_) for label in distinct]
    if all(numeric) and not (is_category and labels):
        return {None: _checks.floats(called, np.array([*distinct, np.nan], float)[codes])}
    if any(numeric) and not is_category:
        number, text = (labels[numeric.index(kind)] for kind in (True, False))
        raise TypeError(f"{called} must hold numbers or labels, got both {number!r} and {text!r}.")
    _limit(len(labels), f" {called} is read as a category, with labels such as {labels[0]!r}.")
    # In a fixed order, so that labels which a series never meets change nothing for it.
    return {label: (codes == labels.index(label)) * 1.0 for label in sorted(labels, key=str)}


def merged(known: list[Key], new: list[Key]) -> list[Key]:
    """Return the columns of a stream that meets these."""
    names, given = (list(dict.fromkeys(name for name, _ in keys)) for keys in (known, new))
    if names and set(names) != set(given):
        raise ValueError(f"covariates must be the same as before, {names}; got {given}.")
    names = names or given
    keys = sorted({*known, *new}, key=lambda key: (names.index(key[0]), str(key[1])))
    _limit(len(keys), "")
    return keys


def _limit(columns: int, cause: str) -> None:
    if columns > MAX_COVARIATES:
        raise ValueError(
            f"covariates must take at most {MAX_COVARIATES} columns, a category taking one for "
            f"each label; got {columns}.{cause}"
        )
