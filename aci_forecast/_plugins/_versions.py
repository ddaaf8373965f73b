"""Import an adapter, or say which version of its framework that needs."""

import re
from importlib import import_module
from typing import Any


def import_adapter(path: str, framework: str, oldest: str, newest: str) -> Any:
    """Return a name from an adapter, or raise an ImportError that names the version needed.

    A later version than ``newest`` is tried, and refused only if the adapter finds it changed.

    Parameters
    ----------
    path : str
        The module and the name, as "module:name".
    framework : str
        What the framework is imported as, which is also the extra that installs it.
    oldest, newest : str
        The first version that works, and the last that was tested, such as "1.3".

    Examples
    --------
    >>> import_adapter("json:loads", "numpy", "99.0", "99.1")
    Traceback (most recent call last):
    ImportError: loads needs numpy 99.0 to 99.1, got ...
    """
    module, name = path.split(":")
    install = f'pip install "aci-forecast[{framework}]"'
    try:
        found = import_module(framework).__version__
    except ImportError as error:
        raise ImportError(f"{name} needs {framework}: {install}.") from error
    span = oldest if _numbers(oldest)[:2] == _numbers(newest) else f"{oldest} to {newest}"
    needs = f"{name} needs {framework} {span}, got {found}"
    if _numbers(found) < _numbers(oldest):
        raise ImportError(f"{needs}. To upgrade, {install}.")
    try:
        return getattr(import_module(module), name)
    except (AttributeError, ImportError, TypeError) as error:
        if _numbers(found)[:2] <= _numbers(newest):
            raise
        raise ImportError(
            f"{needs}, which has changed ({error}). Install {framework}=={newest}.*, or upgrade "
            "aci-forecast."
        ) from error


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]
