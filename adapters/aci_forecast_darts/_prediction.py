"""The forecasts behind a prediction: the base's own, and those along the series before it."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from aci_forecast_darts import _arguments
from aci_forecast_darts._forecasts import Data, Forecasts, merged, outcome
from aci_forecast_darts._memory import Entry, Match, Memory, describe
from aci_forecast_darts._origins import UNKNOWN, CalibrationPlan, split, stretches
from aci_forecast_darts._setup import Evidence, Setup

_QUIET: dict[str, Any] = {"verbose": False, "show_warnings": False}
_ROUNDING = 100  # Two forecasts are the same if they differ by this many units in the last place.
_OVERFITTED = 1.1  # A refit that errs this many times less than before was trained on the targets.


def predict(
    setup: Setup, memory: Memory, batch: Sequence[Data], implied: bool, **how: Any
) -> list[Evidence]:
    """Forecast up to the end of each series. ``implied`` and ``how`` are `Request.predict`'s."""
    done = []
    for i, given in enumerate(batch):
        with _arguments.naming(i, len(batch)):
            data = _arguments.with_stored_covariates(setup.base, given)
            prediction = _Prediction(setup, memory, data, implied, **how)
            done.append((prediction, prediction.evidence()))
    for prediction, evidence in done:  # Only now, so that no series affects the next.
        prediction.remember(evidence, memory)
    memory.trim(len(batch))
    return [evidence for _, evidence in done]


def _is_same(a: Any, b: Any) -> bool:
    rounding = max(np.finfo(np.result_type(one, np.float16)).eps for one in (a, b))
    return bool(np.abs(a - b).max() <= _ROUNDING * rounding * np.abs(b).max())


