"""Every private name of darts that the adapter relies on, and plain delegation to the base."""

import copy
from typing import Any, Self

from darts.models.forecasting.forecasting_model import ForecastingModel, GlobalForecastingModel


def is_fitted(model: ForecastingModel) -> bool:
    """Tell whether ``fit`` has been called."""
    return bool(model._fit_called)


def forecasts_without_retraining(model: ForecastingModel) -> bool:
    """Tell whether the model accepts ``retrain=False``. Its class does not say: ensembles vary."""
    return bool(model._supports_non_retrainable_historical_forecasts)


def learns(model: ForecastingModel) -> bool:
    """Tell whether the model takes anything from its training data."""
    return bool(model._requires_training)


def fit(model: ForecastingModel, series: Any, **arguments: Any) -> ForecastingModel:
    """Fit a model of any kind, with the covariates that it supports."""
    model._fit_wrapper(series=series, **arguments)
    return model


def _delegated(name: str) -> Any:
    return property(lambda self: getattr(self.model, name), doc=f"The base's ``{name}``.")


class Holder(GlobalForecastingModel):
    """A darts model that holds another one and has its abilities."""

    supports_likelihood_parameter_prediction = True
    supports_probabilistic_prediction = True
    supports_optimized_historical_forecasts = False

    considers_static_covariates = _delegated("considers_static_covariates")
    extreme_lags = _delegated("extreme_lags")
    min_train_samples = _delegated("min_train_samples")
    output_chunk_shift = _delegated("output_chunk_shift")
    supports_future_covariates = _delegated("supports_future_covariates")
    supports_multivariate = _delegated("supports_multivariate")
    supports_past_covariates = _delegated("supports_past_covariates")
    supports_sample_weight = _delegated("supports_sample_weight")
    supports_static_covariates = _delegated("supports_static_covariates")
    uses_future_covariates = _delegated("uses_future_covariates")
    uses_past_covariates = _delegated("uses_past_covariates")
    uses_static_covariates = _delegated("uses_static_covariates")
    _model_encoder_settings = _delegated("_model_encoder_settings")
    _target_window_lengths = _delegated("_target_window_lengths")
    _supports_non_retrainable_historical_forecasts = _delegated(
        "_supports_non_retrainable_historical_forecasts"
    )

    def __init__(self, model: ForecastingModel) -> None:
        super().__init__(add_encoders=None)
        self.model = model
        self.twin: ForecastingModel | None = None
        # darts keeps a deep copy of each argument, which would hold on to the training series.
        self._model_params["model"] = model

    @property
    def _fit_called(self) -> bool:
        return is_fitted(self.model)

    @_fit_called.setter
    def _fit_called(self, value: bool) -> None:
        """Ignore darts' own bookkeeping: the base alone knows whether it is fitted."""

    def _holding(self, model: ForecastingModel, twin: ForecastingModel | None) -> Self:
        other = copy.copy(self)
        other.model, other.twin = model, twin
        other._model_params = self._model_params | {"model": model}
        return other

    def _clean(self) -> Self:
        twin = None if self.twin is None else self.twin._clean()
        return super()._clean()._holding(self.model._clean(), twin)
