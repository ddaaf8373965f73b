"""The settings of the error model, and the sizes of its state that follow from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from aci_forecast._auto._history import CYCLES
from aci_forecast._auto._periods import MOST_GIVEN, USUAL
from aci_forecast._auto._seasons import FIELDS

_LONGEST_SHORT = 96  # Of the shorter of two seasons, unless the user gives a longer one.


@dataclass(frozen=True)
class ErrorModel:
    """The error model, which tries the usual seasonal periods and some ``given`` ones."""

    given: Sequence[int] = ()

    @cached_property
    def settings(self) -> dict[str, Any]:
        """What the kernels need to know, in arrays of one size whatever the periods."""
        more = [int(period) for period in self.given if period > 1 and period not in USUAL]
        if (
            len(self.given) == 1 and more and more[0] > 13
        ):  # It may be a day, so its week comes too.
            more.append(7 * more[0])
        periods = [*dict.fromkeys([*USUAL, *more])]
        return {
            "periods": np.array(periods + [0] * (len(USUAL) + MOST_GIVEN - len(periods))),
            "longest_short": int(max(_LONGEST_SHORT, min(periods[len(USUAL) :], default=0))),
            "longest": int(max(periods)),
        }

    @property
    def shapes(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The shapes of one series' phases and of its past."""
        short, long = self.settings["longest_short"], self.settings["longest"]
        return (short + long, len(FIELDS)), (CYCLES * long,)
