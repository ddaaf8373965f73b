"""Save and load the wrapper under darts' safe loading, with side files for torch networks."""

import os
import sys
from collections.abc import Iterator
from typing import Any

from darts.models.forecasting.forecasting_model import ForecastingModel
from darts.utils.serialization import safe_globals

import aci_forecast as af


def method_classes(root: type[af.Method] = af.Method) -> Iterator[type]:
    """Yield every imported method class. They hold settings only, so they are safe to unpickle."""
    for kind in root.__subclasses__():
        yield kind
        yield from method_classes(kind)


def _is_torch(model: Any) -> bool:
    module = sys.modules.get("darts.models.forecasting.torch_forecasting_model")
    return module is not None and isinstance(model, module.TorchForecastingModel)


def _side_files(wrapper: Any, path: Any) -> Iterator[tuple[str, Any, str]]:
    """Yield each held model that a pickle cannot carry whole, with its role and file."""
    for role in ("model", "twin"):
        model = getattr(wrapper, role)
        if _is_torch(model) or any(map(_is_torch, getattr(model, "forecasting_models", []))):
            name = path if isinstance(path, str | os.PathLike) else getattr(path, "name", None)
            if not isinstance(name, str | os.PathLike):
                raise ValueError(f"path must name a file when the base uses torch, got {path!r}.")
            yield role, model, f"{os.fspath(name)}.{role}.pt"


def save(wrapper: Any, path: Any, clean: bool, **pickle_arguments: Any) -> None:
    """Write the wrapper and its side files."""
    for _, model, file in _side_files(wrapper, path):
        model.save(file, clean=clean)
    ForecastingModel.save(wrapper, path, clean=clean, **pickle_arguments)


def load(path: Any, kind: Any, trusted: bool, **torch_arguments: Any) -> Any:
    """Read a wrapper and its side files."""
    with safe_globals([kind, *method_classes()]):
        wrapper = ForecastingModel.load(path, trusted=trusted)
    if not isinstance(wrapper, kind):
        raise ValueError(f"path must hold a {kind.__name__}, got a {type(wrapper).__name__}.")
    held = {"model": wrapper.model, "twin": wrapper.twin}
    for role, model, file in _side_files(wrapper, path):
        held[role] = type(model).load(file, trusted=trusted, **torch_arguments)
    return wrapper._holding(**held)
