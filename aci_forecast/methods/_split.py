"""Split conformal prediction, the baseline."""

from dataclasses import dataclass

import numpy as np

from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._window import smallest
from aci_forecast._types import Floats, Record
from aci_forecast.methods._builtin import Builtin
from aci_forecast.methods._rule import Rule


@dataclass(frozen=True, kw_only=True, repr=False)
class Split(Builtin):
    """The ``ceil((n + 1) coverage)``-th smallest of the ``n`` past scores, or else the largest.

    It covers as promised when the scores are exchangeable, and takes no notice of its own misses.

    Parameters
    ----------
    window : int or None, default 2000
        How many past scores to keep. None keeps all.

    References
    ----------
    Vovk, Gammerman and Shafer (2005), Algorithmic Learning in a Random World.

    Examples
    --------
    >>> import numpy as np
    >>> import aci_forecast as af
    >>> y = np.arange(1.0, 17.0)
    >>> float(af.conformalize(y, np.zeros(16), method=af.Split(), warmup=0).upper[-1])
    15.0
    """

    def _kernels(self) -> Rule:
        return Rule(start_at_zero, _issue, _learn, {})


@kernel
def start_at_zero(settings: Record, state: Record, past: Floats) -> None:
    """Leave the state as the engine made it, with every field 0."""


@kernel
def _issue(settings: Record, state: Record, pending: Record, past: Floats) -> None:
    # Rounding keeps a product such as 100 * 0.55 from landing just above its whole number.
    rank = np.rint((len(past) + 1) * state.coverage * 1e8) / 1e8
    pending.lower = pending.upper = smallest(past, rank)
    pending.theta = state.coverage


@kernel
def _learn(settings: Record, state: Record, pending: Record, past: Floats) -> float:
    return pending.score
