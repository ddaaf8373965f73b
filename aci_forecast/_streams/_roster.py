"""Which of a stream's series a label stands for."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._inputs._groups import plain_label
from aci_forecast._types import Ints

Names = dict[Any, int]  # Each label's place, in the order of the places.


def match(labels: Any, names: Names, count: int, used: bool) -> tuple[Ints, Names]:
    """Return the series for each label of a pandas index, and the names of all series after it.

    The stream has ``count`` series, of which the first have ``names``. A new label takes the next
    series without a name, or else adds one. ``used`` tells whether they have seen data yet.
    """
    given, places = [plain_label(label) for label in labels], names.copy()
    if len(set(given)) < len(given):
        repeated = next(label for label in given if given.count(label) > 1)
        raise ValueError(f"Each series must come once, got the label {repeated!r} more often.")
    numbered = labels.dtype.kind in "iu" and labels.name is None
    if numbered and len(given) == count and places.keys().isdisjoint(given):
        # Row numbers of some table, which say nothing about the series.
        if given == list(range(count)):
            return np.arange(count), names
        if names:
            _checks.warn(
                f"None of the labels is known, such as {given[0]!r}, so they are taken for row "
                "numbers and the series are matched by position. Name the index if they are ids."
            )
            return np.arange(count), names
    if not names and used:
        if set(given) & set(range(count)) and (numbered or set(given) <= set(range(count))):
            places = {place: place for place in range(count)}
        elif len(given) != count:
            raise ValueError(
                f"The first labels must name all {count} series in their order so far, "
                f"got {len(given)} labels."
            )
    return np.array([places.setdefault(label, len(places)) for label in given], np.int64), places


def numbered(labels: Iterable[Any]) -> Names:
    """Return the names of series that have these labels, in this order."""
    return {plain_label(label): place for place, label in enumerate(labels)}


def find(labels: Any, names: Names, count: int) -> Ints:
    """Return the series of one known label or several. Series without labels go by position."""
    names = names or numbered(range(count))
    is_one = isinstance(labels, str) or not isinstance(labels, Iterable)
    is_one = is_one or (isinstance(labels, tuple) and plain_label(labels) in names)
    given = [plain_label(label) for label in ([labels] if is_one else labels)]
    if unknown := [label for label in given if label not in names]:
        raise ValueError(f"labels must be those of the stream's series, got {unknown[0]!r}.")
    return np.unique(np.array([names[label] for label in given], np.int64))
