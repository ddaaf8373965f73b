"""Intervals for observed times, and joint distributions."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sktime.forecasting.naive import NaiveForecaster

import aci_forecast as af
from support import assert_agree, noise

pytestmark = pytest.mark.filterwarnings("ignore:.* latest interval")

WALK = pd.Series(noise(60).cumsum(), pd.period_range("2000", periods=60, freq="Y"))


def walks(values):
    index = pd.MultiIndex.from_product([["a", "b"], range(values.shape[1])])
    return pd.DataFrame({"y": values.cumsum(axis=1).ravel()}, index)


@pytest.mark.parametrize("options", [{}, {"refit": False}, {"target": "total", "gap": 1}], ids=str)
def test_in_sample_intervals_are_those_of_one_step_from_every_origin(options):
    model = af.wrap(NaiveForecaster(), **options).fit(WALK[:50])
    model.predict_interval(fh=[0])
    found = model.update(WALK[50:]).predict_interval(fh=WALK.index)
    expected = af.conformalize(WALK[1:], WALK.shift()[1:], history=WALK[:1])
    assert found.index.equals(WALK.index)
    assert found[:2].isna().all(axis=None)
    assert_agree(found[2:], np.c_[expected.lower, expected.upper][1:])


def test_a_base_that_needs_some_history_starts_later_without_a_warning():
    found = af.wrap(NaiveForecaster(sp=12)).fit(WALK[:30]).predict_quantiles(fh=range(-29, 1))
    assert found.isna().all(axis=1).tolist() == [True] * 13 + [False] * 17


def test_past_and_future_steps_of_a_panel_come_together():
    model = af.wrap(NaiveForecaster(), calibration_window=5).fit(walks(noise(2, 12)))
    parts = [model.predict_interval(fh=fh) for fh in ([-1, 0], [1, 2])]
    pd.testing.assert_frame_equal(
        model.predict_interval(fh=[-1, 0, 1, 2]), pd.concat(parts).sort_index()
    )


def test_the_distribution_of_observed_times_finds_a_jump():
    y = WALK + 12 * (np.arange(60) >= 45)
    model = af.wrap(NaiveForecaster()).fit(y)
    chance = model.predict_proba(fh=y.index[20:]).cdf(y[20:].to_frame())[0]
    assert chance.index[np.minimum(chance, 1 - chance) < 0.001].tolist() == [y.index[45]]
    with pytest.raises(ValueError, match="after the cutoff"):
        model.predict_proba(fh=[0, 1], marginal=False)
    with pytest.raises(ValueError, match="follows a scored forecast"):
        model.predict_interval(fh=[-59])
    with pytest.raises(ValueError, match="before the first"):
        model.predict_interval(fh=[-75, 0])


def test_a_joint_distribution_has_the_same_margins_and_ties_steps_and_series():
    y = walks(noise(2, 80) + noise(80, seed=1))
    model = af.wrap(NaiveForecaster(), calibration_window=60).fit(y, fh=[1, 4])
    joint, marginal = model.predict_proba(marginal=False), model.predict_proba()
    assert_agree(joint.ppf(0.2), marginal.ppf(0.2))
    np.random.seed(0)  # noqa: NPY002
    paths = pickle.loads(pickle.dumps(joint)).sample(1000).to_numpy().reshape(1000, 4)
    assert_allclose((paths < marginal.ppf(0.2).to_numpy().T).mean(axis=0), 0.2, atol=0.04)
    assert_allclose(np.corrcoef(paths.T)[0], [1, 0.5, 0.5, 0.25], atol=0.2)
    part = joint.iloc[[0, 2]].sample(1000).to_numpy().reshape(1000, 2)
    assert np.corrcoef(part.T)[0, 1] == pytest.approx(np.corrcoef(paths.T)[0, 2], abs=0.1)
    assert joint.sample().index.equals(marginal.index)
