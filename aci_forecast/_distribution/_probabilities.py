"""What each forecast's distribution says of a value: chances, and the shortage of a stock."""

from collections.abc import Callable
from typing import Any

import numpy as np

from aci_forecast._distribution._ladder import Ladder, chances
from aci_forecast._distribution._replay import Replayed, replay
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats

#: Answers for a value of each row.
Question = Callable[[Ladder, Floats], Floats]

_SCORES = np.linspace(-4, 5, 361)  # Standard normal ones, over which a mean is taken.
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_ROWS_AT_ONCE = 4000


def answers(options: Options, batch: Any, values: Floats, *questions: Question) -> list[Floats]:
    """Return the answers to each question, given a value or NaN for each forecast."""
    found, flat = np.full((len(questions), values.size), np.nan), values.ravel()

    def answer(block: Replayed) -> None:
        wanted = np.flatnonzero(~np.isnan(flat[block.place] + block.ladder.quantiles[:, 0]))
        for start in range(0, len(wanted), _ROWS_AT_ONCE):
            rows = wanted[start : start + _ROWS_AT_ONCE]
            ladder, place = block.ladder.take(rows), block.place[rows]
            found[:, place] = [question(ladder, flat[place]) for question in questions]

    replay(options, batch, answer)
    return list(found.reshape(len(questions), *values.shape))


def at_most(ladder: Ladder, x: Floats) -> Floats:
    """Return the chance of ``x`` or less."""
    return chances(ladder.scores(x))


def at_least(ladder: Ladder, x: Floats) -> Floats:
    """Return the chance of ``x`` or more."""
    return chances(-ladder.scores(x, strict=True))


def shortage(ladder: Ladder, stock: Floats) -> Floats:
    """Return the demand that a stock is expected to leave unmet."""
    return ((_demand(ladder) - stock[:, None]).clip(0) * _WEIGHTS).sum(axis=1)


def fill_rate(ladder: Ladder, stock: Floats) -> Floats:
    """Return the share of the expected demand that a stock meets."""
    demand = _demand(ladder)
    unmet, whole = (((demand - held).clip(0) * _WEIGHTS).sum(1) for held in (stock[:, None], 0))
    return (1 - unmet / np.where(whole == 0, 1, whole)).clip(0)


def _demand(ladder: Ladder) -> Floats:
    return ladder.values(np.tile(_SCORES, (len(ladder.quantiles), 1))).clip(0)
