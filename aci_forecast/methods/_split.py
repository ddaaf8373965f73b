"""Split conformal prediction, the baseline."""

from dataclasses import dataclass

from aci_forecast._kernels._jit import kernel
from aci_forecast._kernels._window import smallest
from aci_forecast._types import Floats, Record
from aci_forecast.methods._published import Published
from aci_forecast.methods._rule import Rule, learn_nothing, nothing


@dataclass(frozen=True, kw_only=True, repr=False)
class Split(Published):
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

    def _own_rule(self) -> Rule:
        return Rule(nothing, _issue, learn_nothing, {})


@kernel
def _issue(settings: Record, learner: Record, interval: Record, past: Floats) -> float:
    # Rounding keeps a product such as 100 * 0.55 from landing just above its whole number.
    rank = round((len(past) + 1) * learner.coverage * 1e8) / 1e8
    interval.lower = interval.upper = smallest(past, rank)
    return learner.coverage
