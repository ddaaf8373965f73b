"""The forecasts behind a prediction: the base's own, and those along the series before it."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from aci_forecast.plugins import Ledger, Memory
from aci_forecast_darts._forecasts import Data, dated, errs_more, outcome
from aci_forecast_darts._setup import UNKNOWN, CalibrationPlan, Evidence, Setup, too_short

_QUIET: dict[str, Any] = {"verbose": False, "show_warnings": False}
_ROUNDING = 100  # Two forecasts are the same if they differ by this many units in the last place.
_OVERFITTED = 1.1  # A refit that errs this many times less than before was trained on the targets.


class SeriesPrediction:
    """One series in one call of ``predict``.

    The notes that it stores in the memory say which ``settings`` the forecasts depend on, which fit
    of the base (``refits``) forecast the origins from the ``handover`` on, the first fit that any
    may come from (``since``), whether all are ``honest`` in that no model was trained on what it
    forecast, and as a ``probe`` what the base's own ``predict`` gave last, with which ``seed``.
    """

    def __init__(self, setup: Setup, memory: Memory, data: Data, implied: bool, **how: Any) -> None:
        self.setup, self.data, seed = setup, data, setup.request.random_state
        # The very call that the bare base would get: it refuses the same, and draws the same from
        # its random state, on which its next fit may depend.
        self.newest = replace(setup.request, draws=False, band=False).newest(data, implied, **how)
        # Every other call has a seed, so that what is remembered can be checked later.
        seed = int(seed) if isinstance(seed, Integral) else 0
        self.request = request = replace(setup.request, random_state=seed)
        if request.draws or request.band:
            self.newest = request.newest(data, implied, **_QUIET)
        self.end, self.asked = len(data.series), setup.asked_start(data.series)
        statics = data.series.static_covariates_values(copy=False)
        series, covariates = dated(data.series), [one and dated(one) for one in data[1:3]]
        self.about = memory.describe(
            series, covariates, repr(None if statics is None else statics.tolist())
        )
        possible = outcome(request.possible, data, True)
        first = self.end if isinstance(possible, Exception) else min(possible.start, self.end)
        self.grid = setup.grid(data.series, range(first, self.end + 1), self.end)
        self.settings = repr((str(request.model), request.options.get("predict_kwargs")))
        self.settings += " own quantiles" * bool(request.levels and (request.draws or request.band))
        self.matches = memory.recall(self.about)
        self.own = [match for match in self.matches if match.same_series]
        self.cached, self.issued = self._still_valid(), self._as_issued()

    def _is_same(self, a: Any, b: Any) -> bool:
        dtypes = (np.result_type(one, np.float16) for one in (a, b, self.newest.values))
        rounding = max(np.finfo(dtype).eps for dtype in dtypes)
        return bool(np.abs(a - b).max() <= _ROUNDING * rounding * np.abs(b).max())

    def _still_valid(self) -> Ledger:
        """Return the remembered forecasts that the base would make again."""
        for match in self._of_this_horizon():
            if match.likeness != (1, 1) or match.notes["settings"] != self.settings:
                continue
            if self.request.retrain:  # Copies made these, so it matters not how the base is fitted.
                return Ledger() if match.offset > 0 else match.ledger
            if self._is_current(match) and match.end >= self.grid.possible.start:
                if self._answers_as_before(match):
                    return match.ledger
                self.setup.training.note_fit(self.request.model, None)
        return Ledger()

    def _as_issued(self) -> Ledger:
        """Return what was handed out before this origin, for any horizon."""
        closest = {match.ledger.values.shape[1]: match for match in reversed(self.own)}
        latest_first = sorted(closest.values(), key=lambda match: -match.key)
        found = Ledger().merged(*(match.ledger.only_issued() for match in latest_first))
        return found.where(found.origins < self.end).with_steps(self.request.horizon)

    def _of_this_horizon(self) -> list[Any]:
        horizon = self.request.horizon
        return [m for m in self.own if m.end <= self.end and m.ledger.values.shape[1] == horizon]

    def _is_current(self, match: Any) -> bool:
        return match.notes["refits"] == self.setup.training.refits

    def _answers_as_before(self, match: Any) -> bool:
        again, seed = self.newest, match.notes["seed"]
        if (match.end, seed) != (self.end, self.request.random_state):
            request = replace(self.request, random_state=seed)
            again = request.newest(self.data.before(match.end), **_QUIET)
        return self._is_same(again.values, match.notes["probe"])

    def evidence(self) -> Evidence:
        """Forecast the origins that are not remembered."""
        kept, other_horizons = self._from_earlier_fits()
        plan, grid = self._plan(kept.merged(other_horizons)), self.grid
        origins, allowed = grid.since(plan.first), grid.since(self.asked or 0)
        held_out, before = (own[own < plan.handover] for own in (origins, allowed))
        known = self.cached.on(held_out).merged(kept.on(before))
        ledger = self.issued.on(allowed).merged(
            self._by_base(origins[origins >= plan.handover]),
            known,
            self._by_holdout_model(np.setdiff1d(held_out, known.origins)),
            other_horizons.on(before),
        )
        # Rounding aside, the backtest's value stays, so that both give the same last interval.
        newest, last = self.newest.values, ledger.on(self.end).values
        if last.size and self._is_same(last := last[..., : newest.shape[-1]], newest):
            newest = last
        ledger = ledger.where(ledger.origins < self.end)
        ledger = ledger.merged(Ledger(self.newest.origins, newest, issued=True))
        self.found = Evidence(self.data, ledger, ledger.origins[-1:], plan)
        if self.setup.backtester.has_prior or ledger.origins[0] + grid.delay <= self.end:
            return self.found
        if self.request.retrain or not self.setup.training.refits:
            remedy = f"{ledger.excuse} {plan.remedy}".strip()
            raise too_short(grid, self.end, ledger.origins[0], remedy)
        return self.found._replace(by_prior=True)

    def _from_earlier_fits(self) -> tuple[Ledger, Ledger]:
        """Return forecasts that no refit can repeat: of this horizon, and fitted to it."""
        horizon = self.request.horizon
        runs: dict[bool, list[Ledger]] = {True: [], False: []}
        for match in self.matches:
            if match.notes["honest"] and match.notes["since"] < self.setup.training.refits:
                # What this series was given is known from its own entries alone.
                ledger = replace(match.ledger, issued=False)
                runs[ledger.values.shape[1] >= horizon].append(ledger.with_steps(horizon))
        return Ledger().merged(*runs[True]), Ledger().merged(*runs[False])

    def _plan(self, kept: Ledger) -> CalibrationPlan:
        setup, asked = self.setup, self.asked
        on_the_safe_side = setup.backtester.has_prior or len(kept) > 0
        plan = setup.plan(self.data.series, self.grid, by_time=on_the_safe_side)
        if self.request.retrain or not setup.training.matters or setup.training.seen:
            return plan
        # Nobody knows where training ended. What lay ahead when this fit was first met is unseen.
        if met := [m for m in self.own if m.notes["honest"] and self._is_current(m)]:
            handover = max(match.notes["handover"] + match.offset for match in met)
        elif on_the_safe_side if asked is None else self._has_learnt(kept):
            handover = self.end
        else:
            return plan
        if asked is not None and handover <= asked:
            return plan
        return CalibrationPlan(handover, handover, UNKNOWN)

    def _has_learnt(self, kept: Ledger) -> bool:
        """Tell whether the base now errs less than it did where it had not seen the targets."""
        if not kept:
            return False
        self.cached = self._by_base(self.grid.since(self.asked or 0))
        return errs_more(kept, _OVERFITTED, self.cached, self.data.series, self.request.gap)

    def _by_base(self, origins: Any) -> Ledger:
        """Return the base's forecasts at origins that reach to the end of the series."""
        request, known, backtester = self.request, self.cached.on(origins), self.setup.backtester
        given = self.issued.origins[self.issued.issued.all(axis=1)]
        missing = np.setdiff1d(origins, np.r_[known.origins, given])
        if request.retrain:
            fits = missing[missing < self.end, None]
            return known.merged(*request.with_new_fits([self.data], fits))
        # The newest forecast is known already, and darts cannot always backtest that one alone.
        is_in_run = len(missing) > 1 and missing[-2] == origins[-2]
        missing = missing if is_in_run else missing[missing < self.end]
        return known.merged(backtester.backtest(request, [self.data], {0: missing})[0])

    def _by_holdout_model(self, origins: Any) -> Ledger:
        held = self.setup.holdout_model_for(self.grid)
        if held is None or len(origins) == 0:
            return Ledger()
        return held.forecasts(self.request, [self.data], [origins])[0]

    def remember(self, newest: Ledger, memory: Memory) -> None:
        """Store the forecasts in place of those that they continue."""
        ledger, plan, refits = self.found.ledger, self.found.plan, self.setup.training.refits
        if plan.handover > self.end:
            return  # The base was trained on what it has just forecast.
        memory.store(
            self.about,
            newest.merged(ledger, self.issued),
            next((match.key for match in self._of_this_horizon()), None),
            settings=self.settings,
            refits=refits,
            handover=plan.handover,
            since=min([refits, *(match.notes["since"] for match in self.own)]),
            honest=not plan.doubt,
            probe=self.newest.values,
            seed=self.request.random_state,
        )
