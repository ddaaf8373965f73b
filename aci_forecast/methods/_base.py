"""What a method is: frozen settings and three pure functions."""

from __future__ import annotations  # help() would spell ArrayLike out at great length.

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from aci_forecast import _checks
from aci_forecast._kernels._jit import is_disabled
from aci_forecast._types import Floats
from aci_forecast.methods._plugged import compiled_rule, plain_rule
from aci_forecast.methods._rule import Rule

_CONTRACT = ("init", "threshold", "update")


@dataclass(frozen=True, kw_only=True, repr=False)
class Method:
    """Base class of all methods. Subclass it to add your own.

    A subclass is a frozen dataclass of settings with three pure functions: `init`, `threshold` and
    `update`. It handles one level of one step of one series. The engine does the rest: warm-up,
    missing values, late feedback, sides, groups and saving. The built-in methods answer the same
    three functions, so a subclass can build on one of them.

    Parameters
    ----------
    window : int or None, default 2000
        How many past scores to keep. None keeps all.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> @dataclass(frozen=True)
    ... class Tracker(af.Method):
    ...     rate: float = 0.05
    ...
    ...     def init(self, coverage, past):
    ...         return [past.max(initial=0.0)]
    ...
    ...     def threshold(self, state, coverage, past):
    ...         return state[0]
    ...
    ...     def update(self, state, coverage, past, score, issued):
    ...         return state + self.rate * ((score > issued) - (1 - coverage))
    >>> y = np.random.default_rng(0).normal(size=2000)
    >>> result = af.conformalize(y, np.zeros(2000), method=Tracker())
    >>> float(result.summary()["coverage"].round(1).item())
    0.9
    """

    window: int | None = 2000

    #: Raise this when the state changes its meaning. Saved streams are then rebuilt on loading.
    revision: ClassVar[int] = 1

    #: Set this to have numba compile the three functions. Of ``self`` they can then read only
    #: settings that are numbers or tuples of numbers.
    compiled: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if self.window is not None:
            _checks.whole("window", self.window, 1)

    def __repr__(self) -> str:
        changed = [f for f in fields(self) if getattr(self, f.name) != f.default]
        settings = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in changed)
        return f"{type(self).__name__}({settings})"

    def init(self, coverage: float, past: Floats) -> ArrayLike:
        """Return the state to start from, once warm-up is over.

        Parameters
        ----------
        coverage : float
            The share of scores that should be at most the threshold.
        past : ndarray
            The past scores, sorted and read-only. Empty if there is no warm-up.

        Returns
        -------
        array_like
            Numbers, always equally many.
        """
        return ()

    def threshold(self, state: Floats, coverage: float, past: Floats) -> float:
        """Return the largest score that the next interval should hold."""
        raise NotImplementedError(f"{type(self).__name__} must define threshold().")

    def update(
        self, state: Floats, coverage: float, past: Floats, score: float, issued: float
    ) -> ArrayLike:
        """Return the state after a score, given the threshold that was issued for it."""
        return state

    def _answers_as(self, kind: type) -> bool:
        """Tell whether the three functions are those of a class."""
        return all(getattr(type(self), name) is getattr(kind, name) for name in _CONTRACT)

    @property
    def _has_error_model(self) -> bool:
        return False

    def _covariate_rule(self) -> Rule:
        raise ValueError(f'covariates need method="auto" or "aci", got {self!r}.')

    def _check(self, pooled: bool, covariates: bool) -> None:
        """Refuse a pool or covariates, unless the method can use them."""
        if covariates:
            self._covariate_rule()
        if pooled:
            raise ValueError(
                f'pool needs method="auto", whose scale makes series comparable; got {self!r}.'
            )

    @property
    def _experts(self) -> tuple[Any, ...]:
        """One label for each weight that the method reports."""
        return self._rule().experts

    @property
    def _ranks(self) -> bool:
        """Whether the method reads its window of past scores after the warm-up."""
        return self._rule().ranks

    def _rule(self) -> Rule:
        return compiled_rule(self) if self.compiled and not is_disabled() else plain_rule(self)
