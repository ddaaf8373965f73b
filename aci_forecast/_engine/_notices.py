"""What a wrapper tells its user while it works."""

from collections import Counter
from dataclasses import replace
from typing import Any

from aci_forecast import _checks
from aci_forecast._engine._doubts import Doubts, gathered
from aci_forecast._engine._records import UNINFORMED, WARMING_UP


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


class one_warning:
    """Gather the core's warnings about thin evidence, and issue at most one on leaving.

    A wrapper fills in missing intervals or raises, so the core's word on those is dropped.

    Parameters
    ----------
    remedy : str, optional
        A sentence that tells the wrapper's user how to get more scores.
    quiet : bool, default False
        Whether to drop the warning, as for bounds that are not handed to the user.

    Examples
    --------
    >>> import warnings
    >>> import aci_forecast as af
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     with one_warning("Fit on more data."):
    ...         results = [af.conformalize([1, 2, y], [2, 2, 2]) for y in (3, 4)]
    >>> [str(warning.message) for warning in caught]
    ["Of the 2 latest intervals, 2 rest mostly on Auto's prior, ... Fit on more data. ..."]
    """

    def __init__(self, remedy: str | None = None, *, quiet: bool = False) -> None:
        self._remedy, self._quiet = remedy, quiet

    def __enter__(self) -> None:
        self._found: list[Doubts] = []
        self._token = gathered.set(self._found)

    def __exit__(self, kind: Any, *_: Any) -> None:
        gathered.reset(self._token)
        if kind is not None or self._quiet or not self._found:
            return
        if (outer := gathered.get()) is not None:
            outer += self._found
            return
        doubts = sum(self._found[1:], self._found[0])
        counts = Counter(
            {k: n for k, n in doubts.counts.items() if k not in (WARMING_UP, UNINFORMED)}
        )
        replace(doubts, counts=counts).warn(self._remedy)
