"""Every private name of darts that the adapter relies on, and plain delegation to the base."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from darts import TimeSeries
from darts.models.forecasting.forecasting_model import ForecastingModel, GlobalForecastingModel
from darts.utils.historical_forecasts.utils import (
    _get_historical_forecasts_setup,
    _slice_intersect_series,
)

# Looked up now, so that a darts which lacks one fails on import, with its version named.
_METHODS = (
    *(ForecastingModel._fit_wrapper, ForecastingModel._predict_wrapper, ForecastingModel._clean),
    ForecastingModel._supports_non_retrainable_historical_forecasts,
    ForecastingModel._model_encoder_settings,
    ForecastingModel._target_window_lengths,
    ForecastingModel._requires_training,
)


def is_fitted(model: ForecastingModel) -> bool:
    """Tell whether ``fit`` has been called."""
    return bool(model._fit_called)


def forecasts_without_retraining(model: ForecastingModel) -> bool:
    """Tell whether the model accepts ``retrain=False``. Its class does not say: ensembles vary."""
    return bool(model._supports_non_retrainable_historical_forecasts)


def learns(model: ForecastingModel) -> bool:
    """Tell whether the model takes anything from its training data."""
    return bool(model._requires_training)


def cleaned(model: ForecastingModel) -> ForecastingModel:
    """Return a model without its training data."""
    return model._clean()


def fit_token(model: ForecastingModel) -> tuple[Any, ...]:
    """Return objects that darts replaces in each ``fit``, even in one on several series."""
    return model, model.training_series, model.encoders


def fit(model: ForecastingModel, **data: Any) -> ForecastingModel:
    """Fit a model of any kind, as darts' backtests do."""
    model._fit_wrapper(**data)
    return model


def predict(model: ForecastingModel, **arguments: Any) -> TimeSeries:
    """Call the ``predict`` of a model of any kind, as darts' backtests do."""
    return model._predict_wrapper(**arguments)


def stored_covariates(model: ForecastingModel) -> list[TimeSeries | None]:
    """Return the past and future covariates that a model was given, without its own encodings."""
    encoders = model.encoders
    drop = encoders._drop_encoded_components
    return [
        drop(model.past_covariate_series, encoders.past_components),
        drop(model.future_covariate_series, encoders.future_components),
    ]


def forecastable(model: ForecastingModel, **arguments: Any) -> tuple[Any, Any]:
    """Return the times of the first and the last origin of a backtest without a ``start``."""
    fixed = {"series_idx": 0, "start": None, "start_format": "value", "stride": 1}
    return _get_historical_forecasts_setup(model, show_warnings=False, **fixed, **arguments)[0]


def on_shared_times(**lists: Any) -> tuple[Any, ...]:
    """Cut lists of series, covariates and weights as ``apply_globally`` does."""
    return _slice_intersect_series(**lists)


def times_of(series: TimeSeries) -> pd.Index:
    """Return a series' own time index, where ``time_index`` would copy it."""
    return series._time_index


def values_of(forecasts: list[TimeSeries]) -> Any:
    """Return the values of equally long series, on a new first axis."""
    joined = np.concatenate([forecast._values for forecast in forecasts])
    return joined.reshape(len(forecasts), -1, *joined.shape[1:])


def alike(pattern: TimeSeries, times: Iterable[pd.Index], values: Any) -> list[TimeSeries]:
    """Return series that differ from a pattern in their times and values alone.

    This spares each of them darts' checks, which take longer than calibrating it.
    """
    found, shared = [], vars(pattern)
    for index, part in zip(times, values, strict=True):
        series = object.__new__(TimeSeries)
        series.__dict__ = shared.copy()
        series._time_index, series._values, series._attrs = index, part, pattern._attrs.copy()
        found.append(series)
    return found


def drop_masks(model: Any) -> None:
    """Make a TFT build its masks anew: those left by a backtest make its next ``fit`` raise."""
    if hasattr(model.model, "batch_size_last"):
        model.model.batch_size_last = -1


def detach_network(original: Any, clone: Any) -> None:
    """Give a torch model's deep copy the weights it lost, and take away all its output."""
    from pytorch_lightning import callbacks

    # Only these change what is learnt. Others may write files or report to a tuner.
    steering = (
        callbacks.EarlyStopping,
        callbacks.GradientAccumulationScheduler,
        callbacks.StochasticWeightAveraging,
    )
    silent = dict.fromkeys(
        ("logger", "enable_checkpointing", "enable_model_summary", "enable_progress_bar"), False
    )
    for trainer in (
        clone.trainer_params,
        given := clone._model_params.get("pl_trainer_kwargs") or {},
    ):
        kept = [call for call in trainer.get("callbacks", []) if isinstance(call, steering)]
        trainer.update(silent, callbacks=kept, profiler=None)
    clone.save_checkpoints = False
    clone._model_params.update(
        pl_trainer_kwargs=given, save_checkpoints=False, log_tensorboard=False, force_reset=False
    )
    if original.model_created:
        # Built anew, because a trained network may hold tensors that cannot be deep-copied.
        clone.model = clone._init_model().to(original.model.dtype)
        clone.model.load_state_dict(original.model.state_dict())
        clone.trainer = original.trainer  # Until it gets its own: darts saves weights through one.


def _delegated(name: str) -> Any:
    return property(lambda self: getattr(self.model, name), doc=f"The base's ``{name}``.")


class Holder(GlobalForecastingModel):
    """A darts model that holds another one and has its abilities."""

    supports_likelihood_parameter_prediction = True
    supports_probabilistic_prediction = True
    supports_optimized_historical_forecasts = False

    considers_static_covariates = _delegated("considers_static_covariates")
    extreme_lags = _delegated("extreme_lags")
    generate_fit_encodings = _delegated("generate_fit_encodings")
    generate_fit_predict_encodings = _delegated("generate_fit_predict_encodings")
    generate_predict_encodings = _delegated("generate_predict_encodings")
    min_train_samples = _delegated("min_train_samples")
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
        # darts keeps a deep copy of each argument, which would hold on to the training series.
        self._model_params["model"] = model

    @property
    def _fit_called(self) -> bool:
        return is_fitted(self.model)

    @_fit_called.setter
    def _fit_called(self, value: bool) -> None:
        """Ignore darts' own bookkeeping: the base alone knows whether it is fitted."""
