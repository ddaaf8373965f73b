"""Every private name of sktime that the wrapper relies on, beyond its extension contract."""

import copy
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
from sktime.datatypes import get_cutoff
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.base._base import _format_moving_cutoff_predictions

# Looked up now, so that an sktime which lacks one fails on import, with its version named.
_METHODS = (
    *(BaseForecaster._check_X_y, BaseForecaster._check_fh, BaseForecaster._predict_moving_cutoff),
    *(BaseForecaster._set_cutoff, BaseForecaster._set_cutoff_from_y),
)


def holds_no_times(table: Any) -> bool:
    """Tell whether this is an array, or a polars table without sktime's index columns."""
    if type(table).__module__.startswith("polars"):
        return not any(name.startswith("__index__") for name in table.columns)
    return type(table).__module__ == "numpy"


def is_being_evaluated() -> bool:
    """Tell whether sktime's ``evaluate``, which its tuners use too, is among the callers."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
    return any(name.startswith("sktime.forecasting.model_evaluation") for name in modules)


class ForecasterWithOwnClock(BaseForecaster):
    """A forecaster that keeps track of time itself, and is unchanged by an update that fails."""

    _fh: Any

    def _with_times(self, y: Any, X: Any, no_index: tuple[bool, bool]) -> tuple[Any, Any]:
        """Return the y and X of a call after ``fit``, with the times that they stand for."""
        raise NotImplementedError

    @property
    def _last_fh(self) -> ForecastingHorizon | None:
        """The horizon of the latest call that had one."""
        return self._fh

    def _like_last_y(self, forecast: Any) -> Any:
        """Return a table as a Series if the latest y was one. sktime would drop its name."""
        wanted = self._y_metadata["mtype"] == "pd.Series" and isinstance(forecast, pd.DataFrame)
        return forecast.squeeze(axis=1) if wanted else forecast

    def _move_to(self, cutoff: pd.Index) -> None:
        """Set the cutoff. An absolute horizon that lies ahead moves along."""
        if self.is_fitted and self._fh is not None and not self._fh.is_relative:
            steps = self._fh.to_relative(self.cutoff)
            self._fh = steps if steps.is_all_out_of_sample() else self._fh
        self._set_cutoff(cutoff)

    def _set_cutoff_from_y(self, y: Any) -> None:
        # sktime would move the cutoff before update has run, and back in time for old rows.
        if not self.is_fitted:
            super()._set_cutoff_from_y(y)

    def _check_X_y(self, X: Any = None, y: Any = None, **pretraining: Any) -> Any:
        X_inner, y_inner, *schemas = super()._check_X_y(X=X, y=y, **pretraining)
        if self.is_fitted and not pretraining:
            no_index = holds_no_times(y), holds_no_times(X)
            y_inner, X_inner = self._with_times(y_inner, X_inner, no_index)
        return X_inner, y_inner, *schemas

    @contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        """Restore what sktime notes about an input before it has been accepted."""
        before = vars(self) | {"_converter_store_y": dict(self._converter_store_y)}
        try:
            yield
        except Exception:
            self.__dict__.update(before)
            raise

    def update(self, y: Any, X: Any = None, update_params: bool = True) -> Any:
        """Score and take in new rows, whatever ``update_params`` says. See `BaseForecaster`."""
        with self._undone_on_error():
            return super().update(y, X, update_params)

    def fit_predict(self, y: Any, X: Any = None, fh: Any = None, X_pred: Any = None) -> Any:
        """Fit, then predict. See `BaseForecaster`, whose own version keeps an earlier fit."""
        if X_pred is None and not holds_no_times(X):
            X_pred = X
        return self.fit(y, X, fh).predict(X=X_pred)

    def _predict_moving_cutoff(
        self,
        y: Any,
        cv: Any,
        X: Any = None,
        update_params: bool = True,
        reset_forecaster: bool = True,
    ) -> Any:
        # sktime's own loop rewinds the cutoff, and reads each forecast's origin off it.
        model, forecasts, cutoffs = copy.deepcopy(self), [], []
        for window, _ in cv.split(y):
            rows = y.iloc[window]
            forecasts.append(model._update_predict_single(rows, model._check_fh(cv.get_fh()), X))
            cutoffs.append(get_cutoff(rows, return_index=True))
        if not reset_forecaster:
            self.__dict__.update(vars(model))
        return _format_moving_cutoff_predictions(forecasts, cutoffs)
