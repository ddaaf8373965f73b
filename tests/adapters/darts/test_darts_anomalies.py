"""The scorer for darts.ad."""

import pickle

import numpy as np
import pytest
from darts import TimeSeries
from darts.ad import ForecastingAnomalyModel, ThresholdDetector
from darts.models import LinearRegressionModel
from numpy.testing import assert_allclose

import aci_forecast as af
from aci_forecast_darts import ConformalScorer
from darts_support import SERIES, linear, trees, white
from support import noise


def test_a_score_is_minus_the_logarithm_of_the_tail_probability():
    forecast = linear().historical_forecasts(SERIES, start=100, retrain=False)
    found = ConformalScorer().score_from_prediction(SERIES, forecast)
    y = SERIES.to_series()
    expected = af.conformalize(y, forecast.to_series().reindex(y.index)).tail_probability()
    assert found.time_index.equals(forecast.time_index)
    assert_allclose(10 ** -found.values()[:, 0], expected[100:])


def test_an_anomaly_model_finds_faults_in_each_series_and_component():
    values, flags = noise(700, 2), np.zeros((700, 2))
    flags[[450, 600], [0, 1]] = 1
    series = [TimeSeries.from_values(scale * (values + 8 * flags)) for scale in (1, 100)]
    model = ForecastingAnomalyModel(LinearRegressionModel(lags=1), ConformalScorer())
    model.fit([one[:400] for one in series], allow_model_training=True)
    model, later = pickle.loads(pickle.dumps(model)), [one[400:] for one in series]
    for (scores,) in model.score(later):
        alarms = ThresholdDetector(high_threshold=4).detect(scores)
        assert np.argwhere(alarms.values()).tolist() == [[49, 0], [199, 1]]
    truth = [TimeSeries.from_values(flags)] * 2
    assert model.eval_metric(truth, later)[0] == {"ConformalScorer_w=1": [1, 1]}


def test_a_base_that_knows_its_training_data_by_heart_raises_no_run_of_alarms():
    train, later = white(500).split_before(400)
    model = ForecastingAnomalyModel(trees(), ConformalScorer())
    assert model.fit(train, allow_model_training=True).score(later).values()[2:].max() < 3
    walked = trees().historical_forecasts(train, start=100, retrain=100)
    model.scorers[0].fit_from_prediction(train, walked)
    assert model.score(later).values().max() < 3


def test_what_has_no_interval_or_no_value_scores_0():
    values = noise(60)
    values[40] = np.nan
    series = TimeSeries.from_values(values)
    found = ConformalScorer("aci").score_from_prediction(series, white(60) * 0).values()[:, 0]
    assert np.flatnonzero(found == 0).tolist() == [*range(20), 40]


def test_bad_options_and_series_are_named():
    with pytest.raises(ValueError, match="method"):
        ConformalScorer("none")
    with pytest.raises(ValueError, match="pred_series must"):
        ConformalScorer().score_from_prediction(SERIES[:100], SERIES[200:])
