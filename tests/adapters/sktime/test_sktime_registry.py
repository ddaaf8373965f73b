"""The wrapper against every bare model in sktime's registry: the same forecasts, or refusal."""

import pickle
import random
import re
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from skbase.utils.dependencies import _check_estimator_deps
from sktime.registry import all_estimators

import aci_forecast as af
from support import noise

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::aci_forecast.CalibrationWarning"),  # One origin is thin.
]

# Models that need any other package may fetch weights or call a service, and are never built.
OFFLINE_PACKAGES = {"joblib", "skpro", "statsforecast", "statsmodels"}
TRAINED_FROM_SCRATCH = {"LTSFLinearForecaster", "RBFForecaster"}
FH, FITTED = [1, 2], 40
MONTHS = pd.period_range("2018-01", periods=FITTED + 3, freq="M", name="month")


def is_offline(model):
    needs = model.get_class_tag("python_dependencies") or []
    packages = set(re.findall(r"(?:^|')([\w-]+)", needs if isinstance(needs, str) else str(needs)))
    allowed = packages <= OFFLINE_PACKAGES or model.__name__ in TRAINED_FROM_SCRATCH
    return allowed and _check_estimator_deps(model, severity="none")


MODELS = {
    name: model
    for name, model in all_estimators("forecaster")
    if model.__module__.startswith("sktime.") and is_offline(model)
}


def table(*columns, seed):
    # Column by column, as pandas lays tables out: an optimiser that stops early shows the rounding.
    walks = 30 + noise(len(columns), len(MONTHS), seed=seed).cumsum(1)
    return pd.DataFrame(dict(zip(columns, walks, strict=True)), MONTHS)


def tree(*columns, seed):
    leaves = {("south", "b"): 0, ("north", "a"): 1}
    return pd.concat(
        {key: table(*columns, seed=seed + i) for key, i in leaves.items()}, names=["region", "shop"]
    )


DATA = {
    "series": (table("sales", seed=0).sales, None),
    "with X": (table("sales", seed=1).sales, table("price", "heat", seed=2)),
    "columns": (table("b", "a", seed=3), None),
    "hierarchy": (tree("sales", seed=4), None),
}


def rows(data, start, stop):
    return [
        None if part is None else part[part.index.get_level_values(-1).isin(MONTHS[start:stop])]
        for part in data
    ]


def seeded(work):
    """Return what a call gives from a fixed random state, or the type of its refusal."""
    random.seed(0)
    np.random.seed(0)  # noqa: NPY002, as models without a random_state draw from it.
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(0)
    try:
        return work()
    except Exception as error:
        return error


def bare_forecast(base, data, seen):
    ahead = rows(data, seen, seen + len(FH))[1]
    return seeded(lambda: base.clone().fit(*rows(data, 0, seen), fh=FH).predict(X=ahead))


def assert_same_labels(found, expected):
    assert type(found) is type(expected), repr(found)
    assert found.index.equals(expected.index)
    assert list(pd.DataFrame(found)) == list(pd.DataFrame(expected))


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize("name", MODELS)
def test_the_wrapper_does_what_the_bare_model_does(name, kind):
    base, data = MODELS[name].create_test_instance(), DATA[kind]
    model = af.wrap(base, method="split", coverage=0.5, calibration_window=1)

    def predict(model, seen):
        return model.predict(X=rows(data, seen, seen + len(FH))[1])

    first = bare_forecast(base, data, FITTED)
    found = seeded(lambda: predict(model.fit(*rows(data, 0, FITTED), fh=FH), FITTED))
    if isinstance(first, Exception) and isinstance(found, pd.DataFrame) and kind == "hierarchy":
        # The series that the base fails on costs only itself.
        (failed,) = set(data[0].index.droplevel(-1)) - set(found.index.droplevel(-1))
        assert isinstance(bare_forecast(base, (data[0].loc[failed], None), FITTED), type(first))
        return
    if isinstance(first, Exception):
        assert isinstance(found, type(first))
        return
    if not np.isfinite(first.to_numpy(float)).all():
        assert isinstance(found, ValueError)  # A wrapper returns no NaN.
        return
    assert_same_labels(found, first)

    def assert_close(found, expected):
        if not np.allclose(found, expected, rtol=1e-6):
            # Only a model that draws random numbers is excused: the wrapper asks it more often.
            unseeded = predict(base.clone().fit(*rows(data, 0, FITTED), fh=FH), FITTED)
            assert not np.array_equal(unseeded, first), f"{found} is not {expected}"

    # Nothing has been drawn yet when the first series is fitted.
    assert_allclose(found[: len(FH)], first[: len(FH)], rtol=1e-6)
    assert_close(found, first)

    # X comes one row ahead, so that the origin of fit can forecast both of its steps.
    new = rows(data, FITTED, FITTED + 1)[0], rows(data, FITTED, FITTED + 2)[1]
    model = pickle.loads(model.save(serialization_format="cloudpickle")[1])
    found = seeded(lambda: predict(model.update(*new), FITTED + 1))
    later = bare_forecast(base, data, FITTED + 1)
    assert_same_labels(found, later)
    assert_close(found, later)
    bounds = model.predict_interval(X=rows(data, FITTED + 1, FITTED + 3)[1], coverage=0.5)
    assert bounds.index.equals(later.index)
    assert np.isfinite(bounds).all(axis=None)

    assert_close(np.sort(model.result_.forecast[-1], None), np.sort(first, None))
