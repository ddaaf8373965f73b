"""Wrapping any of darts' own models changes nothing but the intervals."""

import inspect

import darts.models
import numpy as np
import pandas as pd
import pytest
from darts import TimeSeries, concatenate
from darts.models import LinearRegressionModel, NaiveDrift, NaiveSeasonal
from darts.models.forecasting.forecasting_model import GlobalForecastingModel
from numpy.testing import assert_allclose

import aci_forecast as af
from aci_forecast_darts import AdaptiveConformalModel
from darts_support import LIGHTNING, QUANTILES, QUIET, Q
from support import noise

pytestmark = [
    pytest.mark.slow,
    LIGHTNING,
    pytest.mark.filterwarnings("ignore:.*mostly on Auto's prior:aci_forecast.CalibrationWarning"),
    pytest.mark.filterwarnings(
        "ignore::statsmodels.tools.sm_exceptions.ModelWarning", "ignore:`extrapolate_trend"
    ),
    pytest.mark.filterwarnings(
        "ignore:X does not have valid feature names|The state dict|enable_nested_tensor"
    ),
]

DAYS = pd.date_range("2024-01-01", periods=90, name="day")
VALUES = 20 + 3 * np.sin(np.arange(90) * 2 * np.pi / 7) + noise(90)
Y = TimeSeries(DAYS, VALUES, components="sales")[:80]
PRICE = TimeSeries(DAYS, noise(90, seed=1), components="price")


def regressions():
    return [LinearRegressionModel(lags=2), LinearRegressionModel(lags=7)]


#: What keeps a model small, by the name of the argument, and what some models need besides.
SMALL = {
    "lags": 4,
    "input_chunk_length": 8,
    "output_chunk_length": 2,
    "n_estimators": 5,
    "random_state": 0,
    "season_length": 7,
    "hidden_size": 4,
    "num_stacks": 1,
    "layer_widths": 8,
    "d_model": 4,
    "dim_feedforward": 8,
}
OWN = {
    "ARIMA": lambda: {"p": 1, "d": 0},
    "AutoARIMA": lambda: {"max_p": 1, "max_q": 0},
    "AutoMFLES": lambda: {"season_length": 7, "test_size": 4},
    "AutoTBATS": lambda: {
        "season_length": 7,
        "use_boxcox": False,
        "use_trend": False,
        "use_arma_errors": False,
    },
    "TBATS": lambda: {"season_length": 7, "use_boxcox": False, "use_trend": False},
    "ConformalNaiveModel": lambda: {"model": regressions()[0].fit(Y[:30]), "quantiles": QUANTILES},
    "ConformalQRModel": lambda: {
        "model": LinearRegressionModel(lags=2, likelihood="quantile", quantiles=QUANTILES).fit(
            Y[:30]
        ),
        "quantiles": QUANTILES,
    },
    "LightGBMModel": lambda: {"n_estimators": 5, "verbose": -1},
    "MultivariateModel": lambda: {"model": NaiveDrift()},
    "NaiveEnsembleModel": lambda: {"forecasting_models": [NaiveDrift(), NaiveSeasonal(7)]},
    "RegressionEnsembleModel": lambda: {
        "forecasting_models": regressions(),
        "regression_train_n_points": 10,
    },
    "RNNModel": lambda: {"training_length": 10},
    "StatsForecastModel": lambda: {"model": "HistoricAverage"},
    "TFTModel": lambda: {"add_relative_index": True},
}


def build(name):
    kind = getattr(darts.models, name)
    if not inspect.isclass(kind):
        pytest.skip(f"what {name} needs is not installed")
    parents = {parent.__name__ for parent in kind.__mro__}
    if "FoundationModel" in parents:
        pytest.skip(f"{name} downloads its weights")
    known = inspect.signature(kind.__init__).parameters
    arguments = {name: value for name, value in SMALL.items() if name in known}
    if "TorchForecastingModel" in parents:
        arguments |= {"n_epochs": 1, "random_state": 0, "pl_trainer_kwargs": dict(QUIET)}
    return kind(**arguments | OWN.get(name, dict)())


def is_forecaster(name):
    """Filters and classifiers forecast no quantity, and `EnsembleModel` is abstract."""
    return not (name.endswith(("Filter", "ClassifierModel")) or name == "EnsembleModel")


def answer(call):
    try:
        return call()
    except Exception as error:
        return error


