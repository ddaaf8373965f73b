"""The hooks that plugins implement. These docstrings are the whole contract."""

from collections.abc import Mapping
from typing import Any

import pluggy

from aci_forecast._scores import Score
from aci_forecast.methods import Method

PROJECT = "aci_forecast"
hookspec = pluggy.HookspecMarker(PROJECT)

#: Marks a function of a plugin as the implementation of the hook with the same name.
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec(firstresult=True)
def aci_forecast_wrap(model: Any, options: dict[str, Any]) -> Any:
    """Return ``model`` wrapped for its own framework, or None if it belongs to another.

    ``options`` are the keyword arguments of `wrap`. Import the framework only after recognising
    the model. Refuse bad options with a ValueError or TypeError, and a version of the framework
    with an ImportError; other errors count as a fault.
    """


@hookspec
def aci_forecast_methods() -> Mapping[str, type[Method]] | None:
    """Return method classes by name. Each must work without arguments.

    Names ignore letter case, hyphens and underscores. A name that is taken stays with its owner.
    """


@hookspec
def aci_forecast_scores() -> Mapping[str, Score] | None:
    """Return scores by name, under the same rules as methods."""


@hookspec(firstresult=True)
def aci_forecast_spread_table(table: Any, plan: Any) -> Any:
    """Return a lazy table with intervals, or None if ``table`` belongs to another engine.

    Call ``plan`` with an empty pandas or pyarrow table of the same columns. It returns the column
    that tells series apart (None if there is one series), the names of the float columns to come,
    and a picklable function that adds them to a local table. Apply that to parts of whole series.

    With several id columns the first item is a list. ``plan.others`` holds the lazy ``backtest``
    and ``history`` by those names, if they were given: pass empty ones to ``plan``, and their parts
    to the function, under the same names. After the call, ``plan.keys`` has for each name, "table"
    included, the columns whose rows must stay together.
    """
