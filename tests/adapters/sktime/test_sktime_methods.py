"""Every public method of a bare forecaster, and every splitter, against the wrapped one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.base import BaseForecaster, ForecastingHorizon
from sktime.forecasting.model_evaluation import evaluate
from sktime.forecasting.naive import NaiveForecaster
from sktime.forecasting.statsforecast import StatsForecastMSTL
from sktime.forecasting.trend import TrendForecaster
from sktime.registry import all_estimators
from sktime.split import (
    CutoffFhSplitter,
    CutoffSplitter,
    ExpandingCutoffSplitter,
    ExpandingGreedySplitter,
    ExpandingSlidingWindowSplitter,
    ExpandingWindowSplitter,
    ForecastingHorizonSplitter,
    SameLocSplitter,
    SingleWindowSplitter,
    SlidingGreedySplitter,
    SlidingWindowSplitter,
    TemporalTrainTestSplitter,
)
from sktime.split import TestPlusTrainSplitter as PlusTrainSplitter
from sktime.split.compose import Repeat, SyncToLongest

from sktime_support import DAYS, Y, few, reduction

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning"),  # Few origins are thin.
    pytest.mark.filterwarnings("ignore:NotImplementedWarning"),
]

FH, PAST, NEW, ALL = [1, 3], Y[:40], Y[40:48], Y[:48]
#: Only these follow an update as a refit does, so only their updates can be compared.
FOLLOWING = {
    "naive": NaiveForecaster(sp=7),
    "recursive": reduction(),
    "direct": reduction(strategy="direct"),
}
BASES = FOLLOWING | {"trend": TrendForecaster(), "mstl": StatsForecastMSTL(season_length=[7])}


def labels(table):
    return pd.DataFrame(0, table.index, table.columns)


#: By method: a call on a fitted model, given the horizon if that comes late.
CALLS = {
    "fit": lambda model, fh: model.fit(ALL, fh=model.fh if fh is None else None).predict(fh),
    "fit_predict": lambda model, fh: model.fit_predict(ALL, fh=FH),
    "predict": lambda model, fh: model.predict(fh),
    "predict, absolute": lambda model, fh: model.predict(ForecastingHorizon(DAYS[[40, 42]], False)),
    "predict, in sample": lambda model, fh: model.predict([-1, 0, 1]),
    "predict_residuals": lambda model, fh: model.predict_residuals(NEW.iloc[[0, 2]]),
    "predict_interval": lambda model, fh: labels(model.predict_interval(fh, coverage=[0.5, 0.8])),
    "predict_quantiles": lambda model, fh: labels(model.predict_quantiles(fh, alpha=[0.3, 0.8])),
    "predict_var": lambda model, fh: labels(model.predict_var(fh).set_axis([0], axis=1)),
    "predict_proba": lambda model, fh: labels(model.predict_proba(fh).mean()),
    "score": lambda model, fh: model.score(NEW.iloc[[0, 2]], fh=fh),
    "cutoff": lambda model, fh: pd.Series(0, model.cutoff),
    "fh": lambda model, fh: pd.Series(0, model.fh.to_pandas()),
    "clone": lambda model, fh: model.clone().fit(ALL, fh=FH).predict(),
    "reset": lambda model, fh: model.reset().predict(FH),
    "save": lambda model, fh: model.load_from_serial(model.save()[1]).predict(fh),
    "update": lambda model, fh: model.update(NEW).predict(fh),
    "update_predict_single": lambda model, fh: model.update_predict_single(NEW, fh),
    "update_predict": lambda model, fh: model.update_predict(NEW, ExpandingWindowSplitter(FH, 1)),
}
#: These describe the estimator itself, or have tests of their own.
OTHERS = (
    "get_",
    "set_",
    "GET_",
    "create_test",
    "clone_tags",
    "check_is_fitted",
    "is_",
    "load_from",
)
OTHERS += ("state", "pretrain")


def answer(call):
    try:
        return call()
    except Exception as error:
        return error


def assert_same(found, expected, may_add=False):
    """``may_add`` lets the wrapper answer where the base refuses, as that is what it is for."""
    if isinstance(expected, Exception):
        assert may_add or isinstance(found, type(expected)), f"{found!r} for {expected!r}"
        return
    if isinstance(found, Exception):
        raise found
    assert type(found) is type(expected)
    assert_allclose(found, expected, rtol=1e-6)
    if isinstance(found, pd.Series | pd.DataFrame):
        assert found.index.equals(expected.index)
        assert list(pd.DataFrame(found)) == list(pd.DataFrame(expected))


def test_no_public_method_or_splitter_is_left_out():
    public = {name for name in dir(BaseForecaster) if not name.startswith(("_", *OTHERS))}
    assert public <= set(CALLS)
    splitters = {name for name, _ in all_estimators("splitter")}
    assert splitters - {type(cv).__name__ for cv in SPLITTERS} == {"InstanceSplitter"}  # Of panels.


@pytest.mark.parametrize("early", [True, False], ids=["fh in fit", "fh later"])
@pytest.mark.parametrize(
    ("base", "method"),
    [(base, m) for base in BASES for m in CALLS if base in FOLLOWING or "update" not in m],
)
def test_a_method_does_what_the_bare_ones_does(base, method, early):
    def run(model):
        model.fit(PAST, fh=FH if early else None)
        return CALLS[method](model, None if early else FH)

    bare = BASES[base].clone()
    # The wrapper fits again for a horizon that the base was not fitted for.
    keeps_to_fit = base == "direct" and (not early or "predict, " in method)
    is_ours = method in ("predict_interval", "predict_quantiles", "predict_var", "predict_proba")
    wrapped = few(bare, refit="update" not in method)
    found = answer(lambda: run(wrapped))
    assert_same(found, answer(lambda: run(bare)), keeps_to_fit or is_ours)
    if is_ours:
        assert found.index.equals(DAYS[[40, 42]])


WINDOWS = ExpandingWindowSplitter(FH, initial_window=38, step_length=3)
SPLITTERS = [
    WINDOWS,
    CutoffFhSplitter(DAYS[[38, 42]], FH),
    CutoffSplitter(np.array([38, 42]), FH, window_length=30),
    ExpandingCutoffSplitter(38, FH, step_length=3),
    ExpandingGreedySplitter(test_size=2, folds=3),
    ExpandingSlidingWindowSplitter(FH, 3, 38, 40),
    ForecastingHorizonSplitter(ForecastingHorizon(FH)),
    Repeat(WINDOWS, times=2, mode="entry"),
    SameLocSplitter(WINDOWS, ALL),
    SingleWindowSplitter(FH, window_length=30),
    SlidingGreedySplitter(train_size=30, test_size=2, folds=3),
    SlidingWindowSplitter(FH, window_length=38, step_length=3),
    SyncToLongest(WINDOWS),
    TemporalTrainTestSplitter(test_size=3),
    PlusTrainSplitter(WINDOWS),
]
every_splitter = pytest.mark.parametrize("cv", SPLITTERS, ids=lambda cv: type(cv).__name__)


@every_splitter
@pytest.mark.parametrize("strategy", ["refit", "update", "no-update_params"])
@pytest.mark.parametrize("base", ["naive", "direct"])
def test_evaluate_scores_the_bare_forecasts(base, strategy, cv):
    def run(model):
        table = evaluate(model, cv, ALL, strategy=strategy, return_data=True, error_score="raise")
        return pd.concat(table["y_pred"].tolist())

    bare = BASES[base]
    wrapped = few(bare, refit=base == "naive")  # A reduction's update keeps its coefficients.
    assert_same(answer(lambda: run(wrapped)), answer(lambda: run(bare)), base == "direct")


@every_splitter
@pytest.mark.parametrize("early", [True, False], ids=["fh in fit", "fh later"])
def test_update_predict_gives_the_bare_forecasts(cv, early):
    def run(model):
        return model.fit(Y[:30], fh=FH if early else None).update_predict(ALL, cv)

    assert_same(
        answer(lambda: run(few(BASES["naive"]))), answer(lambda: run(BASES["naive"].clone()))
    )
