"""The public names and their arguments. Run this file with a folder name to record a release's."""

import inspect
import json
import sys
from importlib import import_module

from saved_fixtures import FOLDER

MODULES = [
    "aci_forecast",
    *(f"aci_forecast.{name}" for name in ("methods", "metrics", "plugins", "testing")),
    "aci_forecast_chronos",
    "aci_forecast_darts",
    "aci_forecast_function",
    "aci_forecast_sktime",
]


def arguments(value):
    """Return each argument's name and kind, and whether it is required. None if not callable."""
    if not (inspect.isroutine(value) or inspect.isclass(value)) or (
        inspect.isclass(value) and issubclass(value, Warning)
    ):
        return None
    parameters = inspect.signature(value).parameters.values()
    return [[p.name, p.kind.name, p.default is p.empty] for p in parameters]


def _own_members(kind):
    bases = [base for base in kind.__mro__ if base.__module__.startswith("aci_forecast")]
    return sorted({name for base in bases for name in vars(base) if not name.startswith("_")})


def public_names():
    for module in map(import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            yield f"{module.__name__}:{name}", arguments(value)
            for member in _own_members(value) if inspect.isclass(value) else ():
                yield f"{module.__name__}:{name}.{member}", arguments(getattr(value, member))


if __name__ == "__main__":
    lines = (f" {json.dumps(name)}: {json.dumps(found)}" for name, found in public_names())
    (FOLDER / sys.argv[1] / "names.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
