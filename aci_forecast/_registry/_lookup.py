"""Load plugins, and look up methods, scores and wrappers."""

import inspect
from collections.abc import Mapping
from functools import cache
from typing import Any

import pluggy

from aci_forecast._checks import warn
from aci_forecast._registry import _hooks
from aci_forecast._scores import SCORES, Score
from aci_forecast.methods import ACI, FACI, SAOCP, SFOGD, AgACI, Auto, ConformalPI, Method, Split

METHODS: dict[str, type[Method]] = {
    "auto": Auto,
    "aci": ACI,
    "agaci": AgACI,
    "faci": FACI,
    "dtaci": FACI,
    "sfogd": SFOGD,
    "saocp": SAOCP,
    "pi": ConformalPI,
    "conformalpi": ConformalPI,
    "split": Split,
}


@cache
def manager() -> pluggy.PluginManager:
    """Return the plugin manager, with every installed plugin that loads."""
    from importlib.metadata import entry_points

    plugins = pluggy.PluginManager(_hooks.PROJECT)
    plugins.add_hookspecs(_hooks)
    for entry in entry_points(group=_hooks.PROJECT):
        try:
            plugins.register(entry.load(), name=entry.name)
        except Exception as error:
            if plugins.has_plugin(entry.name) and not isinstance(error, ValueError):
                plugins.unregister(name=entry.name)
            _warn_broken(entry.name, error)
    return plugins


def _warn_broken(plugin: str, error: Exception) -> None:
    warn(f"The aci-forecast plugin {plugin!r} is broken and was skipped: {error!r}")


def _key(name: str) -> str:
    return name.lower().replace("-", "").replace("_", "")


def _offered(hook: Any, builtin: Mapping[str, Any], kind: type) -> dict[str, Any]:
    found = dict(builtin)
    for plugin in hook.get_hookimpls():
        try:
            for name, item in (plugin.function() or {}).items():
                if not issubclass(item if kind is Method else type(item), kind):
                    raise TypeError(f"{name!r} is not a {kind.__name__}")
                found.setdefault(_key(name), item)
        except Exception as error:
            _warn_broken(plugin.plugin_name, error)
    return found


def all_methods() -> dict[str, type[Method]]:
    """Return the built-in and the plugins' method classes by name."""
    return _offered(manager().hook.aci_forecast_methods, METHODS, Method)


def all_scores() -> dict[str, Score]:
    """Return the built-in and the plugins' scores by name."""
    return _offered(manager().hook.aci_forecast_scores, SCORES, Score)


def _named(argument: str, name: Any, builtin: Mapping[str, Any], everything: Any) -> Any:
    if not isinstance(name, str):
        kind = argument.capitalize()
        raise TypeError(f"{argument} must be a name or an instance of af.{kind}, got {name!r}.")
    known = builtin if _key(name) in builtin else everything()
    if _key(name) not in known:
        raise ValueError(f"{argument} must be one of {', '.join(known)}; got {name!r}.")
    return known[_key(name)]


def get_method(method: str | Method) -> Method:
    """Return the method that a name or an instance stands for."""
    if isinstance(method, Method):
        return method
    return _named("method", method, METHODS, all_methods)()


def get_score(score: str | Score) -> Score:
    """Return the score that a name or an instance stands for."""
    return score if isinstance(score, Score) else _named("score", score, SCORES, all_scores)


def first_answer(hook: str, **arguments: Any) -> Any:
    """Return the first plugin's answer, or None.

    A ValueError or TypeError is a complaint about the arguments, and stands unless another plugin
    answers. So does an ImportError, about a framework's version. Any other error means that the
    plugin is broken.
    """
    complaints = []
    for plugin in reversed(getattr(manager().hook, hook).get_hookimpls()):
        try:
            answer = plugin.function(*(arguments[name] for name in plugin.argnames))
        except (ImportError, TypeError, ValueError) as error:
            complaints.append((plugin.plugin_name, error))
        except Exception as error:
            _warn_broken(plugin.plugin_name, error)
        else:
            if answer is not None:
                for complaint in complaints:
                    _warn_broken(*complaint)
                return answer
    if complaints:
        raise complaints[0][1]
    return None


def wrap(model: Any, **options: Any) -> Any:
    """Wrap a model of any supported framework so that it gives adaptive intervals.

    Parameters
    ----------
    model : object
        A function ``f(y, h)``, an sktime forecaster, a darts model, a Chronos pipeline, or a model
        that an installed plugin knows.
    **options
        Passed to the wrapper: ``method``, ``coverage``, ``warmup``, ``symmetric``, ``score``,
        ``limits`` and the wrapper's own.

    Returns
    -------
    object
        A model of the same framework, or else one with ``fit``, ``predict`` and ``update``.

    Examples
    --------
    >>> import aci_forecast as af
    >>> from sktime.forecasting.naive import NaiveForecaster
    >>> type(af.wrap(NaiveForecaster(), method="faci")).__name__
    'AdaptiveConformalForecaster'
    """
    if inspect.isclass(model):
        raise TypeError(
            f"model must be an instance, got the class {model.__name__}. Call it first."
        )
    wrapped = first_answer("aci_forecast_wrap", model=model, options=options)
    if wrapped is not None:
        return wrapped
    names = sorted(p.plugin_name for p in manager().hook.aci_forecast_wrap.get_hookimpls())
    from importlib.metadata import metadata

    extras = metadata("aci-forecast").get_all("Provides-Extra") or []
    installs = " or ".join(f'"aci-forecast[{name}]"' for name in names if name in extras)
    raise TypeError(
        f"model must belong to a framework with an adapter ({', '.join(names)}), got a "
        f"{type(model).__module__}.{type(model).__qualname__}. To get a framework, pip install "
        f"{installs}. For any other model, wrap a function f(y, h) that returns h forecasts."
    )
