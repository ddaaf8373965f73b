"""Fit the constants in aci_forecast/_errors/_constants.py, and print them.

It takes the folder of real data sets that docs/benchmarks.md lists. The M1 competition is in none
of the cases. With --held-out, each source is also judged by constants fitted without it.

The objective is the mean over cases of the log interval score at 80 and 95%. The prior is fitted
on forecasts without a backtest, and then the handover on forecasts with one. Both run the
product's own kernels on the state that the engine reached at each case's last origin.
"""

import argparse
import warnings
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import aci_forecast as af
from aci_forecast._engine._jit import compiled
from aci_forecast._engine._records import as_record
from aci_forecast._errors import _model, _shape
from aci_forecast._errors._constants import Handover, Prior
from aci_forecast._errors._handover import blend
from aci_forecast._errors._outlook import OUTLOOK, consult_prior, guess_error
from aci_forecast.methods._auto_rule import answer
from cases import BACKTESTS, LEVELS, interval_score, judge, training_cases

FOLDS = (("m3",), ("tourism",), ("car", "hospital", "daily"))
RIDGE = 3e-4  # Pulls toward the constants that the fit starts from.
TAMING = 0.75  # The power of a series' usual change by which its scores are divided.
ROWS_PER_SERIES = 3  # Steps drawn from each series of a case that is not judged in full.

LIMITS = {
    **dict.fromkeys(("gap", "far_gap", "drift_doubt", "early_tolerance"), (0, np.inf)),
    **dict.fromkeys(("usual_ratio", "tolerance", "proof", "half_share"), (0.2, np.inf)),
    **dict.fromkeys(("band", "share"), (0, 0.6)),
    "haste": (Handover().haste,) * 2,  # Chosen by trial, as it also acts on long series.
    "own_size": (0.9, 1.5),  # Less scores a little better, but by covering less than the level.
    "errors": (10, 36),  # More does too, but makes the widths on long series less smooth.
}

# Round guesses to start from, so that a fit without a source owes nothing to it.
FIRST_PRIOR = Prior(*[0.0] * len(Prior._fields))._replace(
    growth=0.3, rise=0.5, gap=0.1, far_gap=0.1, to_profile=0.3, to_drift=0.5, drift_doubt=1.0
)
FIRST_HANDOVER = Handover(
    band=0.2,
    usual_ratio=1.5,
    tolerance=1.0,
    early_tolerance=1.0,
    proof=5.0,
    share=0.1,
    half_share=5.0,
    own_size=0.9,
    errors=36.0,
)


class Sample(NamedTuple):
    """Forecasts from the last origins, each with what the engine knew when it was made."""

    histories: np.ndarray  # One record per series.
    phases: np.ndarray
    evidence: np.ndarray
    series: np.ndarray  # From here on, one entry per forecast.
    predictions: np.ndarray
    outlooks: np.ndarray  # Of the step's own model.
    learners: np.ndarray
    error: np.ndarray
    unit: np.ndarray
    case: np.ndarray


def _bounds(
    config, histories, phases, evidence, series, predictions, outlooks, learners, work, out
):
    outlook, pending = work[0][0], work[1][0]
    for history in histories:
        history.summarised = 0
    for row in range(len(series)):
        work[0][0] = outlooks[row]
        own = series[row]
        guess_error(config[0], histories[own], phases[own], predictions[row])
        consult_prior(config[0], histories[own], evidence[own], predictions[row], outlook)
        blend(outlook)
        for level in range(learners.shape[1]):
            learner = learners[row, level]
            answer(config[0], learner, pending, outlook, learner.surprisal, 0.0)
            out[0, row, level], out[1, row, level] = -pending.lower, pending.upper


bounds = compiled(_bounds, keep=False)


def auto_with(prior, handover):
    constants = {"prior": as_record(prior._asdict()), "handover": as_record(handover._asdict())}
    return type("Refitted", (af.Auto,), {"_constants": af.Auto._constants | constants})


def take(case, number, auto, rng, origins=None, spacing=1, band=False):
    """Run the engine up to a case's last origin. Return a sample, and the engine's program."""
    y, forecast = case.arguments(origins, spacing)
    count, _, horizon = forecast.shape
    sides = case.band if band else ()
    inputs = {
        name: case.laid_out(side, origins, spacing)
        for name, side in zip(("lower", "upper"), sides, strict=False)
    }
    options = {"method": auto(), "score": "quantile" if band else "absolute"}
    stream = af.Calibrator(coverage=LEVELS, horizon=horizon, n_series=count, **options)
    stream.catch_up(y[:, :-1], forecast[:, :-1], **{k: v[:, :-1] for k, v in inputs.items()})
    stream.predict(forecast[:, -1], **{k: v[:, -1] for k, v in inputs.items()})

    state = stream._stream.engine.state
    lanes = np.flatnonzero(
        (case.weight == 1) | (rng.random(count * horizon) < ROWS_PER_SERIES / horizon)
    )
    places, models = state.lanes[lanes], state.models[lanes, 0]
    predictions = state.predictions[places["first_slot"] + stream.n_observations % places["slots"]]
    outlooks = np.zeros(len(lanes), OUTLOOK)
    inflation = 1 + _model._DOUBT * models["overlap"] / (models["age"] + 2)
    outlooks["centre"], outlooks["scale"] = predictions["centre"], predictions["scale"] * inflation
    for name, *_ in _shape.CURVES:
        outlooks[name] = models["shape"][name]
    outlooks["radii"] *= outlooks["scale"][:, None]
    floored = (state.histories["lowest"][places["series"]] == 0) & (predictions["anchor"] >= 0)
    outlooks["room"] = np.where(floored, predictions["anchor"], np.inf)
    outlooks["at_floor"] = state.histories["zeros"][places["series"]]
    sample = Sample(
        state.histories,
        state.phases,
        state.evidence[:, 0],
        places["series"],
        predictions,
        outlooks,
        state.learners[lanes, 0, :, 0],
        (case.future - forecast[:, -1]).ravel()[lanes],
        case.unit()[places["series"]],
        np.full(len(lanes), number),
    )
    return sample, stream._stream.program