def assert_same(bare, wrapped, call, **arguments):
    """Both give the same forecasts with the same labels, or both refuse."""
    random = isinstance(bare, GlobalForecastingModel) and bare.likelihood is not None
    samples = {"num_samples": 200} if random else {}
    expected = answer(lambda: getattr(bare, call)(**arguments, **samples))
    found = answer(lambda: getattr(wrapped, call)(**arguments, **Q))
    if isinstance(expected, Exception):
        # An argument that the bare model's signature lacks is one whose value the wrapper refuses.
        assert isinstance(found, ValueError if type(expected) is TypeError else type(expected))
        return
    if isinstance(found, Exception):
        raise found
    pairs = zip(found, expected, strict=True) if isinstance(found, list) else [(found, expected)]
    for ours, theirs in pairs:
        assert ours.time_index.equals(theirs.time_index)
        assert ours.time_dim == theirs.time_dim
        assert list(ours.components[1::3]) == [f"{name}_q0.500" for name in theirs.components]
        assert np.isfinite(ours.values()).all()
        samples = theirs.all_values()
        spread = np.ptp(samples, axis=-1).max()  # 0, unless the point is the median of samples.
        assert_allclose(ours.values()[:, 1::3], np.median(samples, -1), 1e-4, 1e-4 + spread / 4)


@pytest.mark.parametrize("name", list(filter(is_forecaster, darts.models.__all__)))
@pytest.mark.usefixtures("uncorrected_median")
def test_the_wrapper_forecasts_and_refuses_as_the_bare_model_does(name, tmp_path):
    bare, path = build(name), tmp_path / "model.pkl"
    wrapped = af.wrap(build(name), cal_num_samples=200)
    y = Y if name not in ("VARIMA", "MultivariateModel") else concatenate([Y, PRICE[:80]], axis=1)
    reusable = isinstance(bare, GlobalForecastingModel) and name != "NaiveEnsembleModel"
    for end in (67, 70):
        bare.fit(y[:end])
        wrapped.fit(y[:end])
        assert_same(bare, wrapped, "predict", n=2)
    assert_same(bare, wrapped, "predict", n=3, past_covariates=PRICE)
    if bare.supports_transferable_series_prediction and name != "NaiveEnsembleModel":
        assert_same(bare, wrapped, "predict", n=3, series=y)
    if reusable:
        assert_same(bare, wrapped, "predict", n=1, series=[y, y[5:78]])
    backtest = {"series": y, "start": 75, "forecast_horizon": 2, "stride": 2}
    assert_same(bare, wrapped, "historical_forecasts", **backtest, retrain=False)
    every = 20 if reusable else True
    assert_same(
        bare, wrapped, "historical_forecasts", **backtest, retrain=every, last_points_only=False
    )
    expected = wrapped.predict(2, **Q)
    bare.save(str(tmp_path / "bare"))
    wrapped.save(path)
    trusted = isinstance(answer(lambda: type(bare).load(str(tmp_path / "bare"))), Exception)
    assert AdaptiveConformalModel.load(path, trusted).predict(2, **Q) == expected


HOW = {"series": Y, "start": 70, "forecast_horizon": 2, "retrain": False}
#: The arguments of each public method that the test above does not call.
METHODS = {
    "backtest": HOW,
    "residuals": HOW,
    "generate_fit_encodings": {"series": Y},
    "generate_fit_predict_encodings": {"n": 2, "series": Y},
    "generate_predict_encodings": {"n": 2, "series": Y},
}
#: These describe the wrapper's output or the wrapper itself, or have tests of their own.
OTHERS = {"fit", "predict", "historical_forecasts", "gridsearch", "save", "load", "untrained_model"}
OTHERS |= {"likelihood", "supports_likelihood_parameter_prediction", "output_chunk_length"}
OTHERS |= {"supports_probabilistic_prediction", "supports_optimized_historical_forecasts"}
OTHERS |= {"model_params", "initialize_encoders"}


@pytest.mark.parametrize(
    "name", [name for name in dir(GlobalForecastingModel) if name[0] != "_" and name not in OTHERS]
)
def test_every_other_public_member_is_the_bare_models(name):
    encoders = {"cyclic": {"future": ["day"]}}
    bare = LinearRegressionModel(lags=2, lags_future_covariates=[0], add_encoders=encoders)
    found, expected = (getattr(model, name) for model in (af.wrap(bare.fit(Y[:40])), bare))
    if callable(expected):
        found, expected = found(**METHODS[name]), expected(**METHODS[name])
    assert found == expected
