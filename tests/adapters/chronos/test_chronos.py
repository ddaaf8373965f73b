"""The wrapper around a real Chronos pipeline."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import aci_forecast as af
from support import noise

chronos = pytest.importorskip("chronos", reason="torch is tested by .ci/run")
torch = pytest.importorskip("torch")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:.* latest interval")]

Y = 50 + 5 * np.sin(np.arange(700) * np.pi / 12) + noise(3, 700)


@pytest.fixture(scope="module")
def pipeline():
    return chronos.BaseChronosPipeline.from_pretrained("amazon/chronos-bolt-tiny")


def own(pipeline, histories, steps, levels):
    inputs = [torch.tensor(history, dtype=torch.float32) for history in histories]
    return pipeline.predict_quantiles(inputs, steps, levels)[0].numpy()


def test_bounds_are_the_cores_around_the_pipelines_own_quantiles(pipeline):
    y = pd.Series(Y[0, :200], pd.date_range("2024", periods=200, freq="h"))
    model = af.wrap(pipeline, coverage=0.8, calibration_window=20, gap=2)
    found = model.fit(y[:190], horizon=3).update(y[190:]).predict()
    made = own(pipeline, [Y[0, :end] for end in range(170, 201)], 5, [0.1, 0.5, 0.9])
    made[:, :2] = np.nan
    lower, median, upper = np.moveaxis(made, -1, 0)
    band = {"score": "quantile", "lower": lower, "upper": upper, "method": af.Auto(period=24)}
    observed = np.r_[y[170:], np.nan]
    expected = af.conformalize(observed, median, history=y[:170], coverage=0.8, **band)
    assert_allclose(
        found.T, np.array([median, expected.lower, expected.upper])[:, -1, 2:], rtol=1e-3
    )
    assert found.index[0] == y.index[-1] + pd.Timedelta(hours=3)


def test_it_reaches_levels_that_the_pipeline_lacks(pipeline):
    model = af.wrap(pipeline, coverage=[0.8, 0.98]).fit(Y[:, :200])
    first = model.predict()
    assert (first["hi-98"] - first["lo-98"] > 1.5 * (first["hi-80"] - first["lo-80"])).all()
    covered = model.update(Y[:, 200:]).result_.summary()["coverage"]
    assert_allclose(covered, [0.8, 0.98], atol=0.025)


def test_all_series_and_origins_go_in_batches(pipeline):
    sizes = []
    hook = pipeline.model.register_forward_hook(
        lambda *call: sizes.append(len(call[2].quantile_preds))
    )
    af.wrap(pipeline, calibration_window=30, batch_size=64).fit(Y[:, :99], horizon=2).predict()
    hook.remove()
    assert sizes == [3, 64, 26]


def test_a_series_without_observations_gets_no_made_up_forecast(pipeline):
    with pytest.warns(af.CalibrationWarning, match="for series 'empty'"):
        found = af.wrap(pipeline).fit({"sound": Y[0, :99], "empty": np.full(99, np.nan)}).predict()
    assert_allclose(found, af.wrap(pipeline).fit(Y[0, :99]).predict(), rtol=1e-6)


def test_a_saved_wrapper_goes_on_with_the_pipeline(pipeline, tmp_path):
    model = af.wrap(pipeline, batch_size=8).fit(Y[0, :99], horizon=2)
    model.predict()
    model.update(Y[0, 99:105]).save(path := tmp_path / "model")
    assert path.stat().st_size < 20_000
    with pytest.raises(ValueError, match="does not hold its model"):
        type(model).load(path)
    assert_frame_equal(type(model).load(path, pipeline).predict(), model.predict())
