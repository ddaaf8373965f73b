"""Draw paths from some origins of a batch."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from aci_forecast import _checks
from aci_forecast._distribution import _joint
from aci_forecast._distribution._dependence import Factored
from aci_forecast._distribution._joint import Copula
from aci_forecast._distribution._origins import SeriesRows, Wanted, apart, copula_of, past_of, roots
from aci_forecast._distribution._replay import Replayed, replay
from aci_forecast._engine._threads import thread_count, threaded
from aci_forecast._inputs._options import Options
from aci_forecast._types import Floats, Ints

_STALE = 1.05  # The dependence is worked out again once the past has grown by this factor.
_NO_LIMIT = 1e300


class Sampler:
    """Draws ``count`` paths at a time. Each series has random numbers of its own."""

    def __init__(self, options: Options, count: Any, random_state: Any) -> None:
        self._options, self._count = options, _checks.whole("The number of samples", count, 1)
        self._seed = int(_generator(random_state).integers(2**63))

    def latest(self, batch: Any, joint: bool) -> Floats:
        """Return ``(series, step, sample)`` paths from each series' last forecast."""
        outline = batch.outline()
        shape = outline.series.max(initial=-1) + 1, outline.delay.max(initial=0), self._count
        paths = np.full(shape, np.nan)
        blocks: list[Any] = []

        def draw(numbers: Ints, wanted: Wanted, tied: Copula | Factored, common: Any = ()) -> None:
            drawn = self._draw(tied, wanted, self._generators(numbers), common)
            paths[numbers[wanted.series], wanted.step] = drawn

        def receive(block: Replayed) -> None:
            made, now = ~np.isnan(block.forecast), np.full(len(block.numbers), -(2**62))
            np.maximum.at(now, block.series[made], block.time[made])
            rows = made & (block.time == now[block.series]) & (block.step >= self._options.gap)
            wanted = Wanted(block.series, block.step, block.ladder).take(np.flatnonzero(rows))
            past = past_of(block, shape[1]).known(now)
            if joint and shape[0] > 1:
                blocks.append((block.numbers, wanted, roots(past, wanted), past, now))
            else:
                draw(block.numbers, wanted, apart(past, wanted))

        replay(self._options, batch, receive)
        if not blocks:
            return paths
        numbers, wanted, own, pasts, nows = zip(*sorted(blocks, key=lambda b: b[0][0]), strict=True)
        copula = _joint.together(pasts, nows, np.concatenate(own))
        del blocks[:], own, pasts
        starts = np.cumsum([0, *map(len, numbers)])
        common = self._common(copula, self._shared_generator(0))

        def draw_block(i: int) -> None:
            part = Copula(*(loadings[starts[i] : starts[i + 1]] for loadings in copula))
            draw(numbers[i], wanted[i], part, common)

        threaded(draw_block, range(len(numbers)), thread_count(None))
        return paths

    def at(self, asked: Sequence[SeriesRows], groups: Ints | None = None) -> Floats:
        """Return samples for the rows of some series in turn. Those of a group are joint."""
        starts = np.cumsum([0, *(len(own.times) for own in asked)])
        samples, members = np.empty((starts[-1], self._count)), defaultdict(list)
        for i, own in enumerate(asked):
            members[own.number if groups is None else groups[own.number]].append(i)
        for group in members.values():
            rows = np.concatenate([np.arange(starts[i], starts[i + 1]) for i in group])
            samples[rows] = self._along([asked[i] for i in group])
        return samples

    def _along(self, asked: Sequence[SeriesRows]) -> Floats:
        times = np.concatenate([own.times for own in asked])
        wanted = Wanted.joined([own.wanted for own in asked])
        samples, order = np.empty((len(times), self._count)), np.argsort(times, kind="stable")
        generators, learnt_from = self._generators([own.number for own in asked]), -1
        shared = self._shared_generator(asked[0].number)
        for rows in np.split(order, np.flatnonzero(np.diff(times[order])) + 1):
            now = times[rows[0]]
            seen = max(own.past.times.searchsorted(now) for own in asked)
            if seen > _STALE * learnt_from:
                copula, learnt_from = _tied_at(asked, now), seen
            common = self._common(copula, shared)
            samples[rows] = self._draw(copula, wanted.take(rows), generators, common)
        return samples

    def _generators(self, numbers: Iterable[int]) -> list[Any]:
        return [np.random.default_rng([self._seed, number]) for number in numbers]

    def _shared_generator(self, first: int) -> Any:
        # NumPy pads a seed with zeros, so without the 1 these would be a series' own numbers.
        return np.random.default_rng([self._seed, first, 1])

    def _common(self, copula: Copula | Factored, generator: Any) -> Floats:
        """Draw the factors, with their exact moments if there is room: a sum hangs on a few."""
        drawn = generator.standard_normal((copula.shared.shape[2], self._count), np.float64)
        if 0 < len(drawn) < self._count // 2:
            left, _, right = np.linalg.svd(drawn - drawn.mean(axis=1)[:, None], full_matrices=False)
            drawn = left @ right * np.sqrt(self._count)
        return drawn.astype(np.float32)

    def _draw(
        self, copula: Copula | Factored, wanted: Wanted, generators: Sequence[Any], common: Any
    ) -> Floats:
        scores = copula.drawn(generators, self._count)
        if len(common):
            scores += copula.shared @ common
        values = wanted.ladder.values(scores[wanted.series, wanted.step])
        if self._options.target == "total":
            _keep_steps_possible(self._options, wanted, values)
        return values


def _tied_at(asked: Sequence[SeriesRows], now: int) -> Copula | Factored:
    if len(asked) > 1:
        return copula_of(asked, [now] * len(asked))
    return apart(*asked[0].at(now))


def _keep_steps_possible(options: Options, wanted: Wanted, totals: Floats) -> None:
    """Keep what each step adds to ``(row, sample)`` totals within its limits, in place."""
    row = np.full((wanted.series.max(initial=0) + 1, wanted.step.max(initial=0) + 1), -1)
    row[wanted.series, wanted.step] = np.arange(len(totals))
    limits = np.where(np.abs(wanted.ladder.limits) < _NO_LIMIT, wanted.ladder.limits, np.nan)
    for step in range(options.gap + 1, 0 if np.isnan(limits).all() else row.shape[1]):
        if (step - options.gap) % (options.total_every or row.shape[1]):
            before, own = row[(row[:, step - 1 : step + 1] >= 0).all(axis=1), step - 1 : step + 1].T
            low, high = (limits[own] - limits[before]).T[..., None] + totals[before]
            # Clipping alone would move the totals, so the drawn ones first change paths.
            drawn, paired = totals[own], np.empty((len(own), totals.shape[1]))
            order = np.lexsort((totals[before], np.fmin(np.fmax(drawn, low), high)))
            np.put_along_axis(paired, order, np.sort(drawn), axis=1)
            totals[own] = np.fmin(np.fmax(paired, low), high)


def _generator(random_state: Any) -> "np.random.Generator":  # Quoted, as naming it imports it.
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    elif isinstance(random_state, Integral):
        _checks.whole("random_state", random_state, 0)
    elif not (random_state is None or isinstance(random_state, np.random.Generator)):
        raise TypeError(
            f"random_state must be a whole number, a NumPy generator or None, got {random_state!r}."
        )
    return np.random.default_rng(random_state)