@dataclass
class Samples:
    """The samples of several cases, end to end."""

    cases: list
    rows: Sample
    program: object

    @classmethod
    def of(cls, runs, auto):
        """Take a sample for each ``(case, arguments of take)``."""
        rng = np.random.default_rng(0)
        taken = [take(case, i, auto, rng, **how) for i, (case, how) in enumerate(runs)]
        firsts = np.cumsum([0, *(len(sample.histories) for sample, _ in taken)])
        parts = [
            s._replace(series=s.series + first)
            for (s, _), first in zip(taken, firsts, strict=False)
        ]
        rows = Sample(
            *(np.concatenate(arrays, dtype=arrays[0].dtype) for arrays in zip(*parts, strict=True))
        )
        return cls([case for case, _ in runs], rows, taken[0][1])

    def judge(self, prior, handover, weight=1.0):
        """Return each case's mean interval score and coverage, by level."""
        rows, settings = self.rows, self.program.settings.copy()
        settings["prior"], settings["handover"] = tuple(prior), tuple(handover)
        out = np.empty((2, *rows.learners.shape))
        work = np.zeros(1, OUTLOOK), np.zeros(1, self.program.rule.pending_type())
        bounds(settings, *rows[:7], work, out)
        error = rows.error[:, None]
        scores = interval_score(error, *out, np.array(LEVELS)).T * weight / rows.unit
        hits = ((out[0] <= error) & (error <= out[1])).T
        sums = [[np.bincount(rows.case, level) for level in figure] for figure in (scores, hits)]
        return np.array(sums) / np.bincount(rows.case)

    def fit(self, constants, judge):
        """Return the constants that score best, starting from these."""
        rows, first = self.rows, np.array(constants)
        # A few series with huge errors would decide everything. Weights that rest only on what
        # was known beforehand tame them, and leave the score a proper one.
        history = rows.histories[rows.series]
        size = history["change"][:, 0] + history["recent_change"][:, 0]
        size += np.abs(rows.predictions["anchor"] - history["last"]) / 3
        weight = (0.5 + size / rows.unit) ** -TAMING
        shares = np.array([case.weight for case in self.cases])
        step = np.maximum(np.abs(first), 1.0)  # Counts of errors move in their own size.

        def loss(moves):
            scores = judge(constants._make(first + step * moves), weight)[0]
            return np.log(scores).mean(axis=0) @ shares / shares.sum() + RIDGE * moves @ moves

        limits = np.array([LIMITS.get(name, (-np.inf, np.inf)) for name in constants._fields])
        limits = (limits - first[:, None]) / step[:, None]
        options = {"maxiter": 30, "eps": 1e-4}
        found = minimize(loss, 0 * first, method="L-BFGS-B", bounds=limits, options=options)
        return constants._make(np.round(first + step * found.x, 3).tolist())


def without_backtest(cases):
    return [(case, {"origins": 0}) for case in cases if not case.contrary]


def with_backtest(cases):
    rng = np.random.default_rng(0)
    runs = []
    for case in cases:
        spacing = rng.choice([1, 2, case.future.shape[1]])
        runs += [(case, {}), (case, {"origins": rng.integers(1, 12), "spacing": spacing})]
        if case.band is not None:
            runs += [(case, {"origins": 3}), (case, {"origins": 3, "band": True})]
    return runs


def fit(cases):
    """Return the prior and the handover that suit some cases best."""
    samples = Samples.of(without_backtest(cases), af.Auto)
    prior = samples.fit(FIRST_PRIOR, lambda prior, w: samples.judge(prior, FIRST_HANDOVER, w))
    samples = Samples.of(with_backtest(cases), auto_with(prior, FIRST_HANDOVER))
    return prior, samples.fit(FIRST_HANDOVER, partial(samples.judge, prior))


def report(cases, prior, handover):
    """Return the interval score over that of the model's own intervals, where it has some."""
    judged = [case for case in cases if case.band is not None]
    auto = auto_with(prior, handover)
    columns = {
        label: [judge(case, auto, origins)["score"] for case in judged]
        for label, origins in BACKTESTS.items()
    }
    return pd.DataFrame(columns, [case.name for case in judged])


def show(title, table):
    table.loc["Geometric mean"] = np.exp(np.log(table).mean())
    print(f"\n{title}\n{table.round(3).to_string()}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--held-out", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", af.CalibrationWarning)
    cases = training_cases(arguments.folder)
    constants = fit(cases)
    print(*constants, sep="\n")
    show("Fitted on everything", report(cases, *constants))
    if arguments.held_out:
        tables = []
        for fold in FOLDS:
            rest = [case for case in cases if case.source not in fold]
            tables.append(report([case for case in cases if case.source in fold], *fit(rest)))
        show("Each source held out", pd.concat(tables))
