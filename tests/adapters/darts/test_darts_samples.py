"""The darts wrapper's samples: paths from the whole calibrated distribution."""

import numpy as np
import pytest
from darts import TimeSeries, concatenate
from darts.models import LinearRegressionModel, NaiveSeasonal
from numpy.testing import assert_allclose, assert_array_equal

import aci_forecast as af
from darts_support import FULL, SERIES, Q, linear, stacked, white
from support import assert_agree, noise, samples_at


def paths(forecasts):
    return np.array([forecast.all_values() for forecast in forecasts])


def covered(samples, y, level):
    lower, upper = np.quantile(samples, [(1 - level) / 2, (1 + level) / 2], axis=-1)
    return np.mean((lower <= y) & (y <= upper))


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (noise(3000).cumsum(), {}),
        pytest.param(noise(3000), {}, marks=pytest.mark.slow),
        pytest.param(noise(3000), {"method": "aci"}, marks=pytest.mark.slow),
        # The base is biased on a walk, which a symmetric method does not follow.
        pytest.param(
            noise(3000).cumsum(), {"method": "aci", "symmetric": False}, marks=pytest.mark.slow
        ),
    ],
    ids=["walk", "noise", "aci", "aci on a walk"],
)
def test_steps_totals_and_maxima_read_from_samples_cover_at_their_level(values, options):
    series = TimeSeries.from_values(values)
    model = af.wrap(LinearRegressionModel(lags=1).fit(series[:300]), **options, random_state=0)
    found = model.historical_forecasts(
        series, forecast_horizon=6, start=500, stride=2, num_samples=400, last_points_only=False
    )
    drawn = paths(found)[:, :, 0]
    y = np.array([values[forecast.time_index] for forecast in found])
    assert covered(drawn, y, 0.99) == pytest.approx(0.99, abs=0.01)
    for level in (0.5, 0.9):
        assert covered(drawn, y, level) == pytest.approx(level, abs=0.04)
        for read in (np.sum, np.max):
            share = covered(read(drawn, axis=1), read(y, axis=1), level)
            assert share == pytest.approx(level, abs=0.04)


@pytest.mark.parametrize(
    ("options", "shift"),
    [
        ({}, 0),
        ({}, 2),
        ({"target": "total", "method": af.Auto(hold_forecast=False)}, 0),
        ({"method": "aci", "coverage": [0.5, 0.8]}, 0),
    ],
    ids=str,
)
def test_samples_and_quantiles_describe_one_distribution(options, shift):
    series = concatenate([SERIES, SERIES.with_values(noise(300, 1, seed=1))], 1)
    model = af.wrap(linear(series, output_chunk_length=3, output_chunk_shift=shift), **options)
    found = model.predict(3, series, num_samples=4000, random_state=2)
    quantiles = model.predict(3, series, **Q).values().reshape(3, 2, -1, 1)
    shares = (found.all_values()[:, :, None] <= quantiles).mean(axis=-1)
    assert_allclose(shares, np.broadcast_to(model.quantiles, shares.shape), atol=0.025)
    assert found.time_index.equals(model.model.predict(3, series).time_index)


def test_samples_are_the_cores_unless_the_quantiles_are_centred():
    model = af.wrap(linear(), quantiles=[0.1, 0.9])
    found = model.predict(3, SERIES, num_samples=5, random_state=2).all_values()[:, 0]
    assert_array_equal(found, model.result_.sample(5, np.random.RandomState(2)))


@pytest.mark.parametrize("options", [{}, {"method": "aci", "symmetric": False}], ids=str)
@pytest.mark.parametrize("bias", [0, 2])
def test_the_median_is_the_bases_forecast_unless_that_is_biased(options, bias):
    series = TimeSeries.from_values(noise(900) + bias * (np.arange(900) >= 300))
    base = LinearRegressionModel(lags=1).fit(series[:300])
    model = af.wrap(base, cal_start=300, **options)
    median = model.predict(1, series, **Q).values()[0, 1]
    assert median == (pytest.approx(2, abs=0.6) if bias else base.predict(1, series).last_value())
    drawn = model.predict(1, series, num_samples=2000, random_state=0).all_values()
    assert (drawn <= median).mean() == pytest.approx(0.5, abs=0.03)


def test_samples_do_not_pile_up_on_a_forecast_that_the_intervals_must_hold():
    series = TimeSeries.from_values(5 * np.arange(200) + noise(200))
    model = af.wrap(NaiveSeasonal(), quantiles=[0.05, 0.25, 0.5, 0.75, 0.95], cal_start=100)
    drawn = model.fit(series).predict(3, num_samples=1000, random_state=0).all_values()[:, 0]
    assert_allclose(np.quantile(drawn, 0.1, axis=1), 5 * np.arange(200, 203) - 1.3, atol=1.5)