class _Prediction:
    """One series in one call of ``predict``."""

    def __init__(self, setup: Setup, memory: Memory, data: Data, implied: bool, **how: Any) -> None:
        self.setup, self.data, seed = setup, data, setup.request.random_state
        # The very call that the bare base would get: it refuses the same, and draws the same from
        # its random state, on which its next fit may depend.
        bare = replace(setup.request, draws=False, band=())
        self.newest = bare.predict(setup.base, data, implied, **how)
        # Every other call has a seed, so that what is remembered can be checked later.
        seed = int(seed) if isinstance(seed, Integral) else 0
        self.request = replace(setup.request, random_state=seed)
        if self.request.draws or self.request.band:
            self.newest = self.request.predict(setup.base, data, implied, **_QUIET)
        self.end, self.about = len(data.series), describe(data)
        possible = outcome(self.request.possible, setup.base, data, True)
        first = self.end if isinstance(possible, Exception) else min(possible.start, self.end)
        self.schedule = setup.schedule(
            data.series, range(first, self.end + 1), self.end, setup.cal_stride
        )
        self.settings = repr((str(setup.base), self.request.options.get("predict_kwargs")))
        self.matches = memory.recall(self.about)
        self.cached, self.issued = self._still_valid(), self._as_issued()

    def _still_valid(self) -> Forecasts:
        """Return the remembered forecasts that the base would make again."""
        for match in self._of_this_horizon():
            if not (match.unchanged and match.entry.settings == self.settings):
                continue
            if self.request.retrain:  # Copies made these, so it matters not how the base is fitted.
                return Forecasts() if match.starts_earlier else match.forecasts
            if self._is_current(match) and match.end >= self.schedule.possible.start:
                if self._answers_as_before(match):
                    return match.forecasts
                self.setup.training.note_fit(self.setup.base, None)
        return Forecasts()

    def _as_issued(self) -> list[Forecasts]:
        """Return what was handed out before this origin, for each horizon, the latest call last."""
        closest = {m.horizon: m for m in reversed(self.matches) if m.same_series}
        found = []
        for match in sorted(closest.values(), key=lambda match: match.key):
            earlier = match.issued[match.issued < self.end]
            found.append(match.forecasts.where(np.isin(match.forecasts.origins, earlier)))
        return found

    def _of_this_horizon(self) -> list[Match]:
        return [
            match
            for match in self.matches
            if match.same_series and match.end <= self.end and match.horizon == self.request.horizon
        ]

    def _is_current(self, match: Match) -> bool:
        return match.entry.refits == self.setup.training.refits

    def _answers_as_before(self, match: Match) -> bool:
        if (match.end, match.entry.seed) == (self.end, self.request.random_state):
            return _is_same(self.newest.values, match.entry.probe)
        request = replace(self.request, random_state=match.entry.seed)
        again = request.predict(self.setup.base, self.data.before(match.end), **_QUIET)
        return _is_same(again.values, match.entry.probe)

    def evidence(self) -> Evidence:
        """Forecast the origins that are not remembered."""
        kept, other_horizons = self._from_earlier_fits()
        plan = self._plan(merged(kept, other_horizons))
        held_out, later = self.schedule.shares(plan)
        before, _ = split(self.schedule.grid(self.schedule.cal_start or 0), plan.handover)
        known = merged(self.cached.on(held_out), kept.on(before))
        forecasts = merged(
            self._by_base(later),
            known,
            self._by_holdout_model(held_out, known),
            other_horizons.on(before),
        )
        for issued in self.issued:
            forecasts = forecasts.overruled_by(issued)
        plan = plan.explained(forecasts.excuse)
        evidence = Evidence(self.data.series, forecasts, forecasts.origins[-1:], plan)
        if self.setup.needs.has_prior or self.schedule.has_score(forecasts.origins[0]):
            return evidence
        if self.request.retrain or not self.setup.training.refits:
            raise self.schedule.too_short(self.end, forecasts.origins[0], plan.remedy)
        return evidence._replace(by_prior=True)

    def _from_earlier_fits(self) -> tuple[Forecasts, Forecasts]:
        """Return forecasts that no refit can repeat: of this horizon, and fitted to it."""
        horizon = self.request.horizon
        runs: dict[bool, list[Forecasts]] = {True: [], False: []}
        for match in self.matches:
            if match.entry.honest and match.entry.since < self.setup.training.refits:
                values = match.forecasts.values[:, :horizon]
                missing = [(0, 0), (0, horizon - values.shape[1]), (0, 0), (0, 0)]
                padded = np.pad(values, missing, constant_values=np.nan)
                runs[match.horizon >= horizon].append(match.forecasts._replace(values=padded))
        return merged(*runs[True]), merged(*runs[False])

    def _plan(self, kept: Forecasts) -> CalibrationPlan:
        setup, schedule = self.setup, self.schedule
        on_the_safe_side = setup.needs.has_prior or len(kept.origins) > 0
        plan = setup.plan(self.data.series, schedule, by_time=on_the_safe_side)
        if self.request.retrain or not setup.training.matters or setup.training.seen:
            return plan
        # Nobody knows where training ended. What lay ahead when this fit was first met is unseen.
        met = [m for m in self.matches if m.same_series and m.entry.honest and self._is_current(m)]
        if met:
            handover = max(match.handover for match in met)
        elif on_the_safe_side if schedule.cal_start is None else self._has_learnt(kept):
            handover = self.end
        else:
            return plan
        if schedule.cal_start is not None and handover <= schedule.cal_start:
            return plan
        return CalibrationPlan(handover, handover, UNKNOWN)

    def _has_learnt(self, kept: Forecasts) -> bool:
        """Tell whether the base now errs less than it did where it had not seen the targets."""
        if len(kept.origins) == 0:
            return False
        self.cached = self._by_base(self.schedule.grid(self.schedule.cal_start or 0))
        return kept.err_more(_OVERFITTED, self.cached, self.data.series, self.request.delay)

    def _by_base(self, origins: range) -> Forecasts:
        """Return the base's forecasts at origins that reach to the end of the series."""
        request, base, known = self.request, self.setup.base, self.cached.on(origins)
        missing = np.setdiff1d(origins, known.origins)
        if request.retrain:
            fits = [range(origin, origin + 1) for origin in missing if origin < self.end]
            return merged(self.newest, known, *request.run_with_new_fits(base, [self.data], fits))
        gaps = [gap for gap in stretches(missing, origins.step) if gap.start < self.end]
        found = merged(known, *(request.run_if_able(base, [self.data], [gap])[0] for gap in gaps))
        # Rounding aside, the backtest's value stays, so that both give the same last interval.
        last = found.values[found.origins == self.end]
        same = len(last) and _is_same(last, self.newest.values)
        return found if same else merged(self.newest, found)

    def _by_holdout_model(self, origins: range, known: Forecasts) -> Forecasts:
        missing, holdout_model = (
            np.setdiff1d(origins, known.origins),
            self.setup.holdout_model_for(self.schedule),
        )
        if holdout_model is None or len(missing) == 0:
            return Forecasts()
        span = range(missing[0], missing[-1] + 1, origins.step)
        return holdout_model.forecasts(self.request, self.setup.base, [self.data], [span])[0]

    def remember(self, evidence: Evidence, memory: Memory) -> None:
        """Store the forecasts in place of those that they continue."""
        forecasts, plan, refits = evidence.forecasts, evidence.plan, self.setup.training.refits
        if plan.handover > self.end:
            return  # The base was trained on what it has just forecast.
        whole = [run for run in self.issued if run.values.shape[1] >= self.request.horizon]
        entry = Entry(
            **self.about,
            settings=self.settings,
            refits=refits,
            handover=plan.handover,
            since=min([refits, *(m.entry.since for m in self.matches if m.same_series)]),
            honest=not plan.doubt,
            origins=forecasts.origins,
            values=forecasts.values,
            probe=self.newest.values,
            seed=self.request.random_state,
            issued=np.isin(forecasts.origins, np.r_[self.end, *(run.origins for run in whole)]),
        )
        memory.store(entry, next((match.key for match in self._of_this_horizon()), None))
