"""What a result asks of the data behind it."""

from typing import TYPE_CHECKING, Any, ClassVar, Protocol

from aci_forecast._engine._batch import Batch, Lanes
from aci_forecast._inputs._covariates import Covariates
from aci_forecast._types import Floats

if TYPE_CHECKING:
    import pandas as pd


class Source(Batch, Protocol):
    """The data behind a result, which knows its own layout."""

    inputs: dict[str, Floats]
    y: Floats
    least: Floats | None
    group: Any
    covariates: Covariates | None
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def targets(self) -> Floats:
        """Return the observation that each forecast is for."""

    def restore(self, array: Any) -> Any:
        """Return an array in the layout that the user gave."""

    def aligned(self, name: str, x: Any) -> Any:
        """Return values for the forecasts, matched by label if both have labels."""

    def by_series(self, paths: Floats) -> Floats:
        """Return an array that has a row per series in the order of the user's, or its only one."""

    def observed(self, name: Any) -> "pd.DataFrame":
        """Return the ``time`` and ``y`` of one series, in order and with its history."""

    def flags(self, values: Any) -> Any:
        """Return a value for each forecast, from values in the user's layout."""

    def flatten(self, array: Any) -> Any:
        """Return an array with one row per entry of `columns`."""

    def lanes(self) -> Lanes:
        """Return where the lanes lie."""

    def columns(self) -> dict[str, Any]:
        """Return series, time, step, y, forecast, origin and perhaps group; lanes in time order."""
