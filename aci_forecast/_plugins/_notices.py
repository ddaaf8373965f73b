"""What a wrapper tells its user while it works."""

from collections.abc import Iterable
from typing import TypeVar

from aci_forecast._inputs import _checks

_Item = TypeVar("_Item")
_PATIENCE = 3  # Seconds of work before a progress bar appears.


def warn(message: str) -> None:
    """Issue a `CalibrationWarning` that points at the user's own line.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     warn("The base ignores new data.")
    >>> caught[0].category.__name__
    'CalibrationWarning'
    """
    _checks.warn(message)


def progress(items: Iterable[_Item], total: int, unit: str) -> Iterable[_Item]:
    """Yield the items, with a progress bar if they take long and a terminal or notebook shows it.

    Examples
    --------
    >>> list(progress(range(3), 3, "origin"))
    [0, 1, 2]
    """
    from tqdm.auto import tqdm

    return tqdm(items, "Calibrating", total, leave=False, unit=unit, delay=_PATIENCE, disable=None)
