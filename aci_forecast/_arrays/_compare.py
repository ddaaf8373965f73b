"""Several methods on the same forecasts."""

from __future__ import annotations  # help() would spell ArrayLike out at great length.

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from aci_forecast._arrays._conformalize import conformalize
from aci_forecast.methods import Method

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_EVERY_METHOD = ("auto", "aci", "agaci", "faci", "sfogd", "saocp", "pi", "split")


def compare(
    y: ArrayLike,
    forecast: ArrayLike,
    *,
    methods: Sequence[str | Method] | Mapping[str, str | Method] = _EVERY_METHOD,
    start: Any = None,
    end: Any = None,
    **options: Any,
) -> pd.DataFrame:
    """Run several methods on your forecasts, and score them on the rows that all of them cover.

    Parameters
    ----------
    y, forecast : array_like
        As in `conformalize`.
    methods : sequence or mapping, optional
        Names or instances, or a mapping from your own labels to them. All built-in ones by default.
    start, end : optional
        First and last time to score.
    **options
        Passed to `conformalize`.

    Returns
    -------
    DataFrame
        The metrics of `Result.summary` over all series and steps, one row per method and level.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(size=1000) * np.linspace(1, 10, 1000)
    >>> af.compare(y, np.zeros(1000), methods=["auto", "split"])["coverage"].round(1)
    method  level
    auto    0.9      0.9
    split   0.9      0.7
    Name: coverage, dtype: float64
    """
    import pandas as pd

    from aci_forecast._results import _summary

    if not isinstance(methods, Mapping):
        methods = [methods] if isinstance(methods, str | Method) else methods
        methods = {
            method if isinstance(method, str) else repr(method): method for method in methods
        }
    if not methods:
        raise ValueError("methods must hold at least one method, got none.")
    frames = {}
    for label, method in methods.items():
        result = conformalize(y, forecast, method=method, **options)
        frames[label] = _summary.between(result._judged(result._long()), start, end)
    shared = np.all([frame["lower"].notna() for frame in frames.values()], axis=0)
    tables = {
        label: _summary.summarise(frame.assign(y=frame["y"].where(shared)), ["level"])
        for label, frame in frames.items()
    }
    return pd.concat(tables, names=["method"])


def plot_comparison(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw coverage against width for each method. Needs the ``plot`` extra.

    Parameters
    ----------
    table : DataFrame
        The result of `compare`.
    ax : Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.random.default_rng(0).normal(size=300)
    >>> af.plot_comparison(af.compare(y, np.zeros(300), methods=["auto", "split"])).get_ylabel()
    'Coverage'
    """
    from aci_forecast._results import _plots

    return _plots.comparison(table, ax)