def test_samples_around_a_biased_forecast_come_with_a_warning():
    model = af.wrap(linear(white(300)), method="aci")
    with pytest.warns(af.CalibrationWarning, match="not centred"):
        model.predict(1, white(300) + 5, num_samples=10)


def test_the_median_of_rare_counts_is_theirs_and_not_the_rounded_mean():
    rng = np.random.default_rng(0)
    series = TimeSeries.from_values(1.0 * rng.poisson(5, 600) * (rng.random(600) < 0.2))
    model = af.wrap(LinearRegressionModel(lags=1).fit(series[:300]), counts=True)
    assert model.model.predict(1, series).values().item() > 0.5
    assert model.predict(1, series, **Q).values()[0, 1] == 0
    drawn = model.predict(1, series, num_samples=2000, random_state=0).all_values()
    assert (drawn == 0).mean() == pytest.approx(0.8, abs=0.07)


def test_components_move_together_as_their_errors_did():
    shocks = noise(500, 3) @ np.array([[1, 0.8, 0], [0, 0.6, 0], [0, 0, 1]])
    series = TimeSeries.from_values(shocks)
    model = af.wrap(LinearRegressionModel(lags=1).fit(series[:200]))
    drawn = model.predict(1, series, num_samples=3000, random_state=0).all_values()[0]
    assert_allclose(np.corrcoef(drawn)[0], [1, 0.8, 0], atol=0.12)


def test_samples_for_whole_paths_are_ordinary_paths():
    step, path = (
        af.wrap(linear(), target=target).predict(3, SERIES, num_samples=500, random_state=0)
        for target in ("step", "path")
    )
    assert_allclose(path.all_values().std(axis=-1), step.all_values().std(axis=-1), rtol=0.1)


def test_samples_do_not_look_ahead():
    model, values = af.wrap(linear()), SERIES.values()
    values[200:] += 10
    before, after, cut = (
        paths(model.historical_forecasts(one, start=150, num_samples=4, random_state=0, **FULL))
        for one in (SERIES, SERIES.with_values(values), SERIES[:203])
    )
    assert_array_equal(after[:51], before[:51])
    assert_agree(cut, before[:51])
    assert (after[51] != before[51]).all()


def test_random_state_follows_darts():
    def draw(model, **seed):
        return model.predict(2, SERIES, num_samples=4, **seed)

    first, second = (af.wrap(linear(), random_state=3) for _ in range(2))
    assert draw(first, random_state=5) == draw(first, random_state=5)  # This leaves no trace.
    assert draw(first) == draw(second)
    assert draw(first) != draw(first)


@pytest.mark.parametrize("pool", [False, True])
def test_each_series_of_a_list_has_draws_of_its_own_around_its_own_forecast(pool):
    series = [white(300), white(300), white(250, seed=1) + 100]
    model = af.wrap(linear(white(300)), quantiles=[0.1, 0.9], pool=pool, cal_start=100)
    drawn = paths(model.predict(2, series, num_samples=2000, random_state=0))[:, :, 0]
    assert abs(np.corrcoef(drawn[:2, 0])[0, 1]) < 0.1
    quantiles = paths(model.predict(2, series, **Q))
    shares = (drawn[:, :, None] <= quantiles).mean(axis=-1)
    assert_allclose(shares, np.broadcast_to(model.quantiles, shares.shape), atol=0.03)


@pytest.mark.parametrize("last_points_only", [False, True])
@pytest.mark.parametrize("target", ["step", "total"])
def test_a_holdout_models_samples_move_to_the_bases_forecasts(target, last_points_only):
    model = af.wrap(LinearRegressionModel(lags=2), quantiles=[0.9], target=target).fit(SERIES)
    call = {"start": 260, "forecast_horizon": 3, "last_points_only": last_points_only}
    found = model.historical_forecasts(SERIES, num_samples=5, random_state=0, **call)
    place = slice(-40, -2), slice(-1 if last_points_only else 0, None)
    of_holdout_model = samples_at(model.result_, place, 5, np.random.RandomState(0))
    base, holdout_model = (
        stacked(one.historical_forecasts(SERIES, start=260, retrain=False, **FULL))
        for one in (model.model, model.holdout_model)
    )
    move = (base - holdout_model).cumsum(axis=1) if target == "total" else base - holdout_model
    drawn = found.all_values() if last_points_only else paths(found)[:, :, 0]
    assert_allclose(
        drawn - of_holdout_model, np.broadcast_to(move[:, place[1]], drawn.shape), atol=1e-9
    )
    assert abs(move).mean() > 0.01


def test_samples_in_a_warm_up_come_with_one_warning():
    with pytest.warns(af.CalibrationWarning, match="split conformal") as caught:
        found = af.wrap(linear(), method="aci").predict(2, SERIES[:112], num_samples=50)
    assert len(caught) == 1
    assert np.ptp(found.all_values(), axis=-1).min() > 0
