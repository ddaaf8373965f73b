"""How many of the base's forecasts a method needs."""

import math
from typing import Any, NamedTuple

import aci_forecast as af
from aci_forecast import plugins

#: How many scores a backtest waits for unless ``warmup`` is set. With as many, Auto has no prior.
_WARMUP = 20
#: How many scores are held out, and a base that is retrained gathers without Auto's prior.
SCORES = 100
#: How many such a base gathers with the prior. Each costs a fit, and more were measured to buy
#: little. With fewer, the core warns that an interval rests mostly on the prior.
FEW_SCORES = 10
#: Auto's steps have stopped learning from each other by so many scores at the first step. At later
#: ones that grows by at most this power of the step.
_SHARED_SCORES, _SHARED_GROWTH = 40, 2 / 3


class Needs(NamedTuple):
    """What follows from the wrapper's options."""

    has_prior: bool  # Whether the method gives intervals without scores.
    scores: int  # How many scores a backtest waits for,
    lead_in: int  # and how many a base that is retrained gathers before its first interval.
    is_plain: bool  # Whether each origin brings the one series a score: no groups, pool or spread.

    @classmethod
    def of(
        cls, options: dict[str, Any], cal_length: int | None, grouped: bool, pooled: bool
    ) -> "Needs":
        """Work them out from the core's options, as the user gave them."""
        checked, warmup = plugins.check_options(**options), options["warmup"]
        has_prior = isinstance(checked["method"], af.Auto) and (
            pooled or checked["warmup"] < _WARMUP
        )
        scores = max(_WARMUP if warmup is None else warmup, cal_length or 1)
        lead_in = max(SCORES, scores)
        if has_prior and warmup is None and not grouped:
            sides = 1 if checked["symmetric"] and not checked["quantiles"] else 2
            missed = (1 - max(checked["coverage"])) / sides
            for_level = math.ceil(round(1 / missed, 6)) - 1
            lead_in = max(FEW_SCORES, min(for_level, SCORES), cal_length or 0)
        is_plain = not (grouped or pooled or "spread" in checked["score"].needs)
        return cls(has_prior, scores, lead_in, is_plain)

    def origins_with_all_steps(self, horizon: int, delay: int) -> int | None:
        """Return at how many origins the last step's interval depends on the others; None: all."""
        if not self.has_prior or horizon == 1:
            return 0
        return int(_SHARED_SCORES * delay**_SHARED_GROWTH) + delay if self.is_plain else None
