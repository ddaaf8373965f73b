"""What the latest intervals of a call rest on, said in at most one warning."""

import math
from collections import Counter
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._engine._records import (
    BLIND,
    FEW_SCORES,
    INCOMPLETE,
    MOSTLY_PRIOR,
    SOUND,
    THIN,
    UNINFORMED,
    WARMING_UP,
)
from aci_forecast._inputs._options import Options
from aci_forecast._types import Ints

#: A further doubt, for an interval that a wrapper made up for one that was missing.
STOPGAP = INCOMPLETE + 1

_PHRASES = {
    MOSTLY_PRIOR: "{rest} mostly on Auto's prior, which is a guess from y's own history",
    THIN: "{rest} on too few scores for the level, and may be too narrow",
    BLIND: "{be} made without a covariate that was known before",
    WARMING_UP: "{be} missing during the warm-up",
    UNINFORMED: "{be} missing, with no error or change of y to go by yet",
    INCOMPLETE: "{be} missing, because an earlier step of the total has no forecast",
    STOPGAP: "{rest} on fewer scores than warmup, and so {be} split conformal",
}
_CURES = {  # For the doubts that more scores would not help.
    BLIND: "Let the covariates reach to the last time that is forecast.",
    INCOMPLETE: 'With target="total", each forecast needs all its steps from the first.',
}
_NO_UNIT = "{rest} on a few zeros alone, and so {be} a single point"
_NAMED = 3  # So many of the series without an interval are named.

#: While this holds a list, doubts go there instead of into a warning.
gathered: ContextVar[list["Doubts"] | None] = ContextVar("gathered", default=None)


@dataclass(frozen=True)
class Doubts:
    """How many intervals there are with each kind of doubt."""

    options: Options
    pooled: bool
    counts: Counter[int]
    step: int = 1  # The furthest step in doubt.
    names: tuple[Any, ...] = ()  # Some of the series that lack an interval.

    @classmethod
    def of(
        cls,
        options: Options,
        pooled: bool,
        series: Ints,
        step: Ints,
        doubt: Ints,
        names_of: Callable[[Ints], list[Any]],
    ) -> "Doubts":
        """Count the doubts about some intervals."""
        counts = Counter(dict(enumerate(np.bincount(doubt).tolist())))
        if doubt.max(initial=SOUND) == SOUND:
            return cls(options, pooled, counts)
        names = names_of(np.unique(series[doubt >= WARMING_UP])[: _NAMED + 1])
        return cls(options, pooled, counts, int(step[doubt > SOUND].max()), tuple(names))

    def __add__(self, other: "Doubts") -> "Doubts":
        options = max(self.options, other.options, key=lambda options: options.highest_level)
        names = tuple(dict.fromkeys(self.names + other.names))
        return Doubts(
            options, self.pooled, self.counts + other.counts, max(self.step, other.step), names
        )

    def report(self) -> None:
        """Warn if any interval is in doubt, unless doubts are being gathered."""
        if (found := gathered.get()) is not None:
            found.append(self)
        else:
            self.warn()

    def warn(self, remedy: str | None = None) -> None:
        """Warn if any interval is in doubt. ``remedy`` says how this caller's user gets scores."""
        states = self._states()
        if not states:
            return
        total, (*others, last) = self.counts.total(), states
        if total == 1:
            opening = f"The latest interval {last.removeprefix('1 ')}."
        else:
            listed = f"{', '.join(others)} and {last}" if others else last
            opening = f"Of the {total:,} latest intervals, {listed}."
        if self.names:
            shown = ", ".join(map(repr, self.names[:_NAMED]))
            more = " and others" if len(self.names) > _NAMED else ""
            opening = f"{opening[:-1]} (series {shown}{more})."
        _checks.warn(" ".join([opening, *self._advice(remedy)]))

    def _states(self) -> list[str]:
        # Where there is a prior and no warm-up, only a series of zeros needs a stopgap.
        phrases = _PHRASES if self.options.warmup else _PHRASES | {STOPGAP: _NO_UNIT}
        return [
            f"{n:,} "
            + phrase.format(rest="rests" if n == 1 else "rest", be="is" if n == 1 else "are")
            for doubt, phrase in phrases.items()
            if (n := self.counts[doubt])
        ]

    def _highest(self) -> str:
        options = self.options
        if options.highest_level > options.side_levels.max():
            return f"the quantile {max(options.quantiles, key=lambda q: abs(q - 0.5)):g}"
        return f"coverage={max(options.levels):g}"

    def _advice(self, remedy: str | None) -> list[str]:
        options, counts = self.options, self.counts
        said = [cure for doubt, cure in _CURES.items() if counts[doubt]]
        if len(said) == len(self._states()):
            return said
        side = options.highest_level
        for_level = math.ceil(side / (1 - side) - 1e-6)
        needed = max(options.warmup, for_level, FEW_SCORES * options.has_prior(self.pooled))
        if counts[THIN] or for_level > max(options.warmup, FEW_SCORES):
            said.append(f"The history cannot support {self._highest()} yet.")
        if options.method._ranks and (options.method.window or needed) < for_level:
            return [*said, f"That takes a window of at least {for_level} scores."]
        owner = "pool" if self.pooled else "series"
        said.append(f"Each step of each {owner} and group needs {needed} scored forecasts")
        if self.step > 1 and not self.pooled:
            said[-1] += (
                f", which at step {self.step} takes {needed + self.step - 1} past origins in a row"
            )
        said[-1] += "."
        said.append(remedy or "Give forecasts from more past origins, or wait for them.")
        if counts[UNINFORMED]:
            said.append("Earlier values of y help too, also without forecasts.")
        if options.warmup and (counts[WARMING_UP] or counts[STOPGAP]):
            said.append('The default, method="auto" with warmup=None, needs no warm-up.')
        elif counts[MOSTLY_PRIOR] and not self.pooled and counts.total() > self.step:
            said.append("Related series can share their errors with pool=True.")
        return said
