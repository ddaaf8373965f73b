import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.performance_metrics.forecasting.probabilistic import LogLoss

from sktime_support import FH, Y, wrap

GRID = (np.arange(10_000) + 0.5) / 10_000


@pytest.fixture(scope="module")
def distribution():
    return wrap(method="split", symmetric=False).fit(Y[:80], fh=FH).predict_proba()


def test_moments_and_energies_are_those_of_the_quantile_function(distribution):
    one = distribution.iloc[[1]]
    points = np.array([one.ppf(p).iloc[0, 0] for p in (1e-9, 0.3, 0.9, 1 - 1e-9)])
    values = one.iat[0, 0]._ppf(GRID)
    assert_allclose(one.mean().iloc[0, 0], values.mean(), rtol=1e-5)
    assert_allclose(one.var().iloc[0, 0], values.var(), rtol=1e-2)
    spread = 2 * np.mean((2 * GRID - 1) * values)
    assert_allclose(one.energy().iloc[0, 0], spread, rtol=1e-2)
    for x in points:
        assert_allclose(one.energy(x).iloc[0, 0], np.abs(values - x).mean(), rtol=1e-3)


def test_the_density_is_the_slope_of_the_distribution_function(distribution):
    x = distribution.mean() + np.array([[-5], [0.123], [9]])
    slope = (distribution.cdf(x + 1e-6) - distribution.cdf(x - 1e-6)) / 2e-6
    assert_allclose(distribution.pdf(x), slope, rtol=1e-4)
    assert_allclose(distribution.cdf(distribution.ppf(0.001)), 0.001)


@pytest.mark.parametrize("shift", [0, 1e6, -1e6])
def test_log_loss_is_finite_wherever_y_falls(distribution, shift):
    assert np.isfinite(LogLoss()(Y[80:83].to_frame() + shift, distribution))


@pytest.mark.parametrize("counts", [np.arange(80) % 9 == 0, np.zeros(80)], ids=["rare", "none"])
def test_ties_and_limits_leave_the_density_finite(counts):
    y = pd.Series(counts.astype(float))
    found = wrap(method="split", limits=(0, None)).fit(y, fh=[1]).predict_proba()
    assert found.ppf(1e-12).iloc[0, 0] >= 0
    assert np.isfinite([found.log_pdf(x).iloc[0, 0] for x in (0, 0.5, 1, 7)]).all()
