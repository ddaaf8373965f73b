import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from support import NAMES, last_value, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* rests? (mostly|on too few)")


def test_a_total_is_scored_as_one_error():
    y = np.arange(40.0)
    result = af.conformalize(y, last_value(y, 3), method="split", target="total")
    assert result.y[30].tolist() == [30, 61, 93]
    assert result.forecast[30].tolist() == [29, 58, 87]
    assert (result.upper - result.forecast)[30].tolist() == [1, 3, 6]
    assert np.isnan(result.y[-1, 1:]).all()
    assert_array_equal(result.to_frame()["forecast"], result.forecast.ravel())


@pytest.mark.parametrize("method", NAMES[1:])
def test_a_published_method_sees_totals_as_it_would_any_late_score(method):
    y, forecast = noise(150), noise(150, 3, seed=1)
    totals = af.conformalize(y, forecast, method=method, target="total")
    by_hand = np.full((150, 3), np.nan)
    by_hand[:, 2] = forecast.sum(axis=1)
    steps = af.conformalize(pd.Series(y).rolling(3).sum(), by_hand, method=method)
    assert_allclose(totals.upper[:, 2], steps.upper[:, 2], rtol=1e-6)


def test_a_missing_value_inside_a_total_teaches_nothing():
    y = noise(60)
    y[30] = np.nan
    result = af.conformalize(y, np.zeros((60, 3)), target="total")
    assert result.n_scores[-1].tolist() == [59 - 1, 58 - 2, 57 - 3]
    assert np.isfinite(result.lower[28:31]).all()


def test_a_total_that_lacks_an_earlier_step_has_no_interval_and_says_so():
    forecast = np.zeros((60, 3))
    forecast[-1, 1] = np.nan
    with pytest.warns(af.CalibrationWarning, match="1 is missing, because an earlier step"):
        result = af.conformalize(noise(60), forecast, target="total")
    assert np.isnan(result.lower[-1]).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("y", "spread"), [(noise(30, 500), 8**0.5), (noise(30, 500).cumsum(1), 204**0.5)]
)
def test_totals_are_as_wide_as_their_errors_are_related(y, spread):
    forecast = np.array([last_value(series, 8) for series in y]) * (spread > 3)
    row = af.conformalize(y, forecast, target="total").summary(start=200).iloc[-1]
    assert row["coverage"] == pytest.approx(0.9, abs=0.02)
    assert row["mean_width"] == pytest.approx(3.29 * spread, rel=0.15)


@pytest.mark.parametrize("score", ["absolute", "log"])
def test_totals_from_the_first_day(score):
    y = 100 + noise(400, 46).cumsum(axis=1)
    forecast = np.repeat(y[:, 39:40, None], 6, axis=2)
    result = af.conformalize(
        y[:, :1] * np.nan, forecast, history=y[:, :40], target="total", score=score
    )
    total = y[:, 40:].sum(axis=1)
    assert 0.83 < af.metrics.coverage(total, result.lower[:, 0, -1], result.upper[:, 0, -1]) < 0.98


def test_slightly_negative_forecasts_of_counts_keep_their_totals():
    y = np.random.default_rng(0).poisson(0.5, 80)
    result = af.conformalize(y, np.full((80, 6), -0.3), score="log1p", target="total")
    assert np.isfinite(result.upper[10:]).all()


def test_a_table_gets_its_totals_and_can_be_calibrated_again():
    cutoff, step = np.indices((40, 2)).reshape(2, -1)
    table = pd.DataFrame({"cutoff": cutoff, "ds": cutoff + step + 1, "y": 3.0, "m": 2.0})
    options = {"method": "split", "target": "total", "quantiles": [0.95]}
    once = af.conformalize_frame(table, **options)
    added = {"m-total": 4, "m-total-lo-90": 2, "m-total-hi-90": 6, "m-total-q-95": 6}
    assert once.iloc[-1, 4:].to_dict() == added
    pd.testing.assert_frame_equal(af.conformalize_frame(once, **options), once)


@pytest.mark.parametrize("coverage", [0.9, [0.8, 0.9]])
def test_an_old_gap_in_the_forecasts_hides_no_warning_about_the_latest(coverage):
    forecast = np.zeros((21, 3))
    forecast[4, 0] = np.nan
    with pytest.warns(af.CalibrationWarning, match="3 latest intervals, 3 are missing during"):
        af.conformalize(noise(21), forecast, method="aci", target="total", coverage=coverage)
