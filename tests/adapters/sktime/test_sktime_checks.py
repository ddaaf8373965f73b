import pytest
from sktime.utils.estimator_checks import check_estimator, parametrize_with_checks

from aci_forecast_sktime import AdaptiveConformalForecaster


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*latest interval", "ignore:TrendForecaster ignores")
@parametrize_with_checks(AdaptiveConformalForecaster)
def test_sktime_own_checks(obj, test_name):
    results = check_estimator(obj, tests_to_run=test_name, raise_exceptions=True, verbose=False)
    assert not any(isinstance(outcome, Exception) for outcome in results.values())
