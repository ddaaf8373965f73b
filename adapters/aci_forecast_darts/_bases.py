"""What a base is made of, and how to copy it without touching the user's files."""

import copy
import sys
from collections.abc import Iterator
from typing import Any

from darts.models.forecasting.ensemble_model import EnsembleModel
from darts.models.forecasting.forecasting_model import ForecastingModel, GlobalForecastingModel
from darts.models.forecasting.sklearn_model import SKLearnModel

from aci_forecast_darts import _private


def _among(values: Any) -> Iterator[ForecastingModel]:
    for value in values:
        for item in value if isinstance(value, list) else [value]:
            if isinstance(item, ForecastingModel):
                yield item


def parts(model: Any, blueprints: bool = False) -> Iterator[Any]:
    """Yield a model and all that it holds, and on request those it would build a new one from."""
    if isinstance(model, ForecastingModel):
        yield model
        held = [*vars(model).values(), *(model.model_params.values() if blueprints else ())]
        for member in _among(held):
            yield from parts(member, blueprints)


def learners(model: Any) -> list[Any]:
    """Return the parts that take something from training data themselves."""
    return [p for p in parts(model) if _private.learns(p) and not any(_among(vars(p).values()))]


def keeper(model: Any) -> Any:
    """Return the part that has kept the data of a fit on a single series, or else the model."""
    return next((part for part in parts(model) if part.training_series is not None), model)


def is_torch(model: Any) -> bool:
    """Tell whether a model is a neural network, without importing torch."""
    module = sys.modules.get("darts.models.forecasting.torch_forecasting_model")
    return module is not None and isinstance(model, module.TorchForecastingModel)


def is_reusable(model: Any) -> bool:
    """Tell whether one fit of a model is meant to serve many origins."""
    is_global = isinstance(model, GlobalForecastingModel)
    return is_global and _private.forecasts_without_retraining(model)


def draws_at_random(model: Any) -> bool:
    """Tell whether a single sample is a random draw. Most models give their point forecast."""
    return any(
        isinstance(part, GlobalForecastingModel)
        and not isinstance(part, SKLearnModel | EnsembleModel)
        and part.likelihood is not None
        for part in parts(model)
    )


def own_quantiles(model: Any) -> list[float]:
    """Return the levels of a quantile model, and none for any other."""
    has_parameters = model.supports_likelihood_parameter_prediction and model.output_chunk_length
    return list(getattr(model.likelihood, "quantiles", ())) if has_parameters else []


def builds_on_earlier_fits(model: Any) -> bool:
    """Tell whether ``fit`` would keep something that the model has already learnt."""

    def keeps(part: Any) -> bool:
        if isinstance(part, EnsembleModel):
            return not part.train_forecasting_models
        if isinstance(part, SKLearnModel) and hasattr(part.model, "get_params"):
            settings = part.model.get_params().items()
            warm = any(value for name, value in settings if name.endswith("warm_start"))
            return warm and _private.is_fitted(part)
        return is_torch(part) and part.model_created and _private.learns(part)

    return any(map(keeps, parts(model)))


def detached(model: Any) -> Any:
    """Return a deep copy, weights included, that writes no checkpoints, logs or progress bars."""
    clone = copy.deepcopy(model)
    for old, new in zip(parts(model, True), parts(clone, True), strict=True):
        if is_torch(old):
            _private.detach_network(old, new)
    return clone


def harmless(model: Any) -> Any:
    """Return a model whose ``untrained_model`` is safe to call and to fit.

    That of a torch model shares the original's checkpoint folder, and may empty it.
    """
    return detached(model) if any(map(is_torch, parts(model))) else model
